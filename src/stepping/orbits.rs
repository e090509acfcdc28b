//! Accepts or rejects an orbit's step. `cpu/pack.rs` does so across lanes, and `shaders/orbits/conclude.wgsl` on a GPU.

use super::finding::Accuracy;
use super::{Activity, Control, Member};
use crate::model::orbits::OrbitSystem;

/// What the rows of one step come to, for each value of the state.
pub(crate) struct Increment {
    pub change: Vec<f64>,
    pub error: Vec<f64>,
    pub near_cut: bool,
}

impl OrbitSystem {
    /// The length of a member's next attempt.
    pub fn attempt(&self, member: &Member, control: &Control) -> f64 {
        self.events.attempt(member.notes, member.clock.next_step(control).0).0
    }

    /// Squared and gained. The orbit's position and velocity each have theirs measured against their own
    /// length. A tangent's are measured together, since either may be nothing but round-off.
    fn error(&self, values: &[f64], Increment { change, error, .. }: &Increment, h: f64, gain: f64) -> f64 {
        let square = |list: &[f64], vector: usize, factor: f64| -> f64 {
            list[vector * self.dimensions..][..self.dimensions]
                .iter()
                .map(|part| (part * factor).powi(2))
                .sum()
        };
        let size = |vector: usize, factor: f64| {
            square(values, vector, factor) + square(change, vector, factor) + f64::MIN_POSITIVE
        };
        let of_tangent = |tangent: usize| {
            let (gain, q, v) = (gain * self.tangents.weight, 2 * tangent, 2 * tangent + 1);
            (square(error, q, gain) + square(error, v, gain * h)) / (size(q, 1.0) + size(v, h))
        };
        let roughness = square(error, 1, 1.0) / (square(change, 1, 1.0) + f64::MIN_POSITIVE);
        let surcharges = [1.0, (1.0 + gain * roughness).min(self.scheme.most_surcharge())];
        let of_orbit =
            (0..2).map(|vector| surcharges[vector] * square(error, vector, gain) / size(vector, 1.0));
        of_orbit.chain((1..=self.tangents.count).map(of_tangent)).sum()
    }

    /// Accepts or rejects the attempt that gave `increment`, in arithmetic of this `epsilon`.
    pub fn conclude(&self, member: &mut Member, increment: &Increment, control: &Control, epsilon: f64) {
        let (change, step) = (&increment.change, member.clock.next_step(control).0);
        let (length, is_probe) = self.events.attempt(member.notes, step);
        let error = self.error(member.values, increment, length, control.gain);
        let is_finite = (error + change.iter().map(|part| part * part).sum::<f64>()).is_finite();
        let verdict = control.judge(error, is_finite, increment.near_cut).excused(is_probe);
        let ruling = match verdict.passes && !self.events.is_empty() {
            true => self.events.look(member, change, 0.0, step, &Accuracy::new(control, epsilon)),
            false => None,
        };
        let stops = matches!(ruling, Some(Activity::Stopped(_)));
        if stops || (verdict.passes && ruling.is_none()) {
            self.tangents.displace(member, change, length);
        }
        member.clock.move_on(verdict, ruling.is_some(), control);
        member.clock.tick(stops, length);
        ruling.into_iter().for_each(|activity| member.clock.set(activity));
    }
}
