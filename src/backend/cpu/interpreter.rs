//! A formula's force on a tile of vectors. Each operation of its tape runs over the whole tile,
//! which spreads the cost of decoding it.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::force::{Coefficients, Force, TILE};
use super::number::{Number, PendingPower};
use super::program::{Addend, Instruction, Program, TIME_REGISTER};
use super::{Lanes, vectorized};
use crate::formula::{Slot, Tape, Unary};

pub(super) struct Interpreter<S: Simd, const COMPLEX: bool> {
    simd: S,
    program: Program,
    /// What the kick multiplies every output by, since there it costs no pass over the tile: a
    /// coefficient, and the output's own coordinate.
    factor: Option<Slot>,
    times_coordinate: bool,
    registers: Vec<[Number<S, COMPLEX>; TILE]>,
    /// h² times `factor`.
    strengths: [Lanes<S>; TILE],
    powers: [PendingPower<S, COMPLEX>; TILE],
}

impl<S: Simd, const COMPLEX: bool> Interpreter<S, COMPLEX> {
    pub fn new(simd: S, tape: &Tape) -> Self {
        let (tape, factor) = tape.without_common_factor();
        let (tape, times_coordinate) = tape.without_coordinate_factors();
        let (program, zero) = (Program::new(&tape), Number::splat(simd, Complex64::ZERO));
        Self {
            simd,
            registers: vec![[zero; TILE]; program.registers],
            program,
            factor,
            times_coordinate,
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
            for &(ref instruction, home) in &self.program.instructions {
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
                // And one for each shape of term.
                macro_rules! each_term {
                    ($term:expr, |$k:ident| $product:expr) => {
                        match ($term.scale, $term.addend) {
                            (None, Addend::Nothing) => each!(|$k| $product),
                            (None, Addend::Coefficient(c)) => {
                                each!(|$k| $product.offset(coefficients[c][$k]))
                            }
                            (None, Addend::Value(b)) => each!(|$k| $product + registers[b][$k]),
                            (Some(s), Addend::Nothing) => each!(|$k| $product.scale(coefficients[s][$k])),
                            (Some(s), Addend::Coefficient(c)) => {
                                each!(|$k| $product.scale(coefficients[s][$k]).offset(coefficients[c][$k]))
                            }
                            (Some(s), Addend::Value(b)) => {
                                each!(|$k| $product.scale_add(coefficients[s][$k], registers[b][$k]))
                            }
                        }
                    };
                }
                match *instruction {
                    Instruction::Coefficient(slot) => each!(|k| Number::real(coefficients[slot][k])),
                    Instruction::Term(ref term) => match term.factors[..] {
                        [a] => each_term!(term, |k| registers[a][k]),
                        [a, b] => each_term!(term, |k| registers[a][k] * registers[b][k]),
                        [a, b, c] => {
                            each_term!(term, |k| registers[a][k] * registers[b][k] * registers[c][k])
                        }
                        _ => unreachable!("a term has one to three factors"),
                    },
                    Instruction::Subtract(a, b) => each!(|k| registers[a][k] - registers[b][k]),
                    Instruction::SquareAdd(a, b) => each!(|k| registers[a][k].square_add(registers[b][k])),
                    Instruction::Apply(Unary::InverseRootCubed, a) if COMPLEX => {
                        for (k, power) in self.powers[..vectors].iter_mut().enumerate() {
                            margins[k] = margins[k].min(registers[a][k].re);
                            power.begin(registers[a][k]);
                            power.first_root();
                        }
                        each!(|k| self.powers[k].finished())
                    }
                    Instruction::Apply(function, a) => each_function!(function, a;
                        Square Inverse Root InverseRoot InverseRootCubed Exp Log Sin Cos Sinh Cosh Tanh Atan HaloPull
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
        &mut self,
        vector: usize,
        q: &[Number<S, COMPLEX>; D],
        weight: Number<S, COMPLEX>,
        sum: &mut [Number<S, COMPLEX>; D],
    ) {
        let weight = weight.scale(self.strengths[vector]);
        for (axis, &output) in self.program.outputs[..D].iter().enumerate() {
            let value = self.registers[output][vector];
            let force = if self.times_coordinate { value * q[axis] } else { value };
            sum[axis].set(weight.mul_add(force, sum[axis]));
        }
    }
}
