//! Lanes as the [`Real`] that step control is written in.

use fearless_simd::prelude::*;

use super::elementary::{log, rough_power, splat};
use super::{Lanes, Mask};
use crate::stepping::Real;

#[derive(Clone, Copy)]
pub(super) struct Vector<S: Simd>(pub Lanes<S>);

macro_rules! operators {
    ($($name:ident::$method:ident($kind:ty) = |$a:ident, $b:ident| $result:expr;)*) => {$(
        impl<S: Simd> std::ops::$name<$kind> for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $b: $kind) -> Self {
                let Self($a) = self;
                Self($result)
            }
        }
    )*};
}

operators! {
    Add::add(Self) = |a, b| a + b.0;
    Sub::sub(Self) = |a, b| a - b.0;
    Mul::mul(Self) = |a, b| a * b.0;
    Div::div(Self) = |a, b| a / b.0;
    Mul::mul(f64) = |a, b| a * b;
}

/// Counts are exact in f64, and there they share their masks with the other numbers.
impl<S: Simd> Real for Vector<S> {
    type Mask = Mask<S>;
    type Count = Self;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(splat::<S>(self.0, value))
    }
    #[inline(always)]
    fn splat_count(self, count: u32) -> Self {
        self.splat(count.into())
    }
    #[inline(always)]
    fn of_count(count: Self) -> Self {
        count
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.abs())
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }
    #[inline(always)]
    fn ln(self) -> Self {
        Self(log::<S>(self.0))
    }
    #[inline(always)]
    fn rough_power(self, exponent: f64) -> Self {
        Self(rough_power::<S>(self.0, exponent))
    }
    #[inline(always)]
    fn map(self, function: fn(f64) -> f64) -> Self {
        Self(Lanes::<S>::from_fn(self.0.token(), |lane| function(self.0[lane])))
    }
    #[inline(always)]
    fn below(self, other: Self) -> Mask<S> {
        self.0.simd_lt(other.0)
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> Mask<S> {
        self.0.simd_le(other.0)
    }
    #[inline(always)]
    fn has_reached(count: Self, limit: Self) -> Mask<S> {
        limit.at_most(count)
    }
    #[inline(always)]
    fn select(when: Mask<S>, then: Self, otherwise: Self) -> Self {
        Self(when.select(then.0, otherwise.0))
    }
    #[inline(always)]
    fn select_count(when: Mask<S>, then: Self, otherwise: Self) -> Self {
        <Self as Real>::select(when, then, otherwise)
    }
}
