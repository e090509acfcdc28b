//! A table of observed stars: the units of its columns, each row's values, and the rows that lack some.

use super::columns::ColumnRoles;
use super::error_titles::error_column;
use super::sample::{Sample, median};
use crate::error::{Result, bad_input, require};
use crate::io::batch::{BatchRow, Schema};
use crate::io::catalogue::{Catalogue, ReadOptions};
use crate::io::omissions::{IMPLAUSIBLE_SPEED, Omission, POOR_PARALLAX, StarDoubt};
use crate::io::scalar::excerpt;
use crate::io::table::observables::Observable::{
    self, Distance, Parallax, Place, ProperMotion, RadialVelocity,
};
use crate::io::table::titles::{Heading, Role, folded, is_among};
use crate::problem::uncertainty::{Centre, Depth, Parametrisation};
use crate::problem::{SPEED_OF_PROPER_MOTION, SkyFrame};
use crate::units::{Factor, Unit, Units};

/// The keys under which a table's metadata may name the frame of its places.
const FRAME_KEYS: &str = "frame radesys radecsys coosys";
/// Where a distance is not within this factor of 1/parallax for most stars, one of them is something else.
const DEPTHS_APART: f64 = 1.5;

/// Places of B1950 are nearly a degree away, and speeds in the LSR 20 km/s.
fn require_known_frame(
    columns: &ColumnRoles,
    places: [usize; 2],
    (schema, sample): (&Schema, &Sample),
    about: &Catalogue,
) -> Result<()> {
    let has_any = |text: &str, words: &str| words.split(' ').any(|word| folded(text).contains(word));
    let keyed =
        |keys: &'static str| schema.metadata.iter().filter(move |(key, _)| is_among(&folded(key), keys));
    let names = || keyed(FRAME_KEYS).map(|entry| entry.1).chain(&about.frame).filter(|name| !name.is_empty());
    let is_other =
        |name: &&String| has_any(name, "fk4 lsr centric") || !has_any(name, "icr fk5 2000 equat galactic");
    let remarks =
        places.iter().filter_map(|&column| Some(columns.headings[column].label.split_once([',', ';'])?.1));
    let of_column = columns
        .headings
        .iter()
        .position(|heading| folded(&heading.title) == "equinox")
        .and_then(|column| sample.first(column));
    let equinox = keyed("equinox")
        .map(|entry| entry.1)
        .chain(&of_column)
        .find(|equinox| !has_any(equinox, "2000 2451545"));
    let found = [
        names().find(is_other).map(|name| format!("the frame {name}")),
        { remarks }
            .find(|remark| has_any(remark, "frame fk4 1950 lsr"))
            .map(|remark| format!("`{}`", remark.trim())),
        equinox
            .filter(|_| !names().any(|name| has_any(name, "icr")))
            .map(|equinox| format!("the equinox {equinox}")),
    ];
    found.into_iter().flatten().next().map_or(Ok(()), |frame| {
        Err(bad_input!(
            "it declares {}, which is neither the ICRS nor Galactic; convert its stars to one of those",
            excerpt(&frame)
        ))
    })
}

/// Surveys such as APOGEE write −9999, 99999.9 and the like for no value.
fn is_placeholder(value: f64) -> bool {
    value.abs() >= 999.0 && (value.abs() as f32).to_string().chars().all(|digit| "9.".contains(digit))
}

/// Whether a cell holds nothing that was observed.
pub(super) fn is_unobserved(record: BatchRow, column: usize) -> bool {
    record.cell(column).is_missing() || record.number(column, "").is_ok_and(is_placeholder)
}

pub(super) struct StarColumns {
    pub observables: [Observable; 6],
    /// Each one's column, and the factor into Gaia's unit.
    places: [(usize, Factor); 6],
    form: Parametrisation,
    /// With the factor into mas.
    parallax_error: Option<(usize, Factor)>,
}

/// From the unit of a `heading`, which is the `usual` one unless it has a label.
fn factor(heading: &Heading, usual: Unit, into: Unit) -> Result<Factor> {
    if heading.unit_text().is_empty() {
        return Ok(usual.to(into));
    }
    let unit = Unit::parse_as(heading.unit_text(), into.dimension());
    Ok(unit.map_err(|fault| fault.at(format_args!("`{}`", heading.title)))?.to(into))
}

