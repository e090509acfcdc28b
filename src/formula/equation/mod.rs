//! Systems of evolution equations, uₜ = L(k)·u + N, as sums in Fourier space and tapes on the grid.
//!
//! A real species is one *channel* of modes. A complex one is two, itself and its conjugate, so that every
//! field on the grid is real and every transform is a real one.

mod algebra;
mod compiled;
mod family;
mod form;
mod operators;
mod parity;
mod reader;
mod sampler;
mod split;
mod text;

pub(crate) use compiled::{Equations, Operand, Round, Term};
pub(crate) use form::Orders;
pub(crate) use reader::{Domain, Vocabulary};
pub(crate) use sampler::{Sampler, noise};
pub(crate) use split::{compile_equations, compile_start};
