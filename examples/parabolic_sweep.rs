//! The paper's parabolic problem over the strength of its potential, on the CPU and on the GPU.

use symconj::{Backend, Formula, Integrator, ParabolicProblem};

fn main() -> symconj::Result<()> {
    let potential = Formula::parse("8 + s*sin(2*pi*x)")?;
    let problem = ParabolicProblem::paper().potential(potential).parameter_per_member("s", [3.0, 4.0, 5.0]);
    for backend in [Backend::Cpu, Backend::Gpu] {
        let solution = Integrator::new().backend(backend).steps(64).parabolic(&problem)?;
        let at_origin: Vec<f64> = solution.members.iter().map(|member| member.values[0]).collect();
        println!("{backend}: u(0, 1) = {at_origin:.9?}");
    }
    Ok(())
}
