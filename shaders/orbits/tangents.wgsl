// Tangents' errors and invariants, and the MEGNO of the first. It mirrors src/stepping/tangents.rs.

// A tangent's position and h·v are measured together, since either may be nothing but round-off.
fn tangents_error(step: Step, sum: Increment) -> Rough {
    let gain = Rough(settings.gain) * rough(TANGENT_WEIGHT);
    var error: Rough = 0.0;
    for (var index = 1u; index <= TANGENTS; index++) {
        let size = size_squared(tangent(step.q, index), tangent(sum.q, index))
            + rough_square(tangent(step.v, index), rough(step.h)) + rough_square(tangent(sum.u, index), 1.0);
        error += (rough_square(tangent(sum.q_error, index), gain) + rough_square(tangent(sum.u_error, index), gain)) / size;
        if !is_finite(refined(size)) { error = size; }
    }
    return error;
}

// What a step adds to the positions and to the velocities.
struct Gain { q: Point, v: Point }

// That of this step, with what restores each tangent's invariant.
fn restored(member: u32, step: Step) -> Gain {
    if !RESTORES { return Gain(step.dq, step.dv); }
    let more = restoration(member, p_add(step.q, step.dq), p_add(step.v, step.dv), c_real(add(step.time, step.h)));
    return Gain(p_add(step.dq, more.q), p_add(step.dv, more.v));
}

fn megno_square(state: State, time: Real) -> Real {
    let q = tangent(state.q.value, 1u);
    let v = p_scale(tangent(state.v.value, 1u), time);
    return p_dot_add(q, q, p_dot(v, v));
}

fn shrunk(point: Tracked) -> Tracked { return Tracked(first_scaled(point.value, SHRINK), first_scaled(point.carry, SHRINK)); }

// Returns the state `after` the step, with its tangent kept within range.
fn follow_growth(member: u32, before: State, after: State, step: Step) -> State {
    if !HAS_MEGNO { return after; }
    let time = load_coefficient(MEGNO_TIME, member);
    let square = megno_square(after, time);
    let elapsed = magnitude(sub(step.time, load_real(NOTES + MEGNO_START, member)));
    let length = magnitude(step.h);
    let growth = load_real(NOTES, member);
    let logarithm = mul(real_log(divide(square, megno_square(before, time)), 0), HALF);
    let grown = storable(mul_add(mul_add(length, HALF, elapsed), logarithm, growth));
    let means = add(divide(growth, greater(elapsed, TINY)), divide(grown, add(elapsed, length)));
    let total = add_compensated(load_real(NOTES + 1u, member), load_real(NOTES + 2u, member), mul(means, length));
    store_real(NOTES, member, grown);
    store_real(NOTES + 1u, member, total.sum);
    store_real(NOTES + 2u, member, total.carry);
    if !less(LARGEST_SQUARE, square) { return after; }
    if RESTORES { store_real(NOTES + FIRST_INVARIANT, member, mul(load_real(NOTES + FIRST_INVARIANT, member), SHRINK)); }
    return State(shrunk(after.q), shrunk(after.v));
}
