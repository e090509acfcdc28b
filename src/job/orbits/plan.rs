//! What an orbit job's options settle before any member is read.

use std::path::Path;

use super::input::reader;
use super::{formulas, solar};
use crate::error::{Result, bad_input, require};
use crate::io::{Catalogue, CatalogueReader, Need};
use crate::job::paths;
use crate::job::spec::{CommandOptions, Common, OrbitOptions, Spec};
use crate::problem::{OrbitProblem, Reference};
use crate::units::{Frame, Origin, Units};

impl OrbitOptions {
    /// Whether only the rows can tell if the sky is that of the solar system or of the Galaxy.
    pub(super) fn leaves_units_open(&self) -> bool {
        self.sky && self.is_solar() && !self.has_planets() && self.units.is_none() && self.mu.is_none()
    }

    /// Those that are declared, or that other options imply.
    pub(super) fn implied_units(&self) -> Option<Units> {
        let of_stars = (self.sky && self.is_galactic()).then(Units::galactic);
        self.units.or(of_stars).or(self.is_solar().then_some(Units::SOLAR))
    }

    /// Fills in the options that others imply. Units that are left open wait if the rows `are_to_be_read`.
    pub(super) fn settle(&mut self, are_to_be_read: bool) -> Result<()> {
        self.units = self.implied_units().filter(|_| !(are_to_be_read && self.leaves_units_open()));
        self.origin = solar::origin(self)?;
        Ok(())
    }
}

/// Python reads the members itself, so that it can pick among them and share them out, and asks here what the job would do.
#[derive(Debug)]
pub struct OrbitPlan {
    options: OrbitOptions,
    common: Common,
}

impl OrbitPlan {
    /// In au: how near an approach must be to be listed, unless `within` says.
    pub const USUAL_WITHIN: f64 = solar::USUAL_WITHIN;

    /// For a spec of orbits, which needs neither members nor a duration.
    pub fn new(spec: Spec) -> Result<Self> {
        let CommandOptions::Orbits(mut options) = spec.problem else {
            return Err(bad_input!("it is no job of orbits"));
        };
        options.settle(true)?;
        Ok(Self { options: *options, common: spec.common })
    }

    /// The one that the job would read its file with. Rows that `are_kept` may be cloned by a later job.
    pub fn reader(&self, are_kept: bool) -> Result<CatalogueReader> {
        let reader = reader(
            &self.options,
            &self.common,
            &formulas::add(OrbitProblem::new(3, []), &self.options, true)?,
        )?;
        Ok(if are_kept { reader.uncertainty(Need::Possibly) } else { reader })
    }

    /// Fails if the job would write over this file.
    pub fn protect(&self, input: &Path) -> Result<()> {
        let Self { options, common } = self;
        let mut taken = Vec::from_iter(input.canonicalize());
        let files = [
            ("-o", &common.output),
            ("--report", &common.report),
            ("--plot", &common.plot),
            ("--checkpoint", &common.checkpoint),
            ("--approaches", &options.approaches),
            ("--crossings", &options.crossings),
            ("--summary", &options.summary.clone().and_then(|delivery| delivery.0)),
            ("--risk", &options.risk.clone().and_then(|delivery| delivery.0)),
        ];
        files.into_iter().try_for_each(|(flag, path)| {
            path.iter().try_for_each(|path| paths::claim(&mut taken, flag, path))
        })
    }

    /// Takes the units, the frame, the origin and the Sun of members that have been read already. The options must agree with them.
    pub fn adopt(&mut self, catalogue: &Catalogue) -> Result<()> {
        let options = &mut self.options;
        if !catalogue.units.is_some_and(Units::is_galactic) {
            options.units = options.implied_units();
        }
        if let Some(units) = catalogue.units {
            require!(
                *options.units.get_or_insert(units) == units,
                "the catalogue is in {units}; to convert it, give units to read_catalogue"
            );
        }
        if let Some(sun) = catalogue.sun.filter(|_| catalogue.has_stars) {
            require!(
                *options.sun.get_or_insert(sun) == sun,
                "the catalogue's stars have been placed with the Sun at {sun}; for another, give sun to read_catalogue"
            );
        }
        if !options.is_solar() {
            return Ok(());
        }
        if let Some(stated) = &catalogue.frame
            && let Some(given) = options.frame.replace(stated.clone())
        {
            require!(
                given.parse::<Frame>()? == stated.parse()?,
                "--frame is {given}, but the catalogue says {stated}"
            );
        }
        if let Some(stated) = &catalogue.origin {
            let given = *options.origin.get_or_insert(stated.parse()?);
            require!(given == stated.parse()?, "--origin is {given}, but the catalogue says {stated}");
        }
        options.settle(false)?;
        let (origin, has_solar_elements) = (options.origin.unwrap_or_default(), catalogue.has_solar_elements);
        Reference { origin, has_solar_elements, ..Reference::default() }.check()
    }

    /// Whether the members' outgassing is needed.
    pub fn has_planets(&self) -> bool {
        self.options.has_planets()
    }

    /// Those that are declared or implied. If there are none, μ may still tell.
    pub fn units(&self) -> Option<Units> {
        self.options.implied_units()
    }

    /// The options `frame` and `origin` for the job.
    pub fn frame_and_origin(&self) -> (Option<&str>, Option<Origin>) {
        (self.options.frame.as_deref(), self.options.origin)
    }

    /// Those of the results, if they are in the solar system.
    pub fn reference(&self) -> Option<(Frame, Origin)> {
        let frame = Reference::named(self.options.frame.as_deref(), None).frame;
        self.options.is_solar().then(|| (frame, self.options.origin.unwrap_or_default()))
    }
}
