//! Checks tangents by running the doubtful members again, to another tolerance.
//!
//! On a regular orbit, the steps' errors can make a tangent grow exponentially, as it does in chaos. Restoring ∇H·δ
//! removes the main cause, but only where there is an integral H. A map with such errors can still be symplectic,
//! so no invariant would show them.

use super::dynamics::Conditions;
use crate::backend::Watch;
use crate::driver::OrbitOutcome;
use crate::driver::pacing::Pacing;
use crate::error::{Error, Result};
use crate::model::Status;
use crate::model::orbits::OrbitSystem;
use crate::problem::Caveat;
use crate::stepping::tangents::megno;
use crate::stepping::{Activity, Clock, Control};

/// The second tolerance is up to this much tighter. If the precision has no room for the second factor, it is
/// that much looser.
const TIGHTER: f64 = 1000.0;
const APART: f64 = 30.0;
/// It stays this far above the least tolerance, near which steps drown in round-off.
const CLEARANCE: f64 = 30.0;
/// A second run that takes so many times the attempts of the first is given up.
const PATIENCE: u64 = 12;
/// A MEGNO this far from 2 is not that of an ordinary regular orbit. Two that look like chaos disagree if they differ
/// by the factor.
const MEGNO_SPREAD: f64 = 0.3;
const CHAOTIC: f64 = 2.0 + MEGNO_SPREAD;
const MEGNO_FACTOR: f64 = 3.0;
/// With an integral, errors of ε in each step make a tangent grow by at most this times √ε a step.
const FALSE_GROWTH: f64 = 0.3;
/// They can also turn its shear into a swing, which lowers the MEGNO. That takes √ε times the steps to pass the first of
/// these with an integral, and the second without.
const FALSE_SWING: [f64; 2] = [3.0, 0.01];
/// A Jacobian is in doubt once its growth times the errors of all steps passes the first, and wrong if a column
/// changes by the second share.
const DOUBTFUL: f64 = 1e-4;
const WRONG: f64 = 3e-2;

pub(super) struct SecondRun {
    control: Control,
    /// The tangents' own, in the first run.
    tolerance: f64,
    /// As they were launched, until the review begins.
    clocks: Vec<Clock>,
    states: Vec<f64>,
    pacing: Pacing,
}

impl SecondRun {
    /// For members that have just been launched. `None` if they have no tangents, or no tolerance.
    pub fn new(
        system: &OrbitSystem,
        conditions: &Conditions,
        clocks: &[Clock],
        states: &[f64],
        pacing: &Pacing,
    ) -> Option<Self> {
        let tolerance = conditions.tolerance.filter(|_| system.tangents.count > 0)?;
        let room = tolerance / (CLEARANCE * conditions.precision.least_tolerance());
        let factor = if room >= APART { room.min(TIGHTER) } else { APART.recip() };
        Some(Self {
            control: Control { gain: factor * conditions.control.gain, ..conditions.control },
            tolerance: tolerance / system.tangents.weight,
            clocks: clocks.to_vec(),
            states: states.to_vec(),
            pacing: pacing.clone(),
        })
    }

    /// For the members' final `states`. A cancelled call loses no work.
    pub fn review(
        &mut self,
        outcomes: &mut [OrbitOutcome],
        system: &OrbitSystem,
        states: &[f64],
        watch: &Watch,
        advance: impl Fn(&mut [Clock], &mut [f64], &Control) -> Result<()>,
    ) -> Result<()> {
        let (stride, mut suspects) = (system.layout().stride(), Vec::new());
        for (member, (outcome, state)) in outcomes.iter().zip(states.chunks(stride)).enumerate() {
            match outcome.status == Status::Ok
                && self.is_suspect(&End::new(system, state, &self.clocks[member], outcome))
            {
                true => {
                    self.clocks[member].limit =
                        (PATIENCE * (outcome.steps + outcome.rejected)).try_into().unwrap_or(u32::MAX);
                    suspects.push(member);
                }
                false => self.clocks[member].set(Activity::Finished),
            }
        }
        if suspects.is_empty() {
            return Ok(());
        }
        let Self { control, clocks, states: others, pacing, .. } = self;
        pacing.advance(clocks, control, |clocks| {
            advance(clocks, others, control).map(|()| !watch.is_cancelled())
        })?;
        if watch.is_cancelled() {
            return Err(Error::Cancelled);
        }
        for member in suspects {
            let (clock, outcome) = (&clocks[member], &mut outcomes[member]);
            let [own, other] = [states, others]
                .map(|all| End::new(system, &all[member * stride..][..stride], clock, outcome));
            let agree = clock.activity() == Activity::Finished && own.agrees_with(&other);
            outcome.caveats = outcome.caveats.with(Caveat::UnsettledTangents, !agree);
        }
        Ok(())
    }

    fn is_suspect(&self, end: &End) -> bool {
        let exposure = self.tolerance.sqrt() * end.steps;
        let may_be_false = |megno: f64| match megno > CHAOTIC {
            true => !end.is_restored || 2.0 * megno < FALSE_GROWTH * exposure,
            false => megno < 2.0 - MEGNO_SPREAD && exposure > FALSE_SWING[usize::from(!end.is_restored)],
        };
        end.megno.is_some_and(may_be_false)
            || end
                .columns
                .iter()
                .any(|column| self.tolerance * end.steps * length(column.iter().copied()) > DOUBTFUL)
    }
}

fn length(parts: impl Iterator<Item = f64>) -> f64 {
    parts.fold(0.0, f64::hypot)
}

/// What a member's tangents came to.
struct End {
    megno: Option<f64>,
    /// The Jacobian's, with the mean step for the unit of time.
    columns: Vec<Vec<f64>>,
    steps: f64,
    is_restored: bool,
}

impl End {
    fn new(system: &OrbitSystem, state: &[f64], clock: &Clock, outcome: &OrbitOutcome) -> Self {
        let (OrbitSystem { dimensions, tangents, .. }, width) = (system, system.layout().width);
        let steps = outcome.steps.max(1) as f64;
        let (step, first) = (clock.span.abs() / steps, 1 + usize::from(tangents.megno.is_some()));
        let columns = state[..width].chunks(2 * dimensions).skip(first);
        let by_positions = columns.len() / 2;
        let scaled = |(index, column): (usize, &[f64])| {
            let power = |row: usize| i32::from(row >= *dimensions) - i32::from(index >= by_positions);
            column.iter().enumerate().map(|(row, entry)| entry * step.powi(power(row))).collect()
        };
        Self {
            megno: tangents.megno.map(|_| megno(&state[2 * width..], clock.span)),
            columns: columns.enumerate().map(scaled).collect(),
            steps,
            is_restored: tangents.restoration.is_some(),
        }
    }

    /// Two runs of a chaotic orbit part ways, so their MEGNO need only be of the same kind.
    fn agrees_with(&self, other: &Self) -> bool {
        let is_alike = |(own, other): (f64, f64)| {
            let (low, high) = (own.min(other), own.max(other));
            high - low < MEGNO_SPREAD || low > CHAOTIC && high < MEGNO_FACTOR * low
        };
        let is_close = |(own, other): (&Vec<f64>, &Vec<f64>)| {
            length(own.iter().zip(other).map(|(own, other)| own - other))
                <= WRONG * length(own.iter().copied())
        };
        self.megno.zip(other.megno).is_none_or(is_alike)
            && self.columns.iter().zip(&other.columns).all(is_close)
    }
}
