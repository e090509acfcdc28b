//! A parsed formula, and its plain evaluation at real points.

use std::ops::Range;

use super::function::Function;
use super::named::{self, NamedPotential};
use super::parse::{self, Token};
use super::wide::Wide;
use crate::error::{Error, Result};

/// A parsed arithmetic expression. Named parts may come first, as in `R = sqrt(x^2 + y^2); log(R)`.
///
/// ```
/// let formula = symconj::Formula::parse("8 + s*sin(2*pi*x)")?;
/// assert_eq!(formula.evaluate(&[("s", 4.0), ("x", 0.25)])?, 12.0);
/// # Ok::<(), symconj::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    text: String,
    /// Postfix, so that nothing after the parser recurses. Each has its place in the text.
    pub(super) tokens: Vec<(Token, Range<usize>)>,
}

impl Formula {
    /// Parses at most 4,096 characters, nested at most 64 deep. Errors put a caret under the fault.
    pub fn parse(text: &str) -> Result<Self> {
        Ok(Self { text: text.to_owned(), tokens: parse::postfix(text, false)? })
    }

    /// The name and the formula in `name = formula`. Named parts may come before it or after the `=`.
    pub(crate) fn parse_assignment(text: &str) -> Result<(String, Self)> {
        let mut tokens = parse::postfix(text, true).or_else(|fault| {
            // As in `u = s = x^2; s + 1`, where the name comes first.
            let (name, rest) = text.split_once('=').filter(|(_, rest)| rest.contains(';')).ok_or(fault)?;
            let mut tokens = parse::postfix(&format!("{}{rest}", " ".repeat(name.len() + 1)), false)?;
            tokens.push((Token::Define(name.trim().to_owned()), 0..name.len()));
            Ok::<_, Error>(tokens)
        })?;
        let Some((Token::Define(name), _)) = tokens.pop() else {
            unreachable!("an assignment ends with its name")
        };
        Ok((name, Self { text: text.to_owned(), tokens }))
    }

    /// The value for the given variables.
    pub fn evaluate(&self, variables: &[(&str, f64)]) -> Result<f64> {
        let (names, values): (Vec<&str>, Vec<f64>) = variables.iter().copied().unzip();
        Ok(self.bind(&names)?.evaluate(&values, &mut Vec::new()))
    }

    /// The text that was parsed.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the formula needs this variable, itself or through a named potential.
    pub fn uses(&self, name: &str) -> bool {
        let needs = |used: &str| {
            used == name || named::find(used).is_some_and(|found| found.parameters.contains(&name))
        };
        let is_definition = |token: &Token| matches!(token, Token::Define(part) if part == name);
        let mut before = self.tokens.iter().map(|(token, _)| token).take_while(|token| !is_definition(token));
        before.any(|token| matches!(token, Token::Name(used) if needs(used)))
    }

    /// If a named potential follows a part called `r`, which it does not see: whether anything else uses that part.
    pub(crate) fn hides_radius(&self) -> Option<bool> {
        let tokens = self.tokens.iter().map(|(token, _)| token);
        let after = tokens.skip_while(|token| !matches!(token, Token::Define(part) if part == "r"));
        let is_potential = |token: &Token| matches!(token, Token::Name(name) | Token::Call(name, _) if named::find(name).is_some());
        let is_radius = |token: &Token| matches!(token, Token::Name(name) if name == "r");
        after.clone().any(is_potential).then(|| after.clone().any(is_radius))
    }

    /// Whether it is this variable, or minus that, and nothing more.
    pub(crate) fn is_just(&self, name: &str) -> bool {
        let mut tokens = self.tokens.iter().map(|(token, _)| token).filter(|token| **token != Token::Negate);
        matches!((tokens.next(), tokens.next()), (Some(Token::Name(own)), None) if own == name)
    }

    /// Whether it names a potential whose sizes are fixed in kpc and km/s.
    pub(crate) fn needs_units(&self) -> bool {
        self.tokens.iter().any(|(token, _)| match token {
            Token::Name(name) | Token::Call(name, _) => {
                named::find(name).is_some_and(NamedPotential::has_units)
            }
            _ => false,
        })
    }

