//! How large each species is to begin with, and how small it can get before its errors count as absolute.
//!
//! Each species is followed relative to its own size, however faint it is beside the others. That ends where the
//! round-off in its N would be all that an error estimate sees.

use std::sync::Arc;

use super::damping::Damping;
use crate::backend::Precision;
use crate::backend::adams::ROWS;
use crate::backend::cpu::CpuAdams;
use crate::formula::equation::noise;
use crate::model::fields::{Modes, PdeMember};
use crate::model::largest;
use crate::stepping::Timetable;
use crate::stepping::adams::{ChannelNotes, UNIT};

/// The roundings of its terms that a species' error may always reach.
const ROUNDINGS: f64 = 16.0;
/// No floor is above this share of the largest species at the start, or of the largest later.
const HIGHEST_FIRST_FLOOR: f64 = 1e-4;
const HIGHEST_LATER_FLOOR: f64 = 1e-3;
/// A species under this share of the largest may be the small difference of large terms. To find out, the others
/// are changed by as much.
const FAINT: f64 = 0.1;
/// Forcing at the time t counts as if it lasted LASTING_TIMES·t + LASTING_STEPS·(its longest step).
const LASTING_TIMES: f64 = 8.0;
const LASTING_STEPS: f64 = 16.0;
/// The scale of a species that starts at zero is an overestimate. N may saturate there, so it is also tried at these shares.
const SHARES_OF_A_GUESS: [f64; 4] = [1.0, 1e-2, 1e-4, 1e-6];
/// A first step covers at most this share of a transient, and at least this share of the run.
const SHARE_OF_A_TRANSIENT: f64 = 0.1;
const SHARE_OF_THE_RUN: f64 = 1e-15;

/// One member at its start.
pub(super) struct InitialState<'a> {
    pub host: &'a CpuAdams,
    pub given: &'a PdeMember,
    pub history: &'a [[Modes; ROWS]],
    /// Those at which N is looked at, if a species is faint.
    pub times: &'a [f64],
    pub timetable: Option<&'a Timetable>,
    pub duration: f64,
    pub damping: &'a Damping,
}

/// The least size that a precision follows, with room for the gain on an error.
fn least_size(precision: Precision) -> f64 {
    if precision == Precision::F64 { 1e-290 } else { 1e-24 }
}

/// The largest part of a mode in one `row` of a history, for each species.
pub(super) fn sizes<const N: usize>(host: &CpuAdams, history: &[[Modes; N]], row: usize) -> Vec<f64> {
    let blocks = host.system.spectrum.blocks();
    let size = |(first, is_complex): (usize, bool)| {
        let own = &history[first * blocks..][..blocks * (1 + usize::from(is_complex))];
        largest(own.iter().flat_map(|rows| rows[row].as_flattened()).copied())
    };
    host.system.equations.first_channels().map(size).collect()
}

fn most(gains: impl Iterator<Item = [f64; 2]>) -> [f64; 2] {
    gains.fold([0.0; 2], |most, gains| [0, 1].map(|part| most[part].max(gains[part])))
}

