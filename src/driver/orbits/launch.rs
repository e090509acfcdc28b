//! Sets members on their way: their states, coefficients and first steps.

use super::dynamics::{Baseline, Conditions, Dynamics};
use super::kepler::Kepler;
use super::observers::{ObserverRecipe, start_events, start_tangents};
use super::phase::{Phase, Scales};
use crate::driver::Integrator;
use crate::driver::pacing::{Pacing, is_blind, timetables};
use crate::driver::plan::StepPlan;
use crate::driver::prepared::MEMBERS_PER_TASK;
use crate::error::{Error, Result};
use crate::method::OrbitScheme;
use crate::model::norm;
use crate::model::orbits::OrbitSystem;
use crate::problem::{Caveat, OrbitProblem, Span};
use crate::stepping::{Clock, Member};
use crate::tasks::share;
use crate::units::Timeline;

const DEFAULT_MAX_STEPS: u64 = 10_000_000;
/// A timetable's limits are for one sample in a step, and the usual methods take at least so many.
const SAMPLES_A_STEP: f64 = 3.0;

/// Each member's span.
pub(super) type SpanOf<'a> = &'a (dyn Fn(usize) -> Span + Sync);

/// What an outcome needs to know of the start.
#[derive(Clone, Copy)]
pub(super) struct Departure {
    pub units: Scales,
    pub mu: f64,
    pub baseline: Baseline,
}

pub(super) struct Launched {
    pub clocks: Vec<Clock>,
    pub plans: Vec<StepPlan>,
    pub departures: Vec<Departure>,
    pub states: Vec<f64>,
    pub coefficients: Vec<f64>,
    pub pacing: Pacing,
}

/// The places of some members, from the `first` on, among those that are [`Launched`].
struct Part<'a> {
    first: usize,
    clocks: &'a mut [Clock],
    plans: &'a mut [StepPlan],
    departures: &'a mut [Departure],
    states: &'a mut [f64],
    coefficients: &'a mut [f64],
}

pub(super) struct Launcher<'a> {
    integrator: &'a Integrator,
    problem: &'a OrbitProblem,
    dynamics: &'a dyn Dynamics,
    span_of: SpanOf<'a>,
    pub timeline: Timeline,
    pub system: OrbitSystem,
    observers: Option<ObserverRecipe>,
}

impl<'a> Launcher<'a> {
    pub fn new(
        integrator: &'a Integrator,
        problem: &'a OrbitProblem,
        dynamics: &'a dyn Dynamics,
        span_of: SpanOf<'a>,
        scheme: OrbitScheme,
    ) -> Result<Self> {
        let (force, dimensions) = dynamics.force();
        let mut system = OrbitSystem::new(scheme, dimensions, force);
        let observers = ObserverRecipe::new(problem, dynamics, &mut system, integrator.tolerance_in_force())?;
        Ok(Self { integrator, problem, dynamics, span_of, timeline: problem.timeline(), system, observers })
    }

    /// The first bad member is reported.
    pub fn launch_all(&self, conditions: &Conditions) -> Result<Launched> {
        let (layout, count, buffers) =
            (self.system.layout(), self.problem.members.len(), &self.integrator.buffers);
        let departure =
            Departure { units: Scales { length: 1.0, time: 1.0 }, mu: 1.0, baseline: Baseline::default() };
        let mut all = Launched {
            clocks: buffers.stale(count, Clock::new(0.0)),
            plans: buffers.stale(count, StepPlan::of_steps(1)),
            departures: buffers.stale(count, departure),
            states: buffers.stale(count * layout.stride(), 0.0),
            coefficients: buffers.stale(count * layout.coefficients, 0.0),
            pacing: Pacing::default(),
        };
        let size = MEMBERS_PER_TASK;
        let lists =
            all.clocks.chunks_mut(size).zip(all.plans.chunks_mut(size)).zip(all.departures.chunks_mut(size));
        let numbers = all
            .states
            .chunks_mut(size * layout.stride())
            .zip(all.coefficients.chunks_mut(size * layout.coefficients));
        let parts = (0..).step_by(size).zip(lists).zip(numbers).map(
            |((first, ((clocks, plans), departures)), (states, coefficients))| Part {
                first,
                clocks,
                plans,
                departures,
                states,
                coefficients,
            },
        );
        // Kepler's members cost so little that it pays to compile a loop for them alone.
        let launch = |part: Part| match (Kepler::behind(self.dynamics), self.system.dimensions) {
            (Some(kepler), 2) => self.launch_part(kepler, 2, part, conditions),
            (Some(kepler), _) => self.launch_part(kepler, 3, part, conditions),
            (None, dimensions) => self.launch_part(self.dynamics, dimensions, part, conditions),
        };
        share(parts, launch).into_iter().collect::<Result<()>>()?;
        self.pace(&mut all, conditions);
        Ok(all)
    }

