// Accepts or rejects an orbit's step. Twin of `Walker::conclude` in src/backend/walker.rs.

struct Tracked { value: Point, carry: Point }
struct Motion { q: Tracked, v: Tracked }

fn load_motion(member: u32) -> Motion {
    return Motion(
        Tracked(load_point(Q, member), load_point(Q_CARRY, member)),
        Tracked(load_point(V, member), load_point(V_CARRY, member)),
    );
}

fn store_motion(member: u32, motion: Motion) {
    store_point(Q, member, motion.q.value);
    store_point(Q_CARRY, member, motion.q.carry);
    store_point(V, member, motion.v.value);
    store_point(V_CARRY, member, motion.v.carry);
}

fn advanced(point: Tracked, change: Point) -> Tracked {
    let x = add_compensated(point.value.x, point.carry.x, change.x);
    let y = add_compensated(point.value.y, point.carry.y, change.y);
    let z = add_compensated(point.value.z, point.carry.z, change.z);
    return Tracked(Point(x.sum, y.sum, z.sum), Point(x.carry, y.carry, z.carry));
}

fn size_squared(value: Point, change: Point) -> Real {
    return add(add(p_dot(value, value), p_dot(change, change)), TINY);
}

fn relative_error(error: Point, size: Real) -> Real {
    let gained = p_scale(error, widen(job.gain));
    return divide(p_dot(gained, gained), size);
}

fn may_cross(member: u32, q: Point, v: Point, dq: Point, dv: Point, step: Real) -> bool {
    let u = p_scale(v, step);
    let du = p_scale(dv, step);
    let end_q = p_add(q, dq);
    let end_u = p_add(u, du);
    let twist = p_scale(p_add(p_add(u, end_u), p_scale(dq, widen(-2.0))), widen(2.0));
    let start = p_dot(q, q);
    let end = p_dot(end_q, end_q);
    let chord = add(p_dot(dq, q), p_dot(dq, end_q));
    let bend = add(p_dot(du, du), p_dot(twist, twist));
    let unseen = mul(mul(bend, widen(BEND_WEIGHT)), lesser(divide(bend, add(add(start, end), TINY)), ONE));
    let tilt = add(magnitude(sub(twice(p_dot(q, u)), chord)), magnitude(sub(twice(p_dot(end_q, end_u)), chord)));
    let excess = greater(sub(add(tilt, unseen), magnitude(chord)), ZERO);
    return !less(load_real(INNER_SQUARED, member), greater(sub(lesser(start, end), excess), ZERO))
        | !less(add(greater(start, end), excess), load_real(OUTER_SQUARED, member));
}

fn conclude(member: u32, motion: ptr<function, Motion>, clock: ptr<function, Clock>, sum: Increment) {
    let step = next_step(*clock);
    let per_step = inverse(step);
    let dv = p_scale(sum.u, per_step);
    let q = (*motion).q.value;
    let v = (*motion).v.value;
    let q_size = size_squared(q, sum.q);
    let v_size = size_squared(v, dv);
    let error = add(relative_error(sum.q_error, q_size), relative_error(p_scale(sum.u_error, per_step), v_size));
    let finite = is_finite(add(error, add(q_size, v_size)));
    let verdict = Verdict(min(narrow(error), 1e30), finite, less(margin, TINY));
    if passes(verdict) {
        if job.radii != 0u && (*clock).steps >= load_word(CLEARED, member) && may_cross(member, q, v, sum.q, dv, step) {
            (*clock).state = NEAR_RADIUS;
            return;
        }
        *motion = Motion(advanced((*motion).q, sum.q), advanced((*motion).v, dv));
    }
    move_on(clock, verdict);
}
