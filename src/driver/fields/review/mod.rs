//! Judges each field at each snapshot, by one [`Policy`] whichever stepper runs it.
//!
//! Most of the work is to find where an equation has amplified round-off, as it does ahead of a front or in chaos.
//! No step's error estimate can see that, since each step follows the noise faithfully. A bound on the growth clears
//! most members, and the others are run again from a perturbed start.

mod bound;
mod bracket;
mod perturbed;
mod policy;
mod rerun;

use std::sync::Arc;

use rustfft::FftDirection;

use super::adams::AdamsStepper;
use super::stepper::{Measured, NewMember, Setup};
use crate::backend::Watch;
use crate::backend::adams::AdamsMember;
use crate::backend::reference::Transform;
use crate::driver::FieldOutcome;
use crate::driver::prepared::AtSnapshot;
use crate::error::Result;
use crate::model::fields::ParabolicMember;
use crate::model::{Status, largest};
use crate::problem::{Caveat, ParabolicProblem};
use bracket::Bracket;
use perturbed::Sensitivity;
use policy::Policy;
use rerun::Rerun;

/// A member as far as it can be judged by itself.
pub(super) fn outcome(measured: Measured, at: &AtSnapshot, setup: &Setup) -> FieldOutcome {
    let (Measured { values, imaginary, tail, decayed_to, phases, caveats }, policy) =
        (measured, Policy::of(&setup.info));
    let (spectral_tail, resolved) = policy.resolution(tail);
    // A device may have missed it.
    let is_lost = at.status == Status::Ok && !largest(values.iter().chain(&imaginary).copied()).is_finite();
    let (round_off, is_swamped) = if at.status == Status::Ok { policy.phases(phases) } else { (None, false) };
    let status = if is_swamped { Status::RoundOff } else { at.status };
    FieldOutcome {
        values,
        imaginary,
        time: at.time,
        status: if is_lost { Status::NonFinite } else { status },
        spectral_tail,
        resolved,
        caveats: caveats.with(Caveat::Underflow, policy.underflows(decayed_to)),
        round_off,
        error_estimate: at.error_estimate * setup.estimate_discount,
        steps: at.clock.steps.into(),
        rejected: at.clock.rejected.into(),
    }
}

/// The verdicts that take the equation, or further integration.
pub(super) struct Review {
    policy: Policy,
    sensitivity: Box<dyn Sensitivity>,
}

impl Review {
    /// It shares the grid's forward `transform`, if one has been planned.
    pub fn of_parabolic(
        setup: &Setup,
        problem: &ParabolicProblem,
        members: &[ParabolicMember],
        transform: Option<&Transform>,
    ) -> Self {
        let transform =
            transform.cloned().unwrap_or_else(|| Transform::new(problem.grid(), FftDirection::Forward));
        Self {
            policy: Policy::of(&setup.info),
            sensitivity: Box::new(Bracket::new(setup, problem, members, transform)),
        }
    }

    pub fn of_equations(adams: &Arc<AdamsStepper>, members: &[NewMember<AdamsMember>]) -> Self {
        Self { policy: Policy::of(&adams.setup.info), sensitivity: Box::new(Rerun::new(adams, members)) }
    }

    /// A cancelled call loses no work.
    pub fn amend(&mut self, outcomes: &mut [FieldOutcome], watch: &Watch) -> Result<()> {
        let Self { policy, sensitivity } = self;
        for (member, outcome) in outcomes.iter_mut().enumerate().filter(|(_, it)| it.status.is_failure()) {
            let size = largest(outcome.values.iter().chain(&outcome.imaginary).copied());
            let pushes_outward = sensitivity.pushes_outward(member, &outcome.values);
            outcome.status =
                policy.cause(outcome.status, size, sensitivity.first_size(member), pushes_outward);
        }
        for amplified in sensitivity.amplified(outcomes, *policy, watch)? {
            let (outcome, (round_off, fails)) =
                (&mut outcomes[amplified.member], policy.round_off(&amplified));
            outcome.round_off = round_off.into_iter().chain(outcome.round_off).reduce(f64::max);
            if fails {
                outcome.status = Status::RoundOff;
            }
        }
        Ok(())
    }
}
