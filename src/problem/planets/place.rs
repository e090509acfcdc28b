//! Where a body is seen. Vectors are barycentric, in the ICRF, in au and days.

use std::array::from_fn;

use super::bodies::{BODIES, EARTH, MAJOR_BODIES, SPEED_OF_LIGHT, SUN};
use super::fit::TIME_ZERO;
use super::site::Site;
use crate::model::orbits::Paths;
use crate::model::{angle_between, arctangent, dot, moved, norm};
use crate::problem::Orbit;

/// Up to this square of the angle that a body turns about the Sun in its light time, a parabola follows it to 2e-10 of its radius.
const SLIGHT_TURN: f64 = 1e-6;
/// In radians.
const LEAST_SWAY: f64 = 1e-9;
/// A radian a day, in arcseconds an hour.
const ARCSECONDS_AN_HOUR: f64 = 180.0 / std::f64::consts::PI * 3600.0 / 24.0;

/// A site at one time.
pub(crate) struct Observer {
    pub position: [f64; 3],
    pub velocity: [f64; 3],
    zenith: [f64; 3],
    /// The Sun's position and velocity.
    sun: [[f64; 3]; 2],
}

/// Astrometric. Angles are in degrees, and distances in au.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub ra: f64,
    pub dec: f64,
    /// In arcseconds an hour. The first is times cos(dec).
    pub ra_rate: f64,
    pub dec_rate: f64,
    pub distance: f64,
    pub sun_distance: f64,
    /// Between the Sun and the observer, as seen from the body.
    pub phase: f64,
    /// Between the Sun and the body.
    pub elongation: f64,
    /// With aberration, and without refraction.
    pub altitude: f64,
}

impl Place {
    pub const UNKNOWN: Self = {
        let unknown = f64::NAN;
        Self {
            ra: unknown,
            dec: unknown,
            ra_rate: unknown,
            dec_rate: unknown,
            distance: unknown,
            sun_distance: unknown,
            phase: unknown,
            elongation: unknown,
            altitude: unknown,
        }
    };
}

/// The unit vector towards a place, in degrees.
pub(crate) fn direction(ra: f64, dec: f64) -> [f64; 3] {
    let [(sin_ra, cos_ra), (sin_dec, cos_dec)] = [ra, dec].map(|angle| angle.to_radians().sin_cos());
    [cos_dec * cos_ra, cos_dec * sin_ra, sin_dec]
}

/// The way back.
pub(crate) fn ra_and_dec([x, y, z]: [f64; 3]) -> [f64; 2] {
    let ra = arctangent(y, x).to_degrees();
    [if ra < 0.0 { ra + 360.0 } else { ra }, arctangent(z, (x * x + y * y).sqrt()).to_degrees()]
}

/// The unit vectors to the east and to the north of a line of sight.
pub(crate) fn east_and_north(line @ [x, y, z]: [f64; 3]) -> [[f64; 3]; 2] {
    let (from_axis, length) = ((x * x + y * y).sqrt(), norm(line));
    let [cosine, sine] = if from_axis > 0.0 { [x / from_axis, y / from_axis] } else { [1.0, 0.0] };
    [[-sine, cosine, 0.0], [-cosine * z / length, -sine * z / length, from_axis / length]]
}

impl Observer {
    /// At the Earth's centre, on a Julian date in TT.
    pub fn geocentric(paths: &Paths, date: f64) -> Self {
        let [sun, [position, velocity]] = [SUN, EARTH].map(|body| paths.state(body, date - TIME_ZERO, 0.0));
        Self { position, velocity, zenith: [f64::NAN; 3], sun }
    }

    pub fn new(paths: &Paths, site: &Site, date: f64, mjd_utc: f64) -> Self {
        let (Self { position, velocity, sun, .. }, [offset, spin, zenith]) =
            (Self::geocentric(paths, date), site.turned(date, mjd_utc));
        Self { position: moved(position, 1.0, offset), velocity: moved(velocity, 1.0, spin), zenith, sun }
    }

