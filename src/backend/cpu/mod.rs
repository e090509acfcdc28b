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
mod kernels;
mod lanes;
mod large_field;
mod lookout;
mod multipliers;
mod number;
mod orbits;
mod pack;
mod peak;
mod perturbers;
mod point_masses;
mod positions;
mod program;
mod register;
mod row;
mod rows;
mod small_fields;
mod splitting;
mod stages;
mod step;
mod sweep;
mod tangents;
mod vector;

pub(crate) use adams::CpuAdams;
use lanes::{
    BLOCK, Column, LaneSet, Lanes, Mask, PACK, abreast, first_lanes, lane_count, pack_length, vectorized,
    with_simd,
};
pub(crate) use orbits::CpuOrbits;
pub use peak::fma_rate;
pub(crate) use splitting::CpuSplitting;
