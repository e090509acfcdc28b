//! An ensemble that is ready to run, and how it is brought to its snapshots.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::Snapshots;
use super::pacing::Pacing;
use super::plan::StepPlan;
use super::solution::RunInfo;
use crate::backend::{Monitor, Watch};
use crate::error::{Error, Result};
use crate::problem::{Crossing, Span, Status};
use crate::stepping::{Clock, Control, Waypoint};
use crate::units::Timeline;

/// The fewest members that repay handing bookkeeping to another core.
pub(super) const MEMBERS_PER_TASK: usize = 2048;

/// Is shown each named number of the members' states.
pub(super) type Visitor<'a> = &'a mut dyn FnMut(&str, &mut dyn Iterator<Item = &mut f64>);

/// Starts the names of the numbers that only keep track of a state. An earlier release may not have saved them.
pub(super) const NOTE: &str = "note_";
/// A run that streams its crossings stops to pass on this many.
const CROSSINGS_AT_ONCE: usize = 1 << 17;

/// What members have met on their way.
#[derive(Default)]
pub(super) struct Findings {
    /// Five numbers for each, as [`Approach`](crate::Approach) stores them.
    pub approaches: Vec<f64>,
    /// Those not yet passed on, with times from their members' starts. Each member's are in order.
    pub crossings: Vec<Crossing>,
    pub is_streamed: bool,
}

impl Findings {
    pub fn is_full(&self) -> bool {
        self.is_streamed && self.crossings.len() >= CROSSINGS_AT_ONCE
    }
}

/// A member at one of its snapshots.
pub(super) struct Sighting<'a> {
    pub member: usize,
    pub clock: &'a Clock,
    pub time: f64,
    /// As far as the clock tells; the problem may know a better cause.
    pub status: Status,
    /// Of any one step, relative; NaN if the method has none.
    pub error_estimate: f64,
}

pub(super) type Judge<'a, T> = &'a (dyn Fn(&Sighting) -> T + Sync);
/// Is shown the clocks of each frame of a film, and a way to their outcomes.
pub(super) type Viewer<'a, T> = &'a mut dyn FnMut(&[Clock], Judge<T>);

