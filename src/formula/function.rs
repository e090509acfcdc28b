//! The functions that a formula can call.

use super::Unary;
use super::wide::Bits;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Function {
    Holomorphic(Unary),
    Special(Special),
    Tan,
    Power,
    /// Defined on the real axis only, so never of a coordinate that turns complex.
    RealUnary(fn(f64) -> f64),
    RealBinary(fn(f64, f64) -> f64),
}

/// Its value is an expansion, and its derivative has a rule of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Special {
    Erf,
    Asinh,
    /// γ(a, u)/uᵃ, which is entire in u.
    Gamma(Bits),
    /// The potential of a bulge of density r^−α·exp(−r²) against r², over 2π times its density's factor. It is zero at infinity.
    Bulge,
}

impl Special {
    /// Of those that every formula may call.
    pub fn real(self) -> fn(f64) -> f64 {
        match self {
            Self::Erf => libm::erf,
            Self::Asinh => f64::asinh,
            Self::Gamma(_) | Self::Bulge => unreachable!("only named potentials have it"),
        }
    }
}

/// Keeps NaN, which `f64::min` and `f64::max` would hide.
fn choose(first: bool, a: f64, b: f64) -> f64 {
    if first || a.is_nan() { a } else { b }
}

const FUNCTIONS: &[(&str, Function)] = &[
    ("sqrt", Function::Holomorphic(Unary::Root)),
    ("exp", Function::Holomorphic(Unary::Exp)),
    ("log", Function::Holomorphic(Unary::Log)),
    ("ln", Function::Holomorphic(Unary::Log)),
    ("sin", Function::Holomorphic(Unary::Sin)),
    ("cos", Function::Holomorphic(Unary::Cos)),
    ("tan", Function::Tan),
    ("sinh", Function::Holomorphic(Unary::Sinh)),
    ("cosh", Function::Holomorphic(Unary::Cosh)),
    ("tanh", Function::Holomorphic(Unary::Tanh)),
    ("atan", Function::Holomorphic(Unary::Atan)),
    ("asinh", Function::Special(Special::Asinh)),
    ("erf", Function::Special(Special::Erf)),
    ("pow", Function::Power),
    ("abs", Function::RealUnary(f64::abs)),
    ("sign", Function::RealUnary(|x| if x == 0.0 { 0.0 } else { x.signum() })),
    ("floor", Function::RealUnary(f64::floor)),
    ("ceil", Function::RealUnary(f64::ceil)),
    ("min", Function::RealBinary(|a, b| choose(a < b, a, b))),
    ("max", Function::RealBinary(|a, b| choose(a > b, a, b))),
    ("atan2", Function::RealBinary(f64::atan2)),
];

impl Function {
    pub fn named(name: &str) -> Option<Self> {
        FUNCTIONS.iter().find(|(known, _)| *known == name).map(|&(_, function)| function)
    }

    pub fn list() -> String {
        FUNCTIONS.iter().map(|&(name, _)| name).collect::<Vec<_>>().join(", ")
    }

    pub fn arity(self) -> usize {
        if matches!(self, Self::Power | Self::RealBinary(_)) { 2 } else { 1 }
    }
}
