// The fields in memory, and the two exact flows.

fn work_index(member: u32, lane: u32) -> u32 { return (member * settings.rows + lane) * POINTS; }

// After the memo: plane by plane, then member by member.
fn plane_index(plane: u32, member: u32, point: u32) -> u32 {
    return entry_start(settings.entries) + (plane * settings.capacity + member) * POINTS + point;
}

// exp(tau * rate)
fn multiplier(tau: Number, rate: Real) -> Number { return polar(real_exp(mul(tau.re, rate)), mul(mul(tau.im, HALF), rate)); }

// The flow of u' = V u + W u^POWER for a time tau has the `growth` exp(tau V), and its `reach` is the integral of
// exp((POWER - 1) s V) (POWER - 1) up to s = tau.
struct Reaction { growth: Number, reach: Number }

fn reaction(tau: Number, member: u32, point: u32) -> Reaction {
    let v = planes[plane_index(POTENTIAL, member, point)];
    if POWER == 1u { return Reaction(multiplier(tau, v), Number()); }
    let long_tau = c_scale(tau, widen(f32(POWER - 1u)));
    var reach = long_tau;
    // A smaller V changes nothing, and its product with the time could underflow.
    if abs(rough(v) * rough(tau.re)) + abs(rough(v) * rough(tau.im)) > 1e-20 { reach = c_scale(c_exp_minus_one(c_scale(long_tau, v)), inverse(v)); }
    return Reaction(multiplier(tau, v), reach);
}

fn reacted(u: Number, flow: Reaction, member: u32, point: u32) -> Number {
    let grown = c_mul(u, flow.growth);
    if POWER == 1u { return grown; }
    var pull = c_mul(c_scale(flow.reach, planes[plane_index(NONLINEAR, member, point)]), u);
    for (var power = 2u; power < POWER; power++) { pull = c_mul(pull, u); }
    let divisor = Number(sub(ONE, pull.re), neg(pull.im));
    if less(divisor.re, TINY) { store_word(NEAR_CUT, member, 1u); }
    if POWER == 2u { return c_mul(grown, c_inverse(divisor)); }
    if POWER == 3u { return c_mul(grown, c_inverse_root(divisor)); }
    return c_mul(grown, c_exp(c_scale(c_log(divisor), neg(inverse(widen(f32(POWER - 1u)))))));
}

fn kick(u: Number, tau: Number, member: u32, point: u32) -> Number { return reacted(u, reaction(tau, member, point), member, point); }

// What diffusion for the time `tau`, which includes d, and the two transforms multiply the mode at a point by.
fn decay(tau: Number, point: u32) -> Number { return c_scale(multiplier(tau, curvature(point)), PER_POINT); }

// Finishes the transform in the block that starts at point `origin`, diffuses each mode, and transforms back as far.
// `table` is where the memo has this stage's decays, or NOWHERE.
fn diffuse_block(thread: u32, origin: u32, tau: Number, table: u32) {
    workgroupBarrier();
    forward_block(thread);
    for (var index = thread; index < BLOCK; index += THREADS) {
        var factor: Number;
        if table == NOWHERE { factor = decay(tau, origin + index); } else { factor = load_tabulated(table, index); }
        store_block(padded(index), c_mul(load_block(padded(index)), factor));
    }
    workgroupBarrier();
    inverse_block(thread);
}
