//! Some rows of a table, as typed columns. Every format of table produces these, and says nothing of their meaning.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::scalar::{self, is_missing};
use super::times::parse_date;
use crate::error::{Error, Result, require};
use crate::units::TimeScale;

/// Enough to repay a core, and few enough to stay in its cache.
pub(super) const ROWS_PER_BATCH: usize = 256;
/// Rows that are read before the cores share them out.
pub(super) const ROWS_AT_ONCE: usize = 16 * ROWS_PER_BATCH;

/// A table from its first row to its last.
pub(super) type Batches = Box<dyn Iterator<Item = Result<Batch>> + Send + Sync>;

/// One value in a [`Batch`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// Empty, null or masked.
    Missing,
    /// NaN counts as missing.
    Number(f64),
    /// As a name it keeps every digit, which a float would not.
    Integer(i64),
    /// The same, for the range that is beyond `i64`.
    Unsigned(u64),
    /// A Julian date, whatever the title of its column. NaN counts as missing.
    Date(f64),
    /// It is read as a number or a date where its column's meaning asks for one.
    Text(&'a str),
}

impl<'a> Cell<'a> {
    /// Also if it is text such as `NA`.
    pub(super) fn is_missing(self) -> bool {
        self == Self::Missing || matches!(self, Self::Text(text) if is_missing(text))
    }

