//! A formula's tape, evaluated with num-complex.

use num_complex::Complex64;

use crate::formula::{Tape, Unary};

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
        Unary::Step | Unary::Abs | Unary::Floor => function.real()(z.re).into(),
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

/// The tape's outputs, and the least margin to a branch cut on the way.
pub(crate) fn evaluate(
    tape: &Tape,
    q: &[Complex64],
    time: Complex64,
    coefficients: &[f64],
) -> (Vec<Complex64>, f64) {
    let mut least: f64 = 1.0;
    let values = tape.run(q, time, coefficients, |function, z| {
        let (value, margin) = apply(function, z);
        least = least.min(margin);
        value
    });
    (tape.outputs.iter().map(|&output| values[output]).collect(), least)
}
