//! An engine for the Adams method, and how members start under it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::damping::Damping;
use super::sizes::{Beginning, sizes};
use crate::backend::adams::{PdeEngine, PdeSystem, ROWS, SpectralMember, Spectrum};
use crate::backend::cpu::CpuAdams;
use crate::backend::fields::largest;
use crate::backend::gpu::GpuAdams;
use crate::backend::reference::ReferenceAdams;
use crate::backend::{Precision, Schedule};
use crate::driver::fields::F32_RANGE;
use crate::driver::memory::plan_bytes;
use crate::driver::pacing::timetables;
use crate::driver::plan::StepPlan;
use crate::driver::target::Makers;
use crate::driver::{Integrator, RunInfo, require_memory, self_test};
use crate::error::{Result, bad_input, require};
use crate::formula::equation::Equations;
use crate::method::Method;
use crate::problem::{Grid, PdeMember, Status};
use crate::stepping::adams::{HELD, LEAST_TAIL, ORDER, SHARED_NOTES, TAIL_DECAY, WORST_TAIL};
use crate::stepping::{Activity, Clock, Control, Timetable};

const DEFAULT_MAX_STEPS: u64 = 10_000_000;
/// The shares of a run, or of a grid, at which forcing is looked at. No round period has a zero at all of them.
const PROBE_SHARES: [f64; 3] = [0.0, 0.381_966, 0.828_427];

pub(super) struct Launched {
    pub clock: Clock,
    pub plan: StepPlan,
    pub member: SpectralMember,
    /// The size that it may be expected to have.
    pub scale: f64,
}

pub(super) struct Launcher {
    integrator: Integrator,
    pub engine: Arc<dyn PdeEngine>,
    /// Takes members to their modes and back, whatever steps them.
    pub host: Arc<CpuAdams>,
    pub control: Control,
    pub tolerance: f64,
    pub duration: f64,
    pub info: RunInfo,
}

impl Launcher {
    pub fn require_memory(equations: &Equations, grid: &Grid, members: usize) -> Result<()> {
        let (Spectrum { count: modes, whole, .. }, channels) = (Spectrum::new(grid)?, equations.channels());
        // Each has its history, a copy for snapshots, its start and its result.
        let each = 2 * 16 * ROWS * modes * channels
            + 8 * grid.points() * (3 * channels + equations.fixed_fields.len());
        let working = rayon::current_num_threads().min(members)
            * CpuAdams::working_bytes(modes, channels, equations.transforms());
        let tables = 8 * modes * (2 + equations.terms().count().min(4)) + plan_bytes(&whole);
        require_memory(
            each.saturating_mul(members).saturating_add(working + tables),
            "use a coarser grid, fewer members or fewer threads",
        )
    }

    pub fn new(
        integrator: &Integrator,
        equations: Equations,
        grid: &Grid,
        dealias: bool,
        members: usize,
        duration: f64,
    ) -> Result<Self> {
        let tolerance = integrator.tolerance_in_force();
        let tolerance = tolerance
            .ok_or_else(|| bad_input!("`adams` chooses its own steps; give a tolerance, not fixed steps"))?;
        require!(integrator.schedule != Schedule::Fused, "the fused schedule is for orbits; use rows");
        let method = Method::adams();
        let control =
            integrator.control(&method.scheme(true))?.of_adams(tolerance, integrator.precision.epsilon());
        let system = Arc::new(PdeSystem::new(equations, Spectrum::new(grid)?, dealias));
        let host = Arc::new(CpuAdams::new(Arc::clone(&system)));
        let makers = Makers::<Arc<dyn PdeEngine>> {
            load: integrator.load(members, Some(system.spectrum.whole.points()), 2),
            reference: &|| Arc::new(ReferenceAdams::new(Arc::clone(&system))),
            cpu: &|| host.clone(),
            gpu: &|device| {
                let engine = GpuAdams::new(Arc::clone(&device), Arc::clone(&system))?;
                self_test::fields(&device)?;
                Ok((Arc::new(engine), Schedule::Rows))
            },
        };
        let (engine, info) = integrator.engine(&method, &makers)?;
        Ok(Self { integrator: integrator.clone(), engine, host, control, tolerance, duration, info })
    }

