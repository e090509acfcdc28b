//! The members of an orbit job, a tile at a time: each row of the input once for each clone and sweep value.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use super::clones::Cloning;
use super::formulas;
use super::input::{given, gravity, magnitudes, reader};
use crate::buffers::Buffers;
use crate::error::{Error, Result, require};
use crate::formula::Formula;
use crate::io::{Catalogue, CatalogueStream, Draws, Order};
use crate::job::inputs::Gauge;
use crate::job::parameters::{Assignments, Spread, require_rows};
use crate::job::report::{Concern, Listener};
use crate::job::spec::{Common, OrbitOptions};
use crate::job::subject::Context;
use crate::job::value::{Assignment, Value};
use crate::problem::{Brightness, Galactocentric, Law, OUTGASSING, Orbit, OrbitProblem, Planets};
use crate::units::{GM_SUN, Origin, Units};

/// Automatic choices go by a file's first rows, up to this many, so that they do not depend on the size of a tile.
const ROWS_IN_HAND: usize = 1 << 15;
/// What a stream that has more than those is taken to hold.
const ROWS_OF_A_STREAM: usize = 1 << 20;

enum Input {
    File {
        path: PathBuf,
        stream: Box<CatalogueStream>,
        gauge: Gauge,
        /// How many of its warnings have been passed on.
        warned: usize,
    },
    /// An array of states, which is in hand from the start.
    Given,
    BuiltIn {
        eccentricities: Spread,
        mu: f64,
    },
}

/// The members of one tile.
pub(in crate::job) struct OrbitTile {
    pub orbits: Arc<Vec<Orbit>>,
    /// All else that their rows have.
    rows: Catalogue,
    /// What each clone adds to its row's value of each uncertain parameter.
    offsets: BTreeMap<String, Vec<f64>>,
    /// How many came before them.
    first: usize,
}

impl OrbitTile {
    pub(super) fn brightness(&self, member: usize) -> Brightness {
        self.rows.magnitudes.get(member).copied().map_or(Brightness::UNKNOWN, Brightness)
    }
}

/// Makes members of the input's rows, and knows their units and their clock.
pub(super) struct Loader {
    input: Input,
    pub assignments: Assignments,
    pub cloning: Option<Cloning>,
    listener: Listener,
    buffers: Buffers,
    /// The rows in hand, and how many came before them. Rows with no names go by their numbers.
    rows: Catalogue,
    rows_before: usize,
    dimensions: usize,
    members_loaded: usize,
    pub units: Option<Units>,
    /// Whether the epochs are Julian dates, once `shift` is added to them.
    pub has_dates: bool,
    pub shift: f64,
    /// Among the planets or for the sky. About the barycentre, the Sun's GM stands for that of all.
    pub origin: Origin,
    pub first_orbit: Option<Orbit>,
    /// Whether the rows' frames matter, and whether their outgassing does.
    is_solar: bool,
    has_planets: bool,
}

fn built_in(options: &OrbitOptions) -> Result<Input> {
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
    let (low, high, mu) = (ends[0], ends[ends.len() - 1], gravity(options.mu.as_ref(), options.units)?);
    require!(mu > 0.0, "--mu must be positive");
    let count = options.members.unwrap_or(if low == high { 1 } else { 100 });
    require!(count > 0, "--members must be at least 1");
    Ok(Input::BuiltIn { eccentricities: Spread { low, high, count }, mu })
}

