//! The model of an ensemble of orbits: q″ = F(q, q′, t), with events and tangents.

pub(crate) mod events;
mod force;
pub(crate) mod paths;
pub(crate) mod perturbers;
mod system;
pub(crate) mod tangents;

pub use events::Direction;
pub(crate) use events::{Action, Events};
pub(crate) use force::{Force, PerturberForce};
pub(crate) use paths::Paths;
pub(crate) use perturbers::{MOST_PERTURBERS, Perturber, Perturbers};
pub(crate) use system::OrbitSystem;
pub(crate) use tangents::Tangents;
