// Real numbers as the unevaluated sum of two f32, after Dekker and Knuth: about 48 bits.
//
// Compilers fold (a + b) - a to b, and may reorder any sum. So each intermediate value whose
// rounding matters passes through `opaque`. product_fused.wgsl or product_split.wgsl has `exact_product`.

struct Real { hi: f32, lo: f32 }
alias Packed = vec4<f32>;

fn pack(a: Number) -> Packed { return Packed(a.re.hi, a.re.lo, a.im.hi, a.im.lo); }
fn unpack(packed: Packed) -> Number { return Number(Real(packed.x, packed.y), Real(packed.z, packed.w)); }
fn widen(x: f32) -> Real { return Real(x, 0.0); }
fn narrow(x: Real) -> f32 { return x.hi; }
alias Rough = f32;
fn rough(x: Real) -> Rough { return x.hi; }
fn refined(x: Rough) -> Real { return widen(x); }
// The operations below are opaque already.
fn guard(a: Real) -> Real { return a; }

// a + b, for a `b` no larger than a rounding error. Reordering what goes into `b`, or what takes the
// lower part, costs only a rounding error of that.
fn renormalised(a: f32, b: f32) -> Real {
    let sum = opaque(a + b);
    return Real(sum, b - opaque(sum - a));
}

// Sorting the terms takes fewer instructions than Knuth's form, whose steps would each need hiding.
fn exact_sum(a: f32, b: f32) -> Real {
    let sorted = abs(a) >= abs(b);
    let sum = opaque(a + b);
    return Real(sum, opaque(select(a, b, sorted) - opaque(sum - select(b, a, sorted))));
}

fn neg(a: Real) -> Real { return Real(-a.hi, -a.lo); }

// Its parts may overlap, which the sum that it goes into puts right.
fn subtotal(a: Real, b: Real) -> Real {
    let sum = exact_sum(a.hi, b.hi);
    return Real(sum.hi, sum.lo + (a.lo + b.lo));
}

fn add(a: Real, b: Real) -> Real {
    let sum = subtotal(a, b);
    return renormalised(sum.hi, sum.lo);
}

// Likewise.
fn term(a: Real, b: Real) -> Real {
    let product = exact_product(a.hi, b.hi);
    return Real(product.hi, product.lo + (a.hi * b.lo + a.lo * b.hi));
}

fn mul(a: Real, b: Real) -> Real {
    let product = term(a, b);
    return renormalised(product.hi, product.lo);
}

fn sub(a: Real, b: Real) -> Real { return add(a, neg(b)); }
fn mul_add(a: Real, b: Real, c: Real) -> Real { return add(term(a, b), c); }
fn twice(a: Real) -> Real { return Real(2.0 * a.hi, 2.0 * a.lo); }
fn twice_add(a: Real, b: Real) -> Real { return add(twice(a), b); }
fn magnitude(a: Real) -> Real { return choose(a.hi < 0.0, neg(a), a); }

fn less(a: Real, b: Real) -> bool { return (a.hi < b.hi) | ((a.hi == b.hi) & (a.lo < b.lo)); }
fn lesser(a: Real, b: Real) -> Real { return choose(less(b, a), b, a); }
fn greater(a: Real, b: Real) -> Real { return choose(less(a, b), b, a); }
fn choose(first: bool, a: Real, b: Real) -> Real {
    return Real(select(b.hi, a.hi, first), select(b.lo, a.lo, first));
}
fn is_finite(a: Real) -> bool { return is_finite_f32(a.hi); }

fn nearest_whole(a: Real) -> Real { return widen(round(a.hi)); }
fn exponent_of(a: Real) -> i32 { return frexp(a.hi).exp; }
fn times_power_of_two(a: Real, exponent: i32) -> Real {
    return Real(ldexp(a.hi, exponent), ldexp(a.lo, exponent));
}

// 1 - a, for a near 1.
fn shortfall(a: Real) -> f32 { return opaque(1.0 - a.hi) - a.lo; }

fn inverse(a: Real) -> Real {
    let r = opaque(1.0 / a.hi);
    let e = shortfall(term(a, widen(r)));
    return renormalised(r, r * (e + e * e));
}

fn inverse_root(a: Real) -> Real {
    let r = opaque(inverseSqrt(a.hi));
    let e = shortfall(term(term(a, widen(r)), widen(r)));
    return renormalised(r, r * e * (0.5 + 0.375 * e));
}

fn inverse_root_of_positive(a: Real) -> Real { return inverse_root(a); }

// Drops the bits of a very small `lo` that an f64 cannot hold, so that a run gives the same
// result whether or not it visits the host on the way.
fn storable(a: Real) -> Real {
    let unit = bitcast<f32>(bitcast<u32>(a.hi) & 0x7f800000u) * 0x1p-27f;
    let shift = select(unit, -unit, a.lo < 0.0);
    return Real(a.hi, select(a.lo, opaque(a.lo + shift) - shift, abs(a.lo) < unit));
}
