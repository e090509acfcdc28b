//! The pull of the perturbers' point masses on one vector of members.
//!
//! Members may be at any times, so here the lanes are the perturbers, one member after another. Each pass is short,
//! so that the processor overlaps several members' waits for memory and for roots.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::elementary::{Roots, weak_powers};
use super::number::{Number, PendingPower};
use super::positions::{Memo, Positions, Slots, load};
use super::{Lanes, abreast, lane_count};
use crate::model::orbits::perturbers::{MOST_PERTURBERS, SOFTENING, STRONG_PERTURBERS};

pub(super) const MOST_LANES: usize = 8;

pub(super) type Position<S, const COMPLEX: bool> = [Number<S, COMPLEX>; 3];
/// One member's distances from the perturbers, on their way to the power −3. A vector has at least two lanes.
type Powers<S, const COMPLEX: bool> = [PendingPower<S, COMPLEX>; MOST_PERTURBERS.div_ceil(2)];

/// What pulls on each of the members.
pub(super) struct Sources<'a, const COMPLEX: bool> {
    pub memo: &'a Memo<COMPLEX>,
    /// For a member that is each of the perturbers, or none: the masses, and what is added to squared distances.
    pub masses: &'a [[Slots; 2]],
    /// `None` for an empty lane.
    pub entries: &'a [Option<u32>; MOST_LANES],
    pub own_body: &'a [usize; MOST_LANES],
}

/// What one pass leaves to the next, for each member.
pub(super) struct Attraction<S: Simd, const COMPLEX: bool> {
    powers: [Powers<S, COMPLEX>; MOST_LANES],
    /// The least real parts of the squared distances.
    least: [Lanes<S>; MOST_LANES],
    /// Along each axis, the real and the imaginary terms of the pull.
    terms: [[[Lanes<S>; MOST_LANES]; 2]; 3],
}

impl<S: Simd, const COMPLEX: bool> Attraction<S, COMPLEX> {
    pub fn new(simd: S) -> Self {
        let zero = Number::splat(simd, Complex64::ZERO);
        Self { powers: [[PendingPower::new(zero); _]; _], least: [zero.re; _], terms: [[[zero.re; _]; _]; _] }
    }

    #[inline(always)]
    pub fn measure(&mut self, simd: S, sources: &Sources<COMPLEX>, q: &Position<S, COMPLEX>) {
        for lane in 0..lane_count(simd) {
            let Some(entry) = sources.entries[lane] else {
                self.least[lane] = Lanes::<S>::splat(simd, SOFTENING);
                continue;
            };
            let (positions, softening) =
                (sources.memo.positions(entry as usize), &sources.masses[sources.own_body[lane]][1]);
            self.least[lane] =
                begin_powers(simd, in_all_lanes(simd, q, lane), positions, softening, &mut self.powers[lane]);
        }
    }

    /// Once they are measured: the least real part of each member's squared distances.
    #[inline(always)]
    pub fn nearest(&self) -> Lanes<S> {
        reduce_each::<S>(
            &self.least,
            #[inline(always)]
            |a, b| a.min(b),
        )
        .min(SOFTENING)
    }

    #[inline(always)]
    pub fn take_roots(&mut self, simd: S, sources: &Sources<COMPLEX>) {
        for lane in 0..lane_count(simd) {
            if sources.entries[lane].is_some() {
                take_roots(simd, &sources.masses[sources.own_body[lane]][0], &mut self.powers[lane]);
            }
        }
    }

    #[inline(always)]
    pub fn add_up(&mut self, simd: S, sources: &Sources<COMPLEX>, q: &Position<S, COMPLEX>) {
        for lane in 0..lane_count(simd) {
            let Some(entry) = sources.entries[lane] else { continue };
            let sums = sum_pulls(
                simd,
                in_all_lanes(simd, q, lane),
                sources.memo.positions(entry as usize),
                &self.powers[lane],
            );
            for axis in 0..3 {
                self.terms[axis][0][lane] = sums[axis].re;
                if COMPLEX {
                    self.terms[axis][1][lane] = sums[axis].im;
                }
            }
        }
    }

