//! Formulas: text → [`Formula`] → [`graph`] → gradient → [`Tape`].

mod compile;
mod epoch;
mod expression;
mod function;
mod gradient;
mod graph;
mod lower;
mod named;
mod parse;
mod resolve;
mod round_off;
mod tape;
#[cfg(test)]
pub(crate) mod tests;
mod wide;

pub(crate) use compile::{CompiledPotential, Recipe, compile};
pub use expression::Formula;
pub(crate) use function::Function;
pub(crate) use resolve::Scope;
pub(crate) use tape::{Op, Slot, Tape, Unary};
