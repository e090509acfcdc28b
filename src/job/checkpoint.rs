//! The checkpoint file. docs/files.md gives its layout; every later release must open it.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::destination::spill_stem;
use super::inputs::{Entry, Inputs};
use super::lock::Lock;
use super::paths::{check_writable, sibling, spill_path};
use super::spec::{Spec, StoredSpec};
use super::stored::{
    Invocation, Position, Progress, Stored, read_array, read_pieces, read_section, write_section,
};
use super::{legacy, version_1};
use crate::driver::SavedRun;
use crate::error::{Error, Result, bad_input, require};

const MAGIC: &[u8; 12] = b"symconj-ckpt";
const VERSION: u32 = 3;

#[derive(Serialize, Deserialize)]
struct Header<P> {
    /// Its arrays are empty here. Each has a section, after those of the fields.
    invocation: Invocation,
    inputs: Vec<Entry>,
    position: P,
    integrating: Duration,
    /// The names of the current tile's numbers. Each has a section.
    fields: Vec<String>,
    /// The length of each member's pending states.
    pending: Vec<usize>,
}

pub(super) struct Checkpoint {
    pub path: PathBuf,
    pub invocation: Invocation,
    _lock: Option<Lock>,
}

fn arrays(spec: &mut StoredSpec) -> impl Iterator<Item = &mut Arc<[f64]>> {
    spec.options.iter_mut().flat_map(|(_, value)| value.arrays()).map(|(_, values)| values)
}

fn write_numbers(out: &mut impl Write, numbers: &[f64]) -> io::Result<()> {
    write_section(
        out,
        &[numbers.iter().map(|number| number.to_le_bytes()).collect::<Vec<_>>().as_flattened()],
    )
}

fn read_numbers(file: &mut impl Read) -> Option<Vec<f64>> {
    Some(read_section(file)?.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect())
}

/// `None` if the file is damaged.
fn read_sections(header: &[u8], file: &mut impl Read) -> Option<Stored> {
    let Header::<Position> { mut invocation, inputs, position, integrating, fields, pending } =
        serde_json::from_slice(header).ok()?;
    let fields = fields.into_iter().map(|name| Some((name, read_numbers(file)?))).collect::<Option<_>>()?;
    for values in arrays(&mut invocation.spec) {
        *values = read_numbers(file)?.into();
    }
    let run = (!position.finished).then_some(SavedRun {
        snapshots_taken: position.snapshots_taken,
        integrating,
        fields,
    });
    Some(Stored {
        invocation,
        inputs,
        progress: Progress { position, run, pending: read_pieces(file, &pending)?, approaches: Vec::new() },
    })
}

fn damaged(path: &Path) -> Error {
    bad_input!("the checkpoint {} is damaged or cut short", path.display())
}

/// The rest of the file is the inputs' bytes.
fn read(path: &Path) -> Result<(Stored, BufReader<File>)> {
    let mut file = BufReader::new(File::open(path).map_err(Error::reading(path))?);
    require!(
        read_array(&mut file) == Some(*MAGIC),
        "{} is not a symconj checkpoint, or its start is damaged",
        path.display()
    );
    let version = read_array(&mut file).map_or(0, u32::from_le_bytes);
    let reader = match version {
        0 => return Err(damaged(path)),
        1 => version_1::read,
        2 | VERSION => read_sections,
        _ => {
            return Err(bad_input!(
                "the checkpoint {} has version {version} and this symconj reads up to {VERSION}; use a newer symconj",
                path.display()
            ));
        }
    };
    let stored = read_section(&mut file).and_then(|header| {
        let mut stored = reader(&header, &mut file)?;
        if version < 3 {
            legacy::read_tables(&header, &mut stored.progress)?;
        }
        Some(stored)
    });
    Ok((stored.ok_or_else(|| damaged(path))?, file))
}

