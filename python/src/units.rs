//! Numbers, units and dates, as the library reads them.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use symconj::job::Value;
use symconj::{Units, internal};

use crate::errors::exception;

/// A constant such as `2pi/3`.
#[pyfunction]
pub fn number(text: &str) -> PyResult<f64> {
    Value::from(text).number().map_err(exception)
}

#[pyfunction]
pub fn date(text: &str) -> PyResult<f64> {
    Value::from(text).date().map_err(exception)
}

/// The one spelling of a system of units.
#[pyfunction]
pub fn units_named(text: &str) -> PyResult<String> {
    Ok(text.parse::<Units>().map_err(exception)?.to_string())
}

#[pyfunction]
pub fn units_of_gravities(mus: PyReadonlyArray1<'_, f64>) -> PyResult<Option<String>> {
    Ok(internal::units_of_gravities(mus.as_slice()?).map(|units| units.to_string()))
}

/// The GM that a text such as `sun` gives, or else the default.
#[pyfunction]
pub fn gravity(mu: Option<&str>, units: Option<&str>) -> PyResult<f64> {
    let units = units.map(str::parse).transpose().map_err(exception)?;
    internal::gravity(mu.map(Value::from).as_ref(), units).map_err(exception)
}

#[pyfunction]
pub fn factor(units: &str, unit: &str, like: Option<&str>) -> PyResult<f64> {
    units.parse::<Units>().and_then(|units| units.factor(unit, like)).map_err(exception)
}
