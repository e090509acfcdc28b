//! Orbits, and their way into a run.

mod cusp;
mod dynamics;
mod ensemble;
mod kepler;
mod launch;
mod names;
mod observers;
mod planets;
mod potential;
mod probe;
mod second_run;

use std::sync::Arc;

use super::memory::require_memory;
use super::plan::StepPlan;
use super::prepared::{Findings, Prepared};
use super::target::Makers;
use super::{Integrator, OrbitOutcome, Run, RunInfo, Snapshots, Solution, self_test};
use crate::backend::cpu::CpuOrbits;
use crate::backend::gpu::GpuOrbits;
use crate::backend::reference::ReferenceOrbits;
use crate::backend::{OrbitEngine, OrbitSystem};
use crate::error::{Error, Result, require};
use crate::method::{Method, Scheme};
use crate::problem::{OrbitProblem, Span};
use crate::stepping::Clock;
use dynamics::{Conditions, Dynamics, Phase};
use ensemble::{Fixed, Orbits};
use kepler::Kepler;
use launch::{Launched, Launcher, Origin};
use planets::SolarSystem;
use potential::Potential;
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
        Run::start(self, snapshots, || prepare(self, problem))
    }
}

fn dynamics(
    integrator: &Integrator,
    problem: &OrbitProblem,
    span: Span,
    scheme: &Scheme,
) -> Result<Box<dyn Dynamics>> {
    if let Some(planets) = &problem.planets {
        return Ok(Box::new(SolarSystem::new(planets, problem, span, scheme, integrator.precision)?));
    }
    if let Some(formula) = problem.formula_of_force() {
        return Ok(Box::new(Potential::new(formula, problem)?));
    }
    require!(
        integrator.longest_step.is_none(),
        "a longest step is for a potential given as a formula; Kepler orbits need none"
    );
    Ok(Box::new(Kepler { dimensions: problem.dimensions }))
}

fn prepare(integrator: &Integrator, problem: &OrbitProblem) -> Result<Prepared<OrbitOutcome>> {
    let (span, method, tolerance) = (
        problem.check()?,
        integrator.method_for_orbits(problem.planets.is_some())?,
        integrator.tolerance_in_force(),
    );
    let scheme = method.scheme(tolerance.is_some());
    let control = integrator.control(&scheme)?;
    let dynamics = dynamics(integrator, problem, span, &scheme)?;
    let (control, kicks) = (dynamics.control(control, &scheme), scheme.kicks);
    let launcher = Launcher::new(integrator, problem, &*dynamics, span, scheme)?;
    let (layout, members) = (launcher.system.layout(), problem.members.len());
    let held =
        size_of::<(Clock, StepPlan, Origin, OrbitOutcome)>() + 8 * (layout.stride() + layout.coefficients);
    require_memory(held.saturating_mul(members), "run the members in parts")?;

    let (engine, info) = engine(integrator, &method, &launcher.system, members)?;
    let conditions = Conditions { control, precision: info.precision, underflow: info.underflow, tolerance };
    let Launched { clocks, plans, origins, states, coefficients, pacing } =
        launcher.launch_all(&conditions)?;
    let second_run = SecondRun::new(&launcher.system, &conditions, &clocks, &states, &pacing);
    let (system, timeline, dimensions) = (launcher.system, launcher.timeline, problem.dimensions);
    let (measures, has_jacobian) = (problem.observers.measures.clone(), problem.observers.jacobian);
    let has_extremes = measures.iter().any(|measure| !measure.extremes().is_empty());
    let start = |state: &[f64]| Phase::new(&state[..2 * system.dimensions], 0.0);
    let starts = if has_extremes { states.chunks(layout.stride()).map(start).collect() } else { Vec::new() };
    let fixed = Arc::new(Fixed {
        engine,
        system,
        dynamics,
        conditions,
        dimensions,
        coefficients,
        origins,
        measures,
        has_jacobian,
        starts,
    });
    Ok(Prepared {
        ensemble: Box::new(Orbits { fixed, states, findings: Findings::default(), second_run }),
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

fn engine(
    integrator: &Integrator,
    method: &Method,
    system: &OrbitSystem,
    members: usize,
) -> Result<(Box<dyn OrbitEngine>, RunInfo)> {
    let makers = Makers::<Box<dyn OrbitEngine>> {
        load: integrator.load(members, None, system.scheme.kicks),
        reference: &|| Box::new(ReferenceOrbits(system.clone())),
        cpu: &|| Box::new(CpuOrbits::new(system.clone())),
        gpu: &|device| {
            let schedule =
                integrator.schedule_for_orbits(&device.adapter, system.scheme.tableau.rows.len(), members);
            self_test::orbits(&device, system.dimensions, schedule)?;
            Ok((Box::new(GpuOrbits::new(device, system.clone(), schedule)?), schedule))
        },
    };
    integrator.engine(method, &makers)
}
