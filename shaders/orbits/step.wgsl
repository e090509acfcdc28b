// The start of a step, and what it comes to. `run_rows` is in row.wgsl or in stages.wgsl.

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
