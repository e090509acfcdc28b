//! The axes and the origin of states in the solar system.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, bad_input};

/// The IAU's of 1976, in degrees, by which JPL defines its ecliptic.
const OBLIQUITY: f64 = 84_381.448 / 3600.0;

/// The axes of states in the solar system.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frame {
    /// Of J2000, as JPL and the MPC have it.
    #[default]
    Ecliptic,
    /// The ICRF.
    Equatorial,
}

/// What states in the solar system are relative to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// Its centre.
    #[default]
    Sun,
    /// Of the solar system.
    Barycentre,
}

impl Frame {
    /// A vector of this frame, in `other`.
    pub(crate) fn rotate(self, other: Self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let (sine, cosine) = match (self, other) {
            (Self::Ecliptic, Self::Equatorial) => OBLIQUITY.to_radians().sin_cos(),
            (Self::Equatorial, Self::Ecliptic) => (-OBLIQUITY).to_radians().sin_cos(),
            _ => return [x, y, z],
        };
        [x, cosine * y - sine * z, sine * y + cosine * z]
    }

    pub(crate) fn in_words(self) -> &'static str {
        match self {
            Self::Ecliptic => "the ecliptic of J2000",
            Self::Equatorial => "the equatorial ICRF",
        }
    }
}

impl Origin {
    /// The centre that a frame's name implies, as astropy's `barycentricmeanecliptic` does. It need not be an origin.
    pub(crate) fn implied_by(frame: &str) -> Option<&'static str> {
        let name = frame.to_lowercase();
        let centres: [(&str, &[&str]); 3] = [
            ("Earth", &["geocent", "topocent", "gcr", "eci", "teme", "itr"]),
            ("barycentre", &["bary", "bcrs", "ssb"]),
            ("sun", &["helio", "hcrs"]),
        ];
        centres
            .into_iter()
            .find(|(_, words)| words.iter().any(|word| name.contains(word)))
            .map(|found| found.0)
    }
}

/// Takes the names that files use too, such as `ECLIPJ2000` and `ICRF`.
impl FromStr for Frame {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.to_lowercase();
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        match () {
            () if has(&["1950", "fk4", "date", "body"]) => None,
            () if has(&["eclip"]) => Some(Self::Ecliptic),
            () => has(&["equat", "icrf", "icrs", "hcrs", "bcrs", "j2000", "eme2000"])
                .then_some(Self::Equatorial),
        }
        .ok_or_else(|| bad_input!("the frame `{text}` is neither ecliptic nor equatorial, of J2000"))
    }
}

/// Takes the names that files use too, such as `SSB` and `Sun (10)`.
impl FromStr for Origin {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.to_lowercase().replace(['_', '-'], " ");
        let starts = |words: &[&str]| words.iter().any(|word| name.starts_with(word));
        match name.trim_start_matches("500").trim_start_matches('@') {
            own if own == "10" || starts(&["sun", "helio"]) => Ok(Self::Sun),
            own if own == "0" || starts(&["bary", "ssb", "solar system bary"]) => Ok(Self::Barycentre),
            _ => Err(bad_input!("the origin `{text}` is neither the sun nor the solar system's barycentre")),
        }
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(["ecliptic", "equatorial"][*self as usize])
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(["sun", "barycentre"][*self as usize])
    }
}
