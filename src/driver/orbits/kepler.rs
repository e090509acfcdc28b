//! Kepler's force on the host.

use std::any::Any;
use std::f64::consts::TAU;

use super::dynamics::{Baseline, CONTACT, Conditions, Dynamics, any_beyond_reach};
use super::phase::{Phase, Scales};
use crate::backend::Precision;
use crate::error::Result;
use crate::model::orbits::Force;
use crate::model::{dot, norm};
use crate::problem::OrbitProblem;
use crate::stepping::Member;

pub(super) struct Kepler {
    pub dimensions: usize,
}

impl Kepler {
    /// If that is what these dynamics are.
    #[inline]
    pub fn behind(dynamics: &dyn Dynamics) -> Option<&Self> {
        (dynamics as &dyn Any).downcast_ref()
    }
}

/// The exponent of a positive normal number.
fn exponent(value: f64) -> i32 {
    (value.to_bits() >> 52) as i32 - 1023
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent.clamp(-1022, 1023) + 1023) as u64) << 52)
}

impl Dynamics for Kepler {
    fn force(&self) -> (Force, usize) {
        (Force::Kepler, self.dimensions.max(2))
    }

    /// Its distance and μ come near 1, whatever the user's units are. Powers of two scale exactly.
    #[inline(always)]
    fn fit(&self, problem: &OrbitProblem, member: usize, _: f64, coefficients: &mut [f64]) -> Result<Scales> {
        let orbit = &problem.members[member];
        orbit.check(problem.dimensions, true)?;
        let length = exponent(
            orbit.position.iter().fold(0.0, |largest, q| if q.abs() > largest { q.abs() } else { largest }),
        );
        let time = (3 * length - exponent(orbit.mu)).div_euclid(2);
        coefficients[0] = orbit.mu * power_of_two(2 * time - 3 * length);
        Ok(Scales { length: power_of_two(length), time: power_of_two(time) })
    }

    #[inline(always)]
    fn survey(&self, member: &mut Member, _: &Conditions) -> Result<Baseline> {
        let (start, mu) = (Phase::new(member.values, 0.0), member.coefficients[0]);
        let baseline = Baseline::new(&start, mu / dot(start.q, start.q), -mu / norm(start.q));
        let is_radial = start.momentum_squared() < CONTACT * mu * baseline.radius;
        let falls = is_radial && reaches_centre(mu, start, baseline.energy, member.clock.span);
        Ok(Baseline { falls, ..baseline })
    }

    fn pull(&self, coefficients: &[f64], at: &Phase) -> [f64; 3] {
        at.q.map(|part| -coefficients[0] * part / norm(at.q).powi(3))
    }

    #[inline(always)]
    fn conserved_potential(&self, coefficients: &[f64], at: &Phase) -> f64 {
        -coefficients[0] / norm(at.q)
    }

    /// In f32, each step is taken in units near the distance.
    fn overflows(&self, _: &[f64], at: &Phase, precision: Precision) -> bool {
        let square = if precision == Precision::F64 { dot(at.q, at.q) } else { 0.0 };
        any_beyond_reach([&[square], &at.q, &at.v], precision)
    }
}

/// Whether a radial orbit reaches the centre within `span`.
fn reaches_centre(mu: f64, start: Phase, energy: f64, span: f64) -> bool {
    let radius = norm(start.q);
    // Kepler's equation for e = 1, in which r/a = 1 − cos η.
    let depth = -2.0 * energy * radius / mu;
    let time_unit = ((radius / depth.abs()).powi(3) / mu).sqrt();
    let from_centre = match depth {
        ..-1e-4 => time_unit * ((depth * (depth - 2.0)).sqrt() - (1.0 - depth).acosh()),
        1e-4.. => time_unit * ((1.0 - depth).max(-1.0).acos() - (depth * (2.0 - depth)).max(0.0).sqrt()),
        _ => (2.0 * radius.powi(3) / mu).sqrt() / 3.0,
    };
    let inwards = dot(start.q, start.v) * span <= 0.0;
    let period = if depth > 0.0 { TAU * time_unit } else { f64::INFINITY };
    (if inwards { from_centre } else { period - from_centre }) <= 1.001 * span.abs()
}
