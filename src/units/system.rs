//! A run's one system of units.

use std::fmt;
use std::str::FromStr;

use super::Origin;
use super::unit::{Dimension, Factor, Unit};
use crate::error::{Error, Result, bad_input, require};

/// The Sun's GM in au³/day², as JPL's DE440 has it.
pub const GM_SUN: f64 = 2.959_122_082_841_195e-4;
/// The Earth's GM in km³/s², as WGS 84 has it.
pub const GM_EARTH: f64 = 398_600.441_8;
/// Of the Sun and the planets together, in au³/day².
const GM_SOLAR_SYSTEM: f64 = 2.963_092_749_345_747_5e-4;
/// The IAU's nominal one, in m³/s², which defines the solar mass of galactic dynamics.
const GM_NOMINAL_SUN: f64 = 1.327_124_4e20;

/// A unit of length and one of time. Angles are in degrees, and masses in solar masses.
///
/// ```
/// use symconj::Units;
///
/// let units: Units = "galactic".parse()?;
/// assert_eq!(units, "kpc,km/s".parse()?);
/// assert!((units.factor("Myr", Some("s"))? - 1.0 / 977.792).abs() < 1e-9);
/// # Ok::<(), symconj::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Units {
    length: Unit,
    time: Unit,
}

impl Units {
    pub(crate) const SOLAR: Self = Self::new(Unit::AU, Unit::DAY);
    pub(crate) const TERRESTRIAL: Self = Self::new(Unit::KM, Unit::SECOND);
    pub(crate) const SI: Self = Self::new(Unit::METRE, Unit::SECOND);

    pub(crate) const fn new(length: Unit, time: Unit) -> Self {
        Self { length, time }
    }

    /// Those in which `mu` is the Sun's or the Earth's GM, if they are familiar ones.
    pub fn of_gravity(mu: f64) -> Option<Self> {
        // Wide enough for the Sun with its planets.
        let is_near = |known: f64| (mu / known - 1.0).abs() < 2e-3;
        let usual = [Self::SOLAR, Self::TERRESTRIAL, Self::SI];
        let found = usual.into_iter().find(|units| is_near(units.sun()) || is_near(units.earth()));
        found.or_else(|| Some(Self::new(Unit::AU, Unit::YEAR)).filter(|units| is_near(units.sun())))
    }

    /// The first one's, if all of them agree on the unit of time.
    pub(crate) fn of_gravities(mus: impl IntoIterator<Item = f64>) -> Option<Self> {
        let (mut mus, mut latest) = (mus.into_iter(), f64::NAN);
        let units = Self::of_gravity(mus.next()?)?;
        let agrees = |mu: f64| {
            std::mem::replace(&mut latest, mu) == mu
                || Self::of_gravity(mu).is_some_and(|other| other.time == units.time)
        };
        mus.all(agrees).then_some(units)
    }

    /// The km and s of km³/s².
    pub(crate) fn of_gravity_unit(unit: Unit) -> Option<Self> {
        Some(Self::new(unit.base(Dimension::LENGTH)?, unit.base(Dimension::TIME)?))
    }

    /// Those that suit positions and velocities with these labels.
    pub(crate) fn of_state(length: Unit, speed: Unit) -> Self {
        let (own, time) = (Self::new(length, length / speed), speed.base(Dimension::TIME));
        match time {
            _ if speed.base(Dimension::LENGTH) == Some(length) => own,
            _ if length == Unit::AU => Self::SOLAR,
            Some(time) if time != Unit::SECOND || !own.is_galactic() => Self::new(length, time),
            _ => own,
        }
    }

    /// What turns an amount of `unit` into these units. It must be of the same kind as `like`, or
    /// without that, of a kind that has one meaning in a formula.
    pub fn factor(self, unit: &str, like: Option<&str>) -> Result<f64> {
        let parse = |text: &str| Unit::parse(text).ok_or_else(|| bad_input!("`{text}` is not a known unit"));
        let own = like.map_or_else(|| parse(unit), |like| Unit::parse_as(unit, parse(like)?.dimension()))?;
        require!(like.is_some() || self.suits_parameter(own), "`{unit}` has no one meaning in a formula");
        Ok(self.convert(own).apply(1.0))
    }

    pub(crate) fn of(self, Dimension([length, time, angle, mass]): Dimension) -> Unit {
        self.length.pow(length) * self.time.pow(time) * Unit::DEGREE.pow(angle) * Unit::SOLAR_MASS.pow(mass)
    }

