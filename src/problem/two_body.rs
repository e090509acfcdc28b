//! The exact two-body solution in universal variables, for every conic.
//!
//! It converts elements and judges errors. No integration uses it.

use std::f64::consts::TAU;

use super::orbit::Orbit;
use crate::model::{dot, norm};

/// 1/n!, as far as the series of |x| < 4 needs.
const INVERSE_FACTORIALS: [f64; 28] = {
    let (mut table, mut factorial, mut n) = ([1.0; 28], 1.0, 1);
    while n < table.len() {
        factorial *= n as f64;
        table[n] = 1.0 / factorial;
        n += 1;
    }
    table
};

/// Stumpff's Gₙ(β, s) = sⁿ·cₙ(βs²) for n = 0 to 3, where β = μ/a.
pub(super) fn stumpff(beta: f64, s: f64) -> [f64; 4] {
    let x = beta * s * s;
    if x.abs() < 4.0 {
        // The closed forms cancel near the parabola.
        let terms = INVERSE_FACTORIALS.as_chunks::<2>().0[1..].iter().rev();
        let (c2, c3) = terms.fold((0.0, 0.0), |(c2, c3), [even, odd]| (even - x * c2, odd - x * c3));
        return [1.0 - x * c2, s * (1.0 - x * c3), s * s * c2, s * s * s * c3];
    }
    let root = beta.abs().sqrt();
    let half = 0.5 * root * s;
    let (sine, cosine) = if beta > 0.0 { half.sin_cos() } else { (half.sinh(), half.cosh()) };
    let (g1, g2) = (2.0 * sine * cosine / root, 2.0 * sine * sine / beta.abs());
    [1.0 - beta * g2, g1, g2, (s - g1) / beta]
}

/// Solves Kepler's equation r₀G₁ + σG₂ + μG₃ = `time`, where σ = q·v, and returns the Gₙ.
pub(super) fn solve(mu: f64, beta: f64, radius: f64, sigma: f64, time: f64) -> [f64; 4] {
    let period = TAU * mu / (beta * beta.sqrt());
    let time = if period.is_finite() { period.mul_add(-(time / period).round(), time) } else { time };
    // Mirrored so that time runs forwards, the left side rises from zero and can be bracketed.
    let (direction, goal) = (time.signum(), time.abs());
    let sigma = direction * sigma;
    let (mut low, mut high) = (0.0, f64::INFINITY);
    let mut s = (goal / radius).min((6.0 * goal / mu).cbrt());
    let mut last_move = f64::INFINITY;
    for _ in 0..300 {
        let [g0, g1, g2, g3] = stumpff(beta, s);
        let excess = radius * g1 + sigma * g2 + mu * g3 - goal;
        let newton = s - excess / (radius * g0 + sigma * g1 + mu * g2);
        if (newton - s).abs() <= 1e-9 * s {
            s = newton;
            break;
        }
        *(if excess < 0.0 { &mut low } else { &mut high }) = s;
        // Newton crawls down the exponential flank of a hyperbola, so it must halve its moves.
        let usable = low < newton && newton < high && (newton - s).abs() < 0.5 * last_move;
        let next = match (usable, high.is_finite()) {
            (true, _) => newton,
            (false, true) => 0.5 * (low + high),
            (false, false) => 2.0 * s,
        };
        (last_move, s) = ((next - s).abs(), next);
    }
    stumpff(beta, direction * s)
}

impl Orbit {
    /// The exact solution of the two-body problem after `duration`, to judge errors by.
    #[must_use]
    pub fn exact_after(&self, duration: f64) -> Self {
        let Self { position: q, velocity: v, mu, time } = *self;
        let (start, sigma) = (norm(q), dot(q, v));
        let beta = 2.0 * mu / start - dot(v, v);
        let [g0, g1, g2, _] = solve(mu, beta, start, sigma, duration);
        let end = start * g0 + sigma * g1 + mu * g2;
        let mix = |f: f64, g: f64| std::array::from_fn(|axis| f * q[axis] + g * v[axis]);
        Self {
            position: mix(1.0 - mu * g2 / start, start * g1 + sigma * g2),
            velocity: mix(-mu * g1 / (end * start), (start * g0 + sigma * g1) / end),
            time: time + duration,
            mu,
        }
    }
}