    /// As a name, or for a message.
    pub(super) fn text(self) -> Cow<'a, str> {
        match self {
            Self::Missing => "".into(),
            Self::Number(number) => format!("{number:?}").into(),
            Self::Integer(number) => number.to_string().into(),
            Self::Unsigned(number) => number.to_string().into(),
            Self::Date(day) => format!("JD{day:?}").into(),
            Self::Text(text) => text.into(),
        }
    }

    /// The Julian date in TT. A number such as 20300101.25 spells a date with its digits.
    pub(super) fn date(self, scale: TimeScale) -> Result<f64> {
        match self {
            Self::Date(day) if day.is_finite() => scale.to_tt(0.0, day),
            other => parse_date(&other.text(), scale),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct ColumnTitle {
    pub name: String,
    /// What the table declares of it: a unit or a clock, perhaps with remarks, as in `km, J2000`.
    pub unit: String,
    /// Whether its text stands for floats of 32 bits.
    pub is_single: bool,
}

impl ColumnTitle {
    pub fn new(name: &str, unit: &str) -> Self {
        Self { name: name.trim().to_owned(), unit: unit.to_owned(), is_single: false }
    }

    /// Whether it is that of a column of this name. astropy can write a date as the sum of two.
    pub fn describes(&self, column: &str) -> bool {
        column == self.name || column.strip_suffix(".jd1") == Some(&self.name)
    }
}

/// What all batches of a table share.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Schema {
    pub columns: Vec<ColumnTitle>,
    pub metadata: BTreeMap<String, String>,
}

impl Schema {
    pub fn of_names(names: impl IntoIterator<Item = String>) -> Arc<Self> {
        let columns = names.into_iter().map(|name| ColumnTitle::new(&name, "")).collect();
        Arc::new(Self { columns, ..Self::default() })
    }
}

#[derive(Clone, Copy, Debug)]
enum Slot {
    Value(Cell<'static>),
    /// A range of the batch's text.
    Text(usize, usize),
}

/// Some rows of a table that is in memory, as named columns, for [`read_batches`](super::CatalogueReader::read_batches).
///
/// ```
/// use symconj::{Batch, CatalogueReader, Cell};
///
/// let batch = Batch::new()
///     .column("source_id", "", [Cell::Integer(4_295_806_720_000_000_001)])
///     .column("x", "km", [Cell::Number(7000.0)])
///     .column("vx", "m/s", [Cell::Number(500.0)]);
/// let catalogue = CatalogueReader::new().mu(symconj::GM_EARTH).read_batches([batch])?;
/// assert_eq!((&*catalogue.names[0], catalogue.orbits[0].velocity[0]), ("4295806720000000001", 0.5));
/// # Ok::<(), symconj::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Batch {
    pub(super) schema: Arc<Schema>,
    /// One that its reader has not asked for may be empty.
    columns: Vec<Vec<Slot>>,
    len: usize,
    text: String,
    /// The line that each row starts on, if the table has lines.
    lines: Vec<usize>,
    /// The rows that could not be taken apart, and why. Their cells are missing.
    faults: BTreeMap<usize, String>,
    /// The rows that are part of a header.
    ignored: BTreeSet<usize>,
    /// Whether numbers in its text are written as 1,5.
    pub(super) decimal_comma: bool,
    /// Whether its text was not UTF-8, and was read as Windows-1252.
    pub(super) guessed_encoding: bool,
    /// What its file has shown by now.
    pub(super) warnings: Vec<String>,
}

impl Batch {
    /// One with no columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column. Its `unit` is one such as `km/s`, a clock such as `MJD, UTC`, or empty.
    pub fn column<'a>(mut self, name: &str, unit: &str, cells: impl IntoIterator<Item = Cell<'a>>) -> Self {
        Arc::make_mut(&mut self.schema).columns.push(ColumnTitle::new(name, unit));
        let slots: Vec<Slot> = cells.into_iter().map(|cell| self.tidied(cell)).collect();
        self.len = self.len.max(slots.len());
        self.columns.push(slots);
        self
    }

    /// Adds something that is said of the whole table.
    pub fn metadata(mut self, key: &str, value: &str) -> Self {
        Arc::make_mut(&mut self.schema).metadata.insert(key.to_owned(), value.to_owned());
        self
    }

    /// For a format that comes row by row.
    pub(super) fn with_schema(schema: &Arc<Schema>) -> Self {
        Self {
            schema: Arc::clone(schema),
            columns: vec![Vec::new(); schema.columns.len()],
            ..Self::default()
        }
    }

    /// Makes room for `rows` lines of `bytes` in all, of which the `wanted` columns are kept.
    pub(super) fn reserve(&mut self, rows: usize, bytes: usize, wanted: &[usize]) {
        self.text.reserve(bytes);
        self.lines.reserve(rows);
        wanted.iter().for_each(|&column| self.columns[column].reserve(rows));
    }

    fn stored(&mut self, text: &str) -> Slot {
        let start = self.text.len();
        self.text.push_str(text);
        if text.is_empty() { Slot::Value(Cell::Missing) } else { Slot::Text(start, self.text.len()) }
    }

    fn tidied(&mut self, cell: Cell) -> Slot {
        Slot::Value(match cell {
            Cell::Text(text) if text.contains(char::is_control) => {
                return self.stored(text.replace(char::is_control, " ").trim());
            }
            Cell::Text(text) => return self.stored(text.trim()),
            Cell::Number(number) if !number.is_nan() => Cell::Number(number),
            Cell::Date(day) if !day.is_nan() => Cell::Date(day),
            Cell::Integer(number) => Cell::Integer(number),
            Cell::Unsigned(number) => Cell::Unsigned(number),
            _ => Cell::Missing,
        })
    }

    /// For a format that fills the wanted columns one by one, and then [counts](Self::add_rows) their rows.
    pub(super) fn push_cell(&mut self, column: usize, cell: Cell) {
        let slot = self.tidied(cell);
        self.columns[column].push(slot);
    }

    pub(super) fn add_rows(&mut self, count: usize) {
        self.len += count;
    }

    /// Adds a row. One of the wrong width is a bad row, which the reader may skip.
    pub(super) fn push<'a>(&mut self, cells: impl Iterator<Item = Cell<'a>>) {
        let mut cells: Vec<Cell> = cells.collect();
        while cells.len() > self.columns.len() && cells.pop_if(|cell| cell.text().is_empty()).is_some() {}
        self.push_with(&cells, 0..self.columns.len(), |batch, &cell| batch.tidied(cell));
    }

    /// The same for the `wanted` columns of a line of text, whose cells are kept as they are.
    pub(super) fn push_line(&mut self, line: usize, cells: &[Cow<str>], wanted: &[usize]) {
        self.lines.push(line);
        self.push_with(cells, wanted.iter().copied(), |batch, cell| batch.stored(cell));
    }

    fn push_with<T>(
        &mut self,
        cells: &[T],
        wanted: impl Iterator<Item = usize>,
        slot: impl Fn(&mut Self, &T) -> Slot,
    ) {
        let fault = require_width(cells.len(), self.columns.len()).err();
        for column in wanted {
            let slot = if fault.is_none() { slot(self, &cells[column]) } else { Slot::Value(Cell::Missing) };
            self.columns[column].push(slot);
        }
        if let Some(fault) = fault {
            self.faults.insert(self.len, fault.to_string());
        }
        self.len += 1;
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// For a batch that a caller has put together.
    pub(super) fn check(self) -> Result<Self> {
        for (title, cells) in self.schema.columns.iter().zip(&self.columns) {
            let (name, count, rows) = (&title.name, cells.len(), self.len());
            require!(count == rows, "the column `{name}` has {count} values, but another has {rows}");
        }
        Ok(self)
    }

    fn row(&self, index: usize) -> BatchRow<'_> {
        BatchRow { batch: self, index }
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = BatchRow<'_>> {
        (0..self.len()).filter(|index| !self.ignored.contains(index)).map(|index| self.row(index))
    }

    pub(super) fn ignore(&mut self, mut is_header: impl FnMut(BatchRow) -> bool) {
        self.ignored = (0..self.len()).filter(|&index| is_header(self.row(index))).collect();
    }

    /// Empties the cells of `column` in the rows where the column `mask` is true.
    pub(super) fn mask(&mut self, column: usize, mask: usize) {
        for index in 0..self.len() {
            let flag = self.row(index).text(mask);
            if flag.eq_ignore_ascii_case("true") || flag == "1" {
                self.columns[column][index] = Slot::Value(Cell::Missing);
            }
        }
    }
}

