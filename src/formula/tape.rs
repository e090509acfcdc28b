//! Straight-line code: the one form that all three back ends evaluate.

use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Square,
    Inverse,
    Root,
    InverseRoot,
    InverseRootCubed,
    Exp,
    Log,
    Sin,
    Cos,
    Sinh,
    Cosh,
    Tanh,
    Atan,
    /// (log(1 + x) − x/(1 + x))/x², the pull of an NFW halo. Written out, it cancels near zero.
    HaloPull,
    /// 1 where the real part is not negative, and else 0.
    Step,
    /// These two are for real arguments.
    Abs,
    Floor,
}

impl Unary {
    pub fn real(self) -> fn(f64) -> f64 {
        match self {
            Self::Square => |x| x * x,
            Self::Inverse => f64::recip,
            Self::Root => f64::sqrt,
            Self::InverseRoot => |x| x.sqrt().recip(),
            Self::InverseRootCubed => |x| (x * x.sqrt()).recip(),
            Self::Exp => f64::exp,
            Self::Log => f64::ln,
            Self::Sin => f64::sin,
            Self::Cos => f64::cos,
            Self::Sinh => f64::sinh,
            Self::Cosh => f64::cosh,
            Self::Tanh => f64::tanh,
            Self::Atan => f64::atan,
            Self::HaloPull => halo_pull,
            Self::Step => |x| f64::from(x >= 0.0),
            Self::Abs => f64::abs,
            Self::Floor => f64::floor,
        }
    }

    /// Whether the function is cut along the negative real axis. Its argument must then keep a
    /// positive real part, which is as near the cut as a sound step comes.
    pub fn needs_right_half_plane(self) -> bool {
        matches!(self, Self::Root | Self::InverseRoot | Self::InverseRootCubed | Self::Log)
    }
}

/// Near zero, from log(1 + x) = 2·atanh(s) with s = x/(2 + x).
fn halo_pull(x: f64) -> f64 {
    let s = x / (2.0 + x);
    if s.abs() > 0.25 {
        return (x.ln_1p() / x - 1.0 / (1.0 + x)) / x;
    }
    let series = (1..=14).rev().fold(0.0, |sum, term| sum * s * s + 1.0 / f64::from(2 * term + 1));
    (1.0 / (1.0 + x) + 2.0 * s * series / (2.0 + x)) / (2.0 + x)
}

/// An operation's position in the tape, which also names its value.
pub(crate) type Value = usize;
/// The position of a real number among a member's coefficients.
pub(crate) type Slot = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Input(usize),
    Time,
    Coefficient(Slot),
    Add(Value, Value),
    Subtract(Value, Value),
    Multiply(Value, Value),
    /// a + coefficient
    Offset(Value, Slot),
    /// a · coefficient
    Scale(Value, Slot),
    /// a · coefficient + b
    ScaleAdd(Value, Slot, Value),
    /// a² + b
    SquareAdd(Value, Value),
    Apply(Unary, Value),
}

/// Holds no number and no text of the user's: those are coefficients, passed as data.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tape {
    /// How many inputs and coefficients it is given. It need not read them all.
    pub inputs: usize,
    pub slots: usize,
    pub ops: Vec<Op>,
    pub outputs: Vec<Value>,
}

impl Op {
    /// The same operation on other values.
    pub fn map_values(self, mut map: impl FnMut(Value) -> Value) -> Self {
        match self {
            Self::Input(_) | Self::Time | Self::Coefficient(_) => self,
            Self::Add(a, b) => Self::Add(map(a), map(b)),
            Self::Subtract(a, b) => Self::Subtract(map(a), map(b)),
            Self::Multiply(a, b) => Self::Multiply(map(a), map(b)),
            Self::Offset(a, slot) => Self::Offset(map(a), slot),
            Self::Scale(a, slot) => Self::Scale(map(a), slot),
            Self::ScaleAdd(a, slot, b) => Self::ScaleAdd(map(a), slot, map(b)),
            Self::SquareAdd(a, b) => Self::SquareAdd(map(a), map(b)),
            Self::Apply(function, a) => Self::Apply(function, map(a)),
        }
    }
}

impl Tape {
    pub fn has_time(&self) -> bool {
        self.ops.contains(&Op::Time)
    }

    /// With only these of its outputs, and the same coefficients.
    pub fn with_outputs(&self, outputs: impl Iterator<Item = usize>) -> Self {
        Self { outputs: outputs.map(|output| self.outputs[output]).collect(), ..self.clone() }
            .without_dead_ops()
    }

    /// The value of every operation, in any arithmetic.
    pub fn run<T>(
        &self,
        inputs: &[T],
        time: T,
        coefficients: &[f64],
        mut apply: impl FnMut(Unary, T) -> T,
    ) -> Vec<T>
    where
        T: Copy + From<f64> + Add<Output = T> + Sub<Output = T> + Mul<Output = T>,
    {
        let coefficient = |slot: usize| T::from(coefficients[slot]);
        let mut values: Vec<T> = Vec::with_capacity(self.ops.len());
        for &op in &self.ops {
            values.push(match op {
                Op::Input(index) => inputs[index],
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

    pub fn run_real(&self, inputs: &[f64], time: f64, coefficients: &[f64]) -> Vec<f64> {
        self.run(inputs, time, coefficients, |function, x| function.real()(x))
    }

    /// If every output ends in a product with one coefficient: the tape without it, and its slot.
    pub fn without_common_factor(&self) -> (Self, Option<Slot>) {
        let Op::Scale(_, factor) = self.ops[self.outputs[0]] else { return (self.clone(), None) };
        let peeled = self.peeled(|_, op| match op {
            Op::Scale(rest, slot) if slot == factor => Some(rest),
            _ => None,
        });
        peeled.map_or((self.clone(), None), |tape| (tape, Some(factor)))
    }

    /// If every output ends in a product with its own coordinate, as a central force does: the
    /// tape without those, and true.
    pub fn without_coordinate_factors(self) -> (Self, bool) {
        let peeled = self.peeled(|axis, op| match op {
            Op::Multiply(a, rest) | Op::Multiply(rest, a) if self.ops[a] == Op::Input(axis) => Some(rest),
            _ => None,
        });
        peeled.map_or((self, false), |tape| (tape, true))
    }

    /// Replaces each output by the operand that `inner(axis, op)` picks, if it picks one for all.
    fn peeled(&self, inner: impl Fn(usize, Op) -> Option<Value>) -> Option<Self> {
        let outputs = self.outputs.iter().enumerate().map(|(axis, &value)| inner(axis, self.ops[value]));
        Some(
            Self { ops: self.ops.clone(), outputs: outputs.collect::<Option<_>>()?, ..*self }
                .without_dead_ops(),
        )
    }

    /// Drops the operations that fusing left unused.
    pub(super) fn without_dead_ops(self) -> Self {
        let mut live = vec![false; self.ops.len()];
        self.outputs.iter().for_each(|&value| live[value] = true);
        for (value, op) in self.ops.iter().enumerate().rev() {
            if live[value] {
                op.map_values(|operand| {
                    live[operand] = true;
                    operand
                });
            }
        }
        let mut moved: Vec<Value> = Vec::with_capacity(live.len());
        let mut ops = Vec::new();
        for (op, live) in self.ops.iter().zip(live) {
            moved.push(ops.len());
            if live {
                ops.push(op.map_values(|operand| moved[operand]));
            }
        }
        Self { ops, outputs: self.outputs.iter().map(|&value| moved[value]).collect(), ..self }
    }
}
