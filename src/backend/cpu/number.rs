//! Complex numbers across lanes, which collapse to real ones when `COMPLEX` is false.
//! `shaders/number.wgsl` is their twin.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::{Add, Mul, Neg, Sub};

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::elementary::{self as real, Roots, splat};
use super::{Lanes, abreast};
use crate::backend::series;
use crate::formula::Unary;

/// `im` means nothing, and costs nothing, unless `COMPLEX`.
#[derive(Clone, Copy)]
pub(super) struct Number<S: Simd, const COMPLEX: bool = true> {
    pub re: Lanes<S>,
    pub im: Lanes<S>,
}

/// z^(−3/2), part of the way there. Each part ends in a slow square root, and a caller that takes
/// many vectors through one part at a time lets the processor overlap those.
///
/// With m = |z| and z/m = c + i·s, it is ((1 + c)(2c − 1) − i·s·(2c + 1)) / (m·√(2(m + Re z))).
#[derive(Clone, Copy)]
pub(super) struct PendingPower<S: Simd, const COMPLEX: bool> {
    value: Number<S, COMPLEX>,
    /// m², and then m + Re z.
    radicand: Lanes<S>,
    /// 1/m, or m where roots are divided; last the result's real factor.
    size: Lanes<S>,
}

impl<S: Simd, const COMPLEX: bool> PendingPower<S, COMPLEX> {
    #[inline(always)]
    pub fn new(z: Number<S, COMPLEX>) -> Self {
        Self { value: z, radicand: z.norm_squared(), size: z.re }
    }

    /// [`new`](Self::new), storing only what will be read.
    #[inline(always)]
    pub fn begin(&mut self, z: Number<S, COMPLEX>) {
        self.value.set(z);
        if COMPLEX {
            self.radicand = z.norm_squared();
        }
    }

    /// Only meaningful before [`second_root`](Self::second_root).
    #[inline(always)]
    pub fn real_part_of_base(&self) -> Lanes<S> {
        self.value.re
    }

    #[inline(always)]
    pub fn first_root(&mut self, roots: Roots) {
        if COMPLEX && roots == Roots::Refined {
            self.size = roots.inverse::<S>(self.radicand);
            self.radicand = self.radicand.mul_add(self.size, self.value.re);
        } else if COMPLEX {
            self.size = self.radicand.sqrt();
        }
    }

    /// The result is multiplied by `factor`, which must include [`Self::NORMALISER`].
    #[inline(always)]
    pub fn second_root(&mut self, roots: Roots, factor: Lanes<S>) {
        let Self { value: z, radicand, size } = *self;
        match (COMPLEX, roots) {
            (false, _) => [self.size] = roots.inverse_cubes::<S, 1>([z.re], [factor]),
            (true, Roots::Refined) => {
                let (unit, twice) = (z.scale(size), z.re * size + z.re * size);
                self.value = Number {
                    re: (unit.re + 1.0) * (twice - 1.0),
                    im: unit.im * (splat::<S>(twice, -1.0) - twice),
                };
                self.size = (factor * size) * roots.inverse::<S>(radicand);
            }
            // Times m² above and below, which leaves a single division.
            (true, Roots::Divided) => {
                let sum = size + z.re;
                self.value =
                    Number { re: sum * z.re.mul_sub(2.0, size), im: z.im * z.re.mul_sub(-2.0, size) };
                self.size = factor / (radicand * size * sum.sqrt());
            }
        }
    }

    /// In real arithmetic, takes the result from elsewhere instead.
    #[inline(always)]
    pub fn settle(&mut self, result: Lanes<S>) {
        self.size = result;
    }

    /// All that is left after the first root.
    #[inline(always)]
    pub fn finished(mut self, roots: Roots) -> Number<S, COMPLEX> {
        self.second_root(roots, splat::<S>(self.size, Self::NORMALISER));
        self.finish()
    }

    pub const NORMALISER: f64 = if COMPLEX { FRAC_1_SQRT_2 } else { 1.0 };

    #[inline(always)]
    pub fn finish(&self) -> Number<S, COMPLEX> {
        if COMPLEX { self.value.scale(self.size) } else { Number::real(self.size) }
    }
}