pub(super) fn require_width(count: usize, width: usize) -> Result<()> {
    require!(
        count == width,
        "there are {count} values where {width} are expected; fill in any that are missing, and quote text that holds the delimiter"
    );
    Ok(())
}

/// One row of a batch.
#[derive(Clone, Copy)]
pub(super) struct BatchRow<'a> {
    batch: &'a Batch,
    index: usize,
}

impl<'a> BatchRow<'a> {
    pub fn line(self) -> Option<usize> {
        self.batch.lines.get(self.index).copied()
    }

    /// Fails if the row could not be taken apart.
    pub fn check(self) -> Result<()> {
        self.batch.faults.get(&self.index).map_or(Ok(()), |cause| Err(Error::Input(cause.clone())))
    }

    #[inline]
    pub fn cell(self, column: usize) -> Cell<'a> {
        match self.batch.columns[column][self.index] {
            Slot::Value(cell) => cell,
            Slot::Text(start, end) => Cell::Text(&self.batch.text[start..end]),
        }
    }

    pub fn cells(self) -> impl Iterator<Item = Cell<'a>> {
        (0..self.batch.columns.len()).map(move |column| self.cell(column))
    }

    pub fn text(self, column: usize) -> Cow<'a, str> {
        self.cell(column).text()
    }

    /// Whether its cells are these words.
    pub fn spells(self, words: &[String]) -> bool {
        self.cells().zip(words).all(|(cell, word)| match cell {
            Cell::Number(_) => false,
            other => other.text() == **word,
        })
    }

    /// A finite one. `what` names it in messages.
    pub fn number(self, column: usize, what: &str) -> Result<f64> {
        match self.cell(column) {
            Cell::Text(text) => {
                let number = scalar::number(text, what, self.batch.decimal_comma)?;
                let single = Some(number as f32)
                    .filter(|single| self.batch.schema.columns[column].is_single && single.is_finite());
                Ok(single.map_or(number, f64::from))
            }
            Cell::Number(number) if number.is_finite() => Ok(number),
            Cell::Integer(number) => Ok(number as f64),
            Cell::Unsigned(number) => Ok(number as f64),
            other => Err(scalar::no_number(&other.text(), what, false)),
        }
    }
}

/// Makes batches of a format that comes row by row. `push` adds one row.
pub(super) fn of_rows<R>(
    schema: Arc<Schema>,
    mut rows: impl Iterator<Item = Result<R>> + Send + Sync + 'static,
    push: impl Fn(&mut Batch, R) + Send + Sync + 'static,
) -> Batches {
    // A table with no rows still has its titles.
    let mut is_first = true;
    Box::new(std::iter::from_fn(move || {
        let mut batch = Batch::with_schema(&schema);
        let filled =
            rows.by_ref().take(ROWS_PER_BATCH).try_for_each(|row| row.map(|row| push(&mut batch, row)));
        (std::mem::take(&mut is_first) || batch.len() > 0 || filled.is_err()).then(|| filled.map(|()| batch))
    }))
}
