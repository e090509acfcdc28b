//! The tables that a job can write, and where and in what format each goes.

use std::path::{Path, PathBuf};

use super::encoding::Encoding;
use super::report::{Concern, Listener};
use super::table::{Column, Table};
use crate::error::{Result, bad_input, require};
use crate::io::{NPY_HEADER, ParquetLayout};

/// Endings that promise no format other than CSV, and those that promise another.
const TEXT_EXTENSIONS: [&str; 5] = ["csv", "txt", "dat", "out", "tmp"];
const OTHER_EXTENSIONS: [&str; 6] = ["npy", "gz", "npz", "json", "svg", "xlsx"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct TableKind {
    /// As a checkpoint calls it.
    pub name: &'static str,
    pub flag: &'static str,
    /// Whether it takes any name and any stream, as it did in earlier releases.
    pub is_lenient: bool,
}

impl TableKind {
    pub const STATES: Self = Self { name: "states", flag: "-o", is_lenient: false };
    pub const CROSSINGS: Self = Self { name: "crossings", flag: "--crossings", is_lenient: false };
    pub const APPROACHES: Self = Self { name: "approaches", flag: "--approaches", is_lenient: true };
    pub const SUMMARY: Self = Self { name: "summaries", flag: "--summary", is_lenient: false };
    pub const RISK: Self = Self { name: "risks", flag: "--risk", is_lenient: false };
}

/// What the files in which the table of this name waits are named after.
pub(super) fn spill_stem(checkpoint: &Path, table: &str) -> PathBuf {
    if table == TableKind::STATES.name {
        checkpoint.to_owned()
    } else {
        checkpoint.with_added_extension(table)
    }
}

#[derive(Clone)]
pub(super) struct Destination {
    pub kind: TableKind,
    /// `-` is standard output.
    pub path: PathBuf,
    pub encoding: Encoding,
    csv_header: String,
    pub parquet: ParquetLayout,
    /// With a checkpoint, where the table so far is kept.
    pub draft: Option<PathBuf>,
}

impl Destination {
    pub fn new<R: Clone>(kind: TableKind, path: &Path, table: &Table<R>) -> Self {
        let encoding = match Encoding::of(Some(path)) {
            Encoding::Npy if kind != TableKind::STATES => Encoding::Csv,
            encoding => encoding,
        };
        let parquet = ParquetLayout {
            columns: table.columns().iter().map(Column::in_parquet).collect(),
            metadata: Vec::new(),
        };
        Self { kind, path: path.to_owned(), encoding, csv_header: table.csv_header(), parquet, draft: None }
    }

    /// What its draft starts with, which is never nothing. For npy it is blank until the shape is known.
    pub fn header(&self) -> &[u8] {
        match self.encoding {
            Encoding::Npy => &[0; NPY_HEADER],
            Encoding::Csv | Encoding::Parquet => self.csv_header.as_bytes(),
        }
    }

    pub fn is_standard_output(&self) -> bool {
        self.path == Path::new("-")
    }

    /// Objects to a name that promises another format, and to titles that its format cannot hold.
    pub fn check_name(&self, listener: &Listener) -> Result<()> {
        let (extension, name) =
            (self.path.extension().unwrap_or_default().to_ascii_lowercase(), self.path.display());
        let is_among = |known: &[&str]| known.iter().any(|known| extension == *known);
        if self.encoding == Encoding::Parquet {
            let titles = || self.parquet.columns.iter().map(|column| &column.title);
            let twice =
                titles().enumerate().find(|&(place, title)| titles().take(place).any(|other| other == title));
            return twice.map_or(Ok(()), |(_, title)| {
                Err(bad_input!("{name} would have two columns `{title}`; choose another name"))
            });
        }
        if self.encoding == Encoding::Npy || is_among(&TEXT_EXTENSIONS) {
            return Ok(());
        }
        require!(
            self.kind.is_lenient || !is_among(&OTHER_EXTENSIONS),
            "{} writes CSV{} or Parquet, which {name} would not be",
            self.kind.flag,
            if self.kind == TableKind::STATES { ", npy" } else { "" }
        );
        if extension.to_string_lossy().contains(char::is_alphabetic) {
            let warning = format!(
                "{name} will hold CSV; the other formats are for a name that ends in .parquet, and for an -o that ends in .npy"
            );
            listener.warn(Concern::Option, warning);
        }
        Ok(())
    }
}
