//! The members of an orbit job, a tile at a time: each row of the input once for each sweep value.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::{Error, Result, bad_input, require};
use crate::formula::Formula;
use crate::io::{Catalogue, CatalogueReader, CatalogueStream, LEAST_JULIAN_DATE, units_per_day};
use crate::job::inputs::Gauge;
use crate::job::parameters::{Assignments, Spread, require_rows};
use crate::job::report::Concern;
use crate::job::spec::{Common, OrbitOptions};
use crate::job::subject::{Context, Listener};
use crate::job::value::Value;
use crate::problem::{GM_EARTH, GM_SUN, Orbit, OrbitProblem};

/// Rows that are read at once. Automatic choices go by a file's first lot, so that they do not depend
/// on the size of a tile.
const LOT: usize = 1 << 15;

enum Rows {
    File {
        path: PathBuf,
        stream: Box<CatalogueStream>,
        gauge: Gauge,
        warned: Vec<&'static str>,
    },
    /// They are all in the first lot.
    Given,
    BuiltIn {
        eccentricities: Spread,
        mu: f64,
    },
}

/// Those of one tile.
pub(in crate::job) struct Members {
    pub rows: Catalogue,
    /// How many came before them.
    first: usize,
}

pub(super) struct Source {
    rows: Rows,
    assignments: Assignments,
    listener: Listener,
    /// The rows in hand, and how many came before them. Rows with no names go by their numbers.
    lot: Catalogue,
    rows_before: usize,
    dimensions: usize,
    /// Those that hold parameters.
    columns: Vec<String>,
    members_loaded: usize,
    /// How many units of time make a day, if that is known.
    pub day: Option<f64>,
    /// Whether the epochs are Julian dates.
    pub julian: bool,
    pub skipped_rows: usize,
}

fn gravity(mu: &Value) -> Result<f64> {
    match mu.text().unwrap_or_default().to_ascii_lowercase().as_str() {
        "sun" => Ok(GM_SUN),
        "earth" => Ok(GM_EARTH),
        _ => mu.number().map_err(|fault| fault.at("--mu (a number, sun or earth)")),
    }
}

fn built_in(options: &OrbitOptions) -> Result<Rows> {
    let usual = Value::from(if options.members.is_some_and(|members| members > 1) { "0:0.6" } else { "0.6" });
    let ends = options.eccentricity.as_ref().unwrap_or(&usual).items(&[':']);
    let ends = ends
        .iter()
        .map(Value::number)
        .collect::<Result<Vec<f64>>>()
        .map_err(|fault| fault.at("--eccentricity"))?;
    require!(
        (1..=2).contains(&ends.len()) && ends.iter().all(|e| (0.0..1.0).contains(e)),
        "--eccentricity must be one number or LO:HI, at least 0 and below 1; other conics come from a file"
    );
    let (low, high, mu) = (ends[0], ends[ends.len() - 1], options.mu.as_ref().map_or(Ok(1.0), gravity)?);
    require!(mu > 0.0, "--mu must be positive");
    let count = options.members.unwrap_or(if low == high { 1 } else { 100 });
    require!(count > 0, "--members must be at least 1");
    Ok(Rows::BuiltIn { eccentricities: Spread { low, high, count }, mu })
}

/// The orbits, with the epochs and the values of μ as they were given: one for all, or one for each.
fn given(states: &Value, options: &OrbitOptions) -> Result<(Catalogue, [Arc<[f64]>; 2])> {
    let (rows, width, states) = match states {
        Value::Array { shape, values } if let [rows, width @ (2 | 4 | 6)] = shape[..] => {
            (rows, width, values)
        }
        _ => return Err(bad_input!("states need the shape (members, 4) or (members, 6)")),
    };
    let list = |value: &Option<Value>, usual: f64, one: fn(&Value) -> Result<f64>| match value {
        Some(Value::Array { shape, values }) if shape.len() <= 1 => Ok(Arc::clone(values)),
        _ => value.as_ref().map_or(Ok(usual), one).map(|value| Arc::from([value])),
    };
    let (times, mus) = (
        list(&options.t, 0.0, |t| t.time(None, false).map_err(|fault| fault.at("t")))?,
        list(&options.mu, 1.0, gravity)?,
    );
    let names = options.names.clone().unwrap_or_default();
    require!(names.is_empty() || names.len() == rows, "there are {} names for {rows} members", names.len());
    require_rows(rows, [("t".to_owned(), times.len()), ("mu".to_owned(), mus.len())].into_iter())?;
    let orbit = |(row, state): (usize, &[f64])| {
        Orbit::from_state(state)
            .with_time(times[row.min(times.len() - 1)])
            .with_mu(mus[row.min(mus.len() - 1)])
    };
    let orbits = states.chunks(width).enumerate().map(orbit).collect();
    Ok((
        Catalogue { names, orbits, dimensions: width / 2, has_epochs: true, ..Catalogue::default() },
        [times, mus],
    ))
}

