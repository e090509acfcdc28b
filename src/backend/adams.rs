//! What the back ends share for the exponential Adams method.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::Watch;
use super::ties::Tie;
use crate::error::Result;
use crate::formula::equation::{Equations, Orders, Term};
use crate::problem::{Grid, PdeMember, Walls};
use crate::stepping::adams::MOST_ORDER;
use crate::stepping::{Clock, Control};

/// Modes are kept in blocks of this many, which is a whole number of vectors on any processor.
pub(crate) const BLOCK: usize = 8;
/// The state, and then the powers of the polynomial of N.
pub(crate) const ROWS: usize = 1 + MOST_ORDER;

pub(crate) type Block = [f64; BLOCK];
/// The real parts of a block of modes, and their imaginary parts.
pub(crate) type Modes = [Block; 2];

pub(crate) fn mode_of(modes: &Modes, place: usize) -> Complex64 {
    Complex64::new(modes[0][place], modes[1][place])
}

pub(crate) fn set_mode(modes: &mut Modes, place: usize, value: Complex64) {
    (modes[0][place], modes[1][place]) = (value.re, value.im);
}

/// The half spectrum of a real field, on the grid with its mirror images if it has walls.
///
/// Checkpoints hold modes in this order: the last axis is halved, and the axes go from slowest to fastest as
/// (x), (y, x) or (y, z, x), which is how transforms along the fastest axis leave them.
#[derive(Debug)]
pub(crate) struct Spectrum {
    pub grid: Grid,
    /// The periodic grid that is transformed.
    pub whole: Grid,
    pub count: usize,
}

impl Spectrum {
    pub fn new(grid: &Grid) -> Result<Self> {
        let whole = grid.unfolded()?;
        let last = whole.shape()[whole.shape().len() - 1];
        Ok(Self { grid: grid.clone(), count: whole.points() / last * (last / 2 + 1), whole })
    }

    pub fn blocks(&self) -> usize {
        self.count.div_ceil(BLOCK)
    }

    /// From the fastest, each with its number of modes.
    fn axes(&self) -> impl Iterator<Item = (usize, usize)> {
        let shape = self.whole.shape();
        let order = [&[0][..], &[0, 1], &[0, 2, 1]][shape.len() - 1];
        order
            .iter()
            .map(|&axis| (axis, if axis + 1 == shape.len() { shape[axis] / 2 + 1 } else { shape[axis] }))
    }

    /// A mode's place along each axis of the whole spectrum.
    pub fn indices(&self, mut mode: usize) -> [usize; 3] {
        let mut indices = [0; 3];
        self.axes().for_each(|(axis, size)| (indices[axis], mode) = (mode % size, mode / size));
        indices
    }

    /// The way back, for indices in the half that is kept.
    pub fn mode(&self, indices: [usize; 3]) -> usize {
        self.axes()
            .fold((0, 1), |(mode, stride), (axis, size)| (mode + stride * indices[axis], stride * size))
            .0
    }

    /// Its signed number of waves along each axis, with the size of that axis.
    pub fn waves(&self, mode: usize) -> impl Iterator<Item = (f64, f64)> {
        let signed = |(index, &size): (usize, &usize)| {
            (index as f64 - if 2 * index > size { size as f64 } else { 0.0 }, size as f64)
        };
        self.indices(mode).into_iter().zip(self.whole.shape()).map(signed)
    }

    /// The point of the grid that a point of the whole is an image of, and the sign of a field there that
    /// is `odd` along these axes.
    pub fn image(&self, point: usize, odd: [bool; 3]) -> (usize, f64) {
        let axes = self.grid.shape().iter().enumerate();
        axes.fold((0, 1.0), |(own, sign), (axis, &size)| {
            let index = self.whole.index_along(axis, point);
            let factor = match index {
                _ if !odd[axis] => 1.0,
                _ if index.is_multiple_of(size - 1) => 0.0,
                _ => {
                    if index < size {
                        1.0
                    } else {
                        -1.0
                    }
                }
            };
            (own * size + if index < size { index } else { 2 * (size - 1) - index }, sign * factor)
        })
    }

    /// How the species go on beyond the walls.
    pub fn parity(&self) -> [bool; 3] {
        std::array::from_fn(|axis| axis < self.grid.shape().len() && self.grid.walls() == Walls::Dirichlet)
    }
}

