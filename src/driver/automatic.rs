//! What `auto` chooses. docs/performance.md has the measurements behind it.

use std::sync::Arc;

use super::integrator::{Integrator, KeptMethod, Stepping};
use super::timings::known_or_measured;
use crate::backend::gpu::{Device, capacity, suits_stages};
use crate::backend::{Precision, Schedule};
use crate::error::{Result, require};
use crate::formula::Formula;
use crate::method::Method;
use crate::model::orbits::Force;
use crate::problem::OrbitProblem;

const PAIR: &str = "rkn12";
/// The pair's default among the planets. Its median error there is then about that of the forces themselves.
pub(crate) const TOLERANCE_AMONG_PLANETS: f64 = 1e-10;
/// From here up the pair's steps are so long that many are rejected, and that nearly each needs probes for its events.
const LOOSE_TOLERANCE: f64 = 3e-5;
/// A software adapter's cores are few, and its timings vary with whatever else they do.
const SOFTWARE_CAPACITY: usize = 128;
/// No device is known to need more, so a larger figure is a fault of the timing.
const MOST_CAPACITY: usize = 1 << 18;

impl Integrator {
    /// `None` with fixed steps.
    pub(super) fn tolerance_in_force(&self) -> Option<f64> {
        match self.stepping {
            Stepping::Tolerance(tolerance) => Some(tolerance.unwrap_or(self.precision.default_tolerance())),
            Stepping::Count(_) | Stepping::Length(_) => None,
        }
    }

    /// The method, unless it is left to `auto`. Among the planets that is also the default.
    fn given_method(&self, has_planets: bool) -> Option<&Method> {
        self.method.as_ref().filter(|_| self.is_method_chosen || !has_planets)
    }

    fn knows_pairs(&self) -> bool {
        self.kept_method != KeptMethod::FromBeforePairs
    }

    /// There the force costs so much that the fewest forces win on any back end.
    pub(super) fn method_among_planets(&self) -> Result<Method> {
        let is_loose = self.tolerance_in_force().is_some_and(|tolerance| tolerance > 1e-11);
        let extrapolation = if is_loose { "x8" } else { "x10" };
        self.given_or(self.given_method(true), if self.knows_pairs() { PAIR } else { extrapolation })
    }

    /// With the default tolerance that this method has there.
    pub(super) fn among_planets(&self, method: &Method) -> Self {
        match self.stepping {
            Stepping::Tolerance(None) if method.is_pair() => self.clone().tolerance(TOLERANCE_AMONG_PLANETS),
            _ => self.clone(),
        }
    }

    /// Whether the method for orbits depends on where they run.
    pub(super) fn method_follows_place(&self) -> bool {
        self.method.is_none() && self.tolerance_in_force().is_some()
    }

    /// It does not go by the number of members, so that each stands alone.
    pub(super) fn method_for_orbits(
        &self,
        problem: &OrbitProblem,
        force: &Force,
        on_gpu: bool,
    ) -> Result<Method> {
        let takes_pair = |tolerance: f64| match on_gpu {
            // Its stages lie further apart, and would pass over a bump twice as wide.
            _ if problem.potential.as_ref().is_some_and(Formula::has_short_tails) => false,
            true => suits_stages(force, problem.tangent_count(), self.precision),
            // Kepler's force costs less than the pair's sums, so the pair must save many of them.
            false => tolerance <= 1e-8 || !matches!(force, Force::Kepler),
        };
        let fastest = match self.tolerance_in_force() {
            // Fixed steps are for long runs, where a symplectic method keeps the energy level.
            None => "rkn8",
            Some(tolerance) if self.knows_pairs() && takes_pair(tolerance) => {
                if tolerance >= LOOSE_TOLERANCE && !on_gpu { "x6" } else { PAIR }
            }
            // The weights of high extrapolations magnify the round-off of f32.
            Some(_) if self.precision == Precision::F32 => "x6",
            Some(_) => "x12",
        };
        self.given_or(self.given_method(false), fastest)
    }

    /// Under a tolerance, a method with one row would pay for step doubling.
    pub(super) fn method_for_fields(&self) -> Result<Method> {
        let fastest = match self.tolerance_in_force() {
            None => "p8s15",
            Some(_) if self.precision == Precision::F32 => "p6s7",
            Some(tolerance) if tolerance >= 1e-8 => "x8",
            Some(_) => "x10",
        };
        self.given_or(self.given_method(false), fastest)
    }

    /// `can_split` if they are of the family that splitting methods solve.
    pub(super) fn method_for_equations(&self, can_split: bool) -> Result<Method> {
        match self.method.clone().filter(|_| self.is_method_chosen) {
            Some(method) => Ok(method),
            None if can_split && self.tolerance_in_force().is_none() => Method::named("p8s15"),
            None => Ok(Method::adams()),
        }
    }

    /// Whether a parabolic problem runs under the Adams method.
    pub(super) fn takes_adams(&self) -> bool {
        self.method.as_ref().is_some_and(Method::is_adams)
    }

    /// Never `adams`.
    fn given_or(&self, given: Option<&Method>, fastest: &str) -> Result<Method> {
        require!(!self.takes_adams(), "`adams` is for fields on a grid; choose a splitting method, or auto");
        match (given, &self.kept_method) {
            (Some(method), _) => Ok(method.clone()),
            (None, KeptMethod::Named(name)) => Method::named(name),
            (None, _) => Method::named(fastest),
        }
    }

    /// The orbits that it takes to fill a device.
    fn capacity(&self, device: &Arc<Device>) -> Result<usize> {
        if let Some(&known) = device.findings.capacity.get() {
            return Ok(known);
        }
        let (file, which) = (self.machine.timings.as_deref(), (&device.adapter, device.precision));
        let found = match device.adapter.software {
            true => SOFTWARE_CAPACITY,
            false => {
                known_or_measured(file, which, "its capacity", || Ok(capacity(device)? as f64))?.0 as usize
            }
        };
        Ok(*device.findings.capacity.get_or_init(|| found.min(MOST_CAPACITY)))
    }

    /// Members that cannot fill the device run their rows side by side.
    pub(super) fn schedule_for_orbits(
        &self,
        device: &Arc<Device>,
        rows: usize,
        members: usize,
    ) -> Result<Schedule> {
        let fills = self.ensemble_size.unwrap_or(members) >= self.capacity(device)?;
        Ok(match self.schedule {
            Schedule::Auto if rows > 1 && !fills => Schedule::Rows,
            Schedule::Auto => Schedule::Fused,
            chosen => chosen,
        })
    }
}
