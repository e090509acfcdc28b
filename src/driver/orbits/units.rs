//! A member's scaled units.

use crate::backend::walker::Walker;
use crate::problem::Orbit;

/// A member's units, which are powers of two so that scaling is exact.
#[derive(Clone, Copy)]
pub(crate) struct Units {
    pub length: f64,
    pub time: f64,
}

impl Units {
    /// The user's own, in which a formula is written.
    pub const GIVEN: Self = Self { length: 1.0, time: 1.0 };
}

/// The exponent of a positive normal number.
fn exponent(value: f64) -> i32 {
    (value.to_bits() >> 52) as i32 - 1023
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent.clamp(-1022, 1023) + 1023) as u64) << 52)
}

pub(super) fn walker_in(units: Units, orbit: &Orbit, span: f64) -> Walker {
    let mut walker = Walker::new(span / units.time);
    walker.motion.q = orbit.position.map(|q| q / units.length);
    walker.motion.v = orbit.velocity.map(|v| v * units.time / units.length);
    walker
}

/// A Kepler orbit in units where its distance and μ are near 1, whatever the user's units are, and
/// that μ. Checkpoints hold walkers, so this choice of units is part of their format.
pub(crate) fn scaled_walker(orbit: &Orbit, span: f64) -> (Walker, Units, f64) {
    let length = exponent(orbit.position.iter().fold(0.0, |largest, q| q.abs().max(largest)));
    let time = (3 * length - exponent(orbit.mu)).div_euclid(2);
    let units = Units { length: power_of_two(length), time: power_of_two(time) };
    (walker_in(units, orbit, span), units, orbit.mu * power_of_two(2 * time - 3 * length))
}
