//! One member's state on the host, and its units.

use crate::model::dot;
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
    #[inline(always)]
    pub fn new(values: &[f64], time: f64) -> Self {
        let Orbit { position: q, velocity: v, .. } = Orbit::from_state(values);
        Self { q, v, time }
    }

    /// |q × v|², without the cancellation of q²v² − (q·v)².
    #[inline]
    pub fn momentum_squared(&self) -> f64 {
        let Self { q, v, .. } = self;
        let normal = [q[0] * v[1] - q[1] * v[0], q[1] * v[2] - q[2] * v[1], q[2] * v[0] - q[0] * v[2]];
        dot(normal, normal)
    }

    #[inline]
    pub fn energy(&self, potential: f64) -> f64 {
        0.5 * dot(self.v, self.v) + potential
    }
}
