//! Files of orbits in any format, read whole or a tile at a time.

use std::ops::Range;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::columns::{Columns, recognised};
use super::npy::Array;
use super::scalar::{GM_EARTH_IN_AU, try_number, units_per_day};
use super::source::{Lines, Source};
use super::table::{DELIMITERS, Dialect, PREAMBLE_LINES, is_blank_or_comment, split, split_header};
use super::{horizons, minor_planets};
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::problem::{GM_EARTH, GM_SUN, Orbit, OrbitProblem};

const LONGEST_LINE: usize = 1 << 16;
/// Rows whose text is in memory at once.
const ROWS_PER_BATCH: usize = 4096;

/// The orbits in a file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Catalogue {
    /// Each member's name; its row's index, from 0, if the file has none.
    pub names: Vec<String>,
    /// Each member's state at its epoch.
    pub orbits: Vec<Orbit>,
    /// 1, 2 or 3.
    pub dimensions: usize,
    /// The columns that the potential uses, by name.
    pub parameters: Vec<(String, Vec<f64>)>,
    /// Whether the file gives times. If not, every member starts at 0.
    pub has_epochs: bool,
    /// The format and the units that were assumed, in words.
    pub description: String,
    /// The line and the cause for each bad row that was left out.
    pub skipped: Vec<String>,
}

impl Catalogue {
    /// These orbits with their parameters. Add a duration or an end time.
    pub fn problem(&self) -> OrbitProblem {
        let problem = OrbitProblem::new(self.dimensions, self.orbits.iter().copied());
        self.parameters
            .iter()
            .fold(problem, |problem, (name, values)| problem.parameter_per_member(name, &values[..]))
    }
}

/// Reads state tables, element tables, MPC files, Horizons output and npy arrays, gzipped or not.
/// It tells them apart by their content.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct CatalogueReader {
    mu: Option<f64>,
    skip_bad_rows: bool,
    encoding: Option<String>,
    potential: Option<Formula>,
}

impl CatalogueReader {
    /// A reader that stops at the first bad row.
    pub fn new() -> Self {
        Self::default()
    }

    /// The centre's GM, for a file with no `mu` column. The default is 1 for states, and the Sun's
    /// for elements.
    pub fn mu(self, mu: f64) -> Self {
        Self { mu: Some(mu), ..self }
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
        Self { potential: Some(potential.clone()), ..self }
    }

    /// Reads a whole file; `-` is standard input.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Catalogue> {
        let mut stream = CatalogueStream::new(self, Source::open(path.as_ref())?)?;
        let mut catalogue = stream.next_tile(usize::MAX)?;
        catalogue.description.extend(stream.warnings().map(|warning| format!("; {warning}")));
        Ok(catalogue)
    }
}

enum Format {
    Table(Lines, Dialect, Columns),
    FixedWidth(Lines, minor_planets::Layout),
    Horizons(Lines, horizons::Reader),
    Npy(Array),
}

#[derive(Debug)]
struct Member {
    name: Option<String>,
    orbit: Orbit,
    parameters: Vec<f64>,
    /// In the earlier run that wrote the table.
    failed: bool,
}

impl From<(String, Orbit)> for Member {
    fn from((name, orbit): (String, Orbit)) -> Self {
        Self { name: Some(name), orbit, parameters: Vec::new(), failed: false }
    }
}

/// A catalogue that is read as it is needed.
pub(crate) struct CatalogueStream {
    options: CatalogueReader,
    path: PathBuf,
    format: Format,
    mu: f64,
    /// All but the members.
    empty: Catalogue,
    rows: usize,
    good_rows: usize,
    has_failed_rows: bool,
}

