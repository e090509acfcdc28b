//! The rows of one step, for a tile of members.
//!
//! Usually each lane is a member and the rows run in turn. With few members, each lane is one row
//! of one member, so that a step costs its depth and not its work. Both layouts do the same
//! arithmetic in the same order, and give the same bits.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::force::{Coefficients, Force, Kepler, TILE};
use super::interpreter::Interpreter;
use super::number::Number;
use super::tile::{StageLanes, Start, Tile};
use super::{Lanes, lane_count, vectorized};
use crate::backend::OrbitSystem;
use crate::backend::walker::Increment;
use crate::method::{Row, Tableau};

/// With fewer vectors than this, a stage waits on its own latency and more lanes come free.
const LATENCY_VECTORS: usize = 4;

pub(super) trait Stepper<S: Simd> {
    /// Works out the increments of the first `members` lanes.
    fn step(
        &mut self,
        members: usize,
        starts: &[Start<S>; TILE],
        coefficients: &Coefficients<S>,
        increments: &mut [Increment<Lanes<S>>; TILE],
    );
}

/// The kernel for this system's dimension, force and kind of arithmetic.
pub(super) fn stepper<'a, S: Simd>(simd: S, system: &'a OrbitSystem) -> Box<dyn Stepper<S> + 'a> {
    fn of_kind<'a, S: Simd, const COMPLEX: bool>(
        simd: S,
        system: &'a OrbitSystem,
    ) -> Box<dyn Stepper<S> + 'a> {
        let tape =
            system.potential.as_ref().map(|potential| Interpreter::<S, COMPLEX>::new(simd, &potential.force));
        match (system.dimensions, tape) {
            (1 | 2, None) => Rows::<S, _, 2, COMPLEX>::boxed(simd, system, Kepler::new(simd)),
            (_, None) => Rows::<S, _, 3, COMPLEX>::boxed(simd, system, Kepler::new(simd)),
            (1, Some(tape)) => Rows::<S, _, 1, COMPLEX>::boxed(simd, system, tape),
            (2, Some(tape)) => Rows::<S, _, 2, COMPLEX>::boxed(simd, system, tape),
            (_, Some(tape)) => Rows::<S, _, 3, COMPLEX>::boxed(simd, system, tape),
        }
    }
    if system.scheme.tableau.is_real() {
        of_kind::<S, false>(simd, system)
    } else {
        of_kind::<S, true>(simd, system)
    }
}

/// Lanes that one member takes when its rows are spread out; `None` if they cannot be.
/// Short rows are padded with zeros, which changes nothing only after a kick.
pub(super) fn spread_width<S: Simd>(simd: S, tableau: &Tableau) -> Option<usize> {
    let width = tableau.rows.len().next_power_of_two();
    let ends_in_kicks = tableau.rows.iter().all(|row| row.flows.kick_count() == row.flows.stages.len() + 1);
    (width > 1 && width <= TILE * lane_count(simd) && ends_in_kicks).then_some(width)
}

/// The (kick, drift, node) of each stage of a row, and last its closing kick.
fn stage_list(tableau: &Tableau, row: usize) -> Vec<[Complex64; 3]> {
    let flows = &tableau.rows[row].flows;
    let drifts = flows.drifts().zip(flows.nodes()).chain([(Complex64::ZERO, Complex64::ONE)]);
    flows.kicks().zip(drifts).map(|(kick, (drift, node))| [kick, drift, node]).collect()
}

/// The rows of a tableau laid across lanes.
struct Spread<S: Simd, const COMPLEX: bool> {
    width: usize,
    /// Vectors before the pattern of rows repeats.
    period: usize,
    drifts: usize,
    /// Stage by stage, `period` vectors each.
    stages: Vec<StageLanes<S, COMPLEX>>,
    starts: [Start<S>; TILE],
    coefficients: Vec<[Lanes<S>; TILE]>,
}

