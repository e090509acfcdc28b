//! Bounds on a function of time, and on its slope, over a range of times.
//!
//! They only say where steps must be short, so they are not rounded outwards.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::ops::{Add, Mul};

use super::Unary;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ZERO: Self = Self::point(0.0);
    const ENTIRE: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub const fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// In either order. Nothing is known if one is NaN.
    pub fn between(a: f64, b: f64) -> Self {
        if a.is_nan() || b.is_nan() { Self::ENTIRE } else { Self { low: a.min(b), high: a.max(b) } }
    }

    /// The greatest absolute value.
    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low)
    }

    /// The least absolute value.
    pub fn mignitude(self) -> f64 {
        self.low.max(-self.high).max(0.0)
    }

    fn abs(self) -> Self {
        Self { low: self.mignitude(), high: self.magnitude() }
    }

    fn through_monotone(self, function: impl Fn(f64) -> f64) -> Self {
        Self::between(function(self.low), function(self.high))
    }

    fn sin(self) -> Self {
        let holds = |angle: f64| ((self.low - angle) / TAU).ceil() <= ((self.high - angle) / TAU).floor();
        let ends = self.through_monotone(f64::sin);
        Self {
            low: if holds(-FRAC_PI_2) { -1.0 } else { ends.low.max(-1.0) },
            high: if holds(FRAC_PI_2) { 1.0 } else { ends.high.min(1.0) },
        }
    }

    fn cos(self) -> Self {
        (self + Self::point(FRAC_PI_2)).sin()
    }

    fn power(self, exponent: f64) -> Self {
        let base = match exponent.rem_euclid(2.0) {
            0.0 => self.abs(),
            1.0 if exponent < 0.0 && self.mignitude() == 0.0 => return Self::ENTIRE,
            1.0 => self,
            _ => Self { low: self.low.max(0.0), high: self.high.max(0.0) },
        };
        base.through_monotone(|value| value.powf(exponent))
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::between(self.low + other.low, self.high + other.high)
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        // An infinite end stands for large numbers, which zero still cancels.
        let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let [first, second] =
            [self.low, self.high].map(|end| other.through_monotone(|value| times(end, value)));
        Self { low: first.low.min(second.low), high: first.high.max(second.high) }
    }
}

/// A function and its derivative in time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Enclosure {
    pub value: Interval,
    pub slope: Interval,
}

impl Enclosure {
    pub const fn constant(value: f64) -> Self {
        Self { value: Interval::point(value), slope: Interval::ZERO }
    }

    /// The chain rule, for a function with this `value` and `derivative` here.
    fn chained(self, value: Interval, derivative: Interval) -> Self {
        Self { value, slope: derivative * self.slope }
    }

    pub fn power(self, exponent: f64) -> Self {
        match self.value.power(exponent) {
            // Across an odd pole it leaps against its slope.
            Interval::ENTIRE => self.chained(Interval::ENTIRE, Interval::ENTIRE),
            value => self.chained(value, Interval::point(exponent) * self.value.power(exponent - 1.0)),
        }
    }

    /// For a monotone function, whose derivative is monotone in |x|.
    pub fn through(self, function: fn(f64) -> f64, derivative: fn(f64) -> f64) -> Self {
        self.chained(self.value.through_monotone(function), self.value.abs().through_monotone(derivative))
    }

    /// A jump has no slope here.
    pub fn apply(self, function: Unary) -> Self {
        let (x, minus) = (self.value, Interval::point(-1.0));
        match function {
            Unary::Sin => self.chained(x.sin(), x.cos()),
            Unary::Cos => self.chained(x.cos(), minus * x.sin()),
            Unary::Exp => self.chained(x.through_monotone(f64::exp), x.through_monotone(f64::exp)),
            Unary::Log => self.chained(x.through_monotone(|x| x.max(0.0).ln()), x.power(-1.0)),
            Unary::Cosh => self.chained(x.abs().through_monotone(f64::cosh), x.through_monotone(f64::sinh)),
            Unary::Sinh => self.through(f64::sinh, f64::cosh),
            Unary::Tanh => self.through(f64::tanh, |x| x.cosh().powi(-2)),
            Unary::Atan => self.through(f64::atan, |x| (1.0 + x * x).recip()),
            Unary::Abs => self.chained(x.abs(), x.through_monotone(f64::signum)),
            Unary::Step | Unary::Floor => self.chained(x.through_monotone(function.real()), Interval::ZERO),
            _ => self.chained(Interval::ENTIRE, Interval::ENTIRE),
        }
    }
}

impl Add for Enclosure {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, slope: self.slope + other.slope }
    }
}

impl Mul for Enclosure {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { value: self.value * other.value, slope: self.slope * other.value + self.value * other.slope }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_and_difference_quotient_lies_within_its_bounds() {
        let functions = [
            Unary::Sin,
            Unary::Cos,
            Unary::Exp,
            Unary::Cosh,
            Unary::Sinh,
            Unary::Tanh,
            Unary::Atan,
            Unary::Abs,
        ];
        for (low, high) in [(-0.7, 0.4), (0.3, 2.0), (-5.0, -1.2), (1.0, 9.0)] {
            let time = Enclosure { value: Interval::between(low, high), slope: Interval::point(1.0) };
            let check = |bounds: Enclosure, function: &dyn Fn(f64) -> f64| {
                let holds =
                    |range: Interval, value: f64| (range.low - 1e-9..=range.high + 1e-9).contains(&value);
                let times: Vec<f64> =
                    (0..=50).map(|index| low + (high - low) * f64::from(index) / 50.0).collect();
                for pair in times.windows(2) {
                    let quotient = (function(pair[1]) - function(pair[0])) / (pair[1] - pair[0]);
                    assert!(
                        holds(bounds.value, function(pair[0])) && holds(bounds.slope, quotient),
                        "{bounds:?}"
                    );
                }
            };
            for function in functions {
                check(time.apply(function), &function.real());
                check(time.apply(function) * time + time, &|t| function.real()(t) * t + t);
            }
            [-3.0, -2.0, 2.0, 3.0, 20.0].into_iter().for_each(|p| check(time.power(p), &|t| t.powf(p)));
        }
    }
}
