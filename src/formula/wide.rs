//! Numbers of about 32 digits, for what the host works out once for each member. The phase of a
//! force at a Julian date is the small remainder of a large product, and needs them.

use std::hash::{Hash, Hasher};
use std::ops::{Add, Mul};

use twofloat::{TwoFloat, consts};

/// Larger exponents are left to `powf`.
const MOST_FACTORS: f64 = 16.0;

/// Compared by its bits, so that it can be part of a key.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wide(TwoFloat);

impl Wide {
    pub const PI: Self = Self(consts::PI);

    /// The nearest f64.
    pub fn get(self) -> f64 {
        self.0.hi()
    }

    /// A pair turns infinities into NaN, and loses the sign of zero.
    fn checked(pair: TwoFloat, plain: f64) -> Self {
        if plain.is_normal() && (pair.hi() + pair.lo()).is_finite() { Self(pair) } else { plain.into() }
    }

    pub fn power(self, exponent: f64) -> Self {
        let plain = self.get().powf(exponent);
        if (2.0 * exponent).fract() != 0.0 || exponent.abs() > MOST_FACTORS {
            return plain.into();
        }
        let first = if exponent.fract() == 0.0 { 1.0.into() } else { self.0.sqrt() };
        let product = (0..exponent.abs() as u32).fold(first, |product, _| product * self.0);
        if exponent >= 0.0 {
            return Self::checked(product, plain);
        }
        // One step of Newton's method, since the crate's own division keeps only 16 digits.
        let guess = product.hi().recip();
        Self::checked((1.0 - product * guess) * guess + guess, plain)
    }

    /// The same angle, between −π and π.
    pub fn reduced(self) -> Self {
        let turns = (self.get() / std::f64::consts::TAU).round();
        Self(self.0 - consts::TAU * turns)
    }

    fn bits(self) -> [u64; 2] {
        [self.0.hi(), self.0.lo() + 0.0].map(f64::to_bits)
    }
}

impl From<f64> for Wide {
    fn from(value: f64) -> Self {
        Self(value.into())
    }
}

impl Add for Wide {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let sum = self.0 + other.0;
        if sum.hi().is_finite() { Self(sum) } else { (self.get() + other.get()).into() }
    }
}

impl Mul for Wide {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::checked(self.0 * other.0, self.get() * other.get())
    }
}

impl PartialEq for Wide {
    fn eq(&self, other: &Self) -> bool {
        self.bits() == other.bits()
    }
}

impl Eq for Wide {}

impl Hash for Wide {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bits().hash(state);
    }
}

/// An f64 compared by its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Bits(u64);

impl From<f64> for Bits {
    fn from(value: f64) -> Self {
        Self(value.to_bits())
    }
}

impl Bits {
    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}
