//! `--clones`: the options that go with it, and what a job says of its draws.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::quantities::{Quantities, Record};
use crate::choice::american;
use crate::driver::RunInfo;
use crate::error::{Result, bad_input, require};
use crate::io::{Catalogue, DrawNotes};
use crate::job::report::{Concern, Listener};
use crate::job::spec::{Common, OrbitOptions};
use crate::job::statistics::{BarPanel, Plotted, Risk, StatisticsPlan, Summary, Wanted};
use crate::job::subject::Context;
use crate::job::table::{Column, Table};
use crate::job::value::{Delivery, TwoNames, Value};
use crate::problem::Orbit;
use crate::problem::uncertainty::{Centre, RowUncertainty, Uncertainty};

/// Clones must differ by so many of each, relative to their state, for their spread to be their own.
const LEAST_IN_ROUNDINGS: f64 = 100.0;
const LEAST_IN_TOLERANCES: f64 = 10.0;

/// Takes note of the rows that are cloned.
pub(super) struct Cloning {
    pub seed: u64,
    count: usize,
    listener: Listener,
    has_planets: bool,
    has_duration: bool,
    /// The warnings that have been given.
    told: BTreeSet<String>,
    /// Of the first row.
    variables: Option<String>,
    pub notes: DrawNotes,
}

impl Cloning {
    pub fn new(options: &OrbitOptions, listener: &Listener) -> Option<Self> {
        Some(Self {
            seed: options.seed.map_or(0, |seed| seed.0),
            count: options.clones?,
            listener: listener.clone(),
            has_planets: options.has_planets(),
            has_duration: options.duration.is_some(),
            told: BTreeSet::new(),
            variables: None,
            notes: DrawNotes::default(),
        })
    }

    /// Warns of what is doubtful in these rows.
    pub fn review(&mut self, rows: &Catalogue) {
        for (orbit, uncertainty) in rows.orbits.iter().zip(&rows.uncertainties) {
            let Ok(uncertainty) = uncertainty else { continue };
            let has_own_epoch = uncertainty.epoch() != orbit.time;
            self.variables.get_or_insert_with(|| {
                let epoch = if has_own_epoch {
                    format!(", at its covariance's epoch {}", uncertainty.epoch())
                } else {
                    String::new()
                };
                uncertainty.names().join(", ") + &epoch
            });
            let shifted = "clones start at the epoch of their covariance, which is not that of the elements, and --duration counts \
                           from there; to end on a date, give --until";
            for doubt in uncertainty
                .doubts(self.has_planets)
                .chain((has_own_epoch && self.has_duration).then_some(shifted))
            {
                if !self.told.contains(doubt) {
                    self.told.insert(doubt.to_owned());
                    self.listener.warn(Concern::Input, doubt);
                }
            }
        }
    }

    /// Once all have been drawn.
    pub fn conclude(&self, info: &RunInfo) {
        let noise = (LEAST_IN_ROUNDINGS * info.precision.epsilon())
            .max(LEAST_IN_TOLERANCES * info.tolerance.unwrap_or(0.0));
        if let Some((scatter, name)) = self.notes.tightest.as_ref().filter(|tightest| tightest.0 < noise) {
            let warning = format!(
                "the clones of `{name}` differ by only {scatter:.0e} of their state, so the errors of the steps or of the arithmetic can \
                 outweigh their spread; lower --tol, or use a wider --precision"
            );
            self.listener.warn(Concern::Statistics, warning);
        }
        if let Some(warning) = self.notes.describe_redrawn() {
            self.listener.warn(Concern::Input, warning);
        }
    }

    /// For the summary.
    pub fn describe(&self) -> Option<String> {
        let Self { count, seed, variables, .. } = self;
        Some(format!(
            "{count} clone(s) of each row with the seed {seed}; the first is drawn in {}",
            variables.as_ref()?
        ))
    }
}

/// Those of an array of states with `width` numbers each: from the option `covariance`, or as a reader found them.
pub(super) fn uncertainties(
    options: &OrbitOptions,
    orbits: &[Orbit],
    width: usize,
) -> Result<Vec<RowUncertainty>> {
    let Some(covariance) = &options.covariance else {
        let parse = |text: &String| {
            serde_json::from_slice(text.as_bytes())
                .map_err(|_| bad_input!("an uncertainty is not one that a reader gave"))
        };
        return options.uncertainties.iter().flatten().map(parse).collect();
    };
    let matrices = match covariance {
        Value::Array { shape, values }
            if [&[width, width][..], &[orbits.len(), width, width]].contains(&&shape[..]) =>
        {
            values
        }
        _ => {
            return Err(bad_input!(
                "covariance needs the shape ({width}, {width}) or ({}, {width}, {width})",
                orbits.len()
            ));
        }
    };
    let uncertainty = |(orbit, matrix): (&Orbit, &[f64])| {
        let place =
            |variable: usize| (variable % 3 < width / 2).then_some(variable / 3 * width / 2 + variable % 3);
        let entry = |one: usize, other: usize| {
            Ok(place(one).zip(place(other)).map_or(0.0, |(row, column)| matrix[row * width + column]))
        };
        let found = Uncertainty::of_covariance(Centre::of_state(orbit), Arc::default(), entry);
        found.map(|found| found.of(orbit)).map_err(|fault| fault.to_string().into())
    };
    Ok(orbits.iter().zip(matrices.chunks(width * width).cycle()).map(uncertainty).collect())
}

