//! Runs a problem tile by tile, so that memory does not grow with the input or the output, and
//! keeps the checkpoint.

mod checkpoint;
mod inputs;
mod output;
mod paths;
mod supervisor;
mod tally;

use std::path::PathBuf;
use std::time::Instant;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use symconj::{Integrator, Run, RunInfo, Snapshots, internal};

pub use checkpoint::Checkpoint;
pub use inputs::{Gauge, Inputs};
pub use output::{Encoding, push_number, push_text, write_whole};
pub use paths::draft_path;
pub use tally::{Observation, place};

use crate::failure::{Ending, Failure, Result, require};
use crate::options::Common;
use crate::plot::Sketch;
use output::{Output, Written};
use supervisor::Supervisor;
use tally::Tally;

/// A tile's output waits in memory until the tile is done, and should stay under this.
const PENDING_BYTES: usize = 48 << 20;
/// A number in CSV is at least `0.0,`, and later rows are taken to be at least this share of the first.
const LEAST_CSV_BYTES: usize = 4;
const SURE_SHARE: f64 = 0.8;
/// Members that a plot shows, and the points on their curves unless snapshots are asked for.
pub const PLOTTED: usize = 10;
const PLOT_SNAPSHOTS: usize = 1500;

/// What `orbits` and `parabolic` each supply.
pub trait Problem: Sync {
    type Outcome: Send + Sync;
    /// Whether a plot shows the way as well as the end.
    const PLOTS_TRAJECTORIES: bool;

    /// What is being solved, in words.
    fn describe(&self) -> String;
    /// The most members to hold at once.
    fn largest_tile(&self) -> usize;
    /// The shape of one member's state in an npy file.
    fn shape(&self) -> Vec<usize>;
    fn csv_header(&self) -> String;
    /// Makes up to `count` more members the current tile, and returns how many there are.
    fn load(&mut self, count: usize) -> Result<usize>;
    /// The share of all members that has been loaded, as far as is known.
    fn loaded(&self) -> f64;
    fn start(&self, integrator: &Integrator, snapshots: &Snapshots) -> symconj::Result<Run<Self::Outcome>>;
    /// Members count from the start of the tile.
    fn name(&self, member: usize) -> String;
    fn encode(&self, member: usize, outcome: &Self::Outcome, encoding: Encoding, out: &mut Vec<u8>);
    fn observe(&self, outcome: &Self::Outcome) -> Observation;
    fn skipped_rows(&self) -> usize;
    /// Adds a snapshot of one of the first members to the plot. `place` counts from the first of all.
    fn sketch(&self, sketch: &mut Sketch, place: usize, member: usize, outcome: &Self::Outcome, last: bool);
    fn draw(&self, sketch: &Sketch) -> Result<String>;
}

/// How far a job has got. Checkpoints store it as JSON, so a new field needs a default.
#[derive(Default, Serialize, Deserialize)]
pub struct Position {
    /// The members in all tiles before the current one, and in that one.
    members_done: usize,
    tile: usize,
    snapshots_taken: usize,
    written: Written,
    tally: Tally,
    sketch: Sketch,
    finished: bool,
}

/// The current tile's state and its members' output so far.
#[derive(Default)]
pub struct TileState {
    run: Vec<u8>,
    pending: Vec<Vec<u8>>,
}

/// Where a job comes from: the command line, or a checkpoint.
pub struct Context {
    pub inputs: Inputs,
    pub checkpoint: Option<Checkpoint>,
    pub resumed: Option<(Position, TileState)>,
    /// Where the output so far waits, if a resumed run now sends it elsewhere.
    pub earlier_draft: Option<PathBuf>,
}

impl Context {
    pub fn fresh(common: &Common) -> Result<Self> {
        let checkpoint = common.checkpoint.as_deref().map(Checkpoint::create).transpose()?;
        Ok(Self {
            inputs: Inputs::new(common.checkpoint.as_deref()),
            checkpoint,
            resumed: None,
            earlier_draft: None,
        })
    }
}

struct Job<'a, P> {
    problem: P,
    common: &'a Common,
    context: Context,
    integrator: Integrator,
    snapshots: Option<(Snapshots, usize)>,
    supervisor: Supervisor,
    output: Output,
    position: Position,
    /// Of the latest tile.
    info: Option<RunInfo>,
    snapshot_count: usize,
}

