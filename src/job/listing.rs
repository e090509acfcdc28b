//! The file of crossings. It goes member by member, so a tile's rows wait, on disk if they are many.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::output::{Encoding, Output, Written};
use super::paths::crossings_stem;
use super::spill::{Spill, Spilled};
use super::subject::Listener;
use super::tiles::PENDING_BYTES;
use crate::error::{Result, require};
use crate::io::{push_number, push_text};
use crate::problem::{Crossing, state_names};

/// What a checkpoint knows of it.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Listed {
    written: Written,
    pub spilled: Option<Spilled>,
}

pub(super) struct Listing {
    output: Output,
    dimensions: usize,
    /// For each member of the tile, the rows that are in neither the file nor the spill.
    pending: Vec<Vec<u8>>,
    spill: Option<Spill>,
    /// What the spill is named after, if a checkpoint is to count on it.
    stem: Option<PathBuf>,
}

impl Listing {
    pub fn open(
        path: &Path,
        dimensions: usize,
        checkpoint: Option<&Path>,
        listener: &Listener,
    ) -> Result<Self> {
        require!(
            Encoding::of(Some(path)) == Encoding::Csv,
            "--crossings writes CSV, which {} would not be",
            path.display()
        );
        let stem = checkpoint.map(crossings_stem);
        let output = Output::open("--crossings", path, false, stem.as_deref(), listener)?;
        Ok(Self { output, dimensions, pending: Vec::new(), spill: None, stem })
    }

    /// Goes back to what a checkpoint recorded, and says whether that much is intact.
    pub fn go_on_from(&mut self, saved: &Listed) -> Result<bool> {
        self.spill = self
            .stem
            .as_ref()
            .zip(saved.spilled.as_ref())
            .and_then(|(stem, saved)| Spill::recover(stem, saved));
        Ok(self.spill.is_some() == saved.spilled.is_some() && self.output.go_on_from(saved.written)?)
    }

    /// Takes in further crossings of a tile of `count` members. They are sorted by member.
    pub fn add(
        &mut self,
        crossings: &[Crossing],
        count: usize,
        name: impl Fn(usize) -> String + Sync,
        saved: &Listed,
    ) -> Result<()> {
        let dimensions = self.dimensions;
        self.pending.resize(count, Vec::new());
        self.pending.par_iter_mut().enumerate().for_each(|(member, out)| {
            let [first, end] =
                [member, member + 1].map(|bound| crossings.partition_point(|one| one.member < bound));
            let mut label = Vec::new();
            if first < end {
                push_text(&mut label, &name(member));
            }
            for Crossing { orbit, .. } in &crossings[first..end] {
                out.extend_from_slice(&label);
                for &value in [orbit.time]
                    .iter()
                    .chain(&orbit.position[..dimensions])
                    .chain(&orbit.velocity[..dimensions])
                {
                    out.push(b',');
                    push_number(out, value);
                }
                out.push(b'\n');
            }
        });
        if self.pending.iter().map(Vec::len).sum::<usize>() > PENDING_BYTES {
            self.spill(saved)
        } else {
            Ok(())
        }
    }

    fn spill(&mut self, saved: &Listed) -> Result<()> {
        let spill = Spill::begun(
            &mut self.spill,
            self.stem.as_deref(),
            saved.spilled.as_ref(),
            &self.output.spill_folder,
        )?;
        spill.take(&mut self.pending)?;
        // Members take turns at being the busiest.
        self.pending.iter_mut().for_each(Vec::shrink_to_fit);
        Ok(())
    }

    pub fn end_tile(&mut self) -> Result<()> {
        if self.output.written().length == 0 {
            self.output.begin(&format!("name,t,{}", state_names(self.dimensions).join(",")))?;
        }
        let pending = std::mem::take(&mut self.pending);
        match self.spill.take() {
            Some(spill) => spill.pour(&pending, &mut self.output),
            None => pending.iter().try_for_each(|rows| self.output.write(rows)),
        }
    }

    /// Puts everything on disk, for a checkpoint that is about to replace the `saved` one.
    pub fn sync(&mut self, saved: &Listed) -> Result<Listed> {
        if self.pending.iter().any(|rows| !rows.is_empty()) {
            self.spill(saved)?;
        }
        Ok(Listed {
            written: self.output.sync()?,
            spilled: self.spill.as_mut().map(Spill::sync).transpose()?,
        })
    }

    pub fn finish(mut self) -> Result<()> {
        self.output.finish(&[], false)
    }
}
