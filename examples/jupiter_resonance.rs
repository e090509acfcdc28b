//! Asteroids near the 2:1 resonance with Jupiter have their eccentricities pumped up. In au and days.

mod picture;

use symconj::{Elements, Formula, GM_SUN, Integrator, Orbit, OrbitProblem, Snapshots};

const JUPITER_MASS: f64 = 1.0 / 1047.35;
const JUPITER_AXIS: f64 = 5.2026;

fn main() -> picture::Outcome {
    let axes: Vec<f64> = (0..800).map(|index| 2.9 + 0.7 * f64::from(index) / 800.0).collect();
    let asteroids: Vec<Orbit> = axes
        .iter()
        .map(|axis| Elements::new(0.95 * axis, 0.05).to_orbit(GM_SUN))
        .collect::<Result<_, _>>()?;
    let problem = OrbitProblem::new(2, asteroids)
        .potential(Formula::parse("kepler + perturber(m*mu, a, sqrt((1 + m)*mu/a^3), pi)")?)
        .parameter("m", JUPITER_MASS)
        .parameter("a", JUPITER_AXIS)
        .duration(2000.0 * 365.25);
    let mut run = Integrator::new()
        .fastest_method()
        .tolerance(1e-10)
        .start_orbits(&problem, &Snapshots::evenly(400))?;

    let mut peaks: Vec<(f64, f64)> = axes.iter().map(|&axis| (axis, 0.0)).collect();
    while let Some(members) = run.next_snapshot()? {
        peaks
            .iter_mut()
            .zip(members)
            .for_each(|(peak, member)| peak.1 = peak.1.max(member.orbit.elements().eccentricity));
    }
    let highest = peaks.iter().max_by(|a, b| a.1.total_cmp(&b.1)).ok_or("there are no asteroids")?;
    println!(
        "e reaches {:.2} at a = {:.2} au; the resonance lies at {:.2} au.",
        highest.1,
        highest.0,
        JUPITER_AXIS / 4.0_f64.cbrt()
    );
    let axes = ["starting semi-major axis (au)", "largest eccentricity in 2,000 years"];
    let chart = picture::scatter("The 2:1 resonance with Jupiter", axes, &[("from e = 0.05", peaks)]);
    picture::write("jupiter_resonance.svg", chart)
}
