// Vectors have three components. Those beyond DIMENSIONS reach no result, so the compiler drops them.

struct Point { x: Real, y: Real, z: Real }
struct Vector { x: Number, y: Number, z: Number }

fn p_add(a: Point, b: Point) -> Point { return Point(add(a.x, b.x), add(a.y, b.y), add(a.z, b.z)); }
fn p_scale(a: Point, factor: Real) -> Point { return Point(mul(a.x, factor), mul(a.y, factor), mul(a.z, factor)); }

fn p_scale_add(a: Point, factor: Real, b: Point) -> Point {
    return Point(mul_add(a.x, factor, b.x), mul_add(a.y, factor, b.y), mul_add(a.z, factor, b.z));
}

// a·b + first
fn p_dot_add(a: Point, b: Point, first: Real) -> Real {
    var sum = mul_add(a.x, b.x, first);
    if DIMENSIONS > 1u { sum = mul_add(a.y, b.y, sum); }
    if DIMENSIONS > 2u { sum = mul_add(a.z, b.z, sum); }
    return sum;
}

fn p_dot(a: Point, b: Point) -> Real {
    if DIMENSIONS == 1u { return mul(a.x, b.x); }
    var sum = mul_add(a.y, b.y, term(a.x, b.x));
    if DIMENSIONS > 2u { sum = mul_add(a.z, b.z, sum); }
    return sum;
}

// |factor * a|², to few digits. The guards fix its rounding, which compilers otherwise choose by
// what else uses the same squares.
fn rough_square(a: Point, factor: Rough) -> Rough {
    let x = rough(guard(a.x)) * factor;
    let y = select(0.0, rough(guard(a.y)) * factor, DIMENSIONS > 1u);
    let z = select(0.0, rough(guard(a.z)) * factor, DIMENSIONS > 2u);
    return x * x + y * y + z * z;
}

fn largest_part(a: Point) -> f32 {
    var largest = abs(narrow(a.x));
    if DIMENSIONS > 1u { largest = max(largest, abs(narrow(a.y))); }
    if DIMENSIONS > 2u { largest = max(largest, abs(narrow(a.z))); }
    return largest;
}

fn load_point(first: u32, member: u32) -> Point {
    var point = Point(load_real(first, member), ZERO, ZERO);
    if DIMENSIONS > 1u { point.y = load_real(first + 1u, member); }
    if DIMENSIONS > 2u { point.z = load_real(first + 2u, member); }
    return point;
}

fn store_point(first: u32, member: u32, point: Point) {
    store_real(first, member, point.x);
    if DIMENSIONS > 1u { store_real(first + 1u, member, point.y); }
    if DIMENSIONS > 2u { store_real(first + 2u, member, point.z); }
}

fn real_part(a: Vector) -> Point { return Point(a.x.re, a.y.re, a.z.re); }
fn imaginary_part(a: Vector) -> Point { return Point(a.x.im, a.y.im, a.z.im); }

fn v_offset(a: Vector, shift: Point) -> Vector {
    return Vector(c_offset(a.x, shift.x), c_offset(a.y, shift.y), c_offset(a.z, shift.z));
}

fn v_times_add(a: Vector, factor: Number, b: Vector) -> Vector {
    return Vector(c_mul_add(a.x, factor, b.x), c_mul_add(a.y, factor, b.y), c_mul_add(a.z, factor, b.z));
}

fn p_times(a: Point, factor: Number) -> Vector {
    return Vector(c_scale(factor, a.x), c_scale(factor, a.y), c_scale(factor, a.z));
}

// Re(a * factor) + b
fn real_times_add(a: Vector, factor: Number, b: Point) -> Point {
    let sum = p_scale_add(real_part(a), factor.re, b);
    if !COMPLEX { return sum; }
    return p_scale_add(imaginary_part(a), neg(factor.im), sum);
}

// q·q without conjugates, as a holomorphic force needs.
fn v_square(a: Vector) -> Number {
    let re = real_part(a);
    if !COMPLEX { return c_real(p_dot(re, re)); }
    let im = imaginary_part(a);
    return Number(p_dot_add(re, re, neg(p_dot(im, im))), twice(p_dot(re, im)));
}
