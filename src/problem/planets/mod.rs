//! The solar system's forces, and the ephemeris behind them.

mod b_plane;
pub(crate) mod bodies;
mod built_in;
pub(crate) mod corrections;
mod ephemeris;
pub(crate) mod fit;
pub(crate) mod magnitude;
pub(crate) mod place;
mod reference;
pub(crate) mod site;
mod spk;

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use crate::error::{Error, Result, bad_input};
use crate::formula::Formula;
pub use b_plane::BPlane;
use bodies::{BODIES, MAJOR_BODIES};
pub(crate) use ephemeris::Ephemeris;
pub(crate) use reference::Reference;

/// A part of the forces that [`Planets::without`] can leave out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effect {
    /// The 16 largest.
    Asteroids,
    /// The Sun's.
    Relativity,
    /// The Earth's J₂.
    Oblateness,
    /// From the parameters `A1`, `A2` and `A3`.
    Outgassing,
}

const EFFECTS: [(Effect, &str); 4] = [
    (Effect::Asteroids, "asteroids"),
    (Effect::Relativity, "relativity"),
    (Effect::Oblateness, "oblateness"),
    (Effect::Outgassing, "outgassing"),
];

impl FromStr for Effect {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = EFFECTS.iter().find(|(_, name)| name.eq_ignore_ascii_case(text.trim()));
        found
            .map(|known| known.0)
            .ok_or_else(|| bad_input!("`{text}` is none of {}", EFFECTS.map(|known| known.1).join(", ")))
    }
}

impl fmt::Display for Effect {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(EFFECTS[*self as usize].1)
    }
}

/// The Sun, the planets, the Moon and Pluto, with every [`Effect`], for [`OrbitProblem::planets`](crate::OrbitProblem::planets).
///
/// The built-in ephemeris covers 1800 to 2200. Clones share what has been read of an ephemeris.
#[derive(Clone, Default)]
#[must_use]
pub struct Planets {
    files: Vec<PathBuf>,
    without: Vec<Effect>,
    pub(crate) within: Option<f64>,
    opened: Arc<OnceLock<Arc<Ephemeris>>>,
}

impl fmt::Debug for Planets {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { files, without, within, .. } = self;
        out.debug_struct("Planets")
            .field("files", files)
            .field("without", without)
            .field("within", within)
            .finish()
    }
}

impl Planets {
    /// All the forces, from the built-in ephemeris.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds one of JPL's SPK files. Together they replace the built-in ephemeris, and later ones win.
    pub fn ephemeris(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        Self { opened: Arc::default(), ..self }
    }

    /// Leaves this out.
    pub fn without(mut self, effect: Effect) -> Self {
        self.without.push(effect);
        Self { opened: Arc::default(), ..self }
    }

    /// Lists each closest approach to a body that is nearer than this many au, and each impact.
    pub fn approaches_within(self, distance: f64) -> Self {
        Self { within: Some(distance), ..self }
    }

    pub(crate) fn has(&self, effect: Effect) -> bool {
        !self.without.contains(&effect)
    }

    /// How many of the bodies pull.
    pub(crate) fn bodies(&self) -> usize {
        if self.has(Effect::Asteroids) { BODIES.len() } else { MAJOR_BODIES }
    }

    pub(crate) fn opened(&self) -> Result<&Arc<Ephemeris>> {
        match self.opened.get() {
            Some(ephemeris) => Ok(ephemeris),
            None => Ephemeris::open(&self.files, self.bodies())
                .map(|ephemeris| self.opened.get_or_init(|| ephemeris)),
        }
    }

    /// The acceleration along each axis, from the [`corrections::INPUTS`]; and then the same far from the Earth.
    pub(crate) fn corrections(&self, outgasses: bool) -> Vec<Formula> {
        let terms = [
            (self.has(Effect::Relativity), corrections::relativity as fn(usize) -> String),
            (self.has(Effect::Outgassing) && outgasses, corrections::outgassing),
            (self.has(Effect::Oblateness), corrections::oblateness),
        ];
        let sum = |count: usize| {
            let terms: Vec<fn(usize) -> String> =
                terms[..count].iter().filter_map(|&(is_on, term)| is_on.then_some(term)).collect();
            [0, 1, 2].map(|axis| corrections::sum(&terms, axis))
        };
        [sum(3), sum(2)].concat()
    }
}

impl Reference {
    /// The position and the velocity of each body that pulls, at a `date`.
    pub fn bodies(&self, planets: &Planets, date: f64) -> Result<Vec<[[f64; 3]; 2]>> {
        let (paths, time) = (planets.opened()?.paths(date..date)?, date - fit::TIME_ZERO);
        Ok((0..planets.bodies())
            .map(|body| self.own(&paths, paths.state(body, time, 0.0), time, 0.0))
            .collect())
    }
}

/// A member's closest approach to a body, or its impact on one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Approach {
    /// Its place among all the members, from 0.
    pub member: usize,
    /// Such as `Earth`, `Moon` or `Ceres`.
    pub body: &'static str,
    /// The Julian date.
    pub time: f64,
    /// From the body's centre, in au.
    pub distance: f64,
    /// Relative to the body, in au/day.
    pub speed: f64,
    /// Whether it ends on the body's surface.
    pub is_impact: bool,
    /// `None` for the Sun, and for a member that is bound to the body.
    pub b_plane: Option<BPlane>,
}

impl Approach {
    /// How the first part of it is stored, with the body's place among the bodies.
    pub(crate) fn from_numbers([member, body, time, distance, speed]: [f64; 5]) -> Self {
        let body = BODIES.get(body as usize).map_or("", |body| body.name);
        Self { member: member as usize, body, time, distance, speed, is_impact: false, b_plane: None }
    }

    /// Its body's place among the bodies.
    pub(crate) fn body_index(&self) -> usize {
        BODIES.iter().take_while(|body| body.name != self.body).count()
    }
}
