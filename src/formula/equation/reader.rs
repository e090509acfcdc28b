//! Turns a formula's tokens into a [`Form`], giving each name its meaning.

use super::form::{Form, Forms, Leaf, Pair};
use super::operators::{Operator, missing_axis};
use crate::error::Result;
use crate::formula::graph::Node;
use crate::formula::parse::Infix;
use crate::formula::walk::{Builder, Location, walk};
use crate::formula::{Formula, Function};

pub(super) const AXES: [&str; 3] = ["x", "y", "z"];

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

impl Forms {
    /// `channels` has each species' first. A formula for a start has none, and there t is 0.
    pub fn read(
        &mut self,
        formula: &Formula,
        vocabulary: &Vocabulary,
        channels: Option<&[usize]>,
    ) -> Result<Form> {
        let minus_one = self.number(-1.0, 0.0);
        walk(formula, &[], &mut FormBuilder { forms: self, vocabulary, channels, minus_one })
    }
}

struct FormBuilder<'a> {
    forms: &'a mut Forms,
    vocabulary: &'a Vocabulary<'a>,
    channels: Option<&'a [usize]>,
    minus_one: Pair,
}

/// What was probably meant by a name that has no value in an equation.
fn advice(name: &str, species: &[&str]) -> String {
    match name.rsplit_once('_') {
        _ if Operator::named(name).is_some() => {
            format!("`{name}` needs an argument: write {name}(u), and {name}({name}(u)) to apply it twice")
        }
        Some((own, "x" | "xx" | "y" | "yy" | "z" | "zz" | "xxx" | "xxxx")) if species.contains(&own) => {
            format!("write a derivative as dx({own}), dx(dx({own})) or lap({own})")
        }
        _ => format!("`{name}` has no value: give it an equation, {name}_t = …, or a value as a parameter"),
    }
}

impl FormBuilder<'_> {
    fn complex(&mut self, re: f64, im: f64) -> Form {
        let number = self.forms.number(re, im);
        self.forms.of_nodes(number)
    }

    fn power(&mut self, base: &Form, exponent: &Form) -> Form {
        let [re, im] = self.forms.nodes(exponent);
        let known =
            self.forms.graph.shared_value(re, self.vocabulary.shared).filter(|_| self.forms.is_zero(im));
        self.forms.power(base, exponent, known)
    }
}

impl Builder for FormBuilder<'_> {
    type Value = Form;

    fn is_reserved(&self, name: &str) -> bool {
        AXES.contains(&name) || name == "t" || self.vocabulary.species.contains(&name)
    }

    fn number(&mut self, value: f64) -> Form {
        self.complex(value, 0.0)
    }

    fn name(&mut self, name: &str, at: &Location<Form>) -> Result<Form> {
        let Vocabulary { domain, species, fields, parameters, .. } = *self.vocabulary;
        let (axes, among) =
            (&AXES[..domain.lengths.len()], |names: &[&str]| names.iter().position(|&known| known == name));
        let node = match (among(species), self.channels) {
            (Some(species), Some(channels)) => return Ok(self.forms.of_channel(channels[species])),
            (Some(_), None) => return Err(at.fault("a start cannot depend on a species")),
            _ if let Some(axis) = among(axes) => self.forms.leaf(Leaf::Coordinate(axis)),
            _ if AXES.contains(&name) => return Err(at.fault(&missing_axis(axes.len()))),
            (_, Some(_)) if name == "t" => self.forms.graph.insert(Node::Time),
            _ if name == "t" => self.forms.graph.constant(0.0),
            _ if let Some(field) = among(fields) => self.forms.leaf(Leaf::Given(field)),
            _ if parameters.contains(&name) => self.forms.graph.parameter(name),
            _ if name == "i" => return Ok(self.complex(0.0, 1.0)),
            (_, Some(_)) if !["pi", "π"].contains(&name) && Function::named(name).is_none() => {
                return Err(at.fault(&advice(name, species)));
            }
            _ => self.forms.graph.constant(at.constant(name, &[axes, parameters].concat())?),
        };
        Ok(self.forms.of_real(node))
    }

    fn negate(&mut self, form: Form) -> Form {
        self.forms.scaled(self.minus_one, &form)
    }

    fn infix(&mut self, infix: Infix, a: Form, b: Form) -> Form {
        let b = match infix {
            Infix::Subtract => self.negate(b),
            Infix::Divide => self.forms.inverse(&b),
            _ => b,
        };
        match infix {
            Infix::Add | Infix::Subtract => self.forms.add(&a, &b),
            Infix::Multiply | Infix::Divide => self.forms.product(&a, &b),
            Infix::Power => self.power(&a, &b),
        }
    }

    fn call(&mut self, name: &str, operands: &[Form], at: &Location<Form>) -> Result<Form> {
        if let Some(operator) = Operator::named(name) {
            let [form] = operands else { return Err(at.fault(&format!("`{name}` takes one argument"))) };
            let dimensions = self.vocabulary.domain.lengths.len();
            return operator.apply(self.forms, form, dimensions).map_err(|cause| at.fault(&cause));
        }
        let choices = |functions| format!("; there are {}, {functions}", Operator::list());
        let function = at.function(name, operands.len(), choices)?;
        let (first, last) = (&operands[0], &operands[operands.len() - 1]);
        if let Function::Power = function {
            return Ok(self.power(first, last));
        }
        let [a, b] = [first, last].map(|form| self.forms.nodes(form));
        match self.forms.function(name, function, a, b) {
            Some(value) => Ok(self.forms.of_nodes(value)),
            None => Err(at.fault(&format!("`{name}` takes real arguments only; use re, im or abs"))),
        }
    }

    fn check(&self, at: &Location<Form>) -> Result<()> {
        self.forms.require_room().map_err(|cause| at.fault(&cause))
    }
}
