alias Real = f32;
alias Packed = vec4<f32>;

fn pack(a: Number) -> Packed { return Packed(a.re, 0.0, a.im, 0.0); }
fn unpack(packed: Packed) -> Number { return Number(packed.x, packed.z); }
fn guard(a: Real) -> Real { return opaque(a); }
fn is_finite(a: Real) -> bool { return is_finite_f32(a); }
fn exponent_of(a: Real) -> i32 { return frexp(a).exp; }
fn inverse(a: Real) -> Real { return 1.0 / a; }
fn inverse_root(a: Real) -> Real { return inverseSqrt(a); }
fn inverse_root_of_positive(a: Real) -> Real { return inverseSqrt(a); }
