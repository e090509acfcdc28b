//! Taylor series and constants behind the elementary functions of the cpu path and the shaders.
//!
//! Each series has enough terms for f64 on its reduced range; narrower precisions use a prefix.

const fn inverse_factorials<const TERMS: usize>(first: u64, stride: u64, sign: f64) -> [f64; TERMS] {
    let mut terms = [0.0; TERMS];
    let (mut index, mut reached, mut factorial, mut signed) = (0, 1, 1_u64, 1.0);
    while index < TERMS {
        while reached < first + stride * index as u64 {
            reached += 1;
            factorial *= reached;
        }
        terms[index] = signed / factorial as f64;
        signed *= sign;
        index += 1;
    }
    terms
}

const fn inverse_odd_numbers<const TERMS: usize>(sign: f64) -> [f64; TERMS] {
    let mut terms = [0.0; TERMS];
    let (mut index, mut signed) = (0, 1.0);
    while index < TERMS {
        terms[index] = signed / (2 * index + 3) as f64;
        signed *= sign;
        index += 1;
    }
    terms
}

/// exp(x) − 1 = x + x²·P(x), for |x| ≤ ½ ln 2.
pub(super) const EXP: [f64; 12] = inverse_factorials(2, 1, 1.0);
/// sin x = x − x³·P(x²), for |x| ≤ π/4.
pub(super) const SIN: [f64; 8] = inverse_factorials(3, 2, -1.0);
/// cos x = 1 − x²·P(x²), for |x| ≤ π/4.
pub(super) const COS: [f64; 8] = inverse_factorials(2, 2, -1.0);
/// atanh x = x + x³·P(x²), for |x| ≤ 3 − 2√2.
pub(super) const ATANH: [f64; 10] = inverse_odd_numbers(1.0);
/// atan x = x − x³·P(x²), for |x| ≤ tan(π/8).
pub(super) const ATAN: [f64; 19] = inverse_odd_numbers(-1.0);

/// ∫ exp((1 − s)·z)·s⁸ ds from 0 to 1, which is 8!·φ₉(z), for |z| ≤ [`MOMENT_REACH`].
pub(super) const MOMENT: [f64; 20] = {
    let (mut terms, mut power) = ([1.0 / 9.0; 20], 1);
    while power < terms.len() {
        terms[power] = terms[power - 1] / (power + 9) as f64;
        power += 1;
    }
    terms
};
pub(super) const MOMENT_REACH: f64 = 3.0;

/// The square of the reach of [`ATANH`].
pub(super) const ATANH_REACH: f64 = 0.0295;
pub(super) const TAN_PI_8: f64 = std::f64::consts::SQRT_2 - 1.0;
/// Constants as an f64 and what it leaves over.
pub(super) const LN_2: (f64, f64) = (std::f64::consts::LN_2, 2.319_046_813_846_299_6e-17);
pub(super) const HALF_PI: (f64, f64) = (std::f64::consts::FRAC_PI_2, 6.123_233_995_736_766e-17);

/// A constant in three parts, the first two of only `bits` bits, so that their products with a
/// whole number are exact without a fused multiply-add (Cody and Waite).
pub(super) const fn parts((high, low): (f64, f64), bits: u32) -> [f64; 3] {
    let mask = u64::MAX << (53 - bits);
    let first = f64::from_bits(high.to_bits() & mask);
    let second = f64::from_bits((high - first).to_bits() & mask);
    [first, second, (high - first - second) + low]
}
