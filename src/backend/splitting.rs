//! What the back ends share for splitting a parabolic problem.

use num_complex::Complex64;
use rayon::prelude::*;

use super::Watch;
use crate::error::Result;
use crate::method::Row;
use crate::model::fields::ParabolicMember;
use crate::model::largest;
use crate::stepping::{Clock, Control, Verdict};

/// The fewest points whose sum repays a task of its own.
const POINTS_PER_TASK: usize = 1 << 15;

/// Integrates fields, under the same contract as [`OrbitEngine`](super::OrbitEngine).
pub(crate) trait SplittingEngine: Send + Sync {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [ParabolicMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()>;
}

/// Judges a step by its largest error against the largest value that it leaves.
pub(crate) fn verdict(largest_error: f64, largest_value: f64, near_cut: bool, control: &Control) -> Verdict {
    let error = (largest_error / (largest_value + f64::MIN_POSITIVE) * control.gain).powi(2);
    control.judge(error.min(f64::MAX), (largest_error + largest_value).is_finite(), near_cut)
}

/// The weighted sum of the rows' ends in one step of one field. A sum of their increments would
/// lose the digits of a field that decays by much in one step.
pub(crate) struct Combination {
    mean: Vec<f64>,
    error: Vec<f64>,
}

impl Combination {
    pub fn new(points: usize) -> Self {
        Self { mean: vec![0.0; points], error: vec![0.0; points] }
    }

    /// Adds a row, given the value that it ends with at each point.
    pub fn include(&mut self, row: &Row, end_at: impl Fn(usize) -> Complex64 + Sync) {
        let points = self.mean.par_iter_mut().zip(&mut self.error).enumerate();
        points.with_min_len(POINTS_PER_TASK).for_each(|(point, (mean, error))| {
            let end = end_at(point);
            *mean += row.weight * end.re;
            *error += (row.error_weight * end).re;
        });
    }

    /// Accepts or rejects the step, and is then ready for the next.
    pub fn conclude(&mut self, values: &mut [f64], clock: &mut Clock, near_cut: bool, control: &Control) {
        let [error, size] = [&self.error, &self.mean].map(|values| largest(values.iter().copied()));
        let verdict = verdict(error, size, near_cut, control);
        if verdict.passes {
            values.copy_from_slice(&self.mean);
        }
        clock.move_on(verdict, false, control);
        self.mean.fill(0.0);
        self.error.fill(0.0);
    }
}
