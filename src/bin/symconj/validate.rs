//! `symconj validate`

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use symconj::{
    Adapter, Backend, Direction, Elements, Formula, Grid, Integrator, Measure, Method, Orbit, OrbitProblem,
    ParabolicProblem, PdeProblem, Precision, Schedule, Status, Walls,
};

use crate::device_report::DeviceReport;
use crate::failure::{Ending, Failure, Result};

/// Steps this short change no value in any precision, and add up only in its carry.
const CREEP_STEP: f64 = f64::EPSILON / 16.0;
const CREEP_STEPS: u64 = 1024;
const CREEP_ALLOWED: f64 = 0.05;

#[derive(Args)]
pub struct Arguments {
    /// The GPU: its number in `symconj devices`, its API, or part of its name [default: the best]
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    /// Check only this precision
    #[arg(long)]
    precision: Option<Precision>,
    /// Check only this schedule
    #[arg(long)]
    schedule: Option<Schedule>,
    /// Also write the results, with the device and its driver, to this JSON file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

enum CheckedProblem {
    Orbits(OrbitProblem),
    /// With events and tangents.
    Observed(OrbitProblem),
    Fields(ParabolicProblem),
    Equations(PdeProblem),
    /// An orbit in steps of `CREEP_STEP`.
    Creep,
}

/// The adapter that `--backend gpu` would take, with its position, which names it beyond doubt.
pub fn chosen_adapter(wanted: Option<&str>) -> Result<(String, Adapter)> {
    let all = symconj::adapters();
    let index = symconj::choose_adapter(&all, wanted, Precision::F32)?;
    Ok((index.to_string(), all[index].clone()))
}

/// A title, a method, and its steps; `None` steps to a tolerance.
type Case = (&'static str, &'static str, Option<u64>, CheckedProblem);

/// Between them these reach every kernel, radix and function.
fn cases() -> symconj::Result<Vec<Case>> {
    let share = |index: u32| f64::from(index) / 70.0;
    let planar =
        OrbitProblem::new(2, (0..70).map(|index| Orbit::at_pericentre(0.6 * share(index)))).duration(1.0);
    let tilted = (0..70).map(|index| {
        Elements::new(0.8, 1.3 * share(index)).oriented(170.0 * share(index), 40.0, 70.0).to_orbit(1.0)
    });
    let spatial = OrbitProblem::new(3, tilted.collect::<symconj::Result<Vec<Orbit>>>()?).duration(-1.0);
    let potential = "-1/r + 0.02*(log(1 + r) + exp(-x^2) + sin(y + t) + tanh(z) + atan(x))";
    let perturbed = spatial.clone().potential(Formula::parse(potential)?);
    let observed = planar.clone().duration(2.0).section(Formula::parse("abs(y) - 0.3")?, Direction::Both);
    let observed = observed.stop_at(Formula::parse("t - 1.5")?).measure(Measure::Apocentre).jacobian();
    let field = |shape: &[usize], power: Option<u32>| -> symconj::Result<CheckedProblem> {
        let wave = ["x", "x + 2*y", "x + 2*y - z"][shape.len() - 1];
        let problem = ParabolicProblem::new(
            Grid::new(shape)?,
            Formula::parse(&format!("0.5 + 0.4*sin(2*pi*({wave}))"))?,
        );
        let problem =
            problem.potential(Formula::parse("1 + cos(2*pi*x)")?).diffusion(vec![0.01, 0.02]).duration(0.1);
        Ok(CheckedProblem::Fields(
            power.into_iter().fold(problem, |problem, power| problem.nonlinear(-1.0, power)),
        ))
    };
    let landau = PdeProblem::new(Grid::new(&[24])?)
        .equation("A_t = (0.01 + 0.02*i)*lap(A) - (1 - i)*A^2*conj(A)")?
        .initial("A", Formula::parse("0.5*exp(2*pi*i*x) + 0.3")?);
    let walled = PdeProblem::new(Grid::new(&[7, 9])?.with_walls(Walls::Neumann)?)
        .equation("u_t = 0.02*lap(u) - 0.05*dx(u*dx(v)) + t*cos(pi*y)")?
        .equation("v_t = 0.01*lap(v) + u - v^2")?
        .initial("u", Formula::parse("0.5 + 0.2*cos(pi*x)")?)
        .initial("v", Formula::parse("0.5*cos(pi*x)*cos(pi*y)")?);
    Ok(vec![
        ("Kepler 2D", "t2", Some(12), CheckedProblem::Orbits(planar.clone())),
        ("Kepler 3D", "t3", Some(8), CheckedProblem::Orbits(spatial.clone())),
        ("Kepler 3D, real", "rkn8", Some(12), CheckedProblem::Orbits(spatial)),
        ("Kepler 2D, tolerance", "t2", None, CheckedProblem::Orbits(planar)),
        ("formula 3D", "t1", Some(12), CheckedProblem::Orbits(perturbed.clone())),
        ("Runge-Kutta stages", "rkn12", Some(12), CheckedProblem::Orbits(perturbed)),
        ("events and tangents", "x8", Some(40), CheckedProblem::Observed(observed)),
        ("compensated sums", "t1", Some(CREEP_STEPS), CheckedProblem::Creep),
        ("linear 120", "t2", Some(2), field(&[120], None)?),
        ("Fisher 32, tolerance", "t2", None, field(&[32], Some(2))?),
        ("Allen-Cahn 20x10x12", "t1", Some(2), field(&[20, 10, 12], Some(3))?),
        ("complex equation", "adams", None, CheckedProblem::Equations(landau.duration(0.1))),
        ("two species, walls", "adams", None, CheckedProblem::Equations(walled.duration(0.1))),
    ])
}

impl CheckedProblem {
    /// Those that run it in different ways.
    fn schedules(&self) -> &'static [Schedule] {
        match self {
            Self::Equations(_) => &[Schedule::Rows],
            Self::Fields(_) => &[Schedule::Host, Schedule::Rows],
            _ => &[Schedule::Host, Schedule::Rows, Schedule::Fused],
        }
    }