impl StarColumns {
    pub fn new(
        observables: [Observable; 6],
        columns: &ColumnRoles,
        (schema, sample): (&Schema, &Sample),
        given: &ReadOptions,
        about: &mut Catalogue,
    ) -> Result<Self> {
        require!(
            given.frame.is_none(),
            "its rows are stars, and this run is in the solar system; give --units galactic, and no --planets"
        );
        let (mut places, mut assumed) = ([(0, Factor::ONE); 6], Vec::new());
        for (place, observable) in places.iter_mut().zip(observables) {
            let (column, unit) =
                (columns.column(Role::Observed(observable)).unwrap_or_default(), observable.unit());
            let heading = &columns.headings[column];
            *place = (column, factor(heading, unit, unit)?);
            let label = Unit::parse(heading.unit_text()).unwrap_or(unit);
            assumed.push(format!("{} [{label}]", heading.title));
        }
        require_known_frame(columns, [places[0].0, places[1].0], (schema, sample), about)?;
        for (labelled, bare) in [(0, 1), (1, 0), (3, 4), (4, 3)] {
            let [one, other] = [labelled, bare].map(|index| &columns.headings[places[index].0]);
            require!(
                places[labelled].1 == Factor::ONE || !other.unit_text().is_empty(),
                "`{}` has no unit, beside `{}`; label both",
                other.title,
                one.shown()
            );
        }
        let parallax_error =
            error_column(columns, places[2].0).filter(|_| observables[2] == Parallax).map(|column| {
                let own = Unit::parse(columns.headings[places[2].0].unit_text()).unwrap_or(Unit::MAS);
                Some((column, factor(&columns.headings[column], own, Unit::MAS).ok()?))
            });
        let sun = given.sun.unwrap_or_default();
        let frame =
            if observables[0] == Place(SkyFrame::Icrs, 0) { SkyFrame::Icrs } else { SkyFrame::Galactic };
        let depth = if observables[2] == Parallax { Depth::Parallax } else { Depth::Distance };
        let form =
            Parametrisation::Observed(frame, depth, sun.scaled(given.units.unwrap_or_else(Units::galactic)));
        about.notes.retain(|note| !note.starts_with("the frame is") && !note.starts_with("the centre is"));
        about.notes.splice(0..0, [format!("from {}", assumed.join(", ")), sun.in_words()]);
        (about.sun, about.frame, about.origin, about.is_interpreted) = (Some(sun), None, None, true);
        about.has_stars = true;
        let stars = Self { observables, places, form, parallax_error: parallax_error.flatten() };
        stars.compare_depths(columns, sample, about)?;
        stars.check_sizes(columns, sample, about).map(|()| stars)
    }

    fn value(&self, record: BatchRow, index: usize) -> Option<f64> {
        let (column, factor) = self.places[index];
        record.number(column, "").ok().filter(|_| !self.lacks(record, index)).map(|value| factor.apply(value))
    }

    fn lacks(&self, record: BatchRow, index: usize) -> bool {
        let column = self.places[index].0;
        // 999 pc is as good a distance as any.
        if self.observables[index] == Distance {
            record.cell(column).is_missing()
        } else {
            is_unobserved(record, column)
        }
    }

    /// The line of sight, in km/s.
    fn speed_across(&self, record: BatchRow) -> Option<f64> {
        let depth = self.value(record, 2)?;
        let distance = if self.observables[2] == Distance { depth } else { depth.recip() };
        Some(SPEED_OF_PROPER_MOTION * distance * self.value(record, 3)?.hypot(self.value(record, 4)?))
    }

    /// For a table whose distances are read, although it has parallaxes too.
    fn compare_depths(&self, columns: &ColumnRoles, sample: &Sample, about: &mut Catalogue) -> Result<()> {
        let other =
            columns.headings.iter().position(|heading| heading.role == Some(Role::Observed(Parallax)));
        let Some(column) = other.filter(|_| self.observables[2] == Distance) else { return Ok(()) };
        let (error, [own, other]) = (
            error_column(columns, column),
            [self.places[2].0, column].map(|column| &columns.headings[column]),
        );
        let ratio = |&row: &BatchRow| {
            let error = error.and_then(|error| row.number(error, "").ok()).unwrap_or(0.0);
            let parallax =
                row.number(column, "").ok().filter(|&parallax| POOR_PARALLAX * parallax > error)?;
            Some(factor(other, Unit::MAS, Unit::MAS).ok()?.apply(parallax) * self.value(row, 2)?)
        };
        let Some(ratio) = median(sample.rows.iter().filter_map(ratio))
            .filter(|ratio| ratio.max(ratio.recip()) > DEPTHS_APART)
        else {
            return Ok(());
        };
        let cause = format!("`{}` is typically {ratio:.2} times 1/`{}`", own.title, other.title);
        require!(
            ratio < 100.0 || !own.label.is_empty(),
            "in kpc, {cause}; give the unit, as in `{} [pc]`",
            own.title
        );
        about.warn(format!("{cause}, and is what is used; if it means something else, rename it"));
        Ok(())
    }

