//! The GPU back end: WGSL from `shaders/`, assembled for each precision and problem.

mod adams;
mod adams_history;
mod adams_layout;
mod adams_source;
mod adapter;
mod advice;
mod columns;
mod components;
#[cfg(test)]
mod defects;
mod device;
mod encoding;
mod ensemble;
mod events;
mod fft;
mod field_step;
mod findings;
mod lock;
mod memo;
mod multipliers;
mod orbit_engine;
mod orbits;
mod perturbers;
mod probes;
mod read_back;
mod shader;
mod shelf;
mod snapshots;
mod splitting;
mod submission;
mod tableau;
mod tape;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use adams::GpuAdams;
pub(crate) use adapter::adapter_in_environment;
pub use adapter::{Adapter, adapters, choose_adapter};
pub use advice::{advice_on_hidden_gpu, advice_on_no_adapter};
pub(crate) use device::Device;
pub(crate) use orbits::{GpuOrbits, suits_stages};
pub(crate) use probes::{capacity, has_fused_fma};
pub(crate) use splitting::GpuSplitting;
