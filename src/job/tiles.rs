//! Cuts a job's members into tiles, and prepares each one's run.

use std::sync::Arc;
use std::time::Duration;

use super::encoding::Encoding;
use super::sketch::{PLOT_SNAPSHOTS, TRACED};
use super::subject::Subject;
use super::tile_run::BoxedRun;
use super::writer::{PENDING_BYTES, Writer};
use crate::backend::Backend;
use crate::driver::{Integrator, RunInfo, Snapshots};
use crate::error::Result;

/// A tile's output waits until the tile is done. For a CPU it should fit `PENDING_BYTES`. A GPU needs many members,
/// so there it may reach this on disk, or this share of the room there. Of one snapshot, it must fit memory.
const SPILLED_BYTES: u64 = 16 << 30;
const SHARE_OF_DISK: u64 = 4;
const SNAPSHOT_BYTES: usize = 256 << 20;
/// A tile of a few members would idle the lanes, and pay for each snapshot as a large one does. So a CPU's spills too, to keep
/// the first so many members, as long as memory holds the second so many of their snapshots.
const LEAST_MEMBERS: usize = 256;
const SNAPSHOTS_PER_SPILL: usize = 256;
/// A GPU that is done with a tile sooner gets larger ones, up to this many times the subject's largest on the CPU.
const TILE_TIME: Duration = Duration::from_millis(500);
const MOST_GROWTH: usize = 4;
/// So many members for each thread stay in the cache. Tiles keep to that until members have taken more stages than
/// the second, and the wait for a tile's last members matters more.
const CACHED_MEMBERS: usize = 1 << 14;
const FEW_STAGES: u64 = 1000;

pub(super) struct Tile<S: Subject> {
    pub members: S::Members,
    pub count: usize,
    /// The shares of the job that lie before its start and its end.
    pub shares: (f64, f64),
    /// Those of its run, which are for the plot alone if it is `traced`.
    pub marks: Snapshots,
    pub traced: bool,
    /// Whether its members have times of their own. The last snapshot then only sums them up.
    pub has_own_times: bool,
}

impl<S: Subject> Tile<S> {
    /// The snapshots that are written.
    pub fn rows(&self) -> usize {
        if self.traced { 1 } else { self.marks.count() - usize::from(self.has_own_times) }
    }

    /// The members in the whole job, as far as is known, with so many `before` these.
    pub fn ensemble(&self, before: usize) -> f64 {
        (before + self.count) as f64 / self.shares.1
    }
}

pub(super) struct Running<S: Subject> {
    pub tile: Arc<Tile<S>>,
    pub run: BoxedRun<S::Outcome, S::Record>,
}

pub(super) struct Tiler {
    integrator: Integrator,
    pub snapshots: Option<Snapshots>,
    /// Whether the plot is of the snapshots.
    pub plots: bool,
    /// Whether the members have times of their own, and no array needs their lists filled up to one length.
    pub is_ragged: bool,
    /// Whether all results are kept in memory, so that tiles would save nothing.
    pub gathers: bool,
    /// `None` until it is known.
    on_gpu: Option<bool>,
    /// The orbits that fill the GPU.
    capacity: usize,
    growth: usize,
    are_members_costly: bool,
    is_at_start: bool,
    /// Spent on finding out where the job runs.
    pub setup: Duration,
}

impl Tiler {
    pub fn new(integrator: Integrator, snapshots: Option<Snapshots>) -> Self {
        Self {
            integrator,
            snapshots,
            plots: false,
            is_ragged: false,
            gathers: false,
            on_gpu: None,
            capacity: 0,
            growth: 1,
            are_members_costly: false,
            is_at_start: true,
            setup: Duration::ZERO,
        }
    }

    /// Passes over the members that are done.
    pub fn skip<S: Subject>(&mut self, subject: &mut S, members: usize) -> Result<bool> {
        let mut left = members;
        while left > 0 {
            match subject.load(subject.largest_tile().min(left))?.1 {
                0 => return Ok(false),
                loaded => left -= loaded,
            }
        }
        self.is_at_start = members == 0;
        Ok(true)
    }

