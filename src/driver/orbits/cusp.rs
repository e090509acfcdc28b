//! Takes a member through a cusp, such as the centre of an NFW halo.
//!
//! There the force jumps but stays finite. No complex step can pass, since the cusp is a branch
//! point, so steps shrink towards it until they are too small. The host then hops the last sliver
//! with real leapfrog steps on a clock of its own, which resolves far shorter times.

use super::dynamics::Conditions;
use super::phase::Phase;
use super::probe::Probe;
use crate::model::orbits::Events;
use crate::model::{Status, dot, moved, norm};
use crate::stepping::finding::Accuracy;
use crate::stepping::{Activity, Member};

/// A hop's length in least steps: enough for the method to pick up again beyond it.
const HOP: f64 = 4096.0;
/// In f32, steps fail for some way around a cusp, so a hop may grow to this share of the time scale.
const LONGEST_HOP: f64 = 1e-4;
/// Enough to close in on a jump and leave it. A true singularity uses them up.
const ATTEMPTS: usize = 200;

/// Moves on a member whose step has become too small, if a cusp was the cause.
pub(super) fn hop(probe: Probe, member: &mut Member, events: &Events, conditions: &Conditions) {
    let (clock, control) = (*member.clock, &conditions.control);
    let (start, left) = (Phase::new(member.values, clock.elapsed), clock.time_left());
    // The hop must also move the position by more than its round-off.
    let crossing_time = (norm(start.q) / norm(start.v)).min(clock.span.abs());
    let time_scale = clock.elapsed.abs().max(1e-3 * clock.span.abs()).max(crossing_time);
    let shares = std::iter::successors(Some(HOP * control.least_step), |share| Some(16.0 * share));
    let mut landings = shares.take_while(|&share| share < LONGEST_HOP).map_while(|share| {
        leapfrog(probe, member, (share * time_scale).min(left.abs()).copysign(left), events, conditions)
    });
    // Steps that fail for any other reason would hop for ever.
    let is_of_use = |landing: &Landing| {
        let end = Phase::new(&landing.state[..member.values.len()], clock.elapsed + landing.covered);
        landing.covered == left || landing.stop.is_some() || probe.is_near_a_branch_point(&start, &end)
    };
    let Some(Landing { state, covered, stop }) = landings.find(is_of_use) else { return };
    if (clock.elapsed + covered).abs() > clock.pause {
        return member.clock.set(Activity::Paused);
    }
    member
        .values
        .iter_mut()
        .chain(&mut *member.carries)
        .chain(&mut *member.notes)
        .zip(state)
        .for_each(|(value, landed)| *value = landed);
    (member.clock.step, member.clock.ideal) = (covered.clamp(-clock.longest, clock.longest), 0.0);
    member.clock.ceiling = f64::INFINITY;
    member.clock.tick(true, covered);
    match stop {
        Some(status) => member.clock.set(Activity::Stopped(status)),
        None if covered == left => member.clock.set(Activity::Finished),
        None => member.clock.get_ready(control),
    }
}

struct Landing {
    /// Values, carries and notes.
    state: Vec<f64>,
    covered: f64,
    /// Of the event that cut the hop short.
    stop: Option<Status>,
}

fn leapfrog(
    probe: Probe,
    from: &Member,
    length: f64,
    events: &Events,
    conditions: &Conditions,
) -> Option<Landing> {
    let (mut clock, mut state) = (*from.clock, [&*from.values, &*from.carries, &*from.notes].concat());
    let (mut member, dimensions) =
        (Member::new(&mut clock, &mut state, from.values.len(), from.coefficients), from.values.len() / 2);
    let Phase { q, v, time } = Phase::new(from.values, from.clock.elapsed);
    let mut before = probe.force(q, time);
    if !norm(before).is_finite() {
        // On the cusp itself, the force is that of the side that the member moves to.
        before = probe.force(moved(q, length / 16.0, v), time);
    }
    let accuracy = Accuracy::new(&conditions.control, conditions.precision.epsilon());
    let (mut covered, mut step) = (0.0, length);
    for _ in 0..ATTEMPTS {
        let last = step.abs() >= (length - covered).abs();
        step = if last { length - covered } else { step };
        let Phase { q, v, time } = Phase::new(member.values, time + covered);
        let leap = |h: f64| {
            let dq = moved([0.0; 3], h, moved(v, 0.5 * h, before));
            let after = probe.force(moved(q, 1.0, dq), time + h);
            let dv = moved([0.0; 3], 0.5 * h, moved(before, 1.0, after));
            ([&dq[..dimensions], &dv[..dimensions]].concat(), norm(dv), after)
        };
        let (change, gained, after) = leap(step);
        let error = 0.5 * step.abs() * norm(moved(after, -1.0, before)) * conditions.control.gain;
        if !error.is_finite() || error > norm(v) + gained {
            step *= 0.25;
            continue;
        }
        while !events.is_empty() {
            let reach = events.attempt(member.notes, step).0;
            match events.look(&mut member, &leap(reach).0, covered, step, &accuracy) {
                None => break,
                Some(Activity::Running) => {}
                Some(Activity::Stopped(status)) => {
                    member.displace(&leap(reach).0);
                    return Some(Landing { state, covered: covered + reach, stop: Some(status) });
                }
                Some(_) => return None,
            }
        }
        member.displace(&change);
        if last {
            return Some(Landing { state, covered: length, stop: None });
        }
        (before, covered, step) = (after, covered + step, 2.0 * step);
    }
    None
}

/// Whether the member is at rest on a cusp that pulls it back from every side, and so stays there.
pub(super) fn is_at_rest_on_one(probe: Probe, start: &Phase) -> bool {
    let offset = (1e-9 * norm(start.q)).max(1e-30);
    let pulls_back = |axis: usize, side: f64| {
        let direction = std::array::from_fn(|index| if index == axis { side } else { 0.0 });
        dot(probe.force(moved(start.q, offset, direction), 0.0), direction) <= 0.0
    };
    start.v == [0.0; 3]
        && probe.formula.is_steady()
        && (0..probe.formula.force.inputs).all(|axis| pulls_back(axis, 1.0) && pulls_back(axis, -1.0))
}