/// How many units of time make a day, if all these values of μ agree on it.
fn shared_day(mus: impl Iterator<Item = f64>) -> Option<f64> {
    mus.map(units_per_day).reduce(|day, other| day.filter(|_| day == other))?
}

impl Source {
    pub fn new(
        options: &OrbitOptions,
        common: &Common,
        potential: Option<&Formula>,
        assignments: Assignments,
        context: &mut Context,
    ) -> Result<Self> {
        let rows = match &options.file {
            None if options.states.is_some() => Rows::Given,
            None => built_in(options)?,
            Some(path) => {
                let mut reader = CatalogueReader::new().skip_bad_rows(options.skip_bad_rows);
                reader = options
                    .mu
                    .as_ref()
                    .map(gravity)
                    .transpose()?
                    .into_iter()
                    .fold(reader, CatalogueReader::mu);
                reader = potential.into_iter().fold(reader, CatalogueReader::potential);
                reader = common.encoding.iter().fold(reader, CatalogueReader::encoding);
                let (source, gauge) = context.inputs.open(path)?;
                let stream = Box::new(CatalogueStream::new(&reader, source)?);
                Rows::File { path: path.clone(), stream, gauge, warned: Vec::new() }
            }
        };
        let mut source = Self {
            rows,
            assignments,
            listener: context.listener.clone(),
            lot: Catalogue::default(),
            rows_before: 0,
            dimensions: 0,
            columns: Vec::new(),
            members_loaded: 0,
            day: None,
            julian: false,
            skipped_rows: 0,
        };
        source.take_first_lot(options)?;
        for (name, _) in &source.lot.parameters {
            require!(
                !source.assignments.defines(name),
                "`{name}` is a column of the file and is also given as an option; drop one of them"
            );
            source.columns.push(name.clone());
        }
        source.dimensions = source.lot.dimensions;
        Ok(source)
    }

    fn take_first_lot(&mut self, options: &OrbitOptions) -> Result<()> {
        if let Some(states) = &options.states {
            let (lot, [times, mus]) = given(states, options)?;
            self.julian = times.first().is_none_or(|&time| time > LEAST_JULIAN_DATE);
            let extremes =
                [f64::min, f64::max].into_iter().filter_map(|pick| mus.iter().copied().reduce(pick));
            (self.lot, self.day) = (lot, shared_day(extremes));
            return require_rows(self.lot.orbits.len(), self.assignments.counts());
        }
        self.read_lot()?;
        self.julian = self.lot.has_epochs && self.lot.orbits[0].time > LEAST_JULIAN_DATE;
        self.day = shared_day(self.lot.orbits.iter().map(|orbit| orbit.mu));
        require!(
            self.assignments.counts().next().is_none(),
            "a parameter for each member goes with an array of states"
        );
        Ok(())
    }

