//! The library's errors and messages, as Python's.

use std::sync::OnceLock;

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use symconj::Error;

/// A message with `max_steps` for `--max-steps`. Later lines may quote a formula, and stay as they are.
pub fn in_keywords(message: &str) -> String {
    let (first, rest) = message.split_at(message.find('\n').unwrap_or(message.len()));
    let keyword = |word: &str| match word.strip_prefix("--") {
        Some("param:") => "params:".to_owned(),
        Some(flag @ ("from" | "from:")) => flag.replace("from", "from_"),
        Some(flag) => flag.replace('-', "_"),
        None if word == "-o" => "output".to_owned(),
        None => word.to_owned(),
    };
    let rest =
        rest.replace("(--skip-bad-rows)", "with skip_bad_rows=True, in read_catalogue or stream.orbits");
    first.split(' ').map(keyword).collect::<Vec<_>>().join(" ") + &rest
}

pub fn exception(error: Error) -> PyErr {
    match &error {
        Error::Input(_) | Error::Member { .. } => PyValueError::new_err(in_keywords(&error.to_string())),
        // With its number, the error becomes FileNotFoundError or the like.
        Error::Io { source, .. } | Error::Write { source, .. } => {
            PyOSError::new_err((source.raw_os_error(), error.to_string()))
        }
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// Threads and devices do not survive `fork`, and a child would wait for them for ever.
pub fn require_own_process() -> PyResult<()> {
    static FIRST_USER: OnceLock<u32> = OnceLock::new();
    if *FIRST_USER.get_or_init(std::process::id) == std::process::id() {
        return Ok(());
    }
    Err(PyRuntimeError::new_err(
        "this process was forked from one that had used symconj, whose threads do not survive that; \
         start workers with multiprocessing.get_context(\"spawn\")",
    ))
}
