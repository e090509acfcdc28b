//! Large fields: lanes are neighbouring points of one member, and its rows, lines and points are
//! shared among the cores.

use std::sync::Mutex;

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::field_plan::{FieldPlan, TABLE_BYTES};
use super::multipliers::decay;
use super::number::Number;
use super::sweep::{Scratch, sweep};
use super::{Lanes, lane_count, vectorized};
use crate::backend::Watch;
use crate::backend::splitting::Combination;
use crate::model::fields::ParabolicMember;
use crate::stepping::{Clock, Control};
use crate::tasks::share;

/// Vectors in one task of a kick, and in the table of a V and W that are the same everywhere.
const STRETCH: usize = 256;
/// The fewest points that repay handing part of one row to another core.
const POINTS_PER_PART: usize = 1 << 15;

pub(super) fn advance<S: Simd>(
    simd: S,
    plan: &FieldPlan,
    clocks: &mut [Clock],
    members: &mut [ParabolicMember],
    control: &Control,
    watch: &Watch,
) {
    let running = clocks.iter().filter(|clock| clock.is_running()).count();
    let threads = rayon::current_num_threads();
    let workers = running.min(threads);
    let queue = Mutex::new(clocks.iter_mut().zip(members).filter(|(clock, _)| clock.is_running()));
    let next = || queue.lock().ok()?.next();
    share(0..workers, |_| {
        let mut worker = Worker::new(simd, plan, threads.div_ceil(workers));
        while !watch.is_cancelled()
            && let Some((clock, member)) = next()
        {
            worker.run(clock, member, control, watch);
        }
    });
}

/// One member's terms, and its multipliers for the step `h`.
struct Tables<S: Simd> {
    h: f64,
    potential: Vec<Lanes<S>>,
    nonlinear: Vec<Lanes<S>>,
    /// Drift by drift, then axis by axis, with neighbouring modes across lanes.
    drifts: Vec<Vec<Vec<Number<S>>>>,
    /// Empty where there is no room to keep them.
    kicks: Vec<Vec<Number<S>>>,
}

/// One row on its way.
struct RowField<S: Simd> {
    field: Vec<Number<S>>,
    spare: Vec<Number<S>>,
    /// One for each core that can share the row.
    scratches: Vec<Scratch<S>>,
    margin: f64,
}

struct Worker<'a, S: Simd> {
    simd: S,
    plan: &'a FieldPlan,
    tables: Tables<S>,
    row_fields: Vec<RowField<S>>,
    sum: Combination,
}

fn pack<S: Simd>(simd: S, values: &[f64]) -> impl Iterator<Item = Lanes<S>> {
    values
        .chunks(lane_count(simd))
        .map(move |chunk| Lanes::<S>::from_fn(simd, |lane| chunk.get(lane).copied().unwrap_or(0.0)))
}

impl<'a, S: Simd> Worker<'a, S> {
    fn new(simd: S, plan: &'a FieldPlan, threads: usize) -> Self {
        let (points, lanes) = (plan.system.grid.points(), lane_count(simd));
        let zeros = |points: usize| vec![Number::splat(simd, Complex64::ZERO); points.div_ceil(lanes)];
        let rows = &plan.script.rows;
        let most_parts = if plan.axes.len() == 1 { 1 } else { points.div_ceil(POINTS_PER_PART) };
        // Whole rows come first: cores that share one must wait for each other at every sweep.
        let wave = threads.min(rows.len());
        // A spare part lets a core that has finished its row help with a slower core's.
        let parts = (2 * threads - 1).div_ceil(wave).min(most_parts);
        let row_field = |_| RowField {
            field: zeros(points),
            spare: zeros(points),
            scratches: (0..parts).map(|_| Scratch::new(simd, plan)).collect(),
            margin: 1.0,
        };
        let drifts = vec![plan.axes.iter().map(|axis| zeros(axis.len())).collect(); plan.script.drifts.len()];
        Self {
            simd,
            plan,
            tables: Tables {
                h: 0.0,
                potential: Vec::new(),
                nonlinear: Vec::new(),
                drifts,
                kicks: Vec::new(),
            },
            row_fields: share(0..wave, row_field),
            sum: Combination::new(points),
        }
    }

