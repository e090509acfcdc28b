//! In Fourier space a derivative multiplies each mode by a number. These are the tables of those numbers.

use std::f64::consts::TAU;

use super::spectrum::{Block, Spectrum};
use crate::formula::equation::{Orders, Term};
use crate::sorting::sort;

/// kₓᵃ·kᵧᵇ·k_zᶜ at every mode, for each (a, b, c) that a term has. The powers of i are in its coefficient.
#[derive(Debug)]
pub(crate) struct Multipliers {
    dealias: bool,
    /// For each table, its orders and whether it is zero beyond two thirds of the spectrum.
    keys: Vec<(Orders, bool)>,
    pub tables: Vec<Vec<Block>>,
}

impl Multipliers {
    pub fn new<'a>(terms: impl Iterator<Item = &'a Term>, spectrum: &Spectrum, dealias: bool) -> Self {
        let mut keys: Vec<_> = terms.map(|term| (term.orders, dealias && term.meets_grid)).collect();
        sort(&mut keys);
        keys.dedup();
        let table = |&(orders, is_dealiased): &(Orders, bool)| {
            let factor = |((waves, size), (length, order)): ((f64, f64), (&f64, u8))| {
                // The highest mode of an even grid has no odd derivative that the grid can see.
                let is_lost =
                    (is_dealiased && 3.0 * waves.abs() >= size) || (order % 2 == 1 && 2.0 * waves == size);
                if is_lost { 0.0 } else { (TAU * waves / length).powi(order.into()) }
            };
            let lengths = spectrum.whole.lengths();
            spectrum.table(|mode| spectrum.waves(mode).zip(lengths.iter().zip(orders)).map(factor).product())
        };
        Self { dealias, tables: keys.iter().map(table).collect(), keys }
    }

    /// That of a term's table.
    pub fn position(&self, term: &Term) -> usize {
        let key = (term.orders, self.dealias && term.meets_grid);
        self.keys.iter().position(|&known| known == key).expect("every term has a table")
    }

    pub fn of(&self, term: &Term) -> &[Block] {
        &self.tables[self.position(term)]
    }
}
