//! The ephemeris that needs no download: JPL's states every 192 days, and an integration between them.
//!
//! `states.bin` is made by `scripts/ephemeris.py` from DE440 and sb441-n16 (NASA/JPL). For the middle of
//! each stretch it has every body's barycentric ICRF position and velocity, in au and days, as f64.

use std::array::from_fn;
use std::ops::Range;
use std::sync::LazyLock;

use super::bodies::{BODIES, EARTH, EARTH_FIGURE, MAJOR_BODIES, MOON, SPEED_OF_LIGHT, SUN, earth_pole};
use super::fit::{NODES, TIME_ZERO, fit, interpolate};
use crate::error::Result;
use crate::model::dot;
use crate::model::orbits::paths::{PERIOD, Period, TERMS};
use crate::units::J2000;

const STATES: &[u8] = include_bytes!("states.bin");
const COUNT: usize = BODIES.len();

/// Periods in the stretch around one set of states.
pub(super) const STRETCH: i64 = 6;
const FIRST_STRETCH: i64 = -381;
pub(super) const PERIODS: Range<i64> =
    FIRST_STRETCH * STRETCH..(FIRST_STRETCH + (STATES.len() / (48 * COUNT)) as i64) * STRETCH;

/// In days. The Moon turns by 0.9 radians in it.
const STEP: f64 = 4.0;
/// Picard's iterations that settle the Moon, and the first of them, which settle all that is slow or weak.
const ITERATIONS: usize = 8;
const FULL_ITERATIONS: usize = 3;

type Vectors = [[f64; 3]; COUNT];

/// For the acceleration at each node, its share in the position and in the velocity at this point of a step.
fn weights(point: f64) -> [[f64; TERMS]; 2] {
    static LAGRANGE: LazyLock<[[f64; TERMS]; TERMS]> =
        LazyLock::new(|| from_fn(|node| interpolate(from_fn(|other| f64::from(other == node)))));
    let rise = |power: usize| (point.powi(power as i32) - (-1.0_f64).powi(power as i32)) / power as f64;
    let once: [f64; TERMS] = from_fn(|power| rise(power + 1));
    let twice = from_fn(|power| point * once[power] - rise(power + 2));
    [twice, once].map(|integrals| {
        LAGRANGE.map(|terms| terms.iter().zip(integrals).map(|(term, integral)| term * integral).sum())
    })
}

/// One step of collocation, over which a point runs from −1 to 1.
struct Step {
    positions: Vectors,
    velocities: Vectors,
    /// Signed.
    half: f64,
    accelerations: [Vectors; TERMS],
}

impl Step {
    fn new(positions: Vectors, velocities: Vectors, start: f64, half: f64) -> Self {
        static AT_NODES: LazyLock<[[[f64; TERMS]; 2]; TERMS]> = LazyLock::new(|| NODES.map(weights));
        let (pole, mut weak) = (
            earth_pole(TIME_ZERO - J2000 + start + half),
            [weak_forces(&positions, &velocities, [0.0, 0.0, 1.0]); TERMS],
        );
        let mut step = Self {
            positions,
            velocities,
            half,
            accelerations: [with_strong_forces(&positions, weak[0]); TERMS],
        };
        for iteration in 1..ITERATIONS {
            let bodies = if iteration < FULL_ITERATIONS { COUNT } else { MAJOR_BODIES };
            step.accelerations = from_fn(|node| {
                let [to_position, to_velocity] = &AT_NODES[node];
                let positions = from_fn(|body| {
                    if body < bodies { step.position(body, NODES[node], to_position) } else { [0.0; 3] }
                });
                if bodies == COUNT {
                    weak[node] =
                        weak_forces(&positions, &from_fn(|body| step.velocity(body, to_velocity)), pole);
                }
                with_strong_forces(&positions, weak[node])
            });
        }
        step
    }

    fn weighted(&self, body: usize, weights: &[f64; TERMS]) -> [f64; 3] {
        let add = |sum: [f64; 3], node: usize| {
            from_fn(|axis| sum[axis] + weights[node] * self.accelerations[node][body][axis])
        };
        (0..TERMS).fold([0.0; 3], add)
    }

    fn position(&self, body: usize, point: f64, weights: &[f64; TERMS]) -> [f64; 3] {
        let (sum, half) = (self.weighted(body, weights), self.half);
        from_fn(|axis| {
            self.positions[body][axis]
                + half * ((point + 1.0) * self.velocities[body][axis] + half * sum[axis])
        })
    }

