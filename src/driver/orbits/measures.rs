//! What a member's events and tangents come to: its extremes and its MEGNO.

use std::f64::consts::TAU;

use super::phase::Phase;
use crate::driver::solution::{Measures, OrbitOutcome};
use crate::model::orbits::events::MARK;
use crate::model::orbits::{Action, OrbitSystem};
use crate::model::{dot, norm};
use crate::problem::{Measure, OrbitProblem};
use crate::stepping::tangents::megno;

/// An extreme that is within this share of the value at an end, as f32 has it, is that value.
const SAME_EXTREME: f64 = 1e-6;
/// That end is a turning point all the same if |q·v| is under this share of |q|·|v|.
const AT_REST: f64 = 2e-3;

/// Steps with errors below this are short enough to follow a swing through the plane, however small it is.
const FINE_ERROR: f64 = 1e-8;

/// Whether the errors of its steps, which go by the whole radius, can add up to its greatest height.
#[inline]
pub(super) fn has_faint_height(outcome: &OrbitOutcome) -> bool {
    let bound = || outcome.steps as f64 * outcome.error_estimate * norm(outcome.orbit.position);
    outcome.error_estimate > FINE_ERROR
        && outcome.measure(Measure::Zmax).is_some_and(|height| 0.0 < height && height < bound())
}

pub(super) struct MeasurePlan {
    asked: Vec<Measure>,
    /// Each extreme that they need, and the note that holds ± its square.
    extremes: Vec<(Measure, usize)>,
}

impl MeasurePlan {
    pub fn new(problem: &OrbitProblem, OrbitSystem { events, .. }: &OrbitSystem) -> Self {
        let peaks = (0..events.actions.len()).filter(|&event| events.actions[event] == Action::Peak);
        let extremes = problem.extremes().into_iter().zip(peaks.map(|event| events.notes_of(event) + MARK));
        Self { asked: problem.observers.measures.clone(), extremes: extremes.collect() }
    }

    /// When a member's clock shows `elapsed`, and with this unit of length.
    #[inline]
    pub fn values(&self, notes: &[f64], elapsed: f64, length: f64) -> Measures {
        let extreme = |measure: Measure| length * self.extreme(notes, measure);
        let value = |measure: Measure| match measure {
            _ if length.is_nan() => f64::NAN,
            Measure::Eccentricity => {
                let (least, greatest) = (extreme(Measure::Pericentre), extreme(Measure::Apocentre));
                (greatest - least) / (greatest + least).max(f64::MIN_POSITIVE)
            }
            Measure::Megno => megno(notes, elapsed),
            _ => extreme(measure),
        };
        self.asked.iter().fold(Measures::NONE, |measures, &measure| measures.with(measure, value(measure)))
    }

    /// Whether one of the extremes is only the value at an end of a run that had no turning point.
    pub fn lacks_turning_point(
        &self,
        notes: &[f64],
        [start, end]: [Phase; 2],
        pull: impl Fn(&Phase) -> [f64; 3],
    ) -> bool {
        self.extremes.iter().any(|&(measure, _)| {
            let own =
                |vector: [f64; 3]| if measure == Measure::Zmax { [0.0, 0.0, vector[2]] } else { vector };
            let is_passing = |at: &Phase| {
                let (q, size) = (own(at.q), norm(own(at.q)));
                (size - self.extreme(notes, measure)).abs() <= SAME_EXTREME * size
                    && dot(q, at.v).abs() > AT_REST * size * norm(at.v)
            };
            // No orbit takes longer from one turning point to the next of its kind than a circle at its outer end.
            let has_had_time = || {
                let outer = if norm(own(start.q)) > norm(own(end.q)) { &start } else { &end };
                let (q, inward) = (own(outer.q), -dot(own(outer.q), pull(outer)));
                (end.time - start.time).powi(2) * inward > TAU.powi(2) * dot(q, q)
            };
            [start, end].iter().any(is_passing) && !has_had_time()
        })
    }

    /// The least or the greatest distance so far, in the member's own unit.
    fn extreme(&self, notes: &[f64], measure: Measure) -> f64 {
        let peak = self.extremes.iter().find(|known| known.0 == measure).map_or(0.0, |known| notes[known.1]);
        if measure == Measure::Pericentre { -peak } else { peak }.max(0.0).sqrt()
    }
}
