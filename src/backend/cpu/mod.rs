//! The tuned CPU back end: one source for every instruction set, chosen at run time.
//!
//! Everything between [`with_simd`] and the intrinsics is `#[inline(always)]`, because a function
//! that is not inlined would be compiled for the baseline instruction set.

mod batch;
mod elementary;
mod fft;
mod fields;
mod force;
mod interpreter;
mod large_field;
mod multipliers;
mod number;
mod orbits;
mod peak;
mod program;
mod rows;
mod small_fields;
mod sweep;
mod tile;

use fearless_simd::{Level, Simd};

pub(crate) use fields::CpuFields;
pub(crate) use orbits::CpuOrbits;
pub use peak::fma_rate;

/// The widest vector of f64 that an instruction set has.
type Lanes<S> = <S as Simd>::f64s;
type Mask<S> = <S as Simd>::mask64s;

/// Evaluates `$body` with `$simd` bound to the best instruction set that `$level` allows.
/// Leaving out SSE4.2, which adds nothing for f64, saves a quarter of the compile time.
macro_rules! with_simd {
    ($level:expr, $simd:ident => $body:expr) => {{
        let level: fearless_simd::Level = $level;
        #[cfg(target_arch = "x86_64")]
        let result = if let Some($simd) = level.as_avx512() {
            $body
        } else if let Some($simd) = level.as_avx2() {
            $body
        } else {
            let $simd = level.as_sse2().expect("every x86-64 processor has SSE2");
            $body
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!(level, $simd => $body);
        result
    }};
}
use with_simd;

/// Runs a block with the instruction set's features enabled.
macro_rules! vectorized {
    ($simd:expr, $body:expr) => {
        fearless_simd::Simd::vectorize(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}
use vectorized;

/// The name of the instruction set in use.
pub fn instruction_set() -> &'static str {
    match Level::new() {
        #[cfg(target_arch = "x86_64")]
        Level::Avx512(_) => "AVX-512",
        #[cfg(target_arch = "x86_64")]
        Level::Avx2(_) => "AVX2",
        #[cfg(target_arch = "x86_64")]
        Level::Sse2(_) | Level::Sse4_2(_) => "SSE2",
        #[cfg(target_arch = "aarch64")]
        Level::Neon(_) => "NEON",
        _ => "portable",
    }
}

fn lane_count<S: Simd>(_: S) -> usize {
    <Lanes<S> as fearless_simd::SimdBase<S>>::LEN
}
