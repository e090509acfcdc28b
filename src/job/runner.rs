//! Runs a subject tile by tile, and keeps its checkpoint. While a GPU steps one tile, the host writes
//! what came before and prepares the next.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::checkpoint::Checkpoint;
use super::listing::{Listed, Listing};
use super::output::{Output, undisturbed, write_whole};
use super::paths;
use super::recorder::{Recorder, approaches_csv};
use super::report::{Concern, Report, Results};
use super::spec::Common;
use super::spill::Spill;
use super::stored::Progress;
use super::subject::{Context, Subject};
use super::tiles::{Running, Tile, Tiler};
use crate::backend::{Backend, Monitor};
use crate::driver::{Run, RunInfo, SavedRun};
use crate::error::{Error, Result, require};
use crate::problem::Approach;

const DEFAULT_INTERVAL: f64 = 60.0;

/// What a job starts with, beside its spec.
pub(super) struct Beginning {
    pub context: Context,
    pub checkpoint: Option<Checkpoint>,
    pub progress: Progress,
    /// Where the output so far waits, if a resumed job now sends it elsewhere.
    pub earlier_draft: Option<PathBuf>,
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

/// Snapshots that have been taken, and not yet recorded.
struct Taken<S: Subject> {
    tile: Arc<Tile<S>>,
    snapshots: Vec<Vec<S::Outcome>>,
    info: RunInfo,
    /// All of the tile's, once it is over.
    approaches: Vec<[f64; 5]>,
}

pub(super) struct Runner<S: Subject> {
    subject: S,
    common: Common,
    context: Context,
    monitor: Monitor,
    checkpoint: Option<(Checkpoint, Timer)>,
    earlier_draft: Option<PathBuf>,
    tiler: Tiler,
    recorder: Recorder,
    /// When the job began, and when the latest tile ended. `None` until the first call.
    times: Option<(Instant, Instant)>,
    taken: Option<Taken<S>>,
    current: Option<Running<S>>,
    /// What comes after the current tile, if that has been looked for. A fault waits for its turn.
    upcoming: Option<Result<Option<Running<S>>>>,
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
        let (Beginning { mut context, checkpoint, progress, earlier_draft }, timing) =
            (beginning, subject.timing());
        let snapshots = common.snapshots(timing)?;
        let mut integrator = common
            .integrator(&mut context.inputs, timing.units)?
            .ensemble_size(common.ensemble_size.unwrap_or(subject.at_least()));
        integrator = integrator.monitor(monitor);
        integrator.choice.clone_from(&progress.position.choice);
        let locate = |path: &PathBuf| {
            checkpoint.as_ref().map_or_else(|| path.clone(), |checkpoint| checkpoint.relocate(path))
        };
        let crossings = subject.section().and_then(|(_, path)| path);
        paths::check(&common, [subject.approaches_file(), crossings], context.inputs.paths().map(locate))?;
        let is_standard = |path: Option<&Path>| path == Some(Path::new("-"));
        require!(
            !is_standard(crossings)
                || (!is_standard(common.output.as_deref()) && (context.gathers || common.output.is_some())),
            "--crossings and the states cannot both go to standard output; give -o a file"
        );
        let interval = Duration::from_secs_f64(
            common.checkpoint_every.map_or(DEFAULT_INTERVAL, |seconds| seconds.0.min(1e9)),
        );
        let columns = S::COLUMNS.iter().map(|&(name, _)| (name, Vec::new()));
        let results = context.gathers.then(|| Results {
            shape: subject.shape(),
            is_complex: subject.is_complex(),
            columns: columns.collect(),
            ..Results::default()
        });
        let (plots, path) = (common.plot.is_some(), common.checkpoint.clone());
        Ok(Box::new(Self {
            tiler: Tiler::new(integrator, snapshots, plots),
            recorder: Recorder {
                progress,
                output: None,
                listing: None,
                results,
                spill: None,
                checkpoint: path,
                plots,
                is_in_tile: false,
            },
            checkpoint: checkpoint.map(|checkpoint| {
                (checkpoint, Timer { interval, due: Instant::now() + interval, work: (0, 0, 0) })
            }),
            monitor: monitor.clone(),
            subject,
            common,
            context,
            earlier_draft,
            times: None,
            taken: None,
            current: None,
            upcoming: None,
            latest: None,
        }))
    }

