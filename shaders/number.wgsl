// Complex numbers. Unless `COMPLEX`, no real part depends on an imaginary one, and the compiler
// drops those. Twin of src/backend/cpu/number.rs.

struct Number { re: Real, im: Real }

// Stays positive while every argument is clear of its function's branch cuts.
var<private> margin: Real;

// Past this test in f64, a complex argument's |z|² and |z| + Re z are known to be normal numbers.
fn is_near_cut() -> bool { return less(margin, LEAST_MARGIN); }

fn c_real(re: Real) -> Number { return Number(re, ZERO); }
fn c_conjugate(a: Number) -> Number { return Number(a.re, neg(a.im)); }
fn c_add(a: Number, b: Number) -> Number { return Number(add(a.re, b.re), add(a.im, b.im)); }
fn c_sub(a: Number, b: Number) -> Number { return Number(sub(a.re, b.re), sub(a.im, b.im)); }
fn c_offset(a: Number, shift: Real) -> Number { return Number(add(a.re, shift), a.im); }
fn c_scale(a: Number, factor: Real) -> Number { return Number(mul(a.re, factor), mul(a.im, factor)); }
fn c_norm_squared(a: Number) -> Real { return mul_add(a.re, a.re, term(a.im, a.im)); }

fn c_scale_add(a: Number, factor: Real, b: Number) -> Number {
    return Number(mul_add(a.re, factor, b.re), mul_add(a.im, factor, b.im));
}

fn c_mul(a: Number, b: Number) -> Number {
    if !COMPLEX { return c_real(mul(a.re, b.re)); }
    return Number(mul_add(a.re, b.re, neg(term(a.im, b.im))), mul_add(a.re, b.im, term(a.im, b.re)));
}

fn c_mul_add(a: Number, b: Number, c: Number) -> Number {
    if !COMPLEX { return c_real(mul_add(a.re, b.re, c.re)); }
    return Number(
        mul_add(a.re, b.re, subtotal(c.re, neg(term(a.im, b.im)))),
        mul_add(a.re, b.im, subtotal(c.im, term(a.im, b.re))),
    );
}

fn c_square(a: Number) -> Number {
    if !COMPLEX { return c_real(mul(a.re, a.re)); }
    return Number(mul_add(a.re, a.re, neg(term(a.im, a.im))), twice(mul(a.re, a.im)));
}

fn c_square_add(a: Number, b: Number) -> Number {
    if !COMPLEX { return c_real(mul_add(a.re, a.re, b.re)); }
    return Number(mul_add(a.re, a.re, subtotal(b.re, neg(term(a.im, a.im)))), mul_add(twice(a.re), a.im, b.im));
}

// The lower half of a pair underflows below 1e-24, which |z|² or its inverse soon reaches. So for pairs,
// functions that need |z|² work on z/4^n, near 1. This gives n.
fn c_quartering(z: Number) -> i32 {
    if !PAIRS { return 0; }
    return frexp(max(abs(narrow(z.re)), abs(narrow(z.im)))).exp >> 1u;
}

fn c_times_power_of_two(z: Number, exponent: i32) -> Number {
    if !PAIRS { return z; }
    return Number(times_power_of_two(z.re, exponent), times_power_of_two(z.im, exponent));
}

fn c_inverse(argument: Number) -> Number {
    if !COMPLEX { return c_real(inverse(argument.re)); }
    let n = c_quartering(argument);
    let z = c_times_power_of_two(argument, -2 * n);
    return c_times_power_of_two(c_scale(c_conjugate(z), inverse(c_norm_squared(z))), -2 * n);
}

// (z + |z|) / sqrt(2(|z| + Re z))
fn c_root(argument: Number) -> Number {
    margin = lesser(margin, argument.re);
    if !COMPLEX { return c_real(root(argument.re)); }
    let n = c_quartering(argument);
    let z = c_times_power_of_two(argument, -2 * n);
    let square = c_norm_squared(z);
    let sum = c_offset(z, term(square, inverse_root_of_positive(square)));
    return c_times_power_of_two(c_scale(sum, inverse_root_of_positive(twice(sum.re))), n);
}

fn c_inverse_root(argument: Number) -> Number {
    margin = lesser(margin, argument.re);
    if !COMPLEX { return c_real(inverse_root(argument.re)); }
    let n = c_quartering(argument);
    let z = c_times_power_of_two(argument, -2 * n);
    let square = c_norm_squared(z);
    let shrink = inverse_root_of_positive(square);
    let sum = c_offset(c_conjugate(z), term(square, shrink));
    return c_times_power_of_two(c_scale(sum, mul(shrink, inverse_root_of_positive(twice(sum.re)))), -n);
}

