//! The model of fields on a grid.

mod equations;
mod grid;
mod multipliers;
mod parabolic;
mod spectrum;
mod ties;

pub(crate) use equations::{PdeMember, PdeSystem};
pub use grid::{Grid, Walls};
pub(crate) use parabolic::{ParabolicMember, ParabolicNotes, ParabolicSystem};
pub(crate) use spectrum::{BLOCK, Block, Modes, Spectrum, mode_of, set_mode};
pub(crate) use ties::Tie;
