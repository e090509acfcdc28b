//! A row's non-gravitational parameters, under the Small-Body Database's titles.

use super::columns::Columns;
use crate::io::table::{Cells, Dialect};
use crate::problem::{Law, OUTGASSING};

/// For each of the [`OUTGASSING`] parameters that the table has, its place among them and its column.
pub(super) struct Outgassing(Vec<(usize, usize)>);

impl Outgassing {
    pub fn new(columns: &Columns) -> Self {
        let found = OUTGASSING.iter().enumerate();
        let found: Vec<_> =
            found.filter_map(|(place, title)| Some((place, columns.titled(title)?))).collect();
        // Titles such as `r0` and `dt` can mean anything by themselves.
        let is_meant = found.iter().any(|&(place, _)| OUTGASSING[place].starts_with('A'));
        Self(if is_meant { found } else { Vec::new() })
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().map(|&(place, _)| OUTGASSING[place])
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|&(_, column)| column)
    }

    /// NaN for a cell that is no number, which matters only to a run among the planets.
    pub fn of_row(&self, cells: &Cells, dialect: &Dialect, name: Option<&str>) -> impl Iterator<Item = f64> {
        self.0.iter().map(move |&(place, column)| match cells[column].is_empty() {
            true => Law::of(name.unwrap_or_default()).0[place],
            false => dialect.number(&cells[column], "").unwrap_or(f64::NAN),
        })
    }
}
