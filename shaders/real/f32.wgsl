alias Real = f32;
alias Packed = vec4<f32>;

fn unpack(packed: Packed) -> Number { return Number(packed.x, packed.z); }
fn guard(a: Real) -> Real { return opaque(a); }
fn exponent_of(a: Real) -> i32 { return frexp(a).exp; }
