// Rows of kicks and drifts, in increment form. It mirrors src/backend/cpu/row.rs.

// The share of the step that a stage's drift reaches.
fn node_of(stage: u32) -> Number { return unpack(stages[3u * stage + 2u]); }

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
                du = kicked(du, v_offset(dq, start.q), du, index, stage_kick(index), lead, start);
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

// Each share is rounded before it is added, as under the `rows` schedule, so that the two give the same bits.
fn include(sum: Increment, dq: Vector, du: Vector, row: u32, unit: Real) -> Increment {
    var weight = rows[row].weight;
    var error_weight = rows[row].error_weight;
    if RESCALES {
        weight = mul(weight, unit);
        error_weight = c_scale(error_weight, unit);
    }
    return Increment(
        p_add_rounded(sum.q, p_scale(real_part(dq), weight)), p_add_rounded(sum.u, p_scale(real_part(du), weight)),
        p_add_rounded(sum.q_error, real_times(dq, error_weight)), p_add_rounded(sum.u_error, real_times(du, error_weight)),
    );
}
