//! Writes any table so that it can be resumed. Rows come in the order of time and go out member by member,
//! so those of a tile wait for its end: in memory, or on disk if they are many.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::destination::{Destination, TableKind, spill_stem};
use super::output::{Output, Written};
use super::spill::{Spill, Spilled};
use crate::error::Result;
use crate::tasks::share;

/// No more of a table than this waits in memory.
pub(super) const PENDING_BYTES: usize = 48 << 20;
/// The fewest members whose rows repay a task.
const MEMBERS_PER_TASK: usize = 64;
/// Rows that need not wait are encoded in up to so many parts for each thread.
const PARTS_PER_THREAD: usize = 4;

/// What a checkpoint knows of a table.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct SavedTable {
    pub written: Written,
    pub spilled: Option<Spilled>,
}

pub(super) struct Writer {
    pub destination: Destination,
    pub output: Output,
    /// For each member of the tile, the rows that are in neither the output nor the spill.
    pub pending: Vec<Vec<u8>>,
    /// Where the rows that need not wait are encoded.
    parts: Vec<Vec<u8>>,
    spill: Option<Spill>,
    /// With a checkpoint: what the spill is named after, and the one that the checkpoint counts on.
    stem: Option<PathBuf>,
    saved_spill: Option<Spilled>,
}

impl Writer {
    /// For a table that may be all that the job writes.
    pub fn open(destination: Destination, is_all: bool, checkpoint: Option<&Path>) -> Result<Self> {
        let stem = checkpoint.map(|checkpoint| spill_stem(checkpoint, destination.kind.name));
        let output = Output::open(&destination, is_all, checkpoint)?;
        Ok(Self {
            destination,
            output,
            pending: Vec::new(),
            parts: Vec::new(),
            spill: None,
            stem,
            saved_spill: None,
        })
    }

    /// Goes back to what a checkpoint recorded, and says whether that much is intact.
    pub fn go_on_from(&mut self, SavedTable { written, spilled }: SavedTable) -> Result<bool> {
        self.spill =
            self.stem.as_ref().zip(spilled.as_ref()).and_then(|(stem, saved)| Spill::recover(stem, saved));
        self.saved_spill = spilled;
        Ok(self.spill.is_some() == self.saved_spill.is_some() && self.output.go_on_from(written)?)
    }

    /// Writes the header unless it is there, and returns whether it did.
    pub fn begin(&mut self) -> Result<bool> {
        let is_empty = self.output.written().length == 0;
        self.output.write(if is_empty { self.destination.header() } else { &[] })?;
        Ok(is_empty)
    }

    /// The bytes so far, wherever they are.
    pub fn length(&self) -> u64 {
        let in_memory: usize = self.pending.iter().map(Vec::len).sum();
        self.output.written().length + in_memory as u64 + self.spill.as_ref().map_or(0, Spill::length)
    }

    /// Has `push_rows` append further rows for each of the tile's `members`, which may be the last.
    pub fn add(
        &mut self,
        members: usize,
        ends_tile: bool,
        push_rows: &(dyn Fn(usize, &mut Vec<u8>) + Sync),
    ) -> Result<()> {
        if ends_tile && self.spill.is_none() && self.pending.iter().all(Vec::is_empty) {
            return self.add_whole(members, members, push_rows);
        }
        self.pending.resize(members, Vec::new());
        let pending = self.pending.par_iter_mut().enumerate().with_min_len(MEMBERS_PER_TASK);
        pending.for_each(|(member, out)| push_rows(member, out));
        match self.spill.take_if(|_| ends_tile) {
            Some(spill) => spill.merge(&mut self.pending, &mut self.output)?,
            // Only the first member need not wait for another.
            None => {
                let ready = if ends_tile { members } else { usize::from(self.spill.is_none()) };
                for rows in self.pending.iter_mut().take(ready) {
                    self.output.write(rows)?;
                    rows.clear();
                }
            }
        }
        let (held, reserved) =
            self.pending.iter().fold((0, 0), |sums, rows| (sums.0 + rows.len(), sums.1 + rows.capacity()));
        if held > PENDING_BYTES {
            self.output.require_room(self.length() as f64)?;
            self.spill_pending()?;
        }
        // Members take turns at being the busiest.
        if reserved > 4 * PENDING_BYTES {
            self.pending.iter_mut().filter(|rows| rows.is_empty()).for_each(Vec::shrink_to_fit);
        }
        Ok(())
    }

    /// The same for `members` that have no other rows than these, and about so many `rows` together.
    pub fn add_whole(
        &mut self,
        members: usize,
        rows: usize,
        push_rows: &(dyn Fn(usize, &mut Vec<u8>) + Sync),
    ) -> Result<()> {
        let least = (MEMBERS_PER_TASK * members / rows.max(1)).max(1);
        let size = members.div_ceil(PARTS_PER_THREAD * rayon::current_num_threads()).max(least);
        self.pending.clear();
        self.parts.resize(members.div_ceil(size), Vec::new());
        share(self.parts.iter_mut().enumerate(), |(part, kept)| {
            // Neighbours in the list share a line of the cache.
            let mut out = std::mem::take(kept);
            out.clear();
            (part * size..members.min((part + 1) * size)).for_each(|member| push_rows(member, &mut out));
            *kept = out;
        });
        self.parts.iter().try_for_each(|rows| self.output.write(rows))
    }

    fn spill_pending(&mut self) -> Result<()> {
        let spill = match (self.spill.take(), &self.stem) {
            (Some(spill), _) => spill,
            (None, Some(stem)) => Spill::beside(stem, self.saved_spill.as_ref())?,
            (None, None) => Spill::within(&self.output.spill_folder)?,
        };
        self.spill.insert(spill).take(&mut self.pending)
    }

    /// Puts everything on disk, for a checkpoint that is about to count on it. That holds the pending states itself.
    pub fn sync(&mut self) -> Result<SavedTable> {
        if self.destination.kind != TableKind::STATES && self.pending.iter().any(|rows| !rows.is_empty()) {
            self.spill_pending()?;
        }
        self.saved_spill = self.spill.as_mut().map(Spill::sync).transpose()?;
        Ok(SavedTable { written: self.output.sync()?, spilled: self.saved_spill.clone() })
    }
}
