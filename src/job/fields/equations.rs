//! The equations of `pde`, and where each species starts.

use std::ops::Range;

use super::terms::{Term, TermReader};
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::job::spec::EquationOptions;
use crate::job::value::Value;
use crate::model::fields::Grid;
use crate::problem::PdeProblem;

/// What a term is the start of.
enum Target {
    Species(String),
    ImaginaryPart(String),
    All,
}

pub(super) struct Equations {
    /// Its grid, starts and parameters come with each tile.
    problem: PdeProblem,
    targets: Vec<Target>,
    /// As they were typed.
    pub texts: Vec<String>,
}

impl Equations {
    /// Also returns the starts.
    pub fn new(options: &EquationOptions, reader: &mut TermReader) -> Result<(Self, Vec<Term>)> {
        require!(!options.equation.is_empty(), "give an --equation, such as \"u_t = lap(u)\"");
        let mut lines = options.equation.iter();
        let problem =
            lines.try_fold(PdeProblem::new(Grid::new(&[2])?), |problem, text| problem.equation(text));
        let problem = problem.map_err(|fault| fault.at("--equation"))?;
        let (species, mut targets, mut terms) = (problem.species(), Vec::new(), Vec::new());
        if let Some(path) = &options.file {
            terms.push(reader.species(path, species.len())?);
            targets.push(Target::All);
        }
        let mut given: Vec<String> = Vec::new();
        for start in &options.initial {
            let (name, value) = match start {
                Value::Text(text) if let Some((name, value)) = text.split_once('=') => {
                    (name.replace(char::is_whitespace, ""), value.trim().into())
                }
                Value::List(items) if let [name, value] = &items[..] => (name.text()?, value.clone()),
                _ if let [only] = species[..] => (only.to_owned(), start.clone()),
                _ => {
                    return Err(bad_input!("--initial: name the species, as in \"{} = sin(x)\"", species[0]));
                }
            };
            let part = |function: &str| name.strip_prefix(function)?.strip_suffix(')').map(str::to_owned);
            let own = part("re(").unwrap_or_else(|| name.clone());
            require!(!given.contains(&own), "--initial: `{own}` has two starts");
            terms.push(reader.on_grid(&format!("--initial {name}"), &Some(value), "")?);
            targets.push(part("im(").map_or_else(|| Target::Species(own.clone()), Target::ImaginaryPart));
            given.push(own);
        }
        let problem = if options.dealias { problem.dealias() } else { problem };
        Ok((Self { problem, targets, texts: options.equation.clone() }, terms))
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.problem.rates.iter().map(|(_, rate)| rate)
    }

    /// Each of a file's members serves `repeats` of these in turn.
    pub fn load(
        &self,
        grid: &Grid,
        terms: &mut [Term],
        members: Range<usize>,
        repeats: usize,
    ) -> Result<PdeProblem> {
        let mut problem = self.problem.clone();
        problem.grid = grid.clone();
        for (target, term) in self.targets.iter().zip(terms) {
            let layers = term.load_layers(members.clone(), repeats)?;
            let names = match target {
                Target::Species(name) | Target::ImaginaryPart(name) => vec![name.as_str()],
                Target::All => self.problem.species(),
            };
            for (name, (real, imaginary)) in names.into_iter().zip(layers) {
                problem = match (target, imaginary) {
                    (Target::ImaginaryPart(_), Some(_)) => return Err(bad_input!("im({name}) must be real")),
                    (Target::ImaginaryPart(_), None) => problem.initial_imaginary(name, real),
                    (_, Some(imaginary)) => problem.initial(name, real).initial_imaginary(name, imaginary),
                    (_, None) => problem.initial(name, real),
                };
            }
        }
        Ok(problem)
    }
}
