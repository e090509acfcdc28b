//! A tile's run: first all its members to their knots, and then their rows, some members at a time.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::knots::Knots;
use super::programme::Programme;
use super::survey::{Draft, Prediction, Survey};
use crate::backend::Monitor;
use crate::driver::{Advance, Integrator, OrbitOutcome, RunInfo, SavedRun, Snapshots};
use crate::error::{Error, Result, bad_input};
use crate::job::tile_run::{Found, Rows, Stamp, TileRun};
use crate::problem::{Brightness, OrbitProblem};
use crate::sorting::{sort_by, sort_by_key};
use crate::tasks::share;

/// The name of its own numbers in a checkpoint.
const COUNTS: &str = "observed";
/// About so many rows are passed on at once.
const ROWS_AT_ONCE: usize = 1 << 16;
/// And the rows of no more members than about these, so that the monitor is looked at.
const MEMBERS_AT_ONCE: usize = 1 << 14;
const TASKS_PER_THREAD: usize = 4;
/// A member is run anew for each so many doubtful visits, whose outcomes may have to wait in memory.
const VISITS_PER_RUN: usize = 1 << 10;
/// Of a tile's progress.
const SHARE_OF_KNOTS: f64 = 0.7;

/// A draft's place, and some of its doubtful visits.
type Piece = (usize, Vec<(usize, f64)>);

/// What a member brings to its rows.
#[derive(Clone)]
pub(super) struct Target {
    pub programme: Arc<Programme>,
    pub brightness: Brightness,
}

pub(super) struct Observing {
    survey: Arc<Survey>,
    targets: Arc<[Target]>,
    problem: OrbitProblem,
    integrator: Integrator,
    /// A member's end takes the status that it has at its visits, which its knots reach beyond.
    knots: Knots,
    /// The members whose rows have been worked out. They are `found` until they are taken.
    placed: usize,
    found: Option<Rows<Prediction>>,
    /// As in [`Rows`].
    longest: usize,
    /// Beside those of the knots.
    stages: u64,
    info: RunInfo,
    is_over: bool,
}

impl Observing {
    pub fn start(
        survey: &Arc<Survey>,
        targets: &Arc<[Target]>,
        problem: OrbitProblem,
        integrator: &Integrator,
        longest: usize,
    ) -> Result<Self> {
        let programmes: Vec<&Programme> = targets.iter().map(|target| &*target.programme).collect();
        let knots = Knots::start(&problem, &programmes, integrator)?;
        let info = knots.info();
        Ok(Self {
            survey: Arc::clone(survey),
            targets: Arc::clone(targets),
            problem,
            integrator: integrator.following(&info),
            info,
            knots,
            placed: 0,
            found: None,
            longest,
            stages: 0,
            is_over: false,
        })
    }

    fn drafts(&self, members: Range<usize>) -> Vec<Draft> {
        let (survey, targets, starts, knots) =
            (&self.survey, &self.targets, self.problem.members(), &self.knots);
        let tolerance = self.info.tolerance.unwrap_or(0.0);
        let draft = |member: usize| {
            let Target { programme, brightness } = &targets[member];
            survey
                .draft(programme, *brightness, starts[member].time, tolerance, |knot| knots.at(member, knot))
        };
        let size = members.len().div_ceil(TASKS_PER_THREAD * rayon::current_num_threads());
        let parts = members.clone().step_by(size).map(|first| first..members.end.min(first + size));
        share(parts, |part| part.map(draft).collect::<Vec<Draft>>()).into_iter().flatten().collect()
    }

    /// Integrates the next members from their epochs again, straight to the dates of their doubtful visits.
    fn settle(&mut self, drafts: &mut [Draft], monitor: &Monitor) -> Result<()> {
        let mut pieces: Vec<Piece> = Vec::new();
        for (place, draft) in drafts.iter_mut().enumerate() {
            let mut doubtful = std::mem::take(&mut draft.doubtful);
            sort_by(&mut doubtful, |one, other| one.1.total_cmp(&other.1));
            pieces.extend(doubtful.chunks(VISITS_PER_RUN).map(|visits| (place, visits.to_vec())));
        }
        // Every member of a run has work at each snapshot of the longest list.
        let class = |piece: &Piece| piece.1.len().ilog(4);
        sort_by_key(&mut pieces, class);
        for alike in pieces.chunk_by(|one, other| class(one) == class(other)) {
            let members: Vec<usize> = alike.iter().map(|piece| self.placed + piece.0).collect();
            let dates = |piece: &Piece| piece.1.iter().map(|doubtful| doubtful.1).collect();
            let snapshots = Snapshots::of_ascending(alike.iter().map(dates).collect(), 0);
            let mut run = self
                .integrator
                .clone()
                .monitor(monitor)
                .start_members(&self.problem.picked(&members), &snapshots)?;
            for index in 0..snapshots.count() - 1 {
                let outcomes = run.next_snapshot()?.unwrap_or_default();
                for (((place, visits), &member), outcome) in alike.iter().zip(&members).zip(&outcomes) {
                    if let Some(&visit) = visits.get(index) {
                        self.survey.settle(
                            &mut drafts[*place],
                            visit,
                            outcome,
                            self.targets[member].brightness,
                        );
                    }
                }
            }
            self.stages += run.info().stages;
        }
        Ok(())
    }

