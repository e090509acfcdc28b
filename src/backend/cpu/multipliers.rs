//! The exact flows of a field as multipliers, and the few distinct ones that a method needs.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::Lanes;
use super::elementary::splat;
use super::number::Number;
use crate::formula::Unary;
use crate::model::fields::ParabolicSystem;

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
    pub fn new(system: &ParabolicSystem) -> Self {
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
pub(super) fn decay<S: Simd, const COMPLEX: bool>(
    tau: Number<S, COMPLEX>,
    eigenvalue: Lanes<S>,
    scale: f64,
) -> Number<S, COMPLEX> {
    let exponent = tau.scale(eigenvalue);
    let (gone, zero) = (exponent.re.simd_lt(-NEGLIGIBLE_DECAY), splat::<S>(eigenvalue, 0.0));
    let kept: Number<S, COMPLEX> =
        Number { re: gone.select(zero, exponent.re), im: gone.select(zero, exponent.im) };
    kept.exp().scale(gone.select(zero, zero + scale))
}

/// Under a real tableau a field stays real, and is *folded*: each number holds two neighbouring points.
const fn points_per_number(complex: bool) -> usize {
    if complex { 1 } else { 2 }
}

#[inline(always)]
fn point<S: Simd, const COMPLEX: bool>(number: Number<S>, which: usize) -> Number<S, COMPLEX> {
    Number { re: if which == 0 { number.re } else { number.im }, im: number.im }
}

#[inline(always)]
fn set_point<S: Simd, const COMPLEX: bool>(number: &mut Number<S>, which: usize, value: Number<S, COMPLEX>) {
    match which {
        _ if COMPLEX => *number = Number { re: value.re, im: value.im },
        0 => number.re = value.re,
        _ => number.im = value.re,
    }
}

/// The flow of u′ = V·u + W·uᵖ is u·growth / (1 − pull·uᵖ⁻¹)^(1/(p−1)).
///
/// A table holds, number by number, the growth and then, unless the power is 1, the pull.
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
    pub fn tabulate<S: Simd, const COMPLEX: bool>(
        self,
        simd: S,
        fraction: Complex64,
        h: Lanes<S>,
        potential: &[Lanes<S>],
        nonlinear: &[Lanes<S>],
        table: &mut [Number<S>],
    ) {
        super::vectorized!(simd, {
            let tau = Number::<S, COMPLEX>::splat(simd, fraction).scale(h);
            let long_tau = tau.scale(Lanes::<S>::splat(simd, f64::from(self.power - 1)));
            let (held, width) = (points_per_number(COMPLEX), self.width());
            for (at, (&v, &w)) in potential.iter().zip(nonlinear).take(held * table.len() / width).enumerate()
            {
                let (entry, which) = (&mut table[at / held * width..][..width], at % held);
                set_point(&mut entry[0], which, tau.scale(v).exp());
                if self.power > 1 {
                    let reach = long_tau.scale(v).exp_minus_one().scale(v.recip());
                    let flat = v.abs().simd_lt(1e-200);
                    let reach = Number::<S, COMPLEX> {
                        re: flat.select(long_tau.re, reach.re),
                        im: flat.select(long_tau.im, reach.im),
                    };
                    set_point(&mut entry[1], which, reach.scale(w));
                }
            }
        });
    }

    /// Applies a table, over again if it is shorter than the field. Lowers `margin` to the least
    /// real part of a divisor.
    #[inline(never)]
    pub fn apply<S: Simd, const COMPLEX: bool>(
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
                            for which in 0..points_per_number(COMPLEX) {
                                set_point(u, which, point::<S, COMPLEX>(*u, which) * point(growth, which));
                            }
                        }
                    }
                    2 => react::<S, COMPLEX>(
                        stretch,
                        table,
                        2,
                        margin,
                        #[inline(always)]
                        |divisor| divisor.inverse(),
                    ),
                    3 => react::<S, COMPLEX>(
                        stretch,
                        table,
                        3,
                        margin,
                        #[inline(always)]
                        |divisor| divisor.inverse_root(),
                    ),
                    power => {
                        let exponent = Lanes::<S>::splat(simd, -1.0 / f64::from(power - 1));
                        react::<S, COMPLEX>(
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
fn react<S: Simd, const COMPLEX: bool>(
    field: &mut [Number<S>],
    table: &[Number<S>],
    power: u32,
    margin: &mut Lanes<S>,
    root: impl Fn(Number<S, COMPLEX>) -> Number<S, COMPLEX>,
) {
    let mut least = *margin;
    for (number, &[growth, pull]) in field.iter_mut().zip(table.as_chunks::<2>().0) {
        for which in 0..points_per_number(COMPLEX) {
            let (u, mut pull) = (point(*number, which), point::<S, COMPLEX>(pull, which));
            for _ in 1..power {
                pull = pull * u;
            }
            let divisor = Number::<S, COMPLEX> { re: -pull.re + 1.0, im: -pull.im };
            // Unlike `min`, this keeps a negative divisor through the NaNs that follow from it.
            least = divisor.re.simd_lt(least).select(divisor.re, least);
            set_point(number, which, u * point(growth, which) * root(divisor));
        }
    }
    *margin = least;
}
