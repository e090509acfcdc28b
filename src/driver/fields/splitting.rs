//! Steps uₜ = d·Δu + V·u + W·uᵖ by splitting it into diffusion and reaction.

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::FftDirection;

use super::stepper::{Measured, NewMember, Setup, Stepper, Tail, members_per_task};
use crate::backend::cpu::CpuSplitting;
use crate::backend::gpu::GpuSplitting;
use crate::backend::reference::{ReferenceSplitting, Transform};
use crate::backend::splitting::SplittingEngine;
use crate::backend::{Schedule, Watch};
use crate::driver::memory::{plan_bytes, require_memory};
use crate::driver::prepared::{NOTE, Visitor};
use crate::driver::race::Kind;
use crate::driver::target::Makers;
use crate::driver::{Integrator, self_test};
use crate::error::{Result, require};
use crate::model::fields::{ParabolicMember, ParabolicNotes, ParabolicSystem};
use crate::model::{Status, largest};
use crate::problem::{Caveats, ParabolicProblem};
use crate::stepping::adams::GROWN;
use crate::stepping::{Activity, Clock, Control, Ladder};
use crate::tasks::share;

pub(super) const DEFAULT_MAX_STEPS: u32 = 100_000;
/// Stiffness inflates the rows' own estimate. On the problems of the tests, the error of a whole run
/// under a T-method is at most a thirtieth of what they estimate for one step.
const ESTIMATE_DISCOUNT: f64 = 1.0 / 16.0;
/// A nonlinear field's tail is noted after so many attempts, and then less and less often.
const FIRST_CHECK: u32 = 12;

pub(super) struct SplittingStepper {
    pub setup: Setup,
    engine: Arc<dyn SplittingEngine>,
    power: u32,
    pub transform: Transform,
    /// Whether each mode lies in the top fifth of some axis.
    in_tail: Vec<bool>,
}

/// The attempts after which a member's tail is next noted. They do not depend on where it has paused.
fn next_check(clock: &Clock) -> u32 {
    let mut checks =
        std::iter::successors(Some(FIRST_CHECK), |check| check.checked_add(FIRST_CHECK + check / 4));
    checks.find(|&check| check > clock.steps + clock.rejected).unwrap_or(u32::MAX)
}

impl SplittingStepper {
    pub fn new(
        integrator: &Integrator,
        problem: &ParabolicProblem,
        members: usize,
        duration: f64,
    ) -> Result<Self> {
        let (method, grid) = (integrator.method_for_fields()?, problem.grid());
        let scheme = method.general_scheme(integrator.tolerance_in_force().is_some())?;
        require!(
            method.is_safe_for_diffusion(),
            "`{method}` has a step of diffusion backwards in time, which blows up; use a T-method, p6s7 or p8s15"
        );
        require!(
            integrator.schedule != Schedule::Fused,
            "the fused schedule is for orbits: a field needs a workgroup for each row; use rows or host"
        );
        let control = integrator.control(scheme.tableau.estimate_order)?;
        let system = ParabolicSystem { scheme, grid: grid.clone(), power: problem.power() };
        // Each member has its field, V, W, a copy for snapshots, and a result.
        let held = (40 * grid.points()).saturating_mul(members);
        require_memory(
            held.saturating_add(CpuSplitting::working_bytes(&system, members) + plan_bytes(grid)),
            "use a coarser grid, fewer members or fewer threads",
        )?;
        let makers = Makers::<Arc<dyn SplittingEngine>> {
            load: integrator.load(Kind::Splitting(grid.points()), members, system.scheme.kicks),
            reference: &|| Arc::new(ReferenceSplitting::new(system.clone())),
            cpu: &|| Arc::new(CpuSplitting::new(system.clone())),
            gpu: &|device| {
                let schedule =
                    if integrator.schedule == Schedule::Host { Schedule::Host } else { Schedule::Rows };
                let engine = GpuSplitting::new(Arc::clone(&device), system.clone(), schedule)?;
                if !integrator.is_check {
                    self_test::splitting(&device, &engine, &system, schedule)?;
                }
                Ok((Arc::new(engine), schedule))
            },
        };
        let (engine, info) = integrator.engine(&method, &makers)?;
        let setup = Setup {
            integrator: integrator.clone(),
            control: Control { ladder: Ladder::Sizes, gain: control.gain * ESTIMATE_DISCOUNT, ..control },
            info,
            duration,
            kicks: system.scheme.kicks,
            grain: members_per_task(grid),
            estimate_discount: ESTIMATE_DISCOUNT,
            step_noise: 1.0,
        };
        let is_in_tail = |point: usize| {
            grid.shape().iter().enumerate().any(|(axis, &size)| {
                let mode = grid.index_along(axis, point);
                5 * mode.min(size - mode) >= 4 * (size / 2)
            })
        };
        let (transform, in_tail) =
            (Transform::new(grid, FftDirection::Forward), (0..grid.points()).map(is_in_tail).collect());
        Ok(Self { setup, engine, power: system.power, transform, in_tail })
    }

