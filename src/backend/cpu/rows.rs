//! The rows of one step, for a pack of members.
//!
//! Usually each lane is a member and the rows run in turn. With few members, each lane is one row
//! of one member, so that a step costs its depth and not its work. Both layouts do the same
//! arithmetic in the same order, and give the same bits.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::force::{ForceKernel, Start};
use super::number::Number;
use super::row::{RowKernel, StageLanes};
use super::step::{StepKernel, Sums, Total, Totals};
use super::{Column, Lanes, lane_count, pack_length, vectorized};
use crate::method::{Row, Tableau};
use crate::model::orbits::OrbitSystem;

/// With fewer vectors than this, a stage waits on its own latency and more lanes come free.
const LATENCY_VECTORS: usize = 4;

/// Lanes that one member takes when its rows are spread out; `None` if they cannot be.
/// Short rows are padded with zeros, which changes nothing only after a kick.
pub(super) fn spread_width<S: Simd>(simd: S, tableau: &Tableau) -> Option<usize> {
    let width = tableau.rows.len().next_power_of_two();
    let ends_in_kicks = tableau.rows.iter().all(|row| row.flows.kick_count() == row.flows.stages.len() + 1);
    (width > 1 && width <= pack_length(!tableau.is_real()) * lane_count(simd) && ends_in_kicks)
        .then_some(width)
}

/// The (kick, drift, node) of each stage of a row, and last its closing kick.
fn stage_list(tableau: &Tableau, row: usize) -> Vec<[Complex64; 3]> {
    let flows = &tableau.rows[row].flows;
    let drifts = flows.drifts().zip(flows.nodes()).chain([(Complex64::ZERO, Complex64::ONE)]);
    flows.kicks().zip(drifts).map(|(kick, (drift, node))| [kick, drift, node]).collect()
}

/// The rows of a tableau laid across lanes.
struct RowsInLanes<S: Simd, const COMPLEX: bool> {
    width: usize,
    /// Vectors before the pattern of rows repeats.
    period: usize,
    drifts: usize,
    /// Stage by stage, `period` vectors each.
    stages: Vec<StageLanes<S, COMPLEX>>,
    start: Start<S>,
}

impl<S: Simd, const COMPLEX: bool> RowsInLanes<S, COMPLEX> {
    fn new(simd: S, rows: &[Vec<[Complex64; 3]>], width: usize, system: &OrbitSystem) -> Self {
        let lanes = lane_count(simd);
        let (period, length) = (width.div_ceil(lanes), rows.iter().map(Vec::len).max().unwrap_or(1));
        let stages = (0..length * period).map(|position| {
            let number = |part: usize| {
                let value = |lane: usize| {
                    let row = rows.get((position % period * lanes + lane) % width).unwrap_or(&rows[0]);
                    row.get(position / period).unwrap_or(&[Complex64::ZERO, Complex64::ZERO, Complex64::ONE])
                        [part]
                };
                Number {
                    re: Lanes::<S>::from_fn(simd, |lane| value(lane).re),
                    im: Lanes::<S>::from_fn(simd, |lane| value(lane).im),
                }
            };
            StageLanes { kick: number(0), drift: number(1), node: number(2) }
        });
        let start = Start::new(simd, system.layout().width, system.force.slots());
        Self { width, period, drifts: length - 1, stages: stages.collect(), start }
    }

    /// Copies each of `members` into as many lanes as it has rows.
    #[inline(always)]
    fn gather(&mut self, simd: S, members: std::ops::Range<usize>, from: &Start<S>) {
        let (lanes, to) = (lane_count(simd), &mut self.start);
        let index = Lanes::<S>::from_fn(simd, |lane| lane as f64);
        for (place, member) in members.enumerate() {
            let first = place * self.width;
            // Later members overwrite the lanes from theirs onwards.
            let own = index.simd_ge((first % lanes) as f64);
            for k in first / lanes..first / lanes + self.period {
                let copy = |to: &mut Column<S>, from: &Column<S>| {
                    to[k] = own.select(Lanes::<S>::splat(simd, from[member / lanes][member % lanes]), to[k]);
                };
                for (to, from) in to.values.iter_mut().zip(&from.values) {
                    copy(to, from);
                }
                for (to, from) in to.coefficients.iter_mut().zip(&from.coefficients) {
                    copy(to, from);
                }
                copy(&mut to.time, &from.time);
                copy(&mut to.h, &from.h);
            }
        }
    }
}

pub(super) struct Rows<'a, S: Simd, F, const D: usize, const COMPLEX: bool> {
    tableau: &'a Tableau,
    stage_lists: Vec<Vec<[Complex64; 3]>>,
    kernel: RowKernel<S, F, D, COMPLEX>,
    spread: Option<RowsInLanes<S, COMPLEX>>,
    totals: Totals<S, D>,
}

