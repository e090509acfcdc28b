//! What can be integrated, and how a member can end.

mod caveat;
mod elements;
mod event;
mod field;
mod grid;
mod observers;
mod orbits;
mod parabolic;
mod parameters;
mod pde;
pub(crate) mod planets;
mod status;
mod two_body;

pub use caveat::Caveat;
pub(crate) use caveat::Caveats;
pub use elements::Elements;
pub(crate) use event::{Action, Event};
pub use event::{Crossing, Direction, Measure};
pub use field::Field;
pub use grid::{Grid, Walls};
pub(crate) use observers::Observers;
pub use orbits::{Orbit, OrbitProblem};
pub(crate) use orbits::{Span, dot, norm, state_names};
pub(crate) use parabolic::FieldMember;
pub use parabolic::ParabolicProblem;
pub(crate) use parameters::{Parameters, Values};
pub(crate) use pde::PdeMember;
pub use pde::PdeProblem;
pub(crate) use planets::Reference;
pub(crate) use planets::corrections::{Law, OUTGASSING};
pub use planets::{Approach, Effect, Planets};
pub use status::Status;
