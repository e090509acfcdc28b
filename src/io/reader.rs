//! Files of orbits in any format, read whole or a tile at a time.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use super::catalogue::{Catalogue, Given, Member, describe_gravity};
use super::json::{self, Content};
use super::npy::Array;
use super::orbit_table::Table;
use super::source::{Lines, Source};
use super::table::{PREAMBLE_LINES, RowsAsCsv, is_blank_or_comment};
use super::{horizons, minor_planets};
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::problem::Orbit;
use crate::problem::planets::Ephemeris;
use crate::units::{Dimension, Frame, GM_SUN, MODIFIED_DATES, Origin, Units};

const LONGEST_LINE: usize = 1 << 16;
/// Rows whose text is in memory at once.
const ROWS_PER_BATCH: usize = 4096;

/// Reads state tables, element tables, MPC files, Horizons output, JSON and npy arrays, gzipped or not.
/// It tells them apart by their content, and converts what they label into one system of units.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct CatalogueReader {
    given: Given,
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
        Self { given: Given { mu: Some(mu), ..self.given }, ..self }
    }

    /// The units of μ, of columns that have no label, and of the result.
    pub fn units(self, units: Units) -> Self {
        Self { given: Given { units: Some(units), ..self.given }, ..self }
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
        Self { given: Given { potential: Some(potential.clone()), ..self.given }, ..self }
    }

    /// Reads the columns that an event's formula or a pattern speed names. Each call adds another.
    pub fn formula(mut self, formula: &Formula) -> Self {
        self.given.formulas.push(formula.clone());
        self
    }

    /// The same for a pattern speed. If that is a column with a unit such as rad/Myr, it is converted.
    pub fn pattern_speed(mut self, speed: &Formula) -> Self {
        self.given.pattern_speed = Some(speed.clone());
        self.formula(speed)
    }

    /// The centre, for a file that does not name it. Elements about the barycentre take the GM of the Sun and the planets.
    pub fn origin(self, origin: Origin) -> Self {
        Self { given: Given { origin: Some(origin), ..self.given }, ..self }
    }

    /// Reads a whole file; `-` is standard input.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Catalogue> {
        CatalogueStream::new(self, Source::open(path.as_ref())?)?.whole()
    }

    /// Reads a table that is in memory, as if it were a file. The first row holds the titles, with any
    /// units in brackets. Messages count the others from 0.
    pub fn read_rows(
        &self,
        rows: impl Iterator<Item = Vec<String>> + Send + Sync + 'static,
    ) -> Result<Catalogue> {
        let path = Path::new("the table");
        CatalogueStream::open(self, path, |about| self.rows(path, RowsAsCsv::new(rows.map(Ok)), about))?
            .whole()
    }

    fn rows(
        &self,
        path: &Path,
        csv: impl Read + Send + Sync + 'static,
        about: &mut Catalogue,
    ) -> Result<Format> {
        let mut lines = Source::new(path, Box::new(csv))?.into_lines(LONGEST_LINE);
        let table = Table::open(&mut lines, &self.given, about, |_| "its columns".to_owned())?;
        Ok(Format::Table { lines, table: Box::new(table), is_file: false })
    }

    /// Reads as far as the first row, and fills in what the file says `about` its members.
    fn detect(&self, source: Source, about: &mut Catalogue) -> Result<Format> {
        if source.is_npy() {
            return self.array(Array::new(source)?, about);
        }
        let mut source = source.decoded(self.encoding.as_deref())?;
        if source.is_json() {
            match json::read(source.bytes)? {
                Content::Text(text) => source = Source::new(&source.path, text)?,
                Content::Rows(rows) => return self.rows(&source.path, RowsAsCsv::new(rows), about),
            }
        }
        let mut lines = source.into_lines(LONGEST_LINE);
        let preamble = lines.peek(PREAMBLE_LINES)?;
        if horizons::detect(preamble) {
            let outgasses = horizons::has_outgassing(&mut lines)?;
            return Ok(Format::Horizons(
                lines,
                Box::new(horizons::Reader::new(&self.given, outgasses, about)),
            ));
        }
        if let Some((layout, header)) = minor_planets::Layout::detect(preamble) {
            lines.skip(header);
            return Ok(self.fixed_width(lines, layout, about));
        }
        let table = Table::open(&mut lines, &self.given, about, |line| format!("line {line}"))?;
        Ok(Format::Table { lines, table: Box::new(table), is_file: true })
    }

    fn array(&self, array: Array, about: &mut Catalogue) -> Result<Format> {
        let Given { mu, units, .. } = self.given;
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

    fn fixed_width(&self, lines: Lines, layout: minor_planets::Layout, about: &mut Catalogue) -> Format {
        let Given { mu, units, .. } = self.given;
        let units = units.or(mu.and_then(Units::of_gravity)).unwrap_or(Units::SOLAR);
        about.description =
            format!("{layout} {}", describe_gravity(Some(units), mu.unwrap_or(units.sun()), &self.given));
        about.notes.push(format!("the frame is {}", Frame::Ecliptic.in_words()));
        (about.frame, about.origin) = (Some(Frame::Ecliptic.to_string()), Some(Origin::Sun.to_string()));
        about.units = Some(units);
        if units != Units::SOLAR {
            about.note_conversion(format!("converted from {}", Units::SOLAR.in_words()));
        }
        let mu = mu.map_or(GM_SUN, |mu| Units::SOLAR.convert(units.of(Dimension::GRAVITY)).apply(mu));
        Format::FixedWidth { lines, layout, mu }
    }
}

