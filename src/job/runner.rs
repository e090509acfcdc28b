//! Runs a subject tile by tile, writes its output, and keeps its checkpoint.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::checkpoint::Checkpoint;
use super::output::{Encoding, Output, undisturbed, write_whole};
use super::paths;
use super::report::{Concern, Report, Results};
use super::sketch::PLOTTED;
use super::spec::Common;
use super::stored::Progress;
use super::subject::{Context, Subject};
use crate::backend::Monitor;
use crate::driver::{Integrator, Run, RunInfo, SavedRun, Snapshots, require_memory};
use crate::error::{Error, Result, require};
use crate::problem::Status;

/// A tile's output waits in memory until the tile is done, and should stay under this.
const PENDING_BYTES: usize = 48 << 20;
/// A number in CSV is at least `0.0,`, and later rows are taken to be at least this share of the first.
const LEAST_CSV_BYTES: usize = 4;
const SURE_SHARE: f64 = 0.8;
/// The points on a plot's curves, unless snapshots are asked for.
const PLOT_SNAPSHOTS: usize = 1500;
const DEFAULT_INTERVAL: f64 = 60.0;

/// What a job starts with, beside its spec.
pub(super) struct Beginning {
    pub context: Context,
    pub checkpoint: Option<Checkpoint>,
    pub progress: Progress,
    /// Where the output so far waits, if a resumed job now sends it elsewhere.
    pub earlier_draft: Option<PathBuf>,
    pub gathers: bool,
}

pub(super) trait Work: Send {
    /// `None` if the deadline comes first.
    fn proceed(&mut self, deadline: Option<Instant>) -> Result<Option<Report>>;
}

/// When the next checkpoint is due.
struct Timer {
    interval: Duration,
    due: Instant,
    /// How much work was done at the last one.
    work: (usize, usize, u64),
}

impl Timer {
    /// Late enough that saving takes a small share of the time, and that a long step gets done.
    fn restart(&mut self, took: Duration, work: (usize, usize, u64)) {
        if std::mem::replace(&mut self.work, work) == work {
            self.interval = 2 * self.interval.max(Duration::from_millis(10));
        }
        self.due = Instant::now() + self.interval.max(4 * took);
    }
}

struct Tile<T> {
    run: Run<T>,
    /// Whether it takes snapshots for the plot alone.
    traced: bool,
}

pub(super) struct Runner<S: Subject> {
    subject: S,
    common: Common,
    context: Context,
    integrator: Integrator,
    snapshots: Option<Snapshots>,
    monitor: Monitor,
    checkpoint: Option<(Checkpoint, Timer)>,
    earlier_draft: Option<PathBuf>,
    progress: Progress,
    /// `None` until the first call.
    began: Option<Instant>,
    output: Option<Output>,
    results: Option<Results>,
    tile: Option<Tile<S::Outcome>>,
    /// Of the latest whole tile, with its number of snapshots.
    latest: Option<(RunInfo, usize)>,
}

impl<S: Subject> Runner<S> {
    pub fn boxed(
        subject: S,
        common: Common,
        beginning: Beginning,
        monitor: &Monitor,
    ) -> Result<Box<dyn Work>> {
        let (Beginning { mut context, checkpoint, progress, earlier_draft, gathers }, (day, dates)) =
            (beginning, subject.calendar());
        let snapshots = common.snapshots(day, dates)?;
        let integrator = common
            .integrator(&mut context.inputs, day)?
            .ensemble_size(common.ensemble_size.unwrap_or(subject.at_least()));
        let locate = |path: &PathBuf| {
            checkpoint.as_ref().map_or_else(|| path.clone(), |checkpoint| checkpoint.relocate(path))
        };
        paths::check(&common, context.inputs.paths().map(locate))?;
        let interval = Duration::from_secs_f64(
            common.checkpoint_every.map_or(DEFAULT_INTERVAL, |seconds| seconds.0.min(1e9)),
        );
        let columns = S::COLUMNS.iter().map(|&(name, _)| (name, Vec::new()));
        Ok(Box::new(Self {
            results: gathers.then(|| Results {
                shape: subject.shape(),
                columns: columns.collect(),
                ..Results::default()
            }),
            checkpoint: checkpoint.map(|checkpoint| {
                (checkpoint, Timer { interval, due: Instant::now() + interval, work: (0, 0, 0) })
            }),
            monitor: monitor.clone(),
            subject,
            common,
            context,
            integrator,
            snapshots,
            earlier_draft,
            progress,
            began: None,
            output: None,
            tile: None,
            latest: None,
        }))
    }

