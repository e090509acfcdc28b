//! Orbits: their way into a run, the host's share in it, and their outcomes.

mod cusp;
mod force;
mod radius;
pub(super) mod units;
mod verdict;

use std::array::from_fn;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::course::Course;
use super::memory::require_memory;
use super::run::{Ensemble, MEMBERS_PER_TASK, Prepared, Sighting};
use super::target::Makers;
use super::{Integrator, OrbitOutcome, RunInfo, self_test};
use crate::backend::control::Control;
use crate::backend::cpu::CpuOrbits;
use crate::backend::gpu::GpuOrbits;
use crate::backend::reference::ReferenceOrbits;
use crate::backend::walker::{Motion, State, Walker};
use crate::backend::{OrbitEngine, OrbitSystem, Precision, Watch};
use crate::error::{Result, require};
use crate::formula::CompiledPotential;
use crate::problem::{Orbit, OrbitProblem, Span, Status, norm};
use force::Force;
use units::{Units, scaled_walker, walker_in};
use verdict::Outset;

const DEFAULT_MAX_STEPS: u64 = 10_000_000;

/// What an outcome needs to know of the start.
#[derive(Clone, Copy)]
struct Origin {
    units: Units,
    mu: f64,
    outset: Outset,
}

/// Nothing in here changes during a run.
struct Orbits {
    engine: Box<dyn OrbitEngine>,
    system: OrbitSystem,
    coefficients: Vec<f64>,
    origins: Vec<Origin>,
    precision: Precision,
    adaptive: bool,
}

pub(super) fn prepare(integrator: &Integrator, problem: &OrbitProblem) -> Result<Prepared<OrbitOutcome>> {
    let (span, members) = (problem.check()?, problem.members.len());
    require!(
        integrator.longest_step.is_none() || problem.potential.is_some(),
        "a longest step is for a potential given as a formula; Kepler orbits need none"
    );
    let method = integrator.method_for_orbits()?;
    let scheme = method.scheme(integrator.tolerance_in_force().is_some());
    let control = Control {
        radii: problem.inner_radius.or(problem.outer_radius).is_some(),
        ..integrator.control(&scheme)?
    };
    let (given, shared) = (problem.parameters.names(), problem.parameters.shared());
    let names = [&given[..], &["mu"]].concat();
    let compile =
        |formula| CompiledPotential::new(formula, problem.dimensions, &names, &shared).map(Arc::new);
    let system = OrbitSystem {
        scheme,
        dimensions: problem.dimensions,
        potential: problem.potential.as_ref().map(compile).transpose()?,
    };
    let held = size_of::<(Walker, Course, Origin, OrbitOutcome)>() + 8 * system.coefficient_count();
    require_memory(held.saturating_mul(members), "run the members in parts")?;
    let (engine, info) = engine(integrator, &method, &system, members)?;
    let used = system.potential.iter().flat_map(|potential| potential.parameters());
    let sources = used.map(|name| given.iter().position(|known| known == name)).collect();
    let precision = info.precision;
    let launcher = Launcher { integrator, problem, system: &system, span, control, precision, sources };

    let mut coefficients: Vec<f64> = vec![0.0; members * system.coefficient_count()];
    let (walkers, (courses, origins)) = launcher.launch_all(&mut coefficients)?;
    let (kicks, adaptive) = (system.scheme.kicks, control.adaptive);
    let ensemble = Box::new(Arc::new(Orbits { engine, system, coefficients, origins, precision, adaptive }));
    Ok(Prepared { ensemble, walkers, courses, span, control, kicks, info })
}

fn engine(
    integrator: &Integrator,
    method: &crate::Method,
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

/// Sets members on their way.
struct Launcher<'a> {
    integrator: &'a Integrator,
    problem: &'a OrbitProblem,
    system: &'a OrbitSystem,
    span: Span,
    control: Control,
    precision: Precision,
    /// Each parameter of the force: a position among the problem's, or `None` for the member's μ.
    sources: Vec<Option<usize>>,
}

type Launched = (Vec<Walker>, (Vec<Course>, Vec<Origin>));

