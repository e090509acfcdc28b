//! Products of powers of named units. Equal names cancel exactly, so au to au is a factor of 1.

use std::array::from_fn;
use std::fmt;
use std::ops::{Div, Mul};

use crate::error::{Result, bad_input};

pub(crate) const SECONDS_PER_DAY: f64 = 86_400.0;
const AU: f64 = 149_597_870_700.0;
const PARSEC: f64 = AU * 648_000.0 / std::f64::consts::PI;
const YEAR: f64 = 365.25 * SECONDS_PER_DAY;

/// Powers of length, time, angle and mass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dimension(pub [i32; 4]);

impl Dimension {
    pub const LENGTH: Self = Self([1, 0, 0, 0]);
    pub const TIME: Self = Self([0, 1, 0, 0]);
    pub const ANGLE: Self = Self([0, 0, 1, 0]);
    pub const MASS: Self = Self([0, 0, 0, 1]);
    pub const SPEED: Self = Self([1, -1, 0, 0]);
    pub const ACCELERATION: Self = Self([1, -2, 0, 0]);
    pub const ANGULAR_SPEED: Self = Self([0, -1, 1, 0]);
    pub const GRAVITY: Self = Self([3, -2, 0, 0]);
}

impl fmt::Display for Dimension {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match *self {
            Self::LENGTH => "length, such as m, km, au or kpc",
            Self::TIME => "time, such as s, d, yr or Myr",
            Self::ANGLE => "angle, such as deg or rad",
            Self::SPEED => "speed, such as km/s or au/d",
            Self::ACCELERATION => "acceleration, such as au/d2 or m/s2",
            Self::ANGULAR_SPEED => "angular speed, such as mas/yr",
            Self::GRAVITY => "GM, such as km3/s2",
            _ => "that kind",
        })
    }
}

/// Each one's size in metres, seconds, degrees or kilograms, and its symbol and other names.
#[rustfmt::skip]
const NAMED: [(Dimension, f64, &[&str]); 25] = [
    (Dimension::LENGTH, 1e6 * PARSEC, &["Mpc", "megaparsec"]),
    (Dimension::LENGTH, 1e3 * PARSEC, &["kpc", "kiloparsec"]),
    (Dimension::LENGTH, PARSEC, &["pc", "parsec"]),
    (Dimension::LENGTH, 299_792_458.0 * YEAR, &["ly", "lyr", "lightyear"]),
    (Dimension::LENGTH, AU, &["au", "astronomicalunit"]),
    (Dimension::LENGTH, 1e3, &["km", "kilometre", "kilometer"]),
    (Dimension::LENGTH, 1.0, &["m", "metre", "meter"]),
    (Dimension::LENGTH, 1e-2, &["cm", "centimetre", "centimeter"]),
    (Dimension::TIME, 1.0, &["s", "sec", "second"]),
    (Dimension::TIME, 60.0, &["min", "minute"]),
    (Dimension::TIME, 3600.0, &["h", "hr", "hour"]),
    (Dimension::TIME, SECONDS_PER_DAY, &["d", "day"]),
    (Dimension::TIME, YEAR, &["yr", "y", "year"]),
    (Dimension::TIME, 1e3 * YEAR, &["kyr"]),
    (Dimension::TIME, 1e6 * YEAR, &["Myr"]),
    (Dimension::TIME, 1e9 * YEAR, &["Gyr"]),
    (Dimension::ANGLE, 1.0, &["deg", "°", "degree", "degs"]),
    (Dimension::ANGLE, 180.0 / std::f64::consts::PI, &["rad", "radian", "rads"]),
    (Dimension::ANGLE, 1.0 / 60.0, &["arcmin"]),
    (Dimension::ANGLE, 1.0 / 3600.0, &["arcsec"]),
    (Dimension::MASS, 1.988_409_870_698_051e30, &["Msun", "solMass"]),
    (Dimension::MASS, 1.0, &["kg", "kilogram"]),
    (Dimension::ANGLE, 1.0 / 3.6e6, &["mas", "milliarcsecond", "milliarcsec"]),
    (Dimension::ANGLE, 1.0 / 3.6e9, &["uas", "µas", "μas", "microarcsecond"]),
    (Dimension::ANGLE, 15.0, &["hourangle"]),
];