    /// For a body that has this state now: the line to where its light left it, and its velocity there.
    /// Over the light time only the Sun pulls, unless it [`is_swayed`](Self::is_swayed).
    pub fn line_of_sight(&self, state: [[f64; 3]; 2]) -> [[f64; 3]; 2] {
        self.line_from(state, 0.0)
    }

    /// In days.
    pub fn light_time(&self, position: [f64; 3]) -> f64 {
        norm(moved(position, -1.0, self.position)) / SPEED_OF_LIGHT
    }

    /// Whether a planet's pull in the light time can show in the place of a body that has this state on a Julian `date`.
    pub fn is_swayed(&self, paths: &Paths, date: f64, [q, v]: [[f64; 3]; 2]) -> bool {
        let delay = self.light_time(q);
        (SUN + 1..MAJOR_BODIES).any(|body| {
            let [position, velocity] = paths.state(body, date - TIME_ZERO, 0.0);
            let nearest = (norm(moved(q, -1.0, position)) - delay * norm(moved(v, -1.0, velocity)))
                .max(BODIES[body].radius);
            0.5 * BODIES[body].mu * delay / (nearest * nearest * SPEED_OF_LIGHT) > LEAST_SWAY
        })
    }

    /// The line of sight from a state that is `lead` days old, which is either none or about the light time.
    pub fn line_from(&self, [q, v]: [[f64; 3]; 2], lead: f64) -> [[f64; 3]; 2] {
        let (line, from_sun) = (moved(q, -1.0, self.position), moved(q, -1.0, self.sun[0]));
        let pull = BODIES[SUN].mu / norm(from_sun).powi(3);
        let is_slight = lead > 0.0 || pull * dot(line, line) < SLIGHT_TURN * SPEED_OF_LIGHT * SPEED_OF_LIGHT;
        let before = |delay: f64| {
            if is_slight {
                let gained = from_sun.map(|part| delay * pull * part);
                return [moved(line, -delay, moved(v, 0.5, gained)), moved(v, 1.0, gained)];
            }
            let then =
                Orbit::new(from_sun, moved(v, -1.0, self.sun[1])).with_mu(BODIES[SUN].mu).exact_after(-delay);
            let to_sun = moved(moved(self.sun[0], -delay, self.sun[1]), -1.0, self.position);
            [moved(to_sun, 1.0, then.position), moved(then.velocity, 1.0, self.sun[1])]
        };
        // Each round gains a factor of v/c, which is large only near the Sun.
        (0..if is_slight { 2 } else { 3 })
            .fold([line, v], |[line, _], _| before(norm(line) * SPEED_OF_LIGHT.recip() - lead))
    }

    /// In degrees above the horizon.
    pub fn altitude(&self, line: [f64; 3]) -> f64 {
        90.0 - angle_between(moved(line, norm(line) / SPEED_OF_LIGHT, self.velocity), self.zenith)
            .to_degrees()
    }

    /// From a [line of sight](Self::line_of_sight).
    pub fn place(&self, [line, velocity]: [[f64; 3]; 2]) -> Place {
        let (distance, [ra, dec]) = (norm(line), ra_and_dec(line));
        // The light time τ = |line|/c changes too: line′ = v·(1 − τ′) − v_observer.
        let receding = |velocity: [f64; 3]| dot(line, velocity) / distance;
        let stretch = (SPEED_OF_LIGHT + receding(self.velocity)) / (SPEED_OF_LIGHT + receding(velocity));
        let motion: [f64; 3] = from_fn(|axis| stretch * velocity[axis] - self.velocity[axis]);
        let [ra_rate, dec_rate] =
            east_and_north(line).map(|axis| ARCSECONDS_AN_HOUR * dot(motion, axis) / distance);
        let to_sun = moved(self.sun[0], -1.0, self.position);
        let sunlight = moved(line, -1.0, moved(to_sun, -distance / SPEED_OF_LIGHT, self.sun[1]));
        Place {
            ra,
            dec,
            ra_rate,
            dec_rate,
            distance,
            sun_distance: norm(sunlight),
            phase: angle_between(line, sunlight).to_degrees(),
            elongation: angle_between(line, to_sun).to_degrees(),
            altitude: self.altitude(line),
        }
    }
}
