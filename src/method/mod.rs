//! Methods as data. Everything here ends in a [`Tableau`]; no back end knows a method by name.

mod catalogue;
mod custom;
mod definition;
mod families;
mod order;
mod published;
mod tableau;

pub(crate) use definition::Scheme;
pub use definition::{Method, RowCoefficients};
pub(crate) use tableau::{Row, Splitting, Stage, Tableau};