/// What is the same for all members of an ensemble.
#[derive(Debug)]
pub(crate) struct PdeSystem {
    pub equations: Equations,
    pub spectrum: Spectrum,
    pub dealias: bool,
    /// Each product of powers of the wave vector that a term has, and whether it is dealiased, for every mode.
    pub monomials: Vec<((Orders, bool), Vec<Block>)>,
    pub ties: Vec<Tie>,
    /// 1 for each mode in the top fifth of some axis, among those that are in use, and else 0.
    pub in_tail: Vec<Block>,
}

impl PdeSystem {
    pub fn new(equations: Equations, spectrum: Spectrum, dealias: bool) -> Self {
        let mut keys: Vec<(Orders, bool)> =
            equations.terms().map(|term| (term.orders, dealias && term.meets_grid)).collect();
        keys.sort_unstable();
        keys.dedup();
        let table = |key @ (orders, is_dealiased): (Orders, bool)| {
            let factor = |((waves, size), (length, order)): ((f64, f64), (&f64, u8))| {
                // The highest mode of an even grid has no odd derivative that the grid can see.
                let is_lost =
                    (is_dealiased && 3.0 * waves.abs() >= size) || (order % 2 == 1 && 2.0 * waves == size);
                if is_lost { 0.0 } else { (TAU * waves / length).powi(order.into()) }
            };
            let mut blocks = vec![Block::default(); spectrum.blocks()];
            for (mode, value) in blocks.as_flattened_mut()[..spectrum.count].iter_mut().enumerate() {
                *value = spectrum
                    .waves(mode)
                    .zip(spectrum.whole.lengths().iter().zip(orders))
                    .map(factor)
                    .product();
            }
            (key, blocks)
        };
        let ties = (0..spectrum.count).filter_map(|mode| Tie::of(&spectrum, mode)).collect();
        let (reach, mut in_tail) =
            (if dealias { 1.0 / 3.0 } else { 0.5 }, vec![Block::default(); spectrum.blocks()]);
        for (mode, value) in in_tail.as_flattened_mut()[..spectrum.count].iter_mut().enumerate() {
            *value =
                spectrum.waves(mode).any(|(waves, size)| waves.abs() >= 0.8 * (reach * size).floor()).into();
        }
        Self { monomials: keys.into_iter().map(table).collect(), ties, in_tail, equations, spectrum, dealias }
    }

    /// Sets the tied modes of the state in a `history`, from a state that has them by channel and mode.
    pub fn tie(&self, state: impl Fn(usize, usize) -> Complex64, history: &mut [[Modes; ROWS]]) {
        let channels = self.equations.partners().zip(history.chunks_mut(self.spectrum.blocks()));
        for (channel, (partner, history)) in channels.enumerate() {
            for tie in &self.ties {
                let value = tie.value(|mode| state(channel, mode), |mode| state(partner, mode));
                set_mode(&mut history[tie.mode / BLOCK][0], tie.mode % BLOCK, value);
            }
        }
    }

    /// The position of a term's table.
    pub fn monomial(&self, term: &Term) -> usize {
        let key = (term.orders, self.dealias && term.meets_grid);
        self.monomials.iter().position(|known| known.0 == key).expect("every term has a table")
    }

    /// L of a channel, for each mode.
    pub fn symbol(&self, channel: usize, coefficients: &[f64], symbol: &mut [Modes]) {
        symbol.fill(Modes::default());
        for term in &self.equations.linear[channel] {
            for (modes, table) in symbol.iter_mut().zip(&self.monomials[self.monomial(term)].1) {
                for (part, coefficient) in modes.iter_mut().zip(&coefficients[term.slot..]) {
                    part.iter_mut().zip(table).for_each(|(sum, power)| *sum += coefficient * power);
                }
            }
        }
    }

    /// What a term multiplies a mode of its source by.
    pub fn multiplier(&self, term: &Term, coefficients: &[f64]) -> impl Fn(usize) -> Complex64 {
        let (table, coefficient) =
            (self.monomials[self.monomial(term)].1.as_flattened(), &coefficients[term.slot..]);
        let coefficient = Complex64::new(coefficient[0], coefficient[1]);
        move |mode| coefficient * table[mode]
    }
}

/// One member under way.
#[derive(Clone)]
pub(crate) struct SpectralMember {
    /// Channel by channel, and then block by block.
    pub history: Vec<[Modes; ROWS]>,
    pub notes: Vec<f64>,
    pub given: Arc<PdeMember>,
}

/// Integrates systems of equations, under the same contract as [`OrbitEngine`](super::OrbitEngine).
pub(crate) trait PdeEngine: Send + Sync {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [SpectralMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()>;
}
