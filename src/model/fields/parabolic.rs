//! The family uₜ = d·Δu + V·u + W·uᵖ on a periodic grid, which can be split into two exact flows.

use std::sync::Arc;

use super::grid::Grid;
use crate::method::Scheme;

/// One member, with every term worked out on the grid.
#[derive(Clone, Debug)]
pub(crate) struct ParabolicMember {
    pub values: Vec<f64>,
    /// V.
    pub potential: Arc<[f64]>,
    /// W.
    pub nonlinear: Arc<[f64]>,
    pub diffusion: f64,
    pub notes: ParabolicNotes,
}

/// What the host remembers of a member's way. No back end touches it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ParabolicNotes {
    pub first_size: f64,
    /// The least that its spectral tail has been, and the most that it has then grown to.
    pub least_tail: f64,
    pub grown_tail: f64,
}

/// What is the same for all members of an ensemble.
#[derive(Clone, Debug)]
pub(crate) struct ParabolicSystem {
    pub scheme: Scheme,
    pub grid: Grid,
    /// The p of W·uᵖ; 1 if there is no such term.
    pub power: u32,
}
