//! The options that place orbits in the solar system.

use std::array::from_fn;

use super::members::Loader;
use crate::driver::OrbitOutcome;
use crate::error::{Error, Result, require};
use crate::job::report::Concern;
use crate::job::spec::OrbitOptions;
use crate::job::subject::Context;
use crate::model::{Status, dot, norm};
use crate::problem::planets::bodies::{BODIES, SUN};
use crate::problem::{Effect, Orbit, OrbitProblem, Planets, Reference, Span};
use crate::units::{Frame, Origin, Timeline, Units};

/// In au.
pub(super) const USUAL_WITHIN: f64 = 0.05;
/// In days. The planets move an asteroid by hundreds of km in it.
const MONTH: f64 = 31.0;

impl OrbitOptions {
    pub(super) fn has_planets(&self) -> bool {
        self.planets || !self.ephemeris.is_empty()
    }

    /// Whether states must be tied to the solar system, and so need dates, a frame and an origin.
    pub(super) fn is_solar(&self) -> bool {
        self.has_planets() || self.sky && !self.is_galactic()
    }
}

pub(super) fn planets(options: &OrbitOptions, context: &mut Context) -> Result<Option<Planets>> {
    let users = [
        ("--approaches", options.approaches.is_some()),
        ("--risk", options.risk.is_some()),
        ("--b-plane", options.b_plane),
    ];
    for (flag, is_given) in users.into_iter().chain([("--within", options.within.is_some())]) {
        require!(!is_given || options.has_planets(), "{flag} needs --planets");
    }
    let lists = users.iter().any(|user| user.1);
    require!(options.within.is_none() || lists || context.lenient, "--within needs --approaches or --risk");
    if !options.has_planets() {
        if !options.without.is_empty() {
            context.doubt("--without means nothing without --planets".to_owned())?;
        }
        return Ok(None);
    }
    let mut planets = options.ephemeris.iter().fold(Planets::new(), Planets::ephemeris);
    options.ephemeris.iter().for_each(|path| context.inputs.note(path));
    for effect in options.without.iter().flat_map(|list| list.items(&[','])) {
        planets = planets.without(effect.text()?.parse::<Effect>().map_err(|fault| fault.at("--without"))?);
    }
    let within = options.within.or(lists.then_some(USUAL_WITHIN));
    planets.opened()?;
    Ok(Some(within.into_iter().fold(planets, Planets::approaches_within)))
}

/// That of the options, which the name of their frame may imply.
pub(super) fn origin(options: &OrbitOptions) -> Result<Option<Origin>> {
    let implied = options.frame.as_deref().and_then(Origin::implied_by).filter(|_| options.origin.is_none());
    Ok(implied.map(str::parse).transpose().map_err(|fault: Error| fault.at("--frame"))?.or(options.origin))
}

/// The input's own frame and origin, or else the options'.
pub(super) fn reference(options: &OrbitOptions, source: &Loader, context: &Context) -> Result<Reference> {
    let given_frame =
        options.frame.as_deref().map(str::parse).transpose().map_err(|fault: Error| fault.at("--frame"))?;
    if !options.is_solar() {
        if options.frame.is_some() || options.origin.is_some() {
            let place = if options.sky { "in galactic units" } else { "without --planets or --sky" };
            context.doubt(format!("--frame and --origin mean nothing {place}"))?;
        }
        return Ok(Reference::default());
    }
    let (frame, origin) = source.frame_and_origin();
    let mut reference = Reference::named(frame, origin);
    reference.check().map_err(|fault| fault.at("the input cannot be placed among the planets"))?;
    reference.frame = agreed::<Frame>("--frame", given_frame, frame.map(|_| reference.frame))?;
    reference.origin = agreed::<Origin>("--origin", options.origin, origin.map(|_| reference.origin))?;
    let name = frame.or(options.frame.as_deref()).unwrap_or_default().to_lowercase();
    let is_inside = |radius: f64| source.first_orbit.is_some_and(|orbit| norm(orbit.position) < radius);
    for (holds, doubt) in [
        (
            name == "icrs" && origin.is_none() && options.origin.is_none(),
            "states in the ICRS are taken to be from the Sun, but astropy's are from the barycentre; say which with --origin",
        ),
        (
            name.contains("true"),
            "a true equator or ecliptic is taken for the mean one of J2000, which is about 15″ away",
        ),
        (
            !options.has_planets() && reference.origin == Origin::Sun && is_inside(BODIES[SUN].radius),
            "the first orbit starts inside the Sun; places on the sky need states around the Sun, not a planet",
        ),
    ] {
        if holds {
            context.listener.warn(Concern::Input, doubt);
        }
    }
    Ok(reference)
}

