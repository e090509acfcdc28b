//! Tells the format of a file of orbits, and opens it.

use std::path::Path;
use std::sync::Arc;

use super::batch::{self, Batch, Batches, Cell, Schema};
use super::catalogue::{Catalogue, Need, ReadOptions, Unread, describe_gravity};
use super::horizons::{self, Horizons};
use super::json::{self, Content};
use super::minor_planets::FixedLayout;
use super::npy::{self, Array, Npy};
use super::orbit_table::{OrbitTable, TimeTable, VisitTable};
use super::solutions::{FittedOrbits, oef};
use super::source::Source;
use super::stream::{CatalogueStream, Format, RowChecks};
use super::table::dialect::PREAMBLE_LINES;
use super::table::{ExpectedRows, InputTable};
use super::typed::{self, Opened};
use crate::error::{Result, bad_input};
use crate::formula::Formula;
use crate::problem::Galactocentric;
use crate::problem::planets::Ephemeris;
use crate::units::{Dimension, Frame, GM_SUN, Origin, Units};

const LONGEST_LINE: usize = 1 << 16;
/// What messages call a table that is in memory.
const IN_MEMORY: &str = "the table";

/// Reads tables of states, elements or observed stars as text, JSON, FITS, VOTable, Parquet or npy, and the files of the MPC, JPL,
/// OrbFit and Lowell, gzipped or not.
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

    /// The frame that observed stars are put in. The default is astropy's.
    pub fn sun(self, frame: Galactocentric) -> Self {
        Self { given: ReadOptions { sun: Some(frame), ..self.given }, ..self }
    }

    /// That of a run in the solar system, for a file that does not name its own.
    pub(crate) fn frame(self, frame: Frame) -> Self {
        Self { given: ReadOptions { frame: Some(frame), ..self.given }, ..self }
    }

    /// For a run that writes places on the sky. If its units `are_open`, a table of the Galaxy sets them.
    pub(crate) fn sky(self, are_open: bool) -> Self {
        Self { given: ReadOptions { sky: true, yields_to_galaxy: are_open, ..self.given }, ..self }
    }

    pub(crate) fn magnitudes(self, are_wanted: bool) -> Self {
        Self { given: ReadOptions { skips_magnitudes: !are_wanted, ..self.given }, ..self }
    }

    pub(crate) fn uncertainty(self, need: Need) -> Self {
        Self { given: ReadOptions { uncertainty: need, ..self.given }, ..self }
    }

    /// Reads a whole file; `-` is standard input.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Catalogue> {
        self.stream(Source::open(path.as_ref())?)?.whole()
    }

    pub(crate) fn stream(&self, source: Source) -> Result<CatalogueStream> {
        CatalogueStream::open(self.checks(), &source.path.clone(), |about| self.detect(source, about))
    }

    fn checks(&self) -> RowChecks {
        RowChecks {
            given: self.given.clone(),
            skip_bad_rows: self.skip_bad_rows,
            ephemeris: self.ephemeris.clone(),
        }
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
        CatalogueStream::open(self.checks(), IN_MEMORY.as_ref(), |about| {
            self.table(InputTable::of_batches(batches, ExpectedRows::Orbits)?, about)
        })?
        .whole()
    }

    fn table(&self, mut table: InputTable, about: &mut Catalogue) -> Result<Format> {
        let meaning = Box::new(OrbitTable::new(&mut table, &self.given, about)?);
        Ok(Format::Table { batches: (table.select)(meaning.wanted()), meaning, rows: table.rows })
    }

    /// Reads as far as the first row, and fills in what the file says `about` its members.
    fn detect(&self, source: Source, about: &mut Catalogue) -> Result<Format> {
        let source = match typed::open(source, self.encoding.as_deref())? {
            Opened::Typed(table) => {
                return self.table(InputTable::of_typed(table, ExpectedRows::Orbits)?, about);
            }
            Opened::Other(source) => source,
        };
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
        let table = self.table_of_times(source, ExpectedRows::Times);
        table
            .and_then(|table| TimeTable::new(table, self.given.units))
            .map_err(|fault| fault.at(path.display()))
    }

    /// The same for the times at which a telescope looks, which may be pointings.
    pub(crate) fn visits(&self, source: Source, are_pointings: bool) -> Result<VisitTable> {
        let path = source.path.clone();
        let table = self.table_of_times(source, ExpectedRows::Visits);
        table
            .and_then(|table| VisitTable::new(table, are_pointings))
            .map_err(|fault| fault.at(path.display()))
    }

    fn table_of_times(&self, source: Source, expected: ExpectedRows) -> Result<InputTable> {
        let of_text = |source: Source| match source.is_json() {
            true => match json::read(source.bytes)? {
                Content::Table(batches) => InputTable::of_batches(batches, expected),
                Content::Text(_) | Content::Fitted(_) => Err(bad_input!("it holds no table")),
            },
            false => InputTable::of_lines(source.into_lines(LONGEST_LINE), expected),
        };
        let of_npy = |npy: Npy| match npy {
            Npy::Table(batches) => InputTable::of_batches(batches, expected),
            Npy::Array(_) => {
                Err(bad_input!("a bare array does not say what its times are; name its column t, jd or mjd"))
            }
        };
        typed::open(source, self.encoding.as_deref()).and_then(|opened| match opened {
            Opened::Typed(table) => InputTable::of_typed(table, expected),
            Opened::Other(source) if source.is_npy() => npy::open(source, false).and_then(of_npy),
            Opened::Other(source) => source.decoded(self.encoding.as_deref()).and_then(of_text),
        })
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
        let rows = orbits.rows(mu, units, self.given.uncertainty, about);
        Format::Parsed(rows.into_iter().map(|(line, row)| (line, row.map_err(Unread::Bad))).collect())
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
