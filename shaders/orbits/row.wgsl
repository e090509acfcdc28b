// Rows of kicks and drifts, in increment form. It mirrors src/backend/cpu/row.rs.

// `u` is h·v, which saves a product in every drift.
// Lengths are in multiples of `unit`, a power of two, which is 1 unless `RESCALES`.
struct Start { q: Point, u: Point, time: Real, h: Real, kick_scale: Real, unit: Real }
// What rows add to the position and to `u`, and the estimates of their errors.
struct Increment { q: Point, u: Point, q_error: Point, u_error: Point }

fn begin_step(q: Point, v: Point, time: Real, h: Real) -> Start {
    margin = ONE;
    if !RESCALES { return Start(q, p_scale(v, h), time, h, kick_scale(mul(h, h)), ONE); }
    let octaves = frexp(largest_part(q)).exp;
    let short = times_power_of_two(h, -octaves);
    let h_squared = times_power_of_two(mul(short, short), -octaves);
    return Start(p_times_power_of_two(q, -octaves), p_scale(v, short), time, h, kick_scale(h_squared), widen(ldexp(1.0f, octaves)));
}

var<private> stages_done: u32;

// The stages that `run_rows` should have done.
fn stages_in(first: u32, end: u32) -> u32 { return end_stage(end - 1u) - first_stage(first) + u32(OPENS_WITH_KICK); }

// The share of these rows in the step. They have the opening impulse in common. An extra row after the
// last works it out, in one stage with no drift, so that a shader holds the force only once.
fn run_rows(start: Start, first: u32, end: u32) -> Increment {
    var sum = Increment();
    var opening = Point();
    for (var turn = u32(!OPENS_WITH_KICK); turn <= end - first; turn++) {
        let opens = OPENS_WITH_KICK && turn == 0u;
        let row = select(first + turn - 1u, settings.rows, opens);
        var dq = Vector();
        var du = Vector();
        if OPENS_WITH_KICK { du = p_times(opening, rows[row].opening_kick); }
        let last = end_stage(row) - 1u;
        var index = first_stage(row);
        for (; index <= last; index++) {
            dq = v_times_add(v_offset(du, start.u), stage_drift(index), dq);
            if CLOSES_WITH_KICK || index < last || opens {
                let lead = select(select(0.5, 1.0, index == last), 0.0, opens);
                du = kicked(du, v_offset(dq, start.q), stage_node(index), stage_kick(index), lead, start);
            }
        }
        stages_done += index - first_stage(row);
        if opens {
            opening = real_part(du);
        } else {
            sum = include(sum, dq, du, row, start.unit);
        }
    }
    return sum;
}

fn include(sum: Increment, dq: Vector, du: Vector, row: u32, unit: Real) -> Increment {
    var weight = rows[row].weight;
    var error_weight = rows[row].error_weight;
    if RESCALES {
        weight = mul(weight, unit);
        error_weight = c_scale(error_weight, unit);
    }
    return Increment(
        p_scale_add(real_part(dq), weight, sum.q), p_scale_add(real_part(du), weight, sum.u),
        real_times_add(dq, error_weight, sum.q_error), real_times_add(du, error_weight, sum.u_error),
    );
}
