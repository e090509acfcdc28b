//! Orbits, and their way into a run.

mod cusp;
mod dynamics;
mod earlier;
mod ensemble;
mod kepler;
mod launch;
mod measures;
mod names;
mod observers;
mod phase;
mod planets;
mod potential;
mod probe;
mod recording;
mod second_run;
mod stored;
mod surroundings;

use std::sync::Arc;

use super::memory::require_memory;
use super::plan::StepPlan;
use super::prepared::{Findings, Prepared};
use super::race::Kind;
use super::target::Makers;
use super::{Integrator, OrbitOutcome, Run, RunInfo, Snapshots, Solution, self_test};
use crate::backend::OrbitEngine;
use crate::backend::cpu::CpuOrbits;
use crate::backend::gpu::GpuOrbits;
use crate::backend::reference::ReferenceOrbits;
use crate::buffers::Buffers;
use crate::error::{Error, Result, require};
use crate::method::{Discount, Method, OrbitScheme};
use crate::model::orbits::OrbitSystem;
use crate::problem::OrbitProblem;
use crate::stepping::{Clock, Members};
use dynamics::{Conditions, Dynamics};
use earlier::Earlier;
use ensemble::{Fixed, Orbits};
use kepler::Kepler;
use launch::{Departure, Launched, Launcher, SpanOf};
use measures::MeasurePlan;
use phase::Phase;
use planets::SolarSystem;
use potential::Potential;
pub(crate) use recording::Recording;
use second_run::SecondRun;

impl Integrator {
    /// Integrates orbits to their end.
    pub fn orbits(&self, problem: &OrbitProblem) -> Result<Solution<OrbitOutcome>> {
        self.start_orbits(problem, &Snapshots::default())?.finish()
    }

    /// Prepares a run of orbits that gives its states at several times.
    pub fn start_orbits(&self, problem: &OrbitProblem, snapshots: &Snapshots) -> Result<Run<OrbitOutcome>> {
        // Programs match a bad member as `Input`.
        self.start_members(problem, snapshots).map_err(|fault| match fault {
            Error::Member { .. } => Error::Input(fault.to_string()),
            other => other,
        })
    }

    /// The same, with [`Error::Member`] for a bad member.
    pub(crate) fn start_members(
        &self,
        problem: &OrbitProblem,
        snapshots: &Snapshots,
    ) -> Result<Run<OrbitOutcome>> {
        Run::start(self, snapshots, |integrator| prepare(integrator, problem, snapshots))
    }
}

/// Of a problem without the planets.
fn dynamics(integrator: &Integrator, problem: &OrbitProblem) -> Result<Box<dyn Dynamics>> {
    if let Some(formula) = problem.formula_of_force() {
        return Ok(Box::new(Potential::new(formula, problem)?));
    }
    require!(
        integrator.longest_step.is_none(),
        "a longest step is for a potential given as a formula; Kepler orbits need none"
    );
    Ok(Box::new(Kepler { dimensions: problem.dimensions }))
}

/// What a problem is run with.
struct Choices {
    /// With any choice made that the others rest on.
    integrator: Integrator,
    dynamics: Box<dyn Dynamics>,
    method: Method,
    scheme: OrbitScheme,
}

fn choices(integrator: &Integrator, problem: &OrbitProblem, span_of: SpanOf) -> Result<Choices> {
    if let Some(planets) = &problem.planets {
        let method = integrator.method_among_planets()?;
        let integrator = integrator.among_planets(&method);
        let scheme = method.orbit_scheme(integrator.tolerance_in_force(), Discount::AmongRipples);
        let dynamics = Box::new(SolarSystem::new(planets, problem, span_of, &scheme, integrator.precision)?);
        return Ok(Choices { integrator, dynamics, method, scheme });
    }
    let dynamics = dynamics(integrator, problem)?;
    let (integrator, on_gpu) = match integrator.method_follows_place() {
        // Under a tolerance, a load does not go by the kicks in a step.
        true => integrator.placed(integrator.load(Kind::Orbits, problem.members.len(), 0))?,
        false => (integrator.clone(), false),
    };
    let method = integrator.method_for_orbits(problem, &dynamics.force().0, on_gpu)?;
    let scheme = method.orbit_scheme(integrator.tolerance_in_force(), Discount::Usual);
    Ok(Choices { integrator, dynamics, method, scheme })
}

