//! Grids, periodic or between walls.

use std::f64::consts::TAU;
use std::fmt;
use std::sync::Arc;

use crate::choice::named_choice;
use crate::error::{Result, bad_input, require};

const MAX_POINTS: usize = 1 << 27;

named_choice! {
    /// What holds at the ends of every axis.
    Walls, "kind of walls" {
        /// There are none.
        #[default]
        Periodic = "periodic",
        /// No flux: each species has no slope across a wall.
        Neumann = "neumann",
        /// Each species is zero on a wall.
        Dirichlet = "dirichlet",
    }
}

/// A grid in 1, 2 or 3 dimensions. Point j of an axis lies at origin + j·length/size, or between walls at
/// origin + j·length/(size − 1).
///
/// Fields are stored in C order with the axes x, y, z, so the last axis varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    shape: Vec<usize>,
    lengths: Vec<f64>,
    origin: Vec<f64>,
    walls: Walls,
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
        Ok(Self {
            shape: shape.to_vec(),
            lengths: vec![1.0; shape.len()],
            origin: vec![0.0; shape.len()],
            walls: Walls::Periodic,
        })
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

    /// The same grid with its first and last points on walls. Only a [`PdeProblem`](crate::PdeProblem) can have them.
    pub fn with_walls(self, walls: Walls) -> Result<Self> {
        require!(
            walls == Walls::Periodic || self.shape.iter().all(|&size| size >= 3),
            "between walls a grid needs at least 3 points along each axis"
        );
        Ok(Self { walls, ..self })
    }

    /// What holds at its ends.
    pub fn walls(&self) -> Walls {
        self.walls
    }

    /// The spacings in an axis's length.
    pub(crate) fn intervals(&self, axis: usize) -> usize {
        self.shape[axis] - usize::from(self.walls != Walls::Periodic)
    }

    /// The periodic grid that it makes with its mirror images.
    pub(crate) fn unfolded(&self) -> Result<Self> {
        let copies = if self.walls == Walls::Periodic { 1 } else { 2 };
        let shape: Vec<usize> = (0..self.shape.len()).map(|axis| copies * self.intervals(axis)).collect();
        Self::new(&shape)?
            .with_lengths(&self.lengths.iter().map(|length| copies as f64 * length).collect::<Vec<_>>())
    }

    pub(crate) fn is_held_at_zero(&self, point: usize) -> bool {
        self.walls == Walls::Dirichlet
            && (0..self.shape.len())
                .any(|axis| self.index_along(axis, point).is_multiple_of(self.intervals(axis)))
    }

    /// The same values, unless one is not finite.
    pub(crate) fn finite(&self, values: Arc<[f64]>) -> Result<Arc<[f64]>> {
        match values.iter().position(|value| !value.is_finite()) {
            None => Ok(values),
            Some(_) if values.len() == 1 => Err(bad_input!("it is not finite")),
            Some(point) => Err(bad_input!(
                "it is {} at the point {:?}",
                values[point],
                &self.coordinates(point)[..self.shape.len()]
            )),
        }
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

    /// The period of each axis, or the distance between its walls.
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
            Some(_) => {
                self.origin[axis]
                    + self.index_along(axis, point) as f64 * self.lengths[axis] / self.intervals(axis) as f64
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
