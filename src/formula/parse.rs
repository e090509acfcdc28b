//! A recursive-descent parser that emits postfix tokens.
//!
//! ```text
//! formula = { name "=" sum ";" } sum
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | atom [ ("^" | "**") signed ]
//! atom    = number | name [ "(" [ sum { "," sum } ] ")" ] | "(" sum ")"
//! ```

use std::ops::Range;

use crate::error::{Error, Result, require};

const MAX_LENGTH: usize = 4096;
const MAX_DEPTH: usize = 64;
/// Characters shown on each side of a fault.
const CONTEXT: usize = 60;

/// One item of a formula in postfix order.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Number(f64),
    Name(String),
    Negate,
    Infix(Infix),
    /// A name and its number of arguments.
    Call(String, usize),
    /// Gives the latest value a name, for what follows.
    Define(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Infix {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

/// If it `assigns`, the last clause has a name too, and the last token defines it.
pub(super) fn postfix(text: &str, assigns: bool) -> Result<Vec<(Token, Range<usize>)>> {
    require!(text.chars().count() <= MAX_LENGTH, "a formula can be at most {MAX_LENGTH} characters long");
    let mut parser = Parser { text, at: 0, depth: 0, tokens: Vec::new() };
    while let Some((name, place)) = parser.part_name() {
        parser.part(name, place, assigns)?;
    }
    if assigns {
        let is_whole = parser.rest().is_empty() && !parser.tokens.is_empty();
        return if is_whole {
            Ok(parser.tokens)
        } else {
            Err(parser.fault_here("a name and `=` must come here"))
        };
    }
    parser.sum()?;
    let has_semicolon = parser.take(&[";"]).is_some();
    match parser.rest().chars().next() {
        None => Ok(parser.tokens),
        Some(_) if has_semicolon => {
            Err(parser.fault_here("only named parts, as in `R = …;`, can come before this"))
        }
        Some('=') => Err(parser.fault_here("only a name can stand before `=`; for a = b, write a - b")),
        Some(')') => Err(parser.fault_here("this bracket was never opened")),
        Some(_) => Err(parser.fault_here("an operator is missing here (write 2*x, not 2x)")),
    }
}

/// An error that shows the text with carets under `place`.
pub(super) fn fault(text: &str, place: &Range<usize>, cause: &str) -> Error {
    let start = text[..place.start].chars().count();
    let width = text[place.clone()].chars().count().clamp(1, CONTEXT);
    let skipped = start.saturating_sub(CONTEXT);
    let shown = text.chars().skip(skipped).take(start - skipped + CONTEXT);
    let shown: String = shown.map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
    Error::Input(format!("{cause}\n  {shown}\n  {}{}", " ".repeat(start - skipped), "^".repeat(width)))
}

fn starts_name(letter: char) -> bool {
    letter.is_alphabetic() || letter == '_'
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    tokens: Vec<(Token, Range<usize>)>,
}

impl<'a> Parser<'a> {
    /// Skips white space and returns what is left.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn advance(&mut self, length: usize) -> Range<usize> {
        self.at += length;
        self.at - length..self.at
    }

    /// Consumes one of the spellings of a symbol, if it comes next.
    fn take(&mut self, spellings: &[&str]) -> Option<Range<usize>> {
        let rest = self.rest();
        spellings.iter().find(|&spelling| rest.starts_with(spelling)).map(|found| self.advance(found.len()))
    }

    fn fault_here(&self, cause: &str) -> Error {
        fault(self.text, &(self.at..self.at), cause)
    }

    /// Consumes `name =`, if that comes next.
    fn part_name(&mut self) -> Option<(String, Range<usize>)> {
        let before = self.at;
        let name = self.rest().starts_with(starts_name).then(|| self.word());
        name.filter(|_| self.take(&["="]).is_some()).or_else(|| {
            self.at = before;
            None
        })
    }

    fn part(&mut self, name: String, place: Range<usize>, may_end: bool) -> Result<()> {
        let definition = Token::Define(name.clone());
        if self.tokens.iter().any(|(token, _)| *token == definition) || name == "pi" {
            return Err(fault(self.text, &place, &format!("`{name}` already has a value")));
        }
        self.sum()?;
        let has_semicolon = self.take(&[";"]).is_some();
        if self.rest().is_empty() && !may_end {
            let cause = format!("`{name} = …` names a part, so the formula itself must follow, after `;`");
            return Err(fault(self.text, &place, &cause));
        }
        self.tokens.push((definition, place));
        if has_semicolon || self.rest().is_empty() {
            Ok(())
        } else {
            Err(self.fault_here("expected an operator or `;`"))
        }
    }

    /// Left-associative operators between operands.
    fn chain(
        &mut self,
        operand: fn(&mut Self) -> Result<()>,
        operators: [(&[&str], Infix); 2],
    ) -> Result<()> {
        operand(self)?;
        while let Some(operator) = operators
            .iter()
            .find_map(|&(spellings, infix)| Some((Token::Infix(infix), self.take(spellings)?)))
        {
            operand(self)?;
            self.tokens.push(operator);
        }
        Ok(())
    }

    fn sum(&mut self) -> Result<()> {
        self.chain(Self::product, [(&["+"], Infix::Add), (&["-", "−"], Infix::Subtract)])
    }

    fn product(&mut self) -> Result<()> {
        self.chain(Self::signed, [(&["*", "×", "·"], Infix::Multiply), (&["/", "÷"], Infix::Divide)])
    }

    /// Every cycle of the grammar passes through here, so this is where depth is counted.
    fn signed(&mut self) -> Result<()> {
        if self.depth > MAX_DEPTH {
            return Err(self.fault_here(&format!("a formula can be nested at most {MAX_DEPTH} deep")));
        }
        self.depth += 1;
        if let Some(place) = self.take(&["-", "−"]) {
            self.signed()?;
            self.tokens.push((Token::Negate, place));
        } else if self.take(&["+"]).is_some() {
            self.signed()?;
        } else {
            self.atom()?;
            if let Some(place) = self.take(&["^", "**"]) {
                self.signed()?;
                self.tokens.push((Token::Infix(Infix::Power), place));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Result<()> {
        if let Some(opening) = self.take(&["("]) {
            self.sum()?;
            return self.close(&opening);
        }
        match self.rest().chars().next() {
            Some('0'..='9' | '.') => self.number(),
            Some(letter) if starts_name(letter) => self.name(),
            Some(_) => Err(self.fault_here("expected a number, a name or a bracket")),
            None => Err(self.fault_here("the formula ends where a number or a name should come")),
        }
    }

    fn close(&mut self, opening: &Range<usize>) -> Result<()> {
        match self.take(&[")"]) {
            Some(_) => Ok(()),
            None if self.rest().is_empty() => Err(fault(self.text, opening, "this bracket is never closed")),
            None => Err(self.fault_here("expected an operator or a closing bracket")),
        }
    }

    fn number(&mut self) -> Result<()> {
        let (value, length): (f64, usize) =
            fast_float2::parse_partial(self.rest()).map_err(|_| self.fault_here("this is not a number"))?;
        let place = self.advance(length);
        if !value.is_finite() {
            return Err(fault(self.text, &place, "this number is too large"));
        }
        self.tokens.push((Token::Number(value), place));
        Ok(())
    }

    fn word(&mut self) -> (String, Range<usize>) {
        let rest = self.rest();
        let length =
            rest.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap_or(rest.len());
        (rest[..length].to_owned(), self.advance(length))
    }

    fn name(&mut self) -> Result<()> {
        let (name, place) = self.word();
        let Some(opening) = self.take(&["("]) else {
            self.tokens.push((Token::Name(name), place));
            return Ok(());
        };
        let mut count = 0;
        while if count == 0 { !self.rest().starts_with(')') } else { self.take(&[","]).is_some() } {
            self.sum()?;
            count += 1;
        }
        self.close(&opening)?;
        self.tokens.push((Token::Call(name, count), place));
        Ok(())
    }
}
