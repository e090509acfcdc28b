//! Vectors in three dimensions.

pub(crate) fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub(crate) fn norm(a: [f64; 3]) -> f64 {
    dot(a, a).sqrt()
}

/// a + factor·b
pub(crate) fn moved(a: [f64; 3], factor: f64, b: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|axis| a[axis] + factor * b[axis])
}

/// `y.atan2(x)` to round-off, and faster. A place on the sky takes five.
#[inline]
pub(crate) fn arctangent(y: f64, x: f64) -> f64 {
    match x == 0.0 {
        true => y.atan2(x),
        false => libm::atan(y / x) + if x < 0.0 { std::f64::consts::PI.copysign(y) } else { 0.0 },
    }
}

/// In radians. Unlike an arccosine, it keeps its digits near 0 and π.
pub(crate) fn angle_between(a: [f64; 3], b: [f64; 3]) -> f64 {
    arctangent(norm(cross(a, b)), dot(a, b))
}

/// The largest magnitude, or NaN if there is one.
pub(crate) fn largest(values: impl Iterator<Item = f64>) -> f64 {
    // The bits of sizes are in their order, with NaN last, and integers compare without a branch.
    f64::from_bits(values.fold(0, |largest, value| value.abs().to_bits().max(largest)))
}
