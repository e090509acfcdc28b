//! The columns of each table of an orbit job.

use super::quantities::{Quantities, Record, of_run};
use crate::job::spec::OrbitOptions;
use crate::job::subject::{Listing, Tables};
use crate::job::table::{Column, Table};
use crate::problem::{Approach, BPlane, Crossing, OrbitProblem};

/// Those of the states, before any of the user's own.
pub(super) fn states(options: &OrbitOptions, setting: &OrbitProblem, of: &Quantities) -> Vec<Column<Record>> {
    let time = of.time(if options.elements { "epoch" } else { "t" }, |record: &Record| &record.orbit);
    let mut columns = vec![Column::name("name"), time.gathered_as("times")];
    columns.extend(if options.elements { of.elements() } else { of.state(|record: &Record| &record.orbit) });
    columns.extend([
        of_run("steps", |outcome| outcome.steps as f64).gathered_as("steps").in_csv(false),
        of_run("error_estimate", |outcome| outcome.error_estimate)
            .gathered_as("error_estimate")
            .in_csv(false),
        of_run("energy_error", |outcome| outcome.energy_error).gathered_as("energy_error"),
        Column::number("mu", |record: &Record| record.orbit.mu).gathered_as("mu").in_csv(false),
        Column::word("status", |record: &Record| record.status().as_str()),
    ]);
    if options.sky {
        columns.extend(of.sky(setting));
    }
    columns.extend(setting.observers.measures.iter().map(|&measure| of.measure(measure)));
    // A later run must not take these states for heliocentric and ecliptic ones.
    let reference = &setting.reference;
    if !reference.is_usual() {
        columns.extend([
            Column::constant("frame", reference.frame),
            Column::constant("origin", reference.origin),
        ]);
    }
    columns
}

fn crossings(of: &Quantities) -> Table<Crossing> {
    let time = of.time("t", |crossing: &Crossing| &crossing.orbit);
    Table::new(
        [Column::name("name"), time].into_iter().chain(of.state(|crossing: &Crossing| &crossing.orbit)),
    )
}

fn approaches(has_b_plane: bool) -> Table<Approach> {
    let on_plane = ["xi", "zeta", "v_infinity"].into_iter().enumerate().map(|(place, title)| {
        Column::number(title, move |approach: &Approach| BPlane::numbers(approach.b_plane)[place])
    });
    let usual = [
        Column::name("name"),
        Column::word("body", |approach: &Approach| approach.body),
        Column::number("t", |approach: &Approach| approach.time),
        Column::number("distance", |approach: &Approach| approach.distance),
        Column::number("speed", |approach: &Approach| approach.speed),
    ];
    Table::new(usual.into_iter().chain(on_plane.filter(|_| has_b_plane)))
}

pub(super) fn all(options: &OrbitOptions, states: Vec<Column<Record>>, of: &Quantities) -> Tables<Record> {
    Tables {
        states: Table::new(states),
        crossings: options.crossings.clone().map(|path| Listing { path, table: crossings(of) }),
        approaches: options
            .approaches
            .clone()
            .map(|path| Listing { path, table: approaches(options.b_plane) }),
        statistics: None,
    }
}
