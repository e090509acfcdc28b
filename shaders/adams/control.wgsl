// A member's steps and orders. Twin of src/stepping/adams.rs.

fn order_of(member: u32) -> u32 { return u32(narrow(load_real(ORDER, member))); }

// A distance is the time from the end of the step back to a value in the polynomial, in steps. That of the
// first is 1, and this gives each of the others from the one before.
fn further(distance: Real, value: u32, member: u32, step: Real) -> Real {
    return add(distance, divide(load_real(PAST + value - 1u, member), step));
}

// Stores `first` times x^`shift` times the product of (x + distance + `offset`) over `count` of the distances.
// With `is_normal`, each factor is divided by its distance.
fn store_product(entry: u32, member: u32, count: u32, first: Real, shift: u32, offset: Real, is_normal: bool) {
    let step = load_scratch(STEP_LENGTH, member);
    var terms: array<Real, MOST_ORDER + 1u>;
    for (var power = 0u; power <= MOST_ORDER; power++) { terms[power] = choose(power == shift, first, ZERO); }
    var distance = ONE;
    for (var value = 0u; value < count; value++) {
        if value > 0u { distance = further(distance, value, member, step); }
        let slope = choose(is_normal, inverse(distance), ONE);
        let constant = mul(add(distance, offset), slope);
        var lower = ZERO;
        for (var power = 0u; power <= MOST_ORDER; power++) {
            let own = terms[power];
            terms[power] = mul_add(own, constant, mul(lower, slope));
            lower = own;
        }
    }
    for (var power = 0u; power <= MOST_ORDER; power++) { store_scratch(entry + power, member, terms[power]); }
}

fn plan(member: u32) {
    let step = storable(load_next_step(member));
    let order = order_of(member);
    let ratio = divide(step, load_real(PAST, member));
    var distance = ONE;
    var scale = ONE;
    var last_term = ONE;
    for (var power = 0u; power < MOST_ORDER; power++) {
        store_scratch(RESCALE + power, member, choose(power < order, scale, ZERO));
        if power + 1u < order {
            scale = mul(scale, ratio);
            last_term = mul(last_term, mul(ratio, distance));
            distance = further(distance, power + 1u, member, step);
        }
    }
    store_scratch(STEP_LENGTH, member, step);
    store_scratch(LAST_TERM, member, last_term);
    store_product(CORRECTOR, member, order, ONE, 0u, neg(ONE), true);
    store_word(NEAR_CUT, member, 0u);
}

fn reach(error: f32, order: u32) -> f32 { return CAUTION * pow(max(error, 1e-30), -0.5 / f32(order + 1u)); }

