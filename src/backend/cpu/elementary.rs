//! Real elementary functions across lanes. `shaders/elementary.wgsl` is their twin.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LOG2_E, PI, SQRT_2};

use fearless_simd::prelude::*;

use super::{Lanes, abreast};
use crate::backend::series::{self, TAN_PI_8};

const LN_2: [f64; 3] = series::parts(series::LN_2, 26);
const HALF_PI: [f64; 3] = series::parts(series::HALF_PI, 26);
/// Adding this rounds to a whole number, which is then the low bits of the sum.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

#[inline(always)]
pub(super) fn splat<S: Simd>(like: Lanes<S>, value: f64) -> Lanes<S> {
    Lanes::<S>::splat(like.token(), value)
}

/// Horner's rule on the even and odd terms apart, which halves the latency.
#[inline(always)]
fn polynomials<S: Simd, const TERMS: usize, const N: usize>(
    terms: [f64; TERMS],
    x: [Lanes<S>; N],
) -> [Lanes<S>; N] {
    let square = abreast!(x, |k| x[k] * x[k]);
    let mut sums = [[splat::<S>(x[0], terms[TERMS - 1]); N], [splat::<S>(x[0], terms[TERMS - 2]); N]];
    for back in 2..TERMS {
        sums[back % 2] = abreast!(x, |k| sums[back % 2][k].mul_add(square[k], terms[TERMS - 1 - back]));
    }
    abreast!(x, |k| sums[TERMS % 2][k].mul_add(x[k], sums[(TERMS - 1) % 2][k]))
}

#[inline(always)]
fn polynomial<S: Simd, const TERMS: usize>(terms: [f64; TERMS], x: Lanes<S>) -> Lanes<S> {
    polynomials::<S, TERMS, 1>(terms, [x])[0]
}

#[inline(always)]
fn reduce<S: Simd>(x: Lanes<S>, count: Lanes<S>, parts: [f64; 3]) -> Lanes<S> {
    count.mul_add(-parts[2], count.mul_add(-parts[1], count.mul_add(-parts[0], x)))
}

/// (p, s) with exp(x) = (1 + p)·s and s a power of two. Flushes to zero below exp(−708), since
/// subnormals are slow, and overflows a little early, above exp(709.4).
#[inline(always)]
fn exp_parts<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let x = x.simd_lt(-708.0).select(splat::<S>(x, -709.0), x);
    let x = x.simd_gt(710.0).select(splat::<S>(x, 710.0), x);
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let r = reduce::<S>(x, rounded - ROUNDER, LN_2);
    let scale = Lanes::<S>::from_bits((rounded.to_bits() + 1023) << 52);
    (polynomial::<S, _>(series::EXP, r).mul_add(r * r, r), scale)
}

#[inline(always)]
pub(super) fn exp<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let (p, scale) = exp_parts::<S>(x);
    (p + 1.0) * scale
}

#[inline(always)]
pub(super) fn exp_minus_one<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let (p, scale) = exp_parts::<S>(x);
    scale.is_infinite().select(scale, p.mul_add(scale, scale - 1.0))
}

#[inline(always)]
pub(super) fn sinh_cosh<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let grown = exp_minus_one::<S>(x.abs());
    let inverse = (grown + 1.0).recip();
    ((grown * inverse.mul_add(0.5, 0.5)).copysign(x), (grown + 1.0 + inverse) * 0.5)
}

#[inline(always)]
pub(super) fn sin_cos<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let rounded = x.mul_add(FRAC_2_PI, ROUNDER);
    let r = reduce::<S>(x, rounded - ROUNDER, HALF_PI);
    let square = r * r;
    let sine = polynomial::<S, _>(series::SIN, square).mul_add(-square * r, r);
    let cosine = polynomial::<S, _>(series::COS, square).mul_add(-square, 1.0);
    let quarter = rounded.to_bits();
    let odd = (quarter & 1).simd_eq(1);
    let sine_sign = (quarter & 2) << 62;
    let cosine_sign = ((quarter + 1) & 2) << 62;
    (
        Lanes::<S>::from_bits(odd.select(cosine, sine).to_bits() ^ sine_sign),
        Lanes::<S>::from_bits(odd.select(sine, cosine).to_bits() ^ cosine_sign),
    )
}

