//! Fields on the CPU. The grid alone chooses the layout, so that a member's result does not
//! depend on the size of its ensemble.

use fearless_simd::Level;

use super::fft::Axis;
use super::multipliers::{Reaction, Script};
use super::{large_field, small_fields, with_simd};
use crate::backend::Watch;
use crate::backend::control::Control;
use crate::backend::fields::{FieldEngine, FieldSystem};
use crate::backend::walker::Walker;
use crate::error::Result;
use crate::problem::FieldMember;

/// Up to here a vector of fields and its tables stay in a core's own caches.
const SMALL_POINTS: usize = 512;
/// Beyond this many bytes of tables for one field, kicks are worked out as they are needed.
pub(super) const TABLE_BYTES: usize = 256 << 20;

pub(crate) struct CpuFields {
    pub(super) system: FieldSystem,
    pub(super) script: Script,
    pub(super) reaction: Reaction,
    pub(super) axes: Vec<Axis>,
    level: Level,
}

impl CpuFields {
    pub fn new(system: FieldSystem) -> Self {
        let grid = &system.grid;
        let across_lanes =
            |axis: usize| grid.points() <= SMALL_POINTS || grid.points() / grid.shape()[axis] >= 4;
        Self {
            axes: (0..grid.shape().len()).map(|axis| Axis::new(grid, axis, across_lanes(axis))).collect(),
            script: Script::new(&system),
            reaction: Reaction { power: system.power },
            level: Level::new(),
            system,
        }
    }

    /// At most the bytes that stepping this many members takes, beyond the members themselves.
    pub fn working_bytes(system: &FieldSystem, members: usize) -> usize {
        let (points, threads) = (system.grid.points(), rayon::current_num_threads());
        let (script, sizes) = (Script::new(system), system.grid.shape().iter().sum::<usize>());
        let tables = (32 * points * script.kicks.len()).min(TABLE_BYTES) + 16 * sizes * script.drifts.len();
        let rows = threads.min(script.rows.len());
        threads.min(members) * (tables + points * (40 + 32 * rows)) + 200 * sizes
    }

    pub(super) fn scratch_len(&self) -> usize {
        self.axes.iter().map(Axis::scratch_len).max().unwrap_or(0)
    }
}

impl FieldEngine for CpuFields {
    fn advance(
        &self,
        walkers: &mut [Walker],
        members: &mut [FieldMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        // Steps fork often, which costs far less from inside the pool than from outside.
        rayon::scope(|_| {
            with_simd!(self.level, simd => match self.system.grid.points() <= SMALL_POINTS {
                true => small_fields::advance(simd, self, walkers, members, control, watch),
                false => large_field::advance(simd, self, walkers, members, control, watch),
            });
        });
        Ok(())
    }
}
