//! Standard problems that show whether a device's kernels are right. `validate` runs them all, and the self-test those
//! that a run needs.

use super::{FieldOutcome, Integrator, OrbitOutcome, Run, Snapshots, Solution};
use crate::backend::{Backend, Monitor, Precision, Schedule};
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::method::Method;
use crate::model::fields::{Grid, Walls};
use crate::model::orbits::Direction;
use crate::model::{Status, largest};
use crate::problem::{Elements, Measure, Orbit, OrbitProblem, ParabolicProblem, PdeProblem, Planets};
use crate::units::{Frame, GM_SUN};

/// Steps this short change no value in any precision, and add up only in its carry.
const CREEP_STEP: f64 = f64::EPSILON / 16.0;
const CREEP_STEPS: u64 = 1024;
const CREEP_ALLOWED: f64 = 0.05;
/// Two of them lie between steps, and are taken in one series.
const SNAPSHOTS: usize = 4;
/// Far more than any check needs. A device that has not ended one by then never will.
pub(super) const MOST_DISPATCHES: usize = 50_000;
/// More than a workgroup, so that members change places as others finish.
const ORBITS: u32 = 70;
/// Apophis 102 days before its flyby of 2029, from NASA/JPL: the Julian date, and the state in the ICRF.
const EPOCH: f64 = 2_462_138.535_998_939;
const APOPHIS: [[f64; 3]; 2] = [
    [-0.559_465_385_5, 0.856_475_647_6, 0.304_150_662_2],
    [-0.013_818_324_736, -0.006_008_827_56, -0.002_580_504_463],
];
/// In au along x. The last of these copies of it hits the Earth.
const SHIFTS: [f64; 4] = [0.0, 0.0, -3e-5, 1.2e-4];

enum Problem {
    Orbits(Box<OrbitProblem>),
    Fields(ParabolicProblem),
    Equations(PdeProblem),
    /// An orbit in steps of `CREEP_STEP`.
    Creep,
}

/// What orbits are watched for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Observed {
    pub events: bool,
    pub megno: bool,
    pub jacobian: bool,
}

/// One problem, under one method.
pub struct Check {
    /// What it tries.
    pub title: &'static str,
    /// The method's name.
    pub method: &'static str,
    /// `None` steps to a tolerance.
    steps: Option<u64>,
    problem: Problem,
    /// How much the problem magnifies round-off.
    sensitivity: f64,
}

impl From<OrbitProblem> for Problem {
    fn from(problem: OrbitProblem) -> Self {
        Self::Orbits(Box::new(problem))
    }
}

fn kepler(dimensions: usize) -> Result<OrbitProblem> {
    let shares = (0..ORBITS).map(|index| f64::from(index) / f64::from(ORBITS));
    if dimensions < 3 {
        return Ok(OrbitProblem::new(2, shares.map(|share| Orbit::at_pericentre(0.6 * share))).duration(1.0));
    }
    let tilted =
        shares.map(|share| Elements::new(0.8, 1.3 * share).oriented(170.0 * share, 40.0, 70.0).to_orbit(1.0));
    Ok(OrbitProblem::new(3, tilted.collect::<Result<Vec<Orbit>>>()?).duration(-1.0))
}

impl Observed {
    /// The `events` are added only if they are wanted.
    fn on(
        self,
        problem: OrbitProblem,
        events: impl FnOnce(OrbitProblem) -> Result<OrbitProblem>,
    ) -> Result<Problem> {
        let problem = if self.events { events(problem)? } else { problem };
        let problem = if self.megno { problem.measure(Measure::Megno) } else { problem };
        Ok(Problem::from(if self.jacobian { problem.jacobian() } else { problem }))
    }
}

impl Check {
    fn new(title: &'static str, method: &'static str, steps: Option<u64>, problem: Problem) -> Self {
        Self { title, method, steps, problem, sensitivity: 1.0 }
    }