    pub(crate) fn convert(self, unit: Unit) -> Factor {
        unit.to(self.of(unit.dimension()))
    }

    /// Whether a formula's parameter in this unit has one meaning here. An angle has not, since formulas
    /// may take radians or convert degrees themselves; nor has a mass where `G` is not defined.
    pub(crate) fn suits_parameter(self, unit: Unit) -> bool {
        let Dimension([.., angle, mass]) = unit.dimension();
        angle == 0 && (mass == 0 || self.is_galactic())
    }

    /// How many units of time make a day.
    pub(crate) fn day(self) -> f64 {
        self.convert(Unit::DAY).apply(1.0)
    }

    pub(crate) fn sun(self) -> f64 {
        self.convert(Self::SOLAR.of(Dimension::GRAVITY)).apply(GM_SUN)
    }

    /// The GM that goes without saying for orbits about this origin.
    pub(crate) fn gravity_at(self, origin: Origin) -> f64 {
        let mu = if origin == Origin::Barycentre { GM_SOLAR_SYSTEM } else { GM_SUN };
        self.convert(Self::SOLAR.of(Dimension::GRAVITY)).apply(mu)
    }

    pub(crate) fn earth(self) -> f64 {
        self.convert(Self::TERRESTRIAL.of(Dimension::GRAVITY)).apply(GM_EARTH)
    }

    /// The GM that goes without saying: the Sun's, where lengths are in au.
    pub(crate) fn usual_gravity(self) -> Option<f64> {
        (self.length == Unit::AU).then(|| self.sun())
    }

    pub(crate) fn is_galactic(self) -> bool {
        self.length.to(Unit::PC).apply(1.0) >= 1.0
    }

    /// The names that formulas and times may use.
    pub(crate) fn constants(self) -> Vec<(&'static str, f64)> {
        let gravity = self.convert(Self::SI.of(Dimension::GRAVITY)).apply(GM_NOMINAL_SUN);
        let times = [("Myr", Unit::MYR), ("Gyr", Unit::GYR)]
            .map(|(name, unit)| (name, self.convert(unit).apply(1.0)));
        times.into_iter().chain(self.is_galactic().then_some(("G", gravity))).collect()
    }

    pub(crate) fn galactic() -> Self {
        "galactic".parse().expect("it names a system")
    }

    /// A kiloparsec and a km/s.
    pub(crate) fn galactic_scales(self) -> [f64; 2] {
        [Dimension::LENGTH, Dimension::SPEED]
            .map(|dimension| self.convert(Self::galactic().of(dimension)).apply(1.0))
    }

    /// The unit of time, or that of speed if time has no name of its own.
    fn second_unit(self) -> Unit {
        if self.time.base(Dimension::TIME) == Some(self.time) { self.time } else { self.of(Dimension::SPEED) }
    }

    pub(crate) fn in_words(self) -> String {
        match self.second_unit() {
            Unit::SECOND => format!("{} and seconds", self.length),
            Unit::DAY => format!("{} and days", self.length),
            Unit::YEAR => format!("{} and years", self.length),
            time if time == self.time => format!("{} and {time}", self.length),
            speed => format!(
                "{} and {speed} (time in units of {:.5} Myr)",
                self.length,
                self.time.to(Unit::MYR).apply(1.0) as f32
            ),
        }
    }
}

/// `galactic`; a length with a time or a speed, as in `km,s` or `pc,km/s`; or the unit of a GM.
impl FromStr for Units {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let units = || -> Option<Self> {
            let pair = if text.eq_ignore_ascii_case("galactic") { "kpc,km/s" } else { text };
            let Some((length, other)) = pair.split_once(',') else {
                return Self::of_gravity_unit(Unit::parse_as(text, Dimension::GRAVITY).ok()?);
            };
            let (length, other) = (Unit::parse_as(length, Dimension::LENGTH).ok()?, Unit::parse(other)?);
            let time = if other.dimension() == Dimension::SPEED { length / other } else { other };
            (time.dimension() == Dimension::TIME).then_some(Self { length, time })
        };
        units().ok_or_else(|| bad_input!(
            "`{text}` is no system of units; write galactic, or a length with a time or a speed, such as km,s or pc,km/s"
        ))
    }
}

/// As it is parsed.
impl fmt::Display for Units {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{},{}", self.length, self.second_unit())
    }
}
