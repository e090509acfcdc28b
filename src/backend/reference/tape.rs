//! A formula's tape, evaluated with num-complex or in plain f64.

use std::ops::{Add, Mul, Sub};

use num_complex::Complex64;

use crate::formula::{Op, Tape, Unary};

/// The function's value, and a number that is positive while `z` is clear of its branch cuts.
pub(crate) fn apply(function: Unary, z: Complex64) -> (Complex64, f64) {
    let value = match function {
        Unary::Square => z * z,
        Unary::Inverse => z.inv(),
        Unary::Root => z.sqrt(),
        Unary::InverseRoot => z.sqrt().inv(),
        Unary::InverseRootCubed => (z * z.sqrt()).inv(),
        Unary::Exp => z.exp(),
        Unary::Log => z.ln(),
        Unary::Sin => z.sin(),
        Unary::Cos => z.cos(),
        Unary::Sinh => z.sinh(),
        Unary::Cosh => z.cosh(),
        // num-complex overflows on the way to ±1.
        Unary::Tanh => Complex64::new(z.re.clamp(-300.0, 300.0), z.im).tanh(),
        // num-complex subtracts two logarithms, which loses small arguments and imaginary parts.
        Unary::Atan => Complex64::new(
            0.5 * (2.0 * z.re).atan2(1.0 - z.norm_sqr()),
            0.25 * (4.0 * z.im / (z - Complex64::I).norm_sqr()).ln_1p(),
        ),
    };
    let margin = match function {
        // The cuts run outwards from ±i.
        Unary::Atan => z.re.abs().max(0.75) - z.im.abs(),
        _ if function.needs_right_half_plane() => z.re,
        _ => 1.0,
    };
    (value, margin)
}

fn run<T>(tape: &Tape, q: &[T], time: T, coefficients: &[f64], mut apply: impl FnMut(Unary, T) -> T) -> Vec<T>
where
    T: Copy + From<f64> + Add<Output = T> + Sub<Output = T> + Mul<Output = T>,
{
    let coefficient = |slot: usize| T::from(coefficients[slot]);
    let mut values: Vec<T> = Vec::with_capacity(tape.ops.len());
    for &op in &tape.ops {
        values.push(match op {
            Op::Coordinate(axis) => q[axis],
            Op::Time => time,
            Op::Coefficient(slot) => coefficient(slot),
            Op::Add(a, b) => values[a] + values[b],
            Op::Subtract(a, b) => values[a] - values[b],
            Op::Multiply(a, b) => values[a] * values[b],
            Op::Offset(a, slot) => values[a] + coefficient(slot),
            Op::Scale(a, slot) => values[a] * coefficient(slot),
            Op::ScaleAdd(a, slot, b) => values[a] * coefficient(slot) + values[b],
            Op::SquareAdd(a, b) => values[a] * values[a] + values[b],
            Op::Apply(function, a) => apply(function, values[a]),
        });
    }
    values
}

/// The tape's outputs, and the least margin to a branch cut on the way.
pub(crate) fn evaluate(
    tape: &Tape,
    q: &[Complex64],
    time: Complex64,
    coefficients: &[f64],
) -> (Vec<Complex64>, f64) {
    let mut least: f64 = 1.0;
    let values = run(tape, q, time, coefficients, |function, z| {
        let (value, margin) = apply(function, z);
        least = least.min(margin);
        value
    });
    (tape.outputs.iter().map(|&output| values[output]).collect(), least)
}

/// The value of every operation at a real point.
pub(crate) fn evaluate_real(tape: &Tape, q: &[f64], time: f64, coefficients: &[f64]) -> Vec<f64> {
    run(tape, q, time, coefficients, |function, x| function.real()(x))
}
