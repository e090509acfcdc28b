//! `symconj` with no command.

use std::f64::consts::PI;

use symconj::{Frame, GM_SUN, Integrator, Method, Orbit, OrbitOutcome, OrbitProblem, Planets, Solution};

use crate::failure::{Ending, Result};

const STEPS: u64 = 800;
const DURATION: f64 = 20.0 * PI;
/// The three methods together take about this many seconds.
const BUDGET: f64 = 1.5;
/// The members that are timed to size the ensemble, and the most that it may then have.
const TRIAL: u32 = 256;
const MOST_MEMBERS: u32 = 1 << 16;
/// The stages of `t1`, `t2` and `t3`, over those of `t1`.
const WORK: f64 = 1.0 + 4.0 + 16.0;

const KM_PER_AU: f64 = 149_597_870.7;
/// Apophis on 2 January 2029, heliocentric and equatorial, from NASA/JPL.
const EPOCH: f64 = 2_462_138.535_998_938_6;
const POSITION: [f64; 3] = [-0.559_465_385_504_885_1, 0.856_475_647_575_745_1, 0.304_150_662_171_024_93];
const VELOCITY: [f64; 3] =
    [-0.013_818_324_735_921_638, -0.006_008_827_559_793_919, -0.002_580_504_463_130_963_2];

fn kepler(method: &str, members: u32) -> Result<(OrbitProblem, Solution<OrbitOutcome>)> {
    let orbits =
        (0..members).map(|index| Orbit::at_pericentre(0.6 * f64::from(index) / f64::from(members - 1)));
    let problem = OrbitProblem::new(2, orbits).duration(DURATION);
    let solution = Integrator::new().method(Method::named(method)?).steps(STEPS).orbits(&problem)?;
    Ok((problem, solution))
}

/// Returns where they ran.
fn t_methods() -> Result<String> {
    let trial = kepler("t1", TRIAL)?.1.info.integrating.as_secs_f64();
    let members = TRIAL * ((BUDGET / (WORK * trial)) as u32).clamp(1, MOST_MEMBERS / TRIAL);
    show!("The T-methods: {members} Kepler orbits with e from 0 to 0.6, for ten periods in {STEPS} steps.");
    show!("Errors are relative, in position, against the exact solution.\n");
    show!("method  order  median error  largest error  seconds  stages/s");
    let mut ran_on = String::new();
    for name in ["t1", "t2", "t3"] {
        let (problem, solution) = kepler(name, members)?;
        let ends = problem.members().iter().zip(&solution.members);
        let mut errors: Vec<f64> =
            ends.map(|(start, end)| end.orbit.position_error(&start.exact_after(DURATION))).collect();
        errors.sort_by(f64::total_cmp);
        let (median, largest, info) = (errors[errors.len() / 2], errors[errors.len() - 1], &solution.info);
        let seconds = info.integrating.as_secs_f64();
        show!(
            "{name:<6} {:>6} {median:>13.1e} {largest:>14.1e} {seconds:>8.2} {:>9.1e}",
            info.method.order(),
            info.stages as f64 / seconds
        );
        ran_on = info.place();
    }
    Ok(ran_on)
}

fn flyby() -> Result<Ending> {
    let apophis = Orbit::new(POSITION, VELOCITY).with_mu(GM_SUN).with_time(EPOCH);
    let problem = OrbitProblem::new(3, [apophis]).planets(Planets::new().approaches_within(0.001));
    let solution = Integrator::new().orbits(&problem.frame(Frame::Equatorial).duration(120.0))?;
    show!("\nA real job: the asteroid Apophis among the planets, from January to May 2029.");
    for approach in &solution.approaches {
        let distance = approach.distance * KM_PER_AU;
        show!(
            "It passes {distance:.0} km from the centre of the {} at JD {:.4}.",
            approach.body,
            approach.time
        );
    }
    Ok(Ending::Clean)
}

pub fn run() -> Result<Ending> {
    let ran_on = t_methods()?;
    flyby()?;
    show!("\nRan on the {ran_on}. `symconj --help` lists the commands.");
    Ok(Ending::Clean)
}