    /// Every number of the result, all of about one size, and NaN for a member that failed.
    fn solve(&self, integrator: &Integrator) -> symconj::Result<Vec<f64>> {
        let unless_failed = |status: Status| if status == Status::Ok { 1.0 } else { f64::NAN };
        Ok(match self {
            Self::Orbits(problem) => (integrator.orbits(problem)?.members.iter())
                .flat_map(|end| {
                    [end.orbit.position, end.orbit.velocity]
                        .into_iter()
                        .flatten()
                        .map(|value| value * unless_failed(end.status))
                })
                .collect(),
            Self::Observed(problem) => {
                let solution = integrator.orbits(problem)?;
                let apocentres = solution.members.iter().map(|end| {
                    end.measure(Measure::Apocentre)
                        .filter(|_| end.status == Status::Stopped)
                        .unwrap_or(f64::NAN)
                });
                let times = solution.crossings.iter().map(|crossing| crossing.orbit.time);
                // The largest of these are about 30.
                let slopes = solution.jacobians.iter().flatten().flatten().map(|slope| slope / 30.0);
                times.chain(apocentres).chain(slopes).collect()
            }
            Self::Fields(problem) => (integrator.parabolic(problem)?.members.iter())
                .flat_map(|end| end.values.iter().map(|value| value * unless_failed(end.status)))
                .collect(),
            Self::Equations(problem) => (integrator.pde(problem)?.members.iter())
                .flat_map(|end| {
                    end.values.iter().chain(&end.imaginary).map(|value| value * unless_failed(end.status))
                })
                .collect(),
            Self::Creep => {
                let (along, duration) = ([1.0, 0.0, 0.0], CREEP_STEP * CREEP_STEPS as f64);
                let problem = OrbitProblem::new(2, [Orbit::new(along, along)]).duration(duration);
                let end = &integrator.orbits(&problem)?.members[0];
                vec![(end.orbit.position[0] - 1.0) / duration * unless_failed(end.status)]
            }
        })
    }
}

pub fn run(arguments: &Arguments) -> Result<Ending> {
    let (position, adapter) = chosen_adapter(arguments.adapter.as_deref())?;
    let mut report = DeviceReport::new(arguments.report.as_deref())?;
    show!("Checking {adapter} against the reference.\n");
    show!(
        "{:<22} {:<7} {:<10} {:<9} {:>10} {:>8}",
        "kernel",
        "method",
        "precision",
        "schedule",
        "difference",
        "allowed"
    );
    let (mut checks, mut failures) = (0, 0);
    for (precision, allowed) in [(Precision::F64, 1e-13), (Precision::F32x2, 1e-11), (Precision::F32, 3e-5)] {
        if arguments.precision.is_some_and(|only| only != precision) {
            continue;
        }
        if !adapter.offers(precision) && arguments.precision.is_none() {
            show!("{precision} is skipped: this adapter does not have it");
            continue;
        }
        for (name, method, steps, checked) in cases()? {
            let integrator = Integrator::new()
                .method(Method::named(method)?)
                .tolerance(precision.least_tolerance().max(1e-14));
            let integrator = steps.into_iter().fold(integrator, Integrator::steps);
            let allowed = if matches!(checked, CheckedProblem::Creep) { CREEP_ALLOWED } else { allowed };
            let expected = checked.solve(&integrator.clone().backend(Backend::Reference))?;
            for &schedule in checked.schedules() {
                let unwanted =
                    arguments.schedule.is_some_and(|only| only != schedule && only != Schedule::Auto);
                if unwanted {
                    continue;
                }
                let on_gpu = integrator
                    .clone()
                    .backend(Backend::Gpu)
                    .adapter(&position)
                    .precision(precision)
                    .schedule(schedule);
                let (difference, verdict) = match checked.solve(&on_gpu) {
                    Ok(found) => {
                        let gaps =
                            found.iter().zip(&expected).map(|(found, expected)| (found - expected).abs());
                        let worst = gaps.max_by(f64::total_cmp).unwrap_or(f64::NAN);
                        (worst, if worst <= allowed { "ok".to_owned() } else { "FAILED".to_owned() })
                    }
                    Err(cause @ symconj::Error::Device(_)) => (f64::NAN, format!("FAILED: {cause}")),
                    Err(cause) => return Err(cause.into()),
                };
                (checks, failures) = (checks + 1, failures + usize::from(verdict != "ok"));
                show!(
                    "{name:<22} {method:<7} {precision:<10} {schedule:<9} {difference:>10.1e} {allowed:>8.0e}  {verdict}"
                );
                report.add(json!({
                    "kernel": name, "method": method, "precision": precision.to_string(),
                    "schedule": schedule.to_string(), "difference": difference, "allowed": allowed,
                    "verdict": verdict,
                }));
            }
        }
    }
    report.write("validate", Some(&adapter))?;
    if failures > 0 {
        return Err(Failure::Failed(format!(
            "{failures} of {checks} checks failed; do not trust this adapter in those precisions"
        )));
    }
    show!("\nAll {checks} checks passed.");
    Ok(Ending::Clean)
}
