//! Runs a problem without the GIL, and brings its snapshots back as flat arrays.

use std::sync::mpsc;
use std::time::Duration;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use symconj::{
    Error, Field, Formula, Grid, Integrator, Method, Monitor, OrbitProblem, ParabolicProblem, Run, RunInfo,
    Snapshots, Status, internal,
};

use crate::catalogue::{orbit, state};
use crate::{Values, exception, require_own_process};

/// How often the calling thread looks for Ctrl-C.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// A call that ends within this stays on the calling thread, and saves starting another.
const SHORT_CALL: Duration = Duration::from_millis(20);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    /// A name, or the text of a TOML file.
    method: String,
    base: Option<String>,
    steps: Option<u64>,
    step: Option<f64>,
    tol: Option<f64>,
    max_steps: Option<u64>,
    longest_step: Option<f64>,
    backend: String,
    precision: String,
    schedule: String,
    adapter: Option<String>,
    threads: Option<usize>,
    ensemble_size: Option<usize>,
    snapshots: Option<Marks>,
}

#[derive(FromPyObject)]
enum Marks {
    Count(usize),
    Times(Vec<f64>),
}

impl Settings {
    fn integrator(&self) -> symconj::Result<Integrator> {
        let method =
            |text: &str| if text.contains('=') { Method::from_toml(text) } else { Method::named(text) };
        let mut integrator = Integrator::new()
            .backend(self.backend.parse()?)
            .precision(self.precision.parse()?)
            .schedule(self.schedule.parse()?);
        integrator = match &self.base {
            Some(base) => integrator.method(Method::over(&self.method, &method(base)?)?),
            None if self.method.eq_ignore_ascii_case("auto") => integrator.fastest_method(),
            None => integrator.method(method(&self.method)?),
        };
        integrator = self.steps.into_iter().fold(integrator, Integrator::steps);
        integrator = self.step.into_iter().fold(integrator, Integrator::step);
        integrator = self.tol.into_iter().fold(integrator, Integrator::tolerance);
        integrator = self.max_steps.into_iter().fold(integrator, Integrator::max_steps);
        integrator = self.longest_step.into_iter().fold(integrator, Integrator::longest_step);
        integrator = self.threads.into_iter().fold(integrator, Integrator::threads);
        integrator = self.ensemble_size.into_iter().fold(integrator, Integrator::ensemble_size);
        Ok(self.adapter.iter().fold(integrator, Integrator::adapter))
    }

    fn snapshots(&self) -> Snapshots {
        match &self.snapshots {
            None => Snapshots::default(),
            Some(Marks::Count(count)) => Snapshots::evenly(*count),
            Some(Marks::Times(times)) => Snapshots::at(&times[..]),
        }
    }
}

/// Snapshot by snapshot, then member by member.
#[derive(Default)]
struct Gathered {
    states: Vec<f64>,
    /// The time, the error estimate, the steps, and the energy error or the spectral tail.
    numbers: Vec<f64>,
    /// Positions in `kinds`.
    statuses: Vec<u8>,
    kinds: Vec<Status>,
    unresolved: usize,
    /// For fields. Zero unless it has grown past the tolerance.
    round_off: Vec<f64>,
}

impl Gathered {
    fn push(&mut self, state: impl Iterator<Item = f64>, numbers: [f64; 4], status: Status) {
        self.states.extend(state);
        self.numbers.extend(numbers);
        if !self.kinds.contains(&status) {
            self.kinds.push(status);
        }
        self.statuses.extend(self.kinds.iter().position(|&kind| kind == status).map(|code| code as u8));
    }

    /// Takes the snapshots that are left.
    fn take_all<T: Send>(&mut self, run: &mut Run<T>, gather: impl Fn(&mut Self, &T)) -> symconj::Result<()> {
        while let Some(members) = run.next_snapshot()? {
            let first = self.statuses.is_empty();
            self.unresolved = 0;
            members.iter().for_each(|member| gather(self, member));
            let rest = if first { self.states.len().saturating_mul(run.snapshot_count() - 1) } else { 0 };
            self.states.try_reserve_exact(rest).map_err(|_| {
                Error::Unavailable("the snapshots do not fit in memory; ask for fewer".to_owned())
            })?;
        }
        Ok(())
    }

