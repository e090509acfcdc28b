//! The settings of step control. The shaders take their constants from here.

use super::Real;

/// The next step aims this far below the one that would just meet the tolerance.
pub(crate) const SAFETY: f64 = 0.85;
/// Bounds on the ideal step, relative to the last one.
pub(crate) const LEAST_GROWTH: f64 = 0.2;
pub(crate) const MOST_GROWTH: f64 = 4.0;
/// On an aligned ladder a step that came too near a perturber goes down by one rung, since each is slow to regain.
pub(crate) const RUNG_DOWN: f64 = 0.7;
/// Bounds on how far the trend of the ideal step is followed. Without the trend, a body falling
/// towards pericentre has every other step rejected.
pub(crate) const LEAST_TREND: f64 = 0.5;
pub(crate) const MOST_TREND: f64 = 1.25;
/// A long step that failed by far as steps were lengthening has met something sudden, such as a galaxy's disc, which is likely to
/// come again. This share of it becomes the member's ceiling on steps.
pub(crate) const CEILING_SHARE: f64 = 0.65;
/// The share by which a ceiling rises in a step, or that times the cube of how far it holds the step back.
pub(crate) const CEILING_RISE: f64 = 0.004;
/// Steps count as lengthening, or as at their ceiling, with this margin for round-off.
pub(crate) const CLEARLY: f64 = 1.001;
/// A step may stretch this much to reach the end, so that no sliver is left.
pub(crate) const STRETCH: f64 = 1.02;
/// The least step, in roundings of the time covered.
pub(crate) const LEAST_STEP: f64 = 1.0 / 16.0;
/// Rungs to an octave on the ladder of step sizes.
pub(crate) const RUNGS: f64 = 4.0;

/// What a step says about itself.
#[derive(Clone, Copy)]
pub(crate) struct Verdict<T: Real = f64> {
    /// The squared and gained estimate.
    pub error: T,
    pub finite: T::Mask,
    pub near_cut: T::Mask,
    pub passes: T::Mask,
    /// The factor on the step that would bring the estimate to the tolerance.
    pub growth: T,
}

impl<T: Real> Verdict<T> {
    /// With a pass wherever the attempt was only a probe.
    #[inline(always)]
    pub fn excused(self, is_probe: T::Mask) -> Self {
        let Self { finite, near_cut, passes, .. } = self;
        Self { finite: finite | is_probe, near_cut: near_cut & !is_probe, passes: passes | is_probe, ..self }
    }
}

/// What steps keep to, so that work on one serves others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ladder {
    None,
    /// Sizes of which there are [`RUNGS`] to an octave, so that tables of multipliers can be used again.
    Sizes,
    /// Each ends on a multiple of a power of two, so that members share the times of their stages.
    Aligned,
}

/// An aligned clock's zero is a multiple of this from a midnight, and none of its steps is longer.
pub(crate) const TOP_RUNG: f64 = 256.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Control {
    pub adaptive: bool,
    /// Estimates are multiplied by this, so that 1 is the tolerance and f32 can square them.
    pub gain: f64,
    /// The squared estimate goes as the step to the power 1/this.
    pub exponent: f64,
    /// The least step, relative to the time covered.
    pub least_step: f64,
    /// What the members' clocks start with. Only the host reads it.
    pub longest_step: f64,
    pub ladder: Ladder,
}

impl Control {
    pub const FIXED: Self = Self {
        adaptive: false,
        gain: 1e6,
        exponent: 0.0,
        least_step: 0.0,
        longest_step: f64::INFINITY,
        ladder: Ladder::None,
    };

    /// For an estimate of this order, in arithmetic of this `epsilon`.
    pub fn adaptive(tolerance: f64, order: u32, epsilon: f64) -> Self {
        Self {
            adaptive: true,
            gain: tolerance.recip(),
            exponent: 0.5 / f64::from(order),
            least_step: LEAST_STEP * epsilon,
            ..Self::FIXED
        }
    }

    #[inline(always)]
    pub fn judge<T: Real>(&self, error: T, finite: T::Mask, near_cut: T::Mask) -> Verdict<T> {
        let (sound, one) = (finite & !near_cut, error.splat(1.0));
        if !self.adaptive {
            return Verdict { error, finite, near_cut, passes: sound, growth: one };
        }
        let growth = error.rough_power(-self.exponent).within(LEAST_GROWTH, MOST_GROWTH);
        let unsound = if self.ladder == Ladder::Aligned { RUNG_DOWN } else { LEAST_GROWTH };
        let growth = T::select(sound, growth, one * unsound);
        Verdict { error, finite, near_cut, passes: sound & error.at_most(one), growth }
    }

    /// The time that a clock shows at this Julian date, for a run of this `length` that starts there.
    pub fn head_start(&self, date: f64, length: f64) -> f64 {
        let sign = length.signum();
        if self.ladder == Ladder::Aligned && length != 0.0 {
            sign * (sign * (date - 0.5)).rem_euclid(TOP_RUNG)
        } else {
            0.0
        }
    }

    /// That of the arithmetic, under a tolerance.
    pub fn epsilon(&self) -> f64 {
        self.least_step / LEAST_STEP
    }

    /// A first step for a solution that changes over `time_scale`.
    pub fn first_step(&self, time_scale: f64) -> f64 {
        time_scale * self.gain.powf(-2.0 * self.exponent)
    }
}
