//! An engine for the Adams method, and how members start under it.

use std::sync::Arc;

use crate::backend::adams::{PdeEngine, PdeSystem, ROWS, SpectralMember, Spectrum};
use crate::backend::cpu::CpuAdams;
use crate::backend::fields::largest;
use crate::backend::gpu::GpuAdams;
use crate::backend::reference::ReferenceAdams;
use crate::backend::{Precision, Schedule};
use crate::driver::fields::F32_RANGE;
use crate::driver::plan::StepPlan;
use crate::driver::target::Makers;
use crate::driver::{Integrator, RunInfo, require_memory, self_test};
use crate::error::{Result, bad_input, require};
use crate::formula::equation::Equations;
use crate::method::Method;
use crate::problem::{Grid, PdeMember, Status};
use crate::stepping::adams::{FLOOR, Notes, ORDER, PAST, UNIT};
use crate::stepping::{Activity, Clock, Control};
use crate::tasks::share;

const DEFAULT_MAX_STEPS: u64 = 10_000_000;
/// Errors are absolute once a member is under this share of its start, since round-off in N may be.
const FLOOR_SHARE: f64 = 1e-4;
/// For one that starts at zero, N at these shares of the run says how large it may become.
const PROBE_TIMES: [f64; 3] = [0.0, 0.37, 0.83];

pub(super) struct Launcher {
    integrator: Integrator,
    pub engine: Arc<dyn PdeEngine>,
    /// Takes members to their modes and back, whatever steps them.
    pub host: Arc<CpuAdams>,
    pub control: Control,
    pub tolerance: f64,
    pub duration: f64,
    has_floor: bool,
    pub info: RunInfo,
}

impl Launcher {
    pub fn require_memory(equations: &Equations, grid: &Grid, members: usize) -> Result<()> {
        let (modes, channels) = (Spectrum::new(grid)?.count, equations.channels());
        // Each has its history, a copy for snapshots, its start and its result.
        let each = 2 * 16 * ROWS * modes * channels
            + 8 * grid.points() * (3 * channels + equations.fixed_fields.len());
        let working = rayon::current_num_threads().min(members)
            * CpuAdams::working_bytes(modes, channels, equations.transforms());
        require_memory(
            each.saturating_mul(members).saturating_add(working),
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
        has_floor: bool,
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
        Ok(Self {
            integrator: integrator.clone(),
            engine,
            host,
            control,
            tolerance,
            duration,
            has_floor,
            info,
        })
    }

    pub fn launch_all(
        &self,
        members: Vec<PdeMember>,
    ) -> Result<(Vec<Clock>, Vec<StepPlan>, Vec<SpectralMember>)> {
        share(members, |given| self.launch(Arc::new(given), None)).into_iter().collect()
    }

    /// From its own start, or from `another`.
    pub fn launch(
        &self,
        given: Arc<PdeMember>,
        another: Option<&[Arc<[f64]>]>,
    ) -> Result<(Clock, StepPlan, SpectralMember)> {
        let (history, precision) =
            (self.host.history(&given, another.unwrap_or(&given.start)), self.info.precision);
        let [size, rate] =
            [0, 1].map(|row| largest(history.iter().flat_map(|rows| rows[row].as_flattened()).copied()));
        let gained = |share: f64| {
            self.duration
                * largest(self.host.rates(&given, &given.start, share * self.duration).into_iter().flatten())
        };
        let scale = if size > 0.0 { size } else { largest(PROBE_TIMES.into_iter().map(gained)) };
        let scale = if scale.is_normal() { scale } else { 1.0 };
        require!(
            precision == Precision::F64 || F32_RANGE.contains(&scale),
            "a field of size {scale:.1e} is beyond the range of {precision}; rescale it, or use f64"
        );
        let (mut clock, mut notes) = (Clock::new(self.duration), Notes::default());
        if !(size + rate).is_finite() {
            clock.set(Activity::Failed(Status::NonFinite));
        }
        let time_scale = (scale / rate).min(self.duration);
        let plan =
            self.integrator.launch(&mut clock, &self.control, time_scale, 0.0, 1.0, DEFAULT_MAX_STEPS)?;
        notes[PAST..].fill(clock.step.max(f64::MIN_POSITIVE));
        (notes[ORDER], notes[UNIT], notes[FLOOR]) =
            (1.0, scale.recip(), if self.has_floor { FLOOR_SHARE * scale } else { 0.0 });
        Ok((clock, plan, SpectralMember { history, notes, given }))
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
