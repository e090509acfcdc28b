//! The solar system's force on one member.

use std::array::from_fn;

use num_complex::Complex64;

use super::evaluate;
use crate::backend::PlanetaryForce;
use crate::problem::norm;
use crate::problem::planets::bodies::{BODIES, EARTH, SUN};
use crate::problem::planets::table::{EARTH_POLE, Group, SUN_VELOCITY};
use crate::stepping::Member;
use crate::stepping::perturbers::closing_speed;

type Vector = [Complex64; 3];

/// A kick of length `tau` at `q`, at this `offset` in time from the start of the step.
pub(super) struct Kick {
    pub q: Vector,
    /// The velocity since then.
    pub gained: Vector,
    pub offset: Complex64,
    pub tau: Complex64,
}

/// The acceleration, and a margin that is positive while a step of `h` keeps clear of the bodies.
pub(super) fn force(
    force: &PlanetaryForce,
    start: &Member,
    h: f64,
    Kick { q, gained, offset, tau }: Kick,
) -> (Vector, f64) {
    let PlanetaryForce { perturbers, corrections, .. } = force;
    let place = |slot: usize| -> Vector {
        let group = Group::of(slot);
        let (record, from_middle) = perturbers.table.record(
            group,
            start.coefficients[perturbers.slot] + start.clock.elapsed,
            offset.re,
        );
        let time = (from_middle + offset) * 2.0 / group.days();
        from_fn(|axis| group.terms(record, slot, axis).fold(Complex64::ZERO, |sum, term| sum * time + term))
    };
    let minus = |vector: Vector, slot: usize| -> Vector {
        let other = place(slot);
        from_fn(|axis| vector[axis] - other[axis])
    };
    let (mut pull, mut nearest) = ([Complex64::ZERO; 3], f64::INFINITY);
    for body in perturbers.others(start.coefficients).rev() {
        let apart = minus(q, body);
        let z: Complex64 = apart.iter().map(|part| part * part).sum();
        let factor = -BODIES[body].mu / (z * z.sqrt());
        (pull, nearest) = (from_fn(|axis| pull[axis] + factor * apart[axis]), nearest.min(z.re));
    }
    let is_at = |time: f64| (offset - time).norm() <= 1e-9 * h.abs();
    let lead = if is_at(0.0) {
        0.0
    } else if is_at(h) {
        1.0
    } else {
        0.5
    };
    let velocity = from_fn(|axis| start.values[3 + axis] + gained[axis] + lead * tau * pull[axis]);
    let inputs = [minus(q, SUN), minus(velocity, SUN_VELOCITY), minus(q, EARTH), place(EARTH_POLE)];
    let (small, margin) = evaluate(corrections, inputs.as_flattened(), Complex64::ZERO, start.coefficients);
    let [radius, speed] = [0, 3].map(|first| norm(from_fn(|axis| start.values[first + axis])));
    let clearance = perturbers.clearance * h * closing_speed(radius, speed);
    (from_fn(|axis| pull[axis] + small[axis]), margin.min(nearest - clearance * clearance))
}
