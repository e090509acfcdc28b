//! The perturbers' force on one member, and on its tangents.

use std::array::from_fn;

use num_complex::Complex64;

use super::evaluate;
use crate::model::norm;
use crate::model::orbits::PerturberForce;
use crate::model::orbits::paths::Group;
use crate::stepping::Member;

type Vector = [Complex64; 3];

/// A kick of length `tau`, at this `offset` in time from the start of the step.
pub(super) struct Kick<'a> {
    /// The orbit's position, and then each tangent's.
    pub q: &'a [Vector],
    /// What the step has added to each value of the state.
    pub delta: &'a [Complex64],
    pub offset: Complex64,
    pub tau: Complex64,
}

/// The acceleration of each, and a margin that is positive while a step of `h` keeps clear of the perturbers.
pub(super) fn force(
    PerturberForce { perturbers, sources, corrections, .. }: &PerturberForce,
    start: &Member,
    h: f64,
    Kick { q, delta, offset, tau }: Kick,
) -> (Vec<Complex64>, f64) {
    let place = |slot: usize| -> Vector {
        let (group, base) = (Group::of(slot), perturbers.epoch(start.coefficients) + start.clock.elapsed);
        let (record, from_middle) = perturbers.paths.record(group, base, offset.re);
        let time = (from_middle + offset) * 2.0 / group.days();
        from_fn(|axis| group.terms(record, slot, axis).fold(Complex64::ZERO, |sum, term| sum * time + term))
    };
    let minus = |vector: Vector, slot: usize| -> Vector {
        let other = place(slot);
        from_fn(|axis| vector[axis] - other[axis])
    };
    let dot = |a: &Vector, b: &Vector| -> Complex64 { a.iter().zip(b).map(|(a, b)| a * b).sum() };
    let (mut pulls, mut nearest) = (vec![[Complex64::ZERO; 3]; q.len()], f64::INFINITY);
    for body in perturbers.others(start.coefficients).rev() {
        let apart = minus(q[0], body);
        let z = dot(&apart, &apart);
        let factor = -perturbers.bodies[body].mu / (z * z.sqrt());
        (pulls[0], nearest) = (from_fn(|axis| pulls[0][axis] + factor * apart[axis]), nearest.min(z.re));
        for (pull, shift) in pulls.iter_mut().zip(q).skip(1) {
            let stretch = 3.0 * dot(&apart, shift) / z;
            *pull = from_fn(|axis| pull[axis] + factor * (shift[axis] - stretch * apart[axis]));
        }
    }
    let is_at = |time: f64| (offset - time).norm() <= 1e-9 * h.abs();
    let lead = if is_at(0.0) {
        0.0
    } else if is_at(h) {
        1.0
    } else {
        0.5
    };
    let velocity = |vector: usize| -> Vector {
        from_fn(|axis| {
            let index = 6 * vector + 3 + axis;
            start.values[index] + delta[index] + lead * tau * pulls[vector][axis]
        })
    };
    let mut inputs = vec![
        minus(q[0], sources[0]),
        minus(velocity(0), sources[1]),
        minus(q[0], sources[2]),
        place(sources[3]),
    ];
    inputs.extend((1..q.len()).flat_map(|tangent| [q[tangent], velocity(tangent)]));
    let (mut force, margin) =
        evaluate(corrections, inputs.as_flattened(), Complex64::ZERO, start.coefficients);
    force.iter_mut().zip(pulls.as_flattened()).for_each(|(force, pull)| *force += pull);
    let [radius, speed] = [0, 3].map(|first| norm(from_fn(|axis| start.values[first + axis])));
    let clearance = perturbers.clearance * h * perturbers.closing_speed(radius, speed);
    (force, margin.min(nearest - clearance * clearance))
}