/// The part of a run that depends on the kind of problem.
pub(super) trait Ensemble<T>: Send + Sync {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()>;
    /// A copy that can be stepped without touching this one.
    fn fork(&self) -> Box<dyn Ensemble<T>>;
    fn outcome(&self, sighting: &Sighting) -> T;
    /// The most snapshots in a [`Film`](crate::backend::Film).
    fn most_frames(&self) -> usize {
        0
    }
    /// Takes the members past these waypoints, and returns whether it got there. If not, they are spoilt.
    /// The first watch is for the members, and the second for their copies.
    fn film(
        &mut self,
        _clocks: &mut [Clock],
        _waypoints: &[Waypoint],
        _watches: [&Watch; 2],
        _see: Viewer<T>,
    ) -> Result<bool> {
        Ok(false)
    }
    /// Amends a snapshot's outcomes with what takes further integration to find out.
    fn review(&mut self, _outcomes: &mut [T], _is_end: bool, _watch: &Watch) -> Result<()> {
        Ok(())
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
    /// The fewest outcomes worth a task.
    fn grain(&self) -> usize;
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
    fn is_end(&self) -> bool {
        self.index + 1 == self.snapshots.count()
    }
}

impl<T: Send> Prepared<T> {
    /// A member's time since its start, if its run reaches the snapshot, and the time itself.
    fn times(&self, Moment { snapshots, index }: Moment, member: usize) -> (Option<f64>, f64) {
        let start = self.plans[member].start;
        let ((elapsed, time), (length, _)) = (
            snapshots.mark(index, self.span, start, self.timeline),
            self.span.length_and_end(start, self.timeline),
        );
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
            outcome(&Sighting { member, clock, time, status, error_estimate })
        });
        outcomes.collect()
    }

    fn is_full(&mut self) -> bool {
        self.ensemble.findings().is_some_and(|findings| findings.is_full())
    }

    /// Those since the last call.
    pub fn take_crossings(&mut self) -> Vec<Crossing> {
        let found = self.ensemble.findings().map(|findings| std::mem::take(&mut findings.crossings));
        let mut crossings = found.unwrap_or_default();
        for Crossing { member, orbit } in &mut crossings {
            orbit.time = self.timeline.after(self.plans[*member].start, orbit.time);
        }
        crossings
    }

    fn count_work(&mut self, took: Duration) {
        let clocks = self.clocks.par_iter().with_min_len(MEMBERS_PER_TASK);
        let attempts: u64 = clocks.map(|clock| u64::from(clock.steps + clock.rejected)).sum();
        self.info.stages = self.kicks as u64 * attempts;
        self.info.integrating += took;
    }

    fn watch(&self, monitor: &Monitor) -> Watch {
        monitor.watch(
            self.clocks.par_iter().with_min_len(MEMBERS_PER_TASK).map(Clock::progress).sum(),
            self.clocks.len(),
        )
    }

    pub fn snapshot(&mut self, moment: Moment, monitor: &Monitor) -> Result<Vec<T>> {
        let began = Instant::now();
        let detour = self.advance(moment, monitor);
        self.count_work(began.elapsed());
        let detour = detour?;
        if monitor.is_cancelled() || self.is_full() {
            return Err(Error::Cancelled);
        }
        let (seen, clocks) =
            detour.as_ref().map_or((&self.ensemble, &self.clocks), |(fork, copies)| (fork, copies));
        let (mut outcomes, began) =
            (self.outcomes(moment, clocks, &|sighting| seen.outcome(sighting)), Instant::now());
        let reviewed = self.ensemble.review(&mut outcomes, moment.is_end(), &monitor.watch_uncounted());
        self.info.integrating += began.elapsed();
        reviewed.map(|()| outcomes)
    }

    /// Takes each member up to its last step before the snapshot. Short of the end, copies go the rest of
    /// the way, so that snapshots do not change the trajectory.
    fn advance(&mut self, moment: Moment, monitor: &Monitor) -> Result<Option<Detour<T>>> {
        let (waypoints, control): (Vec<Waypoint>, _) = (self.waypoints(moment).collect(), self.control);
        let clocks = self.clocks.par_iter_mut().zip(&waypoints).with_min_len(MEMBERS_PER_TASK);
        clocks.for_each(|(clock, waypoint)| clock.aim(waypoint, &control));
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
    pub fn film(
        &mut self,
        first: Moment,
        frames: usize,
        patience: Duration,
        monitor: &Monitor,
    ) -> Result<Option<Vec<Vec<T>>>> {
        let (began, moment) = (Instant::now(), |frame: usize| Moment { index: first.index + frame, ..first });
        let mut waypoints: Vec<Waypoint> = Vec::with_capacity(frames * self.clocks.len());
        (0..frames).for_each(|frame| waypoints.par_extend(self.waypoints(moment(frame))));
        let (mut ahead, mut clocks) = (self.ensemble.fork(), self.clocks.clone());
        let (mut seen, mut judging): (Vec<Vec<T>>, _) = (Vec::new(), Duration::ZERO);
        let watches =
            [&self.watch(&monitor.until(Some(began + patience))), &monitor.until(None).watch_uncounted()];
        let is_whole = ahead.film(&mut clocks, &waypoints, watches, &mut |copies, outcome| {
            let began = Instant::now();
            seen.push(self.outcomes(moment(seen.len()), copies, outcome));
            judging += began.elapsed();
        })?;
        if is_whole {
            (self.ensemble, self.clocks) = (ahead, clocks);
        }
        self.count_work(began.elapsed() - judging);
        Ok(is_whole.then_some(seen))
    }
}

type Detour<T> = (Box<dyn Ensemble<T>>, Vec<Clock>);
