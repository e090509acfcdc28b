//! The Poincaré section x = 0 of the Hénon–Heiles potential at the energy 1/8, and MEGNO over the same plane.

use symconj::plot::{self, Chart, Curve, HeatMap, Scale};
use symconj::{Direction, Formula, Integrator, Measure, Orbit, OrbitProblem};

const ENERGY: f64 = 0.125;
const CELLS: usize = 512;
/// Beyond this, an orbit is chaotic however fast it grows.
const CHAOTIC: f64 = 8.0;

/// On the section, if the energy allows it.
fn start(y: f64, vy: f64) -> Option<Orbit> {
    let square = 2.0 * ENERGY - vy * vy - y * y + 2.0 * y.powi(3) / 3.0;
    (square > 0.0).then(|| Orbit::new([0.0, y, 0.0], [square.sqrt(), vy, 0.0]))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (potential, integrator) = (Formula::parse("henon_heiles(1)")?, Integrator::new().fastest_method());
    let orbits = |starts: Vec<Orbit>| OrbitProblem::new(2, starts).potential(potential.clone());

    let along_y = [-0.25, 0.0, 0.06, 0.12, 0.18, 0.24, 0.28, 0.62, 0.66].map(|y| (y, 0.0));
    let starts = along_y.into_iter().chain([0.16, 0.2, 0.24, -0.16, -0.2, -0.24].map(|vy| (0.0, vy)));
    let problem = orbits(starts.filter_map(|(y, vy)| start(y, vy)).collect()).duration(6000.0);
    let solution = integrator.orbits(&problem.section(Formula::parse("x")?, Direction::Up))?;
    let curves = solution.crossings.chunk_by(|one, other| one.member == other.member).map(|own| {
        let points = own.iter().map(|crossing| (crossing.orbit.position[1], crossing.orbit.velocity[1]));
        Curve::dots("", points.collect(), own[0].member)
    });
    let chart = Chart::new(
        "The section x = 0, at E = 1/8",
        ("y", Scale::Linear),
        ("vy", Scale::Linear),
        curves.collect(),
    );
    std::fs::write("henon_heiles.svg", plot::charts(&[chart.to_scale()])?)?;

    let (ys, vys, share) = (-0.45..0.7, -0.575..0.575, |cell: usize| (cell as f64 + 0.5) / CELLS as f64);
    let cell =
        |index: usize| start(ys.start + 1.15 * share(index / CELLS), vys.start + 1.15 * share(index % CELLS));
    let grid: Vec<Option<Orbit>> = (0..CELLS * CELLS).map(cell).collect();
    let problem = orbits(grid.iter().flatten().copied().collect()).duration(2000.0).measure(Measure::Megno);
    let solution = integrator.tolerance(1e-8).orbits(&problem)?;
    let mut megnos = solution.members.iter().filter_map(|member| member.measure(Measure::Megno));
    let value =
        |cell: &Option<Orbit>| cell.and_then(|_| megnos.next()).map_or(f64::NAN, |megno| megno.min(CHAOTIC));
    let values: Vec<f64> = grid.iter().map(value).collect();
    let map =
        HeatMap::new("MEGNO after t = 2000, up to 8", ys, vys, values.chunks(CELLS).map(Vec::from).collect());
    std::fs::write("chaos_map.svg", plot::heat_maps(&[map.with_axes("y", "vy")])?)?;
    println!(
        "wrote henon_heiles.svg and chaos_map.svg, of {} orbits in {:.1?}",
        solution.members.len(),
        solution.info.integrating
    );
    Ok(())
}
