//! A table is a list of columns. Its rows, its arrays and the axes of its plots all follow from that list.

use std::ops::Range;
use std::sync::Arc;

use super::encoding::Encoding;
use super::report::{ColumnCells, ResultTable, Words};
use crate::io::{CellFormat, CellKind, CsvCells, PackedCells, ParquetColumn};

type Getter<R, T> = Arc<dyn Fn(&R) -> T + Send + Sync>;
type SliceGetter<R> = Arc<dyn Fn(&R) -> &[f64] + Send + Sync>;

/// How a column gets its cells from a record, which is what is known of one member at one time.
#[derive(Clone)]
enum CellSource<R> {
    /// The member's.
    Name,
    Constant(String),
    Word(Getter<R, &'static str>),
    /// The one at some place in a list.
    Text(Arc<[String]>, Getter<R, usize>),
    Number(Getter<R, f64>),
    Count(Getter<R, u64>),
    /// Of each point of a grid, whatever the record.
    Coordinate(Arc<dyn Fn(usize) -> f64 + Send + Sync>),
    /// A value at each point of a grid.
    Field(SliceGetter<R>),
}

#[derive(Clone)]
pub(super) struct Column<R> {
    pub title: String,
    /// For an axis of a plot.
    pub label: String,
    /// As astropy and our own reader spell it.
    pub unit: Option<String>,
    /// Whether it sums up a member's run so far, and so does not follow from the state alone.
    pub is_cumulative: bool,
    /// Whether it is in degrees, and wraps at 360.
    pub is_angle: bool,
    source: CellSource<R>,
    is_in_csv: bool,
    is_in_array: bool,
    /// Its name among the [`columns`](super::Results::columns) of gathered results.
    gathered_as: Option<&'static str>,
}

impl<R> Column<R> {
    fn new(title: impl Into<String>, source: CellSource<R>) -> Self {
        let (title, is_in_array) =
            (title.into(), matches!(source, CellSource::Number(_) | CellSource::Field(_)));
        let label = title.clone();
        Self {
            title,
            label,
            unit: None,
            is_cumulative: false,
            is_angle: false,
            source,
            is_in_csv: true,
            is_in_array,
            gathered_as: None,
        }
    }

    pub fn name(title: &str) -> Self {
        Self::new(title, CellSource::Name)
    }

    pub fn constant(title: &str, text: impl ToString) -> Self {
        Self::new(title, CellSource::Constant(text.to_string()))
    }

    pub fn word(title: &str, get: impl Fn(&R) -> &'static str + Send + Sync + 'static) -> Self {
        Self::new(title, CellSource::Word(Arc::new(get)))
    }

    pub fn text(
        title: &str,
        texts: Arc<[String]>,
        place: impl Fn(&R) -> usize + Send + Sync + 'static,
    ) -> Self {
        Self::new(title, CellSource::Text(texts, Arc::new(place)))
    }

    pub fn number(title: &str, get: impl Fn(&R) -> f64 + Send + Sync + 'static) -> Self {
        Self::new(title, CellSource::Number(Arc::new(get)))
    }

    pub fn count(title: &str, get: impl Fn(&R) -> u64 + Send + Sync + 'static) -> Self {
        Self::new(title, CellSource::Count(Arc::new(get)))
    }

    pub fn coordinate(title: &str, get: impl Fn(usize) -> f64 + Send + Sync + 'static) -> Self {
        Self::new(title, CellSource::Coordinate(Arc::new(get)))
    }

    pub fn field(title: &str, get: impl Fn(&R) -> &[f64] + Send + Sync + 'static) -> Self {
        Self::new(title, CellSource::Field(Arc::new(get)))
    }

    /// Moves it out of the array, into a list of this name in gathered results.
    pub fn gathered_as(self, name: &'static str) -> Self {
        Self { is_in_array: false, gathered_as: Some(name), ..self }
    }

    pub fn in_csv(self, is_in_csv: bool) -> Self {
        Self { is_in_csv, ..self }
    }

    pub fn cumulative(self, is_cumulative: bool) -> Self {
        Self { is_cumulative, ..self }
    }

    pub fn angle(self, is_angle: bool) -> Self {
        Self { is_angle, ..self }
    }

    pub fn labelled(self, label: String) -> Self {
        Self { label, ..self }
    }

