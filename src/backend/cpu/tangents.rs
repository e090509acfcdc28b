//! [`Tangents::displace`] across the lanes of a pack.

use fearless_simd::prelude::*;

use super::force::Start;
use super::interpreter::Interpreter;
use super::vector::Vector;
use super::{Column, Lanes, Mask, PACK, vectorized};
use crate::model::orbits::tangents::{LARGEST_SQUARE, SHRINK};
use crate::model::orbits::{OrbitSystem, Tangents};
use crate::stepping::tangents::add_growth;

/// Those that a pack is about to take.
pub(super) struct Steps<'a, S: Simd> {
    pub start: &'a mut Start<S>,
    pub carries: &'a mut [Column<S>],
    pub change: &'a mut [Column<S>],
    pub notes: &'a mut [Column<S>],
    pub accepted: &'a [Mask<S>],
}

pub(super) struct TangentLanes<'a, S: Simd> {
    simd: S,
    dimensions: usize,
    tangents: &'a Tangents,
    restoration: Option<Interpreter<S, false>>,
}

impl<'a, S: Simd> TangentLanes<'a, S> {
    pub fn new(simd: S, OrbitSystem { dimensions, tangents, .. }: &'a OrbitSystem) -> Self {
        let restoration = tangents.restoration.as_ref().map(|tapes| Interpreter::new(simd, &tapes.changes));
        Self { simd, dimensions: *dimensions, tangents, restoration }
    }

    #[inline(never)]
    pub fn amend(&mut self, mut steps: Steps<S>) {
        vectorized!(self.simd, {
            self.restore(&mut steps);
            self.follow_growth(&mut steps);
        })
    }

    /// Adds to each change what keeps the invariants.
    #[inline(always)]
    fn restore(&mut self, Steps { start, change, notes, accepted, .. }: &mut Steps<S>) {
        let Some(interpreter) = &mut self.restoration else { return };
        let (vectors, zero) = (accepted.len().min(PACK), Lanes::<S>::splat(self.simd, 0.0));
        let (state, invariants) = interpreter.registers.split_at_mut(1 + change.len());
        for k in 0..vectors {
            state[0].re[k] = start.time[k] + start.h[k];
        }
        for ((input, values), change) in state[1..].iter_mut().zip(&start.values).zip(&**change) {
            for k in 0..vectors {
                input.re[k] = values[k] + change[k];
            }
        }
        for (input, note) in invariants.iter_mut().zip(&notes[self.tangents.invariants()]) {
            input.re = *note;
        }
        interpreter.run(&start.coefficients, &mut [zero; PACK][..vectors]);
        for (output, change) in change[2 * self.dimensions..].iter_mut().enumerate() {
            for k in 0..vectors {
                let gain = interpreter.output(output, k).re;
                change[k] += gain.abs().simd_lt(f64::INFINITY).select(gain, zero);
            }
        }
    }

    /// Adds the steps to MEGNO's sums, and keeps its tangent within range.
    #[inline(always)]
    fn follow_growth(&self, Steps { start, carries, change, notes, accepted }: &mut Steps<S>) {
        let (Some(slot), [growth, sum, carry, first_time, rest @ ..]) = (self.tangents.megno, &mut **notes)
        else {
            return;
        };
        let (dimensions, one) = (self.dimensions, Lanes::<S>::splat(self.simd, 1.0));
        for (k, &accepted) in accepted.iter().enumerate().take(PACK) {
            let (mut before, mut after) = (one * 0.0, one * 0.0);
            for index in 2 * dimensions..4 * dimensions {
                let weight = if index < 3 * dimensions { one } else { start.coefficients[slot][k] };
                let old = start.values[index][k] * weight;
                let new = change[index][k].mul_add(weight, old);
                (before, after) = (old.mul_add(old, before), new.mul_add(new, after));
            }
            let mut own = [Vector::<S>(growth[k]), Vector(sum[k]), Vector(carry[k])];
            let [first, second, third] = &mut own;
            add_growth(
                accepted,
                [first, second, third],
                Vector(after / before),
                Vector(start.time[k] - first_time[k]),
                Vector(start.h[k]),
            );
            (growth[k], sum[k], carry[k]) = (own[0].0, own[1].0, own[2].0);
            let factor = (accepted & after.simd_gt(LARGEST_SQUARE)).select(one * SHRINK, one);
            for index in 2 * dimensions..4 * dimensions {
                start.values[index][k] *= factor;
                carries[index][k] *= factor;
                change[index][k] *= factor;
            }
            if self.restoration.is_some() {
                rest[0][k] *= factor;
            }
        }
    }
}
