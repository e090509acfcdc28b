//! Tells the steps near a perturber that plainly hold no encounter, which spares them the search.
//!
//! With d the position from a perturber and w = d′, a closest approach is where f = d·w rises through zero. Since
//! f′ = w·w + d·w′, f falls no faster than R·A and rises no faster than W² + R·A, where R, W and A bound |d|, |w| and |w′|.

use std::array::from_fn;

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::force::Start;
use super::{Column, vectorized};
use crate::model::orbits::Perturbers;
use crate::model::orbits::paths::SLOTS;
use crate::model::orbits::perturbers::STRONG_PERTURBERS;
use crate::model::{dot, norm};
use crate::stepping::encounters::{PATH_ALLOWANCE, farthest};

/// The times that are remembered, as a power of two.
const INDEX_BITS: u32 = 9;
/// A perturber is pulled no harder within a step than this times at the harder of its ends.
const PULL_ALLOWANCE: f64 = 2.0;

/// The perturbers at one time.
struct Configuration {
    time: f64,
    /// Each part of the position and the velocity, for each slot of the paths.
    states: [[f64; SLOTS]; 6],
    /// The sum of the sizes of the others' pulls on each. NaN until it is needed.
    pulls: [f64; SLOTS],
}

pub(super) struct Lookout<'a, S: Simd> {
    simd: S,
    perturbers: &'a Perturbers,
    /// For each slot. Those that hold no perturber have no mass, and nothing is within their reach.
    masses: [f64; SLOTS],
    reaches: [f64; SLOTS],
    /// Of the weak perturbers together.
    weak_mass: f64,
    /// For each hash of a time, the place of the latest with it. Members on a ladder share their times.
    index: Vec<u16>,
    known: Vec<Configuration>,
}

#[inline(always)]
fn four<S: Simd>(simd: S, slots: &[f64; SLOTS], first: usize) -> f64x4<S> {
    f64x4::from_slice(simd, &slots[first..][..4])
}

impl Configuration {
    /// For four slots from the `first`: the squares of their distances from a state's position, or with `part` = 3 its velocity.
    #[inline(always)]
    fn squares<S: Simd>(&self, simd: S, first: usize, state: &[f64; 6], part: usize) -> f64x4<S> {
        let mut sum = f64x4::splat(simd, 0.0);
        for part in part..part + 3 {
            let apart = four(simd, &self.states[part], first) - state[part];
            sum += apart * apart;
        }
        sum
    }

    /// A state's position and velocity relative to a perturber.
    #[inline(always)]
    fn relative(&self, body: usize, state: &[f64; 6]) -> [[f64; 3]; 2] {
        let part = |part: usize| state[part] - self.states[part][body];
        [[part(0), part(1), part(2)], [part(3), part(4), part(5)]]
    }

    fn pull_on(&mut self, body: usize, perturbers: &Perturbers) -> f64 {
        if self.pulls[body].is_nan() {
            let own = from_fn(|part| self.states[part][body]);
            let pull =
                |other: usize| perturbers.bodies[other].mu / norm(self.relative(other, &own)[0]).powi(2);
            self.pulls[body] = (0..perturbers.bodies.len()).filter(|&other| other != body).map(pull).sum();
        }
        self.pulls[body]
    }
}

impl<'a, S: Simd> Lookout<'a, S> {
    pub fn new(simd: S, perturbers: &'a Perturbers) -> Self {
        let masses = from_fn(|slot| perturbers.bodies.get(slot).map_or(0.0, |body| body.mu));
        let reaches =
            from_fn(|slot| if masses[slot] > 0.0 { perturbers.reach(slot) } else { f64::NEG_INFINITY });
        let weak_mass = masses[STRONG_PERTURBERS..].iter().sum();
        Self {
            simd,
            perturbers,
            masses,
            reaches,
            weak_mass,
            index: vec![0; 1 << INDEX_BITS],
            known: Vec::new(),
        }
    }

