//! Whether a step may hold an event. `shaders/orbits/events.wgsl` is the twin.
//!
//! An event's formula is sampled along the cubic that joins the ends of the step. The test errs on the
//! side of yes, and the host then searches that step.

use super::Real;
use crate::formula::Tape;
use crate::problem::{Action, Direction};

/// How much of the formula's change between the cubic and its chord is in doubt, on a path that turns far.
pub(crate) const TURNING_WEIGHT: f64 = 0.25;

/// The events of an ensemble whose state is positions and then velocities.
#[derive(Debug, Default)]
pub(crate) struct Events {
    /// From the state, with an output for each event.
    pub tape: Tape,
    pub kinds: Vec<(Direction, Action)>,
    /// Where the tape's coefficients start among a member's.
    pub first_slot: usize,
}

/// A point near a step's path, by the weights of a [`Leg`]'s three terms.
pub(crate) struct Sample {
    pub share: f64,
    pub position: [f64; 3],
    pub velocity: [f64; 3],
}

const fn on_cubic(s: f64) -> Sample {
    let rest = 1.0 - s;
    Sample {
        share: s,
        position: [s * s * (3.0 - 2.0 * s), s * rest * rest, -s * s * rest],
        velocity: [6.0 * s * rest, rest * (1.0 - 3.0 * s), s * (3.0 * s - 2.0)],
    }
}

/// Four along the cubic, and the middle of the chord.
pub(crate) const SAMPLES: [Sample; 5] = [
    on_cubic(0.0),
    on_cubic(1.0 / 3.0),
    on_cubic(2.0 / 3.0),
    on_cubic(1.0),
    Sample { share: 0.5, position: [0.5, 0.0, 0.0], velocity: [1.0, 0.0, 0.0] },
];

/// A step along one axis.
#[derive(Clone, Copy)]
pub(crate) struct Leg<T> {
    start: T,
    /// The change, and the step times the velocity at each end.
    terms: [T; 3],
}

impl<T: Real> Leg<T> {
    #[inline(always)]
    pub fn new([q, v]: [T; 2], [dq, dv]: [T; 2], step: T) -> Self {
        Self { start: q, terms: [dq, v * step, (v + dv) * step] }
    }

    #[inline(always)]
    fn weighted(&self, mut sum: T, weights: [f64; 3]) -> T {
        for term in 0..3 {
            if weights[term] != 0.0 {
                sum = sum + self.terms[term] * weights[term];
            }
        }
        sum
    }

    #[inline(always)]
    pub fn position(&self, sample: &Sample) -> T {
        self.weighted(self.start, sample.position)
    }

    #[inline(always)]
    pub fn velocity(&self, sample: &Sample, step: T) -> T {
        self.weighted(step.splat(0.0), sample.velocity) / step
    }
}

/// About half the square of the angle that the path turns through, and at most 1.
#[inline(always)]
pub(crate) fn turning<T: Real>(legs: &[Leg<T>]) -> T {
    let (mut bend, mut speed) = (legs[0].start.splat(0.0), legs[0].start.splat(f64::MIN_POSITIVE));
    for &Leg { terms: [change, first, last], .. } in legs {
        let twist = (first + last - change * 2.0) * 2.0;
        bend = bend + (last - first) * (last - first) + twist * twist;
        speed = speed + first * first + last * last;
    }
    (bend / speed).min(bend.splat(1.0))
}

/// Whether a formula with these values at the [`SAMPLES`] may reach zero from below.
///
/// It stays between its values at the ends while its slopes there differ from the chord's by less than
/// the chord itself, and strays by less than half the excess otherwise.
#[inline(always)]
pub(crate) fn may_cross<T: Real>([start, early, late, end, aside]: [T; 5], turning: T) -> T::Mask {
    let tilt = ((start - early) + (late - early)).abs().max(((early - late) + (end - late)).abs()) * 9.0;
    let unseen = ((aside - early) + (aside - late)).abs() * turning * (0.5 * TURNING_WEIGHT);
    let zero = start.splat(0.0);
    zero.at_most(start.max(end) + (tilt + unseen - (end - start).abs()).max(zero) * 0.5)
}

impl Events {
    pub fn is_empty(&self) -> bool {
        self.kinds.is_empty()
    }

    /// Each event's formula, signed so that it is positive once the event has happened.
    pub fn overshoots(&self, state: &[f64], time: f64, coefficients: &[f64]) -> Vec<f64> {
        let values = self.tape.run_real(state, time, &coefficients[self.first_slot..]);
        self.tape
            .outputs
            .iter()
            .zip(&self.kinds)
            .map(|(&output, kind)| kind.0.sign() * values[output])
            .collect()
    }

    /// For one member, whose step from `state` at `time` adds `change`.
    pub fn may_occur(
        &self,
        state: &[f64],
        change: &[f64],
        time: f64,
        step: f64,
        coefficients: &[f64],
    ) -> bool {
        let dimensions = state.len() / 2;
        let leg = |axis: usize| {
            Leg::new([state[axis], state[dimensions + axis]], [change[axis], change[dimensions + axis]], step)
        };
        let legs: Vec<Leg<f64>> = (0..dimensions).map(leg).collect();
        let samples = SAMPLES.each_ref().map(|sample| {
            let velocities = legs.iter().map(|leg| leg.velocity(sample, step));
            let state: Vec<f64> = legs.iter().map(|leg| leg.position(sample)).chain(velocities).collect();
            self.overshoots(&state, time + sample.share * step, coefficients)
        });
        (0..self.kinds.len())
            .any(|event| may_cross(samples.each_ref().map(|values| values[event]), turning(&legs)))
    }
}
