//! Ten thousand clones of Apophis, 100 km across in January 2029, are drawn out by its flyby of the Earth.

mod picture;

use std::array::from_fn;

use symconj::{Frame, GM_SUN, Integrator, Orbit, OrbitProblem, Planets};

const KM_PER_AU: f64 = 149_597_870.7;
/// Heliocentric and equatorial, with its non-gravitational terms, from NASA/JPL.
const EPOCH: f64 = 2_462_138.535_998_938_6;
const POSITION: [f64; 3] = [-0.559_465_385_504_885_1, 0.856_475_647_575_745_1, 0.304_150_662_171_024_93];
const VELOCITY: [f64; 3] =
    [-0.013_818_324_735_921_638, -0.006_008_827_559_793_919, -0.002_580_504_463_130_963_2];
const A1: f64 = 5e-13;
const A2: f64 = -2.901e-14;

fn main() -> picture::Outcome {
    // Multiples of irrational numbers fill the cube evenly. The first clone is Apophis itself.
    let clone = |index: u32| {
        let offset = |axis: usize| (0.5 + f64::from(index) * [2.0_f64, 3.0, 5.0][axis].sqrt()).fract() - 0.5;
        let position = from_fn(|axis| POSITION[axis] + 100.0 * offset(axis) / KM_PER_AU);
        Orbit::new(position, VELOCITY).with_mu(GM_SUN).with_time(EPOCH)
    };
    let problem = OrbitProblem::new(3, (0..10_000).map(clone))
        .planets(Planets::new().approaches_within(0.0005))
        .frame(Frame::Equatorial)
        .parameter("A1", A1)
        .parameter("A2", A2)
        .duration(465.0);
    let solution = Integrator::new().orbits(&problem)?;

    let (nominal, flyby) = (solution.members[0].orbit, solution.approaches[0]);
    println!(
        "Apophis passes {:.0} km from the centre of the {} at JD {:.5}.",
        flyby.distance * KM_PER_AU,
        flyby.body,
        flyby.time
    );
    let speed = nominal.velocity.iter().map(|part| part * part).sum::<f64>().sqrt();
    let points = solution.approaches.iter().map(|approach| {
        let end = solution.members[approach.member].orbit;
        let ahead: f64 = (0..3)
            .map(|axis| (end.position[axis] - nominal.position[axis]) * nominal.velocity[axis] / speed)
            .sum();
        ((approach.distance - flyby.distance) * KM_PER_AU, ahead * KM_PER_AU / 1e6)
    });
    let axes = ["further from the Earth at the flyby (km)", "ahead of Apophis (million km)"];
    let clones = [("from a cube of 100 km", points.collect())];
    picture::write(
        "apophis.svg",
        picture::scatter("Clones of Apophis, a year after the flyby", axes, &clones),
    )
}
