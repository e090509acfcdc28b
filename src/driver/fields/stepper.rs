//! An engine for fields with its step control, and the refusals before a run.

use std::sync::Arc;

use crate::backend::cpu::CpuFields;
use crate::backend::fields::{FieldEngine, FieldSystem, largest};
use crate::backend::gpu::GpuFields;
use crate::backend::reference::ReferenceFields;
use crate::backend::{Precision, Schedule};
use crate::driver::memory::{plan_bytes, require_memory};
use crate::driver::plan::StepPlan;
use crate::driver::target::Makers;
use crate::driver::{Integrator, RunInfo, self_test};
use crate::error::{Result, require};
use crate::problem::{FieldMember, Grid, ParabolicProblem};
use crate::stepping::Clock;
use crate::stepping::Control;
use crate::stepping::Ladder;

pub(super) const DEFAULT_MAX_STEPS: u32 = 100_000;
/// Stiffness inflates the rows' own estimate. On the problems of the tests, the error of a whole run
/// under a T-method is at most a thirtieth of what they estimate for one step.
pub(super) const ESTIMATE_DISCOUNT: f64 = 1.0 / 16.0;
/// The sizes of a field that f32 holds with all its digits, and those of its lower half too.
pub(in crate::driver) const F32_RANGE: std::ops::Range<f64> = 1e-20..1e30;

pub(super) struct Stepper {
    pub system: FieldSystem,
    pub control: Control,
    pub engine: Arc<dyn FieldEngine>,
    pub info: RunInfo,
}

impl Stepper {
    pub fn new(integrator: &Integrator, problem: &ParabolicProblem, members: usize) -> Result<Self> {
        let method = integrator.method_for_fields()?;
        require!(
            method.is_safe_for_diffusion(),
            "`{method}` has a step of diffusion backwards in time, which blows up; use a T-method, p6s7 or p8s15"
        );
        require!(
            integrator.schedule != Schedule::Fused,
            "the fused schedule is for orbits: a field needs a workgroup for each row; use rows or host"
        );
        let scheme = method.general_scheme(integrator.tolerance_in_force().is_some());
        let control = integrator.control(&scheme)?;
        let control = Control { ladder: Ladder::Sizes, gain: control.gain * ESTIMATE_DISCOUNT, ..control };
        let system = FieldSystem { scheme, grid: problem.grid.clone(), power: problem.power() };
        // Each member has its field, V, W, a copy for snapshots, and a result.
        let held = (40 * system.grid.points()).saturating_mul(members);
        require_memory(
            held.saturating_add(CpuFields::working_bytes(&system, members) + plan_bytes(&system.grid)),
            "use a coarser grid, fewer members or fewer threads",
        )?;
        let makers = Makers::<Arc<dyn FieldEngine>> {
            load: integrator.load(members, Some(system.grid.points()), system.scheme.kicks),
            reference: &|| Arc::new(ReferenceFields::new(system.clone())),
            cpu: &|| Arc::new(CpuFields::new(system.clone())),
            gpu: &|device| {
                let schedule =
                    if integrator.schedule == Schedule::Host { Schedule::Host } else { Schedule::Rows };
                let engine = GpuFields::new(Arc::clone(&device), system.clone(), schedule)?;
                self_test::fields(&device)?;
                Ok((Arc::new(engine), schedule))
            },
        };
        let (engine, info) = integrator.engine(&method, &makers)?;
        Ok(Self { system, control, engine, info })
    }

    pub fn launch(
        &self,
        integrator: &Integrator,
        member: &FieldMember,
        duration: f64,
    ) -> Result<(Clock, StepPlan)> {
        let (size, precision) = (largest(member.values.iter().copied()), self.info.precision);
        require!(
            precision == Precision::F64 || size == 0.0 || F32_RANGE.contains(&size),
            "a field of size {size:.1e} is beyond the range of {precision}; rescale it, or use f64"
        );
        let rate = largest(member.potential.iter().copied())
            + largest(member.nonlinear.iter().copied()) * size.powi(self.system.power as i32 - 1);
        let mut clock = Clock::new(duration);
        let plan =
            integrator.launch(&mut clock, &self.control, rate.recip(), 0.0, 1.0, DEFAULT_MAX_STEPS.into())?;
        Ok((clock, plan))
    }
}

/// The fewest members whose outcomes repay a task of their own.
pub(in crate::driver) fn members_per_task(grid: &Grid) -> usize {
    8192_usize.div_ceil(grid.points())
}
