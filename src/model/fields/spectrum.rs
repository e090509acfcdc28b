//! The Fourier modes of a real field, and how they lie in memory.

use num_complex::Complex64;

use super::grid::{Grid, Walls};
use crate::error::Result;

/// Modes are kept in blocks of this many, which is a whole number of vectors on any processor.
pub(crate) const BLOCK: usize = 8;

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
                _ if index < size => 1.0,
                _ => -1.0,
            };
            (own * size + if index < size { index } else { 2 * (size - 1) - index }, sign * factor)
        })
    }

    /// How the species go on beyond the walls.
    pub fn parity(&self) -> [bool; 3] {
        std::array::from_fn(|axis| axis < self.grid.shape().len() && self.grid.walls() == Walls::Dirichlet)
    }

    /// A function of each mode, in blocks. The last is filled up with zeros.
    pub fn table(&self, of_mode: impl Fn(usize) -> f64) -> Vec<Block> {
        let mut blocks = vec![Block::default(); self.blocks()];
        let values = blocks.as_flattened_mut()[..self.count].iter_mut();
        values.enumerate().for_each(|(mode, value)| *value = of_mode(mode));
        blocks
    }
}