impl<'a, S: Simd, F: ForceKernel<S, D, COMPLEX> + 'a, const D: usize, const COMPLEX: bool>
    Rows<'a, S, F, D, COMPLEX>
{
    pub fn new(simd: S, system: &OrbitSystem, tableau: &'a Tableau, force: F) -> Self {
        let stage_lists: Vec<_> = (0..tableau.rows.len()).map(|row| stage_list(tableau, row)).collect();
        let spread = spread_width(simd, tableau)
            .filter(|_| !F::NEEDS_VELOCITY)
            .map(|width| RowsInLanes::new(simd, &stage_lists, width, system));
        let kernel = RowKernel::new(simd, force, tableau, system.tangents.count);
        Self { tableau, stage_lists, kernel, spread, totals: Totals::new(simd, system) }
    }

    #[inline(always)]
    fn members_across_lanes(&mut self, vectors: usize, start: &Start<S>, margins: &mut Column<S>) {
        let (simd, kernel) = (self.kernel.simd, &mut self.kernel);
        let totals = &mut self.totals.each[..1 + kernel.tangent_count()];
        kernel.begin(start, vectors);
        for (row, stages) in self.tableau.rows.iter().zip(&self.stage_lists) {
            kernel.run_row(
                vectors,
                &start.coefficients,
                stages.len() - 1,
                #[inline(always)]
                |index| {
                    let [kick, drift, node] = stages[index];
                    let stage = StageLanes {
                        kick: Number::splat(simd, kick),
                        drift: Number::splat(simd, drift),
                        node: Number::splat(simd, node),
                    };
                    #[inline(always)]
                    move |_| stage
                },
            );
            for (tangent, totals) in totals.iter_mut().enumerate() {
                for (Total { change, error }, state) in
                    totals[..vectors].iter_mut().zip(kernel.states(tangent))
                {
                    for (part, ends) in [&state.dq, &state.du].into_iter().enumerate() {
                        for (axis, end) in ends.iter().enumerate() {
                            include::<_, COMPLEX>(
                                &mut change[part][axis],
                                &mut error[part][axis],
                                (end.re, end.im),
                                row,
                            );
                        }
                    }
                }
            }
        }
        *margins = kernel.margins;
    }

    #[inline(always)]
    fn rows_across_lanes(&mut self, members: usize, start: &Start<S>, margins: &mut Column<S>) {
        let Self { tableau, kernel, spread: Some(spread), totals, .. } = self else { return };
        let lanes = lane_count(kernel.simd);
        let at_once = pack_length(COMPLEX) * lanes / spread.width;
        let totals = &mut totals.each[..1 + kernel.tangent_count()];
        for first in (0..members).step_by(at_once) {
            let group = first..members.min(first + at_once);
            let vectors = (group.len() * spread.width).div_ceil(lanes);
            spread.gather(kernel.simd, group.clone(), start);
            kernel.begin(&spread.start, vectors);
            kernel.run_row(
                vectors,
                &spread.start.coefficients,
                spread.drifts,
                #[inline(always)]
                |index| {
                    let stages = &spread.stages[index * spread.period..][..spread.period];
                    #[inline(always)]
                    move |k| stages[k & (stages.len() - 1)]
                },
            );
            for (tangent, totals) in totals.iter_mut().enumerate() {
                for (place, member) in group.clone().enumerate() {
                    let (Total { mut change, mut error }, mut margin) =
                        (Total::<f64, D>::new(0.0), f64::INFINITY);
                    for (index, row) in tableau.rows.iter().enumerate() {
                        let position = place * spread.width + index;
                        let (state, lane) = (&kernel.states(tangent)[position / lanes], position % lanes);
                        for (part, ends) in [&state.dq, &state.du].into_iter().enumerate() {
                            for (axis, end) in ends.iter().enumerate() {
                                let end = (end.re[lane], end.im[lane]);
                                include::<_, COMPLEX>(
                                    &mut change[part][axis],
                                    &mut error[part][axis],
                                    end,
                                    row,
                                );
                            }
                        }
                        margin = margin.min(kernel.margins[position / lanes][lane]);
                    }
                    let (out, lane) = (&mut totals[member / lanes], member % lanes);
                    for part in 0..2 {
                        for axis in 0..D {
                            (out.change[part][axis][lane], out.error[part][axis][lane]) =
                                (change[part][axis], error[part][axis]);
                        }
                    }
                    margins[member / lanes][lane] = margin;
                }
            }
        }
    }
}

/// Adds a row's share to an increment and its error. Unfused, so numbers and vectors agree.
#[inline(always)]
pub(super) fn include<T, const COMPLEX: bool>(sum: &mut T, error: &mut T, (re, im): (T, T), row: &Row)
where
    T: Copy + std::ops::AddAssign + std::ops::Sub<Output = T> + std::ops::Mul<f64, Output = T>,
{
    *sum += re * row.weight;
    *error +=
        if COMPLEX { re * row.error_weight.re - im * row.error_weight.im } else { re * row.error_weight.re };
}

impl<'a, S: Simd, F: ForceKernel<S, D, COMPLEX> + 'a, const D: usize, const COMPLEX: bool> StepKernel<S>
    for Rows<'a, S, F, D, COMPLEX>
{
    fn step(&mut self, members: usize, start: &Start<S>, gain: f64, sums: &mut Sums<S>) {
        let simd = self.kernel.simd;
        let (lanes, all_drifts) = (lane_count(simd), self.tableau.drift_count());
        let vectors = members.div_ceil(lanes).min(pack_length(COMPLEX));
        let cost = |vectors: usize, drifts: usize| vectors.max(LATENCY_VECTORS) * drifts;
        let spread_out = self.spread.as_ref().is_some_and(|spread| {
            cost((members * spread.width).div_ceil(lanes), spread.drifts) < cost(vectors, all_drifts)
        });
        vectorized!(simd, {
            for totals in &mut self.totals.each[..1 + self.kernel.tangent_count()] {
                totals[..vectors].fill(Total::new(Lanes::<S>::splat(simd, 0.0)));
            }
            if spread_out {
                self.rows_across_lanes(members, start, &mut sums.margin);
            } else {
                self.members_across_lanes(vectors, start, &mut sums.margin);
            }
            self.totals.hand_over(vectors, start, gain, sums);
        });
    }
}
