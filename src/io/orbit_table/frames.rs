//! Columns that say what the states are relative to: a frame, a centre, a time scale.

use super::columns::ColumnRoles;
use super::sample::Sample;
use crate::error::{Result, require};
use crate::io::batch::{BatchRow, Cell, Schema};
use crate::io::catalogue::{Catalogue, ReadOptions};
use crate::io::scalar::excerpt;
use crate::io::table::titles::{Role, folded, is_among};
use crate::problem::Galactocentric;
use crate::units::{Frame, Origin, TimeScale};

const FRAMES: &str = "frame framename coordinatesframe refframe referenceframe refsystem";
const PLANES: &str = "refplane referenceplane";
const CENTRES: &str = "origin origincode originname coordinatesorigincode center centre centername centrename centerbody \
    centrebody centralbody";
const SCALES: &str = "timescale timesystem";
/// Sorcha's and layup's forms of an orbit. A leading B makes each barycentric, and `_EQ` equatorial.
const FORMATS: [&str; 3] = ["KEP", "COM", "CART"];

pub(super) struct FrameColumns {
    /// Each such column, with what its first row says.
    stated: Vec<(usize, String)>,
    /// A `FORMAT` column, and what its first row says. Such a table is in au and days.
    pub format: Option<(usize, (Frame, Origin))>,
    /// As the table has it, or else the user.
    pub origin: Origin,
}

fn of_format(cell: &str) -> Option<(Frame, Origin)> {
    let (form, frame) =
        cell.strip_suffix("_EQ").map_or((cell, Frame::Ecliptic), |form| (form, Frame::Equatorial));
    let (form, origin) =
        form.strip_prefix('B').map_or((form, Origin::Sun), |form| (form, Origin::Barycentre));
    FORMATS.contains(&form).then_some((frame, origin))
}

/// The column with one of these titles, and what its first row says.
fn stated(columns: &ColumnRoles, sample: &Sample, titles: &str) -> Option<(usize, String)> {
    let column = columns.headings.iter().position(|heading| is_among(&folded(&heading.title), titles))?;
    Some((column, sample.first(column)?)).filter(|_| !columns.parameters.contains(&column))
}

/// The same for a time scale, which it passes on to the times that have none of their own.
pub(super) fn time_scale(columns: &mut ColumnRoles, sample: &Sample) -> Option<(usize, String)> {
    let (column, name) = stated(columns, sample, SCALES)?;
    let scale = TimeScale::named(&name)?;
    for heading in columns.headings.iter_mut().filter(|heading| matches!(heading.role, Some(Role::Time(..))))
    {
        heading.scale.get_or_insert(scale);
    }
    Some((column, name))
}

