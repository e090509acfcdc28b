//! Runs a subject tile by tile, and keeps its checkpoint. While a GPU steps one tile, the host writes
//! what came before and prepares the next.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::checkpoint::Checkpoint;
use super::destination::{Destination, TableKind};
use super::encoding::Encoding;
use super::output::{while_saving, write_whole};
use super::paths;
use super::recorder::Recorder;
use super::report::{Concern, Listener, Report, Results};
use super::spec::Common;
use super::statistics::StatisticsPlan;
use super::stored::Progress;
use super::subject::{Context, Subject};
use super::tile_run::BoxedRun;
use super::tiles::{Running, Tile, Tiler};
use super::writer::Writer;
use crate::backend::{Backend, Monitor};
use crate::driver::{Advance, KeptMethod, RunInfo, SavedRun};
use crate::error::{Error, Result, require};
use crate::sorting::sort_by_key;

const DEFAULT_INTERVAL: f64 = 60.0;

/// What a job starts with, beside its spec.
pub(super) struct Beginning {
    pub context: Context,
    pub checkpoint: Option<Checkpoint>,
    pub progress: Progress,
    /// Where the output so far waits, if a resumed job now sends it elsewhere.
    pub earlier_draft: Option<PathBuf>,
    pub kept_method: KeptMethod,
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
}

pub(super) struct Runner<S: Subject> {
    subject: S,
    common: Common,
    context: Context,
    monitor: Monitor,
    checkpoint: Option<(Checkpoint, Timer)>,
    earlier_draft: Option<PathBuf>,
    /// Until they are opened.
    tables: Vec<Destination>,
    tiler: Tiler,
    recorder: Recorder,
    /// When the job began, and when the latest tile ended. `None` until the first call.
    times: Option<(Instant, Instant)>,
    taken: Option<Taken<S>>,
    current: Option<Running<S>>,
    /// What comes after the current tile, if that has been looked for. A fault waits for its turn.
    upcoming: Option<Result<Option<Running<S>>>>,
    /// Of the latest whole tile, with the rows that each member has.
    latest: Option<(RunInfo, usize)>,
}

/// Whether the states go to no file and no stream.
fn only_gathers(common: &Common, context: &Context) -> bool {
    context.gathers && common.output.is_none()
}

/// Without an `-o`, these take the place of the states.
fn statistics_files<S: Subject>(subject: &S) -> impl Iterator<Item = &PathBuf> {
    let files =
        subject.tables().statistics.iter().flat_map(|plan| {
            [plan.summary.as_ref().map(|it| &it.path), plan.risk.as_ref().map(|it| &it.path)]
        });
    files.flatten().flatten()
}

/// `None` if a picture is of the members.
fn drawn_statistics<S: Subject>(subject: &S) -> Option<&StatisticsPlan<S::Record>> {
    subject.tables().statistics.as_ref().filter(|plan| plan.has_picture())
}

/// Two tables on one stream cannot be told apart.
fn check_standard_output<'a>(
    tables: impl Iterator<Item = &'a Destination>,
    listener: &Listener,
) -> Result<()> {
    let kinds: Vec<TableKind> =
        tables.filter(|table| table.is_standard_output()).map(|table| table.kind).collect();
    require!(
        !kinds.contains(&TableKind::CROSSINGS) || !kinds.contains(&TableKind::STATES),
        "--crossings and the states cannot both go to standard output; give -o a file"
    );
    if let [first, second, ..] = kinds[..] {
        require!(
            ![TableKind::SUMMARY, TableKind::RISK].iter().any(|kind| kinds.contains(kind)),
            "the {} and the {} cannot both go to standard output; give one of them a file",
            first.name,
            second.name
        );
        let warning = format!(
            "the {} will follow the {} on standard output; give one of them a file",
            second.name, first.name
        );
        listener.warn(Concern::Option, warning);
    }
    Ok(())
}

