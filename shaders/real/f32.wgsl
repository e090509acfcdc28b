alias Real = f32;

fn guard(a: Real) -> Real { return opaque(a); }
fn exponent_of(a: Real) -> i32 { return frexp(a).exp; }
