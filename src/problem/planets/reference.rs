//! From the user's frame and origin to the barycentric ICRF, and on to the sky.

use std::array::from_fn;

use super::bodies::SUN;
use super::fit::TIME_ZERO;
use super::place::{Observer, ra_and_dec};
use crate::error::{Error, Result, require};
use crate::model::norm;
use crate::model::orbits::Paths;
use crate::problem::Orbit;
use crate::units::{Frame, Origin};

/// What states are relative to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reference {
    pub frame: Frame,
    pub origin: Origin,
    /// Why they cannot be placed in the solar system, if a file has said something else.
    pub obstacle: Option<String>,
    /// Whether the states were made from elements with the Sun's GM, which then cannot be barycentric.
    pub has_solar_elements: bool,
}

impl Reference {
    pub fn named(frame: Option<&str>, origin: Option<&str>) -> Self {
        let parsed =
            || Ok::<_, Error>((frame.map(str::parse).transpose()?, origin.map(str::parse).transpose()?));
        match parsed() {
            Ok((frame, origin)) => Self {
                frame: frame.unwrap_or_default(),
                origin: origin.unwrap_or_default(),
                ..Self::default()
            },
            Err(fault) => Self { obstacle: Some(fault.to_string()), ..Self::default() },
        }
    }

    pub fn is_usual(&self) -> bool {
        (self.frame, self.origin) == Default::default()
    }

    pub fn check(&self) -> Result<()> {
        require!(
            !self.has_solar_elements || self.origin == Origin::Sun,
            "the elements were turned into states with the Sun's GM, which barycentric ones do not have; give the origin to the reader too"
        );
        self.obstacle.clone().map_or(Ok(()), |cause| Err(Error::Input(cause)))
    }

    fn shift(&self, paths: &Paths, base: f64, offset: f64) -> [[f64; 3]; 2] {
        if self.origin == Origin::Sun { paths.state(SUN, base, offset) } else { [[0.0; 3]; 2] }
    }

    /// The barycentric state of its origin on a Julian date.
    pub fn origin_at(&self, paths: &Paths, date: f64) -> [[f64; 3]; 2] {
        self.shift(paths, date - TIME_ZERO, 0.0)
    }

    /// A position and a velocity in the barycentric ICRF.
    pub fn barycentric(&self, paths: &Paths, orbit: &Orbit) -> [[f64; 3]; 2] {
        self.around(self.origin_at(paths, orbit.time), orbit)
    }

    /// The same, where the state of the `origin` is known.
    pub fn around(&self, origin: [[f64; 3]; 2], orbit: &Orbit) -> [[f64; 3]; 2] {
        let turned =
            [orbit.position, orbit.velocity].map(|vector| self.frame.rotate(Frame::Equatorial, vector));
        from_fn(|part| from_fn(|axis| turned[part][axis] + origin[part][axis]))
    }

    /// The way back, at the table's time `base + offset`.
    pub fn own(&self, paths: &Paths, state: [[f64; 3]; 2], base: f64, offset: f64) -> [[f64; 3]; 2] {
        let shift = self.shift(paths, base, offset);
        from_fn(|part| {
            Frame::Equatorial.rotate(self.frame, from_fn(|axis| state[part][axis] - shift[part][axis]))
        })
    }

    /// Right ascension, declination and distance from the Earth's centre, of where the light left the body.
    pub fn sky(&self, paths: &Paths, orbit: &Orbit) -> [f64; 3] {
        let [line, _] = Observer::geocentric(paths, orbit.time).line_of_sight(self.barycentric(paths, orbit));
        let [ra, dec] = ra_and_dec(line);
        [ra, dec, norm(line)]
    }
}
