//! Systems uₜ = L(k)·u + N(u, x, t) on a grid, which the Adams method steps.

use std::sync::Arc;

use num_complex::Complex64;

use super::multipliers::Multipliers;
use super::spectrum::{BLOCK, Block, Modes, Spectrum, set_mode};
use super::ties::Tie;
use crate::formula::equation::{Equations, Term};

/// One member, with all that depends on the place worked out on the grid.
#[derive(Clone)]
pub(crate) struct PdeMember {
    /// Each species' real part, and then its imaginary part if it is complex.
    pub start: Vec<Arc<[f64]>>,
    pub fixed_fields: Vec<Arc<[f64]>>,
    pub coefficients: Vec<f64>,
}

/// What is the same for all members of an ensemble.
#[derive(Debug)]
pub(crate) struct PdeSystem {
    pub equations: Equations,
    pub spectrum: Spectrum,
    pub multipliers: Multipliers,
    pub ties: Vec<Tie>,
    /// 1 for each mode in the top fifth of some axis, among those that are in use, and else 0.
    pub in_tail: Vec<Block>,
}

impl PdeSystem {
    pub fn new(equations: Equations, spectrum: Spectrum, dealias: bool) -> Self {
        let reach = if dealias { 1.0 / 3.0 } else { 0.5 };
        let is_high = |(waves, size): (f64, f64)| waves.abs() >= 0.8 * (reach * size).floor();
        Self {
            multipliers: Multipliers::new(equations.terms(), &spectrum, dealias),
            ties: (0..spectrum.count).filter_map(|mode| Tie::of(&spectrum, mode)).collect(),
            in_tail: spectrum.table(|mode| spectrum.waves(mode).any(is_high).into()),
            equations,
            spectrum,
        }
    }

    /// Sets the tied modes of the state in a `history`, from a state that has them by channel and mode.
    pub fn tie<const ROWS: usize>(
        &self,
        state: impl Fn(usize, usize) -> Complex64,
        history: &mut [[Modes; ROWS]],
    ) {
        let channels = self.equations.partners().zip(history.chunks_mut(self.spectrum.blocks()));
        for (channel, (partner, history)) in channels.enumerate() {
            for tie in &self.ties {
                let value = tie.value(|mode| state(channel, mode), |mode| state(partner, mode));
                set_mode(&mut history[tie.mode / BLOCK][0], tie.mode % BLOCK, value);
            }
        }
    }

    /// L of a channel, for each mode.
    pub fn symbol(&self, channel: usize, coefficients: &[f64], symbol: &mut [Modes]) {
        symbol.fill(Modes::default());
        for term in &self.equations.linear[channel] {
            for (modes, table) in symbol.iter_mut().zip(self.multipliers.of(term)) {
                for (part, coefficient) in modes.iter_mut().zip(&coefficients[term.slot..]) {
                    part.iter_mut().zip(table).for_each(|(sum, power)| *sum += coefficient * power);
                }
            }
        }
    }

    /// What a term multiplies a mode of its source by.
    pub fn multiplier(&self, term: &Term, coefficients: &[f64]) -> impl Fn(usize) -> Complex64 {
        let (table, coefficient) = (self.multipliers.of(term).as_flattened(), &coefficients[term.slot..]);
        let coefficient = Complex64::new(coefficient[0], coefficient[1]);
        move |mode| coefficient * table[mode]
    }
}
