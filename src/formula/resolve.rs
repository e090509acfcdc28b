//! Turns a formula's tokens into a [`Graph`], giving each name its meaning.

use std::ops::Range;

use super::expression::pop;
use super::graph::{Graph, Id, Node};
use super::named::{self, Named};
use super::parse::Token;
use super::{Formula, Function, Unary};
use crate::error::Result;

/// What the names in a formula can mean.
pub(crate) struct Scope<'a> {
    /// What varies, beside `t`: the tape's inputs, in order. `r` is made of those among x, y and z.
    pub inputs: &'a [&'a str],
    pub parameters: &'a [&'a str],
    /// The values of those that are the same for all members.
    pub shared: &'a [(&'a str, f64)],
}

impl Graph {
    /// Adds a formula. Inside a named potential, `arguments` binds its parameters.
    pub fn build(&mut self, formula: &Formula, scope: &Scope, arguments: &[(&str, Id)]) -> Result<Id> {
        let mut stack: Vec<Id> = Vec::new();
        for (token, place) in &formula.tokens {
            let id = match token {
                Token::Number(value) => self.constant(*value),
                Token::Name(name) => match arguments.iter().find(|(bound, _)| bound == name) {
                    Some(&(_, id)) => id,
                    None => self.name(formula, name, place, scope, !arguments.is_empty())?,
                },
                Token::Negate => self.scale(-1.0, pop(&mut stack)),
                Token::Call(name, count) => {
                    let operands = stack.split_off(stack.len() - count);
                    self.call(formula, name, place, scope, &operands)?
                }
                operator => {
                    let (b, a) = (pop(&mut stack), pop(&mut stack));
                    match operator {
                        Token::Add => self.add(a, b),
                        Token::Subtract => {
                            let negated = self.scale(-1.0, b);
                            self.add(a, negated)
                        }
                        Token::Multiply => self.multiply(a, b),
                        Token::Divide => self.divide(a, b),
                        _ => self.raise(a, b, scope),
                    }
                }
            };
            stack.push(id);
        }
        Ok(pop(&mut stack))
    }

    fn name(
        &mut self,
        formula: &Formula,
        name: &str,
        place: &Range<usize>,
        scope: &Scope,
        in_named: bool,
    ) -> Result<Id> {
        const AXES: [&str; 3] = ["x", "y", "z"];
        let input = |name: &str| scope.inputs.iter().position(|&known| known == name).map(Node::Input);
        let coordinates = || AXES.into_iter().filter_map(input);
        match name {
            _ if let Some(input) = input(name) => Ok(self.insert(input)),
            // Named potentials are even in z, so a planar orbit stays in its plane.
            _ if AXES.contains(&name) && in_named => Ok(self.constant(0.0)),
            _ if AXES.contains(&name) => {
                let dimensions = coordinates().count();
                let cause = format!(
                    "the orbits have {dimensions} dimension(s) and no `{name}`; give them {name} and v{name}"
                );
                Err(formula.fault(place, &cause))
            }
            "t" => Ok(self.insert(Node::Time)),
            "r" => {
                let mut sum = self.constant(0.0);
                for coordinate in coordinates() {
                    let coordinate = self.insert(coordinate);
                    let square = self.power(coordinate, 2.0);
                    sum = self.add(sum, square);
                }
                Ok(self.power(sum, 0.5))
            }
            _ if scope.parameters.contains(&name) => Ok(self.parameter(name)),
            _ => match named::find(name) {
                Some(potential) => self.bare_potential(formula, potential, place, scope),
                None => {
                    let known = [scope.inputs, &["r", "t"], scope.parameters].concat();
                    Ok(self.constant(formula.constant(name, place, &known)?))
                }
            },
        }
    }

    /// An exponent that all members share is as good as a number, and gives a shorter tape.
    fn raise(&mut self, base: Id, exponent: Id, scope: &Scope) -> Id {
        if self.varying[base] && !self.varying[exponent] {
            let shared = |name: &String| scope.shared.iter().find(|(known, _)| known == name);
            let values: Vec<f64> = self
                .parameters
                .iter()
                .map(|name| shared(name).map_or(f64::NAN, |&(_, value)| value))
                .collect();
            let known = self.evaluate_fixed(&self.needed_by(&[exponent]), &values, f64::NAN)[exponent].get();
            if known.is_finite() {
                return self.power(base, known);
            }
        }
        self.general_power(base, exponent)
    }

    fn parameter(&mut self, name: &str) -> Id {
        let index = self.parameters.iter().position(|known| known == name).unwrap_or_else(|| {
            self.parameters.push(name.to_owned());
            self.parameters.len() - 1
        });
        self.insert(Node::Parameter(index))
    }

    /// A named potential without brackets takes the parameters of its own names.
    fn bare_potential(
        &mut self,
        formula: &Formula,
        potential: &Named,
        place: &Range<usize>,
        scope: &Scope,
    ) -> Result<Id> {
        if let Some(missing) = potential.parameters.iter().find(|name| !scope.parameters.contains(name)) {
            let cause = format!(
                "`{missing}` has no value: give it as a parameter, or write {}({}) with numbers",
                potential.name,
                potential.parameters.join(", ")
            );
            return Err(formula.fault(place, &cause));
        }
        let operands: Vec<Id> = potential.parameters.iter().map(|name| self.parameter(name)).collect();
        self.call(formula, potential.name, place, scope, &operands)
    }

    fn call(
        &mut self,
        formula: &Formula,
        name: &str,
        place: &Range<usize>,
        scope: &Scope,
        operands: &[Id],
    ) -> Result<Id> {
        if let Some(potential) = named::find(name) {
            if operands.len() != potential.parameters.len() {
                let cause = format!("write {name}({})", potential.parameters.join(", "));
                return Err(formula.fault(place, &cause));
            }
            let arguments: Vec<(&str, Id)> =
                potential.parameters.iter().copied().zip(operands.iter().copied()).collect();
            return self.build(&Formula::parse(potential.definition)?, scope, &arguments);
        }
        if Function::named(name).is_none() {
            let potentials: Vec<&str> = named::POTENTIALS.iter().map(|potential| potential.name).collect();
            let cause = format!(
                "`{name}` is not a function ({}) or a named potential ({})",
                Function::list(),
                potentials.join(", ")
            );
            return Err(formula.fault(place, &cause));
        }
        let (first, last) = (operands[0], operands[operands.len() - 1]);
        Ok(match formula.function(name, operands.len(), place)? {
            Function::Holomorphic(function) => self.apply(function, first),
            Function::Power => self.raise(first, last, scope),
            Function::Tan => {
                let (sine, cosine) = (self.apply(Unary::Sin, first), self.apply(Unary::Cos, first));
                self.divide(sine, cosine)
            }
            _ if self.varying[first] || self.varying[last] => {
                let cause = format!(
                    "`{name}` is not holomorphic: positions and time are complex inside a step, \
                     where it has no derivative. Use a smooth form, such as sqrt(x^2 + 1e-4) for abs(x)"
                );
                return Err(formula.fault(place, &cause));
            }
            real => self.real_call(real, first, last),
        })
    }
}
