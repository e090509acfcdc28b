//! The three back ends, and the interfaces that each of them implements.

pub(crate) mod adams;
pub(crate) mod cpu;
mod fourier;
pub(crate) mod gpu;
mod meter;
mod monitor;
mod options;
mod orbits;
pub(crate) mod reference;
mod series;
pub(crate) mod splitting;

pub(crate) use meter::Meter;
pub use monitor::Monitor;
pub(crate) use monitor::Watch;
pub use options::{Backend, Precision, Schedule};
pub(crate) use orbits::{OrbitEngine, SnapshotSeries};
