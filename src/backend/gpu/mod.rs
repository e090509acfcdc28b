//! The GPU back end: WGSL from `shaders/`, assembled for each precision and problem.

mod adapter;
mod device;
mod encoding;
mod ensemble;
mod fft;
mod fields;
mod orbits;
mod shader;
mod tape;
#[cfg(test)]
pub(crate) mod tests;

pub use adapter::{Adapter, adapters, choose_adapter};
pub(crate) use device::Device;
pub(crate) use fields::GpuFields;
pub(crate) use orbits::GpuOrbits;
