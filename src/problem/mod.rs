//! What can be integrated, and how a member can end.

mod elements;
mod event;
mod grid;
mod observers;
mod orbits;
mod parabolic;
mod parameters;
pub(crate) mod planets;
mod status;
mod two_body;

pub use elements::Elements;
pub(crate) use event::{Action, Event};
pub use event::{Crossing, Direction, Measure};
pub use grid::Grid;
pub(crate) use observers::Observers;
pub use orbits::{Orbit, OrbitProblem};
pub(crate) use orbits::{Span, dot, norm, state_names};
pub(crate) use parabolic::FieldMember;
pub use parabolic::{Field, ParabolicProblem};
pub(crate) use parameters::{Parameters, Values};
pub(crate) use planets::Reference;
pub(crate) use planets::corrections::{Law, OUTGASSING};
pub use planets::{Approach, Effect, Planets};
pub use status::Status;
