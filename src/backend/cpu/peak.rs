//! One core's peak rate of arithmetic, the yardstick for kernels on a noisy machine.

use std::hint::black_box;
use std::time::Instant;

use fearless_simd::prelude::*;

use super::{Lanes, lane_count, vectorized, with_simd};

/// Enough independent sums to hide the latency of two pipelines.
const CHAINS: usize = 12;
const ROUNDS: usize = 2_000_000;

/// f64 fused multiply-adds a second on this core, counting each lane.
pub fn fma_rate() -> f64 {
    with_simd!(crate::simd::level(), simd => vectorized!(simd, measure(simd)))
}

#[inline(always)]
fn measure<S: Simd>(simd: S) -> f64 {
    let half = Lanes::<S>::splat(simd, black_box(0.5));
    let mut sums = black_box([half; CHAINS]);
    let start = Instant::now();
    for _ in 0..ROUNDS {
        for sum in &mut sums {
            *sum = sum.mul_add(half, half);
        }
    }
    black_box(sums);
    (ROUNDS * CHAINS * lane_count(simd)) as f64 / start.elapsed().as_secs_f64()
}
