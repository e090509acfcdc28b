//! Orbits: their scaled units on the way in, and their energies and verdicts on the way out.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;

use super::course::Course;
use super::run::{Ensemble, MEMBERS_PER_TASK, Prepared, Sighting};
use super::target::Makers;
use super::{Integrator, OrbitOutcome, radius, self_test};
use crate::backend::control::Control;
use crate::backend::cpu::CpuOrbits;
use crate::backend::gpu::GpuOrbits;
use crate::backend::reference::{ReferenceOrbits, evaluate_real};
use crate::backend::walker::{Motion, State, Walker};
use crate::backend::{OrbitEngine, OrbitSystem, Precision, Watch};
use crate::error::{Result, require};
use crate::formula::CompiledPotential;
use crate::problem::{Orbit, OrbitProblem, Status, dot, norm};

const DEFAULT_MAX_STEPS: u64 = 10_000_000;
/// Complex arithmetic squares its operands, and f32 ends at 1e38.
const F32_REACH: f64 = 1e18;

/// A member's units, which are powers of two so that scaling is exact.
#[derive(Clone, Copy)]
pub(super) struct Units {
    length: f64,
    time: f64,
}

/// The exponent of a positive normal number.
fn exponent(value: f64) -> i32 {
    (value.to_bits() >> 52) as i32 - 1023
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent.clamp(-1022, 1023) + 1023) as u64) << 52)
}

fn walker_in(units: Units, orbit: &Orbit, span: f64) -> Walker {
    let mut walker = Walker::new(span / units.time);
    walker.motion.q = orbit.position.map(|q| q / units.length);
    walker.motion.v = orbit.velocity.map(|v| v * units.time / units.length);
    walker
}

/// A Kepler orbit in units where its distance and μ are near 1, whatever the user's units are, and
/// that μ. Checkpoints hold walkers, so this choice of units is part of their format.
pub(super) fn scaled_walker(orbit: &Orbit, span: f64) -> (Walker, Units, f64) {
    let length = exponent(orbit.position.iter().fold(0.0, |largest, q| q.abs().max(largest)));
    let time = (3 * length - exponent(orbit.mu)).div_euclid(2);
    let units = Units { length: power_of_two(length), time: power_of_two(time) };
    (walker_in(units, orbit, span), units, orbit.mu * power_of_two(2 * time - 3 * length))
}

/// What an outcome needs to know of the start.
#[derive(Clone, Copy)]
struct Origin {
    units: Units,
    mu: f64,
    radius: f64,
    energy: f64,
    potential: f64,
}

/// Nothing in here changes during a run.
struct Orbits {
    engine: Box<dyn OrbitEngine>,
    system: OrbitSystem,
    coefficients: Vec<f64>,
    origins: Vec<Origin>,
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
    let names = [problem.parameters.names(), vec!["mu"]].concat();
    let compile = |formula| CompiledPotential::new(formula, problem.dimensions, &names).map(Arc::new);
    let system = OrbitSystem {
        scheme,
        dimensions: problem.dimensions,
        potential: problem.potential.as_ref().map(compile).transpose()?,
    };
    let (engine, info) = engine(integrator, &method, &system, members)?;

