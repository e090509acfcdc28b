//! Diffusion of a large field along its slowest axis, which then becomes its fastest.
//!
//! Neighbouring lines along the slowest axis are whole vectors in memory, and once turned they
//! are one stretch that a core can own. After a sweep for each axis the field is as it was laid.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::fft::Axis;
use super::field_plan::FieldPlan;
use super::number::Number;
use super::{Lanes, lane_count, vectorized};
use crate::tasks::share;

/// Several bundles are fetched together, so that each page that is touched gives more than one
/// vector. This much of them stays in a core's second-level cache.
const GATHERED_BYTES: usize = 256 << 10;

/// One core's room to work in.
pub(super) struct Scratch<S: Simd> {
    simd: S,
    line: Vec<Number<S>>,
    multipliers: Vec<Number<S>>,
    scratch: Vec<Complex64>,
}

impl<S: Simd> Scratch<S> {
    pub fn new(simd: S, plan: &FieldPlan) -> Self {
        Self {
            simd,
            line: Vec::new(),
            multipliers: Vec::new(),
            scratch: vec![Complex64::ZERO; plan.scratch_len()],
        }
    }

    /// Allocates only the first time that it is asked for so many.
    pub fn line(&mut self, length: usize) -> &mut [Number<S>] {
        self.line.resize(self.line.len().max(length), Number::splat(self.simd, Complex64::ZERO));
        &mut self.line[..length]
    }
}

/// Fields and multipliers have neighbouring entries across lanes.
pub(super) fn sweep<S: Simd>(
    simd: S,
    axis: &Axis,
    multipliers: &[Number<S>],
    points: usize,
    from: &[Number<S>],
    to: &mut [Number<S>],
    scratches: &mut [Scratch<S>],
) {
    let (lanes, size) = (lane_count(simd), axis.len());
    let lines = points / size;
    // A bundle is as many lines as there are lanes, and fills `size` vectors of the result.
    let bundles = lines.div_ceil(lanes).div_ceil(scratches.len());
    share(to.chunks_mut(bundles * size).zip(scratches).enumerate(), |(part, (to, scratch))| {
        let bundle = |index: usize| {
            let first = (part * bundles + index) * lanes;
            Bundle { first, count: lanes.min(lines - first), lines }
        };
        if !axis.works_across_lanes() {
            for (index, to) in to.chunks_mut(size).enumerate() {
                vectorized!(
                    simd,
                    bundle(index).diffuse_by_line(axis, multipliers, from, to, &mut scratch.scratch)
                );
            }
            return;
        }
        let together = (GATHERED_BYTES / (size * size_of::<Number<S>>())).clamp(1, 8);
        scratch.line(together * size);
        scratch.multipliers.clear();
        scratch.multipliers.extend((0..size).map(|mode| Number::splat(simd, entry(multipliers, mode))));
        for (first, to) in (0..).step_by(together).zip(to.chunks_mut(together * size)) {
            let count = to.len().div_ceil(size);
            vectorized!(simd, {
                for position in 0..size {
                    for index in 0..count {
                        scratch.line[index * size + position] =
                            bundle(first + index).gather(simd, from, position);
                    }
                }
            });
            for (index, (line, to)) in scratch.line.chunks_mut(size).zip(to.chunks_mut(size)).enumerate() {
                axis.diffuse(simd, line, &scratch.multipliers, &mut []);
                vectorized!(simd, bundle(first + index).scatter(simd, line, to));
            }
        }
    });
}

#[inline(always)]
fn entry<S: Simd>(packed: &[Number<S>], index: usize) -> Complex64 {
    packed[index / Lanes::<S>::LEN].lane(index % Lanes::<S>::LEN)
}

#[inline(always)]
fn set_entry<S: Simd>(packed: &mut [Number<S>], index: usize, value: Complex64) {
    packed[index / Lanes::<S>::LEN].set_lane(index % Lanes::<S>::LEN, value);
}

/// `count` of the `lines`, from `first` on.
struct Bundle {
    first: usize,
    count: usize,
    lines: usize,
}

impl Bundle {
    #[inline(always)]
    fn gather<S: Simd>(&self, simd: S, from: &[Number<S>], position: usize) -> Number<S> {
        let (lanes, start) = (lane_count(simd), position * self.lines + self.first);
        if self.lines.is_multiple_of(lanes) {
            return from[start / lanes];
        }
        let mut point = Number::splat(simd, Complex64::ZERO);
        for lane in 0..self.count {
            point.set_lane(lane, entry(from, start + lane));
        }
        point
    }

    #[inline(always)]
    fn scatter<S: Simd>(&self, simd: S, line: &[Number<S>], to: &mut [Number<S>]) {
        let lanes = lane_count(simd);
        if self.count < lanes || !line.len().is_multiple_of(lanes) {
            for lane in 0..self.count {
                for (position, point) in line.iter().enumerate() {
                    set_entry(to, lane * line.len() + position, point.lane(lane));
                }
            }
            return;
        }
        for (column, square) in line.chunks_exact(lanes).enumerate() {
            // Each round of perfect shuffles moves one bit of the index between vector and lane.
            let mut turned = [square[0]; 8];
            turned[..lanes].copy_from_slice(square);
            for _ in 0..lanes.ilog2() {
                let before = turned;
                for k in 0..lanes / 2 {
                    (turned[2 * k].re, turned[2 * k + 1].re) =
                        before[k].re.interleave(before[k + lanes / 2].re);
                    (turned[2 * k].im, turned[2 * k + 1].im) =
                        before[k].im.interleave(before[k + lanes / 2].im);
                }
            }
            for (lane, &vector) in turned[..lanes].iter().enumerate() {
                to[lane * (line.len() / lanes) + column] = vector;
            }
        }
    }

    #[inline(always)]
    fn diffuse_by_line<S: Simd>(
        &self,
        axis: &Axis,
        multipliers: &[Number<S>],
        from: &[Number<S>],
        to: &mut [Number<S>],
        scratch: &mut [Complex64],
    ) {
        for line in 0..self.count {
            for (position, point) in scratch[..axis.len()].iter_mut().enumerate() {
                *point = entry(from, position * self.lines + self.first + line);
            }
            axis.diffuse_one(
                scratch,
                #[inline(always)]
                |mode| entry(multipliers, mode),
            );
            for (position, &point) in scratch[..axis.len()].iter().enumerate() {
                set_entry(to, line * axis.len() + position, point);
            }
        }
    }
}
