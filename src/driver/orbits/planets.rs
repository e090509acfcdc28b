//! The solar system's force on the host.

use std::sync::{Arc, OnceLock};

use super::dynamics::{Baseline, Conditions, Dynamics, any_beyond_reach};
use super::launch::SpanOf;
use super::phase::{Phase, Scales};
use super::surroundings::Surroundings;
use crate::backend::Precision;
use crate::error::{Result, require};
use crate::formula::{Recipe, Scope, compile};
use crate::method::OrbitScheme;
use crate::model::orbits::paths::PERIOD;
use crate::model::orbits::{Force, Perturber, PerturberForce, Perturbers};
use crate::model::{Status, dot, norm};
use crate::problem::planets::Ephemeris;
use crate::problem::planets::bodies::{BODIES, EARTH, EARTH_FIGURE, GIANTS, PLUTO, SUN};
use crate::problem::planets::corrections::{FIGURES_RANGE, INPUTS, OBLATENESS, SOURCES};
use crate::problem::planets::fit::TIME_ZERO;
use crate::problem::{Caveat, Law, OUTGASSING, Orbit, OrbitProblem, Planets};
use crate::sorting::sort_numbers;
use crate::stepping::control::TOP_RUNG;
use crate::stepping::{Control, Ladder, Member};
use crate::units::Timeline;

/// In days. A record is of no use far from its own times, and the imaginary part of a time takes a stage there.
const LONGEST_COMPLEX_STEP: f64 = 32.0;
/// In days, and in au. On an orbit with a smaller semi-major axis, Mercury's pull is a ripple that matters. Steps
/// longer than its year can hide it from their estimates.
const LONGEST_INNER_STEP: f64 = 64.0;
const INNER_ORBITS: f64 = 4.5;
/// A member within this share of an asteroid's position and velocity may be that asteroid, from rough numbers.
const ROUGHEST_STATE: f64 = 2e-3;
/// In au: 3,000 km, by which a smaller planet's given place may be off.
const LEAST_PLANET: f64 = 2.005e-5;
/// The known moons of these asteroids have rounder orbits.
const MOONS_ECCENTRICITY: f64 = 0.3;
/// Within this many of its radii, a giant planet's figure and moons move a member by hundreds of km a year.
const GIANTS_REACH: f64 = 100.0;
/// In au from the barycentre. No step that starts nearer comes within that reach.
const INSIDE_THE_GIANTS: f64 = 3.8;
/// In au. Iris comes nearest, to 1.83.
const INSIDE_THE_ASTEROIDS: f64 = 1.7;

pub(super) struct SolarSystem {
    force: Arc<PerturberForce>,
    surroundings: Surroundings,
    ephemeris: Arc<Ephemeris>,
    /// Each member's last date.
    ends: Vec<f64>,
    recipe: Recipe,
    /// One member's epoch and the bodies' states then. Most rows of a catalogue share it.
    usual_epoch: OnceLock<(f64, Vec<[[f64; 3]; 2]>)>,
}

/// The share of a step by which a point of it can be from the nearest kick.
fn farthest_from_a_kick(scheme: &OrbitScheme) -> f64 {
    let mut nodes: Vec<f64> = scheme.nodes().into_iter().map(|node| node.clamp(0.0, 1.0)).collect();
    sort_numbers(&mut nodes);
    let ends = nodes.first().into_iter().copied().chain(nodes.last().map(|last| 1.0 - last));
    nodes.windows(2).map(|pair| 0.5 * (pair[1] - pair[0])).chain(ends).fold(0.0, f64::max)
}

/// An inner radius beyond the Sun's surface takes the place of that.
fn perturber(body: usize, inner_radius: Option<f64>) -> Perturber {
    let (mu, radius) = (BODIES[body].mu, BODIES[body].radius);
    let barrier = match inner_radius {
        Some(inner) if body == SUN && inner > radius => (inner, Status::InnerRadius),
        _ => (radius, Status::Impact),
    };
    Perturber {
        mu,
        radius,
        barrier,
        caution: if GIANTS.contains(&body) { GIANTS_REACH * radius } else { 0.0 },
    }
}

