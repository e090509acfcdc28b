//! Files, elements, and the lists of methods and devices.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use symconj::{Catalogue, CatalogueReader, Elements, Formula, Method, Orbit};

use crate::errors::{exception, in_keywords, require_own_process};

/// A contiguous array of f64, flattened.
type Values<'py> = PyReadonlyArray1<'py, f64>;

/// Positions first, then velocities.
fn orbit(state: &[f64], mu: f64) -> Orbit {
    let vector = |part: &[f64]| std::array::from_fn(|axis| part.get(axis).copied().unwrap_or(0.0));
    let (position, velocity) = state.split_at(state.len() / 2);
    Orbit::new(vector(position), vector(velocity)).with_mu(mu)
}

fn state(orbit: &Orbit, dimensions: usize) -> impl Iterator<Item = f64> {
    orbit.position[..dimensions].iter().chain(&orbit.velocity[..dimensions]).copied()
}

/// What `read_catalogue` takes beside its source.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    mu: Option<f64>,
    units: Option<String>,
    potential: Option<String>,
    formulas: Vec<String>,
    pattern_speed: Option<String>,
    origin: Option<String>,
    skip_bad_rows: bool,
    encoding: Option<String>,
}

impl Options {
    fn reader(self) -> symconj::Result<CatalogueReader> {
        let potential = self.potential.as_deref().map(Formula::parse).transpose()?;
        let mut reader = CatalogueReader::new().skip_bad_rows(self.skip_bad_rows);
        reader = self.mu.into_iter().fold(reader, CatalogueReader::mu);
        reader = self
            .units
            .as_deref()
            .map(str::parse)
            .transpose()?
            .into_iter()
            .fold(reader, CatalogueReader::units);
        reader = potential.iter().fold(reader, CatalogueReader::potential);
        for text in &self.formulas {
            reader = reader.formula(&Formula::parse(text)?);
        }
        reader = self
            .pattern_speed
            .as_deref()
            .map(Formula::parse)
            .transpose()?
            .iter()
            .fold(reader, CatalogueReader::pattern_speed);
        reader = self
            .origin
            .as_deref()
            .map(str::parse)
            .transpose()?
            .into_iter()
            .fold(reader, CatalogueReader::origin);
        Ok(self.encoding.into_iter().fold(reader, CatalogueReader::encoding))
    }
}

enum Column {
    Numbers(Vec<f64>),
    Words(Vec<String>),
}

impl Column {
    fn new(given: &Bound<'_, PyAny>) -> PyResult<Self> {
        match given.extract::<Values>() {
            Ok(numbers) => Ok(Self::Numbers(numbers.as_slice()?.to_vec())),
            Err(_) => given.extract().map(Self::Words),
        }
    }

    /// NaN is how a table says that a cell is empty.
    fn cell(&self, row: usize) -> Option<String> {
        match self {
            Self::Numbers(numbers) => numbers
                .get(row)
                .map(|number| if number.is_nan() { String::new() } else { format!("{number:?}") }),
            Self::Words(words) => words.get(row).cloned(),
        }
    }
}

#[pyfunction]
pub fn read_catalogue(py: Python<'_>, path: PathBuf, options: Options) -> PyResult<Bound<'_, PyDict>> {
    read(py, || options.reader()?.read(path))
}

/// Each column is an array of f64 or a list of text.
#[pyfunction]
pub fn read_table<'py>(
    py: Python<'py>,
    titles: Vec<String>,
    columns: Vec<Bound<'py, PyAny>>,
    options: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let columns: Vec<Column> = columns.iter().map(Column::new).collect::<PyResult<_>>()?;
    let row =
        move |row: usize| columns.iter().map(|column| column.cell(row)).collect::<Option<Vec<String>>>();
    let rows = (0..).map_while(row).take_while(|cells| !cells.is_empty());
    read(py, || options.reader()?.read_rows(std::iter::once(titles).chain(rows)))
}

