//! What the host must know of a force: how a member starts under it, and what its end says.

use std::array::from_fn;

use crate::backend::{Force, OrbitSystem, Precision};
use crate::error::Result;
use crate::formula::Forcing;
use crate::method::Scheme;
use crate::problem::{Caveats, Orbit, OrbitProblem, Status, norm};
use crate::stepping::{Clock, Control, Member};

/// An energy nearer zero than this share of the potential is no measure of an error.
pub(super) const LEAST_ENERGY: f64 = 1e-3;
/// A member collides if nothing stops it before this share of its distance at the start.
pub(super) const CONTACT: f64 = 1e-10;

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

/// What a first step and a verdict need to know of the start.
#[derive(Clone, Copy, Default)]
pub(super) struct Outset {
    pub radius: f64,
    /// The strength of the force.
    pub pull: f64,
    pub energy: f64,
    /// What errors in the energy are relative to, unless the potential at the end is far larger.
    pub energy_scale: f64,
    /// Whether it is known to reach a singular centre within its run.
    pub falls: bool,
    pub caveats: Caveats,
}

impl Outset {
    pub fn new(start: &Phase, pull: f64, potential: f64) -> Self {
        let energy = start.energy(potential);
        let energy_scale = energy.abs().max(LEAST_ENERGY * potential.abs());
        Self { radius: norm(start.q), pull, energy, energy_scale, falls: false, caveats: Caveats::default() }
    }

    pub fn energy_error(&self, end: &Phase, potential: f64) -> f64 {
        let scale = self.energy_scale.max(LEAST_ENERGY * potential.abs()).max(f64::MIN_POSITIVE);
        (end.energy(potential) - self.energy).abs() / scale
    }
}

/// How a run is stepped.
#[derive(Clone, Copy)]
pub(super) struct Conditions {
    pub control: Control,
    pub precision: Precision,
    /// The least number that is not taken for zero; zero in f64.
    pub underflow: f64,
    pub tolerance: Option<f64>,
}

/// Each method is given one member's coefficients.
pub(super) trait Dynamics: Send + Sync {
    /// For the back ends, with the dimensions that they are to work in.
    fn force(&self) -> (Force, usize);

    /// With any limits that it sets on steps.
    fn control(&self, control: Control, _scheme: &Scheme) -> Control {
        control
    }

    /// What it does in time, which steps must not pass over.
    fn forcing(&self) -> Option<&Forcing> {
        None
    }

    /// Checks a member, works out its coefficients, and chooses its units. `epoch` is the run's own time
    /// at the zero of its clock.
    fn fit(
        &self,
        problem: &OrbitProblem,
        member: usize,
        epoch: f64,
        coefficients: &mut [f64],
    ) -> Result<Scales>;

    /// A position and a velocity as the back ends are to have them, but for their units.
    fn enter(&self, orbit: &Orbit) -> [[f64; 3]; 2] {
        [orbit.position, orbit.velocity]
    }

    /// The way back.
    fn leave(&self, _coefficients: &[f64], at: &Phase) -> [[f64; 3]; 2] {
        [at.q, at.v]
    }

    /// Looks at a member's start. It may refuse the run, or end that member's.
    fn survey(&self, member: &mut Member, conditions: &Conditions) -> Result<Outset>;

    /// The acceleration, or its main part.
    fn pull(&self, coefficients: &[f64], at: &Phase) -> [f64; 3];

    /// The body that a member is, by its position among the planets' bodies.
    fn body(&self, _coefficients: &[f64]) -> Option<usize> {
        None
    }

    /// Whether it leaves out much of what pulls on a member here.
    fn is_near_a_giant(&self, _coefficients: &[f64], _at: &Phase) -> bool {
        false
    }

    /// The U for which v²/2 + U stays constant. NaN if there is none.
    fn conserved_potential(&self, coefficients: &[f64], at: &Phase) -> f64;

    /// Whether the state, or a term of the force there, is too large for the precision.
    fn overflows(&self, coefficients: &[f64], at: &Phase, precision: Precision) -> bool;

    /// Whether terms of the force there are so small that they have lost digits which matter.
    fn underflows(
        &self,
        _coefficients: &[f64],
        _at: &Phase,
        _clock: &Clock,
        _conditions: &Conditions,
    ) -> bool {
        false
    }

    /// Whether a member whose own steps have failed here is about to meet a singular centre.
    fn is_falling_in(&self, _coefficients: &[f64], _at: &Phase, _outset: &Outset) -> bool {
        false
    }

    /// Moves on a member whose step has become too small, if that is no true failure.
    fn rescue(&self, _member: &mut Member, _system: &OrbitSystem, _conditions: &Conditions) {}

    /// The status, with the reason why the steps failed in place of the fact that they did.
    fn cause(
        &self,
        status: Status,
        coefficients: &[f64],
        end: &Phase,
        outset: &Outset,
        conditions: &Conditions,
    ) -> Status {
        match status {
            Status::StepTooSmall | Status::StepTooLarge | Status::Inaccurate
                if outset.falls
                    || (conditions.control.adaptive && self.is_falling_in(coefficients, end, outset)) =>
            {
                Status::Collision
            }
            Status::StepTooSmall if self.overflows(coefficients, end, conditions.precision) => {
                Status::NonFinite
            }
            other => other,
        }
    }
}

/// The largest operand of complex arithmetic, which squares it. f32 ends at 1e38, and f64 at 1e308.
pub(super) fn reach(precision: Precision) -> f64 {
    if precision == Precision::F64 { 1e150 } else { 1e18 }
}

pub(super) fn any_beyond_reach(lists: [&[f64]; 3], precision: Precision) -> bool {
    lists.into_iter().flatten().any(|value| value.is_finite() && value.abs() > reach(precision))
}
