//! The orbits in a file, and what is known about them.

use super::comets::is_comet_name;
use super::omissions::{Omission, StarDoubt};
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::problem::uncertainty::{RowUncertainty, Uncertainty};
use crate::problem::{
    Brightness, Galactocentric, Law, OUTGASSING, Orbit, OrbitProblem, Parameters, Reference, Values,
};
use crate::units::{Frame, Origin, Units};

/// The orbits in a file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Catalogue {
    /// Each member's name; its row's index, from 0, if the file has none.
    pub names: Vec<String>,
    /// Each member's state at its epoch.
    pub orbits: Vec<Orbit>,
    /// 1, 2 or 3.
    pub dimensions: usize,
    /// The columns that the potential uses, by name.
    pub parameters: Vec<(String, Vec<f64>)>,
    /// Whether the file gives times. If not, every member starts at 0.
    pub has_epochs: bool,
    /// Whether those times are Julian dates, in TT, whatever the unit of time.
    pub has_dates: bool,
    /// Those that everything has been converted into. `None` if neither the file nor the reader
    /// declares any, so that only μ can tell.
    pub units: Option<Units>,
    /// The frame and the centre under the file's own names, if it gives them. `several` if rows differ.
    pub frame: Option<String>,
    /// See [`frame`](Self::frame).
    pub origin: Option<String>,
    /// Those of `A1`, `A2`, `A3` and the constants of their law that the file has, in au and days.
    pub outgassing: Vec<(String, Vec<f64>)>,
    /// Whether each member is a comet, by its name or its row. A comet's law of outgassing is that of water ice.
    pub comets: Vec<bool>,
    /// Each member's H, G, M1 and K1, for the magnitudes of asteroids and comets. Each is NaN if the file does not
    /// give it, and infinite if it is no number.
    pub magnitudes: Vec<[f64; 4]>,
    /// Whether the states were made from elements with the Sun's GM, since nothing gave another centre.
    pub has_solar_elements: bool,
    /// The frame of the states, if they have been made from observed stars or if their file gives it.
    pub sun: Option<Galactocentric>,
    /// Whether the rows are observed stars.
    pub has_stars: bool,
    /// The format, the units, each conversion, the unused columns and the warnings, in words.
    pub description: String,
    /// Where the file may not mean what was assumed.
    pub warnings: Vec<String>,
    /// The line and the cause for each bad row that was left out.
    pub skipped: Vec<String>,
    /// What the description says between the units and the warnings.
    pub(crate) notes: Vec<String>,
    /// Whether more was understood than bare numbers under the basic titles.
    pub(crate) is_interpreted: bool,
    /// Whether the rows hold states, so that reading them took no μ.
    pub(crate) is_state_table: bool,
    /// Each row's. It is empty if the file says nothing of them.
    pub(crate) uncertainties: Vec<RowUncertainty>,
}

impl Catalogue {
    pub(crate) const SEVERAL_FRAMES: &str = "several";
    pub(crate) const NO_UNCERTAINTY: &str = "it has no uncertainty to draw clones from; give columns such as x_error and x_y_corr, \
        or cov_0_0 to cov_5_5, or a file with a covariance, such as the Small-Body Database's JSON or an OEF";

    /// These orbits with their parameters, units and clock. Add a duration or an end time.
    pub fn problem(&self) -> OrbitProblem {
        let problem = OrbitProblem::new(self.dimensions, self.orbits.iter().copied());
        let problem = self.units.into_iter().fold(problem, OrbitProblem::units);
        let mut problem = if self.has_dates { problem.dated() } else { problem };
        problem.reference = Reference::named(self.frame.as_deref(), self.origin.as_deref());
        problem.reference.has_solar_elements = self.has_solar_elements;
        problem.outgassing = self.outgassing_with_laws(self.orbits.len());
        self.parameters
            .iter()
            .fold(problem, |problem, (name, values)| problem.parameter_per_member(name, &values[..]))
    }

    /// Of so many `members`, with the usual constants of the law where the file gives none.
    pub(crate) fn outgassing_with_laws(&self, members: usize) -> Parameters {
        // A program that has picked some of the members may not know of the list.
        let comets = match self.comets.len() == members {
            true => self.comets.clone(),
            false => self.names.iter().map(|name| is_comet_name(name)).collect(),
        };
        let mut all = Parameters::default();
        for place in Law::CONSTANTS.filter(|_| comets.len() == members && comets.contains(&true)) {
            all.set(
                OUTGASSING[place],
                Values::PerMember(comets.iter().map(|&is_comet| Law::usual(is_comet).0[place]).collect()),
            );
        }
        self.outgassing.iter().for_each(|(name, values)| all.set(name, Values::PerMember(values.clone())));
        all
    }

