//! Finds a splitting's order from its Taylor series in h on two generic test problems.
//!
//! A wrong order in a user's file would pick the wrong γ and quietly lose accuracy.

use std::array::from_fn;

use num_complex::Complex64;

use super::tableau::Splitting;

/// The highest order that can be confirmed.
pub(super) const MAX_ORDER: u32 = 16;
const TERMS: usize = MAX_ORDER as usize + 2;
/// Far above the round-off of 15-digit coefficients, and far below any real error term.
const NEGLIGIBLE: f64 = 1e-8;

/// Coefficients of h⁰, h¹, … for each of four components.
type Series = [[Complex64; 4]; TERMS];
/// The coefficient of h^k in a vector field along a series.
type Field = fn(&Series, usize) -> [Complex64; 4];

fn matrix_field<const SEED: usize>(state: &Series, k: usize) -> [Complex64; 4] {
    let entry = |i: usize, j: usize| ((SEED + 4 * i + j).pow(2) as f64).sin();
    from_fn(|i| (0..4).map(|j| entry(i, j) * state[k][j]).sum())
}

fn velocity_field(state: &Series, k: usize) -> [Complex64; 4] {
    [state[k][2], state[k][3], Complex64::ZERO, Complex64::ZERO]
}

/// The force of a cubic potential in the plane.
fn force_field(state: &Series, k: usize) -> [Complex64; 4] {
    let product = |a: usize, b: usize| (0..=k).map(|j| state[j][a] * state[k - j][b]).sum::<Complex64>();
    let along_x = -state[k][0] - 2.0 * product(0, 1) + 0.7 * product(0, 0);
    let along_y = -1.3 * state[k][1] - product(0, 0) + product(1, 1);
    [Complex64::ZERO, Complex64::ZERO, along_x, along_y]
}

fn start() -> Series {
    let mut state: Series = [[Complex64::ZERO; 4]; TERMS];
    state[0] = [0.6, -0.8, 0.9, 0.5].map(Complex64::from);
    state
}

/// The flow of a field for a time `fraction`·h. Its Lie series is Σ (τF)ⁿ/n!, because the field
/// is either linear or, for `shear`, constant along its own flow.
fn flow(state: &mut Series, field: Field, fraction: Complex64, shear: bool) {
    let mut term = *state;
    for n in 1..if shear { 2 } else { TERMS } {
        term = from_fn(|k| match k {
            0 => [Complex64::ZERO; 4],
            _ => field(&term, k - 1).map(|slope| slope * fraction / n as f64),
        });
        for (sum, part) in state.as_flattened_mut().iter_mut().zip(term.as_flattened()) {
            *sum += part;
        }
    }
}

/// The lowest power of h at which `part` of the step's error is not negligible.
fn leading_error(flows: &Splitting, second_order: bool, part: fn(Complex64) -> f64) -> u32 {
    let (drift, kick): (Field, Field) = match second_order {
        true => (velocity_field, force_field),
        false => (matrix_field::<1>, matrix_field::<17>),
    };
    let mut exact = start();
    for k in 1..TERMS {
        let (a, b) = (drift(&exact, k - 1), kick(&exact, k - 1));
        exact[k] = from_fn(|i| (a[i] + b[i]) / k as f64);
    }
    let mut state = start();
    flow(&mut state, kick, flows.opening_kick, second_order);
    for stage in &flows.stages {
        flow(&mut state, drift, stage.drift, second_order);
        flow(&mut state, kick, stage.kick, second_order);
    }
    let agrees = |k: &usize| {
        let size: f64 = exact[*k].iter().map(|term| term.norm()).sum();
        (0..4).all(|i| part(state[*k][i] - exact[*k][i]).abs() <= NEGLIGIBLE * size)
    };
    (0..TERMS).take_while(agrees).count() as u32
}

/// The order on q″ = g(q) and the order on any two flows, of the real part of a step if
/// `projected` and else of the complex step.
pub(super) fn measure(flows: &Splitting, projected: bool) -> (u32, u32) {
    let part: fn(Complex64) -> f64 = if projected { |error| error.re } else { Complex64::norm };
    let order = |second_order: bool| leading_error(flows, second_order, part) - 1;
    (order(true), order(false))
}

/// The power of h at which a step first leaves the real axis, up to `order` + 2.
pub(super) fn leading_imaginary_order(flows: &Splitting, order: u32) -> u32 {
    leading_error(flows, true, |error| error.im).min(order + 2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Method;

    #[test]
    fn series_confirm_the_published_orders() {
        for name in ["strang", "s4", "p6s7", "p8s15", "sc9", "ss10", "rkn4", "rkn6", "rkn8", "cjump1"] {
            let method = Method::named(name).unwrap();
            let expected = (method.order(), method.general_order());
            assert_eq!(measure(method.first_row(), true), expected, "{name}");
        }
    }
}
