//! The ephemeris that needs no download: JPL's states every 192 days, and an integration between them.
//!
//! `states.bin` is made by `scripts/ephemeris.py` from DE440 and sb441-n16 (NASA/JPL). For the middle of
//! each stretch it has every body's barycentric ICRF position and velocity, in au and days, as f64.

use std::array::from_fn;
use std::ops::Range;
use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x4};

use super::bodies::{BODIES, EARTH, EARTH_FIGURE, MAJOR_BODIES, MOON, SPEED_OF_LIGHT, SUN, earth_pole};
use super::fit::{NODES, TIME_ZERO, fit, interpolate};
use crate::error::Result;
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
/// A vector, and one for each body, at four of a step's nodes.
type Fours<S> = [f64x4<S>; 3];
type AllFours<S> = [Fours<S>; COUNT];

/// For the acceleration at each node, its share in the position and in the velocity at this point of a step.
fn weights(point: f64) -> [[f64; TERMS]; 2] {
    /// For each power, its term in each node's polynomial.
    static LAGRANGE: LazyLock<[[f64; TERMS]; TERMS]> = LazyLock::new(|| {
        let polynomials: [_; TERMS] = from_fn(|node| interpolate(from_fn(|other| f64::from(other == node))));
        from_fn(|power| polynomials.map(|terms| terms[power]))
    });
    // Of each power, from −1 to the point.
    let (mut rises, mut powers) = ([0.0; TERMS + 1], [1.0; 2]);
    for (index, rise) in rises.iter_mut().enumerate() {
        powers = [powers[0] * point, -powers[1]];
        *rise = (powers[0] - powers[1]) / (index + 1) as f64;
    }
    let mut weights = [[0.0; TERMS]; 2];
    for (power, terms) in LAGRANGE.iter().enumerate() {
        let (once, twice) = (rises[power], point * rises[power] - rises[power + 1]);
        for node in 0..TERMS {
            weights[0][node] += terms[node] * twice;
            weights[1][node] += terms[node] * once;
        }
    }
    weights
}

/// One step of collocation, over which a point runs from −1 to 1.
struct Step {
    positions: Vectors,
    velocities: Vectors,
    /// Signed.
    half: f64,
    /// For each body and axis, at each node.
    accelerations: [[[f64; TERMS]; 3]; COUNT],
}

impl Step {
    fn new(positions: Vectors, velocities: Vectors, start: f64, half: f64) -> Self {
        let mut step = Self { positions, velocities, half, accelerations: [[[0.0; TERMS]; 3]; COUNT] };
        let pole = earth_pole(TIME_ZERO - J2000 + start + half);
        dispatch!(crate::simd::level(), simd => step.settle(simd, pole));
        step
    }

    /// Picard's iteration, with the nodes across lanes. It begins with the forces at the start.
    #[inline(always)]
    fn settle<S: Simd>(&mut self, simd: S, pole: [f64; 3]) {
        let zeros = [[f64x4::splat(simd, 0.0); 3]; COUNT];
        let (mut weak, mut forces) = ([zeros; TERMS / 4], [zeros; TERMS / 4]);
        for iteration in 0..ITERATIONS {
            let bodies = if iteration < FULL_ITERATIONS { COUNT } else { MAJOR_BODIES };
            let fours = if iteration == 0 { 1 } else { TERMS / 4 };
            for four in 0..fours {
                let [positions, velocities] = self.states(simd, (iteration > 0).then_some(four), bodies);
                if bodies == COUNT {
                    weak[four] = weak_forces(simd, &positions, &velocities, pole);
                }
                forces[four] = weak[four];
                attract(&positions, 0..MAJOR_BODIES, &mut forces[four]);
            }
            for (body, vector) in self.accelerations[..bodies].iter_mut().enumerate() {
                for (axis, nodes) in vector.iter_mut().enumerate() {
                    for (four, nodes) in nodes.chunks_exact_mut(4).enumerate() {
                        forces[four.min(fours - 1)][body][axis].store_slice(nodes);
                    }
                }
            }
        }
    }

