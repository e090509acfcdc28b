//! A cloud of satellites whose planes precess under the Earth's oblateness. In km and seconds.

mod picture;

use symconj::{Elements, Formula, GM_EARTH, Integrator, Orbit, OrbitProblem};

const HEIGHTS: [(&str, f64); 3] = [("400 km up", 400.0), ("1,500 km up", 1500.0), ("5,000 km up", 5000.0)];
const EARTH_RADIUS: f64 = 6378.137;
const DAYS: f64 = 10.0;

fn main() -> picture::Outcome {
    let inclinations = || (1..180).map(f64::from);
    let shell = |height: f64| {
        inclinations().map(move |tilt| {
            Elements::new(EARTH_RADIUS + height, 0.001).oriented(tilt, 180.0, 0.0).to_orbit(GM_EARTH)
        })
    };
    let satellites: Vec<Orbit> =
        HEIGHTS.iter().flat_map(|&(_, height)| shell(height)).collect::<Result<_, _>>()?;
    let problem = OrbitProblem::new(3, satellites)
        .potential(Formula::parse("kepler_j2")?)
        .parameter("J2", 1.082_63e-3)
        .parameter("R", EARTH_RADIUS)
        .duration(DAYS * 86_400.0);
    let solution = Integrator::new().fastest_method().orbits(&problem)?;

    let shells =
        HEIGHTS.iter().zip(solution.members.chunks(inclinations().count())).map(|(&(label, _), ends)| {
            (
                label,
                inclinations()
                    .zip(ends)
                    .map(|(tilt, end)| (tilt, (end.orbit.elements().node - 180.0) / DAYS))
                    .collect::<Vec<_>>(),
            )
        });
    let shells: Vec<_> = shells.collect();
    let synchronous = shells[0]
        .1
        .iter()
        .find(|(_, rate)| *rate > 360.0 / 365.25)
        .ok_or("no plane keeps up with the Sun")?;
    println!("At 400 km the plane first outruns the Sun at an inclination of {}°.", synchronous.0);
    let axes = ["inclination (degrees)", "degrees a day"];
    picture::write("j2_satellites.svg", picture::scatter("Precession of the node under J2", axes, &shells))
}
