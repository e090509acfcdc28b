//! Columns that say what the states are relative to: a frame, a centre, a time scale.

use super::columns::Columns;
use super::sample::Sample;
use super::titles::{Role, folded, is_among};
use crate::io::catalogue::Catalogue;
use crate::io::table::Cells;
use crate::units::TimeScale;

const FRAMES: &str = "frame refframe referenceframe refsystem";
const PLANES: &str = "refplane referenceplane";
const CENTRES: &str = "origin center centre centername centrename";
const SCALES: &str = "timescale timesystem";

/// Each such column, with what its first row says.
pub(super) struct Setting(Vec<(usize, String)>);

impl Setting {
    pub fn new(columns: &mut Columns, sample: &Sample, about: &mut Catalogue) -> Self {
        let stated = |titles: &str| {
            let column =
                columns.headings.iter().position(|heading| is_among(&folded(&heading.title), titles))?;
            Some((column, sample.cells(column).next()?.to_owned()))
                .filter(|_| !columns.parameters.contains(&column))
        };
        let is_word = |found: &(usize, String)| found.1.contains(char::is_alphabetic);
        let [plane, frame, equinox] =
            [PLANES, FRAMES, "equinox"].map(|titles| stated(titles).filter(is_word));
        let (centre, scale) =
            (stated(CENTRES), stated(SCALES).filter(|found| TimeScale::named(&found.1).is_some()));
        let old_equinox = equinox.as_ref().filter(|found| !found.1.contains("2000"));
        // Horizons names the ecliptic of J2000 by both a plane and a frame.
        let words: Vec<&str> = plane.iter().chain(&frame).map(|found| found.1.as_str()).collect();
        about.frame =
            old_equinox.map(|found| found.1.clone()).or((!words.is_empty()).then(|| words.join(", ")));
        about.origin = centre.as_ref().map(|found| found.1.clone());
        for (what, name) in [("frame", &about.frame), ("centre", &about.origin)] {
            about.notes.extend(name.as_ref().map(|name| format!("the {what} is {name}")));
        }
        for heading in
            columns.headings.iter_mut().filter(|heading| matches!(heading.role, Some(Role::Time(..))))
        {
            heading.scale = heading.scale.or(scale.as_ref().and_then(|found| TimeScale::named(&found.1)));
        }
        Self([plane, frame, equinox, centre, scale].into_iter().flatten().collect())
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|known| known.0)
    }

    pub fn differs_in(&self, cells: &Cells) -> bool {
        self.0.iter().any(|(column, first)| cells[*column] != **first && !cells[*column].is_empty())
    }
}
