//! Stars as they are seen from the Sun, and the Galactocentric frame that their orbits are in.

use std::array::from_fn;
use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::Orbit;
use crate::error::{Result, require};
use crate::model::{dot, norm};
use crate::units::Units;

/// In km/s: 1 mas/yr at 1 kpc, which is 1 au a Julian year.
pub(crate) const SPEED_OF_PROPER_MOTION: f64 = 149_597_870.7 / (365.25 * 86_400.0);

/// By rows, so that it takes a vector into the axes that they are.
#[derive(Clone, Copy)]
struct Rotation([[f64; 3]; 3]);

impl Rotation {
    /// Turns the axes about one of them by so many degrees, and then again by each further pair.
    fn of_turns(turns: &[(usize, f64)]) -> Self {
        let mut rows: [[f64; 3]; 3] = from_fn(|row| from_fn(|column| f64::from(row == column)));
        for &(axis, degrees) in turns {
            let ((sine, cosine), j, k) = (degrees.to_radians().sin_cos(), (axis + 1) % 3, (axis + 2) % 3);
            let turned = |along: f64, across: f64| {
                from_fn(|column| along * rows[j][column] + across * rows[k][column])
            };
            (rows[j], rows[k]) = (turned(cosine, sine), turned(-sine, cosine));
        }
        Self(rows)
    }

    fn apply(self, vector: [f64; 3]) -> [f64; 3] {
        self.0.map(|row| dot(row, vector))
    }

    fn undo(self, vector: [f64; 3]) -> [f64; 3] {
        from_fn(|axis| dot(self.0.map(|row| row[axis]), vector))
    }
}

const X: usize = 0;
const Y: usize = 1;
const Z: usize = 2;

/// From the ICRS: x points to Sgr A*, and the roll levels the Galaxy's plane.
static TOWARDS_CENTRE: LazyLock<Rotation> =
    LazyLock::new(|| Rotation::of_turns(&[(Z, 266.4051), (Y, 28.936_175), (X, 58.598_632_030_6)]));

/// From the ICRS, as astropy has it: by the frame bias to FK5, and from there by the Galactic pole of 1958 at J2000.
static TO_GALACTIC: LazyLock<Rotation> = LazyLock::new(|| {
    let bias = [(Z, -22.9), (Y, 9.1), (X, 19.9)].map(|(axis, mas)| (axis, mas / 3.6e6));
    let pole =
        [(Z, 192.859_481_206_534_8), (Y, 90.0 - 27.128_251_180_856_22), (Z, 180.0 - 122.931_918_568_002_6)];
    Rotation::of_turns(&[bias, pole].concat())
});

/// The coordinates of places on the sky.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SkyFrame {
    /// Right ascension and declination.
    #[default]
    Icrs,
    /// l and b.
    Galactic,
}

/// A star as it is seen from the solar system's barycentre.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Star {
    /// That of its place and its proper motion.
    pub frame: SkyFrame,
    /// Its longitude and latitude, in degrees.
    pub place: [f64; 2],
    /// In kpc.
    pub distance: f64,
    /// In mas/yr. The first includes the cosine of the latitude.
    pub proper_motion: [f64; 2],
    /// In km/s.
    pub radial_velocity: f64,
}

/// The unit vectors along the line of sight, to the east and to the north.
fn triad(place: [f64; 2]) -> Rotation {
    let [(sin_a, cos_a), (sin_d, cos_d)] = place.map(|angle| angle.to_radians().sin_cos());
    Rotation([
        [cos_d * cos_a, cos_d * sin_a, sin_d],
        [-sin_a, cos_a, 0.0],
        [-sin_d * cos_a, -sin_d * sin_a, cos_d],
    ])
}

impl Star {
    /// From its fields, in their order.
    pub fn new(
        frame: SkyFrame,
        place: [f64; 2],
        distance: f64,
        proper_motion: [f64; 2],
        radial_velocity: f64,
    ) -> Self {
        Self { frame, place, distance, proper_motion, radial_velocity }
    }

    /// Its position and velocity from the Sun, in the ICRS.
    fn state(&self) -> [[f64; 3]; 2] {
        let [east, north] = self.proper_motion.map(|motion| SPEED_OF_PROPER_MOTION * self.distance * motion);
        let triad = triad(self.place);
        let state =
            [[self.distance, 0.0, 0.0], [self.radial_velocity, east, north]].map(|vector| triad.undo(vector));
        if self.frame == SkyFrame::Icrs { state } else { state.map(|vector| TO_GALACTIC.undo(vector)) }
    }

    fn of_state(state: [[f64; 3]; 2], frame: SkyFrame) -> Self {
        let [[x, y, z], velocity] =
            if frame == SkyFrame::Icrs { state } else { state.map(|vector| TO_GALACTIC.apply(vector)) };
        let place = [y.atan2(x).to_degrees().rem_euclid(360.0), z.atan2(x.hypot(y)).to_degrees()];
        let (distance, [radial_velocity, east, north]) = (norm([x, y, z]), triad(place).apply(velocity));
        let proper_motion = [east, north].map(|speed| speed / (SPEED_OF_PROPER_MOTION * distance));
        Self { frame, place, distance, proper_motion, radial_velocity }
    }
}