    /// Once they are added up: the pull on each member.
    #[inline(always)]
    pub fn pull(&self) -> Position<S, COMPLEX> {
        abreast!([Number::real(self.least[0]); 3], |axis| {
            let [re, im] = &self.terms[axis];
            Number { re: sum_each::<S>(re), im: if COMPLEX { sum_each::<S>(im) } else { im[0] } }
        })
    }
}

#[inline(always)]
pub(super) fn put<S: Simd, const COMPLEX: bool>(
    number: &mut Number<S, COMPLEX>,
    lane: usize,
    value: Complex64,
) {
    number.re[lane] = value.re;
    if COMPLEX {
        number.im[lane] = value.im;
    }
}

/// The vectors that the perturbers fill.
#[inline(always)]
fn body_vectors<S: Simd>(simd: S) -> std::ops::Range<usize> {
    0..MOST_PERTURBERS.div_ceil(lane_count(simd))
}

#[inline(always)]
fn in_all_lanes<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: &Position<S, COMPLEX>,
    lane: usize,
) -> Position<S, COMPLEX> {
    [
        Number::splat(simd, q[0].lane(lane)),
        Number::splat(simd, q[1].lane(lane)),
        Number::splat(simd, q[2].lane(lane)),
    ]
}

/// From one member to one vector of the perturbers.
#[inline(always)]
fn apart<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: Position<S, COMPLEX>,
    positions: &Positions,
    vector: usize,
) -> Position<S, COMPLEX> {
    let mut apart = q;
    for axis in 0..3 {
        apart[axis].re = load(simd, &positions[axis], vector) - q[axis].re;
        if COMPLEX {
            apart[axis].im = load(simd, &positions[3 + axis], vector) - q[axis].im;
        }
    }
    apart
}

/// The first vector that holds only weak perturbers.
#[inline(always)]
fn first_weak<S: Simd>(simd: S) -> usize {
    STRONG_PERTURBERS.div_ceil(lane_count(simd))
}

/// Returns the least real parts of the squared distances, lane by lane.
#[inline(always)]
fn begin_powers<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: Position<S, COMPLEX>,
    positions: &Positions,
    softening: &Slots,
    powers: &mut Powers<S, COMPLEX>,
) -> Lanes<S> {
    let mut least = [Lanes::<S>::splat(simd, SOFTENING); 2];
    for vector in body_vectors(simd) {
        let mut square = Number::real(load(simd, softening, vector));
        for part in apart(simd, q, positions, vector) {
            square = part.square_add(square);
        }
        least[vector % 2] = if vector < 2 { square.re } else { least[vector % 2].min(square.re) };
        powers[vector].begin(square);
    }
    least[0].min(least[1])
}

/// Where the divider takes the roots, the weak pulls keep off it.
#[inline(always)]
fn take_roots<S: Simd, const COMPLEX: bool>(simd: S, masses: &Slots, powers: &mut Powers<S, COMPLEX>) {
    const WEAK_ABREAST: usize = 5;
    let ones = [Lanes::<S>::splat(simd, 1.0); WEAK_ABREAST];
    let (roots, all) = (Roots::among_products::<S>(ones[0]), body_vectors(simd).end);
    let exact = if !COMPLEX && roots == Roots::Divided { first_weak(simd) } else { all };
    for vector in 0..exact {
        powers[vector].first_root(roots);
    }
    for vector in 0..exact {
        powers[vector].second_root(roots, load(simd, masses, vector));
    }
    for group in 0..(all - exact).div_ceil(WEAK_ABREAST) {
        let vectors = abreast!([0; WEAK_ABREAST], |k| (exact + group * WEAK_ABREAST + k).min(all - 1));
        let squares = abreast!(ones, |k| powers[vectors[k]].real_part_of_base());
        let results = weak_powers::<S, _>(squares, abreast!(ones, |k| load(simd, masses, vectors[k])));
        for k in 0..WEAK_ABREAST {
            powers[vectors[k]].settle(results[k]);
        }
    }
}

