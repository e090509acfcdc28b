//! Orbits: their way into a run, the host's share in it, and their outcomes.

mod cusp;
mod dynamics;
mod kepler;
mod launch;
mod potential;
mod probe;

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;

use super::memory::require_memory;
use super::plan::StepPlan;
use super::run::{Ensemble, MEMBERS_PER_TASK, Prepared, Sighting, Visitor};
use super::target::Makers;
use super::{Integrator, OrbitOutcome, Run, RunInfo, Snapshots, Solution, self_test};
use crate::backend::cpu::CpuOrbits;
use crate::backend::gpu::GpuOrbits;
use crate::backend::reference::{ReferenceOrbits, increment};
use crate::backend::{OrbitEngine, OrbitSystem, Watch};
use crate::error::{Error, Result, require};
use crate::method::Method;
use crate::problem::{Orbit, OrbitProblem, Status, state_names};
use crate::stepping::{Activity, Clock, Control, Member, Members, Search};
use dynamics::{Conditions, Dynamics, Phase, Units};
use kepler::Kepler;
use launch::{Launched, Launcher, Origin};
use potential::Potential;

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

fn dynamics(integrator: &Integrator, problem: &OrbitProblem) -> Result<Box<dyn Dynamics>> {
    if let Some(formula) = &problem.potential {
        return Ok(Box::new(Potential::new(formula, problem)?));
    }
    require!(
        integrator.longest_step.is_none(),
        "a longest step is for a potential given as a formula; Kepler orbits need none"
    );
    Ok(Box::new(Kepler { dimensions: problem.dimensions }))
}

fn prepare(integrator: &Integrator, problem: &OrbitProblem) -> Result<Prepared<OrbitOutcome>> {
    let (span, method, tolerance) =
        (problem.check()?, integrator.method_for_orbits()?, integrator.tolerance_in_force());
    let (dynamics, scheme) = (dynamics(integrator, problem)?, method.scheme(tolerance.is_some()));
    let (control, kicks) = (integrator.control(&scheme)?, scheme.kicks);
    let launcher = Launcher::new(integrator, problem, &*dynamics, span, scheme)?;
    let (layout, members) = (launcher.system.layout(), problem.members.len());
    let held =
        size_of::<(Clock, StepPlan, Origin, OrbitOutcome)>() + 8 * (2 * layout.width + layout.coefficients);
    require_memory(held.saturating_mul(members), "run the members in parts")?;

    let (engine, info) = engine(integrator, &method, &launcher.system, members)?;
    let conditions = Conditions { control, precision: info.precision, tolerance };
    let Launched { clocks, plans, origins, states, coefficients } = launcher.launch_all(&conditions)?;
    let (system, dimensions) = (launcher.system, problem.dimensions);
    let fixed = Arc::new(Fixed { engine, system, dynamics, conditions, dimensions, coefficients, origins });
    Ok(Prepared { ensemble: Box::new(Orbits { fixed, states }), clocks, plans, span, control, kicks, info })
}

