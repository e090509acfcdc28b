//! What a kernel makes of one step, for a pack of members.

use fearless_simd::prelude::*;

use super::force::Start;
use super::{Column, Lanes, PACK, vectorized};
use crate::model::orbits::OrbitSystem;

/// What one step comes to.
pub(super) struct Sums<S: Simd> {
    /// For each value of the state.
    pub change: Vec<Column<S>>,
    /// The squared and gained estimate; NaN where the step is not finite.
    pub error: Column<S>,
    /// Not positive if some argument came near a branch cut.
    pub margin: Column<S>,
}

pub(super) trait StepKernel<S: Simd> {
    /// Works out the step of the first `members` lanes.
    fn step(&mut self, members: usize, start: &Start<S>, gain: f64, sums: &mut Sums<S>);
}

/// What a step adds and the estimate of its error, for the position and for h·v. `T` is a number or a vector of lanes.
#[derive(Clone, Copy)]
pub(super) struct Total<T, const D: usize> {
    pub change: [[T; D]; 2],
    pub error: [[T; D]; 2],
}

impl<T: Copy, const D: usize> Total<T, D> {
    #[inline(always)]
    pub fn new(zero: T) -> Self {
        Self { change: [[zero; D]; 2], error: [[zero; D]; 2] }
    }
}

pub(super) struct Totals<S: Simd, const D: usize> {
    simd: S,
    /// The orbit's, and then each tangent's.
    pub each: Vec<[Total<Lanes<S>, D>; PACK]>,
    tangent_weight: f64,
    most_surcharge: f64,
}

impl<S: Simd, const D: usize> Totals<S, D> {
    pub fn new(simd: S, OrbitSystem { tangents, scheme, .. }: &OrbitSystem) -> Self {
        let each = vec![[Total::new(Lanes::<S>::splat(simd, 0.0)); PACK]; 1 + tangents.count];
        Self { simd, each, tangent_weight: tangents.weight, most_surcharge: scheme.most_surcharge() }
    }

    /// Gives the sums their changes and errors. It is kept out of line, so that all kernels share one copy.
    #[inline(never)]
    pub fn hand_over(&self, vectors: usize, start: &Start<S>, gain: f64, sums: &mut Sums<S>) {
        let vectors = vectors.min(PACK);
        vectorized!(self.simd, {
            let (values, changes) = (&start.values[..2 * D], &mut sums.change[..2 * D]);
            for k in 0..vectors {
                let (Total { mut change, mut error }, inverse) = (self.each[0][k], start.h[k].recip());
                let mut state = change;
                for axis in 0..D {
                    change[1][axis] *= inverse;
                    error[1][axis] *= inverse;
                    (state[0][axis], state[1][axis]) = (values[axis][k], values[D + axis][k]);
                    (changes[axis][k], changes[D + axis][k]) = (change[0][axis], change[1][axis]);
                }
                let q_size = length_squared::<S, D>(&state[0])
                    + length_squared::<S, D>(&change[0])
                    + f64::MIN_POSITIVE;
                let v_change = length_squared::<S, D>(&change[1]) + f64::MIN_POSITIVE;
                let (v_size, v_error) =
                    (length_squared::<S, D>(&state[1]) + v_change, length_squared::<S, D>(&error[1]));
                let surcharge = (v_error / v_change).mul_add(gain, 1.0).min(self.most_surcharge);
                let error = length_squared::<S, D>(&error[0]) / q_size + surcharge * v_error / v_size;
                sums.error[k] = error.mul_add(gain * gain, (q_size + v_size + error) * 0.0);
            }
            for tangent in 1..self.each.len() {
                let (first, gain) = (2 * D * tangent, gain * self.tangent_weight);
                let (values, changes) = (&start.values[first..][..2 * D], &mut sums.change[first..][..2 * D]);
                for k in 0..vectors {
                    let (Total { change, error }, h) = (self.each[tangent][k], start.h[k]);
                    let (mut state, inverse) = (change, h.recip());
                    for axis in 0..D {
                        (state[0][axis], state[1][axis]) = (values[axis][k], values[D + axis][k] * h);
                        (changes[axis][k], changes[D + axis][k]) =
                            (change[0][axis], change[1][axis] * inverse);
                    }
                    let size =
                        pair_squared::<S, D>(&state) + pair_squared::<S, D>(&change) + f64::MIN_POSITIVE;
                    sums.error[k] += (pair_squared::<S, D>(&error) / size).mul_add(gain * gain, size * 0.0);
                }
            }
        });
    }
}

#[inline(always)]
fn length_squared<S: Simd, const D: usize>(vector: &[Lanes<S>; D]) -> Lanes<S> {
    let mut sum = vector[0] * vector[0];
    for &part in &vector[1..] {
        sum = part.mul_add(part, sum);
    }
    sum
}

#[inline(always)]
fn pair_squared<S: Simd, const D: usize>([q, u]: &[[Lanes<S>; D]; 2]) -> Lanes<S> {
    length_squared::<S, D>(q) + length_squared::<S, D>(u)
}
