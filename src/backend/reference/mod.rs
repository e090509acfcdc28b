//! The reference back end: plain complex arithmetic that can be checked against the paper by eye.
//!
//! It shares the tableau with the other back ends, and none of their arithmetic.

mod adams;
mod flows;
mod orbits;
mod perturbers;
mod splitting;
mod tape;

pub(crate) use adams::ReferenceAdams;
pub use flows::Flows;
pub(crate) use flows::step;
pub(crate) use orbits::ReferenceOrbits;
pub(crate) use splitting::{ReferenceSplitting, Transform};
#[cfg(test)]
pub(crate) use tape::apply;
pub(crate) use tape::evaluate;