    /// Where the configuration at this time is.
    #[inline(always)]
    fn place(&mut self, time: f64) -> usize {
        let mixed = time.to_bits() ^ time.to_bits() >> 32;
        let hash = (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - INDEX_BITS)) as usize;
        if self.known.get(usize::from(self.index[hash])).is_none_or(|known| known.time != time) {
            let mut states = [[0.0; SLOTS]; 6];
            for first in (0..self.perturbers.bodies.len()).step_by(4) {
                let found = self.perturbers.paths.four_states(self.simd, first, time, 0.0);
                for part in 0..6 {
                    found[part / 3][part % 3].store_slice(&mut states[part][first..][..4]);
                }
            }
            self.index[hash] = self.known.len() as u16;
            self.known.push(Configuration { time, states, pulls: [f64::NAN; SLOTS] });
        }
        self.index[hash].into()
    }

    /// For one lane's step from its `start`, which adds this `change`.
    #[inline(never)]
    pub fn is_uneventful(&mut self, start: &Start<S>, change: &[Column<S>], [k, lane]: [usize; 2]) -> bool {
        let coefficient = |place: usize| start.coefficients[self.perturbers.slot + place][k][lane];
        let (time, h) = (coefficient(0) + start.time[k][lane], start.h[k][lane]);
        let own = (coefficient(1) as usize).min(self.perturbers.bodies.len());
        let near: [f64; 6] = from_fn(|part| start.values[part][k][lane]);
        let far = from_fn(|part| near[part] + change[part][k][lane]);
        let (times, states) =
            if h > 0.0 { ([time, time + h], [near, far]) } else { ([time + h, time], [far, near]) };
        if self.known.len() >= 1 << INDEX_BITS {
            self.known.clear();
        }
        vectorized!(self.simd, {
            let places = [self.place(times[0]), self.place(times[1])];
            self.judge(own, places, &states, h.abs())
        })
    }

    /// For a member that is the perturber `own`, with these `states` in the configurations at these `places`, the earlier first.
    #[inline(always)]
    fn judge(&mut self, own: usize, places: [usize; 2], states: &[[f64; 6]; 2], length: f64) -> bool {
        let (simd, [early, late]) = (self.simd, [&self.known[places[0]], &self.known[places[1]]]);
        let (mut least, mut speeds, mut suspects) = ([0.0; SLOTS], [0.0; SLOTS], 0);
        let mut pull = f64x4::splat(simd, 0.0);
        let radius = farthest(states, length);
        let judged = self.perturbers.within_reach(radius);
        let weak_pull = if judged == STRONG_PERTURBERS {
            self.weak_mass / (self.perturbers.weak_radius - radius).powi(2)
        } else {
            0.0
        };
        for first in (0..judged).step_by(4) {
            let speed = early
                .squares(simd, first, &states[0], 3)
                .max(late.squares(simd, first, &states[1], 3))
                .sqrt()
                * PATH_ALLOWANCE;
            // A path of length L between the distances r₀ and r₁ comes no nearer than the lesser of them, less L/2.
            let ends =
                early.squares(simd, first, &states[0], 0).min(late.squares(simd, first, &states[1], 0));
            let mut nearest = ends.sqrt() - speed * (0.5 * length);
            if own / 4 == first / 4 {
                nearest[own % 4] = f64::INFINITY;
            }
            speed.store_slice(&mut speeds[first..][..4]);
            nearest.store_slice(&mut least[first..][..4]);
            suspects |= (!nearest.simd_ge(four(simd, &self.reaches, first))).to_bitmask() << first;
            pull += four(simd, &self.masses, first) / (nearest * nearest).max(f64::EPSILON);
        }
        while let Some(body) = suspects.checked_ilog2().map(|body| body as usize) {
            suspects ^= 1 << body;
            let Some(perturber) = self.perturbers.bodies.get(body) else { return false };
            let (mut rates, mut square, mut its_pull) = ([0.0; 2], 0.0_f64, 0.0_f64);
            for end in 0..2 {
                let configuration = &mut self.known[places[end]];
                let [d, w] = configuration.relative(body, &states[end]);
                (rates[end], square) = (dot(d, w), square.max(dot(d, d)));
                its_pull = its_pull.max(configuration.pull_on(body, self.perturbers));
            }
            let acceleration =
                (pull[0] + pull[1]) + (pull[2] + pull[3]) + weak_pull + PULL_ALLOWANCE * its_pull;
            let fall = (square.sqrt() + 0.5 * speeds[body] * length) * acceleration;
            let rise = speeds[body] * speeds[body] + fall;
            // The least time in which f could get from its start to a rise through zero, and on to its end.
            let needed = (rates[0] / fall).max(-rates[0] / rise) + (-rates[1] / fall).max(rates[1] / rise);
            let is_clear = least[body] > perturber.barrier.0.max(perturber.caution);
            if !(is_clear && needed > length && (rates[0] > 0.0 || rates[1] < 0.0)) {
                return false;
            }
        }
        true
    }
}
