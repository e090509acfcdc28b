//! A table of observed stars: the units of its columns, each row's values, and the rows that lack some.

use super::columns::ColumnRoles;
use super::error_titles::error_column;
use super::sample::{Sample, median};
use crate::error::{Result, bad_input, require};
use crate::io::batch::{BatchRow, Schema};
use crate::io::catalogue::{Catalogue, ReadOptions};
use crate::io::omissions::{Omission, POOR_PARALLAX};
use crate::io::scalar::excerpt;
use crate::io::table::observables::Observable::{
    self, Distance, Parallax, Place, ProperMotion, RadialVelocity,
};
use crate::io::table::titles::{Heading, Role, folded, is_among};
use crate::problem::uncertainty::{Centre, Depth, Parametrisation};
use crate::problem::{SPEED_OF_PROPER_MOTION, SkyFrame};
use crate::units::{Factor, Unit, Units};

/// In km/s. No catalogue's typical star is as fast, across the line of sight or along it.
const IMPLAUSIBLE_SPEED: f64 = 2000.0;
/// The keys under which a table's metadata may name the frame of its places.
const FRAME_KEYS: &str = "frame radesys radecsys equinox coosys";

/// Those of B1950 are nearly a degree away.
fn require_modern_frame(headings: [&Heading; 2], schema: &Schema, about: &Catalogue) -> Result<()> {
    let keyed =
        schema.metadata.iter().filter(|(key, _)| is_among(&folded(key), FRAME_KEYS)).map(|entry| entry.1);
    let is_old =
        |text: &&String| ["fk4", "1950", "1900", "equinox"].iter().any(|word| folded(text).contains(word));
    let is_other = |text: &&String| {
        !["icr", "fk5", "2000", "equat", "galactic"].iter().any(|word| folded(text).contains(word))
    };
    let mut said = headings.into_iter().map(|heading| &heading.label).chain(keyed).chain(&about.frame);
    said.find(is_old).or(about.frame.iter().find(is_other)).map_or(Ok(()), |frame| {
        Err(bad_input!(
            "its places are in `{}`, which is neither the ICRS nor Galactic; convert them",
            excerpt(frame)
        ))
    })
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
        require_modern_frame([0, 1].map(|axis| &columns.headings[places[axis].0]), schema, about)?;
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
        let stars = Self { observables, places, form, parallax_error: parallax_error.flatten() };
        stars.check_sizes(columns, sample, about).map(|()| stars)
    }

    fn value(&self, record: BatchRow, index: usize) -> Option<f64> {
        let (column, factor) = self.places[index];
        record.number(column, "").ok().map(|value| factor.apply(value))
    }

    /// Catches the usual slips in columns that have no labels: parsecs, m/s and radians.
    fn check_sizes(&self, columns: &ColumnRoles, sample: &Sample, about: &mut Catalogue) -> Result<()> {
        let heading = |index: usize| &columns.headings[self.places[index].0];
        let typical = |size: &dyn Fn(BatchRow) -> Option<f64>| {
            median(sample.rows.iter().filter_map(|&row| size(row))).unwrap_or(0.0)
        };
        let across = typical(&|row| {
            let distance = self.value(row, 2).filter(|_| self.observables[2] == Distance)?;
            Some(SPEED_OF_PROPER_MOTION * distance * self.value(row, 3)?.hypot(self.value(row, 4)?))
        });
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
        let is_missing = |index: usize| record.cell(self.places[index].0).is_missing();
        let is_behind = || self.value(record, 2).is_some_and(|depth| depth <= 0.0);
        Some(match self.observables[2] {
            _ if is_missing(5) => Omission::Missing(RadialVelocity),
            depth if is_missing(2) => Omission::Missing(depth),
            depth if is_behind() => Omission::NotPositive(depth),
            _ if is_missing(3) || is_missing(4) => Omission::Missing(ProperMotion(SkyFrame::Icrs, 0)),
            _ => return None,
        })
    }

    pub fn has_poor_parallax(&self, record: BatchRow) -> bool {
        let error = self
            .parallax_error
            .and_then(|(column, factor)| Some(factor.apply(record.number(column, "").ok()?)));
        error.zip(self.value(record, 2)).is_some_and(|(error, parallax)| error > POOR_PARALLAX * parallax)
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
