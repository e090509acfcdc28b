//! Ensembles of orbits.

use std::sync::Arc;

use super::event::Observers;
use super::orbit::Orbit;
use super::parameters::{Parameters, Values};
use super::planets::{Planets, Reference};
use crate::error::{Result, require};
use crate::formula::{Formula, GALACTIC_SCALES, Potential};
use crate::units::{Frame, GM_SUN, Origin, Timeline, Units};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Span {
    Duration(f64),
    Until(f64),
}

impl Span {
    /// The duration or the end time.
    pub fn value(self) -> f64 {
        let (Self::Duration(value) | Self::Until(value)) = self;
        value
    }

    /// The signed length of a run that starts at `start`, and its end.
    #[inline]
    pub fn length_and_end(self, start: f64, timeline: Timeline) -> (f64, f64) {
        match self {
            Self::Duration(length) => (length, timeline.after(start, length)),
            Self::Until(end) => (timeline.between(start, end), end),
        }
    }
}

/// An ensemble of orbits under H = p²/2 + V(q, t), where V is −μ/r unless a potential is given.
#[derive(Clone, Debug)]
#[must_use]
pub struct OrbitProblem {
    pub(crate) dimensions: usize,
    pub(crate) members: Arc<Vec<Orbit>>,
    pub(crate) span: Option<Span>,
    pub(crate) potential: Option<Formula>,
    pub(crate) pattern_speed: Option<Formula>,
    pub(crate) observers: Observers,
    pub(crate) parameters: Parameters,
    units: Option<Units>,
    is_dated: bool,
    pub(crate) planets: Option<Planets>,
    pub(crate) reference: Reference,
    /// A catalogue's, which only the planets use.
    pub(crate) outgassing: Parameters,
    pub(crate) inner_radius: Option<f64>,
    pub(crate) outer_radius: Option<f64>,
}

impl OrbitProblem {
    /// Members in 1, 2 or 3 dimensions. Add a [`duration`](Self::duration) or an end time.
    pub fn new(dimensions: usize, members: impl IntoIterator<Item = Orbit>) -> Self {
        Self {
            dimensions,
            members: Arc::new(members.into_iter().collect()),
            span: None,
            potential: None,
            pattern_speed: None,
            observers: Observers::default(),
            parameters: Parameters::default(),
            units: None,
            is_dated: false,
            planets: None,
            reference: Reference::default(),
            outgassing: Parameters::default(),
            inner_radius: None,
            outer_radius: None,
        }
    }

    /// Runs each member for this long from its own start; backwards if negative.
    pub fn duration(self, duration: f64) -> Self {
        Self { span: Some(Span::Duration(duration)), ..self }
    }

    /// Brings every member to this time, forwards or backwards.
    pub fn until(self, time: f64) -> Self {
        Self { span: Some(Span::Until(time)), ..self }
    }

    /// Replaces −μ/r with a formula over x, y, z, r, t, each member's `mu`, and the parameters.
    pub fn potential(self, potential: Formula) -> Self {
        Self { potential: Some(potential), ..self }
    }

    /// Turns the potential about z at this angular speed, which is a number or a formula of the parameters. Its
    /// x axis is the states' at t = 0. States stay inertial, and the energy error is the Jacobi integral's.
    pub fn pattern_speed(self, speed: impl Into<Formula>) -> Self {
        Self { pattern_speed: Some(speed.into()), ..self }
    }

    /// Gives a name in the formulas one value for all members.
    pub fn parameter(mut self, name: &str, value: f64) -> Self {
        self.parameters.set(name, Values::Shared(value));
        self
    }

    /// Gives a name in the formulas a value for each member.
    pub fn parameter_per_member(mut self, name: &str, values: impl Into<Vec<f64>>) -> Self {
        self.parameters.set(name, Values::PerMember(values.into()));
        self
    }

    /// Says what units everything is in. The potential may then use `Myr` and `Gyr`, and `G` in
    /// galactic units. Without this, the Sun's or the Earth's μ tells them.
    pub fn units(self, units: Units) -> Self {
        Self { units: Some(units), ..self }
    }

    /// Takes the members' times and the end time for Julian dates, and gives results with dates.
    /// Durations and steps stay in the problem's unit of time, which is the day if it is not known.
    /// In any other unit, a potential's `t` counts from J2000.
    pub fn dated(self) -> Self {
        Self { is_dated: true, ..self }
    }

    /// Replaces −μ/r with the solar system's forces. States must be in au and days, with Julian dates and the
    /// Sun's μ. The parameters `A1`, `A2` and `A3` add outgassing. The default method becomes the fastest.
    pub fn planets(self, planets: Planets) -> Self {
        Self { planets: Some(planets), ..self }
    }

    /// The axes of the states and of the results, for the planets and the sky.
    pub fn frame(mut self, frame: Frame) -> Self {
        self.reference.frame = frame;
        self
    }

    /// What the states and the results are relative to, for the planets and the sky.
    pub fn origin(mut self, origin: Origin) -> Self {
        self.reference.origin = origin;
        self
    }

