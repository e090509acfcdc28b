//! Measures the growth of round-off under uₜ = d·Δu + V·u + W·uᵖ, with two coarse copies of a member's run.
//!
//! One copy is raised a little at every point, again and again, and the other is lowered. The
//! equation keeps order, so the pair brackets whatever noise of that size could do. Both take the
//! same steps while they are close, so their own coarseness cancels from their difference.
//!
//! A run may seed more than that, by the leaps of `adams` or by the ripple of a grid. So the member's own field is
//! also looked at, wherever the truth is known.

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
/// A field rests where this many points in a row are at their start. Fewer may be passing through it.
const STRETCH: usize = 8;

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
        let (bound, yardstick) = (&self.bounds[member], self.yardstick(member, outcome, now.size()));
        let (epsilon, allowed) =
            (self.setup.info.precision.epsilon(), policy.warning_limit(&yardstick.once()));
        let limit = match now.ends().iter().any(|&end| bound.start.trespass(end) > allowed) {
            true => ORDINARY * yardstick.start,
            false => {
                (policy.warning_limit(&yardstick) / SHIFTS).min(allowed / self.setup.step_noise) / epsilon
            }
        };
        !bound.stays_under(limit, now, outcome.time, &self.transform)
    }

    /// The largest error that a member shows where its copies have parted. A field of one sign keeps it, and where the
    /// copies still rest at the `start` they have no error but round-off.
    fn seen_error(
        &self,
        member: usize,
        outcome: &FieldOutcome,
        start: &[f64],
        [high, low]: [&[f64]; 2],
    ) -> f64 {
        let (own, range) = (&outcome.values, self.bounds[member].start);
        let ordinary = 2.0 * SHIFT * ORDINARY * self.setup.info.precision.epsilon() * range.size();
        let (width, middle) =
            (|at: usize| (high[at] - low[at]).abs(), |at: usize| 0.5 * (high[at] + low[at]));
        let size = largest(own.iter().copied());
        // A blow-up rings all over the grid, so only its peak tells.
        let least = if outcome.status.is_failure() { size } else { 0.0 };
        let of_stretch = |first: usize| {
            let points = first..own.len().min(first + STRETCH);
            let rests = points.len() == STRETCH
                && points.clone().all(|at| (middle(at) - start[at]).abs() <= width(at));
            // The nonlinear term makes a wide bracket lopsided.
            let off_centre = |at: usize| (own[at] - middle(at)).abs() - 0.5 * width(at).powi(2) / size;
            let error = |at: usize| range.trespass(own[at]).max(if rests { off_centre(at) } else { 0.0 });
            largest(points.filter(|&at| width(at) > ordinary && own[at].abs() >= least).map(error))
        };
        largest((0..own.len()).step_by(STRETCH).map(of_stretch))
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
                let start = &starts[member].values;
                let seen = match [raised, lowered].iter().any(|it| it.activity().status().is_failure()) {
                    true => 0.0,
                    false => self.seen_error(member, outcome, start, [&high.values, &low.values]),
                };
                let estimate = MARGIN * seen.max(error * yardstick.repeats) / yardstick.scale();
                let imbalance = imbalance(&outcome.values, start);
                Amplified { member, error, seen, estimate, yardstick, imbalance, is_fatal: true }
            };
        Ok(suspects.iter().zip(copies.as_chunks().0).map(amplified).collect())
    }
}