    /// Opens the output where a checkpoint left it, and passes over the members that are done.
    fn open(&mut self) -> Result<()> {
        if self.results.is_some() && self.common.output.is_none() && self.checkpoint.is_none() {
            return Ok(());
        }
        let output = self.output.insert(Output::open(&self.common, &self.context.listener)?);
        if let Some(earlier) = self.earlier_draft.as_deref().filter(|path| path.exists()) {
            output.take_over(earlier)?;
        }
        if self.progress.position.finished || !output.go_on_from(self.progress.position.written)? {
            let note = "the output so far is missing or has changed, so the run starts again from the checkpoint's copy of its input";
            self.context.listener.warn(Concern::Resumption, note);
            self.progress = Progress::default();
            output.go_on_from(self.progress.position.written)?;
        }
        let mut left = self.progress.position.members_done;
        while left > 0 {
            let loaded = self.subject.load(self.subject.largest_tile().min(left))?;
            require!(loaded > 0, "the checkpoint does not match its own input");
            left -= loaded;
        }
        Ok(())
    }

    fn values_per_record(&self) -> usize {
        self.subject.shape().iter().product()
    }

    fn tile_size(&self) -> usize {
        let Some(output) = &self.output else {
            return self.subject.at_least().max(self.subject.largest_tile());
        };
        let record = self.values_per_record() * if output.encoding == Encoding::Npy { 8 } else { 48 };
        let per_member =
            record.saturating_mul(self.snapshots.as_ref().map_or(1, |snapshots| snapshots.count().max(1)));
        (PENDING_BYTES / per_member).clamp(1, self.subject.largest_tile())
    }

    /// `None` after the last. An ensemble of no members has one, which is empty.
    fn next_tile(&mut self) -> Result<Option<Tile<S::Outcome>>> {
        let (first, saved) = (self.progress.position.members_done, self.progress.run.take());
        let traced =
            S::PLOTS_TRAJECTORIES && self.common.plot.is_some() && self.snapshots.is_none() && first == 0;
        let wanted = match saved {
            Some(_) => self.progress.position.tile,
            None if traced => PLOTTED,
            None => self.tile_size(),
        };
        let before = if first == 0 { 0.0 } else { self.subject.loaded() };
        let members = self.subject.load(wanted)?;
        self.progress.position.tile = members;
        if members == 0 && self.latest.is_some() {
            return Ok(None);
        }
        self.monitor.cover(before, self.subject.loaded());
        let plain = Snapshots::evenly(if traced { PLOT_SNAPSHOTS } else { 1 });
        let mut run = self.subject.start(&self.integrator, self.snapshots.as_ref().unwrap_or(&plain))?;
        saved.iter().try_for_each(|saved| run.restore(saved))?;
        let (records, values) = (if traced { 1 } else { run.snapshot_count() }, self.values_per_record());
        if let Some(results) = &mut self.results {
            make_room(results, members.saturating_mul(records), values)?;
        }
        let Some(encoding) = self.output.as_ref().map(|output| output.encoding) else {
            return Ok(Some(Tile { run, traced }));
        };
        self.progress.pending.resize(members, Vec::new());
        self.require_room(
            records,
            (values * if encoding == Encoding::Npy { 8 } else { LEAST_CSV_BYTES }) as f64,
        )?;
        if let Some(output) = self.output.as_mut().filter(|output| output.written().length == 0) {
            output.begin(&self.subject.csv_header())?;
            self.save(&mut run)?;
        }
        Ok(Some(Tile { run, traced }))
    }

    /// Checks the disk against an output with this many `records` a member, of this many `bytes` each.
    fn require_room(&self, records: usize, bytes: f64) -> Result<()> {
        let members = (self.progress.position.members_done + self.progress.position.tile) as f64
            / self.subject.loaded();
        self.output
            .iter()
            .filter(|_| members > 0.0)
            .try_for_each(|output| output.require_room(members * records as f64 * bytes))
    }

