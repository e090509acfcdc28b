//! The one place where bytes become lines: gzip, encodings and line ends.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Error, Result, bad_input, require};

pub(crate) type Bytes = Box<dyn Read + Send + Sync>;

/// Reads a shared file from a position of its own.
pub(crate) struct FileCursor(pub Arc<File>, pub u64);

impl Read for FileCursor {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        (&*self.0).seek(SeekFrom::Start(self.1))?;
        (&*self.0).read(buffer).inspect(|&count| self.1 += count as u64)
    }
}

/// A file's content, unpacked if it was gzipped.
pub(crate) struct Source {
    pub(super) path: PathBuf,
    pub(super) bytes: Bytes,
    start: Vec<u8>,
    /// An ordinary file that has just these bytes.
    file: Option<Arc<File>>,
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new(Path::new("standard input"), Box::new(std::io::stdin()));
        }
        let file = Arc::new(File::open(path).map_err(Error::reading(path))?);
        Self::of_file(path, Box::new(Arc::clone(&file)), Some(file))
    }

    /// `path` is for messages.
    pub fn new(path: &Path, bytes: Bytes) -> Result<Self> {
        Self::of_file(path, bytes, None)
    }

    /// For `bytes` that may be those of a `file`, from its start.
    pub fn of_file(path: &Path, bytes: Bytes, file: Option<Arc<File>>) -> Result<Self> {
        let file = file.filter(|file| file.metadata().is_ok_and(|metadata| metadata.is_file()));
        let mut source = Self { file, ..Self::peeking(path, bytes)? };
        if source.start.starts_with(b"\x1f\x8b") {
            source = Self::peeking(path, Box::new(flate2::read::MultiGzDecoder::new(source.bytes)))?;
        }
        let name = path.display();
        require!(!source.start.is_empty(), "{name} is empty");
        require!(
            !source.start.starts_with(b"PK\x03\x04") && !source.start.starts_with(b"\xd0\xcf\x11\xe0"),
            "{name} is a workbook, an npz or another archive; save it as CSV or npy"
        );
        Ok(source)
    }

    fn peeking(path: &Path, mut bytes: Bytes) -> Result<Self> {
        let mut start: Vec<u8> = Vec::new();
        bytes.by_ref().take(64).read_to_end(&mut start).map_err(|cause| Error::io(path, cause))?;
        Ok(Self {
            path: path.to_owned(),
            bytes: Box::new(Cursor::new(start.clone()).chain(bytes)),
            start,
            file: None,
        })
    }

    /// Its first few bytes.
    pub(super) fn start(&self) -> &[u8] {
        &self.start
    }

    /// For a format that is not read from start to end. A stream is copied into a file with no name.
    pub(super) fn into_file(mut self) -> Result<Arc<File>> {
        if let Some(file) = self.file {
            return Ok(file);
        }
        let mut copy =
            tempfile::tempfile().map_err(Error::writing(format!("a copy of {}", self.path.display())))?;
        std::io::copy(&mut self.bytes, &mut copy).map_err(Error::reading(&self.path))?;
        Ok(Arc::new(copy))
    }

    pub(super) fn is_npy(&self) -> bool {
        self.start.starts_with(b"\x93NUMPY")
    }

    /// UTF-16 without a byte-order mark shows as a zero in every other byte.
    fn unmarked_utf16(&self) -> Option<&'static Encoding> {
        let zeros =
            |parity: usize| self.start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        let marked = Encoding::for_bom(&self.start).is_some();
        [(0, UTF_16BE), (1, UTF_16LE)]
            .into_iter()
            .find(|&(parity, _)| !marked && 4 * zeros(parity) > self.start.len())
            .map(|(_, encoding)| encoding)
    }

    /// Whether it starts as an object or a list of them does.
    pub(super) fn is_json(&self) -> bool {
        let marks: Vec<u8> = self.start.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
        marks.starts_with(b"{\"") || marks.starts_with(b"[{")
    }

    /// In UTF-8, unless it is in a code page that was not named.
    pub(super) fn decoded(self, encoding: Option<&str>) -> Result<Self> {
        let named = |label: &str| {
            Encoding::for_label(label.as_bytes()).ok_or_else(|| {
                bad_input!("there is no encoding `{label}`; try utf-8, cp1250, cp1251 or cp1252")
            })
        };
        let encoding = encoding.map(named).transpose()?.or_else(|| self.unmarked_utf16());
        let text = DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(self.bytes);
        Self::peeking(&self.path, Box::new(text))
    }

    pub(super) fn into_lines(self, longest: usize) -> Lines {
        Lines {
            path: self.path,
            text: BufReader::with_capacity(1 << 18, self.bytes),
            longest,
            read: 0,
            ahead: VecDeque::new(),
            buffer: Vec::new(),
            guessed_encoding: false,
        }
    }
}

