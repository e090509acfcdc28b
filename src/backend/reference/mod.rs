//! The reference back end: plain complex arithmetic that can be checked against the paper by eye.
//!
//! It shares the tableau with the other back ends, and none of their arithmetic.

mod adams;
mod fields;
mod flows;
mod orbits;
mod planets;
mod tape;

pub(crate) use adams::ReferenceAdams;
pub(crate) use fields::{ReferenceFields, Transform};
pub use flows::Flows;
pub(crate) use flows::step;
pub(crate) use orbits::{ReferenceOrbits, increment};
#[cfg(test)]
pub(crate) use tape::apply;
pub(crate) use tape::evaluate;
