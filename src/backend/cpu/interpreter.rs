//! A formula's force on a tile of vectors. Each operation of its tape runs over the whole tile,
//! which spreads the cost of decoding it.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::force::{Coefficients, Force, TILE};
use super::number::{Number, PendingPower};
use super::{Lanes, vectorized};
use crate::formula::{Op, Slot, Tape, Unary};

pub(super) struct Interpreter<S: Simd, const COMPLEX: bool> {
    simd: S,
    /// Each operation, with registers for operands, and the register for its result.
    program: Vec<(Op, usize)>,
    outputs: Vec<usize>,
    /// What the kick multiplies every output by, since there it costs no pass over the tile: a
    /// coefficient, and the output's own coordinate.
    factor: Option<Slot>,
    times_coordinate: bool,
    registers: Vec<[Number<S, COMPLEX>; TILE]>,
    /// h² times `factor`.
    strengths: [Lanes<S>; TILE],
    powers: [PendingPower<S, COMPLEX>; TILE],
}

/// Registers 0 to 2 hold the position.
const TIME_REGISTER: usize = 3;

impl<S: Simd, const COMPLEX: bool> Interpreter<S, COMPLEX> {
    /// Reuses registers after a value's last use, so that they stay in the first-level cache.
    pub fn new(simd: S, tape: &Tape) -> Self {
        let (tape, factor) = tape.without_common_factor();
        let (tape, times_coordinate) = tape.without_coordinate_factors();
        let mut last_use: Vec<usize> = vec![0; tape.ops.len()];
        for (index, op) in tape.ops.iter().enumerate() {
            op.map_values(|value| std::mem::replace(&mut last_use[value], index));
        }
        tape.outputs.iter().for_each(|&value| last_use[value] = usize::MAX);
        let mut busy_until: Vec<usize> = vec![usize::MAX; TIME_REGISTER + 1];
        let (mut homes, mut program): (Vec<usize>, Vec<(Op, usize)>) = (Vec::new(), Vec::new());
        for (index, &op) in tape.ops.iter().enumerate() {
            let home = match op {
                Op::Coordinate(axis) => axis,
                Op::Time => TIME_REGISTER,
                _ => {
                    let free =
                        busy_until.iter().position(|&until| until <= index).unwrap_or(busy_until.len());
                    busy_until.resize(busy_until.len().max(free + 1), 0);
                    busy_until[free] = last_use[index];
                    program.push((op.map_values(|value| homes[value]), free));
                    free
                }
            };
            homes.push(home);
        }
        let zero = Number::splat(simd, Complex64::ZERO);
        Self {
            simd,
            program,
            outputs: tape.outputs.iter().map(|&value| homes[value]).collect(),
            factor,
            times_coordinate,
            registers: vec![[zero; TILE]; busy_until.len()],
            strengths: [zero.re; TILE],
            powers: [PendingPower::new(zero); TILE],
        }
    }

    /// Kept out of line, so that all dimensions share one copy of the elementary functions.
    #[inline(never)]
    fn run(&mut self, coefficients: &Coefficients<S>, margins: &mut [Lanes<S>]) {
        vectorized!(self.simd, {
            let vectors = margins.len().min(TILE);
            let registers = &mut self.registers[..];
            for &(op, home) in &self.program {
                macro_rules! each {
                    (|$k:ident| $value:expr) => {
                        for $k in 0..vectors {
                            let value = $value;
                            registers[home][$k].set(value);
                        }
                    };
                }
                // One loop for each function, so that nothing is decided inside a loop.
                macro_rules! each_function {
                    ($function:expr, $a:expr; $($name:ident)*) => {
                        match $function {
                            $(Unary::$name => each!(|k| {
                                let argument = registers[$a][k];
                                if let Some(margin) = argument.margin(Unary::$name) {
                                    margins[k] = margins[k].min(margin);
                                }
                                argument.apply(Unary::$name)
                            }),)*
                        }
                    };
                }
                match op {
                    Op::Coordinate(_) | Op::Time => {}
                    Op::Coefficient(slot) => each!(|k| Number::real(coefficients[slot][k])),
                    Op::Add(a, b) => each!(|k| registers[a][k] + registers[b][k]),
                    Op::Subtract(a, b) => each!(|k| registers[a][k] - registers[b][k]),
                    Op::Multiply(a, b) => each!(|k| registers[a][k] * registers[b][k]),
                    Op::Offset(a, slot) => each!(|k| registers[a][k].offset(coefficients[slot][k])),
                    Op::Scale(a, slot) => each!(|k| registers[a][k].scale(coefficients[slot][k])),
                    Op::ScaleAdd(a, slot, b) => {
                        each!(|k| registers[a][k].scale_add(coefficients[slot][k], registers[b][k]))
                    }
                    Op::SquareAdd(a, b) => each!(|k| registers[a][k].square_add(registers[b][k])),
                    Op::Apply(Unary::InverseRootCubed, a) if COMPLEX => {
                        for (k, power) in self.powers[..vectors].iter_mut().enumerate() {
                            margins[k] = margins[k].min(registers[a][k].re);
                            power.begin(registers[a][k]);
                            power.first_root();
                        }
                        each!(|k| self.powers[k].finished())
                    }
                    Op::Apply(function, a) => each_function!(function, a;
                        Square Inverse Root InverseRoot InverseRootCubed Exp Log Sin Cos Sinh Cosh Tanh Atan
                    ),
                }
            }
        });
    }
}

impl<S: Simd, const D: usize, const COMPLEX: bool> Force<S, D, COMPLEX> for Interpreter<S, COMPLEX> {
    const TIMED: bool = true;

    #[inline(always)]
    fn begin(&mut self, vector: usize, h_squared: Lanes<S>, coefficients: &Coefficients<S>) {
        self.strengths[vector] = match self.factor {
            Some(slot) => h_squared * coefficients[slot][vector],
            None => h_squared,
        };
    }

    #[inline(always)]
    fn prepare(&mut self, vector: usize, q: &[Number<S, COMPLEX>; D], time: Number<S, COMPLEX>) {
        let inputs = &mut self.registers[..=TIME_REGISTER];
        for axis in 0..D {
            inputs[axis][vector].set(q[axis]);
        }
        inputs[TIME_REGISTER][vector].set(time);
    }

    #[inline(always)]
    fn evaluate(&mut self, coefficients: &Coefficients<S>, margins: &mut [Lanes<S>]) {
        self.run(coefficients, margins);
    }

    #[inline(always)]
    fn kick(
        &self,
        vector: usize,
        q: &[Number<S, COMPLEX>; D],
        weight: Number<S, COMPLEX>,
        sum: &mut [Number<S, COMPLEX>; D],
    ) {
        let weight = weight.scale(self.strengths[vector]);
        for (axis, &output) in self.outputs[..D].iter().enumerate() {
            let value = self.registers[output][vector];
            let force = if self.times_coordinate { value * q[axis] } else { value };
            sum[axis].set(weight.mul_add(force, sum[axis]));
        }
    }
}