    pub(super) fn kepler(
        title: &'static str,
        method: &'static str,
        steps: Option<u64>,
        dimensions: usize,
    ) -> Result<Self> {
        Ok(Self::new(title, method, steps, Problem::from(kepler(dimensions)?)))
    }

    pub(super) fn observed(title: &'static str, method: &'static str, observed: Observed) -> Result<Self> {
        let planar = kepler(2)?;
        let inbound = planar.members().iter().map(|orbit| orbit.exact_after(-0.41).with_time(0.0));
        let problem = observed.on(OrbitProblem::new(2, inbound).duration(2.0), |problem| {
            let problem = problem.section(Formula::parse("abs(y) - 0.3")?, Direction::Both);
            Ok(problem.stop_at(Formula::parse("t - 1.5")?).measure(Measure::Pericentre))
        })?;
        Ok(Self::new(title, method, Some(40), problem))
    }

    /// With `lists`, approaches are listed. It has a flyby and an impact unless something else is `observed`.
    pub(super) fn planets(
        title: &'static str,
        method: &'static str,
        lists: bool,
        observed: Observed,
    ) -> Result<Self> {
        let [[x, y, z], velocity] = APOPHIS;
        let copies =
            SHIFTS.map(|shift| Orbit::new([x + shift, y, z], velocity).with_mu(GM_SUN).with_time(EPOCH));
        let planets = if lists { Planets::new().approaches_within(0.01) } else { Planets::new() };
        let problem = OrbitProblem::new(3, copies).planets(planets).frame(Frame::Equatorial);
        if observed == Observed::default() {
            return Ok(Self {
                sensitivity: 10.0,
                ..Self::new(title, method, None, Problem::from(problem.duration(102.0)))
            });
        }
        // MEGNO depends a little on the steps, so these are fixed. They go back over the aphelion.
        let problem =
            observed.on(problem.duration(-60.0), |problem| Ok(problem.measure(Measure::Apocentre)))?;
        Ok(Self::new(title, method, Some(13), problem))
    }

    /// With `walls` it has two real species, and else a complex one. A `large` grid does not fit a workgroup.
    pub(super) fn equations(title: &'static str, walls: bool, large: bool) -> Result<Self> {
        let problem = match walls {
            true => PdeProblem::new(
                Grid::new(if large { &[33, 21] } else { &[7, 9] })?.with_walls(Walls::Neumann)?,
            )
            .equation("u_t = 0.02*lap(u) - 0.05*dx(u*dx(v)) + t*cos(pi*y)")?
            .equation("v_t = 0.01*lap(v) + u - a*v^2")?
            .initial("u", Formula::parse("0.5 + 0.2*cos(pi*x)")?)
            .initial("v", Formula::parse("0.5*cos(pi*x)*cos(pi*y)")?),
            false => PdeProblem::new(Grid::new(if large { &[64, 40] } else { &[24] })?)
                .equation("A_t = (0.01 + 0.02*i)*lap(A) - (a - i)*A^2*conj(A)")?
                .initial(
                    "A",
                    Formula::parse(&format!("0.5*exp(2*pi*i*(x{})) + 0.3", if large { " + y" } else { "" }))?,
                ),
        };
        let problem = problem.parameter_per_member("a", [1.0, 3.0]).duration(0.1);
        Ok(Self::new(title, "adams", None, Problem::Equations(problem)))
    }