    /// Returns whether the tile is done, which it is unless the job is cancelled or the deadline comes.
    fn run_tile(
        &mut self,
        Tile { run, traced }: &mut Tile<S::Outcome>,
        deadline: Option<Instant>,
    ) -> Result<bool> {
        loop {
            let due = self.checkpoint.as_ref().map(|(_, timer)| timer.due);
            run.set_monitor(self.monitor.until(deadline.into_iter().chain(due).min()));
            match run.next_snapshot() {
                Ok(Some(outcomes)) => self.record(&outcomes, run, *traced)?,
                Ok(None) => return Ok(true),
                Err(Error::Cancelled) => {
                    let (now, cancelled) = (Instant::now(), self.monitor.is_cancelled());
                    if cancelled || due.is_some_and(|due| now >= due) {
                        self.save(run)?;
                    }
                    if cancelled || deadline.is_some_and(|deadline| now >= deadline) {
                        return Ok(false);
                    }
                }
                Err(fault) => return Err(fault),
            }
        }
    }

    fn record(&mut self, outcomes: &[S::Outcome], run: &Run<S::Outcome>, traced: bool) -> Result<()> {
        let (subject, position) = (&self.subject, &mut self.progress.position);
        let (first, index, count) = (position.members_done, position.snapshots_taken, run.snapshot_count());
        let last = index + 1 == count;
        position.snapshots_taken += 1;
        // A plot has no use for more points than this.
        if self.common.plot.is_some() && (last || index.is_multiple_of(count.div_ceil(4 * PLOT_SNAPSHOTS))) {
            for (member, outcome) in outcomes.iter().enumerate().take(PLOTTED.saturating_sub(first)) {
                subject.sketch(&mut position.sketch, first + member, member, outcome, last);
            }
        }
        if traced && !last {
            return Ok(());
        }
        for (member, observation) in outcomes.iter().map(S::observe).enumerate() {
            match last {
                true => position.tally.count(observation, run.info(), || subject.name(member)),
                false => position.tally.glance(observation, || subject.name(member)),
            }
        }
        let (index, count) = if traced { (0, 1) } else { (index, count) };
        if let Some(results) = &mut self.results {
            for (member, outcome) in outcomes.iter().enumerate() {
                gather(subject, results, (first + member) * count + index, outcome);
            }
        }
        self.write(outcomes, index + 1, count)
    }

    /// For the current tile, which has now `taken` so many of its `count` snapshots.
    fn write(&mut self, outcomes: &[S::Outcome], taken: usize, count: usize) -> Result<()> {
        let (Some(output), Progress { position, pending, .. }) = (&mut self.output, &mut self.progress)
        else {
            return Ok(());
        };
        let (subject, encoding) = (&self.subject, output.encoding);
        pending.par_iter_mut().zip(outcomes).enumerate().with_min_len(64).for_each(
            |(member, (out, outcome))| match encoding {
                Encoding::Csv => subject.push_csv(member, outcome, out),
                // An array has no room for a status, and a failed member must not pass for a result.
                Encoding::Npy => subject.with_values(outcome, |values| {
                    let failed = S::observe(outcome).status.is_failure();
                    out.extend(
                        values.iter().flat_map(|&value| if failed { f64::NAN } else { value }.to_le_bytes()),
                    );
                }),
            },
        );
        // Output goes member by member, so only the first of a tile can be written early.
        for out in pending.iter_mut().take(if taken == count { usize::MAX } else { 1 }) {
            output.write(out)?;
            out.clear();
        }
        if encoding == Encoding::Npy || !taken.is_power_of_two() {
            return Ok(());
        }
        let bytes = output.written().length as usize + pending.iter().map(Vec::len).sum::<usize>();
        let done = position.members_done * count + position.tile * taken;
        self.require_room(count, SURE_SHARE * bytes as f64 / done as f64)
    }

    fn save(&mut self, run: &mut Run<S::Outcome>) -> Result<()> {
        let (Some((checkpoint, timer)), Some(output)) = (&mut self.checkpoint, &mut self.output) else {
            return Ok(());
        };
        let (began, progress) = (Instant::now(), &mut self.progress);
        let first = progress.position.written.length == 0;
        progress.position.tally.note_way(run.info());
        undisturbed(|| {
            progress.position.written = output.sync()?;
            checkpoint.save(&self.context.inputs, progress, &run.save())
        })?;
        if !first {
            timer.restart(
                began.elapsed(),
                (progress.position.members_done, progress.position.snapshots_taken, run.info().stages),
            );
        }
        Ok(())
    }

