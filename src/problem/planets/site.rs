//! Observatories, and how the Earth's rotation carries them.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::str::FromStr;

use super::bodies::{KM_PER_AU, earth_pole};
use crate::error::{Error, Result, bad_input, require};
use crate::model::cross;
use crate::units::{J2000, MJD_ZERO};

/// Lines of a code, an east longitude, ρ·cos φ′, ρ·sin φ′ and a name.
const MPC_SITES: &str = include_str!("sites.txt");
/// WGS 84's, in km.
const EQUATORIAL_RADIUS: f64 = 6378.137;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const SQUARED_ECCENTRICITY: f64 = FLATTENING * (2.0 - FLATTENING);
/// In metres: from the deepest mine to a balloon.
const HEIGHTS: std::ops::RangeInclusive<f64> = -5e3..=1e5;
/// The IAU's Earth rotation angle at J2000, and what it gains on a day of UT1, in turns.
const ROTATION: [f64; 2] = [0.779_057_273_264, 0.002_737_811_911_354_48];
/// The leading terms of nutation: an argument in degrees and its change in a century, and the arcseconds of its sine
/// in the pole's X and of its cosine in Y. The rest comes to 0.2″, or 6 m, where UT1 − UTC is worth up to 400 m.
const NUTATION: [[f64; 4]; 4] = [
    [125.0446, -1934.1363, -6.8443, 9.2052],
    [200.9330, 72_001.539_6, -0.5239, 0.5730],
    [76.6330, 962_535.762_6, -0.0906, 0.0978],
    [250.0892, -3868.2726, 0.0822, -0.0896],
];

#[derive(Clone, Debug)]
pub(crate) struct Site {
    /// Its code, or its coordinates. This reads back as the same site.
    pub label: String,
    /// Only the MPC's have one.
    pub name: Option<&'static str>,
    /// East, in radians.
    longitude: f64,
    /// From the axis and from the equator's plane, in equatorial radii.
    parallax: [f64; 2],
    /// Geodetic, in radians. The Earth's centre has NaN.
    latitude: f64,
}

impl Site {
    fn of_code(text: &str) -> Result<Self> {
        // A spreadsheet drops the zeros of 005.
        let code = format!("{:0>3}", text.strip_suffix(".0").unwrap_or(text).to_uppercase());
        let line = MPC_SITES.lines().find_map(|line| line.strip_prefix(&code)?.strip_prefix('|'));
        let Some(&[longitude, cosine, sine, name]) =
            line.map(|line| Vec::from_iter(line.splitn(4, '|'))).as_deref()
        else {
            return Err(bad_input!(
                "`{text}` is not among the MPC's observatory codes; give one such as X05, 500 for the Earth's centre, or \
                 LONGITUDE,LATITUDE,HEIGHT in degrees east, degrees and metres"
            ));
        };
        let [Ok(longitude), Ok(cosine), Ok(sine)] = [longitude, cosine, sine].map(str::parse::<f64>) else {
            return Err(bad_input!(
                "the site {code}, {name}, has no fixed place on the Earth; for a roving observer, give LONGITUDE,LATITUDE,HEIGHT"
            ));
        };
        // Exact at sea level, and within 0.5″ on a mountain.
        let latitude = (sine / (cosine * (1.0 - SQUARED_ECCENTRICITY))).atan();
        Ok(Self {
            label: code,
            name: Some(name),
            longitude: longitude.to_radians(),
            parallax: [cosine, sine],
            latitude,
        })
    }

    /// In degrees and metres, on WGS 84.
    fn geodetic([longitude, latitude, height]: [f64; 3]) -> Result<Self> {
        require!(
            (-180.0..=360.0).contains(&longitude),
            "the longitude {longitude} is not from -180 to 360 degrees east"
        );
        require!(
            latitude.abs() <= 90.0,
            "the latitude {latitude} is not from -90 to 90 degrees; the longitude comes first"
        );
        require!(HEIGHTS.contains(&height), "a height of {height} metres is not on the Earth");
        let (sine, cosine) = latitude.to_radians().sin_cos();
        let (normal, above) =
            ((1.0 - SQUARED_ECCENTRICITY * sine * sine).sqrt().recip(), 1e-3 * height / EQUATORIAL_RADIUS);
        Ok(Self {
            // A spreadsheet would take a leading minus for a formula.
            label: format!("{} {latitude} {height}", (longitude.rem_euclid(360.0) * 1e10).round() / 1e10),
            name: None,
            longitude: longitude.to_radians(),
            parallax: [(normal + above) * cosine, (normal * (1.0 - SQUARED_ECCENTRICITY) + above) * sine],
            latitude: latitude.to_radians(),
        })
    }

