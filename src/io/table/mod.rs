//! A table whose titles and units have been found, in text or in batches of any other format.

mod delimited;
pub(super) mod dialect;
mod expected;
mod header;
pub(super) mod observables;
pub(super) mod titles;

use std::sync::Arc;

use super::batch::{Batch, Batches, Schema};
use super::source::Lines;
use super::typed::{self, TypedTable};
use crate::error::{Result, require};
use delimited::Delimited;
use dialect::PREAMBLE_LINES;
pub(super) use expected::ExpectedRows;
pub(super) use header::JPL_ELEMENTS;
use header::TableHeader;

pub(super) struct InputTable {
    pub schema: Arc<Schema>,
    /// A copy of the first rows.
    pub sample: Vec<Batch>,
    /// Gives all rows, with at least these columns. Most of a catalogue's are of no use to an orbit.
    pub select: Box<dyn FnOnce(Vec<usize>) -> Batches>,
    /// That of the titles, if it has lines.
    pub line: Option<usize>,
    /// Whether semicolons part its cells, as they do where commas mark decimals.
    pub has_semicolons: bool,
    pub warnings: Vec<String>,
    /// If its file says how many it has.
    pub rows: Option<u64>,
}

impl InputTable {
    /// Delimited text, or ECSV.
    pub fn of_lines(mut lines: Lines, expected: ExpectedRows) -> Result<Self> {
        let header = TableHeader::find(&mut lines, expected)?;
        let (line, warnings) = (Some(header.lines.0 + 1), header.warnings.clone());
        let (mut rows, sample) = Delimited::new(header, lines)?;
        Ok(Self {
            schema: Arc::clone(&sample.schema),
            sample: vec![sample],
            has_semicolons: rows.dialect.delimiter == ';',
            select: Box::new(|wanted| {
                rows.wanted = wanted;
                Box::new(rows)
            }),
            line,
            warnings,
            rows: None,
        })
    }

    pub fn of_typed(mut table: Box<dyn TypedTable>, expected: ExpectedRows) -> Result<Self> {
        let schema = TableHeader::among_rows(&table.schema(), std::iter::empty(), expected)?.0.schema();
        let (mut first, rows) = (Batch::with_schema(&schema), table.rows());
        table.read(PREAMBLE_LINES, &Vec::from_iter(0..schema.columns.len()), &mut first)?;
        let (sample, own) = (vec![first.clone()], Arc::clone(&schema));
        let select = Box::new(|wanted| -> Batches {
            Box::new([Ok(first)].into_iter().chain(typed::batches(table, own, wanted)))
        });
        Ok(Self { schema, sample, select, line: None, has_semicolons: false, warnings: Vec::new(), rows })
    }

    /// A data frame that was loaded from a file may still have that file's header among its rows.
    pub fn of_batches(mut batches: Batches, expected: ExpectedRows) -> Result<Self> {
        let mut sample: Vec<Batch> = Vec::new();
        while sample.iter().map(Batch::len).sum::<usize>() < 2 * PREAMBLE_LINES
            && let Some(batch) = batches.next()
        {
            sample.push(batch?);
        }
        let given = sample.first().map(|batch| Arc::clone(&batch.schema)).unwrap_or_default();
        let alike = sample.iter().take_while(|batch| batch.schema == given);
        let (header, repeated) = TableHeader::among_rows(&given, alike.flat_map(Batch::rows), expected)?;
        let (schema, mut above) = (header.schema(), header.lines.0);
        let mut without_header = {
            let schema = Arc::clone(&schema);
            move |mut batch: Batch| {
                require!(
                    batch.schema.columns == given.columns,
                    "its batches differ in their columns or units"
                );
                batch.schema = Arc::clone(&schema);
                batch.ignore(|row| {
                    let is_above = above > 0;
                    above -= usize::from(is_above);
                    is_above || repeated.iter().any(|texts| row.spells(texts))
                });
                Ok(batch)
            }
        };
        let sample: Vec<Batch> = sample.into_iter().map(&mut without_header).collect::<Result<_>>()?;
        let rest = batches.map(move |batch| without_header(batch?));
        let batches: Batches = Box::new(sample.clone().into_iter().map(Ok).chain(rest));
        let select = Box::new(|_| batches);
        Ok(Self {
            schema,
            sample,
            select,
            line: None,
            has_semicolons: false,
            warnings: Vec::new(),
            rows: None,
        })
    }
}
