//! Copies of members that are disturbed by a few roundings, and kept in step with the snapshots.

use std::collections::HashMap;

use super::policy::{Amplified, Policy};
use crate::backend::Watch;
use crate::driver::FieldOutcome;
use crate::driver::fields::stepper::{NewMember, Stepper};
use crate::driver::pacing::Pacing;
use crate::driver::plan::StepPlan;
use crate::error::{Error, Result};
use crate::model::largest;
use crate::sorting::sort_numbers;
use crate::stepping::Clock;

/// A member that failed is judged at this share of its time, since near a blow-up any error is amplified.
const BEFORE_FAILURE: f64 = 0.99;
/// Runs that fail within this share of the same time fail for a reason other than their perturbations.
const SAME_TIME: f64 = 1e-3;

/// What a kind of equation can tell of how its members, and disturbances of them, grow.
pub(super) trait Sensitivity: Send + Sync {
    /// The size that a member's growth is counted from.
    fn first_size(&self, member: usize) -> f64;
    /// If it is known: whether the nonlinear term pushes the largest of these values further out.
    fn pushes_outward(&self, _member: usize, _values: &[f64]) -> Option<bool> {
        None
    }
    /// For each member whose round-off may have passed the policy's limit.
    fn amplified(
        &mut self,
        outcomes: &[FieldOutcome],
        policy: Policy,
        watch: &Watch,
    ) -> Result<Vec<Amplified>>;
}

/// A member, and the sign of its perturbation.
pub(super) type Perturbation = (usize, i8);

/// The time at which a member is compared with its perturbed runs.
pub(super) fn time_to_judge(outcome: &FieldOutcome) -> f64 {
    outcome.time * if outcome.status.is_failure() { BEFORE_FAILURE } else { 1.0 }
}

/// The largest difference between two fields.
pub(super) fn distance(one: &[f64], other: &[f64]) -> f64 {
    largest(one.iter().zip(other).map(|(one, other)| one - other))
}

/// Where an equation keeps order, its fastest disturbance has one sign. Arithmetic can avoid that altogether in two ways:
/// by resting on an equilibrium, and by keeping at zero the mean of a start that is odd to the bit.
pub(super) fn imbalance(values: &[f64], start: &[f64]) -> f64 {
    let mut sorted = start.to_vec();
    sort_numbers(&mut sorted);
    let is_odd = sorted.iter().zip(sorted.iter().rev()).all(|(low, high)| low + high == 0.0);
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    distance(values, start).min(if is_odd { mean.abs() } else { f64::INFINITY })
}

/// How far two runs have parted: their `distance`, unless one has failed.
pub(super) fn separation(clocks: [&Clock; 2], distance: f64) -> f64 {
    match clocks.map(|clock| clock.activity().status().is_failure().then_some(clock.elapsed)) {
        [None, None] => distance,
        [Some(one), Some(other)] if (one - other).abs() <= SAME_TIME * one => 0.0,
        _ => f64::INFINITY,
    }
}

pub(super) struct PerturbedRuns<S: Stepper> {
    /// Where the latest run with each perturbation lies in the lists.
    positions: HashMap<Perturbation, usize>,
    signs: Vec<i8>,
    members: Vec<S::Member>,
    clocks: Vec<Clock>,
    plans: Vec<StepPlan>,
    pacing: Pacing,
}

impl<S: Stepper> PerturbedRuns<S> {
    pub fn new() -> Self {
        let (positions, pacing) = Default::default();
        Self {
            positions,
            signs: Vec::new(),
            members: Vec::new(),
            clocks: Vec::new(),
            plans: Vec::new(),
            pacing,
        }
    }

    pub fn has(&self, perturbation: Perturbation) -> bool {
        self.positions.contains_key(&perturbation)
    }

    /// A copy of each of the `wanted` runs at its time. A run is launched if it is new or has passed that. Whenever all
    /// have halted, `resume` may set each going again, and is told its sign.
    pub fn states(
        &mut self,
        stepper: &S,
        wanted: &[(Perturbation, f64)],
        launch: impl Fn(Perturbation) -> Result<NewMember<S::Member>>,
        resume: impl Fn(&mut S::Member, &mut Clock, i8),
        watch: &Watch,
    ) -> Result<Vec<(S::Member, Clock)>> {
        let (control, epsilon) = (&stepper.setup().control, stepper.setup().info.precision.epsilon());
        let mut waypoints = Vec::with_capacity(wanted.len());
        for &(perturbation, time) in wanted {
            let can_stop = |&at: &usize| self.clocks[at].elapsed <= time || time == self.clocks[at].span;
            let at = self.positions.get(&perturbation).copied().filter(can_stop).unwrap_or(self.clocks.len());
            if at == self.clocks.len() {
                let NewMember { member, mut clock, plan, timetable, .. } = launch(perturbation)?;
                timetable.into_iter().for_each(|timetable| self.pacing.add(timetable, &mut clock, control));
                self.positions.insert(perturbation, at);
                self.signs.push(perturbation.1);
                self.members.push(member);
                self.clocks.push(clock);
                self.plans.push(plan);
            }
            let waypoint = self.plans[at].waypoint(&self.clocks[at], time, control, epsilon);
            self.clocks[at].aim(&waypoint, control);
            waypoints.push((at, waypoint));
        }
        let Self { signs, members, clocks, pacing, .. } = self;
        let advance = |clocks: &mut [Clock], members: &mut [S::Member]| {
            if clocks.iter().any(Clock::is_running) {
                stepper.advance(clocks, members, control, watch)?;
            }
            Ok(!watch.is_cancelled())
        };
        loop {
            pacing.advance(clocks, control, |clocks| advance(clocks, members))?;
            for ((member, clock), &sign) in members.iter_mut().zip(&mut *clocks).zip(&*signs) {
                resume(member, clock, sign);
            }
            if watch.is_cancelled() {
                return Err(Error::Cancelled);
            } else if !clocks.iter().any(Clock::is_running) {
                break;
            }
        }
        let detour = |(at, waypoint): &(usize, _)| {
            let mut clock = clocks[*at];
            clock.start_detour(waypoint, control, epsilon);
            (members[*at].clone(), clock)
        };
        let (mut copies, mut clocks): (Vec<_>, Vec<_>) = waypoints.iter().map(detour).unzip();
        if !advance(&mut clocks, &mut copies)? {
            return Err(Error::Cancelled);
        }
        Ok(copies.into_iter().zip(clocks).collect())
    }
}
