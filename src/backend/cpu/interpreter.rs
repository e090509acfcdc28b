//! A tape on a pack of vectors. Each operation runs over the whole pack, which spreads the cost of
//! decoding it.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::force::{ForceKernel, Ports, Start};
use super::number::{Number, PendingPower};
use super::program::{Addend, Instruction, Program};
use super::register::Register;
use super::{BLOCK, Column, Lanes, PACK, abreast, pack_length, vectorized};
use crate::formula::{Slot, Tape, Unary};

pub(super) struct Interpreter<S: Simd, const COMPLEX: bool> {
    simd: S,
    program: Program,
    /// Time and then the inputs come first.
    pub registers: Vec<Register<S, COMPLEX>>,
    powers: [PendingPower<S, COMPLEX>; PACK],
}

impl<S: Simd, const COMPLEX: bool> Interpreter<S, COMPLEX> {
    pub fn new(simd: S, tape: &Tape) -> Self {
        let (program, zero) = (Program::new(tape), Number::splat(simd, Complex64::ZERO));
        Self {
            simd,
            registers: vec![Register::zero(simd); program.registers],
            program,
            powers: [PendingPower::new(zero); PACK],
        }
    }

    #[inline(always)]
    pub fn output(&self, index: usize, vector: usize) -> Number<S, COMPLEX> {
        self.registers[self.program.outputs[index]].get(vector)
    }

    /// The registers of three outputs, from this one on.
    #[inline(always)]
    pub fn outputs(&self, first: usize) -> [&Register<S, COMPLEX>; 3] {
        let homes = &self.program.outputs[first..][..3];
        [&self.registers[homes[0]], &self.registers[homes[1]], &self.registers[homes[2]]]
    }

    /// Kept out of line, so that all dimensions share one copy of the elementary functions.
    #[inline(never)]
    pub fn run(&mut self, coefficients: &[Column<S>], margins: &mut [Lanes<S>]) {
        vectorized!(self.simd, {
            let vectors = margins.len().min(pack_length(COMPLEX));
            let (registers, is_wide) = (&mut self.registers[..], !COMPLEX && vectors > BLOCK / 2);
            for &(ref instruction, home) in &self.program.instructions {
                macro_rules! each {
                    (|$k:ident| $value:expr) => {
                        for $k in 0..vectors {
                            let value = $value;
                            registers[home].set($k, value);
                        }
                    };
                }
                // One loop for each function, so that nothing is decided inside a loop.
                macro_rules! each_function {
                    ($function:expr, $a:expr; $($name:ident)*) => {
                        match $function {
                            $(Unary::$name => each!(|k| {
                                let argument = registers[$a].get(k);
                                if let Some(margin) = argument.margin(Unary::$name) {
                                    margins[k] = margins[k].min(margin);
                                }
                                argument.apply(Unary::$name)
                            }),)*
                        }
                    };
                }
                macro_rules! each_block {
                    ($function:expr, $a:expr) => {
                        for first in (0..vectors).step_by(BLOCK).map(|first| first & (PACK - BLOCK)) {
                            let arguments =
                                abreast!([registers[$a].get(0); BLOCK], |k| registers[$a].get(first + k));
                            for k in 0..BLOCK {
                                if let (Some(margin), Some(own)) =
                                    (margins.get_mut(first + k), arguments[k].margin($function))
                                {
                                    *margin = margin.min(own);
                                }
                            }
                            for (k, value) in
                                Number::apply_to_all(arguments, $function).into_iter().enumerate()
                            {
                                registers[home].set(first + k, value);
                            }
                        }
                    };
                }
                // And one for each shape of product.
                macro_rules! each_product {
                    ($product:expr, |$k:ident| $value:expr) => {
                        match ($product.scale, $product.addend) {
                            (None, Addend::Nothing) => each!(|$k| $value),
                            (None, Addend::Coefficient(c)) => {
                                each!(|$k| $value.offset(coefficients[c][$k]))
                            }
                            (None, Addend::Value(b)) => each!(|$k| $value + registers[b].get($k)),
                            (Some(s), Addend::Nothing) => each!(|$k| $value.scale(coefficients[s][$k])),
                            (Some(s), Addend::Coefficient(c)) => {
                                each!(|$k| $value.scale(coefficients[s][$k]).offset(coefficients[c][$k]))
                            }
                            (Some(s), Addend::Value(b)) => {
                                each!(|$k| $value.scale_add(coefficients[s][$k], registers[b].get($k)))
                            }
                            (Some(s), Addend::Scaled(b, c)) => each!(|$k| $value.scale_add(
                                coefficients[s][$k],
                                registers[b].get($k).scale(coefficients[c][$k])
                            )),
                            (None, Addend::Scaled(..)) => unreachable!("such an addend is not fused"),
                        }
                    };
                }
                match *instruction {
                    Instruction::Coefficient(slot) => each!(|k| Number::real(coefficients[slot][k])),
                    Instruction::Product(ref product) => match product.factors[..] {
                        [a] => each_product!(product, |k| registers[a].get(k)),
                        [a, b] => each_product!(product, |k| registers[a].get(k) * registers[b].get(k)),
                        [a, b, c] => {
                            each_product!(product, |k| registers[a].get(k)
                                * registers[b].get(k)
                                * registers[c].get(k))
                        }
                        [a, b, c, d] => each_product!(product, |k| (registers[a].get(k)
                            * registers[b].get(k))
                            * (registers[c].get(k) * registers[d].get(k))),
                        _ => unreachable!("a product has one to four factors"),
                    },
                    Instruction::Subtract(a, b) => each!(|k| registers[a].get(k) - registers[b].get(k)),
                    Instruction::SquareAdd(a, b) => {
                        each!(|k| registers[a].get(k).square_add(registers[b].get(k)))
                    }
                    Instruction::Squares(ref terms) => match terms[..] {
                        [a, b] => each!(|k| registers[b]
                            .get(k)
                            .square_add(registers[a].get(k).apply(Unary::Square))),
                        [a, b, c] => each!(|k| {
                            let sum =
                                registers[b].get(k).square_add(registers[a].get(k).apply(Unary::Square));
                            registers[c].get(k).square_add(sum)
                        }),
                        _ => unreachable!("a sum has two or three squares"),
                    },
                    Instruction::Apply(Unary::InverseRootCubed, a) if COMPLEX => {
                        let roots = registers[a].get(0).roots();
                        for (k, power) in self.powers[..vectors].iter_mut().enumerate() {
                            margins[k] = margins[k].min(registers[a].re[k]);
                            power.begin(registers[a].get(k));
                            power.first_root(roots);
                        }
                        each!(|k| self.powers[k].finished(roots))
                    }
                    Instruction::Apply(Unary::InverseRoot, a) if is_wide => {
                        each_block!(Unary::InverseRoot, a)
                    }
                    Instruction::Apply(Unary::InverseRootCubed, a) if is_wide => {
                        each_block!(Unary::InverseRootCubed, a)
                    }
                    Instruction::Apply(Unary::Log, a) if is_wide => each_block!(Unary::Log, a),
                    Instruction::Apply(Unary::HaloPull, a) if is_wide => each_block!(Unary::HaloPull, a),
                    Instruction::Apply(function, a) => each_function!(function, a;
                        Square Inverse Root InverseRoot InverseRootCubed Exp Log Sin Cos Sinh Cosh Tanh Atan HaloPull
                        Step Abs Floor
                    ),
                }
            }
        });
    }
}

