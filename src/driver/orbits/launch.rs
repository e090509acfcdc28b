//! Sets members on their way: their states, coefficients and first steps.

use std::sync::Mutex;

use rayon::prelude::*;

use super::dynamics::{Conditions, Dynamics, Outset, Phase, Scales};
use super::observers::{Observatory, start_events, start_tangents};
use crate::backend::OrbitSystem;
use crate::driver::Integrator;
use crate::driver::pacing::{Pacing, is_blind, timetables};
use crate::driver::plan::StepPlan;
use crate::driver::prepared::MEMBERS_PER_TASK;
use crate::error::{Error, Result};
use crate::method::Scheme;
use crate::problem::{Caveat, OrbitProblem, Span, norm};
use crate::stepping::{Clock, Member};
use crate::units::Timeline;

const DEFAULT_MAX_STEPS: u64 = 10_000_000;
/// A timetable's limits are for one sample in a step, and the usual methods take at least so many.
const SAMPLES_A_STEP: f64 = 3.0;

/// What an outcome needs to know of the start.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub units: Scales,
    pub mu: f64,
    pub outset: Outset,
}

pub(super) struct Launched {
    pub clocks: Vec<Clock>,
    pub plans: Vec<StepPlan>,
    pub origins: Vec<Origin>,
    pub states: Vec<f64>,
    pub coefficients: Vec<f64>,
    pub pacing: Pacing,
}

pub(super) struct Launcher<'a> {
    integrator: &'a Integrator,
    problem: &'a OrbitProblem,
    dynamics: &'a dyn Dynamics,
    span: Span,
    pub timeline: Timeline,
    pub system: OrbitSystem,
    observatory: Option<Observatory>,
}

impl<'a> Launcher<'a> {
    pub fn new(
        integrator: &'a Integrator,
        problem: &'a OrbitProblem,
        dynamics: &'a dyn Dynamics,
        span: Span,
        scheme: Scheme,
    ) -> Result<Self> {
        let (force, dimensions) = dynamics.force();
        let mut system = OrbitSystem::new(scheme, dimensions, force);
        let observatory = Observatory::new(problem, &mut system, integrator.tolerance_in_force())?;
        Ok(Self { integrator, problem, dynamics, span, timeline: problem.timeline(), system, observatory })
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
                    let origin = Origin {
                        units: Scales { length: 1.0, time: 1.0 },
                        mu: 1.0,
                        outset: Outset::default(),
                    };
                    (Clock::new(0.0), (StepPlan::of_steps(1), origin))
                })
            });
        let (clocks, (plans, origins)) = launched.unzip();
        if let Ok(Some((index, fault))) = first_fault.into_inner() {
            return Err(Error::Member { index, name: None, cause: fault.to_string() });
        }
        let mut launched =
            Launched { clocks, plans, origins, states, coefficients, pacing: Pacing::default() };
        self.pace(&mut launched, conditions);
        Ok(launched)
    }

    /// Keeps steps from passing over the forcing, or notes that fixed ones may.
    fn pace(
        &self,
        Launched { clocks, origins, coefficients, pacing, .. }: &mut Launched,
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
        for ((Origin { outset, .. }, clock), timetable) in origins.iter_mut().zip(&*clocks).zip(&timetables) {
            let is_coarse = match control.adaptive {
                true => timetable.waived.is_some_and(|limit| control.longest_step > limit),
                false => clock.step.abs() > SAMPLES_A_STEP * timetable.strictest(),
            };
            outset.caveats = outset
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
    ) -> Result<(Clock, (StepPlan, Origin))> {
        let (orbit, OrbitSystem { dimensions, .. }) = (&self.problem.members[index], &self.system);
        let length = self.span.length_and_end(orbit.time, self.timeline).0;
        let head_start = conditions.control.head_start(orbit.time, length);
        let epoch = self.timeline.own(orbit.time) - head_start;
        let units = self.dynamics.fit(self.problem, index, epoch, coefficients)?;
        let [position, velocity] = self.dynamics.enter(orbit);
        for axis in 0..*dimensions {
            state[axis] = position[axis] / units.length;
            state[dimensions + axis] = velocity[axis] * units.time / units.length;
        }
        let mut clock = Clock { elapsed: head_start, ..Clock::new(length / units.time) };
        let orbit_alone = &mut Member::new(&mut clock, state, 2 * dimensions, coefficients);
        let outset = self.dynamics.survey(orbit_alone, conditions)?;
        if let Some(observatory) = &self.observatory {
            let width = self.system.layout().width;
            observatory.fit(self.problem, index, units, epoch, coefficients)?;
            start_tangents(
                &self.system,
                self.problem.dimensions,
                clock.span,
                &mut state[..width],
                coefficients,
            );
            let member = &mut Member::new(&mut clock, state, width, coefficients);
            self.system.tangents.note_invariants(member);
            start_events(&self.system, member, conditions);
        }
        let values = &state[..2 * dimensions];
        let time_scales =
            [outset.radius / norm(Phase::new(values, 0.0).v), (outset.radius / outset.pull).sqrt()];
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
        Ok((clock, (plan, Origin { units, mu: self.problem.gravity(index), outset })))
    }
}