    fn run(&mut self, clock: &mut Clock, member: &mut ParabolicMember, control: &Control, watch: &Watch) {
        let Self { simd, plan, tables, row_fields, sum } = self;
        let (simd, wave) = (*simd, row_fields.len());
        tables.load(simd, plan, member);
        while clock.is_running() {
            let h = clock.next_step(control).0;
            if h != tables.h {
                tables.tabulate(simd, plan, h, member.diffusion);
            }
            let mut near_cut = plan.script.scout.is_some_and(|scout| {
                row_fields[0].open(simd, plan, tables, &member.values, scout);
                row_fields[0].margin <= 0.0
            });
            for (rows, scripts) in
                plan.system.scheme.tableau.rows.chunks(wave).zip(plan.script.rows.chunks(wave))
            {
                share(row_fields.iter_mut().zip(scripts), |(row_field, (opening, stages))| {
                    row_field.open(simd, plan, tables, &member.values, *opening);
                    for &(drift, kick) in stages.iter().take_while(|_| !watch.is_cancelled()) {
                        for (axis, multipliers) in plan.axes.iter().zip(&tables.drifts[drift]) {
                            sweep(
                                simd,
                                axis,
                                multipliers,
                                member.values.len(),
                                &row_field.field,
                                &mut row_field.spare,
                                &mut row_field.scratches,
                            );
                            std::mem::swap(&mut row_field.field, &mut row_field.spare);
                        }
                        row_field.kick(simd, plan, tables, kick);
                    }
                });
                if watch.is_cancelled() {
                    return;
                }
                for (row, row_field) in rows.iter().zip(&*row_fields) {
                    near_cut |= row_field.margin <= 0.0;
                    sum.include(row, |point| {
                        row_field.field[point / lane_count(simd)].lane(point % lane_count(simd))
                    });
                }
            }
            watch.step(clock, |clock| sum.conclude(&mut member.values, clock, near_cut, control));
        }
    }
}

impl<S: Simd> Tables<S> {
    fn load(&mut self, simd: S, plan: &FieldPlan, member: &ParabolicMember) {
        let uniform = [&member.potential, &member.nonlinear]
            .iter()
            .all(|term| term.iter().all(|&value| value == term[0]));
        let term = |values: &[f64]| {
            if uniform {
                vec![Lanes::<S>::splat(simd, values[0]); STRETCH]
            } else {
                pack(simd, values).collect()
            }
        };
        (self.h, self.potential, self.nonlinear) = (0.0, term(&member.potential), term(&member.nonlinear));
        let length = self.potential.len() * plan.reaction.width();
        let kept = plan.script.kicks.len().min(TABLE_BYTES / (length * size_of::<Number<S>>()));
        self.kicks.resize(kept, Vec::new());
        share(&mut self.kicks, |table| table.resize(length, Number::splat(simd, Complex64::ZERO)));
    }

    fn tabulate(&mut self, simd: S, plan: &FieldPlan, h: f64, diffusion: f64) {
        self.h = h;
        share(self.kicks.iter_mut().zip(&plan.script.kicks), |(table, &fraction)| {
            plan.reaction.tabulate::<S, true>(
                simd,
                fraction,
                Lanes::<S>::splat(simd, h),
                &self.potential,
                &self.nonlinear,
                table,
            );
        });
        for (drift, &fraction) in self.drifts.iter_mut().zip(&plan.script.drifts) {
            for (table, axis) in drift.iter_mut().zip(&plan.axes) {
                vectorized!(simd, {
                    let tau = Number::splat(simd, fraction * (h * diffusion));
                    for (entry, curvatures) in table.iter_mut().zip(pack(simd, &axis.curvatures)) {
                        *entry = decay(tau, curvatures, 1.0 / axis.len() as f64);
                    }
                });
            }
        }
    }
}

impl<S: Simd> RowField<S> {
    /// Starts from real values, with a kick.
    fn open(&mut self, simd: S, plan: &FieldPlan, tables: &Tables<S>, values: &[f64], kick: usize) {
        vectorized!(simd, {
            for (point, value) in self.field.iter_mut().zip(pack(simd, values)) {
                *point = Number::real(value);
            }
        });
        self.margin = 1.0;
        self.kick(simd, plan, tables, kick);
    }

    fn kick(&mut self, simd: S, plan: &FieldPlan, tables: &Tables<S>, kick: usize) {
        let (reaction, terms) = (plan.reaction, tables.potential.len());
        let part = self.field.len().div_ceil(self.scratches.len()).next_multiple_of(STRETCH);
        let parts = self.field.chunks_mut(part).zip(&mut self.scratches).enumerate();
        let margins = share(parts, |(index, (field, scratch))| {
            let mut margin = Lanes::<S>::splat(simd, 1.0);
            for (first, stretch) in (index * part..).step_by(STRETCH).zip(field.chunks_mut(STRETCH)) {
                let first = first % terms;
                let table = match tables.kicks.get(kick) {
                    Some(table) => &table[first * reaction.width()..],
                    None => {
                        let (fraction, h) = (plan.script.kicks[kick], Lanes::<S>::splat(simd, tables.h));
                        let table = scratch.line(stretch.len() * reaction.width());
                        reaction.tabulate::<S, true>(
                            simd,
                            fraction,
                            h,
                            &tables.potential[first..],
                            &tables.nonlinear[first..],
                            table,
                        );
                        table
                    }
                };
                reaction.apply::<S, true>(simd, stretch, table, &mut margin);
            }
            margin.as_slice().iter().copied().fold(1.0, f64::min)
        });
        self.margin = margins.into_iter().fold(self.margin, f64::min);
    }
}
