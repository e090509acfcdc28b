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
        // Its Taylor series: 1/2 − 2z/3 + 3z²/4 − …
        Unary::HaloPull if z.norm() < 0.6 => {
            (1..=80).rev().fold(Complex64::ZERO, |sum, n| f64::from(n) / f64::from(n + 1) - z * sum)
        }
        Unary::HaloPull => ((1.0 + z).ln() / z - (1.0 + z).inv()) / z,
    };
    let margin = match function {
        // The cuts run outwards from ±i.
        Unary::Atan => z.re.abs().max(0.75) - z.im.abs(),
        Unary::HaloPull => 1.0 + z.re,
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

/// A first-order bound on the round-off in each of the `values` that [`evaluate_real`] gave, in units
/// of the precision's ε. With `from_time_alone`, operations that do not depend on time count as exact.
pub(crate) fn round_off(
    tape: &Tape,
    values: &[f64],
    coefficients: &[f64],
    from_time_alone: bool,
) -> Vec<f64> {
    let (mut bounds, mut counts): (Vec<f64>, Vec<bool>) = (Vec::new(), Vec::new());
    for (&op, value) in tape.ops.iter().zip(values) {
        let times = |a: usize, factor: f64| if bounds[a] == 0.0 { 0.0 } else { bounds[a] * factor.abs() };
        let inherited = match op {
            Op::Coordinate(_) | Op::Time | Op::Coefficient(_) => 0.0,
            Op::Add(a, b) | Op::Subtract(a, b) => bounds[a] + bounds[b],
            Op::Multiply(a, b) => times(a, values[b]) + times(b, values[a]),
            Op::Offset(a, _) => bounds[a],
            Op::Scale(a, slot) => times(a, coefficients[slot]),
            Op::ScaleAdd(a, slot, b) => times(a, coefficients[slot]) + bounds[b],
            Op::SquareAdd(a, b) => times(a, 2.0 * values[a]) + bounds[b],
            Op::Apply(function, a) => times(a, steepness(function, values[a], *value)),
        };
        let mut counted = !from_time_alone || op == Op::Time;
        op.map_values(|operand| {
            counted |= counts[operand];
            operand
        });
        bounds.push(if counted { inherited + 0.5 * value.abs() } else { 0.0 });
        counts.push(counted);
    }
    bounds
}

/// A bound on the function's slope at `x`, where it has the `value`.
fn steepness(function: Unary, x: f64, value: f64) -> f64 {
    match function {
        Unary::Square => 2.0 * x,
        Unary::Inverse => value / x,
        Unary::Root | Unary::InverseRoot => 0.5 * value / x,
        Unary::InverseRootCubed => 1.5 * value / x,
        Unary::Exp | Unary::Cosh => value,
        Unary::Log => x.recip(),
        Unary::Sin | Unary::Cos => 1.0,
        Unary::Sinh => value.abs() + 1.0,
        Unary::Tanh => 1.0 - value * value,
        Unary::Atan => (1.0 + x * x).recip(),
        Unary::HaloPull => 2.0 * value / (1.0 + x),
    }
}