fn read(
    py: Python<'_>,
    source: impl FnOnce() -> symconj::Result<Catalogue> + Send,
) -> PyResult<Bound<'_, PyDict>> {
    require_own_process()?;
    let catalogue = py.detach(source).map_err(exception)?;
    let (found, orbits) = (PyDict::new(py), || catalogue.orbits.iter());
    found.set_item(
        "states",
        PyArray1::from_iter(py, orbits().flat_map(|orbit| state(orbit, catalogue.dimensions))),
    )?;
    found.set_item("times", PyArray1::from_iter(py, orbits().map(|orbit| orbit.time)))?;
    found.set_item("mu", PyArray1::from_iter(py, orbits().map(|orbit| orbit.mu)))?;
    found.set_item("names", catalogue.names)?;
    found.set_item("params", catalogue.parameters)?;
    found.set_item("has_epochs", catalogue.has_epochs)?;
    found.set_item("frame", catalogue.frame)?;
    found.set_item("origin", catalogue.origin)?;
    found.set_item("outgassing", catalogue.outgassing)?;
    found.set_item("comets", catalogue.comets.into_pyarray(py))?;
    found.set_item("has_solar_elements", catalogue.has_solar_elements)?;
    found.set_item("has_dates", catalogue.has_dates)?;
    found.set_item("units", catalogue.units.map(|units| units.to_string()))?;
    found.set_item(
        "warnings",
        catalogue.warnings.iter().map(|warning| in_keywords(warning)).collect::<Vec<_>>(),
    )?;
    found.set_item("description", catalogue.description)?;
    found.set_item("skipped", catalogue.skipped)?;
    Ok(found)
}

/// Rows of a, q, e, i, om, w, ma, and the time since pericentre.
#[pyfunction]
pub fn to_elements<'py>(
    py: Python<'py>,
    states: Values<'py>,
    width: usize,
    mu: Values<'py>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let rows = states.as_slice()?.chunks(width).zip(mu.as_slice()?).flat_map(|(state, &mu)| {
        let conic = orbit(state, mu).elements();
        [
            conic.semi_major_axis(),
            conic.pericentre,
            conic.eccentricity,
            conic.inclination,
            conic.node,
            conic.argument,
            conic.mean_anomaly(mu),
            conic.since_pericentre,
        ]
    });
    Ok(PyArray1::from_iter(py, rows))
}

/// From rows of q, e, i, om, w, the mean anomaly or the time since pericentre, and mu.
#[pyfunction]
pub fn to_states<'py>(
    py: Python<'py>,
    rows: Values<'py>,
    by_anomaly: bool,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let mut states: Vec<f64> = Vec::new();
    for &[q, e, inclination, node, argument, place, mu] in rows.as_slice()?.as_chunks().0 {
        let mut conic = Elements::new(q, e).oriented(inclination, node, argument);
        conic.since_pericentre =
            if by_anomaly { conic.at_mean_anomaly(place, mu).since_pericentre } else { place };
        states.extend(state(&conic.to_orbit(mu).map_err(exception)?, 3));
    }
    Ok(states.into_pyarray(py))
}

type MethodRow = (String, Option<String>, u32, usize, usize, usize, Option<u32>, bool, bool);

#[pyfunction]
pub fn methods() -> PyResult<Vec<MethodRow>> {
    let row = |method: Method| {
        let (name, base) = (method.name().to_owned(), method.base().map(str::to_owned));
        (
            name,
            base,
            method.order(),
            method.rows(),
            method.stages(),
            method.depth(),
            method.symmetry_order(),
            method.is_real(),
            method.is_safe_for_diffusion(),
        )
    };
    Method::names().map(|name| Method::named(name).map(row).map_err(exception)).collect()
}

#[pyfunction]
pub fn potentials() -> Vec<(&'static str, &'static [&'static str], &'static str)> {
    symconj::potentials().iter().map(|one| (one.name, one.parameters, one.description)).collect()
}

#[pyfunction]
pub fn devices(py: Python<'_>) -> Vec<(String, String, String, bool, bool)> {
    py.detach(symconj::adapters)
        .into_iter()
        .map(|adapter| (adapter.name, adapter.api, adapter.driver, adapter.software, adapter.has_f64))
        .collect()
}
