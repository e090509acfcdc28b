//! What counts as a coarse grid, an underflow, a blow-up, or too much round-off. No rule here knows the stepper.

use crate::backend::Precision;
use crate::driver::RunInfo;
use crate::driver::fields::stepper::{F32_RANGE, PhaseRoundOff, Tail};
use crate::model::Status;

/// A tail that has come and gone leaves far less of an error than its own size. So it may reach
/// PASSING_TOLERANCES·tolerance, kept between PASSING and WORTHLESS.
const PASSING: f64 = 1e-5;
const PASSING_TOLERANCES: f64 = 100.0;
/// A field is worthless once its error is this share of it.
const WORTHLESS: f64 = 1e-2;
/// The estimate of round-off in phases is up to ten times too large, and draws a warning at this many tolerances.
const PHASE_EXCESS: f64 = 10.0;
const PHASE_TOLERANCES: f64 = 100.0;
/// One that has decayed is not worthless for being noise, while that is under this share of its start.
const DECAYED: f64 = 1e-3;
/// The roundings within which a field counts as exactly at rest, or exactly odd.
const EXACT: f64 = 16.0;
/// A field that has grown by this much has left its own scale behind.
const RUNAWAY: f64 = 1e3;

#[derive(Clone, Copy)]
pub(super) struct Policy {
    precision: Precision,
    /// `None` with fixed steps.
    tolerance: Option<f64>,
}

/// What the growth of a member's round-off is compared with.
#[derive(Clone, Copy)]
pub(super) struct Yardstick {
    /// The field's largest value at the start, and now.
    pub start: f64,
    pub size: f64,
    /// How many times over the run may have made the disturbance that is measured.
    pub repeats: f64,
    /// The least relative error that the measurement can tell from its own noise.
    pub floor: f64,
}

/// How far a disturbance the size of round-off has grown in one member.
pub(super) struct Amplified {
    pub member: usize,
    /// Infinite if the disturbance decides whether the run fails.
    pub error: f64,
    /// An error that the member's own field is seen to have, where disturbances grow.
    pub seen: f64,
    /// From those, an upper estimate of the member's own relative error.
    pub estimate: f64,
    pub yardstick: Yardstick,
    /// How far the field is from resting at its start, or from being odd, whichever is less.
    pub imbalance: f64,
    /// Whether nothing of the result would survive a large error. Of chaos, the statistics do.
    pub is_fatal: bool,
}

impl Yardstick {
    pub fn scale(&self) -> f64 {
        self.start.max(self.size)
    }

    /// For an error that is the member's whole, and not that of one disturbance.
    pub fn once(self) -> Self {
        Self { repeats: 1.0, ..self }
    }

    fn worthless(&self) -> f64 {
        (WORTHLESS * self.size / self.repeats).max(DECAYED * self.start).max(self.floor * self.scale())
    }
}

impl Policy {
    pub fn of(info: &RunInfo) -> Self {
        Self { precision: info.precision, tolerance: info.tolerance }
    }

    /// The tail to report, and whether the grid can be trusted. A tail under the tolerance does no harm, and may be
    /// only the noise of the steps.
    pub fn resolution(self, tail: Tail) -> (f64, bool) {
        let tolerance = self.tolerance.unwrap_or(0.0);
        let least = tolerance.max(if self.precision == Precision::F32 { 1e-4 } else { 1e-8 });
        let limit = least.max((tail.noisy_steps * tolerance).min(WORTHLESS));
        match tail.grown > limit.max((PASSING_TOLERANCES * tolerance).clamp(PASSING, WORTHLESS)) {
            true => (tail.now.max(tail.grown), false),
            false => (tail.now, tail.now < limit),
        }
    }

    /// The error to warn of, and whether the member fails.
    pub fn phases(self, PhaseRoundOff { error, is_fatal }: PhaseRoundOff) -> (Option<f64>, bool) {
        let limit = (PHASE_TOLERANCES * self.tolerance.unwrap_or(0.0)).min(WORTHLESS);
        ((error > limit).then_some(error), is_fatal && error > PHASE_EXCESS * WORTHLESS)
    }

    /// Whether a field that has decayed to this size has lost its digits.
    pub fn underflows(self, size: f64) -> bool {
        size < if self.precision == Precision::F64 { 1e-295 } else { 1e-28 }
    }

    /// Why a member's steps gave out, at this `size`. Where the equation tells whether its nonlinear term
    /// `pushes_outward`, that marks a blow-up, and elsewhere growth alone does.
    pub fn cause(self, status: Status, size: f64, first_size: f64, pushes_outward: Option<bool>) -> Status {
        let has_grown = size > RUNAWAY * first_size;
        let runs_away = pushes_outward.unwrap_or(has_grown);
        let nears_overflow = size > if self.precision == Precision::F64 { 1e290 } else { F32_RANGE.end };
        match status {
            Status::StepTooLarge | Status::StepTooSmall if pushes_outward == Some(true) => Status::BlowUp,
            Status::StepTooSmall | Status::TooManySteps if nears_overflow => Status::NonFinite,
            Status::StepTooSmall | Status::TooManySteps if runs_away && has_grown => Status::BlowUp,
            other => other,
        }
    }

    /// The amplified error that draws a warning.
    pub fn warning_limit(self, yardstick: &Yardstick) -> f64 {
        let (tolerance, scale) =
            (self.tolerance.unwrap_or(self.precision.coarse_limits().0), yardstick.scale());
        (tolerance * scale / yardstick.repeats).max(yardstick.floor * scale).min(yardstick.worthless())
    }

    /// The error to warn of, and whether the member fails. One that has kept its balance does not, since then its own
    /// arithmetic has been exact where the disturbance grows.
    pub fn round_off(self, amplified: &Amplified) -> (Option<f64>, bool) {
        let Amplified { error, seen, estimate, yardstick, imbalance, is_fatal, .. } = *amplified;
        let is_balanced = imbalance <= EXACT * self.precision.epsilon() * yardstick.scale();
        let errors = [(error, yardstick), (seen, yardstick.once())];
        let warns = errors.iter().any(|(error, yardstick)| *error > self.warning_limit(yardstick));
        let is_worthless = errors.iter().any(|(error, yardstick)| *error > yardstick.worthless());
        (warns.then_some(estimate.min(1.0)), is_fatal && is_worthless && !is_balanced)
    }
}
