// One row of kicks and drifts, in increment form. Twin of src/backend/cpu/row.rs.

// `u` is h·v, which saves a product in every drift. All rows share the opening impulse.
// Lengths are in multiples of `unit`, a power of two, which is 1 unless `RESCALES`.
struct Start { q: Point, u: Point, time: Real, h: Real, h_squared: Real, unit: Real, opening: Vector }
// What rows add to the position and to `u`, and the estimates of their errors.
struct Increment { q: Point, u: Point, q_error: Point, u_error: Point }

var<private> stages_done: u32;

fn begin_step(q: Point, v: Point, time: Real, h: Real) -> Start {
    margin = ONE;
    var start = Start(q, p_scale(v, h), time, h, mul(h, h), ONE, Vector());
    if RESCALES {
        let octaves = frexp(max(abs(narrow(q.x)), max(abs(narrow(q.y)), abs(narrow(q.z))))).exp;
        let shrink = widen(ldexp(1.0f, -octaves));
        let short = mul(h, shrink);
        start = Start(p_scale(q, shrink), p_scale(v, short), time, h, mul(mul(short, short), shrink), widen(ldexp(1.0f, octaves)), Vector());
    }
    if OPENS_WITH_KICK { start.opening = impulse(v_real(start.q), c_real(time), c_real(ONE), start.h_squared); }
    return start;
}

// The row's share in the step.
fn run_row(start: Start, row: u32) -> Increment {
    var dq = Vector();
    var du = v_times(start.opening, rows[row].opening_kick);
    let end = end_stage(row);
    for (var index = first_stage(row); index < end; index++) {
        dq = v_add(dq, v_times(v_offset(du, start.u), stage_drift(index)));
        if CLOSES_WITH_KICK || index + 1u < end {
            let time = c_offset(c_scale(stage_node(index), start.h), start.time);
            du = v_add(du, impulse(v_offset(dq, start.q), time, stage_kick(index), start.h_squared));
        }
        stages_done += 1u;
    }
    var weight = rows[row].weight;
    var error_weight = rows[row].error_weight;
    if RESCALES {
        weight = mul(weight, start.unit);
        error_weight = c_scale(error_weight, start.unit);
    }
    return Increment(
        p_scale(real_part(dq), weight), p_scale(real_part(du), weight),
        real_part(v_times(dq, error_weight)), real_part(v_times(du, error_weight)),
    );
}

fn include(sum: Increment, share: Increment) -> Increment {
    return Increment(
        p_add(sum.q, share.q), p_add(sum.u, share.u),
        p_add(sum.q_error, share.q_error), p_add(sum.u_error, share.u_error),
    );
}
