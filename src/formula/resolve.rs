//! Turns a formula's tokens into a [`Graph`], giving each name its meaning.

use std::ops::Range;

use super::expression::pop;
use super::graph::{Graph, Id, Node};
use super::named::{self, GALACTIC_SCALES, NamedPotential};
use super::parse::Token;
use super::special::Special;
use super::{Formula, Function, Unary};
use crate::error::Result;

const AXES: [&str; 3] = ["x", "y", "z"];

/// What the names in a formula can mean.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    /// What varies, beside `t`: the tape's inputs, in order. `r` is made of those among x, y and z.
    pub inputs: &'a [&'a str],
    pub parameters: &'a [&'a str],
    /// The values of those that are the same for all members.
    pub shared: &'a [(&'a str, f64)],
}

/// How a formula's variables come from the tape's inputs.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub scope: Scope<'a>,
    /// The inputs' units of length and of time, if they are not the formula's.
    pub units: Option<[Id; 2]>,
    /// By which the formula's x and y axes have turned.
    pub angle: Option<Id>,
    /// The same for the named potentials in a formula whose own axes stand still.
    pub named_angle: Option<Id>,
    /// Whether the inputs stay real, so that the formula need not be holomorphic.
    pub is_real: bool,
    pub is_in_named: bool,
}

impl<'a> Reading<'a> {
    pub fn new(scope: &Scope<'a>) -> Self {
        Self {
            scope: *scope,
            units: None,
            angle: None,
            named_angle: None,
            is_real: false,
            is_in_named: false,
        }
    }

    fn input(&self, name: &str) -> Option<Node> {
        self.scope.inputs.iter().position(|&known| known == name).map(Node::Input)
    }
}

/// A name in a formula, where it stands, and the named parts before it.
#[derive(Clone, Copy)]
struct Mention<'a> {
    formula: &'a Formula,
    name: &'a str,
    place: &'a Range<usize>,
    parts: &'a [(&'a str, Id)],
}

impl Mention<'_> {
    fn fault<T>(&self, cause: &str) -> Result<T> {
        Err(self.formula.fault(self.place, cause))
    }

    fn part(&self, name: &str) -> Option<Id> {
        self.parts.iter().find(|(known, _)| *known == name).map(|part| part.1)
    }
}

impl Graph {
    /// Adds a formula, in which the names of `parts` are already bound.
    pub fn build(&mut self, formula: &Formula, reading: &Reading, parts: &[(&str, Id)]) -> Result<Id> {
        let (mut stack, mut parts): (Vec<Id>, _) = (Vec::new(), parts.to_vec());
        for (token, place) in &formula.tokens {
            let id = match token {
                Token::Number(value) => self.constant(*value),
                Token::Name(name) => self.name(Mention { formula, name, place, parts: &parts }, reading)?,
                Token::Define(name) if reading.input(name).is_some() || name == "t" => {
                    return Err(
                        formula.fault(place, &format!("`{name}` is a variable; give the part another name"))
                    );
                }
                Token::Define(name) => {
                    parts.push((name, pop(&mut stack)));
                    continue;
                }
                Token::Negate => self.scale(-1.0, pop(&mut stack)),
                Token::Call(name, count) => {
                    let operands = stack.split_off(stack.len() - count);
                    self.call(Mention { formula, name, place, parts: &parts }, reading, &operands)?
                }
                operator => {
                    let (b, a) = (pop(&mut stack), pop(&mut stack));
                    match operator {
                        Token::Add => self.add(a, b),
                        Token::Subtract => self.subtract(a, b),
                        Token::Multiply => self.multiply(a, b),
                        Token::Divide => self.divide(a, b),
                        _ => self.raise(a, b, &reading.scope),
                    }
                }
            };
            stack.push(id);
        }
        Ok(pop(&mut stack))
    }

    fn name(&mut self, mention: Mention, reading: &Reading) -> Result<Id> {
        let (Mention { formula, name, place, .. }, scope) = (mention, &reading.scope);
        let coordinates = || AXES.into_iter().filter_map(|axis| reading.input(axis));
        match name {
            _ if let Some(part) = mention.part(name) => Ok(part),
            _ if let Some(input) = reading.input(name) => Ok(self.variable(name, input, reading)),
            // Named potentials are even in z, so a planar orbit stays in its plane.
            _ if AXES.contains(&name) && reading.is_in_named => Ok(self.constant(0.0)),
            _ if AXES.contains(&name) => mention.fault(&format!(
                "the orbits have {} dimension(s) and no `{name}`; give them {name} and v{name}",
                coordinates().count()
            )),
            "t" => Ok(self.insert(Node::Time)),
            "r" => {
                let mut sum = self.constant(0.0);
                for coordinate in coordinates() {
                    let coordinate = self.insert(coordinate);
                    let square = self.power(coordinate, 2.0);
                    sum = self.add(sum, square);
                }
                let radius = self.power(sum, 0.5);
                Ok(reading.units.map_or(radius, |[length, _]| self.multiply(length, radius)))
            }
            _ if scope.parameters.contains(&name) => Ok(self.parameter(name)),
            _ => match named::find(name) {
                Some(potential) => self.bare_potential(mention, potential, reading),
                None => {
                    let mut known = [scope.inputs, &["r", "t"], scope.parameters].concat();
                    known.retain(|name| !name.starts_with('_'));
                    Ok(self.constant(formula.constant(name, place, &known)?))
                }
            },
        }
    }

