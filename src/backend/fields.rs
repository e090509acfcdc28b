//! What the back ends share for parabolic problems.

use num_complex::Complex64;

use super::Watch;
use super::control::{Control, Verdict};
use super::walker::Walker;
use crate::error::Result;
use crate::method::{Row, Scheme};
use crate::problem::{FieldMember, Grid};

/// What is the same for all members of an ensemble of fields.
#[derive(Clone, Debug)]
pub(crate) struct FieldSystem {
    pub scheme: Scheme,
    pub grid: Grid,
    /// The p of W·uᵖ; 1 if there is no such term.
    pub power: u32,
}

/// Integrates fields, under the same contract as [`OrbitEngine`](super::OrbitEngine).
pub(crate) trait FieldEngine: Send + Sync {
    fn advance(
        &self,
        walkers: &mut [Walker],
        members: &mut [FieldMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()>;
}

/// Judges a step by its largest error against the largest value that it leaves.
pub(crate) fn verdict(largest_error: f64, largest_value: f64, near_cut: bool, control: &Control) -> Verdict {
    let error = (largest_error / (largest_value + f64::MIN_POSITIVE) * control.gain).powi(2);
    Verdict { error: error.min(f64::MAX), finite: (largest_error + largest_value).is_finite(), near_cut }
}

/// The largest magnitude, or NaN if there is one.
pub(crate) fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(
        0.0,
        |largest, value| if value.abs() > largest || value.is_nan() { value.abs() } else { largest },
    )
}

/// The sum of the rows' shares in one step of one field.
pub(crate) struct Combination {
    change: Vec<f64>,
    error: Vec<f64>,
}

impl Combination {
    pub fn new(points: usize) -> Self {
        Self { change: vec![0.0; points], error: vec![0.0; points] }
    }

    pub fn include(&mut self, row: &Row, start: &[f64], end: impl Iterator<Item = Complex64>) {
        for ((change, error), (start, end)) in
            self.change.iter_mut().zip(&mut self.error).zip(start.iter().zip(end))
        {
            *change += row.weight * (end.re - start);
            *error += (row.probe * (end - start)).re;
        }
    }

    /// Accepts or rejects the step, and is then ready for the next.
    pub fn conclude(&mut self, values: &mut [f64], walker: &mut Walker, near_cut: bool, control: &Control) {
        let size = largest(values.iter().zip(&self.change).map(|(value, change)| value + change));
        let verdict = verdict(largest(self.error.iter().copied()), size, near_cut, control);
        if verdict.passes(control) {
            values.iter_mut().zip(&self.change).for_each(|(value, change)| *value += change);
        }
        walker.move_on(verdict, control);
        self.change.fill(0.0);
        self.error.fill(0.0);
    }
}
