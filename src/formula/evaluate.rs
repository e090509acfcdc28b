//! The plain evaluation of a formula at real points.

use super::expression::Formula;
use super::function::Function;
use super::parse::Infix;
use super::walk::{Builder, Location, walk};
use crate::error::Result;

/// Operands are the positions of earlier ops.
enum RealOp {
    Number(f64),
    Variable(usize),
    Unary(fn(f64) -> f64, usize),
    Binary(fn(f64, f64) -> f64, usize, usize),
}

/// A formula whose names are positions in a list of values.
pub(crate) struct Bound {
    ops: Vec<RealOp>,
    result: usize,
}

impl Formula {
    /// The value for the given variables.
    pub fn evaluate(&self, variables: &[(&str, f64)]) -> Result<f64> {
        let (names, values): (Vec<&str>, Vec<f64>) = variables.iter().copied().unzip();
        Ok(self.bind(&names)?.evaluate(&values, &mut Vec::new()))
    }

    /// Resolves every name, for quick evaluation at many points.
    pub(crate) fn bind(&self, variables: &[&str]) -> Result<Bound> {
        let mut builder = OpBuilder { variables, ops: Vec::new() };
        let result = walk(self, &[], &mut builder)?;
        Ok(Bound { ops: builder.ops, result })
    }
}

impl Bound {
    /// `values` is scratch space.
    pub fn evaluate(&self, variables: &[f64], values: &mut Vec<f64>) -> f64 {
        values.resize(self.ops.len(), 0.0);
        for (index, op) in self.ops.iter().enumerate() {
            values[index] = match *op {
                RealOp::Number(value) => value,
                RealOp::Variable(variable) => variables[variable],
                RealOp::Unary(function, a) => function(values[a]),
                RealOp::Binary(function, a, b) => function(values[a], values[b]),
            };
        }
        values[self.result]
    }
}

struct OpBuilder<'a> {
    variables: &'a [&'a str],
    ops: Vec<RealOp>,
}

impl OpBuilder<'_> {
    fn push(&mut self, op: RealOp) -> usize {
        self.ops.push(op);
        self.ops.len() - 1
    }
}

impl Builder for OpBuilder<'_> {
    type Value = usize;

    fn is_reserved(&self, _: &str) -> bool {
        false
    }

    fn number(&mut self, value: f64) -> usize {
        self.push(RealOp::Number(value))
    }

    fn name(&mut self, name: &str, at: &Location<usize>) -> Result<usize> {
        Ok(match self.variables.iter().position(|&known| known == name) {
            Some(variable) => self.push(RealOp::Variable(variable)),
            None => self.number(at.constant(name, self.variables)?.get()),
        })
    }

    fn negate(&mut self, value: usize) -> usize {
        self.push(RealOp::Unary(|a| -a, value))
    }

    fn infix(&mut self, infix: Infix, a: usize, b: usize) -> usize {
        let function = match infix {
            Infix::Add => |a, b| a + b,
            Infix::Subtract => |a, b| a - b,
            Infix::Multiply => |a, b| a * b,
            Infix::Divide => |a, b| a / b,
            Infix::Power => f64::powf,
        };
        self.push(RealOp::Binary(function, a, b))
    }

    fn call(&mut self, name: &str, operands: &[usize], at: &Location<usize>) -> Result<usize> {
        let function = at.function(name, operands.len(), |functions| format!("; there are {functions}"))?;
        Ok(self.push(match function {
            Function::Holomorphic(unary) => RealOp::Unary(unary.real(), operands[0]),
            Function::Special(special) => RealOp::Unary(special.real(), operands[0]),
            Function::Tan => RealOp::Unary(f64::tan, operands[0]),
            Function::RealUnary(function) => RealOp::Unary(function, operands[0]),
            Function::Power => RealOp::Binary(f64::powf, operands[0], operands[1]),
            Function::RealBinary(function) => RealOp::Binary(function, operands[0], operands[1]),
        }))
    }
}