    fn finish(&mut self, info: RunInfo, snapshots: usize, took: Duration) -> Result<Report> {
        let (common, subject, position) = (&self.common, &self.subject, &mut self.progress.position);
        let records: Vec<usize> =
            [position.members_done].into_iter().chain(self.snapshots.as_ref().map(|_| snapshots)).collect();
        match self.output.take() {
            Some(output) if self.results.is_some() && common.output.is_none() => output.discard(),
            Some(mut output) => output.finish(&[records.clone(), subject.shape()].concat())?,
            None => {}
        }
        let (tally, skipped_rows) = (&position.tally, subject.skipped_rows());
        if let Some(path) = &common.report {
            write_whole(path, tally.json(&info, skipped_rows, took).as_bytes())?;
        }
        if let Some(path) = &common.plot {
            write_whole(path, subject.draw(&position.sketch)?.as_bytes())?;
        }
        let report = Report {
            summary: (!common.quiet)
                .then(|| format!("{}\n{}", subject.describe(), tally.summary(&info, common.steps))),
            warnings: tally.warnings(&info, skipped_rows),
            results: self.results.take().map(|results| Results { records, ..results }).unwrap_or_default(),
            info: Some(tally.total(info)),
            ..tally.outcome()
        };
        position.finished = true;
        self.progress.pending.clear();
        if let Some((checkpoint, _)) = &self.checkpoint {
            undisturbed(|| checkpoint.save(&self.context.inputs, &self.progress, &SavedRun::default()))?;
        }
        self.earlier_draft.iter().for_each(|draft| _ = std::fs::remove_file(draft));
        Ok(report)
    }
}

impl<S: Subject> Work for Runner<S> {
    fn proceed(&mut self, deadline: Option<Instant>) -> Result<Option<Report>> {
        if self.began.is_none() {
            let delivered =
                self.earlier_draft.is_none() && self.common.output.as_ref().is_some_and(|path| path.exists());
            if self.progress.position.finished && delivered {
                self.context.listener.warn(Concern::Resumption, "this run has already finished");
                return Ok(Some(self.progress.position.tally.outcome()));
            }
            self.open()?;
        }
        let began = *self.began.get_or_insert_with(Instant::now);
        while let Some(mut tile) = self.tile.take().map_or_else(|| self.next_tile(), |tile| Ok(Some(tile)))? {
            if !self.run_tile(&mut tile, deadline)? {
                self.tile = Some(tile);
                return if self.monitor.is_cancelled() { Err(Error::Cancelled) } else { Ok(None) };
            }
            let position = &mut self.progress.position;
            position.tally.add_work(tile.run.info());
            (position.members_done, position.snapshots_taken) = (position.members_done + position.tile, 0);
            self.latest = Some((tile.run.info().clone(), tile.run.snapshot_count()));
        }
        let (info, snapshots) = self.latest.take().expect("every job has a tile");
        self.finish(info, snapshots, began.elapsed()).map(Some)
    }
}

/// For this many more records, of this many values each.
fn make_room(results: &mut Results, records: usize, values: usize) -> Result<()> {
    require_memory(records.saturating_mul(8 * (values + results.columns.len())), "ask for fewer snapshots")?;
    let all = results.statuses.len() + records;
    results.states.resize(all * values, 0.0);
    results.statuses.resize(all, Status::Ok);
    results.columns.iter_mut().for_each(|(_, column)| column.resize(all, 0.0));
    Ok(())
}

fn gather<S: Subject>(subject: &S, results: &mut Results, record: usize, outcome: &S::Outcome) {
    subject.with_values(outcome, |values| {
        results.states[record * values.len()..][..values.len()].copy_from_slice(values)
    });
    results.statuses[record] = S::observe(outcome).status;
    results
        .columns
        .iter_mut()
        .zip(S::COLUMNS)
        .for_each(|((_, column), (_, value))| column[record] = value(outcome));
}
