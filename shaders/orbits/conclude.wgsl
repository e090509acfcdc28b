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

fn size_squared(value: Point, change: Point) -> Rough { return rough_square(value, 1.0) + rough_square(change, 1.0) + rough(TINY); }

fn conclude(member: u32, state: ptr<function, State>, clock: ptr<function, Clock>, sum: Increment) {
    let step = next_step(*clock);
    let per_step = inverse(step);
    let dv = p_scale(sum.u, per_step);
    let q = (*state).q.value;
    let v = (*state).v.value;
    let q_size = size_squared(q, sum.q);
    let v_size = size_squared(v, dv);
    let gain = Rough(settings.gain);
    let error = rough_square(sum.q_error, gain) / q_size + rough_square(sum.u_error, gain * rough(per_step)) / v_size;
    let verdict = Verdict(min(f32(error), 1e30), is_finite(refined(error + q_size + v_size)), is_near_cut());
    if passes(verdict) {
        if (*clock).steps >= load_word(CLEARED, member) && may_hold_event(member, Step(q, v, sum.q, dv, (*clock).elapsed, step)) {
            (*clock).activity = NEAR_EVENT;
            return;
        }
        *state = State(advanced((*state).q, sum.q), advanced((*state).v, dv));
    }
    move_on(clock, verdict);
}
