//! A run under way: snapshots, interruption, and its saved form.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::plan::StepPlan;
use super::solution::{RunInfo, Solution};
use super::target::Pool;
use super::{Integrator, Snapshots};
use crate::backend::{Monitor, Watch};
use crate::error::{Error, Result, require};
use crate::problem::{Span, Status};
use crate::stepping::{Clock, Control};

/// The fewest members that repay handing bookkeeping to another core.
pub(super) const MEMBERS_PER_TASK: usize = 2048;

/// All that has changed since the start of a run.
#[derive(Default)]
pub(crate) struct SavedRun {
    pub snapshots_taken: usize,
    pub integrating: Duration,
    /// Each named number of the clock and of the state, for every member in turn.
    pub fields: BTreeMap<String, Vec<f64>>,
}

/// Is shown each named number of the members' states.
pub(super) type Visitor<'a> = &'a mut dyn FnMut(&str, &mut dyn Iterator<Item = &mut f64>);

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

/// The part of a run that depends on the kind of problem.
pub(super) trait Ensemble<T>: Send + Sync {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()>;
    /// A copy that can be stepped without touching this one.
    fn fork(&self) -> Box<dyn Ensemble<T>>;
    fn outcome(&self, sighting: &Sighting) -> T;
    /// Amends a snapshot's outcomes with what takes further integration to find out.
    fn review(&mut self, _outcomes: &mut [T], _watch: &Watch) -> Result<()> {
        Ok(())
    }
    /// The fewest outcomes worth a task.
    fn grain(&self) -> usize;
    fn visit_states(&mut self, visitor: Visitor);
}

pub(super) struct Prepared<T> {
    pub ensemble: Box<dyn Ensemble<T>>,
    pub clocks: Vec<Clock>,
    pub plans: Vec<StepPlan>,
    pub span: Span,
    pub control: Control,
    pub kicks: usize,
    pub info: RunInfo,
}

/// A run that gives its members' states snapshot by snapshot, and goes on after a cancellation.
///
/// ```
/// use symconj::{Integrator, Orbit, OrbitProblem, Snapshots};
///
/// let problem = OrbitProblem::new(2, [Orbit::at_pericentre(0.0)]).duration(3.0);
/// let mut run = Integrator::new().start_orbits(&problem, &Snapshots::evenly(4))?;
/// while let Some(members) = run.next_snapshot()? {
///     let orbit = members[0].orbit;
///     assert!((orbit.position[0] - orbit.time.cos()).abs() < 1e-11);
/// }
/// # Ok::<(), symconj::Error>(())
/// ```
pub struct Run<T> {
    state: Prepared<T>,
    snapshots: Snapshots,
    taken: usize,
    pool: Pool,
    monitor: Monitor,
}

impl<T> std::fmt::Debug for Run<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Run")
            .field("info", &self.state.info)
            .field("taken", &self.taken)
            .finish_non_exhaustive()
    }
}

impl<T: Send> Run<T> {
    pub(super) fn start(
        integrator: &Integrator,
        snapshots: &Snapshots,
        prepare: impl FnOnce() -> Result<Prepared<T>> + Send,
    ) -> Result<Self> {
        let (began, pool) = (Instant::now(), Pool::new(integrator.threads)?);
        let mut state = pool.install(prepare)?;
        let snapshots = snapshots.checked(state.span)?;
        state.info.setup = began.elapsed();
        Ok(Self { state, snapshots, taken: 0, pool, monitor: integrator.monitor.clone() })
    }

    /// Where and how it runs, and the work so far.
    pub fn info(&self) -> &RunInfo {
        &self.state.info
    }

    /// How many snapshots it gives in all.
    pub fn snapshot_count(&self) -> usize {
        self.snapshots.count()
    }

    /// Every member at its next snapshot, or `None` after the last.
    ///
    /// After [`Error::Cancelled`], reset the monitor and call this again: the results are the same
    /// to the bit as without the break.
    pub fn next_snapshot(&mut self) -> Result<Option<Vec<T>>> {
        if self.taken == self.snapshots.count() {
            return Ok(None);
        }
        let outcomes = self.snapshot(self.taken)?;
        self.taken += 1;
        Ok(Some(outcomes))
    }

    /// Runs to the end, past any snapshots that are left.
    pub fn finish(mut self) -> Result<Solution<T>> {
        let members = self.snapshot(self.snapshots.count() - 1)?;
        Ok(Solution { members, info: self.state.info })
    }

    fn snapshot(&mut self, index: usize) -> Result<Vec<T>> {
        let Self { state, snapshots, monitor, .. } = self;
        let (span, last) = (state.span, index + 1 == snapshots.count());
        self.pool.install(|| state.snapshot(&|plan| snapshots.mark(index, span, plan.start), last, monitor))
    }

    pub(crate) fn set_monitor(&mut self, monitor: Monitor) {
        self.monitor = monitor;
    }

