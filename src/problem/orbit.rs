//! One orbit's state.

use crate::error::{Result, require};
use crate::model::norm;
use crate::units::{Dimension, Units};

/// One member's state, in any consistent units. Unused dimensions are zero.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Orbit {
    /// Position relative to the centre.
    pub position: [f64; 3],
    /// Velocity.
    pub velocity: [f64; 3],
    /// The time of this state.
    pub time: f64,
    /// The centre's GM.
    pub mu: f64,
}

impl Orbit {
    /// A state at time 0, with μ = 1.
    pub fn new(position: [f64; 3], velocity: [f64; 3]) -> Self {
        Self { position, velocity, time: 0.0, mu: 1.0 }
    }

    /// The same from positions and then velocities, in up to three dimensions.
    #[inline(always)]
    pub(crate) fn from_state(state: &[f64]) -> Self {
        let (position, velocity) = state.split_at(state.len() / 2);
        let vector = |part: &[f64]| std::array::from_fn(|axis| part.get(axis).copied().unwrap_or(0.0));
        Self::new(vector(position), vector(velocity))
    }

    /// The paper's test orbit: planar, of period 2π, starting at pericentre. Needs 0 ≤ e < 1.
    #[inline]
    pub fn at_pericentre(eccentricity: f64) -> Self {
        let speed = ((1.0 + eccentricity) / (1.0 - eccentricity)).sqrt();
        Self::new([1.0 - eccentricity, 0.0, 0.0], [0.0, speed, 0.0])
    }

    /// The same state around a centre of this GM.
    #[must_use]
    pub fn with_mu(self, mu: f64) -> Self {
        Self { mu, ..self }
    }

    /// The same state and GM, from one system of units into another.
    pub(crate) fn converted(self, from: Units, to: Units) -> Self {
        let factor = |dimension: Dimension| to.convert(from.of(dimension));
        let [length, speed] = [Dimension::LENGTH, Dimension::SPEED].map(factor);
        let (position, velocity) =
            (self.position.map(|q| length.apply(q)), self.velocity.map(|v| speed.apply(v)));
        Self { position, velocity, mu: factor(Dimension::GRAVITY).apply(self.mu), ..self }
    }

    /// The same state at this time.
    #[must_use]
    pub fn with_time(self, time: f64) -> Self {
        Self { time, ..self }
    }

    /// The distance to `other`'s position, relative to the length of that position.
    pub fn position_error(&self, other: &Self) -> f64 {
        norm(std::array::from_fn(|axis| self.position[axis] - other.position[axis])) / norm(other.position)
    }

    #[inline]
    pub(crate) fn check(&self, dimensions: usize, kepler: bool) -> Result<()> {
        // Nearly every orbit passes this, which takes far fewer branches.
        let Self { position: q, velocity: v, time, mu } = *self;
        let sum = (q[0] + v[0]) + (q[1] + v[1]) + (q[2] + v[2]) + (time + mu);
        let fits = dimensions == 3 || (dimensions == 2 && q[2] == 0.0 && v[2] == 0.0);
        if sum.is_finite() && mu > 0.0 && fits && q[0] != 0.0 {
            Ok(())
        } else {
            self.check_in_full(dimensions, kepler)
        }
    }

    fn check_in_full(&self, dimensions: usize, kepler: bool) -> Result<()> {
        let state = || self.position.iter().chain(&self.velocity);
        require!(state().all(|value| value.is_finite()), "the position or velocity is not finite");
        require!(self.time.is_finite(), "the start time is not finite");
        require!(self.mu.is_finite() && self.mu > 0.0, "mu must be positive and finite, not {}", self.mu);
        require!(
            (dimensions..3).all(|axis| self.position[axis] == 0.0 && self.velocity[axis] == 0.0),
            "the state has more than the problem's {dimensions} dimension(s)"
        );
        require!(
            !kepler || self.position != [0.0; 3],
            "the orbit starts at the centre, where the force is infinite; move it or leave it out"
        );
        Ok(())
    }
}

/// The values of an orbit's state, as formulas, files and checkpoints name them.
pub(crate) fn state_names(dimensions: usize) -> &'static [&'static str] {
    [&["x", "vx"][..], &["x", "y", "vx", "vy"], &["x", "y", "z", "vx", "vy", "vz"]][dimensions - 1]
}
