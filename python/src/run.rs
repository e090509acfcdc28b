//! Turns keywords into a spec, runs its job without the GIL, and brings back flat arrays.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use numpy::{IntoPyArray, PyReadonlyArrayDyn, PyUntypedArrayMethods, ToPyArray};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString, PyTuple};
use symconj::internal::Cells;
use symconj::job::{Concern, Job, Report, ResultTable, Results, Spec, Value, Warning};
use symconj::{Approach, Crossing, Error, RunInfo, Status, internal};

use crate::errors::{exception, in_keywords, require_own_process};

/// How often the calling thread looks for Ctrl-C, and passes on the progress.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// A call that ends within this stays on the calling thread, and saves starting another.
const SHORT_CALL: Duration = Duration::from_millis(20);
/// Of the bad rows that are skipped, only so many are named. A last warning counts them all.
const NAMED_ROWS: usize = 1000;

fn value(name: &str, given: &Bound<'_, PyAny>) -> PyResult<Value> {
    if let Ok(text) = given.cast::<PyString>() {
        return Ok(Value::Text(text.extract()?));
    }
    if given.is_instance_of::<PyList>() || given.is_instance_of::<PyTuple>() {
        return given.try_iter()?.map(|item| value(name, &item?)).collect::<PyResult<_>>().map(Value::List);
    }
    if let Ok(array) = given.extract::<PyReadonlyArrayDyn<'_, f64>>()
        && array.ndim() > 0
    {
        return Ok(Value::Array { shape: array.shape().to_vec(), values: array.as_slice()?.into() });
    }
    let other = given.extract().map(Value::Number).or_else(|_| given.extract::<PathBuf>().map(Value::Path));
    other.map_err(|_| {
        let kind = given.get_type().name().map_or(String::new(), |kind| kind.to_string());
        PyTypeError::new_err(format!("{name} cannot be a {kind}"))
    })
}

/// A dict sets its option once for each of its items, and so does Python's `Repeated`.
pub fn spec(mut spec: Spec, options: &Bound<'_, PyDict>) -> PyResult<Spec> {
    for (name, given) in options.iter().filter(|(_, given)| !given.is_none()) {
        let name: String = name.extract()?;
        let items = match given.cast::<PyDict>() {
            Ok(dict) => dict.items().iter().collect(),
            Err(_) if let Some(items) = given.getattr_opt("repeated")? => items.extract()?,
            Err(_) => vec![given.clone()],
        };
        for item in items {
            spec = spec.set(&name, value(&name, &item)?).map_err(exception)?;
        }
    }
    Ok(spec)
}

/// Only the main thread sees signals, so it waits for them while another one works.
fn interruptibly(mut job: Job, progress: &Py<PyAny>) -> PyResult<Report> {
    let monitor = job.monitor().clone();
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        scope.spawn(move || sender.send(job.run()).is_ok());
        loop {
            match receiver.recv_timeout(SIGNAL_INTERVAL) {
                Ok(outcome) => return outcome.map_err(exception),
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    let look = |py: Python<'_>| {
                        py.check_signals().and_then(|()| progress.call1(py, (monitor.progress(),)).map(drop))
                    };
                    Python::attach(look).inspect_err(|_| monitor.cancel())?
                }
                // The scope passes the worker's panic on.
                Err(mpsc::RecvTimeoutError::Disconnected) => return Err(exception(Error::Cancelled)),
            }
        }
    })
}

/// Where a job's warnings go.
type Listener = Box<dyn Fn(Warning) + Send + Sync>;

fn finish<'py>(
    progress: Bound<'py, PyAny>,
    start: impl FnOnce(Listener) -> symconj::Result<Job> + Send,
) -> PyResult<Bound<'py, PyDict>> {
    require_own_process()?;
    let (py, progress, (sender, heard)) = (progress.py(), progress.unbind(), mpsc::channel());
    let report = py.detach(|| {
        let skipped = AtomicUsize::new(0);
        let listener = move |warning: Warning| {
            if warning.concern() != Concern::SkippedRow || skipped.fetch_add(1, Relaxed) < NAMED_ROWS {
                _ = sender.send(warning);
            }
        };
        let mut job = start(Box::new(listener)).map_err(exception)?;
        job.run_for(SHORT_CALL).map_err(exception)?.map_or_else(|| interruptibly(job, &progress), Ok)
    })?;
    let found = arrays(py, report.results)?;
    let warnings = heard.try_iter().chain(report.warnings).map(|warning| in_keywords(&warning.to_string()));
    found.set_item("warnings", warnings.collect::<Vec<_>>())?;
    found.set_item("info", report.info.map(|info| info_row(py, info)).transpose()?)?;
    found.set_item("counts", (report.members, report.failed))?;
    Ok(found)
}