    /// Catches the usual slips in columns that have no labels: parsecs, m/s and radians.
    fn check_sizes(&self, columns: &ColumnRoles, sample: &Sample, about: &mut Catalogue) -> Result<()> {
        let heading = |index: usize| &columns.headings[self.places[index].0];
        let typical = |size: &dyn Fn(BatchRow) -> Option<f64>| {
            median(sample.rows.iter().filter_map(|&row| size(row))).unwrap_or(0.0)
        };
        let across = typical(&|row| self.speed_across(row).filter(|_| self.observables[2] == Distance));
        let along = typical(&|row| self.value(row, 5).map(f64::abs));
        for (index, speed, other) in [(2, across, "pc"), (5, along, "m/s")] {
            let (Heading { title, label, .. }, unit) = (heading(index), self.observables[index].unit());
            require!(
                speed < IMPLAUSIBLE_SPEED || !label.is_empty(),
                "with `{title}` in {unit}, its stars would move at about {speed:.0} km/s; give the unit, as in `{title} [{other}]`"
            );
        }
        let places: Vec<[f64; 2]> =
            sample.rows.iter().filter_map(|&row| Some([self.value(row, 0)?, self.value(row, 1)?])).collect();
        let is_small = |[longitude, latitude]: &[f64; 2]| longitude.abs() < 6.3 && latitude.abs() < 1.6;
        if heading(0).label.is_empty() && places.len() >= 4 && places.iter().all(is_small) {
            about.warn(format!(
                "its places are read as degrees, but all are below 2π; if they are radians, label them, as in `{} [rad]`",
                heading(0).title
            ));
        }
        Ok(())
    }

    pub fn factors(&self) -> [(usize, Factor); 6] {
        self.places
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.parallax_error.iter().map(|known| known.0)
    }

    /// Why a row is to be left out, if it is. A row with no place is a bad one.
    pub fn omission(&self, record: BatchRow) -> Option<Omission> {
        let is_missing = |index: usize| self.lacks(record, index);
        let is_behind = || self.value(record, 2).is_some_and(|depth| depth <= 0.0);
        Some(match self.observables[2] {
            _ if is_missing(5) => Omission::Missing(RadialVelocity),
            depth if is_missing(2) => Omission::Missing(depth),
            depth if is_behind() => Omission::NotPositive(depth),
            _ if is_missing(3) || is_missing(4) => Omission::Missing(ProperMotion(SkyFrame::Icrs, 0)),
            _ => return None,
        })
    }

    pub fn doubt(&self, record: BatchRow) -> Option<StarDoubt> {
        let error = self
            .parallax_error
            .and_then(|(column, factor)| Some(factor.apply(record.number(column, "").ok()?)));
        if error.zip(self.value(record, 2)).is_some_and(|(error, parallax)| error > POOR_PARALLAX * parallax)
        {
            return Some(StarDoubt::PoorParallax);
        }
        (self.speed_across(record)?.hypot(self.value(record, 5)?) > IMPLAUSIBLE_SPEED)
            .then_some(StarDoubt::TooFast)
    }

    /// The row's six values, at this start time.
    pub fn centre(&self, columns: &ColumnRoles, record: BatchRow, epoch: f64) -> Result<Centre> {
        let mut values = [0.0; 6];
        for (value, (column, factor)) in values.iter_mut().zip(self.places) {
            *value = factor.apply(record.number(column, &columns.headings[column].text)?);
        }
        let title = |index: usize| &columns.headings[self.places[index].0].title;
        require!(
            values[0].abs() <= 360.0,
            "`{}` is {} degrees, which is more than a turn",
            title(0),
            values[0]
        );
        require!(values[1].abs() <= 90.0, "`{}` is {} degrees, which is beyond a pole", title(1), values[1]);
        Ok(Centre { form: self.form, values, epoch })
    }
}
