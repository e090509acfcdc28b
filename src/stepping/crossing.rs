//! Finds the first event in a step that may hold one, by taking shorter steps from the same start.

use super::Events;
use crate::problem::Action;

/// How often a suspect step is halved. No method takes steps so long that a 64th turns twice.
const HALVINGS: u32 = 6;

/// The member after a share of the step.
#[derive(Clone)]
struct Point {
    share: f64,
    state: Vec<f64>,
    overshoots: Vec<f64>,
}

/// A step from `start` at `time`.
pub(crate) struct Search<'a> {
    pub events: &'a Events,
    pub coefficients: &'a [f64],
    pub start: &'a [f64],
    pub time: f64,
    pub step: f64,
    /// What a step of the given length adds to the start.
    pub change: &'a dyn Fn(f64) -> Vec<f64>,
    /// Of the precision. A member that only touches zero, as one that starts there does, goes on.
    pub epsilon: f64,
}

impl Search<'_> {
    /// The time into the step of its first event, and what is to be done there.
    pub fn first_event(&self) -> Option<(f64, Action)> {
        let start = self.at(0.0);
        let at_once = (0..self.events.kinds.len())
            .find(|&event| self.is_beyond(&start, event))
            .map(|event| (0.0, event));
        let (share, event) = at_once.or_else(|| self.between(&start, &self.at(1.0), HALVINGS))?;
        Some((share * self.step, self.events.kinds[event].1))
    }

    fn at(&self, share: f64) -> Point {
        let state: Vec<f64> = self
            .start
            .iter()
            .zip((self.change)(share * self.step))
            .map(|(value, change)| value + change)
            .collect();
        let overshoots = self.events.overshoots(&state, self.time + share * self.step, self.coefficients);
        Point { share, state, overshoots }
    }

    fn is_beyond(&self, point: &Point, event: usize) -> bool {
        let (tape, coefficients) = (&self.events.tape, &self.coefficients[self.events.first_slot..]);
        let round_off = || {
            let values = tape.run_real(&point.state, self.time + point.share * self.step, coefficients);
            2.0 * self.epsilon * tape.round_off(&values, coefficients, false)[tape.outputs[event]]
        };
        point.overshoots[event] > 0.0 && point.overshoots[event] > round_off()
    }

    fn between(&self, from: &Point, to: &Point, halvings: u32) -> Option<(f64, usize)> {
        let change: Vec<f64> = to.state.iter().zip(&from.state).map(|(to, from)| to - from).collect();
        let (time, length) = (self.time + from.share * self.step, (to.share - from.share) * self.step);
        if !self.events.may_occur(&from.state, &change, time, length, self.coefficients) {
            return None;
        }
        if halvings > 0 {
            let middle = self.at(0.5 * (from.share + to.share));
            return self
                .between(from, &middle, halvings - 1)
                .or_else(|| self.between(&middle, to, halvings - 1));
        }
        let crossings =
            (0..self.events.kinds.len()).filter_map(|event| Some((self.crossing(from, to, event)?, event)));
        crossings.min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// Between points so close that the formula turns at most once.
    fn crossing(&self, from: &Point, to: &Point, event: usize) -> Option<f64> {
        let reach = if self.is_beyond(to, event) { to.clone() } else { self.extreme(from, to, event, 1.0) };
        self.is_beyond(&reach, event).then(|| match from.overshoots[event] < 0.0 {
            true => self.root(from, &reach, event),
            // From a start on zero, the member may first turn away.
            false => self.root(&self.extreme(from, &reach, event, -1.0), &reach, event),
        })
    }

    /// Where `sign` times the overshoot is greatest, from ever narrower parabolas.
    fn extreme(&self, from: &Point, to: &Point, event: usize, sign: f64) -> Point {
        let (mut centre, mut width) = (0.5 * (from.share + to.share), 0.5 * (to.share - from.share));
        for _ in 0..3 {
            let [before, at, after] =
                [-1.0, 0.0, 1.0].map(|side| sign * self.at(centre + side * width).overshoots[event]);
            let sag = ((at - before) + (at - after)).max(f64::MIN_POSITIVE);
            centre = (centre + 0.5 * width * ((after - before) / sag).clamp(-16.0, 16.0))
                .clamp(from.share, to.share);
            width /= 32.0;
        }
        self.at(centre)
    }

    fn root(&self, from: &Point, to: &Point, event: usize) -> f64 {
        let ends = [from, to].map(|point| (point.share, point.overshoots[event]));
        illinois(ends[0], ends[1], 0.0, |share| self.at(share).overshoots[event])
    }
}

/// Where a function of the share of a step rises through zero, between two shares with their values.
/// The first, if it already has. A move of less than `resolution` is the last.
pub(super) fn illinois(
    from: (f64, f64),
    to: (f64, f64),
    resolution: f64,
    function: impl Fn(f64) -> f64,
) -> f64 {
    let (mut old, mut new) = (from, to);
    if old.1 >= 0.0 {
        return from.0;
    }
    for _ in 0..100 {
        let width = new.0 - old.0;
        if new.1 == 0.0 || new.1 == old.1 || width.abs() <= f64::EPSILON {
            break;
        }
        let share = (new.0 - new.1 * width / (new.1 - old.1)).clamp(from.0, to.0);
        if (share - new.0).abs() < resolution {
            return share;
        }
        let value = function(share);
        old = if (value < 0.0) != (new.1 < 0.0) { new } else { (old.0, 0.5 * old.1) };
        new = (share, value);
    }
    new.0
}
