// The perturbers' force, which src/model/orbits/force.rs defines. The host writes `corrections` from its tape, and `horner`.

// The numbers at the places named in src/backend/gpu/perturbers.rs, and then the periods of the paths.
@group(0) @binding(7) var<storage, read_write> ephemeris: array<Real>;

// The paths' time at the zero of the member's clock, and the perturber that the member is.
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

fn place(record: Record) -> Vector {
    var vector = Vector();
    vector.x = horner(record, 0u);
    vector.y = horner(record, 1u);
    vector.z = horner(record, 2u);
    return vector;
}

fn v_sub(a: Vector, b: Vector) -> Vector { return Vector($(c_sub(a.#, b.#))$); }
fn v_add(a: Vector, b: Vector) -> Vector { return Vector($(c_add(a.#, b.#))$); }
fn rough_length(a: Point) -> f32 { return sqrt(f32(rough_square(a, 1.0))); }

// `sum` with factor·d·(d·δq) added to each tangent, where `apart` holds the orbit's d and each δq.
fn stretched(apart: Vector, factor: Number, sum: Vector) -> Vector {
    var products = array<Number, 1u + TANGENTS>();
    var result = sum;
    $[if ^ > 0u { products[^] = c_mul_add(apart.~, apart.#, products[^]); }]$
    $[if ^ > 0u { result.# = c_mul_add(c_mul(factor, products[^]), apart.~, sum.#); }]$
    return result;
}

fn kicked(sum: Vector, q: Vector, du: Vector, node: Number, weight: Number, lead: f32, start: Start) -> Vector {
    let records = records_at(start.time, c_scale(node, start.h));
    var pull = Vector();
    var from_centre = Vector();
    var from_c = Vector();
    var nearest = SOFTENING;
    // The centre comes last, so that its size costs the others no digits.
    for (var left = BODIES; left > 0u; left--) {
        let body = left - 1u;
        let apart = v_sub(q, place(record_of(records, body)));
        if body == SOURCE_C { from_c = apart; }
        from_centre = apart;
        if body != own_body {
            let square = v_square(apart);
            let factor = c_scale(c_inverse_root_cubed(square), neg(ephemeris[MASSES + body]));
            nearest = lesser(nearest, square.re);
            pull = v_times_add(apart, factor, pull);
            if TANGENTS > 0u { pull = stretched(apart, c_scale(c_mul(factor, c_inverse(square)), widen(-3.0)), pull); }
        }
    }
    let step = abs(narrow(start.h));
    let escape = sqrt(2.0 * narrow(ephemeris[MASSES + CENTRE]) / max(rough_length(start.q), CENTRE_RADIUS));
    let clearance = narrow(ephemeris[CLEARANCE]) * (rough_length(start.u) + step * escape);
    margin = lesser(margin, sub(nearest, widen(clearance * clearance)));

    let scaled = c_scale(weight, start.kick_scale);
    let ahead = v_times_add(pull, c_scale(scaled, widen(lead)), v_offset(du, start.u));
    let velocity = v_sub(v_times_add(ahead, c_real(inverse(start.h)), Vector()), place(record_of(records, SOURCE_B)));
    let small = corrections(from_centre, velocity, from_c, place(record_of(records, SOURCE_D)));
    return v_times_add(v_add(pull, small), scaled, sum);
}
