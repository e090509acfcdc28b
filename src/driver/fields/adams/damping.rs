//! What the linear parts' damping means for a member's error estimates, and for the top of its spectrum.

use crate::backend::adams::ROWS;
use crate::model::fields::{BLOCK, Modes, PdeSystem, mode_of};
use crate::model::largest;

/// Products of lower modes feed the tail, and fade more slowly than it would by itself. They take at least this share of its rate.
const FED_TAIL: f64 = 0.25;
/// The e-foldings of decay after which nothing is left.
const FORGOTTEN: f64 = 64.0;

pub(super) struct Damping {
    /// For each species, how much of its mean's rate of decay or of turning its N may undo. That takes a loop of species
    /// that feed each other, which is as fast as its slowest.
    pub doubtful: Vec<f64>,
    /// For each species, the rate at which its slowest mode decays. Zero if one does not.
    least: Vec<f64>,
    /// For each species, the rate at which L changes its start.
    pub at_first: Vec<f64>,
    /// The least rate at which a rough start's tail fades.
    pub of_tail: f64,
}

/// For each species, the rate of the fastest loop through it, where each species takes in its feed at its own rate.
fn fastest_loops(is_fed_by: &[Vec<bool>], rates: &[f64]) -> Vec<f64> {
    let direct = |(is_fed_by, &rate): (&Vec<bool>, &f64)| {
        is_fed_by.iter().map(|&is_fed| if is_fed { rate } else { 0.0 }).collect()
    };
    // The widest paths, by Floyd and Warshall's method.
    let mut paths: Vec<Vec<f64>> = is_fed_by.iter().zip(rates).map(direct).collect();
    for via in 0..rates.len() {
        let onward = paths[via].clone();
        for row in &mut paths {
            let first = row[via];
            row.iter_mut().zip(&onward).for_each(|(path, second)| *path = path.max(first.min(*second)));
        }
    }
    paths.iter().enumerate().map(|(own, row)| row[own]).collect()
}

/// Whether a species feeds itself, directly or through others.
pub(super) fn is_in_a_loop(is_fed_by: &[Vec<bool>], species: usize) -> bool {
    fastest_loops(is_fed_by, &vec![1.0; is_fed_by.len()])[species] > 0.0
}

impl Damping {
    pub fn new(system: &PdeSystem, coefficients: &[f64], history: &[[Modes; ROWS]]) -> Self {
        let mut symbol = vec![Modes::default(); system.spectrum.blocks()];
        let (mut of_means, mut least, mut of_tail) = (Vec::new(), Vec::new(), f64::MAX);
        let mut at_first = Vec::new();
        for (first, is_complex) in system.equations.first_channels() {
            system.symbol(first, coefficients, &mut symbol);
            let decays =
                || symbol.iter().flat_map(|modes| modes[0]).take(system.spectrum.count).map(|growth| -growth);
            let tail = decays().zip(system.in_tail.as_flattened()).filter(|(_, in_tail)| **in_tail > 0.0);
            of_tail = tail.map(|(decay, _)| decay).fold(of_tail, f64::min);
            // `max` may keep the sign of a zero, which would make a memory negative.
            let slowest = decays().fold(f64::MAX, f64::min).max(0.0).abs();
            least.push(slowest);
            let own = &history[first * symbol.len()..][..symbol.len() * (1 + usize::from(is_complex))];
            let modes = || {
                own.iter().zip(symbol.iter().cycle()).flat_map(|(rows, symbol)| {
                    (0..BLOCK)
                        .map(move |place| [&rows[0], symbol].map(|modes| mode_of(modes, place).l1_norm()))
                })
            };
            let change = largest(modes().map(|[size, rate]| size * rate));
            at_first.push(slowest.max(change / largest(modes().map(|[size, _]| size))));
            of_means.push(symbol[0][0][0].min(0.0).hypot(symbol[0][1][0]));
        }
        Self {
            doubtful: fastest_loops(&system.equations.is_fed_by, &of_means),
            least,
            at_first,
            of_tail: FED_TAIL * of_tail.clamp(0.0, 1e30),
        }
    }

    /// For how long, in a run of this `duration`, a species keeps what its N adds to it.
    pub fn memory(&self, species: usize, duration: f64) -> f64 {
        duration.min((FORGOTTEN + duration * self.doubtful[species]) / self.least[species])
    }
}
