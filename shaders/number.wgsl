// Complex numbers. Unless `COMPLEX`, no real part depends on an imaginary one, and the compiler
// drops those. Twin of src/backend/cpu/number.rs.

struct Number { re: Real, im: Real }

// Stays positive while every argument is clear of its function's branch cuts.
var<private> margin: Real;

fn c_real(re: Real) -> Number { return Number(re, ZERO); }
fn c_conjugate(a: Number) -> Number { return Number(a.re, neg(a.im)); }
fn c_add(a: Number, b: Number) -> Number { return Number(add(a.re, b.re), add(a.im, b.im)); }
fn c_sub(a: Number, b: Number) -> Number { return Number(sub(a.re, b.re), sub(a.im, b.im)); }
fn c_offset(a: Number, shift: Real) -> Number { return Number(add(a.re, shift), a.im); }
fn c_scale(a: Number, factor: Real) -> Number { return Number(mul(a.re, factor), mul(a.im, factor)); }
fn c_norm_squared(a: Number) -> Real { return mul_add(a.re, a.re, mul(a.im, a.im)); }

fn c_mul(a: Number, b: Number) -> Number {
    if !COMPLEX { return c_real(mul(a.re, b.re)); }
    return Number(sub(mul(a.re, b.re), mul(a.im, b.im)), mul_add(a.re, b.im, mul(a.im, b.re)));
}

fn c_square(a: Number) -> Number {
    if !COMPLEX { return c_real(mul(a.re, a.re)); }
    return Number(sub(mul(a.re, a.re), mul(a.im, a.im)), twice(mul(a.re, a.im)));
}

fn c_inverse(a: Number) -> Number {
    if !COMPLEX { return c_real(inverse(a.re)); }
    return c_scale(c_conjugate(a), inverse(c_norm_squared(a)));
}

// (z + |z|) / sqrt(2(|z| + Re z))
fn c_root(z: Number) -> Number {
    margin = lesser(margin, z.re);
    if !COMPLEX { return c_real(root(z.re)); }
    let sum = c_offset(z, root(c_norm_squared(z)));
    return c_scale(sum, inverse_root(twice(sum.re)));
}

fn c_inverse_root(z: Number) -> Number {
    margin = lesser(margin, z.re);
    if !COMPLEX { return c_real(inverse_root(z.re)); }
    let square = c_norm_squared(z);
    let shrink = inverse_root(square);
    let sum = c_offset(c_conjugate(z), mul(square, shrink));
    return c_scale(sum, mul(shrink, inverse_root(twice(sum.re))));
}

// factor * z^(-3/2), without trigonometry. Working from z/|z| keeps f32 within its range.
fn c_scaled_inverse_root_cubed(z: Number, factor: Real) -> Number {
    margin = lesser(margin, z.re);
    if !COMPLEX {
        let r = inverse_root(z.re);
        return c_real(mul(mul(factor, r), mul(r, r)));
    }
    let square = c_norm_squared(z);
    let shrink = inverse_root(square);
    let unit = c_scale(z, shrink);
    let size = mul(mul(factor, shrink), inverse_root(twice(mul_add(square, shrink, z.re))));
    let doubled = twice(unit.re);
    return c_scale(Number(mul(add(unit.re, ONE), sub(doubled, ONE)), neg(mul(unit.im, add(doubled, ONE)))), size);
}

fn c_inverse_root_cubed(z: Number) -> Number { return c_scaled_inverse_root_cubed(z, ONE); }

fn c_exp(z: Number) -> Number {
    if !COMPLEX { return c_real(real_exp(z.re)); }
    let turn = sin_cos(z.im);
    return c_scale(Number(turn.even, turn.odd), real_exp(z.re));
}

fn c_exp_minus_one(z: Number) -> Number {
    let grown = guard(exp_minus_one(z.re));
    let turn = sin_cos(mul(z.im, HALF));
    let doubled = mul(add(grown, ONE), twice(turn.odd));
    return Number(sub(grown, mul(doubled, turn.odd)), mul(doubled, turn.even));
}

fn c_log(z: Number) -> Number {
    margin = lesser(margin, z.re);
    if !COMPLEX { return c_real(real_log(z.re)); }
    return Number(mul(real_log(c_norm_squared(z)), HALF), real_atan2(z.im, z.re));
}

// f(x + iy) = f(x) * even(y) + i * slope * odd(y), for each of the four waves.
fn off_axis(value: Real, slope: Real, across: Wave) -> Number {
    if !COMPLEX { return c_real(value); }
    return Number(mul(value, across.even), mul(slope, across.odd));
}

fn c_sin(z: Number) -> Number {
    let along = sin_cos(z.re);
    return off_axis(along.odd, along.even, sinh_cosh(z.im));
}

fn c_cos(z: Number) -> Number {
    let along = sin_cos(z.re);
    return off_axis(along.even, neg(along.odd), sinh_cosh(z.im));
}

fn c_sinh(z: Number) -> Number {
    let along = sinh_cosh(z.re);
    return off_axis(along.odd, along.even, sin_cos(z.im));
}

fn c_cosh(z: Number) -> Number {
    let along = sinh_cosh(z.re);
    return off_axis(along.even, along.odd, sin_cos(z.im));
}

fn c_tanh(z: Number) -> Number {
    // Beyond 20 the result is 1 to the last bit, and the parts would overflow.
    let bound = widen(20.0);
    let along = sinh_cosh(choose(less(bound, magnitude(z.re)), with_sign_of(bound, z.re), z.re));
    let across = sin_cos(z.im);
    return c_mul(off_axis(along.odd, along.even, across), c_inverse(off_axis(along.even, along.odd, across)));
}

fn c_atan(z: Number) -> Number {
    if !COMPLEX { return c_real(real_atan2(z.re, ONE)); }
    // The cuts run outwards from i and -i.
    margin = lesser(margin, sub(greater(magnitude(z.re), widen(0.75)), magnitude(z.im)));
    let to_pole = c_norm_squared(Number(z.re, sub(z.im, ONE)));
    return Number(
        mul(real_atan2(twice(z.re), sub(ONE, c_norm_squared(z))), HALF),
        mul(log_one_plus(divide(twice(twice(z.im)), to_pole)), widen(0.25)),
    );
}

// Near zero, from log(1 + x) = 2 atanh(s) with s = x/(2 + x).
fn c_halo_pull(x: Number) -> Number {
    let above_one = c_offset(x, ONE);
    let shrink = c_inverse(c_offset(above_one, ONE));
    let s = c_mul(x, shrink);
    if less(choose(COMPLEX, c_norm_squared(s), mul(s.re, s.re)), ATANH_REACH) {
        let series = c_mul(c_add(s, s), c_atanh_series(c_square(s)));
        return c_mul(c_add(c_inverse(above_one), c_mul(series, shrink)), shrink);
    }
    let per_x = c_inverse(x);
    return c_mul(c_sub(c_mul(c_log(above_one), per_x), c_inverse(above_one)), per_x);
}
