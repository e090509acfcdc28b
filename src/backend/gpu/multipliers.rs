//! The host's part of `shaders/fields/multipliers.wgsl`: which members can share their multipliers.

use std::collections::HashMap;

use super::device::Device;
use super::memo::Memo;
use crate::model::fields::{ParabolicMember, ParabolicSystem};

/// A table is worth working out for this many members.
pub(super) const LEAST_SHARERS: usize = 4;
/// Enough for the rungs that an ensemble's steps spread over, in no more than a device's cache holds.
const MEMO_ENTRIES: usize = 128;
const MEMO_BYTES: usize = 32 << 20;

pub(super) fn memo(device: &Device, ParabolicSystem { scheme, grid, power }: &ParabolicSystem) -> Memo {
    let (nodes, parts) = (scheme.tableau.drift_count(), if *power == 1 { 2 } else { 4 });
    let (entry_size, element_words) = (nodes * parts * grid.points(), device.precision.words());
    // It shares a binding with the fields.
    Memo { entries: MEMO_ENTRIES, nodes, entry_size, element_words }
        .within(MEMO_BYTES.min(device.binding_bytes() / 4), device)
}

/// Numbers the `values` that enough members have, from 1. The others get 0.
fn shared(values: &[&[u8]]) -> Vec<f64> {
    let (mut first_with, mut counts) = (HashMap::new(), vec![0; values.len()]);
    let first_like = |(member, value): (usize, &&[u8])| {
        let first = *first_with.entry(crc32fast::hash(value)).or_insert(member);
        let first = if values[first] == *value { first } else { member };
        counts[first] += 1;
        first
    };
    let firsts: Vec<usize> = values.iter().enumerate().map(first_like).collect();
    firsts
        .into_iter()
        .map(|first| if counts[first] >= LEAST_SHARERS { first as f64 + 1.0 } else { 0.0 })
        .collect()
}

/// Each member's d, and the numbers of its d and its V if they `may_share`. Also whether any of them do.
pub(super) fn coefficients(members: &[ParabolicMember], may_share: bool) -> (Vec<f64>, bool) {
    let numbers = |bytes: fn(&ParabolicMember) -> &[u8]| match may_share {
        true => shared(&Vec::from_iter(members.iter().map(bytes))),
        false => vec![0.0; members.len()],
    };
    let diffusions = numbers(|member| bytemuck::bytes_of(&member.diffusion));
    let potentials = numbers(|member| bytemuck::cast_slice(&member.potential));
    let of_member = |index: usize| [members[index].diffusion, diffusions[index], potentials[index]];
    (
        (0..members.len()).flat_map(of_member).collect(),
        diffusions.iter().chain(&potentials).any(|&number| number > 0.0),
    )
}
