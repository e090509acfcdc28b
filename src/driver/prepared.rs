//! An ensemble that is ready to run, and how it is brought to its snapshots.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::Snapshots;
use super::pacing::Pacing;
use super::plan::StepPlan;
use super::solution::RunInfo;
use crate::backend::{Monitor, Watch};
use crate::error::{Error, Result};
use crate::model::Status;
use crate::problem::{Approach, Crossing, Span};
use crate::stepping::{Clock, Control, Waypoint};
use crate::units::Timeline;

/// The fewest members that repay handing bookkeeping to another core.
pub(super) const MEMBERS_PER_TASK: usize = 2048;

/// Is shown each named number of the members' states.
pub(super) type Visitor<'a> = &'a mut dyn FnMut(&str, &mut dyn Iterator<Item = &mut f64>);

/// Each named number of a run, for every member in turn.
pub(crate) type SavedFields = BTreeMap<String, Vec<f64>>;

/// Starts the names of the numbers that only keep track of a state. An earlier release may not have saved them.
pub(super) const NOTE: &str = "note_";
/// A run that streams its findings stops to pass on this many.
const FINDINGS_AT_ONCE: usize = 1 << 17;

/// What members have met on their way, and not yet passed on. Each member's are in order.
#[derive(Default)]
pub(super) struct Findings {
    pub approaches: Vec<Approach>,
    pub crossings: Vec<Crossing>,
    pub is_streamed: bool,
}

impl Findings {
    pub fn is_full(&self) -> bool {
        self.is_streamed && self.approaches.len() + self.crossings.len() >= FINDINGS_AT_ONCE
    }

    pub fn append(&mut self, later: &mut Self) {
        self.approaches.append(&mut later.approaches);
        self.crossings.append(&mut later.crossings);
    }
}

/// The states that a series has come to, and what it found on the way.
pub(super) struct Headway {
    pub states: Vec<f64>,
    pub findings: Findings,
}

/// A member at one of its snapshots.
pub(super) struct AtSnapshot<'a> {
    pub member: usize,
    pub clock: &'a Clock,
    pub time: f64,
    /// As far as the clock tells; the problem may know a better cause.
    pub status: Status,
    /// Of any one step, relative; NaN if the method has none.
    pub error_estimate: f64,
}

pub(super) type Judge<'a, T> = &'a (dyn Fn(&AtSnapshot) -> T + Sync);
/// Is shown the clocks of each snapshot of a series, and a way to their outcomes.
pub(super) type Viewer<'a, T> = &'a mut dyn FnMut(&[Clock], Judge<T>);

/// The part of a run that depends on the kind of problem.
pub(super) trait Ensemble<T>: Send + Sync {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()>;
    /// A copy that can be stepped without touching this one. It starts with no findings.
    fn fork(&self) -> Box<dyn Ensemble<T>>;
    fn outcome(&self, at: &AtSnapshot) -> T;
    /// The most snapshots in a [`SnapshotSeries`](crate::backend::SnapshotSeries).
    fn longest_series(&self) -> usize {
        0
    }
    /// Takes copies of the members past these waypoints. `None` if it did not get there. The first watch is for
    /// them, and the second for the copies that they leave at each waypoint.
    fn series(
        &self,
        _clocks: &mut [Clock],
        _waypoints: &[Waypoint],
        _watches: [&Watch; 2],
        _see: Viewer<T>,
    ) -> Result<Option<Headway>> {
        Ok(None)
    }
    /// Puts the members where a series has taken their copies.
    fn take_up(&mut self, _: Headway) {}
    /// Amends a snapshot's outcomes with what takes further integration to find out.
    fn review(&mut self, _outcomes: &mut [T], _: Moment, _watch: &Watch) -> Result<()> {
        Ok(())
    }
    /// For a review that is too much work to do again.
    fn save_review(&mut self, _: &mut SavedFields) -> Result<()> {
        Ok(())
    }
    fn restore_review(&mut self, _: &SavedFields) -> Result<()> {
        Ok(())
    }
    fn stages_of_review(&self) -> u64 {
        0
    }
    /// If it can have any.
    fn findings(&mut self) -> Option<&mut Findings> {
        None
    }
    /// Of a member's present state, if they were asked for.
    fn jacobian(&self, _member: usize) -> Option<[[f64; 6]; 6]> {
        None
    }
    /// Makes the `missing` notes fit states that were saved without them. They are still those of the start.
    fn renew_notes(&mut self, _clocks: &mut [Clock], _missing: &[String]) {}
    /// Gives back those of the run's lists that came from the integrator's buffers.
    fn recycle(self: Box<Self>, _: Vec<Clock>, _: Vec<StepPlan>) {}
    /// An empty list from those buffers.
    fn outcome_list(&self, room: usize) -> Vec<T>;
    /// The fewest outcomes worth a task.
    fn grain(&self) -> usize;
    /// Fetches what a device holds of the states, so that they can be visited.
    fn bring_back(&mut self) -> Result<()> {
        Ok(())
    }
    fn visit_states(&mut self, visitor: Visitor);
}

