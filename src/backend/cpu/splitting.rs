//! Fields on the CPU. The grid alone chooses the layout, so that a member's result does not
//! depend on the size of its ensemble.

use fearless_simd::Level;

use super::field_plan::{FieldPlan, SMALL_POINTS, TABLE_BYTES};
use super::multipliers::Script;
use super::{large_field, small_fields, with_simd};
use crate::backend::Watch;
use crate::backend::splitting::SplittingEngine;
use crate::error::Result;
use crate::model::fields::{ParabolicMember, ParabolicSystem};
use crate::stepping::Clock;
use crate::stepping::Control;

pub(crate) struct CpuSplitting {
    plan: FieldPlan,
    level: Level,
}

impl CpuSplitting {
    pub fn new(system: ParabolicSystem) -> Self {
        Self { plan: FieldPlan::new(system), level: crate::simd::level() }
    }

    /// At most the bytes that stepping this many members takes, beyond the members themselves.
    pub fn working_bytes(system: &ParabolicSystem, members: usize) -> usize {
        let (points, threads) = (system.grid.points(), rayon::current_num_threads());
        let (script, sizes) = (Script::new(system), system.grid.shape().iter().sum::<usize>());
        let tables = (32 * points * script.kicks.len()).min(TABLE_BYTES) + 16 * sizes * script.drifts.len();
        let rows = threads.min(script.rows.len());
        threads.min(members) * (tables + points * (40 + 32 * rows)) + 200 * sizes
    }
}

impl SplittingEngine for CpuSplitting {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [ParabolicMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        // Steps fork often, which costs far less from inside the pool than from outside.
        rayon::scope(|_| {
            with_simd!(self.level, simd => match self.plan.system.grid.points() <= SMALL_POINTS {
                true => small_fields::advance(simd, &self.plan, clocks, members, control, watch),
                false => large_field::advance(simd, &self.plan, clocks, members, control, watch),
            });
        });
        Ok(())
    }
}
