//! The solar system's force on the host.

use std::sync::Arc;

use super::dynamics::{Conditions, Dynamics, Outset, Phase, Scales, any_beyond_reach, moved};
use crate::backend::{Force, PlanetaryForce, Precision};
use crate::error::{Result, require};
use crate::formula::{Recipe, Scope, compile};
use crate::method::Scheme;
use crate::problem::planets::Ephemeris;
use crate::problem::planets::bodies::{BODIES, EARTH, EARTH_FIGURE, GIANTS, PLUTO, SUN};
use crate::problem::planets::corrections::{INPUTS, OBLATENESS};
use crate::problem::planets::table::{PERIOD, TIME_ZERO};
use crate::problem::{Caveat, Law, OUTGASSING, Orbit, OrbitProblem, Planets, Reference, Span, dot, norm};
use crate::stepping::control::TOP_RUNG;
use crate::stepping::perturbers::{Perturbers, Stride, unmodelled_reach};
use crate::stepping::{Activity, Control, Ladder, Member};
use crate::units::Timeline;

/// In days. A record is of no use far from its own times, and the imaginary part of a time takes a stage there.
const LONGEST_COMPLEX_STEP: f64 = 32.0;
/// A member within this share of an asteroid's position and velocity may be that asteroid, from rough numbers.
const ROUGHEST_STATE: f64 = 2e-3;
/// In au: 3,000 km, by which a smaller planet's given place may be off.
const LEAST_PLANET: f64 = 2.005e-5;
/// The known moons of these asteroids have rounder orbits.
const MOONS_ECCENTRICITY: f64 = 0.3;
/// In au. No giant planet comes within its reach of this distance from the barycentre.
const INSIDE_THE_GIANTS: f64 = 4.8;

pub(super) struct SolarSystem {
    force: Arc<PlanetaryForce>,
    ephemeris: Arc<Ephemeris>,
    reference: Reference,
    span: Span,
    recipe: Recipe,
}

/// The share of a step by which a point of it can be from the nearest kick.
fn farthest_from_a_kick(scheme: &Scheme) -> f64 {
    let stages = scheme.tableau.rows.iter().flat_map(|row| row.flows.stages.iter().zip(row.flows.nodes()));
    let mut nodes: Vec<f64> = stages
        .filter(|(stage, _)| stage.kick.norm() > 0.0)
        .map(|(_, node)| node.re.clamp(0.0, 1.0))
        .collect();
    nodes.extend(scheme.tableau.opens_with_kick().then_some(0.0));
    nodes.sort_by(f64::total_cmp);
    let ends = nodes.first().into_iter().copied().chain(nodes.last().map(|last| 1.0 - last));
    nodes.windows(2).map(|pair| 0.5 * (pair[1] - pair[0])).chain(ends).fold(0.0, f64::max)
}

impl SolarSystem {
    pub fn new(
        planets: &Planets,
        problem: &OrbitProblem,
        span: Span,
        scheme: &Scheme,
        precision: Precision,
    ) -> Result<Self> {
        require!(
            precision != Precision::F32,
            "f32 resolves only 10 km at 1 au, and a planet's pull is lost in its round-off; use f32x2 or f64 with the planets"
        );
        let ephemeris = planets.opened()?;
        let dates = problem
            .members
            .iter()
            .flat_map(|orbit| [orbit.time, span.length_and_end(orbit.time, Timeline::Own).1]);
        // A member outside the ephemeris is refused by name later.
        let (first, last) = dates
            .filter(|&date| ephemeris.has_date(date))
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(first, last), date| {
                (first.min(date), last.max(date))
            });
        // Some methods reach beyond the ends of a step.
        let table = ephemeris.table(if first <= last {
            first - 4.0 * PERIOD..last + 4.0 * PERIOD
        } else {
            TIME_ZERO..TIME_ZERO
        })?;
        let outgasses = OUTGASSING[..3].iter().any(|name| problem.outgassing(name, None).is_some());
        let scope =
            Scope { inputs: &INPUTS, parameters: &[&OBLATENESS[..], &OUTGASSING].concat(), shared: &[] };
        let (corrections, recipe) = compile(planets.corrections(outgasses).iter(), &scope)?;
        let perturbers = Perturbers {
            table,
            count: planets.bodies(),
            slot: corrections.slots,
            clearance: 2.0 * farthest_from_a_kick(scheme),
            within: planets.within.unwrap_or(0.0),
            inner_radius: problem.inner_radius.unwrap_or(0.0),
            outer_radius: problem.outer_radius.unwrap_or(f64::INFINITY),
        };
        let (force, reference) =
            (Arc::new(PlanetaryForce::new(perturbers, &corrections)), problem.reference.clone());
        Ok(Self { force, ephemeris: Arc::clone(ephemeris), reference, span, recipe })
    }

    /// The body that a member is: one that it moves with, too closely to be passing it or going round it.
    fn own_body(&self, orbit: &Orbit) -> usize {
        let Perturbers { table, count, .. } = &self.force.perturbers;
        let state = self.reference.barycentric(table, orbit);
        let is_it = |&body: &usize| {
            let (own, radius) = (table.state(body, orbit.time - TIME_ZERO, 0.0), BODIES[body].radius);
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
        (SUN + 1..*count).find(is_it).unwrap_or(*count)
    }
}

