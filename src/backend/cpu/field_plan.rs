//! What both kernels for fields work from.

use super::fft::Axis;
use super::multipliers::{Reaction, Script};
use crate::model::fields::ParabolicSystem;

/// Up to here a vector of fields and its tables stay in a core's own caches.
pub(super) const SMALL_POINTS: usize = 512;
/// Beyond this many bytes of tables for one field, kicks are worked out as they are needed.
pub(super) const TABLE_BYTES: usize = 256 << 20;

pub(super) struct FieldPlan {
    pub system: ParabolicSystem,
    pub script: Script,
    pub reaction: Reaction,
    pub axes: Vec<Axis>,
}

impl FieldPlan {
    pub fn new(system: ParabolicSystem) -> Self {
        let grid = &system.grid;
        let across_lanes =
            |axis: usize| grid.points() <= SMALL_POINTS || grid.points() / grid.shape()[axis] >= 4;
        let last = grid.shape().len() - 1;
        let stays_real = grid.points() <= SMALL_POINTS && system.scheme.tableau.is_real();
        let axis = |axis: usize| {
            let folded = (stays_real && axis == last).then(|| Axis::folded(grid, axis));
            folded.flatten().unwrap_or_else(|| Axis::new(grid, axis, across_lanes(axis)))
        };
        Self {
            axes: (0..=last).map(axis).collect(),
            script: Script::new(&system),
            reaction: Reaction { power: system.power },
            system,
        }
    }

    /// Whether each number of a field holds two real points.
    pub fn is_folded(&self) -> bool {
        self.axes.iter().any(|axis| !axis.folds.is_empty())
    }

    /// In one field.
    pub fn numbers(&self) -> usize {
        self.axes.iter().map(Axis::len).product()
    }

    pub fn scratch_len(&self) -> usize {
        self.axes.iter().map(Axis::scratch_len).max().unwrap_or(0)
    }
}
