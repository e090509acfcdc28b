//! A term of a parabolic problem, from a formula or from a file that is read a tile at a time.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use symconj::internal::FieldFile;
use symconj::{Field, Formula};

use crate::failure::{Failure, Result, require};
use crate::job::Inputs;

pub(super) enum Term {
    Formula(Formula),
    File(Box<Stored>),
}

pub(super) struct Stored {
    path: PathBuf,
    file: FieldFile,
    /// The file's members that have been read, and the last of them.
    read: usize,
    latest: Vec<f64>,
    tile: Vec<f64>,
}

impl Term {
    /// The first file sets the grid's `shape`, if nothing has.
    pub fn new(
        text: &str,
        option: &str,
        inputs: &mut Inputs,
        encoding: Option<&str>,
        shape: &mut Option<Vec<usize>>,
    ) -> Result<Self> {
        let path = Path::new(text);
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let named_as_file =
            text == "-" || ["npy", "csv", "tsv", "txt", "dat", "gz"].iter().any(|known| extension == *known);
        match Formula::parse(text) {
            Ok(formula) if !named_as_file => Ok(Self::Formula(formula)),
            Err(fault) if !named_as_file && !path.exists() && !inputs.holds(path) => {
                Err(Failure::within(option)(fault))
            }
            _ => Self::from_file(path, inputs, encoding, shape),
        }
    }

    pub fn from_file(
        path: &Path,
        inputs: &mut Inputs,
        encoding: Option<&str>,
        shape: &mut Option<Vec<usize>>,
    ) -> Result<Self> {
        let file = FieldFile::new(inputs.open(path)?.0, encoding, shape.as_deref())?;
        *shape = Some(file.shape.clone());
        Ok(Self::File(Box::new(Stored {
            path: path.to_owned(),
            file,
            read: 0,
            latest: Vec::new(),
            tile: Vec::new(),
        })))
    }

    /// Takes a file's one field as a list of numbers, one for each member.
    pub fn with_one_value_a_member(mut self) -> Result<Self> {
        if let Self::File(stored) = &mut self {
            require!(
                stored.file.members == 1 && stored.file.shape.len() == 1,
                "{} must be one list, with a value for each member",
                stored.path.display()
            );
            stored.file.members = std::mem::replace(&mut stored.file.shape[0], 1);
        }
        Ok(self)
    }

    pub fn formula(&self) -> Option<&Formula> {
        if let Self::Formula(formula) = self { Some(formula) } else { None }
    }

    pub fn lengths(&self) -> Option<Vec<f64>> {
        if let Self::File(stored) = self { stored.file.lengths.clone() } else { None }
    }

    pub fn members(&self) -> usize {
        if let Self::File(stored) = self { stored.file.members } else { 1 }
    }

    /// Each of a file's members serves `repeats` of the job's in turn.
    pub fn load(&mut self, members: Range<usize>, repeats: usize) -> Result<()> {
        let Self::File(stored) = self else { return Ok(()) };
        let Stored { file, read, latest, tile, .. } = &mut **stored;
        let Some(last) = members.clone().last() else { return Ok(()) };
        let (points, first) = (file.shape.iter().product::<usize>(), read.saturating_sub(1));
        let wanted = file.members.min(last / repeats + 1);
        let mut in_hand = std::mem::take(latest);
        in_hand.extend(file.next_members(wanted - *read)?);
        (*read, *latest) = (wanted, in_hand[in_hand.len() - points..].to_vec());
        let own = |member: usize| &in_hand[(member / repeats - first) * points..][..points];
        *tile = if file.members == 1 { in_hand } else { members.flat_map(own).copied().collect() };
        Ok(())
    }

    pub fn field(&self) -> Field {
        match self {
            Self::Formula(formula) => formula.clone().into(),
            Self::File(stored) => stored.tile.clone().into(),
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Formula(formula) => out.write_str(formula.text()),
            Self::File(stored) => stored.path.display().fmt(out),
        }
    }
}