impl CatalogueStream {
    /// Reads as far as the first row.
    pub fn new(options: &CatalogueReader, source: Source) -> Result<Self> {
        require!(options.mu.is_none_or(|mu| mu.is_finite() && mu > 0.0), "mu must be positive and finite");
        let path = source.path.clone();
        let format = detect(options, source).map_err(|fault| fault.at(path.display()))?;
        let mut empty = Catalogue { dimensions: 3, has_epochs: true, ..Catalogue::default() };
        let (kind, solar) = match &format {
            Format::Table(_, _, columns) => {
                (empty.dimensions, empty.has_epochs) =
                    (columns.state_dimensions.unwrap_or(3), columns.has_times());
                empty.parameters =
                    columns.parameters.iter().map(|(name, _)| (name.clone(), Vec::new())).collect();
                (
                    if columns.state_dimensions.is_some() { "a state table" } else { "an element table" },
                    columns.has_elements,
                )
            }
            Format::FixedWidth(_, minor_planets::Layout::Asteroids) => ("MPCORB elements", true),
            Format::FixedWidth(_, minor_planets::Layout::Comets) => ("MPC comet elements", true),
            Format::Horizons(..) => ("Horizons output", true),
            Format::Npy(array) => {
                (empty.dimensions, empty.has_epochs) = (array.shape[array.shape.len() - 1] / 2, false);
                ("an npy array of states", false)
            }
        };
        let mut options = options.clone();
        if matches!(format, Format::Horizons(..)) {
            // Its states are converted, so a GM that is known to be in km³/s² must be too.
            let to_au = GM_EARTH_IN_AU / GM_EARTH;
            options.mu =
                options.mu.map(|mu| if units_per_day(mu * to_au) == Some(1.0) { mu * to_au } else { mu });
        }
        let mu = options.mu.unwrap_or(if solar { GM_SUN } else { 1.0 });
        let units = match &format {
            Format::Table(_, _, columns) if columns.has_mu() => {
                require!(
                    options.mu.is_none(),
                    "{} has a `mu` column and mu was given too; drop one of them",
                    path.display()
                );
                "with mu from its column".to_owned()
            }
            Format::Horizons(..) if options.mu.is_none() => {
                "converted to au and days, with the centre's mu".to_owned()
            }
            Format::Horizons(..) => format!("converted to au and days, with mu = {mu:e}"),
            _ if mu == GM_SUN => "in au and days around the Sun".to_owned(),
            _ if mu == GM_EARTH => "in km and seconds around the Earth".to_owned(),
            _ => format!("with mu = {mu}"),
        };
        empty.description = format!("{kind} {units}");
        Ok(Self { options, path, format, mu, empty, rows: 0, good_rows: 0, has_failed_rows: false })
    }

    /// Up to `count` more members; none at the end of the file.
    pub fn next_tile(&mut self, count: usize) -> Result<Catalogue> {
        let mut tile = self.empty.clone();
        let unit = if matches!(self.format, Format::Npy(_)) { "row" } else { "line" };
        while tile.orbits.len() < count {
            let batch = self
                .next_batch(ROWS_PER_BATCH.min(count - tile.orbits.len()))
                .map_err(|fault| fault.at(self.path.display()))?;
            if batch.is_empty() {
                require!(
                    self.good_rows > 0,
                    "{} holds no orbits{}",
                    self.path.display(),
                    tile.skipped.first().map_or(String::new(), |first| format!(" that can be read: {first}"))
                );
                break;
            }
            for (line, member) in batch {
                match member.and_then(|member| {
                    member.orbit.check(3, self.options.potential.is_none()).map(|()| member)
                }) {
                    Ok(member) => {
                        tile.names.push(member.name.unwrap_or_else(|| self.rows.to_string()));
                        tile.orbits.push(member.orbit);
                        tile.parameters
                            .iter_mut()
                            .zip(member.parameters)
                            .for_each(|((_, values), value)| values.push(value));
                        self.good_rows += 1;
                        self.has_failed_rows |= member.failed;
                    }
                    Err(fault) if self.options.skip_bad_rows => {
                        tile.skipped.push(format!("{unit} {line}: {fault}"))
                    }
                    Err(fault) => {
                        return Err(bad_input!(
                            "{}, {unit} {line}: {fault}\nCorrect the row, or skip bad rows (--skip-bad-rows).",
                            self.path.display()
                        ));
                    }
                }
                self.rows += 1;
            }
        }
        Ok(tile)
    }

