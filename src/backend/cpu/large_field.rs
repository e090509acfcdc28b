//! Large fields: lanes are neighbouring points of one member, and its rows, lines and points are
//! shared among the cores.

use std::sync::Mutex;

use fearless_simd::prelude::*;
use num_complex::Complex64;
use rayon::prelude::*;

use super::fields::{CpuFields, TABLE_BYTES};
use super::multipliers::decay;
use super::number::Number;
use super::sweep::{Bench, sweep};
use super::{Lanes, lane_count, vectorized};
use crate::backend::Watch;
use crate::backend::control::Control;
use crate::backend::fields::Combination;
use crate::backend::walker::{State, Walker};
use crate::problem::FieldMember;

/// Vectors in one task of a kick, and in the table of a V and W that are the same everywhere.
const STRETCH: usize = 256;
/// The fewest points that repay handing part of one row to another core.
const POINTS_PER_PART: usize = 1 << 15;

pub(super) fn advance<S: Simd>(
    simd: S,
    engine: &CpuFields,
    walkers: &mut [Walker],
    members: &mut [FieldMember],
    control: &Control,
    watch: &Watch,
) {
    let running = walkers.iter().filter(|walker| walker.state == State::Running).count();
    let threads = rayon::current_num_threads();
    let crews = running.min(threads);
    let queue =
        Mutex::new(walkers.iter_mut().zip(members).filter(|(walker, _)| walker.state == State::Running));
    let next = || queue.lock().ok()?.next();
    (0..crews).into_par_iter().for_each(|_| {
        let mut stepper = Stepper::new(simd, engine, threads.div_ceil(crews));
        while !watch.is_cancelled()
            && let Some((walker, member)) = next()
        {
            stepper.run(walker, member, control, watch);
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
struct Track<S: Simd> {
    field: Vec<Number<S>>,
    spare: Vec<Number<S>>,
    /// One for each core that can share the row.
    benches: Vec<Bench<S>>,
    margin: f64,
}

struct Stepper<'a, S: Simd> {
    simd: S,
    engine: &'a CpuFields,
    tables: Tables<S>,
    tracks: Vec<Track<S>>,
    sum: Combination,
}

fn pack<S: Simd>(simd: S, values: &[f64]) -> impl Iterator<Item = Lanes<S>> {
    values
        .chunks(lane_count(simd))
        .map(move |chunk| Lanes::<S>::from_fn(simd, |lane| chunk.get(lane).copied().unwrap_or(0.0)))
}

impl<'a, S: Simd> Stepper<'a, S> {
    fn new(simd: S, engine: &'a CpuFields, threads: usize) -> Self {
        let (points, lanes) = (engine.system.grid.points(), lane_count(simd));
        let zeros = |points: usize| vec![Number::splat(simd, Complex64::ZERO); points.div_ceil(lanes)];
        let rows = &engine.script.rows;
        let most_parts = if engine.axes.len() == 1 { 1 } else { points.div_ceil(POINTS_PER_PART) };
        // Whole rows come first: cores that share one must wait for each other at every sweep.
        let wave = threads.min(rows.len());
        // A spare part lets a core that has finished its row help with a slower core's.
        let parts = (2 * threads - 1).div_ceil(wave).min(most_parts);
        let track = |_| Track {
            field: zeros(points),
            spare: zeros(points),
            benches: (0..parts).map(|_| Bench::new(simd, engine)).collect(),
            margin: 1.0,
        };
        let drifts =
            vec![engine.axes.iter().map(|axis| zeros(axis.len())).collect(); engine.script.drifts.len()];
        Self {
            simd,
            engine,
            tables: Tables {
                h: 0.0,
                potential: Vec::new(),
                nonlinear: Vec::new(),
                drifts,
                kicks: Vec::new(),
            },
            tracks: (0..wave).into_par_iter().map(track).collect(),
            sum: Combination::new(points),
        }
    }

    fn run(&mut self, walker: &mut Walker, member: &mut FieldMember, control: &Control, watch: &Watch) {
        let Self { simd, engine, tables, tracks, sum } = self;
        let (simd, wave) = (*simd, tracks.len());
        tables.load(simd, engine, member);
        while walker.state == State::Running {
            let h = walker.next_step(control).0;
            if h != tables.h {
                tables.tabulate(simd, engine, h, member.diffusion);
            }
            let mut near_cut = engine.script.scout.is_some_and(|scout| {
                tracks[0].open(simd, engine, tables, &member.values, scout);
                tracks[0].margin <= 0.0
            });
            for (rows, scripts) in
                engine.system.scheme.tableau.rows.chunks(wave).zip(engine.script.rows.chunks(wave))
            {
                tracks.par_iter_mut().zip(scripts).for_each(|(track, (opening, stages))| {
                    track.open(simd, engine, tables, &member.values, *opening);
                    for &(drift, kick) in stages.iter().take_while(|_| !watch.is_cancelled()) {
                        for (axis, multipliers) in engine.axes.iter().zip(&tables.drifts[drift]) {
                            sweep(
                                simd,
                                axis,
                                multipliers,
                                member.values.len(),
                                &track.field,
                                &mut track.spare,
                                &mut track.benches,
                            );
                            std::mem::swap(&mut track.field, &mut track.spare);
                        }
                        track.kick(simd, engine, tables, kick);
                    }
                });
                if watch.is_cancelled() {
                    return;
                }
                for (row, track) in rows.iter().zip(&*tracks) {
                    near_cut |= track.margin <= 0.0;
                    sum.include(row, |point| {
                        track.field[point / lane_count(simd)].lane(point % lane_count(simd))
                    });
                }
            }
            watch.step(walker, |walker| sum.conclude(&mut member.values, walker, near_cut, control));
        }
    }
}

impl<S: Simd> Tables<S> {
    fn load(&mut self, simd: S, engine: &CpuFields, member: &FieldMember) {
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
        let length = self.potential.len() * engine.reaction.width();
        let kept = engine.script.kicks.len().min(TABLE_BYTES / (length * size_of::<Number<S>>()));
        self.kicks.resize(kept, Vec::new());
        self.kicks
            .par_iter_mut()
            .for_each(|table| table.resize(length, Number::splat(simd, Complex64::ZERO)));
    }

    fn tabulate(&mut self, simd: S, engine: &CpuFields, h: f64, diffusion: f64) {
        self.h = h;
        self.kicks.par_iter_mut().zip(&engine.script.kicks).for_each(|(table, &fraction)| {
            engine.reaction.tabulate(
                simd,
                fraction,
                Lanes::<S>::splat(simd, h),
                &self.potential,
                &self.nonlinear,
                table,
            );
        });
        for (drift, &fraction) in self.drifts.iter_mut().zip(&engine.script.drifts) {
            for (table, axis) in drift.iter_mut().zip(&engine.axes) {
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

impl<S: Simd> Track<S> {
    /// Starts from real values, with a kick.
    fn open(&mut self, simd: S, engine: &CpuFields, tables: &Tables<S>, values: &[f64], kick: usize) {
        vectorized!(simd, {
            for (point, value) in self.field.iter_mut().zip(pack(simd, values)) {
                *point = Number::real(value);
            }
        });
        self.margin = 1.0;
        self.kick(simd, engine, tables, kick);
    }

    fn kick(&mut self, simd: S, engine: &CpuFields, tables: &Tables<S>, kick: usize) {
        let (reaction, terms) = (engine.reaction, tables.potential.len());
        let part = self.field.len().div_ceil(self.benches.len()).next_multiple_of(STRETCH);
        let parts = self.field.par_chunks_mut(part).zip(&mut self.benches).enumerate();
        let margins = parts.map(|(index, (field, bench))| {
            let mut margin = Lanes::<S>::splat(simd, 1.0);
            for (first, stretch) in (index * part..).step_by(STRETCH).zip(field.chunks_mut(STRETCH)) {
                let first = first % terms;
                let table = match tables.kicks.get(kick) {
                    Some(table) => &table[first * reaction.width()..],
                    None => {
                        let (fraction, h) = (engine.script.kicks[kick], Lanes::<S>::splat(simd, tables.h));
                        let table = bench.line(stretch.len() * reaction.width());
                        reaction.tabulate(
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
                reaction.apply(simd, stretch, table, &mut margin);
            }
            margin.as_slice().iter().copied().fold(1.0, f64::min)
        });
        self.margin = self.margin.min(margins.reduce(|| 1.0, f64::min));
    }
}
