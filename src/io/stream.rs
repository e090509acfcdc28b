//! A file of orbits, read a tile at a time.

use std::iter::Flatten;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::vec::IntoIter;

use rayon::prelude::*;

use super::batch::{Batch, Batches, ROWS_AT_ONCE, ROWS_PER_BATCH};
use super::catalogue::{Catalogue, CatalogueRow, Need, ParsedRow, ReadOptions, Unread};
use super::horizons::Horizons;
use super::minor_planets::FixedLayout;
use super::npy::Array;
use super::omissions::StarTally;
use super::orbit_table::OrbitTable;
use super::source::{Lines, read_rows};
use super::table::dialect::is_blank_or_comment;
use crate::error::{Result, bad_input, require};
use crate::problem::planets::Ephemeris;
use crate::problem::{Brightness, Orbit};
use crate::units::{MODIFIED_DATES, Units};

/// What makes a row bad, and what becomes of it then.
pub(super) struct RowChecks {
    pub given: ReadOptions,
    pub skip_bad_rows: bool,
    pub ephemeris: Option<Arc<Ephemeris>>,
}

pub(super) enum Format {
    Table {
        batches: Batches,
        meaning: Box<OrbitTable>,
        /// If the file says.
        rows: Option<u64>,
    },
    /// With μ in au and days.
    FixedWidth {
        lines: Lines,
        layout: FixedLayout,
        mu: f64,
    },
    Horizons(Lines, Box<Horizons>),
    /// A file that has been read whole.
    Parsed(Vec<ParsedRow>),
    Npy {
        array: Array,
        mu: f64,
    },
}

/// A catalogue that is read as it is needed.
pub(crate) struct CatalogueStream {
    checks: RowChecks,
    path: PathBuf,
    format: Format,
    /// All but the members.
    about: Catalogue,
    /// Rows that have been parsed, and are in no tile yet.
    ready: Flatten<IntoIter<Vec<ParsedRow>>>,
    guessed_encoding: bool,
    rows: usize,
    good_rows: usize,
    stars: StarTally,
    /// Is told of each bad row that is left out. Without it, the tiles list them.
    pub on_skip: Option<SkipListener>,
    first_skipped: Option<String>,
}

type SkipListener = Box<dyn Fn(String) + Send + Sync>;

impl CatalogueStream {
    pub(super) fn open(
        checks: RowChecks,
        path: &Path,
        detect: impl FnOnce(&mut Catalogue) -> Result<Format>,
    ) -> Result<Self> {
        require!(
            checks.given.mu.is_none_or(|mu| mu.is_finite() && mu > 0.0),
            "mu must be positive and finite"
        );
        let mut about =
            Catalogue { dimensions: 3, has_epochs: true, has_dates: true, ..Catalogue::default() };
        let format = detect(&mut about).map_err(|fault| fault.at(path.display()))?;
        Ok(Self {
            checks,
            path: path.to_owned(),
            format,
            about,
            ready: Vec::new().into_iter().flatten(),
            guessed_encoding: false,
            rows: 0,
            good_rows: 0,
            stars: StarTally::default(),
            on_skip: None,
            first_skipped: None,
        })
    }

    pub fn skipped_rows(&self) -> usize {
        self.rows - self.good_rows - self.stars.omitted()
    }

    /// Of all its rows, if the file says how many there are.
    pub fn share_read(&self) -> Option<f64> {
        let Format::Table { rows: Some(rows @ 1..), .. } = self.format else { return None };
        Some(self.rows as f64 / rows as f64)
    }

    pub(super) fn whole(mut self) -> Result<Catalogue> {
        let mut all = self.next_tile(usize::MAX)?;
        all.description.extend(all.notes.iter().chain(&all.warnings).map(|remark| format!("; {remark}")));
        Ok(all)
    }

