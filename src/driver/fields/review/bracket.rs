//! Measures the growth of round-off under uₜ = d·Δu + V·u + W·uᵖ, with two coarse copies of a member's run.
//!
//! One copy is raised a little at every point, again and again, and the other is lowered. The
//! equation keeps order, so the pair brackets whatever noise of that size could do. Both take the
//! same steps while they are close, so their own coarseness cancels from their difference.

use rayon::prelude::*;

use super::bound::{GrowthBound, ValueRange};
use super::perturbed::{PerturbedRuns, Sensitivity, distance, imbalance, separation, time_to_judge};
use super::policy::{Amplified, Policy, Yardstick};
use crate::backend::Watch;
use crate::backend::reference::Transform;
use crate::driver::fields::splitting::{DEFAULT_MAX_STEPS, SplittingStepper};
use crate::driver::fields::stepper::Setup;
use crate::driver::{FieldOutcome, Integrator};
use crate::error::Result;
use crate::method::Method;
use crate::model::fields::ParabolicMember;
use crate::model::{Status, largest};
use crate::problem::ParabolicProblem;
use crate::stepping::{Activity, Clock};

const METHOD: &str = "x6";
const TOLERANCE: f64 = 1e-5;
/// A shift, in roundings of the field's largest value: enough to stand out from the copies' own noise.
const SHIFT: f64 = 16.0;
/// The attempts before the second shift. Each later one comes after twice as many.
const FIRST_LEG: u32 = 4;
/// The roundings that the bound allows for, as the copies are shifted about this many times.
const SHIFTS: f64 = 8.0;
/// Less growth than this is ordinary, whatever the tolerance.
const ORDINARY: f64 = 300.0;
/// A transform repeats its errors, so noise adds up with the steps. This many make one rounding.
const STEPS_A_ROUNDING: f64 = 5.0;
/// On fronts, the true error is up to this many times the estimate.
const MARGIN: f64 = 10.0;

pub(super) struct Bracket {
    /// Those of the members' own run.
    setup: Setup,
    problem: ParabolicProblem,
    transform: Transform,
    bounds: Vec<GrowthBound>,
    /// The copies' stepper and every member's start, made for the first member that its bound cannot clear.
    coarse: Option<(SplittingStepper, Vec<ParabolicMember>)>,
    runs: PerturbedRuns<SplittingStepper>,
}

impl Bracket {
    pub fn new(
        setup: &Setup,
        problem: &ParabolicProblem,
        members: &[ParabolicMember],
        transform: Transform,
    ) -> Self {
        Self {
            setup: setup.clone(),
            problem: problem.clone(),
            transform,
            bounds: members.iter().map(|member| GrowthBound::new(member, problem.power())).collect(),
            coarse: None,
            runs: PerturbedRuns::new(),
        }
    }

    /// For a member whose field now has this size.
    fn yardstick(&self, member: usize, outcome: &FieldOutcome, size: f64) -> Yardstick {
        let bound = &self.bounds[member];
        // Only the noise that is made within one e-folding adds up as equals.
        let e_foldings = (bound.pace() * outcome.time).max(1.0);
        let repeats = (outcome.steps as f64 / e_foldings / STEPS_A_ROUNDING).max(1.0);
        Yardstick {
            start: bound.start.size(),
            size,
            repeats,
            floor: ORDINARY * self.setup.info.precision.epsilon(),
        }
    }

    fn is_suspect(&self, member: usize, outcome: &FieldOutcome, policy: Policy) -> bool {
        let now = ValueRange::of(outcome.values.iter().copied());
        let limit = policy.warning_limit(&self.yardstick(member, outcome, now.size()));
        let limit = limit / (SHIFTS * self.setup.info.precision.epsilon());
        !self.bounds[member].stays_under(limit, now, outcome.time, &self.transform)
    }

    /// It runs where the members do. Memory must hold this many `pairs`.
    fn coarse_stepper(&self, pairs: usize) -> Result<SplittingStepper> {
        let Setup { integrator, info, duration, .. } = &self.setup;
        let placed = Integrator { longest_step: None, ..integrator.clone() }
            .backend(info.backend)
            .precision(info.precision);
        SplittingStepper::new(
            &placed.method(Method::named(METHOD)?).tolerance(TOLERANCE),
            &self.problem,
            pairs,
            *duration,
        )
    }
}

impl Sensitivity for Bracket {
    fn first_size(&self, member: usize) -> f64 {
        self.bounds[member].start.size()
    }

    fn pushes_outward(&self, member: usize, values: &[f64]) -> Option<bool> {
        Some(self.bounds[member].pushes_outward(values))
    }

    fn amplified(
        &mut self,
        outcomes: &[FieldOutcome],
        policy: Policy,
        watch: &Watch,
    ) -> Result<Vec<Amplified>> {
        let members = (0..outcomes.len()).into_par_iter().with_min_len(self.setup.grain);
        let suspects: Vec<usize> =
            members.filter(|&member| self.is_suspect(member, &outcomes[member], policy)).collect();
        if self.coarse.is_none() && !suspects.is_empty() {
            self.coarse = Some((self.coarse_stepper(suspects.len())?, self.problem.sample(outcomes.len())?));
        }
        let Some((stepper, starts)) = &self.coarse else { return Ok(Vec::new()) };
        let shift = |ParabolicMember { values, .. }: &mut ParabolicMember, sign: i8| {
            let epsilon = stepper.setup.info.precision.epsilon();
            let shift = f64::from(sign) * SHIFT * epsilon * largest(values.iter().copied());
            values.iter_mut().for_each(|value| *value += shift);
        };
        let launch = |(member, sign): (usize, i8)| {
            let mut launched = stepper.launch(starts[member].clone())?;
            launched.clock.limit = FIRST_LEG;
            shift(&mut launched.member, sign);
            Ok(launched)
        };
        let start_next_leg = |copy: &mut ParabolicMember, clock: &mut Clock, sign: i8| {
            if clock.activity() == Activity::Failed(Status::TooManySteps) && clock.limit < DEFAULT_MAX_STEPS {
                clock.limit *= 2;
                clock.get_ready(&stepper.setup.control);
                shift(copy, sign);
            }
        };
        let pair = |&member: &usize| [1, -1].map(|sign| ((member, sign), time_to_judge(&outcomes[member])));
        let wanted: Vec<_> = suspects.iter().flat_map(pair).collect();
        let copies = self.runs.states(stepper, &wanted, launch, start_next_leg, watch)?;
        let amplified =
            |(&member, [(high, raised), (low, lowered)]): (&usize, &[(ParabolicMember, Clock); 2])| {
                let outcome = &outcomes[member];
                let error =
                    separation([raised, lowered], distance(&high.values, &low.values)) / (2.0 * SHIFT);
                let sizes = [&high.values, &low.values, &outcome.values]
                    .map(|values| largest(values.iter().copied()));
                let yardstick = self.yardstick(member, outcome, sizes[0].min(sizes[1]).min(sizes[2]));
                let estimate = error * (MARGIN * yardstick.repeats / yardstick.scale());
                let imbalance = imbalance(&outcome.values, &starts[member].values);
                Amplified { member, error, estimate, yardstick, imbalance, is_fatal: true }
            };
        Ok(suspects.iter().zip(copies.as_chunks().0).map(amplified).collect())
    }
}
