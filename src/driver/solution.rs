//! What a run gives back.

use std::time::Duration;

use super::choice::Choice;
use crate::backend::gpu::Adapter;
use crate::backend::{Backend, Precision, Schedule};
use crate::method::Method;
use crate::model::Status;
use crate::problem::planets::bodies::BODIES;
use crate::problem::{Approach, Caveat, Caveats, Crossing, Measure, Orbit};
use crate::simd::instruction_set;

/// Every member at its end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<T> {
    /// In the order given. Check each one's status.
    pub members: Vec<T>,
    /// Those that [`Planets::approaches_within`](crate::Planets::approaches_within) asked for, by member and
    /// then in the order in which it meets them.
    pub approaches: Vec<Approach>,
    /// Those of an [`OrbitProblem::section`](crate::OrbitProblem::section), by member and then in the order in
    /// which it meets them.
    pub crossings: Vec<Crossing>,
    /// If [`OrbitProblem::jacobian`](crate::OrbitProblem::jacobian) asked for them: for each member, the
    /// derivative of its final x, y, z, vx, vy and vz (the rows) by the initial ones, at a fixed time.
    /// Unused dimensions are zero.
    pub jacobians: Vec<[[f64; 6]; 6]>,
    /// Where and how they ran.
    pub info: RunInfo,
}

/// Where and how a job ran, with every automatic choice resolved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunInfo {
    /// Never `Auto`.
    pub backend: Backend,
    /// The GPU, if one was used.
    pub adapter: Option<Adapter>,
    /// The arithmetic that was used.
    pub precision: Precision,
    /// The GPU's schedule, if one was used.
    pub schedule: Option<Schedule>,
    /// The method that was used.
    pub method: Method,
    /// `None` with fixed steps.
    pub tolerance: Option<f64>,
    /// The reason for each departure from what was asked or usual, such as running on the CPU. A job's also
    /// count the members under each law of outgassing, and name those that are bodies among the planets.
    pub notes: Vec<String>,
    /// Kicks over all members, rows and attempted steps.
    pub stages: u64,
    /// Time spent preparing members, compiling shaders and testing the device.
    pub setup: Duration,
    /// Time spent stepping, with the transfers to and from a GPU.
    pub integrating: Duration,
    /// Batches of commands that were sent to the GPU.
    pub submissions: u64,
    /// Time in which at least one of them was under way.
    pub device_busy: Duration,
    /// Only under the `auto` back end.
    pub(crate) choice: Option<Choice>,
    /// The least number that the orbit kernels do not take for zero; zero in f64.
    pub(crate) underflow: f64,
    /// The orbits that it takes to fill the GPU; zero if that is not known.
    pub(crate) capacity: usize,
}

impl RunInfo {
    /// Where it ran, in words.
    pub fn place(&self) -> String {
        let threads = rayon::current_num_threads();
        match (&self.adapter, self.schedule) {
            (Some(adapter), Some(schedule)) => {
                format!("gpu: {adapter}, in {}, schedule {schedule}", self.precision)
            }
            _ if self.backend == Backend::Reference => format!("reference: {threads} thread(s), in f64"),
            _ => format!("cpu: {}, {threads} thread(s), in f64", instruction_set()),
        }
    }

    /// With the work of another run on the same device added.
    pub(crate) fn with_work_of(self, other: &Self) -> Self {
        Self {
            stages: self.stages + other.stages,
            setup: self.setup + other.setup,
            integrating: self.integrating + other.integrating,
            submissions: self.submissions + other.submissions,
            device_busy: self.device_busy + other.device_busy,
            ..self
        }
    }

    pub(super) fn new(method: &Method, tolerance: Option<f64>) -> Self {
        Self {
            backend: Backend::Cpu,
            adapter: None,
            precision: Precision::F64,
            schedule: None,
            method: method.clone(),
            tolerance,
            notes: Vec::new(),
            stages: 0,
            setup: Duration::ZERO,
            integrating: Duration::ZERO,
            submissions: 0,
            device_busy: Duration::ZERO,
            choice: None,
            underflow: 0.0,
            capacity: 0,
        }
    }
}

