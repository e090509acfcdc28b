//! One member's potential and force at real points, and what the host asks of them.

use std::array::from_fn;

use super::dynamics::CONTACT;
use super::phase::Phase;
use crate::formula::{CompiledPotential, Op};
use crate::model::{dot, moved, norm};

/// The shares of a run at which the round-off of a force's terms in time is looked at.
const SAMPLE_TIMES: [f64; 4] = [1.0, 0.83, 0.57, 0.13];
/// No axis or plane of symmetry holds this direction.
const ASKEW: [f64; 3] = [0.37, 0.23, 0.29];

#[derive(Clone, Copy)]
pub(super) struct Probe<'a> {
    pub formula: &'a CompiledPotential,
    pub coefficients: &'a [f64],
}

impl Probe<'_> {
    /// The value of every operation in the force.
    pub fn terms(self, q: [f64; 3], time: f64) -> Vec<f64> {
        self.formula.force.run_real(&q, time, self.coefficients)
    }

    fn outputs(self, values: &[f64]) -> [f64; 3] {
        from_fn(|axis| self.formula.force.outputs.get(axis).map_or(0.0, |&output| values[output]))
    }

    pub fn force(self, q: [f64; 3], time: f64) -> [f64; 3] {
        self.outputs(&self.terms(q, time))
    }

    pub fn potential(self, q: [f64; 3], time: f64) -> f64 {
        self.formula.energy.run_real(&q, time, self.coefficients)[self.formula.energy.outputs[0]]
    }

    /// The pattern speed times the angular momentum about z, by which the Jacobi integral is less than the energy.
    pub fn turning_term(self, &Phase { q, v, .. }: &Phase) -> f64 {
        let energy = &self.formula.energy;
        match energy.outputs.get(1).map(|&output| energy.ops[output]) {
            Some(Op::Coefficient(slot)) => self.coefficients[slot] * (q[0] * v[1] - q[1] * v[0]),
            _ => 0.0,
        }
    }

    /// The potential at the start, and a bound on its round-off.
    pub fn potential_and_round_off(self, q: [f64; 3]) -> (f64, f64) {
        let (tape, output) = (&self.formula.energy, self.formula.energy.outputs[0]);
        let values = tape.run_real(&q, 0.0, self.coefficients);
        (values[output], f64::EPSILON * tape.round_off(&values, self.coefficients, false)[output])
    }

    /// Whether the argument of a root or a logarithm changes markedly on a very short way.
    pub fn is_near_a_branch_point(self, from: &Phase, to: &Phase) -> bool {
        let [before, after] = [from, to].map(|at| self.terms(at.q, at.time));
        self.formula.force.ops.iter().any(|op| {
            matches!(*op, Op::Apply(function, argument) if function.needs_right_half_plane()
                && (after[argument] - before[argument]).abs() > 0.1 * before[argument].abs())
        })
    }

    /// The round-off that time brings into the force, in units of ε. It is relative to the force,
    /// or to the least force that would matter in the run if that is more.
    pub fn noise_from_time(self, start: &Phase, span: f64) -> f64 {
        let (radius, speed, length) = (norm(start.q), norm(start.v), span.abs());
        // The terms in time may vanish at the very start, as those of a pumped swing do at its centre.
        let nearby = moved(start.q, if radius > 0.0 { radius } else { 1e-3 * speed * length }, ASKEW);
        let pace = if radius > 0.0 { speed.min(radius / length) } else { speed };
        let (mut noise, mut scale) = (0.0, pace / length);
        for (share, q) in SAMPLE_TIMES.into_iter().zip([start.q, nearby].into_iter().cycle()) {
            let values = self.terms(q, share * span);
            let bounds = self.formula.force.round_off(&values, self.coefficients, true);
            let [size, bound] = [values, bounds].map(|values| norm(self.outputs(&values)));
            if (size + bound).is_finite() {
                (noise, scale) = (bound.max(noise), size.max(scale));
            }
        }
        // At rest, with no force at these times, there is nothing to compare with.
        if scale > 0.0 { noise / scale } else { 0.0 }
    }

    /// A bound on the error of a kick of this `step`, where numbers under `least` are taken for zero. It
    /// is relative to the force, or to the least force that would matter in the run if that is more.
    pub fn noise_from_underflow(self, at: &Phase, step: f64, span: f64, least: f64) -> f64 {
        let (values, lost) = (self.terms(at.q, at.time), |value: f64| value.abs().min(least));
        let bounds = self.formula.force.underflow(&values, self.coefficients, least);
        let ([force, bound], square) =
            ([values, bounds].map(|values| norm(self.outputs(&values))), step * step);
        let noise = bound + (lost(square) * force + lost(square * force)) / square;
        noise / force.max((norm(at.q) / span.abs()).max(norm(at.v)) / span.abs())
    }

    /// How far the potential falls downhill of the start while the force stays much the same, within
    /// the distance that the run allows; zero if by less than `least`. Where the energy and the potential
    /// both start at zero, as a pendulum's may, nothing else says what a large error is.
    pub fn drop_ahead(self, start: &Phase, pull: [f64; 3], span: f64, least: f64) -> f64 {
        let strength = norm(pull);
        let reach = 0.5 * strength * span * span;
        let is_steady = |&distance: &f64| {
            let there = self.force(moved(start.q, distance / strength, pull), 0.0);
            distance > 0.0 && distance < reach && norm(moved(there, -1.0, pull)) < 0.5 * strength
        };
        let distances =
            std::iter::successors(Some((least / strength).max(1e-40 * reach)), |last| Some(4.0 * last));
        distances.take_while(is_steady).last().map_or(0.0, |distance| distance * strength)
    }

    /// Whether the force is singular at the centre, and the member close by with too little
    /// angular momentum to miss it.
    pub fn is_falling_in(self, end: &Phase, first_radius: f64) -> bool {
        let radius = norm(end.q);
        if radius >= 1e-4 * first_radius {
            return false;
        }
        let outwards = if radius > 0.0 { end.q.map(|q| q / radius) } else { [1.0, 0.0, 0.0] };
        let point = |radius: f64| outwards.map(|part| part * radius);
        // −r·F, which is to the potential's depth what its slope is to a logarithm.
        let depth = |radius: f64| -dot(self.force(point(radius), end.time), point(radius));
        let contact = CONTACT * first_radius;
        let (near, far) = (depth(contact), depth(CONTACT.sqrt() * first_radius));
        let gained = self.potential(end.q, end.time) - self.potential(point(contact), end.time);
        let reaches = end.momentum_squared() <= contact * contact * (dot(end.v, end.v) + 2.0 * gained);
        !near.is_finite() || (near > 0.5 * far.abs() && (radius <= contact || reaches))
    }
}
