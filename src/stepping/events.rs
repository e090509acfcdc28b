//! Finds the events in a step before it is taken. `shaders/orbits/events.wgsl` is the twin.
//!
//! A step that has passed is covered piece by piece. Usually the whole of it is one piece with nothing in it.
//! Otherwise the member's next attempts are *probes*: shorter steps from the same start, which end where an
//! event is expected, or halve a piece that is in doubt. The step itself is then tried again, and is taken
//! as if nothing had happened. All of this is kept in the member's notes, so it needs no host.

use super::piece::{Piece, Place};
use super::{Activity, Control, Member, Real};
use crate::formula::Tape;
use crate::problem::{Action, Direction, Status};

/// The notes that all events share. The first three are lengths of time from the start of the step: how
/// much is covered, where the next probe ends, and how long a piece may be. Zero is none.
pub(crate) const SHARED_NOTES: [&str; 5] = ["covered", "goal", "reach", "probes", "listed"];
pub(crate) const COVERED: usize = 0;
pub(crate) const GOAL: usize = 1;
pub(crate) const LISTED: usize = 4;
/// Each event's notes: the tape's outputs where the covered part ends, and its mark. That is the side of
/// zero that its formula is on, which is 0 until it has left zero, or else its greatest value so far.
pub(crate) const EVENT_NOTES: [&str; 5] = ["value", "rate", "bend", "size", "mark"];
pub(crate) const OUTPUTS: usize = 4;
pub(crate) const MARK: usize = 4;

/// A probe aims for this many times a formula's floor on the other side of zero.
pub(crate) const BEYOND: f64 = 2.0;
/// In one step with no crossing listed.
pub(crate) const MOST_PROBES: f64 = 1e6;
/// The share of a step under which a peak's formula, which is as smooth as the orbit, turns at most once.
pub(crate) const SIMPLE_SHARE: f64 = 1.0 / 16.0;

/// An event's notes, at some point of a step.
pub(crate) type Reading<T = f64> = [T; EVENT_NOTES.len()];

/// The events of an ensemble whose state starts with positions and then velocities.
#[derive(Debug, Default)]
pub(crate) struct Events {
    /// From the state, with [`OUTPUTS`] for each event.
    pub tape: Tape,
    pub actions: Vec<Action>,
    /// Where their notes start among a member's. Its log of crossings follows them.
    pub first_note: usize,
    /// The crossings that a log holds before the host must empty it.
    pub log_capacity: usize,
}

/// How closely events are located.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    epsilon: f64,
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

impl Action {
    /// The built-in formulas are no rougher than the orbit.
    pub fn may_be_rough(self) -> bool {
        matches!(self, Self::Stop | Self::List(_) | Self::Landmark)
    }

    /// Whether a crossing that goes up in time matters, and one that goes down.
    pub fn directions(self) -> [bool; 2] {
        [Direction::Down, Direction::Up].map(|other| self != Self::List(other))
    }
}

/// The length of the next attempt at a `step`, and whether that is a probe.
#[inline(always)]
pub(crate) fn attempt<T: Real>(goal: T, step: T) -> (T, T::Mask) {
    let zero = step.splat(0.0);
    let is_probe = zero.below(goal) & goal.below(step.abs());
    (T::select(is_probe, T::select(step.below(zero), zero - goal, goal), step), is_probe)
}

/// Within this of zero, a formula is on neither side.
#[inline(always)]
fn floor<T: Real>(reading: &Reading<T>, step: T, accuracy: &Accuracy) -> T {
    (reading[3] + (reading[1] * step).abs()) * accuracy.resolution
}

#[inline(always)]
fn doubt<T: Real>(action: Action, piece: &Piece<T>, near: &Reading<T>, far: &Reading<T>) -> T {
    piece.doubt(if action.may_be_rough() { Some(near[3].min(far[3])) } else { None })
}

#[inline(always)]
fn piece<T: Real>(near: &Reading<T>, far: &Reading<T>, length: T, sign: T, level: T) -> Piece<T> {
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
    if let Action::Peak(_) = action {
        let (piece, top) = below_top(near, far, step);
        return (piece.stays_above(top.abs() * -accuracy.tolerance, piece.doubt(None)), top);
    }
    let (piece, floor) = (piece(near, far, step, near[MARK], step.splat(0.0)), floor(far, step, accuracy));
    (piece.stays_above(floor, doubt(action, &piece, near, far)) & floor.below(piece.0[1][0]), near[MARK])
}