impl Launcher<'_> {
    /// Filling in place lets every core touch its own pages, and the first bad member is reported.
    fn launch_all(&self, coefficients: &mut [f64]) -> Result<Launched> {
        let first_fault = Mutex::new(None);
        let members = coefficients.par_chunks_mut(self.system.coefficient_count()).enumerate();
        let launched = members.with_min_len(MEMBERS_PER_TASK).map(|(member, coefficients)| {
            self.launch(member, coefficients).unwrap_or_else(|fault| {
                if let Ok(mut first) = first_fault.lock()
                    && first.as_ref().is_none_or(|(known, _)| member < *known)
                {
                    *first = Some((member, fault));
                }
                let origin = Origin { units: Units::GIVEN, mu: 1.0, outset: Outset::default() };
                (Walker::new(0.0), (Course { start: 0.0, unit: 1.0, steps: 1 }, origin))
            })
        });
        let launched = launched.unzip();
        match first_fault.into_inner() {
            Ok(Some((member, fault))) => Err(fault.at(format_args!("member {member}"))),
            _ => Ok(launched),
        }
    }

    fn launch(&self, member: usize, coefficients: &mut [f64]) -> Result<(Walker, (Course, Origin))> {
        let Self { integrator, problem, system, control, .. } = self;
        let orbit = &problem.members[member];
        orbit.check(problem.dimensions, system.potential.is_none())?;
        let length = self.span.length_and_end(orbit.time).0;
        let (mut walker, units);
        if let Some(potential) = &system.potential {
            let value = |source: &Option<usize>| {
                source.map_or(orbit.mu, |index| problem.parameters.value(index, member))
            };
            potential.coefficients(
                &self.sources.iter().map(value).collect::<Vec<_>>(),
                orbit.time,
                coefficients,
            );
            require!(
                coefficients.iter().all(|value| value.is_finite()),
                "its parameters make the potential infinite or NaN"
            );
            (walker, units) = (walker_in(Units::GIVEN, orbit, length), Units::GIVEN);
        } else {
            (walker, units, coefficients[0]) = scaled_walker(orbit, length);
        }
        let (force, start) = (Force::new(system, coefficients), walker.motion);
        force.check(&start, self.precision, integrator.tolerance_in_force())?;
        let [inner, outer] =
            [problem.inner_radius, problem.outer_radius].map(|radius| Some(radius? / units.length));
        radius::arm(&mut walker, inner, outer);

        let (pull, potential) = (force.strength(start.q, 0.0), force.potential(start.q, 0.0));
        if walker.state == State::Running && !(pull + potential).is_finite() {
            walker.state = match potential.is_finite() {
                true if cusp::is_at_rest_on_one(force, &start, system.dimensions) => State::Finished,
                // Its steps will shrink until it hops off the cusp.
                true if control.adaptive && start.v != [0.0; 3] => State::Running,
                _ => State::NonFinite,
            };
        }
        let (radius, speed) = (norm(start.q), norm(start.v));
        let time_scales = [radius / speed, (radius / pull).sqrt()].into_iter().filter(|&scale| scale > 0.0);
        let time_scale = time_scales.fold(start.span.abs(), f64::min);
        let course =
            integrator.launch(&mut walker, control, time_scale, orbit.time, units.time, DEFAULT_MAX_STEPS)?;
        Ok((walker, (course, Origin { units, mu: orbit.mu, outset: Outset::new(force, &start, potential) })))
    }
}

impl Orbits {
    fn force_on(&self, member: usize) -> Force<'_> {
        let count = self.system.coefficient_count();
        Force::new(&self.system, &self.coefficients[member * count..][..count])
    }

    fn needs_the_host(&self, walker: &Walker) -> bool {
        walker.state == State::NearRadius
            || (walker.state == State::StepTooSmall && self.system.potential.is_some())
    }

    /// Moves the walker to where its next step first crosses a radius, or lets it take that step.
    fn look_for_crossing(&self, force: Force, walker: &mut Walker, control: &Control) {
        let (reference, start) = (ReferenceOrbits(self.system.clone()), walker.motion);
        let increment = |length: f64| reference.increment(&start, force.coefficients, length);
        let (step, epsilon) = (walker.next_step(control).0, self.precision.epsilon());
        match (radius::Search { start: &start, step, increment: &increment, epsilon }).first_crossing() {
            Some((reach, radius)) => {
                walker.motion.displace(&increment(reach));
                walker.tick(reach);
                walker.state = radius;
            }
            None => (walker.cleared, walker.state) = (walker.steps + 1, State::Running),
        }
    }
}

impl Ensemble<OrbitOutcome> for Arc<Orbits> {
    fn advance(&mut self, walkers: &mut [Walker], control: &Control, watch: &Watch) -> Result<()> {
        loop {
            self.engine.advance(walkers, &self.coefficients, control, watch)?;
            let may_wait = control.radii || self.system.potential.is_some();
            if !may_wait || watch.is_cancelled() || !walkers.iter().any(|walker| self.needs_the_host(walker))
            {
                return Ok(());
            }
            let waiting =
                walkers.par_iter_mut().enumerate().filter(|(_, walker)| self.needs_the_host(walker));
            waiting.for_each(|(member, walker)| {
                watch.step(walker, |walker| match walker.state {
                    State::NearRadius => self.look_for_crossing(self.force_on(member), walker, control),
                    _ => cusp::hop(self.force_on(member), walker, control, self.precision.epsilon()),
                });
            });
            if walkers.iter().all(|walker| walker.state != State::Running) {
                return Ok(());
            }
        }
    }

    fn fork(&self) -> Box<dyn Ensemble<OrbitOutcome>> {
        Box::new(Arc::clone(self))
    }

    fn outcome(&self, &Sighting { member, walker, time, status, error_estimate }: &Sighting) -> OrbitOutcome {
        let (origin, own, force) = (&self.origins[member], &walker.motion, self.force_on(member));
        let motion = Motion {
            q: from_fn(|axis| own.q[axis] + own.q_carry[axis]),
            v: from_fn(|axis| own.v[axis] + own.v_carry[axis]),
            ..*own
        };
        let energy_error = origin.outset.energy_error(force, &motion);
        let status = match status {
            Status::Ok if energy_error > 1.0 && self.adaptive => Status::Inaccurate,
            Status::Ok if energy_error > 1.0 => Status::StepTooLarge,
            other => other,
        };
        let Units { length, time: unit } = origin.units;
        let length = if status == Status::OutsideSpan { f64::NAN } else { length };
        let [position, velocity] = [(motion.q, length), (motion.v, length / unit)].map(|(vector, unit)| {
            from_fn(|axis| if axis < self.system.dimensions { vector[axis] * unit } else { 0.0 })
        });
        OrbitOutcome {
            orbit: Orbit { position, velocity, time, mu: origin.mu },
            status: origin.outset.cause(status, force, &motion, self.precision, self.adaptive),
            energy_error: if status == Status::OutsideSpan { f64::NAN } else { energy_error },
            error_estimate,
            steps: walker.steps.into(),
            rejected: walker.rejected.into(),
        }
    }

    fn grain(&self) -> usize {
        MEMBERS_PER_TASK
    }

    fn values(&mut self) -> Vec<&mut [f64]> {
        Vec::new()
    }
}