fn arrays(py: Python<'_>, results: Results) -> PyResult<Bound<'_, PyDict>> {
    let (found, columns, mut kinds) = (PyDict::new(py), PyDict::new(py), Vec::<Status>::new());
    let code = |status: &Status| {
        kinds.iter().position(|kind| kind == status).unwrap_or_else(|| {
            kinds.push(*status);
            kinds.len() - 1
        }) as u8
    };
    found.set_item("statuses", results.statuses.iter().map(code).collect::<Vec<u8>>().into_pyarray(py))?;
    found.set_item("kinds", kinds.into_iter().map(Status::as_str).collect::<Vec<_>>())?;
    statistics(&found, &results)?;
    let column = |(title, cells): (String, Cells)| match cells {
        Cells::Numbers(numbers) => (title, numbers.into_pyarray(py).into_any(), None),
        Cells::Texts(texts, places) => (title, places.into_pyarray(py).into_any(), Some(texts)),
    };
    found.set_item(
        "places",
        results.places.into_iter().flat_map(internal::columns).map(column).collect::<Vec<_>>(),
    )?;
    let row = |one: &Approach| {
        let [xi, zeta, v_infinity] =
            one.b_plane.map_or([f64::NAN; 3], |place| [place.xi, place.zeta, place.v_infinity]);
        (one.member, one.body, one.time, one.distance, one.speed, xi, zeta, v_infinity)
    };
    found.set_item("approaches", results.approaches.iter().map(row).collect::<Vec<_>>())?;
    let numbers = |Crossing { member, orbit, .. }: &Crossing| {
        [*member as f64, orbit.time].into_iter().chain(orbit.position).chain(orbit.velocity)
    };
    found.set_item(
        "crossings",
        results.crossings.iter().flat_map(numbers).collect::<Vec<_>>().into_pyarray(py),
    )?;
    found.set_item("jacobians", results.jacobians.into_flattened().into_flattened().into_pyarray(py))?;
    let drawn = results.drawn.into_iter().map(|(name, values)| (name, values.into_pyarray(py)));
    found.set_item("drawn", drawn.collect::<Vec<_>>())?;
    found.set_item("sweeps", results.sweeps)?;
    found.set_item("units", results.units.map(|units| units.to_string()))?;
    found.set_item("has_dates", results.has_dates)?;
    found.set_item("axes", results.axes.into_iter().map(|axis| axis.into_pyarray(py)).collect::<Vec<_>>())?;
    found.set_item("species", results.species)?;
    found.set_item("equations", results.equations)?;
    found.set_item("records", results.records)?;
    found.set_item("is_complex", results.is_complex)?;
    found.set_item("value_names", results.value_names)?;
    found.set_item("shape", results.shape)?;
    found.set_item("states", results.states.into_pyarray(py))?;
    for (name, column) in results.columns {
        columns.set_item(name, column.into_pyarray(py))?;
    }
    found.set_item("columns", columns)?;
    Ok(found)
}

/// Adds what the clones show together. A table is a list of titles, each with a list of texts or an array.
fn statistics(found: &Bound<'_, PyDict>, results: &Results) -> PyResult<()> {
    for (name, table) in [("summary", &results.summary), ("risk", &results.risk)] {
        let columns = |table: &ResultTable| {
            let cells = |title: &str| match table.numbers(title) {
                Some(numbers) => Ok(numbers.to_pyarray(found.py()).into_any()),
                None => table.words(title).into_pyobject(found.py()),
            };
            table.titles().map(|title| Ok((title.to_owned(), cells(title)?))).collect::<PyResult<Vec<_>>>()
        };
        found.set_item(name, table.as_ref().map(columns).transpose()?)?;
    }
    let (b_plane, part) = internal::b_plane_and_part(results);
    found.set_item("b_plane", b_plane)?;
    found.set_item("part", part)
}

/// Of the row of this `name`, from the `parts` of the jobs that shared out its clones.
#[pyfunction]
pub fn merge_statistics<'py>(
    py: Python<'py>,
    name: &str,
    parts: Vec<String>,
) -> PyResult<Bound<'py, PyDict>> {
    let (found, report) =
        (PyDict::new(py), py.detach(|| internal::merge_statistics(name, &parts)).map_err(exception)?);
    statistics(&found, &report.results)?;
    found.set_item("warnings", report.warnings.iter().map(Warning::to_string).collect::<Vec<_>>())?;
    Ok(found)
}

/// The fields of Python's `RunInfo`, in order.
fn info_row(py: Python<'_>, info: RunInfo) -> PyResult<Bound<'_, PyTuple>> {
    let adapter = info.adapter.map(|adapter| adapter.to_string());
    let schedule = info.schedule.map(|schedule| schedule.to_string());
    let (backend, precision, method) =
        (info.backend.to_string(), info.precision.to_string(), info.method.name());
    let (setup, integrating) = (info.setup.as_secs_f64(), info.integrating.as_secs_f64());
    (
        backend,
        adapter,
        precision,
        schedule,
        method,
        info.tolerance,
        info.notes,
        info.stages,
        setup,
        integrating,
        info.submissions,
        info.device_busy.as_secs_f64(),
    )
        .into_pyobject(py)
}

/// Unless it `gathers` its results, they only go to the output.
#[pyfunction]
pub fn run<'py>(
    command: &str,
    options: &Bound<'py, PyDict>,
    gathers: bool,
    progress: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let command = match command {
        "orbits" => Spec::orbits(),
        "observe" => Spec::observe(),
        "parabolic" => Spec::parabolic(),
        _ => Spec::pde(),
    };
    let spec = spec(command, options)?;
    finish(
        progress,
        |listener| if gathers { Job::gathering(spec, listener) } else { Job::new(spec, listener) },
    )
}

#[pyfunction]
pub fn resume<'py>(
    checkpoint: PathBuf,
    changes: Vec<(String, Bound<'py, PyAny>)>,
    progress: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let changes = changes.iter().map(|(name, given)| Ok((&name[..], value(name, given)?)));
    let changes: Vec<_> = changes.collect::<PyResult<_>>()?;
    finish(progress, |listener| Job::resume(checkpoint, changes, listener))
}
