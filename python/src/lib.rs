//! The native half of the Python package. Shapes are the Python half's business.

mod catalogue;
mod errors;
mod run;
mod tables;
mod units;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::catalogue::{
        devices, failures, methods, plan, potentials, read_catalogue, species, to_elements, to_states,
    };
    #[pymodule_export]
    use super::run::{merge_statistics, resume, run};
    #[pymodule_export]
    use super::tables::{goes_by_position, has_coordinates};
    #[pymodule_export]
    use super::units::{date, factor, gravity, number, units_named, units_of_gravities};

    #[pymodule_export]
    const GM_SUN: f64 = symconj::GM_SUN;
    #[pymodule_export]
    const GM_EARTH: f64 = symconj::GM_EARTH;
    #[pymodule_export]
    const USUAL_WITHIN: f64 = symconj::internal::OrbitPlan::USUAL_WITHIN;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