    /// Every tile runs where the first does.
    fn settle(&mut self, info: &RunInfo) {
        (self.on_gpu, self.capacity) = (Some(info.backend == Backend::Gpu), info.capacity);
        self.integrator = self.integrator.following(info);
    }

    /// Takes note of the work that a tile was.
    pub fn learn(&mut self, info: &RunInfo, members: usize) {
        self.are_members_costly |= info.stages > FEW_STAGES * members as u64;
        if self.snapshots.is_none() && info.device_busy < TILE_TIME {
            self.growth = MOST_GROWTH.min(2 * self.growth);
        }
    }

    fn size<S: Subject>(&mut self, subject: &mut S, states: Option<&Writer>) -> Result<usize> {
        if self.gathers && states.is_none() {
            let at_once = if subject.own_snapshots().is_some() { 0 } else { subject.at_least() };
            return Ok(at_once.max(subject.largest_tile()));
        }
        // States that are not written do not wait either.
        let record = states.map_or(1, |Writer { destination, .. }| {
            subject.tables().states.width() * if destination.encoding == Encoding::Npy { 8 } else { 48 }
        });
        let common = self.snapshots.as_ref().filter(|_| !self.is_ragged && states.is_some());
        let member = record.saturating_mul(common.map_or(1, |snapshots| snapshots.count().max(1)));
        let cached =
            if self.are_members_costly { usize::MAX } else { CACHED_MEMBERS * rayon::current_num_threads() };
        let room = states.map_or(u64::MAX, |states| states.output.room_to_spill());
        let on_disk = (SPILLED_BYTES.min(room / SHARE_OF_DISK) / member as u64) as usize;
        let least = (PENDING_BYTES / SNAPSHOTS_PER_SPILL / record).min(LEAST_MEMBERS).min(on_disk);
        let for_cpu = (PENDING_BYTES / member).min(cached).max(least).clamp(1, subject.largest_tile());
        if self.on_gpu.is_none() && for_cpu < subject.at_least() {
            // A run of no members says where the others will run. Any fault shows again with them.
            let nobody = subject.load(0)?.0;
            if let Ok(run) = subject.start(&nobody, &self.integrator, &Snapshots::default()) {
                self.settle(run.info());
                self.setup = run.info().setup;
            }
        }
        if self.on_gpu != Some(true) {
            return Ok(for_cpu);
        }
        Ok((self.growth * subject.largest_tile())
            .max(subject.largest_tile_on_gpu(self.capacity))
            .min(on_disk)
            .min(SNAPSHOT_BYTES / record)
            .max(for_cpu))
    }

    /// Of `size` members, if that is given. `None` after the last. An ensemble of no members has one, which is empty.
    pub fn next<S: Subject>(
        &mut self,
        subject: &mut S,
        size: Option<usize>,
        states: Option<&Writer>,
    ) -> Result<Option<Running<S>>> {
        let traced = S::PLOTS_TRAJECTORIES && self.plots && self.snapshots.is_none() && self.is_at_start;
        let traced = traced && size.unwrap_or(subject.at_least()) <= TRACED;
        // A tile that a checkpoint holds may have begun in a call that gathered its results.
        let is_ragged = self.is_ragged && size.is_none();
        let size = match size {
            Some(size) => size,
            None if traced => TRACED,
            None => self.size(subject, states)?,
        };
        let before = if self.is_at_start { 0.0 } else { subject.loaded() };
        let (members, count) = subject.load(size)?;
        if count == 0 && self.on_gpu.is_some() && !self.is_at_start {
            return Ok(None);
        }
        self.is_at_start = false;
        let plain = Snapshots::evenly(if traced { PLOT_SNAPSHOTS } else { 1 });
        let snapshots = self.snapshots.as_ref().filter(|_| !is_ragged).unwrap_or(&plain);
        let run = subject.start(&members, &self.integrator, snapshots)?;
        self.settle(run.info());
        let tile = Tile {
            members,
            count,
            shares: (before, subject.loaded()),
            marks: run.snapshots(),
            traced,
            has_own_times: subject.own_snapshots().is_some(),
        };
        Ok(Some(Running { tile: Arc::new(tile), run }))
    }
}
