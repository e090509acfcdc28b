//! The steps and orders of the exponential Adams method. `shaders/adams/control.wgsl` is the twin.
//!
//! A member keeps the polynomial through its last few values of N, in powers of the time since its last step
//! over that step's length. Integrating it exactly against exp((h − s)·L) predicts the next state. N there
//! gives a correction, which is also the error estimate, and N at the corrected state joins the polynomial.

use super::Clock;
use super::control::{Control, SAFETY, Verdict};

/// The most values of N in the polynomial, which is the order of the prediction.
pub(crate) const MOST_ORDER: usize = 8;
/// A member's notes: its order, the steps since it changed their length, the least share of it that the top of its
/// spectrum has had and the most that this has then grown to, the rate at which that least share should fade, and the lengths
/// of its last steps, from the latest back.
pub(crate) const ADAMS_NOTES: [&str; 6] = ["order", "held", "least_tail", "worst_tail", "tail_decay", "past"];
pub(crate) const ORDER: usize = 0;
pub(crate) const HELD: usize = 1;
pub(crate) const LEAST_TAIL: usize = 2;
pub(crate) const WORST_TAIL: usize = 3;
pub(crate) const TAIL_DECAY: usize = 4;
pub(crate) const PAST: usize = 5;
pub(crate) const SHARED_NOTES: usize = PAST + MOST_ORDER - 1;
/// Then each channel has: the inverse of its size, the size under which its errors count as absolute, the same as a
/// share of the largest channel, its greatest size so far, the rate of its damping that N may undo, and the most
/// tolerances of its own size that an error has been, in its present lull and in any.
pub(crate) const CHANNEL_NOTES: [&str; 7] =
    ["unit", "floor", "floor_share", "peak", "doubtful_damping", "lull_error", "worst_lull_error"];
pub(crate) const UNIT: usize = 0;
pub(crate) const FLOOR: usize = 1;
pub(crate) const FLOOR_SHARE: usize = 2;
pub(crate) const PEAK: usize = 3;
pub(crate) const DOUBTFUL_DAMPING: usize = 4;
pub(crate) const LULL_ERROR: usize = 5;
pub(crate) const WORST_LULL_ERROR: usize = 6;
pub(crate) type ChannelNotes = [f64; CHANNEL_NOTES.len()];

/// A species is in a lull while it is under this share of its peak.
pub(crate) const LULL: f64 = 1e-3;
/// A seed is followed once it is this many roundings of the state.
pub(crate) const LEAST_SEED: f64 = 64.0;
/// A step under this share of the time covered is at a jump, where no step would be short enough to follow one.
pub(crate) const AT_A_JUMP: f64 = 1e-5;
/// Without damping, a correction is about this share of the step times the miss in N. With it, it is the miss over the rate.
pub(crate) const UNDAMPED: f64 = 0.4;
/// A tail that is this many times the least so far has grown. A rough start's only decays, unless N feeds it.
pub(crate) const GROWN: f64 = 10.0;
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

/// Each is a sum of squares over a channel's modes, in its unit: of the state, of the correction times the gain, of
/// what that would have been an order lower, of the step's change, and of the top of the spectrum.
pub(crate) type Sums = [f64; 5];

pub(crate) fn channel_notes(notes: &[f64]) -> &[ChannelNotes] {
    notes[SHARED_NOTES..].as_chunks().0
}

/// For each channel, the size under which its errors count as absolute.
pub(crate) fn floors(notes: &[f64]) -> impl Iterator<Item = f64> + use<'_> {
    let least_unit = channel_notes(notes).iter().map(|own| own[UNIT]).fold(f64::INFINITY, f64::min);
    channel_notes(notes).iter().map(move |own| own[FLOOR].max(own[FLOOR_SHARE] / least_unit))
}

/// Gives both channels of a complex species the sums of the whole.
pub(crate) fn join_partners(sums: &mut [Sums], partners: impl Iterator<Item = usize>) {
    for (own, partner) in partners.enumerate().filter(|(own, partner)| partner > own) {
        sums[own] = std::array::from_fn(|part| sums[own][part] + sums[partner][part]);
        sums[partner] = sums[own];
    }
}

impl Plan {
    pub fn new(notes: &[f64], step: f64) -> Self {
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

    /// Judges a `clock`'s attempt from each channel's sums, and chooses the next order.
    ///
    /// Near an equilibrium, errors that are small beside the state can swamp the seed that is to grow out of it.
    /// The step's change is that of the seed, so the error must also be under √tolerance times the change.
    ///
    /// L damps the correction, and so the estimate. Where N may undo that, as in a fast exchange between two species,
    /// the error lasts, so the estimate is taken as it would be without.
    pub fn judge(
        &self,
        notes: &[f64],
        sums: &[Sums],
        is_sound: bool,
        clock: &Clock,
        control: &Control,
    ) -> (Verdict, usize) {
        let (step, least_share) =
            (clock.next_step(control).0, (LEAST_SEED * control.epsilon() * control.gain).powi(2));
        let is_at_a_jump = step < AT_A_JUMP * clock.elapsed;
        let (mut error, mut lower) = (0.0, 0.0);
        for ((&[size, own, below, change, _], channel), floor) in
            sums.iter().zip(channel_notes(notes)).zip(floors(notes))
        {
            let hidden = (UNDAMPED * step * channel[DOUBTFUL_DAMPING]).max(1.0);
            let measure = if is_at_a_jump && hidden == 1.0 { size } else { size.min(control.gain * change) };
            let measure = size.min((measure / hidden.powi(2)).max(least_share * size));
            let measure = measure.max((floor * channel[UNIT]).powi(2)) + f64::MIN_POSITIVE;
            (error, lower) = ((own / measure).max(error), (below / measure).max(lower));
        }
        let finite = is_sound && sums.as_flattened().iter().all(|sum| sum.is_finite());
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
        (Verdict { error, finite, near_cut: false, passes, growth }, order)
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

/// Notes an accepted step, with its sums and the order that [`Plan::judge`] chose.
pub(crate) fn note_step(notes: &mut [f64], step: f64, order: usize, sums: &[Sums]) {
    let (shared, channels) = notes.split_at_mut(SHARED_NOTES);
    shared[HELD] = if step == shared[PAST] { shared[HELD] + 1.0 } else { 0.0 };
    shared.copy_within(PAST..SHARED_NOTES - 1, PAST + 1);
    (shared[ORDER], shared[PAST]) = (order as f64, step);
    let mut tail = 0.0;
    for (own, sums) in channels.chunks_mut(CHANNEL_NOTES.len()).zip(sums) {
        let [size, top] = [sums[0], sums[4]].map(|square| square.sqrt() / own[UNIT]);
        own[PEAK] = own[PEAK].max(size);
        own[LULL_ERROR] = match size < LULL * own[PEAK] {
            true => own[LULL_ERROR].max((sums[1] / (sums[0] + sums[3] + 1e-30)).sqrt()),
            false => 0.0,
        };
        own[WORST_LULL_ERROR] = own[WORST_LULL_ERROR].max(own[LULL_ERROR]);
        own[UNIT] = size.max(own[FLOOR]).recip();
        tail = (top / own[PEAK].max(own[FLOOR])).max(tail);
    }
    if tail > GROWN * shared[LEAST_TAIL] {
        shared[WORST_TAIL] = shared[WORST_TAIL].max(tail);
    }
    shared[LEAST_TAIL] = (shared[LEAST_TAIL] / (1.0 + step * shared[TAIL_DECAY])).min(tail);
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
