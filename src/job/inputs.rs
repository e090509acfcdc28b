//! Input files. A run with a checkpoint reads its own copies, which the checkpoint then holds.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use super::paths::directory_of;
use crate::error::{Error, Result, require};
use crate::io::{FileCursor, Source};

const LONGEST_SHORT_TEXT: u64 = 1 << 20;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Entry {
    /// As the command line gave it.
    path: PathBuf,
    pub length: u64,
    pub crc: u32,
}

#[derive(Default)]
pub(super) struct Inputs {
    /// Where copies are kept, if they are.
    directory: Option<PathBuf>,
    copies: Vec<(Entry, Arc<File>)>,
    opened: Vec<PathBuf>,
}

/// How much of a file has been read.
#[derive(Clone, Default)]
pub(super) struct Gauge {
    read: Arc<AtomicU64>,
    length: u64,
}

impl Gauge {
    pub fn has_length(&self) -> bool {
        self.length > 0
    }

    /// 1 for a stream of unknown length.
    pub fn share(&self) -> f64 {
        (self.read.load(Relaxed) as f64 / self.length as f64).min(1.0)
    }
}

struct Gauged<R>(R, Gauge);

impl<R: Read> Read for Gauged<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.read.fetch_add(count as u64, Relaxed))
    }
}

/// A file's bytes, their number if that is known, and the file unless it is standard input.
type Content = (Box<dyn Read + Send + Sync>, u64, Option<Arc<File>>);

impl Inputs {
    pub fn new(checkpoint: Option<&Path>) -> Self {
        Self { directory: checkpoint.map(|path| directory_of(path).to_owned()), ..Self::default() }
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.opened.iter()
    }

    /// For a file that is read in place, and never copied.
    pub fn note(&mut self, path: &Path) {
        self.opened.push(path.to_owned());
    }

    /// Whether the run has this file already, as it does when it is resumed.
    pub fn holds(&self, path: &Path) -> bool {
        self.copies.iter().any(|(entry, _)| entry.path == path)
    }

    fn bytes(&mut self, path: &Path) -> Result<Content> {
        self.opened.push(path.to_owned());
        if let Some((entry, copy)) = self.copies.iter().find(|(entry, _)| entry.path == path) {
            // Saving a checkpoint moves the file's own position.
            return Ok((Box::new(FileCursor(Arc::clone(copy), 0)), entry.length, Some(Arc::clone(copy))));
        }
        let (mut bytes, length, file): Content = if path == Path::new("-") {
            (Box::new(io::stdin()), 0, None)
        } else {
            let file = Arc::new(File::open(path).map_err(Error::reading(path))?);
            (Box::new(Arc::clone(&file)), file.metadata().map_or(0, |metadata| metadata.len()), Some(file))
        };
        if self.directory.is_none() {
            return Ok((bytes, length, file));
        }
        self.keep(path, &mut bytes)?;
        self.bytes(path)
    }

    pub fn open(&mut self, path: &Path) -> Result<(Source, Gauge)> {
        let (bytes, length, file) = self.bytes(path)?;
        let (gauge, name) = (
            Gauge { length, ..Gauge::default() },
            if path == Path::new("-") { Path::new("standard input") } else { path },
        );
        Ok((Source::of_file(name, Box::new(Gauged(bytes, gauge.clone())), file)?, gauge))
    }

    pub fn short_text(&mut self, path: &Path) -> Result<String> {
        let mut bytes: Vec<u8> = Vec::new();
        self.bytes(path)?
            .0
            .take(LONGEST_SHORT_TEXT + 1)
            .read_to_end(&mut bytes)
            .map_err(Error::reading(path))?;
        require!(
            bytes.len() as u64 <= LONGEST_SHORT_TEXT,
            "{} is larger than the limit of 1 MiB",
            path.display()
        );
        // Goes by a byte-order mark, if there is one.
        Ok(encoding_rs::UTF_8.decode(&bytes).0.into_owned())
    }

    /// Copies `bytes` to a file with no name, which cannot outlive the process.
    fn keep(&mut self, path: &Path, bytes: &mut dyn Read) -> Result<&Entry> {
        let unwritable = Error::writing(format!("a copy of {} beside the checkpoint", path.display()));
        let mut copy = tempfile::tempfile_in(self.directory.as_deref().unwrap_or(Path::new(".")))
            .map_err(&unwritable)?;
        let (mut hasher, mut length, mut buffer) = (crc32fast::Hasher::new(), 0, vec![0; 1 << 18]);
        while let count @ 1.. = bytes.read(&mut buffer).map_err(Error::reading(path))? {
            hasher.update(&buffer[..count]);
            copy.write_all(&buffer[..count]).map_err(&unwritable)?;
            length += count as u64;
        }
        Ok(&self
            .copies
            .push_mut((Entry { path: path.to_owned(), length, crc: hasher.finalize() }, Arc::new(copy)))
            .0)
    }

    /// Takes a copy out of a checkpoint, and says whether it is intact.
    pub(super) fn recover(&mut self, entry: &Entry, checkpoint: &mut impl Read) -> Result<bool> {
        let found = self.keep(&entry.path, &mut checkpoint.take(entry.length))?;
        Ok((found.length, found.crc) == (entry.length, entry.crc))
    }

    pub(super) fn entries(&self) -> Vec<Entry> {
        self.copies.iter().map(|(entry, _)| entry.clone()).collect()
    }

    pub(super) fn copy_into(&self, checkpoint: &mut File) -> io::Result<()> {
        self.copies.iter().try_for_each(|(_, copy)| {
            (&**copy).rewind()?;
            io::copy(&mut &**copy, checkpoint).map(drop)
        })
    }
}
