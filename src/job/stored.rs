//! What a checkpoint of any version holds, and the sections that it is made of.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::inputs::Entry;
use super::sketch::Sketch;
use super::spec::StoredSpec;
use super::statistics::Statistics;
use super::tally::Tally;
use super::writer::SavedTable;
use crate::driver::{Choice, SavedRun};
use crate::problem::Approach;

/// What the job is, and where it began.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Invocation {
    pub spec: StoredSpec,
    /// What the relative paths in the spec start from.
    pub directory: PathBuf,
    /// The checkpoint's own place then, so that a folder can be moved as a whole.
    pub checkpoint: PathBuf,
}

impl Invocation {
    /// Where a path in the spec leads, now that the checkpoint is at `now`. What lay in its folder has
    /// moved with it.
    pub fn relocate(&self, path: &Path, now: &Path) -> PathBuf {
        let absolute = self.directory.join(path);
        let inside = self.checkpoint.parent().and_then(|then| absolute.strip_prefix(then).ok());
        match inside.zip(now.parent()) {
            _ if path == Path::new("-") => path.to_owned(),
            Some((inside, folder)) if !inside.starts_with("..") => folder.join(inside),
            _ => absolute,
        }
    }
}

/// How far a job has got. It is stored as JSON, so a new field needs a default.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Position {
    /// The members in all tiles before the current one, and in that one.
    pub members_done: usize,
    pub tile: usize,
    pub snapshots_taken: usize,
    /// Of a tile whose rows come member by member: the members that have had theirs.
    #[serde(default)]
    pub members_listed: usize,
    /// The rows of the whole job so far, if they come so.
    #[serde(default)]
    pub rows: Option<u64>,
    /// By the names of their kinds.
    #[serde(default)]
    pub tables: BTreeMap<String, SavedTable>,
    pub tally: Tally,
    pub sketch: Sketch,
    #[serde(default)]
    pub statistics: Statistics,
    pub finished: bool,
    pub choice: Option<Choice>,
    /// Its name, for `auto` to keep to.
    #[serde(default)]
    pub method: Option<String>,
    /// Of the ephemeris files.
    pub checksum: Option<u32>,
    /// Its writer converted no units, and knew only the basic titles.
    #[serde(skip)]
    pub is_version_1: bool,
}

#[derive(Default)]
pub(super) struct Progress {
    pub position: Position,
    /// The current tile's state, until its run has taken it up.
    pub run: Option<SavedRun>,
    /// For each of its members, the states that are in neither the file nor the spill, until their writer has them.
    pub pending: Vec<Vec<u8>>,
    /// Before version 3, a checkpoint held those of the tiles that were done, with their members' names.
    pub approaches: Vec<(String, Approach)>,
}

/// All but the inputs' bytes, which end the file.
pub(super) struct Stored {
    pub invocation: Invocation,
    pub inputs: Vec<Entry>,
    pub progress: Progress,
}

pub(super) fn write_section(out: &mut impl Write, parts: &[&[u8]]) -> io::Result<()> {
    let mut hasher = crc32fast::Hasher::new();
    out.write_all(&parts.iter().map(|part| part.len() as u64).sum::<u64>().to_le_bytes())?;
    for part in parts {
        hasher.update(part);
        out.write_all(part)?;
    }
    out.write_all(&hasher.finalize().to_le_bytes())
}

pub(super) fn read_array<const N: usize>(file: &mut impl Read) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).ok().map(|()| bytes)
}

/// `None` if it is cut short or altered.
pub(super) fn read_section(file: &mut impl Read) -> Option<Vec<u8>> {
    let (length, mut bytes) = (u64::from_le_bytes(read_array(file)?), Vec::new());
    file.take(length).read_to_end(&mut bytes).ok()?;
    (u32::from_le_bytes(read_array(file)?) == crc32fast::hash(&bytes)).then_some(bytes)
}

/// A section that holds pieces of these lengths.
pub(super) fn read_pieces(file: &mut impl Read, lengths: &[usize]) -> Option<Vec<Vec<u8>>> {
    let joined = read_section(file)?;
    let mut rest = &joined[..];
    lengths.iter().map(|&length| rest.split_off(..length).map(<[u8]>::to_vec)).collect()
}