    fn place_next(&mut self, monitor: &Monitor) -> Result<()> {
        // Few of a member's pointings are matches, but all of them can be.
        let rows_each =
            if self.survey.visits.fields.is_empty() { self.longest } else { self.longest.div_ceil(16) };
        let at_once = (ROWS_AT_ONCE / rows_each).max(rayon::current_num_threads());
        let (mut drafts, mut rows) = (Vec::new(), 0);
        while rows < ROWS_AT_ONCE
            && drafts.len() < MEMBERS_AT_ONCE
            && self.placed + drafts.len() < self.targets.len()
        {
            let first = self.placed + drafts.len();
            let more = self.drafts(first..self.targets.len().min(first + at_once));
            rows += more.iter().map(|draft| draft.rows.len() + draft.doubtful.len()).sum::<usize>();
            drafts.extend(more);
        }
        // These runs cannot be saved, so a deadline would only undo them.
        while drafts.iter().any(|draft| !draft.doubtful.is_empty()) {
            self.settle(&mut drafts, &monitor.until(None).aside())?;
        }
        drafts.iter_mut().for_each(|draft| sort_by_key(&mut draft.rows, |row| row.visit));
        let first = self.placed;
        (first..).zip(&drafts).for_each(|(member, draft)| self.knots.end(member).status = draft.status);
        self.placed += drafts.len();
        self.found = Some(Rows {
            first,
            by_member: drafts.into_iter().map(|draft| draft.rows).collect(),
            longest: self.longest,
            are_alike: self.survey.has_every_row() && self.survey.visits.by_name.is_empty(),
            stamp: |row| Stamp { time: row.date, visit: row.visit, status: row.status },
        });
        Ok(())
    }

    fn proceed(&mut self, monitor: Monitor, (from, to): (f64, f64)) -> Result<Advance<OrbitOutcome>> {
        let at = |share: f64| from + share * (to - from);
        if !self.knots.complete(&monitor, (from, at(SHARE_OF_KNOTS)))? {
            return Ok(Advance::Interrupted);
        }
        let done = at(SHARE_OF_KNOTS
            + (1.0 - SHARE_OF_KNOTS) * (self.placed + 1) as f64 / (self.targets.len() + 1) as f64);
        monitor.cover(done, done);
        if self.placed == self.targets.len() {
            self.is_over = true;
            return Ok(Advance::Snapshots(vec![
                (0..self.placed).map(|member| *self.knots.end(member)).collect(),
            ]));
        }
        match self.place_next(&monitor) {
            Ok(()) | Err(Error::Cancelled) => Ok(Advance::Interrupted),
            Err(fault) => Err(fault),
        }
    }

    /// The knots' own, with all the work so far.
    fn take_stock(&mut self, integrating: Duration) {
        let knots = self.knots.info();
        self.info = RunInfo { stages: knots.stages + self.stages, integrating, ..knots };
    }
}

impl TileRun<OrbitOutcome, Prediction> for Observing {
    fn info(&self) -> &RunInfo {
        &self.info
    }

    fn snapshots(&self) -> Snapshots {
        Snapshots::default()
    }

    fn advance(&mut self, monitor: Monitor, shares: (f64, f64)) -> Result<Advance<OrbitOutcome>> {
        let began = Instant::now();
        let advance = self.proceed(monitor, shares);
        self.take_stock(self.info.integrating + began.elapsed());
        advance
    }

    fn is_over(&self) -> bool {
        self.is_over
    }

    fn take_found(&mut self) -> Found<Prediction> {
        Found {
            crossings: Vec::new(),
            approaches: Vec::new(),
            jacobians: Vec::new(),
            rows: self.found.take(),
        }
    }

    fn save(&mut self) -> Result<SavedRun> {
        let mut saved = SavedRun { integrating: self.info.integrating, ..SavedRun::default() };
        saved.fields.insert(COUNTS.to_owned(), vec![self.placed as f64, self.stages as f64]);
        self.knots.save(&mut saved).map(|()| saved)
    }

    fn restore(&mut self, saved: &SavedRun) -> Result<()> {
        (self.placed, self.stages) = match saved.fields.get(COUNTS).map(Vec::as_slice) {
            Some(&[placed, stages]) if placed <= self.targets.len() as f64 => {
                (placed as usize, stages as u64)
            }
            _ => return Err(bad_input!("the saved state does not match its problem")),
        };
        self.knots.restore(saved).map(|()| self.take_stock(saved.integrating))
    }
}
