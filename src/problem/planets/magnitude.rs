//! How bright a body is.

use std::f64::consts::LOG10_E;
use std::ops::Range;

use super::place::Place;

/// The parameters of an asteroid's law, and then of a comet's.
pub(crate) const MAGNITUDES: [&str; 4] = ["H", "G", "M1", "K1"];
/// What each can be. Beyond that, a column of its name means something else, or holds a stand-in such as 99.99.
const SOUND: [Range<f64>; 4] = [-9.9..50.0, -1.0..1.5, -20.0..50.0, -20.0..100.0];
/// The G that is assumed where none has been measured.
const USUAL_SLOPE: f64 = 0.15;
/// A and B in Bowell's phase functions Φ = exp(−A·tan^B(α/2)).
const PHASE_FUNCTIONS: [[f64; 2]; 2] = [[3.33, 0.63], [1.87, 1.22]];

/// A body's [`MAGNITUDES`]. Each is NaN if it is not known, and infinite if it could not be read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Brightness(pub [f64; 4]);

impl Brightness {
    pub const UNKNOWN: Self = Self([f64::NAN; 4]);

    /// From the MPC's form for comets, H + 5·log Δ + 2.5·n·log r.
    pub fn of_comet(absolute: f64, slope: f64) -> Self {
        Self([f64::NAN, f64::NAN, absolute, 2.5 * slope])
    }

    pub fn of_asteroid(absolute: f64, slope: f64) -> Self {
        Self([absolute, slope, f64::NAN, f64::NAN])
    }

    /// The parameters that make its law. A comet's comes first, unless two zeros stand in for it.
    fn used(self) -> Range<usize> {
        if self.0[2].is_nan() || self.0[3].is_nan() || self.0[2..] == [0.0; 2] { 0..2 } else { 2..4 }
    }

    /// The name of one of those that is given, and is no value of its kind.
    pub fn unsound(self) -> Option<&'static str> {
        let is_unsound = |&place: &usize| !self.0[place].is_nan() && !SOUND[place].contains(&self.0[place]);
        self.used().find(is_unsound).filter(|_| self.is_given()).map(|place| MAGNITUDES[place])
    }

    pub fn is_blank(self) -> bool {
        self.0.iter().all(|value| value.is_nan())
    }

    pub fn is_given(self) -> bool {
        !self.0[self.used().start].is_nan()
    }

    /// An asteroid's V, or a comet's total magnitude.
    pub fn magnitude(self, &Place { distance, sun_distance, phase, .. }: &Place) -> f64 {
        let [h, g, m1, k1] = self.0;
        if !self.is_given() || self.unsound().is_some() {
            return f64::NAN;
        }
        if self.used().start > 0 {
            return m1 + 5.0 * distance.log10() + k1 * sun_distance.log10();
        }
        let (slope, logarithm) =
            (if g.is_nan() { USUAL_SLOPE } else { g }, (0.5 * phase).to_radians().tan().ln());
        let [first, second] = PHASE_FUNCTIONS.map(|[a, b]| (-a * (b * logarithm).exp()).exp());
        h - 2.5
            * LOG10_E
            * (((1.0 - slope) * first + slope * second) / (sun_distance * distance).powi(2)).ln()
    }
}
