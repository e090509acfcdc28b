// The fields in memory, and the two exact flows. Multipliers are worked out where they are used,
// which on a GPU costs less than fetching them, and needs no table for each size of step.

fn work_index(member: u32, lane: u32) -> u32 { return (member * settings.rows + lane) * POINTS; }
// Plane by plane, then member by member.
fn plane_index(plane: u32, member: u32, point: u32) -> u32 { return (plane * settings.capacity + member) * POINTS + point; }

// exp(tau * rate)
fn multiplier(tau: Number, rate: Real) -> Number { return polar(real_exp(mul(tau.re, rate)), mul(mul(tau.im, HALF), rate)); }

// The flow of u' = V u + W u^POWER.
fn kick(u: Number, tau: Number, member: u32, point: u32) -> Number {
    let v = planes[plane_index(POTENTIAL, member, point)];
    let grown = c_mul(u, multiplier(tau, v));
    if POWER == 1u { return grown; }

    let degree = widen(f32(POWER - 1u));
    let long_tau = c_scale(tau, degree);
    var reach = long_tau;
    // A smaller V changes nothing, and its product with the time could underflow.
    if abs(rough(v) * rough(tau.re)) + abs(rough(v) * rough(tau.im)) > 1e-20 { reach = c_scale(c_exp_minus_one(c_scale(long_tau, v)), inverse(v)); }
    var pull = c_mul(c_scale(reach, planes[plane_index(NONLINEAR, member, point)]), u);
    for (var power = 2u; power < POWER; power++) { pull = c_mul(pull, u); }
    let divisor = Number(sub(ONE, pull.re), neg(pull.im));
    if less(divisor.re, TINY) { store_word(NEAR_CUT, member, 1u); }
    if POWER == 2u { return c_mul(grown, c_inverse(divisor)); }
    if POWER == 3u { return c_mul(grown, c_inverse_root(divisor)); }
    return c_mul(grown, c_exp(c_scale(c_log(divisor), neg(inverse(degree)))));
}

// Finishes the transform in the block that starts at point `origin`, diffuses each mode for the
// time `tau` (which includes d), and transforms back as far.
fn diffuse_block(thread: u32, origin: u32, tau: Number) {
    workgroupBarrier();
    forward_block(thread);
    for (var index = thread; index < BLOCK; index += THREADS) {
        let decay = c_scale(multiplier(tau, curvature(origin + index)), PER_POINT);
        store_block(padded(index), c_mul(load_block(padded(index)), decay));
    }
    workgroupBarrier();
    inverse_block(thread);
}
