//! What a job tells its caller.

use std::fmt;
use std::sync::{Arc, OnceLock};

use serde::Serialize;

use crate::driver::RunInfo;
use crate::model::Status;
use crate::problem::{Approach, Caveat, Crossing};
use crate::units::Units;

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Concern {
    /// Members ended with this failure.
    Failed(Status),
    /// Members' steps were too large for their errors to be small.
    CoarseSteps,
    /// The grid does not resolve some fields.
    CoarseGrid,
    /// The equation amplified round-off past the tolerance.
    RoundOff,
    /// Snapshots before the end cannot be trusted, although the end can.
    EarlierSnapshots,
    /// Neither the method nor the problem offers a check of the accuracy.
    Unchecked,
    /// Parts of a resumed job differ in method, precision or tolerance.
    MixedWays,
    /// One bad row of the input was left out.
    SkippedRow,
    /// The input may not mean what was assumed, or not all of it was used.
    Input,
    /// An option is likely a slip.
    Option,
    /// A resumed job had to start again, or had nothing left to do.
    Resumption,
    /// Part of some members' results is in doubt.
    Caveat(Caveat),
    /// What the clones show together is incomplete or coarse.
    Statistics,
}

/// Something that the user should know. It displays as a sentence with its remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    concern: Concern,
    message: String,
}

impl Warning {
    pub(super) fn new(concern: Concern, message: impl Into<String>) -> Self {
        Self { concern, message: message.into() }
    }

    /// What it is about.
    pub fn concern(&self) -> Concern {
        self.concern
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.message)
    }
}

/// Where warnings go as they arise.
#[derive(Clone)]
pub(super) struct Listener(pub Arc<dyn Fn(Warning) + Send + Sync>);

impl Listener {
    pub fn warn(&self, concern: Concern, message: impl Into<String>) {
        self.0(Warning::new(concern, message));
    }
}

/// How a job ended.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// How many ran.
    pub members: u64,
    /// How many of them failed.
    pub failed: u64,
    /// With the work of the whole job. `None` if a resumed job had already finished.
    pub info: Option<RunInfo>,
    /// A few lines for people to read; none if the job is `quiet`.
    pub summary: Option<String>,
    /// About the results. Those about the input and the options go to the job's listener.
    pub warnings: Vec<Warning>,
    /// Empty unless the job was [gathering](super::Job::gathering).
    pub results: Results,
}

/// Every member at every snapshot. Each list runs member by member, and then snapshot by snapshot.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Results {
    /// The members, and the snapshots if any were asked for.
    pub records: Vec<usize>,
    /// The shape of one state.
    pub shape: Vec<usize>,
    /// Whether the shape's last axis is a real and an imaginary part.
    pub is_complex: bool,
    /// For orbits: the title of each value in a state. The state or the elements come first, then any place on
    /// the sky, the measures and each `column`.
    pub value_names: Vec<String>,
    /// For a member that stopped early, its last good state.
    pub states: Vec<f64>,
    /// Whether it got there.
    pub statuses: Vec<Status>,
    /// `times`, `steps`, `error_estimate`, and the problem's own, such as `energy_error`.
    pub columns: Vec<(&'static str, Vec<f64>)>,
    /// If `approaches` or `within` asked for them.
    pub approaches: Vec<Approach>,
    /// Those of a `section` that has no file for them.
    pub crossings: Vec<Crossing>,
    /// If `jacobian` asked for them, as in [`Solution::jacobians`](crate::Solution::jacobians).
    pub jacobians: Vec<[[f64; 6]; 6]>,
    /// Each sweep's name and values. Within a row of the input, the last varies fastest.
    pub sweeps: Vec<(String, Vec<f64>)>,
    /// Those of orbits, if they are known.
    pub units: Option<Units>,
    /// Whether the times are Julian dates.
    pub has_dates: bool,
    /// For fields: the points along each axis.
    pub axes: Vec<Vec<f64>>,
    /// For fields: each species' name, and whether it is complex.
    pub species: Vec<(String, bool)>,
    /// For fields: what each species obeys.
    pub equations: Vec<String>,
    /// With `clones`: each member's value, as drawn, of each parameter that its row has.
    pub drawn: Vec<(String, Vec<f64>)>,
    /// The table that `observe` makes. It has no `states`.
    pub places: Option<ResultTable>,
    /// The table that `summary` asks for.
    pub summary: Option<ResultTable>,
    /// The table that `risk` asks for.
    pub risk: Option<ResultTable>,
    /// The closest encounter's rank, and its picture.
    pub(crate) b_plane: Option<((f64, f64), [View; 2])>,
    /// With `first_clone`, the statistics so far.
    pub(crate) part: Option<String>,
}

/// One view of a b-plane, in km.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct View {
    pub title: String,
    /// ξ and ζ of the clones that miss, of those that hit, and round the capture disc.
    pub points: [Vec<(f64, f64)>; 3],
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ColumnCells {
    Numbers(Vec<f64>),
    Words(Words),
}

/// Text repeats, so each row has only a place among some texts until the rows' own are asked for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Words {
    pub texts: Vec<String>,
    pub places: Vec<usize>,
    of_rows: OnceLock<Vec<String>>,
}

impl Words {
    pub(super) fn among(texts: Vec<String>) -> Self {
        Self { texts, ..Self::default() }
    }

    /// Adds so many rows. It looks for their text among the last few.
    pub(super) fn repeat(&mut self, text: &str, rows: usize) {
        let known =
            self.texts.iter().enumerate().rev().take(4).find(|known| known.1 == text).map(|known| known.0);
        self.places.resize(self.places.len() + rows, known.unwrap_or(self.texts.len()));
        self.texts.extend(known.is_none().then(|| text.to_owned()));
    }

    fn of_rows(&self) -> &[String] {
        self.of_rows.get_or_init(|| self.places.iter().map(|&place| self.texts[place].clone()).collect())
    }
}

impl PartialEq for Words {
    fn eq(&self, other: &Self) -> bool {
        self.of_rows() == other.of_rows()
    }
}

/// A table in memory, with the rows and columns that its file has.
#[derive(Clone, Debug, PartialEq)]
pub struct ResultTable(pub(crate) Vec<(String, ColumnCells)>);

impl ResultTable {
    /// In order.
    pub fn titles(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|column| column.0.as_str())
    }

    fn cells(&self, title: &str) -> Option<&ColumnCells> {
        self.0.iter().find(|column| column.0 == title).map(|column| &column.1)
    }

    /// A column of numbers, such as `probability`.
    pub fn numbers(&self, title: &str) -> Option<&[f64]> {
        if let ColumnCells::Numbers(numbers) = self.cells(title)? { Some(numbers) } else { None }
    }

    /// A column of text, such as `name`.
    pub fn words(&self, title: &str) -> Option<&[String]> {
        if let ColumnCells::Words(words) = self.cells(title)? { Some(words.of_rows()) } else { None }
    }
}

impl Results {
    /// One of the [`value_names`](Self::value_names) or of the [`columns`](Self::columns), for every record.
    pub fn column(&self, name: &str) -> Option<Vec<f64>> {
        match self.value_names.iter().position(|known| known == name) {
            Some(index) => {
                Some(self.states.iter().skip(index).step_by(self.value_names.len()).copied().collect())
            }
            None => self.columns.iter().find(|known| known.0 == name).map(|known| known.1.clone()),
        }
    }
}