    pub fn launch(&self, mut member: ParabolicMember) -> Result<NewMember<ParabolicMember>> {
        let [first_size, potential, nonlinear] = [&member.values[..], &member.potential, &member.nonlinear]
            .map(|values| largest(values.iter().copied()));
        self.setup.require_range(first_size)?;
        let rate = potential + nonlinear * first_size.powi(self.power as i32 - 1);
        let mut clock = Clock::new(self.setup.duration);
        let plan = self.setup.plan(&mut clock, rate.recip(), DEFAULT_MAX_STEPS)?;
        member.notes = ParabolicNotes { first_size, least_tail: 1.0, grown_tail: 0.0 };
        Ok(NewMember { member, clock, plan, timetable: None, first_size })
    }

    pub fn launch_all(&self, members: Vec<ParabolicMember>) -> Result<Vec<NewMember<ParabolicMember>>> {
        let mut launched =
            members.into_iter().map(|member| self.launch(member)).collect::<Result<Vec<_>>>()?;
        self.note_tails(
            launched.iter_mut().map(|launched| &mut launched.member).filter(|_| self.power > 1).collect(),
        );
        Ok(launched)
    }

    fn spectral_tail(&self, values: &[f64], size: f64) -> f64 {
        let mut modes: Vec<Complex64> =
            values.iter().map(|value| (value / (size + f64::MIN_POSITIVE)).into()).collect();
        self.transform.apply(&mut modes);
        let tail =
            modes.iter().zip(&self.in_tail).filter(|(_, in_tail)| **in_tail).map(|(mode, _)| mode.norm_sqr());
        (largest(tail) / (largest(modes.iter().map(Complex64::norm_sqr)) + f64::MIN_POSITIVE)).sqrt()
    }

    fn note_tails(&self, mut members: Vec<&mut ParabolicMember>) {
        share(members.chunks_mut(self.setup.grain), |members| {
            for ParabolicMember { values, notes, .. } in members {
                let tail = self.spectral_tail(values, largest(values.iter().copied()));
                if tail > GROWN * notes.least_tail {
                    notes.grown_tail = tail.max(notes.grown_tail);
                }
                notes.least_tail = tail.min(notes.least_tail);
            }
        });
    }
}

impl Stepper for SplittingStepper {
    type Member = ParabolicMember;

    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [ParabolicMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        self.engine.advance(clocks, members, control, watch)
    }

    fn advance_tracking_tails(
        &self,
        clocks: &mut [Clock],
        members: &mut [ParabolicMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        // Under a steady V, a linear field that has needed the top of its grid goes on needing it.
        if self.power == 1 {
            return self.advance(clocks, members, control, watch);
        }
        let limits: Vec<u32> = clocks.iter().map(|clock| clock.limit).collect();
        while clocks.iter().any(Clock::is_running) && !watch.is_cancelled() {
            let checks: Vec<u32> = clocks.iter().map(next_check).collect();
            clocks.iter_mut().zip(&checks).for_each(|(clock, &check)| clock.limit = clock.limit.min(check));
            let (outcome, mut due) = (self.advance(clocks, members, control, watch), Vec::new());
            for (index, (clock, member)) in clocks.iter_mut().zip(&mut *members).enumerate() {
                clock.limit = limits[index];
                let is_held =
                    matches!(clock.activity(), Activity::Paused | Activity::Failed(Status::TooManySteps));
                if is_held && clock.steps + clock.rejected == checks[index] {
                    clock.get_ready(control);
                    due.push(member);
                }
            }
            outcome?;
            self.note_tails(due);
        }
        Ok(())
    }

    fn measure(&self, ParabolicMember { values, notes, .. }: &ParabolicMember, _: &Clock) -> Measured {
        let size = largest(values.iter().copied());
        Measured {
            values: values.clone(),
            imaginary: Vec::new(),
            tail: Tail { now: self.spectral_tail(values, size), grown: notes.grown_tail, noisy_steps: 1.0 },
            decayed_to: if size < notes.first_size { size } else { f64::INFINITY },
            phases: Default::default(),
            caveats: Caveats::default(),
        }
    }

    fn visit_states(&self, members: &mut [ParabolicMember], visitor: Visitor) {
        visitor("u", &mut members.iter_mut().flat_map(|member| &mut member.values));
        visitor(
            &format!("{NOTE}least_tail"),
            &mut members.iter_mut().map(|member| &mut member.notes.least_tail),
        );
        visitor(
            &format!("{NOTE}worst_tail"),
            &mut members.iter_mut().map(|member| &mut member.notes.grown_tail),
        );
    }
}
