// Finds the events in a step before it is taken. It mirrors src/stepping/events.rs, which explains how.
// The host writes `readings` from the events' tape, and lists their `KINDS`.

fn if_finite(x: Number) -> Rough { return select(0.0, rough(x.re), is_finite(x.re)); }

fn reading(value: Number, rate: Number, bend: Number, size: Number) -> Reading {
    return Reading(storable(guard(value.re)), if_finite(rate), if_finite(bend), if_finite(size), ZERO);
}

fn load_reading(event: u32, member: u32) -> Reading {
    let first = EVENT_NOTES + 5u * event;
    return Reading(
        load_real(first, member), rough(load_real(first + 1u, member)), rough(load_real(first + 2u, member)),
        rough(load_real(first + 3u, member)), load_real(first + 4u, member),
    );
}

fn store_reading(event: u32, member: u32, reading: Reading) {
    let first = EVENT_NOTES + 5u * event;
    store_real(first, member, reading.value);
    store_real(first + 1u, member, refined(reading.rate));
    store_real(first + 2u, member, refined(reading.bend));
    store_real(first + 3u, member, refined(reading.size));
    store_real(first + 4u, member, storable(reading.mark));
}

fn is_probing(member: u32, step: Real) -> bool {
    let goal = load_real(GOAL, member);
    return less(ZERO, goal) & less(goal, magnitude(step));
}

fn attempt(member: u32, step: Real) -> Real {
    return choose(is_probing(member, step), with_sign_of(load_real(GOAL, member), step), step);
}

// Returns false if the log is full.
fn list_event(member: u32, state: State, clock: Clock, step: Step, labels: u32) -> bool {
    let listed = u32(narrow(load_real(LISTED, member)));
    if listed >= LOG_CAPACITY { return false; }
    let first = LOG + listed * (ENTRY_HEAD + 2u * DIMENSIONS);
    store_real(first, member, clock.elapsed);
    store_real(first + 1u, member, add(clock.elapsed_carry, step.h));
    // In two halves, each of which f32 holds exactly.
    store_real(first + 2u, member, add(widen(f32(labels & 0xffff0000u)), widen(f32(labels & 0xffffu))));
    store_orbit(first + ENTRY_HEAD, member, p_add(step.q, p_add(state.q.carry, step.dq)));
    store_orbit(first + ENTRY_HEAD + DIMENSIONS, member, p_add(step.v, p_add(state.v.carry, step.dv)));
    store_real(LISTED, member, widen(f32(listed + 1u)));
    return true;
}

fn note(member: u32, covered: Real, goal: Real, reach: Rough, probes: f32) {
    store_real(COVERED, member, covered);
    store_real(GOAL, member, storable(goal));
    store_real(REACH, member, refined(reach));
    store_real(PROBES, member, widen(probes));
}

fn review(member: u32, state: State, clock: Clock, step: Step) -> u32 {
    let whole = next_step(clock);
    let is_probe = is_probing(member, whole);
    let covered = load_real(COVERED, member);
    let end = magnitude(step.h);
    let length = rough(sub(end, covered));
    let least = rough(RESOLUTION) * abs(rough(whole));
    if length <= 0.0 && !is_probe {
        note(member, storable(sub(covered, end)), ZERO, 0.0, 0.0);
        return TAKE;
    }
    let extent = Extent(rough(with_sign_of(refined(length), whole)), rough(whole), length <= 2.5 * least);
    var outlook = Outlook(covered, end, least, HUGE, false, rough(HUGE), TAKE, 0u, false);
    look_at_perturbers(member, step, extent, &outlook);
    margin = ONE;
    var far = readings(member, step);
    var kinds = KINDS;
    for (var event = 0u; event < EVENTS; event++) {
        let near = load_reading(event, member);
        var found = in_doubt();
        if !is_finite(far[event].value) || less(margin, ZERO) {
            if extent.is_shortest { return NON_FINITE; }
        } else if kinds[event].is_peak {
            found = peak(near, far[event], extent);
        } else {
            found = crossing(kinds[event], near, far[event], extent);
        }
        far[event].mark = found.mark;
        add_finding(&outlook, found, kinds[event].ruling, kinds[event].label);
    }
    var reach = select(rough(load_real(REACH, member)), 0.5 * length, outlook.is_in_doubt);
    let probes = narrow(load_real(PROBES, member)) + 1.0;
    let again = select(TOO_MANY_STEPS, RUNNING, probes < MOST_PROBES);
    if less(outlook.cut, end) {
        note(member, covered, outlook.cut, reach, probes);
        return again;
    }
    let lists = outlook.labels != 0u;
    if lists && !list_event(member, state, clock, step, outlook.labels) { return LOG_FULL; }
    for (var event = 0u; event < EVENTS; event++) { store_reading(event, member, far[event]); }
    note_encounters(member, outlook);
    if outlook.ruling != TAKE || !is_probe {
        note(member, ZERO, ZERO, 0.0, 0.0);
        return outlook.ruling;
    }
    if length > 0.75 * reach { reach *= 2.0; }
    let ahead = min(min(outlook.ahead, abs(rough(whole))), select(rough(HUGE), reach, reach > 0.0));
    let goal = add(end, refined(max(ahead, least)));
    note(member, end, choose(less(goal, sub(magnitude(whole), refined(least))), goal, ZERO), reach, select(probes, 0.0, lists));
    return again;
}