    /// Says each thing once.
    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        add_once(&mut self.warnings, warning.into());
    }

    /// For a conversion that was made.
    pub(super) fn note_conversion(&mut self, note: String) {
        self.is_interpreted = true;
        add_once(&mut self.notes, note);
    }
}

fn add_once(list: &mut Vec<String>, item: String) {
    if !list.contains(&item) {
        list.push(item);
    }
}

/// What a reader does about the rows' uncertainties.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Need {
    Nothing,
    /// It keeps each one, or why there is none.
    #[default]
    Possibly,
    /// A row that cannot be cloned is a bad row.
    Always,
}

/// What the user has said about a file's orbits.
#[derive(Clone, Debug, Default)]
pub(super) struct ReadOptions {
    pub mu: Option<f64>,
    pub units: Option<Units>,
    pub potential: Option<Formula>,
    /// Others whose names may be columns.
    pub formulas: Vec<Formula>,
    /// The same, but they only give values to write, so they never change what a column means for the orbit.
    pub outputs: Vec<Formula>,
    pub pattern_speed: Option<Formula>,
    /// For a file that names none.
    pub origin: Option<Origin>,
    /// The same, for a run that needs a frame.
    pub frame: Option<Frame>,
    /// For observed stars.
    pub sun: Option<Galactocentric>,
    /// Whether the run writes places on the sky.
    pub sky: bool,
    /// Whether the `units` and the `frame` are only those that the sky implies, and give way to a table of the Galaxy.
    pub yields_to_galaxy: bool,
    pub uncertainty: Need,
    /// For a run that has no use for them.
    pub skips_magnitudes: bool,
}

impl ReadOptions {
    /// Whether the motion or an event depends on this name.
    pub fn moves_by(&self, name: &str) -> bool {
        self.potential.iter().chain(&self.formulas).any(|formula| formula.uses(name))
    }
}

/// What one row or record of a file holds.
#[derive(Debug)]
pub(super) struct CatalogueRow {
    pub name: Option<String>,
    pub orbit: Orbit,
    /// Its values of the catalogue's `parameters`, and then of its `outgassing`.
    pub parameters: Vec<f64>,
    pub is_comet: bool,
    pub brightness: Brightness,
    /// Whether it failed in the earlier run that wrote the table.
    pub failed: bool,
    /// Whether its frame, centre or time scale is not the first row's.
    pub is_in_other_frame: bool,
    pub doubt: Option<StarDoubt>,
    /// `None` if it is not needed, or the file says nothing of it.
    pub uncertainty: Option<Box<Result<Uncertainty>>>,
}

/// Why a row gives no member.
pub(super) enum Unread {
    Bad(Error),
    Omitted(Omission),
}

impl From<Error> for Unread {
    fn from(fault: Error) -> Self {
        Self::Bad(fault)
    }
}

/// A row, with its line if it has one.
pub(super) type ParsedRow = (Option<usize>, Result<CatalogueRow, Unread>);

impl CatalogueRow {
    pub fn new(name: Option<String>, orbit: Orbit) -> Self {
        let is_comet = name.as_deref().is_some_and(is_comet_name);
        Self {
            name,
            orbit,
            parameters: Vec::new(),
            is_comet,
            brightness: Brightness::UNKNOWN,
            failed: false,
            is_in_other_frame: false,
            doubt: None,
            uncertainty: None,
        }
    }
}

/// Such as `in km and seconds around the Earth`.
pub(super) fn describe_gravity(units: Option<Units>, mu: f64, given: &ReadOptions) -> String {
    let is_idle = mu == 1.0 && given.potential.as_ref().is_some_and(|potential| !potential.uses("mu"));
    match units.or(Units::of_gravity(mu)) {
        Some(units) if mu == units.sun() => format!("in {} around the Sun", units.in_words()),
        Some(units) if mu == units.gravity_at(Origin::Barycentre) => {
            format!("in {} around the barycentre, with the GM of the Sun and the planets", units.in_words())
        }
        Some(units) if mu == units.earth() => format!("in {} around the Earth", units.in_words()),
        Some(units) if is_idle => format!("in {}", units.in_words()),
        Some(units) => format!("in {} with mu = {mu}", units.in_words()),
        None => format!("with mu = {mu}"),
    }
}
