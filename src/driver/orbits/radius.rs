//! Stops a member at its first crossing of a radius. Back ends only say that a step may hold one.

use super::force::moved;
use crate::backend::walker::{Increment, Motion, State, Walker};
use crate::problem::dot;

/// How often a suspect step is halved. No method takes steps so long that a 64th turns twice.
const HALVINGS: u32 = 6;

/// Sets a walker's radii, and stops it if it starts beyond one.
pub(super) fn arm(walker: &mut Walker, inner: Option<f64>, outer: Option<f64>) {
    let motion = &mut walker.motion;
    motion.inner_squared = inner.map_or(-1.0, |radius| radius * radius);
    motion.outer_squared = outer.map_or(f64::INFINITY, |radius| radius * radius);
    if dot(motion.q, motion.q) < motion.inner_squared {
        walker.state = State::InnerRadius;
    } else if dot(motion.q, motion.q) > motion.outer_squared {
        walker.state = State::OuterRadius;
    }
}

/// The state after a share of the step.
#[derive(Clone, Copy)]
struct Sample {
    share: f64,
    q: [f64; 3],
    v: [f64; 3],
}

/// A step from `start`, in which to look for a crossing.
pub(super) struct Search<'a> {
    pub start: &'a Motion<f64>,
    pub step: f64,
    /// What a shorter step of the given length adds to the start.
    pub increment: &'a dyn Fn(f64) -> Increment<f64>,
    /// Of the precision. A member that only touches a radius, as one that starts on it does, goes on.
    pub epsilon: f64,
}

impl Search<'_> {
    /// The time into the step of its first crossing, and which radius that is.
    pub fn first_crossing(&self) -> Option<(f64, State)> {
        let start = Sample { share: 0.0, q: self.start.q, v: self.start.v };
        let crossing = match self.beyond(start) {
            Some((_, state)) => Some((0.0, state)),
            None => self.between(start, self.sample(1.0), HALVINGS),
        };
        crossing.map(|(share, state)| (share * self.step, state))
    }

    fn sample(&self, share: f64) -> Sample {
        let increment = (self.increment)(share * self.step);
        Sample { share, q: moved(self.start.q, 1.0, increment.q), v: moved(self.start.v, 1.0, increment.v) }
    }

    /// The square of the radius that a sample has passed, if any.
    fn beyond(&self, sample: Sample) -> Option<(f64, State)> {
        let (square, allowance) = (dot(sample.q, sample.q), 1.0 + 4.0 * self.epsilon);
        let Motion { inner_squared, outer_squared, .. } = *self.start;
        let inside = (square * allowance < inner_squared).then_some((inner_squared, State::InnerRadius));
        inside.or((square > outer_squared * allowance).then_some((outer_squared, State::OuterRadius)))
    }

    fn between(&self, from: Sample, to: Sample, halvings: u32) -> Option<(f64, State)> {
        let (dq, dv) = (moved(to.q, -1.0, from.q), moved(to.v, -1.0, from.v));
        let motion = Motion { q: from.q, v: from.v, ..*self.start };
        if !motion.may_cross(dq, dv, (to.share - from.share) * self.step) {
            return None;
        }
        if halvings > 0 {
            let middle = self.sample(0.5 * (from.share + to.share));
            return self
                .between(from, middle, halvings - 1)
                .or_else(|| self.between(middle, to, halvings - 1));
        }
        let rise = |sample: Sample| dot(sample.q, sample.v);
        let turning_point = (rise(from) * rise(to) < 0.0).then(|| self.root(rise, from, to));
        let mut candidates = turning_point.into_iter().chain([to]);
        let (reach, (goal, state)) = candidates.find_map(|sample| Some((sample, self.beyond(sample)?)))?;
        // From a start on the radius, the member may first turn away from it.
        let from = turning_point.filter(|point| point.share < reach.share).unwrap_or(from);
        Some((self.root(|sample| dot(sample.q, sample.q) - goal, from, reach).share, state))
    }

    /// Where the function changes sign, by the Illinois method; `from` if it already has.
    fn root(&self, function: impl Fn(Sample) -> f64, from: Sample, to: Sample) -> Sample {
        let (mut old, mut new) = ((from, function(from)), (to, function(to)));
        if old.1 * new.1 >= 0.0 {
            return from;
        }
        for _ in 0..100 {
            let width = new.0.share - old.0.share;
            if new.1 == 0.0 || new.1 == old.1 || width.abs() <= f64::EPSILON {
                break;
            }
            let point =
                self.sample((new.0.share - new.1 * width / (new.1 - old.1)).clamp(from.share, to.share));
            let value = function(point);
            old = if value * new.1 < 0.0 { new } else { (old.0, 0.5 * old.1) };
            new = (point, value);
        }
        new.0
    }
}
