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

/// The largest magnitude, or NaN if there is one.
pub(crate) fn largest(values: impl Iterator<Item = f64>) -> f64 {
    // The bits of sizes are in their order, with NaN last, and integers compare without a branch.
    f64::from_bits(values.fold(0, |largest, value| value.abs().to_bits().max(largest)))
}
