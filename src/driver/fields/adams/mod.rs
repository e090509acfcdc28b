//! Steps uₜ = L·u + N by the exponential Adams method.

mod damping;
mod sizes;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::stepper::{Measured, NewMember, PhaseRoundOff, Setup, Stepper, Tail, members_per_task};
use crate::backend::adams::{AdamsEngine, AdamsMember, ROWS};
use crate::backend::cpu::CpuAdams;
use crate::backend::gpu::GpuAdams;
use crate::backend::reference::ReferenceAdams;
use crate::backend::{Schedule, Watch};
use crate::driver::memory::plan_bytes;
use crate::driver::pacing::{is_blind, timetables};
use crate::driver::prepared::{NOTE, Visitor};
use crate::driver::race::Kind;
use crate::driver::target::Makers;
use crate::driver::{Integrator, require_memory, self_test};
use crate::error::{Result, bad_input, require};
use crate::formula::equation::Equations;
use crate::method::Method;
use crate::model::fields::{BLOCK, Grid, Modes, PdeMember, PdeSystem, Spectrum, mode_of};
use crate::model::{Status, largest};
use crate::problem::{Caveat, Caveats};
use crate::stepping::adams::{
    ADAMS_NOTES, CHANNEL_NOTES, FLOOR, HELD, LEAST_TAIL, LULL, LULL_ERROR, ORDER, PAST, PEAK, SHARED_NOTES,
    TAIL_DECAY, UNIT, WORST_LULL_ERROR, WORST_TAIL, channel_notes, floors,
};
use crate::stepping::{Activity, Clock, Control, Timetable};
use crate::tasks::share;
use damping::{Damping, is_in_a_loop};
use sizes::{InitialState, sizes};

const DEFAULT_MAX_STEPS: u32 = 10_000_000;
/// Those of N in a step: at the prediction, and at the correction.
const EVALUATIONS: usize = 2;
/// The shares of a run, or of a grid, at which forcing is looked at. No round period has a zero at all of them.
const PROBE_SHARES: [f64; 3] = [0.0, 0.381_966, 0.828_427];
/// A species is too faint if its errors may be this share of it, or so many tolerances.
const FAINT_SHARE: f64 = 1e-3;
const FAINT_TOLERANCES: f64 = 1e4;
/// The first steps grow by leaps while the order rises, and each extrapolates the round-off of N from values that lie
/// close together. That can leave about this many roundings, or this share of the tolerance if that is less.
const LEAP_NOISE: f64 = 4000.0;
const LEAP_NOISE_TOLERANCES: f64 = 4e-3;

pub(super) struct AdamsStepper {
    pub setup: Setup,
    pub tolerance: f64,
    /// Takes members to their modes and back, whatever steps them.
    pub host: Arc<CpuAdams>,
    engine: Arc<dyn AdamsEngine>,
}

