//! An explicit Runge–Kutta method as the back ends see it: weights on the forces of earlier stages.
//!
//! The form is Nyström's, for q″ = F(t, q, v). It also holds a first-order tableau (A, b), whose weights are A and b
//! for the velocity, and A² and bA for the position.

/// The stages' velocities are exact where the force is a polynomial in time with so many terms. More would magnify
/// the stages' own errors.
const VELOCITY_TERMS: usize = 7;

/// A sum over the stages' forces Fⱼ. It adds h²·Σ position[j]·Fⱼ to q, and h·Σ velocity[j]·Fⱼ to v.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Weights {
    pub position: Vec<f64>,
    pub velocity: Vec<f64>,
}

/// Stage i takes its force at the time t + cᵢ·h, from q + cᵢ·h·v and v with its weights added.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RungeKutta {
    /// The cᵢ.
    pub nodes: Vec<f64>,
    /// Each on the stages before it.
    pub stages: Vec<Weights>,
    /// Added to q + h·v and v.
    pub step: Weights,
    pub error: Weights,
    /// The estimate is O(h^this).
    pub estimate_order: u32,
    /// What the error's weights have been divided by.
    pub discount: f64,
}

/// What a pair's estimate is divided by at most, so that a tolerance gives about the final error that it does under an
/// extrapolation.
#[derive(Clone, Copy)]
pub(crate) enum Discount {
    Usual = 100,
    /// For a force with ripples about as short as a step, on which the higher order gains less.
    AmongRipples = 10,
}

/// Two methods for q″ = F(t, q) with the same stages, as they are published. The higher order comes first.
#[derive(Clone, Copy)]
pub(super) struct NystromPair {
    pub orders: [u32; 2],
    pub nodes: &'static [f64],
    pub stages: &'static [&'static [f64]],
    pub positions: [&'static [f64]; 2],
    pub velocities: [&'static [f64]; 2],
}

impl From<&NystromPair> for RungeKutta {
    fn from(&NystromPair { orders, nodes, stages, positions, velocities }: &NystromPair) -> Self {
        let stage = |(index, position): (usize, &&[f64])| Weights {
            position: position.to_vec(),
            velocity: quadrature(&nodes[..index], nodes[index]),
        };
        let difference =
            |[high, low]: [&[f64]; 2]| high.iter().zip(low).map(|(high, low)| high - low).collect();
        Self {
            nodes: nodes.to_vec(),
            stages: stages.iter().enumerate().map(stage).collect(),
            step: Weights { position: positions[0].to_vec(), velocity: velocities[0].to_vec() },
            error: Weights { position: difference(positions), velocity: difference(velocities) },
            estimate_order: orders[1] + 1,
            discount: 1.0,
        }
    }
}

impl RungeKutta {
    /// With its estimate discounted for this tolerance. Long steps gain less from the higher order, so a loose one
    /// gets less than the `most`.
    pub(super) fn calibrated(&self, tolerance: f64, most: Discount) -> Self {
        let discount = tolerance.powf(-0.25).min(f64::from(most as u8));
        let [position, velocity] = [&self.error.position, &self.error.velocity]
            .map(|weights| weights.iter().map(|weight| weight / discount).collect());
        Self { error: Weights { position, velocity }, discount, ..self.clone() }
    }
}

fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}

/// The least weights on these distinct `nodes` that integrate polynomials from 0 to `end`. They are Σ p(nodes)·∫p,
/// over polynomials p that are orthonormal on the nodes.
fn quadrature(nodes: &[f64], end: f64) -> Vec<f64> {
    let mut weights = vec![0.0; nodes.len()];
    let mut basis: Vec<(Vec<f64>, f64)> = Vec::new();
    for power in (0..).take(nodes.len().min(VELOCITY_TERMS)) {
        let mut values: Vec<f64> = nodes.iter().map(|node| node.powi(power)).collect();
        let mut integral = end.powi(power + 1) / f64::from(power + 1);
        // Twice over, since powers are nearly parallel.
        for (lower, its_integral) in basis.iter().chain(&basis) {
            let overlap = dot(&values, lower);
            values.iter_mut().zip(lower).for_each(|(value, lower)| *value -= overlap * lower);
            integral -= overlap * its_integral;
        }
        let length = dot(&values, &values).sqrt();
        values.iter_mut().chain([&mut integral]).for_each(|value| *value /= length);
        weights.iter_mut().zip(&values).for_each(|(weight, value)| *weight += value * integral);
        basis.push((values, integral));
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::pairs::RKN12;

    #[test]
    fn each_stages_velocity_is_exact_under_a_polynomial_force() {
        let RungeKutta { nodes, stages, .. } = RungeKutta::from(&RKN12);
        for (index, stage) in stages.iter().enumerate() {
            for power in (0..).take(index.min(7)) {
                let forces: Vec<f64> = nodes.iter().map(|node| node.powi(power)).collect();
                let exact = nodes[index].powi(power + 1) / f64::from(power + 1);
                assert!(
                    (dot(&stage.velocity, &forces) / exact - 1.0).abs() < 1e-12,
                    "t^{power} at stage {index}"
                );
            }
            assert!(stage.velocity.iter().all(|weight| weight.abs() < 100.0));
        }
    }
}
