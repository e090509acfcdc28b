//! What a job needs of the run of one tile.

use crate::backend::Monitor;
use crate::driver::{Advance, Run, RunInfo, SavedRun, Snapshots};
use crate::error::Result;
use crate::model::Status;
use crate::problem::{Approach, Crossing};

/// What a run has come upon beside its snapshots, with records `R`. Members count from the start of the tile.
pub(super) struct Found<R> {
    pub crossings: Vec<Crossing>,
    pub approaches: Vec<Approach>,
    /// Once it is over.
    pub jacobians: Vec<[[f64; 6]; 6]>,
    pub rows: Option<Rows<R>>,
}

/// All the rows of the main table for some consecutive members, from a run that gives them so and not as snapshots.
pub(super) struct Rows<R> {
    pub first: usize,
    pub by_member: Vec<Vec<R>>,
    /// No member of the job has more.
    pub longest: usize,
    /// Whether every member of the job has that many.
    pub are_alike: bool,
    pub stamp: fn(&R) -> Stamp,
}

/// What a summary needs of a row beside its numbers.
pub(super) struct Stamp {
    pub time: f64,
    /// Its place among all the times of the job.
    pub visit: usize,
    pub status: Status,
}

/// With outcomes `T` and records `R`.
pub(super) trait TileRun<T, R>: Send {
    fn info(&self) -> &RunInfo;
    fn snapshots(&self) -> Snapshots;
    /// The tile lies between these `shares` of the job. It is also interrupted when it has found much.
    fn advance(&mut self, monitor: Monitor, shares: (f64, f64)) -> Result<Advance<T>>;
    fn is_over(&self) -> bool;
    /// Since the last call.
    fn take_found(&mut self) -> Found<R>;
    /// What it has found is no part of that, so take it first.
    fn save(&mut self) -> Result<SavedRun>;
    fn restore(&mut self, saved: &SavedRun) -> Result<()>;
    /// Leaves its lists to the job's next run.
    fn recycle(self: Box<Self>) {}
}

pub(super) type BoxedRun<T, R> = Box<dyn TileRun<T, R>>;

pub(super) fn boxed<T: Send + 'static, R>(mut run: Run<T>) -> BoxedRun<T, R> {
    run.stream_findings();
    Box::new(run)
}

impl<T: Send, R> TileRun<T, R> for Run<T> {
    fn info(&self) -> &RunInfo {
        self.info()
    }

    fn snapshots(&self) -> Snapshots {
        self.snapshots().clone()
    }

    fn advance(&mut self, monitor: Monitor, (from, to): (f64, f64)) -> Result<Advance<T>> {
        monitor.cover(from, to);
        self.set_monitor(monitor);
        self.advance()
    }

    fn is_over(&self) -> bool {
        self.is_over()
    }

    fn take_found(&mut self) -> Found<R> {
        let jacobians = if Run::is_over(self) { self.jacobians() } else { Vec::new() };
        Found { crossings: self.take_crossings(), approaches: self.take_approaches(), jacobians, rows: None }
    }

    fn save(&mut self) -> Result<SavedRun> {
        self.save()
    }

    fn restore(&mut self, saved: &SavedRun) -> Result<()> {
        self.restore(saved)
    }

    fn recycle(self: Box<Self>) {
        Run::recycle(*self);
    }
}
