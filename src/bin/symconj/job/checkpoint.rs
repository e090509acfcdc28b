//! The checkpoint file. docs/files.md gives its layout; every later release must open version 1.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::inputs::{Entry, Inputs};
use super::paths::{check_writable, sibling};
use super::{Context, Position, TileState};
use crate::failure::{Failure, Result, require};

const MAGIC: &[u8; 12] = b"symconj-ckpt";
const VERSION: u32 = 1;

/// The command line says what the run is, since every flag keeps its meaning.
#[derive(Clone, Serialize, Deserialize)]
pub struct Invocation {
    pub arguments: Vec<String>,
    /// What the relative paths among them start from.
    pub directory: PathBuf,
    /// The checkpoint's own place then, so that a folder can be moved as a whole.
    pub checkpoint: PathBuf,
}

#[derive(Serialize, Deserialize)]
struct Header<P> {
    invocation: Invocation,
    inputs: Vec<Entry>,
    position: P,
    pending: Vec<usize>,
}

pub struct Checkpoint {
    path: PathBuf,
    pub invocation: Invocation,
}

fn write_section(out: &mut impl Write, parts: &[&[u8]]) -> io::Result<()> {
    let mut hasher = crc32fast::Hasher::new();
    out.write_all(&parts.iter().map(|part| part.len() as u64).sum::<u64>().to_le_bytes())?;
    for part in parts {
        hasher.update(part);
        out.write_all(part)?;
    }
    out.write_all(&hasher.finalize().to_le_bytes())
}

fn read_array<const N: usize>(file: &mut impl Read) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).ok().map(|()| bytes)
}

/// `None` if it is cut short or altered.
fn read_section(file: &mut impl Read) -> Option<Vec<u8>> {
    let (length, mut bytes) = (u64::from_le_bytes(read_array(file)?), Vec::new());
    file.take(length).read_to_end(&mut bytes).ok()?;
    (u32::from_le_bytes(read_array(file)?) == crc32fast::hash(&bytes)).then_some(bytes)
}

fn damaged(path: &Path) -> Failure {
    Failure::BadInput(format!("the checkpoint {} is damaged or cut short", path.display()))
}

fn read_header(path: &Path) -> Result<(Header<Position>, BufReader<File>)> {
    let mut file = BufReader::new(File::open(path).map_err(Failure::reading(path.display()))?);
    require!(
        read_array(&mut file) == Some(*MAGIC),
        "{} is not a symconj checkpoint, or its start is damaged",
        path.display()
    );
    let version = read_array(&mut file)
        .map(u32::from_le_bytes)
        .filter(|&version| version > 0)
        .ok_or_else(|| damaged(path))?;
    require!(
        version <= VERSION,
        "the checkpoint {} has version {version} and this symconj reads up to {VERSION}; use a newer symconj",
        path.display()
    );
    let header = read_section(&mut file).and_then(|json| serde_json::from_slice(&json).ok());
    Ok((header.ok_or_else(|| damaged(path))?, file))
}

impl Checkpoint {
    /// For this process's command line. Only the checkpoint of a finished run is overwritten.
    pub fn create(path: &Path) -> Result<Self> {
        let absolute = check_writable(path)?
            .ok_or_else(|| Failure::BadInput("--checkpoint must name an ordinary file".to_owned()))?;
        if path.metadata().is_ok_and(|metadata| metadata.len() > 0) {
            let name = path.display();
            require!(
                read_header(path)?.0.position.finished,
                "{name} holds an unfinished run; go on with `symconj resume {name}`, or delete it"
            );
        }
        let arguments: Result<Vec<String>, _> =
            std::env::args_os().skip(1).map(|argument| argument.into_string()).collect();
        let arguments = arguments.map_err(|_| {
            Failure::BadInput("a run with a checkpoint needs its arguments in UTF-8".to_owned())
        })?;
        let directory = std::env::current_dir().map_err(Failure::reading("the current directory"))?;
        Ok(Self {
            invocation: Invocation { arguments, directory, checkpoint: absolute.clone() },
            path: absolute,
        })
    }

    pub fn load(path: &Path) -> Result<Context> {
        let (header, mut file) = read_header(path)?;
        let path = path.canonicalize().map_err(Failure::reading(path.display()))?;
        let mut section = || read_section(&mut file).ok_or_else(|| damaged(&path));
        let (run, joined) = (section()?, section()?);
        let mut rest = &joined[..];
        let pending: Option<Vec<Vec<u8>>> =
            header.pending.iter().map(|&length| rest.split_off(..length).map(<[u8]>::to_vec)).collect();
        let mut inputs = Inputs::new(Some(&path));
        for entry in &header.inputs {
            if !inputs.recover(entry, &mut file)? {
                return Err(damaged(&path));
            }
        }
        let pending =
            pending.filter(|_| read_array::<1>(&mut file).is_none()).ok_or_else(|| damaged(&path))?;
        let checkpoint = Some(Self { path, invocation: header.invocation });
        Ok(Context {
            earlier_draft: None,
            inputs,
            checkpoint,
            resumed: Some((header.position, TileState { run, pending })),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the next save is written before it replaces the file.
    pub(super) fn draft(&self) -> PathBuf {
        sibling(&self.path, "new")
    }

    /// Where a path on the run's command line leads now. What lay in the checkpoint's folder has
    /// moved with it.
    pub fn relocate(&self, path: &Path) -> PathBuf {
        let absolute = self.invocation.directory.join(path);
        let inside = self.invocation.checkpoint.parent().and_then(|then| absolute.strip_prefix(then).ok());
        match inside.zip(self.path.parent()) {
            _ if path == Path::new("-") => path.to_owned(),
            Some((inside, folder)) if !inside.starts_with("..") => folder.join(inside),
            _ => absolute,
        }
    }

    /// Replaces the file in one step, once the new one is wholly on disk.
    pub(super) fn save(
        &self,
        inputs: &Inputs,
        position: &Position,
        run: &[u8],
        pending: &[Vec<u8>],
    ) -> Result<()> {
        let header = Header {
            invocation: self.invocation.clone(),
            inputs: inputs.entries(),
            position,
            pending: pending.iter().map(Vec::len).collect(),
        };
        let draft = self.draft();
        let write = || {
            let mut out = BufWriter::with_capacity(1 << 18, File::create(&draft)?);
            out.write_all(MAGIC)?;
            out.write_all(&VERSION.to_le_bytes())?;
            write_section(&mut out, &[&serde_json::to_vec(&header)?])?;
            write_section(&mut out, &[run])?;
            write_section(&mut out, &pending.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
            let mut file = out.into_inner().map_err(io::IntoInnerError::into_error)?;
            inputs.copy_into(&mut file)?;
            file.sync_data()?;
            std::fs::rename(&draft, &self.path)
        };
        write()
            .inspect_err(|_| _ = std::fs::remove_file(&draft))
            .map_err(Failure::writing(self.path.display()))
    }
}
