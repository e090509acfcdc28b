//! The columns that say how bright a row's body is.

use super::columns::ColumnRoles;
use crate::io::batch::BatchRow;
use crate::io::table::titles::folded;
use crate::problem::Brightness;

/// The folded titles of H, G, M1 and K1, the best first.
const TITLES: [&str; 4] = [
    "h hv hmag magnitudeh absolutemagnitude hr",
    "g gs gslope magnitudeg phaseslope slopeparameter",
    "m1",
    "k1",
];

#[derive(Default)]
pub(super) struct MagnitudeColumns {
    columns: [Option<usize>; 4],
    /// Whether it is the MPC's list of comets, whose `H` and `G` are those of a comet's law.
    is_of_comets: bool,
}

impl MagnitudeColumns {
    pub fn new(roles: &ColumnRoles) -> Self {
        let titled = |title: &str| {
            let alike =
                || roles.headings.iter().enumerate().filter(|(_, heading)| folded(&heading.title) == title);
            // Beside `G`, `g` is a magnitude in that band.
            alike()
                .find(|(_, heading)| heading.title == title.to_uppercase())
                .or_else(|| alike().next())
                .map(|found| found.0)
        };
        let mut columns = TITLES.map(|titles| titles.split(' ').find_map(titled));
        (columns[1], columns[3]) = (columns[0].and(columns[1]), columns[2].and(columns[3]));
        Self { columns, is_of_comets: titled("yearofperihelion").is_some() && columns[2].is_none() }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.columns.into_iter().flatten()
    }

    pub fn of_row(&self, row: BatchRow) -> Brightness {
        let values @ [absolute, slope, ..] = self.columns.map(|column| {
            let given = column.filter(|&column| !row.cell(column).is_missing());
            given.map_or(f64::NAN, |column| row.number(column, "").unwrap_or(f64::INFINITY))
        });
        if self.is_of_comets { Brightness::of_comet(absolute, slope) } else { Brightness(values) }
    }
}
