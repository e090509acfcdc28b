//! Integrates 65,536 orbits on the GPU, in the widest precision that it has.

use symconj::{Backend, Integrator, Orbit, OrbitProblem, Precision, Status};

fn main() -> symconj::Result<()> {
    let orbits = (0..65_536).map(|index| Orbit::at_pericentre(0.5 * f64::from(index) / 65_536.0));
    let problem = OrbitProblem::new(2, orbits).duration(std::f64::consts::TAU);

    let has_f64 = symconj::adapters().iter().any(|adapter| adapter.has_f64);
    let precision = if has_f64 { Precision::F64 } else { Precision::F32x2 };
    let solution = Integrator::new().backend(Backend::Gpu).precision(precision).steps(64).orbits(&problem)?;

    let good = solution.members.iter().filter(|member| member.status == Status::Ok);
    let worst = good.clone().map(|member| member.energy_error).fold(0.0, f64::max);
    println!("{} members are ok, with energy errors up to {worst:.1e}", good.count());
    if let Some(adapter) = solution.info.adapter {
        println!("{:.2?} on {adapter}", solution.info.integrating);
    }
    Ok(())
}