impl SolarSystem {
    pub fn new(
        planets: &Planets,
        problem: &OrbitProblem,
        span_of: SpanOf,
        scheme: &OrbitScheme,
        precision: Precision,
    ) -> Result<Self> {
        require!(
            precision != Precision::F32,
            "f32 resolves only 10 km at 1 au, and a planet's pull is lost in its round-off; use f32x2 or f64 with the planets"
        );
        let ephemeris = planets.opened()?;
        let end =
            |(member, orbit): (usize, &Orbit)| span_of(member).length_and_end(orbit.time, Timeline::Own).1;
        let ends: Vec<f64> = problem.members.iter().enumerate().map(end).collect();
        let dates = problem.members.iter().map(|orbit| orbit.time).chain(ends.iter().copied());
        // A member outside the ephemeris is refused by name later.
        let (first, last) = dates
            .filter(|&date| ephemeris.has_date(date))
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(first, last), date| {
                (first.min(date), last.max(date))
            });
        // Some methods reach beyond the ends of a step.
        let paths = ephemeris.paths(if first <= last {
            first - 4.0 * PERIOD..last + 4.0 * PERIOD
        } else {
            TIME_ZERO..TIME_ZERO
        })?;
        let outgasses = OUTGASSING[..3].iter().any(|name| problem.outgassing(name, None).is_some());
        let scope =
            Scope { inputs: &INPUTS, parameters: &[&OBLATENESS[..], &OUTGASSING].concat(), shared: &[] };
        let (formulas, tangents) = (planets.corrections(outgasses), problem.tangent_count());
        let (corrections, recipe) = compile(formulas.iter(), &scope, tangents, &PerturberForce::MOVED_BY)?;
        let perturbers = Perturbers {
            paths,
            bodies: (0..planets.bodies()).map(|body| perturber(body, problem.inner_radius)).collect(),
            slot: corrections.slots,
            clearance: 2.0 * farthest_from_a_kick(scheme),
            within: planets.within.unwrap_or(0.0),
            sheltered: INSIDE_THE_GIANTS,
            weak_radius: INSIDE_THE_ASTEROIDS,
        };
        let force = Arc::new(PerturberForce::new(perturbers, SOURCES, &corrections, FIGURES_RANGE));
        let surroundings =
            Surroundings { perturbers: Arc::clone(&force.perturbers), reference: problem.reference.clone() };
        Ok(Self {
            force,
            surroundings,
            ephemeris: Arc::clone(ephemeris),
            ends,
            recipe,
            usual_epoch: OnceLock::new(),
        })
    }

    /// The body that a member is: one that it moves with, too closely to be passing it or going round it.
    fn own_body(&self, orbit: &Orbit) -> usize {
        let Perturbers { paths, bodies, .. } = &*self.force.perturbers;
        let state = self.surroundings.enter(orbit);
        let state_of = |body: usize| paths.state(body, orbit.time - TIME_ZERO, 0.0);
        let (epoch, known) =
            self.usual_epoch.get_or_init(|| (orbit.time, (0..bodies.len()).map(state_of).collect()));
        let is_it = |&body: &usize| {
            let (own, radius) =
                (if *epoch == orbit.time { known[body] } else { state_of(body) }, BODIES[body].radius);
            let [q, v] = [0, 1].map(|part| std::array::from_fn(|axis| state[part][axis] - own[part][axis]));
            let (distance, speed) = (norm(q), norm(v));
            // Catalogues of small bodies list Pluto too.
            match body < PLUTO {
                true => {
                    distance < radius.max(LEAST_PLANET) && speed * speed < 0.01 * BODIES[body].mu / radius
                }
                false => {
                    let around = Orbit::new(q, v).with_mu(BODIES[body].mu);
                    let is_moon = || distance > radius && around.elements().eccentricity < MOONS_ECCENTRICITY;
                    let [off, faster] = [distance / norm(own[0]), speed / norm(own[1])];
                    off < ROUGHEST_STATE && faster < ROUGHEST_STATE.max(5.0 * off) && !is_moon()
                }
            }
        };
        (SUN + 1..bodies.len()).find(is_it).unwrap_or(bodies.len())
    }
}