    /// The astrometric right ascension and declination of one of its results, in degrees, and its distance
    /// in au. They are from the Earth's centre, and allow for the light time.
    pub fn sky(&self, orbit: &Orbit) -> Result<[f64; 3]> {
        let planets = self.planets.clone().unwrap_or_default();
        self.reference.check()?;
        require!(
            self.units.is_none_or(|units| units == Units::SOLAR) && (orbit.mu / GM_SUN - 1.0).abs() < 2e-3,
            "places on the sky need states in au and days around the Sun, with its GM for mu"
        );
        planets.opened()?.require_date(orbit.time)?;
        Ok(self.reference.sky(&planets.opened()?.paths(orbit.time..orbit.time)?, orbit))
    }

    /// Stops a member when it comes this near the centre.
    pub fn inner_radius(self, radius: f64) -> Self {
        Self { inner_radius: Some(radius), ..self }
    }

    /// Stops a member when it gets this far from the centre.
    pub fn outer_radius(self, radius: f64) -> Self {
        Self { outer_radius: Some(radius), ..self }
    }

    /// The initial states.
    pub fn members(&self) -> &[Orbit] {
        &self.members
    }

    /// The same problem for some of its members.
    pub(crate) fn picked(&self, members: &[usize]) -> Self {
        Self {
            members: Arc::new(members.iter().map(|&member| self.members[member]).collect()),
            parameters: self.parameters.picked(members),
            outgassing: self.outgassing.picked(members),
            ..self.clone()
        }
    }

    /// The GM that a member's elements refer to. In a potential, a parameter called `mu` hides the member's own.
    /// Among the planets, all of them pull towards the barycentre.
    #[inline(always)]
    pub(crate) fn gravity(&self, member: usize) -> f64 {
        if self.planets.is_some() && self.members[member].mu == GM_SUN {
            return Units::SOLAR.gravity_at(self.reference.origin);
        }
        let hiding =
            self.potential.as_ref().and_then(|it| self.parameters.position("mu").filter(|_| it.uses("mu")));
        let value = hiding.map(|index| self.parameters.value(index, member));
        value.filter(|&mu| mu > 0.0).unwrap_or(self.members[member].mu)
    }

    fn known_units(&self) -> Option<Units> {
        self.units.or_else(|| Units::of_gravities(self.members.iter().map(|orbit| orbit.mu)))
    }

    pub(crate) fn timeline(&self) -> Timeline {
        let units = self.is_dated.then(|| self.known_units()).flatten();
        units.map_or(Timeline::Own, |units| Timeline::of_dates(units.day()))
    }

    /// The constants of its units that no parameter replaces.
    pub(crate) fn constants(&self) -> Vec<(&str, f64)> {
        let (mut constants, given) =
            (self.known_units().map_or(Vec::new(), Units::constants), self.parameters.names());
        constants.extend(
            self.known_units()
                .into_iter()
                .flat_map(|units| GALACTIC_SCALES.into_iter().zip(units.galactic_scales())),
        );
        constants.retain(|(name, _)| !given.contains(name));
        constants
    }

    /// A parameter of outgassing, if there is one of that name. With no `member`, its value means nothing.
    pub(crate) fn outgassing(&self, name: &str, member: Option<usize>) -> Option<f64> {
        [&self.parameters, &self.outgassing].into_iter().find_map(|parameters| {
            let index = parameters.position(name)?;
            Some(member.map_or(0.0, |member| parameters.value(index, member)))
        })
    }

    pub(crate) fn formula_of_force(&self) -> Option<Potential<'_>> {
        self.potential
            .as_ref()
            .map(|formula| Potential { formula, pattern_speed: self.pattern_speed.as_ref() })
    }

    /// Checks all but the members.
    pub(crate) fn check(&self) -> Result<()> {
        require!(
            (1..=3).contains(&self.dimensions),
            "orbits have 1, 2 or 3 dimensions, not {}",
            self.dimensions
        );
        require!(
            self.span.is_none_or(|span| span.value().is_finite()),
            "the duration or end time is not finite"
        );
        for radius in self.inner_radius.iter().chain(&self.outer_radius) {
            require!(
                radius.is_finite() && *radius > 0.0,
                "a radius must be positive and finite, not {radius}"
            );
        }
        if let (Some(inner), Some(outer)) = (self.inner_radius, self.outer_radius) {
            require!(inner < outer, "the inner radius {inner} must be less than the outer radius {outer}");
        }
        if self.pattern_speed.is_some() {
            require!(self.potential.is_some(), "a pattern speed needs a potential to turn");
            require!(self.dimensions > 1, "a pattern speed needs states in 2 or 3 dimensions");
        }
        if let Some(planets) = &self.planets {
            self.reference.check()?;
            require!(self.potential.is_none(), "give either the planets or a potential");
            require!(self.dimensions == 3, "the planets need states in 3 dimensions, with z and vz");
            require!(
                self.units.is_none_or(|units| units == Units::SOLAR),
                "the planets need states in au and days"
            );
            require!(
                planets.within.is_none_or(|within| within > 0.0 && within.is_finite()),
                "the distance for approaches must be positive and finite"
            );
        }
        self.parameters.check(self.members.len(), &["x", "y", "z", "r", "t", "pi"])
    }
}
