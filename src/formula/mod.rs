//! Formulas: text → [`Formula`] → [`walk`] → [`graph`] → gradient → [`Tape`].

mod compile;
mod epoch;
pub(crate) mod equation;
mod evaluate;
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
mod real;
mod resolve;
mod round_off;
mod special;
mod tape;
#[cfg(test)]
pub(crate) mod tests;
mod walk;
mod wide;

pub(crate) use compile::{CompiledPotential, Potential, Recipe, compile};
pub use expression::Formula;
pub(crate) use forcing::{Forcing, Signal};
pub(crate) use function::Function;
pub(crate) use motion::{CompiledMotion, GivenMotion, MEMBER_UNITS, Motion};
pub(crate) use named::GALACTIC_SCALES;
pub use named::{NamedPotential, potentials};
pub(crate) use real::RealFormula;
pub(crate) use resolve::Scope;
pub(crate) use tape::{Op, Slot, Tape, Unary};
