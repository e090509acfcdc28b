// Real numbers as the device has them. f32.wgsl or f64.wgsl declares `Real`, and has the rest.
// pair.wgsl has the same functions, and every other shader is written against them.

fn widen(x: f32) -> Real { return Real(x); }
fn narrow(x: Real) -> f32 { return f32(x); }

// The range of a `Real`, for what needs few of its digits.
alias Rough = Real;
fn rough(x: Real) -> Rough { return x; }
fn refined(x: Rough) -> Real { return x; }

fn neg(a: Real) -> Real { return -a; }
fn add(a: Real, b: Real) -> Real { return a + b; }
fn sub(a: Real, b: Real) -> Real { return a - b; }
fn mul(a: Real, b: Real) -> Real { return a * b; }
// A sum and a product that go straight into a sum.
fn subtotal(a: Real, b: Real) -> Real { return a + b; }
fn term(a: Real, b: Real) -> Real { return a * b; }
fn mul_add(a: Real, b: Real, c: Real) -> Real { return a * b + c; }
fn twice(a: Real) -> Real { return a + a; }
fn twice_add(a: Real, b: Real) -> Real { return 2.0 * a + b; }
fn magnitude(a: Real) -> Real { return abs(a); }

fn less(a: Real, b: Real) -> bool { return a < b; }
fn lesser(a: Real, b: Real) -> Real { return min(a, b); }
fn greater(a: Real, b: Real) -> Real { return max(a, b); }
fn choose(first: bool, a: Real, b: Real) -> Real { return select(b, a, first); }

fn nearest_whole(a: Real) -> Real { return round(a); }
fn times_power_of_two(a: Real, exponent: i32) -> Real { return ldexp(a, exponent); }

// The nearest number that the host can hold exactly.
fn storable(a: Real) -> Real { return a; }
