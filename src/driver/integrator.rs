//! The user's choices of method, steps and device.

use super::choice::Choice;
use super::machine::Machine;
use super::solution::RunInfo;
use crate::backend::{Backend, Monitor, Precision, Schedule};
use crate::buffers::Buffers;
use crate::method::Method;

#[derive(Clone, Copy, Debug)]
pub(super) enum Stepping {
    Count(u64),
    Length(f64),
    /// `None` is the precision's default.
    Tolerance(Option<f64>),
}

/// What `auto` took for an earlier part of the job, and so takes for the rest.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum KeptMethod {
    None,
    Named(String),
    /// Its checkpoint names none, so it is what `auto` would take if there were no Runge–Kutta pairs.
    FromBeforePairs,
}

/// How to integrate: the method, the steps, and where to run.
///
/// By default it runs `t2` to a tolerance of 1e-12, or among the planets `rkn12` to 1e-10. It does so on all cores, or
/// for a large job on a hardware GPU with f64 if that is faster. Choices are checked when a run starts.
#[derive(Clone, Debug)]
#[must_use]
pub struct Integrator {
    /// `None` leaves the choice to `automatic`.
    pub(super) method: Option<Method>,
    /// Whether that is more than the default.
    pub(super) is_method_chosen: bool,
    pub(super) stepping: Stepping,
    pub(super) max_steps: Option<u64>,
    pub(super) longest_step: Option<f64>,
    pub(super) backend: Backend,
    pub(super) precision: Precision,
    pub(super) schedule: Schedule,
    pub(super) adapter: Option<String>,
    pub(super) threads: Option<usize>,
    pub(super) ensemble_size: Option<usize>,
    pub(super) monitor: Monitor,
    pub(super) machine: &'static Machine,
    /// Whether it runs one of the standard checks, which no self-test goes before.
    pub(super) is_check: bool,
    /// What the `auto` back end chose for an earlier part of the job.
    pub(crate) choice: Option<Choice>,
    pub(crate) kept_method: KeptMethod,
    pub(crate) buffers: Buffers,
}

impl Default for Integrator {
    fn default() -> Self {
        Self {
            method: Some(Method::default()),
            is_method_chosen: false,
            stepping: Stepping::Tolerance(None),
            max_steps: None,
            longest_step: None,
            backend: Backend::Auto,
            precision: Precision::F64,
            schedule: Schedule::Auto,
            adapter: None,
            threads: None,
            ensemble_size: None,
            monitor: Monitor::new(),
            machine: Machine::this(),
            is_check: false,
            choice: None,
            kept_method: KeptMethod::None,
            buffers: Buffers::default(),
        }
    }
}

impl Integrator {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses this method.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), is_method_chosen: true, ..self }
    }

    /// Uses the method that was measured to be fastest for such a job. [`RunInfo`](crate::RunInfo) names it.
    pub fn fastest_method(self) -> Self {
        Self { method: None, ..self }
    }

    /// Gives each member this many equal steps.
    pub fn steps(self, count: u64) -> Self {
        Self { stepping: Stepping::Count(count), ..self }
    }

    /// Gives each member the fewest equal steps that are no longer than this.
    pub fn step(self, length: f64) -> Self {
        Self { stepping: Stepping::Length(length), ..self }
    }

    /// Lets each member choose its steps, to keep the relative error of each below this.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { stepping: Stepping::Tolerance(Some(tolerance)), ..self }
    }

    /// Under a tolerance, gives up on a member after this many attempts at a step. The default is
    /// ten million for orbits and a hundred thousand for fields.
    pub fn max_steps(self, count: u64) -> Self {
        Self { max_steps: Some(count), ..self }
    }

    /// Under a tolerance, takes no step much longer than this, so that an orbit cannot pass over a
    /// small or brief feature of its potential unseen. Plain Kepler orbits have none, and refuse it.
    pub fn longest_step(self, length: f64) -> Self {
        Self { longest_step: Some(length), ..self }
    }

    /// Runs on this back end.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Computes in this precision on a GPU.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Shares out the rows in this way on a GPU.
    pub fn schedule(self, schedule: Schedule) -> Self {
        Self { schedule, ..self }
    }

    /// Picks an adapter by its position in [`adapters`](crate::adapters), its API, or part of its name. Without
    /// this, the environment variable `SYMCONJ_ADAPTER` can say which one is meant by a GPU.
    pub fn adapter(self, name: impl Into<String>) -> Self {
        Self { adapter: Some(name.into()), ..self }
    }

    /// Uses this many threads, instead of rayon's current pool.
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Some(count), ..self }
    }

    /// Makes automatic choices as for this many members, so that the parts of a large ensemble
    /// give the results that it would as a whole.
    pub fn ensemble_size(self, members: usize) -> Self {
        Self { ensemble_size: Some(members), ..self }
    }

    /// Reports progress to a monitor, and stops when it is cancelled.
    pub fn monitor(self, monitor: &Monitor) -> Self {
        Self { monitor: monitor.clone(), ..self }
    }

    /// Keeps to the automatic choices of an earlier part of the job.
    pub(crate) fn following(&self, earlier: &RunInfo) -> Self {
        let kept_method = KeptMethod::Named(earlier.method.name().to_owned());
        Self { choice: earlier.choice.clone(), kept_method, ..self.clone() }
    }
}
