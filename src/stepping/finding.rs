//! What events make of one piece of a step. `shaders/orbits/finding.wgsl` mirrors it.

use super::piece::{Piece, Place};
use super::{Control, Real};
use crate::model::Status;
use crate::model::orbits::Action;
use crate::model::orbits::events::{EVENT_NOTES, MARK};

/// A probe aims for this many times a formula's floor on the other side of zero.
pub(crate) const BEYOND: f64 = 2.0;
/// The share of a step under which a peak's formula, which is as smooth as the orbit, turns at most once.
pub(crate) const SIMPLE_SHARE: f64 = 1.0 / 16.0;

/// An event's notes, at some point of a step.
pub(crate) type Reading<T = f64> = [T; EVENT_NOTES.len()];

/// How closely events are located.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    pub epsilon: f64,
    /// Of a crossing, relative to its step and to the terms of its formula.
    pub resolution: f64,
    /// Of a peak's value.
    pub tolerance: f64,
}

impl Accuracy {
    pub fn new(control: &Control, epsilon: f64) -> Self {
        let resolution = Self::resolution(epsilon);
        Self {
            epsilon,
            resolution,
            tolerance: resolution.max(if control.adaptive { control.gain.recip() } else { 0.0 }),
        }
    }

    /// Finer than this, most crossings would cost another probe.
    pub fn resolution(epsilon: f64) -> f64 {
        (2.0 * epsilon).max(1e-14)
    }
}

/// Within this of zero, a formula is on neither side.
#[inline(always)]
pub(super) fn floor<T: Real>(reading: &Reading<T>, step: T, accuracy: &Accuracy) -> T {
    (reading[3] + (reading[1] * step).abs()) * accuracy.resolution
}

#[inline(always)]
fn doubt<T: Real>(may_be_rough: bool, piece: &Piece<T>, near: &Reading<T>, far: &Reading<T>) -> T {
    piece.doubt(if may_be_rough { Some(near[3].min(far[3])) } else { None })
}

#[inline(always)]
pub(super) fn piece<T: Real>(near: &Reading<T>, far: &Reading<T>, length: T, sign: T, level: T) -> Piece<T> {
    Piece::new([near[0], near[1], near[2]], [far[0], far[1], far[2]], length, sign, level)
}

/// How far a peak's formula stays below the greatest value known, with that value.
#[inline(always)]
fn below_top<T: Real>(near: &Reading<T>, far: &Reading<T>, length: T) -> (Piece<T>, T) {
    let top = near[MARK].max(far[0]);
    (piece(near, far, length, length.splat(-1.0), top * -1.0), top)
}

/// Whether a whole step plainly holds no such event, and the mark after it if so. It spares lanes the rest.
#[inline(always)]
pub(crate) fn is_plain<T: Real>(
    action: Action,
    [near, far]: [&Reading<T>; 2],
    step: T,
    accuracy: &Accuracy,
) -> (T::Mask, T) {
    if action == Action::Peak {
        let (piece, top) = below_top(near, far, step);
        return (piece.stays_above(top.abs() * -accuracy.tolerance, piece.doubt(None)), top);
    }
    let (piece, floor) = (piece(near, far, step, near[MARK], step.splat(0.0)), floor(far, step, accuracy));
    (
        piece.stays_above(floor, doubt(action.may_be_rough(), &piece, near, far))
            & floor.below(piece.0[1][0]),
        near[MARK],
    )
}

/// What one event makes of a piece.
#[derive(Clone, Copy)]
pub(super) enum Finding {
    /// Nothing in it is left to find. `ahead` is the time to a crossing just beyond it.
    Covered {
        mark: f64,
        is_crossing: bool,
        ahead: f64,
    },
    InDoubt,
    Expected(Place),
}

impl Finding {
    fn quiet(mark: f64) -> Self {
        Self::Covered { mark, is_crossing: false, ahead: f64::INFINITY }
    }
}

/// A piece of this signed `length`, in this `step`.
#[derive(Clone, Copy)]
pub(super) struct Extent<'a> {
    pub length: f64,
    pub step: f64,
    pub is_shortest: bool,
    pub accuracy: &'a Accuracy,
}

