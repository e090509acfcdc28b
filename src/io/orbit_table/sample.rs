//! A table's first rows, which settle what its titles leave open.

use crate::io::batch::{Batch, BatchRow, Cell};
use crate::io::table::dialect::PREAMBLE_LINES;
use crate::sorting::sort_numbers;

pub(super) struct Sample<'a> {
    pub rows: Vec<BatchRow<'a>>,
}

impl<'a> Sample<'a> {
    pub fn new(batches: &'a [Batch]) -> Self {
        let rows = batches.iter().flat_map(Batch::rows).take(PREAMBLE_LINES);
        Self { rows: rows.filter(|row| row.check().is_ok()).collect() }
    }

    /// Those whose cell in this column is not empty.
    pub fn filled(&self, column: usize) -> impl Iterator<Item = BatchRow<'a>> {
        self.rows.iter().copied().filter(move |row| row.cell(column) != Cell::Missing)
    }

    pub fn first(&self, column: usize) -> Option<String> {
        self.filled(column).next().map(|row| row.text(column).into_owned())
    }

    pub fn numbers(&self, column: usize) -> impl Iterator<Item = f64> {
        self.filled(column).filter_map(move |row| row.number(column, "").ok())
    }

    /// The median length of the vectors in these columns.
    pub fn typical_length(&self, columns: &[usize]) -> Option<f64> {
        let square = |row: &BatchRow, column: usize| row.number(column, "").ok().map(|part| part * part);
        median(self.rows.iter().filter_map(|row| columns.iter().map(|&column| square(row, column)).sum()))
            .map(f64::sqrt)
    }
}

pub(super) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    sort_numbers(&mut values);
    values.get(values.len() / 2).copied()
}
