//! Periodic grids.

use std::f64::consts::TAU;
use std::fmt;

use crate::error::{Result, require};

const MAX_POINTS: usize = 1 << 27;

/// A periodic grid in 1, 2 or 3 dimensions. Point j of an axis lies at origin + j·length/size.
///
/// Fields are stored in C order with the axes x, y, z, so the last axis varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    shape: Vec<usize>,
    lengths: Vec<f64>,
    origin: Vec<f64>,
}

impl Grid {
    /// A grid on the unit interval, square or cube, of at most 2²⁷ points.
    pub fn new(shape: &[usize]) -> Result<Self> {
        require!((1..=3).contains(&shape.len()), "a grid has 1, 2 or 3 dimensions, not {}", shape.len());
        require!(shape.iter().all(|&size| size >= 2), "a grid needs at least 2 points along each axis");
        let points = shape.iter().try_fold(1_usize, |product, &size| product.checked_mul(size));
        require!(
            points.is_some_and(|points| points <= MAX_POINTS),
            "a grid can have at most {MAX_POINTS} points; more would not fit in memory"
        );
        Ok(Self { shape: shape.to_vec(), lengths: vec![1.0; shape.len()], origin: vec![0.0; shape.len()] })
    }

    /// The same grid on a box with one length for all axes, or one for each.
    pub fn with_lengths(self, lengths: &[f64]) -> Result<Self> {
        let lengths = self.for_each_axis(lengths, "lengths")?;
        require!(
            lengths.iter().all(|&length| length.is_finite() && length > 0.0),
            "a length must be positive and finite"
        );
        Ok(Self { lengths, ..self })
    }

    /// The same grid with its first point at one coordinate for all axes, or one for each, instead of 0.
    pub fn with_origin(self, origin: &[f64]) -> Result<Self> {
        require!(origin.iter().all(|start| start.is_finite()), "the origin must be finite");
        Ok(Self { origin: self.for_each_axis(origin, "coordinates of the origin")?, ..self })
    }

    fn for_each_axis(&self, values: &[f64], what: &str) -> Result<Vec<f64>> {
        let (count, axes) = (values.len(), self.shape.len());
        require!(count == 1 || count == axes, "there are {count} {what} for a grid of {axes} dimension(s)");
        Ok(values.iter().copied().cycle().take(axes).collect())
    }

    /// Points along each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The period of each axis.
    pub fn lengths(&self) -> &[f64] {
        &self.lengths
    }

    /// The first point of each axis.
    pub fn origin(&self) -> &[f64] {
        &self.origin
    }

    /// Points in all.
    pub fn points(&self) -> usize {
        self.shape.iter().product()
    }

    /// x, y and z of a point; zero beyond the grid's dimensions.
    pub fn coordinates(&self, point: usize) -> [f64; 3] {
        std::array::from_fn(|axis| match self.shape.get(axis) {
            Some(&size) => {
                self.origin[axis] + self.index_along(axis, point) as f64 * self.lengths[axis] / size as f64
            }
            None => 0.0,
        })
    }

    /// The distance in memory between neighbours along an axis.
    pub(crate) fn stride(&self, axis: usize) -> usize {
        self.shape[axis + 1..].iter().product()
    }

    pub(crate) fn index_along(&self, axis: usize, point: usize) -> usize {
        point / self.stride(axis) % self.shape[axis]
    }

    /// −k²: the eigenvalue of the second derivative for a Fourier mode, in the FFT's order.
    pub(crate) fn curvature(&self, axis: usize, mode: usize) -> f64 {
        -(TAU * mode.min(self.shape[axis] - mode) as f64 / self.lengths[axis]).powi(2)
    }

    /// −|k|² of a Fourier mode of the whole grid.
    pub(crate) fn laplacian(&self, mode: usize) -> f64 {
        (0..self.shape.len()).map(|axis| self.curvature(axis, self.index_along(axis, mode))).sum()
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sizes: Vec<String> = self.shape.iter().map(usize::to_string).collect();
        out.write_str(&sizes.join("x"))
    }
}
