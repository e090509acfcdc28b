//! What can be integrated, and how a member can end.

mod elements;
mod grid;
mod orbits;
mod parabolic;
mod parameters;
mod status;
mod two_body;

pub use elements::Elements;
pub use grid::Grid;
pub use orbits::{GM_EARTH, GM_SUN, Orbit, OrbitProblem};
pub(crate) use orbits::{Span, dot, norm};
pub(crate) use parabolic::FieldMember;
pub use parabolic::{Field, ParabolicProblem};
pub use status::Status;