impl FrameColumns {
    pub fn new(
        columns: &mut ColumnRoles,
        sample: &Sample,
        given: &ReadOptions,
        about: &mut Catalogue,
    ) -> Self {
        let scale = time_scale(columns, sample);
        let stated = |titles: &str| stated(columns, sample, titles);
        let is_word = |found: &(usize, String)| found.1.contains(char::is_alphabetic);
        let [plane, frame, equinox] =
            [PLANES, FRAMES, "equinox"].map(|titles| stated(titles).filter(is_word));
        let centre = stated(CENTRES);
        let old_equinox = equinox.as_ref().filter(|found| !found.1.contains("2000"));
        // Horizons names the ecliptic of J2000 by both a plane and a frame.
        let words: Vec<&str> = plane.iter().chain(&frame).map(|found| found.1.as_str()).collect();
        about.frame =
            old_equinox.map(|found| found.1.clone()).or((!words.is_empty()).then(|| words.join(", ")));
        let implied = about.frame.as_deref().and_then(Origin::implied_by);
        about.origin = centre.as_ref().map(|found| found.1.clone()).or(implied.map(str::to_owned));
        if let Some((implied, (_, centre))) = implied.zip(centre.as_ref())
            && implied.parse::<Origin>().ok() != centre.parse().ok()
        {
            about.warn(format!("the name of its frame says that the centre is the {implied}, but its column says {centre}, which is used"));
        }
        let format = stated("format").and_then(|(column, cell)| {
            let found = of_format(&cell.to_uppercase());
            if found.is_none() && columns.headings[column].title == "FORMAT" {
                about.warn(format!(
                    "its FORMAT `{cell}` is not known, so it says nothing of the frame or the centre"
                ));
            }
            Some((column, found?))
        });
        if let Some((_, (frame, origin))) = format {
            (about.frame, about.origin) = (Some(frame.to_string()), Some(origin.to_string()));
        }
        for (what, name) in [("frame", &about.frame), ("centre", &about.origin)] {
            about.notes.extend(name.as_ref().map(|name| format!("the {what} is {name}")));
        }
        let origin = about.origin.as_ref().map_or(given.origin, |name| name.parse().ok()).unwrap_or_default();
        Self {
            stated: [plane, frame, equinox, centre, scale].into_iter().flatten().collect(),
            format,
            origin,
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.stated.iter().map(|known| known.0).chain(self.format.map(|format| format.0))
    }

    /// For a row of a table whose format sets its GM.
    pub fn check(&self, row: BatchRow) -> Result<()> {
        let Some((column, (_, origin))) = self.format else { return Ok(()) };
        require!(
            row.text(column).starts_with(['B', 'b']) == (origin == Origin::Barycentre),
            "its FORMAT is `{}`, so the table has both the Sun and the barycentre for a centre; run them apart",
            row.text(column)
        );
        Ok(())
    }

    pub fn differs_in(&self, row: BatchRow) -> bool {
        let is_equatorial = |column: usize| row.text(column).ends_with(['Q', 'q']);
        self.stated
            .iter()
            .any(|(column, first)| row.cell(*column) != Cell::Missing && row.text(*column) != **first)
            || self
                .format
                .is_some_and(|(column, (frame, _))| is_equatorial(column) != (frame == Frame::Equatorial))
    }
}

/// Warns where the table's metadata says something else than a run among the planets takes for granted.
pub(super) fn review_metadata(schema: &Schema, given: &ReadOptions, about: &mut Catalogue) {
    let Some(frame) = given.frame else { return };
    for (key, value) in schema.metadata.iter().filter(|(_, value)| !value.is_empty()) {
        let (what, differs) = match folded(key) {
            key if is_among(&key, FRAMES) => {
                ("frame", about.frame.is_none() && value.parse().ok() != Some(frame))
            }
            key if is_among(&key, CENTRES) => {
                let taken = given.origin.unwrap_or_default();
                (
                    "origin",
                    about.origin.is_none() && value.parse().is_ok_and(|origin: Origin| origin != taken),
                )
            }
            _ => continue,
        };
        if differs {
            about.warn(format!(
                "its metadata gives the {what} as {}, which is not read; say so with --{what} or in a column `{what}`",
                excerpt(value)
            ));
        }
    }
}

/// Takes the Sun that an earlier run noted of its states.
pub(super) fn read_sun(schema: &Schema, given: &ReadOptions, about: &mut Catalogue) {
    let numbers =
        |text: &String| text.split(',').map(|number| number.parse().ok()).collect::<Option<Vec<f64>>>();
    if let Some(&[distance, height, vx, vy, vz]) = schema.metadata.get("sun").and_then(numbers).as_deref() {
        about.sun = Galactocentric::new(distance, height, [vx, vy, vz]).ok();
    }
    match (about.sun, given.sun) {
        _ if !given.sky => {}
        (Some(own), Some(other)) if own != other => about.warn(format!("its states were made with the Sun at {own}, but are seen from --sun {other}")),
        (None, None) if schema.metadata.contains_key("galcen_distance") => {
            about.warn("the Galactocentric frame in its metadata is not read; unless it is astropy's default, give its Sun with --sun")
        }
        _ => {}
    }
}
