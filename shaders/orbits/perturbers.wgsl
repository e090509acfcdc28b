// The perturbers' force, which src/model/orbits/force.rs defines. The host writes `corrections` from its tape.

// The paths' time at the zero of the member's clock, and the perturber that the member is.
var<private> epoch: Real;
var<private> own_body: u32;

fn load_coefficients(member: u32) {
    load_corrections(member);
    epoch = load_coefficient(EPOCH, member);
    own_body = u32(narrow(load_coefficient(EPOCH + 1u, member)));
}

fn kick_scale(h_squared: Real) -> Real { return h_squared; }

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

fn kicked(sum: Vector, q: Vector, du: Vector, stage: u32, weight: Number, lead: f32, start: Start) -> Vector {
    var pull = Vector();
    var from_centre = Vector();
    var from_c = Vector();
    var nearest = SOFTENING;
    // The centre comes last, so that its size costs the others no digits.
    for (var left = BODIES; left > 0u; left--) {
        let body = left - 1u;
        let apart = v_sub(q, tabulated(stage, body));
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
    let velocity = v_sub(v_times_add(ahead, c_real(inverse(start.h)), Vector()), tabulated(stage, BODIES));
    let small = corrections(from_centre, velocity, from_c, tabulated(stage, BODIES + 1u));
    return v_times_add(v_add(pull, small), scaled, sum);
}
