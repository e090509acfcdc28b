//! The exact flows of a field as multipliers, and the few distinct ones that a method needs.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::Lanes;
use super::elementary::splat;
use super::number::Number;
use crate::backend::fields::FieldSystem;
use crate::formula::Unary;

/// Modes that diffusion shrinks by more than exp(−this) are dropped. They are far below round-off,
/// and their products would be slow subnormals.
const NEGLIGIBLE_DECAY: f64 = 230.0;

/// A tableau with each coefficient replaced by its place among the distinct ones.
pub(super) struct Script {
    pub drifts: Vec<Complex64>,
    pub kicks: Vec<Complex64>,
    /// A real kick through the whole step. Complex steps can go round a pole of a nonlinear flow
    /// without touching it, and this looks ahead for one.
    pub scout: Option<usize>,
    pub rows: Vec<RowScript>,
}

/// The opening kick, and each drift with the kick after it.
pub(super) type RowScript = (usize, Vec<(usize, usize)>);

fn place(distinct: &mut Vec<Complex64>, value: Complex64) -> usize {
    distinct.iter().position(|&known| known == value).unwrap_or_else(|| {
        distinct.push(value);
        distinct.len() - 1
    })
}

impl Script {
    pub fn new(system: &FieldSystem) -> Self {
        let (mut drifts, mut kicks): (Vec<Complex64>, Vec<Complex64>) = (Vec::new(), Vec::new());
        let scout = (system.power > 1).then(|| place(&mut kicks, Complex64::ONE));
        let rows = system.scheme.tableau.rows.iter().map(|row| {
            let opening = place(&mut kicks, row.flows.opening_kick);
            let stages = row
                .flows
                .stages
                .iter()
                .map(|stage| (place(&mut drifts, stage.drift), place(&mut kicks, stage.kick)));
            (opening, stages.collect())
        });
        Self { rows: rows.collect(), drifts, kicks, scout }
    }
}

/// exp(τ·eigenvalue)·scale
#[inline(always)]
pub(super) fn decay<S: Simd>(tau: Number<S>, eigenvalue: Lanes<S>, scale: f64) -> Number<S> {
    let exponent = tau.scale(eigenvalue);
    let (gone, zero) = (exponent.re.simd_lt(-NEGLIGIBLE_DECAY), splat::<S>(eigenvalue, 0.0));
    let kept: Number<S> = Number { re: gone.select(zero, exponent.re), im: gone.select(zero, exponent.im) };
    kept.exp().scale(gone.select(zero, zero + scale))
}

/// The flow of u′ = V·u + W·uᵖ is u·growth / (1 − pull·uᵖ⁻¹)^(1/(p−1)).
///
/// A table holds, point by point, the growth and then, unless the power is 1, the pull.
#[derive(Clone, Copy)]
pub(super) struct Reaction {
    pub power: u32,
}

impl Reaction {
    /// Numbers in a table for each point.
    pub fn width(self) -> usize {
        if self.power == 1 { 1 } else { 2 }
    }

    #[inline(never)]
    pub fn tabulate<S: Simd>(
        self,
        simd: S,
        fraction: Complex64,
        h: Lanes<S>,
        potential: &[Lanes<S>],
        nonlinear: &[Lanes<S>],
        table: &mut [Number<S>],
    ) {
        super::vectorized!(simd, {
            let tau = Number::<S>::splat(simd, fraction).scale(h);
            let long_tau = tau.scale(Lanes::<S>::splat(simd, f64::from(self.power - 1)));
            for (entry, (&v, &w)) in table.chunks_exact_mut(self.width()).zip(potential.iter().zip(nonlinear))
            {
                entry[0] = tau.scale(v).exp();
                if self.power > 1 {
                    let reach = long_tau.scale(v).exp_minus_one().scale(v.recip());
                    let flat = v.abs().simd_lt(1e-200);
                    entry[1] = Number {
                        re: flat.select(long_tau.re, reach.re),
                        im: flat.select(long_tau.im, reach.im),
                    }
                    .scale(w);
                }
            }
        });
    }

    /// Applies a table, over again if it is shorter than the field. Lowers `margin` to the least
    /// real part of a divisor.
    #[inline(never)]
    pub fn apply<S: Simd>(
        self,
        simd: S,
        field: &mut [Number<S>],
        table: &[Number<S>],
        margin: &mut Lanes<S>,
    ) {
        super::vectorized!(simd, {
            for stretch in field.chunks_mut(table.len() / self.width()) {
                match self.power {
                    1 => {
                        for (u, &growth) in stretch.iter_mut().zip(table) {
                            *u = *u * growth;
                        }
                    }
                    2 => react(
                        stretch,
                        table,
                        2,
                        margin,
                        #[inline(always)]
                        |divisor| divisor.inverse(),
                    ),
                    3 => react(
                        stretch,
                        table,
                        3,
                        margin,
                        #[inline(always)]
                        |divisor| divisor.inverse_root(),
                    ),
                    power => {
                        let exponent = Lanes::<S>::splat(simd, -1.0 / f64::from(power - 1));
                        react(
                            stretch,
                            table,
                            power,
                            margin,
                            #[inline(always)]
                            |divisor| divisor.apply(Unary::Log).scale(exponent).exp(),
                        );
                    }
                }
            }
        });
    }
}

#[inline(always)]
fn react<S: Simd>(
    field: &mut [Number<S>],
    table: &[Number<S>],
    power: u32,
    margin: &mut Lanes<S>,
    root: impl Fn(Number<S>) -> Number<S>,
) {
    let mut least = *margin;
    for (u, &[growth, mut pull]) in field.iter_mut().zip(table.as_chunks::<2>().0) {
        for _ in 1..power {
            pull = pull * *u;
        }
        let divisor = Number { re: -pull.re + 1.0, im: -pull.im };
        least = least.min(divisor.re);
        *u = *u * growth * root(divisor);
    }
    *margin = least;
}
