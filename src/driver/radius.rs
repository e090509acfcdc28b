//! Stops a member on an inner or outer radius. Back ends only say that a step may cross one.

use std::array::from_fn;

use crate::backend::control::Control;
use crate::backend::reference::ReferenceOrbits;
use crate::backend::walker::{State, Walker};
use crate::problem::dot;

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

/// Moves the walker to where its next step first crosses a radius, or lets it take that step.
pub(super) fn resolve(
    reference: &ReferenceOrbits,
    walker: &mut Walker,
    coefficients: &[f64],
    control: &Control,
) {
    let (motion, step) = (walker.motion, walker.next_step(control).0);
    let increment = |share: f64| reference.increment(&motion, coefficients, share * step);
    // r² and q·v after a share of the step.
    let probe = |share: f64| {
        let increment = increment(share);
        let q: [f64; 3] = from_fn(|axis| motion.q[axis] + increment.q[axis]);
        (dot(q, q), dot(q, from_fn(|axis| motion.v[axis] + increment.v[axis])))
    };
    let beyond = |square: f64| square <= motion.inner_squared || square >= motion.outer_squared;
    let turns = dot(motion.q, motion.v) * probe(1.0).1 < 0.0;
    let turning_point = turns.then(|| root(|share| probe(share).1, 1.0));
    let mut candidates = turning_point.into_iter().chain([1.0]).map(|share| (share, probe(share).0));
    let Some((reach, square)) = candidates.find(|&(_, square)| beyond(square)) else {
        (walker.cleared, walker.state) = (walker.steps + 1, State::Running);
        return;
    };
    let (goal, state) = if square <= motion.inner_squared {
        (motion.inner_squared, State::InnerRadius)
    } else {
        (motion.outer_squared, State::OuterRadius)
    };
    let share = root(|share| probe(share).0 - goal, reach);
    walker.motion.displace(&increment(share));
    walker.tick(share * step);
    walker.state = state;
}

/// A root between 0 and `end`, where the function changes sign, by the Illinois method.
fn root(function: impl Fn(f64) -> f64, end: f64) -> f64 {
    let (mut old, mut new) = ((0.0, function(0.0)), (end, function(end)));
    for _ in 0..100 {
        if new.1 == 0.0 || new.1 == old.1 || (new.0 - old.0).abs() <= f64::EPSILON {
            break;
        }
        let point = (new.0 - new.1 * (new.0 - old.0) / (new.1 - old.1)).clamp(0.0, end);
        let value = function(point);
        old = if value * new.1 < 0.0 { new } else { (old.0, 0.5 * old.1) };
        new = (point, value);
    }
    new.0
}
