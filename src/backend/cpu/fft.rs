//! Diffusion along a line of vectors, where each lane is a line of its own.
//!
//! Lanes never mix, so there are no shuffles, and the modes are never put in order. The last
//! forward pass, the multipliers and the first inverse pass are one trip through the registers.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use fearless_simd::prelude::*;
use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::number::Number;
use super::{Lanes, lane_count, vectorized};
use crate::backend::fourier::{self, Pass};
use crate::model::fields::Grid;

const SIN_THIRD: f64 = 0.866_025_403_784_438_6;
/// The cosine and sine of one and of two fifths of a turn.
const FIFTH: (f64, f64) = (0.309_016_994_374_947_45, 0.951_056_516_295_153_5);
const TWO_FIFTHS: (f64, f64) = (-0.809_016_994_374_947_5, 0.587_785_252_292_473_1);

enum Plan {
    /// Each pass with its twiddles, butterfly by butterfly.
    AcrossLanes(Vec<(Pass, Vec<Complex64>)>),
    /// rustfft, forwards and back, a lane at a time.
    ByLane([Arc<dyn Fft<f64>>; 2]),
}

pub(super) struct Axis {
    plan: Plan,
    /// −k² of the mode that the transform leaves at each position.
    pub curvatures: Vec<f64>,
    /// Only for a folded axis, at each position.
    pub folds: Vec<Fold>,
    /// The positions of its modes k and −k, each pair once.
    mirrors: Vec<[usize; 2]>,
}

/// A real line of N points, with even ones as real parts and odd ones as imaginary, needs a transform of
/// N/2. Its mode k then holds the line's modes k and N/2 + k, mixed with its own mode −k.
pub(super) struct Fold {
    /// Of mode N/2 + k.
    pub curvature: f64,
    /// exp(−2πi·k/N)
    twiddle: Complex64,
}

impl Fold {
    /// From the multipliers of the line's two modes: the factors on this mode, and on i times its mirror's
    /// conjugate. They are doubled.
    #[inline(always)]
    pub fn factors<S: Simd>(&self, low: Lanes<S>, high: Lanes<S>) -> Number<S> {
        Number { re: (low - high).mul_add(self.twiddle.im, low + high), im: (low - high) * self.twiddle.re }
    }
}

/// Expands to `$call` with `$R` a constant for each radix. Each is a function of its own, since
/// without optimisation one frame for all would overflow a thread's stack.
macro_rules! for_radix {
    ($simd:expr, $radix:expr, $R:ident => $call:expr) => {
        for_radix!($simd, $radix, $R => $call; 2 3 4 5 8)
    };
    ($simd:expr, $radix:expr, $R:ident => $call:expr; $($value:literal)*) => {
        match $radix {
            $($value => { const $R: usize = $value; vectorized!($simd, $call) })*
            _ => unreachable!("the plan has no other radix"),
        }
    };
}

impl Axis {
    /// Unless `across_lanes`, most lanes would be empty, and rustfft is faster.
    pub fn new(grid: &Grid, axis: usize, across_lanes: bool) -> Self {
        let size = grid.shape()[axis];
        let Some(passes) = fourier::passes(size).filter(|_| across_lanes) else {
            let mut planner = FftPlanner::new();
            let plan = Plan::ByLane([planner.plan_fft_forward(size), planner.plan_fft_inverse(size)]);
            let curvatures = (0..size).map(|mode| grid.curvature(axis, mode)).collect();
            return Self { plan, curvatures, folds: Vec::new(), mirrors: Vec::new() };
        };
        Self::in_passes(grid, axis, size, &passes)
    }

    /// For real lines. `None` if the size does not allow it.
    pub fn folded(grid: &Grid, axis: usize) -> Option<Self> {
        let size = grid.shape()[axis];
        let (half, passes) =
            (size / 2, fourier::passes(size / 2).filter(|_| size.is_multiple_of(2) && size > 2)?);
        let modes: Vec<usize> = (0..half).map(|position| fourier::mode_at(&passes, position)).collect();
        let fold = |&mode: &usize| Fold {
            curvature: grid.curvature(axis, half + mode),
            twiddle: fourier::twiddle(mode, size),
        };
        let mut positions = vec![0; half];
        modes.iter().enumerate().for_each(|(position, &mode)| positions[mode] = position);
        Some(Self {
            folds: modes.iter().map(fold).collect(),
            mirrors: (0..=half / 2).map(|mode| [positions[mode], positions[(half - mode) % half]]).collect(),
            ..Self::in_passes(grid, axis, half, &passes)
        })
    }