    #[inline(always)]
    fn launch_part(
        &self,
        dynamics: &(impl Dynamics + ?Sized),
        dimensions: usize,
        Part { first, clocks, plans, departures, states, coefficients }: Part,
        conditions: &Conditions,
    ) -> Result<()> {
        let layout = self.system.layout();
        states.fill(0.0);
        coefficients.fill(0.0);
        let numbers =
            states.chunks_exact_mut(layout.stride()).zip(coefficients.chunks_exact_mut(layout.coefficients));
        for (place, (state, coefficients)) in numbers.enumerate() {
            let (index, member) = (first + place, (&mut clocks[place], state, coefficients));
            (plans[place], departures[place]) = self
                .launch(dynamics, dimensions, index, member, conditions)
                .map_err(|fault| Error::Member { index, name: None, cause: fault.to_string() })?;
        }
        Ok(())
    }

    /// Keeps steps from passing over the forcing, or notes that fixed ones may.
    fn pace(
        &self,
        Launched { clocks, departures, coefficients, pacing, .. }: &mut Launched,
        conditions: &Conditions,
    ) {
        let (Some(forcing), Conditions { control, precision, .. }) = (self.dynamics.forcing(), conditions)
        else {
            return;
        };
        let members = clocks.iter().zip(coefficients.chunks(self.system.layout().coefficients));
        let members = members.map(|(clock, own)| (clock.span, vec![forcing.constants(own, |_| 0.0)]));
        let (timetables, is_blind) =
            (timetables(forcing, members, precision.epsilon()), is_blind(forcing, control));
        for ((Departure { baseline, .. }, clock), timetable) in
            departures.iter_mut().zip(&*clocks).zip(&timetables)
        {
            let is_coarse = match control.adaptive {
                true => timetable.waived.is_some_and(|limit| control.longest_step > limit),
                false => clock.step.abs() > SAMPLES_A_STEP * timetable.strictest(),
            };
            baseline.caveats = baseline
                .caveats
                .with(Caveat::BriefForcing, is_coarse)
                .with(Caveat::UnforeseenForcing, is_blind);
        }
        *pacing = Pacing::new(timetables, clocks, control);
    }

    #[inline(always)]
    fn launch(
        &self,
        dynamics: &(impl Dynamics + ?Sized),
        dimensions: usize,
        index: usize,
        (clock, state, coefficients): (&mut Clock, &mut [f64], &mut [f64]),
        conditions: &Conditions,
    ) -> Result<(StepPlan, Departure)> {
        let (orbit, control) = (&self.problem.members[index], &conditions.control);
        let length = (self.span_of)(index).length_and_end(orbit.time, self.timeline).0;
        let head_start = control.head_start(orbit.time, length);
        let epoch = self.timeline.own(orbit.time) - head_start;
        let units = dynamics.fit(self.problem, index, epoch, coefficients)?;
        let [position, velocity] = dynamics
            .surroundings()
            .map_or([orbit.position, orbit.velocity], |surroundings| surroundings.enter(orbit));
        let values = &mut state[..2 * dimensions];
        for axis in 0..dimensions {
            values[axis] = position[axis] / units.length;
            values[dimensions + axis] = velocity[axis] * units.time / units.length;
        }
        *clock = Clock { elapsed: head_start, ..Clock::new(length / units.time) };
        let baseline =
            dynamics.survey(&mut Member::new(clock, state, 2 * dimensions, coefficients), conditions)?;
        if let Some(observers) = &self.observers {
            let width = self.system.layout().width;
            observers.fit(self.problem, index, units, epoch, coefficients)?;
            start_tangents(&self.system, self.problem.dimensions, (clock, &baseline), state, coefficients);
            let member = &mut Member::new(clock, state, width, coefficients);
            self.system.tangents.note_invariants(member);
            start_events(&self.system, member, conditions);
        }
        let mut time_scale = clock.span.abs();
        if control.adaptive {
            let speed = norm(Phase::new(&state[..2 * dimensions], 0.0).v);
            let scales = [baseline.radius / speed, (baseline.radius / baseline.pull).sqrt()];
            time_scale = scales.into_iter().filter(|&scale| scale > 0.0).fold(time_scale, f64::min);
        }
        let plan =
            self.integrator.launch(clock, control, time_scale, orbit.time, units.time, DEFAULT_MAX_STEPS)?;
        Ok((plan, Departure { units, mu: self.problem.gravity(index), baseline }))
    }
}
