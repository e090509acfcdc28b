//! One member's state on the host, and its units.

use std::array::from_fn;

use crate::model::norm;
use crate::problem::Orbit;

/// A member's units. Checkpoints hold states in them, so their choice is part of that format.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    pub length: f64,
    pub time: f64,
}

/// A member's state in three dimensions, in its own units and at the time since its start.
#[derive(Clone, Copy)]
pub(super) struct Phase {
    pub q: [f64; 3],
    pub v: [f64; 3],
    pub time: f64,
}

impl Phase {
    pub fn new(values: &[f64], time: f64) -> Self {
        let Orbit { position: q, velocity: v, .. } = Orbit::from_state(values);
        Self { q, v, time }
    }

    /// |q × v|², without the cancellation of q²v² − (q·v)².
    pub fn momentum_squared(&self) -> f64 {
        let Self { q, v, .. } = self;
        [(0, 1), (1, 2), (2, 0)].iter().map(|&(i, j)| (q[i] * v[j] - q[j] * v[i]).powi(2)).sum()
    }

    pub fn energy(&self, potential: f64) -> f64 {
        0.5 * norm(self.v).powi(2) + potential
    }
}

/// a + factor·b
pub(super) fn moved(a: [f64; 3], factor: f64, b: [f64; 3]) -> [f64; 3] {
    from_fn(|axis| a[axis] + factor * b[axis])
}
