use symconj::{Formula, Orbit, OrbitProblem, ParabolicProblem};

pub fn kepler(members: usize) -> OrbitProblem {
    OrbitProblem::new(2, (0..members).map(|index| Orbit::at_pericentre(0.6 * index as f64 / members as f64)))
        .duration(1.0)
}

/// The paper's parabolic problem, over the strength of its potential.
pub fn sweep(members: usize) -> ParabolicProblem {
    let strengths: Vec<f64> = (0..members).map(|index| 3.0 + 2.0 * index as f64 / members as f64).collect();
    let potential = Formula::parse("8 + s*sin(2*pi*x)").expect("a valid formula");
    ParabolicProblem::paper().potential(potential).parameter_per_member("s", strengths)
}
