//! A table's first rows, from which what its titles leave open is told.

use crate::io::table::{Cells, Dialect, is_blank_or_comment};

pub(super) struct Sample<'a> {
    pub rows: Vec<Cells<'a>>,
    pub dialect: &'a Dialect,
}

impl<'a> Sample<'a> {
    pub fn new(lines: &'a [String], dialect: &'a Dialect) -> Self {
        let rows = lines
            .iter()
            .filter(|line| !is_blank_or_comment(line))
            .filter_map(|line| dialect.cells(line).ok());
        Self { rows: rows.collect(), dialect }
    }

    /// Those that are not empty.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |row| &*row[column]).filter(|cell| !cell.is_empty())
    }

    pub fn numbers(&self, column: usize) -> impl Iterator<Item = f64> {
        self.cells(column).filter_map(|cell| self.dialect.number(cell, "").ok())
    }

    /// The median length of the vectors in these columns.
    pub fn typical_length(&self, columns: &[usize]) -> Option<f64> {
        let square =
            |row: &Cells, column: usize| self.dialect.number(&row[column], "").ok().map(|part| part * part);
        median(self.rows.iter().filter_map(|row| columns.iter().map(|&column| square(row, column)).sum()))
            .map(f64::sqrt)
    }
}

pub(super) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
