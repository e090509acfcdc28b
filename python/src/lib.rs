//! The native half of the Python package. Shapes and defaults are the Python half's business.

mod catalogue;
mod run;

use std::sync::OnceLock;

use numpy::PyReadonlyArray1;
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use symconj::Error;

/// A contiguous array of f64, flattened.
type Values<'py> = PyReadonlyArray1<'py, f64>;

fn exception(error: Error) -> PyErr {
    match &error {
        Error::Input(_) => PyValueError::new_err(error.to_string()),
        // With its number, the error becomes FileNotFoundError or the like.
        Error::Io { source, .. } => PyOSError::new_err((source.raw_os_error(), error.to_string())),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// Threads and devices do not survive `fork`, and a child would wait for them for ever.
fn require_own_process() -> PyResult<()> {
    static FIRST_USER: OnceLock<u32> = OnceLock::new();
    if *FIRST_USER.get_or_init(std::process::id) == std::process::id() {
        return Ok(());
    }
    Err(PyRuntimeError::new_err(
        "this process was forked from one that had used symconj, whose threads do not survive that; \
         start workers with multiprocessing.get_context(\"spawn\")",
    ))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::catalogue::{devices, methods, parse_time, read_catalogue, to_elements, to_states};
    #[pymodule_export]
    use super::run::{orbits, parabolic};

    #[pymodule_export]
    const GM_SUN: f64 = symconj::GM_SUN;
    #[pymodule_export]
    const GM_EARTH: f64 = symconj::GM_EARTH;
    #[pymodule_export]
    const LEAST_JULIAN_DATE: f64 = symconj::internal::LEAST_JULIAN_DATE;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