/// The frame of orbits in the Milky Way, which the Sun's place and velocity define. It is right-handed, with the Sun at negative x,
/// so the disc has L_z < 0. The default is that of astropy 4.0 and later.
///
/// ```
/// use symconj::{Galactocentric, SkyFrame, Star};
///
/// let (frame, units) = (Galactocentric::default(), "galactic".parse()?);
/// let omega_centauri = Star::new(SkyFrame::Icrs, [201.697, -47.480], 5.43, [-3.250, -6.746], 232.78);
/// let orbit = frame.orbit(&omega_centauri, units);
/// assert!((frame.star(&orbit, units, SkyFrame::Galactic).place[0] - 309.10).abs() < 0.01);
/// # Ok::<(), symconj::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Galactocentric {
    distance: f64,
    height: f64,
    velocity: [f64; 3],
}

impl Default for Galactocentric {
    fn default() -> Self {
        Self { distance: 8.122, height: 0.0208, velocity: [12.9, 245.6, 7.78] }
    }
}

impl Galactocentric {
    /// From the Sun's distance to the centre and its height above the plane in kpc, and its whole velocity in km/s.
    pub fn new(distance: f64, height: f64, velocity: [f64; 3]) -> Result<Self> {
        require!(
            (distance + norm(velocity)).is_finite() && height.abs() < distance,
            "the Sun cannot be {height} kpc above the plane at {distance} kpc from the centre, or its velocity is not finite"
        );
        Ok(Self { distance, height, velocity })
    }

    /// The Sun's from the centre, in kpc.
    pub fn distance(&self) -> f64 {
        self.distance
    }

    /// The Sun's above the plane, in kpc.
    pub fn height(&self) -> f64 {
        self.height
    }

    /// The Sun's, in km/s.
    pub fn velocity(&self) -> [f64; 3] {
        self.velocity
    }

    /// Turns the line from the Sun to the centre down by the Sun's height, about y.
    fn tilt(&self) -> Rotation {
        let sine = self.height / self.distance;
        let cosine = (1.0 - sine * sine).sqrt();
        Rotation([[cosine, 0.0, sine], [0.0, 1.0, 0.0], [-sine, 0.0, cosine]])
    }

    /// A star's state in these `units`.
    pub fn orbit(&self, star: &Star, units: Units) -> Orbit {
        self.scaled(units).orbit(star)
    }

    /// How a state in these `units` is seen from where the Sun is now, whatever the state's time.
    pub fn star(&self, orbit: &Orbit, units: Units, frame: SkyFrame) -> Star {
        self.scaled(units).star(orbit, frame)
    }

    pub(crate) fn scaled(self, units: Units) -> ScaledGalaxy {
        ScaledGalaxy { frame: self, scales: units.galactic_scales() }
    }

    /// For a summary.
    pub(crate) fn in_words(&self) -> String {
        let Self { distance, height, velocity: [vx, vy, vz] } = self;
        let whose = if *self == Self::default() { ", as in astropy" } else { "" };
        format!(
            "the frame is Galactocentric{whose}: the Sun is at negative x, {distance} kpc from the centre and {height} kpc above the \
             plane, and moves at ({vx}, {vy}, {vz}) km/s"
        )
    }
}

/// As `--sun` takes it.
impl fmt::Display for Galactocentric {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { distance, height, velocity: [vx, vy, vz] } = self;
        write!(out, "{distance},{height},{vx},{vy},{vz}")
    }
}

/// The frame, for states in a run's units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ScaledGalaxy {
    frame: Galactocentric,
    /// A kpc and a km/s.
    scales: [f64; 2],
}

impl ScaledGalaxy {
    pub fn orbit(&self, star: &Star) -> Orbit {
        let (Self { frame, scales: [kpc, km_s] }, tilt) = (self, self.frame.tilt());
        let [mut position, velocity] = star.state().map(|vector| TOWARDS_CENTRE.apply(vector));
        position[X] -= frame.distance;
        let (position, velocity) = (tilt.apply(position), tilt.apply(velocity));
        Orbit::new(position.map(|q| q * kpc), from_fn(|axis| (velocity[axis] + frame.velocity[axis]) * km_s))
    }

    pub fn star(&self, orbit: &Orbit, sky: SkyFrame) -> Star {
        let (Self { frame, scales: [kpc, km_s] }, tilt) = (self, self.frame.tilt());
        let mut position = tilt.undo(orbit.position.map(|q| q / kpc));
        position[X] += frame.distance;
        let velocity = tilt.undo(from_fn(|axis| orbit.velocity[axis] / km_s - frame.velocity[axis]));
        Star::of_state([position, velocity].map(|vector| TOWARDS_CENTRE.undo(vector)), sky)
    }
}