    fn velocity(&self, body: usize, weights: &[f64; TERMS]) -> [f64; 3] {
        let sum = self.weighted(body, weights);
        from_fn(|axis| self.velocities[body][axis] + self.half * sum[axis])
    }
}

fn between(vectors: &Vectors, from: usize, to: usize) -> [f64; 3] {
    from_fn(|axis| vectors[to][axis] - vectors[from][axis])
}

/// Gives `other` this acceleration for each unit of `one`'s GM, and `one` the reaction.
fn interact(sums: &mut Vectors, one: usize, other: usize, field: [f64; 3]) {
    for axis in 0..3 {
        sums[other][axis] += BODIES[one].mu * field[axis];
        sums[one][axis] -= BODIES[other].mu * field[axis];
    }
}

/// Each of `bodies` with all before it.
fn attract(positions: &Vectors, bodies: Range<usize>, sums: &mut Vectors) {
    for other in bodies {
        for one in 0..other {
            let apart = between(positions, one, other);
            let square = dot(apart, apart);
            let factor = -1.0 / (square * square.sqrt());
            interact(sums, one, other, apart.map(|part| part * factor));
        }
    }
}

fn with_strong_forces(positions: &Vectors, mut weak: Vectors) -> Vectors {
    attract(positions, 0..MAJOR_BODIES, &mut weak);
    weak
}

/// All that involves an asteroid, the Sun's relativity, and the Earth's figure on the Moon.
fn weak_forces(positions: &Vectors, velocities: &Vectors, pole: [f64; 3]) -> Vectors {
    let mut sums = [[0.0; 3]; COUNT];
    attract(positions, MAJOR_BODIES..COUNT, &mut sums);
    for body in 1..COUNT {
        let (q, v) = (between(positions, SUN, body), between(velocities, SUN, body));
        let (r, along) = (dot(q, q).sqrt(), 4.0 * dot(q, v));
        let (factor, radial) =
            (1.0 / (SPEED_OF_LIGHT.powi(2) * r.powi(3)), 4.0 * BODIES[SUN].mu / r - dot(v, v));
        interact(&mut sums, SUN, body, from_fn(|axis| factor * (radial * q[axis] + along * v[axis])));
    }
    let q = between(positions, EARTH, MOON);
    let (square, height) = (dot(q, q), dot(q, pole));
    let factor = 1.5 * EARTH_FIGURE / (square * square * square.sqrt());
    let field = from_fn(|axis| {
        factor * ((5.0 * height * height / square - 1.0) * q[axis] - 2.0 * height * pole[axis])
    });
    interact(&mut sums, EARTH, MOON, field);
    sums
}

/// The periods of one stretch.
pub(super) fn stretch(index: i64) -> Result<Vec<Period>> {
    let stored = &STATES.as_chunks::<8>().0[(index - FIRST_STRETCH) as usize * 6 * COUNT..];
    let vectors =
        |part: usize| from_fn(|body| from_fn(|axis| f64::from_le_bytes(stored[6 * body + 3 * part + axis])));
    let (reach, at_end) = (0.5 * STRETCH as f64 * PERIOD, weights(1.0));
    let middle = (index * STRETCH) as f64 * PERIOD + reach;
    let ways = [-0.5 * STEP, 0.5 * STEP].map(|half| {
        let mut steps = vec![Step::new(vectors(0), vectors(1), middle, half)];
        for taken in 1..(reach / STEP) as usize {
            let last = &steps[taken - 1];
            let (positions, velocities) = (
                from_fn(|body| last.position(body, 1.0, &at_end[0])),
                from_fn(|body| last.velocity(body, &at_end[1])),
            );
            steps.push(Step::new(positions, velocities, middle + 2.0 * half * taken as f64, half));
        }
        steps
    });
    let mut position = |body: usize, base: f64, offset: f64| {
        let since = (base - middle) + offset;
        let taken = (since.abs() / STEP) as usize;
        let step = &ways[usize::from(since > 0.0)][taken];
        let point = ((base - middle - step.half * (2 * taken + 1) as f64) + offset) / step.half;
        Ok(step.position(body, point, &weights(point)[0]))
    };
    (index * STRETCH..(index + 1) * STRETCH).map(|period| fit(period, COUNT, &mut position)).collect()
}
