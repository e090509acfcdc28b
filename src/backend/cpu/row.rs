//! The orbit kernel: one row of kicks and drifts on a pack of vectors, in increment form.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::force::{ForceKernel, Ports, Start};
use super::number::Number;
use super::{Column, Lanes, PACK, pack_length};
use crate::method::Tableau;

/// A drift, the time it reaches, and the kick before it.
#[derive(Clone, Copy)]
pub(super) struct StageLanes<S: Simd, const COMPLEX: bool> {
    pub kick: Number<S, COMPLEX>,
    pub drift: Number<S, COMPLEX>,
    pub node: Number<S, COMPLEX>,
}

/// One vector's way along a row. `u` is h·v, which saves a product in every drift.
#[derive(Clone, Copy)]
pub(super) struct RowState<S: Simd, const D: usize, const COMPLEX: bool> {
    q: [Lanes<S>; D],
    u: [Lanes<S>; D],
    time: Lanes<S>,
    h: Lanes<S>,
    /// The force at the start, which all rows share.
    opening_force: [Number<S, COMPLEX>; D],
    pub dq: [Number<S, COMPLEX>; D],
    pub du: [Number<S, COMPLEX>; D],
}

impl<S: Simd, const D: usize, const COMPLEX: bool> RowState<S, D, COMPLEX> {
    #[inline(always)]
    fn position(&self) -> [Number<S, COMPLEX>; D] {
        let mut position = self.dq;
        for (coordinate, &start) in position.iter_mut().zip(&self.q) {
            *coordinate = coordinate.offset(start);
        }
        position
    }

    /// Starts a row with its opening kick.
    #[inline(always)]
    fn open(&mut self, kick: Number<S, COMPLEX>, zero: Number<S, COMPLEX>) {
        for axis in 0..D {
            self.dq[axis].set(zero);
            self.du[axis].set(kick * self.opening_force[axis]);
        }
    }

    #[inline(always)]
    fn drift(&mut self, fraction: Number<S, COMPLEX>) {
        for axis in 0..D {
            self.dq[axis].set(fraction.mul_add(self.du[axis].offset(self.u[axis]), self.dq[axis]));
        }
    }
}

pub(super) struct RowKernel<S: Simd, F, const D: usize, const COMPLEX: bool> {
    pub simd: S,
    force: F,
    states: [RowState<S, D, COMPLEX>; PACK],
    tangents: Vec<[RowState<S, D, COMPLEX>; PACK]>,
    pub margins: Column<S>,
    opens_with_kick: bool,
    closes_with_kick: bool,
}