fn engine(
    integrator: &Integrator,
    method: &Method,
    system: &OrbitSystem,
    members: usize,
) -> Result<(Box<dyn OrbitEngine>, RunInfo)> {
    let makers = Makers::<Box<dyn OrbitEngine>> {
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

/// What does not change during a run.
struct Fixed {
    engine: Box<dyn OrbitEngine>,
    system: OrbitSystem,
    dynamics: Box<dyn Dynamics>,
    conditions: Conditions,
    /// The problem's, which may be fewer than the system's.
    dimensions: usize,
    coefficients: Vec<f64>,
    origins: Vec<Origin>,
}

#[derive(Clone)]
struct Orbits {
    fixed: Arc<Fixed>,
    states: Vec<f64>,
}

fn needs_the_host(clock: &Clock) -> bool {
    matches!(clock.activity(), Activity::NearEvent | Activity::Failed(Status::StepTooSmall))
}

impl Fixed {
    /// Moves the member to the first event in its next step, or lets it take that step.
    fn look_for_event(&self, member: &mut Member) {
        let change = |length: f64| increment(&self.system, member, length).change;
        let search = Search {
            events: &self.system.events,
            coefficients: member.coefficients,
            start: member.values,
            time: member.clock.elapsed,
            step: member.clock.next_step(&self.conditions.control).0,
            change: &change,
            epsilon: self.conditions.precision.epsilon(),
        };
        let Some((reach, action)) = search.first_event() else {
            member.clock.cleared = member.clock.steps + 1;
            return member.clock.set(Activity::Running);
        };
        member.displace(&change(reach));
        member.clock.tick(true, reach);
        member.clock.act(action);
    }
}

impl Ensemble<OrbitOutcome> for Orbits {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()> {
        let (fixed, states) = (&*self.fixed, &mut self.states);
        let members =
            &mut Members { layout: fixed.system.layout(), clocks, states, coefficients: &fixed.coefficients };
        loop {
            fixed.engine.advance(members, control, watch)?;
            if watch.is_cancelled() || !members.clocks.iter().any(needs_the_host) {
                return Ok(());
            }
            members.par_iter().filter(|member| needs_the_host(member.clock)).for_each(|mut member| {
                watch.step_member(&mut member, |member| match member.clock.activity() {
                    Activity::NearEvent => fixed.look_for_event(member),
                    _ => fixed.dynamics.rescue(member, &fixed.system, &fixed.conditions),
                });
            });
            if !members.clocks.iter().any(Clock::is_running) {
                return Ok(());
            }
        }
    }

    fn fork(&self) -> Box<dyn Ensemble<OrbitOutcome>> {
        Box::new(self.clone())
    }

    fn outcome(&self, &Sighting { member, clock, time, status, error_estimate }: &Sighting) -> OrbitOutcome {
        let Fixed { system, dynamics, conditions, dimensions, coefficients, origins, .. } = &*self.fixed;
        let (layout, Origin { units, mu, outset }) = (system.layout(), &origins[member]);
        let coefficients = &coefficients[member * layout.coefficients..][..layout.coefficients];
        let (values, carries) =
            self.states[member * 2 * layout.width..][..2 * layout.width].split_at(layout.width);
        let sums: [f64; 6] = from_fn(|index| values.get(index).map_or(0.0, |value| value + carries[index]));
        let end = Phase::new(&sums[..layout.width], clock.elapsed);
        let energy_error = outset.energy_error(&end, dynamics.conserved_potential(coefficients, &end));
        let status = match status {
            Status::Ok if energy_error > 1.0 && conditions.control.adaptive => Status::Inaccurate,
            Status::Ok if energy_error > 1.0 => Status::StepTooLarge,
            other => other,
        };
        let Units { length, time: unit } = *units;
        let length = if status == Status::OutsideSpan { f64::NAN } else { length };
        let [position, velocity] = [(end.q, length), (end.v, length / unit)]
            .map(|(vector, unit)| from_fn(|axis| if axis < *dimensions { vector[axis] * unit } else { 0.0 }));
        OrbitOutcome {
            orbit: Orbit { position, velocity, time, mu: *mu },
            status: dynamics.cause(status, coefficients, &end, outset, conditions),
            energy_error: if status == Status::OutsideSpan { f64::NAN } else { energy_error },
            error_estimate,
            steps: clock.steps.into(),
            rejected: clock.rejected.into(),
        }
    }

    fn grain(&self) -> usize {
        MEMBERS_PER_TASK
    }

    fn visit_states(&mut self, visitor: Visitor) {
        let names = state_names(self.fixed.system.dimensions);
        let carries = names.iter().map(|name| format!("{name}_carry"));
        for (index, name) in names.iter().map(|&name| name.to_owned()).chain(carries).enumerate() {
            visitor(&name, &mut self.states.iter_mut().skip(index).step_by(2 * names.len()));
        }
    }
}
