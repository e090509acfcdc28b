//! `symconj` with no command.

use std::f64::consts::PI;

use symconj::{Integrator, Method, Orbit, OrbitProblem};

use crate::failure::{Ending, Result};

const MEMBERS: u32 = 8192;
const STEPS: u64 = 800;
const DURATION: f64 = 20.0 * PI;

pub fn run() -> Result<Ending> {
    let orbits =
        (0..MEMBERS).map(|index| Orbit::at_pericentre(0.6 * f64::from(index) / f64::from(MEMBERS - 1)));
    let problem = OrbitProblem::new(2, orbits).duration(DURATION);
    show!("{MEMBERS} Kepler orbits with e from 0 to 0.6, for ten periods in {STEPS} steps.");
    show!("Errors are relative, in position, against the exact solution.\n");
    show!("method  order  median error  largest error  seconds  stages/s");
    let mut ran_on = String::new();
    for name in ["t1", "t2", "t3"] {
        let solution = Integrator::new().method(Method::named(name)?).steps(STEPS).orbits(&problem)?;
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
    show!("\nRan on the {ran_on}. `symconj --help` lists the commands.");
    Ok(Ending::Clean)
}
