//! Spheres on tabulated paths, which pull on a member and which it may meet.

use super::paths::Paths;
use crate::model::Status;

/// They fill the first slots of their [`Paths`].
pub(crate) const MOST_PERTURBERS: usize = 27;
/// The one that the others go round.
pub(crate) const CENTRE: usize = 0;
/// The first so many need all the digits of their pulls. Ten digits do for the rest.
pub(crate) const STRONG_PERTURBERS: usize = 8;
/// Added to the square of a member's distance from the perturber that it is, whose mass it takes for zero.
pub(crate) const SOFTENING: f64 = 1e6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Perturber {
    /// Its GM.
    pub mu: f64,
    pub radius: f64,
    /// The distance at which it stops a member, and how.
    pub barrier: (f64, Status),
    /// Within this distance it is no point mass, and a member that comes there is marked. Zero if it always is one.
    pub caution: f64,
}

#[derive(Debug)]
pub(crate) struct Perturbers {
    pub paths: Paths,
    pub bodies: Vec<Perturber>,
    /// Where a member's coefficients have the paths' time at its clock's zero. The next is the perturber that
    /// it is, or their number.
    pub slot: usize,
    /// Each stage keeps clearance·|h|·u from every perturber, where u bounds the speed at which they close. The
    /// path between stages then comes no nearer than half of the least distance that they see.
    pub clearance: f64,
    /// Approaches nearer than this are listed, and so are impacts. Zero if none are.
    pub within: f64,
    /// No step that starts nearer the origin than this comes within a perturber's `caution`.
    pub sheltered: f64,
    /// All but the [strong](STRONG_PERTURBERS) ones stay further from the origin than this, with their barriers and cautions.
    pub weak_radius: f64,
}

impl Perturbers {
    /// The paths' time at the zero of a member's clock.
    pub fn epoch(&self, coefficients: &[f64]) -> f64 {
        coefficients[self.slot]
    }

    /// The perturber that a member is, or their number.
    pub fn own(&self, coefficients: &[f64]) -> usize {
        coefficients[self.slot + 1] as usize
    }

    /// Those that pull on a member.
    pub fn others(&self, coefficients: &[f64]) -> impl DoubleEndedIterator<Item = usize> + use<> {
        let own = self.own(coefficients);
        (0..self.bodies.len()).filter(move |&body| body != own)
    }

    /// The distance within which a member's closest approach to one is located.
    pub fn reach(&self, body: usize) -> f64 {
        let Perturber { barrier, caution, .. } = self.bodies[body];
        self.within.max(barrier.0).max(caution)
    }

    /// How many of the first perturbers a member can come within reach of, if it stays within this `radius` of the origin.
    #[inline]
    pub fn within_reach(&self, radius: f64) -> usize {
        if radius + self.within < self.weak_radius { STRONG_PERTURBERS } else { self.bodies.len() }
    }

    /// A step whose stages all stay this far from the perturbers comes within reach of none: the first if it starts
    /// where it is `sheltered`, and else the second.
    pub fn gates(&self) -> [f64; 2] {
        let farthest =
            |distance: fn(&Perturber) -> f64| self.bodies.iter().map(distance).fold(self.within, f64::max);
        [2.0 * farthest(|body| body.barrier.0), 2.0 * farthest(|body| body.barrier.0.max(body.caution))]
    }

    /// Whether reaching this one's barrier is listed.
    pub fn lists_contact(&self, body: usize) -> bool {
        self.within > 0.0 && self.bodies[body].barrier.1 == Status::Impact
    }
}
