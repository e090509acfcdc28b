//! What `auto` chooses. docs/performance.md has the measurements behind it.

use super::integrator::{Integrator, Stepping};
use crate::backend::gpu::Adapter;
use crate::backend::{Precision, Schedule};
use crate::error::{Result, require};
use crate::method::Method;

impl Integrator {
    /// `None` with fixed steps.
    pub(super) fn tolerance_in_force(&self) -> Option<f64> {
        match self.stepping {
            Stepping::Tolerance(tolerance) => Some(tolerance.unwrap_or(self.precision.default_tolerance())),
            Stepping::Count(_) | Stepping::Length(_) => None,
        }
    }

    /// One member or many: with few, the rows of an extrapolation go across lanes.
    pub(super) fn method_for_orbits(&self, has_planets: bool) -> Result<Method> {
        if has_planets && (self.method.is_none() || !self.is_method_chosen) {
            return Method::named(if self.tolerance_in_force().is_some_and(|tolerance| tolerance > 1e-11) {
                "x8"
            } else {
                "x10"
            });
        }
        self.chosen_or(match self.tolerance_in_force() {
            // Fixed steps are for long runs, where a symplectic method keeps the energy level.
            None => "rkn8",
            // The weights of high extrapolations magnify the round-off of f32.
            Some(_) if self.precision == Precision::F32 => "x6",
            Some(_) => "x12",
        })
    }

    /// Under a tolerance, a method with one row would pay for step doubling.
    pub(super) fn method_for_fields(&self) -> Result<Method> {
        self.chosen_or(match self.tolerance_in_force() {
            None => "p8s15",
            Some(_) if self.precision == Precision::F32 => "p6s7",
            Some(tolerance) if tolerance >= 1e-8 => "x8",
            Some(_) => "x10",
        })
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

    /// A splitting method.
    fn chosen_or(&self, fastest: &str) -> Result<Method> {
        require!(!self.takes_adams(), "`adams` is for fields on a grid; choose a splitting method, or auto");
        self.method.clone().map_or_else(|| Method::named(fastest), Ok)
    }

    pub(super) fn schedule_for_orbits(&self, adapter: &Adapter, rows: usize, members: usize) -> Schedule {
        let filling = if adapter.software { 128 } else { 16_384 };
        match self.schedule {
            Schedule::Auto if rows > 1 && self.ensemble_size.unwrap_or(members) < filling => Schedule::Rows,
            Schedule::Auto => Schedule::Fused,
            chosen => chosen,
        }
    }
}
