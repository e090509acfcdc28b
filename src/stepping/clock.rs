//! A member's time, and the one step controller. `shaders/clock.wgsl` mirrors it.

use super::control::{
    CEILING_RISE, CEILING_SHARE, CLEARLY, Control, LEAST_TREND, Ladder, MOST_TREND, RUNGS, SAFETY, STRETCH,
    Verdict,
};
use super::{Real, add_compensated};
use crate::model::Status;

pub(crate) const CLOCK_REALS: usize = 9;
pub(crate) const CLOCK_COUNTS: usize = 4;

/// Whether a member is stepping, or why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Activity {
    Running,
    /// At its pause, or at its limit of fixed steps.
    Paused,
    Finished,
    /// The host must empty its log of events.
    LogFull,
    Failed(Status),
    /// By an event.
    Stopped(Status),
}

impl Activity {
    /// Each one's code is its position here. Checkpoints store the codes.
    pub const ALL: [Self; 12] = [
        Self::Running,
        Self::Paused,
        Self::Finished,
        Self::LogFull,
        Self::Failed(Status::StepTooSmall),
        Self::Failed(Status::StepTooLarge),
        Self::Failed(Status::TooManySteps),
        Self::Failed(Status::NonFinite),
        Self::Stopped(Status::InnerRadius),
        Self::Stopped(Status::OuterRadius),
        Self::Stopped(Status::Impact),
        Self::Stopped(Status::Stopped),
    ];

    #[inline(always)]
    pub fn code(self) -> u32 {
        Self::ALL.iter().position(|&known| known == self).expect("every activity is listed") as u32
    }

    /// What it means once the member has been taken as far as it will go.
    pub fn status(self) -> Status {
        match self {
            Self::Paused | Self::Finished => Status::Ok,
            Self::Running | Self::LogFull => Status::TooManySteps,
            Self::Failed(status) | Self::Stopped(status) => status,
        }
    }
}

/// Times count from the member's start, in its own unit. `T` is a number or a vector of lanes.
#[derive(Clone, Copy)]
pub(crate) struct Clock<T: Real = f64> {
    pub elapsed: T,
    pub elapsed_carry: T,
    /// The largest squared and gained error estimate of an accepted step.
    pub estimate: T,
    /// The step that would have just met the tolerance last time; zero at first.
    pub ideal: T,
    /// The next step, signed.
    pub step: T,
    /// The signed length of the run.
    pub span: T,
    /// An adaptive member waits before a step that would take |elapsed| beyond this.
    pub pause: T,
    /// No step that it chooses is longer.
    pub longest: T,
    /// The same, but learnt from its rejected steps, and slowly forgotten.
    pub ceiling: T,
    pub steps: T::Count,
    pub rejected: T::Count,
    /// The fixed steps to pause after, or the most attempts of an adaptive member.
    pub limit: T::Count,
    /// An [`Activity`]'s code.
    pub activity: T::Count,
}

impl<T: Real> Clock<T> {
    /// With a run of length `span` ahead, and no steps yet to take it in.
    pub fn new(span: T) -> Self {
        let (zero, none) = (span.splat(0.0), span.splat_count(0));
        Self {
            elapsed: zero,
            elapsed_carry: zero,
            estimate: zero,
            ideal: zero,
            step: zero,
            span,
            pause: span.splat(f64::INFINITY),
            longest: span.splat(f64::INFINITY),
            ceiling: span.splat(f64::INFINITY),
            steps: none,
            rejected: none,
            limit: none,
            activity: none,
        }
    }

