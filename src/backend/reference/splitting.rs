//! Fields, one member at a time, with every multiplier worked out where it is used.

use std::cell::Cell;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftDirection, FftPlanner};

use super::{Flows, step};
use crate::backend::Watch;
use crate::backend::splitting::{SplittingEngine, verdict};
use crate::error::Result;
use crate::model::fields::{Grid, ParabolicMember, ParabolicSystem};
use crate::model::largest;
use crate::stepping::Clock;
use crate::stepping::Control;
use crate::tasks::share;

/// The unscaled Fourier transform over all axes of a grid.
#[derive(Clone)]
pub(crate) struct Transform {
    grid: Grid,
    plans: Vec<Arc<dyn Fft<f64>>>,
}

impl Transform {
    pub fn new(grid: &Grid, direction: FftDirection) -> Self {
        let mut planner = FftPlanner::new();
        Self {
            grid: grid.clone(),
            plans: grid.shape().iter().map(|&size| planner.plan_fft(size, direction)).collect(),
        }
    }

    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    pub fn apply(&self, field: &mut [Complex64]) {
        for (axis, plan) in self.plans.iter().enumerate() {
            let stride = self.grid.stride(axis);
            if stride == 1 {
                plan.process(field);
                continue;
            }
            for slab in field.chunks_mut(plan.len() * stride) {
                for first in 0..stride {
                    let mut line: Vec<Complex64> = slab[first..].iter().step_by(stride).copied().collect();
                    plan.process(&mut line);
                    slab[first..]
                        .iter_mut()
                        .step_by(stride)
                        .zip(line)
                        .for_each(|(point, value)| *point = value);
                }
            }
        }
    }
}

pub(crate) struct ReferenceSplitting {
    system: ParabolicSystem,
    forward: Transform,
    inverse: Transform,
    /// −|k|² of each mode.
    laplacian: Vec<f64>,
}

struct Reaction<'a> {
    engine: &'a ReferenceSplitting,
    member: &'a ParabolicMember,
    near_cut: Cell<bool>,
    /// A step of a large field is long, so a cancelled one is abandoned.
    watch: &'a Watch,
}

impl Flows for Reaction<'_> {
    /// u′ = d·Δu
    fn drift(&self, u: &mut [Complex64], tau: Complex64) {
        if self.watch.is_cancelled() {
            return;
        }
        let points = u.len() as f64;
        self.engine.forward.apply(u);
        for (mode, eigenvalue) in u.iter_mut().zip(&self.engine.laplacian) {
            *mode *= (tau * self.member.diffusion * eigenvalue).exp() / points;
        }
        self.engine.inverse.apply(u);
    }

    /// u′ = V·u + W·uᵖ, which is linear in u^(1−p).
    fn kick(&self, u: &mut [Complex64], tau: Complex64) {
        if self.watch.is_cancelled() {
            return;
        }
        let degree = self.engine.system.power - 1;
        for ((u, &v), &w) in u.iter_mut().zip(&*self.member.potential).zip(&*self.member.nonlinear) {
            let mut factor = (tau * v).exp();
            if degree > 0 {
                // (exp(2·half) − 1)/V, in a form that does not cancel.
                let half = tau * v * f64::from(degree) / 2.0;
                let reach =
                    if v == 0.0 { tau * f64::from(degree) } else { 2.0 * half.exp() * half.sinh() / v };
                let divisor = 1.0 - w * reach * u.powu(degree);
                self.near_cut.set(self.near_cut.get() || divisor.re <= 0.0);
                factor *= divisor.powf(-1.0 / f64::from(degree));
            }
            *u *= factor;
        }
    }
}

impl ReferenceSplitting {
    pub fn new(system: ParabolicSystem) -> Self {
        let grid = &system.grid;
        Self {
            forward: Transform::new(grid, FftDirection::Forward),
            inverse: Transform::new(grid, FftDirection::Inverse),
            laplacian: (0..grid.points()).map(|mode| grid.laplacian(mode)).collect(),
            system,
        }
    }
}

impl SplittingEngine for ReferenceSplitting {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [ParabolicMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        share(clocks.iter_mut().zip(members), |(clock, member)| {
            while clock.is_running() {
                let flows = Reaction { engine: self, member, near_cut: Cell::new(false), watch };
                let h = clock.next_step(control).0;
                // Complex steps can go round a pole without touching it, so one real kick looks ahead for it.
                flows.kick(&mut member.values.iter().map(Complex64::from).collect::<Vec<_>>(), h.into());
                let (end, error) = step(&self.system.scheme, &flows, &member.values, h);
                if watch.is_cancelled() {
                    break;
                }
                let verdict = verdict(
                    largest(error.into_iter()),
                    largest(end.iter().copied()),
                    flows.near_cut.get(),
                    control,
                );
                if verdict.passes {
                    member.values = end;
                }
                watch.step(clock, |clock| clock.move_on(verdict, false, control));
            }
        });
        Ok(())
    }
}
