//! A row's non-gravitational parameters, under the Small-Body Database's titles, and whether it is a comet.

use super::columns::ColumnRoles;
use super::sample::{Sample, median};
use crate::io::batch::BatchRow;
use crate::io::catalogue::Catalogue;
use crate::io::comets::{is_comet_kind, is_comet_name, tells_kind};
use crate::io::table::titles::{Heading, folded};
use crate::problem::{Law, OUTGASSING};
use crate::sorting::sort_by_key;
use crate::units::{Dimension, Factor, Unit, Units};

/// In au/day². It is a third of the Sun's pull at 1 au, and more than any comet's.
const LARGEST_ACCELERATION: f64 = 1e-4;

struct Parameter {
    /// Among the [`OUTGASSING`] ones.
    place: usize,
    column: usize,
    /// Into au and days. `None` if its label is no unit of its kind.
    factor: Option<Factor>,
}

pub(super) struct OutgassingColumns {
    parameters: Vec<Parameter>,
    /// The columns that say what kind of body a row is, with their folded titles.
    kinds: Vec<(usize, String)>,
}

fn dimension(name: &str) -> Option<Dimension> {
    match name {
        "A1" | "A2" | "A3" => Some(Dimension::ACCELERATION),
        "R0" => Some(Dimension::LENGTH),
        "DT" => Some(Dimension::TIME),
        _ => None,
    }
}

/// The text of its unit, if the heading is that parameter's, as `a1 [m/s2]` and `A1_m_s2` are.
fn unit_text<'a>(heading: &'a Heading, name: &str) -> Option<&'a str> {
    if folded(&heading.title) == folded(name) {
        return Some(heading.unit_text());
    }
    let (title, unit) = heading.title.split_once(['_', ' '])?;
    (title.eq_ignore_ascii_case(name) && Unit::parse_as(unit, dimension(name)?).is_ok()).then_some(unit)
}

impl OutgassingColumns {
    pub fn new(columns: &ColumnRoles, sample: &Sample, about: &mut Catalogue) -> Self {
        let headings = || columns.headings.iter().enumerate();
        let kinds = headings()
            .map(|(column, heading)| (column, folded(&heading.title)))
            .filter(|(_, title)| tells_kind(title));
        let mut outgassing = Self { parameters: Vec::new(), kinds: kinds.collect() };
        let has_title = |name: &str| headings().any(|(_, heading)| heading.title.eq_ignore_ascii_case(name));
        let mut first_label = "";
        for (place, &name) in OUTGASSING.iter().enumerate() {
            // Titles such as `r0` and `dt` can mean anything by themselves.
            if place >= Law::CONSTANTS.start && outgassing.parameters.is_empty() {
                break;
            }
            let may_be_small = name != "R0" || ["ALN", "NM", "NN", "NK"].into_iter().any(has_title);
            let mut found: Vec<_> = headings()
                .filter(|(_, heading)| {
                    !heading.describes_light() && (may_be_small || heading.title.starts_with(name))
                })
                .filter_map(|(column, heading)| Some((column, heading, unit_text(heading, name)?)))
                .collect();
            sort_by_key(&mut found, |(_, heading, _)| heading.title != name);
            let Some(&(column, heading, label)) = found.first() else { continue };
            let is_acceleration = dimension(name) == Some(Dimension::ACCELERATION);
            let label = if label.is_empty() && is_acceleration { first_label } else { label };
            let factor = match dimension(name)
                .filter(|_| !label.is_empty())
                .map(|kind| Unit::parse_as(label, kind))
            {
                None => Some(Factor::ONE),
                Some(Ok(unit)) => {
                    let own = Units::SOLAR.of(unit.dimension());
                    if own != unit {
                        about.note_conversion(format!("{}: converted from {unit} to {own}", heading.title));
                    }
                    Some(unit.to(own))
                }
                Some(Err(fault)) => {
                    about.warn(format!("`{}` cannot be used among the planets: {fault}", heading.title));
                    None
                }
            };
            let size = median(sample.numbers(column).map(f64::abs))
                .zip(factor)
                .map(|(size, factor)| factor.apply(size));
            if is_acceleration && size > Some(LARGEST_ACCELERATION) {
                if !heading.title.starts_with(name) {
                    continue;
                }
                about.warn(format!("`{name}` is taken for outgassing, but in au/day² it rivals the Sun's pull; give its unit, or rename it"));
            }
            first_label = if is_acceleration && first_label.is_empty() { label } else { first_label };
            outgassing.parameters.push(Parameter { place, column, factor });
        }
        outgassing
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.parameters.iter().map(|parameter| OUTGASSING[parameter.place])
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.parameters.iter().map(|parameter| parameter.column)
    }

    /// For each that moves a member: its name, its column, its factor and its dimension.
    pub fn modelled(&self) -> impl Iterator<Item = (&'static str, usize, f64, Option<Dimension>)> {
        self.parameters.iter().filter(|parameter| parameter.place < Law::CONSTANTS.end).filter_map(
            |parameter| {
                let name = OUTGASSING[parameter.place];
                Some((name, parameter.column, parameter.factor?.apply(1.0), dimension(name)))
            },
        )
    }

    pub fn kinds(&self) -> impl Iterator<Item = usize> {
        self.kinds.iter().map(|known| known.0)
    }

    /// For a row that has these `names`.
    pub fn is_comet(&self, row: BatchRow, mut names: impl Iterator<Item = impl AsRef<str>>) -> bool {
        names.any(|name| is_comet_name(name.as_ref()))
            || self.kinds.iter().any(|(column, title)| is_comet_kind(title, &row.text(*column)))
    }

    /// NaN for a cell that cannot be used, which matters only to a run among the planets.
    pub fn of_row(&self, row: BatchRow, is_comet: bool) -> impl Iterator<Item = f64> {
        self.parameters.iter().map(move |&Parameter { place, column, factor }| {
            match row.cell(column).is_missing() {
                true => Law::usual(is_comet).0[place],
                false => row
                    .number(column, "")
                    .ok()
                    .zip(factor)
                    .map_or(f64::NAN, |(value, factor)| factor.apply(value)),
            }
        })
    }
}