    /// Opens the output where a checkpoint left it, and passes over the members that are done.
    fn open(&mut self) -> Result<()> {
        let Recorder { progress, output, listing, results, spill, checkpoint, .. } = &mut self.recorder;
        require!(
            progress.position.checksum.is_none_or(|known| Some(known) == self.subject.checksum()),
            "the ephemeris is not the one that this run began with; put those files back in their places"
        );
        let listener = &self.context.listener;
        if let Some((dimensions, Some(path))) = self.subject.section() {
            *listing = Some(Listing::open(path, dimensions, checkpoint.as_deref(), listener)?);
        }
        if results.is_some() && self.common.output.is_none() && checkpoint.is_none() {
            return Ok(());
        }
        let name = self.common.output.as_deref().unwrap_or(Path::new("-"));
        let others =
            [self.common.report.as_deref(), self.common.plot.as_deref(), self.subject.approaches_file()];
        let is_all = listing.is_none() && results.is_none() && others.iter().all(Option::is_none);
        let output = output.insert(Output::open("-o", name, is_all, checkpoint.as_deref(), listener)?);
        if let Some(earlier) = self.earlier_draft.as_deref().filter(|path| path.exists()) {
            output.take_over(earlier)?;
        }
        let position = &progress.position;
        *spill = checkpoint
            .as_ref()
            .zip(position.spilled.as_ref())
            .and_then(|(path, saved)| Spill::recover(path, saved));
        let is_outdated = position.is_version_1 && self.subject.is_interpreted();
        if position.finished
            || is_outdated
            || spill.is_some() != position.spilled.is_some()
            || !output.go_on_from(position.written)?
            || !listing.as_mut().map_or(Ok(true), |listing| listing.go_on_from(&position.crossings))?
        {
            let cause = match is_outdated {
                true => "the release that began this run ignored some of what its input declares",
                false => "the output so far is missing or has changed",
            };
            let note = format!("{cause}, so the run starts again from the checkpoint's copy of its input");
            self.context.listener.warn(Concern::Resumption, note);
            (*progress, *spill) = (Progress::default(), None);
            output.go_on_from(progress.position.written)?;
            listing.as_mut().map(|listing| listing.go_on_from(&progress.position.crossings)).transpose()?;
        }
        progress.position.checksum = self.subject.checksum();
        require!(
            self.tiler.skip(&mut self.subject, progress.position.members_done)?,
            "the checkpoint does not match its own input"
        );
        Ok(())
    }

    fn load(&mut self) -> Result<Option<Running<S>>> {
        let Recorder { progress, output, .. } = &mut self.recorder;
        let saved = progress.run.take();
        let size = saved.as_ref().map(|_| progress.position.tile);
        let mut running = self.tiler.next(&mut self.subject, size, output.as_ref())?;
        running.iter_mut().for_each(|running| running.run.stream_crossings());
        running.iter_mut().zip(&saved).try_for_each(|(running, saved)| running.run.restore(saved))?;
        Ok(running)
    }

    /// Records the snapshots that have been taken.
    fn catch_up(&mut self) -> Result<()> {
        let Some(Taken { tile, snapshots, mut info, approaches }) = self.taken.take() else { return Ok(()) };
        self.recorder.record_approaches(&self.subject, &tile, approaches);
        for outcomes in snapshots {
            if self.recorder.record(&self.subject, &tile, &outcomes, &info)?
                && let Some((_, last_end)) = &mut self.times
            {
                info.setup += std::mem::take(&mut self.tiler.setup);
                let took = std::mem::replace(last_end, Instant::now()).elapsed();
                self.recorder.progress.position.tally.add_work(&info, tile.count, took);
                self.tiler.learn(&info);
                self.latest = Some((info.clone(), tile.snapshots));
            }
        }
        Ok(())
    }

    /// Takes the tile's next snapshots. Returns false if the job is cancelled or the deadline has come.
    fn step(&mut self, Running { tile, run }: &mut Running<S>, deadline: Option<Instant>) -> Result<bool> {
        if self.taken.is_none() {
            self.recorder.begin(&self.subject, tile)?;
        }
        if let Some(output) = self.recorder.output.as_mut().filter(|output| output.written().length == 0) {
            output.begin(&self.subject.csv_header())?;
            self.save(run)?;
        }
        let (due, on_gpu) =
            (self.checkpoint.as_ref().map(|(_, timer)| timer.due), run.info().backend == Backend::Gpu);
        run.set_monitor(self.monitor.until(deadline.into_iter().chain(due).min()));
        self.monitor.cover(tile.shares.0, tile.shares.1);
        let mut host_work = || {
            self.catch_up()?;
            self.recorder.begin(&self.subject, tile)?;
            if on_gpu && self.upcoming.is_none() {
                self.upcoming = Some(self.load());
            }
            Ok(())
        };
        let (snapshots, hosted): (_, Result<()>) = match on_gpu {
            true => rayon::join(|| run.next_snapshots(), host_work),
            false => host_work().map(|()| (run.next_snapshots(), Ok(())))?,
        };
        hosted?;
        if matches!(snapshots, Ok(_) | Err(Error::Cancelled)) {
            self.recorder.record_findings(&self.subject, tile, run)?;
        }
        match snapshots {
            Ok(snapshots) => {
                let approaches = if run.is_over() { run.approaches() } else { Vec::new() };
                self.taken =
                    Some(Taken { tile: Arc::clone(tile), snapshots, info: run.info().clone(), approaches })
            }
            Err(Error::Cancelled) => {
                let (now, cancelled) = (Instant::now(), self.monitor.is_cancelled());
                if cancelled || due.is_some_and(|due| now >= due) {
                    self.save(run)?;
                }
                return Ok(!cancelled && deadline.is_none_or(|deadline| now < deadline));
            }
            Err(fault) => return Err(fault),
        }
        if on_gpu { Ok(true) } else { self.catch_up().map(|()| true) }
    }

