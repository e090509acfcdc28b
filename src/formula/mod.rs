//! Formulas: text → [`Formula`] → [`graph`] → gradient → [`Tape`].

mod compile;
mod epoch;
pub(crate) mod equation;
mod expression;
mod forcing;
mod function;
mod gradient;
mod graph;
mod interval;
mod lower;
mod motion;
mod named;
mod parse;
mod resolve;
mod round_off;
mod special;
mod tape;
#[cfg(test)]
pub(crate) mod tests;
mod wide;

pub(crate) use compile::{CompiledPotential, Potential, Recipe, compile};
pub use expression::Formula;
pub(crate) use forcing::{Forcing, Signal};
pub(crate) use function::Function;
pub(crate) use motion::{CompiledMotion, MEMBER_UNITS, Motion};
pub(crate) use named::GALACTIC_SCALES;
pub use named::{NamedPotential, potentials};
pub(crate) use resolve::Scope;
pub(crate) use tape::{Op, Slot, Tape, Unary};
