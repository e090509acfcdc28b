// The solar system's force, and whether a step may meet a body. Twins of src/backend/cpu/planets.rs and
// src/stepping/perturbers.rs. The host writes `corrections` from its tape, and `horner` and `slope`.

// The numbers at the places named in src/backend/gpu/planets.rs, and then the periods of the table.
@group(0) @binding(7) var<storage, read_write> ephemeris: array<Real>;

// The table's time at the zero of the member's clock, and the body that the member is.
var<private> epoch: Real;
var<private> own_body: u32;

fn load_coefficients(member: u32) {
    load_corrections(member);
    epoch = load_coefficient(EPOCH, member);
    own_body = u32(narrow(load_coefficient(EPOCH + 1u, member)));
}

fn kick_scale(h_squared: Real) -> Real { return h_squared; }

// Where a group's polynomials start, how many slots they have, and their own time, with its rate.
struct Record { first: u32, width: u32, time: Number, rate: Real }

fn record_at(fast: bool, elapsed: Real, offset: Number) -> Record {
    let records = select(1, FAST_RECORDS, fast);
    let days = PERIOD / f32(records);
    let base = add(epoch, elapsed);
    let lowest = i32(narrow(ephemeris[FIRST_PERIOD])) * records;
    let whole = clamp(floor(narrow(add(base, offset.re)) / days), f32(lowest), narrow(ephemeris[END_PERIOD]) * f32(records) - 1.0);
    let index = u32(i32(whole) - lowest);
    let within = select(SLOW_START, index % u32(records) * 3u * TERMS * FAST_WIDTH, fast);
    let rate = widen(2.0 / days);
    let from_middle = guard(add(guard(sub(epoch, widen((whole + 0.5) * days))), elapsed));
    return Record(
        PERIODS + index / u32(records) * PERIOD_SIZE + within, select(SLOW_WIDTH, FAST_WIDTH, fast),
        c_scale(c_offset(offset, from_middle), rate), rate,
    );
}

struct Records { fast: Record, slow: Record }

fn records_at(elapsed: Real, offset: Number) -> Records {
    return Records(record_at(true, elapsed, offset), record_at(false, elapsed, offset));
}

// With `first` moved on to this slot.
fn record_of(records: Records, slot: u32) -> Record {
    var record = records.slow;
    record.first += slot - FAST_WIDTH;
    if slot < FAST_WIDTH {
        record = records.fast;
        record.first += slot;
    }
    return record;
}

fn place(record: Record) -> Vector { return Vector(horner(record, 0u), horner(record, 1u), horner(record, 2u)); }

fn v_sub(a: Vector, b: Vector) -> Vector { return Vector(c_sub(a.x, b.x), c_sub(a.y, b.y), c_sub(a.z, b.z)); }
fn v_add(a: Vector, b: Vector) -> Vector { return Vector(c_add(a.x, b.x), c_add(a.y, b.y), c_add(a.z, b.z)); }
fn rough_length(a: Point) -> f32 { return sqrt(f32(rough_square(a, 1.0))); }

fn kicked(u: Vector, q: Vector, node: Number, weight: Number, lead: f32, start: Start) -> Vector {
    let records = records_at(start.time, c_scale(node, start.h));
    var pull = Vector();
    var from_sun = Vector();
    var from_earth = Vector();
    var nearest = SOFTENING;
    // The Sun comes last, so that its size costs the others no digits.
    for (var left = BODIES; left > 0u; left--) {
        let body = left - 1u;
        let apart = v_sub(q, place(record_of(records, body)));
        if body == EARTH { from_earth = apart; }
        from_sun = apart;
        if body != own_body {
            let square = v_square(apart);
            nearest = lesser(nearest, square.re);
            pull = v_times_add(apart, c_scale(c_inverse_root_cubed(square), neg(ephemeris[MASSES + body])), pull);
        }
    }
    let step = abs(narrow(start.h));
    let escape = sqrt(2.0 * narrow(ephemeris[MASSES]) / max(rough_length(start.q), SUN_RADIUS));
    let clearance = narrow(ephemeris[CLEARANCE]) * (rough_length(start.u) + step * escape);
    margin = lesser(margin, sub(nearest, widen(clearance * clearance)));

    let scaled = c_scale(weight, start.kick_scale);
    let ahead = v_times_add(pull, c_scale(scaled, widen(lead)), v_offset(u, start.u));
    let velocity = v_sub(v_times_add(ahead, c_real(inverse(start.h)), Vector()), place(record_of(records, SUN_VELOCITY)));
    let small = corrections(from_sun, velocity, from_earth, place(record_of(records, EARTH_POLE)));
    return v_times_add(v_add(pull, small), scaled, u);
}

// A member as seen from a body. `rate` is that of half the distance squared, along the step.
struct Relative { distance: Real, speed: f32, rate: Real }

fn relative(record: Record, q: Point, v: Point, h: Real) -> Relative {
    let apart = p_scale_add(real_part(place(record)), neg(ONE), q);
    let motion = p_scale_add(Point(slope(record, 0u), slope(record, 1u), slope(record, 2u)), neg(record.rate), v);
    return Relative(root(p_dot(apart, apart)), rough_length(motion), mul(p_dot(apart, motion), h));
}

fn review(member: u32, state: State, clock: Clock, step: Step) -> u32 {
    if clock.steps < load_word(CLEARED, member) { return TAKE; }
    load_coefficients(member);
    let before = records_at(step.time, Number());
    let after = records_at(step.time, c_real(step.h));
    let length = abs(narrow(step.h));
    var suspect = false;
    for (var body = 0u; body < BODIES; body++) {
        if body == own_body { continue; }
        let first = relative(record_of(before, body), step.q, step.v, step.h);
        let last = relative(record_of(after, body), p_add(step.q, step.dq), p_add(step.v, step.dv), step.h);
        let mean = 0.5 * (narrow(first.distance) + narrow(last.distance));
        let stray = 0.5 * PATH_ALLOWANCE * length * max(first.speed, last.speed);
        let surface = ephemeris[SURFACES + body];
        let may_wobble = (body == EARTH || body == MOON) && length > LONGEST_SIMPLE_STEP;
        let is_closest = less(first.rate, ZERO) && !less(last.rate, ZERO);
        suspect |= less(last.distance, surface)
            || (mean - stray < 1.001 * narrow(ephemeris[REACHES + body]) && (is_closest || may_wobble));
        if body == SUN {
            let outer = ephemeris[FARTHEST];
            let is_farthest = less(ZERO, first.rate) && !less(ZERO, last.rate);
            suspect |= less(outer, last.distance) || (is_farthest && less(outer, widen(1.001 * (mean + stray))));
        }
    }
    return select(TAKE, NEAR_EVENT, suspect);
}