pub(super) struct Prepared<T> {
    pub ensemble: Box<dyn Ensemble<T>>,
    pub clocks: Vec<Clock>,
    pub plans: Vec<StepPlan>,
    pub pacing: Pacing,
    pub span: Span,
    pub timeline: Timeline,
    pub control: Control,
    pub kicks: usize,
    pub info: RunInfo,
}

/// One of a run's snapshots.
#[derive(Clone, Copy)]
pub(super) struct Moment<'a> {
    pub snapshots: &'a Snapshots,
    pub index: usize,
}

impl Moment<'_> {
    pub fn is_end(&self) -> bool {
        self.index + 1 == self.snapshots.count()
    }
}

impl<T: Send> Prepared<T> {
    /// A member's time since its start, if its run reaches the snapshot, and the time itself.
    #[inline(always)]
    fn times(&self, moment @ Moment { snapshots, index }: Moment, member: usize) -> (Option<f64>, f64) {
        let start = self.plans[member].start;
        let span = snapshots.span(self.span, member, start);
        let (length, end) = span.length_and_end(start, self.timeline);
        if moment.is_end() {
            return (Some(length), end);
        }
        let (elapsed, time) = snapshots.mark(index, member, span, start, self.timeline);
        ((length.min(0.0)..=length.max(0.0)).contains(&elapsed).then_some(elapsed), time)
    }

    fn waypoints(&self, moment: Moment) -> impl IndexedParallelIterator<Item = Waypoint> {
        self.clocks.par_iter().enumerate().with_min_len(MEMBERS_PER_TASK).map(move |(member, clock)| {
            let elapsed = self.times(moment, member).0.unwrap_or(0.0);
            self.plans[member].waypoint(clock, elapsed, &self.control, self.info.precision.epsilon())
        })
    }

    fn outcomes(&self, moment: Moment, clocks: &[Clock], outcome: Judge<T>) -> Vec<T> {
        let Self { control, info, .. } = self;
        let estimates = control.adaptive || info.method.has_error_estimate();
        let members = clocks.par_iter().enumerate().with_min_len(self.ensemble.grain());
        let outcomes = members.map(|(member, clock)| {
            let (elapsed, time) = self.times(moment, member);
            let status = if elapsed.is_some() { clock.activity().status() } else { Status::OutsideSpan };
            let arrived = matches!(status, Status::Ok | Status::OutsideSpan);
            let plan = &self.plans[member];
            let time =
                if arrived { time } else { self.timeline.after(plan.start, plan.elapsed(clock, control)) };
            let error_estimate = if estimates { clock.estimate.sqrt() / control.gain } else { f64::NAN };
            outcome(&AtSnapshot { member, clock, time, status, error_estimate })
        });
        let mut list = self.ensemble.outcome_list(clocks.len());
        outcomes.collect_into_vec(&mut list);
        list
    }

    pub fn recycle(self) {
        self.ensemble.recycle(self.clocks, self.plans);
    }

    fn is_full(&mut self) -> bool {
        self.ensemble.findings().is_some_and(|findings| findings.is_full())
    }

    fn count_work(&mut self, took: Duration) {
        let clocks = self.clocks.par_iter().with_min_len(MEMBERS_PER_TASK);
        let attempts: u64 = clocks.map(|clock| u64::from(clock.steps + clock.rejected)).sum();
        self.info.stages = self.kicks as u64 * attempts + self.ensemble.stages_of_review();
        self.info.integrating += took;
    }

    fn watch(&self, monitor: &Monitor) -> Watch {
        monitor.watch(
            self.clocks.par_iter().with_min_len(MEMBERS_PER_TASK).map(Clock::progress).sum(),
            self.clocks.len(),
        )
    }