enum Format {
    /// If it is no file, its rows were made into lines.
    Table {
        lines: Lines,
        table: Box<Table>,
        is_file: bool,
    },
    /// With μ in au and days.
    FixedWidth {
        lines: Lines,
        layout: minor_planets::Layout,
        mu: f64,
    },
    Horizons(Lines, Box<horizons::Reader>),
    Npy {
        array: Array,
        mu: f64,
    },
}

/// Members with the numbers of their lines or rows.
type Batch = Vec<(usize, Result<Member>)>;

/// A catalogue that is read as it is needed.
pub(crate) struct CatalogueStream {
    options: CatalogueReader,
    path: PathBuf,
    format: Format,
    /// All but the members.
    about: Catalogue,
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
            let batch = self
                .next_batch(ROWS_PER_BATCH.min(count - tile.orbits.len()), &mut tile)
                .map_err(|fault| fault.at(self.path.display()))?;
            if batch.is_empty() {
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
            batch.into_iter().try_for_each(|(line, member)| self.add(line, member, &mut tile))?;
        }
        if let Format::Table { lines, .. } | Format::FixedWidth { lines, .. } | Format::Horizons(lines, _) =
            &self.format
            && lines.guessed_encoding
        {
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

    fn add(&mut self, line: usize, member: Result<Member>, tile: &mut Catalogue) -> Result<()> {
        let place = || match self.format {
            Format::Npy { .. } | Format::Table { is_file: false, .. } => format!("row {}", self.rows),
            _ => format!("line {line}"),
        };
        let is_kepler = self.options.given.potential.is_none();
        let ephemeris = self.options.ephemeris.as_ref().filter(|_| tile.has_dates);
        let checked = |member: Member| {
            member.orbit.check(3, is_kepler)?;
            let mut outgassing =
                tile.outgassing.iter().zip(member.parameters.iter().skip(tile.parameters.len()));
            if let Some(((name, _), _)) =
                outgassing.find(|(_, value)| !value.is_finite() && self.options.ephemeris.is_some())
            {
                return Err(bad_input!("`{name}` is not a number in a known unit"));
            }
            ephemeris.map_or(Ok(()), |ephemeris| ephemeris.require_date(member.orbit.time)).map(|()| member)
        };
        match member.and_then(checked) {
            Ok(Member { name, orbit, parameters, is_comet, failed, is_in_other_setting }) => {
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
                if is_in_other_setting {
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

    fn next_batch(&mut self, count: usize, tile: &mut Catalogue) -> Result<Batch> {
        match &mut self.format {
            Format::Table { lines, table, .. } => parse_rows(
                count,
                |text| table.append_row(lines, text),
                |row| table.repeats_header(row),
                |row| table.member(row),
            ),
            &mut Format::FixedWidth { ref mut lines, layout, mu } => {
                let other_units = tile.units.filter(|&units| units != Units::SOLAR);
                let member = |(name, orbit): (String, Orbit)| {
                    Member::new(
                        Some(name),
                        other_units.map_or(orbit, |units| orbit.converted(Units::SOLAR, units)),
                    )
                };
                parse_rows(
                    count,
                    |text| lines.append_to(text),
                    is_blank_or_comment,
                    |row| layout.row(row, mu).map(member),
                )
            }
            Format::Horizons(lines, reader) => {
                std::iter::from_fn(|| reader.next_record(lines, tile).transpose()).take(count).collect()
            }
            Format::Npy { array, mu } => {
                let member =
                    |state: &[f64]| (0, Ok(Member::new(None, Orbit::from_state(state).with_mu(*mu))));
                Ok(array.read(2 * tile.dimensions * count)?.chunks(2 * tile.dimensions).map(member).collect())
            }
        }
    }
}

/// Reads rows in turn, and parses them on all cores.
fn parse_rows(
    count: usize,
    mut append: impl FnMut(&mut String) -> Result<Option<usize>>,
    ignore: impl Fn(&str) -> bool,
    parse: impl Fn(&str) -> Result<Member> + Sync,
) -> Result<Batch> {
    let (mut text, mut rows): (String, Vec<(usize, Range<usize>)>) =
        (String::new(), Vec::with_capacity(count));
    while rows.len() < count {
        let start = text.len();
        match append(&mut text)? {
            Some(_) if ignore(&text[start..]) => text.truncate(start),
            Some(line) => rows.push((line, start..text.len())),
            None => break,
        }
    }
    Ok(rows.into_par_iter().with_min_len(256).map(|(line, range)| (line, parse(&text[range]))).collect())
}