impl<S: Simd, const COMPLEX: bool> Spread<S, COMPLEX> {
    fn new(simd: S, rows: &[Vec<[Complex64; 3]>], width: usize, coefficient_count: usize) -> Self {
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
        let one = Lanes::<S>::splat(simd, 1.0);
        let coefficients = vec![[one; TILE]; coefficient_count];
        Self {
            width,
            period,
            drifts: length - 1,
            stages: stages.collect(),
            starts: [Start::filled(one); TILE],
            coefficients,
        }
    }

    /// Copies each of `members` into as many lanes as it has rows.
    #[inline(always)]
    fn gather(
        &mut self,
        simd: S,
        members: std::ops::Range<usize>,
        starts: &[Start<S>; TILE],
        coefficients: &Coefficients<S>,
    ) {
        let lanes = lane_count(simd);
        let index = Lanes::<S>::from_fn(simd, |lane| lane as f64);
        for (place, member) in members.enumerate() {
            let (from, lane) = (&starts[member / lanes], member % lanes);
            let first = place * self.width;
            // Later members overwrite the lanes from theirs onwards.
            let own = index.simd_ge((first % lanes) as f64);
            for k in first / lanes..first / lanes + self.period {
                let copy = |to: &mut Lanes<S>, from: &Lanes<S>| {
                    *to = own.select(Lanes::<S>::splat(simd, from[lane]), *to);
                };
                let to = &mut self.starts[k];
                for axis in 0..3 {
                    copy(&mut to.q[axis], &from.q[axis]);
                    copy(&mut to.v[axis], &from.v[axis]);
                }
                copy(&mut to.time, &from.time);
                copy(&mut to.h, &from.h);
                for (to, from) in self.coefficients.iter_mut().zip(coefficients) {
                    copy(&mut to[k], &from[member / lanes]);
                }
            }
        }
    }
}

struct Rows<'a, S: Simd, F, const D: usize, const COMPLEX: bool> {
    tableau: &'a Tableau,
    stage_lists: Vec<Vec<[Complex64; 3]>>,
    tile: Tile<S, F, D, COMPLEX>,
    spread: Option<Spread<S, COMPLEX>>,
}