/// For positive normal x. Infinity and NaN give NaN, and callers guard the rest.
#[inline(always)]
pub(super) fn logs<S: Simd, const N: usize>(x: [Lanes<S>; N]) -> [Lanes<S>; N] {
    // Shifting the bits makes the exponent step up at √2 instead of at 2.
    let exponent =
        abreast!([x[0].to_bits(); N], |k| (x[k].to_bits() + (2.0_f64.to_bits() - SQRT_2.to_bits())) >> 52);
    let mantissa =
        abreast!(x, |k| Lanes::<S>::from_bits(x[k].to_bits() - (exponent[k] << 52) + 1.0_f64.to_bits()));
    let s = abreast!(x, |k| (mantissa[k] - 1.0) / (mantissa[k] + 1.0));
    let count = abreast!(x, |k| Lanes::<S>::from_bits(exponent[k] + ROUNDER.to_bits()) - (ROUNDER + 1023.0));
    let square = abreast!(x, |k| s[k] * s[k]);
    let series = polynomials::<S, _, N>(series::ATANH, square);
    let atanh = abreast!(x, |k| series[k].mul_add(square[k] * s[k], s[k]));
    let small = abreast!(x, |k| count[k].mul_add(LN_2[1] + LN_2[2], atanh[k].mul_add(2.0, x[k] * 0.0)));
    abreast!(x, |k| count[k].mul_add(LN_2[0], small[k]))
}

#[inline(always)]
pub(super) fn log<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    logs::<S, 1>([x])[0]
}

/// log(1 + x), exact to round-off for small x too.
#[inline(always)]
pub(super) fn log_one_plus<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    let sum = x + 1.0;
    log::<S>(sum) + (x - (sum - 1.0)) / sum
}

#[inline(always)]
pub(super) fn atan2<S: Simd>(y: Lanes<S>, x: Lanes<S>) -> Lanes<S> {
    let steep = y.abs().simd_gt(x.abs());
    let (near, far) = (steep.select(x, y).abs(), steep.select(y, x).abs());
    let wide = near.simd_gt(far * TAN_PI_8);
    let u = wide.select(near - far, near) / wide.select(near + far, far);
    let square = u * u;
    let angle = polynomial::<S, _>(series::ATAN, square).mul_add(-square * u, u);
    let angle = wide.select(angle + FRAC_PI_4, angle);
    let angle = steep.select(-angle + FRAC_PI_2, angle);
    x.simd_lt(0.0).select(-angle + PI, angle).copysign(y)
}

/// x^exponent to five digits, for x ≥ 0 and an exponent between −1 and 1. Both series are Chebyshev's.
#[inline(always)]
pub(super) fn rough_power<S: Simd>(x: Lanes<S>, exponent: f64) -> Lanes<S> {
    const LOG2_FROM_1_TO_2: [f64; 6] =
        [-2.787926207, 5.047855413, -3.489878551, 1.589474295, -0.4025133935, 0.04300495779];
    const EXP2_WITHIN_HALF: [f64; 5] = [1.0, 0.6931210452, 0.2402234904, 0.05592197584, 0.009666368515];
    let octaves = Lanes::<S>::from_bits((x.to_bits() >> 52) + ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    let mantissa = Lanes::<S>::from_bits((x.to_bits() & (u64::MAX >> 12)) | 1.0_f64.to_bits());
    let log2 = (octaves + polynomial::<S, _>(LOG2_FROM_1_TO_2, mantissa)) * exponent;
    let rounded = log2 + ROUNDER;
    let scale = Lanes::<S>::from_bits((rounded.to_bits() + 1023) << 52);
    polynomial::<S, _>(EXP2_WITHIN_HALF, log2 - (rounded - ROUNDER)) * scale
}

/// How inverse square roots are taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Roots {
    /// By the divider, which is slow but leaves the multipliers free.
    Divided,
    /// By the multipliers, from an estimate.
    Refined,
}

