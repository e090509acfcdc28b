//! Orbits, one member at a time.

use std::array::from_fn;
use std::cell::Cell;

use num_complex::Complex64;
use rayon::prelude::*;

use super::{Flows, evaluate, step};
use crate::backend::control::Control;
use crate::backend::walker::{Increment, Motion, State, Walker};
use crate::backend::{OrbitEngine, OrbitSystem, Watch};
use crate::error::Result;

/// The flows on (Δq, Δv, Δt), the increments since the start of the step.
struct Increments<'a> {
    system: &'a OrbitSystem,
    start: &'a Motion<f64>,
    coefficients: &'a [f64],
    margin: Cell<f64>,
}

impl Flows for Increments<'_> {
    fn drift(&self, delta: &mut [Complex64], tau: Complex64) {
        for axis in 0..self.system.dimensions {
            delta[axis] += tau * (self.start.v[axis] + delta[3 + axis]);
        }
        delta[6] += tau;
    }

    fn kick(&self, delta: &mut [Complex64], tau: Complex64) {
        let q: [Complex64; 3] = from_fn(|axis| self.start.q[axis] + delta[axis]);
        let time = self.start.elapsed + delta[6];
        let mut push = |force: &[Complex64], margin: f64| {
            self.margin.set(self.margin.get().min(margin));
            delta[3..].iter_mut().zip(force).for_each(|(v, force)| *v += tau * force);
        };
        match &self.system.potential {
            None => {
                // No conjugate and no modulus: the force must be holomorphic.
                let z: Complex64 = q.iter().map(|q| q * q).sum();
                let factor = -self.coefficients[0] / (z * z.sqrt());
                push(&q.map(|q| factor * q), z.re);
            }
            Some(potential) => {
                let (force, margin) = evaluate(&potential.force, &q, time, self.coefficients);
                push(&force, margin);
            }
        }
    }
}

pub(crate) struct ReferenceOrbits(pub OrbitSystem);

impl ReferenceOrbits {
    /// One step of `h` from `start`.
    pub fn increment(&self, start: &Motion<f64>, coefficients: &[f64], h: f64) -> Increment<f64> {
        let flows = Increments { system: &self.0, start, coefficients, margin: Cell::new(1.0) };
        let (delta, error) = step(&self.0.scheme, &flows, &[0.0; 7], h);
        Increment {
            q: from_fn(|axis| delta[axis]),
            v: from_fn(|axis| delta[3 + axis]),
            q_error: from_fn(|axis| error[axis]),
            v_error: from_fn(|axis| error[3 + axis]),
            margin: flows.margin.get(),
        }
    }
}

impl OrbitEngine for ReferenceOrbits {
    fn advance(
        &self,
        walkers: &mut [Walker],
        coefficients: &[f64],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        let coefficients = coefficients.par_chunks(self.0.coefficient_count());
        walkers.par_iter_mut().zip(coefficients).for_each(|(walker, coefficients)| {
            while walker.state == State::Running && !watch.is_cancelled() {
                let increment = self.increment(&walker.motion, coefficients, walker.next_step(control).0);
                watch.step(walker, |walker| walker.conclude(&increment, control));
            }
        });
        Ok(())
    }
}
