//! Methods as data. Everything here ends in a [`Tableau`] of rows or a [`RungeKutta`] one; no back end knows a
//! method by name.

mod catalogue;
mod custom;
mod definition;
mod families;
mod order;
mod pairs;
mod published;
mod runge_kutta;
mod scheme;
mod tableau;

pub use definition::{Method, RowCoefficients};
pub(crate) use runge_kutta::{Discount, RungeKutta, Weights};
pub(crate) use scheme::{OrbitScheme, Scheme};
pub(crate) use tableau::{Row, SECOND_HALF, Splitting, Stage, Tableau};