    /// Up to `count` more members, and none at the end of the file. The warnings are all those so far.
    pub fn next_tile(&mut self, count: usize) -> Result<Catalogue> {
        let mut tile = self.about.clone();
        while tile.orbits.len() < count {
            if let Some((line, row)) = self.ready.next() {
                self.add(line, row, &mut tile)?;
                continue;
            }
            let parts = self.parse_more(&mut tile).map_err(|fault| fault.at(self.path.display()))?;
            if parts.is_empty() {
                require!(
                    self.good_rows > 0 || self.stars.omitted() > 0 && self.skipped_rows() == 0,
                    "{} holds no orbits{}",
                    self.path.display(),
                    self.first_skipped
                        .as_ref()
                        .map_or(String::new(), |first| format!(" that can be read: {first}"))
                );
                self.stars.warnings(self.rows).for_each(|warning| tile.warn(warning));
                break;
            }
            self.ready = parts.into_iter().flatten();
        }
        if self.guessed_encoding {
            tile.warn("its text is not UTF-8 and was read as cp1252; if names look wrong, give the encoding");
        }
        if tile.has_dates && tile.orbits.iter().any(|orbit| MODIFIED_DATES.contains(&orbit.time)) {
            tile.warn(
                "its epochs are read as Julian dates, but some look like MJDs; put them all on one clock",
            );
        }
        (self.about.warnings, self.about.notes) = (tile.warnings.clone(), tile.notes.clone());
        (self.about.frame, self.about.origin) = (tile.frame.clone(), tile.origin.clone());
        Ok(tile)
    }

    fn add(
        &mut self,
        line: Option<usize>,
        member: Result<CatalogueRow, Unread>,
        tile: &mut Catalogue,
    ) -> Result<()> {
        let member = match member {
            Ok(member) => Ok(member),
            Err(Unread::Bad(fault)) => Err(fault),
            Err(Unread::Omitted(cause)) => {
                self.stars.omit(cause);
                self.rows += 1;
                return Ok(());
            }
        };
        let needs_uncertainty = self.checks.given.uncertainty == Need::Always;
        require!(
            !needs_uncertainty || !member.as_ref().is_ok_and(|member| member.uncertainty.is_none()),
            "{}: {}",
            self.path.display(),
            Catalogue::NO_UNCERTAINTY
        );
        let place = || line.map_or_else(|| format!("row {}", self.rows), |line| format!("line {line}"));
        let is_kepler = self.checks.given.potential.is_none();
        let ephemeris = self.checks.ephemeris.as_ref().filter(|_| tile.has_dates);
        let checked = |member: CatalogueRow| {
            member.orbit.check(3, is_kepler)?;
            let mut outgassing =
                tile.outgassing.iter().zip(member.parameters.iter().skip(tile.parameters.len()));
            if let Some(((name, _), _)) =
                outgassing.find(|(_, value)| !value.is_finite() && self.checks.ephemeris.is_some())
            {
                return Err(bad_input!("`{name}` is not a number in a known unit"));
            }
            let start = match member.uncertainty.as_deref().filter(|_| needs_uncertainty) {
                Some(Ok(uncertainty)) => uncertainty.check().map(|()| uncertainty.epoch())?,
                Some(Err(fault)) => return Err(bad_input!("no clones can be drawn, since {fault}")),
                None => member.orbit.time,
            };
            ephemeris.map_or(Ok(()), |ephemeris| ephemeris.require_date(start)).map(|()| member)
        };
        match member.and_then(checked) {
            Ok(CatalogueRow {
                name,
                orbit,
                parameters,
                is_comet,
                brightness,
                failed,
                is_in_other_frame,
                doubt,
                uncertainty,
            }) => {
                tile.uncertainties
                    .extend(uncertainty.map(|found| found.map_err(|fault| fault.to_string().into())));
                let name = tile.names.push_mut(name.unwrap_or_else(|| self.rows.to_string()));
                doubt.into_iter().for_each(|doubt| self.stars.doubt(doubt, name));
                tile.orbits.push(orbit);
                tile.comets.push(is_comet);
                tile.magnitudes.extend((!self.checks.given.skips_magnitudes).then_some(brightness.0));
                tile.parameters
                    .iter_mut()
                    .chain(&mut tile.outgassing)
                    .zip(parameters)
                    .for_each(|((_, values), value)| values.push(value));
                if failed {
                    tile.warn("its `status` column marks rows as failed, and they are read like the others");
                }
                if is_in_other_frame {
                    tile.warn(
                        "its rows differ in frame, centre or time scale, and are all read like the first",
                    );
                    tile.frame = Some(Catalogue::SEVERAL_FRAMES.to_owned());
                }
                self.good_rows += 1;
            }
            Err(fault) if self.checks.skip_bad_rows => {
                let cause = format!("{}: {fault}", place());
                self.first_skipped.get_or_insert_with(|| cause.clone());
                match &self.on_skip {
                    Some(listener) => listener(cause),
                    None => tile.skipped.push(cause),
                }
            }
            Err(fault) => {
                return Err(bad_input!(
                    "{}, {}: {fault}\nCorrect the row, or skip bad rows (--skip-bad-rows).",
                    self.path.display(),
                    place()
                ));
            }
        }
        self.rows += 1;
        Ok(())
    }

