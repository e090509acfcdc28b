//! The crate's one error type.

use std::path::{Path, PathBuf};

/// What stopped a whole job. A single member's failure is a [`Status`](crate::Status) instead.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The problem, an option or a file's content is not acceptable.
    #[error("{0}")]
    Input(String),
    /// This machine lacks the device, precision or memory that the job needs.
    #[error("{0}")]
    Unavailable(String),
    /// The GPU failed, or gave results that cannot be trusted.
    #[error("{0}")]
    Device(String),
    /// A file could not be read.
    #[error("cannot read {}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// A file could not be written.
    #[error("cannot write {what}: {source}")]
    #[non_exhaustive]
    Write {
        /// The file, or the stream.
        what: String,
        /// What the system said.
        source: std::io::Error,
    },
    /// One member of a job cannot be run.
    #[error("member {}: {cause}", name.as_ref().map_or(index.to_string(), |name| format!("`{name}`")))]
    #[non_exhaustive]
    Member {
        /// Its place among all the members, from 0.
        index: usize,
        /// Its name, if members have any.
        name: Option<String>,
        /// What is wrong with it.
        cause: String,
    },
    /// [`Monitor::cancel`](crate::Monitor::cancel) was called.
    #[error("the run was cancelled")]
    Cancelled,
}

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn io(path: &Path, source: std::io::Error) -> Self {
        Self::Io { path: path.to_owned(), source }
    }

    pub(crate) fn reading(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |source| Self::io(path, source)
    }

    pub(crate) fn writing(what: impl std::fmt::Display) -> impl Fn(std::io::Error) -> Self {
        move |source| Self::Write { what: what.to_string(), source }
    }

    /// Says where in the input the fault lies.
    pub(crate) fn at(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(cause) => Self::Input(format!("{place}: {cause}")),
            other => other,
        }
    }
}

/// Builds an [`Error::Input`] from format arguments.
macro_rules! bad_input {
    ($($message:tt)*) => { $crate::Error::Input(format!($($message)*)) };
}

/// Returns an [`Error::Input`] unless the condition holds. A NaN fails every comparison.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::bad_input!($($message)*));
        }
    }};
}

pub(crate) use {bad_input, require};
