//! A run under way: snapshots, interruption, and its saved form.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::course::{Course, Snapshots};
use super::solution::{RunInfo, Solution};
use super::target::Pool;
use crate::backend::control::Control;
use crate::backend::walker::{MOTION_FIELDS, Motion, State, Walker};
use crate::backend::{Monitor, Watch};
use crate::error::{Error, Result, bad_input, require};
use crate::problem::{Span, Status};

/// The fewest members that repay handing bookkeeping to another core.
pub(super) const MEMBERS_PER_TASK: usize = 2048;
/// A saved walker has one real number, at this position, that nothing reads.
const UNUSED_FIELD: usize = 19;
const REAL_BYTES: usize = 8 * (MOTION_FIELDS + 1);
const WALKER_BYTES: usize = REAL_BYTES + 4 * 5;

/// A member at one of its snapshots.
pub(super) struct Sighting<'a> {
    pub member: usize,
    pub walker: &'a Walker,
    pub time: f64,
    /// As far as the walker's state tells; the problem may know a better cause.
    pub status: Status,
    /// Of any one step, relative; NaN if the method has none.
    pub error_estimate: f64,
}

/// The part of a run that depends on the kind of problem.
pub(super) trait Ensemble<T>: Send + Sync {
    fn advance(&mut self, walkers: &mut [Walker], control: &Control, watch: &Watch) -> Result<()>;
    /// A copy that can be stepped without touching this one.
    fn fork(&self) -> Box<dyn Ensemble<T>>;
    fn outcome(&self, sighting: &Sighting) -> T;
    /// Amends a snapshot's outcomes with what takes further integration to find out.
    fn review(&mut self, _outcomes: &mut [T], _watch: &Watch) -> Result<()> {
        Ok(())
    }
    /// The fewest outcomes worth a task.
    fn grain(&self) -> usize;
    /// What changes in a run, beside the walkers.
    fn values(&mut self) -> Vec<&mut [f64]>;
}

pub(super) struct Prepared<T> {
    pub ensemble: Box<dyn Ensemble<T>>,
    pub walkers: Vec<Walker>,
    pub courses: Vec<Course>,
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
    pub(super) fn new(
        mut state: Prepared<T>,
        snapshots: &Snapshots,
        pool: Pool,
        monitor: &Monitor,
        began: Instant,
    ) -> Result<Self> {
        let snapshots = snapshots.checked(state.span)?;
        state.info.setup = began.elapsed();
        Ok(Self { state, snapshots, taken: 0, pool, monitor: monitor.clone() })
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
        self.pool.install(|| {
            let Prepared { ensemble, walkers, courses, span, control, kicks, info } = state;
            let (began, last) = (Instant::now(), index + 1 == snapshots.count());
            // `None` where the member's run does not reach the snapshot's time.
            let elapsed = |course: &Course| {
                let (elapsed, length) =
                    (snapshots.mark(index, *span, course.start).0, span.length_and_end(course.start).0);
                (length.min(0.0)..=length.max(0.0)).contains(&elapsed).then_some(elapsed)
            };
            let members = walkers.par_iter_mut().zip(&*courses).with_min_len(MEMBERS_PER_TASK);
            let aimed = members.map(|(walker, course)| {
                course.aim(walker, elapsed(course).unwrap_or(0.0), control);
                walker.progress()
            });
            let watch = monitor.watch(aimed.sum(), walkers.len());
            ensemble.advance(walkers, control, &watch)?;

            let mut detour: Option<(Box<dyn Ensemble<T>>, Vec<Walker>)> = None;
            if !last && !watch.is_cancelled() {
                let copy = |(walker, course): (&Walker, &Course)| {
                    elapsed(course)
                        .and_then(|elapsed| course.detour(walker, elapsed, control, info.precision.epsilon()))
                        .unwrap_or(*walker)
                };
                let (fork, copies) =
                    detour.insert((ensemble.fork(), walkers.iter().zip(&*courses).map(copy).collect()));
                fork.advance(copies, control, &monitor.watch_uncounted())?;
            }
            info.integrating += began.elapsed();
            let attempts = walkers
                .par_iter()
                .with_min_len(MEMBERS_PER_TASK)
                .map(|walker| u64::from(walker.steps + walker.rejected));
            info.stages = *kicks as u64 * attempts.sum::<u64>();
            if watch.is_cancelled() {
                return Err(Error::Cancelled);
            }

            let (seen, walkers) =
                detour.as_ref().map_or((&*ensemble, &*walkers), |(fork, copies)| (fork, copies));
            let estimates = control.adaptive || info.method.has_error_estimate();
            let members = walkers.par_iter().zip(&*courses).enumerate().with_min_len(seen.grain());
            let outcomes = members.map(|(member, (walker, course))| {
                let status =
                    if elapsed(course).is_some() { walker.state.status() } else { Status::OutsideSpan };
                let arrived = matches!(status, Status::Ok | Status::OutsideSpan);
                let time = if arrived {
                    snapshots.mark(index, *span, course.start).1
                } else {
                    course.time(walker, control)
                };
                let error_estimate =
                    if estimates { walker.motion.estimate.sqrt() / control.gain } else { f64::NAN };
                seen.outcome(&Sighting { member, walker, time, status, error_estimate })
            });
            let (mut outcomes, began): (Vec<T>, _) = (outcomes.collect(), Instant::now());
            let reviewed = ensemble.review(&mut outcomes, &monitor.watch_uncounted());
            info.integrating += began.elapsed();
            reviewed.map(|()| outcomes)
        })
    }