impl Dynamics for SolarSystem {
    fn force(&self) -> (Force, usize) {
        (Force::Planets(Arc::clone(&self.force)), 3)
    }

    /// Steps that end on multiples of a power of two have the same stage times for all members.
    fn control(&self, control: Control, scheme: &Scheme) -> Control {
        let longest = if scheme.tableau.is_real() { TOP_RUNG } else { LONGEST_COMPLEX_STEP };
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
        self.ephemeris.require_date(self.span.length_and_end(orbit.time, Timeline::Own).1)?;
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
        coefficients[self.force.perturbers.slot..].copy_from_slice(&[epoch - TIME_ZERO, own as f64]);
        Ok(Scales { length: 1.0, time: 1.0 })
    }

    fn enter(&self, orbit: &Orbit) -> [[f64; 3]; 2] {
        self.reference.barycentric(&self.force.perturbers.table, orbit)
    }

    fn leave(&self, coefficients: &[f64], at: &Phase) -> [[f64; 3]; 2] {
        let Perturbers { table, slot, .. } = &self.force.perturbers;
        self.reference.own(table, [at.q, at.v], coefficients[*slot], at.time)
    }

    fn survey(&self, member: &mut Member, _: &Conditions) -> Result<Outset> {
        let (perturbers, start) = (&self.force.perturbers, Phase::new(member.values, 0.0));
        let stride = Stride {
            start: member.values,
            coefficients: member.coefficients,
            elapsed: member.clock.elapsed,
            step: 1.0,
        };
        let bars = |body: usize| perturbers.bars(body, &perturbers.relative(body, &stride, 0.0, &[0.0; 6]));
        if let Some(status) = perturbers.others(member.coefficients).find_map(bars) {
            member.clock.set(Activity::Stopped(status));
        }
        let outset = Outset::new(&start, BODIES[SUN].mu / dot(start.q, start.q), f64::NAN);
        let is_near =
            self.is_near_a_giant(member.coefficients, &Phase { time: member.clock.elapsed, ..start });
        Ok(Outset { caveats: outset.caveats.with(Caveat::NearGiantPlanet, is_near), ..outset })
    }

    fn pull(&self, _: &[f64], at: &Phase) -> [f64; 3] {
        at.q.map(|part| -BODIES[SUN].mu * part / norm(at.q).powi(3))
    }

    fn body(&self, coefficients: &[f64]) -> Option<usize> {
        let Perturbers { slot, count, .. } = self.force.perturbers;
        Some(coefficients[slot + 1] as usize).filter(|&body| body < count)
    }

    fn is_near_a_giant(&self, coefficients: &[f64], at: &Phase) -> bool {
        let Perturbers { table, slot, .. } = &self.force.perturbers;
        let is_near = |body: usize| {
            let [place, _] = table.state(body, coefficients[*slot], at.time);
            self.body(coefficients) != Some(body) && norm(moved(at.q, -1.0, place)) < unmodelled_reach(body)
        };
        norm(at.q) > INSIDE_THE_GIANTS && GIANTS.into_iter().any(is_near)
    }

    fn conserved_potential(&self, _: &[f64], _: &Phase) -> f64 {
        f64::NAN
    }

    fn overflows(&self, _: &[f64], at: &Phase, precision: Precision) -> bool {
        any_beyond_reach([&[], &at.q, &at.v], precision)
    }
}
