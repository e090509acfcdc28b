// The passes of a step over the modes. Twin of src/backend/cpu/adams/passes.rs, but
// the integrals are worked out where they are used.

// exp(z), and then the integral of exp((1 - s) z) s^j from 0 to 1 for each power j.
fn moments(given: Number) -> array<Number, MOST_ORDER + 2u> {
    let z = Number(given.re, choose(HAS_COMPLEX_SYMBOL, given.im, ZERO));
    var rows: array<Number, MOST_ORDER + 2u>;
    if length(vec2(narrow(z.re), narrow(z.im))) < MOMENT_REACH {
        rows[MOST_ORDER + 1u] = c_moment_series(z);
        for (var row = MOST_ORDER + 1u; row > 0u; row--) {
            rows[row - 1u] = c_scale(c_mul_add(rows[row], z, c_real(ONE)), inverse(widen(f32(max(row, 2u) - 1u))));
        }
    } else {
        let shrink = c_inverse(z);
        rows[0] = c_exp(z);
        for (var power = 0u; power <= MOST_ORDER; power++) {
            rows[power + 1u] = c_mul(c_offset(c_scale(rows[power], widen(f32(max(power, 1u)))), neg(ONE)), shrink);
        }
    }
    return rows;
}

fn predict_mode(member: u32, channel: u32, mode: u32) {
    let h = load_scratch(STEP_LENGTH, member);
    var rows = moments(c_scale(symbol(channel, member, mode), h));
    var weight = c_scale(rows[MOST_ORDER + 1u], load_scratch(CORRECTOR + MOST_ORDER, member));
    var gained = Number();
    var expected = Number();
    for (var left = MOST_ORDER; left > 0u; left--) {
        let power = c_scale(load_row(left, member, channel, mode), load_scratch(RESCALE + left - 1u, member));
        gained = c_mul_add(rows[left], power, gained);
        expected = c_add(expected, power);
        weight = c_scale_add(rows[left], load_scratch(CORRECTOR + left - 1u, member), weight);
    }
    store_mode(TRIAL, member, channel, mode, c_mul_add(rows[0], load_row(0u, member, channel, mode), c_scale(gained, h)));
    store_mode(EXPECTED, member, channel, mode, expected);
    store_mode(WEIGHT, member, channel, mode, c_scale(weight, h));
}

// Beyond 1e14 the step has long been too large.
fn bounded_square(value: Number, scale: Real) -> f32 {
    let scaled = c_scale(value, scale);
    let size = min(vec2(abs(narrow(scaled.re)), abs(narrow(scaled.im))), vec2(1e14));
    return dot(size, size);
}

fn correct_mode(member: u32, channel: u32, mode: u32, unit: Real, order: u32) -> Sums {
    let weight = load_mode(WEIGHT, member, channel, mode);
    let missed = c_sub(load_mode(RATE, member, channel, mode), load_mode(EXPECTED, member, channel, mode));
    let lower = c_scale_add(load_row(order, member, channel, mode), load_scratch(LAST_TERM, member), missed);
    let correction = c_mul(weight, missed);
    let state = c_add(load_mode(TRIAL, member, channel, mode), correction);
    store_mode(TRIAL, member, channel, mode, state);
    if !is_finite(state.re) || !is_finite(state.im) { store_word(NEAR_CUT, member, 1u); }
    let gain = mul(unit, widen(settings.gain));
    let square = bounded_square(state, unit);
    let change = bounded_square(c_sub(state, load_row(0u, member, channel, mode)), unit);
    let errors = vec4(square, bounded_square(correction, gain), bounded_square(c_mul(weight, lower), gain), change);
    return Sums(errors, square * narrow(table(8u, mode)));
}

// One `group` of a member's SUMMING_GROUPS corrects its share of the modes. `local` is the place in the workgroup.
fn correct_share(worker: Worker, group: u32, local: u32) {
    let member = worker.member;
    let first = group * TEAM + worker.thread;
    // N may read any channel's trial, so all of it is taken before the correction changes them.
    for (var channel = 0u; channel < CHANNELS; channel++) {
        for (var mode = first; mode < MODES; mode += SUMMING_GROUPS * TEAM) { store_mode(RATE, member, channel, mode, rate(channel, member, mode)); }
    }
    let order = order_of(member);
    for (var channel = 0u; channel < CHANNELS; channel++) {
        let unit = load_note(UNIT, member, channel);
        var sums = Sums();
        for (var mode = first; mode < MODES; mode += SUMMING_GROUPS * TEAM) { sums = s_add(sums, correct_mode(member, channel, mode, unit, order)); }
        sums = team_total(sums, local);
        if worker.thread == 0u { store_sums(member, channel, group, sums); }
    }
}

// The trial, with the field's symmetries restored. Twin of src/model/fields/ties.rs.
fn tied(member: u32, channel: u32, mode: u32) -> Number {
    let own = load_mode(TRIAL, member, channel, u32(narrow(table(4u, mode))));
    let other = load_mode(TRIAL, member, partner_of(channel), u32(narrow(table(6u, mode))));
    return c_scale_add(own, table(5u, mode), c_scale(c_conjugate(other), table(7u, mode)));
}

fn revise_mode(member: u32, channel: u32, mode: u32) {
    var powers: array<Number, MOST_ORDER>;
    for (var power = 0u; power < MOST_ORDER; power++) {
        powers[power] = c_scale(load_row(power + 1u, member, channel, mode), load_scratch(JUDGED_RESCALE + power, member));
    }
    for (var lowest = 0u; lowest + 1u < MOST_ORDER; lowest++) {
        for (var power = MOST_ORDER - 1u; power > lowest; power--) { powers[power - 1u] = c_add(powers[power - 1u], powers[power]); }
    }
    let missed = c_sub(rate(channel, member, mode), powers[0]);
    let order = u32(narrow(load_scratch(NEXT_ORDER, member)));
    var highest = Number();
    for (var power = 0u; power < MOST_ORDER; power++) {
        powers[power] = c_scale_add(missed, load_scratch(GAIN + power, member), powers[power]);
        if power == order { highest = powers[power]; }
    }
    store_row(0u, member, channel, mode, tied(member, channel, mode));
    for (var power = 0u; power < MOST_ORDER; power++) {
        store_row(power + 1u, member, channel, mode, c_scale_add(highest, neg(load_scratch(DROPPED + power, member)), powers[power]));
    }
}
