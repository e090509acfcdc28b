//! How a member's run ended.

use std::fmt;

/// How a member's run ended. Unless it is `Ok`, the member's time says how far it got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// It reached the time asked for.
    Ok,
    /// It was stopped on the inner radius.
    InnerRadius,
    /// It was stopped on the outer radius.
    OuterRadius,
    /// It fell into the centre.
    Collision,
    /// The tolerance needed a step too small for the precision.
    StepTooSmall,
    /// A fixed step came near a branch cut of the force, or lost the solution altogether.
    StepTooLarge,
    /// Every step met the tolerance, yet the energy is wrong by more than its own size.
    Inaccurate,
    /// It used up the allowed number of steps.
    TooManySteps,
    /// A value overflowed or became NaN.
    NonFinite,
    /// The nonlinear term drove the field to infinity.
    BlowUp,
    /// A snapshot's time lies outside this member's run.
    OutsideSpan,
    /// The field's equation amplified round-off until the result was worthless.
    RoundOff,
    /// Terms of the force became too small for a GPU's precision to hold their digits.
    Underflow,
    /// It was stopped on the surface of the Sun, a planet, the Moon or an asteroid.
    Impact,
    /// It was stopped where a formula changed sign.
    Stopped,
}

impl Status {
    pub(crate) const FAILURES: [Self; 9] = [
        Self::Collision,
        Self::StepTooSmall,
        Self::StepTooLarge,
        Self::Inaccurate,
        Self::TooManySteps,
        Self::NonFinite,
        Self::BlowUp,
        Self::RoundOff,
        Self::Underflow,
    ];

    /// The word written to output files.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::InnerRadius => "inner_radius",
            Self::OuterRadius => "outer_radius",
            Self::Collision => "collision",
            Self::StepTooSmall => "step_too_small",
            Self::StepTooLarge => "step_too_large",
            Self::Inaccurate => "inaccurate",
            Self::TooManySteps => "too_many_steps",
            Self::NonFinite => "non_finite",
            Self::BlowUp => "blow_up",
            Self::OutsideSpan => "outside_span",
            Self::RoundOff => "round_off",
            Self::Underflow => "underflow",
            Self::Impact => "impact",
            Self::Stopped => "stopped",
        }
    }

    /// Whether something went wrong. Stopping at an event is no failure.
    #[inline]
    pub fn is_failure(self) -> bool {
        self != Self::Ok && Self::FAILURES.contains(&self)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.as_str())
    }
}
