//! Each member's way through time: its steps, and the times at which it is looked at.

use super::{Integrator, Stepping};
use crate::backend::control::Control;
use crate::backend::walker::{State, Walker};
use crate::error::{Result, require};
use crate::method::Scheme;
use crate::problem::Span;

const MAX_STEPS: u64 = 4_000_000_000;
const MAX_SNAPSHOTS: usize = 1_000_000;
/// Attempts allowed for the short way from a member's last step to a snapshot.
const DETOUR_STEPS: u32 = 10_000;

/// The times at which a [`Run`](crate::Run) gives its members' states. The last is always the
/// end, which is the only one by default. Snapshots do not change the trajectory.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshots(Marks);

#[derive(Clone, Debug, PartialEq)]
enum Marks {
    Even(usize),
    /// Ascending, once checked, and without the end.
    Listed(Vec<f64>),
}

impl Default for Snapshots {
    fn default() -> Self {
        Self::evenly(1)
    }
}

impl Snapshots {
    /// This many times from the start to the end, both included. At most a million.
    pub fn evenly(count: usize) -> Self {
        Self(Marks::Even(count))
    }

    /// These times and the end, in the order in which each member meets them. They count from the
    /// member's start if the run has a duration, and are absolute if it has an end time.
    pub fn at(times: impl Into<Vec<f64>>) -> Self {
        Self(Marks::Listed(times.into()))
    }

    pub(super) fn checked(&self, span: Span) -> Result<Self> {
        let mut checked = self.clone();
        if let Marks::Listed(times) = &mut checked.0 {
            require!(times.iter().all(|time| time.is_finite()), "a snapshot's time is not finite");
            times.sort_by(f64::total_cmp);
            times.dedup();
            times.retain(|&time| time != span.length_and_end(0.0).1);
            if let Span::Duration(length) = span {
                for time in times {
                    require!(
                        (length.min(0.0)..=length.max(0.0)).contains(time),
                        "the snapshot at {time} lies outside the duration {length}"
                    );
                }
            }
        }
        require!(
            (1..=MAX_SNAPSHOTS).contains(&checked.count()),
            "the number of snapshots must be from 1 to {MAX_SNAPSHOTS}"
        );
        Ok(checked)
    }

    pub(super) fn count(&self) -> usize {
        match &self.0 {
            Marks::Even(count) => *count,
            Marks::Listed(times) => times.len() + 1,
        }
    }

    /// The time since its start, and the time itself, of a member's snapshot.
    pub(super) fn mark(&self, index: usize, span: Span, start: f64) -> (f64, f64) {
        let (length, end) = span.length_and_end(start);
        let after = |elapsed: f64| (elapsed, start + elapsed);
        match &self.0 {
            _ if index + 1 == self.count() => (length, end),
            Marks::Even(count) => after(length * index as f64 / (count - 1) as f64),
            Marks::Listed(times) => {
                let time = times[if length < 0.0 { times.len() - 1 - index } else { index }];
                if matches!(span, Span::Duration(_)) { after(time) } else { (time - start, time) }
            }
        }
    }
}

/// What the driver knows of a member's run, beside its walker.
#[derive(Clone, Copy, Debug)]
pub(super) struct Course {
    pub start: f64,
    /// The walker's unit of time.
    pub unit: f64,
    /// Its fixed steps, or the most attempts that it may make.
    pub steps: u32,
}

impl Integrator {
    pub(super) fn control(&self, scheme: &Scheme) -> Result<Control> {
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
        Ok(Control { longest_step, ..Control::adaptive(tolerance, scheme, self.precision) })
    }

    /// Gives a new walker its first step. `time_scale` is in its own units.
    pub(super) fn launch(
        &self,
        walker: &mut Walker,
        control: &Control,
        time_scale: f64,
        start: f64,
        unit: f64,
        default_limit: u64,
    ) -> Result<Course> {
        let span = walker.motion.span;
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
        Course::fixed(walker, steps as u32);
        if control.adaptive {
            let first = control.first_step(time_scale).max(1e-9 * span.abs());
            walker.motion.step = first.min(span.abs()).min(control.longest_step).copysign(span);
        }
        if span == 0.0 && walker.state == State::Running {
            walker.state = State::Finished;
        }
        Ok(Course { start, unit, steps: steps as u32 })
    }
}

impl Course {
    pub fn fixed(walker: &mut Walker, steps: u32) {
        (walker.motion.step, walker.limit) = (walker.motion.span / f64::from(steps), steps);
    }

    /// The time of the walker's present state.
    pub fn time(&self, walker: &Walker, control: &Control) -> f64 {
        let motion = &walker.motion;
        let on_grid = !control.adaptive && !matches!(walker.state, State::InnerRadius | State::OuterRadius);
        let index = walker.steps.min(self.steps - 1);
        let elapsed = if on_grid {
            motion.span * f64::from(index) / f64::from(self.steps)
        } else {
            motion.elapsed + motion.elapsed_carry
        };
        self.start + self.unit * elapsed
    }

    /// The fixed steps that fit in `elapsed`, and the time left over.
    fn whole_steps(&self, walker: &Walker, elapsed: f64) -> (u32, f64) {
        let steps = elapsed / walker.motion.span * f64::from(self.steps);
        let whole = (steps * (1.0 + 8.0 * f64::EPSILON)).floor();
        (whole as u32, (steps - whole) * walker.motion.step)
    }

    /// Lets a walker go on with its own steps, up to the last that does not pass `elapsed`.
    pub fn aim(&self, walker: &mut Walker, elapsed: f64, control: &Control) {
        if !matches!(walker.state, State::Running | State::Paused | State::NearRadius) {
            return;
        }
        let elapsed = elapsed / self.unit;
        if control.adaptive {
            walker.motion.pause = if elapsed == walker.motion.span { f64::INFINITY } else { elapsed.abs() };
        } else {
            walker.limit = self.whole_steps(walker, elapsed).0;
        }
        walker.state = walker.readiness(control);
    }

    /// A copy of a walker that has paused short of `elapsed`, set to go the rest of the way.
    /// `epsilon` is the precision in which it will run.
    pub fn detour(&self, walker: &Walker, elapsed: f64, control: &Control, epsilon: f64) -> Option<Walker> {
        if walker.state != State::Paused {
            return None;
        }
        let (mut copy, elapsed) = (*walker, elapsed / self.unit);
        let left = if control.adaptive {
            (elapsed - copy.motion.elapsed) - copy.motion.elapsed_carry
        } else {
            self.whole_steps(walker, elapsed).1
        };
        if control.adaptive {
            (copy.motion.span, copy.motion.pause) = (elapsed, f64::INFINITY);
            copy.limit = copy.steps + copy.rejected + DETOUR_STEPS;
        } else {
            (copy.motion.step, copy.limit) = (left, copy.steps + 1);
        }
        copy.state = State::Running;
        (left.abs() > epsilon.max(8.0 * f64::EPSILON) * elapsed.abs()).then_some(copy)
    }
}
