// Real elementary functions. WGSL has none in f64, and promises only 11 bits for sine in f32.
// The host writes the series. Twin of src/backend/cpu/elementary.rs.

fn divide(a: Real, b: Real) -> Real { return mul(a, inverse(b)); }
fn with_sign_of(size: Real, sign: Real) -> Real { return choose(less(sign, ZERO), neg(size), size); }
fn root(a: Real) -> Real { return mul(a, inverse_root(a)); }

// x - count * (first + rest), where the first product is exact.
fn reduce(x: Real, count: Real, first: Real, rest: Real) -> Real {
    return sub(guard(sub(x, term(count, first))), term(count, rest));
}

// exp(x) = (1 + excess) * 2^octaves
struct Exponential { excess: Real, octaves: i32 }

// Beyond the most octaves the excess grows instead, so that the result overflows.
fn exp_parts(argument: Real) -> Exponential {
    let x = choose(less(argument, EXP_VANISHES), EXP_VANISHES, argument);
    let count = lesser(nearest_whole(term(x, LOG2_E)), MOST_OCTAVES);
    let r = reduce(x, count, LN_2_FIRST, LN_2_REST);
    return Exponential(mul(mul_add(exp_series(r), r, ONE), r), i32(rough(count)));
}

fn real_exp(x: Real) -> Real {
    let parts = exp_parts(x);
    return times_power_of_two(add(parts.excess, ONE), parts.octaves);
}

fn exp_minus_one(x: Real) -> Real {
    let parts = exp_parts(x);
    let scale = times_power_of_two(ONE, parts.octaves);
    return mul_add(guard(parts.excess), scale, guard(sub(scale, ONE)));
}

// Sine and cosine, or their hyperbolic kin.
struct Wave { odd: Real, even: Real }

fn sinh_cosh(x: Real) -> Wave {
    let grown = guard(exp_minus_one(magnitude(x)));
    let shrunk = inverse(add(grown, ONE));
    return Wave(with_sign_of(mul(grown, mul_add(shrunk, HALF, HALF)), x), mul(add(add(grown, ONE), shrunk), HALF));
}

// For |r| up to pi/4.
fn small_sin_cos(r: Real) -> Wave {
    let square = mul(r, r);
    return Wave(sub(r, term(sin_series(square), mul(square, r))), sub(ONE, term(cos_series(square), square)));
}

// Quarter turns are counted in the digits of an f32, even by some drivers' f64. So a larger angle first loses a count of
// whole turns that has fewer digits than that.
const LARGE_ANGLE: f32 = 0x1p18f;

fn with_fewer_turns(x: Real) -> Real {
    let octaves = max(exponent_of(x) - 18, 2);
    let count = times_power_of_two(nearest_whole(times_power_of_two(term(x, TWO_OVER_PI), -octaves)), octaves);
    return guard(reduce(guard(sub(x, term(count, HALF_PI_0))), count, HALF_PI_1, HALF_PI_2));
}

fn moderate(angle: Real) -> Real {
    var x = angle;
    if less(widen(LARGE_ANGLE), magnitude(x)) {
        x = with_fewer_turns(with_fewer_turns(x));
        // None of its digits tell where in a turn it lies.
        x = choose(less(widen(2.0 * LARGE_ANGLE), magnitude(x)), ZERO, x);
    }
    return x;
}

fn sin_cos(angle: Real) -> Wave {
    let x = moderate(angle);
    let count = nearest_whole(term(x, TWO_OVER_PI));
    let wave = small_sin_cos(reduce(guard(sub(x, term(count, HALF_PI_0))), count, HALF_PI_1, HALF_PI_2));
    let quarter = i32(rough(count) - 4.0 * round(0.25 * rough(count)));
    let odd = choose((quarter & 1) == 1, wave.even, wave.odd);
    let even = choose((quarter & 1) == 1, wave.odd, wave.even);
    return Wave(choose((quarter & 2) == 2, neg(odd), odd), choose(((quarter + 1) & 2) == 2, neg(even), even));
}

// size * exp(2i * half), for a moderate angle or a size that vanishes. Doubling the angle leaves only a sign to depend on the quadrant.
fn polar(size: Real, half: Real) -> Number {
    let count = nearest_whole(term(half, TWO_OVER_PI));
    let wave = small_sin_cos(reduce(half, count, HALF_PI_0, HALF_PI_REST));
    let signed = choose((i32(rough(count)) & 1) == 1, neg(size), size);
    let doubled = mul(twice(signed), wave.odd);
    return Number(sub(signed, term(doubled, wave.odd)), mul(doubled, wave.even));
}

// log(x * 2^octaves), for positive x.
fn real_log(x: Real, octaves: i32) -> Real {
    // The mantissa then lies between 1/sqrt(2) and sqrt(2).
    let exponent = exponent_of(mul(x, ROOT_HALF));
    let mantissa = times_power_of_two(x, -exponent);
    let s = divide(sub(mantissa, ONE), add(mantissa, ONE));
    let square = mul(s, s);
    let count = widen(f32(exponent + octaves));
    let small = mul_add(count, LN_2_REST, twice(mul_add(atanh_series(square), mul(square, s), s)));
    return mul_add(count, LN_2_FIRST, guard(small));
}

fn log_one_plus(x: Real) -> Real {
    let sum = guard(add(x, ONE));
    return add(real_log(sum, 0), divide(sub(x, guard(sub(sum, ONE))), sum));
}

// For x that is not negative.
fn right_atan2(y: Real, x: Real) -> Real {
    let steep = less(x, magnitude(y));
    let near = lesser(x, magnitude(y));
    let far = greater(x, magnitude(y));
    // 1 or 0: whether to turn back by an eighth of a circle.
    let wide = choose(less(mul(far, TAN_PI_8), near), ONE, ZERO);
    let u = divide(sub(near, term(wide, far)), mul_add(wide, near, far));
    let square = mul(u, u);
    let angle = mul_add(wide, mul(HALF_PI, HALF), guard(sub(u, term(atan_series(square), mul(square, u)))));
    return with_sign_of(choose(steep, sub(HALF_PI, angle), angle), y);
}

fn real_atan2(y: Real, x: Real) -> Real {
    let angle = right_atan2(y, magnitude(x));
    return choose(less(x, ZERO), sub(with_sign_of(twice(HALF_PI), y), angle), angle);
}
