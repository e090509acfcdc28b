// Real numbers as the device has them. f32.wgsl or f64.wgsl declares `Real`.
// pair.wgsl has the same functions, and every other shader is written against them.

fn widen(x: f32) -> Real { return Real(x); }
fn narrow(x: Real) -> f32 { return f32(x); }

fn neg(a: Real) -> Real { return -a; }
fn add(a: Real, b: Real) -> Real { return a + b; }
fn sub(a: Real, b: Real) -> Real { return a - b; }
fn mul(a: Real, b: Real) -> Real { return a * b; }
fn mul_add(a: Real, b: Real, c: Real) -> Real { return a * b + c; }
fn twice(a: Real) -> Real { return a + a; }
fn magnitude(a: Real) -> Real { return abs(a); }

fn less(a: Real, b: Real) -> bool { return a < b; }
fn lesser(a: Real, b: Real) -> Real { return min(a, b); }
fn choose(first: bool, a: Real, b: Real) -> Real { return select(b, a, first); }
// `a != a` is folded to false.
fn is_finite(a: Real) -> bool { return abs(a) < HUGE; }

fn nearest_whole(a: Real) -> Real { return floor(a + HALF); }
fn times_power_of_two(a: Real, exponent: i32) -> Real { return ldexp(a, exponent); }

// Vulkan promises only f32 accuracy for f64 division and roots, so both are refined.
fn inverse(a: Real) -> Real {
    let r = ONE / a;
    if !WIDE { return r; }
    let e = ONE - guard(a * r);
    return r + r * (e + e * e);
}

fn inverse_root(a: Real) -> Real {
    let r = inverseSqrt(a);
    if !WIDE { return r; }
    let e = ONE - a * r * r;
    return r + r * e * (HALF + THREE_EIGHTHS * e);
}

// The nearest number that the host can hold exactly.
fn storable(a: Real) -> Real { return a; }
