//! Fields from npy arrays and from CSV.

use std::collections::VecDeque;
use std::path::PathBuf;

use super::field_table::{self, Axis, Fields};
use super::npy::Array;
use super::source::Source;
use crate::error::{Result, bad_input, require};
use crate::problem::Grid;
use crate::units::Unit;

const LONGEST_LINE: usize = 1 << 24;

enum Values {
    Npy(Array),
    Held(VecDeque<f64>),
}

/// One or more members' values on a grid.
pub(crate) struct FieldFile {
    /// The grid's.
    pub shape: Vec<usize>,
    /// If the file gives coordinates.
    pub axes: Option<Vec<Axis>>,
    pub unit: Option<Unit>,
    /// Where the layout could be read in another way.
    pub warnings: Vec<String>,
    /// Whether it was taken for more than a matrix, or a table with the basic titles.
    pub is_interpreted: bool,
    /// How many the file holds.
    pub members: usize,
    path: PathBuf,
    values: Values,
}

impl FieldFile {
    /// Without a `grid`, the first of several axes counts the members, unless titles say more.
    pub fn new(source: Source, encoding: Option<&str>, grid: Option<&[usize]>) -> Result<Self> {
        let path = source.path.clone();
        Self::read(source, encoding, grid).map_err(|fault| fault.at(path.display()))
    }

    /// `name` is for messages.
    pub fn of_values(name: &str, members: usize, shape: &[usize], values: &[f64]) -> Self {
        Self {
            shape: shape.to_vec(),
            axes: None,
            unit: None,
            warnings: Vec::new(),
            is_interpreted: false,
            members,
            path: name.into(),
            values: Values::Held(values.to_vec().into()),
        }
    }

    fn read(source: Source, encoding: Option<&str>, grid: Option<&[usize]>) -> Result<Self> {
        let path = source.path.clone();
        let (fields, values) = if source.is_npy() {
            let array = Array::new(source)?;
            (Fields { shape: array.shape.clone(), ..Fields::default() }, Values::Npy(array))
        } else {
            let mut fields = field_table::read(source.decoded(encoding)?.into_lines(LONGEST_LINE), grid)?;
            let values = Values::Held(std::mem::take(&mut fields.values).into());
            (fields, values)
        };
        let stored = &fields.shape[..];
        let (members, shape) = match (grid, stored) {
            (Some(grid), _) => fields.members_on(grid).map(|members| (members, grid)).ok_or_else(|| {
                bad_input!(
                    "its shape {stored:?} does not match the grid {grid:?}, with or without members first"
                )
            })?,
            (None, [] | [_]) => (1, stored),
            (None, [first, second]) if first == second && fields.axes.is_none() => {
                return Err(bad_input!(
                    "its shape {stored:?} could be one field or {first} members; give the grid as {first}x{first} or as {first}"
                ));
            }
            (None, [members, rest @ ..]) => (*members, rest),
        };
        let (shape, Fields { axes, unit, warnings, is_interpreted, .. }) =
            (Grid::new(shape)?.shape().to_vec(), fields);
        Ok(Self { shape, axes, unit, warnings, is_interpreted, members, path, values })
    }

    /// Up to `count` more members, each in C order.
    pub fn next_members(&mut self, count: usize) -> Result<Vec<f64>> {
        let count = count.saturating_mul(self.shape.iter().product());
        let values = match &mut self.values {
            Values::Npy(array) => array.read(count).map_err(|fault| fault.at(self.path.display()))?,
            Values::Held(values) => values.drain(..count.min(values.len())).collect(),
        };
        require!(
            values.iter().all(|value| value.is_finite()),
            "{} holds a value that is not finite",
            self.path.display()
        );
        Ok(values)
    }
}
