//! Orbits, one member at a time.

use std::array::from_fn;
use std::cell::Cell;

use num_complex::Complex64;
use rayon::prelude::*;

use super::perturbers::{self, Kick};
use super::{Flows, evaluate, step};
use crate::backend::{OrbitEngine, Watch};
use crate::error::Result;
use crate::method::{OrbitScheme, RungeKutta, Weights};
use crate::model::orbits::{Force, OrbitSystem};
use crate::stepping::orbits::Increment;
use crate::stepping::{Control, Member, Members};

/// Of the orbit, of MEGNO's tangent, and of the six that make a Jacobian.
const MOST_COORDINATES: usize = 3 * 8;

/// The flows on (Δq, Δv, Δt), the increments since the start of the step.
struct Increments<'a> {
    system: &'a OrbitSystem,
    start: &'a Member<'a>,
    h: f64,
    margin: Cell<f64>,
}

impl Increments<'_> {
    /// Where each coordinate is in the state, the orbit's and then each tangent's. Its velocity is
    /// `dimensions` further on.
    fn coordinates(&self) -> impl Iterator<Item = usize> + use<> {
        let dimensions = self.system.dimensions;
        (0..self.start.values.len()).filter(move |index| index % (2 * dimensions) < dimensions)
    }

    /// On each coordinate, for a kick of length `tau`.
    fn force(&self, delta: &[Complex64], tau: Complex64) -> Vec<Complex64> {
        let Member { clock, values, coefficients, .. } = self.start;
        let mut coordinates = [Complex64::ZERO; MOST_COORDINATES];
        coordinates
            .iter_mut()
            .zip(self.coordinates())
            .for_each(|(q, index)| *q = values[index] + delta[index]);
        let (q, offset): ([Complex64; 3], _) = (from_fn(|axis| coordinates[axis]), delta[values.len()]);
        let (force, margin) = match &self.system.force {
            Force::Kepler => {
                // No conjugate and no modulus: the force must be holomorphic.
                let z: Complex64 = q.iter().map(|q| q * q).sum();
                let factor = -coefficients[0] / (z * z.sqrt());
                (q.map(|q| factor * q).to_vec(), z.re)
            }
            Force::Tape(tape) => evaluate(tape, &coordinates, clock.elapsed + offset, coefficients),
            Force::Perturbers(force) => {
                let q = &coordinates.as_chunks().0[..1 + self.system.tangents.count];
                perturbers::force(force, self.start, self.h, Kick { q, delta, offset, tau })
            }
        };
        self.margin.set(self.margin.get().min(margin));
        force
    }

    /// The change in a step of a Runge–Kutta method, and the estimate of its error.
    fn runge_kutta(&self, method: &RungeKutta) -> (Vec<f64>, Vec<f64>) {
        let (dimensions, values, h) = (self.system.dimensions, &*self.start.values, self.h);
        // After free flight for this share of the step.
        let delta = |node: f64, weights: &Weights, forces: &[Vec<Complex64>]| {
            let mut delta = vec![0.0; values.len()];
            for (coordinate, index) in self.coordinates().enumerate() {
                let sum = |weights: &[f64]| -> f64 {
                    weights.iter().zip(forces).map(|(weight, force)| weight * force[coordinate].re).sum()
                };
                delta[index] = h * (node * values[dimensions + index] + h * sum(&weights.position));
                delta[dimensions + index] = h * sum(&weights.velocity);
            }
            delta.push(node * h);
            delta
        };
        let mut forces: Vec<Vec<Complex64>> = Vec::new();
        for (&node, weights) in method.nodes.iter().zip(&method.stages) {
            let at: Vec<Complex64> = delta(node, weights, &forces).iter().map(Complex64::from).collect();
            forces.push(self.force(&at, Complex64::ZERO));
        }
        (delta(1.0, &method.step, &forces), delta(0.0, &method.error, &forces))
    }
}

impl Flows for Increments<'_> {
    fn drift(&self, delta: &mut [Complex64], tau: Complex64) {
        let (dimensions, values) = (self.system.dimensions, &*self.start.values);
        for index in self.coordinates() {
            delta[index] += tau * (values[dimensions + index] + delta[dimensions + index]);
        }
        delta[values.len()] += tau;
    }

    fn kick(&self, delta: &mut [Complex64], tau: Complex64) {
        let force = self.force(delta, tau);
        for (index, force) in self.coordinates().zip(force) {
            delta[self.system.dimensions + index] += tau * force;
        }
    }
}

pub(crate) struct ReferenceOrbits(pub OrbitSystem);

/// One step of `h` from `start`.
fn increment(system: &OrbitSystem, start: &Member, h: f64) -> Increment {
    let (flows, width) = (Increments { system, start, h, margin: Cell::new(1.0) }, start.values.len());
    let (mut change, mut error) = match &system.scheme {
        OrbitScheme::Rows(scheme) => step(scheme, &flows, &vec![0.0; width + 1], h),
        OrbitScheme::Stages(method) => flows.runge_kutta(method),
    };
    change.truncate(width);
    error.truncate(width);
    Increment { change, error, near_cut: flows.margin.get() <= 0.0 }
}

impl OrbitEngine for ReferenceOrbits {
    fn advance(&self, members: &mut Members, control: &Control, watch: &Watch) -> Result<()> {
        members.par_iter().for_each(|mut member| {
            while member.clock.is_running() && !watch.is_cancelled() {
                let increment = increment(&self.0, &member, self.0.attempt(&member, control));
                watch.step_member(&mut member, |member| {
                    self.0.conclude(member, &increment, control, f64::EPSILON)
                });
            }
        });
        Ok(())
    }
}
