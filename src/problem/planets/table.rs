//! The bodies' barycentric, equatorial positions as polynomials in time: the one form that kernels read.
//!
//! Time counts days from [`TIME_ZERO`], and comes in two parts, so that a stage keeps all its digits.
//! A period's polynomials depend on that period alone, so no member's result depends on another's span.

use std::array::from_fn;
use std::f64::consts::PI;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use super::bodies::{BODIES, SUN, earth_pole};
use crate::error::Result;
use crate::units::J2000;

/// The Julian date at which one of DE440's records begins.
pub(crate) const TIME_ZERO: f64 = 2_451_536.5;
/// In days.
pub(crate) const PERIOD: f64 = 32.0;
/// Of each polynomial, in powers of a time that runs from −1 to 1 over its record.
pub(crate) const TERMS: usize = 12;

/// After the bodies come two other vectors that forces need, and then zeros.
pub(crate) const EARTH_POLE: usize = BODIES.len();
pub(crate) const SUN_VELOCITY: usize = EARTH_POLE + 1;
pub(crate) const SLOTS: usize = 32;

/// Slots whose records have one length. A record runs by axis, then by term, then by slot.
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

pub(super) type Period = Arc<[f64]>;
/// A body's position at the sum of two times.
pub(super) type Sampler<'a> = &'a mut dyn FnMut(usize, f64, f64) -> Result<[f64; 3]>;

/// Chebyshev's, at which a record is sampled.
pub(super) static NODES: LazyLock<[f64; TERMS]> =
    LazyLock::new(|| from_fn(|node| (PI * (node as f64 + 0.5) / TERMS as f64).cos()));

/// The polynomial through values at the [`NODES`]. Going by Chebyshev's series keeps round-off small.
pub(super) fn interpolate(values: [f64; TERMS]) -> [f64; TERMS] {
    let (mut terms, mut basis, mut at_nodes) = ([0.0; TERMS], [[0.0; TERMS]; 2], [*NODES, [1.0; TERMS]]);
    // T₋₁ = T₁ starts the recurrence.
    (basis[0][1], basis[1][0]) = (1.0, 1.0);
    for degree in 0..TERMS {
        let sum: f64 = (0..TERMS).map(|node| (values[node] - values[0]) * at_nodes[1][node]).sum();
        let weight = sum * if degree == 0 { 1.0 } else { 2.0 } / TERMS as f64;
        (0..TERMS).for_each(|power| terms[power] += weight * basis[1][power]);
        let raised = |power: usize| if power == 0 { 0.0 } else { 2.0 * basis[1][power - 1] };
        basis = [basis[1], from_fn(|power| raised(power) - basis[0][power])];
        at_nodes = [at_nodes[1], from_fn(|node| 2.0 * NODES[node] * at_nodes[1][node] - at_nodes[0][node])];
    }
    terms[0] += values[0];
    terms
}

/// With the first so many `bodies`.
pub(super) fn fit(period: i64, bodies: usize, position: Sampler) -> Result<Period> {
    const INSTANT: f64 = 1.0 / 64.0;
    let mut numbers = vec![0.0; PERIOD_SIZE];
    for slot in (0..bodies).chain([EARTH_POLE, SUN_VELOCITY]) {
        let group = Group::of(slot);
        for record in 0..group.records {
            let middle = period as f64 * PERIOD + (record as f64 + 0.5) * group.days();
            let mut samples = [[0.0; 3]; TERMS];
            for (sample, offset) in samples.iter_mut().zip(NODES.map(|node| 0.5 * group.days() * node)) {
                *sample = match slot {
                    EARTH_POLE => earth_pole(TIME_ZERO - J2000 + middle + offset),
                    SUN_VELOCITY => {
                        let (before, after) = (
                            position(SUN, middle, offset - INSTANT)?,
                            position(SUN, middle, offset + INSTANT)?,
                        );
                        from_fn(|axis| (after[axis] - before[axis]) / (2.0 * INSTANT))
                    }
                    body => position(body, middle, offset)?,
                };
            }
            let first = group.start + record * group.record_size() + slot - group.slots.start;
            for axis in 0..3 {
                for (power, term) in interpolate(samples.map(|sample| sample[axis])).into_iter().enumerate() {
                    numbers[first + (axis * TERMS + power) * group.width()] = term;
                }
            }
        }
    }
    Ok(numbers.into())
}

/// Consecutive periods; at least one.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub first: i64,
    pub periods: Vec<Period>,
}

impl Table {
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

    /// A body's position and velocity.
    pub fn state(&self, body: usize, base: f64, offset: f64) -> [[f64; 3]; 2] {
        let group = Group::of(body);
        let (record, from_middle) = self.record(group, base, offset);
        let time = (from_middle + offset) * 2.0 / group.days();
        let along = |axis: usize| {
            group
                .terms(record, body, axis)
                .fold((0.0, 0.0), |(value, slope), term| (value * time + term, slope * time + value))
        };
        let axes: [(f64, f64); 3] = from_fn(along);
        [axes.map(|axis| axis.0), axes.map(|axis| axis.1 * 2.0 / group.days())]
    }

    /// The first body and time at which one record ends more than `gap` from where the next begins.
    pub(super) fn first_jump(&self, bodies: usize, gap: f64) -> Option<(usize, f64)> {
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