impl Checkpoint {
    /// Only the checkpoint of a finished job is overwritten.
    pub fn create(path: &Path, spec: &Spec) -> Result<Self> {
        let absolute =
            check_writable(path)?.ok_or_else(|| bad_input!("--checkpoint must name an ordinary file"))?;
        let lock = Lock::take(&absolute)?;
        if path.metadata().is_ok_and(|metadata| metadata.len() > 0) {
            let name = path.display();
            require!(
                read(path)?.0.progress.position.finished,
                "{name} holds an unfinished run; go on with `symconj resume {name}`, or delete it"
            );
        }
        let directory = std::env::current_dir().map_err(Error::reading(Path::new(".")))?;
        let invocation = Invocation { spec: spec.clone().into(), directory, checkpoint: absolute.clone() };
        let checkpoint = Self { invocation, path: absolute, _lock: lock };
        require!(
            serde_json::to_vec(&checkpoint.without_arrays().0).is_ok(),
            "a run with a checkpoint needs its paths in UTF-8"
        );
        Ok(checkpoint)
    }

    pub fn load(path: &Path) -> Result<(Self, Inputs, Progress)> {
        let absolute = path.canonicalize().map_err(Error::reading(path))?;
        let lock = Lock::take(&absolute)?;
        let ((Stored { invocation, inputs: entries, progress }, mut file), path) = (read(path)?, absolute);
        let mut inputs = Inputs::new(Some(&path));
        for entry in &entries {
            if !inputs.recover(entry, &mut file)? {
                return Err(damaged(&path));
            }
        }
        if read_array::<1>(&mut file).is_some() {
            return Err(damaged(&path));
        }
        Ok((Self { path, invocation, _lock: lock }, inputs, progress))
    }

    pub fn relocate(&self, path: &Path) -> PathBuf {
        self.invocation.relocate(path, &self.path)
    }

    fn without_arrays(&self) -> (Invocation, Vec<Arc<[f64]>>) {
        let mut invocation = self.invocation.clone();
        let arrays = arrays(&mut invocation.spec).map(std::mem::take).collect();
        (invocation, arrays)
    }

    /// Replaces the file in one step, once the new one is wholly on disk.
    pub fn save(
        &self,
        inputs: &Inputs,
        position: &Position,
        pending: &[Vec<u8>],
        run: &SavedRun,
    ) -> Result<()> {
        let (invocation, arrays) = self.without_arrays();
        let header = Header {
            invocation,
            inputs: inputs.entries(),
            position,
            integrating: run.integrating,
            fields: run.fields.keys().cloned().collect(),
            pending: pending.iter().map(Vec::len).collect(),
        };
        let draft = sibling(&self.path, "new");
        let write = || {
            let mut out = BufWriter::with_capacity(1 << 18, File::create(&draft)?);
            out.write_all(MAGIC)?;
            out.write_all(&VERSION.to_le_bytes())?;
            write_section(&mut out, &[&serde_json::to_vec(&header)?])?;
            run.fields.values().try_for_each(|numbers| write_numbers(&mut out, numbers))?;
            arrays.iter().try_for_each(|numbers| write_numbers(&mut out, numbers))?;
            write_section(&mut out, &pending.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
            let mut file = out.into_inner().map_err(io::IntoInnerError::into_error)?;
            inputs.copy_into(&mut file)?;
            file.sync_data()?;
            std::fs::rename(&draft, &self.path)
        };
        write()
            .inspect_err(|_| _ = std::fs::remove_file(&draft))
            .map_err(Error::writing(self.path.display()))?;
        for (name, table) in &position.tables {
            let (stem, spilled) = (&spill_stem(&self.path, name), &table.spilled);
            let is_spent = |side: &usize| spilled.as_ref().is_none_or(|spilled| spilled.side != *side);
            (0..2).filter(is_spent).for_each(|side| _ = std::fs::remove_file(spill_path(stem, side)));
        }
        Ok(())
    }
}
