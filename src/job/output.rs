//! Output files, which appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use serde::{Deserialize, Serialize};
use tempfile::{SpooledTempFile, spooled_tempfile};

use super::destination::Destination;
use super::encoding::Encoding;
use super::paths::{check_writable, directory_of, passing_draft, sibling};
use crate::error::{Error, Result, require};
use crate::io::npy_header;

/// Output that is held back stays in memory up to this size.
const HELD_BYTES: usize = 16 << 20;

/// Drafts that no checkpoint counts on, and how many checkpoints are being written.
static DISPOSABLE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static SAVING: AtomicUsize = AtomicUsize::new(0);

/// For a process that must end without unwinding: removes the unfinished output of its jobs, unless a
/// checkpoint counts on it. Returns false, having done nothing, while a checkpoint is being written.
pub fn abandon() -> bool {
    let idle = SAVING.load(SeqCst) == 0;
    if idle && let Ok(drafts) = DISPOSABLE.try_lock() {
        drafts.iter().for_each(|draft| _ = fs::remove_file(draft));
    }
    idle
}

/// Runs work that [`abandon`] must wait for.
pub(super) fn while_saving<T>(work: impl FnOnce() -> T) -> T {
    SAVING.fetch_add(1, SeqCst);
    let result = work();
    SAVING.fetch_sub(1, SeqCst);
    result
}

pub(super) fn set_disposable(draft: &Path, disposable: bool) {
    if let Ok(mut drafts) = DISPOSABLE.lock() {
        drafts.retain(|known| known != draft);
        drafts.extend(disposable.then(|| draft.to_owned()));
    }
}

/// Drops what it is given once its reader has gone, as `head` does.
struct IgnoresClosedPipe(Box<dyn Write + Send>);

impl IgnoresClosedPipe {
    fn attempt<T>(&mut self, work: impl Fn(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
        match work(&mut self.0) {
            Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => self.0 = Box::new(io::sink()),
            outcome => return outcome,
        }
        work(&mut self.0)
    }
}

impl Write for IgnoresClosedPipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(|stream| stream.flush())
    }
}

/// Standard output for `-`. A closed pipe ends the job only if this `is_all` that it writes.
fn open_stream(path: &Path, is_all: bool) -> io::Result<Box<dyn Write + Send>> {
    let stream: Box<dyn Write + Send> = if path == Path::new("-") {
        Box::new(io::stdout())
    } else {
        Box::new(File::options().append(true).open(path)?)
    };
    Ok(if is_all { stream } else { Box::new(IgnoresClosedPipe(stream)) })
}

/// Copies all of a file to a stream.
fn send(file: &mut (impl Read + Seek), stream: &Path) -> io::Result<()> {
    let mut stream = open_stream(stream, false)?;
    file.rewind().and_then(|()| io::copy(file, &mut stream)).and_then(|_| stream.flush())
}

/// Gives a `file` at this `draft` the name and the permissions of its `destination`. One that `must_last` is on disk first.
fn put_in_place(file: &File, draft: &Path, destination: &Path, must_last: bool) -> io::Result<()> {
    if must_last {
        file.sync_data()?;
    }
    if let Ok(earlier) = destination.metadata() {
        // Some file systems have no permissions to keep.
        _ = file.set_permissions(earlier.permissions());
    }
    fs::rename(draft, destination)
}

/// From the rest of the `rows`, through a second draft.
fn write_parquet(
    table: &Destination,
    rows: &mut File,
    destination: &Path,
    must_last: bool,
) -> io::Result<()> {
    let draft = passing_draft(&sibling(destination, "columns"));
    set_disposable(&draft, true);
    let written = File::create(&draft).and_then(|mut file| {
        table.parquet.write(&mut BufReader::with_capacity(1 << 18, rows), &mut file)?;
        put_in_place(&file, &draft, destination, must_last)
    });
    set_disposable(&draft, false);
    written.inspect_err(|_| _ = fs::remove_file(&draft))
}

/// To three digits, in a unit that suits it.
fn size_in_words(bytes: f64) -> String {
    let thousands = ((bytes.max(1.0).log10() / 3.0) as usize).min(4);
    let amount = bytes / 1e3_f64.powi(thousands as i32);
    let decimals = if thousands == 0 { 0 } else { 2 - (amount.log10() as usize).min(2) };
    format!("{amount:.decimals$} {}", ["bytes", "kB", "MB", "GB", "TB"][thousands])
}