impl<'a, S: Simd, F: Force<S, D, COMPLEX> + 'a, const D: usize, const COMPLEX: bool>
    Rows<'a, S, F, D, COMPLEX>
{
    fn boxed(simd: S, system: &'a OrbitSystem, force: F) -> Box<dyn Stepper<S> + 'a> {
        let tableau = &*system.scheme.tableau;
        let stage_lists: Vec<_> = (0..tableau.rows.len()).map(|row| stage_list(tableau, row)).collect();
        let spread = spread_width(simd, tableau)
            .map(|width| Spread::new(simd, &stage_lists, width, system.coefficient_count()));
        let tile = Tile::new(simd, force, tableau);
        Box::new(Self { tableau, stage_lists, tile, spread })
    }

    #[inline(always)]
    fn members_across_lanes(
        &mut self,
        starts: &[Start<S>],
        coefficients: &Coefficients<S>,
        increments: &mut [Increment<Lanes<S>>],
    ) {
        let (simd, tile) = (self.tile.simd, &mut self.tile);
        tile.begin(starts, coefficients);
        for (row, stages) in self.tableau.rows.iter().zip(&self.stage_lists) {
            tile.run_row(
                starts.len(),
                coefficients,
                stages.len() - 1,
                #[inline(always)]
                |index, _| {
                    let [kick, drift, node] = stages[index];
                    StageLanes {
                        kick: Number::splat(simd, kick),
                        drift: Number::splat(simd, drift),
                        node: Number::splat(simd, node),
                    }
                },
            );
            for (sum, track) in increments.iter_mut().zip(&tile.tracks) {
                for axis in 0..D {
                    let (dq, du) = (track.dq[axis], track.du[axis]);
                    include::<_, COMPLEX>(&mut sum.q[axis], &mut sum.q_error[axis], (dq.re, dq.im), row);
                    include::<_, COMPLEX>(&mut sum.v[axis], &mut sum.v_error[axis], (du.re, du.im), row);
                }
            }
        }
        for (sum, &margin) in increments.iter_mut().zip(&tile.margins) {
            sum.margin = margin;
        }
    }

    #[inline(always)]
    fn rows_across_lanes(
        &mut self,
        members: usize,
        starts: &[Start<S>; TILE],
        coefficients: &Coefficients<S>,
        increments: &mut [Increment<Lanes<S>>],
    ) {
        let Self { tableau, tile, spread: Some(spread), .. } = self else { return };
        let lanes = lane_count(tile.simd);
        let at_once = TILE * lanes / spread.width;
        for first in (0..members).step_by(at_once) {
            let group = first..members.min(first + at_once);
            let vectors = (group.len() * spread.width).div_ceil(lanes);
            spread.gather(tile.simd, group.clone(), starts, coefficients);
            tile.begin(&spread.starts[..vectors], &spread.coefficients);
            tile.run_row(
                vectors,
                &spread.coefficients,
                spread.drifts,
                #[inline(always)]
                |index, k| spread.stages[index * spread.period + (k & (spread.period - 1))],
            );
            for (place, member) in group.enumerate() {
                let mut sum = Increment::new(0.0, f64::INFINITY);
                for (index, row) in tableau.rows.iter().enumerate() {
                    let position = place * spread.width + index;
                    let (track, lane) = (&tile.tracks[position / lanes], position % lanes);
                    for axis in 0..D {
                        let (dq, du) = (&track.dq[axis], &track.du[axis]);
                        include::<_, COMPLEX>(
                            &mut sum.q[axis],
                            &mut sum.q_error[axis],
                            (dq.re[lane], dq.im[lane]),
                            row,
                        );
                        include::<_, COMPLEX>(
                            &mut sum.v[axis],
                            &mut sum.v_error[axis],
                            (du.re[lane], du.im[lane]),
                            row,
                        );
                    }
                    sum.margin = sum.margin.min(tile.margins[position / lanes][lane]);
                }
                let (out, lane) = (&mut increments[member / lanes], member % lanes);
                for axis in 0..D {
                    (out.q[axis][lane], out.q_error[axis][lane]) = (sum.q[axis], sum.q_error[axis]);
                    (out.v[axis][lane], out.v_error[axis][lane]) = (sum.v[axis], sum.v_error[axis]);
                }
                out.margin[lane] = sum.margin;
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
    *error += if COMPLEX { re * row.probe.re - im * row.probe.im } else { re * row.probe.re };
}

impl<'a, S: Simd, F: Force<S, D, COMPLEX> + 'a, const D: usize, const COMPLEX: bool> Stepper<S>
    for Rows<'a, S, F, D, COMPLEX>
{
    fn step(
        &mut self,
        members: usize,
        starts: &[Start<S>; TILE],
        coefficients: &Coefficients<S>,
        increments: &mut [Increment<Lanes<S>>; TILE],
    ) {
        let simd = self.tile.simd;
        let (lanes, all_drifts) = (lane_count(simd), self.tableau.drift_count());
        let vectors = members.div_ceil(lanes);
        let cost = |vectors: usize, drifts: usize| vectors.max(LATENCY_VECTORS) * drifts;
        let spread_out = self.spread.as_ref().is_some_and(|spread| {
            cost((members * spread.width).div_ceil(lanes), spread.drifts) < cost(vectors, all_drifts)
        });
        vectorized!(simd, {
            let increments = &mut increments[..vectors];
            let zero = Lanes::<S>::splat(simd, 0.0);
            increments.fill(Increment::new(zero, zero));
            if spread_out {
                self.rows_across_lanes(members, starts, coefficients, increments);
            } else {
                self.members_across_lanes(&starts[..vectors], coefficients, increments);
            }
            for (sum, start) in increments.iter_mut().zip(starts) {
                let inverse = start.h.recip();
                for axis in 0..D {
                    sum.v[axis] *= inverse;
                    sum.v_error[axis] *= inverse;
                }
            }
        });
    }
}
