//! A parsed formula.

use std::ops::Range;

use super::named::{self, NamedPotential};
use super::parse::{self, Token};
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

    /// Whether it calls a function whose tails die out at once, so that a part of it may not be felt from close by.
    pub(crate) fn has_short_tails(&self) -> bool {
        const SHORT_TAILED: [&str; 5] = ["exp", "sinh", "cosh", "tanh", "erf"];
        self.tokens
            .iter()
            .any(|(token, _)| matches!(token, Token::Call(name, _) if SHORT_TAILED.contains(&name.as_str())))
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
}

/// A number as a formula.
impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        let text = value.to_string();
        Self { tokens: vec![(Token::Number(value), 0..text.len())], text }
    }
}
