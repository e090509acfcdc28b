//! Tables in memory, as batches for the library's reader.

use std::ops::Range;

use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyString};
use symconj::{Batch, Cell};

const ROWS_PER_BATCH: usize = 256;

/// A cell of a list.
enum Item {
    Value(Cell<'static>),
    Text(String),
}

impl Item {
    fn new(given: &Bound<'_, PyAny>) -> PyResult<Self> {
        let whole = || given.extract().map(Cell::Integer).or_else(|_| given.extract().map(Cell::Unsigned));
        Ok(match () {
            () if given.is_none() => Self::Value(Cell::Missing),
            () if let Ok(number) = given.cast::<PyFloat>() => Self::Value(Cell::Number(number.value())),
            () if let Ok(bytes) = given.cast::<PyBytes>() => {
                Self::Text(String::from_utf8_lossy(bytes.as_bytes()).into())
            }
            () if !given.is_instance_of::<PyString>()
                && !given.is_instance_of::<PyBool>()
                && let Ok(cell) = whole() =>
            {
                Self::Value(cell)
            }
            () => Self::Text(given.str()?.extract()?),
        })
    }
}

enum Cells {
    Numbers(Vec<f64>),
    Integers(Vec<i64>),
    Items(Vec<Item>),
}

fn cells(given: &Bound<'_, PyAny>) -> PyResult<Cells> {
    fn array<T: Element + Copy>(given: &Bound<'_, PyAny>) -> Option<Vec<T>> {
        given.extract::<PyReadonlyArray1<T>>().ok().map(|array| array.as_array().to_vec())
    }
    match array(given).map(Cells::Numbers).or_else(|| array(given).map(Cells::Integers)) {
        Some(cells) => Ok(cells),
        None => given.try_iter()?.map(|item| Item::new(&item?)).collect::<PyResult<_>>().map(Cells::Items),
    }
}

/// `_tables.Column`.
#[derive(FromPyObject)]
struct Column {
    name: String,
    unit: String,
    #[pyo3(from_py_with = cells)]
    cells: Cells,
    has_dates: bool,
}

impl Column {
    fn cell(&self, row: usize) -> Option<Cell<'_>> {
        let cell = match &self.cells {
            Cells::Numbers(numbers) => Cell::Number(*numbers.get(row)?),
            Cells::Integers(numbers) => Cell::Integer(*numbers.get(row)?),
            Cells::Items(items) => match items.get(row)? {
                Item::Value(cell) => *cell,
                Item::Text(text) => Cell::Text(text),
            },
        };
        Some(if let (Cell::Number(day), true) = (cell, self.has_dates) { Cell::Date(day) } else { cell })
    }
}

/// `_tables.TypedTable`.
#[derive(FromPyObject)]
pub struct TypedTable {
    columns: Vec<Column>,
    rows: usize,
    metadata: Vec<(String, String)>,
}

impl TypedTable {
    fn batch(&self, rows: Range<usize>) -> Batch {
        let batch = self.metadata.iter().fold(Batch::new(), |batch, (key, value)| batch.metadata(key, value));
        self.columns.iter().fold(batch, |batch, column| {
            batch.column(&column.name, &column.unit, rows.clone().map_while(|row| column.cell(row)))
        })
    }

    /// Even with no rows there is one, for the titles.
    pub fn into_batches(self) -> impl Iterator<Item = Batch> + Send + Sync {
        (0..self.rows.max(1))
            .step_by(ROWS_PER_BATCH)
            .map(move |first| self.batch(first..first + ROWS_PER_BATCH))
    }
}

#[pyfunction]
pub fn goes_by_position(names: Vec<String>, index: Vec<String>) -> bool {
    symconj::internal::goes_by_position(&names, &index)
}

#[pyfunction]
pub fn has_coordinates(titles: Vec<String>) -> bool {
    symconj::internal::has_coordinates(&titles)
}
