//! What the linear parts' damping means for a member's error estimates, and for the top of its spectrum.

use crate::backend::adams::{Modes, PdeSystem};

/// Products of lower modes feed the tail, and fade more slowly than it would by itself. They take at least this share of its rate.
const FED_TAIL: f64 = 0.25;
/// The e-foldings of decay after which nothing is left.
const FORGOTTEN: f64 = 64.0;

pub(super) struct Damping {
    /// For each species, how much of its mean's rate of decay or of turning its N may undo. That takes a loop of species
    /// that feed each other, which is as fast as its slowest.
    pub doubtful: Vec<f64>,
    /// For each species, the rate at which its slowest mode decays. Zero if one does not.
    pub least: Vec<f64>,
    /// The least rate at which a rough start's tail fades.
    pub of_tail: f64,
}

impl Damping {
    pub fn new(system: &PdeSystem, coefficients: &[f64]) -> Self {
        let (mut symbol, mut of_tail) = (vec![Modes::default(); system.spectrum.blocks()], f64::MAX);
        let mut least = Vec::new();
        let rate = |(first, _): (usize, bool)| {
            system.symbol(first, coefficients, &mut symbol);
            let modes = symbol.iter().flat_map(|modes| modes[0]).zip(system.in_tail.as_flattened());
            of_tail = modes
                .filter(|(_, in_tail)| **in_tail > 0.0)
                .fold(of_tail, |least, (growth, _)| least.min(-growth));
            let growths = symbol.iter().flat_map(|modes| modes[0]).take(system.spectrum.count);
            least.push((-growths.fold(f64::MIN, f64::max)).max(0.0));
            symbol[0][0][0].min(0.0).hypot(symbol[0][1][0])
        };
        let rates: Vec<f64> = system.equations.first_channels().map(rate).collect();
        // The widest paths, by Floyd and Warshall's method.
        let direct = |(is_fed_by, &rate): (&Vec<bool>, &f64)| {
            is_fed_by.iter().map(|&is_fed| if is_fed { rate } else { 0.0 }).collect()
        };
        let mut paths: Vec<Vec<f64>> = system.equations.is_fed_by.iter().zip(&rates).map(direct).collect();
        for via in 0..rates.len() {
            let onward = paths[via].clone();
            for row in &mut paths {
                let first = row[via];
                row.iter_mut().zip(&onward).for_each(|(path, second)| *path = path.max(first.min(*second)));
            }
        }
        Self {
            doubtful: paths.iter().enumerate().map(|(own, row)| row[own]).collect(),
            least,
            of_tail: FED_TAIL * of_tail.clamp(0.0, 1e30),
        }
    }

    /// For how long, in a run of this `duration`, a species keeps what its N adds to it.
    pub fn memory(&self, species: usize, duration: f64) -> f64 {
        duration.min((FORGOTTEN + duration * self.doubtful[species]) / self.least[species])
    }
}
