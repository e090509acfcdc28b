//! A term on the grid, from a formula, or from a file or an array that is read a tile at a time.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::io::{FieldFile, Layers};
use crate::job::inputs::Inputs;
use crate::job::value::Value;
use crate::problem::Field;

pub(super) enum Term {
    Formula(Formula),
    File(Box<Streamed>),
}

pub(super) struct Streamed {
    path: PathBuf,
    file: FieldFile,
    /// The file's members that have been read, and the last of them.
    read: usize,
    latest: Vec<f64>,
}

pub(super) struct TermReader<'a> {
    pub inputs: &'a mut Inputs,
    pub encoding: Option<&'a str>,
    /// The grid's. The first file or array sets it, if nothing has.
    pub shape: Option<Vec<usize>>,
    pub takes_complex: bool,
}

impl TermReader<'_> {
    pub fn on_grid(&mut self, flag: &str, value: &Option<Value>, usual: &str) -> Result<Term> {
        let text = match value {
            None => usual.to_owned(),
            Some(Value::Array { shape, values }) => {
                let grid = self.shape.get_or_insert_with(|| shape[usize::from(shape.len() > 1)..].to_vec());
                let members = match shape.split_first() {
                    _ if shape == grid => 1,
                    Some((members, rest)) if rest == grid => *members,
                    _ => {
                        return Err(bad_input!(
                            "{flag} has the shape {shape:?}, which is neither {grid:?} nor that for each member"
                        ));
                    }
                };
                return Ok(Term::stored(flag.as_ref(), FieldFile::of_values(flag, members, grid, values)));
            }
            Some(Value::Path(path)) if path.to_str().is_none() => return self.file(path),
            Some(Value::Number(number)) => {
                require!(number.is_finite(), "{flag} is not finite");
                format!("{number:?}")
            }
            Some(value) => value.text().map_err(|fault| fault.at(flag))?,
        };
        let path = Path::new(&text);
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let named_as_file =
            text == "-" || ["npy", "csv", "tsv", "txt", "dat", "gz"].iter().any(|known| extension == *known);
        match Formula::parse(&text) {
            Ok(formula) if !named_as_file => Ok(Term::Formula(formula)),
            Err(fault) if !named_as_file && !path.exists() && !self.inputs.holds(path) => Err(fault.at(flag)),
            _ => self.file(path),
        }
    }

    pub fn file(&mut self, path: &Path) -> Result<Term> {
        self.layered(path, Layers { takes_complex: self.takes_complex, species: None })
    }

    /// An array with an axis for this many species, as `pde` writes it.
    pub fn species(&mut self, path: &Path, count: usize) -> Result<Term> {
        self.layered(path, Layers { takes_complex: true, species: Some(count) })
    }

    fn layered(&mut self, path: &Path, layers: Layers) -> Result<Term> {
        let file = FieldFile::new(self.inputs.open(path)?.0, self.encoding, self.shape.as_deref(), layers)?;
        self.shape = Some(file.shape.clone());
        Ok(Term::stored(path, file))
    }

    /// Takes a file's one field, or an array, as a list of numbers.
    pub fn one_value_a_member(&mut self, flag: &str, value: &Option<Value>, usual: &str) -> Result<Term> {
        let mut term =
            TermReader { inputs: self.inputs, encoding: self.encoding, shape: None, takes_complex: false }
                .on_grid(flag, value, usual)?;
        if let Term::File(stored) = &mut term {
            require!(
                stored.file.members == 1 && stored.file.shape.len() == 1,
                "{} must be one list, with a value for each member",
                stored.path.display()
            );
            stored.file.axes = None;
            stored.file.members = std::mem::replace(&mut stored.file.shape[0], 1);
        }
        Ok(term)
    }
}

impl Term {
    fn stored(path: &Path, file: FieldFile) -> Self {
        Self::File(Box::new(Streamed { path: path.to_owned(), file, read: 0, latest: Vec::new() }))
    }

    pub fn formula(&self) -> Option<&Formula> {
        if let Self::Formula(formula) = self { Some(formula) } else { None }
    }

    pub fn file(&self) -> Option<&FieldFile> {
        if let Self::File(stored) = self { Some(&stored.file) } else { None }
    }

    /// Each of a file's members serves `repeats` of the job's in turn.
    pub fn load(&mut self, members: Range<usize>, repeats: usize) -> Result<Field> {
        match self {
            Self::Formula(formula) => Ok(formula.clone().into()),
            Self::File(stored) => stored.values(members, repeats).map(Field::from),
        }
    }

    /// The same for each species that it holds, with the imaginary part if there is one.
    pub fn load_layers(
        &mut self,
        members: Range<usize>,
        repeats: usize,
    ) -> Result<Vec<(Field, Option<Field>)>> {
        let Self::File(stored) = self else { return Ok(vec![(self.load(members, repeats)?, None)]) };
        let values = stored.values(members, repeats)?;
        let FieldFile { species, parts, .. } = stored.file;
        let field = |layer: usize, part: usize| {
            let own = values.chunks(stored.file.member_size() / species).skip(layer).step_by(species);
            own.flat_map(|values| values[part..].iter().step_by(parts)).copied().collect::<Vec<f64>>().into()
        };
        Ok((0..species).map(|layer| (field(layer, 0), (parts == 2).then(|| field(layer, 1)))).collect())
    }
}

impl Streamed {
    fn values(&mut self, members: Range<usize>, repeats: usize) -> Result<Vec<f64>> {
        let Self { file, read, latest, .. } = self;
        let Some(last) = members.clone().last() else { return Ok(Vec::new()) };
        let (points, first) = (file.member_size(), read.saturating_sub(1));
        let wanted = file.members.min(last / repeats + 1);
        let mut in_hand = std::mem::take(latest);
        in_hand.extend(file.next_members(wanted - *read)?);
        (*read, *latest) = (wanted, in_hand[in_hand.len() - points..].to_vec());
        let own = |member: usize| &in_hand[(member / repeats - first) * points..][..points];
        Ok(if file.members == 1 { in_hand } else { members.flat_map(own).copied().collect() })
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
