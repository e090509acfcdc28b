//! From the coordinates in a file to a periodic grid.

use std::f64::consts::PI;

use crate::error::{Result, bad_input, require};
use crate::io::scalar::try_number;
use crate::model::fields::Grid;
use crate::sorting::sort_numbers;
use crate::units::Unit;

const AXES: [&str; 3] = ["x", "y", "z"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct GridAxis {
    pub origin: f64,
    spacing: f64,
    size: usize,
}

impl GridAxis {
    /// If the ticks rise evenly.
    pub(super) fn through(ticks: &[f64]) -> Option<Self> {
        let (first, size) = (*ticks.first()?, ticks.len());
        let spacing = (ticks[size - 1] - first) / (size - 1) as f64;
        let origin = if first.abs() <= 1e-9 * spacing { 0.0 } else { first };
        let is_in_place =
            |(index, tick): (usize, &f64)| (tick - origin - spacing * index as f64).abs() <= 0.01 * spacing;
        (spacing > 0.0 && spacing.is_finite() && ticks.iter().enumerate().all(is_in_place)).then_some(Self {
            origin,
            spacing,
            size,
        })
    }

    /// Fifteen digits undo the round-off in coordinates that were written in full.
    pub fn length(&self) -> f64 {
        try_number(&format!("{:.14e}", self.size as f64 * self.spacing), false).unwrap_or(f64::NAN)
    }
}

/// What a file holds.
#[derive(Default)]
pub(in crate::io) struct FieldValues {
    /// Perhaps with the members first.
    pub shape: Vec<usize>,
    /// The last of those, if the file gives coordinates.
    pub axes: Option<Vec<GridAxis>>,
    /// Of those coordinates, if their titles give one.
    pub unit: Option<Unit>,
    pub values: Vec<f64>,
    /// The members', if the file gives them.
    pub names: Vec<String>,
    pub warnings: Vec<String>,
    /// Whether it was taken for more than a matrix, or a table with the basic titles.
    pub is_interpreted: bool,
}

/// Whether a grid is likelier to have `one` points than `other`, since its prime factors are smaller.
pub(super) fn is_rounder(one: usize, other: usize) -> bool {
    let largest_factor = |mut number: usize| {
        let mut factor = 2;
        while factor * factor <= number {
            if number.is_multiple_of(factor) { number /= factor } else { factor += 1 }
        }
        number
    };
    largest_factor(one) < largest_factor(other)
}

/// How many significant digits a length has, by itself or as a multiple of π. At most five are counted.
fn digits(length: f64) -> usize {
    let has = |digits: usize, value: f64| {
        try_number(&format!("{value:.*e}", digits - 1), false)
            .is_some_and(|rounded| (rounded / value - 1.0).abs() < 5e-6)
    };
    (1..5).find(|&digits| has(digits, length) || has(digits, length / PI)).unwrap_or(5)
}

impl FieldValues {
    pub(super) fn matrix(values: Vec<f64>, width: usize) -> Self {
        let shape = [values.len() / width, width].into_iter().filter(|&size| size > 1).collect();
        Self { shape, values, ..Self::default() }
    }

    /// How many members it holds on this grid, if it can be on it.
    pub fn members_on(&self, grid: &[usize]) -> Option<usize> {
        match self.shape.split_first() {
            _ if self.shape == grid => Some(1),
            Some((&members, rest)) => {
                (rest == grid || rest == [grid.iter().product::<usize>()]).then_some(members)
            }
            None => None,
        }
    }

    pub(super) fn fits(&self, grid: &[usize]) -> bool {
        self.members_on(grid).is_some()
    }

    /// Leaves out the last point of an axis where it is the first again, as `linspace` has it.
    pub(super) fn drop_repeated_ends(&mut self, grid: Option<&[usize]>) {
        let dimensions = grid.map(<[usize]>::len).or(self.axes.as_ref().map(Vec::len)).unwrap_or(1);
        let Some(first) = self.shape.len().checked_sub(dimensions) else { return };
        let largest = self.values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        for axis in 0..dimensions {
            let (size, stride) =
                (self.shape[first + axis], self.shape[first + axis + 1..].iter().product::<usize>());
            let is_repeated = |block: &[f64]| {
                block[..stride]
                    .iter()
                    .zip(&block[(size - 1) * stride..])
                    .all(|(start, end)| (start - end).abs() <= 1e-5 * largest)
            };
            let ends_match = size > 2 && self.values.chunks(size * stride).all(is_repeated);
            if grid.map_or_else(
                || self.has_repeated_end(axis, size, ends_match),
                |grid| ends_match && grid[axis] + 1 == size,
            ) {
                self.values = self
                    .values
                    .chunks(size * stride)
                    .flat_map(|block| &block[..(size - 1) * stride])
                    .copied()
                    .collect();
                self.axes
                    .iter_mut()
                    .filter(|axes| axes.len() == dimensions)
                    .for_each(|axes| axes[axis].size -= 1);
                (self.shape[first + axis], self.is_interpreted) = (size - 1, true);
            }
        }
    }

    /// Equal ends prove nothing, since a symmetric field or one that dies away has them too. So the
    /// reading with the rounder period wins.
    fn has_repeated_end(&mut self, axis: usize, size: usize, ends_match: bool) -> bool {
        let (name, fewer) = (AXES[axis], size - 1);
        let periods = self
            .axes
            .as_ref()
            .map(|axes| [fewer, size].map(|points| digits(points as f64 * axes[axis].spacing)));
        let could_be = format!(
            "its last point along {name} is kept, although it could be the first again; if it is, give --grid with {fewer} points there, not {size}"
        );
        let (is_repeated, warning) = match periods {
            Some([short, long]) if ends_match && short < long => (
                true,
                format!(
                    "its last point along {name} repeats the first, and is left out; if it is a point of its own, give --grid with {size} points there, not {fewer}"
                ),
            ),
            Some([short, long]) if short < long && is_rounder(fewer, size) || short + 1 < long => (
                false,
                format!(
                    "its {name} seems to include both ends of the period, but the values there differ, so all {size} points are kept; if that is so, remove the last"
                ),
            ),
            Some([short, long]) if ends_match && short == long && (long == 5 || is_rounder(fewer, size)) => {
                (false, could_be)
            }
            None if ends_match && fewer >= 16 && fewer.is_power_of_two() => (false, could_be),
            _ => return false,
        };
        self.warnings.push(warning);
        is_repeated
    }
}

/// Places rows of coordinates and a value, member after member, in any order within a member.
pub(super) fn on_grid(numbers: &[f64], dimensions: usize, members: usize) -> Result<FieldValues> {
    let rows = || numbers.chunks(dimensions + 1);
    let axis = |axis: usize| {
        let mut ticks: Vec<f64> = rows().map(|row| row[axis]).collect();
        sort_numbers(&mut ticks);
        ticks.dedup();
        GridAxis::through(&ticks).ok_or_else(|| {
            bad_input!("its `{}` must have two or more values that are evenly spaced", AXES[axis])
        })
    };
    let axes: Vec<GridAxis> = (0..dimensions).map(axis).collect::<Result<_>>()?;
    let shape: Vec<usize> = axes.iter().map(|axis| axis.size).collect();
    let points = Grid::new(&shape)?.points();
    require!(
        rows().len() == members * points,
        "it has {} rows, but {members} member(s) on a grid of {shape:?} need {}; give one time only",
        rows().len(),
        members * points
    );
    let mut values: Vec<f64> = vec![f64::NAN; members * points];
    for (index, row) in rows().enumerate() {
        let along = |point: usize, (axis, place): (&GridAxis, &f64)| {
            point * axis.size + ((place - axis.origin) / axis.spacing).round() as usize
        };
        values[index / points * points + axes.iter().zip(row).fold(0, along)] = row[dimensions];
    }
    require!(
        values.iter().all(|value| !value.is_nan()),
        "some point of the grid is given twice and another not at all"
    );
    Ok(FieldValues {
        shape: [&[members], &shape[..]].concat(),
        axes: Some(axes),
        values,
        ..FieldValues::default()
    })
}