pub(super) fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let written = match check_writable(path)? {
        None => open_stream(path, false).and_then(|mut stream| stream.write_all(bytes)),
        Some(resolved) => {
            let draft = passing_draft(&resolved);
            fs::write(&draft, bytes)
                .and_then(|()| fs::rename(&draft, resolved))
                .inspect_err(|_| _ = fs::remove_file(&draft))
        }
    };
    written.map_err(Error::writing(path.display()))
}

/// Cuts a file back to at most this length, and gives the length and the checksum of what is left.
pub(super) fn cut_back(file: &mut File, most: u64) -> io::Result<(u64, crc32fast::Hasher)> {
    let (mut length, mut hasher, mut buffer) = (0, crc32fast::Hasher::new(), vec![0; 1 << 18]);
    file.rewind()?;
    while let count @ 1.. = Read::by_ref(file).take(most - length).read(&mut buffer)? {
        hasher.update(&buffer[..count]);
        length += count as u64;
    }
    file.set_len(length).map(|()| (length, hasher))
}

/// `None` for a file system with no size, which does not say.
fn free_bytes(path: &Path) -> Option<u64> {
    fs4::statvfs(path).ok().filter(|disk| disk.total_space() > 0).map(|disk| disk.available_space())
}

/// What a checkpoint knows of the output so far.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Written {
    pub length: u64,
    crc: u32,
    /// `None` is that of the spec's own output.
    pub encoding: Option<Encoding>,
}

enum Sink {
    Stream(BufWriter<Box<dyn Write + Send>>),
    /// For a stream that is opened only at the end, since another table may be using it.
    Held(BufWriter<SpooledTempFile>),
    /// A file beside the destination. It outlives a failure only if a checkpoint counts on it.
    Draft {
        file: BufWriter<File>,
        path: PathBuf,
        keep: bool,
    },
}

pub(super) struct Output {
    encoding: Encoding,
    pub spill_folder: PathBuf,
    name: PathBuf,
    /// `None` for a stream.
    destination: Option<PathBuf>,
    sink: Sink,
    length: u64,
    hasher: crc32fast::Hasher,
}

