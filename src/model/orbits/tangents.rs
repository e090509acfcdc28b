//! Small displacements that go through the same rows as the orbit, and the MEGNO of the first.

use std::ops::Range;
use std::sync::Arc;

use crate::formula::Tape;

/// With L = log|δ|, these are ∫t·dL, which is t·Y/2, and ∫Y·dt with its carry. The last is what the clock shows at t = 0.
pub(crate) const MEGNO_NOTES: [&str; 4] = ["growth", "megno", "megno_carry", "megno_start"];
pub(crate) const MEGNO_START: usize = 3;
/// A tangent whose square passes the first is scaled by the second, which is exact.
pub(crate) const LARGEST_SQUARE: f64 = (1_u64 << 32) as f64;
pub(crate) const SHRINK: f64 = 1.0 / (1 << 16) as f64;

/// Each has a position and a velocity, which follow the orbit's in the state.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tangents {
    pub count: usize,
    /// Of their errors, beside the orbit's.
    pub weight: f64,
    /// If the first is MEGNO's: the coefficient that holds the time which makes a velocity a length.
    pub megno: Option<usize>,
    pub restoration: Option<Arc<Restoration>>,
}

/// Keeps each tangent's invariant, ∇H·δ, where the orbits have an integral H. Both tapes take a member's values,
/// and then the invariants.
#[derive(Debug)]
pub(crate) struct Restoration {
    /// To what each value of each tangent must gain. That is passed over where it is not finite.
    pub changes: Tape,
    /// To the invariants as they are.
    pub invariants: Tape,
}

impl Restoration {
    /// From a tape that gives the changes, and then the invariants of `count` tangents. `None` if it is empty.
    pub fn new(tape: &Tape, count: usize) -> Option<Self> {
        let changes = tape.outputs.len().checked_sub(count).filter(|&changes| changes > 0)?;
        Some(Self {
            changes: tape.with_outputs(0..changes),
            invariants: tape.with_outputs(changes..changes + count),
        })
    }
}

impl Tangents {
    /// Where the invariants are among a member's notes. MEGNO's sums come before them.
    pub fn invariants(&self) -> Range<usize> {
        let first = if self.megno.is_some() { MEGNO_NOTES.len() } else { 0 };
        first..first + if self.restoration.is_some() { self.count } else { 0 }
    }

    /// They come first among a member's.
    pub fn note_count(&self) -> usize {
        self.invariants().end
    }
}
