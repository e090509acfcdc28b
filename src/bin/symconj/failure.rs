//! How a command ends.

use std::fmt::Display;
use std::io;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Clean,
    SomeFailed,
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    BadInput(String),
    #[error("{0}")]
    Failed(String),
    #[error("{message}")]
    Interrupted { signal: u8, message: String },
    #[error("the pipe is closed")]
    ClosedPipe,
}

pub type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::Failed(_) => 1,
            Self::BadInput(_) => 2,
            Self::Interrupted { signal, .. } => 128 + signal,
        }
    }

    pub fn writing(what: impl Display) -> impl Fn(io::Error) -> Self {
        move |cause| match cause.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Failed(format!("cannot write {what}: {cause}")),
        }
    }

    /// For a fault in the value of an option, or in a file.
    pub fn within<E: Display>(what: impl Display) -> impl Fn(E) -> Self {
        move |cause| Self::BadInput(format!("{what}: {cause}"))
    }
}

impl From<symconj::Error> for Failure {
    fn from(error: symconj::Error) -> Self {
        match error {
            symconj::Error::Device(_) | symconj::Error::Cancelled => Self::Failed(error.to_string()),
            symconj::Error::Write { what, source, .. } => Self::writing(what)(source),
            _ => Self::BadInput(error.to_string()),
        }
    }
}

/// Returns a [`Failure::BadInput`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::failure::Failure::BadInput(format!($($message)*)));
        }
    }};
}
pub(crate) use require;