    // Each parameter of the force: a position among the problem's, or `None` for the member's μ.
    let used = system.potential.iter().flat_map(|potential| potential.parameters());
    let sources: Vec<Option<usize>> =
        used.map(|name| names[..names.len() - 1].iter().position(|known| known == name)).collect();
    let launch = |member: usize, coefficients: &mut [f64]| -> Result<(Walker, (Course, Origin))> {
        let orbit = &problem.members[member];
        orbit.check(problem.dimensions, system.potential.is_none())?;
        let length = span.length_and_end(orbit.time).0;
        let (mut walker, units);
        if let Some(potential) = &system.potential {
            let parameters: Vec<f64> = sources
                .iter()
                .map(|source| source.map_or(orbit.mu, |index| problem.parameters.value(index, member)))
                .collect();
            potential.coefficients(&parameters, &mut Vec::new(), coefficients);
            require!(
                coefficients.iter().all(|value| value.is_finite()),
                "its parameters make the potential infinite or NaN"
            );
            units = Units { length: 1.0, time: 1.0 };
            walker = walker_in(units, orbit, length);
            walker.motion.start = orbit.time;
        } else {
            (walker, units, coefficients[0]) = scaled_walker(orbit, length);
        }
        let motion = walker.motion;
        let (radius, speed) = (norm(motion.q), norm(motion.v));
        let (pull, potential) = (
            pull(&system, &motion, coefficients, info.precision)?,
            potential_energy(&system, &motion, coefficients),
        );
        radius::arm(
            &mut walker,
            problem.inner_radius.map(|inner| inner / units.length),
            problem.outer_radius.map(|outer| outer / units.length),
        );
        if !(pull + potential).is_finite() {
            walker.state = State::NonFinite;
        }
        let time_scales = [radius / speed, (radius / pull).sqrt()].into_iter().filter(|&scale| scale > 0.0);
        let time_scale = time_scales.fold(motion.span.abs(), f64::min);
        let course = integrator.launch(
            &mut walker,
            &control,
            time_scale,
            orbit.time,
            units.time,
            DEFAULT_MAX_STEPS,
        )?;
        Ok((
            walker,
            (
                course,
                Origin { units, mu: orbit.mu, radius, energy: 0.5 * speed * speed + potential, potential },
            ),
        ))
    };

    // Filling in place lets every core touch its own pages, and the first bad member is reported.
    let mut coefficients: Vec<f64> = vec![0.0; members * system.coefficient_count()];
    let first_fault = std::sync::Mutex::new(None);
    let launched = coefficients
        .par_chunks_mut(system.coefficient_count())
        .enumerate()
        .with_min_len(MEMBERS_PER_TASK)
        .map(|(member, coefficients)| {
            launch(member, coefficients).unwrap_or_else(|fault| {
                if let Ok(mut first) = first_fault.lock()
                    && first.as_ref().is_none_or(|(known, _)| member < *known)
                {
                    *first = Some((member, fault));
                }
                let origin = Origin {
                    units: Units { length: 1.0, time: 1.0 },
                    mu: 1.0,
                    radius: 0.0,
                    energy: 0.0,
                    potential: 0.0,
                };
                (Walker::new(0.0), (Course { start: 0.0, unit: 1.0, steps: 1 }, origin))
            })
        });
    let (walkers, (courses, origins)): (Vec<Walker>, (Vec<Course>, Vec<Origin>)) = launched.unzip();
    if let Ok(Some((member, fault))) = first_fault.into_inner() {
        return Err(fault.at(format_args!("member {member}")));
    }
    let kicks = system.scheme.kicks;
    let ensemble =
        Box::new(Arc::new(Orbits { engine, system, coefficients, origins, adaptive: control.adaptive }));
    Ok(Prepared { ensemble, walkers, courses, span, control, kicks, info })
}

