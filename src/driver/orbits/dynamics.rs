//! What the host must know of a force: how a member starts under it, and what its end says.

use std::any::Any;

use super::phase::{Phase, Scales};
use super::surroundings::Surroundings;
use crate::backend::Precision;
use crate::error::Result;
use crate::formula::Forcing;
use crate::method::OrbitScheme;
use crate::model::orbits::{Force, OrbitSystem};
use crate::model::{Status, norm};
use crate::problem::{Caveats, OrbitProblem};
use crate::stepping::{Clock, Control, Member};

/// An energy nearer zero than this share of the potential is no measure of an error.
pub(super) const LEAST_ENERGY: f64 = 1e-3;
/// A member collides if nothing stops it before this share of its distance at the start.
pub(super) const CONTACT: f64 = 1e-10;

/// The scales of a member's start, by which its first step is chosen and its end is judged.
#[derive(Clone, Copy, Default)]
pub(super) struct Baseline {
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

impl Baseline {
    #[inline]
    pub fn new(start: &Phase, pull: f64, potential: f64) -> Self {
        let energy = start.energy(potential);
        let energy_scale = energy.abs().max(LEAST_ENERGY * potential.abs());
        Self { radius: norm(start.q), pull, energy, energy_scale, falls: false, caveats: Caveats::default() }
    }

    #[inline]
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

/// A force F(q, t) on the host. A method that takes `coefficients` is given one member's.
pub(super) trait Dynamics: Any + Send + Sync {
    // The whole run.

    /// For the back ends, with the dimensions that they are to work in.
    fn force(&self) -> (Force, usize);

    /// With any limits that it sets on steps.
    fn control(&self, control: Control, _scheme: &OrbitScheme) -> Control {
        control
    }

    /// What it does in time, which steps must not pass over.
    fn forcing(&self) -> Option<&Forcing> {
        None
    }

    /// If its back ends have other axes and another origin than its user.
    fn surroundings(&self) -> Option<&Surroundings> {
        None
    }

    // A member's start.

    /// Checks a member, works out its coefficients, and chooses its units. `epoch` is the run's own time
    /// at the zero of its clock.
    fn fit(
        &self,
        problem: &OrbitProblem,
        member: usize,
        epoch: f64,
        coefficients: &mut [f64],
    ) -> Result<Scales>;

    /// Looks at a member's start. It may refuse the run, end that member's, or limit its steps.
    fn survey(&self, member: &mut Member, conditions: &Conditions) -> Result<Baseline>;

    // A member on its way, and the verdict on it.

    /// F, or its main part.
    fn pull(&self, coefficients: &[f64], at: &Phase) -> [f64; 3];

    /// The U for which v²/2 + U stays constant: V, or V − Ω·Lz if V turns at the rate Ω. NaN if there is none.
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
    fn is_falling_in(&self, _coefficients: &[f64], _at: &Phase, _baseline: &Baseline) -> bool {
        false
    }

    /// Moves on a member whose step has become too small, if that is no true failure.
    fn rescue(&self, _member: &mut Member, _system: &OrbitSystem, _conditions: &Conditions) {}

    /// The status, with the reason why the steps failed in place of the fact that they did.
    #[inline]
    fn cause(
        &self,
        status: Status,
        coefficients: &[f64],
        end: &Phase,
        baseline: &Baseline,
        conditions: &Conditions,
    ) -> Status {
        match status {
            Status::StepTooSmall | Status::StepTooLarge | Status::Inaccurate
                if baseline.falls
                    || (conditions.control.adaptive && self.is_falling_in(coefficients, end, baseline)) =>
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
