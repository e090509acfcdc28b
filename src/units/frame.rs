//! The axes of states in the solar system.

use std::fmt;

/// The IAU's of 1976, in degrees, by which JPL defines its ecliptic.
const OBLIQUITY: f64 = 84_381.448 / 3600.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Frame {
    /// Of J2000.
    Ecliptic,
    /// The ICRF.
    Equatorial,
}

impl Frame {
    /// A vector of this frame, in `other`.
    pub fn rotate(self, other: Self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let (sine, cosine) = match (self, other) {
            (Self::Ecliptic, Self::Equatorial) => OBLIQUITY.to_radians().sin_cos(),
            (Self::Equatorial, Self::Ecliptic) => (-OBLIQUITY).to_radians().sin_cos(),
            _ => return [x, y, z],
        };
        [x, cosine * y - sine * z, sine * y + cosine * z]
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Ecliptic => "the ecliptic of J2000",
            Self::Equatorial => "the equatorial ICRF",
        })
    }
}