fn prepare(
    integrator: &Integrator,
    problem: &OrbitProblem,
    snapshots: &Snapshots,
) -> Result<Prepared<OrbitOutcome>> {
    problem.check()?;
    let span = snapshots.common_span(problem.span, problem.members.len())?;
    let span_of = &|member: usize| snapshots.span(span, member, problem.members[member].time);
    let Choices { integrator, dynamics, method, scheme } = choices(integrator, problem, span_of)?;
    let (integrator, tolerance) = (&integrator, integrator.tolerance_in_force());
    let control = integrator.control(scheme.estimate_order())?;
    let (control, kicks) = (dynamics.control(control, &scheme), scheme.kicks());
    let launcher = Launcher::new(integrator, problem, &*dynamics, span_of, scheme)?;
    let (layout, members) = (launcher.system.layout(), problem.members.len());
    let held =
        size_of::<(Clock, StepPlan, Departure, OrbitOutcome)>() + 8 * (layout.stride() + layout.coefficients);
    require_memory(held.saturating_mul(members), "run the members in parts")?;

    let (engine, info) = engine(integrator, &method, &launcher.system, members)?;
    let conditions = Conditions { control, precision: info.precision, underflow: info.underflow, tolerance };
    let Launched { mut clocks, plans, departures, mut states, coefficients, pacing } =
        launcher.launch_all(&conditions)?;
    if let Some(device) = integrator.device_to_test(&info)? {
        let members =
            &Members { layout, clocks: &mut clocks, states: &mut states, coefficients: &coefficients };
        let rehearse = || self_test::rehearse_orbits(&device, &*engine, &launcher.system, members);
        if !integrator.monitor.while_compiling(rehearse)? {
            return prepare(integrator, problem, snapshots);
        }
    }
    let second_run = SecondRun::new(&launcher.system, &conditions, &clocks, &states, &pacing);
    let (system, timeline, dimensions) = (launcher.system, launcher.timeline, problem.dimensions);
    let (measures, has_jacobian) = (MeasurePlan::new(problem, &system), problem.observers.jacobian);
    let has_extremes = !problem.extremes().is_empty();
    let start = |(state, clock): (&[f64], &Clock)| Phase::new(&state[..2 * system.dimensions], clock.elapsed);
    let starts = states.chunks(layout.stride()).zip(&clocks).filter(|_| has_extremes).map(start).collect();
    let earlier = earlier(integrator, problem, snapshots, &info)?;
    let fixed = Arc::new(Fixed {
        plans: if system.events.has_section() { plans.clone() } else { Vec::new() },
        timeline,
        engine,
        system,
        layout,
        dynamics,
        conditions,
        dimensions,
        coefficients,
        departures,
        measures,
        has_jacobian,
        starts,
        buffers: integrator.buffers.clone(),
    });
    Ok(Prepared {
        ensemble: Box::new(Orbits { fixed, states, findings: Findings::default(), second_run, earlier }),
        clocks,
        plans,
        pacing,
        span,
        timeline,
        control,
        kicks,
        info,
    })
}

/// The way back through the members' own times, where the way on is to run as `info` says.
fn earlier(
    integrator: &Integrator,
    problem: &OrbitProblem,
    snapshots: &Snapshots,
    info: &RunInfo,
) -> Result<Option<Earlier>> {
    let Some(times) = snapshots.own_times() else { return Ok(None) };
    require!(
        !problem.observers.jacobian,
        "a Jacobian belongs to one end time, and the members have times of their own"
    );
    let starts = || problem.members.iter().map(|orbit| orbit.time);
    let Some(backwards) = times.backwards(starts()) else { return Ok(None) };
    let held = backwards.count().saturating_mul(problem.members.len() * size_of::<OrbitOutcome>());
    require_memory(held, "run the members in parts, or ask for fewer times before their starts")?;
    // Its lists are not given back.
    let run = Integrator { buffers: Buffers::default(), ..integrator.following(info) }
        .start_members(problem, &backwards)?;
    Ok(Some(Earlier::new(
        run,
        starts().enumerate().map(|(member, start)| times.counts(member, start)).collect(),
    )))
}

fn engine(
    integrator: &Integrator,
    method: &Method,
    system: &OrbitSystem,
    members: usize,
) -> Result<(Box<dyn OrbitEngine>, RunInfo)> {
    let kind = if system.force.perturbers().is_some() { Kind::Planets } else { Kind::Orbits };
    let makers = Makers::<Box<dyn OrbitEngine>> {
        load: integrator.load(kind, members, system.scheme.kicks()),
        reference: &|| Box::new(ReferenceOrbits(system.clone())),
        cpu: &|| Box::new(CpuOrbits::new(system.clone())),
        gpu: &|device| {
            let schedule = integrator.schedule_for_orbits(&device, system.scheme.rows(), members)?;
            self_test::orbits(integrator, &device, system, schedule)?;
            Ok((
                Box::new(GpuOrbits::new(device, system.clone(), schedule)?.reusing(&integrator.buffers)),
                schedule,
            ))
        },
    };
    integrator.engine(method, &makers)
}
