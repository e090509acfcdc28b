//! The one walk over a formula's tokens. A [`Builder`] says what it makes of them.

use std::ops::Range;

use super::expression::Formula;
use super::function::Function;
use super::parse::{self, Infix, Token};
use super::wide::Wide;
use crate::error::{Error, Result};

/// Gives numbers, names and operations their meanings. The walk keeps track of operands and of named parts.
pub(super) trait Builder {
    type Value: Clone;

    /// Whether this is a variable that no part may hide.
    fn is_reserved(&self, name: &str) -> bool;
    fn number(&mut self, value: f64) -> Self::Value;
    /// Any but that of a part.
    fn name(&mut self, name: &str, at: &Location<Self::Value>) -> Result<Self::Value>;
    fn negate(&mut self, value: Self::Value) -> Self::Value;
    fn infix(&mut self, infix: Infix, a: Self::Value, b: Self::Value) -> Self::Value;
    fn call(
        &mut self,
        name: &str,
        operands: &[Self::Value],
        at: &Location<Self::Value>,
    ) -> Result<Self::Value>;
    /// Is asked after each token, so that it can stop what grows too large.
    fn check(&self, _at: &Location<Self::Value>) -> Result<()> {
        Ok(())
    }
}

/// Where a token stands in its formula, and the named parts before it.
pub(super) struct Location<'a, Value> {
    pub formula: &'a Formula,
    place: &'a Range<usize>,
    parts: &'a [(&'a str, Value)],
}

/// The value of a formula, in which the names of `parts` are already bound.
pub(super) fn walk<B: Builder>(
    formula: &Formula,
    parts: &[(&str, B::Value)],
    builder: &mut B,
) -> Result<B::Value> {
    let (mut stack, mut parts) = (Vec::new(), parts.to_vec());
    for (token, place) in &formula.tokens {
        let at = &Location { formula, place, parts: &parts };
        let value = match token {
            Token::Number(value) => builder.number(*value),
            Token::Name(name) => at.part(name).map_or_else(|| builder.name(name, at), Ok)?,
            Token::Negate => builder.negate(pop(&mut stack)),
            Token::Infix(infix) => {
                let (b, a) = (pop(&mut stack), pop(&mut stack));
                builder.infix(*infix, a, b)
            }
            Token::Call(name, count) => builder.call(name, &stack.split_off(stack.len() - count), at)?,
            Token::Define(name) if builder.is_reserved(name) => {
                return Err(at.fault(&format!("`{name}` is a variable; give the part another name")));
            }
            Token::Define(name) => {
                parts.push((name, pop(&mut stack)));
                continue;
            }
        };
        builder.check(at)?;
        stack.push(value);
    }
    Ok(pop(&mut stack))
}

fn pop<T>(stack: &mut Vec<T>) -> T {
    stack.pop().expect("the parser emits every operand before its operator")
}

impl<Value: Clone> Location<'_, Value> {
    pub fn part(&self, name: &str) -> Option<Value> {
        self.parts.iter().find(|(known, _)| *known == name).map(|part| part.1.clone())
    }

    /// An error with carets under the token.
    pub fn fault(&self, cause: &str) -> Error {
        parse::fault(self.formula.text(), self.place, cause)
    }

    /// The value of a name that is none of the `variables`.
    pub fn constant(&self, name: &str, variables: &[&str]) -> Result<Wide> {
        if name == "pi" || name == "π" {
            return Ok(Wide::PI);
        }
        let advice = match (Function::named(name), variables) {
            (Some(_), _) => format!("write {name}(…)"),
            (None, []) => "only numbers and pi can stand here".to_owned(),
            (None, _) => format!("use {}, or give it a value as a parameter", variables.join(", ")),
        };
        Err(self.fault(&format!("`{name}` has no value: {advice}")))
    }

    /// The function that is called with so many operands. `choices` words the list of functions, for a name that is none.
    pub fn function(
        &self,
        name: &str,
        count: usize,
        choices: impl FnOnce(String) -> String,
    ) -> Result<Function> {
        match Function::named(name) {
            Some(function) if function.arity() == count => Ok(function),
            Some(function) => {
                Err(self.fault(&format!("`{name}` takes {} argument(s), not {count}", function.arity())))
            }
            None => Err(self.fault(&format!("`{name}` is not a function{}", choices(Function::list())))),
        }
    }
}
