//! Forces on a tile of vectors.
//!
//! A force works in several passes over the tile. Within a pass the vectors are independent, so
//! the processor overlaps their long chains of square roots.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::Lanes;
use super::number::{Number, PendingPower};

/// Vectors in a tile. A power of two.
pub(super) const TILE: usize = 8;

/// Each coefficient of the force, for each vector of the tile.
pub(super) type Coefficients<S> = [[Lanes<S>; TILE]];

pub(super) trait Force<S: Simd, const D: usize, const COMPLEX: bool> {
    /// Whether `prepare` looks at its `time`.
    const TIMED: bool;

    /// Starts a step. Kicks are scaled by h², because velocities are carried as h·v.
    fn begin(&mut self, vector: usize, h_squared: Lanes<S>, coefficients: &Coefficients<S>);
    fn prepare(&mut self, vector: usize, q: &[Number<S, COMPLEX>; D], time: Number<S, COMPLEX>);
    /// Lowers `margins` to each vector's distance from a branch cut.
    fn evaluate(&mut self, coefficients: &Coefficients<S>, margins: &mut [Lanes<S>]);
    /// Adds the force at `q`, as prepared and evaluated, times `weight` to `sum`.
    fn kick(
        &self,
        vector: usize,
        q: &[Number<S, COMPLEX>; D],
        weight: Number<S, COMPLEX>,
        sum: &mut [Number<S, COMPLEX>; D],
    );
}

/// −μ·q·(q·q)^(−3/2)
pub(super) struct Kepler<S: Simd, const COMPLEX: bool> {
    strengths: [Lanes<S>; TILE],
    powers: [PendingPower<S, COMPLEX>; TILE],
}

impl<S: Simd, const COMPLEX: bool> Kepler<S, COMPLEX> {
    pub fn new(simd: S) -> Self {
        let one = Number::splat(simd, Complex64::ONE);
        Self { strengths: [one.re; TILE], powers: [PendingPower::new(one); TILE] }
    }
}

impl<S: Simd, const D: usize, const COMPLEX: bool> Force<S, D, COMPLEX> for Kepler<S, COMPLEX> {
    const TIMED: bool = false;

    #[inline(always)]
    fn begin(&mut self, vector: usize, h_squared: Lanes<S>, coefficients: &Coefficients<S>) {
        self.strengths[vector] =
            coefficients[0][vector] * h_squared * -PendingPower::<S, COMPLEX>::NORMALISER;
    }

    #[inline(always)]
    fn prepare(&mut self, vector: usize, q: &[Number<S, COMPLEX>; D], _: Number<S, COMPLEX>) {
        self.powers[vector].begin(Number::sum_of_squares(q));
    }

    #[inline(always)]
    fn evaluate(&mut self, _: &Coefficients<S>, margins: &mut [Lanes<S>]) {
        for power in self.powers.iter_mut().take(margins.len()) {
            power.first_root();
        }
        for ((power, &strength), margin) in self.powers.iter_mut().zip(&self.strengths).zip(margins) {
            if COMPLEX {
                *margin = margin.min(power.real_part_of_base());
            }
            power.second_root(strength);
        }
    }

    #[inline(always)]
    fn kick(
        &self,
        vector: usize,
        q: &[Number<S, COMPLEX>; D],
        weight: Number<S, COMPLEX>,
        sum: &mut [Number<S, COMPLEX>; D],
    ) {
        let factor = weight * self.powers[vector].finish();
        for axis in 0..D {
            sum[axis].set(factor.mul_add(q[axis], sum[axis]));
        }
    }
}