    /// In the formula's own axes and units. Inputs that are no coordinates are velocities.
    fn variable(&mut self, name: &str, input: Node, reading: &Reading) -> Id {
        let mut value = self.insert(input);
        if let Some((angle, other)) = reading.angle.zip(reading.input(if name == "x" { "y" } else { "x" }))
            && name != "z"
        {
            let (cosine, sine) = (self.apply(Unary::Cos, angle), self.apply(Unary::Sin, angle));
            let other = self.insert(other);
            let (along, across) = (self.multiply(cosine, value), self.multiply(sine, other));
            value = if name == "x" { self.add(along, across) } else { self.subtract(along, across) };
        }
        let Some([length, time]) = reading.units else { return value };
        let unit = if AXES.contains(&name) { length } else { self.divide(length, time) };
        self.multiply(unit, value)
    }

    /// The value of a node, if it follows from the `shared` parameters.
    pub fn shared_value(&self, id: Id, shared: &[(&str, f64)]) -> Option<f64> {
        let value =
            |name: &String| shared.iter().find(|(known, _)| known == name).map_or(f64::NAN, |known| known.1);
        let values: Vec<f64> = self.parameters.iter().map(value).collect();
        let evaluate = || self.evaluate_fixed(&self.needed_by(&[id]), &values, f64::NAN)[id].get();
        (!self.varying[id]).then(evaluate).filter(|value| value.is_finite())
    }

    /// An exponent that all members share is as good as a number, and gives a shorter tape.
    fn raise(&mut self, base: Id, exponent: Id, scope: &Scope) -> Id {
        match self.shared_value(exponent, scope.shared) {
            Some(known) if self.varying[base] => self.power(base, known),
            _ => self.general_power(base, exponent),
        }
    }

    pub fn parameter(&mut self, name: &str) -> Id {
        let index = self.parameters.iter().position(|known| known == name).unwrap_or_else(|| {
            self.parameters.push(name.to_owned());
            self.parameters.len() - 1
        });
        self.insert(Node::Parameter(index))
    }

    /// A named potential without brackets takes the parts or the parameters of its own names.
    fn bare_potential(
        &mut self,
        mention: Mention,
        potential: &NamedPotential,
        reading: &Reading,
    ) -> Result<Id> {
        let operand = |&name: &&str| match mention.part(name) {
            Some(part) => Ok(part),
            None if reading.scope.parameters.contains(&name) => Ok(self.parameter(name)),
            None => mention.fault(&format!(
                "`{name}` has no value: give it as a parameter, or write {}({}) with numbers",
                potential.name,
                potential.parameters.join(", ")
            )),
        };
        let operands: Vec<Id> = potential.parameters.iter().map(operand).collect::<Result<_>>()?;
        self.potential(mention, potential, reading, &operands)
    }

    fn potential(
        &mut self,
        mention: Mention,
        potential: &NamedPotential,
        reading: &Reading,
        operands: &[Id],
    ) -> Result<Id> {
        let NamedPotential { name, parameters, .. } = potential;
        if operands.len() != parameters.len() {
            return mention.fault(&format!("write {name}({})", parameters.join(", ")));
        }
        if potential.has_units() && !reading.scope.parameters.contains(&GALACTIC_SCALES[0]) {
            return mention.fault(&format!("`{name}` needs to know the units, such as `galactic`"));
        }
        if mention.formula.hides_radius() == Some(false) {
            return mention.fault(&format!(
                "`{name}` has its own r, the distance from the origin, and nothing uses the part called `r`; \
                 write the potential out"
            ));
        }
        let arguments: Vec<(&str, Id)> = parameters.iter().copied().zip(operands.iter().copied()).collect();
        let angle = reading.angle.or(reading.named_angle).filter(|_| !potential.is_axisymmetric);
        let inside = Reading { angle, is_in_named: true, ..*reading };
        self.build(&Formula::parse(potential.definition)?, &inside, &arguments)
    }

    fn call(&mut self, mention: Mention, reading: &Reading, operands: &[Id]) -> Result<Id> {
        let Mention { formula, name, place, .. } = mention;
        if let Some(potential) = named::find(name) {
            return self.potential(mention, potential, reading, operands);
        }
        if reading.is_in_named && name == "_bulge" {
            return Ok(self.special(Special::Bulge, operands[0]));
        }
        if Function::named(name).is_none() {
            let potentials: Vec<&str> = named::potentials().iter().map(|potential| potential.name).collect();
            return mention.fault(&format!(
                "`{name}` is not a function ({}) or a named potential ({})",
                Function::list(),
                potentials.join(", ")
            ));
        }
        let function = formula.function(name, operands.len(), place)?;
        let (first, last) = (operands[0], operands[operands.len() - 1]);
        Ok(match function {
            Function::Holomorphic(function) => self.apply(function, first),
            Function::Special(function) => self.special(function, first),
            Function::Power => self.raise(first, last, &reading.scope),
            Function::Tan => {
                let (sine, cosine) = (self.apply(Unary::Sin, first), self.apply(Unary::Cos, first));
                self.divide(sine, cosine)
            }
            real if !self.varying[first] && !self.varying[last] => self.real_call(real, first, last),
            _ if reading.is_real => self.piecewise(name, first, last),
            _ => {
                return mention.fault(&format!(
                    "`{name}` is not holomorphic: positions and time are complex inside a step, \
                     where it has no derivative. Use a smooth form, such as sqrt(x^2 + 1e-4) for abs(x)"
                ));
            }
        })
    }
}
