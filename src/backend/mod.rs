//! The three back ends, and the two interfaces that each of them implements.

pub(crate) mod cpu;
pub(crate) mod fields;
mod fourier;
pub(crate) mod gpu;
mod monitor;
mod options;
mod orbits;
pub(crate) mod reference;
mod series;

pub use monitor::Monitor;
pub(crate) use monitor::Watch;
pub use options::{Backend, Precision, Schedule};
pub(crate) use orbits::{Force, Increment, OrbitEngine, OrbitSystem};
