//! The passes of an Adams step over one channel's modes. `shaders/adams/passes.wgsl` is the twin.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::blocks::{factor, in_tasks, lanes, load, parts, store, times_add};
use crate::backend::adams::ROWS;
use crate::backend::cpu::number::Number;
use crate::backend::cpu::{Lanes, vectorized};
use crate::backend::series::{MOMENT, MOMENT_REACH};
use crate::model::fields::{Block, Modes};
use crate::stepping::adams::{MOST_ORDER, Plan, Revision, Sums};

/// For a step h and z = h·L: exp(z), and then h·∫ exp((1 − s)·z)·sʲ ds from 0 to 1 for each power j.
pub(super) type Table = [Modes; 1 + ROWS];

/// Near zero the integrals go down from a series for the highest, and elsewhere up from the exponential.
/// Each way is stable where it is used.
pub(super) fn tabulate<S: Simd, const COMPLEX: bool>(
    simd: S,
    symbol: &[Modes],
    h: f64,
    tables: &mut [Table],
) {
    in_tasks!(simd, |first, tables| {
        let real = {
            #[inline(always)]
            |value: f64| Lanes::<S>::splat(simd, value)
        };
        for (symbol, table) in symbol[first..].iter().zip(tables) {
            for part in parts::<S>() {
                let z: Number<S, COMPLEX> = factor(simd, symbol, part).scale(real(h));
                let near =
                    if COMPLEX { z.norm_squared() } else { z.re * z.re }.simd_lt(MOMENT_REACH * MOMENT_REACH);
                let (mut rows, one) = ([z; 1 + ROWS], Number::real(real(1.0)));
                if !near.all_true() {
                    let inverse = z.inverse();
                    rows[0] = z.exp();
                    for power in 0..ROWS {
                        rows[1 + power] =
                            rows[power].scale(real(power.max(1) as f64)).offset(real(-1.0)) * inverse;
                    }
                }
                if near.any_true() {
                    let (square, mut halves) = (z * z, [Number::real(real(0.0)); 2]);
                    for power in (0..MOMENT.len()).rev() {
                        halves[power % 2] =
                            halves[power % 2].mul_add(square, Number::real(real(MOMENT[power])));
                    }
                    let mut moment = halves[1].mul_add(z, halves[0]);
                    for row in (0..=ROWS).rev() {
                        rows[row] = Number {
                            re: near.select(moment.re, rows[row].re),
                            im: near.select(moment.im, rows[row].im),
                        };
                        moment = moment.mul_add(z, one).scale(real(1.0 / (row.max(2) - 1) as f64));
                    }
                }
                for row in 0..=ROWS {
                    store(rows[row].scale(real(if row == 0 { 1.0 } else { h })), &mut table[row], part);
                }
            }
        }
        []
    });
}

/// What an attempt keeps for a block: the polynomial at the end of the step, and the factor on what that misses N by.
pub(super) type Prediction = [Modes; 2];

pub(super) fn predict<S: Simd, const COMPLEX: bool>(
    simd: S,
    plan: &Plan,
    history: &[[Modes; ROWS]],
    tables: &[Table],
    trial: &mut [Modes],
    predictions: &mut [Prediction],
) {
    in_tasks!(simd, |first, trial, predictions| {
        let zero = Number::splat(simd, Complex64::ZERO);
        for (((rows, table), trial), prediction) in
            history[first..].iter().zip(&tables[first..]).zip(trial).zip(predictions)
        {
            for part in parts::<S>() {
                let highest = factor::<S, COMPLEX>(simd, &table[ROWS], part);
                let mut weight = highest.scale(Lanes::<S>::splat(simd, plan.corrector[MOST_ORDER]));
                let (mut gained, mut expected) = (zero, zero);
                for power in (0..MOST_ORDER).rev() {
                    let moment = factor::<S, COMPLEX>(simd, &table[1 + power], part);
                    let term = load(simd, &rows[1 + power], part)
                        .scale(Lanes::<S>::splat(simd, plan.rescale[power]));
                    (gained, expected) = (times_add(moment, term, gained), expected + term);
                    weight = moment.scale_add(Lanes::<S>::splat(simd, plan.corrector[power]), weight);
                }
                store(
                    times_add(
                        factor::<S, COMPLEX>(simd, &table[0], part),
                        load(simd, &rows[0], part),
                        gained,
                    ),
                    trial,
                    part,
                );
                store(expected, &mut prediction[0], part);
                store(weight, &mut prediction[1], part);
            }
        }
        []
    });
}