fn agreed<T: Copy + Default + PartialEq + std::fmt::Display>(
    flag: &str,
    given: Option<T>,
    stated: Option<T>,
) -> Result<T> {
    if let Some((given, stated)) = given.zip(stated) {
        require!(
            given == stated,
            "{flag} is {given}, but the input says {stated}; it is only for states that do not say"
        );
    }
    Ok(stated.or(given).unwrap_or_default())
}

/// For each member from these `starts`: the body that it ends near enough to for an approach, and is closing in on.
pub(super) fn closing(
    setting: &OrbitProblem,
    starts: &[Orbit],
    ends: &[OrbitOutcome],
) -> Result<Vec<Option<usize>>> {
    let Some((planets, within)) =
        setting.planets.as_ref().and_then(|planets| Some((planets, planets.within?)))
    else {
        return Ok(vec![None; ends.len()]);
    };
    // A row's clones all end at one time.
    let (mut date, mut bodies) = (f64::NAN, Vec::new());
    let closing = |(start, end): (&Orbit, &OrbitOutcome)| {
        let Orbit { position, velocity, time, .. } = end.orbit;
        if end.status != Status::Ok {
            return Ok(None);
        }
        if time != date {
            (date, bodies) = (time, setting.reference.bodies(planets, time)?);
        }
        let is_closing = |(body, [q, v]): &(usize, &[[f64; 3]; 2])| {
            let d: [f64; 3] = from_fn(|axis| position[axis] - q[axis]);
            dot(d, d) < within * within
                && dot(d, from_fn(|axis| velocity[axis] - v[axis])) * (time - start.time) < 0.0
                && end.body() != Some(BODIES[*body].name)
        };
        Ok(bodies.iter().enumerate().find(is_closing).map(|found| found.0))
    };
    starts.iter().zip(ends).map(closing).collect()
}

/// For the summary.
pub(super) fn describe(
    options: &OrbitOptions,
    source: &Loader,
    reference: &Reference,
    span: Span,
) -> Option<String> {
    if options.has_planets() {
        let names: Vec<String> = options.ephemeris.iter().map(|path| path.display().to_string()).collect();
        let ephemeris =
            if names.is_empty() { "the built-in ephemeris".to_owned() } else { names.join(" and ") };
        let without: Vec<String> =
            options.without.iter().flat_map(|list| list.items(&[','])).flat_map(|item| item.text()).collect();
        let without =
            if without.is_empty() { String::new() } else { format!(", without {}", without.join(", ")) };
        let Reference { frame, origin, .. } = reference;
        return Some(format!(
            "among the planets, from {ephemeris}{without}; states are {frame}, from the {origin}"
        ));
    }
    let first = source
        .first_orbit
        .filter(|_| options.potential.is_none() && source.has_epochs() && source.dimensions() == 3)?;
    let is_long = span.length_and_end(first.time + source.shift, Timeline::Own).0.abs() > MONTH;
    (is_long && source.units == Some(Units::SOLAR) && (first.mu / Units::SOLAR.sun() - 1.0).abs() < 2e-3).then(|| {
        "note: only the Sun pulls here. The planets move a real asteroid by millions of km in ten years; --planets adds them".to_owned()
    })
}
