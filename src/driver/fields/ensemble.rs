//! An ensemble of fields under way, whatever steps it.

use std::sync::Arc;

use super::review::{self, Review};
use super::stepper::{NewMember, Setup, Stepper};
use crate::backend::Watch;
use crate::driver::FieldOutcome;
use crate::driver::pacing::Pacing;
use crate::driver::prepared::{AtSnapshot, Ensemble, Moment, NOTE, Prepared, Visitor};
use crate::error::Result;
use crate::problem::Span;
use crate::stepping::{Clock, Control};
use crate::units::Timeline;

struct FieldEnsemble<S: Stepper> {
    stepper: Arc<S>,
    members: Vec<S::Member>,
    /// A fork, which only goes on to the next snapshot, has none.
    review: Option<Review>,
}

pub(super) fn prepare<S: Stepper>(
    launched: Vec<NewMember<S::Member>>,
    stepper: Arc<S>,
    review: Review,
) -> Prepared<FieldOutcome> {
    let Setup { control, mut info, duration, kicks, .. } = stepper.setup().clone();
    let mut pacing = Pacing::default();
    let enter = |NewMember { member, mut clock, plan, timetable, .. }| {
        timetable.into_iter().for_each(|timetable| pacing.add(timetable, &mut clock, &control));
        (member, clock, plan)
    };
    let (members, clocks, plans): (Vec<_>, _, _) = launched.into_iter().map(enter).collect();
    info.notes.extend(stepper.remarks(members.first()));
    let ensemble = Box::new(FieldEnsemble { stepper, members, review: Some(review) });
    let (span, timeline) = (Span::Duration(duration), Timeline::Own);
    Prepared { ensemble, clocks, plans, pacing, span, timeline, control, kicks, info }
}

impl<S: Stepper> Ensemble<FieldOutcome> for FieldEnsemble<S> {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()> {
        match self.review {
            Some(_) => self.stepper.advance_tracking_tails(clocks, &mut self.members, control, watch),
            None => self.stepper.advance(clocks, &mut self.members, control, watch),
        }
    }

    fn fork(&self) -> Box<dyn Ensemble<FieldOutcome>> {
        Box::new(Self { stepper: Arc::clone(&self.stepper), members: self.members.clone(), review: None })
    }

    fn outcome(&self, at: &AtSnapshot) -> FieldOutcome {
        let measured = self.stepper.measure(&self.members[at.member], at.clock);
        review::outcome(measured, at, self.stepper.setup())
    }

    fn review(&mut self, outcomes: &mut [FieldOutcome], _: Moment, watch: &Watch) -> Result<()> {
        self.review.as_mut().map_or(Ok(()), |review| review.amend(outcomes, watch))
    }

    fn outcome_list(&self, room: usize) -> Vec<FieldOutcome> {
        self.stepper.setup().integrator.buffers.empty(room)
    }

    fn grain(&self) -> usize {
        self.stepper.setup().grain
    }

    fn bring_back(&mut self) -> Result<()> {
        self.stepper.bring_back(&mut self.members)
    }

    fn visit_states(&mut self, visitor: Visitor) {
        self.stepper.visit_states(&mut self.members, visitor);
    }

    fn renew_notes(&mut self, _: &mut [Clock], missing: &[String]) {
        if missing.iter().any(|name| name.starts_with(NOTE)) {
            self.members.iter_mut().for_each(|member| self.stepper.renew_notes(member));
        }
    }
}
