//! The tuned CPU back end: one source for every instruction set, chosen at run time.
//!
//! Everything between [`with_simd`] and the intrinsics is `#[inline(always)]`, because a function
//! that is not inlined would be compiled for the baseline instruction set.

mod adams;
mod elementary;
mod events;
mod fft;
mod field_plan;
mod force;
mod interpreter;
mod lanes;
mod large_field;
mod multipliers;
mod number;
mod orbits;
mod pack;
mod peak;
mod perturbers;
mod positions;
mod program;
mod row;
mod small_fields;
mod splitting;
mod step;
mod sweep;
mod tangents;
mod vector;

pub(crate) use adams::CpuAdams;
pub use lanes::instruction_set;
use lanes::{
    Column, LaneSet, Lanes, Mask, PACK, first_lanes, lane_count, pack_length, vectorized, with_simd,
};
pub(crate) use orbits::CpuOrbits;
pub use peak::fma_rate;
pub(crate) use splitting::CpuSplitting;
