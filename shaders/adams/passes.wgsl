// The passes of a step over the modes, with y for the channel. Twin of src/backend/cpu/adams/passes.rs, but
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

@compute @workgroup_size(WIDE_GROUP)
fn predict(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(settings.first_slot + id.z);
    let mode = own_point(id);
    if member == NOBODY || mode >= MODES { return; }
    let h = load_scratch(STEP_LENGTH, member);
    var rows = moments(c_scale(symbol(id.y, member, mode), h));
    var weight = c_scale(rows[MOST_ORDER + 1u], load_scratch(CORRECTOR + MOST_ORDER, member));
    var gained = Number();
    var expected = Number();
    for (var left = MOST_ORDER; left > 0u; left--) {
        let power = c_scale(load_row(left, member, id.y, mode), load_scratch(RESCALE + left - 1u, member));
        gained = c_mul_add(rows[left], power, gained);
        expected = c_add(expected, power);
        weight = c_scale_add(rows[left], load_scratch(CORRECTOR + left - 1u, member), weight);
    }
    store_mode(TRIAL, member, id.y, mode, c_mul_add(rows[0], load_row(0u, member, id.y, mode), c_scale(gained, h)));
    store_mode(EXPECTED, member, id.y, mode, expected);
    store_mode(WEIGHT, member, id.y, mode, c_scale(weight, h));
}

// N may read any channel's trial, so all of it is taken before the correction changes them.
@compute @workgroup_size(WIDE_GROUP)
fn take_rates(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(settings.first_slot + id.z);
    let mode = own_point(id);
    if member != NOBODY && mode < MODES { store_mode(RATE, member, id.y, mode, rate(id.y, member, mode)); }
}

var<workgroup> partial_sums: array<array<f32, WIDE_GROUP>, SUM_COUNT>;

// Beyond 1e14 the step has long been too large.
fn bounded_square(value: Number, scale: Real) -> f32 {
    let scaled = c_scale(value, scale);
    let size = min(vec2(abs(narrow(scaled.re)), abs(narrow(scaled.im))), vec2(1e14));
    return dot(size, size);
}

// Sums in a fixed order, so that they are the same from run to run.
@compute @workgroup_size(WIDE_GROUP)
fn correct(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    take_settings();
    let member = running_member(settings.first_slot + id.z);
    var sums = vec4f();
    var tail = 0.0;
    if member != NOBODY {
        let unit = load_note(UNIT, member, id.y);
        let gain = mul(unit, widen(settings.gain));
        let order = u32(narrow(load_real(ORDER, member)));
        for (var mode = own_point(id); mode < MODES; mode += SUMMING_GROUPS * WIDE_GROUP) {
            let weight = load_mode(WEIGHT, member, id.y, mode);
            let missed = c_sub(load_mode(RATE, member, id.y, mode), load_mode(EXPECTED, member, id.y, mode));
            let lower = c_scale_add(load_row(order, member, id.y, mode), load_scratch(LAST_TERM, member), missed);
            let correction = c_mul(weight, missed);
            let state = c_add(load_mode(TRIAL, member, id.y, mode), correction);
            store_mode(TRIAL, member, id.y, mode, state);
            let square = bounded_square(state, unit);
            let change = bounded_square(c_sub(state, load_row(0u, member, id.y, mode)), unit);
            sums += vec4(square, bounded_square(correction, gain), bounded_square(c_mul(weight, lower), gain), change);
            tail += square * narrow(table(8u, mode));
            if !is_finite(state.re) || !is_finite(state.im) { store_word(NEAR_CUT, member, 1u); }
        }
    }
    for (var part = 0u; part < 4u; part++) { partial_sums[part][thread] = sums[part]; }
    partial_sums[4][thread] = tail;
    workgroupBarrier();
    if member != NOBODY && thread < SUM_COUNT {
        var sum = 0.0;
        for (var index = 0u; index < WIDE_GROUP; index++) { sum += partial_sums[thread][index]; }
        planes[first_of(member) + SUMS + (id.y * SUMMING_GROUPS + own_point(id) / WIDE_GROUP) * SUM_COUNT + thread] = widen(sum);
    }
}

// The trial, with the field's symmetries restored. Twin of src/model/fields/ties.rs.
fn tied(member: u32, channel: u32, mode: u32) -> Number {
    let own = load_mode(TRIAL, member, channel, u32(narrow(table(4u, mode))));
    let other = load_mode(TRIAL, member, partner_of(channel), u32(narrow(table(6u, mode))));
    return c_scale_add(own, table(5u, mode), c_scale(c_conjugate(other), table(7u, mode)));
}

@compute @workgroup_size(WIDE_GROUP)
fn revise(@builtin(global_invocation_id) id: vec3<u32>) {
    take_settings();
    let member = running_member(settings.first_slot + id.z);
    let mode = own_point(id);
    if member == NOBODY || mode >= MODES || load_word(ACCEPTED, member) == 0u { return; }
    var powers: array<Number, MOST_ORDER>;
    for (var power = 0u; power < MOST_ORDER; power++) {
        powers[power] = c_scale(load_row(power + 1u, member, id.y, mode), load_scratch(RESCALE + power, member));
    }
    for (var lowest = 0u; lowest + 1u < MOST_ORDER; lowest++) {
        for (var power = MOST_ORDER - 1u; power > lowest; power--) { powers[power - 1u] = c_add(powers[power - 1u], powers[power]); }
    }
    let missed = c_sub(rate(id.y, member, mode), powers[0]);
    let order = u32(narrow(load_scratch(NEXT_ORDER, member)));
    var highest = Number();
    for (var power = 0u; power < MOST_ORDER; power++) {
        powers[power] = c_scale_add(missed, load_scratch(GAIN + power, member), powers[power]);
        if power == order { highest = powers[power]; }
    }
    store_row(0u, member, id.y, mode, tied(member, id.y, mode));
    for (var power = 0u; power < MOST_ORDER; power++) {
        store_row(power + 1u, member, id.y, mode, c_scale_add(highest, neg(load_scratch(DROPPED + power, member)), powers[power]));
    }
}