    /// The positions and velocities of the first `bodies` at these four nodes, or else at the start.
    #[inline(always)]
    fn states<S: Simd>(&self, simd: S, four: Option<usize>, bodies: usize) -> [AllFours<S>; 2] {
        /// For each node's acceleration, its share in the position and in the velocity at each node.
        static SHARES: LazyLock<[[[f64; TERMS]; TERMS]; 2]> = LazyLock::new(|| {
            let at_nodes = NODES.map(weights);
            from_fn(|part| from_fn(|node| at_nodes.map(|weights| weights[part][node])))
        });
        let (zero, shares, first) = (f64x4::splat(simd, 0.0), &*SHARES, 4 * four.unwrap_or(0));
        let since = if four.is_some() { f64x4::from_slice(simd, &NODES[first..][..4]) + 1.0 } else { zero };
        let mut states = [[[zero; 3]; COUNT]; 2];
        for body in 0..bodies {
            for axis in 0..3 {
                let mut sums = [zero; 2];
                for (node, &acceleration) in self.accelerations[body][axis].iter().enumerate() {
                    for part in 0..2 {
                        sums[part] +=
                            f64x4::from_slice(simd, &shares[part][node][first..][..4]) * acceleration;
                    }
                }
                let (q, v) = (self.positions[body][axis], self.velocities[body][axis]);
                states[0][body][axis] = (since * v + sums[0] * self.half) * self.half + q;
                states[1][body][axis] = sums[1] * self.half + v;
            }
        }
        states
    }

    fn weighted(&self, body: usize, weights: &[f64; TERMS]) -> [f64; 3] {
        let nodes = &self.accelerations[body];
        from_fn(|axis| (0..TERMS).map(|node| weights[node] * nodes[axis][node]).sum())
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

#[inline(always)]
fn between<S: Simd>(vectors: &AllFours<S>, from: usize, to: usize) -> Fours<S> {
    let (from, to) = (vectors[from], vectors[to]);
    [to[0] - from[0], to[1] - from[1], to[2] - from[2]]
}

#[inline(always)]
fn dot<S: Simd>(a: Fours<S>, b: Fours<S>) -> f64x4<S> {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// Gives `other` the acceleration factor·direction for each unit of `one`'s GM, and `one` the reaction.
#[inline(always)]
fn interact<S: Simd>(
    sums: &mut AllFours<S>,
    [one, other]: [usize; 2],
    factor: f64x4<S>,
    direction: Fours<S>,
) {
    let (action, reaction) = (factor * BODIES[one].mu, factor * BODIES[other].mu);
    for axis in 0..3 {
        sums[other][axis] += action * direction[axis];
        sums[one][axis] -= reaction * direction[axis];
    }
}

/// Each of `bodies` with all before it.
#[inline(always)]
fn attract<S: Simd>(positions: &AllFours<S>, bodies: Range<usize>, sums: &mut AllFours<S>) {
    for other in bodies {
        for one in 0..other {
            let apart = between(positions, one, other);
            let square = dot(apart, apart);
            interact(sums, [one, other], -(square * square.sqrt()).recip(), apart);
        }
    }
}

/// All that involves an asteroid, the Sun's relativity, and the Earth's figure on the Moon.
#[inline(always)]
fn weak_forces<S: Simd>(
    simd: S,
    positions: &AllFours<S>,
    velocities: &AllFours<S>,
    pole: [f64; 3],
) -> AllFours<S> {
    let mut sums = [[f64x4::splat(simd, 0.0); 3]; COUNT];
    attract(positions, MAJOR_BODIES..COUNT, &mut sums);
    for body in 1..COUNT {
        let (q, v) = (between(positions, SUN, body), between(velocities, SUN, body));
        let inverse = dot(q, q).sqrt().recip();
        let factor = inverse * inverse * inverse * SPEED_OF_LIGHT.powi(-2);
        interact(&mut sums, [SUN, body], factor * (inverse * (4.0 * BODIES[SUN].mu) - dot(v, v)), q);
        interact(&mut sums, [SUN, body], factor * dot(q, v) * 4.0, v);
    }
    let q = between(positions, EARTH, MOON);
    let pole = [f64x4::splat(simd, pole[0]), f64x4::splat(simd, pole[1]), f64x4::splat(simd, pole[2])];
    let (square, height) = (dot(q, q), dot(q, pole));
    let factor = (square * square * square.sqrt()).recip() * (1.5 * EARTH_FIGURE);
    interact(&mut sums, [EARTH, MOON], factor * (height * height / square * 5.0 - 1.0), q);
    interact(&mut sums, [EARTH, MOON], factor * height * -2.0, pole);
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
