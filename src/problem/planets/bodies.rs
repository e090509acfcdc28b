//! The bodies that pull, with DE440's masses.

use crate::model::orbits::MOST_PERTURBERS;

pub(crate) const KM_PER_AU: f64 = 149_597_870.7;
/// In au/day.
pub(crate) const SPEED_OF_LIGHT: f64 = 299_792.458 * 86_400.0 / KM_PER_AU;
/// J₂ times the square of the radius that goes with it, in au².
pub(crate) const EARTH_FIGURE: f64 = 1.082_625_39e-3 * (6378.1366 / KM_PER_AU) * (6378.1366 / KM_PER_AU);

pub(crate) const SUN: usize = 0;
pub(crate) const EARTH: usize = 1;
pub(crate) const MOON: usize = 2;
pub(crate) const GIANTS: std::ops::Range<usize> = 6..10;
pub(crate) const PLUTO: usize = 10;
/// The asteroids come after this many.
pub(crate) const MAJOR_BODIES: usize = 11;
/// After the bodies, their table holds two other vectors that forces need.
pub(crate) const EARTH_POLE: usize = MOST_PERTURBERS;
pub(crate) const SUN_VELOCITY: usize = EARTH_POLE + 1;

pub(crate) struct Body {
    pub name: &'static str,
    /// NAIF's number. From Mars on, a planet stands for its system's barycentre.
    pub code: i32,
    /// In au³/day².
    pub mu: f64,
    /// In au. A planet's is equatorial.
    pub radius: f64,
}

impl Body {
    /// Such as `the Moon` or `Mars`.
    pub fn in_words(&self) -> String {
        let article = match self.code {
            10 | 301 | 399 => "the ",
            2_000_001.. => "the asteroid ",
            _ => "",
        };
        format!("{article}{}", self.name)
    }

    /// That of the disc on the b-plane within which a member hits: R·√(1 + 2μ/(R·v∞²)).
    pub fn capture_radius(&self, v_infinity: f64) -> f64 {
        self.radius * (1.0 + 2.0 * self.mu / (self.radius * v_infinity * v_infinity)).sqrt()
    }
}

const fn body(name: &'static str, code: i32, mu: f64, radius_in_km: f64) -> Body {
    Body { name, code, mu, radius: radius_in_km / KM_PER_AU }
}

/// After the Sun come those that move fastest, and then the strong before the weak.
pub(crate) const BODIES: [Body; MOST_PERTURBERS] = [
    body("Sun", 10, 2.959_122_082_841_195_6e-4, 695_700.0),
    body("Earth", 399, 8.887_692_446_707_102e-10, 6378.137),
    body("Moon", 301, 1.093_189_462_402_435e-11, 1737.4),
    body("Mercury", 1, 4.912_500_194_889_318e-11, 2440.5),
    body("Venus", 2, 7.243_452_332_644_119e-10, 6051.8),
    body("Mars", 4, 9.549_548_829_725_812e-11, 3396.2),
    body("Jupiter", 5, 2.825_345_825_225_792e-7, 71_492.0),
    body("Saturn", 6, 8.459_705_993_376_29e-8, 60_268.0),
    body("Uranus", 7, 1.292_026_564_968_24e-8, 25_559.0),
    body("Neptune", 8, 1.524_357_347_885_194e-8, 24_764.0),
    body("Pluto", 9, 2.175_096_464_893_358e-12, 1188.0),
    body("Ceres", 2_000_001, 1.396_451_812_308_107e-13, 470.0),
    body("Pallas", 2_000_002, 3.047_114_633_004_32e-14, 256.0),
    body("Juno", 2_000_003, 4.282_343_967_799_501e-15, 127.0),
    body("Vesta", 2_000_004, 3.854_800_022_525_79e-14, 263.0),
    body("Iris", 2_000_007, 2.541_601_497_347_15e-15, 100.0),
    body("Hygiea", 2_000_010, 1.254_253_076_164_081e-14, 217.0),
    body("Eunomia", 2_000_015, 4.510_779_905_143_68e-15, 135.0),
    body("Psyche", 2_000_016, 3.544_500_284_248_898e-15, 111.0),
    body("Euphrosyne", 2_000_031, 2.406_701_221_893_758e-15, 134.0),
    body("Europa", 2_000_052, 5.982_431_526_486_984e-15, 160.0),
    body("Cybele", 2_000_065, 2.091_717_595_513_368e-15, 132.0),
    body("Sylvia", 2_000_087, 4.834_560_654_610_552e-15, 137.0),
    body("Thisbe", 2_000_088, 2.652_943_661_035_635e-15, 109.0),
    body("Camilla", 2_000_107, 3.219_139_207_587_859e-15, 127.0),
    body("Davida", 2_000_511, 8.683_625_349_228_654e-15, 149.0),
    body("Interamnia", 2_000_704, 6.311_034_342_087_889e-15, 166.0),
];

/// The Earth's mean pole in the ICRF, so many days after J2000, from the IAU's precession of 2006.
pub(super) fn earth_pole(days: f64) -> [f64; 3] {
    let centuries = days / 36_525.0;
    let [x, y] =
        [[2004.1919, -0.4298, -0.1986], [-0.0259, -22.4073, 0.0019]].map(|[first, second, third]| {
            (centuries * (first + centuries * (second + centuries * third)) / 3600.0).to_radians()
        });
    [x, y, (1.0 - x * x - y * y).sqrt()]
}
