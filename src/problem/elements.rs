//! Orbital elements of any conic, and their conversion to and from states.

use super::orbit::Orbit;
use super::two_body;
use crate::error::{Result, require};
use crate::model::{cross, dot, norm};

/// Below this an eccentricity, or the sine of an inclination, is round-off and has no direction.
const DEGENERATE: f64 = 1e-14;

/// Osculating elements. Angles are in degrees, measured as in JPL's and the MPC's catalogues.
///
/// An orbit in the reference plane has its node at 0, and a circle its pericentre at the node.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Elements {
    /// The least distance q from the centre.
    pub pericentre: f64,
    /// 1 for a parabola, and more for a hyperbola.
    pub eccentricity: f64,
    /// From 0 to 180; retrograde above 90.
    pub inclination: f64,
    /// Longitude of the ascending node.
    pub node: f64,
    /// Argument of pericentre.
    pub argument: f64,
    /// Time since the nearest pericentre passage; negative before it.
    pub since_pericentre: f64,
}

/// Exact at multiples of 90°, so that planar orbits stay planar.
fn sin_cos_degrees(angle: f64) -> (f64, f64) {
    let quarters = (angle / 90.0).round();
    let (sine, cosine) = (angle - 90.0 * quarters).to_radians().sin_cos();
    match quarters.rem_euclid(4.0) as u8 {
        0 => (sine, cosine),
        1 => (cosine, -sine),
        2 => (-sine, -cosine),
        _ => (-cosine, sine),
    }
}

/// Into [0, 360). A tiny negative angle would round to 360 itself.
fn within_a_turn(degrees: f64) -> f64 {
    (degrees.rem_euclid(360.0) % 360.0).abs()
}

impl Elements {
    /// A conic in the reference plane, with the body at pericentre.
    pub fn new(pericentre: f64, eccentricity: f64) -> Self {
        Self { pericentre, eccentricity, inclination: 0.0, node: 0.0, argument: 0.0, since_pericentre: 0.0 }
    }

    /// The same conic turned by an inclination, a node and an argument of pericentre.
    #[must_use]
    pub fn oriented(self, inclination: f64, node: f64, argument: f64) -> Self {
        Self { inclination, node, argument, ..self }
    }

    /// The same conic with the body at this mean anomaly. A parabola has none.
    #[must_use]
    pub fn at_mean_anomaly(self, degrees: f64, mu: f64) -> Self {
        let turns = if self.eccentricity < 1.0 { (degrees / 360.0).round() } else { 0.0 };
        Self { since_pericentre: (degrees - 360.0 * turns).to_radians() / self.mean_motion(mu), ..self }
    }

    /// The same conic with the body at this true anomaly. A hyperbola has none beyond its asymptotes.
    pub fn at_true_anomaly(self, degrees: f64, mu: f64) -> Result<Self> {
        let ((sine, cosine), e) = (sin_cos_degrees(degrees), self.eccentricity);
        require!(
            1.0 + e * cosine > 0.0,
            "a conic of e = {e} never reaches a true anomaly of {degrees} degrees"
        );
        let semi_latus = self.pericentre * (1.0 + e);
        let radius = semi_latus / (1.0 + e * cosine);
        let since_pericentre = self.time_to(radius * cosine, radius * sine / (mu * semi_latus).sqrt(), mu);
        Ok(Self { since_pericentre, ..self })
    }

    /// From the pericentre to a point that lies so far `along` the axis, and has this Stumpff G₁.
    fn time_to(&self, along: f64, g1: f64, mu: f64) -> f64 {
        let (q, e) = (self.pericentre, self.eccentricity);
        let beta = mu * (1.0 - e) / q;
        let root = beta.abs().sqrt();
        let s = match beta {
            0.0 => g1,
            ..0.0 => (root * g1).asinh() / root,
            _ => (root * g1).atan2(e + along * beta / mu) / root,
        };
        let [_, g1, _, g3] = two_body::stumpff(beta, s);
        q * g1 + mu * g3
    }

    /// Negative for a hyperbola, and infinite for a parabola.
    pub fn semi_major_axis(&self) -> f64 {
        self.pericentre / (1.0 - self.eccentricity)
    }

