//! What can be integrated: the builders, each of which compiles to a model.

mod caveat;
mod elements;
mod event;
mod field;
mod observers;
mod orbit;
mod orbits;
mod parabolic;
mod parameters;
mod pde;
pub(crate) mod planets;
mod stars;
mod two_body;
pub(crate) mod uncertainty;

pub use caveat::Caveat;
pub(crate) use caveat::Caveats;
pub use elements::Elements;
pub(crate) use event::Event;
pub use event::{Crossing, Measure};
pub use field::Field;
pub use orbit::Orbit;
pub(crate) use orbit::state_names;
pub use orbits::OrbitProblem;
pub(crate) use orbits::Span;
pub use parabolic::ParabolicProblem;
pub(crate) use parameters::{Parameters, Values};
pub use pde::PdeProblem;
pub(crate) use planets::Reference;
pub(crate) use planets::corrections::{Law, OUTGASSING};
pub(crate) use planets::magnitude::{Brightness, MAGNITUDES};
pub use planets::{Approach, BPlane, Effect, Planets};
pub use stars::{Galactocentric, SkyFrame, Star};
pub(crate) use stars::{SPEED_OF_PROPER_MOTION, ScaledGalaxy};
