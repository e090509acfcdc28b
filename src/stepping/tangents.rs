//! Keeps tangents' invariants, and sums the MEGNO. `shaders/orbits/tangents.wgsl` mirrors it.

use std::borrow::Cow;

use super::{Member, Real, add_compensated};
use crate::model::orbits::tangents::{LARGEST_SQUARE, MEGNO_START, Restoration, SHRINK, Tangents};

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
        let (after, elapsed) = (square(member.values), member.clock.elapsed - member.notes[MEGNO_START]);
        let sums = member.notes.first_chunk_mut().expect("it has the notes");
        add_growth(true, sums.each_mut(), after / before, elapsed, step);
        if after > LARGEST_SQUARE {
            let numbers =
                member.values[width..2 * width].iter_mut().chain(&mut member.carries[width..2 * width]);
            numbers.chain(member.notes[self.invariants()].first_mut()).for_each(|number| *number *= SHRINK);
        }
    }
}

/// ⟨Y⟩ when the clock shows this.
pub(crate) fn megno(notes: &[f64], elapsed: f64) -> f64 {
    (notes[1] + notes[2]) / (elapsed - notes[MEGNO_START]).abs().max(f64::MIN_POSITIVE)
}