    /// What the user should know of the rows so far.
    pub fn warnings(&self) -> impl Iterator<Item = &'static str> {
        let guessed = match &self.format {
            Format::Table(lines, ..) | Format::FixedWidth(lines, _) | Format::Horizons(lines, _) => {
                lines.guessed_encoding
            }
            Format::Npy(_) => false,
        };
        let warnings = [
            (guessed, "its text is not UTF-8 and was read as cp1252; if names look wrong, give the encoding"),
            (
                self.has_failed_rows,
                "its `status` column marks rows as failed, and they are read like the others",
            ),
        ];
        warnings.into_iter().filter_map(|(applies, warning)| applies.then_some(warning))
    }

    fn next_batch(&mut self, count: usize) -> Result<Vec<(usize, Result<Member>)>> {
        let mu = self.mu;
        match &mut self.format {
            Format::Table(lines, dialect, columns) => {
                let parse = |row: &str| {
                    let cells = dialect.cells(row)?;
                    let parameters =
                        columns.parameters.iter().map(|(name, column)| dialect.number(&cells[*column], name));
                    Ok(Member {
                        orbit: columns.orbit(&cells, dialect, mu)?,
                        name: columns.name(&cells),
                        failed: columns.has_failed(&cells),
                        parameters: parameters.collect::<Result<_>>()?,
                    })
                };
                // Joined files repeat their header.
                let is_header = |row: &str| {
                    row.contains(columns.titles[columns.titles.len() - 1].as_str())
                        && dialect.cells(row).is_ok_and(|cells| cells == columns.titles)
                };
                parse_rows(count, |text| dialect.append_row(lines, text), is_header, parse)
            }
            Format::FixedWidth(lines, layout) => parse_rows(
                count,
                |text| lines.append_to(text),
                is_blank_or_comment,
                |row| layout.row(row, mu).map(Member::from),
            ),
            Format::Horizons(lines, reader) => {
                let records =
                    std::iter::from_fn(|| reader.next_record(lines, self.options.mu).transpose()).take(count);
                records.map(|record| record.map(|(line, member)| (line, member.map(Member::from)))).collect()
            }
            Format::Npy(array) => {
                let dimensions = self.empty.dimensions;
                let member = |state: &[f64]| {
                    Ok(Member {
                        name: None,
                        failed: false,
                        orbit: Orbit::from_state(state).with_mu(mu),
                        parameters: Vec::new(),
                    })
                };
                Ok((self.rows..)
                    .zip(array.read(2 * dimensions * count)?.chunks(2 * dimensions).map(member))
                    .collect())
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
) -> Result<Vec<(usize, Result<Member>)>> {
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

fn detect(options: &CatalogueReader, source: Source) -> Result<Format> {
    if source.is_npy() {
        let array = Array::new(source)?;
        require!(
            matches!(array.shape[..], [2 | 4 | 6] | [_, 2 | 4 | 6]),
            "the array has the shape {:?}, but states need (members, 4) or (members, 6), positions first",
            array.shape
        );
        return Ok(Format::Npy(array));
    }
    let mut lines = source.into_lines(options.encoding.as_deref(), LONGEST_LINE)?;
    let preamble = lines.peek(PREAMBLE_LINES)?;
    if horizons::detect(preamble) {
        return Ok(Format::Horizons(lines, horizons::Reader::default()));
    }
    if let Some((layout, header)) = minor_planets::Layout::detect(preamble) {
        lines.skip(header);
        return Ok(Format::FixedWidth(lines, layout));
    }
    // The header is the line with the most known titles, and the nearest to the data among equals.
    let is_data = |line: &String| {
        let numbers = |delimiter: char| {
            split(line, delimiter).map_or(0, |cells| {
                cells.iter().filter(|cell| try_number(cell, cell.contains(',')).is_some()).count()
            })
        };
        !is_blank_or_comment(line) && DELIMITERS.into_iter().any(|delimiter| numbers(delimiter) >= 4)
    };
    let above_data = &preamble[..preamble.iter().position(is_data).unwrap_or(preamble.len())];
    let readings = above_data.iter().enumerate().flat_map(|(index, line)| {
        DELIMITERS
            .into_iter()
            .rev()
            .filter_map(move |delimiter| Some((index, delimiter, split_header(line, delimiter)?)))
    });
    let Some((index, delimiter, mut header)) =
        readings.filter(|reading| recognised(&reading.2) >= 2).max_by_key(|reading| recognised(&reading.2))
    else {
        return Err(bad_input!(
            "no header was found; the first line should name the columns, such as x,y,vx,vy or a,e,i,om,w,ma,epoch, \
             with any unit in brackets \
             (MPC files, Horizons output and npy arrays need none)"
        ));
    };
    while header.pop_if(|title| title.is_empty()).is_some() {}
    let is_parameter = |title: &str| {
        !["r", "pi"].contains(&title)
            && options.potential.as_ref().is_some_and(|potential| potential.uses(title))
    };
    let columns =
        Columns::new(&header, is_parameter).map_err(|fault| fault.at(format_args!("line {}", index + 1)))?;
    let dialect = Dialect::detect(&preamble[index + 1..], delimiter, header.len(), |column| {
        columns.is_numeric(column)
    })?;
    lines.skip(index + 1);
    Ok(Format::Table(lines, dialect, columns))
}
