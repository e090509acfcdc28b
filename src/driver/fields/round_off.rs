//! Finds the fields whose equation has amplified round-off past the tolerance, as it does ahead of a
//! front. No step's error estimate can see that, since each step follows the noise faithfully.

use rayon::prelude::*;
use rustfft::FftDirection;

use super::growth::{Extent, Growth};
use super::shadow::{Shadows, Spread};
use super::stepper::members_per_task;
use crate::backend::Watch;
use crate::backend::reference::Transform;
use crate::driver::{FieldOutcome, Integrator, RunInfo};
use crate::error::Result;
use crate::problem::{FieldMember, ParabolicProblem, Status};

/// The roundings that the bound allows for, as the shadows are shifted about this many times.
const ROUNDINGS: f64 = 8.0;
/// Less growth than this is ordinary, whatever the tolerance.
const ORDINARY: f64 = 300.0;
/// A transform repeats its errors, so noise adds up with the steps. This many make one rounding.
const STEPS_A_ROUNDING: f64 = 5.0;
/// On fronts, the true error is up to this many times the estimate.
const MARGIN: f64 = 10.0;
/// A field is worthless once its error is this share of it.
const WORTHLESS: f64 = 1e-2;
/// One that has decayed is not worthless for being noise, while that is under this share of its start.
const DECAYED: f64 = 1e-3;
/// A member that failed is judged at this share of its time, since near a blow-up any error is amplified.
const BEFORE_FAILURE: f64 = 0.99;

/// What one rounding may grow to.
struct Limits {
    warning: f64,
    failure: f64,
    to_relative_error: f64,
}

pub(super) struct RoundOff {
    /// Runs where the members do.
    placed: Integrator,
    problem: ParabolicProblem,
    epsilon: f64,
    /// The relative error that draws a warning.
    threshold: f64,
    growths: Vec<Growth>,
    /// Made for the first member that the bound cannot clear.
    shadows: Option<Shadows>,
}

/// The same for members that are stepped in another form.
pub(in crate::driver) struct FamilyReview {
    round_off: RoundOff,
    members: Vec<FieldMember>,
    transform: Transform,
}

impl FamilyReview {
    pub fn new(
        integrator: &Integrator,
        problem: &ParabolicProblem,
        info: &RunInfo,
        members: Vec<FieldMember>,
    ) -> Self {
        let transform = Transform::new(problem.grid(), FftDirection::Forward);
        Self { round_off: RoundOff::new(integrator, problem, info, &members), members, transform }
    }

    pub fn review(&mut self, outcomes: &mut [FieldOutcome], watch: &Watch) -> Result<()> {
        self.round_off.review(outcomes, &self.members, &self.transform, watch)
    }
}

impl RoundOff {
    pub fn new(
        integrator: &Integrator,
        problem: &ParabolicProblem,
        info: &RunInfo,
        members: &[FieldMember],
    ) -> Self {
        let epsilon = info.precision.epsilon();
        Self {
            placed: integrator.clone().backend(info.backend).precision(info.precision),
            problem: problem.clone(),
            epsilon,
            threshold: info.tolerance.unwrap_or(info.precision.coarse_limits().0),
            growths: members.iter().map(|member| Growth::new(member, problem.power())).collect(),
            shadows: None,
        }
    }

    /// For a member whose field now has this size.
    fn limits(&self, member: usize, outcome: &FieldOutcome, size: f64) -> Limits {
        let growth = &self.growths[member];
        let (start, e_foldings) = (growth.start.size(), (growth.pace() * outcome.time).max(1.0));
        let (scale, roundings) =
            (start.max(size), (outcome.steps as f64 / e_foldings / STEPS_A_ROUNDING).max(1.0));
        let worthless = (WORTHLESS * size / roundings).max(DECAYED * start);
        let [warning, failure] = [worthless.min(self.threshold * scale / roundings), worthless]
            .map(|error| error.max(ORDINARY * self.epsilon * scale));
        Limits { warning, failure, to_relative_error: MARGIN * roundings / scale }
    }

    pub fn review(
        &mut self,
        outcomes: &mut [FieldOutcome],
        members: &[FieldMember],
        transform: &Transform,
        watch: &Watch,
    ) -> Result<()> {
        let suspect = |(member, outcome): (usize, &FieldOutcome)| {
            let (growth, now) = (&self.growths[member], Extent::of(outcome.values.iter().copied()));
            let limit = self.limits(member, outcome, now.size()).warning / (ROUNDINGS * self.epsilon);
            let share = if outcome.status.is_failure() { BEFORE_FAILURE } else { 1.0 };
            (!growth.stays_under(limit, now, outcome.time, &members[member], transform))
                .then_some((member, share * outcome.time))
        };
        let grain = members_per_task(transform.grid());
        let suspects: Vec<(usize, f64)> =
            outcomes.par_iter().enumerate().with_min_len(grain).filter_map(suspect).collect();
        let shadows = match &mut self.shadows {
            _ if suspects.is_empty() => return Ok(()),
            Some(shadows) => shadows,
            none => none.insert(Shadows::new(&self.placed, &self.problem, suspects.len())?),
        };
        for (&(member, _), Spread { error, size }) in suspects.iter().zip(shadows.spreads(&suspects, watch)?)
        {
            let outcome = &mut outcomes[member];
            let size = size.min(Extent::of(outcome.values.iter().copied()).size());
            let limits = self.limits(member, outcome, size);
            outcome.round_off = (error > limits.warning).then(|| (error * limits.to_relative_error).min(1.0));
            if error > limits.failure {
                outcome.status = Status::RoundOff;
            }
        }
        Ok(())
    }
}
