//! What an orbit's end says about it: its energy error, and the true cause of a failure.

use std::f64::consts::TAU;

use super::force::{Force, moved};
use crate::backend::Precision;
use crate::backend::walker::Motion;
use crate::problem::{Status, dot, norm};

/// An energy nearer zero than this share of the potential is no measure of an error.
const LEAST_ENERGY: f64 = 1e-3;
/// Nor is one within this factor of the round-off in the potential.
const ROUND_OFF_CLEARANCE: f64 = 1e6;
/// A member collides if nothing stops it before this share of its distance at the start.
const CONTACT: f64 = 1e-10;

/// What a verdict needs to know of the start.
#[derive(Clone, Copy, Default)]
pub(super) struct Outset {
    radius: f64,
    energy: f64,
    /// What errors in the energy are relative to, unless the potential at the end is far larger.
    energy_scale: f64,
    /// Whether Kepler's force brings it to the centre within the run.
    falls: bool,
}

impl Outset {
    pub fn new(force: Force, start: &Motion<f64>, potential: f64) -> Self {
        let energy = 0.5 * norm(start.v).powi(2) + potential;
        let mut energy_scale = energy.abs().max(LEAST_ENERGY * potential.abs());
        if force.formula.is_some() && force.conserves_energy() {
            energy_scale = energy_scale.max(ROUND_OFF_CLEARANCE * force.potential_round_off(start.q));
            energy_scale =
                energy_scale.max(LEAST_ENERGY * drop_ahead(force, start, energy_scale / LEAST_ENERGY));
        }
        let falls = force.formula.is_none() && falls_under_kepler(force.coefficients[0], start, energy);
        Self { radius: norm(start.q), energy, energy_scale, falls }
    }

    /// NaN if the potential depends on time.
    pub fn energy_error(&self, force: Force, end: &Motion<f64>) -> f64 {
        if !force.conserves_energy() {
            return f64::NAN;
        }
        let potential = force.potential(end.q, end.elapsed);
        let scale = self.energy_scale.max(LEAST_ENERGY * potential.abs()).max(f64::MIN_POSITIVE);
        (0.5 * norm(end.v).powi(2) + potential - self.energy).abs() / scale
    }

    /// The status, with the reason why the steps failed in place of the fact that they did.
    pub fn cause(
        &self,
        status: Status,
        force: Force,
        end: &Motion<f64>,
        precision: Precision,
        adaptive: bool,
    ) -> Status {
        match status {
            Status::StepTooSmall | Status::StepTooLarge | Status::Inaccurate
                if self.falls || (adaptive && self.is_falling_in(force, end)) =>
            {
                Status::Collision
            }
            Status::StepTooSmall if force.overflows(end, precision) => Status::NonFinite,
            other => other,
        }
    }

    /// Whether a formula's force is singular at the centre, and the member close by with too little
    /// angular momentum to miss it.
    fn is_falling_in(&self, force: Force, end: &Motion<f64>) -> bool {
        let radius = norm(end.q);
        if force.formula.is_none() || radius >= 1e-4 * self.radius {
            return false;
        }
        let outwards = if radius > 0.0 { end.q.map(|q| q / radius) } else { [1.0, 0.0, 0.0] };
        let point = |radius: f64| outwards.map(|part| part * radius);
        // −r·F, which is to the potential's depth what its slope is to a logarithm.
        let depth = |radius: f64| -dot(force.at(point(radius), end.elapsed), point(radius));
        let contact = CONTACT * self.radius;
        let (near, far) = (depth(contact), depth(CONTACT.sqrt() * self.radius));
        let gained = force.potential(end.q, end.elapsed) - force.potential(point(contact), end.elapsed);
        let reaches = momentum_squared(end) <= contact * contact * (dot(end.v, end.v) + 2.0 * gained);
        !near.is_finite() || (near > 0.5 * far.abs() && (radius <= contact || reaches))
    }
}

/// How far the potential falls downhill of the start while the force stays much the same, within
/// the distance that the run allows; zero if by less than `least`. Where the energy and the potential
/// both start at zero, as a pendulum's may, nothing else says what a large error is.
fn drop_ahead(force: Force, start: &Motion<f64>, least: f64) -> f64 {
    let pull = force.at(start.q, 0.0);
    let strength = norm(pull);
    let reach = 0.5 * strength * start.span * start.span;
    let is_steady = |&distance: &f64| {
        let there = force.at(moved(start.q, distance / strength, pull), 0.0);
        distance > 0.0 && distance < reach && norm(moved(there, -1.0, pull)) < 0.5 * strength
    };
    let distances =
        std::iter::successors(Some((least / strength).max(1e-40 * reach)), |last| Some(4.0 * last));
    distances.take_while(is_steady).last().map_or(0.0, |distance| distance * strength)
}

/// |q × v|², without the cancellation of q²v² − (q·v)².
fn momentum_squared(&Motion { q, v, .. }: &Motion<f64>) -> f64 {
    [(0, 1), (1, 2), (2, 0)].iter().map(|&(i, j)| (q[i] * v[j] - q[j] * v[i]).powi(2)).sum()
}

fn falls_under_kepler(mu: f64, start: &Motion<f64>, energy: f64) -> bool {
    let radius = norm(start.q);
    if momentum_squared(start) >= CONTACT * mu * radius {
        return false;
    }
    // Kepler's equation for e = 1, in which r/a = 1 − cos η.
    let depth = -2.0 * energy * radius / mu;
    let time_unit = ((radius / depth.abs()).powi(3) / mu).sqrt();
    let from_centre = match depth {
        ..-1e-4 => time_unit * ((depth * (depth - 2.0)).sqrt() - (1.0 - depth).acosh()),
        1e-4.. => time_unit * ((1.0 - depth).max(-1.0).acos() - (depth * (2.0 - depth)).max(0.0).sqrt()),
        _ => (2.0 * radius.powi(3) / mu).sqrt() / 3.0,
    };
    let inwards = dot(start.q, start.v) * start.span <= 0.0;
    let period = if depth > 0.0 { TAU * time_unit } else { f64::INFINITY };
    (if inwards { from_centre } else { period - from_centre }) <= 1.001 * start.span.abs()
}
