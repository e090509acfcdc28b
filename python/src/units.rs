//! Numbers, units and dates, as the library reads them.

use pyo3::prelude::*;
use symconj::job::Value;
use symconj::{Frame, Origin, Units};

use crate::errors::exception;

/// A constant such as `2pi/3`.
#[pyfunction]
pub fn number(text: &str) -> PyResult<f64> {
    Value::from(text).number().map_err(exception)
}

#[pyfunction]
pub fn dates(texts: Vec<String>) -> PyResult<Vec<f64>> {
    texts.into_iter().map(|text| Value::from(text).date().map_err(exception)).collect()
}

/// The one spelling of a system of units.
#[pyfunction]
pub fn units_named(text: &str) -> PyResult<String> {
    Ok(text.parse::<Units>().map_err(exception)?.to_string())
}

#[pyfunction]
pub fn units_of_gravity(mu: f64) -> Option<String> {
    Units::of_gravity(mu).map(|units| units.to_string())
}

#[pyfunction]
pub fn factor(units: &str, unit: &str, like: Option<&str>) -> PyResult<f64> {
    units.parse::<Units>().and_then(|units| units.factor(unit, like)).map_err(exception)
}

/// The usual name of a `frame` or an `origin`.
#[pyfunction]
pub fn reference(kind: &str, text: &str) -> PyResult<String> {
    let name = match kind {
        "frame" => text.parse::<Frame>().map(|frame| frame.to_string()),
        _ => text.parse::<Origin>().map(|origin| origin.to_string()),
    };
    name.map_err(exception)
}
