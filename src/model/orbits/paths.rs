//! Vectors that are known in advance, as polynomials in time: the one form of an ephemeris that kernels read.
//!
//! A time comes in two parts, a base and an offset, so that a stage keeps all its digits.
//! A period's polynomials depend on that period alone, so no member's result depends on another's span.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

/// In days.
pub(crate) const PERIOD: f64 = 32.0;
/// Of each polynomial, in powers of a time that runs from −1 to 1 over its record.
pub(crate) const TERMS: usize = 12;

/// Each holds one vector. Those that are not used are zero.
pub(crate) const SLOTS: usize = 32;

/// A position, and its velocity, acceleration and jerk.
pub(crate) type Kinematics = [[f64; 3]; 4];

/// Slots whose records have one length, over which their paths are simple curves. A record runs by axis, then by term, then by slot.
pub(crate) struct Group {
    pub slots: Range<usize>,
    /// In each period.
    pub records: usize,
    /// Where they start among a period's numbers.
    pub start: usize,
}

pub(crate) const FAST: Group = Group { slots: 0..4, records: 8, start: 0 };
pub(crate) const SLOW: Group =
    Group { slots: 4..SLOTS, records: 1, start: FAST.records * FAST.record_size() };
pub(crate) const PERIOD_SIZE: usize = SLOW.start + SLOW.record_size();

impl Group {
    pub const fn width(&self) -> usize {
        self.slots.end - self.slots.start
    }

    pub const fn record_size(&self) -> usize {
        3 * TERMS * self.width()
    }

    pub const fn days(&self) -> f64 {
        PERIOD / self.records as f64
    }

    pub fn of(slot: usize) -> &'static Self {
        if FAST.slots.contains(&slot) { &FAST } else { &SLOW }
    }

    /// From the highest power down.
    pub fn terms<'a>(
        &self,
        record: &'a [f64],
        slot: usize,
        axis: usize,
    ) -> impl Iterator<Item = f64> + use<'a> {
        let (width, place) = (self.width(), slot - self.slots.start);
        (0..TERMS).rev().map(move |term| record[(axis * TERMS + term) * width + place])
    }
}

pub(crate) type Period = Arc<[f64]>;

/// A vector's polynomial in x and its derivatives in t, `N` in all, from its highest power down and dx/dt.
#[inline(always)]
pub(crate) fn horner<const N: usize>(
    terms: impl Iterator<Item = [f64; 3]>,
    x: f64,
    rate: f64,
) -> [[f64; 3]; N] {
    let mut taylor = [[0.0; 3]; N];
    for term in terms {
        for order in (0..N).rev() {
            let lower = if order == 0 { term } else { taylor[order - 1] };
            (0..3).for_each(|axis| taylor[order][axis] = taylor[order][axis] * x + lower[axis]);
        }
    }
    let mut factor = 1.0;
    for order in 1..N {
        factor *= order as f64 * rate;
        (0..3).for_each(|axis| taylor[order][axis] *= factor);
    }
    taylor
}

/// Consecutive periods; at least one.
#[derive(Clone, Debug)]
pub(crate) struct Paths {
    pub first: i64,
    pub periods: Vec<Period>,
}

impl Paths {
    /// The record that holds the time `base + offset`, or else the nearest, and `base` from its middle.
    #[inline(always)]
    pub fn record(&self, group: &Group, base: f64, offset: f64) -> (&[f64], f64) {
        // Rounding before the table's own start is subtracted makes the choice the same in every table.
        let whole =
            ((base + offset) * group.days().recip()).floor() - (self.first * group.records as i64) as f64;
        let index = (whole as usize).min(self.periods.len() * group.records - 1);
        let start = group.start + index % group.records * group.record_size();
        let from_middle = base - (self.first as f64 * PERIOD + (index as f64 + 0.5) * group.days());
        (&self.periods[index / group.records][start..][..group.record_size()], from_middle)
    }

    /// A slot's vector and its derivatives in time, `N` in all.
    #[inline]
    pub fn derivatives<const N: usize>(&self, slot: usize, base: f64, offset: f64) -> [[f64; 3]; N] {
        let group = Group::of(slot);
        let (record, from_middle) = self.record(group, base, offset);
        let (time, rate) = ((from_middle + offset) * 2.0 / group.days(), 2.0 / group.days());
        let mut axes = [0, 1, 2].map(|axis| group.terms(record, slot, axis));
        horner(std::iter::from_fn(|| Some([axes[0].next()?, axes[1].next()?, axes[2].next()?])), time, rate)
    }

    /// A body's position and velocity.
    pub fn state(&self, slot: usize, base: f64, offset: f64) -> [[f64; 3]; 2] {
        self.derivatives(slot, base, offset)
    }

    /// The same for four slots at once, from a multiple of four on. No operation is fused, so every instruction set
    /// gives the same bits.
    #[inline(always)]
    pub fn four_states<S: Simd>(&self, simd: S, first: usize, base: f64, offset: f64) -> [[f64x4<S>; 3]; 2] {
        let group = Group::of(first);
        let (record, from_middle) = self.record(group, base, offset);
        let (time, rate) = ((from_middle + offset) * 2.0 / group.days(), 2.0 / group.days());
        let [mut q, mut v] = [[f64x4::splat(simd, 0.0); 3]; 2];
        for term in (0..TERMS).rev() {
            for axis in 0..3 {
                let terms = &record[(axis * TERMS + term) * group.width() + first - group.slots.start..][..4];
                (q[axis], v[axis]) =
                    (q[axis] * time + f64x4::from_slice(simd, terms), v[axis] * time + q[axis]);
            }
        }
        [q, [v[0] * rate, v[1] * rate, v[2] * rate]]
    }

    /// The first body and time at which one record ends more than `gap` from where the next begins.
    pub fn first_jump(&self, bodies: usize, gap: f64) -> Option<(usize, f64)> {
        (0..bodies).find_map(|body| {
            let group = Group::of(body);
            let mut joints = (1..self.periods.len() * group.records)
                .map(|joint| self.first as f64 * PERIOD + joint as f64 * group.days());
            let is_joined = |&time: &f64| {
                let [before, after] = [-1e-9, 1e-9].map(|offset| self.state(body, time, offset)[0]);
                (0..3).all(|axis| (after[axis] - before[axis]).abs() < gap)
            };
            joints.find(|time| !is_joined(time)).map(|time| (body, time))
        })
    }
}
