//! Turns a formula's tokens into a [`Form`], giving each name its meaning.

use std::ops::Range;

use super::form::{Form, Forms, HIGHEST_ORDER, Leaf};
use crate::error::Result;
use crate::formula::expression::pop;
use crate::formula::graph::Node;
use crate::formula::parse::Token;
use crate::formula::{Formula, Function};

pub(super) const AXES: [&str; 3] = ["x", "y", "z"];
/// What equations have beside the usual functions. Each takes one argument.
const OPERATORS: [&str; 8] = ["lap", "dx", "dy", "dz", "conj", "re", "im", "noise"];
/// Nested derivatives and powers grow exponentially, so they are stopped as they are read.
const MAX_NODES: usize = 30_000;

#[derive(Clone, Copy)]
pub(crate) struct Domain<'a> {
    pub origin: &'a [f64],
    pub lengths: &'a [f64],
    /// If it has walls, whether the species change sign across them.
    pub is_odd: Option<bool>,
}

/// What the names in an equation can mean.
#[derive(Clone, Copy)]
pub(crate) struct Vocabulary<'a> {
    pub domain: Domain<'a>,
    pub species: &'a [&'a str],
    /// Those that come as arrays.
    pub fields: &'a [&'a str],
    pub parameters: &'a [&'a str],
    /// The values of those that are the same for all members.
    pub shared: &'a [(&'a str, f64)],
}

pub(super) struct Reader<'a> {
    pub forms: &'a mut Forms,
    pub vocabulary: &'a Vocabulary<'a>,
    /// Each species' first channel. `None` in a formula for the start, where t is 0.
    pub channels: Option<&'a [usize]>,
    pub formula: &'a Formula,
}

