//! Vectors of f64, on any instruction set.

use fearless_simd::Simd;

/// The most vectors that are stepped together, so that their slow operations overlap. A power of two.
pub(super) const PACK: usize = 16;

/// Vectors whose real roots and logarithms are taken [`abreast`].
pub(super) const BLOCK: usize = 4;

/// Complex numbers bring twice the independent work, and would crowd the first-level cache.
pub(super) const fn pack_length(complex: bool) -> usize {
    if complex { PACK / 2 } else { PACK }
}

/// A bit for each member of a pack.
pub(super) type LaneSet = u128;

pub(super) fn first_lanes(count: usize) -> LaneSet {
    LaneSet::MAX >> (LaneSet::BITS as usize - count)
}

/// One number for each member of a pack.
pub(super) type Column<S> = [Lanes<S>; PACK];

/// The widest vector of f64 that an instruction set has.
pub(super) type Lanes<S> = <S as Simd>::f64s;
pub(super) type Mask<S> = <S as Simd>::mask64s;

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
pub(super) use with_simd;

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
pub(super) use vectorized;

/// An array like the first, with each item worked out from its index. A processor overlaps chains of dependent
/// operations best if they come side by side, so a long chain on several vectors is written as a series of these.
macro_rules! abreast {
    ($like:expr, |$index:ident| $value:expr) => {{
        let mut all = $like;
        for $index in 0..all.len() {
            all[$index] = $value;
        }
        all
    }};
}
pub(super) use abreast;

pub(super) fn lane_count<S: Simd>(_: S) -> usize {
    <Lanes<S> as fearless_simd::SimdBase<S>>::LEN
}