    /// Between them these reach every kernel, radix and function.
    pub fn all() -> Result<Vec<Self>> {
        let potential = "-1/r + 0.02*(log(1 + r) + exp(-x^2) + sin(y + t) + tanh(z) + atan(x))";
        let perturbed = || Ok::<_, Error>(Problem::from(kepler(3)?.potential(Formula::parse(potential)?)));
        // Four members share their multipliers.
        let field = |shape: &[usize], power: Option<u32>| -> Result<Problem> {
            let wave = ["x", "x + 2*y", "x + 2*y - z"][shape.len() - 1];
            let problem = ParabolicProblem::new(
                Grid::new(shape)?,
                Formula::parse(&format!("0.5 + 0.4*sin(2*pi*({wave}))"))?,
            );
            let diffusions = &[0.02, 0.01, 0.01, 0.01, 0.01][..if shape.len() == 1 { 5 } else { 2 }];
            let problem = problem
                .potential(Formula::parse("1 + cos(2*pi*x)")?)
                .diffusion(diffusions.to_vec())
                .duration(0.1);
            Ok(Problem::Fields(
                power.into_iter().fold(problem, |problem, power| problem.nonlinear(-1.0, power)),
            ))
        };
        let (nothing, events) = (Observed::default(), Observed { events: true, ..Observed::default() });
        Ok(vec![
            Self::kepler("Kepler 2D", "t2", Some(13), 2)?,
            Self::kepler("Kepler 3D", "t3", Some(8), 3)?,
            Self::kepler("Kepler 3D, real", "rkn8", Some(13), 3)?,
            Self::kepler("Kepler 2D, tolerance", "t2", None, 2)?,
            Self::new("formula 3D", "t1", Some(13), perturbed()?),
            Self::new("Runge-Kutta stages", "rkn12", Some(13), perturbed()?),
            Self::observed("events and tangents", "x8", Observed { jacobian: true, ..events })?,
            Self::observed("MEGNO", "x8", Observed { megno: true, ..nothing })?,
            Self::planets("planets", "rkn12", true, nothing)?,
            Self::planets("planets, events", "t2", false, events)?,
            Self::planets("planets, MEGNO", "x8", false, Observed { megno: true, ..nothing })?,
            Self::new("compensated sums", "t1", Some(CREEP_STEPS), Problem::Creep),
            Self::new("linear 120", "t2", Some(2), field(&[120], None)?),
            Self::new("Fisher 32, tolerance", "t2", None, field(&[32], Some(2))?),
            Self::new("Allen-Cahn 20x10x12", "t1", Some(2), field(&[20, 10, 12], Some(3))?),
            Self::new("linear 160x96", "strang", Some(2), field(&[160, 96], None)?),
            Self::equations("complex equation", false, false)?,
            Self::equations("two species, walls", true, false)?,
            Self::equations("complex, large grid", false, true)?,
            Self::equations("walls, large grid", true, true)?,
        ])
    }