impl AdamsStepper {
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
            integrator.control(Some(method.order() + 1))?.of_adams(tolerance, integrator.precision.epsilon());
        let system = Arc::new(PdeSystem::new(equations, Spectrum::new(grid)?, dealias));
        let host = Arc::new(CpuAdams::new(Arc::clone(&system)));
        let makers = Makers::<Arc<dyn AdamsEngine>> {
            load: integrator.load(Kind::Adams(system.spectrum.whole.points()), members, EVALUATIONS),
            reference: &|| Arc::new(ReferenceAdams::new(Arc::clone(&system))),
            cpu: &|| host.clone(),
            gpu: &|device| {
                let engine = GpuAdams::new(Arc::clone(&device), Arc::clone(&system))?;
                self_test::equations(integrator, &device, &engine, grid)?;
                Ok((Arc::new(engine), Schedule::Rows))
            },
        };
        let (engine, info) = integrator.engine(&method, &makers)?;
        let setup = Setup {
            integrator: integrator.clone(),
            control,
            info,
            duration,
            kicks: EVALUATIONS,
            grain: members_per_task(&system.spectrum.whole),
            estimate_discount: 1.0,
            step_noise: (LEAP_NOISE_TOLERANCES * tolerance / integrator.precision.epsilon()).min(LEAP_NOISE),
        };
        Ok(Self { setup, tolerance, host, engine })
    }

    /// One for each member, or none if there is no forcing.
    fn timetables(&self, members: &[PdeMember]) -> Vec<Arc<Timetable>> {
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
            (self.setup.duration, points.into_iter().map(constants).collect())
        };
        timetables(forcing, members.iter().map(places), self.setup.info.precision.epsilon())
    }

    /// Times that stand for the whole run. The start does, unless N depends on time.
    pub fn probe_times(&self) -> impl Iterator<Item = f64> {
        let has_time = self.host.system.equations.has_time();
        PROBE_SHARES
            .iter()
            .take(if has_time { usize::MAX } else { 1 })
            .map(|share| share * self.setup.duration)
    }

    pub fn launch_all(&self, members: Vec<PdeMember>) -> Result<Vec<NewMember<AdamsMember>>> {
        let timetables = self.timetables(&members);
        let launch = |(member, given): (usize, PdeMember)| {
            let given = Arc::new(given);
            self.launch(Arc::clone(&given), timetables.get(member).cloned(), &given.start)
        };
        let launched: Vec<NewMember<AdamsMember>> =
            share(members.into_iter().enumerate(), launch).into_iter().collect::<Result<_>>()?;
        let Setup { integrator, info, control, .. } = &self.setup;
        let first = launched.iter().find(|new| new.clock.is_running());
        if let Some((device, new)) = integrator.device_to_test(info)?.zip(first) {
            let (engines, member) = ([&*self.engine, &*self.host], (&new.member, &new.clock, new.first_size));
            let phases = |time: f64| self.phase_round_off(&new.member.state(), &new.member.given, time);
            integrator.monitor.while_compiling(|| {
                self_test::rehearse_equations(&device, engines, member, control, phases)
            })?;
        }
        Ok(launched)
    }

    /// From a `start` that need not be its own.
    pub fn launch(
        &self,
        given: Arc<PdeMember>,
        timetable: Option<Arc<Timetable>>,
        start: &[Arc<[f64]>],
    ) -> Result<NewMember<AdamsMember>> {
        let (host, duration, history) = (&*self.host, self.setup.duration, self.host.history(&given, start));
        let [size, rate] = [0, 1].map(|row| largest(sizes(host, &history, row).into_iter()));
        let busy_times = timetable.iter().flat_map(|timetable| timetable.busy_times.iter().copied());
        let times: Vec<f64> = self.probe_times().chain(busy_times).collect();
        let damping = Damping::new(&host.system, &given.coefficients, &history);
        let initial = InitialState {
            host,
            given: &given,
            history: &history,
            times: &times,
            timetable: timetable.as_deref(),
            duration,
            damping: &damping,
        };
        let (scale, of_channels) = initial.notes(self.tolerance, self.setup.info.precision);
        self.setup.require_range(scale)?;
        let mut clock = Clock::new(duration);
        if !(size + rate).is_finite() {
            clock.set(Activity::Failed(Status::NonFinite));
        }
        // A start from nothing has no time scale, and steps soon grow.
        let time_scale = if size > 0.0 { (scale / rate).min(duration) } else { 0.0 };
        let plan = self.setup.plan(&mut clock, time_scale, DEFAULT_MAX_STEPS)?;
        clock.step = clock.step.min(initial.longest_first_step(&of_channels));
        let mut notes = vec![clock.step.max(f64::MIN_POSITIVE); SHARED_NOTES];
        (notes[ORDER], notes[HELD], notes[LEAST_TAIL], notes[WORST_TAIL]) = (1.0, 0.0, 1.0, 0.0);
        notes[TAIL_DECAY] = damping.of_tail;
        notes.extend(of_channels.into_flattened());
        let first_size = largest(start.iter().flat_map(|values| values.iter().copied())).max(0.1 * scale);
        Ok(NewMember {
            member: AdamsMember { history, away: None, notes, given },
            clock,
            plan,
            timetable,
            first_size,
        })
    }

    /// A member's state on the grid. Before its first step, that is its start with all its digits.
    pub fn components(&self, member: &AdamsMember, clock: &Clock) -> Vec<Vec<f64>> {
        let grid = &self.host.system.spectrum.grid;
        let mut components = match clock.steps {
            0 => member.given.start.iter().map(|values| values.to_vec()).collect(),
            _ => self.host.on_grid(&member.state(), 0),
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
    fn species(&self, components: Vec<Vec<f64>>) -> (Vec<f64>, Vec<f64>) {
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

    /// What the rounding of L leaves in a `state` after this `time`, relative to it. A mode's phase is off by ε·|Im L|·t, which
    /// no step sees, and which a second run shares.
    fn phase_round_off(&self, state: &[[Modes; 1]], given: &PdeMember, time: f64) -> f64 {
        let (system, size) = (&self.host.system, largest(bytemuck::cast_slice(state).iter().copied()));
        if !system.equations.has_complex_symbol || !size.is_normal() {
            return 0.0;
        }
        let (mut symbol, mut lost, mut all) = (vec![Modes::default(); system.spectrum.blocks()], 0.0, 0.0);
        for (channel, state) in state.chunks(symbol.len()).enumerate() {
            system.symbol(channel, &given.coefficients, &mut symbol);
            for (([modes], [_, frequencies]), place) in
                state.iter().zip(&symbol).flat_map(|both| (0..BLOCK).map(move |place| (both, place)))
            {
                let (square, phase) = ((mode_of(modes, place) / size).norm_sqr(), frequencies[place] * time);
                (lost, all) = (
                    lost + square * (self.setup.info.precision.epsilon() * phase).powi(2).min(1.0),
                    all + square,
                );
            }
        }
        (lost / all).sqrt()
    }

    /// Of the species that has the most there.
    fn tail(&self, state: &[[Modes; 1]], notes: &[f64], clock: &Clock) -> Tail {
        let (system, mut now) = (&self.host.system, 0.0);
        let (blocks, floors) = (system.spectrum.blocks(), floors(notes).collect::<Vec<f64>>());
        for (first, is_complex) in system.equations.first_channels() {
            let own = state[first * blocks..][..blocks * (1 + usize::from(is_complex))]
                .iter()
                .zip(system.in_tail.iter().cycle());
            let modes = own.flat_map(|(rows, in_tail)| {
                (0..BLOCK).map(|place| (mode_of(&rows[0], place).l1_norm(), in_tail[place]))
            });
            let (all, top) = modes
                .fold((0.0, 0.0), |(all, top), (size, in_tail)| (size.max(all), (size * in_tail).max(top)));
            // In a lull, such as a wave has, the tail is measured against the peak.
            now = (top / all.max(LULL * channel_notes(notes)[first][PEAK]).max(floors[first])).max(now);
        }
        // Waves between species do not damp the noise of their steps.
        let noisy_steps = if system.equations.has_cross_derivatives() { clock.steps.into() } else { 1.0 };
        Tail { now, grown: notes[WORST_TAIL], noisy_steps }
    }

    /// Whether the errors of a species, at these `sizes`, may have been more than the tolerance of its own size.
    fn has_faint_species(&self, notes: &[f64], sizes: &[f64]) -> bool {
        let (equations, floors) = (&self.host.system.equations, floors(notes).collect::<Vec<f64>>());
        let faint = (self.tolerance / FAINT_SHARE).clamp(FAINT_TOLERANCES.recip(), 1.0);
        equations.first_channels().enumerate().any(|(own, (first, _))| {
            let notes = &channel_notes(notes)[first];
            let stays_faint = notes[PEAK] > 0.0 && notes[PEAK] < faint * floors[first];
            let has_faded = notes[LULL_ERROR] > (FAINT_SHARE / self.tolerance).max(1.0);
            // What a source brings back forgets the lull, but what breeds keeps its relative error.
            let has_regrown = notes[WORST_LULL_ERROR] * faint > 1.0
                && sizes[own] > floors[first]
                && is_in_a_loop(&equations.is_fed_by, own);
            !equations.is_proportional[own] && (stays_faint || has_faded || has_regrown)
        })
    }

    /// Among the species that are followed to extinction, the least size of one that is past its peak.
    fn decayed_to(&self, notes: &[f64], sizes: &[f64]) -> f64 {
        let equations = &self.host.system.equations;
        let decayed = equations.first_channels().enumerate().filter_map(|(own, (first, _))| {
            // One that cannot come back is simply used up, as long as another is left.
            let size =
                if equations.is_fed_by[own][own] { sizes[own] } else { largest(sizes.iter().copied()) };
            (equations.is_proportional[own] && size < channel_notes(notes)[first][PEAK]).then_some(size)
        });
        decayed.fold(f64::INFINITY, f64::min)
    }
}

impl Stepper for AdamsStepper {
    type Member = AdamsMember;

    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [AdamsMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        self.engine.advance(clocks, members, control, watch)
    }

    fn measure(&self, member: &AdamsMember, clock: &Clock) -> Measured {
        let state = member.state();
        let ((values, imaginary), sizes) =
            (self.species(self.components(member, clock)), sizes(&self.host, &state, 0));
        let caveats = Caveats::default()
            .with(
                Caveat::UnforeseenForcing,
                is_blind(&self.host.system.equations.forcing, &self.setup.control),
            )
            .with(Caveat::FaintSpecies, self.has_faint_species(&member.notes, &sizes));
        let (tail, decayed_to) =
            (self.tail(&state, &member.notes, clock), self.decayed_to(&member.notes, &sizes));
        let phases = PhaseRoundOff {
            error: self.phase_round_off(&state, &member.given, clock.elapsed),
            is_fatal: self.host.system.equations.rounds.is_empty(),
        };
        Measured { values, imaginary, tail, decayed_to, phases, caveats }
    }

    fn remarks(&self, first: Option<&AdamsMember>) -> Vec<String> {
        let PdeSystem { equations, spectrum: Spectrum { grid, .. }, .. } = &*self.host.system;
        let is_off_zero = |values: &Arc<[f64]>| {
            largest((0..values.len()).filter(|&point| grid.is_held_at_zero(point)).map(|point| values[point]))
                > 1e-6 * largest(values.iter().copied())
        };
        let remarks = [
            (equations.splits.iter().any(|split| split.2), "a term breaks the walls' parity"),
            (
                first.is_some_and(|member| member.given.start.iter().any(is_off_zero)),
                "the start is set to zero on the walls",
            ),
        ];
        remarks.into_iter().filter(|(holds, _)| *holds).map(|(_, remark)| remark.to_owned()).collect()
    }

    fn bring_back(&self, members: &mut [AdamsMember]) -> Result<()> {
        self.engine.bring_back(members)
    }

    fn visit_states(&self, members: &mut [AdamsMember], visitor: Visitor) {
        visitor(
            "history",
            &mut members.iter_mut().flat_map(|member| bytemuck::cast_slice_mut(&mut member.history)),
        );
        let channels = self.host.system.equations.channels();
        let shared = ADAMS_NOTES[..PAST]
            .iter()
            .enumerate()
            .map(|(note, name)| if note < LEAST_TAIL { (*name).to_owned() } else { format!("{NOTE}{name}") });
        let past = (0..SHARED_NOTES - PAST).map(|back| format!("{}{back}", ADAMS_NOTES[PAST]));
        let own =
            (0..channels).flat_map(|channel| CHANNEL_NOTES.map(|name| format!("{NOTE}{name}{channel}")));
        for (note, name) in shared.chain(past).chain(own).enumerate() {
            visitor(&name, &mut members.iter_mut().map(|member| &mut member.notes[note]));
        }
    }

    fn renew_notes(&self, AdamsMember { history, notes, .. }: &mut AdamsMember) {
        let of_species = sizes(&self.host, history, 0).into_iter().zip(&self.host.system.equations.species);
        let of_channels = of_species.flat_map(|(size, &is_complex)| vec![size; 1 + usize::from(is_complex)]);
        for (own, size) in notes[SHARED_NOTES..].chunks_mut(CHANNEL_NOTES.len()).zip(of_channels) {
            (own[UNIT], own[PEAK]) = (size.max(own[FLOOR]).recip(), size.max(own[PEAK]));
        }
    }
}
