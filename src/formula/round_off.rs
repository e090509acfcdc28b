//! A running bound on a tape's round-off.

use super::tape::{Op, Tape, Unary};

impl Tape {
    /// A first-order bound on the round-off in each of the `values` that [`run_real`](Self::run_real) gave, in units
    /// of the precision's ε. With `from_time_alone`, operations that do not depend on time count as exact.
    pub fn round_off(&self, values: &[f64], coefficients: &[f64], from_time_alone: bool) -> Vec<f64> {
        self.bounds(values, coefficients, from_time_alone, |value| 0.5 * value.abs(), |_| 0.0)
    }

    /// The same for what is lost where numbers under `least` are taken for zero, in absolute terms.
    pub fn underflow(&self, values: &[f64], coefficients: &[f64], least: f64) -> Vec<f64> {
        let lost = |value: f64| value.abs().min(least);
        self.bounds(values, coefficients, false, lost, lost)
    }

    /// The two functions give the error that a result or a coefficient has by itself.
    fn bounds(
        &self,
        values: &[f64],
        coefficients: &[f64],
        from_time_alone: bool,
        of_result: impl Fn(f64) -> f64,
        of_coefficient: impl Fn(f64) -> f64,
    ) -> Vec<f64> {
        let mut bounds: Vec<f64> = Vec::with_capacity(values.len());
        let mut counts: Vec<bool> = Vec::with_capacity(if from_time_alone { values.len() } else { 0 });
        for (&op, value) in self.ops.iter().zip(values) {
            let times = |a: usize, factor: f64| if bounds[a] == 0.0 { 0.0 } else { bounds[a] * factor.abs() };
            let scaled = |a: usize, factor: f64| times(a, factor) + of_coefficient(factor) * values[a].abs();
            let inherited = match op {
                Op::Input(_) | Op::Time | Op::Coefficient(_) => 0.0,
                Op::Add(a, b) | Op::Subtract(a, b) => bounds[a] + bounds[b],
                Op::Multiply(a, b) => times(a, values[b]) + times(b, values[a]),
                Op::Offset(a, _) => bounds[a],
                Op::Scale(a, slot) => scaled(a, coefficients[slot]),
                Op::ScaleAdd(a, slot, b) => scaled(a, coefficients[slot]) + bounds[b],
                Op::SquareAdd(a, b) => times(a, 2.0 * values[a]) + bounds[b],
                Op::Apply(function, a) => times(a, steepness(function, values[a], *value)),
            };
            let mut counted = !from_time_alone || matches!(op, Op::Time);
            if from_time_alone {
                op.map_values(|operand| {
                    counted |= counts[operand];
                    operand
                });
                counts.push(counted);
            }
            bounds.push(if counted { inherited + of_result(*value) } else { 0.0 });
        }
        bounds
    }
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
        Unary::Sin | Unary::Cos | Unary::Abs => 1.0,
        Unary::Step | Unary::Floor => 0.0,
        Unary::Sinh => value.abs() + 1.0,
        Unary::Tanh => 1.0 - value * value,
        Unary::Atan => (1.0 + x * x).recip(),
        Unary::HaloPull => 2.0 * value / (1.0 + x),
    }
}