/// What one event makes of a piece.
enum Finding {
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
struct Extent<'a> {
    length: f64,
    step: f64,
    is_shortest: bool,
    accuracy: &'a Accuracy,
}

impl Extent<'_> {
    fn crossing(&self, action: Action, near: &Reading, far: &Reading) -> Finding {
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
        if !is_shortest && !piece.falls_at_most_once(before.min(floor), doubt(action, &piece, near, far)) {
            return Finding::InDoubt;
        }
        let ([value, slope, bend], matters) =
            (piece.0[1], action.directions()[usize::from(side * step > 0.0)]);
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

    fn peak(&self, near: &Reading, far: &Reading) -> Finding {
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

impl Events {
    pub fn is_empty(&self) -> bool {
        self.actions.is_empty()
    }

    /// Without the log.
    pub fn note_count(&self) -> usize {
        if self.is_empty() { 0 } else { SHARED_NOTES.len() + EVENT_NOTES.len() * self.actions.len() }
    }

    /// An entry in the log is a time, in two parts, and the state.
    pub fn entry_width(&self) -> usize {
        2 + self.tape.inputs
    }

    /// Where an event's notes start among a member's.
    pub fn notes_of(&self, event: usize) -> usize {
        self.first_note + SHARED_NOTES.len() + EVENT_NOTES.len() * event
    }

    /// The length of a member's next attempt at a `step`, and whether that is a probe.
    pub fn attempt(&self, notes: &[f64], step: f64) -> (f64, bool) {
        if self.is_empty() { (step, false) } else { attempt(notes[self.first_note + GOAL], step) }
    }

    /// Empties a member's log.
    pub fn take_log<'a>(&self, notes: &'a mut [f64]) -> impl Iterator<Item = &'a [f64]> + use<'a> {
        let listed = std::mem::take(&mut notes[self.first_note + LISTED]) as usize;
        notes[self.notes_of(self.actions.len())..].chunks(self.entry_width()).take(listed)
    }

    fn read(&self, state: &[f64], time: f64, coefficients: &[f64]) -> Vec<Reading> {
        let values = self.tape.run_real(state, time, coefficients);
        let reading =
            |outputs: &[usize]| std::array::from_fn(|part| outputs.get(part).map_or(0.0, |&at| values[at]));
        self.tape.outputs.chunks(OUTPUTS).map(reading).collect()
    }

    /// Fills in a new member's notes. Returns what keeps it from starting, if anything.
    pub fn begin(&self, member: &mut Member, accuracy: &Accuracy) -> Option<Activity> {
        let mut obstacle = None;
        for (event, mut reading) in
            self.read(member.values, member.clock.elapsed, member.coefficients).into_iter().enumerate()
        {
            drop_infinite_derivatives(&mut reading);
            match self.actions[event] {
                Action::Landmark if !reading[0].is_finite() => reading[0] = 0.0,
                _ if !reading[0].is_finite() => {
                    obstacle = obstacle.or(Some(Activity::Failed(Status::NonFinite)))
                }
                Action::Confine(status) if reading[0] < -accuracy.epsilon * reading[3] => {
                    obstacle = Some(Activity::Stopped(status))
                }
                Action::Confine(_) => reading[MARK] = 1.0,
                Action::Peak(_) => reading[MARK] = reading[0],
                Action::Stop | Action::List(_) | Action::Landmark => {}
            }
            member.notes[self.notes_of(event)..][..reading.len()].copy_from_slice(&reading);
        }
        obstacle
    }

    /// [`review`](Self::review) for an attempt that adds `change`, at a `step` that starts this long `after`
    /// the member's clock.
    pub fn look(
        &self,
        member: &mut Member,
        change: &[f64],
        after: f64,
        step: f64,
        accuracy: &Accuracy,
    ) -> Option<Activity> {
        let Member { clock, values, carries, notes, coefficients } = member;
        let ahead = after + self.attempt(notes, step).0;
        let state: Vec<f64> = values.iter().zip(change).map(|(value, change)| value + change).collect();
        let mut far = self.read(&state, clock.elapsed + ahead, coefficients);
        self.review(notes, &mut far, step, accuracy, |index| match index {
            0 => clock.elapsed,
            1 => clock.elapsed_carry + ahead,
            _ => values[index - 2] + (carries[index - 2] + change[index - 2]),
        })
    }

    /// Looks at the piece that ends with the latest attempt at a `step`, where the tape gave `far`. Returns
    /// `None` if the step is now to be taken, and else what the member does instead. One that is stopped
    /// takes the attempt. `entry` gives each number for the log.
    pub fn review(
        &self,
        notes: &mut [f64],
        far: &mut [Reading],
        step: f64,
        accuracy: &Accuracy,
        entry: impl Fn(usize) -> f64,
    ) -> Option<Activity> {
        let (attempt, is_probe) = self.attempt(notes, step);
        let (shared, rest) = notes[self.first_note..].split_first_chunk_mut().expect("it has the notes");
        let (near, log) = rest.split_at_mut(EVENT_NOTES.len() * far.len());
        let ([covered, goal, reach, probes, listed], near) = (shared, near.as_chunks_mut().0);
        let (end, least) = (attempt.abs(), accuracy.resolution * step.abs());
        let length = end - *covered;
        if length <= 0.0 && !is_probe {
            // A resumed run has shortened the step.
            (*covered, *goal) = (-length, 0.0);
            return None;
        }
        let extent =
            Extent { length: length.copysign(step), step, is_shortest: length <= 2.5 * least, accuracy };
        let (mut cut, mut next, mut lists, mut stop) = (f64::INFINITY, f64::INFINITY, false, None);
        for ((&action, near), far) in self.actions.iter().zip(&*near).zip(&mut *far) {
            drop_infinite_derivatives(far);
            let finding = match action {
                _ if !far[0].is_finite() && extent.is_shortest => {
                    return Some(Activity::Failed(Status::NonFinite));
                }
                _ if !far[0].is_finite() => Finding::InDoubt,
                Action::Peak(_) => extent.peak(near, far),
                _ => extent.crossing(action, near, far),
            };
            match finding {
                Finding::Covered { mark, is_crossing, ahead } => {
                    (far[MARK], next) = (mark, next.min(ahead));
                    lists |= is_crossing && matches!(action, Action::List(_));
                    stop = stop.or(action.status().filter(|_| is_crossing));
                }
                Finding::InDoubt => (*reach, cut) = (0.5 * length, cut.min(*covered + 0.5 * length)),
                Finding::Expected(Place { share, is_from_far }) => {
                    let way = (share * length).min(length - least).max(least);
                    cut = cut.min(if is_from_far { end - way } else { *covered + way });
                }
            }
        }
        *probes += 1.0;
        let again = Some(if *probes < MOST_PROBES {
            Activity::Running
        } else {
            Activity::Failed(Status::TooManySteps)
        });
        if cut < end {
            *goal = cut;
            return again;
        }
        if lists {
            let Some(slot) = log.chunks_mut(self.entry_width()).nth(*listed as usize) else {
                *probes -= 1.0;
                return Some(Activity::NearEvent);
            };
            slot.iter_mut().enumerate().for_each(|(index, number)| *number = entry(index));
            (*listed, *probes) = (*listed + 1.0, 0.0);
        }
        near.copy_from_slice(far);
        if stop.is_some() || !is_probe {
            (*covered, *goal, *reach, *probes) = (0.0, 0.0, 0.0, 0.0);
            return stop.map(Activity::Stopped);
        }
        *reach *= if length > 0.75 * *reach { 2.0 } else { 1.0 };
        let aim = end + next.min(if *reach > 0.0 { *reach } else { f64::INFINITY }).max(least);
        (*covered, *goal) = (end, if aim < step.abs() - least { aim } else { 0.0 });
        again
    }
}

/// At a kink or on a cusp they have no value. The doubt that follows makes the pieces short there.
fn drop_infinite_derivatives(reading: &mut Reading) {
    reading[1..OUTPUTS].iter_mut().filter(|part| !part.is_finite()).for_each(|part| *part = 0.0);
}