    fn into_dict(self, py: Python<'_>, info: RunInfo, snapshots: usize) -> PyResult<Bound<'_, PyDict>> {
        let found = PyDict::new(py);
        found.set_item("states", self.states.into_pyarray(py))?;
        found.set_item("numbers", self.numbers.into_pyarray(py))?;
        found.set_item("statuses", self.statuses.into_pyarray(py))?;
        found.set_item("kinds", self.kinds.iter().map(|kind| kind.as_str()).collect::<Vec<_>>())?;
        found.set_item(
            "failures",
            self.kinds.iter().filter(|kind| kind.is_failure()).map(|kind| kind.as_str()).collect::<Vec<_>>(),
        )?;
        found.set_item("coarse_limits", internal::coarse_limits(info.precision))?;
        found.set_item("unresolved", self.unresolved)?;
        found.set_item("round_off", self.round_off.into_pyarray(py))?;
        found.set_item("snapshots", snapshots)?;
        let (adapter, schedule) = (
            info.adapter.map(|adapter| adapter.to_string()),
            info.schedule.map(|schedule| schedule.to_string()),
        );
        let (setup, integrating) = (info.setup.as_secs_f64(), info.integrating.as_secs_f64());
        found.set_item(
            "info",
            (
                info.backend.to_string(),
                adapter,
                info.precision.to_string(),
                schedule,
                info.method.name(),
                info.tolerance,
                info.notes,
                info.stages,
                setup,
                integrating,
            ),
        )?;
        Ok(found)
    }
}

/// Only the main thread sees signals, so it waits for them while another one works.
fn interruptibly(monitor: &Monitor, work: impl FnOnce() -> symconj::Result<()> + Send) -> PyResult<()> {
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        scope.spawn(move || sender.send(work()).is_ok());
        loop {
            match receiver.recv_timeout(SIGNAL_INTERVAL) {
                Ok(outcome) => return outcome.map_err(exception),
                Err(mpsc::RecvTimeoutError::Timeout) => {
                    Python::attach(|py| py.check_signals()).inspect_err(|_| monitor.cancel())?
                }
                // The scope passes the worker's panic on.
                Err(mpsc::RecvTimeoutError::Disconnected) => return Err(exception(Error::Cancelled)),
            }
        }
    })
}

fn execute<'py, T: Send>(
    py: Python<'py>,
    settings: &Settings,
    start: impl FnOnce(&Integrator, &Snapshots) -> symconj::Result<Run<T>> + Send,
    gather: impl Fn(&mut Gathered, &T) + Sync,
) -> PyResult<Bound<'py, PyDict>> {
    require_own_process()?;
    let integrator = settings.integrator().map_err(exception)?;
    let (gathered, info, snapshots) = py.detach(|| {
        let mut run = start(&integrator, &settings.snapshots()).map_err(exception)?;
        let mut gathered = Gathered::default();
        internal::limit_time(&mut run, SHORT_CALL);
        match gathered.take_all(&mut run, &gather) {
            Err(Error::Cancelled) => {
                let monitor = Monitor::new();
                internal::set_monitor(&mut run, &monitor);
                interruptibly(&monitor, || gathered.take_all(&mut run, &gather))?;
            }
            outcome => outcome.map_err(exception)?,
        }
        PyResult::Ok((gathered, run.info().clone(), run.snapshot_count()))
    })?;
    gathered.into_dict(py, info, snapshots)
}