/// Their lanes are yet to be added up.
#[inline(always)]
fn sum_pulls<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: Position<S, COMPLEX>,
    positions: &Positions,
    powers: &Powers<S, COMPLEX>,
) -> Position<S, COMPLEX> {
    let zero = Number::<S, COMPLEX>::splat(simd, Complex64::ZERO);
    // Weak pulls can spare the digits that Σ factor·p − q·Σ factor loses.
    let (mut sums, mut factors) = ([zero; 3], zero);
    for vector in first_weak(simd)..body_vectors(simd).end {
        let (factor, place) = (powers[vector].finish(), apart(simd, [zero; 3], positions, vector));
        factors = if vector == first_weak(simd) { factor } else { factors + factor };
        sums = abreast!(sums, |axis| factor.mul_add(place[axis], sums[axis]));
    }
    sums = abreast!(sums, |axis| (-factors).mul_add(q[axis], sums[axis]));
    // The centre comes last, so that its size costs the others no digits.
    for vector in (0..first_weak(simd)).rev() {
        let (factor, apart) = (powers[vector].finish(), apart(simd, q, positions, vector));
        sums = abreast!(sums, |axis| factor.mul_add(apart[axis], sums[axis]));
    }
    sums
}

/// Puts Σ μ·(3d·dᵀ/|d|² − 1)/|d|³ into one lane of the lower triangle.
#[inline(always)]
pub(super) fn put_gradient<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: &Position<S, COMPLEX>,
    lane: usize,
    positions: &Positions,
    [masses, softening]: &[Slots; 2],
    gradient: &mut [Position<S, COMPLEX>; 3],
) {
    let mut sums = [[Number::<S, COMPLEX>::splat(simd, Complex64::ZERO); 3]; 3];
    for vector in body_vectors(simd).rev() {
        let apart = apart(simd, in_all_lanes(simd, q, lane), positions, vector);
        let root = Number::sum_of_squares(&apart).offset(load(simd, softening, vector)).inverse_root();
        let (inverse, mass) =
            (root * root, load(simd, masses, vector) / PendingPower::<S, COMPLEX>::NORMALISER);
        let factor = (inverse * root).scale(mass);
        let stretch = (factor * inverse).scale(Lanes::<S>::splat(simd, 3.0));
        for axis in 0..3 {
            let row = stretch * apart[axis];
            for other in 0..=axis {
                sums[axis][other] = row.mul_add(apart[other], sums[axis][other]);
            }
            sums[axis][axis] = sums[axis][axis] - factor;
        }
    }
    for axis in 0..3 {
        for other in 0..=axis {
            put(&mut gradient[axis][other], lane, total(sums[axis][other]));
        }
    }
}

/// A vector whose lane i combines all the lanes of `vectors[i]`, in the same order for each.
#[inline(always)]
fn reduce_each<S: Simd>(
    vectors: &[Lanes<S>; MOST_LANES],
    combine: impl Fn(Lanes<S>, Lanes<S>) -> Lanes<S>,
) -> Lanes<S> {
    let (mut vectors, lanes) = (*vectors, lane_count(vectors[0].token()));
    for round in 1..lanes.ilog2() + 1 {
        for pair in 0..lanes >> round {
            let (even, odd) = vectors[2 * pair].deinterleave(vectors[2 * pair + 1]);
            vectors[pair] = combine(even, odd);
        }
    }
    vectors[0]
}

#[inline(always)]
fn sum_each<S: Simd>(vectors: &[Lanes<S>; MOST_LANES]) -> Lanes<S> {
    reduce_each::<S>(
        vectors,
        #[inline(always)]
        |a, b| a + b,
    )
}

/// Over all lanes.
#[inline(always)]
fn total<S: Simd, const COMPLEX: bool>(number: Number<S, COMPLEX>) -> Complex64 {
    Complex64::new(number.re.reduce_sum(), if COMPLEX { number.im.reduce_sum() } else { 0.0 })
}
