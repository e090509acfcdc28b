//! The sets of six variables in which an orbit can be given.

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::problem::{Elements, Orbit, ScaledGalaxy, SkyFrame, Star};
use crate::units::Dimension;

/// How many an orbit has.
pub(crate) const VARIABLES: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Size {
    /// Negative for a hyperbola.
    Axis,
    Pericentre,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Apse {
    Argument,
    /// ϖ = Ω + ω.
    Longitude,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Anomaly {
    Mean,
    True,
    /// ϖ + M.
    MeanLongitude,
    /// The time of pericentre from the epoch, which has digits that a Julian date lacks.
    Passage,
}

/// What says how far a star is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Depth {
    /// In mas.
    Parallax,
    Distance,
}

/// Angles are in degrees.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Parametrisation {
    /// x, y, z, vx, vy, vz.
    State,
    /// The size, e, i, Ω, the apse and the anomaly.
    Conic(Size, Apse, Anomaly),
    /// a, e·sin ϖ, e·cos ϖ, tan(i/2)·sin Ω, tan(i/2)·cos Ω and the mean longitude.
    Equinoctial,
    /// A [`Star`]'s place, its depth, its proper motion and its radial velocity, in its own units.
    Observed(SkyFrame, Depth, ScaledGalaxy),
}

impl Parametrisation {
    pub const KEPLERIAN: Self = Self::Conic(Size::Axis, Apse::Argument, Anomaly::Mean);
    pub const COMETARY: Self = Self::Conic(Size::Pericentre, Apse::Argument, Anomaly::Passage);

    pub fn names(self) -> [&'static str; VARIABLES] {
        match self {
            Self::State => ["x", "y", "z", "vx", "vy", "vz"],
            Self::Equinoctial => ["a", "h", "k", "p", "q", "mean longitude"],
            Self::Observed(frame, depth, _) => {
                let [a, d, pm_a, pm_d] =
                    [["ra", "dec", "pmra", "pmdec"], ["l", "b", "pml", "pmb"]][frame as usize];
                [a, d, ["parallax", "distance"][depth as usize], pm_a, pm_d, "radial_velocity"]
            }
            Self::Conic(size, apse, anomaly) => [
                ["a", "q"][size as usize],
                "e",
                "i",
                "om",
                ["w", "pomega"][apse as usize],
                ["ma", "f", "mean longitude", "tp"][anomaly as usize],
            ],
        }
    }

    pub fn is_observed(self) -> bool {
        matches!(self, Self::Observed(..))
    }

    /// `None` for what does not go by the run's units.
    pub(super) fn dimensions(self) -> [Option<Dimension>; VARIABLES] {
        let (length, speed) = (Some(Dimension::LENGTH), Some(Dimension::SPEED));
        match self {
            Self::State => [length, length, length, speed, speed, speed],
            Self::Conic(.., Anomaly::Passage) => [length, None, None, None, None, Some(Dimension::TIME)],
            Self::Observed(..) => [None; VARIABLES],
            _ => [length, None, None, None, None, None],
        }
    }

    /// Refuses what only a draw may be.
    pub(super) fn check(self, [_, e, inclination, ..]: [f64; VARIABLES]) -> Result<()> {
        require!(
            !matches!(self, Self::Conic(..)) || e >= 0.0 && (0.0..=180.0).contains(&inclination),
            "e = {e} and i = {inclination} degrees make no orbit"
        );
        Ok(())
    }

    /// At time 0. A draw's e or i may be below zero, and the same formulas then carry on smoothly through the circle or the
    /// plane.
    pub(super) fn orbit(self, values: [f64; VARIABLES], mu: f64) -> Option<Orbit> {
        let orbit = match self {
            Self::State => Orbit::from_state(&values).with_mu(mu),
            Self::Observed(frame, depth, galaxy) => {
                let [longitude, latitude, amount, east, north, radial_velocity] = values;
                let distance = Some(if depth == Depth::Parallax { amount.recip() } else { amount })
                    .filter(|&it| it > 0.0)?;
                galaxy
                    .orbit(&Star::new(frame, [longitude, latitude], distance, [east, north], radial_velocity))
                    .with_mu(mu)
            }
            Self::Equinoctial => {
                let [a, h, k, p, q, longitude] = values;
                let [node, apse] = [p.atan2(q), h.atan2(k)].map(f64::to_degrees);
                let inclination = 2.0 * p.hypot(q).atan().to_degrees();
                let form = Self::Conic(Size::Axis, Apse::Longitude, Anomaly::MeanLongitude);
                form.orbit([a, h.hypot(k), inclination, node, apse, longitude], mu)?
            }
            Self::Conic(size, apse, anomaly) => {
                let [length, e, inclination, node, angle, place] = values;
                let pericentre = if size == Size::Axis { length * (1.0 - e) } else { length };
                let argument = if apse == Apse::Longitude { angle - node } else { angle };
                let is_conic = pericentre > 0.0 && e > -1.0 && mu > 0.0;
                let conic =
                    is_conic.then(|| Elements::new(pericentre, e).oriented(inclination, node, argument))?;
                let placed = match anomaly {
                    Anomaly::Mean => conic.at_mean_anomaly(place, mu),
                    Anomaly::True => conic.at_true_anomaly(place, mu).ok()?,
                    Anomaly::MeanLongitude => conic.at_mean_anomaly(place - node - argument, mu),
                    Anomaly::Passage => Elements { since_pericentre: -place, ..conic },
                };
                placed.state(mu)
            }
        };
        orbit.check(3, false).is_ok().then_some(orbit)
    }
}
