//! Members among the planets, as their user sees them. Back ends have them in the barycentric ICRF, in au and days.

use std::array::from_fn;
use std::sync::Arc;

use super::phase::Phase;
use crate::model::orbits::Perturbers;
use crate::model::orbits::events::perturber_label;
use crate::model::{moved, norm};
use crate::problem::planets::bodies::{BODIES, SUN};
use crate::problem::planets::fit::TIME_ZERO;
use crate::problem::{Approach, BPlane, Orbit, Reference};
use crate::units::Frame;

/// Each method that takes `coefficients` is given one member's.
pub(super) struct Surroundings {
    pub perturbers: Arc<Perturbers>,
    pub reference: Reference,
}

impl Surroundings {
    /// A position and a velocity as the back ends are to have them.
    pub fn enter(&self, orbit: &Orbit) -> [[f64; 3]; 2] {
        self.reference.barycentric(&self.perturbers.paths, orbit)
    }

    /// The way back.
    pub fn leave(&self, coefficients: &[f64], at: &Phase) -> [[f64; 3]; 2] {
        self.reference.own(&self.perturbers.paths, [at.q, at.v], self.perturbers.epoch(coefficients), at.time)
    }

    /// Along the user's axes.
    pub fn heliocentric(&self, coefficients: &[f64], at: &Phase) -> Phase {
        let [q, v] = self.relative(SUN, coefficients, at).map(|vector| self.turned(vector));
        Phase { q, v, ..*at }
    }

    /// The user's, in the ICRF.
    pub fn axes(&self) -> [[f64; 3]; 3] {
        from_fn(|axis| {
            self.reference.frame.rotate(Frame::Equatorial, from_fn(|other| f64::from(axis == other)))
        })
    }

    /// R·J·Rᵀ, where R turns positions and velocities to the user's axes. The origin's motion does not enter.
    pub fn jacobian(&self, jacobian: [[f64; 6]; 6]) -> [[f64; 6]; 6] {
        let turned_and_transposed = |matrix: [[f64; 6]; 6]| {
            let rows = matrix.map(|row| [0, 3].map(|first| self.turned(from_fn(|axis| row[first + axis]))));
            from_fn(|column| rows.map(|row| row[column / 3][column % 3]))
        };
        turned_and_transposed(turned_and_transposed(jacobian))
    }

    /// The body that a member is, by its position among the planets' bodies.
    pub fn body(&self, coefficients: &[f64]) -> Option<usize> {
        Some(self.perturbers.own(coefficients)).filter(|&body| body < self.perturbers.bodies.len())
    }

    /// Whether the force leaves out much of what pulls on a member here.
    pub fn is_near_a_giant(&self, coefficients: &[f64], at: &Phase) -> bool {
        let is_near = |body: usize| {
            let caution = self.perturbers.bodies[body].caution;
            caution > 0.0 && norm(self.relative(body, coefficients, at)[0]) < caution
        };
        norm(at.q) > self.perturbers.sheltered && self.perturbers.others(coefficients).any(is_near)
    }

    /// Those that an entry with these `labels` in a member's log stands for. Its time comes in two parts. If it
    /// `ends_in_impact`, that is on the body whose surface is nearest.
    pub fn approaches(
        &self,
        member: usize,
        coefficients: &[f64],
        labels: u32,
        [elapsed, ahead]: [f64; 2],
        state: &[f64],
        ends_in_impact: bool,
    ) -> impl Iterator<Item = Approach> {
        let (base, at) = (self.perturbers.epoch(coefficients) + elapsed, Phase::new(state, ahead));
        let bodies = move || {
            self.perturbers.others(coefficients).filter(move |&body| labels & perturber_label(body) != 0)
        };
        let height = |body: usize| norm(self.relative_at(body, base, &at)[0]) - BODIES[body].radius;
        let struck =
            bodies().filter(|_| ends_in_impact).min_by(|&one, &other| height(one).total_cmp(&height(other)));
        bodies().map(move |body| {
            let (back, relative) = match struck == Some(body) {
                true => (0.0, self.relative_at(body, base, &at)),
                false => self.perturbers.closest_approach(body, state, [elapsed, ahead], coefficients),
            };
            let ahead = ahead + back;
            let [own, sun] = [body, SUN].map(|body| self.perturbers.paths.state(body, base, ahead)[1]);
            Approach {
                member,
                body: BODIES[body].name,
                time: TIME_ZERO + (base + ahead),
                distance: norm(relative[0]),
                speed: norm(relative[1]),
                is_impact: struck == Some(body),
                b_plane: BPlane::new(&BODIES[body], relative, moved(own, -1.0, sun)),
            }
        })
    }

    fn relative(&self, body: usize, coefficients: &[f64], at: &Phase) -> [[f64; 3]; 2] {
        self.relative_at(body, self.perturbers.epoch(coefficients), at)
    }

    /// For a phase whose time counts from `base`.
    fn relative_at(&self, body: usize, base: f64, at: &Phase) -> [[f64; 3]; 2] {
        let [q, v] = self.perturbers.paths.state(body, base, at.time);
        [moved(at.q, -1.0, q), moved(at.v, -1.0, v)]
    }

    fn turned(&self, vector: [f64; 3]) -> [f64; 3] {
        Frame::Equatorial.rotate(self.reference.frame, vector)
    }
}
