//! Takes a member through a cusp, such as the centre of an NFW halo.
//!
//! There the force jumps but stays finite. No complex step can pass, since the cusp is a branch
//! point, so steps shrink towards it until they are too small. The host then hops the last sliver
//! with real leapfrog steps on a clock of its own, which resolves far shorter times.

use super::force::{Force, moved};
use super::radius::Search;
use crate::backend::control::Control;
use crate::backend::walker::{Increment, Motion, State, Walker};
use crate::problem::{dot, norm};

/// A hop's length in least steps: enough for the method to pick up again beyond it.
const HOP: f64 = 4096.0;
/// In f32, steps fail for some way around a cusp, so a hop may grow to this share of the time scale.
const LONGEST_HOP: f64 = 1e-4;
/// Enough to close in on a jump and leave it. A true singularity uses them up.
const ATTEMPTS: usize = 200;

/// Moves on a walker whose step has become too small, if a cusp was the cause.
pub(super) fn hop(force: Force, walker: &mut Walker, control: &Control, epsilon: f64) {
    let start = walker.motion;
    let left = (start.span - start.elapsed) - start.elapsed_carry;
    // The hop must also move the position by more than its round-off.
    let crossing_time = (norm(start.q) / norm(start.v)).min(start.span.abs());
    let time_scale = start.elapsed.abs().max(1e-3 * start.span.abs()).max(crossing_time);
    let shares = std::iter::successors(Some(HOP * control.least_step), |share| Some(16.0 * share));
    let mut hops = shares.take_while(|&share| share < LONGEST_HOP).map_while(|share| {
        let length = (share * time_scale).min(left.abs()).copysign(left);
        Some((length, leapfrog(force, start, length, control, epsilon)?))
    });
    // Steps that fail for any other reason would hop for ever.
    let passes_one = |(length, (end, covered, stop)): &(f64, Landing)| {
        *length == left
            || stop.is_some()
            || force.is_near_a_branch_point(&start, end.q, start.elapsed + covered)
    };
    let Some((length, (end, covered, stop))) = hops.find(passes_one) else { return };
    if (start.elapsed + covered).abs() > start.pause {
        walker.state = State::Paused;
        return;
    }
    walker.motion =
        Motion { step: length.clamp(-control.longest_step, control.longest_step), ideal: 0.0, ..end };
    walker.tick(covered);
    walker.state = stop.unwrap_or(if length == left { State::Finished } else { walker.readiness(control) });
}

/// The motion at the end of a hop, the time covered, and the radius that cut it short.
type Landing = (Motion<f64>, f64, Option<State>);

fn leapfrog(
    force: Force,
    mut motion: Motion<f64>,
    length: f64,
    control: &Control,
    epsilon: f64,
) -> Option<Landing> {
    let mut before = force.at(motion.q, motion.elapsed);
    if !norm(before).is_finite() {
        // On the cusp itself, the force is that of the side that the member moves to.
        before = force.at(moved(motion.q, length / 16.0, motion.v), motion.elapsed);
    }
    let (mut covered, mut step) = (0.0, length);
    for _ in 0..ATTEMPTS {
        let last = step.abs() >= (length - covered).abs();
        step = if last { length - covered } else { step };
        let leap = |h: f64| {
            let q = moved([0.0; 3], h, moved(motion.v, 0.5 * h, before));
            let after = force.at(moved(motion.q, 1.0, q), motion.elapsed + covered + h);
            let v = moved([0.0; 3], 0.5 * h, moved(before, 1.0, after));
            (Increment { q, v, ..Increment::new(0.0, 1.0) }, after)
        };
        let (increment, after) = leap(step);
        let error = 0.5 * step.abs() * norm(moved(after, -1.0, before)) * control.gain;
        if !error.is_finite() || error > norm(motion.v) + norm(increment.v) {
            step *= 0.25;
            continue;
        }
        let search = Search { start: &motion, step, increment: &|h| leap(h).0, epsilon };
        if let Some((reach, radius)) = control.radii.then(|| search.first_crossing()).flatten() {
            motion.displace(&leap(reach).0);
            return Some((motion, covered + reach, Some(radius)));
        }
        motion.displace(&increment);
        if last {
            return Some((motion, length, None));
        }
        (before, covered, step) = (after, covered + step, 2.0 * step);
    }
    None
}

/// Whether the member is at rest on a cusp that pulls it back from every side, and so stays there.
pub(super) fn is_at_rest_on_one(force: Force, start: &Motion<f64>, dimensions: usize) -> bool {
    let offset = (1e-9 * norm(start.q)).max(1e-30);
    let pulls_back = |axis: usize, side: f64| {
        let direction = std::array::from_fn(|index| if index == axis { side } else { 0.0 });
        dot(force.at(moved(start.q, offset, direction), 0.0), direction) <= 0.0
    };
    start.v == [0.0; 3]
        && force.conserves_energy()
        && (0..dimensions).all(|axis| pulls_back(axis, 1.0) && pulls_back(axis, -1.0))
}
