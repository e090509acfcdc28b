//! The GPU back end: WGSL from `shaders/`, assembled for each precision and problem.

mod adams;
mod adams_source;
mod adapter;
mod columns;
mod components;
mod device;
mod encoding;
mod ensemble;
mod events;
mod fft;
mod field_step;
mod orbit_engine;
mod orbits;
mod perturbers;
mod read_back;
mod shader;
mod snapshots;
mod splitting;
mod submission;
mod tableau;
mod tape;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use adams::GpuAdams;
pub use adapter::{Adapter, adapters, choose_adapter};
pub(crate) use device::Device;
pub(crate) use orbits::{GpuOrbits, suits_stages};
pub(crate) use splitting::GpuSplitting;
