//! What a job needs of each kind of problem.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use super::destination::{Destination, TableKind};
use super::inputs::Inputs;
use super::report::{Concern, Listener, Results};
use super::sketch::{EndPoint, PLOTTED, Sketch};
use super::statistics::StatisticsPlan;
use super::table::Table;
use super::tile_run::BoxedRun;
use crate::buffers::Buffers;
use crate::driver::{Integrator, OrbitOutcome, RunInfo, Snapshots};
use crate::error::{Error, Result};
use crate::io::Timing;
use crate::method::Method;
use crate::model::Status;
use crate::problem::{Approach, Caveats, Crossing};

/// A table of what members meet on their way, and its file.
pub(super) struct Listing<R> {
    pub path: PathBuf,
    pub table: Table<R>,
}

pub(super) struct Tables<R> {
    pub states: Table<R>,
    pub crossings: Option<Listing<Crossing>>,
    pub approaches: Option<Listing<Approach>>,
    pub statistics: Option<StatisticsPlan<R>>,
}

impl<R: Clone> Tables<R> {
    /// In the order in which they are delivered. `states` is where those go, if they are written.
    pub fn destinations(&self, states: Option<&Path>) -> Vec<Destination> {
        let Self { crossings, approaches, statistics, .. } = self;
        let (summary, risk) =
            statistics.as_ref().map_or((None, None), |plan| (plan.summary.as_ref(), plan.risk.as_ref()));
        let all = [
            crossings.as_ref().map(|it| Destination::new(TableKind::CROSSINGS, &it.path, &it.table)),
            states.map(|path| Destination::new(TableKind::STATES, path, &self.states)),
            approaches.as_ref().map(|it| Destination::new(TableKind::APPROACHES, &it.path, &it.table)),
            summary.and_then(|it| Some(Destination::new(TableKind::SUMMARY, it.path.as_ref()?, &it.table))),
            risk.and_then(|it| Some(Destination::new(TableKind::RISK, it.path.as_ref()?, &it.table))),
        ];
        all.into_iter().flatten().collect()
    }
}

pub(super) trait Subject: Send + Sync + 'static {
    /// Those of one tile.
    type Members: Send + Sync + 'static;
    type Outcome: Send + Sync + 'static;
    /// An outcome, with all else that the columns of the states need.
    type Record: Clone + Sync;
    /// Whether a plot shows the way as well as the end.
    const PLOTS_TRAJECTORIES: bool;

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
    /// What a file that has room for it says of any of its tables.
    fn metadata(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }
    /// What its snapshots' times can be.
    fn timing(&self) -> Timing {
        Timing::default()
    }
    /// If its members have times of their own: those of a tile of none.
    fn own_snapshots(&self) -> Option<Snapshots> {
        None
    }
    /// Of what shows only once all members have been loaded.
    fn review(&self, _: &Listener, _: &RunInfo) -> Result<()> {
        Ok(())
    }
    /// Whether more of its input was understood than bare numbers under the basic titles.
    fn is_interpreted(&self) -> bool;
    /// Of files that it reads in place, which a resumed job must find unchanged.
    fn checksum(&self) -> Option<u32> {
        None
    }
    /// The members that are known of before any is loaded.
    fn at_least(&self) -> usize;
    /// About how many there are in all.
    fn expected(&self) -> usize {
        self.at_least()
    }
    /// The most members in a tile on the CPU.
    fn largest_tile(&self) -> usize;
    /// The same on a GPU, which so many orbits fill.
    fn largest_tile_on_gpu(&self, capacity: usize) -> usize;
    /// Up to `count` more members, and how many they are.
    fn load(&mut self, count: usize) -> Result<(Self::Members, usize)>;
    /// Leaves the lists of a tile that is done to the next.
    fn recycle(&self, _: Self::Members) {}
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
    ) -> Result<BoxedRun<Self::Outcome, Self::Record>>;

    /// Members count from the start of the tile.
    fn name<'a>(&self, members: &'a Self::Members, member: usize) -> Cow<'a, str>;
    fn name_in_csv<'a>(&self, members: &'a Self::Members, member: usize) -> Cow<'a, str> {
        self.name(members, member)
    }
    /// That of the clones that a member is one of.
    fn group_name(&self, members: &Self::Members, member: usize) -> String {
        self.name(members, member).into_owned()
    }
    /// For a summary: the time of a member's snapshot, whether or not it gets there.
    fn time(&self, _: &Self::Members, _member: usize, _: &Snapshots, _index: usize) -> f64 {
        f64::NAN
    }
    /// For each member's end, the body that it is near and closing in on.
    fn closing(&self, _: &Self::Members, ends: &[Self::Outcome]) -> Result<Vec<Option<usize>>> {
        Ok(vec![None; ends.len()])
    }
    /// Each member's value of each parameter that was drawn.
    fn drawn(&self, _: &Self::Members) -> Vec<(String, Vec<f64>)> {
        Vec::new()
    }
    fn tables(&self) -> &Tables<Self::Record>;
    /// Lends it, since moving a record costs as much as writing it to an array.
    fn with_record<T>(
        &self,
        members: &Self::Members,
        member: usize,
        outcome: &Self::Outcome,
        take: impl FnOnce(&Self::Record) -> T,
    ) -> T;
    fn observe(outcome: &Self::Outcome) -> Observation;

    /// How many members a plot shows.
    fn plotted(&self) -> usize {
        PLOTTED
    }
    /// Adds a snapshot of one of those to the plot. `place` counts them.
    fn sketch(&self, _: &mut Sketch, _place: usize, _name: &str, _: &Self::Record, _last: bool) {}
    /// Instead, all the rows of any member of the job, if its run gives them so.
    fn sketch_rows(&self, _: &mut Sketch, _member: usize, _name: &dyn Fn() -> String, _: &[Self::Record]) {}
    /// If the plot shows all members as points.
    fn end(&self, _member: usize, _: &Self::Record) -> Option<EndPoint> {
        None
    }
    /// Whether the plot is of the crossings of a section.
    fn draws_section(&self) -> bool {
        false
    }
    /// Where that plot has one of them.
    fn on_section(&self, _: &Self::Members, _: &Crossing) -> (f64, f64) {
        (f64::NAN, f64::NAN)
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

impl From<&OrbitOutcome> for Observation {
    #[inline]
    fn from(outcome: &OrbitOutcome) -> Self {
        let &OrbitOutcome { status, steps, rejected, error_estimate, energy_error, caveats, .. } = outcome;
        let body = outcome.body();
        Self {
            status,
            steps,
            rejected,
            error_estimate,
            energy_error,
            spectral_tail: None,
            round_off: None,
            caveats,
            body,
        }
    }
}

/// What a subject is made with.
pub(super) struct Context {
    pub inputs: Inputs,
    pub listener: Listener,
    pub lenient: bool,
    /// Whether the job keeps its results for its report.
    pub gathers: bool,
    pub buffers: Buffers,
}

impl Context {
    pub fn new(inputs: Inputs, listener: Listener, lenient: bool, gathers: bool) -> Self {
        Self { inputs, listener, lenient, gathers, buffers: Buffers::reused() }
    }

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