/// What a channel's [`Sums`] are taken with.
#[derive(Clone, Copy)]
pub(super) struct Gauges<'a> {
    pub unit: f64,
    pub gain: f64,
    pub in_tail: &'a [Block],
}

pub(super) fn correct<S: Simd, const COMPLEX: bool>(
    simd: S,
    plan: &Plan,
    Gauges { unit, gain, in_tail }: Gauges,
    history: &[[Modes; ROWS]],
    predictions: &[Prediction],
    rate: &[Modes],
    trial: &mut [Modes],
) -> Sums {
    in_tasks!(simd, |first, trial| {
        let zero = Number::splat(simd, Complex64::ZERO);
        let (mut sums, order) = ([zero.re; 5], plan.order.min(MOST_ORDER));
        let [unit, gain, last_term] = [zero.re + unit, zero.re + unit * gain, zero.re + plan.last_term];
        for ((((rows, prediction), rate), trial), in_tail) in history[first..]
            .iter()
            .zip(&predictions[first..])
            .zip(&rate[first..])
            .zip(trial)
            .zip(&in_tail[first..])
        {
            for part in parts::<S>() {
                let (weight, missed) = (
                    factor::<S, COMPLEX>(simd, &prediction[1], part),
                    load(simd, rate, part) - load(simd, &prediction[0], part),
                );
                let (correction, lower) = (
                    times_add(weight, missed, zero),
                    load(simd, &rows[order], part).scale_add(last_term, missed),
                );
                let state = load(simd, trial, part) + correction;
                store(state, trial, part);
                let square = state.scale(unit).norm_squared();
                sums[0] += square;
                sums[1] += correction.scale(gain).norm_squared();
                sums[2] += times_add(weight, lower, zero).scale(gain).norm_squared();
                sums[3] += (state - load(simd, &rows[0], part)).scale(unit).norm_squared();
                sums[4] = square.mul_add(lanes(simd, in_tail, part), sums[4]);
            }
        }
        let mut totals = Sums::default();
        for (total, sum) in totals.iter_mut().zip(&sums) {
            *total = sum.reduce_sum();
        }
        totals
    })
}

/// Takes the step.
pub(super) fn revise<S: Simd>(
    simd: S,
    plan: &Plan,
    revision: &Revision,
    trial: &[Modes],
    rate: &[Modes],
    history: &mut [[Modes; ROWS]],
) {
    in_tasks!(simd, |first, history| {
        for ((rows, trial), rate) in history.iter_mut().zip(&trial[first..]).zip(&rate[first..]) {
            rows[0] = *trial;
            // The real and the imaginary parts go alike, and one at a time they fit the registers.
            for side in 0..2 {
                for part in parts::<S>() {
                    let mut powers = [Lanes::<S>::splat(simd, 0.0); MOST_ORDER];
                    for power in 0..MOST_ORDER {
                        powers[power] = lanes(simd, &rows[1 + power][side], part) * plan.rescale[power];
                    }
                    // Pascal's triangle moves the origin to the end of the step.
                    for lowest in 0..MOST_ORDER - 1 {
                        for power in (lowest..MOST_ORDER - 1).rev() {
                            powers[power] += powers[power + 1];
                        }
                    }
                    let missed = lanes(simd, &rate[side], part) - powers[0];
                    for power in 0..MOST_ORDER {
                        let value = missed.mul_add(revision.gain[power], powers[power]);
                        rows[1 + power][side][part * Lanes::<S>::LEN..][..Lanes::<S>::LEN]
                            .copy_from_slice(value.as_slice());
                    }
                }
            }
            if let Some((top, shares)) = &revision.dropped {
                let highest = rows[1 + top];
                for (row, &share) in rows[1..].iter_mut().zip(shares) {
                    for part in parts::<S>() {
                        store(
                            load(simd, &highest, part)
                                .scale_add(Lanes::<S>::splat(simd, -share), load(simd, row, part)),
                            row,
                            part,
                        );
                    }
                }
            }
        }
        []
    });
}
