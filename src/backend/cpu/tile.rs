//! The orbit kernel: one row of kicks and drifts on a tile of vectors, in increment form.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::Lanes;
use super::force::{Coefficients, Force, TILE};
use super::number::Number;
use crate::method::Tableau;

/// Where one vector of members starts its step.
#[derive(Clone, Copy)]
pub(super) struct Start<S: Simd> {
    pub q: [Lanes<S>; 3],
    pub v: [Lanes<S>; 3],
    pub time: Lanes<S>,
    pub h: Lanes<S>,
}

impl<S: Simd> Start<S> {
    pub fn filled(value: Lanes<S>) -> Self {
        Self { q: [value; 3], v: [value; 3], time: value, h: value }
    }
}

/// A drift, the time it reaches, and the kick before it.
#[derive(Clone, Copy)]
pub(super) struct StageLanes<S: Simd, const COMPLEX: bool> {
    pub kick: Number<S, COMPLEX>,
    pub drift: Number<S, COMPLEX>,
    pub node: Number<S, COMPLEX>,
}

/// One vector's way along a row. `u` is h·v, which saves a product in every drift.
#[derive(Clone, Copy)]
pub(super) struct Track<S: Simd, const D: usize, const COMPLEX: bool> {
    q: [Lanes<S>; D],
    u: [Lanes<S>; D],
    time: Lanes<S>,
    h: Lanes<S>,
    /// The force at the start, which all rows share.
    opening_force: [Number<S, COMPLEX>; D],
    pub dq: [Number<S, COMPLEX>; D],
    pub du: [Number<S, COMPLEX>; D],
}

impl<S: Simd, const D: usize, const COMPLEX: bool> Track<S, D, COMPLEX> {
    #[inline(always)]
    fn position(&self) -> [Number<S, COMPLEX>; D] {
        let mut position = self.dq;
        for (coordinate, &start) in position.iter_mut().zip(&self.q) {
            *coordinate = coordinate.offset(start);
        }
        position
    }

    #[inline(always)]
    fn drift(&mut self, fraction: Number<S, COMPLEX>) {
        for axis in 0..D {
            self.dq[axis].set(fraction.mul_add(self.du[axis].offset(self.u[axis]), self.dq[axis]));
        }
    }
}

pub(super) struct Tile<S: Simd, F, const D: usize, const COMPLEX: bool> {
    pub simd: S,
    force: F,
    pub tracks: [Track<S, D, COMPLEX>; TILE],
    pub margins: [Lanes<S>; TILE],
    opens_with_kick: bool,
    closes_with_kick: bool,
}

impl<S: Simd, F: Force<S, D, COMPLEX>, const D: usize, const COMPLEX: bool> Tile<S, F, D, COMPLEX> {
    pub fn new(simd: S, force: F, tableau: &Tableau) -> Self {
        let zero = Number::splat(simd, Complex64::ZERO);
        let track = Track {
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
            tracks: [track; TILE],
            margins: [zero.re; TILE],
            opens_with_kick: tableau.opens_with_kick(),
            closes_with_kick: tableau.closes_with_kick(),
        }
    }

    /// Starts a step.
    #[inline(always)]
    pub fn begin(&mut self, starts: &[Start<S>], coefficients: &Coefficients<S>) {
        let (zero, one) =
            (Number::splat(self.simd, Complex64::ZERO), Number::splat(self.simd, Complex64::ONE));
        for (k, (track, start)) in self.tracks.iter_mut().zip(starts).enumerate() {
            for axis in 0..D {
                (track.q[axis], track.u[axis]) = (start.q[axis], start.v[axis] * start.h);
            }
            (track.time, track.h, track.dq, track.opening_force) =
                (start.time, start.h, [zero; D], [zero; D]);
            self.margins[k] = one.re;
            self.force.begin(k, start.h * start.h, coefficients);
            if self.opens_with_kick {
                self.force.prepare(k, &track.position(), Number::real(start.time));
            }
        }
        if self.opens_with_kick {
            self.force.evaluate(coefficients, &mut self.margins[..starts.len()]);
            for (k, track) in self.tracks[..starts.len()].iter_mut().enumerate() {
                self.force.kick(k, &track.position(), one, &mut track.opening_force);
            }
        }
    }

    /// Runs a row of `drifts` stages. `stage(index, k)` gives the coefficients for vector k.
    #[inline(always)]
    pub fn run_row(
        &mut self,
        vectors: usize,
        coefficients: &Coefficients<S>,
        drifts: usize,
        stage: impl Fn(usize, usize) -> StageLanes<S, COMPLEX>,
    ) {
        let vectors = vectors.min(TILE);
        let zero = Number::splat(self.simd, Complex64::ZERO);
        for (k, track) in self.tracks[..vectors].iter_mut().enumerate() {
            let stage = stage(0, k);
            for axis in 0..D {
                track.dq[axis].set(zero);
                track.du[axis].set(stage.kick * track.opening_force[axis]);
            }
            Self::drift_and_prepare(&mut self.force, k, track, &stage);
        }
        for index in 1..drifts {
            self.force.evaluate(coefficients, &mut self.margins[..vectors]);
            for (k, track) in self.tracks[..vectors].iter_mut().enumerate() {
                let stage = stage(index, k);
                self.force.kick(k, &track.position(), stage.kick, &mut track.du);
                Self::drift_and_prepare(&mut self.force, k, track, &stage);
            }
        }
        if self.closes_with_kick {
            self.force.evaluate(coefficients, &mut self.margins[..vectors]);
            for (k, track) in self.tracks[..vectors].iter_mut().enumerate() {
                self.force.kick(k, &track.position(), stage(drifts, k).kick, &mut track.du);
            }
        }
    }

    #[inline(always)]
    fn drift_and_prepare(
        force: &mut F,
        k: usize,
        track: &mut Track<S, D, COMPLEX>,
        stage: &StageLanes<S, COMPLEX>,
    ) {
        track.drift(stage.drift);
        let time = if F::TIMED { stage.node.scale(track.h).offset(track.time) } else { stage.node };
        force.prepare(k, &track.position(), time);
    }
}
