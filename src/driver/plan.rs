//! Each member's steps, and how it gets to a snapshot.

use super::integrator::{Integrator, Stepping};
use crate::error::{Result, require};
use crate::stepping::{Activity, Clock, Control, Waypoint, least_detour};
use crate::units::Timeline;

const MAX_STEPS: u64 = 4_000_000_000;

/// What the driver knows of a member's run, beside its clock.
#[derive(Clone, Copy, Debug)]
pub(super) struct StepPlan {
    pub start: f64,
    /// Its clock's unit of time.
    pub unit: f64,
    /// What that clock shows at the start.
    head_start: f64,
    /// Its fixed steps, or the most attempts that it may make.
    pub steps: u32,
}

impl Integrator {
    /// For a scheme whose estimate is of this order.
    pub(super) fn control(&self, estimate_order: Option<u32>) -> Result<Control> {
        match self.stepping {
            Stepping::Count(count) => require!(
                (1..=MAX_STEPS).contains(&count),
                "the number of steps must be from 1 to {MAX_STEPS}, not {count}"
            ),
            Stepping::Length(length) => require!(
                length.is_finite() && length > 0.0,
                "the step must be positive and finite, not {length}; to go backwards, make the duration negative"
            ),
            Stepping::Tolerance(_) => {}
        }
        require!(
            self.max_steps.is_none_or(|count| (1..=MAX_STEPS).contains(&count)),
            "the limit on steps must be from 1 to {MAX_STEPS}"
        );
        let Some(tolerance) = self.tolerance_in_force() else {
            require!(
                self.longest_step.is_none(),
                "a longest step goes with a tolerance, not with fixed steps"
            );
            return Ok(Control::FIXED);
        };
        let longest_step = self.longest_step.unwrap_or(f64::INFINITY);
        require!(longest_step > 0.0, "the longest step must be positive, not {longest_step}");
        let least = self.precision.least_tolerance();
        require!(
            tolerance > 0.0 && tolerance < 1.0,
            "the tolerance must be between 0 and 1, not {tolerance}"
        );
        require!(
            tolerance >= least,
            "{} cannot reach a tolerance of {tolerance:e}; the least is {least:e}",
            self.precision
        );
        let order = estimate_order.expect("an adaptive scheme has an estimate");
        Ok(Control { longest_step, ..Control::adaptive(tolerance, order, self.precision.epsilon()) })
    }

    /// Gives a new member its first step. `time_scale` is in its own units. Any head start that its clock
    /// has is added to its span.
    #[inline(always)]
    pub(super) fn launch(
        &self,
        clock: &mut Clock,
        control: &Control,
        time_scale: f64,
        start: f64,
        unit: f64,
        default_limit: u64,
    ) -> Result<StepPlan> {
        let span = clock.span;
        require!(span.is_finite(), "the duration is too long for this member's time scale");
        require!(
            span == 0.0 || span.abs() >= self.precision.least_span(),
            "a duration of {:e} is too short for {} to divide into steps",
            span * unit,
            self.precision
        );
        let steps = match self.stepping {
            Stepping::Count(count) => count as f64,
            // A step that divides the span should not gain a sliver from round-off.
            Stepping::Length(length) => ((span * unit / length).abs() * (1.0 - 1e-12)).ceil().max(1.0),
            Stepping::Tolerance(_) => self.max_steps.unwrap_or(default_limit) as f64,
        };
        require!(
            steps <= MAX_STEPS as f64,
            "that is {steps:.1e} steps and the limit is {MAX_STEPS}; take a longer step"
        );
        (clock.step, clock.limit) = (span / steps, steps as u32);
        if control.adaptive {
            let first = control.first_step(time_scale).max(1e-9 * span.abs());
            clock.longest = clock.longest.min(control.longest_step);
            clock.step = first.min(span.abs()).min(clock.longest).copysign(span);
            if span != 0.0 {
                (clock.step, clock.span) = (clock.aligned(clock.step, control), span + clock.elapsed);
            }
        }
        if span == 0.0 && clock.is_running() {
            clock.set(Activity::Finished);
        }
        Ok(StepPlan { start, unit, head_start: clock.elapsed, steps: steps as u32 })
    }
}

impl StepPlan {
    /// From time zero, in the run's own unit.
    pub const fn of_steps(steps: u32) -> Self {
        Self { start: 0.0, unit: 1.0, head_start: 0.0, steps }
    }

    /// The time from the member's start to its present state.
    pub fn elapsed(&self, clock: &Clock, control: &Control) -> f64 {
        let on_grid = !control.adaptive && !matches!(clock.activity(), Activity::Stopped(_));
        let index = clock.steps.min(self.steps - 1);
        let elapsed = if on_grid {
            clock.span * f64::from(index) / f64::from(self.steps)
        } else {
            clock.elapsed + clock.elapsed_carry
        };
        self.unit * (elapsed - self.head_start)
    }

    /// The time at which its clock shows this.
    pub fn time(&self, shown: f64, timeline: Timeline) -> f64 {
        timeline.after(self.start, self.unit * (shown - self.head_start))
    }

    /// For the end of the run.
    pub fn last_waypoint(&self) -> Waypoint {
        Waypoint { pause: f64::INFINITY, limit: self.steps, rest: 0.0 }
    }

    /// For a snapshot this long after the start, in arithmetic of this `epsilon`.
    pub fn waypoint(&self, clock: &Clock, elapsed: f64, control: &Control, epsilon: f64) -> Waypoint {
        let elapsed = elapsed / self.unit + self.head_start;
        if control.adaptive {
            let pause = if elapsed == clock.span { f64::INFINITY } else { elapsed.abs() };
            return Waypoint { pause, limit: 0, rest: elapsed };
        }
        let steps = elapsed / clock.span * f64::from(self.steps);
        let limit = (steps * (1.0 + 8.0 * f64::EPSILON)) as u32;
        let left = (steps - f64::from(limit)) * clock.step;
        Waypoint {
            pause: 0.0,
            limit,
            rest: if left.abs() > least_detour(epsilon) * elapsed.abs() { left } else { 0.0 },
        }
    }
}
