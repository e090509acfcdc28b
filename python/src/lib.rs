//! The native half of the Python package. Shapes are the Python half's business.

mod catalogue;
mod errors;
mod run;
mod units;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::catalogue::{
        devices, methods, potentials, read_catalogue, read_table, to_elements, to_states,
    };
    #[pymodule_export]
    use super::run::{resume, run};
    #[pymodule_export]
    use super::units::{dates, factor, number, reference, units_named, units_of_gravity};

    #[pymodule_export]
    const GM_SUN: f64 = symconj::GM_SUN;
    #[pymodule_export]
    const GM_EARTH: f64 = symconj::GM_EARTH;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