pub(super) struct TapeForce<S: Simd, const COMPLEX: bool> {
    interpreter: Interpreter<S, COMPLEX>,
    /// What the kick multiplies every output by, since there it costs no pass over the pack: a
    /// coefficient, and the output's own coordinate.
    factor: Option<Slot>,
    times_coordinate: bool,
    uses_time: bool,
    /// h² times `factor`.
    strengths: Column<S>,
}

impl<S: Simd, const COMPLEX: bool> TapeForce<S, COMPLEX> {
    pub fn new(simd: S, tape: &Tape) -> Self {
        let (tape, factor) = tape.without_common_factor();
        let (tape, times_coordinate) = tape.without_coordinate_factors();
        let strengths = [Lanes::<S>::splat(simd, 0.0); PACK];
        Self {
            interpreter: Interpreter::new(simd, &tape),
            factor,
            times_coordinate,
            uses_time: tape.has_time(),
            strengths,
        }
    }
}

impl<S: Simd, const D: usize, const COMPLEX: bool> ForceKernel<S, D, COMPLEX> for TapeForce<S, COMPLEX> {
    const TIMED: bool = true;
    const CARRIES_TANGENTS: bool = true;

    #[inline(always)]
    fn begin(&mut self, vector: usize, start: &Start<S>) {
        let h_squared = start.h[vector] * start.h[vector];
        self.strengths[vector] = match self.factor {
            Some(slot) => h_squared * start.coefficients[slot][vector],
            None => h_squared,
        };
    }

    #[inline(always)]
    fn evaluate(&mut self, coefficients: &[Column<S>], margins: &mut [Lanes<S>]) {
        self.interpreter.run(coefficients, margins);
    }

    #[inline(always)]
    fn ports(&mut self, tangent: usize) -> impl Ports<S, D, COMPLEX> {
        let Interpreter { program, registers, .. } = &mut self.interpreter;
        let (inputs, results) = registers.split_at_mut(program.first_result);
        let (time, inputs) = inputs.split_at_mut(1);
        let mut forces = [&results[0]; D];
        for axis in 0..D {
            forces[axis] = &results[program.outputs[tangent * D + axis] - program.first_result];
        }
        TapePorts {
            time: (self.uses_time && tangent == 0).then_some(&mut time[0]),
            positions: &mut inputs.as_chunks_mut().0[tangent],
            forces,
            strengths: &self.strengths,
            times_coordinate: self.times_coordinate,
        }
    }
}

struct TapePorts<'a, S: Simd, const D: usize, const COMPLEX: bool> {
    time: Option<&'a mut Register<S, COMPLEX>>,
    positions: &'a mut [Register<S, COMPLEX>; D],
    forces: [&'a Register<S, COMPLEX>; D],
    strengths: &'a Column<S>,
    times_coordinate: bool,
}

impl<S: Simd, const D: usize, const COMPLEX: bool> Ports<S, D, COMPLEX> for TapePorts<'_, S, D, COMPLEX> {
    #[inline(always)]
    fn prepare(&mut self, vector: usize, q: &[Number<S, COMPLEX>; D], time: Number<S, COMPLEX>) {
        for axis in 0..D {
            self.positions[axis].set(vector, q[axis]);
        }
        if let Some(times) = &mut self.time {
            times.set(vector, time);
        }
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
        for axis in 0..D {
            let value = self.forces[axis].get(vector);
            let force = if self.times_coordinate { value * q[axis] } else { value };
            sum[axis].set(weight.mul_add(force, sum[axis]));
        }
    }
}