    pub fn in_unit(self, unit: Option<String>) -> Self {
        Self { unit, ..self }
    }

    pub fn is_number(&self) -> bool {
        matches!(self.source, CellSource::Number(_))
    }

    /// NaN unless it [is a number](Self::is_number).
    pub fn value(&self, record: &R) -> f64 {
        if let CellSource::Number(get) = &self.source { get(record) } else { f64::NAN }
    }

    fn values<'a>(&self, record: &'a R) -> &'a [f64] {
        if let CellSource::Field(get) = &self.source { get(record) } else { &[] }
    }

    /// Appends its cell, unless that differs from point to point.
    #[inline]
    fn push_cell<F: CellFormat>(&self, name: &str, record: &R, out: &mut Vec<u8>) {
        match &self.source {
            CellSource::Name => F::text(out, name),
            CellSource::Constant(text) => F::word(out, text),
            CellSource::Word(get) => F::word(out, get(record)),
            CellSource::Text(texts, place) => F::text(out, &texts[place(record)]),
            CellSource::Number(get) => F::number(out, get(record)),
            CellSource::Count(get) => F::count(out, get(record)),
            CellSource::Coordinate(_) | CellSource::Field(_) => {}
        }
    }

    pub fn in_parquet(&self) -> ParquetColumn {
        let kind = match self.source {
            CellSource::Name | CellSource::Constant(_) | CellSource::Word(_) | CellSource::Text(..) => {
                CellKind::Text
            }
            CellSource::Count(_) => CellKind::Count,
            CellSource::Number(_) | CellSource::Coordinate(_) | CellSource::Field(_) => CellKind::Number,
        };
        ParquetColumn { title: self.title.clone(), kind, unit: self.unit.clone() }
    }
}

pub(super) struct Table<R> {
    csv: Vec<Column<R>>,
    array: Vec<Column<R>>,
    gathered: Vec<(&'static str, Column<R>)>,
    /// On a grid, a record has a row of CSV for each point.
    points: Option<usize>,
    /// Of one record in an array.
    pub shape: Vec<usize>,
    /// Whether the array's columns are pairs of a real and an imaginary part, which make the shape's last axis.
    pub is_complex: bool,
}

impl<R: Clone> Table<R> {
    pub fn new(columns: impl IntoIterator<Item = Column<R>>) -> Self {
        let mut csv: Vec<Column<R>> = columns.into_iter().collect();
        let array: Vec<_> = csv.iter().filter(|column| column.is_in_array).cloned().collect();
        let gathered = csv.iter().filter_map(|column| Some((column.gathered_as?, column.clone()))).collect();
        csv.retain(|column| column.is_in_csv);
        Self { shape: vec![array.len()], csv, array, gathered, points: None, is_complex: false }
    }

    pub fn on_grid(self, points: usize, shape: Vec<usize>, is_complex: bool) -> Self {
        Self { points: Some(points), shape, is_complex, ..self }
    }

    /// Those that CSV has.
    pub fn columns(&self) -> &[Column<R>] {
        &self.csv
    }

    /// The numbers of one record in an array.
    pub fn width(&self) -> usize {
        self.shape.iter().product()
    }

    /// The columns of those.
    pub fn values(&self) -> &[Column<R>] {
        &self.array
    }

    /// The titles of those numbers, unless they lie on a grid.
    pub fn value_names(&self) -> Vec<String> {
        self.array.iter().filter(|column| column.is_number()).map(|column| column.title.clone()).collect()
    }