    /// Shows the visitor every number that a run changes.
    fn visit(&mut self, visitor: Visitor) {
        let (clocks, mut model) = (&mut self.state.clocks, Clock::new(0.0));
        for (index, (name, _)) in model.reals().into_iter().enumerate() {
            visitor(
                name,
                &mut clocks.iter_mut().filter_map(|clock| Some(clock.reals().into_iter().nth(index)?.1)),
            );
        }
        for (index, (name, _)) in model.counts().into_iter().enumerate() {
            let mut counts: Vec<f64> =
                clocks.iter_mut().map(|clock| f64::from(*clock.counts()[index].1)).collect();
            visitor(name, &mut counts.iter_mut());
            clocks.iter_mut().zip(counts).for_each(|(clock, count)| *clock.counts()[index].1 = count as u32);
        }
        self.state.ensemble.visit_states(visitor);
    }

    pub(crate) fn save(&mut self) -> SavedRun {
        let mut fields = BTreeMap::new();
        self.visit(&mut |name, values| {
            _ = fields.insert(name.to_owned(), values.map(|value| *value).collect())
        });
        SavedRun { snapshots_taken: self.taken, integrating: self.state.info.integrating, fields }
    }

    /// Takes up what [`save`](Self::save) gave for the same problem.
    pub(crate) fn restore(&mut self, saved: &SavedRun) -> Result<()> {
        let mut fits = true;
        self.visit(&mut |name, values| {
            let mut stored = saved.fields.get(name).into_iter().flatten();
            values.for_each(|value| fits &= stored.next().map(|stored| *value = *stored).is_some());
            fits &= stored.next().is_none();
        });
        require!(
            fits && self.state.clocks.iter().all(Clock::is_valid),
            "the saved state does not match its problem"
        );
        self.taken = saved.snapshots_taken.min(self.snapshots.count());
        self.state.info.integrating = saved.integrating;
        Ok(())
    }
}

/// A member's time since its start, and the time itself, at a snapshot.
type Mark<'a> = &'a (dyn Fn(&StepPlan) -> (f64, f64) + Sync);

impl<T: Send> Prepared<T> {
    fn snapshot(&mut self, mark: Mark, last: bool, monitor: &Monitor) -> Result<Vec<T>> {
        let (began, span) = (Instant::now(), self.span);
        // `None` where the member's run does not reach the snapshot's time.
        let elapsed = |plan: &StepPlan| {
            let (elapsed, length) = (mark(plan).0, span.length_and_end(plan.start).0);
            (length.min(0.0)..=length.max(0.0)).contains(&elapsed).then_some(elapsed)
        };
        let detour = self.advance(&elapsed, last, monitor);
        self.info.integrating += began.elapsed();
        let attempts = self
            .clocks
            .par_iter()
            .with_min_len(MEMBERS_PER_TASK)
            .map(|clock| u64::from(clock.steps + clock.rejected));
        self.info.stages = self.kicks as u64 * attempts.sum::<u64>();
        let detour = detour?;
        if monitor.is_cancelled() {
            return Err(Error::Cancelled);
        }

        let Self { ensemble, clocks, plans, control, info, .. } = self;
        let (seen, clocks) = detour.as_ref().map_or((&*ensemble, &*clocks), |(fork, copies)| (fork, copies));
        let estimates = control.adaptive || info.method.has_error_estimate();
        let members = clocks.par_iter().zip(&*plans).enumerate().with_min_len(seen.grain());
        let outcomes = members.map(|(member, (clock, plan))| {
            let status =
                if elapsed(plan).is_some() { clock.activity().status() } else { Status::OutsideSpan };
            let arrived = matches!(status, Status::Ok | Status::OutsideSpan);
            let time = if arrived { mark(plan).1 } else { plan.time(clock, control) };
            let error_estimate = if estimates { clock.estimate.sqrt() / control.gain } else { f64::NAN };
            seen.outcome(&Sighting { member, clock, time, status, error_estimate })
        });
        let (mut outcomes, began): (Vec<T>, _) = (outcomes.collect(), Instant::now());
        let reviewed = ensemble.review(&mut outcomes, &monitor.watch_uncounted());
        info.integrating += began.elapsed();
        reviewed.map(|()| outcomes)
    }

    /// Takes each member up to its last step before `elapsed`. Short of the end, copies go the rest of
    /// the way, so that snapshots do not change the trajectory.
    fn advance(
        &mut self,
        elapsed: &(dyn Fn(&StepPlan) -> Option<f64> + Sync),
        last: bool,
        monitor: &Monitor,
    ) -> Result<Option<Detour<T>>> {
        let Self { ensemble, clocks, plans, control, info, .. } = self;
        let aimed = clocks.par_iter_mut().zip(&*plans).with_min_len(MEMBERS_PER_TASK).map(|(clock, plan)| {
            plan.aim(clock, elapsed(plan).unwrap_or(0.0), control);
            clock.progress()
        });
        let watch = monitor.watch(aimed.sum(), clocks.len());
        ensemble.advance(clocks, control, &watch)?;
        if last || watch.is_cancelled() {
            return Ok(None);
        }
        let copy = |(clock, plan): (&Clock, &StepPlan)| {
            elapsed(plan)
                .and_then(|elapsed| plan.detour(clock, elapsed, control, info.precision.epsilon()))
                .unwrap_or(*clock)
        };
        let (mut fork, mut copies): Detour<T> =
            (ensemble.fork(), clocks.iter().zip(&*plans).map(copy).collect());
        fork.advance(&mut copies, control, &monitor.watch_uncounted())?;
        Ok(Some((fork, copies)))
    }
}

type Detour<T> = (Box<dyn Ensemble<T>>, Vec<Clock>);
