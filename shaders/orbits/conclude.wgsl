// Accepts or rejects an orbit's step. Twin of `OrbitSystem::conclude` in src/backend/orbits.rs.

struct Tracked { value: Point, carry: Point }
// From a state at a time, with what it adds.
struct Step { q: Point, v: Point, dq: Point, dv: Point, time: Real, h: Real }
struct State { q: Tracked, v: Tracked }

fn load_state(member: u32) -> State {
    return State(
        Tracked(load_point(VALUES, member), load_point(CARRIES, member)),
        Tracked(load_point(VALUES + DIMENSIONS, member), load_point(CARRIES + DIMENSIONS, member)),
    );
}

fn store_state(member: u32, state: State) {
    store_point(VALUES, member, state.q.value);
    store_point(CARRIES, member, state.q.carry);
    store_point(VALUES + DIMENSIONS, member, state.v.value);
    store_point(CARRIES + DIMENSIONS, member, state.v.carry);
}

fn advanced(point: Tracked, change: Point) -> Tracked {
    let x = add_compensated(point.value.x, point.carry.x, change.x);
    let y = add_compensated(point.value.y, point.carry.y, change.y);
    let z = add_compensated(point.value.z, point.carry.z, change.z);
    return Tracked(Point(x.sum, y.sum, z.sum), Point(x.carry, y.carry, z.carry));
}

fn size_squared(square: Real, change: Point) -> Real { return add(add(square, p_dot(change, change)), TINY); }

fn relative_error(error: Point, size: Real) -> Real {
    let gained = p_scale(error, widen(settings.gain));
    return divide(p_dot(gained, gained), size);
}

fn conclude(member: u32, state: ptr<function, State>, clock: ptr<function, Clock>, sum: Increment) {
    let step = next_step(*clock);
    let per_step = inverse(step);
    let dv = p_scale(sum.u, per_step);
    let q = (*state).q.value;
    let v = (*state).v.value;
    // The guard fixes how this sum is rounded, which compilers otherwise choose by what else uses q·q.
    let q_size = size_squared(guard(p_dot(q, q)), sum.q);
    let v_size = size_squared(p_dot(v, v), dv);
    let error = add(relative_error(sum.q_error, q_size), relative_error(p_scale(sum.u_error, per_step), v_size));
    let finite = is_finite(add(error, add(q_size, v_size)));
    let verdict = Verdict(min(narrow(error), 1e30), finite, less(margin, TINY));
    if passes(verdict) {
        if (*clock).steps >= load_word(CLEARED, member) && may_hold_event(member, Step(q, v, sum.q, dv, (*clock).elapsed, step)) {
            (*clock).activity = NEAR_EVENT;
            return;
        }
        *state = State(advanced((*state).q, sum.q), advanced((*state).v, dv));
    }
    move_on(clock, verdict);
}
