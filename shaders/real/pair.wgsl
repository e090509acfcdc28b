// Real numbers as the unevaluated sum of two f32, after Dekker and Knuth: about 48 bits.
//
// Compilers fold (a + b) - a to b, and may reorder any sum. So each intermediate value whose
// rounding matters passes through `opaque`.

struct Real { hi: f32, lo: f32 }
alias Packed = vec4<f32>;

fn unpack(packed: Packed) -> Number { return Number(Real(packed.x, packed.y), Real(packed.z, packed.w)); }
fn widen(x: f32) -> Real { return Real(x, 0.0); }
fn narrow(x: Real) -> f32 { return x.hi; }
// The operations below are opaque already.
fn guard(a: Real) -> Real { return a; }

// a + b exactly, where |a| >= |b|.
fn ordered_sum(a: f32, b: f32) -> Real {
    let small = opaque(b);
    let sum = opaque(a + small);
    return Real(sum, opaque(small - opaque(sum - a)));
}

fn exact_sum(a: f32, b: f32) -> Real {
    let sum = opaque(a + b);
    let from_b = opaque(sum - a);
    return Real(sum, opaque(a - opaque(sum - from_b)) + opaque(b - from_b));
}

fn upper_half(a: f32) -> f32 { return bitcast<f32>(bitcast<u32>(a) & 0xfffff000u); }

// `fma` need not be fused, so the factors are split into halves whose products are exact.
fn exact_product(a: f32, b: f32) -> Real {
    let a1 = upper_half(a);
    let b1 = upper_half(b);
    let a2 = opaque(a - a1);
    let b2 = opaque(b - b1);
    let product = opaque(a * b);
    return Real(product, opaque(opaque(opaque(a1 * b1 - product) + a1 * b2) + a2 * b1) + a2 * b2);
}

fn neg(a: Real) -> Real { return Real(-a.hi, -a.lo); }

fn add(a: Real, b: Real) -> Real {
    let sum = exact_sum(a.hi, b.hi);
    return ordered_sum(sum.hi, sum.lo + (a.lo + b.lo));
}

fn mul(a: Real, b: Real) -> Real {
    let product = exact_product(a.hi, b.hi);
    return ordered_sum(product.hi, product.lo + (a.hi * b.lo + a.lo * b.hi));
}

fn sub(a: Real, b: Real) -> Real { return add(a, neg(b)); }
fn mul_add(a: Real, b: Real, c: Real) -> Real { return add(mul(a, b), c); }
fn twice(a: Real) -> Real { return Real(2.0 * a.hi, 2.0 * a.lo); }
fn magnitude(a: Real) -> Real { return choose(a.hi < 0.0, neg(a), a); }

fn less(a: Real, b: Real) -> bool { return (a.hi < b.hi) | ((a.hi == b.hi) & (a.lo < b.lo)); }
fn lesser(a: Real, b: Real) -> Real { return choose(less(b, a), b, a); }
fn choose(first: bool, a: Real, b: Real) -> Real {
    return Real(select(b.hi, a.hi, first), select(b.lo, a.lo, first));
}
// By the bits, since Metal's fast math assumes that every number is finite.
fn is_finite(a: Real) -> bool { return (bitcast<u32>(a.hi) & 0x7fffffffu) < bitcast<u32>(HUGE.hi); }

fn nearest_whole(a: Real) -> Real { return widen(floor(a.hi + 0.5)); }
fn exponent_of(a: Real) -> i32 { return frexp(a.hi).exp; }
fn times_power_of_two(a: Real, exponent: i32) -> Real {
    return Real(ldexp(a.hi, exponent), ldexp(a.lo, exponent));
}

fn inverse(a: Real) -> Real {
    let r = opaque(1.0 / a.hi);
    let e = sub(ONE, mul(a, widen(r))).hi;
    return ordered_sum(r, r * (e + e * e));
}

fn inverse_root(a: Real) -> Real {
    let r = opaque(inverseSqrt(a.hi));
    let e = sub(ONE, mul(mul(a, widen(r)), widen(r))).hi;
    return ordered_sum(r, r * e * (0.5 + 0.375 * e));
}

// Drops the bits of a very small `lo` that an f64 cannot hold, so that a run gives the same
// result whether or not it visits the host on the way.
fn storable(a: Real) -> Real {
    let unit = bitcast<f32>(bitcast<u32>(a.hi) & 0x7f800000u) * 0x1p-27f;
    let shift = select(unit, -unit, a.lo < 0.0);
    return Real(a.hi, select(a.lo, opaque(a.lo + shift) - shift, abs(a.lo) < unit));
}
