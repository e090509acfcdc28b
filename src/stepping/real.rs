//! The arithmetic that step control is written in, once for one member and for a vector of them.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Not, Sub};

/// A number, or one in each lane.
pub(crate) trait Real:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Mul<f64, Output = Self>
{
    type Mask: Copy + BitAnd<Output = Self::Mask> + BitOr<Output = Self::Mask> + Not<Output = Self::Mask>;
    /// A whole number.
    type Count: Copy + Add<Output = Self::Count>;

    /// The value in every lane. `self` only proves that the processor has such lanes.
    fn splat(self, value: f64) -> Self;
    fn splat_count(self, count: u32) -> Self::Count;
    fn of_count(count: Self::Count) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// For a positive number.
    fn ln(self) -> Self;
    /// To five digits, for a base that is not negative and an exponent between −1 and 1.
    fn rough_power(self, exponent: f64) -> Self;
    fn map(self, function: fn(f64) -> f64) -> Self;
    fn below(self, other: Self) -> Self::Mask;
    fn at_most(self, other: Self) -> Self::Mask;
    fn has_reached(count: Self::Count, limit: Self::Count) -> Self::Mask;
    fn select(when: Self::Mask, then: Self, otherwise: Self) -> Self;
    fn select_count(when: Self::Mask, then: Self::Count, otherwise: Self::Count) -> Self::Count;

    #[inline(always)]
    fn never(self) -> Self::Mask {
        self.splat(1.0).below(self.splat(0.0))
    }

    #[inline(always)]
    fn within(self, least: f64, most: f64) -> Self {
        self.max(self.splat(least)).min(self.splat(most))
    }
}

impl Real for f64 {
    type Mask = bool;
    type Count = u32;

    fn splat(self, value: f64) -> Self {
        value
    }
    fn splat_count(self, count: u32) -> u32 {
        count
    }
    fn of_count(count: u32) -> Self {
        count.into()
    }
    fn abs(self) -> Self {
        self.abs()
    }
    fn sqrt(self) -> Self {
        self.sqrt()
    }
    fn min(self, other: Self) -> Self {
        self.min(other)
    }
    fn max(self, other: Self) -> Self {
        self.max(other)
    }
    fn ln(self) -> Self {
        self.ln()
    }
    fn rough_power(self, exponent: f64) -> Self {
        self.powf(exponent)
    }
    fn map(self, function: fn(f64) -> f64) -> Self {
        function(self)
    }
    fn below(self, other: Self) -> bool {
        self < other
    }
    fn at_most(self, other: Self) -> bool {
        self <= other
    }
    fn has_reached(count: u32, limit: u32) -> bool {
        count >= limit
    }
    fn select(when: bool, then: Self, otherwise: Self) -> Self {
        if when { then } else { otherwise }
    }
    fn select_count(when: bool, then: u32, otherwise: u32) -> u32 {
        if when { then } else { otherwise }
    }
}

/// Adds to `sum`, keeping in `carry` what rounding would lose. Elsewhere it adds zeros: to leave a lane alone would
/// compile to a masked store, which is slow before AVX-512.
#[inline(always)]
pub(crate) fn add_compensated<T: Real>(when: T::Mask, sum: &mut T, carry: &mut T, increment: T) {
    let zero = increment.splat(0.0);
    let (addend, kept) = (T::select(when, increment + *carry, zero), T::select(when, zero, *carry));
    let rounded = *sum + addend;
    (*sum, *carry) = (rounded, (addend - (rounded - *sum)) + kept);
}
