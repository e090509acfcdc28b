//! The rows of delimited text, as batches.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::dialect::{CsvDialect, PREAMBLE_LINES, split_header};
use super::header::{TableHeader, is_units_row};
use crate::error::{Result, require};
use crate::io::batch::{Batch, ROWS_AT_ONCE, ROWS_PER_BATCH, Schema};
use crate::io::source::{Lines, read_rows};

pub(super) struct Delimited {
    lines: Lines,
    pub dialect: CsvDialect,
    schema: Arc<Schema>,
    /// The columns whose cells are kept.
    pub wanted: Vec<usize>,
    /// The header's lines, but for that of the titles.
    declarations: Vec<String>,
    ready: std::vec::IntoIter<Batch>,
}

impl Delimited {
    /// Also returns a copy of the first rows.
    pub fn new(header: TableHeader, mut lines: Lines) -> Result<(Self, Batch)> {
        let schema = header.schema();
        lines.skip(header.lines.1);
        let rows = lines.peek(PREAMBLE_LINES)?;
        let dialect = CsvDialect::detect(rows, header.delimiter, schema.columns.len(), header.spacing);
        let (mut sample, wanted) = (Batch::with_schema(&schema), Vec::from_iter(0..dialect.width));
        for row in dialect.joined(rows) {
            sample.push_line(0, &dialect.split(&row), &wanted);
        }
        Ok((
            Self { lines, dialect, schema, wanted, declarations: header.text, ready: Default::default() },
            sample,
        ))
    }

    /// Reads rows in turn, and splits them on all cores.
    fn read(&mut self) -> Result<Vec<Batch>> {
        let Self { lines, dialect, schema, wanted, declarations, .. } = self;
        let is_declared = |line: &str| declarations.iter().any(|known| known == line);
        let check_comment = |comment: &str| {
            let declares_units = comment.contains("unit: ") && comment.contains("name: ")
                || split_header(comment, dialect.delimiter).is_some_and(|cells| is_units_row(&cells));
            require!(
                !declares_units || is_declared(comment),
                "units are declared here that differ from those at the top; read each table by itself"
            );
            Ok(())
        };
        // As joined files do.
        let repeats_header = |row: &str| {
            let titles = || schema.columns.iter().map(|column| column.name.as_str());
            is_declared(row)
                || titles().next_back().is_some_and(|last| row.contains(last))
                    && dialect.split(row).iter().map(AsRef::as_ref).eq(titles())
        };
        let (text, rows) =
            read_rows(ROWS_AT_ONCE, |text| dialect.append_row(lines, text, check_comment), repeats_header)?;
        let batch = |rows: &[(usize, Range<usize>)]| {
            let mut batch = Batch::with_schema(schema);
            batch.reserve(rows.len(), rows.iter().map(|(_, row)| row.len()).sum(), wanted);
            rows.iter()
                .for_each(|(line, row)| batch.push_line(*line, &dialect.split(&text[row.clone()]), wanted));
            batch.guessed_encoding = lines.guessed_encoding;
            batch
        };
        Ok(rows.par_chunks(ROWS_PER_BATCH).map(batch).collect())
    }
}

impl Iterator for Delimited {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Result<Batch>> {
        if self.ready.len() == 0 {
            match self.read() {
                Ok(batches) => self.ready = batches.into_iter(),
                Err(fault) => return Some(Err(fault)),
            }
        }
        self.ready.next().map(Ok)
    }
}
