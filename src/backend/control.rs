//! The rules of step control. The cpu kernels and the shaders take their constants from here.

use super::Precision;
use crate::method::Scheme;

/// The next step aims this far below the one that would just meet the tolerance.
pub(crate) const SAFETY: f64 = 0.85;
/// Bounds on the ideal step, relative to the last one.
pub(crate) const LEAST_GROWTH: f64 = 0.2;
pub(crate) const MOST_GROWTH: f64 = 4.0;
/// Bounds on how far the trend of the ideal step is followed. Without the trend, a body falling
/// towards pericentre has every other step rejected.
pub(crate) const LEAST_TREND: f64 = 0.5;
pub(crate) const MOST_TREND: f64 = 1.25;
/// A step may stretch this much to reach the end, so that no sliver is left.
pub(crate) const STRETCH: f64 = 1.02;
/// Rungs to an octave on the ladder of step sizes.
pub(crate) const RUNGS: f64 = 4.0;
/// How much the bending of a step's path counts towards its perhaps having crossed a radius.
pub(crate) const BEND_WEIGHT: f64 = 1.0 / 16.0;

/// What a step says about itself.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Verdict {
    /// The squared and gained estimate.
    pub error: f64,
    pub finite: bool,
    pub near_cut: bool,
}

impl Verdict {
    pub fn is_sound(self) -> bool {
        self.finite && !self.near_cut
    }

    pub fn passes(self, control: &Control) -> bool {
        self.is_sound() && (!control.adaptive || self.error <= 1.0)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Control {
    pub adaptive: bool,
    /// Estimates are multiplied by this, so that 1 is the tolerance and f32 can square them.
    pub gain: f64,
    /// The squared estimate goes as the step to the power 1/this.
    pub exponent: f64,
    /// The least step, relative to the time covered.
    pub least_step: f64,
    /// No step that a member chooses is longer.
    pub longest_step: f64,
    /// Whether any member has an inner or outer radius.
    pub radii: bool,
    /// Whether steps keep to a ladder of sizes, so that tables of multipliers can be used again.
    pub ladder: bool,
}

impl Control {
    pub const FIXED: Self = Self {
        adaptive: false,
        gain: 1e6,
        exponent: 0.0,
        least_step: 0.0,
        longest_step: f64::INFINITY,
        radii: false,
        ladder: false,
    };

    pub fn adaptive(tolerance: f64, scheme: &Scheme, precision: Precision) -> Self {
        let order = scheme.tableau.estimate_order.expect("an adaptive scheme has an estimate");
        Self {
            adaptive: true,
            gain: tolerance.recip(),
            exponent: 0.5 / f64::from(order),
            least_step: precision.epsilon() / 16.0,
            ..Self::FIXED
        }
    }

    /// The factor on a step that would bring its squared, gained estimate to 1.
    pub fn growth(&self, error_squared: f64) -> f64 {
        error_squared.powf(-self.exponent).clamp(LEAST_GROWTH, MOST_GROWTH)
    }

    /// A first step for a solution that changes over `time_scale`.
    pub fn first_step(&self, time_scale: f64) -> f64 {
        time_scale * self.gain.powf(-2.0 * self.exponent)
    }

    /// Whether `step` no longer moves time on, in a run of length `span`.
    pub fn is_too_small(&self, step: f64, elapsed: f64, span: f64) -> bool {
        step.abs() < self.least_step * elapsed.abs().max(self.least_step * span.abs())
    }
}

pub(crate) fn rung_below(step: f64) -> f64 {
    ((step.log2() * RUNGS).floor() / RUNGS).exp2()
}

/// Adds to `sum`, keeping in `carry` what rounding would lose.
pub(crate) fn add_compensated(sum: &mut f64, carry: &mut f64, increment: f64) {
    let addend = increment + *carry;
    let rounded = *sum + addend;
    *carry = addend - (rounded - *sum);
    *sum = rounded;
}