    fn in_passes(grid: &Grid, axis: usize, size: usize, passes: &[Pass]) -> Self {
        let twiddles = |&pass: &Pass| {
            let turns = (0..pass.leg).flat_map(|j| (1..pass.radix).map(move |k| j * k));
            (pass, turns.map(|turn| fourier::twiddle(turn, pass.radix * pass.leg)).collect())
        };
        Self {
            curvatures: (0..size)
                .map(|position| grid.curvature(axis, fourier::mode_at(passes, position)))
                .collect(),
            plan: Plan::AcrossLanes(passes.iter().map(twiddles).collect()),
            folds: Vec::new(),
            mirrors: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.curvatures.len()
    }

    pub fn works_across_lanes(&self) -> bool {
        matches!(self.plan, Plan::AcrossLanes(_))
    }

    /// Room for one line and for rustfft's own use.
    pub fn scratch_len(&self) -> usize {
        match &self.plan {
            Plan::AcrossLanes(_) => 0,
            Plan::ByLane(plans) => {
                self.len() + plans.iter().map(|plan| plan.get_inplace_scratch_len()).max().unwrap_or(0)
            }
        }
    }

    /// Diffuses the plain line at the start of `scratch`. Only for an axis that works by lane.
    #[inline(always)]
    pub fn diffuse_one(&self, scratch: &mut [Complex64], multiplier: impl Fn(usize) -> Complex64) {
        let Plan::ByLane([forward, inverse]) = &self.plan else { return };
        let (line, scratch) = scratch.split_at_mut(self.len());
        forward.process_with_scratch(line, scratch);
        for (position, mode) in line.iter_mut().enumerate() {
            *mode *= multiplier(position);
        }
        inverse.process_with_scratch(line, scratch);
    }

    /// Transforms, multiplies each mode, and transforms back. The multipliers include the 1/n.
    #[inline(never)]
    pub fn diffuse<S: Simd>(
        &self,
        simd: S,
        line: &mut [Number<S>],
        multipliers: &[Number<S>],
        scratch: &mut [Complex64],
    ) {
        let Plan::AcrossLanes(passes) = &self.plan else {
            for lane in 0..lane_count(simd) {
                scratch.iter_mut().zip(&*line).for_each(|(plain, point)| *plain = point.lane(lane));
                self.diffuse_one(scratch, |position| multipliers[position].lane(lane));
                line.iter_mut().zip(&*scratch).for_each(|(point, plain)| point.set_lane(lane, *plain));
            }
            return;
        };
        let Some(((last, _), outer)) = passes.split_last() else { return };
        vectorized!(simd, {
            for (pass, twiddles) in outer {
                for_radix!(simd, pass.radix, R => run_pass::<S, R, false>(simd, line, pass.leg, twiddles));
            }
            if self.folds.is_empty() {
                for_radix!(simd, last.radix, R => multiply_modes::<S, R>(line, multipliers));
            } else {
                for_radix!(simd, last.radix, R => multiply_folded_modes::<S, R>(line, multipliers, &self.mirrors));
            }
            for (pass, twiddles) in outer.iter().rev() {
                for_radix!(simd, pass.radix, R => run_pass::<S, R, true>(simd, line, pass.leg, twiddles));
            }
        });
    }
}

#[inline(always)]
fn run_pass<S: Simd, const R: usize, const INVERSE: bool>(
    simd: S,
    line: &mut [Number<S>],
    leg: usize,
    twiddles: &[Complex64],
) {
    for stretch in line.chunks_exact_mut(R * leg) {
        for (j, twiddles) in twiddles.chunks_exact(R - 1).take(leg).enumerate() {
            let mut x = [stretch[j]; R];
            for k in 1..R {
                x[k] = stretch[j + k * leg];
                if INVERSE {
                    x[k] = x[k].times_conjugate(Number::splat(simd, twiddles[k - 1]));
                }
            }
            let y = dft(x);
            stretch[j] = y[0];
            for k in 1..R {
                stretch[j + k * leg] =
                    if INVERSE { y[R - k] } else { y[k] * Number::splat(simd, twiddles[k - 1]) };
            }
        }
    }
}

#[inline(always)]
fn multiply_modes<S: Simd, const R: usize>(line: &mut [Number<S>], multipliers: &[Number<S>]) {
    for (points, multipliers) in line.as_chunks_mut::<R>().0.iter_mut().zip(multipliers.as_chunks::<R>().0) {
        let mut modes = dft(*points);
        for k in 0..R {
            modes[k] = modes[k] * multipliers[k];
        }
        let back = dft(modes);
        for k in 0..R {
            points[k] = back[(R - k) % R];
        }
    }
}

/// Mirrors lie in other butterflies, so this takes three trips.
#[inline(always)]
fn multiply_folded_modes<S: Simd, const R: usize>(
    line: &mut [Number<S>],
    factors: &[Number<S>],
    mirrors: &[[usize; 2]],
) {
    for points in line.as_chunks_mut::<R>().0 {
        *points = dft(*points);
    }
    let factors = &factors[..line.len()];
    for &[own, mirror] in mirrors {
        let (one, other) = (line[own], line[mirror]);
        for (at, mode, mirrored) in [(own, one, other), (mirror, other, one)] {
            let turned = Number { re: mirrored.im, im: mirrored.re };
            line[at] = mode.scale_add(factors[at].re, turned.scale(factors[at].im));
        }
    }
    for points in line.as_chunks_mut::<R>().0 {
        let back = dft(*points);
        for k in 0..R {
            points[k] = back[(R - k) % R];
        }
    }
}

/// a − i·b and a + i·b.
#[inline(always)]
fn rotated_pair<S: Simd>(a: Number<S>, b: Number<S>) -> (Number<S>, Number<S>) {
    (Number { re: a.re + b.im, im: a.im - b.re }, Number { re: a.re - b.im, im: a.im + b.re })
}

#[inline(always)]
fn dft4<S: Simd>(a: Number<S>, b: Number<S>, c: Number<S>, d: Number<S>) -> [Number<S>; 4] {
    let (first, third) = rotated_pair(a - c, b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

/// The forward transform of R points. Read backwards, its results are the inverse's.
#[inline(always)]
fn dft<S: Simd, const R: usize>(mut points: [Number<S>; R]) -> [Number<S>; R] {
    let simd = points[0].re.token();
    let real = |value: f64| Lanes::<S>::splat(simd, value);
    match &mut points[..] {
        [a, b] => (*a, *b) = (*a + *b, *a - *b),
        [a, b, c] => {
            let sum = *b + *c;
            (*b, *c) = rotated_pair(sum.scale_add(real(-0.5), *a), (*b - *c).scale(real(SIN_THIRD)));
            *a = *a + sum;
        }
        [a, b, c, d] => [*a, *b, *c, *d] = dft4(*a, *b, *c, *d),
        [a, b, c, d, e] => {
            let (outer, inner, outer_gap, inner_gap) = (*b + *e, *c + *d, *b - *e, *c - *d);
            (*b, *e) = rotated_pair(
                outer.scale_add(real(FIFTH.0), inner.scale_add(real(TWO_FIFTHS.0), *a)),
                outer_gap.scale_add(real(FIFTH.1), inner_gap.scale(real(TWO_FIFTHS.1))),
            );
            (*c, *d) = rotated_pair(
                outer.scale_add(real(TWO_FIFTHS.0), inner.scale_add(real(FIFTH.0), *a)),
                outer_gap.scale_add(real(TWO_FIFTHS.1), inner_gap.scale(real(-FIFTH.1))),
            );
            *a = *a + (outer + inner);
        }
        [a, b, c, d, e, f, g, h] => {
            let (even, odd) = (dft4(*a, *c, *e, *g), dft4(*b, *d, *f, *h));
            let (first, third) = (rotated_pair(odd[1], odd[1]).0, rotated_pair(odd[3], odd[3]).1);
            (*a, *e) = (even[0] + odd[0], even[0] - odd[0]);
            (*b, *f) = (
                first.scale_add(real(FRAC_1_SQRT_2), even[1]),
                first.scale_add(real(-FRAC_1_SQRT_2), even[1]),
            );
            (*c, *g) = rotated_pair(even[2], odd[2]);
            (*d, *h) = (
                third.scale_add(real(-FRAC_1_SQRT_2), even[3]),
                third.scale_add(real(FRAC_1_SQRT_2), even[3]),
            );
        }
        _ => unreachable!("the plan has no other radix"),
    }
    points
}
