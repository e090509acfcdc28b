//! Forces on a pack of vectors.
//!
//! A force works in several passes over the pack. Within a pass the vectors are independent, so
//! the processor overlaps their long chains of square roots. Where those roots come from the
//! divider, the Kepler force staggers them between the kicks instead.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::elementary::Roots;
use super::number::{Number, PendingPower};
use super::{BLOCK, Column, Lanes, PACK, abreast, pack_length};

/// Where the members of a pack start their step.
pub(super) struct Start<S: Simd> {
    /// As the layout has them.
    pub values: Vec<Column<S>>,
    pub coefficients: Vec<Column<S>>,
    pub time: Column<S>,
    pub h: Column<S>,
}

impl<S: Simd> Start<S> {
    pub fn new(simd: S, width: usize, coefficients: usize) -> Self {
        let ones = [Lanes::<S>::splat(simd, 1.0); PACK];
        Self { values: vec![ones; width], coefficients: vec![ones; coefficients], time: ones, h: ones }
    }
}

/// Each vector is prepared in order, the pack is evaluated, and each vector is kicked in order.
pub(super) trait ForceKernel<S: Simd, const D: usize, const COMPLEX: bool> {
    /// Whether `prepare` looks at its `time`. If not, that is the share of the step.
    const TIMED: bool;
    /// Whether it has a `prepare_velocity`.
    const NEEDS_VELOCITY: bool = false;
    /// Whether it has `ports` for tangents.
    const CARRIES_TANGENTS: bool = false;

    /// Starts a step. Kicks are scaled by h², because velocities are carried as h·v.
    fn begin(&mut self, vector: usize, start: &Start<S>);
    /// Lowers `margins` to each vector's distance from a branch cut.
    fn evaluate(&mut self, coefficients: &[Column<S>], margins: &mut [Lanes<S>]);
    /// Those of a tangent, or with 0 of the orbit.
    fn ports(&mut self, tangent: usize) -> impl Ports<S, D, COMPLEX>;
}

/// Where positions go in and forces come out. They are found once for a pass over the pack.
pub(super) trait Ports<S: Simd, const D: usize, const COMPLEX: bool> {
    fn prepare(&mut self, vector: usize, q: &[Number<S, COMPLEX>; D], time: Number<S, COMPLEX>);
    /// For a force that needs the velocity: what the row has added to h·v, and the share of h² times the
    /// force that is still to be added where the velocity is taken.
    #[inline(always)]
    fn prepare_velocity(&mut self, _vector: usize, _du: &[Number<S, COMPLEX>; D], _lead: Number<S, COMPLEX>) {
    }
    /// Adds the force at `q`, as prepared and evaluated, times `weight` to `sum`.
    fn kick(
        &mut self,
        vector: usize,
        q: &[Number<S, COMPLEX>; D],
        weight: Number<S, COMPLEX>,
        sum: &mut [Number<S, COMPLEX>; D],
    );
}

/// By how many vectors a staggered first root leads the kicks.
const LEAD: usize = 5;
/// By how many vectors the second root follows the first. At most `LEAD`.
const LAG: usize = 2;

/// −μ·q·(q·q)^(−3/2)
pub(super) struct Kepler<S: Simd, const COMPLEX: bool> {
    strengths: Column<S>,
    powers: [PendingPower<S, COMPLEX>; PACK],
    /// Re(q·q), which staggered roots overwrite before the margins are asked for.
    real_parts: Column<S>,
    /// How many were last evaluated, and so how far the kicks' roots may run ahead.
    vectors: usize,
}

impl<S: Simd, const COMPLEX: bool> Kepler<S, COMPLEX> {
    pub fn new(simd: S) -> Self {
        let one = Number::splat(simd, Complex64::ONE);
        Self {
            strengths: [one.re; PACK],
            powers: [PendingPower::new(one); PACK],
            real_parts: [one.re; PACK],
            vectors: 0,
        }
    }

