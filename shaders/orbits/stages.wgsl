// The stages of a Runge–Kutta step, which count as one row. It mirrors src/backend/cpu/stages.rs.

// h² times the force of each stage.
var<private> forces: array<Point, STAGES>;

// For the position and for `u`.
struct Sums { q: Point, u: Point }

// Each entry of `stages` is a pair of weights, for the position and for `u`. The list that starts at `first` has
// one for each of the first `count` stages.
fn weighted(first: u32, count: u32) -> Sums {
    var sums = Sums();
    for (var stage = 0u; stage < count; stage++) {
        let weights = unpack(stages[first + stage]);
        sums = Sums(p_scale_add(forces[stage], weights.re, sums.q), p_scale_add(forces[stage], weights.im, sums.u));
    }
    stages_done += count;
    return sums;
}

fn node_of(stage: u32) -> Number { return c_real(unpack(stages[stage]).re); }

// The terms that `run_rows` should have summed.
fn stages_in(first: u32, end: u32) -> u32 { return STAGES * (STAGES + 3u) / 2u; }

// The lists are those of the nodes, of each stage in turn, of the step and of its error.
fn run_rows(start: Start, first: u32, end: u32) -> Increment {
    var list = STAGES;
    for (var stage = 0u; stage < STAGES; stage++) {
        let sums = weighted(list, stage);
        let q = p_add(start.q, p_scale_add(start.u, node_of(stage).re, sums.q));
        forces[stage] = real_part(kicked(Vector(), p_real(q), p_real(sums.u), stage, c_real(ONE), 0.0, start));
        list += stage;
    }
    // A count that the compiler knew would have it load all the forces into registers at once.
    let count = STAGES + settings.zero;
    let step = weighted(list, count);
    let error = weighted(list + count, count);
    let sum = Increment(p_add(start.u, step.q), step.u, error.q, error.u);
    if !RESCALES { return sum; }
    return Increment(p_scale(sum.q, start.unit), p_scale(sum.u, start.unit), p_scale(sum.q_error, start.unit), p_scale(sum.u_error, start.unit));
}