impl Roots {
    /// The faster way where other products keep the multipliers busy meanwhile.
    #[inline(always)]
    pub fn among_products<S: Simd>(like: Lanes<S>) -> Self {
        if instructed_estimate::<S>(like).is_some() { Self::Refined } else { Self::Divided }
    }

    /// The faster way in real arithmetic, which has few products, or in complex, which has many.
    #[inline(always)]
    pub fn of_numbers<S: Simd>(like: Lanes<S>, complex: bool) -> Self {
        #[cfg(target_arch = "x86_64")]
        if !complex && like.token().level().as_avx2().is_some() {
            return Self::Refined;
        }
        let _ = complex;
        Self::among_products::<S>(like)
    }

    /// For a normal x.
    #[inline(always)]
    pub fn inverse<S: Simd>(self, x: Lanes<S>) -> Lanes<S> {
        self.inverses::<S, 1>([x])[0]
    }

    /// factor·x^(−3/2)
    #[inline(always)]
    pub fn inverse_cubes<S: Simd, const N: usize>(
        self,
        x: [Lanes<S>; N],
        factor: [Lanes<S>; N],
    ) -> [Lanes<S>; N] {
        if self == Self::Divided {
            return abreast!(x, |k| factor[k] / (x[k] * x[k].sqrt()));
        }
        let root = self.inverses::<S, N>(x);
        abreast!(x, |k| (factor[k] * root[k]) * (root[k] * root[k]))
    }

    #[inline(always)]
    pub fn inverses<S: Simd, const N: usize>(self, x: [Lanes<S>; N]) -> [Lanes<S>; N] {
        match (self, instructed_estimate::<S>(x[0])) {
            (Self::Divided, _) => abreast!(x, |k| x[k].sqrt().recip()),
            (Self::Refined, Some(_)) => {
                refine::<S, N>(x, abreast!(x, |k| instructed_estimate::<S>(x[k]).unwrap_or(x[k])))
            }
            (Self::Refined, None) => refine::<S, N>(x, computed_estimates::<S, N>(x)),
        }
    }
}

/// 1/√x to 15 bits. Halving the exponent's bits gives it to within 3.5%, and a Chebyshev series does the rest.
#[inline(always)]
fn computed_estimates<S: Simd, const N: usize>(x: [Lanes<S>; N]) -> [Lanes<S>; N] {
    let magic = splat::<S>(x[0], f64::from_bits(0x5fe6_eb50_c7b5_37a9)).to_bits();
    let guess = abreast!(x, |k| Lanes::<S>::from_bits(magic - (x[k].to_bits() >> 1)));
    let root = abreast!(x, |k| x[k] * guess[k]);
    let near_one = abreast!(x, |k| root[k] * guess[k]);
    let factor =
        abreast!(x, |k| near_one[k].mul_add(0.3752280882, -1.251551378).mul_add(near_one[k], 1.876324142));
    abreast!(x, |k| guess[k] * factor[k])
}

/// factor·x^(−3/2) to twelve digits, without the divider.
#[inline(always)]
pub(super) fn weak_powers<S: Simd, const N: usize>(x: [Lanes<S>; N], factor: [Lanes<S>; N]) -> [Lanes<S>; N] {
    let root = computed_estimates::<S, N>(x);
    let square = abreast!(x, |k| root[k] * root[k]);
    let power = abreast!(x, |k| root[k] * factor[k] * square[k]);
    let excess = abreast!(x, |k| x[k].mul_sub(square[k], 1.0));
    let change = abreast!(x, |k| excess[k] * excess[k].mul_sub(1.875, 1.5));
    abreast!(x, |k| power[k].mul_add(change[k], power[k]))
}

/// 1/√x to 14 bits, where the instruction set has it.
#[inline(always)]
fn instructed_estimate<S: Simd>(x: Lanes<S>) -> Option<Lanes<S>> {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = x.token().level().as_avx512() {
        use fearless_simd::f64x8;
        fearless_simd::kernel!(
            #[inline(always)]
            fn estimate(avx512: Avx512, x: f64x8<fearless_simd::Avx512>) -> f64x8<fearless_simd::Avx512> {
                std::arch::x86_64::_mm512_rsqrt14_pd(x.into()).simd_into(avx512)
            }
        );
        let root = estimate(avx512, f64x8::from_slice(avx512, x.as_slice()));
        return Some(Lanes::<S>::from_slice(x.token(), root.as_slice()));
    }
    let _ = x;
    None
}