impl<S: Simd, F: ForceKernel<S, D, COMPLEX>, const D: usize, const COMPLEX: bool>
    RowKernel<S, F, D, COMPLEX>
{
    pub fn new(simd: S, force: F, tableau: &Tableau, tangents: usize) -> Self {
        let zero = Number::splat(simd, Complex64::ZERO);
        let state = RowState {
            q: [zero.re; D],
            u: [zero.re; D],
            time: zero.re,
            h: zero.re,
            opening_force: [zero; D],
            dq: [zero; D],
            du: [zero; D],
        };
        Self {
            simd,
            force,
            states: [state; PACK],
            tangents: vec![[state; PACK]; tangents],
            margins: [zero.re; PACK],
            opens_with_kick: tableau.opens_with_kick(),
            closes_with_kick: tableau.closes_with_kick(),
        }
    }

    #[inline(always)]
    pub fn tangent_count(&self) -> usize {
        if F::CARRIES_TANGENTS { self.tangents.len() } else { 0 }
    }

    /// Of a tangent, or with 0 of the orbit.
    #[inline(always)]
    pub fn states(&self, tangent: usize) -> &[RowState<S, D, COMPLEX>; PACK] {
        if tangent == 0 { &self.states } else { &self.tangents[tangent - 1] }
    }

    /// Starts a step.
    #[inline(always)]
    pub fn begin(&mut self, start: &Start<S>, vectors: usize) {
        let (zero, one) =
            (Number::splat(self.simd, Complex64::ZERO), Number::splat(self.simd, Complex64::ONE));
        let (vectors, values) = (vectors.min(pack_length(COMPLEX)), &start.values[..2 * D]);
        for (k, state) in self.states[..vectors].iter_mut().enumerate() {
            let (time, h) = (start.time[k], start.h[k]);
            for axis in 0..D {
                (state.q[axis], state.u[axis]) = (values[axis][k], values[D + axis][k] * h);
            }
            (state.time, state.h, state.dq, state.opening_force) = (time, h, [zero; D], [zero; D]);
            self.margins[k] = one.re;
            self.force.begin(k, start);
            if self.opens_with_kick {
                let mut ports = self.force.ports(0);
                ports.prepare(k, &state.position(), if F::TIMED { Number::real(time) } else { zero });
                ports.prepare_velocity(k, &[zero; D], zero);
            }
        }
        for tangent in 1..=self.tangent_count() {
            let values = &start.values[2 * D * tangent..][..2 * D];
            for (k, state) in self.tangents[tangent - 1][..vectors].iter_mut().enumerate() {
                for axis in 0..D {
                    (state.q[axis], state.u[axis]) = (values[axis][k], values[D + axis][k] * start.h[k]);
                }
                (state.dq, state.opening_force) = ([zero; D], [zero; D]);
                let mut ports = self.force.ports(tangent);
                ports.prepare(k, &state.position(), zero);
                ports.prepare_velocity(k, &[zero; D], zero);
            }
        }
        if self.opens_with_kick {
            self.force.evaluate(&start.coefficients, &mut self.margins[..vectors]);
            for tangent in 0..1 + self.tangent_count() {
                let (mut ports, states) = self.ports_and_states(tangent);
                for (k, state) in states[..vectors].iter_mut().enumerate() {
                    ports.kick(k, &state.position(), one, &mut state.opening_force);
                }
            }
        }
    }

    /// Runs a row of `drifts` stages. `stage(index)(k)` gives the coefficients for vector k.
    #[inline(always)]
    pub fn run_row<Stage: Fn(usize) -> StageLanes<S, COMPLEX>>(
        &mut self,
        vectors: usize,
        coefficients: &[Column<S>],
        drifts: usize,
        stage: impl Fn(usize) -> Stage,
    ) {
        let vectors = vectors.min(pack_length(COMPLEX));
        let zero = Number::splat(self.simd, Complex64::ZERO);
        let shares = [0.5, 1.0].map(|share| Lanes::<S>::splat(self.simd, share));
        let lead = {
            #[inline(always)]
            |index: usize, k: usize| {
                if F::NEEDS_VELOCITY {
                    stage(index)(k).kick.scale(shares[usize::from(index == drifts)])
                } else {
                    zero
                }
            }
        };
        self.pass::<true, true>(vectors, stage(0), &lead, 1);
        for index in 1..drifts {
            self.force.evaluate(coefficients, &mut self.margins[..vectors]);
            self.pass::<false, true>(vectors, stage(index), &lead, index + 1);
        }
        if self.closes_with_kick {
            self.force.evaluate(coefficients, &mut self.margins[..vectors]);
            self.pass::<false, false>(vectors, stage(drifts), &lead, drifts);
        }
    }

    #[inline(always)]
    fn ports_and_states(
        &mut self,
        tangent: usize,
    ) -> (impl Ports<S, D, COMPLEX>, &mut [RowState<S, D, COMPLEX>; PACK]) {
        let states = if tangent == 0 { &mut self.states } else { &mut self.tangents[tangent - 1] };
        (self.force.ports(tangent), states)
    }

    /// A kick, and the drift after it up to the stage `next`, for the orbit and each tangent.
    #[inline(always)]
    fn pass<const OPENS: bool, const DRIFTS: bool>(
        &mut self,
        vectors: usize,
        stage: impl Fn(usize) -> StageLanes<S, COMPLEX>,
        lead: &impl Fn(usize, usize) -> Number<S, COMPLEX>,
        next: usize,
    ) {
        let zero = Number::splat(self.simd, Complex64::ZERO);
        for tangent in 0..1 + self.tangent_count() {
            let (mut ports, states) = self.ports_and_states(tangent);
            for (k, state) in states[..vectors].iter_mut().enumerate() {
                let stage = stage(k);
                if OPENS {
                    state.open(stage.kick, zero);
                } else {
                    ports.kick(k, &state.position(), stage.kick, &mut state.du);
                }
                if DRIFTS {
                    state.drift(stage.drift);
                    let time =
                        if F::TIMED { stage.node.scale(state.h).offset(state.time) } else { stage.node };
                    ports.prepare(k, &state.position(), time);
                    ports.prepare_velocity(k, &state.du, lead(next, k));
                }
            }
        }
    }
}
