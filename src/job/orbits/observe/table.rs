//! The columns of the places, and of their summary.

use std::sync::Arc;

use super::survey::{Prediction, Survey};
use crate::job::spec::OrbitOptions;
use crate::job::statistics::{StatisticsPlan, Summary, Wanted};
use crate::job::subject::Tables;
use crate::job::table::{Column, Table};
use crate::job::value::Delivery;

type Number = (&'static str, &'static str, fn(&Prediction) -> f64);

/// With their units.
const NUMBERS: [Number; 10] = [
    ("ra", "deg", |row| row.place.ra),
    ("dec", "deg", |row| row.place.dec),
    ("ra_rate", "arcsec/h", |row| row.place.ra_rate),
    ("dec_rate", "arcsec/h", |row| row.place.dec_rate),
    ("distance", "AU", |row| row.place.distance),
    ("sun_distance", "AU", |row| row.place.sun_distance),
    ("phase", "deg", |row| row.place.phase),
    ("elongation", "deg", |row| row.place.elongation),
    ("altitude", "deg", |row| row.place.altitude),
    ("magnitude", "mag", |row| row.magnitude),
];

fn number(&(title, unit, get): &Number) -> Column<Prediction> {
    Column::number(title, get).in_unit(Some(unit.to_owned())).angle(title == "ra")
}

/// The date and the site of a row's `visit`.
fn when_and_where<R: 'static>(survey: &Arc<Survey>, visit: fn(&R) -> usize) -> [Column<R>; 3] {
    let (of_date, of_site) = (Arc::clone(survey), Arc::clone(survey));
    let labels = survey.visits.sites.iter().map(|site| site.label.clone()).collect();
    [
        Column::text("utc", Arc::clone(&survey.visits.utc), visit),
        Column::number("mjd_utc", move |row| of_date.visits.all[visit(row)].mjd_utc),
        Column::text("site", labels, move |row| of_site.visits.all[visit(row)].site),
    ]
}

fn statistics(options: &OrbitOptions, survey: &Arc<Survey>) -> Option<StatisticsPlan<Prediction>> {
    let (size, Delivery(path)) = options.clones.zip(options.summary.clone())?;
    let columns: Vec<Column<Prediction>> = NUMBERS.iter().map(number).collect();
    let units: Vec<Option<String>> =
        [None].into_iter().chain(columns.iter().map(|column| column.unit.clone())).collect();
    let mut plan = StatisticsPlan {
        size,
        first_clone: None,
        summary: None,
        columns,
        risk: None,
        draws: false,
        panels: Vec::new(),
    };
    let usual = Summary::table(&plan.titles(), &units);
    let table =
        Table::new(usual.columns().iter().cloned().chain(when_and_where(survey, |row: &Summary| row.visit)));
    plan.summary = Some(Wanted { path, table });
    Some(plan)
}

pub(super) fn all(options: &OrbitOptions, survey: &Arc<Survey>) -> Tables<Prediction> {
    let visit = |row: &Prediction| row.visit;
    let mut columns = vec![Column::name("name")];
    columns.extend(when_and_where(survey, visit));
    columns.extend(NUMBERS.iter().map(number));
    columns.push(Column::word("status", |row: &Prediction| row.status.as_str()));
    if !survey.visits.fields.is_empty() {
        columns.push(Column::text("pointing", Arc::clone(&survey.visits.ids), visit));
        columns.push(number(&("separation", "deg", |row| row.separation)));
    }
    Tables {
        states: Table::new(columns),
        crossings: None,
        approaches: None,
        statistics: statistics(options, survey),
    }
}