impl Output {
    /// For a table that may be all that the job writes.
    pub fn open(table: &Destination, is_all: bool, checkpoint: Option<&Path>) -> Result<Self> {
        let (name, encoding) = (table.path.clone(), table.encoding);
        let (destination, keep) = (check_writable(&name)?, checkpoint.is_some());
        require!(
            encoding == Encoding::Csv || destination.is_some(),
            "{} output needs an ordinary file",
            if encoding == Encoding::Npy { "npy" } else { "Parquet" }
        );
        let beside = checkpoint.or(destination.as_deref());
        let spill_folder = beside.map_or_else(std::env::temp_dir, |path| directory_of(path).to_owned());
        // What has gone down a pipe cannot be taken back, so with a checkpoint it waits in a draft too.
        let sink = match table.draft.clone().or_else(|| destination.as_deref().map(passing_draft)) {
            None if table.kind.is_lenient => Ok(Sink::Held(BufWriter::new(spooled_tempfile(HELD_BYTES)))),
            None => open_stream(&name, is_all)
                .map(|stream| Sink::Stream(BufWriter::with_capacity(1 << 16, stream))),
            Some(path) => {
                let disposable = !keep || !path.exists();
                let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
                let busy = file
                    .as_ref()
                    .is_ok_and(|file| matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)));
                require!(!busy, "another run is writing {}", path.display());
                set_disposable(&path, disposable);
                file.map(|file| Sink::Draft { file: BufWriter::with_capacity(1 << 18, file), path, keep })
            }
        };
        let (sink, hasher) = (sink.map_err(Error::writing(name.display()))?, crc32fast::Hasher::new());
        Ok(Self { encoding, spill_folder, name, destination, sink, length: 0, hasher })
    }

    fn failure(&self, cause: io::Error) -> Error {
        Error::writing(if self.name == Path::new("-") {
            "standard output".into()
        } else {
            self.name.to_string_lossy()
        })(cause)
    }

    /// Starts from the draft that the run kept for another destination, unless it has its own.
    pub fn take_over(&mut self, earlier: &Path) -> Result<()> {
        let Sink::Draft { file, path, .. } = &mut self.sink else { return Ok(()) };
        let mut copy = || {
            if earlier.canonicalize()? == *path
                || earlier.metadata()?.len() < file.get_ref().metadata()?.len()
            {
                return Ok(());
            }
            io::copy(&mut File::open(earlier)?, file.get_mut())?;
            file.get_ref().sync_data()
        };
        copy().map_err(|cause| self.failure(cause))
    }

    /// Cuts the draft back to what a checkpoint recorded, and says whether that much is intact.
    pub fn go_on_from(&mut self, written: Written) -> Result<bool> {
        let Sink::Draft { file, .. } = &mut self.sink else { return Ok(true) };
        (self.length, self.hasher) =
            cut_back(file.get_mut(), written.length).map_err(|cause| self.failure(cause))?;
        Ok((self.length, self.written().crc) == (written.length, written.crc))
    }

    /// Refuses an output that will be this long in all, if the disk cannot hold the rest.
    pub fn require_room(&self, bytes: f64) -> Result<()> {
        let Sink::Draft { path, .. } = &self.sink else { return Ok(()) };
        let Some(free) = free_bytes(path) else { return Ok(()) };
        let room = free as f64 + self.length as f64;
        require!(
            bytes <= room,
            "the output needs at least {} and the disk has room for {}; ask for fewer snapshots or members, or write elsewhere",
            size_in_words(bytes),
            size_in_words(room)
        );
        Ok(())
    }

    pub fn room_to_spill(&self) -> u64 {
        free_bytes(&self.spill_folder).unwrap_or(u64::MAX)
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Stream(stream) => stream,
            Sink::Held(held) => held,
            Sink::Draft { file, .. } => file,
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        // Only a checkpoint asks for the checksum.
        if let Sink::Draft { keep: true, .. } = self.sink {
            self.hasher.update(bytes);
        }
        self.length += bytes.len() as u64;
        self.writer().write_all(bytes).map_err(|cause| self.failure(cause))
    }

    pub fn written(&self) -> Written {
        Written { length: self.length, crc: self.hasher.clone().finalize(), encoding: Some(self.encoding) }
    }

    pub fn sync(&mut self) -> Result<Written> {
        if let Sink::Draft { file, path, .. } = &mut self.sink {
            // A checkpoint is about to count on it.
            set_disposable(path, false);
            file.flush().and_then(|()| file.get_ref().sync_data()).map_err(|cause| self.failure(cause))?;
        }
        Ok(self.written())
    }

    /// Ends without delivering anything.
    pub fn discard(mut self) {
        self.length = 0;
    }

    /// For this `table`. `shape` is that of the whole npy array.
    pub fn finish(&mut self, table: &Destination, shape: &[usize], is_complex: bool) -> Result<()> {
        let mut deliver = || {
            self.writer().flush()?;
            let (file, path, keep) = match &mut self.sink {
                Sink::Stream(_) => return Ok(()),
                Sink::Held(held) => return send(held.get_mut(), &self.name),
                Sink::Draft { file, path, keep } => (file, path, keep),
            };
            let file = file.get_mut();
            file.rewind()?;
            if self.encoding == Encoding::Npy {
                file.write_all(&npy_header(shape, is_complex))?;
            }
            match &self.destination {
                Some(destination) if self.encoding == Encoding::Parquet => {
                    file.seek(SeekFrom::Start(table.header().len() as u64))?;
                    write_parquet(table, file, destination, *keep).and_then(|()| fs::remove_file(path))
                }
                Some(destination) => put_in_place(file, path, destination, *keep),
                None => send(file, &self.name).and_then(|()| fs::remove_file(path)),
            }
        };
        deliver().map_err(|cause| self.failure(cause))
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        if let Sink::Draft { path, keep, file } = &self.sink {
            if !keep || self.length == 0 {
                _ = fs::remove_file(path);
            }
            set_disposable(path, false);
            // Closing it is not enough while a child process that is being started has a copy.
            _ = file.get_ref().unlock();
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_size_of_any_order_can_be_read() {
        let found = [0.0, 412.0, 65_536.0, 3.5e6, 1.234e11, 2e16].map(super::size_in_words);
        assert_eq!(found, ["0 bytes", "412 bytes", "65.5 kB", "3.50 MB", "123 GB", "20000 TB"]);
    }
}