    /// `None` if the monitor stops it first, or the findings are full.
    pub fn snapshot(&mut self, moment: Moment, monitor: &Monitor) -> Result<Option<Vec<T>>> {
        let began = Instant::now();
        let detour = self.advance(moment, monitor);
        self.count_work(began.elapsed());
        let detour = detour?;
        if monitor.is_cancelled() || self.is_full() {
            return Ok(None);
        }
        let (seen, clocks) =
            detour.as_ref().map_or((&self.ensemble, &self.clocks), |(fork, copies)| (fork, copies));
        let (mut outcomes, began) = (self.outcomes(moment, clocks, &|at| seen.outcome(at)), Instant::now());
        let reviewed = self.ensemble.review(&mut outcomes, moment, &monitor.watch_uncounted());
        self.info.integrating += began.elapsed();
        match reviewed {
            Err(Error::Cancelled) => Ok(None),
            reviewed => reviewed.map(|()| Some(outcomes)),
        }
    }

    /// Takes each member up to its last step before the snapshot. Short of the end, copies go the rest of
    /// the way, so that snapshots do not change the trajectory. What the copies find is dropped with them.
    fn advance(&mut self, moment: Moment, monitor: &Monitor) -> Result<Option<Detour<T>>> {
        let control = self.control;
        let waypoints: Vec<Waypoint> =
            if moment.is_end() { Vec::new() } else { self.waypoints(moment).collect() };
        let members = self.clocks.par_iter_mut().zip(&self.plans).enumerate().with_min_len(MEMBERS_PER_TASK);
        members.for_each(|(member, (clock, plan))| {
            clock.aim(&waypoints.get(member).copied().unwrap_or(plan.last_waypoint()), &control)
        });
        let watch = self.watch(monitor);
        let Self { ensemble, clocks, pacing, .. } = self;
        pacing.advance(clocks, &control, |clocks| {
            ensemble.advance(clocks, &control, &watch)?;
            Ok(!watch.is_cancelled() && !ensemble.findings().is_some_and(|findings| findings.is_full()))
        })?;
        if moment.is_end() || watch.is_cancelled() || self.is_full() {
            return Ok(None);
        }
        let (mut fork, mut copies) = (self.ensemble.fork(), self.clocks.clone());
        for (copy, waypoint) in copies.iter_mut().zip(&waypoints) {
            copy.start_detour(waypoint, &control, self.info.precision.epsilon());
        }
        fork.advance(&mut copies, &control, &monitor.watch_uncounted())?;
        Ok(Some((fork, copies)))
    }

    /// This many snapshots short of the end, all in one visit to the device. That cannot be saved part of
    /// the way, so the monitor's deadline gives way to `patience`. `None` if it was given up, with nothing changed.
    pub fn series(
        &mut self,
        first: Moment,
        length: usize,
        patience: Duration,
        monitor: &Monitor,
    ) -> Result<Option<Vec<Vec<T>>>> {
        let (began, moment) = (Instant::now(), |later: usize| Moment { index: first.index + later, ..first });
        let mut waypoints: Vec<Waypoint> = Vec::with_capacity(length * self.clocks.len());
        (0..length).for_each(|later| waypoints.par_extend(self.waypoints(moment(later))));
        let mut clocks = self.clocks.clone();
        let (mut seen, mut judging): (Vec<Vec<T>>, _) = (Vec::new(), Duration::ZERO);
        let (watch, aside) =
            (self.watch(&monitor.until(Some(began + patience))), monitor.until(None).watch_uncounted());
        let headway =
            self.ensemble.series(&mut clocks, &waypoints, [&watch, &aside], &mut |copies, outcome| {
                let began = Instant::now();
                seen.push(self.outcomes(moment(seen.len()), copies, outcome));
                judging += began.elapsed();
            })?;
        let is_whole = headway.is_some();
        if let Some(headway) = headway {
            self.ensemble.take_up(headway);
            self.clocks = clocks;
            for (later, outcomes) in seen.iter_mut().enumerate() {
                self.ensemble.review(outcomes, moment(later), &aside)?;
            }
        }
        self.count_work(began.elapsed() - judging);
        Ok(is_whole.then_some(seen))
    }
}

type Detour<T> = (Box<dyn Ensemble<T>>, Vec<Clock>);