/// Spellings that the grammar would take apart wrongly.
const IDIOMS: [(&str, &str); 6] = [
    ("m_sun", "msun"),
    ("astronomical_unit", "au"),
    ("a.u.", "au"),
    ("kms", "km/s"),
    ("mps", "m/s"),
    ("kph", "km/h"),
];

/// The power of each of the [`NAMED`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Unit([i32; NAMED.len()]);

impl Unit {
    pub const ONE: Self = Self([0; NAMED.len()]);
    pub const KPC: Self = Self::at(1);
    pub const PC: Self = Self::at(2);
    pub const AU: Self = Self::at(4);
    pub const KM: Self = Self::at(5);
    pub const METRE: Self = Self::at(6);
    pub const SECOND: Self = Self::at(8);
    pub const DAY: Self = Self::at(11);
    pub const YEAR: Self = Self::at(12);
    pub const MYR: Self = Self::at(14);
    pub const GYR: Self = Self::at(15);
    pub const DEGREE: Self = Self::at(16);
    pub const RADIAN: Self = Self::at(17);
    pub const SOLAR_MASS: Self = Self::at(20);
    pub const MAS: Self = Self::at(22);

    const fn at(index: usize) -> Self {
        let mut unit = Self::ONE;
        unit.0[index] = 1;
        unit
    }

    /// One name, in any letter case. A word may be in the plural.
    pub fn named(name: &str) -> Option<Self> {
        let singular =
            name.strip_suffix(['s', 'S']).filter(|stem| stem.len() > 2 || ["yr", "hr"].contains(stem));
        let is_it = |known: &&str| {
            [Some(name), singular].iter().flatten().any(|name| known.eq_ignore_ascii_case(name))
        };
        NAMED.iter().position(|(.., names)| names.iter().any(is_it)).map(Self::at)
    }

    /// `km/s`, `km s-1`, `km_s`, `au per day`, `km3 / s2`, `km^3/s^2`, `km/(s kpc)` and the like.
    pub fn parse(text: &str) -> Option<Self> {
        let mut plain: String = text.to_lowercase().chars().map(without_superscript).collect();
        plain = IDIOMS.iter().fold(plain, |plain, (idiom, meaning)| plain.replace(idiom, meaning));
        let (mut unit, mut rest, mut divides, mut names) = (Self::ONE, plain.trim(), false, 0);
        rest = rest.strip_prefix('1').filter(|rest| rest.trim_start().starts_with('/')).unwrap_or(rest);
        while !rest.is_empty() {
            let start = rest.find(is_letter)?;
            let (joint, after) = rest.split_at(start);
            let (name, after) =
                after.split_at(after.find(|letter| !is_letter(letter)).unwrap_or(after.len()));
            joint.chars().all(|mark| " /_*.·(".contains(mark)).then_some(())?;
            divides |= joint.contains(['/', '_']) || name == "per";
            let (power, after) = power(after);
            if name != "per" {
                // In `km_s-1` the underscore only joins.
                let sign = if divides && !(power < 0 && joint == "_") { -1 } else { 1 };
                (unit, names) = (unit * Self::named(name)?.pow(sign * power), names + 1);
            }
            rest = after.trim_end_matches([')', '.', ' ']);
        }
        (1..=8).contains(&names).then_some(unit)
    }

    /// The same, if it has this dimension.
    pub fn parse_as(text: &str, dimension: Dimension) -> Result<Self> {
        let is_speed = dimension == Dimension::SPEED && text.eq_ignore_ascii_case("ms");
        let unit = Self::parse(if is_speed { "m/s" } else { text });
        unit.filter(|unit| unit.dimension() == dimension)
            .ok_or_else(|| bad_input!("`{text}` is not a known unit of {dimension}"))
    }

    pub fn pow(self, power: i32) -> Self {
        Self(self.0.map(|own| own * power))
    }

    pub fn dimension(self) -> Dimension {
        Dimension(from_fn(|axis| {
            NAMED.iter().zip(self.0).map(|(named, power)| named.0.0[axis] * power).sum()
        }))
    }

