//! The steps and orders of the exponential Adams method. `shaders/adams/control.wgsl` is the twin.
//!
//! A member keeps the polynomial through its last few values of N, in powers of the time since its last step
//! over that step's length. Integrating it exactly against exp((h − s)·L) predicts the next state. N there
//! gives a correction, which is also the error estimate, and N at the corrected state joins the polynomial.

use super::control::{Control, SAFETY, Verdict};

/// The most values of N in the polynomial, which is the order of the prediction.
pub(crate) const MOST_ORDER: usize = 8;
/// A member's notes: its order, the steps since it changed their length, the inverse of its size, the size
/// under which errors count as absolute, and the lengths of its last steps, from the latest back.
pub(crate) const ADAMS_NOTES: [&str; 5] = ["order", "held", "unit", "floor", "past"];
pub(crate) const ORDER: usize = 0;
pub(crate) const HELD: usize = 1;
pub(crate) const UNIT: usize = 2;
pub(crate) const FLOOR: usize = 3;
pub(crate) const PAST: usize = 4;
pub(crate) type Notes = [f64; PAST + MOST_ORDER - 1];

/// A species that is under this share of the largest has its errors measured against that.
pub(crate) const FAINT_SPECIES: f64 = 1e-3;
/// The next step aims this far below the one that would just meet the tolerance.
pub(crate) const CAUTION: f64 = 0.86;
/// Each new length costs new tables. So a step grows only by this, after so many steps, or else by the third.
pub(crate) const WORTH_GROWING: f64 = 1.2;
pub(crate) const PATIENCE: f64 = 2.0;
pub(crate) const LEAP: f64 = 2.0;
pub(crate) const LONGEST_LEAP: f64 = 4.0;
/// It shrinks only for less than this. A factor of the second keeps it on its rung of the ladder.
pub(crate) const WORTH_SHRINKING: f64 = 0.93;
pub(crate) const STAY: f64 = 1.05;
/// The order rises if the estimate is under this share of that for the order below.
pub(crate) const CONVERGING: f64 = 0.4;

/// The powers of a polynomial, from the zeroth.
pub(crate) type Powers = [f64; MOST_ORDER + 1];

/// Π (constant + x·slope) over the factors.
fn product(factors: impl Iterator<Item = (f64, f64)>) -> Powers {
    let mut powers = Powers::default();
    powers[0] = 1.0;
    for (constant, slope) in factors {
        for power in (0..=MOST_ORDER).rev() {
            powers[power] =
                powers[power] * constant + if power > 0 { powers[power - 1] * slope } else { 0.0 };
        }
    }
    powers
}

/// What an attempt at a step needs, beside its modes.
pub(crate) struct Plan {
    pub order: usize,
    /// The step over the time from its end back to each value in the polynomial.
    nearness: [f64; MOST_ORDER],
    /// What takes each power of the polynomial to this step's length.
    pub rescale: [f64; MOST_ORDER],
    /// The polynomial that is 1 at the end of the step and 0 at the earlier values, from the step's start.
    pub corrector: Powers,
    /// Times the highest power, what that adds to the polynomial at the end of the step.
    pub last_term: f64,
}

/// How the polynomial changes once it is counted from the end of an accepted step.
pub(crate) struct Revision {
    /// Times what it missed N by there.
    pub gain: Powers,
    /// If the order falls: which power is then to go, and what goes with it.
    pub dropped: Option<(usize, Powers)>,
}

/// Each is a sum of squares over a channel's modes, in the member's unit: of the state, of the correction
/// times the gain, and of what that would have been an order lower.
pub(crate) type Sums = [f64; 3];

impl Plan {
    pub fn new(notes: &Notes, step: f64) -> Self {
        let (order, mut back, mut scale) = (notes[ORDER] as usize, 0.0, 1.0);
        let nearness: [f64; MOST_ORDER] = std::array::from_fn(|value| {
            back += if value == 0 { step } else { notes[PAST + value - 1] };
            step / back
        });
        let ratio = step / notes[PAST];
        let rescale: [f64; MOST_ORDER] = std::array::from_fn(|power| {
            scale *= if power == 0 { 1.0 } else { ratio };
            if power < order { scale } else { 0.0 }
        });
        let corrector = product(nearness[..order].iter().map(|&near| (1.0 - near, near)));
        let last_term = rescale[order - 1] / nearness[..order - 1].iter().product::<f64>();
        Self { order, nearness, rescale, corrector, last_term }
    }

    /// Judges the attempt from each channel's sums, and chooses the next order. Also returns the state's
    /// square, in the member's unit.
    pub fn judge(&self, notes: &Notes, sums: &[Sums], is_sound: bool) -> (Verdict, usize, f64) {
        let size = sums.iter().map(|sums| sums[0]).fold(0.0, f64::max);
        let floor = (FAINT_SPECIES * FAINT_SPECIES * size).max((notes[FLOOR] * notes[UNIT]).powi(2))
            + f64::MIN_POSITIVE;
        let [error, lower] =
            [1, 2].map(|part| sums.iter().map(|sums| sums[part] / sums[0].max(floor)).fold(0.0, f64::max));
        let finite = is_sound && sums.as_flattened().iter().sum::<f64>().is_finite();
        let (passes, order) = (finite && error <= 1.0, self.order);
        let reach = |error: f64, order: usize| CAUTION * error.max(1e-30).powf(-0.5 / (order + 1) as f64);
        let own = reach(error, order);
        let (order, factor) = match order {
            _ if !passes => (order, if finite { own.clamp(0.05, CAUTION) } else { 0.2 }),
            2.. if let below = reach(lower, order - 1)
                && below > own =>
            {
                (order - 1, below)
            }
            ..MOST_ORDER if error < CONVERGING * CONVERGING * lower => (order + 1, own),
            _ => (order, own),
        };
        let changes =
            factor < WORTH_SHRINKING || factor >= if notes[HELD] >= PATIENCE { WORTH_GROWING } else { LEAP };
        let growth = if changes { factor.min(LONGEST_LEAP) } else { STAY } / SAFETY;
        (Verdict { error, finite, near_cut: false, passes, growth }, order, size)
    }

    pub fn revision(&self, order: usize) -> Revision {
        let kept = if order > self.order { self.order } else { self.order - 1 };
        let dropped = (order < self.order).then(|| {
            let factors = self.nearness[..order - 1].iter().map(|near| (near.recip(), 1.0));
            (order, product(factors.chain([(0.0, 1.0)])))
        });
        Revision { gain: product(self.nearness[..kept].iter().map(|&near| (1.0, near))), dropped }
    }
}

/// Notes an accepted step, with what [`Plan::judge`] made of it.
pub(crate) fn note_step(notes: &mut Notes, step: f64, order: usize, size: f64) {
    notes[HELD] = if step == notes[PAST] { notes[HELD] + 1.0 } else { 0.0 };
    notes[PAST..].rotate_right(1);
    (notes[ORDER], notes[PAST]) = (order as f64, step);
    if size > 0.0 {
        notes[UNIT] = (notes[UNIT] / size.sqrt()).min(1e300);
    }
}

impl Control {
    /// Its first step is of order 1.
    pub fn of_adams(self, tolerance: f64, epsilon: f64) -> Self {
        Self {
            longest_step: self.longest_step,
            ladder: super::Ladder::Sizes,
            ..Self::adaptive(tolerance, 2, epsilon)
        }
    }
}