impl OrbitOptions {
    /// Whether a file of statistics takes the place of the members on standard output.
    pub(in crate::job) fn writes_statistics(&self) -> bool {
        [&self.summary, &self.risk].into_iter().flatten().any(|Delivery(path)| path.is_some())
    }
}

/// Refuses or warns of the options that would do nothing.
pub(super) fn check(options: &OrbitOptions, common: &Common, context: &Context) -> Result<()> {
    require!(options.clones != Some(0), "--clones must be at least 1");
    for (flag, delivery) in [("--summary", &options.summary), ("--risk", &options.risk)] {
        let Some(Delivery(path)) = delivery else { continue };
        require!(options.clones.is_some(), "{flag} needs --clones");
        // A resumed job has only its files to finish.
        require!(
            path.is_some() || context.gathers || common.checkpoint.is_some(),
            "{flag} must name a file, since this job keeps no results"
        );
    }
    if options.b_plane
        && options.approaches.is_none()
        && !context.gathers
        && !(common.plot.is_some() && draws(options))
    {
        context
            .doubt("--b-plane needs --approaches, or a --plot that has no --axes or --section".to_owned())?;
    }
    if options.writes_statistics()
        && options.summary.is_none()
        && common.output.is_none()
        && !context.gathers
        && options.axes.is_none()
    {
        let of_states = [
            ("--elements", options.elements),
            ("--sky", options.sky),
            ("--measure", !options.measure.is_empty()),
            ("--column", !options.column.is_empty()),
            ("--snapshots", common.snapshots.is_some()),
        ];
        for (flag, _) in of_states.into_iter().filter(|flag| flag.1) {
            context.listener.warn(
                Concern::Option,
                format!("{flag} means nothing with --risk alone; give -o or --summary too"),
            );
        }
    }
    Ok(())
}

/// Whether a picture is of the b-plane.
fn draws(options: &OrbitOptions) -> bool {
    (options.b_plane || options.risk.is_some()) && options.axes.is_none() && options.section.is_none()
}

/// Those of the `states` that were asked for, or else the state.
fn summarised(options: &OrbitOptions, states: &Table<Record>, of: &Quantities) -> Vec<Column<Record>> {
    let mut columns = states.values().to_vec();
    if !options.elements && columns.len() > 2 * of.dimensions {
        columns.drain(..2 * of.dimensions);
    }
    columns
}

/// Those of a picture of a summary with these `columns`: the `--axes`, or else the first two columns and the last two.
/// There are none if an axis is not in the summary.
fn panels(options: &OrbitOptions, columns: &[Column<Record>], of: &Quantities) -> Vec<BarPanel> {
    let axis = |place: usize| (Plotted::Column(place), columns[place].label.clone());
    let (unit, label) = of.plotted_time();
    let named = |title: &String| {
        let place = columns.iter().position(|column| column.title == *title);
        let place = place.or_else(|| columns.iter().position(|column| american(&column.title) == *title));
        place.map(axis).or((title == if options.elements { "epoch" } else { "t" })
            .then(|| (Plotted::Time(unit), label.clone())))
    };
    match (&options.axes, columns.len()) {
        (Some(TwoNames([x, y])), _) => named(x).zip(named(y)).map(BarPanel::from).into_iter().collect(),
        (None, 1) => vec![[(Plotted::RowNumber, "row".to_owned()), axis(0)]],
        (None, 2 | 3) => vec![[axis(0), axis(1)]],
        (None, count) => vec![[axis(0), axis(1)], [axis(count - 1), axis(count - 2)]],
    }
}

/// `None` if the job makes no statistics. Without clones, a row's swept values make its group of so many `combinations`.
pub(super) fn plan(
    options: &OrbitOptions,
    states: &Table<Record>,
    of: &Quantities,
    combinations: usize,
    (plots, gathers): (bool, bool),
) -> Option<StatisticsPlan<Record>> {
    let mut plan = StatisticsPlan {
        size: options.clones.unwrap_or(combinations),
        first_clone: options.first_clone,
        summary: None,
        columns: summarised(options, states, of),
        risk: options.risk.clone().map(|Delivery(path)| Wanted { path, table: Risk::table() }),
        draws: (plots || gathers) && draws(options),
        panels: Vec::new(),
    };
    if plots && options.summary.is_some() && options.section.is_none() && !plan.draws {
        plan.panels = panels(options, &plan.columns, of);
    }
    let units: Vec<Option<String>> = [of.time("t", |record: &Record| &record.orbit)]
        .iter()
        .chain(&plan.columns)
        .map(|column| column.unit.clone())
        .collect();
    plan.summary = options
        .summary
        .clone()
        .map(|Delivery(path)| Wanted { path, table: Summary::table(&plan.titles(), &units) });
    (plan.summary.is_some() || plan.has_encounters()).then_some(plan)
}
