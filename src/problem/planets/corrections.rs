//! The forces beside those of point masses, as formulas.

use super::bodies::{BODIES, EARTH, EARTH_POLE, SPEED_OF_LIGHT, SUN, SUN_VELOCITY};
use crate::formula::Formula;

/// From the Sun, the velocity relative to the Sun, from the Earth, and the Earth's pole.
pub(crate) const INPUTS: [&str; 12] = ["x", "y", "z", "vx", "vy", "vz", "ex", "ey", "ez", "px", "py", "pz"];
/// The slots of the table that those four vectors come from.
pub(crate) const SOURCES: [usize; 4] = [SUN, SUN_VELOCITY, EARTH, EARTH_POLE];
/// In au. Further from the Earth, its figure is under 1e-13 of the Sun's pull.
pub(crate) const FIGURES_RANGE: f64 = 0.1;
/// The Earth's GM times J₂R², and what keeps the distance from it above zero for a member that is the Earth.
pub(crate) const OBLATENESS: [&str; 2] = ["figure", "softening"];
/// Marsden's accelerations in au/day², the constants of their law, and a delay, under JPL's names.
pub(crate) const OUTGASSING: [&str; 9] = ["A1", "A2", "A3", "ALN", "R0", "NM", "NN", "NK", "DT"];

/// A value for each of the [`OUTGASSING`] parameters.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Law(pub [f64; OUTGASSING.len()]);

impl Law {
    /// Of water ice.
    pub const COMET: Self = Self([0.0, 0.0, 0.0, 0.111_262_042_6, 2.808, 2.15, 5.093, 4.6142, 0.0]);
    /// r⁻²
    pub const ASTEROID: Self = Self([0.0, 0.0, 0.0, 1.0, 1.0, 2.0, 0.0, 0.0, 0.0]);
    /// Where the constants of g(r) are among the parameters.
    pub const CONSTANTS: std::ops::Range<usize> = 3..8;

    /// With NK = 0, NN means nothing.
    pub fn tidied(mut self) -> Self {
        if let [.., nn, 0.0, _] = &mut self.0 {
            *nn = 0.0;
        }
        self
    }

    /// For a row that gives none of its own.
    pub fn usual(is_comet: bool) -> Self {
        if is_comet { Self::COMET } else { Self::ASTEROID }
    }
}

const V2: &str = "(vx^2 + vy^2 + vz^2)";
const RV: &str = "(x*vx + y*vy + z*vz)";

pub(super) fn relativity(axis: usize) -> String {
    let (q, v, mu) = (INPUTS[axis], INPUTS[3 + axis], BODIES[SUN].mu);
    let factor = format!("({:e}/r^3)", mu / SPEED_OF_LIGHT.powi(2));
    format!("({factor}*({:e}/r - {V2}))*{q} + ({factor}*(4*{RV}))*{v}", 4.0 * mu)
}

pub(super) fn oblateness(axis: usize) -> String {
    let (square, height) = ("(ex^2 + ey^2 + ez^2 + softening)", "(ex*px + ey*py + ez*pz)");
    let (factor, q, pole) = (format!("(figure*{square}^-2.5)"), INPUTS[6 + axis], INPUTS[9 + axis]);
    format!("({factor}*(7.5*{height}^2/{square} - 1.5))*{q} + ({factor}*(-3*{height}))*{pole}")
}

pub(super) fn outgassing(axis: usize) -> String {
    let [[q, next, last], [v, next_v, last_v]] =
        [0, 3].map(|first| [0, 1, 2].map(|turn| INPUTS[first + (axis + turn) % 3]));
    let law = "(ALN*exp(-NM*log(r/R0) - NK*log(1 + exp(NN*log(r/R0)))))";
    // Over the angular momentum, r²v − (r·v)r is r times the transverse direction, and r × v the normal.
    let per_momentum = format!("({law}/sqrt(r^2*{V2} - {RV}^2))");
    format!(
        "(({law}*A1 - {per_momentum}*A2*{RV})/r)*{q} + ({per_momentum}*A2*r)*{v} + ({per_momentum}*A3)*({next}*{last_v} - {last}*{next_v})"
    )
}

pub(super) fn sum(terms: &[fn(usize) -> String], axis: usize) -> Formula {
    let terms: Vec<String> = terms.iter().map(|term| term(axis)).collect();
    Formula::parse(&if terms.is_empty() { "0".to_owned() } else { terms.join(" + ") })
        .expect("the corrections are valid formulas")
}