#[derive(FromPyObject)]
pub enum Parameter<'py> {
    PerMember(Values<'py>),
    Shared(f64),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Orbits<'py> {
    states: Values<'py>,
    dimensions: usize,
    /// One for all, or one for each.
    t: Values<'py>,
    mu: Values<'py>,
    duration: Option<f64>,
    until: Option<f64>,
    potential: Option<String>,
    params: Vec<(String, Parameter<'py>)>,
    inner_radius: Option<f64>,
    outer_radius: Option<f64>,
}

#[pyfunction]
pub fn orbits<'py>(py: Python<'py>, given: Orbits<'py>, settings: Settings) -> PyResult<Bound<'py, PyDict>> {
    let (dimensions, times, mus) = (given.dimensions, given.t.as_slice()?, given.mu.as_slice()?);
    let own = |values: &[f64], member: usize| values[member.min(values.len() - 1)];
    let members = given.states.as_slice()?.chunks(2 * dimensions).enumerate();
    let mut problem = OrbitProblem::new(
        dimensions,
        members.map(|(member, state)| orbit(state, own(mus, member)).with_time(own(times, member))),
    );
    problem = given.duration.into_iter().fold(problem, OrbitProblem::duration);
    problem = given.until.into_iter().fold(problem, OrbitProblem::until);
    problem = given.inner_radius.into_iter().fold(problem, OrbitProblem::inner_radius);
    problem = given.outer_radius.into_iter().fold(problem, OrbitProblem::outer_radius);
    if let Some(text) = &given.potential {
        problem = problem.potential(Formula::parse(text).map_err(exception)?);
    }
    for (name, parameter) in &given.params {
        problem = match parameter {
            Parameter::Shared(value) => problem.parameter(name, *value),
            Parameter::PerMember(values) => problem.parameter_per_member(name, values.as_slice()?),
        };
    }
    execute(
        py,
        &settings,
        move |integrator, snapshots| integrator.start_orbits(&problem, snapshots),
        move |gathered, end| {
            gathered.push(
                state(&end.orbit, dimensions),
                [end.orbit.time, end.error_estimate, end.steps as f64, end.energy_error],
                end.status,
            );
        },
    )
}

#[derive(FromPyObject)]
pub enum Term<'py> {
    Values(Values<'py>),
    Formula(String),
    Constant(f64),
}

impl Term<'_> {
    fn field(&self) -> PyResult<Field> {
        Ok(match self {
            Self::Values(values) => values.as_slice()?.to_vec().into(),
            Self::Formula(text) => Formula::parse(text).map_err(exception)?.into(),
            Self::Constant(value) => (*value).into(),
        })
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Fields<'py> {
    grid: Vec<usize>,
    length: Vec<f64>,
    initial: Term<'py>,
    potential: Term<'py>,
    nonlinear: Term<'py>,
    diffusion: Term<'py>,
    power: u32,
    duration: f64,
    params: Vec<(String, Parameter<'py>)>,
}

#[pyfunction]
pub fn parabolic<'py>(
    py: Python<'py>,
    given: Fields<'py>,
    settings: Settings,
) -> PyResult<Bound<'py, PyDict>> {
    let grid = Grid::new(&given.grid).and_then(|grid| grid.with_lengths(&given.length)).map_err(exception)?;
    let mut problem = ParabolicProblem::new(grid, given.initial.field()?)
        .potential(given.potential.field()?)
        .nonlinear(given.nonlinear.field()?, given.power)
        .diffusion(given.diffusion.field()?)
        .duration(given.duration);
    for (name, parameter) in &given.params {
        problem = match parameter {
            Parameter::Shared(value) => problem.parameter(name, *value),
            Parameter::PerMember(values) => problem.parameter_per_member(name, values.as_slice()?),
        };
    }
    execute(
        py,
        &settings,
        move |integrator, snapshots| integrator.start_parabolic(&problem, snapshots),
        |gathered, end| {
            gathered.push(
                end.values.iter().copied(),
                [end.time, end.error_estimate, end.steps as f64, end.spectral_tail],
                end.status,
            );
            gathered.round_off.push(end.round_off.unwrap_or(0.0));
            gathered.unresolved += usize::from(!end.resolved && !end.status.is_failure());
        },
    )
}
