//! Where the perturbers are at a stage's time. Members that come to the same time share one evaluation.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::{Lanes, lane_count, vectorized};
use crate::model::orbits::paths::{FAST, Group, Paths, SLOTS, SLOW, TERMS};

/// The most times that are remembered. They are enough for all steps of a day or more up to one horizon.
const REMEMBERED: usize = 1 << 12;
/// Enough that few of those share a place in the index.
const INDEX_BITS: u32 = 15;

/// One number for each slot of the paths.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Slots(pub [f64; SLOTS]);

/// The real parts along each axis, and then any imaginary ones.
pub(super) type Positions = [Slots];

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, slots: &Slots, vector: usize) -> Lanes<S> {
    Lanes::<S>::from_slice(simd, &slots.0[vector * lane_count(simd)..][..lane_count(simd)])
}

/// The positions at the times that have been met. It changes no result, only the time that it takes.
pub(super) struct Memo<const COMPLEX: bool> {
    /// For each hash of a time, the latest entry with it.
    index: Vec<u16>,
    times: Vec<[u64; 3]>,
    positions: Vec<Slots>,
}

impl<const COMPLEX: bool> Memo<COMPLEX> {
    const PARTS: usize = if COMPLEX { 6 } else { 3 };

    pub fn new() -> Self {
        let positions = Vec::with_capacity(Self::PARTS * REMEMBERED);
        Self { index: vec![0; 1 << INDEX_BITS], times: Vec::with_capacity(REMEMBERED), positions }
    }

    /// Forgets all its entries, unless it has room for this many more.
    pub fn make_room(&mut self, entries: usize) {
        if self.times.len() + entries > REMEMBERED {
            self.times.clear();
            self.positions.clear();
        }
    }

    #[inline(always)]
    pub fn entry<S: Simd>(&mut self, simd: S, paths: &Paths, base: f64, offset: Complex64) -> usize {
        let time = [base.to_bits(), offset.re.to_bits(), if COMPLEX { offset.im.to_bits() } else { 0 }];
        let mixed = time[0].rotate_right(36) ^ time[1] ^ time[1] >> 32 ^ time[2].rotate_right(7);
        let hash = (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - INDEX_BITS)) as usize;
        let is_it = |known: &[u64; 3]| {
            known[0] == time[0] && known[1] == time[1] && (!COMPLEX || known[2] == time[2])
        };
        if !self.times.get(usize::from(self.index[hash])).is_some_and(is_it) {
            self.index[hash] = self.times.len() as u16;
            self.add(simd, paths, time);
        }
        self.index[hash].into()
    }

    #[inline(always)]
    pub fn positions(&self, entry: usize) -> &Positions {
        &self.positions[entry * Self::PARTS..][..Self::PARTS]
    }

    #[inline(never)]
    fn add<S: Simd>(&mut self, simd: S, paths: &Paths, time: [u64; 3]) {
        let (first, [base, re, im]) = (self.positions.len(), time.map(f64::from_bits));
        self.times.push(time);
        self.positions.resize(first + Self::PARTS, Slots([0.0; SLOTS]));
        let (positions, offset) = (&mut self.positions[first..][..Self::PARTS], Complex64::new(re, im));
        vectorized!(simd, {
            Self::evaluate::<S, { FAST.width() / 4 }>(simd, paths, &FAST, base, offset, positions);
            Self::evaluate::<S, { SLOW.width() / 4 }>(simd, paths, &SLOW, base, offset, positions);
        });
    }

    /// For a group of this many times four slots.
    #[inline(always)]
    fn evaluate<S: Simd, const FOURS: usize>(
        simd: S,
        paths: &Paths,
        group: &Group,
        base: f64,
        offset: Complex64,
        positions: &mut Positions,
    ) {
        let (record, from_middle) = paths.record(group, base, offset.re);
        let mut powers = [Complex64::ONE; TERMS];
        powers[1] = (offset + from_middle) * (2.0 / group.days());
        for power in 2..TERMS {
            let (one, other) = (powers[power / 2], powers[power - power / 2]);
            powers[power] = if COMPLEX { one * other } else { (one.re * other.re).into() };
        }
        let terms = record.as_chunks::<4>().0.as_chunks::<FOURS>().0;
        for (part, out) in positions.iter_mut().enumerate() {
            let (terms, mut sums) = (&terms[part % 3 * TERMS..][..TERMS], [f64x4::splat(simd, 0.0); FOURS]);
            for power in (0..TERMS).rev() {
                let factor = if part < 3 { powers[power].re } else { powers[power].im };
                for four in 0..FOURS {
                    sums[four] = f64x4::from_slice(simd, &terms[power][four]).mul_add(factor, sums[four]);
                }
            }
            for (four, sum) in sums.into_iter().enumerate() {
                sum.store_slice(&mut out.0[group.slots.start + 4 * four..][..4]);
            }
        }
    }
}
