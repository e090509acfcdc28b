//! The stages of a Runge–Kutta step, for a pack of members.

use fearless_simd::prelude::*;

use super::force::{ForceKernel, Ports, Start};
use super::number::Number;
use super::step::{StepKernel, Sums, Totals};
use super::{BLOCK, Lanes, PACK, lane_count, vectorized};
use crate::method::{RungeKutta, Weights};
use crate::model::orbits::OrbitSystem;

/// Its sums fill the registers, and share each load of a weight.
type Block<S, const D: usize> = [[Lanes<S>; D]; BLOCK];
/// The stages whose weights are not zero, with those weights.
type Terms = Vec<(usize, f64)>;

/// For the position, and for h·v.
fn terms(Weights { position, velocity }: &Weights) -> [Terms; 2] {
    [position, velocity]
        .map(|weights| weights.iter().copied().enumerate().filter(|term| term.1 != 0.0).collect())
}

/// One block of orbits, or of one of their tangents, on its way through a step.
#[derive(Clone)]
struct Track<S: Simd, const D: usize> {
    q: Block<S, D>,
    /// h·v
    u: Block<S, D>,
    /// Where the force is being taken.
    at: Block<S, D>,
    /// h² times that of each stage.
    forces: Vec<Block<S, D>>,
}

impl<S: Simd, const D: usize> Track<S, D> {
    /// For its first `N` vectors.
    #[inline(always)]
    fn sum<const N: usize>(&self, simd: S, terms: &Terms) -> [[Lanes<S>; D]; N] {
        let mut sums = [[Lanes::<S>::splat(simd, 0.0); D]; N];
        for &(stage, weight) in terms {
            let forces = &self.forces[stage];
            for k in 0..N {
                for axis in 0..D {
                    sums[k][axis] = forces[k][axis].mul_add(weight, sums[k][axis]);
                }
            }
        }
        sums
    }
}

#[inline(always)]
fn numbers<S: Simd, const D: usize>(vector: [Lanes<S>; D]) -> [Number<S, false>; D] {
    let mut numbers = [Number::real(vector[0]); D];
    for axis in 1..D {
        numbers[axis].re = vector[axis];
    }
    numbers
}

pub(super) struct Stages<S: Simd, F, const D: usize> {
    simd: S,
    force: F,
    /// Each one's node and terms.
    stages: Vec<(f64, [Terms; 2])>,
    step: [Terms; 2],
    error: [Terms; 2],
    /// The orbits' blocks, and then each tangent's.
    tracks: Vec<Vec<Track<S, D>>>,
    totals: Totals<S, D>,
}

impl<S: Simd, F: ForceKernel<S, D, false>, const D: usize> Stages<S, F, D> {
    pub fn new(simd: S, system: &OrbitSystem, method: &RungeKutta, force: F) -> Self {
        let zeros = [[Lanes::<S>::splat(simd, 0.0); D]; BLOCK];
        let track = Track { q: zeros, u: zeros, at: zeros, forces: vec![zeros; method.nodes.len()] };
        Self {
            simd,
            force,
            stages: method.nodes.iter().copied().zip(method.stages.iter().map(terms)).collect(),
            step: terms(&method.step),
            error: terms(&method.error),
            tracks: vec![vec![track; PACK / BLOCK]; 1 + system.tangents.count],
            totals: Totals::new(simd, system),
        }
    }

    #[inline(always)]
    fn begin(&mut self, vectors: usize, start: &Start<S>) {
        for k in 0..vectors {
            self.force.begin(k, start);
        }
        for (tracks, values) in self.tracks.iter_mut().zip(start.values.chunks_exact(2 * D)) {
            for k in 0..vectors {
                let Track { q, u, .. } = &mut tracks[k / BLOCK];
                for axis in 0..D {
                    (q[k % BLOCK][axis], u[k % BLOCK][axis]) =
                        (values[axis][k], values[D + axis][k] * start.h[k]);
                }
            }
        }
    }

    /// Takes the forces of the stage before this one, if there is one, and prepares this one's, if there is one.
    /// It works on the first `N` vectors of each block.
    #[inline(always)]
    fn pass<const N: usize>(&mut self, vectors: usize, start: &Start<S>, stage: usize) {
        let simd = self.simd;
        let [zero, one] = numbers::<S, 2>([Lanes::<S>::splat(simd, 0.0), Lanes::<S>::splat(simd, 1.0)]);
        for (tangent, tracks) in self.tracks.iter_mut().enumerate() {
            let mut ports = self.force.ports(tangent);
            for (block, track) in
                tracks.iter_mut().enumerate().take(vectors.div_ceil(BLOCK).min(PACK / BLOCK))
            {
                let first = block * BLOCK % PACK;
                if let Some(forces) = track.forces.get_mut(stage.wrapping_sub(1)) {
                    for k in 0..N {
                        let mut force = [zero; D];
                        ports.kick(first + k, &numbers(track.at[k]), one, &mut force);
                        for axis in 0..D {
                            forces[k][axis] = force[axis].re;
                        }
                    }
                }
                let Some(&(node, [ref position, ref velocity])) = self.stages.get(stage) else { continue };
                let mut at = track.sum::<N>(simd, position);
                for k in 0..N {
                    for axis in 0..D {
                        at[k][axis] = track.q[k][axis] + track.u[k][axis].mul_add(node, at[k][axis]);
                    }
                }
                for k in 0..N {
                    let time = match F::TIMED {
                        true => start.h[first + k].mul_add(node, start.time[first + k]),
                        false => one.re * node,
                    };
                    track.at[k] = at[k];
                    ports.prepare(first + k, &numbers(at[k]), Number::real(time));
                }
                if F::NEEDS_VELOCITY {
                    for (k, du) in track.sum::<N>(simd, velocity).into_iter().enumerate() {
                        ports.prepare_velocity(first + k, &numbers(du), zero);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn add_up(&mut self, vectors: usize) {
        for (tracks, totals) in self.tracks.iter().zip(&mut self.totals.each) {
            let blocks = tracks.iter().zip(totals.as_chunks_mut::<BLOCK>().0);
            for (track, totals) in blocks.take(vectors.div_ceil(BLOCK)) {
                for part in 0..2 {
                    for (total, change) in
                        totals.iter_mut().zip(track.sum::<BLOCK>(self.simd, &self.step[part]))
                    {
                        total.change[part] = change;
                    }
                    for (total, error) in
                        totals.iter_mut().zip(track.sum::<BLOCK>(self.simd, &self.error[part]))
                    {
                        total.error[part] = error;
                    }
                }
                for (total, u) in totals.iter_mut().zip(&track.u) {
                    for axis in 0..D {
                        total.change[0][axis] += u[axis];
                    }
                }
            }
        }
    }
}

impl<S: Simd, F: ForceKernel<S, D, false>, const D: usize> StepKernel<S> for Stages<S, F, D> {
    fn step(&mut self, members: usize, start: &Start<S>, gain: f64, sums: &mut Sums<S>) {
        let vectors = members.div_ceil(lane_count(self.simd)).min(PACK);
        vectorized!(self.simd, {
            sums.margin[..vectors].fill(Lanes::<S>::splat(self.simd, 1.0));
            self.begin(vectors, start);
            for stage in 0..=self.stages.len() {
                match vectors {
                    1 => self.pass::<1>(1, start, stage),
                    _ => self.pass::<BLOCK>(vectors, start, stage),
                }
                if stage < self.stages.len() {
                    self.force.evaluate(&start.coefficients, &mut sums.margin[..vectors]);
                }
            }
            self.add_up(vectors);
        });
        self.totals.hand_over(vectors, start, gain, sums);
    }
}
