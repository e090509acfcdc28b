//! The three back ends, and the two interfaces that each of them implements.

pub(crate) mod control;
pub(crate) mod cpu;
pub(crate) mod fields;
mod fourier;
pub(crate) mod gpu;
mod monitor;
mod options;
pub(crate) mod reference;
mod series;
pub(crate) mod walker;

use std::sync::Arc;

pub use monitor::Monitor;
pub(crate) use monitor::Watch;
pub use options::{Backend, Precision, Schedule};

use crate::error::Result;
use crate::formula::CompiledPotential;
use crate::method::Scheme;
use control::Control;
use walker::Walker;

/// What is the same for all members of an orbit ensemble.
#[derive(Clone, Debug)]
pub(crate) struct OrbitSystem {
    pub scheme: Scheme,
    pub dimensions: usize,
    /// `None` is the Kepler force, whose one coefficient is μ.
    pub potential: Option<Arc<CompiledPotential>>,
}

impl OrbitSystem {
    /// Real numbers that each member's force needs. Never zero, so that they can be chunked.
    pub fn coefficient_count(&self) -> usize {
        self.potential.as_ref().map_or(1, |potential| potential.coefficient_count().max(1))
    }
}

/// Integrates orbits. A member's result must not depend on the others, nor on interruptions.
pub(crate) trait OrbitEngine: Send + Sync {
    /// Steps every running walker until it stops, or returns early with all of them intact when
    /// `watch` is cancelled. `coefficients` holds each member's in turn.
    fn advance(
        &self,
        walkers: &mut [Walker],
        coefficients: &[f64],
        control: &Control,
        watch: &Watch,
    ) -> Result<()>;
}