impl Loader {
    /// Magnitudes are kept only with a list of `given_magnitudes`, which are for an array of states.
    pub fn new(
        options: &OrbitOptions,
        given_magnitudes: Option<&[Assignment]>,
        common: &Common,
        setting: &OrbitProblem,
        context: &mut Context,
    ) -> Result<Self> {
        let (potential, planets) = (setting.potential.as_ref(), setting.planets.as_ref());
        let columns = formulas::of_columns(options);
        let input = match &options.file {
            None if options.states.is_some() => Input::Given,
            None => built_in(options)?,
            Some(path) => {
                let mut reader = reader(options, common, setting)?.magnitudes(given_magnitudes.is_some());
                reader.ephemeris = planets.map(Planets::opened).transpose()?.cloned();
                let (file, gauge) = context.inputs.open(path)?;
                let (mut stream, listener) = (Box::new(reader.stream(file)?), context.listener.clone());
                stream.on_skip = Some(Box::new(move |cause| listener.warn(Concern::SkippedRow, cause)));
                Input::File { path: path.clone(), stream, gauge, warned: 0 }
            }
        };
        let mut loader = Self {
            input,
            assignments: Assignments::default(),
            cloning: Cloning::new(options, &context.listener),
            listener: context.listener.clone(),
            buffers: context.buffers.clone(),
            rows: Catalogue::default(),
            rows_before: 0,
            dimensions: 0,
            members_loaded: 0,
            units: None,
            has_dates: false,
            shift: 0.0,
            origin: Origin::Sun,
            first_orbit: None,
            is_solar: options.is_solar(),
            has_planets: planets.is_some(),
        };
        match &options.states {
            Some(states) => {
                loader.rows = given(states, options)?;
                loader.rows.magnitudes =
                    magnitudes(given_magnitudes.unwrap_or_default(), loader.rows.orbits.len())?;
                loader.cloning.iter_mut().for_each(|cloning| cloning.review(&loader.rows));
            }
            None => loader.read_rows()?,
        }
        loader.first_orbit = loader.rows.orbits.first().copied();
        let outgassing = Formula::parse(&OUTGASSING.join("+")).ok().filter(|_| loader.has_planets);
        let of_mu = || Units::of_gravities(loader.rows.orbits.iter().map(|orbit| orbit.mu));
        (loader.units, loader.has_dates) =
            (options.units.or(loader.rows.units).or_else(of_mu), loader.rows.has_dates);
        let all: Vec<&Formula> = potential
            .or(outgassing.as_ref())
            .into_iter()
            .chain(formulas::others(setting))
            .chain(&columns)
            .collect();
        if loader.units.is_none() && all.iter().any(|formula| formula.needs_units()) {
            loader.units = Some(Units::galactic());
            let warning =
                "no units are given, so the Milky Way is taken in kpc and km/s; say so with --units galactic";
            context.listener.warn(Concern::Option, warning);
        }
        loader.assignments = Assignments::new(common, &all, loader.units, context)?;
        if let Some(count) = options.clones {
            require!(
                loader.rows.orbits.is_empty() || !loader.rows.uncertainties.is_empty(),
                "--clones: {}",
                Catalogue::NO_UNCERTAINTY
            );
            loader.assignments.add_clones(options.first_clone.unwrap_or(1), count)?;
        }
        require!(
            options.states.is_some() || loader.assignments.counts().next().is_none(),
            "a parameter for each member goes with an array of states"
        );
        require_rows(loader.rows.orbits.len(), loader.assignments.counts())?;
        for (name, _) in &loader.rows.parameters {
            require!(
                !loader.assignments.defines(name),
                "`{name}` is a column of the file and is also given as an option; drop one of them"
            );
        }
        for (name, _) in loader.rows.outgassing.iter().filter(|_| loader.has_planets) {
            if loader.assignments.defines(name) {
                let warning =
                    format!("`{name}` is given as an option, so the file's column of that name is not used");
                context.listener.warn(Concern::Option, warning);
            }
        }
        for name in OUTGASSING[Law::CONSTANTS.start..].iter().filter(|name| loader.assignments.defines(name))
        {
            if loader.has_planets && !loader.may_outgas() {
                context
                    .listener
                    .warn(Concern::Option, format!("`{name}` means nothing without A1, A2 or A3"));
            }
        }
        loader.dimensions = loader.rows.dimensions;
        Ok(loader)
    }