    /// The fields by name. Lanes, the GPU's buffers and checkpoints all go by these two lists.
    #[inline(always)]
    pub fn reals(&mut self) -> [(&'static str, &mut T); CLOCK_REALS] {
        [
            ("elapsed", &mut self.elapsed),
            ("elapsed_carry", &mut self.elapsed_carry),
            ("estimate", &mut self.estimate),
            ("ideal", &mut self.ideal),
            ("step", &mut self.step),
            ("span", &mut self.span),
            ("pause", &mut self.pause),
            ("longest", &mut self.longest),
            ("ceiling", &mut self.ceiling),
        ]
    }

    #[inline(always)]
    pub fn counts(&mut self) -> [(&'static str, &mut T::Count); CLOCK_COUNTS] {
        [
            ("steps", &mut self.steps),
            ("rejected", &mut self.rejected),
            ("limit", &mut self.limit),
            ("activity", &mut self.activity),
        ]
    }

    #[inline(always)]
    pub fn time_left(&self) -> T {
        (self.span - self.elapsed) - self.elapsed_carry
    }

    /// The next step, and whether it is cut or stretched to end the run.
    #[inline(always)]
    pub fn next_step(&self, control: &Control) -> (T, T::Mask) {
        if !control.adaptive {
            return (self.step, self.step.never());
        }
        let left = self.time_left();
        let last = left.abs().at_most(self.step.abs() * STRETCH);
        (T::select(last, left, self.step), last)
    }

    /// Counts a step of this length as taken.
    #[inline(always)]
    pub fn tick(&mut self, when: T::Mask, step: T) {
        add_compensated(when, &mut self.elapsed, &mut self.elapsed_carry, step);
        self.steps = T::select_count(when, self.steps + step.splat_count(1), self.steps);
    }

    /// Counts the step that was just tried, and chooses the next. One that passed but is `held`, as it
    /// may hold an event, is left to be tried again; the events then say what it does.
    #[inline(always)]
    pub fn move_on(&mut self, verdict: Verdict<T>, held: T::Mask, control: &Control) {
        let ((step, last), accepted) = (self.next_step(control), verdict.passes & !held);
        self.tick(accepted, step);
        self.estimate = T::select(accepted, self.estimate.max(verdict.error), self.estimate);
        if control.adaptive {
            self.rejected =
                T::select_count(verdict.passes, self.rejected, self.rejected + step.splat_count(1));
            let ideal = step * verdict.growth;
            let wanted = self.step_after(ideal, accepted, control);
            if control.ladder != Ladder::Sizes {
                self.ceiling = T::select(held, self.ceiling, self.ceiling_after(step, wanted, verdict));
            }
            let most = self.longest.min(self.ceiling);
            self.step = T::select(held, self.step, self.aligned(wanted.min(most).max(most * -1.0), control));
            self.ideal = T::select(accepted, ideal, self.ideal);
        }
        self.get_ready(control);
        if control.adaptive {
            self.set_where(accepted & last, Activity::Finished);
        } else {
            self.set_where(!verdict.finite, Activity::Failed(Status::NonFinite));
            self.set_where(verdict.near_cut, Activity::Failed(Status::StepTooLarge));
        }
    }

    #[inline(always)]
    fn step_after(&self, ideal: T, accepted: T::Mask, control: &Control) -> T {
        if control.ladder == Ladder::Sizes {
            (ideal * SAFETY).map(|step| ((step.log2() * RUNGS).floor() / RUNGS).exp2())
        } else {
            let follow = accepted & ideal.splat(0.0).below(self.ideal.abs());
            ideal
                * SAFETY
                * T::select(follow, (ideal / self.ideal).within(LEAST_TREND, MOST_TREND), ideal.splat(1.0))
        }
    }

    /// After an attempt of this `step`, which would have the `wanted` one follow it.
    #[inline(always)]
    fn ceiling_after(&self, step: T, wanted: T, Verdict { passes, growth, .. }: Verdict<T>) -> T {
        let (step, steady, one) = (step.abs(), self.ideal.abs() * (SAFETY * CLEARLY), step.splat(1.0));
        let was_lengthening = steady.below(step) | self.ceiling.below(step * CLEARLY);
        // A ceiling on a step below the mean, as at a cusp, would hold back all the longer ones.
        let is_long =
            step.splat(0.0).below(steady) & self.elapsed.abs().at_most(step * T::of_count(self.steps));
        let is_sudden = is_long & was_lengthening & growth.below(one * SAFETY);
        let excess = (wanted.abs() / self.ceiling).max(one);
        let risen = self.ceiling * (one + excess * excess * (excess * CEILING_RISE));
        T::select(passes, risen, T::select(is_sudden, step * CEILING_SHARE, self.ceiling))
    }

    /// On an aligned ladder, the step to the next multiple of the largest power of two within this one.
    #[inline(always)]
    pub fn aligned(&self, step: T, control: &Control) -> T {
        if control.ladder != Ladder::Aligned {
            return step;
        }
        let rung = step.map(|step| f64::from_bits(step.to_bits() >> 52 << 52));
        ((self.elapsed / rung).map(f64::floor) + step.splat(1.0)) * rung - self.elapsed
    }

    /// Decides whether a member that is under way may take its next step. Later causes take precedence.
    #[inline(always)]
    pub fn get_ready(&mut self, control: &Control) {
        self.activity = self.step.splat_count(Activity::Running.code());
        if !control.adaptive {
            return self.set_where(T::has_reached(self.steps, self.limit), Activity::Paused);
        }
        let reach = (self.elapsed + self.next_step(control).0).abs();
        let least = self.elapsed.abs().max(self.span.abs() * control.least_step) * control.least_step;
        self.set_where(self.pause.below(reach), Activity::Paused);
        self.set_where(
            T::has_reached(self.steps + self.rejected, self.limit),
            Activity::Failed(Status::TooManySteps),
        );
        self.set_where(self.step.abs().below(least), Activity::Failed(Status::StepTooSmall));
    }

    #[inline(always)]
    fn set_where(&mut self, when: T::Mask, activity: Activity) {
        self.activity = T::select_count(when, self.step.splat_count(activity.code()), self.activity);
    }
}

impl Clock {
    pub fn activity(&self) -> Activity {
        Activity::ALL[self.activity as usize]
    }

    pub fn set(&mut self, activity: Activity) {
        self.activity = activity.code();
    }

    pub fn is_running(&self) -> bool {
        self.activity == Activity::Running.code()
    }

    /// Whether the member has further steps to take.
    #[inline]
    pub fn is_under_way(&self) -> bool {
        [Activity::Running, Activity::Paused, Activity::LogFull]
            .iter()
            .any(|known| self.activity == known.code())
    }

    /// Whether its code is an activity's, as one from a device or a file may not be.
    pub fn is_valid(&self) -> bool {
        (self.activity as usize) < Activity::ALL.len()
    }

    /// The share of its run that is behind it; all of it, if it will not step again.
    #[inline]
    pub fn progress(&self) -> f64 {
        if self.is_under_way() { self.elapsed / self.span } else { 1.0 }
    }

    /// The steps before it pauses or ends, if they stay as long as the next.
    pub fn steps_ahead(&self, control: &Control) -> f64 {
        match self.is_running() {
            true if control.adaptive => {
                (self.span.abs().min(self.pause) - self.elapsed.abs()) / self.step.abs()
            }
            true => self.limit.saturating_sub(self.steps).into(),
            false => 0.0,
        }
    }
}
