//! Fields: their way into a run, and their outcomes.

mod growth;
mod round_off;
mod shadow;
mod stepper;

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::FftDirection;

use super::prepared::{Ensemble, Prepared, Sighting, Visitor};
use super::{FieldOutcome, Integrator, Run, Snapshots, Solution};
use crate::backend::fields::{FieldEngine, largest};
use crate::backend::reference::Transform;
use crate::backend::{Precision, Watch};
use crate::error::Result;
use crate::problem::{FieldMember, ParabolicProblem, Span, Status};
use crate::stepping::Clock;
use crate::stepping::Control;
use crate::units::Timeline;
pub(super) use round_off::FamilyReview;
use round_off::RoundOff;
use stepper::{ESTIMATE_DISCOUNT, Stepper};
pub(super) use stepper::{F32_RANGE, members_per_task};

struct Fields {
    engine: Arc<dyn FieldEngine>,
    members: Vec<FieldMember>,
    power: u32,
    precision: Precision,
    transform: Arc<Transform>,
    /// Whether each mode lies in the top fifth of some axis.
    in_tail: Arc<[bool]>,
    /// A fork has none.
    round_off: Option<RoundOff>,
}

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
        Run::start(self, snapshots, || prepare(self, problem))
    }
}

pub(super) fn prepare(integrator: &Integrator, problem: &ParabolicProblem) -> Result<Prepared<FieldOutcome>> {
    if integrator.takes_adams() {
        return super::pde::prepare_parabolic(integrator, problem);
    }
    let ((count, duration), grid) = (problem.check()?, &problem.grid);
    let (stepper, members) = (Stepper::new(integrator, problem, count)?, problem.sample(count)?);
    let (clocks, plans) =
        members.iter().map(|member| stepper.launch(integrator, member, duration)).collect::<Result<_>>()?;
    let in_tail = (0..grid.points()).map(|point| {
        grid.shape().iter().enumerate().any(|(axis, &size)| {
            let mode = grid.index_along(axis, point);
            5 * mode.min(size - mode) >= 4 * (size / 2)
        })
    });
    let round_off = Some(RoundOff::new(integrator, problem, &stepper.info, &members));
    let Stepper { system, control, engine, info } = stepper;
    let ensemble = Box::new(Fields {
        engine,
        members,
        power: system.power,
        precision: info.precision,
        transform: Arc::new(Transform::new(grid, FftDirection::Forward)),
        in_tail: in_tail.collect(),
        round_off,
    });
    let (span, kicks) = (Span::Duration(duration), system.scheme.kicks);
    Ok(Prepared { ensemble, clocks, plans, span, timeline: Timeline::Own, control, kicks, info })
}

impl Fields {
    fn spectral_tail(&self, values: &[f64], size: f64) -> f64 {
        let mut modes: Vec<Complex64> =
            values.iter().map(|value| (value / (size + f64::MIN_POSITIVE)).into()).collect();
        self.transform.apply(&mut modes);
        let tail = modes
            .iter()
            .zip(&*self.in_tail)
            .filter(|(_, in_tail)| **in_tail)
            .map(|(mode, _)| mode.norm_sqr());
        (largest(tail) / (largest(modes.iter().map(Complex64::norm_sqr)) + f64::MIN_POSITIVE)).sqrt()
    }

    /// Whether the nonlinear term pushes the field's largest value further out.
    fn is_running_away(&self, member: &FieldMember, size: f64) -> bool {
        let mut points = member.values.iter().zip(&*member.nonlinear);
        self.power > 1 && points.any(|(u, w)| u.abs() == size && w * u.powi(self.power as i32 - 1) > 0.0)
    }
}

impl Ensemble<FieldOutcome> for Fields {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()> {
        self.engine.advance(clocks, &mut self.members, control, watch)
    }

    fn fork(&self) -> Box<dyn Ensemble<FieldOutcome>> {
        Box::new(Self {
            engine: Arc::clone(&self.engine),
            members: self.members.clone(),
            transform: Arc::clone(&self.transform),
            in_tail: Arc::clone(&self.in_tail),
            round_off: None,
            ..*self
        })
    }

    fn outcome(&self, &Sighting { member, clock, time, status, error_estimate }: &Sighting) -> FieldOutcome {
        let member = &self.members[member];
        let size = largest(member.values.iter().copied());
        let near_overflow = size > if self.precision == Precision::F64 { 1e290 } else { F32_RANGE.end };
        let status = match status {
            // A device may have missed it.
            Status::Ok if !size.is_finite() => Status::NonFinite,
            Status::StepTooLarge | Status::StepTooSmall if self.is_running_away(member, size) => {
                Status::BlowUp
            }
            Status::StepTooSmall | Status::TooManySteps if near_overflow => Status::NonFinite,
            other => other,
        };
        let spectral_tail = self.spectral_tail(&member.values, size);
        FieldOutcome {
            values: member.values.clone(),
            imaginary: Vec::new(),
            time,
            status,
            spectral_tail,
            resolved: spectral_tail < if self.precision == Precision::F32 { 1e-4 } else { 1e-8 },
            round_off: None,
            error_estimate: error_estimate * ESTIMATE_DISCOUNT,
            steps: clock.steps.into(),
            rejected: clock.rejected.into(),
        }
    }

    fn review(&mut self, outcomes: &mut [FieldOutcome], watch: &Watch) -> Result<()> {
        let Some(round_off) = &mut self.round_off else { return Ok(()) };
        round_off.review(outcomes, &self.members, &self.transform, watch)
    }

    fn grain(&self) -> usize {
        members_per_task(self.transform.grid())
    }

    fn visit_states(&mut self, visitor: Visitor) {
        visitor("u", &mut self.members.iter_mut().flat_map(|member| &mut member.values));
    }
}
