//! Sets members on their way: their states, coefficients and first steps.

use std::sync::Mutex;

use rayon::prelude::*;

use super::dynamics::{Baseline, Conditions, Dynamics};
use super::observers::{ObserverRecipe, start_events, start_tangents};
use super::phase::{Phase, Scales};
use crate::driver::Integrator;
use crate::driver::pacing::{Pacing, is_blind, timetables};
use crate::driver::plan::StepPlan;
use crate::driver::prepared::MEMBERS_PER_TASK;
use crate::error::{Error, Result};
use crate::method::Scheme;
use crate::model::norm;
use crate::model::orbits::OrbitSystem;
use crate::problem::{Caveat, OrbitProblem, Span};
use crate::stepping::{Clock, Member};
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
        scheme: Scheme,
    ) -> Result<Self> {
        let (force, dimensions) = dynamics.force();
        let mut system = OrbitSystem::new(scheme, dimensions, force);
        let observers = ObserverRecipe::new(problem, dynamics, &mut system, integrator.tolerance_in_force())?;
        Ok(Self { integrator, problem, dynamics, span_of, timeline: problem.timeline(), system, observers })
    }

    /// Filling in place lets every core touch its own pages, and the first bad member is reported.
    pub fn launch_all(&self, conditions: &Conditions) -> Result<Launched> {
        let (layout, count) = (self.system.layout(), self.problem.members.len());
        let (mut states, mut coefficients) =
            (vec![0.0; count * layout.stride()], vec![0.0; count * layout.coefficients]);
        let first_fault = Mutex::new(None);
        let members =
            states.par_chunks_mut(layout.stride()).zip(coefficients.par_chunks_mut(layout.coefficients));
        let launched =
            members.enumerate().with_min_len(MEMBERS_PER_TASK).map(|(member, (state, coefficients))| {
                self.launch(member, state, coefficients, conditions).unwrap_or_else(|fault| {
                    if let Ok(mut first) = first_fault.lock()
                        && first.as_ref().is_none_or(|(known, _)| member < *known)
                    {
                        *first = Some((member, fault));
                    }
                    let departure = Departure {
                        units: Scales { length: 1.0, time: 1.0 },
                        mu: 1.0,
                        baseline: Baseline::default(),
                    };
                    (Clock::new(0.0), (StepPlan::of_steps(1), departure))
                })
            });
        let (clocks, (plans, departures)) = launched.unzip();
        if let Ok(Some((index, fault))) = first_fault.into_inner() {
            return Err(Error::Member { index, name: None, cause: fault.to_string() });
        }
        let mut launched =
            Launched { clocks, plans, departures, states, coefficients, pacing: Pacing::default() };
        self.pace(&mut launched, conditions);
        Ok(launched)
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

    fn launch(
        &self,
        index: usize,
        state: &mut [f64],
        coefficients: &mut [f64],
        conditions: &Conditions,
    ) -> Result<(Clock, (StepPlan, Departure))> {
        let (orbit, OrbitSystem { dimensions, .. }) = (&self.problem.members[index], &self.system);
        let length = (self.span_of)(index).length_and_end(orbit.time, self.timeline).0;
        let head_start = conditions.control.head_start(orbit.time, length);
        let epoch = self.timeline.own(orbit.time) - head_start;
        let units = self.dynamics.fit(self.problem, index, epoch, coefficients)?;
        let [position, velocity] = self
            .dynamics
            .surroundings()
            .map_or([orbit.position, orbit.velocity], |surroundings| surroundings.enter(orbit));
        for axis in 0..*dimensions {
            state[axis] = position[axis] / units.length;
            state[dimensions + axis] = velocity[axis] * units.time / units.length;
        }
        let mut clock = Clock { elapsed: head_start, ..Clock::new(length / units.time) };
        let orbit_alone = &mut Member::new(&mut clock, state, 2 * dimensions, coefficients);
        let baseline = self.dynamics.survey(orbit_alone, conditions)?;
        if let Some(observers) = &self.observers {
            let width = self.system.layout().width;
            observers.fit(self.problem, index, units, epoch, coefficients)?;
            start_tangents(&self.system, self.problem.dimensions, (&clock, &baseline), state, coefficients);
            let member = &mut Member::new(&mut clock, state, width, coefficients);
            self.system.tangents.note_invariants(member);
            start_events(&self.system, member, conditions);
        }
        let values = &state[..2 * dimensions];
        let time_scales =
            [baseline.radius / norm(Phase::new(values, 0.0).v), (baseline.radius / baseline.pull).sqrt()];
        let time_scale =
            time_scales.into_iter().filter(|&scale| scale > 0.0).fold(clock.span.abs(), f64::min);
        let plan = self.integrator.launch(
            &mut clock,
            &conditions.control,
            time_scale,
            orbit.time,
            units.time,
            DEFAULT_MAX_STEPS,
        )?;
        Ok((clock, (plan, Departure { units, mu: self.problem.gravity(index), baseline })))
    }
}