impl Dynamics for SolarSystem {
    fn force(&self) -> (Force, usize) {
        (Force::Perturbers(Arc::clone(&self.force)), 3)
    }

    fn surroundings(&self) -> Option<&Surroundings> {
        Some(&self.surroundings)
    }

    /// Steps that end on multiples of a power of two have the same stage times for all members.
    fn control(&self, control: Control, scheme: &OrbitScheme) -> Control {
        let longest = if scheme.is_real() { TOP_RUNG } else { LONGEST_COMPLEX_STEP };
        let ladder = if control.adaptive { Ladder::Aligned } else { Ladder::None };
        Control { ladder, longest_step: control.longest_step.min(longest), ..control }
    }

    fn fit(
        &self,
        problem: &OrbitProblem,
        member: usize,
        epoch: f64,
        coefficients: &mut [f64],
    ) -> Result<Scales> {
        let orbit = &problem.members[member];
        orbit.check(3, true)?;
        require!(
            (orbit.mu / BODIES[SUN].mu - 1.0).abs() < 2e-3,
            "its mu is {}, but the planets need states in au and days around the Sun or the barycentre, with the Sun's mu",
            orbit.mu
        );
        self.ephemeris.require_date(orbit.time)?;
        self.ephemeris.require_date(self.ends[member])?;
        let own = self.own_body(orbit);
        let value = |name: &String| match OUTGASSING.iter().position(|known| known == name) {
            Some(index) => problem.outgassing(name, Some(member)).unwrap_or(Law::ASTEROID.0[index]),
            None if name == OBLATENESS[0] => f64::from(own != EARTH) * BODIES[EARTH].mu * EARTH_FIGURE,
            None => f64::from(own == EARTH),
        };
        self.recipe.coefficients(
            &self.recipe.parameters().iter().map(value).collect::<Vec<f64>>(),
            0.0,
            coefficients,
        );
        require!(
            coefficients.iter().all(|value| value.is_finite()),
            "A1, A2, A3 or a constant of their law is not a number that can be used"
        );
        coefficients[self.force.perturbers.slot..][..2].copy_from_slice(&[epoch - TIME_ZERO, own as f64]);
        Ok(Scales { length: 1.0, time: 1.0 })
    }

    fn survey(&self, member: &mut Member, _: &Conditions) -> Result<Baseline> {
        let start = Phase::new(member.values, member.clock.elapsed);
        let baseline = Baseline::new(&start, BODIES[SUN].mu / dot(start.q, start.q), f64::NAN);
        if start.energy(-BODIES[SUN].mu / baseline.radius) < -0.5 * BODIES[SUN].mu / INNER_ORBITS {
            member.clock.longest = LONGEST_INNER_STEP;
        }
        let is_near = self.surroundings.is_near_a_giant(member.coefficients, &start);
        Ok(Baseline { caveats: baseline.caveats.with(Caveat::NearGiantPlanet, is_near), ..baseline })
    }

    fn pull(&self, _: &[f64], at: &Phase) -> [f64; 3] {
        at.q.map(|part| -BODIES[SUN].mu * part / norm(at.q).powi(3))
    }

    fn conserved_potential(&self, _: &[f64], _: &Phase) -> f64 {
        f64::NAN
    }

    fn overflows(&self, _: &[f64], at: &Phase, precision: Precision) -> bool {
        any_beyond_reach([&[], &at.q, &at.v], precision)
    }
}
