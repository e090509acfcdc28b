//! A device must show that it computes correctly before it is trusted with a run. Compilers that rewrite arithmetic can
//! cost half the digits, and give no error.
//!
//! Standard problems try the kinds of kernel that the run will use, to all their digits. A rehearsal then tries the very
//! shaders that were written for the run's own formulas, on its own members. Each test is passed once in a process.

mod arithmetic;
mod equations;
mod orbits;
mod splitting;
mod standard;
mod verdict;

pub(super) use arithmetic::{give_up_fma, try_fma};
pub(super) use equations::{equations, rehearse_equations};
pub(super) use orbits::{orbits, rehearse_orbits};
pub(super) use splitting::splitting;
