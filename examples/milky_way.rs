//! Stars that leave a cluster in a model Milky Way spread into a stream. In kpc and km/s, which
//! make the unit of time 0.978 Gyr.

mod picture;

use symconj::{Formula, Integrator, Orbit, OrbitProblem, Snapshots};

const G: f64 = 4.300_92e-6;
const GALAXY: &str = "miyamoto_nagai(G*6.8e10, 3, 0.28) + hernquist(G*5e9, 1) + nfw(G*5.4e11, 15.6)";

fn main() -> picture::Outcome {
    // Irrational rates spread the stars over 6 km/s each way, with no random numbers.
    let star = |index: u32| {
        let spread = [2.0_f64, 3.0, 5.0].map(|prime| 6.0 * (f64::from(index) * prime.sqrt()).fract() - 3.0);
        Orbit::new([15.0, 0.0, 4.0], [spread[0], 150.0 + spread[1], 50.0 + spread[2]])
    };
    let problem = OrbitProblem::new(3, (0..600).map(star))
        .potential(Formula::parse(GALAXY)?)
        .parameter("G", G)
        .duration(6.0);
    let mut run = Integrator::new().start_orbits(&problem, &Snapshots::at([1.0, 3.0]))?;

    let mut epochs: Vec<(&str, Vec<(f64, f64)>)> = Vec::new();
    for label in ["after 1 Gyr", "after 3 Gyr", "after 6 Gyr"] {
        let stars = run.next_snapshot()?.ok_or("a snapshot is missing")?;
        println!(
            "{label}: energy errors up to {:.1e}",
            stars.iter().map(|star| star.energy_error).fold(0.0, f64::max)
        );
        epochs.push((
            label,
            stars.iter().map(|star| (star.orbit.position[0], star.orbit.position[1])).collect(),
        ));
    }
    let chart = picture::scatter("A cluster becomes a stream", ["x (kpc)", "y (kpc)"], &epochs);
    picture::write("milky_way.svg", chart.to_scale())
}
