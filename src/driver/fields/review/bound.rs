//! A cheap bound on how far a field's equation can amplify a small disturbance.
//!
//! A disturbance obeys δₜ = d·Δδ + (V + p·W·uᵖ⁻¹)·δ, which keeps order: it stays below any positive
//! function that starts above it and grows at least as fast.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use crate::backend::reference::Transform;
use crate::model::fields::ParabolicMember;
use crate::model::largest;

#[derive(Clone, Copy)]
pub(super) struct ValueRange {
    least: f64,
    most: f64,
}

impl ValueRange {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self { least: f64::INFINITY, most: f64::NEG_INFINITY }, |so_far, value| {
            Self {
                least: if value < so_far.least { value } else { so_far.least },
                most: if value > so_far.most { value } else { so_far.most },
            }
        })
    }

    pub fn size(self) -> f64 {
        self.most.max(-self.least)
    }

    /// How far a value lies on the side of zero that this range does not reach.
    pub fn trespass(self, value: f64) -> f64 {
        let is_barred = (value < 0.0 && self.least >= 0.0) || (value > 0.0 && self.most <= 0.0);
        if is_barred { value.abs() } else { 0.0 }
    }

    pub fn ends(self) -> [f64; 2] {
        [self.least, self.most]
    }

    /// The largest magnitude over the least; infinite unless all have one sign.
    fn contrast(self) -> f64 {
        let ratio = self.most / self.least;
        if ratio > 0.0 { ratio.max(ratio.recip()) } else { f64::INFINITY }
    }
}

/// Under d·Δ + V alone, no disturbance grows by more than factor·exp(rate·t).
#[derive(Clone, Copy)]
struct Envelope {
    factor: f64,
    rate: f64,
}

/// What the bound needs to know of one member.
pub(super) struct GrowthBound {
    pub start: ValueRange,
    potential: Arc<[f64]>,
    nonlinear: Arc<[f64]>,
    nonlinear_range: ValueRange,
    diffusion: f64,
    power: u32,
    plain: Envelope,
    /// It takes two transforms, so it waits until the plain one is not enough.
    sharp: OnceLock<Envelope>,
}

impl GrowthBound {
    pub fn new(member: &ParabolicMember, power: u32) -> Self {
        let [start, potential, nonlinear] = [&member.values[..], &member.potential, &member.nonlinear]
            .map(|values| ValueRange::of(values.iter().copied()));
        Self {
            start,
            potential: Arc::clone(&member.potential),
            nonlinear: Arc::clone(&member.nonlinear),
            nonlinear_range: nonlinear,
            diffusion: member.diffusion,
            power,
            plain: Envelope { factor: 1.0, rate: potential.most },
            sharp: OnceLock::new(),
        }
    }

    /// The rate at which the reaction changes the field at the start.
    pub fn pace(&self) -> f64 {
        self.plain.rate.abs() + self.nonlinear_range.size() * self.start.size().powi(self.power as i32 - 1)
    }

    /// Whether W·uᵖ has the sign of u where |u| is largest.
    pub fn pushes_outward(&self, values: &[f64]) -> bool {
        let (size, mut points) = (largest(values.iter().copied()), values.iter().zip(&*self.nonlinear));
        self.power > 1 && points.any(|(u, w)| u.abs() == size && w * u.powi(self.power as i32 - 1) > 0.0)
    }

    /// Whether a disturbance as large as the field, made at any time so far, would now be under `limit`.
    pub fn stays_under(&self, limit: f64, now: ValueRange, time: f64, transform: &Transform) -> bool {
        // The rate that the nonlinear term adds is greatest at an end of the ranges of W and u.
        let values = [self.start.least, self.start.most, now.least, now.most];
        let slopes = values.map(|u| f64::from(self.power) * u.powi(self.power as i32 - 1));
        let added = slopes
            .iter()
            .flat_map(|slope| [slope * self.nonlinear_range.least, slope * self.nonlinear_range.most]);
        let added = added.fold(0.0, f64::max);
        let under = |envelope: &Envelope| {
            self.start.size() * envelope.factor * ((envelope.rate + added).max(0.0) * time).exp() <= limit
        };
        // If that term only damps, a field of one sign grows at least as fast as its disturbances.
        let leads = added == 0.0 && self.start.contrast().max(now.contrast()) * now.size() <= limit;
        leads
            || self.start.size() == 0.0
            || under(&self.plain)
            || under(self.sharp.get_or_init(|| {
                sharp_envelope(&self.potential, self.diffusion, transform).unwrap_or(self.plain)
            }))
    }
}

/// From the trial function φ with d·Δφ = V̄ − V and a mean of 1, if that is positive. Where
/// diffusion is strong, its rate is near the mean of V and not the peak.
fn sharp_envelope(potential: &[f64], diffusion: f64, transform: &Transform) -> Option<Envelope> {
    let grid = transform.grid();
    let points = grid.points() as f64;
    let mut trial: Vec<Complex64> = potential.iter().map(Complex64::from).collect();
    transform.apply(&mut trial);
    let mean = trial[0].re / points;
    // The forward transform of the conjugates is the inverse, for a result that is real.
    for (mode, value) in trial.iter_mut().enumerate() {
        *value =
            if mode == 0 { 1.0.into() } else { -value.conj() / (points * diffusion * grid.laplacian(mode)) };
    }
    transform.apply(&mut trial);
    let rates = trial.iter().zip(potential.iter()).map(|(trial, v)| v - (v - mean) / trial.re);
    trial.iter().all(|trial| trial.re > 0.0).then(|| Envelope {
        factor: ValueRange::of(trial.iter().map(|trial| trial.re)).contrast(),
        rate: ValueRange::of(rates).most,
    })
}
