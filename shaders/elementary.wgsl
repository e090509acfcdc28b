// Real elementary functions. WGSL has none in f64, and promises only 11 bits for sine in f32.
// The host writes the series. Twin of src/backend/cpu/elementary.rs.

fn divide(a: Real, b: Real) -> Real { return mul(a, inverse(b)); }
fn greater(a: Real, b: Real) -> Real { return choose(less(a, b), b, a); }
fn with_sign_of(size: Real, sign: Real) -> Real { return choose(less(sign, ZERO), neg(size), size); }
fn root(a: Real) -> Real { return mul(a, inverse_root(a)); }

// x - count * (first + second + third), where the first two products are exact.
fn reduce(x: Real, count: Real, first: Real, second: Real, third: Real) -> Real {
    let rest = guard(sub(guard(sub(x, mul(count, first))), mul(count, second)));
    return sub(rest, mul(count, third));
}

// exp(x) = (1 + excess) * scale
struct Exponential { excess: Real, scale: Real }

fn exp_parts(argument: Real) -> Exponential {
    let vanishes = less(argument, neg(EXP_REACH));
    let x = choose(vanishes, ZERO, choose(less(EXP_REACH, argument), EXP_REACH, argument));
    let count = nearest_whole(mul(x, LOG2_E));
    let r = reduce(x, count, LN_2_0, LN_2_1, LN_2_2);
    // Beyond its reach the result overflows, and is not held at the largest number.
    let spill = choose(less(EXP_REACH, argument), HUGE, ONE);
    let scale = mul(times_power_of_two(ONE, i32(narrow(count))), spill);
    return Exponential(guard(mul_add(exp_series(r), mul(r, r), r)), choose(vanishes, ZERO, scale));
}

fn real_exp(x: Real) -> Real {
    let parts = exp_parts(x);
    return mul(add(parts.excess, ONE), parts.scale);
}

fn exp_minus_one(x: Real) -> Real {
    let parts = exp_parts(x);
    return mul_add(parts.excess, parts.scale, guard(sub(parts.scale, ONE)));
}

// Sine and cosine, or their hyperbolic kin.
struct Wave { odd: Real, even: Real }

fn sinh_cosh(x: Real) -> Wave {
    let grown = guard(exp_minus_one(magnitude(x)));
    let shrunk = inverse(add(grown, ONE));
    return Wave(with_sign_of(mul(grown, mul_add(shrunk, HALF, HALF)), x), mul(add(add(grown, ONE), shrunk), HALF));
}

fn sin_cos(x: Real) -> Wave {
    let count = nearest_whole(mul(x, TWO_OVER_PI));
    let r = reduce(x, count, HALF_PI_0, HALF_PI_1, HALF_PI_2);
    let square = mul(r, r);
    let sine = sub(r, mul(sin_series(square), mul(square, r)));
    let cosine = sub(ONE, mul(cos_series(square), square));
    let turns = nearest_whole(mul(count, widen(0.25)));
    let quarter = i32(narrow(sub(count, mul(turns, widen(4.0)))));
    let odd = choose((quarter & 1) == 1, cosine, sine);
    let even = choose((quarter & 1) == 1, sine, cosine);
    return Wave(choose((quarter & 2) == 2, neg(odd), odd), choose(((quarter + 1) & 2) == 2, neg(even), even));
}

// For positive x.
fn real_log(x: Real) -> Real {
    // The mantissa then lies between 1/sqrt(2) and sqrt(2).
    let exponent = exponent_of(mul(x, ROOT_HALF));
    let mantissa = times_power_of_two(x, -exponent);
    let s = divide(sub(mantissa, ONE), add(mantissa, ONE));
    let square = mul(s, s);
    let count = widen(f32(exponent));
    let small = mul_add(count, LN_2_REST, twice(mul_add(atanh_series(square), mul(square, s), s)));
    return mul_add(count, LN_2_0, guard(small));
}

fn log_one_plus(x: Real) -> Real {
    let sum = guard(add(x, ONE));
    return add(real_log(sum), divide(sub(x, guard(sub(sum, ONE))), sum));
}

fn real_atan2(y: Real, x: Real) -> Real {
    let steep = less(magnitude(x), magnitude(y));
    let near = magnitude(choose(steep, x, y));
    let far = magnitude(choose(steep, y, x));
    let wide = less(mul(far, TAN_PI_8), near);
    let u = divide(choose(wide, sub(near, far), near), choose(wide, add(near, far), far));
    let square = mul(u, u);
    var angle = sub(u, mul(atan_series(square), mul(square, u)));
    angle = choose(wide, add(angle, mul(HALF_PI, HALF)), angle);
    angle = choose(steep, sub(HALF_PI, angle), angle);
    return with_sign_of(choose(less(x, ZERO), sub(twice(HALF_PI), angle), angle), y);
}
