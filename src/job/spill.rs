//! Output that waits on disk. It goes out member by member, but comes snapshot by snapshot.
//!
//! The file is a series of chunks. Each has, for every member in turn, a u64 length and that many bytes.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::output::{Output, cut_back};
use super::paths::spill_path;
use crate::error::{Error, Result};

/// For reading all the chunks side by side.
const READ_BYTES: usize = 32 << 20;

/// What a checkpoint knows of a spill.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Spilled {
    /// Two files take turns, so that a new tile leaves alone the one that the checkpoint counts on.
    pub side: usize,
    chunk_ends: Vec<u64>,
    crc: u32,
}

pub(super) struct Spill {
    file: File,
    /// To be removed at the end, unless a checkpoint has come to count on it.
    disposable: Option<PathBuf>,
    spilled: Spilled,
}

fn failure(cause: io::Error) -> Error {
    Error::writing("the output that waits for its tile")(cause)
}

impl Spill {
    /// A file with no name, which the system removes however the process ends.
    pub fn within(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(failure)?;
        Ok(Self { file, disposable: None, spilled: Spilled::default() })
    }

    /// A file named after `stem`, other than the one that the checkpoint has `saved`.
    pub fn beside(stem: &Path, saved: Option<&Spilled>) -> Result<Self> {
        let side = saved.map_or(0, |saved| usize::from(saved.side == 0));
        let path = spill_path(stem, side);
        let file = File::options().read(true).write(true).create(true).truncate(true).open(&path);
        let file = file.map_err(Error::writing(path.display()))?;
        Ok(Self { file, disposable: Some(path), spilled: Spilled { side, ..Spilled::default() } })
    }

    /// `None` if the file is missing or has changed.
    pub fn recover(stem: &Path, saved: &Spilled) -> Option<Self> {
        let file = File::options().read(true).write(true).open(spill_path(stem, saved.side)).ok()?;
        let mut spill = Self { file, disposable: None, spilled: saved.clone() };
        let length = spill.length();
        let (found, hasher) = cut_back(&mut spill.file, length).ok()?;
        ((found, hasher.finalize()) == (length, saved.crc)).then_some(spill)
    }

    pub fn length(&self) -> u64 {
        self.spilled.chunk_ends.last().copied().unwrap_or(0)
    }

    /// Empties each member's `pending` into a new chunk.
    pub fn take(&mut self, pending: &mut [Vec<u8>]) -> Result<()> {
        let (mut end, mut hasher) = (self.length(), crc32fast::Hasher::new_with_initial(self.spilled.crc));
        let mut out = BufWriter::with_capacity(1 << 20, &self.file);
        for bytes in pending {
            for part in [&(bytes.len() as u64).to_le_bytes(), &bytes[..]] {
                hasher.update(part);
                end += part.len() as u64;
                out.write_all(part).map_err(failure)?;
            }
            bytes.clear();
        }
        out.flush().map_err(failure)?;
        self.spilled.chunk_ends.push(end);
        self.spilled.crc = hasher.finalize();
        Ok(())
    }

    /// For a checkpoint that is about to count on it.
    pub fn sync(&mut self) -> Result<Spilled> {
        self.disposable = None;
        self.file.sync_data().map_err(failure)?;
        Ok(self.spilled.clone())
    }

    /// Writes each member's part of every chunk, and then empties its `latest` after them.
    pub fn merge(self, latest: &mut [Vec<u8>], output: &mut Output) -> Result<()> {
        let ends = &self.spilled.chunk_ends;
        let reader = |place: u64| {
            BufReader::with_capacity(
                (READ_BYTES / ends.len()).min(1 << 20),
                Cursor { file: &self.file, place },
            )
        };
        let mut chunks: Vec<_> = [0].iter().chain(ends).take(ends.len()).copied().map(reader).collect();
        let (mut length, mut bytes) = ([0; 8], Vec::new());
        for latest in latest {
            for chunk in &mut chunks {
                chunk.read_exact(&mut length).map_err(failure)?;
                bytes.clear();
                chunk.take(u64::from_le_bytes(length)).read_to_end(&mut bytes).map_err(failure)?;
                output.write(&bytes)?;
            }
            output.write(latest)?;
            latest.clear();
        }
        Ok(())
    }
}

impl Drop for Spill {
    fn drop(&mut self) {
        self.disposable.iter().for_each(|path| _ = std::fs::remove_file(path));
    }
}

/// One of many places at which a file is being read.
struct Cursor<'a> {
    file: &'a File,
    place: u64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.place))?;
        self.file.read(buffer).inspect(|&count| self.place += count as u64)
    }
}