pub fn run<P: Problem>(
    problem: P,
    common: &Common,
    mut context: Context,
    integrator: Integrator,
    snapshots: Option<(Snapshots, usize)>,
) -> Result<Ending> {
    paths::check(common, &context)?;
    require!(common.checkpoint_every > 0.0, "--checkpoint-every must be positive");
    let (mut position, mut tile) = context.resumed.take().unwrap_or_default();
    if position.finished
        && context.earlier_draft.is_none()
        && common.output.as_ref().is_some_and(|path| path.exists())
    {
        say!("symconj: this run has already finished");
        return Ok(position.tally.ending());
    }
    let supervisor = Supervisor::start(common)?;
    let mut output = Output::open(common)?;
    if let Some(earlier) = context.earlier_draft.as_deref().filter(|path| path.exists()) {
        output.take_over(earlier)?;
    }
    if position.finished || !output.go_on_from(position.written)? {
        say!(
            "note: the output so far is missing or has changed, so the run starts again from the checkpoint's copy of its input"
        );
        (position, tile) = Default::default();
        output.go_on_from(position.written)?;
    }
    let integrator = integrator.monitor(supervisor.monitor());
    Job {
        problem,
        common,
        context,
        integrator,
        snapshots,
        supervisor,
        output,
        position,
        info: None,
        snapshot_count: 1,
    }
    .run(tile)
}

