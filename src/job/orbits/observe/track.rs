//! A body's path between two knots, from its states at those and at the next two.
//!
//! Knots lie on the grid that steps among the planets end on, so all members share the bodies' places on the way to them.

use std::array::from_fn;

use crate::model::{cross, dot, moved, norm};
use crate::problem::Orbit;
use crate::problem::planets::fit::TIME_ZERO;

pub(super) const KNOTS: usize = 4;
/// A track is used if its error, relative to its radius, is within so many tolerances and within the second number.
/// A looser tolerance than that is its own limit.
const TOLERANCES: f64 = 10.0;
const LARGEST_ERROR: f64 = 1e-9;
/// A conic's track has an error of up to about this times (half the spacing · v/q)⁶, with the speed v at the perihelion q.
const CONIC_ERROR: f64 = 0.25;

/// Of a track, relative to its radius.
pub(super) fn allowed_error(tolerance: f64) -> f64 {
    (TOLERANCES * tolerance).min(LARGEST_ERROR).max(tolerance)
}

/// Knots that are twice `half` days apart. That is the unit of s, the time from the middle of an interval, so a track's
/// knots are at s = −3, −1, 1 and 3.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Grid {
    pub half: f64,
}

impl Grid {
    /// For near-Earth asteroids and most comets, and for the main belt and beyond.
    pub const ALL: [Self; 2] = [Self { half: 1.0 }, Self { half: 4.0 }];
    /// In days: no knot is further from a date that needs it.
    pub const REACH: f64 = 4.0 * Self::ALL[1].half;

    /// The place among [`ALL`](Self::ALL) of the widest that is likely to serve. A wrong guess only costs time.
    pub fn suiting(&Orbit { position, velocity, mu, .. }: &Orbit, tolerance: f64) -> usize {
        let momentum = norm(cross(position, velocity));
        let energy = 0.5 * dot(velocity, velocity) - mu / norm(position);
        let eccentricity = (1.0 + 2.0 * energy * (momentum / mu).powi(2)).max(0.0).sqrt();
        let perihelion = momentum * momentum / (mu * (1.0 + eccentricity));
        let error = |grid: &Self| CONIC_ERROR * (grid.half * momentum / (perihelion * perihelion)).powi(6);
        Self::ALL
            .iter()
            .rposition(|grid| error(grid) <= allowed_error(tolerance).min(LARGEST_ERROR))
            .unwrap_or(0)
    }

    /// The number of the last knot that is not after a Julian date.
    pub fn knot_before(self, date: f64) -> i64 {
        ((date - TIME_ZERO) / (2.0 * self.half)).floor() as i64
    }

    pub fn date_of_knot(self, knot: i64) -> f64 {
        TIME_ZERO + 2.0 * self.half * knot as f64
    }
}

/// c₀ + (u − 1)·(c₁ + (u − 1)·(c₂ + (u − 9)·c₃))
struct Cubic([[f64; 3]; 4]);

impl Cubic {
    /// With these values and slopes at u = 1 and at u = 9.
    fn through([near, near_slope]: [[f64; 3]; 2], [far, far_slope]: [[f64; 3]; 2]) -> Self {
        let divided = |to: [f64; 3], from: [f64; 3]| moved(to, -1.0, from).map(|part| 0.125 * part);
        let chord = divided(far, near);
        let bend = divided(chord, near_slope);
        Self([near, near_slope, bend, divided(divided(far_slope, chord), bend)])
    }

    /// Its value and its slope.
    fn at(&self, u: f64) -> [[f64; 3]; 2] {
        let [c0, c1, c2, c3] = self.0;
        let inner = moved(c2, u - 9.0, c3);
        let outer = moved(c1, u - 1.0, inner);
        [moved(c0, u - 1.0, outer), moved(outer, u - 1.0, moved(inner, u - 1.0, c3))]
    }

    /// It is no further than this from c₀ for u from 0 to 1.
    fn sway(&self) -> f64 {
        norm(self.0[1]) + norm(self.0[2]) + 9.0 * norm(self.0[3])
    }
}

/// Hermite's polynomial of degree 7, as even(s²) + s·odd(s²).
pub(super) struct Track {
    even: Cubic,
    odd: Cubic,
    /// The rate of s, by days.
    pub pace: f64,
}

impl Track {
    /// From the position and the velocity at each knot.
    pub fn new(Grid { half }: Grid, knots: [[[f64; 3]; 2]; KNOTS]) -> Self {
        let parts = |s: f64, [q0, v0]: [[f64; 3]; 2], [q1, v1]: [[f64; 3]; 2]| {
            let odd = moved(q1, -1.0, q0).map(|part| part * (0.5 / s));
            (
                [
                    moved(q1, 1.0, q0).map(|part| 0.5 * part),
                    moved(v1, -1.0, v0).map(|part| part * (0.25 * half / s)),
                ],
                [odd, from_fn(|axis| (0.5 * half * (v0[axis] + v1[axis]) - odd[axis]) * (0.5 / (s * s)))],
            )
        };
        let (near, far) = (parts(1.0, knots[1], knots[2]), parts(3.0, knots[0], knots[3]));
        Self { even: Cubic::through(near.0, far.0), odd: Cubic::through(near.1, far.1), pace: half.recip() }
    }

    /// The position and the velocity, for s from −1 to 1.
    pub fn state(&self, s: f64) -> [[f64; 3]; 2] {
        let ([even, even_slope], [odd, odd_slope]) = (self.even.at(s * s), self.odd.at(s * s));
        let rate = moved(odd, 2.0 * s, moved(even_slope, s, odd_slope));
        [moved(even, s, odd), rate.map(|part| part * self.pace)]
    }

    /// In au: the most that its two highest terms add. That is the error of degree 5, and so mostly far above its own.
    pub fn error(&self) -> f64 {
        9.0 * norm(self.even.0[3]) + 2.5 * norm(self.odd.0[3])
    }

    /// The middle of the chord between its inner knots, and the way from there to the later one.
    pub fn chord(&self) -> [[f64; 3]; 2] {
        [self.even.0[0], self.odd.0[0]]
    }

    /// It is no further than this from a point that moves evenly along that chord, nor its rate by s than twice this.
    pub fn sway(&self) -> f64 {
        self.even.sway() + self.odd.sway()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_polynomial_of_degree_seven_is_followed_and_bounded() {
        let state = |s: f64| {
            let term = |axis: usize, power: i32| {
                f64::from((power * 7 + axis as i32 * 3) % 5 - 2) / f64::from(1 + power * power)
            };
            let sum = |of: &dyn Fn(i32) -> f64| {
                from_fn(|axis| (0..8).map(|power| term(axis, power) * of(power)).sum())
            };
            [sum(&|power| s.powi(power)), sum(&|power| f64::from(power) * s.powi((power - 1).max(0)) / 4.0)]
        };
        let track = Track::new(Grid { half: 4.0 }, [-3.0, -1.0, 1.0, 3.0].map(state));
        for s in (-10..=10).map(|tenths| 0.1 * f64::from(tenths)) {
            let ([q, v], [exact_q, exact_v], [middle, half]) = (track.state(s), state(s), track.chord());
            assert!(norm(moved(q, -1.0, exact_q)) < 1e-12 && norm(moved(v, -1.0, exact_v)) < 1e-12, "{s}");
            assert!(norm(moved(q, -1.0, moved(middle, s, half))) <= track.sway());
            assert!(norm(moved(half, -4.0, v)) <= 2.0 * track.sway());
        }
    }
}
