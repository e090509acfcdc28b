//! Files of orbits in any format, read whole or a tile at a time.

use std::iter::Flatten;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::vec::IntoIter;

use rayon::prelude::*;

use super::batch::{self, Batch, Batches, Cell, ROWS_AT_ONCE, ROWS_PER_BATCH, Schema};
use super::catalogue::{Catalogue, CatalogueRow, Need, ReadOptions, describe_gravity};
use super::horizons::{self, Horizons};
use super::json::{self, Content};
use super::minor_planets::FixedLayout;
use super::npy::{self, Array, Npy};
use super::orbit_table::{OrbitTable, TimeTable};
use super::solutions::{FittedOrbits, oef};
use super::source::{Lines, Source, read_rows};
use super::table::dialect::{PREAMBLE_LINES, is_blank_or_comment};
use super::table::{ExpectedRows, InputTable};
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::problem::Orbit;
use crate::problem::planets::Ephemeris;
use crate::units::{Dimension, Frame, GM_SUN, MODIFIED_DATES, Origin, Units};

const LONGEST_LINE: usize = 1 << 16;
/// What messages call a table that is in memory.
const IN_MEMORY: &str = "the table";

/// Reads state tables, element tables, the files of the MPC, JPL, OrbFit and Lowell, JSON and npy arrays, gzipped or not.
/// It tells them apart by their content, and converts what they label into one system of units.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct CatalogueReader {
    given: ReadOptions,
    skip_bad_rows: bool,
    encoding: Option<String>,
    /// A row whose date it does not have is a bad row.
    pub(crate) ephemeris: Option<Arc<Ephemeris>>,
}

impl CatalogueReader {
    /// A reader that stops at the first bad row.
    pub fn new() -> Self {
        Self::default()
    }

    /// The centre's GM, for a file with no `mu` column. The default is the Sun's for elements and for
    /// states in au, and else 1. The Sun's or the Earth's in familiar units sets those units too.
    pub fn mu(self, mu: f64) -> Self {
        Self { given: ReadOptions { mu: Some(mu), ..self.given }, ..self }
    }

    /// The units of μ, of columns that have no label, and of the result.
    pub fn units(self, units: Units) -> Self {
        Self { given: ReadOptions { units: Some(units), ..self.given }, ..self }
    }

    /// Lists bad rows in [`Catalogue::skipped`], and goes on.
    pub fn skip_bad_rows(self, skip: bool) -> Self {
        Self { skip_bad_rows: skip, ..self }
    }

    /// The code page, such as `cp1250`, of text that is not Unicode. The default is `cp1252`.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// Reads the columns that this potential names, and lets orbits start at the centre.
    pub fn potential(self, potential: &Formula) -> Self {
        Self { given: ReadOptions { potential: Some(potential.clone()), ..self.given }, ..self }
    }

    /// Reads the columns that an event's formula or a pattern speed names. Each call adds another.
    pub fn formula(mut self, formula: &Formula) -> Self {
        self.given.formulas.push(formula.clone());
        self
    }

    /// The same for a formula whose value is only written. It gets no column that the orbit is made from.
    pub(crate) fn output(mut self, formula: &Formula) -> Self {
        self.given.outputs.push(formula.clone());
        self
    }

    /// Reads the columns that a pattern speed names. If that is a column with a unit such as rad/Myr, it is converted.
    pub fn pattern_speed(mut self, speed: &Formula) -> Self {
        self.given.pattern_speed = Some(speed.clone());
        self.formula(speed)
    }

    /// The centre, for a file that does not name it. Elements about the barycentre take the GM of the Sun and the planets.
    pub fn origin(self, origin: Origin) -> Self {
        Self { given: ReadOptions { origin: Some(origin), ..self.given }, ..self }
    }

    /// That of a run in the solar system, for a file that does not name its own.
    pub(crate) fn frame(self, frame: Frame) -> Self {
        Self { given: ReadOptions { frame: Some(frame), ..self.given }, ..self }
    }