    fn read_lot(&mut self) -> Result<()> {
        self.rows_before += self.lot.orbits.len();
        match &mut self.rows {
            Rows::File { path, stream, warned, .. } => {
                self.lot = stream.next_tile(LOT)?;
                for warning in stream.warnings() {
                    if !warned.contains(&warning) {
                        self.listener.warn(Concern::Input, format!("{}: {warning}", path.display()));
                        warned.push(warning);
                    }
                }
            }
            Rows::Given => self.lot.orbits = Vec::new(),
            Rows::BuiltIn { eccentricities, mu } => {
                let rows = self.rows_before..eccentricities.count.min(self.rows_before + LOT);
                let orbit = |row: usize| {
                    let unit = Orbit::at_pericentre(eccentricities.value(row));
                    Orbit::new(unit.position, unit.velocity.map(|v| v * mu.sqrt())).with_mu(*mu)
                };
                (self.lot.orbits, self.lot.dimensions) = (rows.map(orbit).collect(), 2);
            }
        }
        self.lot.skipped.iter().for_each(|cause| self.listener.warn(Concern::SkippedRow, cause));
        self.skipped_rows += self.lot.skipped.len();
        Ok(())
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// Before any tile is loaded.
    pub fn first_mu(&self) -> Option<f64> {
        self.lot.orbits.first().map(|orbit| orbit.mu)
    }

    pub fn has_epochs(&self) -> bool {
        self.lot.has_epochs
    }

    pub fn at_least(&self) -> usize {
        self.lot.orbits.len().saturating_mul(self.assignments.combinations)
    }

    pub fn load(&mut self, count: usize) -> Result<Members> {
        let (first, mut tile) = (self.members_loaded, Catalogue::default());
        tile.parameters = self.columns.iter().map(|name| (name.clone(), Vec::new())).collect();
        for member in first..first.saturating_add(count) {
            let row = member / self.assignments.combinations;
            if row == self.rows_before + self.lot.orbits.len() {
                self.read_lot()?;
            }
            let row = row - self.rows_before;
            let Some(&orbit) = self.lot.orbits.get(row) else { break };
            tile.orbits.push(orbit);
            tile.names
                .extend(self.lot.names.get(row).map(|name| name.clone() + &self.assignments.label(member)));
            tile.parameters
                .iter_mut()
                .zip(&self.lot.parameters)
                .for_each(|(to, from)| to.1.push(from.1[row]));
        }
        self.members_loaded += tile.orbits.len();
        Ok(Members { rows: tile, first })
    }

    pub fn loaded(&self) -> f64 {
        let rows = self.members_loaded as f64 / self.assignments.combinations as f64;
        let share_of_those_read = rows / (self.rows_before + self.lot.orbits.len()).max(1) as f64;
        match &self.rows {
            Rows::File { gauge, .. } => gauge.share() * share_of_those_read,
            Rows::Given => share_of_those_read,
            Rows::BuiltIn { eccentricities, .. } => rows / eccentricities.count as f64,
        }
    }

    pub fn problem(&self, Members { rows, first }: &Members) -> OrbitProblem {
        let mut problem = OrbitProblem::new(self.dimensions, rows.orbits.iter().copied());
        problem.parameters = self.assignments.of(*first..first + rows.orbits.len());
        rows.parameters
            .iter()
            .fold(problem, |problem, (name, values)| problem.parameter_per_member(name, &values[..]))
    }

    /// Members count from the start of the tile.
    pub fn name<'a>(&self, Members { rows, first }: &'a Members, member: usize) -> Cow<'a, str> {
        let numbered = |member: usize| {
            (member / self.assignments.combinations).to_string() + &self.assignments.label(member)
        };
        rows.names.get(member).map_or_else(|| numbered(first + member).into(), Cow::from)
    }

    /// The driver counts members from the start of the tile, which means nothing to the user.
    pub fn naming_its_member(&self, members: &Members, fault: Error) -> Error {
        let Error::Member { index: member, cause, .. } = fault else { return fault };
        let (index, name) = (members.first + member, self.name(members, member).into_owned());
        Error::Member { index, name: Some(name).filter(|name| *name != index.to_string()), cause }
    }

    pub fn describe(&self) -> String {
        match &self.rows {
            Rows::File { path, .. } => format!("{}: {}", path.display(), self.lot.description),
            Rows::Given => "an array of states".to_owned(),
            Rows::BuiltIn { eccentricities: Spread { low, high, .. }, mu } => {
                let range = if low == high { format!("= {low}") } else { format!("from {low} to {high}") };
                format!("the paper's orbits, with a = 1, mu = {mu} and e {range}")
            }
        }
    }
}