    fn save(&mut self, run: &mut Run<S::Outcome>) -> Result<()> {
        let Recorder { progress, output, listing, spill, .. } = &mut self.recorder;
        let (Some((checkpoint, timer)), Some(output)) = (&mut self.checkpoint, output) else { return Ok(()) };
        let (began, first) = (Instant::now(), progress.position.written.length == 0);
        progress.position.tally.note_way(run.info());
        progress.position.choice.clone_from(&run.info().choice);
        undisturbed(|| {
            progress.position.written = output.sync()?;
            progress.position.spilled = spill.as_mut().map(Spill::sync).transpose()?;
            if let Some(listing) = listing {
                progress.position.crossings = listing.sync(&progress.position.crossings)?;
            }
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
        let Recorder { progress, output, listing, results, .. } = &mut self.recorder;
        let (common, subject, position) = (&self.common, &self.subject, &mut progress.position);
        let records: Vec<usize> = [position.members_done]
            .into_iter()
            .chain(self.tiler.snapshots.as_ref().map(|_| snapshots))
            .collect();
        listing.take().map(Listing::finish).transpose()?;
        match output.take() {
            Some(output) if results.is_some() && common.output.is_none() => output.discard(),
            Some(mut output) => {
                output.finish(&[records.clone(), subject.shape()].concat(), subject.is_complex())?
            }
            None => {}
        }
        let (tally, skipped_rows) = (&position.tally, subject.skipped_rows());
        if let Some(path) = &common.report {
            write_whole(path, tally.json(&info, skipped_rows, took).as_bytes())?;
        }
        if let Some(path) = &common.plot {
            write_whole(path, subject.draw(&position.sketch)?.as_bytes())?;
        }
        let approaches = std::mem::take(&mut position.approaches);
        if let Some(path) = subject.approaches_file() {
            write_whole(path, &approaches_csv(&approaches))?;
        }
        if let Some(results) = results {
            subject.label(results);
            results.crossings.sort_by_key(|crossing| crossing.member);
            results.approaches =
                approaches.into_iter().map(|(_, numbers)| Approach::from_numbers(numbers)).collect();
        }
        let decisions: Vec<String> = subject.decisions().into_iter().chain(tally.bodies()).collect();
        let report = Report {
            summary: (!common.quiet).then(|| {
                let hint = tally.hint(&info, S::is_far_from_fastest).map(str::to_owned);
                let decided: String = decisions.iter().map(|decision| format!("\n  {decision}")).collect();
                [&[subject.describe() + &decided, tally.summary(&info, common.steps)], hint.as_slice()]
                    .concat()
                    .join("\n")
            }),
            warnings: tally.warnings(&info, skipped_rows),
            results: results.take().map(|results| Results { records, ..results }).unwrap_or_default(),
            info: Some(tally.total(RunInfo { notes: [info.notes.clone(), decisions].concat(), ..info })),
            ..tally.outcome()
        };
        (position.finished, position.spilled, position.crossings) = (true, None, Listed::default());
        progress.pending.clear();
        if let Some((checkpoint, _)) = &self.checkpoint {
            undisturbed(|| checkpoint.save(&self.context.inputs, progress, &SavedRun::default()))?;
        }
        self.earlier_draft.iter().for_each(|draft| _ = std::fs::remove_file(draft));
        Ok(report)
    }
}

impl<S: Subject> Work for Runner<S> {
    fn proceed(&mut self, deadline: Option<Instant>) -> Result<Option<Report>> {
        if self.times.is_none() {
            let delivered =
                self.earlier_draft.is_none() && self.common.output.as_ref().is_some_and(|path| path.exists());
            if self.recorder.progress.position.finished && delivered {
                self.context.listener.warn(Concern::Resumption, "this run has already finished");
                return Ok(Some(self.recorder.progress.position.tally.outcome()));
            }
            self.open()?;
        }
        let (began, _) = *self.times.get_or_insert((Instant::now(), Instant::now()));
        loop {
            let next = match self.current.take() {
                Some(current) => Ok(Some(current)),
                None => self.upcoming.take().unwrap_or_else(|| self.load()),
            };
            let Ok(Some(mut running)) = next else {
                self.catch_up().and(next)?;
                break;
            };
            let goes_on = self.step(&mut running, deadline)?;
            self.current = Some(running).filter(|running| !running.run.is_over());
            if !goes_on {
                return if self.monitor.is_cancelled() { Err(Error::Cancelled) } else { Ok(None) };
            }
        }
        let (info, snapshots) = self.latest.take().expect("every job has a tile");
        self.finish(info, snapshots, began.elapsed()).map(Some)
    }
}