impl Extent<'_> {
    /// `directions` says whether a crossing that goes up in time matters, and one that goes down.
    pub fn crossing(
        &self,
        directions: [bool; 2],
        may_be_rough: bool,
        near: &Reading,
        far: &Reading,
    ) -> Finding {
        let Self { length, step, is_shortest, accuracy } = *self;
        let (before, floor) = (floor(near, step, accuracy), floor(far, step, accuracy));
        let first_side = || {
            let [start, first, second, .., end] = piece(near, far, length, 1.0, 0.0).points();
            [start, first, second]
                .into_iter()
                .find(|point| point.abs() > before)
                .or((end.abs() > floor).then_some(end))
        };
        let Some(side) = (near[MARK] != 0.0).then_some(near[MARK]).or_else(first_side).map(f64::signum)
        else {
            return Finding::quiet(0.0);
        };
        // A crossing is placed just beyond the floor, so that a formula which only touches zero has none.
        let mut piece = piece(near, far, length, side, -BEYOND * floor);
        piece.0[0][0] = piece.0[0][0].max(0.0);
        if !is_shortest
            && !piece.falls_at_most_once(before.min(floor), doubt(may_be_rough, &piece, near, far))
        {
            return Finding::InDoubt;
        }
        let ([value, slope, bend], matters) = (piece.0[1], directions[usize::from(side * step > 0.0)]);
        if value >= (BEYOND - 1.0) * floor {
            let is_near = matters && slope < 0.0 && (value * bend).abs() < 0.1 * slope * slope;
            // Halley's method.
            let ahead =
                if is_near { -value * slope / (slope * slope - 0.5 * value * bend) } else { f64::INFINITY };
            Finding::Covered { mark: side, is_crossing: false, ahead: ahead * length.abs() }
        } else if value >= -(BEYOND - 1.0) * floor || is_shortest || !matters {
            Finding::Covered { mark: -side, is_crossing: matters, ahead: f64::INFINITY }
        } else {
            Finding::Expected(piece.zero())
        }
    }

    pub fn peak(&self, near: &Reading, far: &Reading) -> Finding {
        let (Accuracy { epsilon, resolution, tolerance }, (piece, top)) =
            (*self.accuracy, below_top(near, far, self.length));
        let doubt = piece.doubt(None);
        if piece.stays_above(-tolerance * top.abs(), doubt) {
            return Finding::quiet(top);
        }
        if self.length.abs() > SIMPLE_SHARE * self.step.abs() && !piece.dips_at_most_once(doubt) {
            return Finding::InDoubt;
        }
        if !(piece.0[0][1] < 0.0 && piece.0[1][1] > 0.0) {
            return Finding::quiet(top);
        }
        let (place, rise) = piece.trough();
        let (inside, value) =
            (place.share * (1.0 - place.share), rise + if place.is_from_far { far[0] } else { near[0] });
        let error = doubt * (4.0 * inside).powi(3) + 4.0 * epsilon * rise;
        if value + error <= top
            || error <= tolerance * value.abs()
            || inside * inside <= resolution
            || self.is_shortest
        {
            Finding::quiet(top.max(value))
        } else {
            Finding::Expected(place)
        }
    }
}

/// What all events make of the piece from `covered` to `end`, which are lengths of time from the start of the step.
pub(super) struct Outlook {
    pub covered: f64,
    pub end: f64,
    /// The shortest piece.
    pub least: f64,
    /// Where the next probe must end, if that is before `end`. The rest then means nothing.
    pub cut: f64,
    pub is_in_doubt: bool,
    /// The time from `end` to the next crossing that is in sight.
    pub ahead: f64,
    /// What happens at `end`.
    pub stop: Option<Status>,
    pub labels: u32,
    pub is_cautioned: bool,
}

impl Outlook {
    pub fn new(covered: f64, end: f64, least: f64) -> Self {
        let (cut, ahead) = (f64::INFINITY, f64::INFINITY);
        Self {
            covered,
            end,
            least,
            cut,
            is_in_doubt: false,
            ahead,
            stop: None,
            labels: 0,
            is_cautioned: false,
        }
    }

    /// For an event whose crossing is a `stop`, or is listed under a `label`, or both.
    pub fn add(&mut self, finding: Finding, stop: Option<Status>, label: u32) {
        let Self { covered, end, least, .. } = *self;
        let length = end - covered;
        match finding {
            Finding::Covered { is_crossing: true, .. } => {
                (self.stop, self.labels) = (self.stop.or(stop), self.labels | label)
            }
            Finding::Covered { ahead, .. } => self.ahead = self.ahead.min(ahead),
            Finding::InDoubt => (self.is_in_doubt, self.cut) = (true, self.cut.min(covered + 0.5 * length)),
            Finding::Expected(Place { share, is_from_far }) => {
                let way = (share * length).min(length - least).max(least);
                self.cut = self.cut.min(if is_from_far { end - way } else { covered + way });
            }
        }
    }
}