    /// Resolves every name, for quick evaluation at many points.
    pub(crate) fn bind(&self, variables: &[&str]) -> Result<Bound> {
        let mut parts: Vec<String> = Vec::new();
        let resolve = |(token, place): &(Token, Range<usize>)| {
            Ok(match token {
                Token::Number(value) => Action::Push(*value),
                Token::Define(name) => {
                    parts.push(name.clone());
                    Action::Keep
                }
                Token::Name(name) if let Some(part) = parts.iter().position(|known| known == name) => {
                    Action::Recall(part)
                }
                Token::Name(name) => match variables.iter().position(|known| known == name) {
                    Some(index) => Action::Load(index),
                    None => Action::Push(self.constant(name, place, variables)?.get()),
                },
                Token::Negate => Action::Unary(|a| -a),
                Token::Add => Action::Binary(|a, b| a + b),
                Token::Subtract => Action::Binary(|a, b| a - b),
                Token::Multiply => Action::Binary(|a, b| a * b),
                Token::Divide => Action::Binary(|a, b| a / b),
                Token::Power => Action::Binary(f64::powf),
                Token::Call(name, count) => match self.function(name, *count, place)? {
                    Function::Holomorphic(unary) => Action::Unary(unary.real()),
                    Function::Special(special) => Action::Unary(special.real()),
                    Function::Tan => Action::Unary(f64::tan),
                    Function::Power => Action::Binary(f64::powf),
                    Function::RealUnary(function) => Action::Unary(function),
                    Function::RealBinary(function) => Action::Binary(function),
                },
            })
        };
        Ok(Bound(self.tokens.iter().map(resolve).collect::<Result<_>>()?))
    }

    /// The value of a name that is no variable.
    pub(super) fn constant(&self, name: &str, place: &Range<usize>, variables: &[&str]) -> Result<Wide> {
        if name == "pi" || name == "π" {
            return Ok(Wide::PI);
        }
        let advice = match (Function::named(name), variables) {
            (Some(_), _) => format!("write {name}(…)"),
            (None, []) => "only numbers and pi can stand here".to_owned(),
            (None, _) => format!("use {}, or give it a value as a parameter", variables.join(", ")),
        };
        Err(self.fault(place, &format!("`{name}` has no value: {advice}")))
    }

    pub(super) fn function(&self, name: &str, count: usize, place: &Range<usize>) -> Result<Function> {
        let function = Function::named(name).ok_or_else(|| {
            self.fault(place, &format!("`{name}` is not a function; there are {}", Function::list()))
        })?;
        if function.arity() != count {
            let cause = format!("`{name}` takes {} argument(s), not {count}", function.arity());
            return Err(self.fault(place, &cause));
        }
        Ok(function)
    }

    pub(super) fn fault(&self, place: &Range<usize>, cause: &str) -> Error {
        parse::fault(&self.text, place, cause)
    }
}

/// A number as a formula.
impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        let text = value.to_string();
        Self { tokens: vec![(Token::Number(value), 0..text.len())], text }
    }
}

enum Action {
    Push(f64),
    Load(usize),
    /// Named parts stay at the bottom of the stack.
    Keep,
    Recall(usize),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
}

/// A formula whose names are positions in a list of values.
pub(crate) struct Bound(Vec<Action>);

impl Bound {
    /// `stack` is scratch space.
    pub fn evaluate(&self, values: &[f64], stack: &mut Vec<f64>) -> f64 {
        stack.clear();
        for action in &self.0 {
            let value = match *action {
                Action::Push(value) => value,
                Action::Load(index) => values[index],
                Action::Keep => continue,
                Action::Recall(part) => stack[part],
                Action::Unary(function) => function(pop(stack)),
                Action::Binary(function) => {
                    let right = pop(stack);
                    function(pop(stack), right)
                }
            };
            stack.push(value);
        }
        pop(stack)
    }
}

pub(super) fn pop<T>(stack: &mut Vec<T>) -> T {
    stack.pop().expect("the parser emits every operand before its operator")
}
