// Whether a step may hold an event. Twin of src/stepping/events.rs, which explains the test.
// The host writes `overshoots` from the events' tape.

struct Sample { share: f32, position: vec3f, velocity: vec3f }
// The change, and the step times the velocity at each end.
struct Terms { change: Point, first: Point, last: Point }

fn weighted(terms: Terms, weights: vec3f) -> Point {
    let ends = p_scale_add(terms.first, widen(weights.y), p_scale(terms.last, widen(weights.z)));
    return p_scale_add(terms.change, widen(weights.x), ends);
}

fn overshoots_at(member: u32, step: Step, terms: Terms, point: Sample) -> array<Real, EVENTS> {
    let q = p_add(step.q, weighted(terms, point.position));
    let v = p_scale(weighted(terms, point.velocity), inverse(step.h));
    return overshoots(member, q, v, c_real(mul_add(step.h, widen(point.share), step.time)));
}

fn turning(terms: Terms) -> Real {
    let turn = weighted(terms, vec3f(0.0, -1.0, 1.0));
    let twist = weighted(terms, vec3f(-4.0, 2.0, 2.0));
    let speed = size_squared(terms.first, terms.last);
    return refined(min((rough_square(turn, 1.0) + rough_square(twist, 1.0)) / speed, 1.0));
}

fn sag(before: Real, at: Real, after: Real) -> Real { return magnitude(add(sub(before, at), sub(after, at))); }

fn may_hold_event(member: u32, step: Step) -> bool {
    let terms = Terms(step.dq, p_scale(step.v, step.h), p_scale(p_add(step.v, step.dv), step.h));
    var samples = SAMPLES;
    var found: array<array<Real, EVENTS>, 5>;
    for (var index = 0u; index < 5u; index++) { found[index] = overshoots_at(member, step, terms, samples[index]); }
    let start = found[0];
    let early = found[1];
    let late = found[2];
    let end = found[3];
    let aside = found[4];
    let doubt = mul(turning(terms), mul(HALF, TURNING_WEIGHT));
    var suspect = false;
    for (var k = 0u; k < EVENTS; k++) {
        let tilt = mul(greater(sag(start[k], early[k], late[k]), sag(early[k], late[k], end[k])), widen(9.0));
        let excess = sub(mul_add(sag(early[k], aside[k], late[k]), doubt, tilt), magnitude(sub(end[k], start[k])));
        suspect |= !less(mul_add(greater(excess, ZERO), HALF, greater(start[k], end[k])), ZERO);
    }
    return suspect | is_near_cut();
}
