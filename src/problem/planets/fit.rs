//! Fits an ephemeris to the polynomials of [`Paths`](crate::model::orbits::Paths): barycentric, equatorial, and in
//! days from [`TIME_ZERO`].

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use super::bodies::{EARTH_POLE, SUN, SUN_VELOCITY, earth_pole};
use crate::error::Result;
use crate::model::orbits::paths::{Group, PERIOD, PERIOD_SIZE, Period, TERMS};
use crate::units::J2000;

/// The Julian date at which one of DE440's records begins.
pub(crate) const TIME_ZERO: f64 = 2_451_536.5;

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