impl<S: Subject> Runner<S> {
    pub fn boxed(
        subject: S,
        common: Common,
        beginning: Beginning,
        monitor: &Monitor,
    ) -> Result<Box<dyn Work>> {
        let (Beginning { mut context, checkpoint, progress, earlier_draft, kept_method }, timing) =
            (beginning, subject.timing());
        let snapshots = common.snapshots(timing)?.or(subject.own_snapshots());
        let mut integrator = common
            .integrator(&mut context.inputs, timing.units)?
            .ensemble_size(common.ensemble_size.unwrap_or(subject.expected()));
        integrator = integrator.monitor(monitor);
        integrator.buffers = context.buffers.clone();
        (integrator.choice, integrator.kept_method) = (progress.position.choice.clone(), kept_method);
        let locate = |path: &PathBuf| {
            checkpoint.as_ref().map_or_else(|| path.clone(), |checkpoint| checkpoint.relocate(path))
        };
        // A checkpoint needs the states in a file, even if they are only gathered.
        let is_written =
            (!context.gathers || checkpoint.is_some()) && statistics_files(&subject).next().is_none();
        let states = common.output.as_deref().or(is_written.then_some(Path::new("-")));
        let mut tables = subject.tables().destinations(states);
        for table in &mut tables {
            table.parquet.metadata = subject.metadata();
            // An earlier release wrote CSV under any name.
            let begun =
                progress.position.tables.get(table.kind.name).filter(|saved| saved.written.length > 0);
            if begun.is_some_and(|saved| saved.written.encoding != Some(Encoding::Parquet)) {
                table.encoding = table.encoding.before_parquet();
            }
        }
        paths::check(&common, &mut tables, context.inputs.paths().map(locate))?;
        let is_delivered =
            |table: &&Destination| table.kind != TableKind::STATES || !only_gathers(&common, &context);
        check_standard_output(tables.iter().filter(is_delivered), &context.listener)?;
        let interval = Duration::from_secs_f64(
            common.checkpoint_every.map_or(DEFAULT_INTERVAL, |seconds| seconds.0.min(1e9)),
        );
        Ok(Box::new(Self {
            tiler: Tiler::new(integrator, snapshots),
            recorder: Recorder::new(
                progress,
                &subject.tables().states,
                context.gathers,
                common.plot.is_some() && drawn_statistics(&subject).is_none(),
            ),
            tables,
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

    /// Opens the tables where a checkpoint left them, and passes over the members that are done.
    fn open(&mut self) -> Result<()> {
        let Self { subject, common, context, recorder, .. } = self;
        require!(
            recorder.progress.position.checksum.is_none_or(|known| Some(known) == subject.checksum()),
            "the ephemeris is not the one that this run began with; put those files back in their places"
        );
        self.tables.iter().try_for_each(|table| table.check_name(&context.listener))?;
        let is_all = common.report.is_none() && common.plot.is_none();
        recorder.open(std::mem::take(&mut self.tables), is_all, common.checkpoint.as_deref())?;
        let earlier = self.earlier_draft.as_deref().filter(|path| path.exists());
        if let Some((earlier, states)) = earlier.zip(recorder.writer(TableKind::STATES)) {
            states.output.take_over(earlier)?;
        }
        let (position, approaches) = (&recorder.progress.position, subject.tables().approaches.as_ref());
        let is_outdated = position.is_version_1 && subject.is_interpreted();
        if position.finished || is_outdated || !recorder.rewind(approaches)? {
            let cause = match is_outdated {
                true => "the release that began this run ignored some of what its input declares",
                false => "the output so far is missing or has changed",
            };
            let note = format!("{cause}, so the run starts again from the checkpoint's copy of its input");
            context.listener.warn(Concern::Resumption, note);
            recorder.progress = Progress::default();
            recorder.rewind(approaches)?;
        }
        // A run that is under way keeps to the kind of picture that it began with.
        if recorder.progress.run.is_none() && subject.draws_section() {
            recorder.progress.position.sketch.section = Some(Default::default());
        }
        (self.tiler.plots, self.tiler.gathers) = (recorder.sketches_states(), context.gathers);
        let writes_npy = recorder
            .writer(TableKind::STATES)
            .is_some_and(|states| states.destination.encoding == Encoding::Npy);
        self.tiler.is_ragged = subject.own_snapshots().is_some() && !writes_npy && !context.gathers;
        let progress = &mut recorder.progress;
        progress.position.checksum = subject.checksum();
        require!(
            self.tiler.skip(&mut self.subject, progress.position.members_done)?,
            "the checkpoint does not match its own input"
        );
        Ok(())
    }

    fn load(&mut self) -> Result<Option<Running<S>>> {
        let saved = self.recorder.progress.run.take();
        let size = saved.as_ref().map(|_| self.recorder.progress.position.tile);
        let mut running =
            self.tiler.next(&mut self.subject, size, self.recorder.writer(TableKind::STATES).as_deref())?;
        running.iter_mut().zip(&saved).try_for_each(|(running, saved)| running.run.restore(saved))?;
        Ok(running)
    }

    /// Records the snapshots that have been taken.
    fn catch_up(&mut self) -> Result<()> {
        let Some(Taken { tile, snapshots, mut info }) = self.taken.take() else { return Ok(()) };
        for outcomes in snapshots {
            if self.recorder.record(&self.subject, &tile, &outcomes, &info)?
                && let Some((_, last_end)) = &mut self.times
            {
                info.setup += std::mem::take(&mut self.tiler.setup);
                let took = std::mem::replace(last_end, Instant::now()).elapsed();
                self.recorder.progress.position.tally.add_work(&info, tile.count, took);
                self.tiler.learn(&info, tile.count);
                self.latest = Some((info.clone(), tile.rows()));
            }
            self.context.buffers.give_back(outcomes);
        }
        self.recycle(tile);
        Ok(())
    }

    /// Once nothing else needs the tile.
    fn recycle(&self, tile: Arc<Tile<S>>) {
        Arc::into_inner(tile).into_iter().for_each(|tile| self.subject.recycle(tile.members));
    }

    /// Takes the tile's next snapshots. Returns false if the job is cancelled or the deadline has come.
    fn step(&mut self, Running { tile, run }: &mut Running<S>, deadline: Option<Instant>) -> Result<bool> {
        if self.taken.is_none() {
            self.recorder.begin(&self.subject, tile)?;
        }
        let begun = self.recorder.writers.iter_mut().map(Writer::begin).collect::<Result<Vec<bool>>>()?;
        if begun.contains(&true) {
            // An earlier release's run brings approaches with it.
            self.recorder.record_findings(&self.subject, tile, run.take_found(), run.is_over())?;
            self.save(run)?;
        }
        let (due, on_gpu) =
            (self.checkpoint.as_ref().map(|(_, timer)| timer.due), run.info().backend == Backend::Gpu);
        let monitor = self.monitor.until(deadline.into_iter().chain(due).min());
        let advance = || run.advance(monitor, tile.shares);
        let mut host_work = || {
            self.catch_up()?;
            self.recorder.begin(&self.subject, tile)?;
            if on_gpu && self.upcoming.is_none() {
                self.upcoming = Some(self.load());
            }
            Ok(())
        };
        let (advance, hosted): (_, Result<()>) = match on_gpu {
            true => rayon::join(advance, host_work),
            false => host_work().map(|()| (advance(), Ok(())))?,
        };
        hosted?;
        let advance = advance?;
        self.recorder.record_findings(&self.subject, tile, run.take_found(), run.is_over())?;
        match advance {
            Advance::Snapshots(snapshots) => {
                self.taken = Some(Taken { tile: Arc::clone(tile), snapshots, info: run.info().clone() })
            }
            Advance::Interrupted => {
                let (now, cancelled) = (Instant::now(), self.monitor.is_cancelled());
                if cancelled || due.is_some_and(|due| now >= due) {
                    self.save(run)?;
                    let position = &self.recorder.progress.position;
                    let work = (
                        position.members_done + position.members_listed,
                        position.snapshots_taken,
                        run.info().stages,
                    );
                    self.checkpoint.iter_mut().for_each(|(_, timer)| timer.restart(now.elapsed(), work));
                }
                return Ok(!cancelled && deadline.is_none_or(|deadline| now < deadline));
            }
        }
        if on_gpu { Ok(true) } else { self.catch_up().map(|()| true) }
    }

    fn save(&mut self, run: &mut BoxedRun<S::Outcome, S::Record>) -> Result<()> {
        let Some((checkpoint, _)) = &self.checkpoint else { return Ok(()) };
        let position = &mut self.recorder.progress.position;
        position.tally.note_way(run.info());
        position.choice.clone_from(&run.info().choice);
        position.method = Some(run.info().method.name().to_owned());
        while_saving(|| {
            for writer in &mut self.recorder.writers {
                position.tables.insert(writer.destination.kind.name.to_owned(), writer.sync()?);
            }
            let states =
                self.recorder.writers.iter().find(|writer| writer.destination.kind == TableKind::STATES);
            checkpoint.save(
                &self.context.inputs,
                position,
                states.map_or(&[], |states| &states.pending),
                &run.save()?,
            )
        })
    }

    fn finish(&mut self, info: RunInfo, snapshots: usize, took: Duration) -> Result<Report> {
        let Recorder { progress, writers, results, kept_rows, .. } = &mut self.recorder;
        let (common, subject, position) = (&self.common, &self.subject, &mut progress.position);
        subject.review(&self.context.listener, &info)?;
        let records: Vec<usize> = [position.members_done]
            .into_iter()
            .chain(self.tiler.snapshots.as_ref().map(|_| snapshots))
            .collect();
        let states = &subject.tables().states;
        for Writer { destination, mut output, .. } in writers.drain(..) {
            match destination.kind == TableKind::STATES && only_gathers(common, &self.context) {
                true => output.discard(),
                false => {
                    output.finish(&destination, &[&records[..], &states.shape].concat(), states.is_complex)?
                }
            }
        }
        let (tally, statistics, skipped_rows) =
            (&position.tally, &position.statistics, subject.skipped_rows());
        let (plan, warnings) = (
            subject.tables().statistics.as_ref(),
            [tally.warnings(&info, skipped_rows), statistics.warnings()].concat(),
        );
        if let Some(path) = &common.report {
            write_whole(path, tally.json(&info, skipped_rows, &warnings, took).as_bytes())?;
        }
        if let Some(path) = &common.plot {
            let picture = drawn_statistics(subject)
                .map_or_else(|| subject.draw(&position.sketch), |plan| statistics.draw(plan));
            write_whole(path, picture?.as_bytes())?;
        }
        if let Some(results) = results {
            subject.label(results);
            plan.into_iter()
                .for_each(|plan| std::mem::take(kept_rows).into_results(plan, statistics, results));
            sort_by_key(&mut results.crossings, |crossing| crossing.member);
            sort_by_key(&mut results.approaches, |approach| approach.member);
        }
        let decisions: Vec<String> = subject.decisions().into_iter().chain(tally.bodies()).collect();
        let rows = position.rows.map(|rows| format!("{rows} row(s)"));
        let report = Report {
            summary: (!common.quiet).then(|| {
                let hint = tally.hint(&info, S::is_far_from_fastest).map(str::to_owned);
                let risk = plan.and_then(|plan| statistics.describe(plan));
                let decided: String = decisions.iter().map(|decision| format!("\n  {decision}")).collect();
                [
                    &[subject.describe() + &decided, tally.summary(&info, common.steps)],
                    rows.as_slice(),
                    hint.as_slice(),
                    risk.as_slice(),
                ]
                .concat()
                .join("\n")
            }),
            warnings,
            results: results.take().map(|results| Results { records, ..results }).unwrap_or_default(),
            info: Some(tally.total(RunInfo { notes: [info.notes.clone(), decisions].concat(), ..info })),
            ..tally.outcome()
        };
        position.finished = true;
        position.tables.values_mut().for_each(|table| table.spilled = None);
        if let Some((checkpoint, _)) = &self.checkpoint {
            while_saving(|| checkpoint.save(&self.context.inputs, position, &[], &SavedRun::default()))?;
        }
        self.earlier_draft.iter().for_each(|draft| _ = std::fs::remove_file(draft));
        Ok(report)
    }
}

impl<S: Subject> Work for Runner<S> {
    fn proceed(&mut self, deadline: Option<Instant>) -> Result<Option<Report>> {
        if self.times.is_none() {
            let mut files = self.common.output.iter().chain(statistics_files(&self.subject)).peekable();
            let delivered =
                self.earlier_draft.is_none() && files.peek().is_some() && files.all(|path| path.exists());
            drop(files);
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
            if running.run.is_over() {
                running.run.recycle();
                self.recycle(running.tile);
            } else {
                self.current = Some(running);
            }
            if !goes_on {
                return if self.monitor.is_cancelled() { Err(Error::Cancelled) } else { Ok(None) };
            }
        }
        let (info, snapshots) = self.latest.take().expect("every job has a tile");
        self.finish(info, snapshots, began.elapsed()).map(Some)
    }
}