/// One orbit at a snapshot or at its end.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OrbitOutcome {
    /// The state and its time. For a member that stopped early, the last good state.
    pub orbit: Orbit,
    /// Whether it got there.
    pub status: Status,
    /// |E − E₀| / |E₀|. Where E₀ is near zero, as on a parabola, a thousandth of |V| takes its place,
    /// or of the fall in V just ahead.
    /// With a pattern speed, E is the Jacobi integral. NaN if the potential depends on time in any other way.
    pub energy_error: f64,
    /// The largest estimate of a step's relative error; NaN if the method has none.
    pub error_estimate: f64,
    /// Steps accepted.
    pub steps: u64,
    /// Steps tried and rejected.
    pub rejected: u64,
    pub(super) measures: Measures,
    pub(crate) caveats: Caveats,
    /// Its position among the planets' bodies, if it is one.
    pub(super) body: Option<u8>,
}

impl OrbitOutcome {
    /// Over its run up to here, if [`OrbitProblem::measure`](crate::OrbitProblem::measure) asked for it.
    pub fn measure(&self, measure: Measure) -> Option<f64> {
        Some(self.measures.0[measure as usize]).filter(|&value| value != f64::NEG_INFINITY)
    }

    /// Reasons to doubt part of it.
    pub fn caveats(&self) -> impl Iterator<Item = Caveat> + use<> {
        self.caveats.iter()
    }

    /// Among the planets: the body, such as `Ceres`, that it was taken to be, and so is not pulled by.
    pub fn body(&self) -> Option<&'static str> {
        self.body.map(|body| BODIES[usize::from(body)].name)
    }
}

/// −∞ for each that was not asked for, since NaN would make equal outcomes unequal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Measures([f64; 5]);

impl Measures {
    pub const NONE: Self = Self([f64::NEG_INFINITY; 5]);

    pub fn with(mut self, measure: Measure, value: f64) -> Self {
        self.0[measure as usize] = value;
        self
    }
}

/// One field at a snapshot or at its end.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldOutcome {
    /// The values on the grid in C order, species by species. For a member that stopped early, the last good ones.
    pub values: Vec<f64>,
    /// The imaginary parts of the same, if any species is complex. Else it is empty.
    pub imaginary: Vec<f64>,
    /// Their time.
    pub time: f64,
    /// Whether it got there.
    pub status: Status,
    /// The largest Fourier mode in the top fifth of any axis, relative to the largest of all. If the grid
    /// failed on the way here, it is what those modes reached then.
    pub spectral_tail: f64,
    /// Whether that tail is small enough to trust the grid: under the tolerance, or under 1e-8 (1e-4 in f32) if
    /// that is larger.
    pub resolved: bool,
    /// If the equation has amplified round-off past the tolerance: an upper estimate of the error, relative
    /// to the field's largest value now or at the start. More steps do not lower it.
    pub round_off: Option<f64>,
    /// The largest estimate of a step's relative error; NaN if the method has none.
    pub error_estimate: f64,
    /// Steps accepted.
    pub steps: u64,
    /// Steps tried and rejected.
    pub rejected: u64,
    pub(crate) caveats: Caveats,
}

impl FieldOutcome {
    /// Reasons to doubt part of it, beside those of its grid and of round-off.
    pub fn caveats(&self) -> impl Iterator<Item = Caveat> + use<> {
        self.caveats.iter()
    }
}

/// One member of [`Integrator::flows`](crate::Integrator::flows) at its end.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FlowOutcome {
    /// For a member that stopped early, the last good state.
    pub state: Vec<f64>,
    /// Its time.
    pub time: f64,
    /// Whether it got there.
    pub status: Status,
    /// Steps accepted.
    pub steps: u64,
}