/// Lines without their ends, numbered from 1.
pub(super) struct Lines {
    path: PathBuf,
    text: BufReader<Bytes>,
    longest: usize,
    read: usize,
    ahead: VecDeque<String>,
    buffer: Vec<u8>,
    /// Whether some line was not UTF-8, and was read as Windows-1252.
    pub guessed_encoding: bool,
}

impl Lines {
    /// The next lines, without consuming them.
    pub fn peek(&mut self, count: usize) -> Result<&[String]> {
        let mut line = String::new();
        while self.ahead.len() < count && self.read_line(&mut line)? {
            self.ahead.push_back(std::mem::take(&mut line));
        }
        Ok(self.ahead.make_contiguous())
    }

    /// Consumes lines that have been peeked at.
    pub fn skip(&mut self, count: usize) {
        self.ahead.drain(..count);
    }

    /// Appends the next line, and returns its number.
    pub fn append_to(&mut self, text: &mut String) -> Result<Option<usize>> {
        match self.ahead.pop_front() {
            Some(line) => text.push_str(&line),
            None if self.read_line(text)? => {}
            None => return Ok(None),
        }
        Ok(Some(self.read - self.ahead.len()))
    }

    pub fn longest(&self) -> usize {
        self.longest
    }

    fn read_line(&mut self, out: &mut String) -> Result<bool> {
        self.buffer.clear();
        let mut end: Option<u8> = None;
        while end.is_none() {
            let available = fill(&mut self.text, &self.path)?;
            if available.is_empty() {
                break;
            }
            let length = memchr::memchr2(b'\n', b'\r', available).unwrap_or(available.len());
            self.buffer.extend_from_slice(&available[..length]);
            end = available.get(length).copied();
            self.text.consume(length + usize::from(end.is_some()));
            require!(
                self.buffer.len() <= self.longest,
                "line {} is longer than the limit of {} bytes",
                self.read + 1,
                self.longest
            );
        }
        if end == Some(b'\r') && fill(&mut self.text, &self.path)?.starts_with(b"\n") {
            self.text.consume(1);
        }
        if end.is_none() && self.buffer.is_empty() {
            return Ok(false);
        }
        self.read += 1;
        require!(
            memchr::memchr(0, &self.buffer).is_none(),
            "line {} holds binary data; give a table as text, FITS, VOTable, Parquet or npy",
            self.read
        );
        let line = std::str::from_utf8(&self.buffer).map(Cow::Borrowed).unwrap_or_else(|_| {
            self.guessed_encoding = true;
            WINDOWS_1252.decode_without_bom_handling(&self.buffer).0
        });
        // Joined files keep their byte-order marks, and DOS tools end a file with Ctrl-Z.
        out.push_str(line.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}'));
        Ok(true)
    }
}

/// Each row's first line, and where it is in their text.
type RowSpans = Vec<(usize, Range<usize>)>;

/// The text of up to `count` rows, which `append` adds one at a time, so that all cores can then take them apart.
pub(super) fn read_rows(
    count: usize,
    mut append: impl FnMut(&mut String) -> Result<Option<usize>>,
    ignore: impl Fn(&str) -> bool,
) -> Result<(String, RowSpans)> {
    let (mut text, mut rows) = (String::new(), Vec::with_capacity(count));
    while rows.len() < count {
        let start = text.len();
        match append(&mut text)? {
            Some(_) if ignore(&text[start..]) => text.truncate(start),
            Some(line) => rows.push((line, start..text.len())),
            None => break,
        }
    }
    Ok((text, rows))
}

fn fill<'a>(text: &'a mut BufReader<Bytes>, path: &Path) -> Result<&'a [u8]> {
    loop {
        match text.fill_buf() {
            Ok(_) => return Ok(text.buffer()),
            Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
            Err(cause) => return Err(Error::io(path, cause)),
        }
    }
}
