//! What equations are compiled to.

use std::ops::Range;

use super::form::{HIGHEST_ORDER, Orders};
use super::sampler::Sampler;
use crate::formula::{Forcing, Recipe, Slot, Tape};

/// The modes that a term starts from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operand {
    /// Those of the constant 1.
    One,
    Channel(usize),
    Output(usize),
}

/// A complex coefficient, times powers of the wave vector's components, times an operand.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub operand: Operand,
    pub orders: Orders,
    /// Of the real part. The imaginary part follows it, and the derivatives' powers of i are in both.
    pub slot: Slot,
    /// Whether it goes to the grid or comes from it, and so is subject to dealiasing.
    pub meets_grid: bool,
}

/// Some inputs are taken to the grid, a tape runs at each point, and its outputs are taken back. Each
/// derivative of a product that is itself part of a product needs one more of these.
#[derive(Debug)]
pub(crate) struct Round {
    pub inputs: Range<usize>,
    pub outputs: Range<usize>,
    /// From all of the inputs, and then the fixed fields.
    pub tape: Tape,
}

/// The terms of uₜ = d·Δu + V·u + W·uᵖ.
#[derive(Debug)]
pub(crate) struct ParabolicTerms {
    /// V, W and d.
    pub terms: Sampler,
    /// 1 if there is no such term.
    pub power: u32,
}

#[derive(Debug)]
pub(crate) struct Equations {
    pub names: Vec<String>,
    /// Whether each species is complex.
    pub species: Vec<bool>,
    /// For each channel: L, whose terms' operand is that channel, and N.
    pub linear: Vec<Vec<Term>>,
    pub rest: Vec<Vec<Term>>,
    pub has_complex_symbol: bool,
    pub inputs: Vec<Vec<Term>>,
    /// For each output, the axes along which it goes on beyond a wall with its sign changed.
    pub odd: Vec<[bool; 3]>,
    pub rounds: Vec<Round>,
    /// The fields that depend on the place alone.
    pub fixed_fields: Sampler,
    /// Its local values are those fields.
    pub forcing: Forcing,
    /// Whether each species is a factor of all its own N, whose round-off then shrinks with it.
    pub is_proportional: Vec<bool>,
    /// For each species, whether each species is in its N.
    pub is_fed_by: Vec<Vec<bool>>,
    pub recipe: Recipe,
    pub slots: usize,
    pub family: Option<ParabolicTerms>,
    /// For each species: the linear part and the rest, in words, and whether that breaks a wall's parity.
    pub splits: Vec<(String, String, bool)>,
}

impl Equations {
    pub fn channels(&self) -> usize {
        self.linear.len()
    }

    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.linear.iter().chain(&self.rest).chain(&self.inputs).flatten()
    }

    pub fn has_time(&self) -> bool {
        self.rounds.iter().any(|round| round.tape.has_time())
    }

    /// Whether a species' rate has a plain derivative of another, as in a wave.
    pub fn has_cross_derivatives(&self) -> bool {
        self.rest
            .iter()
            .flatten()
            .any(|term| matches!(term.operand, Operand::Channel(_)) && term.orders != [0; 3])
    }

    /// Whether it is one real species, with no derivative in N and none above the second in L. Then u ≤ v at the start
    /// implies u ≤ v ever after, which rules out chaos.
    pub fn keeps_order(&self) -> bool {
        let order = |term: &Term| term.orders.iter().sum::<u8>();
        self.species == [false]
            && self.linear[0].iter().all(|term| order(term) <= 2)
            && self.rest.iter().chain(&self.inputs).flatten().all(|term| order(term) == 0)
    }

    /// Each species' first channel, and whether it has a second.
    pub fn first_channels(&self) -> impl Iterator<Item = (usize, bool)> {
        self.species.iter().scan(0, |next, &is_complex| {
            Some((std::mem::replace(next, *next + 1 + usize::from(is_complex)), is_complex))
        })
    }

    /// For each channel, the one that holds its conjugate.
    pub fn partners(&self) -> impl Iterator<Item = usize> {
        let of_species = |(first, is_complex): (usize, bool)| (first..=first + usize::from(is_complex)).rev();
        self.first_channels().flat_map(of_species)
    }

    /// The first whose linear part has a real part that grows without bound, along an axis or a diagonal.
    pub fn unbounded_species(&self, coefficients: &[f64], dimensions: usize) -> Option<usize> {
        let grows = |terms: &[Term], direction: u32| {
            let along = |axis: usize| f64::from(direction / 3_u32.pow(axis as u32) % 3) - 1.0;
            let leading = |degree: u8| {
                let own = terms.iter().filter(|term| term.orders.iter().sum::<u8>() == degree);
                let values = own.map(|term| {
                    coefficients[term.slot]
                        * (0..dimensions)
                            .map(|axis| along(axis).powi(term.orders[axis].into()))
                            .product::<f64>()
                });
                let (sum, size) = values
                    .fold((0.0, 0.0), |(sum, size): (f64, f64), value| (sum + value, size + value.abs()));
                (sum.abs() > 1e-12 * size).then_some(sum)
            };
            (1..=3 * HIGHEST_ORDER).rev().find_map(leading).is_some_and(|leading| leading > 0.0)
        };
        self.first_channels().position(|(first, _)| {
            (0..3_u32.pow(dimensions as u32)).any(|direction| grows(&self.linear[first], direction))
        })
    }

    /// Those in one evaluation of N.
    pub fn transforms(&self) -> usize {
        self.inputs.len() + self.odd.len()
    }
}