impl InitialState<'_> {
    /// For how long a species may gather the N that it has at this `time`. Under forcing that must also cover the
    /// round-off of the time itself, which no damping removes.
    fn memory(&self, species: usize, time: f64) -> f64 {
        if !self.host.system.equations.has_time() {
            return self.damping.memory(species, self.duration);
        }
        let longest_step = self.timetable.map_or(f64::INFINITY, |timetable| timetable.limit(time).0);
        self.duration.min(LASTING_TIMES * time + LASTING_STEPS * longest_step)
    }

    /// What N could add to a species in the whole run: as things stand, and by the others at these `scales`.
    fn gains(&self, species: usize, scales: &[f64]) -> [f64; 2] {
        let Self { host, given, times, .. } = *self;
        let owners = host.system.equations.species.iter().enumerate();
        let owners: Vec<usize> =
            owners.flat_map(|(own, &is_complex)| vec![own; 1 + usize::from(is_complex)]).collect();
        let nudge = |(component, values): (usize, &Arc<[f64]>)| {
            let size =
                if owners[component] == species { 0.0 } else { 0.5 * FAINT * scales[owners[component]] };
            values
                .iter()
                .enumerate()
                .map(|(point, value)| value + size * (1.0 + noise(component as f64, point)))
                .collect()
        };
        let has_others = scales.iter().enumerate().any(|(other, &scale)| other != species && scale != 0.0);
        let nudged: Option<Vec<Arc<[f64]>>> =
            has_others.then(|| given.start.iter().enumerate().map(nudge).collect());
        let own = |rates: Vec<Vec<f64>>| -> Vec<f64> {
            let rates = rates.into_iter().zip(&owners);
            rates.filter(|(_, owner)| **owner == species).flat_map(|(rates, _)| rates).collect()
        };
        let gains = times.iter().map(|&time| {
            let starts = [&given.start].into_iter().chain(&nudged);
            let cases: Vec<_> =
                starts.map(|start| (start.iter().map(AsRef::as_ref).collect(), time)).collect();
            let mut rates = host.rates(given, &cases).into_iter().map(own);
            let plain = rates.next().unwrap_or_default();
            let by_others = largest(rates.flatten().zip(&plain).map(|(moved, plain)| moved - plain)) / FAINT;
            let memory = self.memory(species, time);
            [largest(plain.into_iter()) * memory, by_others * memory]
        });
        most(gains)
    }

    /// A step sees N only at its ends, so the first could pass over all that a short-lived species does to the others.
    pub fn longest_first_step(&self, notes: &[ChannelNotes]) -> f64 {
        let (equations, rates) = (&self.host.system.equations, sizes(self.host, self.history, 1));
        let feeders = equations
            .first_channels()
            .enumerate()
            .filter(|&(own, _)| equations.is_fed_by.iter().any(|by| by[own]));
        let paces =
            feeders.map(|(own, (first, _))| self.damping.at_first[own].max(rates[own] * notes[first][UNIT]));
        (SHARE_OF_A_TRANSIENT / largest(paces)).max(SHARE_OF_THE_RUN * self.duration)
    }

    /// The size that the member may be expected to have, and the notes of each channel.
    pub fn notes(&self, tolerance: f64, precision: Precision) -> (f64, Vec<ChannelNotes>) {
        let equations = &self.host.system.equations;
        let [starts, rates] = [0, 1].map(|row| sizes(self.host, self.history, row));
        let at_start = largest(starts.iter().copied());
        let is_faint = |&own: &usize| !equations.is_proportional[own] && starts[own] <= FAINT * at_start;
        let mut scales = starts.clone();
        let at_first = |own: usize| [self.memory(own, self.duration) * rates[own], starts[own]];
        let mut gains: Vec<[f64; 2]> = (0..starts.len()).map(at_first).collect();
        // Gains are overestimates, and would compound from one species to the next without a ceiling.
        let unaided = |own: usize| self.gains(own, &starts)[0];
        let whole =
            if at_start > 0.0 { at_start } else { largest((0..starts.len()).filter(is_faint).map(unaided)) };
        // One that starts at zero gets its scale from its gains, and may then feed the next.
        let mut open: Vec<usize> = (0..starts.len()).filter(is_faint).collect();
        while !open.is_empty() {
            let before = scales.clone();
            for &own in &open {
                let is_guess = |other: usize| other != own && starts[other] == 0.0 && scales[other] != 0.0;
                let at_share = |&share: &f64| {
                    let scale = |other: usize| scales[other] * if is_guess(other) { share } else { 1.0 };
                    self.gains(own, &(0..starts.len()).map(scale).collect::<Vec<f64>>())
                };
                let tries = if (0..starts.len()).any(is_guess) { usize::MAX } else { 1 };
                gains[own] = most(SHARES_OF_A_GUESS.iter().take(tries).map(at_share));
                let gained = largest(gains[own].into_iter()).min(whole);
                scales[own] = if scales[own] == 0.0 { gained } else { scales[own] };
            }
            let is_news =
                |own: usize| (0..starts.len()).any(|other| other != own && scales[other] != before[other]);
            open = (0..starts.len()).filter(|own| is_faint(own) && is_news(*own)).collect();
        }
        let whole = if whole.is_normal() { whole } else { 1.0 };
        let (noise, least) = (ROUNDINGS * precision.epsilon() / tolerance, least_size(precision));
        let of_species = |(own, &is_complex): (usize, &bool)| {
            let [alone, by_others] = if scales[own] > 0.0 { gains[own] } else { [f64::INFINITY; 2] };
            let [floor, share] = match equations.is_proportional[own] {
                true => [0.0; 2],
                false => [
                    (noise * starts[own].max(alone).max(by_others)).min(HIGHEST_FIRST_FLOOR * whole),
                    (noise * by_others / whole).min(HIGHEST_LATER_FLOOR),
                ],
            };
            let floor = floor.max(least);
            vec![
                [
                    scales[own].max(floor).recip(),
                    floor,
                    share,
                    starts[own],
                    self.damping.doubtful[own],
                    0.0,
                    0.0
                ];
                1 + usize::from(is_complex)
            ]
        };
        (whole, equations.species.iter().enumerate().flat_map(of_species).collect())
    }
}