/// Takes a 14-bit estimate r of 1/√x to full precision: r·(1 − e)^(−1/2), with e = 1 − x·r².
#[inline(always)]
fn refine<S: Simd, const N: usize>(x: [Lanes<S>; N], r: [Lanes<S>; N]) -> [Lanes<S>; N] {
    let root = abreast!(x, |k| x[k] * r[k]);
    let e = abreast!(x, |k| (-root[k]).mul_add(r[k], 1.0));
    let series = abreast!(x, |k| e[k].mul_add(5.0 / 16.0, 3.0 / 8.0));
    let series = abreast!(x, |k| series[k].mul_add(e[k], 0.5));
    abreast!(x, |k| series[k].mul_add(e[k] * r[k], r[k]))
}

#[cfg(test)]
mod tests {
    use fearless_simd::Level;

    use super::*;
    use crate::backend::cpu::with_simd;

    fn worst_ulps<S: Simd>(
        simd: S,
        ours: impl Fn(Lanes<S>) -> Lanes<S>,
        exact: fn(f64) -> f64,
        reach: f64,
    ) -> f64 {
        let ulps = |index: i32| {
            let x = reach * (f64::from(index) * 0.618_033_988_749).sin().powi(5);
            ((ours(Lanes::<S>::splat(simd, x))[0] - exact(x)) / exact(x) / f64::EPSILON).abs()
        };
        (1..20_000).map(ulps).max_by(f64::total_cmp).unwrap()
    }

    fn check<S: Simd>(simd: S) {
        let rough = |x: Lanes<S>| Lanes::<S>::from_bits(x.sqrt().recip().to_bits() & (u64::MAX << 38));
        let worst = [
            ("exp", worst_ulps(simd, exp::<S>, f64::exp, 700.0)),
            ("expm1", worst_ulps(simd, exp_minus_one::<S>, f64::exp_m1, 50.0)),
            ("sinh", worst_ulps(simd, |x| sinh_cosh::<S>(x).0, f64::sinh, 50.0)),
            ("cosh", worst_ulps(simd, |x| sinh_cosh::<S>(x).1, f64::cosh, 50.0)),
            ("sin", worst_ulps(simd, |x| sin_cos::<S>(x).0, f64::sin, 1e5)),
            ("cos", worst_ulps(simd, |x| sin_cos::<S>(x).1, f64::cos, 1e5)),
            ("log", worst_ulps(simd, |x| log::<S>(x.abs()), |x| x.abs().ln(), 1e3)),
            ("log1p", worst_ulps(simd, log_one_plus::<S>, f64::ln_1p, 0.99)),
            ("atan2", worst_ulps(simd, |x| atan2::<S>(x, x - 3.0), |x| x.atan2(x - 3.0), 30.0)),
            (
                "refine",
                worst_ulps(
                    simd,
                    |x| refine::<S, 1>([x.abs()], [rough(x.abs())])[0],
                    |x| x.abs().powf(-0.5),
                    1e9,
                ),
            ),
            (
                "inverse root",
                worst_ulps(simd, |x| Roots::Refined.inverse::<S>(x.abs()), |x| x.abs().powf(-0.5), 1e9),
            ),
        ];
        let rough = worst_ulps(simd, |x| rough_power::<S>(x.abs(), -0.1), |x| x.abs().powf(-0.1), 1e9);
        assert!(rough * f64::EPSILON < 1e-5, "{rough}");
        assert!(worst.iter().all(|&(_, ulps)| ulps <= 3.0), "{worst:?}");
        let at = |x| exp::<S>(Lanes::<S>::splat(simd, x))[0];
        assert_eq!((at(-720.0), at(-1e300), at(1e300)), (0.0, 0.0, f64::INFINITY));
        assert!(at(f64::NAN).is_nan());
    }

    #[test]
    fn functions_are_within_three_ulps_of_the_standard_library() {
        for level in [Level::new(), Level::baseline()] {
            with_simd!(level, simd => check(simd));
        }
    }
}