    pub(crate) fn uncertainty(self, need: Need) -> Self {
        Self { given: ReadOptions { uncertainty: need, ..self.given }, ..self }
    }

    /// Reads a whole file; `-` is standard input.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Catalogue> {
        CatalogueStream::new(self, Source::open(path.as_ref())?)?.whole()
    }

    /// Reads a table that is in memory by the rules for a file. Every batch has the same columns, and the cores share
    /// out whole batches, so a few hundred rows in each is best. Messages count rows from 0.
    pub fn read_batches<B>(&self, batches: B) -> Result<Catalogue>
    where
        B: IntoIterator<Item = Batch, IntoIter: Send + Sync + 'static>,
    {
        self.read_in_memory(Box::new(batches.into_iter().map(Batch::check)))
    }

    /// The same for rows of text. The first holds the titles, with any units in brackets.
    pub fn read_rows(
        &self,
        mut rows: impl Iterator<Item = Vec<String>> + Send + Sync + 'static,
    ) -> Result<Catalogue> {
        let schema = Schema::of_names(rows.next().ok_or_else(|| bad_input!("{IN_MEMORY} is empty"))?);
        let push = |batch: &mut Batch, row: Vec<String>| batch.push(row.iter().map(|text| Cell::Text(text)));
        self.read_in_memory(batch::of_rows(schema, rows.map(Ok), push))
    }

    fn read_in_memory(&self, batches: Batches) -> Result<Catalogue> {
        CatalogueStream::open(self, IN_MEMORY.as_ref(), |about| {
            self.table(InputTable::of_batches(batches, ExpectedRows::Orbits)?, about)
        })?
        .whole()
    }

    fn table(&self, mut table: InputTable, about: &mut Catalogue) -> Result<Format> {
        let meaning = Box::new(OrbitTable::new(&mut table, &self.given, about)?);
        Ok(Format::Table { batches: (table.select)(meaning.wanted()), meaning })
    }

    /// Reads as far as the first row, and fills in what the file says `about` its members.
    fn detect(&self, source: Source, about: &mut Catalogue) -> Result<Format> {
        if source.is_npy() {
            return match npy::open(source, false)? {
                Npy::Array(array) => self.array(array, about),
                Npy::Table(batches) => {
                    self.table(InputTable::of_batches(batches, ExpectedRows::Orbits)?, about)
                }
            };
        }
        let mut source = source.decoded(self.encoding.as_deref())?;
        if source.is_json() {
            match json::read(source.bytes)? {
                Content::Text(text) => source = Source::new(&source.path, text)?,
                Content::Fitted(orbits) => return Ok(self.fitted(orbits, about)),
                Content::Table(batches) => {
                    return self.table(InputTable::of_batches(batches, ExpectedRows::Orbits)?, about);
                }
            }
        }
        let mut lines = source.into_lines(LONGEST_LINE);
        let preamble = lines.peek(PREAMBLE_LINES)?;
        if horizons::detect(preamble) {
            let outgasses = horizons::has_outgassing(&mut lines)?;
            return Ok(Format::Horizons(lines, Box::new(Horizons::new(&self.given, outgasses, about))));
        }
        if oef::detect(preamble) {
            return Ok(self.fitted(oef::read(lines)?, about));
        }
        if let Some((layout, header)) = FixedLayout::detect(preamble) {
            lines.skip(header);
            let mu = self.heliocentric(&layout.to_string(), Frame::Ecliptic, about).0;
            return Ok(Format::FixedWidth { lines, layout, mu });
        }
        self.table(InputTable::of_lines(lines, ExpectedRows::Orbits)?, about)
    }

    /// Reads a table of the times at which orbits are wanted.
    pub(crate) fn times(&self, source: Source) -> Result<TimeTable> {
        let path = source.path.clone();
        let of_text = |source: Source| match source.is_json() {
            true => match json::read(source.bytes)? {
                Content::Table(batches) => InputTable::of_batches(batches, ExpectedRows::Times),
                Content::Text(_) | Content::Fitted(_) => Err(bad_input!("it holds no table")),
            },
            false => InputTable::of_lines(source.into_lines(LONGEST_LINE), ExpectedRows::Times),
        };
        let of_npy = |npy: Npy| match npy {
            Npy::Table(batches) => InputTable::of_batches(batches, ExpectedRows::Times),
            Npy::Array(_) => {
                Err(bad_input!("a bare array does not say what its times are; name its column t, jd or mjd"))
            }
        };
        let table = match source.is_npy() {
            true => npy::open(source, false).and_then(of_npy),
            false => source.decoded(self.encoding.as_deref()).and_then(of_text),
        };
        table
            .and_then(|table| TimeTable::new(table, self.given.units))
            .map_err(|fault| fault.at(path.display()))
    }

    fn array(&self, array: Array, about: &mut Catalogue) -> Result<Format> {
        let ReadOptions { mu, units, .. } = self.given;
        let (&[width @ (2 | 4 | 6)] | &[_, width @ (2 | 4 | 6)]) = &array.shape[..] else {
            return Err(bad_input!(
                "the array has the shape {:?}, but states need (members, 4) or (members, 6), positions first",
                array.shape
            ));
        };
        let mu = mu.or(units.and_then(Units::usual_gravity)).unwrap_or(1.0);
        (about.dimensions, about.has_epochs, about.has_dates, about.units) = (width / 2, false, false, units);
        about.description = format!("an npy array of states {}", describe_gravity(units, mu, &self.given));
        Ok(Format::Npy { array, mu })
    }

    fn fitted(&self, orbits: FittedOrbits, about: &mut Catalogue) -> Format {
        let (mu, units) = self.heliocentric(orbits.format, orbits.frame(), about);
        Format::Parsed(orbits.rows(mu, units, self.given.uncertainty, about))
    }

    /// For a `format` that is in au and days around the Sun. Returns μ in those, and the units of the result.
    fn heliocentric(&self, format: &str, frame: Frame, about: &mut Catalogue) -> (f64, Units) {
        let ReadOptions { mu, units, .. } = self.given;
        let units = units.or(mu.and_then(Units::of_gravity)).unwrap_or(Units::SOLAR);
        about.description =
            format!("{format} {}", describe_gravity(Some(units), mu.unwrap_or(units.sun()), &self.given));
        about.notes.push(format!("the frame is {}", frame.in_words()));
        (about.frame, about.origin) = (Some(frame.to_string()), Some(Origin::Sun.to_string()));
        about.units = Some(units);
        if units != Units::SOLAR {
            about.note_conversion(format!("converted from {}", Units::SOLAR.in_words()));
        }
        let mu = mu.map_or(GM_SUN, |mu| Units::SOLAR.convert(units.of(Dimension::GRAVITY)).apply(mu));
        (mu, units)
    }
}

