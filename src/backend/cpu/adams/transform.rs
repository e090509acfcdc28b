//! Real transforms between a field on the grid and its half spectrum. Neither way is scaled.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

use crate::model::fields::Spectrum;
use crate::tasks::share;

/// The fewest numbers that repay a task of their own.
const PER_TASK: usize = 1 << 14;
/// A transposition goes by squares of this side, which stay in the first-level cache.
const TILE: usize = 8;

type Plan = Arc<dyn Fft<f64>>;

pub(super) struct RealTransform {
    length: usize,
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    /// For each other axis in the order of the forward transform: the number of modes along the fastest axis
    /// before it is transposed to be the slowest, and the plans forwards and back for the new fastest.
    others: Vec<(usize, [Plan; 2])>,
    scratch_length: usize,
}

/// Workspace for one transform at a time.
pub(super) struct TransformWorkspace {
    /// The spectrum, padded to whole blocks.
    pub modes: Vec<Complex64>,
    turned: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

/// `to` becomes the transpose of `from`, whose rows have this `width`.
fn transpose(from: &[Complex64], to: &mut [Complex64], width: usize) {
    let height = from.len() / width;
    let band = |(band, to): (usize, &mut [Complex64])| {
        for top in (0..height).step_by(TILE) {
            for (column, to) in (band * TILE..).zip(to.chunks_exact_mut(height)) {
                let rows = from[top * width + column..].iter().step_by(width);
                to[top..height.min(top + TILE)].iter_mut().zip(rows).for_each(|(to, from)| *to = *from);
            }
        }
    };
    match from.len() > PER_TASK {
        true => _ = share(to.chunks_mut(TILE * height).enumerate(), band),
        false => to.chunks_mut(TILE * height).enumerate().for_each(band),
    }
}

impl RealTransform {
    pub fn new(spectrum: &Spectrum) -> Self {
        let (shape, mut real, mut complex) =
            (spectrum.whole.shape(), RealFftPlanner::new(), FftPlanner::new());
        let length = shape[shape.len() - 1];
        let (forward, inverse, mut fastest) =
            (real.plan_fft_forward(length), real.plan_fft_inverse(length), length / 2 + 1);
        let plans = |&size: &usize| {
            (
                std::mem::replace(&mut fastest, size),
                [complex.plan_fft_forward(size), complex.plan_fft_inverse(size)],
            )
        };
        let others: Vec<_> = shape.iter().rev().skip(1).map(plans).collect();
        let lengths = others.iter().flat_map(|(_, plans)| plans).map(|plan| plan.get_inplace_scratch_len());
        let scratch_length =
            lengths.fold(forward.get_scratch_len().max(inverse.get_scratch_len()), usize::max);
        Self { length, forward, inverse, others, scratch_length }
    }

    pub fn workspace(&self, padded_modes: usize) -> TransformWorkspace {
        let [modes, turned, scratch] =
            [padded_modes, if self.others.is_empty() { 0 } else { padded_modes }, self.scratch_length]
                .map(|length| vec![Complex64::ZERO; length]);
        TransformWorkspace { modes, turned, scratch }
    }

    /// Runs `work` on each line of the field with its line of modes.
    fn each_line(
        &self,
        field: &mut [f64],
        TransformWorkspace { modes, scratch, .. }: &mut TransformWorkspace,
        work: impl Fn(&mut [f64], &mut [Complex64], &mut [Complex64]) + Sync,
    ) {
        let half = self.length / 2 + 1;
        if field.len() <= 2 * PER_TASK {
            let lines = field.chunks_exact_mut(self.length).zip(modes.chunks_exact_mut(half));
            return lines.for_each(|(line, modes)| work(line, modes, scratch));
        }
        let lines = field.par_chunks_exact_mut(self.length).zip(modes.par_chunks_exact_mut(half));
        lines
            .with_min_len(PER_TASK / half + 1)
            .for_each_init(|| scratch.clone(), |scratch, (line, modes)| work(line, modes, scratch));
    }

    fn along(&self, plan: &dyn Fft<f64>, modes: &mut [Complex64], scratch: &mut [Complex64]) {
        if modes.len() <= PER_TASK {
            return plan.process_with_scratch(modes, scratch);
        }
        let tasks = modes.par_chunks_mut(PER_TASK.next_multiple_of(plan.len()));
        tasks.for_each_init(|| scratch.to_vec(), |scratch, lines| plan.process_with_scratch(lines, scratch));
    }

    /// Into the workspace's modes. The field is spoilt.
    pub fn forward(&self, field: &mut [f64], workspace: &mut TransformWorkspace) {
        let count = field.len() / self.length * (self.length / 2 + 1);
        self.each_line(field, workspace, |line, modes, scratch| {
            self.forward.process_with_scratch(line, modes, scratch).expect("the lengths are the plan's")
        });
        for (width, [plan, _]) in &self.others {
            transpose(&workspace.modes[..count], &mut workspace.turned[..count], *width);
            std::mem::swap(&mut workspace.modes, &mut workspace.turned);
            self.along(&**plan, &mut workspace.modes[..count], &mut workspace.scratch);
        }
    }

    /// From the workspace's modes, which are spoilt.
    pub fn inverse(&self, workspace: &mut TransformWorkspace, field: &mut [f64]) {
        let count = field.len() / self.length * (self.length / 2 + 1);
        for (width, [_, plan]) in self.others.iter().rev() {
            self.along(&**plan, &mut workspace.modes[..count], &mut workspace.scratch);
            transpose(&workspace.modes[..count], &mut workspace.turned[..count], count / width);
            std::mem::swap(&mut workspace.modes, &mut workspace.turned);
        }
        // Its only complaint is of round-off in imaginary parts that should be zero, which it leaves out.
        self.each_line(field, workspace, |line, modes, scratch| {
            _ = self.inverse.process_with_scratch(modes, line, scratch)
        });
    }
}