    fn read_rows(&mut self) -> Result<()> {
        self.rows_before += self.rows.orbits.len();
        match &mut self.input {
            Input::File { path, stream, warned, .. } => {
                self.rows = stream.next_tile(ROWS_IN_HAND)?;
                self.cloning.iter_mut().for_each(|cloning| cloning.review(&self.rows));
                for warning in &self.rows.warnings[std::mem::replace(warned, self.rows.warnings.len())..] {
                    self.listener.warn(Concern::Input, format!("{}: {warning}", path.display()));
                }
            }
            Input::Given => self.rows.orbits = Vec::new(),
            Input::BuiltIn { eccentricities, mu } => {
                let rows = self.rows_before..eccentricities.count.min(self.rows_before + ROWS_IN_HAND);
                let speed = mu.sqrt();
                let orbit = |row: usize| {
                    let unit = Orbit::at_pericentre(eccentricities.value(row));
                    Orbit::new(unit.position, [0.0, unit.velocity[1] * speed, 0.0]).with_mu(*mu)
                };
                self.rows.dimensions = 2;
                self.rows.orbits.clear();
                self.rows.orbits.extend(rows.map(orbit));
            }
        }
        require!(
            !self.is_solar || self.rows.frame.as_deref() != Some(Catalogue::SEVERAL_FRAMES),
            "the rows differ in frame, centre or time scale, so they cannot be placed among the planets; run them apart"
        );
        Ok(())
    }

    pub fn skipped_rows(&self) -> usize {
        if let Input::File { stream, .. } = &self.input { stream.skipped_rows() } else { 0 }
    }

    /// Whether the rows have accelerations of their own.
    pub fn has_outgassing(&self) -> bool {
        !self.rows.outgassing.is_empty()
    }

