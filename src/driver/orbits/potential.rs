//! A potential given as a formula, on the host.

use std::sync::Arc;

use super::cusp;
use super::dynamics::{Baseline, Conditions, Dynamics, LEAST_ENERGY, any_beyond_reach, reach};
use super::names::{Bindings, Names};
use super::phase::{Phase, Scales};
use super::probe::Probe;
use crate::backend::Precision;
use crate::error::{Result, require};
use crate::formula::{self, CompiledPotential, Forcing};
use crate::model::orbits::{Force, OrbitSystem};
use crate::model::{Status, dot, norm};
use crate::problem::{OrbitProblem, state_names};
use crate::stepping::{Activity, Clock, Member};

/// An energy within this factor of the round-off in the potential is no measure of an error.
const ROUND_OFF_CLEARANCE: f64 = 1e6;

/// Underflow that costs a force fewer roundings than this is no failure, whatever the tolerance.
const HARMLESS_UNDERFLOW: f64 = 1e3;

pub(super) struct Potential {
    formula: CompiledPotential,
    bindings: Bindings,
}

impl Potential {
    pub fn new(potential: formula::Potential, problem: &OrbitProblem) -> Result<Self> {
        let (names, inputs) = (Names::of(problem), &state_names(problem.dimensions)[..problem.dimensions]);
        let formula = CompiledPotential::new(potential, &names.scope(inputs))?;
        Ok(Self { bindings: names.bindings(&formula.recipe), formula })
    }

    fn probe<'a>(&'a self, coefficients: &'a [f64]) -> Probe<'a> {
        Probe { formula: &self.formula, coefficients }
    }

    /// Refuses a formula that the precision cannot do justice to, in the run that starts so.
    fn check(&self, coefficients: &[f64], start: &Phase, span: f64, conditions: &Conditions) -> Result<()> {
        let Conditions { precision, tolerance, .. } = *conditions;
        if precision != Precision::F64 {
            let size = dot(start.q, start.q) + dot(start.v, start.v);
            require!(
                !self.overflows(coefficients, start, precision)
                    && !self.underflows(coefficients, start, &Clock::new(span), conditions)
                    && !(f64::MIN_POSITIVE..1.0 / reach(precision)).contains(&size),
                "the force has terms beyond the range of {precision}; use units in which they are nearer 1, or f64"
            );
        }
        if self.formula.is_steady() || span == 0.0 {
            return Ok(());
        }
        let noise = precision.epsilon() * self.probe(coefficients).noise_from_time(start, span);
        let (allowed, way_out) = match precision {
            Precision::F32 => (1e-2, "use f32x2 or f64"),
            Precision::F32x2 => (1e-4, "use f64"),
            Precision::F64 => (1e-4, "write the formula in the time since a nearby date, as (t - 2460000)"),
        };
        require!(
            noise <= tolerance.unwrap_or(0.0).max(allowed),
            "{precision} cannot follow this force in time: round-off in its terms in t could reach {noise:.0e} \
             of the force; {way_out}, or take a shorter run"
        );
        Ok(())
    }
}

impl Dynamics for Potential {
    fn force(&self) -> (Force, usize) {
        (Force::Tape(Arc::new(self.formula.force.clone())), self.formula.force.inputs)
    }

    fn forcing(&self) -> Option<&Forcing> {
        Some(&self.formula.forcing)
    }

    /// A member keeps the user's units, in which the formula is written.
    fn fit(
        &self,
        problem: &OrbitProblem,
        member: usize,
        epoch: f64,
        coefficients: &mut [f64],
    ) -> Result<Scales> {
        problem.members[member].check(problem.dimensions, false)?;
        let units = Scales { length: 1.0, time: 1.0 };
        self.formula.recipe.coefficients(&self.bindings.values(problem, member, units), epoch, coefficients);
        require!(
            coefficients.iter().all(|value| value.is_finite()),
            "its parameters make the potential infinite or NaN"
        );
        Ok(units)
    }

    fn survey(&self, member: &mut Member, conditions: &Conditions) -> Result<Baseline> {
        let (probe, start, span) =
            (self.probe(member.coefficients), Phase::new(member.values, 0.0), member.clock.span);
        self.check(member.coefficients, &start, span, conditions)?;
        let (pull, (potential, round_off)) =
            (probe.force(start.q, 0.0), probe.potential_and_round_off(start.q));
        if !(norm(pull) + potential).is_finite() {
            member.clock.set(match potential.is_finite() {
                true if cusp::is_at_rest_on_one(probe, &start) => Activity::Finished,
                // Its steps will shrink until it hops off the cusp.
                true if conditions.control.adaptive && start.v != [0.0; 3] => Activity::Running,
                _ => Activity::Failed(Status::NonFinite),
            });
        }
        let mut baseline = Baseline::new(&start, norm(pull), potential - probe.turning_term(&start));
        if self.formula.has_integral {
            let scale = baseline.energy_scale.max(ROUND_OFF_CLEARANCE * round_off);
            baseline.energy_scale =
                scale.max(LEAST_ENERGY * probe.drop_ahead(&start, pull, span, scale / LEAST_ENERGY));
        }
        Ok(baseline)
    }

    fn pull(&self, coefficients: &[f64], at: &Phase) -> [f64; 3] {
        self.probe(coefficients).force(at.q, at.time)
    }

    fn conserved_potential(&self, coefficients: &[f64], at: &Phase) -> f64 {
        let probe = self.probe(coefficients);
        if self.formula.has_integral {
            probe.potential(at.q, at.time) - probe.turning_term(at)
        } else {
            f64::NAN
        }
    }

    fn overflows(&self, coefficients: &[f64], at: &Phase, precision: Precision) -> bool {
        let own = &coefficients[..self.formula.force.slots];
        any_beyond_reach([&self.probe(own).terms(at.q, at.time), own, &at.v], precision)
    }

    fn underflows(&self, coefficients: &[f64], at: &Phase, clock: &Clock, conditions: &Conditions) -> bool {
        let Conditions { precision, underflow, tolerance, .. } = *conditions;
        let step = if clock.step == 0.0 { clock.span } else { clock.step };
        underflow > 0.0
            && self.probe(coefficients).noise_from_underflow(at, step, clock.span, underflow)
                > tolerance.unwrap_or(0.0).max(HARMLESS_UNDERFLOW * precision.epsilon())
    }

    fn is_falling_in(&self, coefficients: &[f64], at: &Phase, baseline: &Baseline) -> bool {
        self.probe(coefficients).is_falling_in(at, baseline.radius)
    }

    fn rescue(&self, member: &mut Member, system: &OrbitSystem, conditions: &Conditions) {
        // The tide is infinite there, so tangents cannot pass.
        if system.tangents.count == 0 {
            cusp::hop(self.probe(member.coefficients), member, &system.events, conditions);
        }
    }
}
