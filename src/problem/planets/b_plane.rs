//! Where a member would pass a body if that did not pull.

use std::array::from_fn;

use super::bodies::Body;
use crate::model::{cross, dot, norm};

/// A place on the plane through a body's centre that is normal to a member's incoming asymptote, in the axes of Öpik's theory
/// (Valsecchi and others, 2003). The asymptote is that of the hyperbola about the body at the closest approach.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BPlane {
    /// In au, across the body's path. It is about the least distance between the two orbits.
    pub xi: f64,
    /// In au, against the body's velocity around the Sun, as that falls on the plane. It is positive for a member that comes late.
    pub zeta: f64,
    /// The speed along the asymptote, in au/day.
    pub v_infinity: f64,
}

impl BPlane {
    /// From a member's state relative to the body, and the body's `velocity`. A bound member has no asymptote, and the Sun no axes.
    pub(crate) fn new(body: &Body, [q, v]: [[f64; 3]; 2], velocity: [f64; 3]) -> Option<Self> {
        let unit = |vector: [f64; 3]| vector.map(|part| part / norm(vector));
        let v_infinity = (dot(v, v) - 2.0 * body.mu / norm(q)).sqrt();
        let h = cross(q, v);
        // With Laplace's vector A = v × h − μ·q/r, the asymptote is along μ·A + v∞·h × A.
        let laplace: [f64; 3] = from_fn(|axis| cross(v, h)[axis] - body.mu * unit(q)[axis]);
        let eta = unit(from_fn(|axis| body.mu * laplace[axis] + v_infinity * cross(h, laplace)[axis]));
        let b = cross(eta, h).map(|part| part / v_infinity);
        let xi = unit(cross(velocity, eta));
        Self::of_numbers([dot(b, xi), dot(b, cross(xi, eta)), v_infinity])
    }

    pub(crate) fn of_numbers([xi, zeta, v_infinity]: [f64; 3]) -> Option<Self> {
        (xi + zeta + v_infinity).is_finite().then_some(Self { xi, zeta, v_infinity })
    }

    /// NaN for none.
    pub(crate) fn numbers(place: Option<Self>) -> [f64; 3] {
        place.map_or([f64::NAN; 3], |place| [place.xi, place.zeta, place.v_infinity])
    }
}
