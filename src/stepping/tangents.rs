//! Small displacements that go through the same rows as the orbit, and the MEGNO of the first.
//! `shaders/orbits/tangents.wgsl` is the twin.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::{Member, Real, add_compensated};
use crate::formula::Tape;

/// With L = log|δ|, these are ∫t·dL, which is t·Y/2, and ∫Y·dt with its carry.
pub(crate) const MEGNO_NOTES: [&str; 3] = ["growth", "megno", "megno_carry"];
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

/// Adds a step of this length, after that much time, in which the tangent's square grew by `ratio`.
#[inline(always)]
pub(crate) fn add_growth<T: Real>(
    when: T::Mask,
    [growth, sum, carry]: [&mut T; 3],
    ratio: T,
    elapsed: T,
    step: T,
) {
    let (before, length) = (elapsed.abs(), step.abs());
    let grown = *growth + (before + length * 0.5) * ratio.ln() * 0.5;
    let means = *growth / before.max(step.splat(f64::MIN_POSITIVE)) + grown / (before + length);
    add_compensated(when, sum, carry, means * length);
    *growth = T::select(when, grown, *growth);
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

    /// Notes the invariants of a member's present state.
    pub fn note_invariants(&self, member: &mut Member) {
        let Some(Restoration { invariants: tape, .. }) = self.restoration.as_deref() else { return };
        let values = tape.run_real(member.values, member.clock.elapsed, member.coefficients);
        let notes = member.notes[self.invariants()].iter_mut().zip(&tape.outputs);
        notes.for_each(|(note, &output)| {
            *note = Some(values[output]).filter(|value| value.is_finite()).unwrap_or(0.0)
        });
    }

    /// The `change` of a step, with what restores the invariants.
    fn restored<'a>(&self, member: &Member, change: &'a [f64], step: f64) -> Cow<'a, [f64]> {
        let Some(Restoration { changes: tape, .. }) = self.restoration.as_deref() else {
            return change.into();
        };
        let end = member.values.iter().zip(change).map(|(value, change)| value + change);
        let inputs: Vec<f64> = end.chain(member.notes[self.invariants()].iter().copied()).collect();
        let (values, mut change) =
            (tape.run_real(&inputs, member.clock.elapsed + step, member.coefficients), change.to_vec());
        for (change, &output) in change.iter_mut().rev().zip(tape.outputs.iter().rev()) {
            *change += if values[output].is_finite() { values[output] } else { 0.0 };
        }
        change.into()
    }

    /// Adds the `change` of a step to a member whose clock has yet to count it.
    pub fn displace(&self, member: &mut Member, change: &[f64], step: f64) {
        let change = &*self.restored(member, change, step);
        let Some(slot) = self.megno else { return member.displace(change) };
        let (width, time) = (member.values.len() / (1 + self.count), member.coefficients[slot]);
        let square = |values: &[f64]| -> f64 {
            let parts = values[width..2 * width].iter().enumerate();
            parts.map(|(index, part)| (part * if 2 * index < width { 1.0 } else { time }).powi(2)).sum()
        };
        let before = square(member.values);
        member.displace(change);
        let (after, notes) =
            (square(member.values), member.notes.first_chunk_mut().expect("it has the notes"));
        add_growth(true, notes.each_mut(), after / before, member.clock.elapsed, step);
        if after > LARGEST_SQUARE {
            let numbers =
                member.values[width..2 * width].iter_mut().chain(&mut member.carries[width..2 * width]);
            numbers.chain(member.notes[self.invariants()].first_mut()).for_each(|number| *number *= SHRINK);
        }
    }
}

/// ⟨Y⟩ after this much time.
pub(crate) fn megno(notes: &[f64], elapsed: f64) -> f64 {
    (notes[1] + notes[2]) / elapsed.abs().max(f64::MIN_POSITIVE)
}
