//! The options that place orbits in the Milky Way.

use super::members::Loader;
use crate::error::Result;
use crate::job::report::Concern;
use crate::job::spec::OrbitOptions;
use crate::job::subject::Context;
use crate::problem::{Galactocentric, Span};
use crate::units::Units;

/// In km/s. No model of the Milky Way has the Sun go round more slowly.
const LEAST_ROTATION: f64 = 100.0;

impl OrbitOptions {
    /// Whether a place on the sky is that of a star.
    pub(super) fn is_galactic(&self) -> bool {
        !self.has_planets() && self.units.map_or(self.sun.is_some(), Units::is_galactic)
    }
}

/// That of the states, if they come from observed stars, or are to be seen as such, or if their file gives it.
pub(super) fn frame(
    options: &OrbitOptions,
    source: &Loader,
    span: Span,
    context: &Context,
) -> Result<Option<Galactocentric>> {
    let has_stars = source.has_stars();
    if has_stars
        && options.potential.is_none()
        && !matches!(span, Span::Duration(0.0))
        && source.first_orbit.is_some_and(|orbit| orbit.mu == 1.0)
    {
        context.listener.warn(
            Concern::Option,
            "the stars move around a point with mu = 1; give a --potential, such as milky_way_2022",
        );
    }
    let is_seen = options.sky && options.is_galactic();
    if options.sun.is_some() && !has_stars && !is_seen {
        context.doubt(
            "--sun means nothing without a table of observed stars, or --sky in galactic units".to_owned(),
        )?;
    }
    if options.sun.is_some_and(|sun| sun.velocity()[1] < LEAST_ROTATION) {
        let advice = "--sun takes the Sun's whole velocity, whose VY is about +245 km/s, and not its peculiar motion alone";
        context.listener.warn(Concern::Option, advice);
    }
    Ok(options
        .sun
        .filter(|_| has_stars || is_seen)
        .or(source.sun())
        .or((has_stars || is_seen).then(Galactocentric::default)))
}