    /// Its position and velocity from the Earth's centre, and its zenith, in the ICRF. UTC stands for UT1.
    pub fn turned(&self, date: f64, mjd_utc: f64) -> [[f64; 3]; 3] {
        let pole @ [x, y, z] = true_pole(date - J2000);
        let days = mjd_utc - (J2000 - MJD_ZERO);
        // The celestial intermediate origin lies −x·y/2 from the axis that the pole's tilt alone would give.
        let angle = TAU * (days.fract() + ROTATION[0] + ROTATION[1] * days) + 0.5 * x * y + self.longitude;
        let (sine, cosine) = angle.sin_cos();
        let along = (x * cosine + y * sine) / (1.0 + z);
        let outwards = [cosine - x * along, sine - y * along, -(1.0 + z) * along];
        let in_meridian = |[out, up]: [f64; 2]| from_fn(|axis| out * outwards[axis] + up * pole[axis]);
        let position = in_meridian(self.parallax.map(|part| part * EQUATORIAL_RADIUS / KM_PER_AU));
        let velocity = cross(pole, position).map(|part| part * TAU * (1.0 + ROTATION[1]));
        [position, velocity, in_meridian([self.latitude.cos(), self.latitude.sin()])]
    }
}

/// So many days after J2000.
fn true_pole(days: f64) -> [f64; 3] {
    let [mut x, mut y, _] = earth_pole(days);
    for [start, rate, along_x, along_y] in NUTATION {
        let (sine, cosine) = (start + rate * days / 36_525.0).to_radians().sin_cos();
        (x, y) = (x + (along_x * sine / 3600.0).to_radians(), y + (along_y * cosine / 3600.0).to_radians());
    }
    [x, y, (1.0 - x * x - y * y).sqrt()]
}

impl FromStr for Site {
    type Err = Error;

    /// A code of the MPC's, or `LONGITUDE,LATITUDE,HEIGHT`.
    fn from_str(text: &str) -> Result<Self> {
        let parts: Vec<&str> = text.split([',', ' ']).filter(|part| !part.is_empty()).collect();
        match (&parts[..], &parts.iter().map_while(|part| part.parse().ok()).collect::<Vec<f64>>()[..]) {
            ([_, _, _], &[longitude, latitude, height]) => Self::geodetic([longitude, latitude, height]),
            ([], _) => Err(bad_input!("it is empty")),
            _ => Self::of_code(text.trim()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{moved, norm};

    /// In km and km/s, from ERFA's gd2gc and c2t06a with UT1 = UTC and no polar motion.
    #[test]
    fn a_site_turns_as_erfa_has_it() {
        #[rustfmt::skip]
        let known = [
            ("-70.7494,-30.2446,2650", 61_465.125, 2_461_465.625_800_741,
                [[-3742.8553, 4060.8415, -3185.3207], [-0.296_126_5, -0.272_314, 0.000_795_8], [-0.586_092_92, 0.635_876_49, -0.502_151_55]]),
            ("17.9,78.2,400", 47_000.7, 2_447_001.200_638_703_5,
                [[-1118.0527, -691.9442, 6220.6125], [0.050_475_8, -0.080_980_9, 0.000_064_4], [-0.174_728_45, -0.108_131_36, 0.978_661_11]]),
            ("204.5,19.8,4200", 88_000.3, 2_488_000.800_800_740_7,
                [[5802.2003, -1631.2611, 2092.0327], [0.118_938_3, 0.421_603_9, -0.001_127], [0.908_775_76, -0.255_491_96, 0.329_924_95]]),
        ];
        for (site, mjd_utc, date, expected) in known {
            let found = site.parse::<Site>().unwrap().turned(date, mjd_utc);
            for (part, (unit, allowed)) in
                [(KM_PER_AU, 0.01), (KM_PER_AU / 86_400.0, 1e-6), (1.0, 1.5e-6)].into_iter().enumerate()
            {
                assert!(norm(moved(expected[part], -unit, found[part])) < allowed, "{site}: {found:?}");
            }
        }
    }

    #[test]
    fn every_listed_site_is_on_the_earth_or_says_that_it_is_not() {
        for code in MPC_SITES.lines().filter(|line| !line.starts_with('#')).map(|line| &line[..3]) {
            match code.parse::<Site>() {
                Ok(Site { parallax: [out, up], .. }) => {
                    assert!((0.99..1.01).contains(&out.hypot(up)) || ["244", "500"].contains(&code), "{code}")
                }
                Err(fault) => assert!(fault.to_string().contains("no fixed place"), "{code}"),
            }
        }
    }
}
