// Finds the events in a step before it is taken. Twin of src/stepping/events.rs, which explains how.
// The host writes `readings` from the events' tape, and lists their `KINDS`.

struct Reading { value: Real, rate: Rough, bend: Rough, size: Rough, mark: Real }
// A crossing that matters gives the `ruling`, which is RUNNING if it is to be listed, and TAKE for a landmark.
struct Kind { is_peak: bool, is_wary: bool, up: bool, down: bool, ruling: u32 }
// A piece of this signed length, in this step.
struct Extent { length: Rough, step: Rough, is_shortest: bool }

// A piece is covered, in doubt, or expected to hold an event at a place.
struct Finding { verdict: u32, mark: Real, is_crossing: bool, ahead: Rough, place: Place }
const IS_COVERED = 0u;
const IN_DOUBT = 1u;
const EXPECTED = 2u;

fn quiet(mark: Real) -> Finding { return Finding(IS_COVERED, mark, false, rough(HUGE), Place()); }
fn in_doubt() -> Finding { return Finding(IN_DOUBT, ZERO, false, 0.0, Place()); }
fn expected(place: Place) -> Finding { return Finding(EXPECTED, ZERO, false, 0.0, place); }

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

fn end_of(reading: Reading, length: Rough, sign: Rough, level: Real) -> End {
    return End(sign * rough(sub(reading.value, level)), sign * length * reading.rate, sign * length * length * reading.bend);
}

fn piece_of(near: Reading, far: Reading, length: Rough, sign: Rough, level: Real) -> Piece {
    return Piece(end_of(near, length, sign, level), end_of(far, length, sign, level));
}

fn floor_of(reading: Reading, step: Rough) -> Rough { return rough(RESOLUTION) * (reading.size + abs(reading.rate * step)); }

fn crossing(kind: Kind, near: Reading, far: Reading, extent: Extent) -> Finding {
    let before = floor_of(near, extent.step);
    let level = floor_of(far, extent.step);
    var first = rough(near.mark);
    if first == 0.0 {
        let p = points(piece_of(near, far, extent.length, 1.0, ZERO));
        first = select(select(select(0.0, p[5], abs(p[5]) > level), p[2], abs(p[2]) > before), p[1], abs(p[1]) > before);
        first = select(first, p[0], abs(p[0]) > before);
        if first == 0.0 { return quiet(ZERO); }
    }
    let side = rough(with_sign_of(ONE, refined(first)));
    var piece = piece_of(near, far, extent.length, side, refined(-BEYOND * side * level));
    piece.near.y = max(piece.near.y, 0.0);
    let doubt = doubt_of(piece, kind.is_wary, min(near.size, far.size));
    if !extent.is_shortest && !falls_at_most_once(piece, min(before, level), doubt) { return in_doubt(); }
    let end = piece.far;
    let matters = select(kind.up, kind.down, side * extent.step > 0.0);
    var found = quiet(refined(side));
    if end.y >= (BEYOND - 1.0) * level {
        if matters && end.d < 0.0 && abs(end.y * end.c) < 0.1 * end.d * end.d {
            found.ahead = -abs(extent.length) * end.y * end.d / (end.d * end.d - 0.5 * end.y * end.c);
        }
    } else if end.y >= (1.0 - BEYOND) * level || extent.is_shortest || !matters {
        found.mark = refined(-side);
        found.is_crossing = matters;
    } else {
        let is_from_far = abs(end.y) < piece.near.y;
        found = expected(Place(falling_root(terms_from(piece, is_from_far), rough(choose(is_from_far, neg(ONE), ONE))), is_from_far));
    }
    return found;
}

