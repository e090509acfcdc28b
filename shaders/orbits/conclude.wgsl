// Accepts or rejects an orbit's step. It mirrors `OrbitSystem::conclude` in src/backend/orbits.rs.

// What `review` returns for a step that is to be taken. Else it is the member's next activity.
const TAKE = 0xffu;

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

fn size_squared(value: Point, change: Point) -> Rough { return rough_square(value, 1.0) + rough_square(change, 1.0) + rough(TINY); }

fn conclude(member: u32, state: ptr<function, State>, clock: ptr<function, Clock>, sum: Increment) {
    let step = attempt(member, next_step(*clock));
    let per_step = inverse(step);
    let dv = p_scale(sum.u, per_step);
    let q = (*state).q.value;
    let v = (*state).v.value;
    let q_size = size_squared(q, sum.q);
    let v_size = size_squared(v, dv);
    let gain = Rough(settings.gain);
    let made = Step(q, v, sum.q, dv, (*clock).elapsed, step);
    var v_error = rough_square(sum.u_error, gain * rough(per_step));
    if HAS_SURCHARGE { v_error *= min(1.0 + v_error / (rough_square(dv, 1.0) + rough(TINY)) / gain, Rough(settings.most_surcharge)); }
    var error = rough_square(sum.q_error, gain) / q_size + v_error / v_size;
    if TANGENTS > 0u { error += tangents_error(made, sum); }
    let verdict = Verdict(min(f32(error), 1e30), is_finite(refined(error + q_size + v_size)), is_near_cut());
    if passes(verdict) || is_probing(member, next_step(*clock)) {
        let ruling = review(member, *state, *clock, made);
        // The activities from this one on end the run where the attempt does.
        if ruling >= INNER_RADIUS {
            let gained = restored(member, made);
            *state = follow_growth(member, *state, State(advanced((*state).q, gained.q), advanced((*state).v, gained.v)), made);
        }
        if ruling != TAKE {
            if ruling >= INNER_RADIUS { tick(clock, step); }
            (*clock).activity = ruling;
            return;
        }
    }
    move_on(clock, verdict);
}