    /// The next rows, in the parts that the cores shared out. There are none at the end of the file.
    fn parse_more(&mut self, tile: &mut Catalogue) -> Result<Vec<Vec<ParsedRow>>> {
        let whole = |rows: Vec<ParsedRow>| if rows.is_empty() { Vec::new() } else { vec![rows] };
        match &mut self.format {
            Format::Table { batches, meaning, .. } => {
                let batches: Vec<Batch> =
                    batches.take(ROWS_AT_ONCE / ROWS_PER_BATCH).collect::<Result<_>>()?;
                self.guessed_encoding |= batches.iter().any(|batch| batch.guessed_encoding);
                batches.iter().flat_map(|batch| &batch.warnings).for_each(|warning| tile.warn(warning));
                Ok(batches.into_par_iter().map(|batch| meaning.read(batch)).collect())
            }
            &mut Format::FixedWidth { ref mut lines, layout, mu } => {
                let other_units = tile.units.filter(|&units| units != Units::SOLAR);
                let skips_magnitudes = self.checks.given.skips_magnitudes;
                let member = |line: &str| {
                    let (name, orbit) = layout.row(line, mu)?;
                    let orbit = other_units.map_or(orbit, |units| orbit.converted(Units::SOLAR, units));
                    let brightness =
                        if skips_magnitudes { Brightness::UNKNOWN } else { layout.brightness(line) };
                    Ok(CatalogueRow { brightness, ..CatalogueRow::new(Some(name), orbit) })
                };
                let (text, rows) =
                    read_rows(ROWS_AT_ONCE, |text| lines.append_to(text), is_blank_or_comment)?;
                self.guessed_encoding = lines.guessed_encoding;
                let parse = |(line, row): &(usize, Range<usize>)| (Some(*line), member(&text[row.clone()]));
                Ok(rows.par_chunks(ROWS_PER_BATCH).map(|rows| rows.iter().map(parse).collect()).collect())
            }
            Format::Horizons(lines, reader) => {
                let records = std::iter::from_fn(|| reader.next_record(lines, tile).transpose());
                let rows = records
                    .take(ROWS_AT_ONCE)
                    .map(|record| record.map(|(line, row)| (Some(line), row.map_err(Unread::Bad))));
                let rows = rows.collect::<Result<_>>()?;
                self.guessed_encoding = lines.guessed_encoding;
                Ok(whole(rows))
            }
            Format::Parsed(rows) => Ok(whole(std::mem::take(rows))),
            Format::Npy { array, mu } => {
                let row = |state: &[f64]| {
                    (None, Ok(CatalogueRow::new(None, Orbit::from_state(state).with_mu(*mu))))
                };
                let width = 2 * tile.dimensions;
                Ok(whole(array.read(width * ROWS_AT_ONCE)?.chunks(width).map(row).collect()))
            }
        }
    }
}
