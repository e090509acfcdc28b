//! Checks a GPU run against the reference back end, under each schedule.

use symconj::{Backend, Integrator, Orbit, OrbitProblem, Schedule};

fn main() -> symconj::Result<()> {
    let problem = OrbitProblem::new(2, (0..256).map(|index| Orbit::at_pericentre(f64::from(index) / 400.0)))
        .duration(10.0);
    let integrator = Integrator::new().steps(200);
    let reference = integrator.clone().backend(Backend::Reference).orbits(&problem)?;

    for schedule in [Schedule::Host, Schedule::Rows, Schedule::Fused] {
        let gpu = integrator.clone().backend(Backend::Gpu).schedule(schedule).orbits(&problem)?;
        let pairs = gpu.members.iter().zip(&reference.members);
        let worst =
            pairs.map(|(found, expected)| found.orbit.position_error(&expected.orbit)).fold(0.0, f64::max);
        println!("{schedule:<5} differs from the reference by at most {worst:.1e}");
        assert!(worst < 1e-12);
    }
    Ok(())
}
