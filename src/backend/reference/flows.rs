//! One step of any method on any two flows.

use num_complex::Complex64;

use crate::method::{SECOND_HALF, Scheme, Splitting};

/// The exact flows of the two parts of a problem x′ = a(x) + b(x), continued to complex time.
///
/// Both must be holomorphic in the state and in `tau`: no moduli and no conjugates.
///
/// ```
/// use symconj::{Complex64, Flows, Integrator};
///
/// struct Pendulum;
///
/// impl Flows for Pendulum {
///     fn drift(&self, state: &mut [Complex64], tau: Complex64) {
///         state[0] += tau * state[1];
///     }
///     fn kick(&self, state: &mut [Complex64], tau: Complex64) {
///         state[1] -= tau * state[0].sin();
///     }
/// }
///
/// let end = &Integrator::new().flows(&Pendulum, &[vec![1.0, 0.0]], 10.0)?[0];
/// let energy = end.state[1].powi(2) / 2.0 - end.state[0].cos();
/// assert!((energy + 1.0_f64.cos()).abs() < 1e-11);
/// # Ok::<(), symconj::Error>(())
/// ```
pub trait Flows {
    /// Advances the first part by `tau`. If one part is dissipative, it is this one.
    fn drift(&self, state: &mut [Complex64], tau: Complex64);
    /// Advances the second part by `tau`.
    fn kick(&self, state: &mut [Complex64], tau: Complex64);
}

fn compose(splitting: &Splitting, flows: &impl Flows, state: &mut [Complex64], h: Complex64) {
    let kick = |state: &mut [Complex64], coefficient: Complex64| {
        if coefficient != Complex64::ZERO {
            flows.kick(state, coefficient * h);
        }
    };
    kick(state, splitting.opening_kick);
    for stage in &splitting.stages {
        flows.drift(state, stage.drift * h);
        kick(state, stage.kick);
    }
}

/// R(γh) then R(γ̄h), where R is the recursion below this level.
fn branch(
    base: &Splitting,
    inner: &[Complex64],
    gamma: Complex64,
    flows: &impl Flows,
    start: &[Complex64],
    h: Complex64,
) -> Vec<Complex64> {
    let mut state = start.to_vec();
    for fraction in [gamma, gamma.conj()] {
        let Some((&next, below)) = inner.split_last() else {
            compose(base, flows, &mut state, fraction * h);
            continue;
        };
        let [one, other] =
            [next, next.conj()].map(|gamma| branch(base, below, gamma, flows, &state, fraction * h));
        state = one.iter().zip(other).map(|(one, other)| (one + other) / 2.0).collect();
    }
    state
}

/// The real state after a step of `h`, and the estimate of its error.
pub(crate) fn step(scheme: &Scheme, flows: &impl Flows, start: &[f64], h: f64) -> (Vec<f64>, Vec<f64>) {
    let start: Vec<Complex64> = start.iter().map(Complex64::from).collect();
    let (mut mean, mut error) = (vec![0.0; start.len()], vec![0.0; start.len()]);
    let mut include = |end: &[Complex64], weight: f64, error_weight: Complex64| {
        for (index, end) in end.iter().enumerate() {
            mean[index] += weight * end.re;
            error[index] += (error_weight * end).re;
        }
    };
    if let Some(recursion) = &scheme.recursion {
        let (&gamma, inner) = recursion.gammas.split_last().expect("a recursion has a level");
        let run = |gamma: Complex64| branch(&recursion.base, inner, gamma, flows, &start, h.into());
        if recursion.base.is_real() {
            include(&run(gamma), 1.0, -Complex64::I);
        } else {
            include(&run(gamma), 0.5, -Complex64::I * (1.0 - SECOND_HALF));
            include(&run(gamma.conj()), 0.5, Complex64::I * SECOND_HALF);
        }
    } else {
        for row in &scheme.tableau.rows {
            let mut state = start.clone();
            compose(&row.flows, flows, &mut state, h.into());
            include(&state, row.weight, row.error_weight);
        }
    }
    (mean, error)
}