    /// One for each member, or none if there is no forcing.
    pub fn timetables(&self, members: &[PdeMember]) -> Vec<Arc<Timetable>> {
        let forcing = &self.host.system.equations.forcing;
        let places = |given: &PdeMember| {
            // What happens at some places only is at its strongest where a local value is extreme.
            let extremes = forcing.locals().iter().flat_map(|&field| {
                let (values, points) = (&given.fixed_fields[field], 0..given.start[0].len());
                let by_value = |one: &usize, other: &usize| values[*one].total_cmp(&values[*other]);
                [points.clone().min_by(by_value), points.max_by(by_value)]
            });
            let count = given.start[0].len();
            let spread = PROBE_SHARES
                .iter()
                .take(1 + 2 * forcing.locals().len())
                .map(|share| (share * count as f64) as usize);
            let points: BTreeSet<usize> = extremes.flatten().chain(spread).collect();
            let constants = |point: usize| {
                forcing.constants(&given.coefficients, |field| given.fixed_fields[field][point])
            };
            (self.duration, points.into_iter().map(constants).collect())
        };
        timetables(forcing, members.iter().map(places), self.info.precision.epsilon())
    }

    /// Times that stand for the whole run. The start does, unless N depends on time.
    pub fn probe_times(&self) -> impl Iterator<Item = f64> {
        let has_time = self.host.system.equations.has_time();
        PROBE_SHARES.iter().take(if has_time { usize::MAX } else { 1 }).map(|share| share * self.duration)
    }

    /// From its own start, or from `another`.
    pub fn launch(
        &self,
        given: Arc<PdeMember>,
        timetable: Option<&Timetable>,
        another: Option<&[Arc<[f64]>]>,
    ) -> Result<Launched> {
        let (history, precision) =
            (self.host.history(&given, another.unwrap_or(&given.start)), self.info.precision);
        let [size, rate] = [0, 1].map(|row| largest(sizes(&self.host, &history, row).into_iter()));
        let busy_times = timetable.into_iter().flat_map(|it| it.busy_times.iter().copied());
        let times: Vec<f64> = self.probe_times().chain(busy_times).collect();
        let damping = Damping::new(&self.host.system, &given.coefficients, &history);
        let beginning = Beginning {
            host: &self.host,
            given: &given,
            history: &history,
            times: &times,
            timetable,
            duration: self.duration,
            damping: &damping,
        };
        let (scale, of_channels) = beginning.notes(self.tolerance, precision);
        require!(
            precision == Precision::F64 || F32_RANGE.contains(&scale),
            "a field of size {scale:.1e} is beyond the range of {precision}; rescale it, or use f64"
        );
        let mut clock = Clock::new(self.duration);
        if !(size + rate).is_finite() {
            clock.set(Activity::Failed(Status::NonFinite));
        }
        // A start from nothing has no time scale, and steps soon grow.
        let time_scale = if size > 0.0 { (scale / rate).min(self.duration) } else { 0.0 };
        let plan =
            self.integrator.launch(&mut clock, &self.control, time_scale, 0.0, 1.0, DEFAULT_MAX_STEPS)?;
        clock.step = clock.step.min(beginning.longest_first_step(&of_channels));
        let mut notes = vec![clock.step.max(f64::MIN_POSITIVE); SHARED_NOTES];
        (notes[ORDER], notes[HELD], notes[LEAST_TAIL], notes[WORST_TAIL]) = (1.0, 0.0, 1.0, 0.0);
        notes[TAIL_DECAY] = damping.of_tail;
        notes.extend(of_channels.into_flattened());
        Ok(Launched { clock, plan, member: SpectralMember { history, notes, given }, scale })
    }

    /// A member's state on the grid. Before its first step, that is its start with all its digits.
    pub fn components(&self, member: &SpectralMember, clock: &Clock) -> Vec<Vec<f64>> {
        let grid = &self.host.system.spectrum.grid;
        let mut components = match clock.steps {
            0 => member.given.start.iter().map(|values| values.to_vec()).collect(),
            _ => self.host.on_grid(&member.history, 0),
        };
        for values in components.iter_mut().filter(|_| grid.is_held_at_zero(0)) {
            values
                .iter_mut()
                .enumerate()
                .filter(|(point, _)| grid.is_held_at_zero(*point))
                .for_each(|(_, value)| *value = 0.0);
        }
        components
    }

    /// The real parts of all species, and their imaginary parts if any is complex.
    pub fn species(&self, components: Vec<Vec<f64>>) -> (Vec<f64>, Vec<f64>) {
        let (equations, mut real, mut imaginary) = (&self.host.system.equations, Vec::new(), Vec::new());
        for (first, is_complex) in equations.first_channels() {
            if is_complex {
                imaginary.resize(real.len(), 0.0);
                imaginary.extend(&components[first + 1]);
            }
            real.extend(&components[first]);
        }
        imaginary.resize(if imaginary.is_empty() { 0 } else { real.len() }, 0.0);
        (real, imaginary)
    }
}
