//! What a job needs of each kind of problem.

use std::path::Path;
use std::sync::Arc;

use super::inputs::Inputs;
use super::report::{Concern, Results, Warning};
use super::sketch::{End, PLOTTED, Sketch};
use crate::driver::{Integrator, Run, Snapshots};
use crate::error::{Error, Result};
use crate::io::Timing;
use crate::method::Method;
use crate::problem::{Caveats, Status};

/// A name, and how to get that number from an outcome.
pub(super) type Column<T> = (&'static str, fn(&T) -> f64);

pub(super) trait Subject: Send + Sync + 'static {
    /// Those of one tile.
    type Members: Send + Sync + 'static;
    type Outcome: Send + Sync + 'static;
    /// Whether a plot shows the way as well as the end.
    const PLOTS_TRAJECTORIES: bool;
    /// What is gathered beside the states.
    const COLUMNS: &[Column<Self::Outcome>];

    /// What is being solved, in words.
    fn describe(&self) -> String;
    /// What was decided for the members that have been loaded, in words.
    fn decisions(&self) -> Option<String> {
        None
    }
    /// Whether `auto` takes a third of this method's time or less, under a tolerance.
    fn is_far_from_fastest(_: &Method) -> bool {
        false
    }
    /// Says in the results what their numbers stand for.
    fn label(&self, results: &mut Results);
    /// What its snapshots' times can be.
    fn timing(&self) -> Timing {
        Timing::default()
    }
    /// Whether more of its input was understood than bare numbers under the basic titles.
    fn is_interpreted(&self) -> bool;
    /// Of files that it reads in place, which a resumed job must find unchanged.
    fn checksum(&self) -> Option<u32> {
        None
    }
    /// If it has a section: the dimensions of its crossings, and where they are to be listed.
    fn section(&self) -> Option<(usize, Option<&Path>)> {
        None
    }
    /// Where its approaches are to be listed.
    fn approaches_file(&self) -> Option<&Path> {
        None
    }
    /// The members that are known of before any is loaded.
    fn at_least(&self) -> usize;
    /// The most members in a tile, unless a GPU is done with them very soon.
    fn largest_tile(&self) -> usize;
    /// Up to `count` more members, and how many they are.
    fn load(&mut self, count: usize) -> Result<(Self::Members, usize)>;
    /// The share of all members that has been loaded, as far as is known.
    fn loaded(&self) -> f64;
    fn skipped_rows(&self) -> usize {
        0
    }
    fn start(
        &self,
        members: &Self::Members,
        integrator: &Integrator,
        snapshots: &Snapshots,
    ) -> Result<Run<Self::Outcome>>;

    /// Members count from the start of the tile.
    fn name(&self, members: &Self::Members, member: usize) -> String;
    /// The shape of one member's state in an array.
    fn shape(&self) -> Vec<usize>;
    /// Whether the shape's last axis is a real and an imaginary part.
    fn is_complex(&self) -> bool {
        false
    }
    fn with_values(&self, outcome: &Self::Outcome, take: impl FnOnce(&[f64]));
    fn csv_header(&self) -> String;
    fn push_csv(&self, members: &Self::Members, member: usize, outcome: &Self::Outcome, out: &mut Vec<u8>);
    fn observe(outcome: &Self::Outcome) -> Observation;

    /// How many members a plot shows.
    fn plotted(&self) -> usize {
        PLOTTED
    }
    /// Adds a snapshot of one of those to the plot. `place` counts them.
    fn sketch(&self, sketch: &mut Sketch, place: usize, name: &str, outcome: &Self::Outcome, last: bool);
    /// If the plot shows all members as points.
    fn end(&self, _member: usize, _: &Self::Outcome) -> Option<End> {
        None
    }
    fn draw(&self, sketch: &Sketch) -> Result<String>;
}

/// One member at a snapshot. What does not apply is NaN.
pub(super) struct Observation {
    pub status: Status,
    pub steps: u64,
    pub rejected: u64,
    pub error_estimate: f64,
    pub energy_error: f64,
    /// Only if the grid does not resolve the field.
    pub spectral_tail: Option<f64>,
    /// Only if it has grown past the tolerance.
    pub round_off: Option<f64>,
    pub caveats: Caveats,
    /// The body among the planets that it was taken to be.
    pub body: Option<&'static str>,
}

/// Where warnings go as they arise.
#[derive(Clone)]
pub(super) struct Listener(pub Arc<dyn Fn(Warning) + Send + Sync>);

impl Listener {
    pub fn warn(&self, concern: Concern, message: impl Into<String>) {
        self.0(Warning::new(concern, message));
    }
}

/// What a subject is made with.
pub(super) struct Context {
    pub inputs: Inputs,
    pub listener: Listener,
    pub lenient: bool,
    /// Whether the job keeps its results for its report.
    pub gathers: bool,
}

impl Context {
    /// For an option that can be run, but is likely a slip.
    pub fn doubt(&self, message: String) -> Result<()> {
        if self.lenient {
            self.listener.warn(Concern::Option, message)
        } else {
            return Err(Error::Input(message));
        }
        Ok(())
    }
}