    /// Those that run it in different ways. There are none if it has no use for this precision.
    pub fn schedules(&self, precision: Precision) -> &'static [Schedule] {
        match &self.problem {
            Problem::Equations(_) => &[Schedule::Rows],
            Problem::Fields(_) => &[Schedule::Host, Schedule::Rows],
            Problem::Orbits(problem) if problem.planets.is_some() && precision == Precision::F32 => &[],
            Problem::Orbits(_) | Problem::Creep => &[Schedule::Host, Schedule::Rows, Schedule::Fused],
        }
    }

    /// The largest difference that round-off explains.
    pub fn allowed(&self, precision: Precision) -> f64 {
        if matches!(self.problem, Problem::Creep) {
            CREEP_ALLOWED
        } else {
            self.sensitivity * round_off_allowed(precision)
        }
    }

    /// What a `backend` on the CPU finds, at the tolerance for this precision.
    pub fn expected(&self, backend: Backend, precision: Precision) -> Result<Vec<f64>> {
        self.solve(Integrator::new().backend(backend), precision)
    }

    /// How far a GPU is from what is `expected`. Of the integrator, only the adapter, precision and schedule count.
    pub fn difference(&self, on_gpu: &Integrator, expected: &[f64]) -> Result<f64> {
        let Integrator { precision, schedule, machine, ref adapter, .. } = *on_gpu;
        let monitor = Monitor::within_dispatches(MOST_DISPATCHES);
        let (backend, adapter) = (Backend::Gpu, adapter.clone());
        let trial = Integrator {
            backend,
            adapter,
            precision,
            schedule,
            machine,
            monitor,
            is_check: true,
            ..Integrator::new()
        };
        match self.solve(trial, precision) {
            Ok(found) if found.len() != expected.len() => Ok(f64::INFINITY),
            Ok(found) => Ok(largest(found.iter().zip(expected).map(|(found, expected)| found - expected))),
            Err(Error::Cancelled) => Err(Error::Device("its members never came to their end".to_owned())),
            Err(cause) => Err(cause),
        }
    }

    /// Every number of every snapshot, all of about one size, and NaN for a member that failed.
    fn solve(&self, integrator: Integrator, precision: Precision) -> Result<Vec<f64>> {
        let integrator =
            integrator.method(Method::named(self.method)?).tolerance(precision.least_tolerance().max(1e-14));
        let (integrator, snapshots) =
            (self.steps.into_iter().fold(integrator, Integrator::steps), &Snapshots::evenly(SNAPSHOTS));
        match &self.problem {
            Problem::Orbits(problem) => {
                // A Julian date has few digits to spare.
                let time = |time: f64| if problem.planets.is_some() { (time - EPOCH) / 1e4 } else { time };
                let (mut numbers, Solution { crossings, approaches, jacobians, .. }) =
                    follow(integrator.start_orbits(problem, snapshots)?, |end: &OrbitOutcome| {
                        let measures = [Measure::Pericentre, Measure::Apocentre, Measure::Megno]
                            .map(|measure| end.measure(measure).unwrap_or(0.0) / 10.0);
                        let Orbit { position, velocity, .. } = end.orbit;
                        (end.status, [&position[..], &velocity, &measures, &[time(end.orbit.time)]].concat())
                    })?;
                numbers.extend(crossings.iter().map(|crossing| time(crossing.orbit.time)));
                numbers
                    .extend(approaches.iter().flat_map(|approach| [time(approach.time), approach.distance]));
                for jacobian in jacobians.iter().map(|rows| rows.as_flattened()) {
                    let size = largest(jacobian.iter().copied()).max(30.0);
                    numbers.extend(jacobian.iter().map(|slope| slope / size).chain([size.ln() / 30.0]));
                }
                Ok(numbers)
            }
            Problem::Fields(problem) => {
                Ok(follow(integrator.start_parabolic(problem, snapshots)?, of_field)?.0)
            }
            Problem::Equations(problem) => Ok(follow(integrator.start_pde(problem, snapshots)?, of_field)?.0),
            Problem::Creep => {
                let (along, duration) = ([1.0, 0.0, 0.0], CREEP_STEP * CREEP_STEPS as f64);
                let end = integrator
                    .orbits(&OrbitProblem::new(2, [Orbit::new(along, along)]).duration(duration))?
                    .members[0];
                Ok(vec![if end.status == Status::Ok {
                    (end.orbit.position[0] - 1.0) / duration
                } else {
                    f64::NAN
                }])
            }
        }
    }
}

/// In the results of a few steps, which are about 1 in size.
pub(super) fn round_off_allowed(precision: Precision) -> f64 {
    match precision {
        Precision::F64 => 1e-13,
        Precision::F32x2 => 1e-11,
        Precision::F32 => 3e-5,
    }
}

fn of_field(end: &FieldOutcome) -> (Status, Vec<f64>) {
    (end.status, [&end.values[..], &end.imaginary].concat())
}

/// What `numbers` makes of each member at each snapshot, and the end.
fn follow<T: Send>(
    mut run: Run<T>,
    numbers: impl Fn(&T) -> (Status, Vec<f64>),
) -> Result<(Vec<f64>, Solution<T>)> {
    let mut all = Vec::new();
    let mut note = |members: &[T]| {
        for (status, numbers) in members.iter().map(&numbers) {
            all.push(if status.is_failure() { f64::NAN } else { f64::from(status == Status::Ok) });
            all.extend(numbers);
        }
    };
    for _ in 1..SNAPSHOTS {
        note(&run.next_snapshot()?.unwrap_or_default());
    }
    let solution = run.finish()?;
    note(&solution.members);
    Ok((all, solution))
}