impl Reader<'_> {
    pub fn read(&mut self) -> Result<Form> {
        let (mut stack, mut parts): (Vec<Form>, Vec<(&str, Form)>) = (Vec::new(), Vec::new());
        let minus = self.forms.number(-1.0, 0.0);
        for (token, place) in &self.formula.tokens {
            let form = match token {
                Token::Number(value) => {
                    let number = self.forms.number(*value, 0.0);
                    self.forms.of_nodes(number)
                }
                Token::Name(name) => match parts.iter().find(|(known, _)| known == name) {
                    Some((_, part)) => part.clone(),
                    None => self.name(name, place)?,
                },
                Token::Define(name)
                    if [&AXES, &["t"][..], self.vocabulary.species].concat().contains(&&**name) =>
                {
                    return Err(self
                        .formula
                        .fault(place, &format!("`{name}` is a variable; give the part another name")));
                }
                Token::Define(name) => {
                    parts.push((name, pop(&mut stack)));
                    continue;
                }
                Token::Negate => self.forms.scaled(minus, &pop(&mut stack)),
                Token::Call(name, count) => {
                    let operands = stack.split_off(stack.len() - count);
                    self.call(name, place, &operands)?
                }
                operator => {
                    let (b, a) = (pop(&mut stack), pop(&mut stack));
                    let b = match operator {
                        Token::Subtract => self.forms.scaled(minus, &b),
                        Token::Divide => self.forms.inverse(&b),
                        _ => b,
                    };
                    match operator {
                        Token::Add | Token::Subtract => self.forms.add(&a, &b),
                        Token::Multiply | Token::Divide => self.forms.product(&a, &b),
                        _ => self.power(&a, &b),
                    }
                }
            };
            self.require_room(place)?;
            stack.push(form);
        }
        Ok(pop(&mut stack))
    }

    fn require_room(&self, place: &Range<usize>) -> Result<()> {
        match self.forms.graph.nodes.len() > MAX_NODES {
            true => Err(self.formula.fault(
                place,
                &format!("multiplied out, this has more terms than the limit of {MAX_NODES}; simplify it"),
            )),
            false => Ok(()),
        }
    }

    fn power(&mut self, base: &Form, exponent: &Form) -> Form {
        let [re, im] = self.forms.nodes(exponent);
        let known =
            self.forms.graph.shared_value(re, self.vocabulary.shared).filter(|_| self.forms.is_zero(im));
        self.forms.power(base, exponent, known)
    }

    fn name(&mut self, name: &str, place: &Range<usize>) -> Result<Form> {
        let Vocabulary { domain, species, fields, parameters, .. } = *self.vocabulary;
        let (axes, among) =
            (&AXES[..domain.lengths.len()], |names: &[&str]| names.iter().position(|&known| known == name));
        let node = match (among(species), self.channels) {
            (Some(species), Some(channels)) => return Ok(self.forms.of_channel(channels[species])),
            (Some(_), None) => return Err(self.formula.fault(place, "a start cannot depend on a species")),
            _ if let Some(axis) = among(axes) => self.forms.leaf(Leaf::Coordinate(axis)),
            _ if AXES.contains(&name) => return Err(self.lacks_axis(place)),
            (_, Some(_)) if name == "t" => self.forms.graph.insert(Node::Time),
            _ if name == "t" => self.forms.graph.constant(0.0),
            _ if let Some(field) = among(fields) => self.forms.leaf(Leaf::Given(field)),
            _ if parameters.contains(&name) => self.forms.graph.parameter(name),
            _ if name == "i" => {
                let unit = self.forms.number(0.0, 1.0);
                return Ok(self.forms.of_nodes(unit));
            }
            (_, Some(_)) if !["pi", "π"].contains(&name) && Function::named(name).is_none() => {
                let cause = match name.rsplit_once('_') {
                    _ if OPERATORS.contains(&name) => {
                        format!(
                            "`{name}` needs an argument: write {name}(u), and {name}({name}(u)) to apply it twice"
                        )
                    }
                    Some((own, "x" | "xx" | "y" | "yy" | "z" | "zz" | "xxx" | "xxxx"))
                        if species.contains(&own) =>
                    {
                        format!("write a derivative as dx({own}), dx(dx({own})) or lap({own})")
                    }
                    _ => format!(
                        "`{name}` has no value: give it an equation, {name}_t = …, or a value as a parameter"
                    ),
                };
                return Err(self.formula.fault(place, &cause));
            }
            _ => {
                let value = self.formula.constant(name, place, &[axes, parameters].concat())?;
                self.forms.graph.constant(value)
            }
        };
        Ok(self.forms.of_real(node))
    }

    fn lacks_axis(&self, place: &Range<usize>) -> crate::Error {
        let dimensions = self.vocabulary.domain.lengths.len();
        self.formula.fault(place, &format!("the grid has only {dimensions} dimension(s)"))
    }

    fn derivative(&mut self, form: &Form, axis: usize, place: &Range<usize>) -> Result<Form> {
        let too_high =
            || self.formula.fault(place, &format!("a derivative can be of order {HIGHEST_ORDER} at most"));
        self.require_room(place)?;
        self.forms.derivative(form, axis).ok_or_else(too_high)
    }

    fn operator(&mut self, name: &str, place: &Range<usize>, form: &Form) -> Result<Form> {
        let dimensions = self.vocabulary.domain.lengths.len();
        match name {
            "conj" => Ok(self.forms.conjugate(form)),
            "re" => Ok(self.forms.real_part(form)),
            "im" => Ok(self.forms.imaginary_part(form)),
            "noise" => match self.forms.nodes(form) {
                [seed, im] if !self.forms.graph.varying[seed] && self.forms.is_zero(im) => {
                    let noise = self.forms.leaf(Leaf::Noise(seed));
                    Ok(self.forms.of_real(noise))
                }
                _ => Err(self.formula.fault(place, "the seed of `noise` must be a number or a parameter")),
            },
            "lap" => (0..dimensions).try_fold(Form::default(), |sum, axis| {
                let first = self.derivative(form, axis, place)?;
                let second = self.derivative(&first, axis, place)?;
                Ok(self.forms.add(&sum, &second))
            }),
            _ => match AXES[..dimensions].iter().position(|&axis| axis == &name[1..]) {
                Some(axis) => self.derivative(form, axis, place),
                None => Err(self.lacks_axis(place)),
            },
        }
    }

    fn call(&mut self, name: &str, place: &Range<usize>, operands: &[Form]) -> Result<Form> {
        if OPERATORS.contains(&name) {
            let [form] = operands else {
                return Err(self.formula.fault(place, &format!("`{name}` takes one argument")));
            };
            return self.operator(name, place, form);
        }
        if Function::named(name).is_none() {
            let cause = format!(
                "`{name}` is not a function; there are {}, {}",
                OPERATORS.join(", "),
                Function::list()
            );
            return Err(self.formula.fault(place, &cause));
        }
        let function = self.formula.function(name, operands.len(), place)?;
        let (first, last) = (&operands[0], &operands[operands.len() - 1]);
        if let Function::Power = function {
            return Ok(self.power(first, last));
        }
        let [a, b] = [first, last].map(|form| self.forms.nodes(form));
        match self.forms.function(name, function, a, b) {
            Some(value) => Ok(self.forms.of_nodes(value)),
            None => Err(self
                .formula
                .fault(place, &format!("`{name}` takes real arguments only; use re, im or abs"))),
        }
    }
}
