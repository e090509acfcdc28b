//! The formats that a table can be written in.

use std::path::Path;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Encoding {
    Csv,
    Npy,
    Parquet,
}

impl Encoding {
    pub fn of(output: Option<&Path>) -> Self {
        match output.and_then(Path::extension).unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("npy") => Self::Npy,
            Some("parquet" | "parq" | "pq") => Self::Parquet,
            _ => Self::Csv,
        }
    }

    /// That of a run which began before checkpoints recorded it, and before there was Parquet.
    pub fn before_parquet(self) -> Self {
        if self == Self::Parquet { Self::Csv } else { self }
    }
}