impl<P: Problem> Job<'_, P> {
    fn run(mut self, mut resumed: TileState) -> Result<Ending> {
        let began = Instant::now();
        let mut skipped = 0;
        while skipped < self.position.members_done {
            let loaded =
                self.problem.load(self.problem.largest_tile().min(self.position.members_done - skipped))?;
            require!(loaded > 0, "the checkpoint does not match its own input");
            skipped += loaded;
        }
        let record = self.problem.shape().iter().product::<usize>()
            * if self.output.encoding == Encoding::Npy { 8 } else { 48 };
        let per_member =
            record.saturating_mul(self.snapshots.as_ref().map_or(1, |(_, count)| (*count).max(1)));
        let tile_size = (PENDING_BYTES / per_member).clamp(1, self.problem.largest_tile());
        loop {
            let traced = P::PLOTS_TRAJECTORIES
                && self.common.plot.is_some()
                && self.snapshots.is_none()
                && self.position.members_done == 0;
            let wanted = if !resumed.run.is_empty() {
                self.position.tile
            } else if traced {
                PLOTTED
            } else {
                tile_size
            };
            let before = if self.position.members_done == 0 { 0.0 } else { self.problem.loaded() };
            self.position.tile = self.problem.load(wanted)?;
            if self.position.tile == 0 {
                break;
            }
            self.supervisor.covering(before, self.problem.loaded());
            self.run_tile(&mut resumed, traced)?;
        }
        self.finish(began)
    }

    /// A tile that is `traced` takes snapshots for the plot alone. It leaves its state empty, with
    /// the buffers ready for the next.
    fn run_tile(&mut self, TileState { run: saved, pending }: &mut TileState, traced: bool) -> Result<()> {
        let asked = self.snapshots.as_ref().map(|(snapshots, _)| snapshots.clone());
        let mut run = self
            .problem
            .start(
                &self.integrator,
                &asked.unwrap_or(Snapshots::evenly(if traced { PLOT_SNAPSHOTS } else { 1 })),
            )
            .map_err(|fault| self.naming_its_member(fault))?;
        let (first, count) = (self.position.members_done, run.snapshot_count());
        if saved.is_empty() {
            pending.resize(self.position.tile, Vec::new());
        } else {
            internal::restore(&mut run, &std::mem::take(saved))?;
        }
        let records = if traced { 1 } else { count };
        let least = if self.output.encoding == Encoding::Npy { 8 } else { LEAST_CSV_BYTES };
        self.require_room(records, (least * self.problem.shape().iter().product::<usize>()) as f64)?;
        if self.position.written.length == 0 {
            self.output.begin(&self.problem.csv_header())?;
            self.save(&mut run, pending)?;
        }
        while self.position.snapshots_taken < count {
            if self.supervisor.wants_a_break() {
                self.take_a_break(&mut run, pending)?;
            }
            let outcomes = match run.next_snapshot() {
                Err(symconj::Error::Cancelled) => continue,
                other => other?.unwrap_or_default(),
            };
            let (problem, encoding, position) = (&self.problem, self.output.encoding, &mut self.position);
            position.snapshots_taken += 1;
            let last = position.snapshots_taken == count;
            if last || !traced {
                let members = pending.par_iter_mut().zip(&outcomes).enumerate().with_min_len(64);
                members.for_each(|(member, (out, outcome))| problem.encode(member, outcome, encoding, out));
            }
            // A plot has no use for more points than this.
            if self.common.plot.is_some()
                && (last || (position.snapshots_taken - 1).is_multiple_of(count.div_ceil(4 * PLOT_SNAPSHOTS)))
            {
                for (member, outcome) in outcomes.iter().enumerate().take(PLOTTED.saturating_sub(first)) {
                    problem.sketch(&mut position.sketch, first + member, member, outcome, last);
                }
            }
            for (member, outcome) in outcomes.iter().enumerate().filter(|_| last) {
                position.tally.count(problem.observe(outcome), run.info(), || problem.name(member));
            }
            // Output goes member by member, so only the first of a tile can be written early.
            for out in pending.iter_mut().take(if last { usize::MAX } else { 1 }) {
                self.output.write(out)?;
                out.clear();
            }
            if encoding == Encoding::Csv && !traced && self.position.snapshots_taken.is_power_of_two() {
                let bytes =
                    self.output.written().length as usize + pending.iter().map(Vec::len).sum::<usize>();
                let done = first * count + self.position.tile * self.position.snapshots_taken;
                self.require_room(count, SURE_SHARE * bytes as f64 / done as f64)?;
            }
        }
        self.position.tally.add_work(run.info());
        (self.position.members_done, self.position.snapshots_taken) = (first + self.position.tile, 0);
        (self.info, self.snapshot_count) = (Some(run.info().clone()), count);
        Ok(())
    }

    /// Checks the disk against an output with this many `records` a member, of this many `bytes` each.
    fn require_room(&self, records: usize, bytes: f64) -> Result<()> {
        let members = (self.position.members_done + self.position.tile) as f64 / self.problem.loaded();
        self.output.require_room(members * records as f64 * bytes)
    }

    /// The library counts members from the start of the tile, which means nothing to the user.
    fn naming_its_member(&self, fault: symconj::Error) -> Failure {
        let text = fault.to_string();
        let named =
            text.strip_prefix("member ").and_then(|rest| rest.split_once(':')).and_then(|(member, cause)| {
                Some(format!("member `{}`:{cause}", self.problem.name(member.parse().ok()?)))
            });
        named.map_or_else(|| fault.into(), Failure::BadInput)
    }

    fn take_a_break(&mut self, run: &mut Run<P::Outcome>, pending: &[Vec<u8>]) -> Result<()> {
        let began = Instant::now();
        let work = (self.position.members_done, self.position.snapshots_taken, run.info().stages);
        self.save(run, pending)?;
        let Some(signal) = self.supervisor.end_break(began.elapsed(), work) else { return Ok(()) };
        let message = match &self.common.checkpoint {
            Some(path) => format!("interrupted; go on with `symconj resume {}`", path.display()),
            None => "interrupted, with no checkpoint to go on from".to_owned(),
        };
        Err(Failure::Interrupted { signal, message })
    }

    fn save(&mut self, run: &mut Run<P::Outcome>, pending: &[Vec<u8>]) -> Result<()> {
        let Some(checkpoint) = &self.context.checkpoint else {
            self.position.written = self.output.written();
            return Ok(());
        };
        self.position.tally.note_way(run.info());
        self.supervisor.undisturbed(|| {
            self.position.written = self.output.sync()?;
            checkpoint.save(&self.context.inputs, &self.position, &internal::save(run), pending)
        })
    }

    fn finish(mut self, began: Instant) -> Result<Ending> {
        let Some(info) = &self.info else { return Err(Failure::BadInput("there are no members".to_owned())) };
        let (common, tally) = (self.common, &self.position.tally);
        let counts = [Some(self.position.members_done), self.snapshots.as_ref().map(|_| self.snapshot_count)];
        self.output.finish(&counts.into_iter().flatten().chain(self.problem.shape()).collect::<Vec<_>>())?;
        if let Some(path) = &common.report {
            write_whole(path, tally.report(info, self.problem.skipped_rows(), began.elapsed()).as_bytes())?;
        }
        if let Some(path) = &common.plot {
            write_whole(path, self.problem.draw(&self.position.sketch)?.as_bytes())?;
        }
        self.position.finished = true;
        if let Some(checkpoint) = &self.context.checkpoint {
            self.supervisor
                .undisturbed(|| checkpoint.save(&self.context.inputs, &self.position, &[], &[]))?;
        }
        drop(self.supervisor);
        if !common.quiet {
            say!("{}\n{}", self.problem.describe(), tally.summary(info, common));
        }
        tally
            .warnings(info, self.problem.skipped_rows())
            .iter()
            .for_each(|warning| say!("warning: {warning}"));
        Ok(tally.ending())
    }
}
