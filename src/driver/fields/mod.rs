//! Fields: the choice of a stepper for a problem, and of the way to review its results.

mod adams;
mod ensemble;
mod review;
mod splitting;
mod stepper;

use std::sync::Arc;

use super::prepared::Prepared;
use super::{FieldOutcome, Integrator, Run, Snapshots, Solution};
use crate::error::{Result, require};
use crate::problem::{ParabolicProblem, PdeProblem};
use adams::AdamsStepper;
use review::Review;
use splitting::SplittingStepper;

impl Integrator {
    /// Integrates fields to their end.
    pub fn parabolic(&self, problem: &ParabolicProblem) -> Result<Solution<FieldOutcome>> {
        self.start_parabolic(problem, &Snapshots::default())?.finish()
    }

    /// Prepares a run of fields that gives its states at several times.
    pub fn start_parabolic(
        &self,
        problem: &ParabolicProblem,
        snapshots: &Snapshots,
    ) -> Result<Run<FieldOutcome>> {
        Run::start(self, snapshots.shared()?, |integrator| prepare_parabolic(integrator, problem))
    }

    /// Integrates systems of equations to their end. The method is `adams`, unless another is chosen.
    pub fn pde(&self, problem: &PdeProblem) -> Result<Solution<FieldOutcome>> {
        self.start_pde(problem, &Snapshots::default())?.finish()
    }

    /// Prepares a run of such systems that gives its states at several times.
    pub fn start_pde(&self, problem: &PdeProblem, snapshots: &Snapshots) -> Result<Run<FieldOutcome>> {
        Run::start(self, snapshots.shared()?, |integrator| prepare_pde(integrator, problem))
    }
}

fn prepare_parabolic(integrator: &Integrator, problem: &ParabolicProblem) -> Result<Prepared<FieldOutcome>> {
    let ((count, duration), grid) = (problem.check()?, problem.grid());
    if integrator.takes_adams() {
        AdamsStepper::require_memory(&problem.as_equations(&[])?.0, grid, count)?;
        let starts = problem.sample(count)?;
        let (equations, members) = problem.as_equations(&starts)?;
        let adams = Arc::new(AdamsStepper::new(integrator, equations, grid, false, count, duration)?);
        let review = Review::of_parabolic(&adams.setup, problem, &starts, None);
        return Ok(ensemble::prepare(adams.launch_all(members)?, adams, review));
    }
    let splitting = Arc::new(SplittingStepper::new(integrator, problem, count, duration)?);
    let members = problem.sample(count)?;
    let review = Review::of_parabolic(&splitting.setup, problem, &members, Some(&splitting.transform));
    Ok(ensemble::prepare(splitting.launch_all(members)?, splitting, review))
}

fn prepare_pde(integrator: &Integrator, problem: &PdeProblem) -> Result<Prepared<FieldOutcome>> {
    let ((count, duration), equations) = (problem.check()?, problem.compile()?);
    let method = integrator.method_for_equations(equations.family.is_some() && !problem.dealias)?;
    AdamsStepper::require_memory(&equations, &problem.grid, count)?;
    let parabolic = problem.as_parabolic(&equations)?;
    if let Some(parabolic) = parabolic.as_ref().filter(|_| !problem.dealias) {
        return prepare_parabolic(&integrator.clone().method(method), parabolic);
    }
    require!(
        method.is_adams(),
        "`{method}` splits an equation into two flows that it solves exactly, which takes u_t = d*lap(u) + V*u + W*u^p \
         on a periodic grid, with one real species, no t and no dealiasing; use `adams` for any other"
    );
    let members = problem.sample(&equations, count)?;
    let adams =
        Arc::new(AdamsStepper::new(integrator, equations, &problem.grid, problem.dealias, count, duration)?);
    let launched = adams.launch_all(members)?;
    // Dealiasing changes the steps but not the equation, and so not the review.
    let review = match &parabolic {
        Some(parabolic) => Review::of_parabolic(&adams.setup, parabolic, &parabolic.sample(count)?, None),
        None => Review::of_equations(&adams, &launched),
    };
    Ok(ensemble::prepare(launched, adams, review))
}