    pub fn may_outgas(&self) -> bool {
        self.has_outgassing()
            || OUTGASSING[..Law::CONSTANTS.start].iter().any(|name| self.assignments.defines(name))
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// As the input names them.
    pub fn frame_and_origin(&self) -> (Option<&str>, Option<&str>) {
        (self.rows.frame.as_deref(), self.rows.origin.as_deref())
    }

    pub fn has_stars(&self) -> bool {
        self.rows.has_stars
    }

    /// The frame of the rows, if the input tells it.
    pub fn sun(&self) -> Option<Galactocentric> {
        self.rows.sun
    }

    pub fn has_epochs(&self) -> bool {
        self.rows.has_epochs
    }

    pub fn is_state_table(&self) -> bool {
        self.rows.is_state_table
    }

    pub fn is_interpreted(&self) -> bool {
        self.rows.is_interpreted || self.shift != 0.0
    }

    /// Each conversion, and the columns that were not used.
    pub fn notes(&self) -> &[String] {
        &self.rows.notes
    }

    pub fn at_least(&self) -> usize {
        self.rows.orbits.len().saturating_mul(self.assignments.combinations)
    }

    /// About all the members, judged from the first rows.
    pub fn expected(&self) -> usize {
        let rows = match &self.input {
            _ if self.rows.orbits.len() < ROWS_IN_HAND => self.rows.orbits.len(),
            Input::File { stream, .. } if let Some(share) = stream.share_read() => {
                (ROWS_IN_HAND as f64 / share) as usize
            }
            Input::File { gauge, .. } if gauge.has_length() => (ROWS_IN_HAND as f64 / gauge.share()) as usize,
            Input::File { .. } => ROWS_OF_A_STREAM,
            Input::Given => self.rows.orbits.len(),
            Input::BuiltIn { eccentricities, .. } => eccentricities.count,
        };
        rows.saturating_mul(self.assignments.combinations)
    }

    pub fn load(&mut self, count: usize) -> Result<OrbitTile> {
        let (first, mut tile) = (self.members_loaded, Catalogue::default());
        let emptied = |columns: &[(String, Vec<f64>)]| {
            columns.iter().map(|(name, _)| (name.clone(), Vec::new())).collect()
        };
        (tile.parameters, tile.outgassing) = (emptied(&self.rows.parameters), emptied(&self.rows.outgassing));
        let (each, end) = (self.assignments.combinations, first.saturating_add(count));
        let mut draws = Draws { orbits: self.buffers.empty(count.min(self.at_least())), ..Draws::default() };
        while self.members_loaded < end {
            if self.members_loaded / each == self.rows_before + self.rows.orbits.len() {
                self.read_rows()?;
            }
            let (rows, in_hand) =
                (&self.rows, (self.rows_before + self.rows.orbits.len()).saturating_mul(each));
            let members = self.members_loaded..end.min(in_hand);
            if members.is_empty() {
                break;
            }
            // A division for each member would cost more than its copy.
            let before = self.rows_before;
            let row = |member: usize| (if each == 1 { member } else { member / each }) - before;
            match &mut self.cloning {
                Some(Cloning { seed, notes, .. }) => {
                    let assignments = &self.assignments;
                    let place = |member: usize| (row(member), assignments.clone_number(member).unwrap_or(1));
                    let name = |row: usize| {
                        rows.names.get(row).cloned().unwrap_or_else(|| (before + row).to_string())
                    };
                    rows.draw(
                        Order { seed: *seed, members: members.clone(), place: &place, name: &name },
                        &mut draws,
                        notes,
                    )?;
                    draws.orbits[members.start - first..]
                        .iter_mut()
                        .for_each(|orbit| *orbit = self.adjusted(*orbit));
                }
                None => {
                    draws.orbits.extend(members.clone().map(|member| self.adjusted(rows.orbits[row(member)])))
                }
            }
            if self.has_planets {
                tile.comets.extend(members.clone().map_while(|member| rows.comets.get(row(member))));
            }
            if !rows.magnitudes.is_empty() {
                // Earlier rows of the file may have had none.
                tile.magnitudes.resize(members.start - first, Brightness::UNKNOWN.0);
                tile.magnitudes.extend(members.clone().map(|member| rows.magnitudes[row(member)]));
            }
            let name =
                |member: usize| Some(rows.names.get(row(member))?.clone() + &self.assignments.label(member));
            tile.names.extend(members.clone().map_while(name));
            let columns = tile.parameters.iter_mut().chain(&mut tile.outgassing);
            for (to, from) in columns.zip(rows.parameters.iter().chain(&rows.outgassing)) {
                to.1.extend(members.clone().map(|member| from.1[row(member)]));
            }
            self.members_loaded = members.end;
        }
        Ok(OrbitTile { orbits: Arc::new(draws.orbits), rows: tile, offsets: draws.offsets, first })
    }

    /// To the job's origin and clock.
    #[inline]
    fn adjusted(&self, mut orbit: Orbit) -> Orbit {
        if self.origin == Origin::Barycentre && orbit.mu == GM_SUN {
            orbit.mu = Units::SOLAR.gravity_at(self.origin);
        }
        if self.shift == 0.0 { orbit } else { orbit.with_time(orbit.time + self.shift) }
    }

    pub fn recycle(&self, tile: OrbitTile) {
        Arc::into_inner(tile.orbits).into_iter().for_each(|orbits| self.buffers.give_back(orbits));
    }

    pub fn loaded(&self) -> f64 {
        let rows = self.members_loaded as f64 / self.assignments.combinations as f64;
        let share_of_those_read = rows / (self.rows_before + self.rows.orbits.len()).max(1) as f64;
        match &self.input {
            Input::File { stream, gauge, .. } => {
                stream.share_read().unwrap_or(gauge.share()) * share_of_those_read
            }
            Input::Given => share_of_those_read,
            Input::BuiltIn { eccentricities, .. } => rows / eccentricities.count as f64,
        }
    }

    pub fn problem(
        &self,
        OrbitTile { orbits, rows, offsets, first }: &OrbitTile,
        setting: &OrbitProblem,
    ) -> OrbitProblem {
        let mut problem = setting.clone();
        (problem.dimensions, problem.members) = (self.dimensions, Arc::clone(orbits));
        problem = self.units.into_iter().fold(problem, OrbitProblem::units);
        problem = if self.has_dates { problem.dated() } else { problem };
        problem.parameters = self.assignments.of(*first..first + orbits.len());
        if self.has_planets {
            problem.outgassing = rows.outgassing_with_laws(orbits.len());
        }
        problem = rows
            .parameters
            .iter()
            .fold(problem, |problem, (name, values)| problem.parameter_per_member(name, &values[..]));
        for (name, offsets) in offsets.iter().filter(|(name, _)| self.is_drawn(name)) {
            problem.parameters.shift(name, offsets);
            problem.outgassing.shift(name, offsets);
        }
        problem
    }

    /// An option replaces an uncertain parameter, unless it gives each row its value.
    fn is_drawn(&self, name: &str) -> bool {
        !self.assignments.defines(name) || self.assignments.is_listed(name)
    }

    /// Each member's value of each parameter that may have been drawn. Every tile has the same ones.
    pub fn drawn(&self, tile: &OrbitTile, setting: &OrbitProblem) -> Vec<(String, Vec<f64>)> {
        let Some(problem) = self.cloning.as_ref().map(|_| self.problem(tile, setting)) else {
            return Vec::new();
        };
        let names: BTreeSet<&str> =
            [problem.parameters.names(), problem.outgassing.names()].concat().into_iter().collect();
        let values = |name: &str| {
            (0..tile.orbits.len()).filter_map(|member| problem.outgassing(name, Some(member))).collect()
        };
        let is_own = |name: &&str| {
            self.assignments.is_listed(name)
                || tile.rows.parameters.iter().chain(&tile.rows.outgassing).any(|known| known.0 == *name)
        };
        names.into_iter().filter(is_own).map(|name| (name.to_owned(), values(name))).collect()
    }

    /// Members count from the start of the tile.
    pub fn name<'a>(&self, OrbitTile { rows, first, .. }: &'a OrbitTile, member: usize) -> Cow<'a, str> {
        let numbered = |member: usize| {
            (member / self.assignments.combinations).to_string() + &self.assignments.label(member)
        };
        rows.names.get(member).map_or_else(|| numbered(first + member).into(), Cow::from)
    }

    /// The number of a member's row in the input.
    pub fn row(&self, tile: &OrbitTile, member: usize) -> usize {
        (tile.first + member) / self.assignments.combinations
    }

    /// A member's name without its clone's number and its swept values.
    pub fn row_name(&self, tile: &OrbitTile, member: usize) -> String {
        let name = self.name(tile, member);
        name[..name.len() - self.assignments.label(tile.first + member).len()].to_owned()
    }

    /// That of a member's row, with its swept values if they part the row's clones into groups.
    pub fn group_name(&self, tile: &OrbitTile, member: usize) -> String {
        let swept = self.cloning.as_ref().map(|_| self.assignments.label_of_sweeps(tile.first + member));
        self.row_name(tile, member) + &swept.unwrap_or_default()
    }

    /// If the input is an array of states.
    pub fn given_rows(&self) -> Option<usize> {
        matches!(self.input, Input::Given).then_some(self.rows_before + self.rows.orbits.len())
    }

    /// The driver counts members from the start of the tile, which means nothing to the user.
    pub fn naming_its_member(&self, members: &OrbitTile, fault: Error) -> Error {
        let Error::Member { index: member, cause, .. } = fault else { return fault };
        let (index, name) = (members.first + member, self.name(members, member).into_owned());
        Error::Member { index, name: Some(name).filter(|name| *name != index.to_string()), cause }
    }

    pub fn describe(&self) -> String {
        let units = self.units.map_or(String::new(), |units| format!(" in {}", units.in_words()));
        match &self.input {
            Input::File { path, .. } => format!("{}: {}", path.display(), self.rows.description),
            Input::Given => format!("an array of states{units}"),
            Input::BuiltIn { eccentricities: Spread { low, high, .. }, mu } => {
                let range = if low == high { format!("= {low}") } else { format!("from {low} to {high}") };
                format!("the paper's orbits{units}, with a = 1, mu = {mu} and e {range}")
            }
        }
    }
}
