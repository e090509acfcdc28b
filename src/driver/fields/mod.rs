//! Fields: their way into a run, and their outcomes.

mod growth;
mod resolution;
mod round_off;
mod shadow;
mod stepper;

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::FftDirection;

use super::pacing::Pacing;
use super::prepared::{Ensemble, NOTE, Prepared, Sighting, Visitor};
use super::{FieldOutcome, Integrator, Run, Snapshots, Solution};
use crate::backend::fields::{FieldEngine, largest};
use crate::backend::reference::Transform;
use crate::backend::{Precision, Watch};
use crate::error::Result;
use crate::problem::{Caveat, Caveats, FieldMember, ParabolicProblem, Span, Status};
use crate::stepping::adams::GROWN;
use crate::stepping::{Activity, Clock, Control};
use crate::tasks::share;
use crate::units::Timeline;
pub(super) use resolution::{Tail, has_underflowed};
pub(super) use round_off::FamilyReview;
use round_off::RoundOff;
use stepper::{ESTIMATE_DISCOUNT, Stepper};
pub(super) use stepper::{F32_RANGE, members_per_task};

/// A nonlinear field's grid is looked at after so many attempts, and then less and less often.
const FIRST_LOOK: u32 = 12;

/// What is remembered of a member's way.
#[derive(Clone, Copy)]
struct Past {
    first_size: f64,
    /// The least that its spectral tail has been, and the most that it has then grown to.
    least_tail: f64,
    grown_tail: f64,
}

struct Fields {
    engine: Arc<dyn FieldEngine>,
    members: Vec<FieldMember>,
    pasts: Vec<Past>,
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
    let past = |member: &FieldMember| Past {
        first_size: largest(member.values.iter().copied()),
        least_tail: 1.0,
        grown_tail: 0.0,
    };
    let mut ensemble = Box::new(Fields {
        engine,
        pasts: members.iter().map(past).collect(),
        members,
        power: system.power,
        precision: info.precision,
        transform: Arc::new(Transform::new(grid, FftDirection::Forward)),
        in_tail: in_tail.collect(),
        round_off,
    });
    ensemble.look_at_grids(&Vec::from_iter((0..count).filter(|_| system.power > 1)));
    let (span, kicks) = (Span::Duration(duration), system.scheme.kicks);
    Ok(Prepared {
        ensemble,
        clocks,
        plans,
        pacing: Pacing::default(),
        span,
        timeline: Timeline::Own,
        control,
        kicks,
        info,
    })
}

/// The attempts after which a member's grid is next looked at. They do not depend on where it has paused.
fn next_look(clock: &Clock) -> u32 {
    let mut looks = std::iter::successors(Some(FIRST_LOOK), |look| look.checked_add(FIRST_LOOK + look / 4));
    looks.find(|&look| look > clock.steps + clock.rejected).unwrap_or(u32::MAX)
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

    fn look_at_grids(&mut self, due: &[usize]) {
        let tails = share(due.chunks(self.grain()), |members| {
            let values = members.iter().map(|&member| &self.members[member].values);
            values
                .map(|values| self.spectral_tail(values, largest(values.iter().copied())))
                .collect::<Vec<f64>>()
        });
        for (&member, tail) in due.iter().zip(tails.into_iter().flatten()) {
            let Past { least_tail, grown_tail, .. } = &mut self.pasts[member];
            if tail > GROWN * *least_tail {
                *grown_tail = tail.max(*grown_tail);
            }
            *least_tail = tail.min(*least_tail);
        }
    }

    /// Whether the nonlinear term pushes the field's largest value further out.
    fn is_running_away(&self, member: &FieldMember, size: f64) -> bool {
        let mut points = member.values.iter().zip(&*member.nonlinear);
        self.power > 1 && points.any(|(u, w)| u.abs() == size && w * u.powi(self.power as i32 - 1) > 0.0)
    }
}

impl Ensemble<FieldOutcome> for Fields {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()> {
        // Under a steady V, a linear field that has needed the top of its grid goes on needing it.
        if self.power == 1 || self.round_off.is_none() {
            return self.engine.advance(clocks, &mut self.members, control, watch);
        }
        let limits: Vec<u32> = clocks.iter().map(|clock| clock.limit).collect();
        while clocks.iter().any(Clock::is_running) && !watch.is_cancelled() {
            let looks: Vec<u32> = clocks.iter().map(next_look).collect();
            clocks.iter_mut().zip(&looks).for_each(|(clock, &look)| clock.limit = clock.limit.min(look));
            let (outcome, mut due) =
                (self.engine.advance(clocks, &mut self.members, control, watch), Vec::new());
            for (member, clock) in clocks.iter_mut().enumerate() {
                clock.limit = limits[member];
                let is_held =
                    matches!(clock.activity(), Activity::Paused | Activity::Failed(Status::TooManySteps));
                if is_held && clock.steps + clock.rejected == looks[member] {
                    clock.get_ready(control);
                    due.push(member);
                }
            }
            outcome?;
            self.look_at_grids(&due);
        }
        Ok(())
    }

    fn fork(&self) -> Box<dyn Ensemble<FieldOutcome>> {
        Box::new(Self {
            engine: Arc::clone(&self.engine),
            members: self.members.clone(),
            pasts: self.pasts.clone(),
            transform: Arc::clone(&self.transform),
            in_tail: Arc::clone(&self.in_tail),
            round_off: None,
            ..*self
        })
    }

    fn outcome(&self, &Sighting { member, clock, time, status, error_estimate }: &Sighting) -> FieldOutcome {
        let (past, member) = (self.pasts[member], &self.members[member]);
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
        let tail = Tail { now: self.spectral_tail(&member.values, size), grown: past.grown_tail };
        let (spectral_tail, resolved) = tail.judged(self.precision, 0.0, 0.0);
        FieldOutcome {
            values: member.values.clone(),
            imaginary: Vec::new(),
            time,
            status,
            spectral_tail,
            resolved,
            caveats: Caveats::default()
                .with(Caveat::Underflow, has_underflowed(past.first_size, size, self.precision)),
            round_off: None,
            error_estimate: error_estimate * ESTIMATE_DISCOUNT,
            steps: clock.steps.into(),
            rejected: clock.rejected.into(),
        }
    }

    fn review(&mut self, outcomes: &mut [FieldOutcome], _: bool, watch: &Watch) -> Result<()> {
        let Some(round_off) = &mut self.round_off else { return Ok(()) };
        round_off.review(outcomes, &self.members, &self.transform, watch)
    }

    fn grain(&self) -> usize {
        members_per_task(self.transform.grid())
    }

    fn visit_states(&mut self, visitor: Visitor) {
        visitor("u", &mut self.members.iter_mut().flat_map(|member| &mut member.values));
        visitor(&format!("{NOTE}least_tail"), &mut self.pasts.iter_mut().map(|past| &mut past.least_tail));
        visitor(&format!("{NOTE}worst_tail"), &mut self.pasts.iter_mut().map(|past| &mut past.grown_tail));
    }
}