impl<S: Simd, const COMPLEX: bool> Number<S, COMPLEX> {
    #[inline(always)]
    pub fn real(re: Lanes<S>) -> Self {
        Self { re, im: splat::<S>(re, 0.0) }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: Complex64) -> Self {
        Self { re: Lanes::<S>::splat(simd, value.re), im: Lanes::<S>::splat(simd, value.im) }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Complex64 {
        Complex64::new(self.re[lane], self.im[lane])
    }

    #[inline(always)]
    pub fn set_lane(&mut self, lane: usize, value: Complex64) {
        (self.re[lane], self.im[lane]) = (value.re, value.im);
    }

    #[inline(always)]
    pub fn times_conjugate(self, other: Self) -> Self {
        Self {
            re: self.re.mul_add(other.re, self.im * other.im),
            im: self.im.mul_sub(other.re, self.re * other.im),
        }
    }

    /// Assigns without storing an imaginary part that nothing will read.
    #[inline(always)]
    pub fn set(&mut self, value: Self) {
        self.re = value.re;
        if COMPLEX {
            self.im = value.im;
        }
    }

    #[inline(always)]
    pub fn conjugate(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn norm_squared(self) -> Lanes<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }

    #[inline(always)]
    pub fn offset(self, shift: Lanes<S>) -> Self {
        Self { re: self.re + shift, im: self.im }
    }

    #[inline(always)]
    pub fn scale(self, factor: Lanes<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    pub fn scale_add(self, factor: Lanes<S>, addend: Self) -> Self {
        Self { re: self.re.mul_add(factor, addend.re), im: self.im.mul_add(factor, addend.im) }
    }

    /// self·factor + addend
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        let Self { re, im } = factor.scale_add(self.re, addend);
        match COMPLEX {
            true => Self { re: (-self.im).mul_add(factor.im, re), im: self.im.mul_add(factor.re, im) },
            false => Self { re, im },
        }
    }

    #[inline(always)]
    pub fn square_add(self, addend: Self) -> Self {
        let re = self.re.mul_add(self.re, addend.re);
        match COMPLEX {
            true => Self {
                re: (-self.im).mul_add(self.im, re),
                im: (self.re + self.re).mul_add(self.im, addend.im),
            },
            false => Self::real(re),
        }
    }

    /// Σ qᵢ², without conjugates.
    #[inline(always)]
    pub fn sum_of_squares<const D: usize>(q: &[Self; D]) -> Self {
        let (mut re, mut im_squares, mut half_im) = (q[0].re * q[0].re, q[0].im * q[0].im, q[0].re * q[0].im);
        for q in &q[1..] {
            re = q.re.mul_add(q.re, re);
            im_squares = q.im.mul_add(q.im, im_squares);
            half_im = q.re.mul_add(q.im, half_im);
        }
        if COMPLEX { Self { re: re - im_squares, im: half_im + half_im } } else { Self::real(re) }
    }

    #[inline(always)]
    pub fn inverse(self) -> Self {
        if COMPLEX {
            self.conjugate().scale(self.norm_squared().recip())
        } else {
            Self::real(self.re.recip())
        }
    }

    #[inline(always)]
    pub fn roots(self) -> Roots {
        Roots::of_numbers::<S>(self.re, COMPLEX)
    }

    /// (z + |z|) / √(2(|z| + Re z)), for Re z > 0.
    #[inline(always)]
    fn root(self) -> Self {
        if !COMPLEX {
            return Self::real(self.re.sqrt());
        }
        let sum = self.offset(self.norm_squared().sqrt());
        sum.scale(self.roots().inverse::<S>(sum.re + sum.re))
    }

    #[inline(always)]
    pub fn inverse_root(self) -> Self {
        if !COMPLEX {
            return Self::real(self.roots().inverse::<S>(self.re));
        }
        let square = self.norm_squared();
        if self.roots() == Roots::Refined {
            let inverse = self.roots().inverse::<S>(square);
            let sum = self.conjugate().offset(square * inverse);
            return sum.scale(inverse * self.roots().inverse::<S>(sum.re + sum.re));
        }
        let modulus = square.sqrt();
        let sum = self.conjugate().offset(modulus);
        sum.scale((modulus * (sum.re + sum.re).sqrt()).recip())
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let size = real::exp::<S>(self.re);
        if !COMPLEX {
            return Self::real(size);
        }
        let (sine, cosine) = real::sin_cos::<S>(self.im);
        Self { re: size * cosine, im: size * sine }
    }

    /// exp(z) − 1, without cancellation for small z.
    #[inline(always)]
    pub fn exp_minus_one(self) -> Self {
        let grown = real::exp_minus_one::<S>(self.re);
        if !COMPLEX {
            return Self::real(grown);
        }
        let (sine, cosine) = real::sin_cos::<S>(self.im * 0.5);
        let twice = (grown + 1.0) * (sine + sine);
        Self { re: (-twice).mul_add(sine, grown), im: twice * cosine }
    }

    /// (sin z, cos z)
    #[inline(always)]
    fn sin_cos(self) -> (Self, Self) {
        let (sine, cosine) = real::sin_cos::<S>(self.re);
        if !COMPLEX {
            return (Self::real(sine), Self::real(cosine));
        }
        let (sinh, cosh) = real::sinh_cosh::<S>(self.im);
        (Self { re: sine * cosh, im: cosine * sinh }, Self { re: cosine * cosh, im: -sine * sinh })
    }

    /// (sinh z, cosh z)
    #[inline(always)]
    fn sinh_cosh(self) -> (Self, Self) {
        let (sinh, cosh) = real::sinh_cosh::<S>(self.re);
        if !COMPLEX {
            return (Self::real(sinh), Self::real(cosh));
        }
        let (sine, cosine) = real::sin_cos::<S>(self.im);
        (Self { re: sinh * cosine, im: cosh * sine }, Self { re: cosh * cosine, im: sinh * sine })
    }

    #[inline(always)]
    fn atan(self) -> Self {
        let Self { re: x, im: y } = self;
        if !COMPLEX {
            return Self::real(real::atan2::<S>(x, splat::<S>(x, 1.0)));
        }
        let to_pole = Self { re: x, im: y - 1.0 }.norm_squared();
        Self {
            re: real::atan2::<S>(x + x, -self.norm_squared() + 1.0) * 0.5,
            im: real::log_one_plus::<S>(y * 4.0 / to_pole) * 0.25,
        }
    }

    #[inline(always)]
    fn logs<const N: usize>(z: [Self; N]) -> [Self; N] {
        let sizes = real::logs::<S, N>(abreast!([z[0].re; N], |k| if COMPLEX {
            z[k].norm_squared()
        } else {
            z[k].re
        }));
        abreast!(z, |k| match COMPLEX {
            true => Self { re: sizes[k] * 0.5, im: real::atan2::<S>(z[k].im, z[k].re) },
            false => Self::real(sizes[k]),
        })
    }

    #[inline(always)]
    fn log(self) -> Self {
        Self::logs([self])[0]
    }

    /// Near zero, from log(1 + x) = 2·atanh(s) with s = x/(2 + x). A form that no lane needs is skipped,
    /// so the series is kept to where the plain form would lose more than a digit.
    #[inline(always)]
    fn halo_pulls<const N: usize>(x: [Self; N]) -> [Self; N] {
        const REACH: f64 = 0.125;
        const TERMS: usize = 6;
        let one = splat::<S>(x[0].re, 1.0);
        let above_one = abreast!(x, |k| x[k].offset(one));
        let sizes = abreast!([one; N], |k| if COMPLEX { x[k].norm_squared() } else { x[k].re * x[k].re });
        let near = abreast!([one.simd_lt(one); N], |k| sizes[k].simd_lt(REACH * REACH));
        let (mut pulls, mut all, mut any) = (x, near[0], near[0]);
        for k in 1..N {
            (all, any) = (all & near[k], any | near[k]);
        }
        if !all.all_true() {
            // The x that the logarithm sees, after rounding.
            let x = abreast!(x, |k| above_one[k].offset(-one));
            let logs = Self::logs(above_one);
            let inverse = abreast!(x, |k| (above_one[k] * (x[k] * x[k])).inverse());
            pulls = abreast!(x, |k| (logs[k] * above_one[k] - x[k]) * inverse[k]);
        }
        if any.any_true() {
            let inverse = abreast!(x, |k| (above_one[k] * above_one[k].offset(one)).inverse());
            let shrink = abreast!(x, |k| inverse[k] * above_one[k]);
            let s = abreast!(x, |k| x[k] * shrink[k]);
            let (square, mut sums) =
                (abreast!(x, |k| s[k] * s[k]), [Self::real(one * series::ATANH[TERMS - 1]); N]);
            for &term in series::ATANH[..TERMS - 1].iter().rev() {
                sums = abreast!(x, |k| sums[k].mul_add(square[k], Self::real(one * term)));
            }
            for k in 0..N {
                let close = (shrink[k] * shrink[k] * (s[k] + s[k])).mul_add(sums[k], inverse[k]);
                pulls[k] = Self {
                    re: near[k].select(close.re, pulls[k].re),
                    im: near[k].select(close.im, pulls[k].im),
                };
            }
        }
        pulls
    }

    /// [`apply`](Self::apply) to several vectors. In real arithmetic, the functions that most forces wait on go abreast.
    #[inline(always)]
    pub fn apply_to_all<const N: usize>(z: [Self; N], function: Unary) -> [Self; N] {
        let (x, roots) = (abreast!([z[0].re; N], |k| z[k].re), z[0].roots());
        let results = match function {
            Unary::InverseRoot if !COMPLEX => roots.inverses::<S, N>(x),
            Unary::InverseRootCubed if !COMPLEX => roots.inverse_cubes::<S, N>(x, [splat::<S>(x[0], 1.0); N]),
            Unary::Log => return Self::logs(z),
            Unary::HaloPull => return Self::halo_pulls(z),
            _ => return abreast!(z, |k| z[k].apply(function)),
        };
        abreast!(z, |k| Self::real(results[k]))
    }

    #[inline(always)]
    pub fn apply(self, function: Unary) -> Self {
        match function {
            Unary::Square => Self::sum_of_squares(&[self]),
            Unary::Inverse => self.inverse(),
            Unary::Root => self.root(),
            Unary::InverseRoot => self.inverse_root(),
            Unary::InverseRootCubed => {
                let (mut power, roots) = (PendingPower::new(self), self.roots());
                power.first_root(roots);
                power.finished(roots)
            }
            Unary::Exp => self.exp(),
            Unary::Log => self.log(),
            Unary::Sin => self.sin_cos().0,
            Unary::Cos => self.sin_cos().1,
            Unary::Sinh => self.sinh_cosh().0,
            Unary::Cosh => self.sinh_cosh().1,
            Unary::Tanh => {
                // Beyond 20 the result is ±1 to the last bit, and the parts would overflow.
                let bound = splat::<S>(self.re, 20.0).copysign(self.re);
                let re = self.re.abs().simd_gt(20.0).select(bound, self.re);
                let (sinh, cosh) = Self { re, im: self.im }.sinh_cosh();
                sinh * cosh.inverse()
            }
            Unary::Atan => self.atan(),
            Unary::HaloPull => Self::halo_pulls([self])[0],
            Unary::Step => {
                Self::real(self.re.simd_ge(0.0).select(splat::<S>(self.re, 1.0), splat::<S>(self.re, 0.0)))
            }
            Unary::Abs => Self::real(self.re.abs()),
            Unary::Floor => Self::real(self.re.floor()),
        }
    }

    /// Positive while the argument is clear of the function's branch cuts, if it has any.
    #[inline(always)]
    pub fn margin(self, function: Unary) -> Option<Lanes<S>> {
        match function {
            Unary::Atan if COMPLEX => Some(self.re.abs().max(0.75) - self.im.abs()),
            Unary::HaloPull => Some(self.re + 1.0),
            Unary::InverseRoot if !COMPLEX => Some(self.re - f64::MIN_POSITIVE),
            _ if function.needs_right_half_plane() => Some(self.re),
            _ => None,
        }
    }
}

impl<S: Simd, const COMPLEX: bool> Add for Number<S, COMPLEX> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd, const COMPLEX: bool> Neg for Number<S, COMPLEX> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { re: -self.re, im: -self.im }
    }
}

impl<S: Simd, const COMPLEX: bool> Sub for Number<S, COMPLEX> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<S: Simd, const COMPLEX: bool> Mul for Number<S, COMPLEX> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        match COMPLEX {
            true => Self {
                re: self.re.mul_sub(other.re, self.im * other.im),
                im: self.re.mul_add(other.im, self.im * other.re),
            },
            false => Self::real(self.re * other.re),
        }
    }
}
