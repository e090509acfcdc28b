//! Files, elements, and the lists of methods and devices.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use symconj::internal::{FAILURES, OrbitPlan, uncertainties};
use symconj::job::Spec;
use symconj::{Catalogue, Elements, Formula, Galactocentric, Grid, Method, Orbit, PdeProblem};

use crate::errors::{exception, in_keywords, require_own_process};
use crate::run::spec;
use crate::tables::TypedTable;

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

/// What the `options` of an orbit job come to, with the members of Python's `catalogue` if there is one.
#[pyfunction]
pub fn plan<'py>(
    options: &Bound<'py, PyDict>,
    catalogue: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let mut plan = OrbitPlan::new(spec(Spec::orbits(), options)?).map_err(exception)?;
    if let Some(given) = catalogue {
        let (mut declared, text) =
            (Catalogue::default(), |name: &str| given.getattr(name)?.extract::<Option<String>>());
        declared.units = text("units")?.as_deref().map(str::parse).transpose().map_err(exception)?;
        (declared.frame, declared.origin) = (text("frame")?, text("origin")?);
        declared.has_solar_elements = given.getattr("has_solar_elements")?.is_truthy()?;
        if let Some([distance, height, velocity @ ..]) =
            given.getattr("sun")?.extract::<Option<[f64; 5]>>()?
        {
            declared.sun = Some(Galactocentric::new(distance, height, velocity).map_err(exception)?);
        }
        declared.has_stars = given.getattr("has_stars")?.is_truthy()?;
        plan.adopt(&declared).map_err(exception)?;
    }
    let (found, (frame, origin)) = (PyDict::new(options.py()), plan.frame_and_origin());
    found.set_item("units", plan.units().map(|units| units.to_string()))?;
    found.set_item("frame", frame)?;
    found.set_item("origin", origin.map(|origin| origin.to_string()))?;
    found.set_item(
        "reference",
        plan.reference().map(|(frame, origin)| (frame.to_string(), origin.to_string())),
    )?;
    found.set_item("has_planets", plan.has_planets())?;
    Ok(found)
}

/// Reads a path or a table as a job with these `options` would. Other `formulas` may name columns too, and the
/// `origin` holds even outside the solar system.
#[pyfunction]
pub fn read_catalogue<'py>(
    source: &Bound<'py, PyAny>,
    options: &Bound<'py, PyDict>,
    formulas: Vec<String>,
    origin: Option<&str>,
    is_kept: bool,
) -> PyResult<Bound<'py, PyDict>> {
    require_own_process()?;
    let (py, plan) = (source.py(), OrbitPlan::new(spec(Spec::orbits(), options)?).map_err(exception)?);
    let mut reader = plan.reader(is_kept).map_err(exception)?;
    for text in &formulas {
        reader = reader.formula(&Formula::parse(text).map_err(exception)?);
    }
    if let Some(origin) = origin {
        reader = reader.origin(origin.parse().map_err(exception)?);
    }
    let catalogue = match source.extract::<PathBuf>() {
        Ok(path) => py.detach(|| plan.protect(&path).and_then(|()| reader.read(&path))),
        Err(_) => {
            let table: TypedTable = source.extract()?;
            py.detach(|| reader.read_batches(table.into_batches()))
        }
    };
    let catalogue = catalogue.map_err(exception)?;
    let (found, orbits) = (PyDict::new(py), || catalogue.orbits.iter());
    found.set_item(
        "states",
        PyArray1::from_iter(py, orbits().flat_map(|orbit| state(orbit, catalogue.dimensions))),
    )?;
    found.set_item("times", PyArray1::from_iter(py, orbits().map(|orbit| orbit.time)))?;
    found.set_item("mu", PyArray1::from_iter(py, orbits().map(|orbit| orbit.mu)))?;
    found.set_item("uncertainties", Some(uncertainties(&catalogue)).filter(|all| !all.is_empty()))?;
    let magnitude = |(place, name): (usize, &'static str)| {
        let values = || catalogue.magnitudes.iter().map(|own| own[place]);
        values().any(|value| !value.is_nan()).then(|| (name, PyArray1::from_iter(py, values())))
    };
    found.set_item(
        "magnitudes",
        ["H", "G", "M1", "K1"].into_iter().enumerate().filter_map(magnitude).collect::<Vec<_>>(),
    )?;
    found.set_item("dimensions", catalogue.dimensions)?;
    found.set_item("names", catalogue.names)?;
    found.set_item("params", catalogue.parameters)?;
    found.set_item("has_epochs", catalogue.has_epochs)?;
    found.set_item("frame", catalogue.frame)?;
    found.set_item("origin", catalogue.origin)?;
    found.set_item("outgassing", catalogue.outgassing)?;
    found.set_item("comets", catalogue.comets.into_pyarray(py))?;
    found.set_item("has_solar_elements", catalogue.has_solar_elements)?;
    found.set_item("sun", catalogue.sun.map(|sun| ([sun.distance(), sun.height()], sun.velocity())))?;
    found.set_item("has_stars", catalogue.has_stars)?;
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

/// Those of a system of equations, in the order of its states.
#[pyfunction]
pub fn species(equations: Vec<String>) -> PyResult<Vec<String>> {
    let empty = PdeProblem::new(Grid::new(&[2]).map_err(exception)?);
    let problem =
        equations.iter().try_fold(empty, |problem, text| problem.equation(text)).map_err(exception)?;
    Ok(problem.species().into_iter().map(str::to_owned).collect())
}

#[pyfunction]
pub fn failures() -> Vec<&'static str> {
    FAILURES.iter().map(|status| status.as_str()).collect()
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
    Method::names()
        .chain(Method::pair_names())
        .map(|name| Method::named(name).map(row).map_err(exception))
        .collect()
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
