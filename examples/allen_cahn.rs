//! Allen–Cahn in 2D for three widths of interface: a disc of one phase shrinks by its curvature.

use symconj::{Formula, Grid, Integrator, ParabolicProblem};

fn main() -> symconj::Result<()> {
    let disc = Formula::parse("tanh((0.35 - sqrt((x - 0.5)^2 + (y - 0.5)^2)) / sqrt(2*d))")?;
    let (diffusions, duration) = ([4e-4, 6e-4, 8e-4], 20.0);
    let problem = ParabolicProblem::new(Grid::new(&[128, 128])?, disc)
        .diffusion(Formula::parse("d")?)
        .potential(1.0)
        .nonlinear(-1.0, 3)
        .parameter_per_member("d", diffusions)
        .duration(duration);
    let solution = Integrator::new().tolerance(1e-8).parabolic(&problem)?;

    for (d, member) in diffusions.iter().zip(&solution.members) {
        let area = member.values.iter().filter(|&&u| u > 0.0).count() as f64 / member.values.len() as f64;
        let (radius, sharp) =
            ((area / std::f64::consts::PI).sqrt(), (0.35_f64.powi(2) - 2.0 * d * duration).sqrt());
        println!("d = {d}: {}, radius {radius:.3}; a sharp interface would have {sharp:.3}", member.status);
    }
    Ok(())
}