    /// In [0, 360) for an ellipse, signed for a hyperbola, and 0 for a parabola.
    pub fn mean_anomaly(&self, mu: f64) -> f64 {
        let degrees = (self.since_pericentre * self.mean_motion(mu)).to_degrees();
        if self.eccentricity < 1.0 { within_a_turn(degrees) } else { degrees }
    }

    fn mean_motion(&self, mu: f64) -> f64 {
        let axis = self.semi_major_axis().abs();
        (mu / axis).sqrt() / axis
    }

    /// The state, at time 0, around a centre of GM `mu`.
    pub fn to_orbit(&self, mu: f64) -> Result<Orbit> {
        let Self { pericentre: q, eccentricity: e, inclination, .. } = *self;
        require!(mu.is_finite() && mu > 0.0, "mu must be positive and finite, not {mu}");
        require!(e.is_finite() && e >= 0.0, "the eccentricity must not be negative, but is {e}");
        require!(q.is_finite() && q > 0.0, "the pericentre distance must be positive, but is {q}");
        require!(
            (0.0..=180.0).contains(&inclination),
            "the inclination must be from 0 to 180 degrees, but is {inclination}"
        );
        require!(
            (self.node + self.argument + self.since_pericentre).is_finite(),
            "an angle or the time since pericentre is not finite"
        );
        let orbit = self.state(mu);
        orbit.check(3, true)?;
        Ok(orbit)
    }

    /// The same, with no checks.
    pub(super) fn state(&self, mu: f64) -> Orbit {
        let Self { pericentre: q, eccentricity: e, inclination, .. } = *self;
        let [g0, g1, g2, _] = two_body::solve(mu, mu * (1.0 - e) / q, q, 0.0, self.since_pericentre);
        let (momentum, radius) = ((mu * q * (1.0 + e)).sqrt(), q + mu * e * g2);
        let (sin_w, cos_w) = sin_cos_degrees(self.argument);
        let (sin_i, cos_i) = sin_cos_degrees(inclination);
        let (sin_node, cos_node) = sin_cos_degrees(self.node);
        let orient = |x: f64, y: f64| {
            let (along, across) = (cos_w * x - sin_w * y, sin_w * x + cos_w * y);
            let level = cos_i * across;
            [cos_node * along - sin_node * level, sin_node * along + cos_node * level, sin_i * across]
        };
        let position = orient(q - mu * g2, momentum * g1);
        Orbit::new(position, orient(-mu * g1 / radius, momentum * g0 / radius)).with_mu(mu)
    }
}

impl Orbit {
    /// The osculating elements. A radial orbit has no plane, and its angles are NaN.
    pub fn elements(&self) -> Elements {
        let Self { position, velocity, mu, .. } = *self;
        let normal = cross(position, velocity);
        let (momentum, radius, tilt) = (norm(normal), norm(position), normal[0].hypot(normal[1]));
        let to_node = match tilt > DEGENERATE * momentum {
            true => [-normal[1] / tilt, normal[0] / tilt, 0.0],
            false => [1.0, 0.0, 0.0],
        };
        let latitude = (dot(position, cross(normal, to_node)) / momentum).atan2(dot(position, to_node));
        let semi_latus = momentum * momentum / mu;
        let (e_cos, e_sin) = (semi_latus / radius - 1.0, dot(position, velocity) * momentum / (mu * radius));
        let e = e_cos.hypot(e_sin);
        let anomaly = if e > DEGENERATE { e_sin.atan2(e_cos) } else { latitude };
        let q = semi_latus / (1.0 + e);
        let unless_radial = if momentum > 0.0 { 1.0 } else { f64::NAN };
        Elements {
            pericentre: q,
            eccentricity: e,
            inclination: tilt.atan2(normal[2]).to_degrees() * unless_radial,
            node: within_a_turn(to_node[1].atan2(to_node[0]).to_degrees()) * unless_radial,
            argument: within_a_turn((latitude - anomaly).to_degrees()),
            since_pericentre: Elements::new(q, e).time_to(
                radius * anomaly.cos(),
                radius * anomaly.sin() / momentum,
                mu,
            ),
        }
    }
}
