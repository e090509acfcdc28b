// Vectors have three components. Those beyond DIMENSIONS reach no result, so the compiler drops them.

struct Point { x: Real, y: Real, z: Real }
struct Vector { x: Number, y: Number, z: Number }

fn p_add(a: Point, b: Point) -> Point { return Point(add(a.x, b.x), add(a.y, b.y), add(a.z, b.z)); }
fn p_scale(a: Point, factor: Real) -> Point { return Point(mul(a.x, factor), mul(a.y, factor), mul(a.z, factor)); }

fn p_dot(a: Point, b: Point) -> Real {
    var sum = mul(a.x, b.x);
    if DIMENSIONS > 1u { sum = mul_add(a.y, b.y, sum); }
    if DIMENSIONS > 2u { sum = mul_add(a.z, b.z, sum); }
    return sum;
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

fn v_real(a: Point) -> Vector { return Vector(c_real(a.x), c_real(a.y), c_real(a.z)); }
fn real_part(a: Vector) -> Point { return Point(a.x.re, a.y.re, a.z.re); }
fn v_add(a: Vector, b: Vector) -> Vector { return Vector(c_add(a.x, b.x), c_add(a.y, b.y), c_add(a.z, b.z)); }

fn v_offset(a: Vector, shift: Point) -> Vector {
    return Vector(c_offset(a.x, shift.x), c_offset(a.y, shift.y), c_offset(a.z, shift.z));
}

fn v_times(a: Vector, factor: Number) -> Vector {
    return Vector(c_mul(a.x, factor), c_mul(a.y, factor), c_mul(a.z, factor));
}

// q·q without conjugates, as a holomorphic force needs.
fn v_square(a: Vector) -> Number {
    let re = real_part(a);
    if !COMPLEX { return c_real(p_dot(re, re)); }
    let im = Point(a.x.im, a.y.im, a.z.im);
    return Number(sub(p_dot(re, re), p_dot(im, im)), twice(p_dot(re, im)));
}