// factor * z^(-3/2), without trigonometry. Working from z/|z| keeps f32 within its range.
fn c_scaled_inverse_root_cubed(z: Number, factor: Real) -> Number {
    if !COMPLEX {
        let r = inverse_root(z.re);
        return c_real(mul(mul(factor, r), mul(r, r)));
    }
    let square = c_norm_squared(z);
    let shrink = inverse_root_of_positive(square);
    let unit = c_scale(z, shrink);
    let size = mul(mul(factor, shrink), inverse_root_of_positive(twice(mul_add(square, shrink, z.re))));
    // (1 + cos)(2 cos - 1) is cos (2 cos + 1) - 1, and the imaginary part is -sin (2 cos + 1).
    let rising = mul(twice_add(unit.re, ONE), size);
    return Number(mul_add(unit.re, rising, neg(size)), mul(neg(unit.im), rising));
}

fn c_inverse_root_cubed(argument: Number) -> Number {
    margin = lesser(margin, argument.re);
    let n = c_quartering(argument);
    return c_times_power_of_two(c_scaled_inverse_root_cubed(c_times_power_of_two(argument, -2 * n), ONE), -3 * n);
}

fn c_exp(z: Number) -> Number {
    if !COMPLEX { return c_real(real_exp(z.re)); }
    return polar(real_exp(z.re), moderate(mul(z.im, HALF)));
}

fn c_exp_minus_one(z: Number) -> Number {
    let grown = guard(exp_minus_one(z.re));
    let turn = sin_cos(mul(z.im, HALF));
    let doubled = mul(add(grown, ONE), twice(turn.odd));
    return Number(sub(grown, term(doubled, turn.odd)), mul(doubled, turn.even));
}

fn c_log(argument: Number) -> Number {
    margin = lesser(margin, argument.re);
    if !COMPLEX { return c_real(real_log(argument.re, 0)); }
    let n = c_quartering(argument);
    let z = c_times_power_of_two(argument, -2 * n);
    return Number(mul(real_log(c_norm_squared(z), 4 * n), HALF), right_atan2(z.im, z.re));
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

// For tapes that stay real. The complex forms have no value at zero, and less range.
fn real_c_inverse(x: Number) -> Number { return c_real(inverse(x.re)); }
fn real_c_root(x: Number) -> Number { return c_real(choose(less(ZERO, x.re), mul(x.re, real_c_inverse_root(x).re), ZERO)); }
fn real_c_inverse_root_cubed(x: Number) -> Number { return c_real(mul(real_c_inverse_root(x).re, inverse(x.re))); }

fn real_c_inverse_root(x: Number) -> Number {
    margin = lesser(margin, x.re);
    return c_real(inverse_root(x.re));
}

fn c_step(z: Number) -> Number { return c_real(choose(less(z.re, ZERO), ZERO, ONE)); }
fn c_abs(z: Number) -> Number { return c_real(magnitude(z.re)); }

// In two parts, each within the digits of an f32.
fn c_floor(z: Number) -> Number {
    let first = times_power_of_two(nearest_whole(times_power_of_two(z.re, -22)), 22);
    let nearest = add(first, nearest_whole(guard(sub(z.re, first))));
    return c_real(choose(less(z.re, nearest), sub(nearest, ONE), nearest));
}

// Whether |a|² < share * |b|², to few digits.
fn is_smaller(a: Number, b: Number, share: Real) -> bool {
    if !COMPLEX { return rough(a.re) * rough(a.re) < rough(share) * rough(b.re) * rough(b.re); }
    return rough(c_norm_squared(a)) < rough(share) * rough(c_norm_squared(b));
}

// (log(1 + x)/x - 1/(1 + x))/x. Near zero it has the same form with 2 + x for -x, from
// log(1 + x) = 2 atanh(s) with s = x/(2 + x).
fn c_halo_pull(x: Number) -> Number {
    let above_one = c_offset(x, ONE);
    let above_two = c_offset(above_one, ONE);
    let near = is_smaller(x, above_two, ATANH_REACH);
    let shrink = c_inverse(Number(choose(near, above_two.re, neg(x.re)), choose(near, x.im, neg(x.im))));
    var lead: Number;
    if near {
        let s = c_mul(x, shrink);
        lead = c_mul(Number(twice(s.re), twice(s.im)), c_atanh_series(c_square(s)));
    } else {
        lead = c_log(above_one);
    }
    return c_mul(c_mul_add(lead, shrink, c_inverse(above_one)), shrink);
}
