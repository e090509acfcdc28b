// Vectors have x, y and z, and then each tangent's components. Those beyond DIMENSIONS reach no result, so
// the compiler drops them. Lengths and products are the orbit's alone.
// src/backend/gpu/components.rs writes out what stands between dollar signs.

struct Point { $(#: Real)$ }
struct Vector { $(#: Number)$ }
struct Tracked { value: Point, carry: Point }

fn p_add(a: Point, b: Point) -> Point { return Point($(add(a.#, b.#))$); }
fn p_add_rounded(a: Point, b: Point) -> Point { return Point($(add(a.#, guard(b.#)))$); }
fn p_scale(a: Point, factor: Real) -> Point { return Point($(mul(a.#, factor))$); }
fn p_scale_add(a: Point, factor: Real, b: Point) -> Point { return Point($(mul_add(a.#, factor, b.#))$); }
fn p_times_power_of_two(a: Point, exponent: i32) -> Point { return Point($(times_power_of_two(a.#, exponent))$); }

fn advanced(point: Tracked, change: Point) -> Tracked {
    var moved = point;
    $[{ let total = add_compensated(point.value.#, point.carry.#, change.#); moved.value.# = total.sum; moved.carry.# = total.carry; }]$
    return moved;
}

// A tangent in the orbit's place.
fn tangent(a: Point, index: u32) -> Point {
    var point = Point();
    $[if index == ^ { point.~ = a.#; }]$
    return point;
}

fn first_scaled(a: Point, factor: Real) -> Point { return Point($(choose(^ == 1u, mul(a.#, factor), a.#))$); }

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
    var point = Point();
    $[point.# = load_real(first + ?, member);]$
    return point;
}

fn store_point(first: u32, member: u32, point: Point) { $[store_real(first + ?, member, point.#);]$ }
fn store_orbit(first: u32, member: u32, point: Point) { $[if ^ == 0u { store_real(first + ?, member, point.#); }]$ }

fn load_share(first: u32) -> Point {
    var point = Point();
    $[point.# = shares[first + ? * GROUP];]$
    return point;
}

fn store_share(first: u32, point: Point) { $[shares[first + ? * GROUP] = point.#;]$ }

fn p_real(a: Point) -> Vector { return Vector($(c_real(a.#))$); }
fn real_part(a: Vector) -> Point { return Point($(a.#.re)$); }
fn imaginary_part(a: Vector) -> Point { return Point($(a.#.im)$); }

fn v_offset(a: Vector, shift: Point) -> Vector { return Vector($(c_offset(a.#, shift.#))$); }
fn v_times_add(a: Vector, factor: Number, b: Vector) -> Vector { return Vector($(c_mul_add(a.#, factor, b.#))$); }
fn p_times(a: Point, factor: Number) -> Vector { return Vector($(c_scale(factor, a.#))$); }

// Re(a * factor)
fn real_times(a: Vector, factor: Number) -> Point {
    let sum = p_scale(real_part(a), factor.re);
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