    /// Where roots come from the divider, a pass of them would leave the multipliers idle. They are
    /// then taken one vector at a time between the kicks, going round the pack `LEAD` ahead.
    #[inline(always)]
    fn staggered(&self) -> bool {
        COMPLEX && self.roots() == Roots::Divided
    }

    #[inline(always)]
    fn roots(&self) -> Roots {
        Roots::of_numbers::<S>(self.strengths[0], COMPLEX)
    }

    /// The first root of the vector at `front`, and the second of an earlier one whose first is ready.
    #[inline(always)]
    fn take_roots(&mut self, front: usize, vectors: usize) {
        let vectors = vectors.min(pack_length(COMPLEX));
        if front < vectors {
            self.powers[front].first_root(Roots::Divided);
        }
        if (LAG..vectors + LAG).contains(&front) {
            self.powers[front - LAG].second_root(Roots::Divided, self.strengths[front - LAG]);
        }
    }
}

impl<S: Simd, const D: usize, const COMPLEX: bool> ForceKernel<S, D, COMPLEX> for Kepler<S, COMPLEX> {
    const TIMED: bool = false;

    #[inline(always)]
    fn begin(&mut self, vector: usize, start: &Start<S>) {
        let h_squared = start.h[vector] * start.h[vector];
        self.strengths[vector] =
            start.coefficients[0][vector] * h_squared * -PendingPower::<S, COMPLEX>::NORMALISER;
    }

    #[inline(always)]
    fn evaluate(&mut self, _: &[Column<S>], margins: &mut [Lanes<S>]) {
        if self.staggered() {
            self.vectors = margins.len();
            // A pack that is not full has yet to build up its lead.
            for front in (self.vectors + LEAD).saturating_sub(pack_length(COMPLEX))..LEAD {
                self.take_roots(front, self.vectors);
            }
            for (margin, &real_part) in margins.iter_mut().zip(&self.real_parts) {
                *margin = margin.min(real_part);
            }
            return;
        }
        let roots = self.roots();
        if !COMPLEX {
            let blocks =
                self.powers.as_chunks_mut::<BLOCK>().0.iter_mut().zip(self.strengths.as_chunks::<BLOCK>().0);
            for (powers, &strengths) in blocks.take(margins.len().div_ceil(BLOCK)) {
                let squares = abreast!(strengths, |k| powers[k].real_part_of_base());
                let results = roots.inverse_cubes::<S, BLOCK>(squares, strengths);
                for k in 0..BLOCK {
                    powers[k].settle(results[k]);
                }
            }
            return;
        }
        for power in self.powers.iter_mut().take(margins.len()) {
            power.first_root(roots);
        }
        for ((power, &strength), margin) in self.powers.iter_mut().zip(&self.strengths).zip(margins) {
            *margin = margin.min(power.real_part_of_base());
            power.second_root(roots, strength);
        }
    }

    #[inline(always)]
    fn ports(&mut self, _: usize) -> impl Ports<S, D, COMPLEX> {
        self
    }
}

impl<S: Simd, const D: usize, const COMPLEX: bool> Ports<S, D, COMPLEX> for &mut Kepler<S, COMPLEX> {
    #[inline(always)]
    fn prepare(&mut self, vector: usize, q: &[Number<S, COMPLEX>; D], _: Number<S, COMPLEX>) {
        let square = Number::sum_of_squares(q);
        self.powers[vector].begin(square);
        if self.staggered() {
            self.real_parts[vector] = square.re;
            if vector + LEAD >= pack_length(COMPLEX) {
                self.take_roots(vector + LEAD - pack_length(COMPLEX), pack_length(COMPLEX));
            }
        }
    }

    #[inline(always)]
    fn kick(
        &mut self,
        vector: usize,
        q: &[Number<S, COMPLEX>; D],
        weight: Number<S, COMPLEX>,
        sum: &mut [Number<S, COMPLEX>; D],
    ) {
        if self.staggered() {
            self.take_roots(vector + LEAD, self.vectors);
        }
        let factor = weight * self.powers[vector].finish();
        for axis in 0..D {
            sum[axis].set(factor.mul_add(q[axis], sum[axis]));
        }
    }
}