    pub(crate) fn set_monitor(&mut self, monitor: Monitor) {
        self.monitor = monitor;
    }

    /// All that has changed since the start, in the layout that checkpoints keep for good.
    pub(crate) fn save(&mut self) -> Vec<u8> {
        let header = [self.taken as u64, self.state.info.integrating.as_nanos() as u64];
        let mut bytes: Vec<u8> = header.iter().flat_map(|number| number.to_le_bytes()).collect();
        for walker in &self.state.walkers {
            let counters = [walker.steps, walker.rejected, walker.limit, walker.cleared, walker.state as u32];
            let fields = walker.motion.fields();
            let fields = fields[..UNUSED_FIELD].iter().chain(&[0.0]).chain(&fields[UNUSED_FIELD..]);
            bytes.extend(fields.flat_map(|field| field.to_le_bytes()));
            bytes.extend(counters.iter().flat_map(|counter| counter.to_le_bytes()));
        }
        for values in self.state.ensemble.values() {
            bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
        }
        bytes
    }

    /// Takes up what [`save`](Self::save) gave for the same problem.
    pub(crate) fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let values = self.state.ensemble.values();
        let walker_bytes = WALKER_BYTES * self.state.walkers.len();
        let expected = 16 + walker_bytes + 8 * values.iter().map(|values| values.len()).sum::<usize>();
        require!(bytes.len() == expected, "the saved state does not match its problem");
        let (header, (walkers, reals)) = (bytes[..16].as_chunks::<8>().0, bytes[16..].split_at(walker_bytes));
        for (walker, bytes) in self.state.walkers.iter_mut().zip(walkers.chunks(WALKER_BYTES)) {
            let (fields, counters) = (bytes.as_chunks::<8>().0, bytes[REAL_BYTES..].as_chunks::<4>().0);
            let [steps, rejected, limit, cleared, state] =
                std::array::from_fn(|index| u32::from_le_bytes(counters[index]));
            let state = State::from_code(state).ok_or_else(|| bad_input!("the saved state is damaged"))?;
            let motion = Motion::from_fields(std::array::from_fn(|index| {
                f64::from_le_bytes(fields[index + usize::from(index >= UNUSED_FIELD)])
            }));
            *walker = Walker { motion, steps, rejected, limit, cleared, state };
        }
        values
            .into_iter()
            .flatten()
            .zip(reals.as_chunks::<8>().0)
            .for_each(|(value, bytes)| *value = f64::from_le_bytes(*bytes));
        self.taken = (u64::from_le_bytes(header[0]) as usize).min(self.snapshots.count());
        self.state.info.integrating = Duration::from_nanos(u64::from_le_bytes(header[1]));
        Ok(())
    }
}
