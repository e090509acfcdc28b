//! Progress and cancellation, across threads.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::Instant;

use super::Meter;
use crate::stepping::{Clock, Member};

/// Progress is counted in this many parts of a member.
const PARTS: f64 = (1_u64 << 32) as f64;

/// A handle through which another thread follows a run, or stops it. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Monitor {
    shared: Arc<Shared>,
    /// After this, it alone counts as cancelled.
    deadline: Option<Instant>,
    /// And after this many dispatches.
    most_dispatches: Option<usize>,
    meter: Meter,
    /// Whether its runs are side work, which is no progress.
    is_aside: bool,
}

#[derive(Debug, Default)]
struct Shared {
    cancelled: AtomicBool,
    /// The shares of a job before and after its current run, as the bits of f64.
    outside: [AtomicU64; 2],
    parts_done: AtomicI64,
    members: AtomicU64,
    compiling: AtomicU64,
}

impl Monitor {
    /// A monitor to pass to [`Integrator::monitor`](crate::Integrator::monitor).
    pub fn new() -> Self {
        Self::default()
    }

    pub(crate) fn until(&self, deadline: Option<Instant>) -> Self {
        Self { deadline, ..self.clone() }
    }

    /// For a whole run that is side work.
    pub(crate) fn aside(&self) -> Self {
        Self { is_aside: true, ..self.clone() }
    }

    /// For a trial of a device that may never get to its end. Unlike a deadline, this leaves a driver time to compile.
    pub(crate) fn within_dispatches(most: usize) -> Self {
        Self { most_dispatches: Some(most), ..Self::default() }
    }

    /// The same, with a device's work counted on this meter.
    pub(crate) fn metered(&self, meter: &Meter) -> Self {
        Self { meter: meter.clone(), ..self.clone() }
    }

    pub(crate) fn while_compiling<T>(&self, work: impl FnOnce() -> T) -> T {
        self.shared.compiling.fetch_add(1, Relaxed);
        let result = work();
        self.shared.compiling.fetch_sub(1, Relaxed);
        result
    }

    /// Whether shaders are being compiled and tested, which can take a minute under DirectX.
    pub fn is_compiling(&self) -> bool {
        self.shared.compiling.load(Relaxed) > 0
    }

    /// Says which share of a job the next run is.
    pub(crate) fn cover(&self, from: f64, to: f64) {
        for (cell, share) in self.shared.outside.iter().zip([from, 1.0 - to].map(f64::to_bits)) {
            if cell.swap(share, Relaxed) != share {
                self.shared.parts_done.store(0, Relaxed);
            }
        }
    }

    /// Makes the run return [`Error::Cancelled`](crate::Error::Cancelled) after the steps under way.
    pub fn cancel(&self) {
        self.shared.cancelled.store(true, Relaxed);
    }

    /// Withdraws a cancellation, so that the run can be continued.
    pub fn reset(&self) {
        self.shared.cancelled.store(false, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) is in force.
    pub fn is_cancelled(&self) -> bool {
        self.shared.cancelled.load(Relaxed)
            || self.deadline.is_some_and(|deadline| Instant::now() > deadline)
            || self.most_dispatches.is_some_and(|most| self.meter.dispatches() > most)
    }

    /// The mean share of their time that the members of the current run or job have covered, from 0 to 1.
    pub fn progress(&self) -> f64 {
        let members = self.shared.members.load(Relaxed).max(1) as f64;
        let [before, after] = self.shared.outside.each_ref().map(|share| f64::from_bits(share.load(Relaxed)));
        before
            + (1.0 - before - after)
                * (self.shared.parts_done.load(Relaxed) as f64 / PARTS / members).clamp(0.0, 1.0)
    }

    /// Starts counting from `done` members' worth of progress.
    pub(crate) fn watch(&self, done: f64, members: usize) -> Watch {
        if self.is_aside {
            return self.watch_uncounted();
        }
        self.shared.members.store(members as u64, Relaxed);
        self.shared.parts_done.store((done * PARTS) as i64, Relaxed);
        Watch { monitor: self.clone(), counts: true }
    }

    /// For side work, which can be cancelled but is no progress.
    pub(crate) fn watch_uncounted(&self) -> Watch {
        Watch { monitor: self.clone(), counts: false }
    }
}

/// A back end's side of a [`Monitor`].
#[derive(Debug, Default)]
pub(crate) struct Watch {
    monitor: Monitor,
    counts: bool,
}

impl Watch {
    pub fn is_cancelled(&self) -> bool {
        self.monitor.is_cancelled()
    }

    pub fn aside(&self) -> Monitor {
        self.monitor.aside()
    }

    pub fn meter(&self) -> &Meter {
        &self.monitor.meter
    }

    /// Changes a clock, and reports the progress that this makes.
    pub fn step(&self, clock: &mut Clock, change: impl FnOnce(&mut Clock)) {
        let before = clock.progress();
        change(clock);
        self.report(clock.progress() - before);
    }

    /// The same for a change that needs the member's state.
    pub fn step_member(&self, member: &mut Member, change: impl FnOnce(&mut Member)) {
        let before = member.clock.progress();
        change(member);
        self.report(member.clock.progress() - before);
    }

    /// Adds progress, where 1 is one member's whole run.
    pub fn report(&self, members: f64) {
        if self.counts {
            self.monitor.shared.parts_done.fetch_add((members * PARTS).round() as i64, Relaxed);
        }
    }
}