    pub fn gathered(&self) -> &[(&'static str, Column<R>)] {
        &self.gathered
    }

    /// The rows of CSV in memory, from each one's name and record.
    pub fn gather<'a>(&self, rows: impl Iterator<Item = (&'a str, &'a R)>) -> ResultTable
    where
        R: 'a,
    {
        let mut table = self.gathered_none();
        rows.for_each(|(name, record)| self.gather_more(&mut table, name, std::slice::from_ref(record)));
        table
    }

    /// The same, with no rows yet.
    pub fn gathered_none(&self) -> ResultTable {
        let cells = |column: &Column<R>| match &column.source {
            CellSource::Name | CellSource::Word(_) => ColumnCells::Words(Words::default()),
            CellSource::Text(texts, _) => ColumnCells::Words(Words::among(texts.to_vec())),
            _ => ColumnCells::Numbers(Vec::new()),
        };
        ResultTable(self.csv.iter().map(|column| (column.title.clone(), cells(column))).collect())
    }

    /// Adds some records of one member to that.
    pub fn gather_more(&self, table: &mut ResultTable, name: &str, records: &[R]) {
        for (column, (_, cells)) in self.csv.iter().zip(&mut table.0) {
            match (&column.source, cells) {
                (CellSource::Text(_, place), ColumnCells::Words(words)) => {
                    words.places.extend(records.iter().map(&**place))
                }
                (CellSource::Word(get), ColumnCells::Words(words)) => {
                    records.iter().for_each(|record| words.repeat(get(record), 1))
                }
                (_, ColumnCells::Words(words)) => words.repeat(name, records.len()),
                (CellSource::Count(get), ColumnCells::Numbers(numbers)) => {
                    numbers.extend(records.iter().map(|record| get(record) as f64))
                }
                (CellSource::Number(get), ColumnCells::Numbers(numbers)) => {
                    numbers.extend(records.iter().map(&**get))
                }
                (_, ColumnCells::Numbers(numbers)) => numbers.resize(numbers.len() + records.len(), f64::NAN),
            }
        }
    }

    pub fn csv_header(&self) -> String {
        self.csv.iter().map(|column| column.title.as_str()).collect::<Vec<_>>().join(",") + "\n"
    }

    /// Appends the rows of some records of one member, for any `encoding` but that of an array.
    pub fn push_rows(&self, encoding: Encoding, name: &str, records: &[R], out: &mut Vec<u8>) {
        match encoding {
            Encoding::Parquet => self.push_cells::<PackedCells>(name, records, out),
            _ => self.push_cells::<CsvCells>(name, records, out),
        }
    }

    fn push_cells<F: CellFormat>(&self, name: &str, records: &[R], out: &mut Vec<u8>) {
        if let Some(points) = self.points {
            return records.iter().for_each(|record| self.push_grid::<F>(name, record, points, out));
        }
        out.reserve(26 * self.csv.len());
        // The name is quoted once.
        let mut quoted: Option<Range<usize>> = None;
        for record in records {
            for column in &self.csv {
                match (&column.source, &quoted, out.len()) {
                    (CellSource::Name, Some(place), _) => out.extend_from_within(place.clone()),
                    (CellSource::Name, None, start) => {
                        F::text(out, name);
                        quoted = Some(start..out.len());
                    }
                    _ => column.push_cell::<F>(name, record, out),
                }
            }
            F::end_row(out);
        }
    }

    fn push_grid<F: CellFormat>(&self, name: &str, record: &R, points: usize, out: &mut Vec<u8>) {
        let prepare = |column: &Column<R>| {
            let mut bytes = Vec::new();
            column.push_cell::<F>(name, record, &mut bytes);
            (bytes, column.values(record))
        };
        let prepared: Vec<(Vec<u8>, &[f64])> = self.csv.iter().map(prepare).collect();
        for point in 0..points {
            for (column, (bytes, values)) in self.csv.iter().zip(&prepared) {
                match &column.source {
                    CellSource::Coordinate(get) => F::number(out, get(point)),
                    CellSource::Field(_) => F::number(out, values[point]),
                    _ => out.extend_from_slice(bytes),
                }
            }
            F::end_row(out);
        }
    }

    pub fn push_npy(&self, record: &R, out: &mut Vec<u8>) {
        if self.points.is_none() {
            return self.array.iter().for_each(|column| out.extend(column.value(record).to_le_bytes()));
        }
        out.reserve(8 * self.width());
        self.with_array(record, |values| {
            values.iter().for_each(|value| out.extend_from_slice(&value.to_le_bytes()))
        });
    }

    /// Gives a record's part of an array, piece by piece.
    pub fn with_array(&self, record: &R, mut take: impl FnMut(&[f64])) {
        if self.is_complex {
            for [real, imaginary] in self.array.as_chunks().0 {
                let parts = real.values(record).iter().zip(imaginary.values(record));
                parts.for_each(|(&real, &imaginary)| take(&[real, imaginary]));
            }
        } else if self.points.is_some() {
            self.array.iter().for_each(|column| take(column.values(record)));
        } else {
            self.array.iter().for_each(|column| take(&[column.value(record)]));
        }
    }
}
