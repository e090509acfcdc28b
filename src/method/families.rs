//! Constructions that raise the order of a time-symmetric base method.

use std::f64::consts::PI;

use num_complex::Complex64;

/// Step fractions for the base method, in the order they are applied.
pub(super) type Fractions = Vec<Complex64>;

/// γ[m], for which S(γh) followed by S(γ̄h) cancels the leading error of a method of order m.
fn gamma(order: u32) -> Complex64 {
    Complex64::new(0.5, 0.5 * (PI / f64::from(2 * (order + 1))).tan())
}

/// The γ of each level, innermost first.
pub(super) fn gammas(base_order: u32, levels: u32) -> Vec<Complex64> {
    (0..levels).map(|level| gamma(base_order + 2 * level)).collect()
}

/// (g·first, ḡ·second).
fn conjugate_pair(g: Complex64, first: &[Complex64], second: &[Complex64]) -> Fractions {
    first.iter().map(|a| g * a).chain(second.iter().map(|a| g.conj() * a)).collect()
}

/// The rows of Γ ⊗ … ⊗ Γ: each row is paired with itself (Casas and Escorihuela-Tomàs).
pub(super) fn t_rows(gammas: &[Complex64]) -> Vec<Fractions> {
    gammas.iter().fold(vec![vec![Complex64::ONE]], |rows, &g| {
        let with = |g: Complex64| rows.iter().map(move |row| conjugate_pair(g, row, row));
        with(g).chain(with(g.conj())).collect()
    })
}

/// The R recursion written out: each row is paired with every row.
pub(super) fn r_rows(gammas: &[Complex64]) -> Vec<Fractions> {
    gammas.iter().fold(vec![vec![Complex64::ONE]], |rows, &g| {
        let pairs = || rows.iter().flat_map(|u| rows.iter().map(move |v| (u, v)));
        let with = |g: Complex64| pairs().map(move |(u, v)| conjugate_pair(g, u, v));
        with(g).chain(with(g.conj())).collect()
    })
}

/// Nested triple jumps (α, 1 − 2α, α). The complex α is the root of least phase.
pub(super) fn triple_jump(base_order: u32, levels: u32, complex: bool) -> Fractions {
    (0..levels).fold(vec![Complex64::ONE], |inner, level| {
        let degree = f64::from(base_order + 2 * level + 1);
        let root = degree.recip().exp2();
        let outer = if complex {
            let w = Complex64::cis(PI / degree);
            w / (root + 2.0 * w)
        } else {
            (2.0 - root).recip().into()
        };
        let jumps = [outer, 1.0 - 2.0 * outer, outer];
        jumps.iter().flat_map(|jump| inner.iter().map(move |a| jump * a)).collect()
    })
}

/// Weights that extrapolate runs of the given numbers of equal substeps to step zero, in h².
pub(super) fn extrapolation_weights(substeps: &[u32]) -> Vec<f64> {
    let weight = |k: u32| {
        // Both products are exact integers, so each weight is rounded once.
        let others = || substeps.iter().filter(move |&&j| j != k).map(|&j| i128::from(j));
        let k = i128::from(k);
        let above: i128 = others().map(|_| k * k).product();
        let below: i128 = others().map(|j| k * k - j * j).product();
        above as f64 / below as f64
    };
    substeps.iter().map(|&k| weight(k)).collect()
}
