//! A row's non-gravitational parameters, under the Small-Body Database's titles.

use super::columns::Columns;
use crate::io::table::{Cells, Dialect};
use crate::problem::{Law, OUTGASSING};

/// The column of each of the [`OUTGASSING`] parameters.
pub(super) struct Outgassing([Option<usize>; OUTGASSING.len()]);

/// As in `2P/Encke`, `C/1995 O1` and `67P`.
fn is_comet(name: &str) -> bool {
    let (designation, rest) = name.split_once('/').unwrap_or((name, ""));
    let (letter, is_numbered) = (
        designation.trim_start_matches(|digit: char| digit.is_ascii_digit()),
        designation.starts_with(|digit: char| digit.is_ascii_digit()),
    );
    ["P", "C", "D", "X", "I"].contains(&letter.split('-').next().unwrap_or(letter))
        && (is_numbered || !rest.is_empty())
}

impl Outgassing {
    pub fn new(columns: &Columns) -> Option<Self> {
        let found = OUTGASSING.map(|title| columns.titled(title));
        found[..3].iter().any(Option::is_some).then_some(Self(found))
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flatten().copied()
    }

    /// NaN for a cell that is no number, which matters only to a run among the planets.
    pub fn of_row(&self, cells: &Cells, dialect: &Dialect, name: Option<&str>) -> impl Iterator<Item = f64> {
        let usual = if name.is_some_and(is_comet) { Law::COMET } else { Law::ASTEROID };
        self.0.iter().zip(usual.0).map(move |(column, usual)| {
            let cell = column.map(|column| &cells[column]).filter(|cell| !cell.is_empty());
            cell.map_or(usual, |cell| dialect.number(cell, "").unwrap_or(f64::NAN))
        })
    }
}