enum Format {
    Table {
        batches: Batches,
        meaning: Box<OrbitTable>,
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

/// A row, with its line if it has one.
type ParsedRow = (Option<usize>, Result<CatalogueRow>);

/// A catalogue that is read as it is needed.
pub(crate) struct CatalogueStream {
    options: CatalogueReader,
    path: PathBuf,
    format: Format,
    /// All but the members.
    about: Catalogue,
    /// Rows that have been parsed, and are in no tile yet.
    ready: Flatten<IntoIter<Vec<ParsedRow>>>,
    guessed_encoding: bool,
    rows: usize,
    good_rows: usize,
    /// Is told of each bad row that is left out. Without it, the tiles list them.
    pub on_skip: Option<SkipListener>,
    first_skipped: Option<String>,
}

type SkipListener = Box<dyn Fn(String) + Send + Sync>;

impl CatalogueStream {
    pub fn new(options: &CatalogueReader, source: Source) -> Result<Self> {
        Self::open(options, &source.path.clone(), |about| options.detect(source, about))
    }

    fn open(
        options: &CatalogueReader,
        path: &Path,
        detect: impl FnOnce(&mut Catalogue) -> Result<Format>,
    ) -> Result<Self> {
        require!(
            options.given.mu.is_none_or(|mu| mu.is_finite() && mu > 0.0),
            "mu must be positive and finite"
        );
        let mut about =
            Catalogue { dimensions: 3, has_epochs: true, has_dates: true, ..Catalogue::default() };
        let format = detect(&mut about).map_err(|fault| fault.at(path.display()))?;
        Ok(Self {
            options: options.clone(),
            path: path.to_owned(),
            format,
            about,
            ready: Vec::new().into_iter().flatten(),
            guessed_encoding: false,
            rows: 0,
            good_rows: 0,
            on_skip: None,
            first_skipped: None,
        })
    }

    pub fn skipped_rows(&self) -> usize {
        self.rows - self.good_rows
    }

    fn whole(mut self) -> Result<Catalogue> {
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
                    self.good_rows > 0,
                    "{} holds no orbits{}",
                    self.path.display(),
                    self.first_skipped
                        .as_ref()
                        .map_or(String::new(), |first| format!(" that can be read: {first}"))
                );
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

    fn add(&mut self, line: Option<usize>, member: Result<CatalogueRow>, tile: &mut Catalogue) -> Result<()> {
        let needs_uncertainty = self.options.given.uncertainty == Need::Always;
        require!(
            !needs_uncertainty || !member.as_ref().is_ok_and(|member| member.uncertainty.is_none()),
            "{}: {}",
            self.path.display(),
            Catalogue::NO_UNCERTAINTY
        );
        let place = || line.map_or_else(|| format!("row {}", self.rows), |line| format!("line {line}"));
        let is_kepler = self.options.given.potential.is_none();
        let ephemeris = self.options.ephemeris.as_ref().filter(|_| tile.has_dates);
        let checked = |member: CatalogueRow| {
            member.orbit.check(3, is_kepler)?;
            let mut outgassing =
                tile.outgassing.iter().zip(member.parameters.iter().skip(tile.parameters.len()));
            if let Some(((name, _), _)) =
                outgassing.find(|(_, value)| !value.is_finite() && self.options.ephemeris.is_some())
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
                failed,
                is_in_other_frame,
                uncertainty,
            }) => {
                tile.uncertainties
                    .extend(uncertainty.map(|found| found.map_err(|fault| fault.to_string().into())));
                tile.names.push(name.unwrap_or_else(|| self.rows.to_string()));
                tile.orbits.push(orbit);
                tile.comets.push(is_comet);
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
            Err(fault) if self.options.skip_bad_rows => {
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
            Format::Table { batches, meaning } => {
                let batches: Vec<Batch> =
                    batches.take(ROWS_AT_ONCE / ROWS_PER_BATCH).collect::<Result<_>>()?;
                self.guessed_encoding |= batches.iter().any(|batch| batch.guessed_encoding);
                Ok(batches.into_par_iter().map(|batch| meaning.read(batch)).collect())
            }
            &mut Format::FixedWidth { ref mut lines, layout, mu } => {
                let other_units = tile.units.filter(|&units| units != Units::SOLAR);
                let converted = |(name, orbit): (String, Orbit)| {
                    let orbit = other_units.map_or(orbit, |units| orbit.converted(Units::SOLAR, units));
                    CatalogueRow::new(Some(name), orbit)
                };
                let (text, rows) =
                    read_rows(ROWS_AT_ONCE, |text| lines.append_to(text), is_blank_or_comment)?;
                self.guessed_encoding = lines.guessed_encoding;
                let parse = |(line, row): &(usize, Range<usize>)| {
                    (Some(*line), layout.row(&text[row.clone()], mu).map(converted))
                };
                Ok(rows.par_chunks(ROWS_PER_BATCH).map(|rows| rows.iter().map(parse).collect()).collect())
            }
            Format::Horizons(lines, reader) => {
                let records = std::iter::from_fn(|| reader.next_record(lines, tile).transpose());
                let rows =
                    records.take(ROWS_AT_ONCE).map(|record| record.map(|(line, row)| (Some(line), row)));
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
