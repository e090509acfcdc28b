//! A run under way: snapshots, interruption, and its saved form.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::prepared::{Moment, NOTE, Prepared, SavedFields, Visitor};
use super::solution::{RunInfo, Solution};
use super::target::Pool;
use super::{Integrator, Snapshots};
use crate::backend::{Meter, Monitor};
use crate::error::{Error, Result, require};
use crate::problem::{Approach, Crossing};
use crate::sorting::sort_by_key;
use crate::stepping::Clock;

/// A series of several snapshots should take about this long, and is given up after the second time.
const SERIES_TIME: Duration = Duration::from_millis(150);
const SERIES_PATIENCE: Duration = Duration::from_millis(500);

/// Earlier releases saved a run's approaches under this name, five numbers for each.
const APPROACHES: &str = "approaches";
const HORIZON: &str = "horizon";
/// Earlier releases did not save these. What a member starts with holds until its horizon.
const LIMITS: [&str; 3] = ["longest", "ceiling", HORIZON];

/// All that has changed since the start of a run.
#[derive(Default)]
pub(crate) struct SavedRun {
    pub snapshots_taken: usize,
    pub integrating: Duration,
    pub fields: SavedFields,
}

/// How far one call has taken a run.
pub(crate) enum Advance<T> {
    /// As many as were worked out together; none after the last.
    Snapshots(Vec<Vec<T>>),
    /// Its monitor was cancelled, or the deadline came, or its findings must be taken. It can go on.
    Interrupted,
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
    /// Those that have been worked out, of which the last are `ready` to be given.
    taken: usize,
    ready: VecDeque<Vec<T>>,
    /// The length of the next series, and the first snapshot that it may hold.
    series_length: usize,
    pub(super) series_from: usize,
    patience: Duration,
    meter: Meter,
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
        prepare: impl Fn(&Integrator) -> Result<Prepared<T>> + Send,
    ) -> Result<Self> {
        let (began, pool) = (Instant::now(), Pool::new(integrator.threads)?);
        let mut state = pool.install(|| integrator.falling_back(prepare))?;
        let snapshots = snapshots.checked(state.span)?;
        state.info.setup = began.elapsed();
        let (ready, meter, monitor) = (VecDeque::new(), Meter::default(), integrator.monitor.clone());
        // A check must get to the kernels of a series, however long they take to compile.
        let patience = if integrator.is_check { 1000 * SERIES_PATIENCE } else { SERIES_PATIENCE };
        Ok(Self {
            state,
            snapshots,
            taken: 0,
            ready,
            series_length: 2,
            series_from: 0,
            patience,
            meter,
            pool,
            monitor,
        })
    }

    /// Where and how it runs, and the work so far.
    pub fn info(&self) -> &RunInfo {
        &self.state.info
    }

    /// How many snapshots it gives in all.
    pub fn snapshot_count(&self) -> usize {
        self.snapshots.count()
    }

    pub(crate) fn snapshots(&self) -> &Snapshots {
        &self.snapshots
    }

    /// Every member at its next snapshot, or `None` after the last.
    ///
    /// After [`Error::Cancelled`], reset the monitor and call this again: the results are the same
    /// to the bit as without the break.
    pub fn next_snapshot(&mut self) -> Result<Option<Vec<T>>> {
        if self.ready.is_empty() {
            let Advance::Snapshots(snapshots) = self.advance()? else { return Err(Error::Cancelled) };
            self.ready = snapshots.into();
        } else if self.monitor.is_cancelled() {
            return Err(Error::Cancelled);
        }
        Ok(self.ready.pop_front())
    }

    /// Goes on to its next snapshots. A run that is to be saved must give them in this way.
    pub(crate) fn advance(&mut self) -> Result<Advance<T>> {
        if self.is_over() {
            return Ok(Advance::Snapshots(Vec::new()));
        }
        let snapshots = match self.series()? {
            Some(snapshots) => snapshots,
            None => match self.snapshot(self.taken)? {
                Some(outcomes) => vec![outcomes],
                None => return Ok(Advance::Interrupted),
            },
        };
        self.taken += snapshots.len();
        Ok(Advance::Snapshots(snapshots))
    }

    pub(crate) fn is_over(&self) -> bool {
        self.taken == self.snapshots.count()
    }

    /// Runs to the end, past any snapshots that are left.
    pub fn finish(mut self) -> Result<Solution<T>> {
        let members = self.snapshot(self.snapshots.count() - 1)?.ok_or(Error::Cancelled)?;
        let (mut approaches, mut crossings) = (self.take_approaches(), self.take_crossings());
        sort_by_key(&mut approaches, |approach| approach.member);
        sort_by_key(&mut crossings, |crossing| crossing.member);
        Ok(Solution { members, approaches, crossings, jacobians: self.jacobians(), info: self.state.info })
    }

    /// The crossings of the problem's section since the last call, which [`finish`](Self::finish) then leaves
    /// out. Each member's are in order.
    pub fn take_crossings(&mut self) -> Vec<Crossing> {
        self.state.ensemble.findings().map(|found| std::mem::take(&mut found.crossings)).unwrap_or_default()
    }

    /// Those since the last call. Each member's are in order.
    pub(crate) fn take_approaches(&mut self) -> Vec<Approach> {
        self.state.ensemble.findings().map(|found| std::mem::take(&mut found.approaches)).unwrap_or_default()
    }

    /// From now on it is [interrupted](Advance::Interrupted) whenever it has many crossings or approaches to be taken.
    pub(crate) fn stream_findings(&mut self) {
        self.state.ensemble.findings().into_iter().for_each(|findings| findings.is_streamed = true);
    }

    /// Of the members as they are now. A failed one has none to trust.
    pub(crate) fn jacobians(&self) -> Vec<[[f64; 6]; 6]> {
        let of_member = |(member, clock): (usize, &Clock)| {
            let jacobian = self.state.ensemble.jacobian(member)?;
            Some(if clock.activity().status().is_failure() { [[f64::NAN; 6]; 6] } else { jacobian })
        };
        self.state.clocks.iter().enumerate().map_while(of_member).collect()
    }

    fn work<R: Send>(
        &mut self,
        index: usize,
        work: impl FnOnce(&mut Prepared<T>, Moment, &Monitor) -> R + Send,
    ) -> R {
        let (moment, monitor) =
            (Moment { snapshots: &self.snapshots, index }, self.monitor.metered(&self.meter));
        let result = self.pool.install(|| work(&mut self.state, moment, &monitor));
        (self.state.info.submissions, self.state.info.device_busy) = self.meter.read();
        result
    }

    fn snapshot(&mut self, index: usize) -> Result<Option<Vec<T>>> {
        let began = Instant::now();
        let outcomes = self.work(index, Prepared::snapshot);
        // A snapshot that takes this long has no need of a series, and would try its patience.
        if began.elapsed() > SERIES_TIME {
            self.series_from = self.series_from.max(index + 2);
        }
        outcomes
    }

    /// The next few snapshots, if they are best taken together. Their number follows the time that they take.
    fn series(&mut self) -> Result<Option<Vec<Vec<T>>>> {
        let length = self
            .series_length
            .min(self.state.ensemble.longest_series())
            .min(self.snapshots.count() - 1 - self.taken);
        if length == 0
            || self.taken < self.series_from
            || self.monitor.is_cancelled()
            || !self.state.pacing.is_settled()
        {
            return Ok(None);
        }
        let (began, patience) = (Instant::now(), self.patience);
        let series =
            self.work(self.taken, |state, first, monitor| state.series(first, length, patience, monitor))?;
        match series {
            Some(_) => {
                self.series_length =
                    (length as f64 * SERIES_TIME.div_duration_f64(began.elapsed()).min(4.0)).ceil() as usize
            }
            None => (self.series_length, self.series_from) = (1, self.taken + length),
        }
        Ok(series)
    }

    /// Leaves its lists to the job's next run.
    pub(crate) fn recycle(self) {
        self.state.recycle();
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
        visitor(HORIZON, &mut self.state.pacing.horizons.iter_mut());
        self.state.ensemble.visit_states(visitor);
    }

    /// Crossings and approaches are no part of it, so take them first.
    pub(crate) fn save(&mut self) -> Result<SavedRun> {
        self.state.ensemble.bring_back()?;
        let mut fields = SavedFields::new();
        self.visit(&mut |name, values| {
            _ = fields.insert(name.to_owned(), values.map(|value| *value).collect())
        });
        self.state.ensemble.save_review(&mut fields)?;
        Ok(SavedRun { snapshots_taken: self.taken, integrating: self.state.info.integrating, fields })
    }

    /// Earlier releases listed a step's approaches before they took it, and counted it as `cleared`. Those will be
    /// found again.
    fn restore_approaches(&mut self, SavedRun { fields, .. }: &SavedRun) {
        let Prepared { ensemble, clocks, plans, control, timeline, .. } = &mut self.state;
        let Some((found, stored)) = ensemble.findings().zip(fields.get(APPROACHES)) else { return };
        let cleared = fields.get("cleared").map_or(&[][..], Vec::as_slice);
        let is_behind = |&Approach { member, time, .. }: &Approach| {
            let Some((clock, plan)) = clocks.get(member).zip(plans.get(member)) else { return false };
            cleared.get(member).is_none_or(|&cleared| cleared <= f64::from(clock.steps))
                || (time - timeline.after(plan.start, plan.elapsed(clock, control))) * clock.span <= 0.0
        };
        found.approaches =
            stored.as_chunks().0.iter().copied().map(Approach::from_numbers).filter(is_behind).collect();
    }

    /// Takes up what [`save`](Self::save) gave for the same problem.
    pub(crate) fn restore(&mut self, saved: &SavedRun) -> Result<()> {
        let (mut fits, mut missing) = (true, Vec::new());
        self.visit(&mut |name, values| {
            if (name.starts_with(NOTE) || LIMITS.contains(&name)) && !saved.fields.contains_key(name) {
                return missing.push(name.to_owned());
            }
            let mut stored = saved.fields.get(name).into_iter().flatten();
            values.for_each(|value| fits &= stored.next().map(|stored| *value = *stored).is_some());
            fits &= stored.next().is_none();
        });
        require!(
            fits && self.state.clocks.iter().all(Clock::is_valid),
            "the saved state does not match its problem"
        );
        self.state.ensemble.restore_review(&saved.fields)?;
        self.restore_approaches(saved);
        self.state.ensemble.renew_notes(&mut self.state.clocks, &missing);
        self.taken = saved.snapshots_taken.min(self.snapshots.count());
        self.state.info.integrating = saved.integrating;
        Ok(())
    }
}