fn engine(
    integrator: &Integrator,
    method: &crate::Method,
    system: &OrbitSystem,
    members: usize,
) -> Result<(Box<dyn OrbitEngine>, super::RunInfo)> {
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

/// The size of the force at the start, after checking that the precision can hold its terms.
fn pull(
    system: &OrbitSystem,
    motion: &Motion<f64>,
    coefficients: &[f64],
    precision: Precision,
) -> Result<f64> {
    let Some(potential) = &system.potential else { return Ok(coefficients[0] / dot(motion.q, motion.q)) };
    let values = evaluate_real(&potential.force, &motion.q, motion.start, coefficients);
    if precision != Precision::F64 {
        let large = values
            .iter()
            .chain(coefficients)
            .chain(&motion.v)
            .any(|value| value.is_finite() && value.abs() > F32_REACH);
        let small = (f64::MIN_POSITIVE..1.0 / F32_REACH)
            .contains(&(dot(motion.q, motion.q) + dot(motion.v, motion.v)));
        require!(
            !large && !small,
            "the force has terms beyond the range of {precision}; use units in which they are nearer 1, or f64"
        );
    }
    Ok(potential.force.outputs.iter().map(|&output| values[output].powi(2)).sum::<f64>().sqrt())
}

fn potential_energy(system: &OrbitSystem, motion: &Motion<f64>, coefficients: &[f64]) -> f64 {
    match &system.potential {
        None => -coefficients[0] / norm(motion.q),
        Some(potential) => {
            evaluate_real(&potential.energy, &motion.q, motion.start + motion.elapsed, coefficients)
                [potential.energy.outputs[0]]
        }
    }
}

impl Orbits {
    fn coefficients_of(&self, member: usize) -> &[f64] {
        let count = self.system.coefficient_count();
        &self.coefficients[member * count..][..count]
    }

    /// Whether a member that failed was on its way into the centre.
    fn has_fallen(&self, member: usize, motion: &Motion<f64>) -> bool {
        let (origin, radius) = (&self.origins[member], norm(motion.q));
        let momentum_squared = radius * radius * dot(motion.v, motion.v) - dot(motion.q, motion.v).powi(2);
        let radial = self.system.potential.is_none()
            && momentum_squared < 1e-10 * self.coefficients_of(member)[0] * origin.radius;
        radial || (self.adaptive && radius < 1e-4 * origin.radius)
    }
}

impl Ensemble<OrbitOutcome> for Arc<Orbits> {
    fn advance(&mut self, walkers: &mut [Walker], control: &Control, watch: &Watch) -> Result<()> {
        loop {
            self.engine.advance(walkers, &self.coefficients, control, watch)?;
            if !control.radii
                || watch.is_cancelled()
                || walkers.iter().all(|walker| walker.state != State::NearRadius)
            {
                return Ok(());
            }
            let reference = ReferenceOrbits(self.system.clone());
            walkers
                .par_iter_mut()
                .enumerate()
                .filter(|(_, walker)| walker.state == State::NearRadius)
                .for_each(|(member, walker)| {
                    watch.step(walker, |walker| {
                        radius::resolve(&reference, walker, self.coefficients_of(member), control)
                    });
                });
        }
    }

    fn fork(&self) -> Box<dyn Ensemble<OrbitOutcome>> {
        Box::new(Arc::clone(self))
    }

    fn outcome(&self, &Sighting { member, walker, time, status, error_estimate }: &Sighting) -> OrbitOutcome {
        let (origin, own) = (&self.origins[member], &walker.motion);
        let motion = Motion {
            q: from_fn(|axis| own.q[axis] + own.q_carry[axis]),
            v: from_fn(|axis| own.v[axis] + own.v_carry[axis]),
            ..*own
        };
        let potential = potential_energy(&self.system, &motion, self.coefficients_of(member));
        let scale = origin
            .energy
            .abs()
            .max(1e-3 * origin.potential.abs().max(potential.abs()))
            .max(f64::MIN_POSITIVE);
        let conserved = self.system.potential.as_ref().is_none_or(|potential| potential.conserves_energy());
        let energy_error = if conserved {
            (0.5 * norm(motion.v).powi(2) + potential - origin.energy).abs() / scale
        } else {
            f64::NAN
        };
        let status = match status {
            Status::Ok if energy_error > 1.0 => {
                if self.adaptive {
                    Status::Inaccurate
                } else {
                    Status::StepTooLarge
                }
            }
            other => other,
        };
        let fell = matches!(status, Status::StepTooSmall | Status::StepTooLarge | Status::Inaccurate)
            && self.has_fallen(member, &motion);
        let Units { length, time: unit } = origin.units;
        let length = if status == Status::OutsideSpan { f64::NAN } else { length };
        let [position, velocity] = [(motion.q, length), (motion.v, length / unit)].map(|(vector, unit)| {
            from_fn(|axis| if axis < self.system.dimensions { vector[axis] * unit } else { 0.0 })
        });
        OrbitOutcome {
            orbit: Orbit { position, velocity, time, mu: origin.mu },
            status: if fell { Status::Collision } else { status },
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
