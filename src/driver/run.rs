//! A run under way: snapshots, interruption, and its saved form.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::prepared::{Moment, NOTE, Prepared, Visitor};
use super::solution::{RunInfo, Solution};
use super::target::Pool;
use super::{Integrator, Snapshots};
use crate::backend::{Meter, Monitor};
use crate::error::{Error, Result, require};
use crate::problem::{Approach, Crossing};
use crate::stepping::Clock;

/// A film of several snapshots should take about this long, and is given up after the second time.
const FILM_TIME: Duration = Duration::from_millis(150);
const FILM_PATIENCE: Duration = Duration::from_millis(500);

/// The one saved field that has no fixed length.
const APPROACHES: &str = "approaches";
const HORIZON: &str = "horizon";
/// Earlier releases did not save these. What a member starts with holds until its horizon.
const LIMITS: [&str; 2] = ["longest", HORIZON];

/// All that has changed since the start of a run.
#[derive(Default)]
pub(crate) struct SavedRun {
    pub snapshots_taken: usize,
    pub integrating: Duration,
    /// Each named number of the clock and of the state, for every member in turn.
    pub fields: BTreeMap<String, Vec<f64>>,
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
    /// The frames in the next film, and the first snapshot that it may hold.
    frames: usize,
    pub(super) film_from: usize,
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
        prepare: impl FnOnce() -> Result<Prepared<T>> + Send,
    ) -> Result<Self> {
        let (began, pool) = (Instant::now(), Pool::new(integrator.threads)?);
        let mut state = pool.install(prepare)?;
        let snapshots = snapshots.checked(state.span)?;
        state.info.setup = began.elapsed();
        let (ready, meter, monitor) = (VecDeque::new(), Meter::default(), integrator.monitor.clone());
        Ok(Self { state, snapshots, taken: 0, ready, frames: 2, film_from: 0, meter, pool, monitor })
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
        if self.ready.is_empty() {
            self.ready = self.next_snapshots()?.into();
        } else if self.monitor.is_cancelled() {
            return Err(Error::Cancelled);
        }
        Ok(self.ready.pop_front())
    }

    /// As many as are worked out together; none after the last. A run that is to be saved must give its
    /// snapshots in this way.
    pub(crate) fn next_snapshots(&mut self) -> Result<Vec<Vec<T>>> {
        if self.is_over() {
            return Ok(Vec::new());
        }
        let snapshots = match self.film()? {
            Some(frames) => frames,
            None => vec![self.snapshot(self.taken)?],
        };
        self.taken += snapshots.len();
        Ok(snapshots)
    }

    pub(crate) fn is_over(&self) -> bool {
        self.taken == self.snapshots.count()
    }

    /// Runs to the end, past any snapshots that are left.
    pub fn finish(mut self) -> Result<Solution<T>> {
        let members = self.snapshot(self.snapshots.count() - 1)?;
        let approaches = self.approaches().into_iter().map(Approach::from_numbers).collect();
        let (mut crossings, jacobians) = (self.take_crossings(), self.jacobians());
        crossings.sort_by_key(|crossing| crossing.member);
        Ok(Solution { members, approaches, crossings, jacobians, info: self.state.info })
    }

    /// The crossings of the problem's section since the last call, which [`finish`](Self::finish) then leaves
    /// out. Each member's are in order.
    pub fn take_crossings(&mut self) -> Vec<Crossing> {
        self.state.take_crossings()
    }

    /// From now on it returns [`Error::Cancelled`] whenever it has many crossings to be taken.
    pub(crate) fn stream_crossings(&mut self) {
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

    /// Those so far, as they are stored, by member.
    pub(crate) fn approaches(&mut self) -> Vec<[f64; 5]> {
        let mut all = self
            .state
            .ensemble
            .findings()
            .map_or(Vec::new(), |found| found.approaches.as_chunks().0.to_vec());
        all.sort_by(|one, other| one[0].total_cmp(&other[0]));
        all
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

    fn snapshot(&mut self, index: usize) -> Result<Vec<T>> {
        let began = Instant::now();
        let outcomes = self.work(index, Prepared::snapshot);
        // A snapshot that takes this long has no need of a film, and would try its patience.
        if began.elapsed() > FILM_TIME {
            self.film_from = self.film_from.max(index + 2);
        }
        outcomes
    }

    /// The next few snapshots, if they are best taken together. Their number follows the time that they take.
    fn film(&mut self) -> Result<Option<Vec<Vec<T>>>> {
        let frames =
            self.frames.min(self.state.ensemble.most_frames()).min(self.snapshots.count() - 1 - self.taken);
        if frames == 0
            || self.taken < self.film_from
            || self.monitor.is_cancelled()
            || !self.state.pacing.is_settled()
        {
            return Ok(None);
        }
        let began = Instant::now();
        let film =
            self.work(self.taken, |state, first, monitor| state.film(first, frames, FILM_PATIENCE, monitor))?;
        match film {
            Some(_) => {
                self.frames =
                    (frames as f64 * FILM_TIME.div_duration_f64(began.elapsed()).min(4.0)).ceil() as usize
            }
            None => (self.frames, self.film_from) = (1, self.taken + frames),
        }
        Ok(film)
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

    pub(crate) fn save(&mut self) -> SavedRun {
        let mut fields = BTreeMap::new();
        self.visit(&mut |name, values| {
            _ = fields.insert(name.to_owned(), values.map(|value| *value).collect())
        });
        let approaches = self
            .state
            .ensemble
            .findings()
            .map(|found| &found.approaches)
            .filter(|numbers| !numbers.is_empty());
        fields.extend(approaches.map(|numbers| (APPROACHES.to_owned(), numbers.clone())));
        SavedRun { snapshots_taken: self.taken, integrating: self.state.info.integrating, fields }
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
        if let Some((found, stored)) = self.state.ensemble.findings().zip(saved.fields.get(APPROACHES)) {
            found.approaches.clone_from(stored);
        }
        self.state.ensemble.renew_notes(&mut self.state.clocks, &missing);
        self.taken = saved.snapshots_taken.min(self.snapshots.count());
        self.state.info.integrating = saved.integrating;
        Ok(())
    }
}
