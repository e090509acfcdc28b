//! From a member's states at its knots to its rows.

use std::array::from_fn;

use super::programme::{Interval, Programme};
use super::track::{KNOTS, Track, allowed_error};
use super::visits::Visits;
use crate::driver::OrbitOutcome;
use crate::model::orbits::Paths;
use crate::model::{Status, angle_between, norm};
use crate::problem::planets::place::Place;
use crate::problem::{Brightness, Reference};

/// In days, from any body that a member can hit.
const LONGEST_LIGHT_TIME: f64 = 0.5;

/// One member at one visit.
#[derive(Clone, Copy)]
pub(in crate::job) struct Prediction {
    pub(super) visit: usize,
    /// The Julian date in TT.
    pub(super) date: f64,
    pub(super) status: Status,
    pub(super) place: Place,
    pub(super) magnitude: f64,
    /// From the centre of a pointing, in degrees.
    pub(super) separation: f64,
}

impl Prediction {
    /// For a member that does not get there.
    pub(super) fn lost(visit: usize, date: f64, status: Status) -> Self {
        Self { visit, date, status, place: Place::UNKNOWN, magnitude: f64::NAN, separation: f64::NAN }
    }
}

/// A member's rows, as far as its tracks can tell.
pub(super) struct Draft {
    pub rows: Vec<Prediction>,
    /// The visits for which it must be integrated anew, each with the Julian date to go to.
    pub doubtful: Vec<(usize, f64)>,
    /// The worst that it has at any visit.
    pub status: Status,
}

impl Draft {
    fn note(&mut self, status: Status) {
        if status != Status::Ok && !self.status.is_failure() {
            self.status = status;
        }
    }
}

/// All that the members of a job share.
pub(super) struct Survey {
    pub visits: Visits,
    pub paths: Paths,
    pub reference: Reference,
    /// Rows of a greater magnitude are left out.
    pub faintest: f64,
}

impl Survey {
    /// Whether a member has a row for each of its visits.
    pub fn has_every_row(&self) -> bool {
        self.visits.fields.is_empty() && self.faintest.is_infinite()
    }

    /// For a member that starts at this `epoch`, and has been integrated to a `tolerance`. `at_knot` goes by the programme.
    pub fn draft<'a>(
        &self,
        programme: &Programme,
        brightness: Brightness,
        epoch: f64,
        tolerance: f64,
        at_knot: impl Fn(usize) -> &'a OrbitOutcome,
    ) -> Draft {
        let status = if programme.visits == 0 { Status::OutsideSpan } else { Status::Ok };
        let (mut draft, mut candidates) =
            (Draft { rows: Vec::new(), doubtful: Vec::new(), status }, Vec::new());
        draft.rows.reserve_exact(if self.has_every_row() { programme.visits } else { 0 });
        let (allowed, at_its_date) =
            (allowed_error(tolerance), |visit: usize| (visit, self.visits.all[visit].date));
        for Interval { visits, middle, first_knot, coverage } in &programme.intervals {
            let Some(first) = *first_knot else {
                draft.doubtful.extend(visits.clone().map(at_its_date));
                continue;
            };
            let knots: [&OrbitOutcome; KNOTS] = from_fn(|later| at_knot(first + later));
            if knots.iter().any(|knot| knot.status != Status::Ok) {
                let on_the_way = [
                    (knots[1], programme.knots[first + 1] >= epoch),
                    (knots[2], programme.knots[first + 2] <= epoch),
                ];
                let stop =
                    on_the_way.iter().find(|(knot, is_passed)| *is_passed && knot.status != Status::Ok);
                for (visit, date) in visits.clone().map(at_its_date) {
                    match stop.filter(|(knot, _)| {
                        (date - knot.orbit.time).abs() > LONGEST_LIGHT_TIME || knot.status.is_failure()
                    }) {
                        Some((knot, _)) => self.add_lost(&mut draft, visit, knot.status),
                        None => draft.doubtful.push((visit, date)),
                    }
                }
                continue;
            }
            let track = Track::new(
                programme.grid,
                from_fn(|later| self.reference.around(programme.origins[first + later], &knots[later].orbit)),
            );
            candidates.clear();
            match coverage {
                Some(coverage) => coverage.add_candidates(&track, &mut candidates),
                None => candidates.extend(visits.clone()),
            }
            if candidates.is_empty() {
                continue;
            }
            candidates.sort_unstable();
            if track.error() <= allowed * norm(track.chord()[0]) {
                let state = |visit: usize| track.state((self.visits.all[visit].date - middle) * track.pace);
                draft.rows.extend(
                    candidates.iter().filter_map(|&visit| self.row(visit, state(visit), 0.0, brightness)),
                );
            } else {
                draft.doubtful.extend(candidates.iter().copied().map(at_its_date));
            }
        }
        draft
    }

    /// For a doubtful visit, with the `outcome` at the `date` that it asked for. It is doubtful once more, for when its
    /// light left, if the member is near a planet or has only just hit one. The rows must be sorted afterwards.
    pub fn settle(
        &self,
        draft: &mut Draft,
        (visit, date): (usize, f64),
        outcome: &OrbitOutcome,
        brightness: Brightness,
    ) {
        if outcome.status != Status::Ok && outcome.status != Status::Impact {
            return self.add_lost(draft, visit, outcome.status);
        }
        let (at, state) = (&self.visits.all[visit], self.reference.barycentric(&self.paths, &outcome.orbit));
        let (is_first, emission) = (date == at.date, at.date - at.observer.light_time(state[0]));
        let needs_emission = match outcome.status {
            Status::Ok => at.observer.is_swayed(&self.paths, date, state),
            _ => (emission..=date).contains(&outcome.orbit.time),
        };
        match outcome.status {
            _ if is_first && needs_emission && emission < date => draft.doubtful.push((visit, emission)),
            Status::Ok => draft.rows.extend(self.row(visit, state, at.date - date, brightness)),
            status => self.add_lost(draft, visit, status),
        }
    }

    fn add_lost(&self, draft: &mut Draft, visit: usize, status: Status) {
        draft.note(status);
        draft.rows.extend(
            self.visits
                .fields
                .is_empty()
                .then(|| Prediction::lost(visit, self.visits.all[visit].date, status)),
        );
    }

    /// From a barycentric `state` that is `lead` days old. `None` if it is outside the field, or known to be too faint.
    fn row(
        &self,
        visit: usize,
        state: [[f64; 3]; 2],
        lead: f64,
        brightness: Brightness,
    ) -> Option<Prediction> {
        let (at, field) = (&self.visits.all[visit], self.visits.fields.get(visit));
        let sight = at.observer.line_from(state, lead);
        let separation = field.map_or(f64::NAN, |field| angle_between(sight[0], field.centre).to_degrees());
        if field.is_some_and(|field| separation > field.radius) {
            return None;
        }
        let place = at.observer.place(sight);
        let magnitude = brightness.magnitude(&place);
        (magnitude.is_nan() || magnitude <= self.faintest).then_some(Prediction {
            visit,
            date: at.date,
            status: Status::Ok,
            place,
            magnitude,
            separation,
        })
    }
}
