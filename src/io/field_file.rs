//! Fields from npy arrays and from CSV.

use std::collections::VecDeque;
use std::path::PathBuf;

use super::field_table::{self, FieldValues, GridAxis};
use super::npy::{self, Array, Npy};
use super::source::Source;
use super::typed::{self, Opened};
use crate::error::{Result, bad_input, require};
use crate::model::fields::Grid;
use crate::units::Unit;

const LONGEST_LINE: usize = 1 << 24;

enum Storage {
    Npy(Array),
    Held(VecDeque<f64>),
}

/// What an npy array may have beside its members and its grid.
#[derive(Clone, Copy)]
pub(crate) struct Layers {
    pub takes_complex: bool,
    /// The size of an axis before the grid's.
    pub species: Option<usize>,
}

impl Layers {
    /// The array's, without its axes for the species and for the parts of a complex number.
    fn shape_of(self, array: &Array, grid: Option<&[usize]>) -> Result<Vec<usize>> {
        let mut shape = array.shape[..array.shape.len() - usize::from(array.is_complex)].to_vec();
        if let Some(species) = self.species {
            let axis = usize::from(grid.is_none_or(|grid| shape.len() != grid.len() + 1));
            require!(
                shape.len() > 1 + axis && shape[axis] == species,
                "its shape {shape:?} is not (members, {species} species, grid…), as `pde` writes it without \
                 snapshots; for one species' field, write --initial NAME=FILE"
            );
            shape.remove(axis);
        }
        Ok(shape)
    }

    /// A table holds one real species, and is read whole.
    fn table(self, read: impl FnOnce() -> Result<FieldValues>) -> Result<(FieldValues, Storage)> {
        require!(
            self.species.is_none(),
            "all species at once come from npy; for a table, write --initial NAME=FILE"
        );
        let mut fields = read()?;
        let values = Storage::Held(std::mem::take(&mut fields.values).into());
        Ok((fields, values))
    }
}

/// One or more members' values on a grid.
pub(crate) struct FieldFile {
    /// The grid's.
    pub shape: Vec<usize>,
    /// If the file gives coordinates.
    pub axes: Option<Vec<GridAxis>>,
    pub unit: Option<Unit>,
    /// Where the layout could be read in another way.
    pub warnings: Vec<String>,
    /// Whether it was taken for more than a matrix, or a table with the basic titles.
    pub is_interpreted: bool,
    /// How many the file holds.
    pub members: usize,
    /// Theirs, if they are not just counted from 0.
    pub names: Vec<String>,
    /// Each member has the grid for each species in turn, and at each point 2 parts if it is complex.
    pub species: usize,
    pub parts: usize,
    path: PathBuf,
    values: Storage,
}

impl FieldFile {
    /// Without a `grid`, the first of several axes counts the members, unless titles say more.
    pub fn new(
        source: Source,
        encoding: Option<&str>,
        grid: Option<&[usize]>,
        layers: Layers,
    ) -> Result<Self> {
        let path = source.path.clone();
        Self::read(source, encoding, grid, layers).map_err(|fault| fault.at(path.display()))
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
            names: Vec::new(),
            species: 1,
            parts: 1,
            path: name.into(),
            values: Storage::Held(values.to_vec().into()),
        }
    }

    fn read(source: Source, encoding: Option<&str>, grid: Option<&[usize]>, layers: Layers) -> Result<Self> {
        let path = source.path.clone();
        let (species, mut parts) = (layers.species.unwrap_or(1), 1);
        let (fields, values) = match typed::open(source, encoding)? {
            Opened::Typed(table) => {
                let schema = table.schema();
                let all = Vec::from_iter(0..schema.columns.len());
                layers.table(|| field_table::of_batches(typed::batches(table, schema, all), grid))?
            }
            Opened::Other(source) if source.is_npy() => match npy::open(source, layers.takes_complex)? {
                Npy::Array(array) => {
                    parts += usize::from(array.is_complex);
                    let shape = layers.shape_of(&array, grid)?;
                    (FieldValues { shape, ..FieldValues::default() }, Storage::Npy(array))
                }
                Npy::Table(batches) => layers.table(|| field_table::of_batches(batches, grid))?,
            },
            Opened::Other(source) => layers
                .table(|| field_table::read(source.decoded(encoding)?.into_lines(LONGEST_LINE), grid))?,
        };
        let stored = &fields.shape[..];
        let (members, shape) = match (grid, stored) {
            (Some(grid), _) => fields.members_on(grid).map(|members| (members, grid)).ok_or_else(|| {
                bad_input!(
                    "its shape {stored:?} does not match the grid {grid:?}, with or without members first"
                )
            })?,
            (None, [] | [_]) => (1, stored),
            (None, [first, second])
                if first == second && fields.axes.is_none() && layers.species.is_none() =>
            {
                return Err(bad_input!(
                    "its shape {stored:?} could be one field or {first} members; give the grid as {first}x{first} or as {first}"
                ));
            }
            (None, [members, rest @ ..]) => (*members, rest),
        };
        let (shape, FieldValues { axes, unit, warnings, is_interpreted, mut names, .. }) =
            (Grid::new(shape)?.shape().to_vec(), fields);
        if names.len() != members
            || names.iter().enumerate().all(|(member, name)| *name == member.to_string())
        {
            names.clear();
        }
        Ok(Self { shape, axes, unit, warnings, is_interpreted, members, names, species, parts, path, values })
    }

    /// The numbers in one member.
    pub fn member_size(&self) -> usize {
        self.species * self.shape.iter().product::<usize>() * self.parts
    }

    /// Up to `count` more members, each in C order.
    pub fn next_members(&mut self, count: usize) -> Result<Vec<f64>> {
        let count = count.saturating_mul(self.member_size());
        let values = match &mut self.values {
            Storage::Npy(array) => array.read(count).map_err(|fault| fault.at(self.path.display()))?,
            Storage::Held(values) => values.drain(..count.min(values.len())).collect(),
        };
        require!(
            values.iter().all(|value| value.is_finite()),
            "{} holds a value that is not finite",
            self.path.display()
        );
        Ok(values)
    }
}