    /// The one name of this dimension among its own, such as the km in km³/s².
    pub fn base(self, dimension: Dimension) -> Option<Self> {
        let mut found = (0..NAMED.len()).filter(|&index| self.0[index] != 0 && NAMED[index].0 == dimension);
        found.next().filter(|_| found.next().is_none()).map(Self::at)
    }

    /// What turns an amount of this unit into one of `other`, which has the same dimension.
    pub fn to(self, other: Self) -> Factor {
        let sizes = || NAMED.iter().zip((self / other).0);
        let product = |sign: i32| sizes().map(|(named, power)| named.1.powi((sign * power).max(0))).product();
        Factor::new(product(1), product(-1))
    }
}

fn is_letter(letter: char) -> bool {
    letter.is_alphabetic() || letter == '°'
}

fn without_superscript(letter: char) -> char {
    "⁻−¹²³".chars().zip("--123".chars()).find(|pair| pair.0 == letter).map_or(letter, |pair| pair.1)
}

/// The digit after a name, if it has one, and the text that is left.
fn power(text: &str) -> (i32, &str) {
    let marked = text.trim_start_matches(['^', '*', ' ', '{', '(']);
    let (sign, digits) = marked.strip_prefix('-').map_or((1, marked), |digits| (-1, digits));
    match digits.chars().next().and_then(|digit| digit.to_digit(10)) {
        Some(digit @ 1..) => (sign * digit as i32, digits[1..].trim_start_matches(['}', ')'])),
        _ => (1, text),
    }
}

impl Mul for Unit {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(from_fn(|index| self.0[index] + other.0[index]))
    }
}

impl Div for Unit {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        Self(from_fn(|index| self.0[index] - other.0[index]))
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let side = |sign: i32| {
            let names = NAMED.iter().zip(self.0).filter_map(|(named, power)| match sign * power {
                ..1 => None,
                1 => Some(named.2[0].to_owned()),
                power => Some(format!("{}{power}", named.2[0])),
            });
            names.collect::<Vec<String>>()
        };
        let (above, below) = (side(1), side(-1));
        out.write_str(&if above.is_empty() { "1".to_owned() } else { above.join(" ") })?;
        below.iter().try_for_each(|name| write!(out, "/{name}"))
    }
}

/// A conversion. It divides where that is exact, so that 7,000,000 m is 7,000 km to the bit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Factor {
    times: f64,
    over: f64,
}

impl Factor {
    pub const ONE: Self = Self { times: 1.0, over: 1.0 };

    fn new(times: f64, over: f64) -> Self {
        let inverse = over / times;
        match inverse.mul_add(times, -over) == 0.0 {
            true => Self { times: 1.0, over: inverse },
            false => Self { times: times / over, over: 1.0 },
        }
    }

    pub fn apply(self, amount: f64) -> f64 {
        amount * self.times / self.over
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_read_in_every_style() {
        for (shown, spellings) in [
            (
                "km/s",
                "km / s|KM/S|km s-1|km s^-1|km.s-1|km s⁻¹|km_s|km_s-1|km_per_s|kms|kmps|km/sec|km*s**-1",
            ),
            ("au/d", "AU / d|au per day|au_day|AU/days|astronomical_unit / day|a.u./d"),
            ("km3/s2", "km3 / s2|km^3/s^2|km³/s²|km3_s2|km^{3} s^{-2}|kilometer ** 3 / second ** 2"),
            ("km/kpc/s", "km/s/kpc|km / (kpc s)"),
            ("1/Myr", "1 / Myr|Myr-1"),
            ("deg", "degrees|°|deg.|Deg"),
            ("mas/yr", "mas.yr**-1|mas / yr|mas yr-1|mas/year|mas_yr"),
            ("Msun", "solMass|M_sun"),
        ] {
            for text in spellings.split('|').chain([shown]) {
                assert_eq!(Unit::parse(text).map(|unit| unit.to_string()).as_deref(), Some(shown), "{text}");
            }
        }
        for text in ["", "furlong", "1000 m", "km/", "ms", "mag", "km10", "J2000", "per"] {
            assert_eq!(Unit::parse(text), None, "{text}");
        }
    }
}