fn peak(near: Reading, far: Reading, extent: Extent) -> Finding {
    let tolerance = max(rough(RESOLUTION), Rough(select(0.0, 1.0 / settings.gain, settings.adaptive != 0u)));
    let top = greater(near.mark, far.value);
    let piece = piece_of(near, far, extent.length, -1.0, top);
    let doubt = doubt_of(piece, false, 0.0);
    if stays_above(piece, -tolerance * abs(rough(top)), doubt) { return quiet(top); }
    if abs(extent.length) > SIMPLE_SHARE * abs(extent.step) && !dips_at_most_once(piece, doubt) { return in_doubt(); }
    if !(piece.near.d < 0.0 && piece.far.d > 0.0) { return quiet(top); }
    let is_from_far = piece.far.d < -piece.near.d;
    let terms = terms_from(piece, is_from_far);
    let share = falling_root(falling_slope(terms), 1.0);
    let rise = -rise_to(terms, share);
    let value = add(choose(is_from_far, far.value, near.value), refined(rise));
    let inside = share * (1.0 - share);
    let error = 64.0 * doubt * inside * inside * inside + 4.0 * ROUGH_EPSILON * rise;
    let is_known = error <= max(rough(sub(top, value)), tolerance * abs(rough(value)));
    if is_known || inside * inside <= rough(RESOLUTION) || extent.is_shortest { return quiet(greater(top, value)); }
    return expected(Place(share, is_from_far));
}

fn is_probing(member: u32, step: Real) -> bool {
    let goal = load_real(GOAL, member);
    return less(ZERO, goal) & less(goal, magnitude(step));
}

fn attempt(member: u32, step: Real) -> Real {
    return choose(is_probing(member, step), with_sign_of(load_real(GOAL, member), step), step);
}

// Returns false if the log is full.
fn list_crossing(member: u32, state: State, clock: Clock, step: Step) -> bool {
    let listed = u32(narrow(load_real(LISTED, member)));
    if listed >= LOG_CAPACITY { return false; }
    let first = EVENT_NOTES + 5u * EVENTS + listed * (2u + 2u * DIMENSIONS);
    store_real(first, member, clock.elapsed);
    store_real(first + 1u, member, add(clock.elapsed_carry, step.h));
    store_orbit(first + 2u, member, p_add(step.q, p_add(state.q.carry, step.dq)));
    store_orbit(first + 2u + DIMENSIONS, member, p_add(step.v, p_add(state.v.carry, step.dv)));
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
    margin = ONE;
    var far = readings(member, p_add(step.q, step.dq), p_add(step.v, step.dv), c_real(add(step.time, step.h)));
    var kinds = KINDS;
    var reach = rough(load_real(REACH, member));
    var cut = HUGE;
    var next = rough(HUGE);
    var lists = false;
    var ruling = TAKE;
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
        if found.verdict == IS_COVERED {
            far[event].mark = found.mark;
            next = min(next, found.ahead);
            lists |= found.is_crossing && kinds[event].ruling == RUNNING;
            if found.is_crossing && kinds[event].ruling != RUNNING && ruling == TAKE { ruling = kinds[event].ruling; }
        } else if found.verdict == IN_DOUBT {
            reach = 0.5 * length;
            cut = lesser(cut, add(covered, refined(reach)));
        } else {
            let way = refined(max(min(found.place.share * length, length - least), least));
            cut = lesser(cut, choose(found.place.is_from_far, sub(end, way), add(covered, way)));
        }
    }
    let probes = narrow(load_real(PROBES, member)) + 1.0;
    let again = select(TOO_MANY_STEPS, RUNNING, probes < MOST_PROBES);
    if less(cut, end) {
        note(member, covered, cut, reach, probes);
        return again;
    }
    if lists && !list_crossing(member, state, clock, step) { return NEAR_EVENT; }
    for (var event = 0u; event < EVENTS; event++) { store_reading(event, member, far[event]); }
    if ruling != TAKE || !is_probe {
        note(member, ZERO, ZERO, 0.0, 0.0);
        return ruling;
    }
    if length > 0.75 * reach { reach *= 2.0; }
    let goal = add(end, refined(max(min(min(next, abs(rough(whole))), select(rough(HUGE), reach, reach > 0.0)), least)));
    note(member, end, choose(less(goal, sub(magnitude(whole), refined(least))), goal, ZERO), reach, select(probes, 0.0, lists));
    return again;
}
