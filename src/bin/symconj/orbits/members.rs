//! The members of an orbit job, a tile at a time: each row of the input once for each sweep value.

use std::path::PathBuf;

use symconj::internal::{CatalogueStream, units_per_day};
use symconj::{Catalogue, CatalogueReader, Formula, Orbit, OrbitProblem};

use super::Arguments;
use crate::failure::{Result, require};
use crate::job::{Gauge, Inputs};
use crate::options::{Parameters, Spread};
use crate::values::number;

/// Rows that are read at once. Automatic choices go by the first lot, so that they do not depend
/// on the size of a tile.
const LOT: usize = 1 << 15;

enum Origin {
    File { path: PathBuf, stream: Box<CatalogueStream>, gauge: Gauge },
    BuiltIn { eccentricities: Spread, mu: f64 },
}

pub(super) struct Members {
    origin: Origin,
    parameters: Parameters,
    /// The rows in hand, and how many came before them.
    lot: Catalogue,
    rows_before: usize,
    /// The members before the current tile.
    first: usize,
    warned: Vec<&'static str>,
    pub tile: Catalogue,
    pub skipped_rows: usize,
}

fn built_in(arguments: &Arguments, mu: f64) -> Result<Origin> {
    let several = arguments.members.is_some_and(|members| members > 1);
    let text = arguments.eccentricity.as_deref().unwrap_or(if several { "0:0.6" } else { "0.6" });
    let (low, high) = text.split_once(':').unwrap_or((text, text));
    let (low, high) = (number(low, "--eccentricity")?, number(high, "--eccentricity")?);
    require!(
        [low, high].iter().all(|e| (0.0..1.0).contains(e)),
        "--eccentricity must be at least 0 and below 1; other conics come from a file"
    );
    require!(mu > 0.0, "--mu must be positive");
    let count = arguments.members.unwrap_or(if low == high { 1 } else { 100 });
    require!(count > 0, "--members must be at least 1");
    Ok(Origin::BuiltIn { eccentricities: Spread { low, high, count }, mu })
}

impl Members {
    pub fn new(
        arguments: &Arguments,
        mu: Option<f64>,
        potential: Option<&Formula>,
        parameters: Parameters,
        inputs: &mut Inputs,
    ) -> Result<Self> {
        let origin = match &arguments.file {
            None => built_in(arguments, mu.unwrap_or(1.0))?,
            Some(path) => {
                let mut reader = CatalogueReader::new().skip_bad_rows(arguments.skip_bad_rows);
                reader = mu.into_iter().fold(reader, CatalogueReader::mu);
                reader = potential.into_iter().fold(reader, CatalogueReader::potential);
                reader = arguments.common.encoding.iter().fold(reader, CatalogueReader::encoding);
                let (source, gauge) = inputs.open(path)?;
                Origin::File {
                    path: path.clone(),
                    stream: Box::new(CatalogueStream::new(&reader, source)?),
                    gauge,
                }
            }
        };
        let mut members = Self {
            origin,
            parameters,
            lot: Catalogue::default(),
            rows_before: 0,
            first: 0,
            warned: Vec::new(),
            tile: Catalogue::default(),
            skipped_rows: 0,
        };
        members.read_lot()?;
        for (name, _) in &members.lot.parameters {
            require!(
                !members.parameters.defines(name),
                "`{name}` is a column of the file and is also given as an option; drop one of them"
            );
        }
        members.tile.dimensions = members.lot.dimensions;
        members.tile.parameters =
            members.lot.parameters.iter().map(|(name, _)| (name.clone(), Vec::new())).collect();
        Ok(members)
    }

    fn read_lot(&mut self) -> Result<()> {
        self.rows_before += self.lot.orbits.len();
        match &mut self.origin {
            Origin::File { path, stream, .. } => {
                self.lot = stream.next_tile(LOT)?;
                for warning in stream.warnings() {
                    if !self.warned.contains(&warning) {
                        say!("warning: {}: {warning}", path.display());
                        self.warned.push(warning);
                    }
                }
            }
            Origin::BuiltIn { eccentricities, mu } => {
                let rows = self.rows_before..eccentricities.count.min(self.rows_before + LOT);
                let orbit = |row: usize| {
                    let unit = Orbit::at_pericentre(eccentricities.value(row));
                    Orbit::new(unit.position, unit.velocity.map(|v| v * mu.sqrt())).with_mu(*mu)
                };
                self.lot.names = rows.clone().map(|row| row.to_string()).collect();
                (self.lot.orbits, self.lot.dimensions) = (rows.map(orbit).collect(), 2);
            }
        }
        self.lot.skipped.iter().for_each(|cause| say!("skipped {cause}"));
        self.skipped_rows += self.lot.skipped.len();
        Ok(())
    }

    /// These four hold before the first tile is loaded.
    pub fn first(&self) -> &Orbit {
        &self.lot.orbits[0]
    }

    /// Known only if the members agree on it.
    pub fn units_per_day(&self) -> Option<f64> {
        units_per_day(self.first().mu)
            .filter(|&day| self.lot.orbits.iter().all(|orbit| units_per_day(orbit.mu) == Some(day)))
    }

    pub fn has_epochs(&self) -> bool {
        self.lot.has_epochs
    }

    pub fn at_least(&self) -> usize {
        self.lot.orbits.len().saturating_mul(self.parameters.combinations)
    }

    pub fn load(&mut self, count: usize) -> Result<usize> {
        self.first += self.tile.orbits.len();
        self.tile.orbits.clear();
        self.tile.names.clear();
        self.tile.parameters.iter_mut().for_each(|(_, values)| values.clear());
        for member in self.first..self.first + count {
            if member / self.parameters.combinations == self.rows_before + self.lot.orbits.len() {
                self.read_lot()?;
            }
            let row = member / self.parameters.combinations - self.rows_before;
            let Some(&orbit) = self.lot.orbits.get(row) else { break };
            self.tile.orbits.push(orbit);
            self.tile.names.push(self.lot.names[row].clone() + &self.parameters.label(member));
            self.tile
                .parameters
                .iter_mut()
                .zip(&self.lot.parameters)
                .for_each(|(to, from)| to.1.push(from.1[row]));
        }
        Ok(self.tile.orbits.len())
    }

    pub fn loaded(&self) -> f64 {
        let rows = (self.first + self.tile.orbits.len()) as f64 / self.parameters.combinations as f64;
        match &self.origin {
            Origin::File { gauge, .. } => {
                gauge.share() * rows / (self.rows_before + self.lot.orbits.len()) as f64
            }
            Origin::BuiltIn { eccentricities, .. } => rows / eccentricities.count as f64,
        }
    }

    pub fn problem(&self) -> OrbitProblem {
        let shared = self
            .parameters
            .shared
            .iter()
            .fold(self.tile.problem(), |problem, (name, value)| problem.parameter(name, *value));
        let swept = self.parameters.swept(self.first..self.first + self.tile.orbits.len());
        swept.into_iter().fold(shared, |problem, (name, values)| problem.parameter_per_member(name, values))
    }

    pub fn describe(&self) -> String {
        match &self.origin {
            Origin::File { path, .. } => format!("{}: {}", path.display(), self.lot.description),
            Origin::BuiltIn { eccentricities: Spread { low, high, .. }, mu } => {
                let range = if low == high { format!("= {low}") } else { format!("from {low} to {high}") };
                format!("the paper's orbits, with a = 1, mu = {mu} and e {range}")
            }
        }
    }
}