// Leaves what `revise_mode` needs, and then moves the clock on.
fn judge(member: u32) {
    var least_unit = HUGE;
    for (var channel = 0u; channel < CHANNELS; channel++) { least_unit = lesser(least_unit, load_note(UNIT, member, channel)); }
    let is_at_a_jump = less(load_scratch(STEP_LENGTH, member), mul(widen(AT_A_JUMP), load_real(ELAPSED, member)));
    let least_share = LEAST_SEED * settings.least_step * settings.gain;
    var errors = vec2f();
    for (var channel = 0u; channel < CHANNELS; channel++) {
        let sums = species_sums(member, channel).errors;
        let least = greater(load_note(FLOOR, member, channel), divide(load_note(FLOOR_SHARE, member, channel), least_unit));
        let floor = narrow(lesser(mul(least, load_note(UNIT, member, channel)), widen(1e14)));
        let damping = lesser(mul(load_scratch(STEP_LENGTH, member), load_note(DOUBTFUL_DAMPING, member, channel)), widen(1e14));
        let hidden = max(UNDAMPED * narrow(damping), 1.0);
        let plain = select(min(sums.x, settings.gain * min(sums.w, 1e20)), sums.x, is_at_a_jump && hidden == 1.0);
        let seed = max(plain / (hidden * hidden), least_share * least_share * sums.x);
        let measure = max(min(sums.x, seed), max(floor * floor, 1e-30));
        errors = max(errors, min(sums.yz, vec2(1e30 * min(measure, 1.0))) / measure);
    }
    let is_sound = load_word(NEAR_CUT, member) == 0u;
    let passes = is_sound && errors.x <= 1.0;
    let order = order_of(member);
    var next = order;
    var factor = reach(errors.x, order);
    if !passes {
        factor = select(0.2, clamp(factor, 0.05, CAUTION), is_sound);
    } else if order > 1u && reach(errors.y, order - 1u) > factor {
        next -= 1u;
        factor = reach(errors.y, next);
    } else if order < MOST_ORDER && errors.x < CONVERGING * CONVERGING * errors.y {
        next += 1u;
    }
    let changes = factor < WORTH_SHRINKING || factor >= select(LEAP, WORTH_GROWING, narrow(load_real(HELD, member)) >= PATIENCE);
    store_scratch(NEXT_ORDER, member, widen(f32(next)));
    store_word(ACCEPTED, member, u32(passes));
    store_product(GAIN, member, select(order - 1u, order, next > order), ONE, 0u, ZERO, true);
    store_product(DROPPED, member, select(0u, next - 1u, next < order), choose(next < order, ONE, ZERO), 1u, ZERO, false);
    for (var power = 0u; power < MOST_ORDER; power++) { store_scratch(JUDGED_RESCALE + power, member, load_scratch(RESCALE + power, member)); }
    if passes { note_step(member, next); }
    var clock = load_clock(member);
    move_on_by(&clock, Verdict(errors.x, is_sound, false), select(STAY, min(factor, LONGEST_LEAP), changes) / SAFETY);
    store_clock(member, clock);
}

fn note_sizes(member: u32) {
    var tail = 0.0;
    for (var channel = 0u; channel < CHANNELS; channel++) {
        let sums = species_sums(member, channel);
        let before = inverse(load_note(UNIT, member, channel));
        let size = mul(widen(sqrt(sums.errors.x)), before);
        let peak = greater(load_note(PEAK, member, channel), size);
        let floor = load_note(FLOOR, member, channel);
        store_note(PEAK, member, channel, peak);
        let error = widen(sqrt(sums.errors.y) / sqrt(sums.errors.x + sums.errors.w + 1e-30));
        let lull_error = choose(less(size, mul(widen(LULL), peak)), greater(load_note(LULL_ERROR, member, channel), error), ZERO);
        store_note(LULL_ERROR, member, channel, lull_error);
        store_note(WORST_LULL_ERROR, member, channel, greater(load_note(WORST_LULL_ERROR, member, channel), lull_error));
        // The sums are in f32, which cannot tell how far a field has fallen in one long step.
        store_note(UNIT, member, channel, inverse(greater(greater(size, mul(widen(1e-12), before)), floor)));
        tail = max(tail, sqrt(sums.tail) * narrow(divide(before, greater(peak, floor))));
    }
    let least = narrow(load_real(LEAST_TAIL, member));
    if tail > GROWN * least { store_real(WORST_TAIL, member, greater(load_real(WORST_TAIL, member), widen(tail))); }
    let fading = narrow(lesser(mul(load_scratch(STEP_LENGTH, member), load_real(TAIL_DECAY, member)), widen(1e14)));
    store_real(LEAST_TAIL, member, widen(min(least / (1.0 + fading), tail)));
}

fn note_step(member: u32, next_order: u32) {
    let step = load_scratch(STEP_LENGTH, member);
    let is_held = narrow(step) == narrow(load_real(PAST, member));
    store_real(HELD, member, widen(select(0.0, narrow(load_real(HELD, member)) + 1.0, is_held)));
    for (var value = MOST_ORDER - 2u; value > 0u; value--) { store_real(PAST + value, member, load_real(PAST + value - 1u, member)); }
    store_real(PAST, member, step);
    store_real(ORDER, member, widen(f32(next_order)));
    note_sizes(member);
}
