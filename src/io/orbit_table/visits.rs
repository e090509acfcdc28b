//! A table of the times at which a telescope looks, perhaps with its site and where it points.

use super::columns::ColumnRoles;
use super::pointings::{Pointing, PointingColumns};
use super::sample::Sample;
use super::times::{TimeColumns, TimeTable};
use crate::error::{Result, bad_input, require};
use crate::io::batch::{Batch, Cell, Schema};
use crate::io::scalar::{excerpt, unguarded};
use crate::io::table::titles::{Heading, Role, SCALE_KEYS, TimeFormat, TimeRole, folded, is_among};
use crate::io::table::{ExpectedRows, InputTable};
use crate::units::{TimeScale, Units};

/// Folded titles, the best first.
const SITES: &str = "site observatorycode obscode mpccode stn observatory";
const IDS: &str = "pointing pointingid id observationid ccdvisitid visitid visit exposureid pid expid obsid";
/// Those of a time of day, which a table may keep apart from its dates.
const HOURS: &str = "time ut utc hour hours timeobs obstime uttime utctime utstart utcobs utobs starttime";
/// Metadata that moves the zero of its times, or their place.
const OFFSETS: &str = "jdref jdrefi jdreff mjdref mjdrefi mjdreff timezero timeoffs dateref trefpos";
const NO_OFFSETS: &str = "topocenter topocent geocenter geocente unknown";

#[derive(Default)]
pub(crate) struct VisitTable {
    /// Its names are those of members, and pointings have none.
    pub times: TimeTable,
    /// For each row: its time as an MJD in UTC, if the table has it so.
    pub mjds: Vec<Option<f64>>,
    /// Each is empty if the table has no such column.
    pub sites: Vec<String>,
    pub ids: Vec<String>,
    /// For pointings: ra, dec and any radius, in degrees.
    pub fields: Vec<Pointing>,
}

fn titled(headings: &[Heading], titles: &str) -> Option<usize> {
    titles.split(' ').find_map(|title| headings.iter().position(|heading| folded(&heading.title) == title))
}

/// Gives the role of the time to one kind of column: a survey's, or else a plain JD or MJD, or else any other. Only a
/// survey's calendar date yields to a count of days that is not whole.
fn settle_times(headings: &mut [Heading], sample: &Sample) {
    let counts_days = |heading: &Heading| {
        matches!(heading.role, Some(Role::Time(TimeRole::Epoch, TimeFormat::Julian | TimeFormat::Modified)))
    };
    let days = || {
        headings
            .iter()
            .enumerate()
            .filter(|(_, heading)| counts_days(heading) && !folded(&heading.title).contains("epoch"))
    };
    let (has_days, are_fine) = (
        days().next().is_some(),
        days().any(|(column, _)| sample.numbers(column).any(|day| day.fract() != 0.0)),
    );
    let of_surveys =
        headings.iter().enumerate().filter_map(|(column, heading)| Some((heading.survey_time()?, column)));
    let best =
        of_surveys.min_by_key(|found| found.0.0).filter(|found| found.0.1 != TimeFormat::Plain || !are_fine);
    for (column, heading) in headings.iter_mut().enumerate() {
        match best {
            Some(((_, clock, scale), best)) if column == best => {
                (heading.role, heading.scale, heading.is_usual) =
                    (Some(Role::Time(TimeRole::Epoch, clock)), scale, true);
                // ObsCore's `t_min` is not in minutes.
                heading.label = heading.label.replace("min", "");
            }
            _ if best.is_some() || has_days && !counts_days(heading) => heading.role = None,
            _ if folded(&heading.title).ends_with("tdb") => heading.scale = Some(TimeScale::Tt),
            _ => {}
        }
    }
}

/// That of the table's metadata, such as FITS's `TIMESYS`, or else UTC.
fn usual_scale(schema: &Schema) -> Result<TimeScale> {
    match schema
        .metadata
        .iter()
        .find(|(key, name)| is_among(&folded(key), SCALE_KEYS) && !name.trim().is_empty())
    {
        Some((key, name)) => TimeScale::named(name.trim())
            .ok_or_else(|| bad_input!("its {key} is `{}`, and none of UTC, TAI, TT and TDB", excerpt(name))),
        None => Ok(TimeScale::Utc),
    }
}

/// A date without its time of day would be taken for midnight. Returns a warning where that is less sure.
fn review_hours(columns: &ColumnRoles, sample: &Sample) -> Result<Option<String>> {
    let first = |column: usize| sample.first(column).unwrap_or_default();
    let is_clock = |&column: &usize| {
        first(column).split_once(':').is_some_and(|(hour, _)| hour.parse().is_ok_and(|hour: u8| hour < 24))
    };
    let is_hour = |&column: &usize| {
        is_among(&folded(&columns.headings[column].title), HOURS)
            && (is_clock(&column) || first(column).parse().is_ok_and(|hour: f64| (0.0..24.0).contains(&hour)))
    };
    let has_own_hour = |&(_, column): &(Role, usize)| {
        !is_hour(&column)
            && sample.filled(column).any(|row| row.text(column).trim_end_matches(".0").contains([':', '.']))
    };
    if columns.roles.iter().any(has_own_hour) {
        return Ok(None);
    }
    let others = || (0..columns.headings.len()).filter(|column| !columns.parameters.contains(column));
    let told = |column: usize| {
        format!(
            "`{}` holds a time of day alone; join it to its date, as in 2027-03-01T03:15:00",
            columns.headings[column].text
        )
    };
    match others().find(is_hour) {
        Some(column) => Err(bad_input!("{}", told(column))),
        None => Ok(others().find(is_clock).map(|column| {
            format!("its dates are taken for midnights. If {}", told(column).replace(';', ","))
        })),
    }
}

/// Warnings of what may have made its times other than they were meant.
fn doubts(schema: &Schema, columns: &ColumnRoles, sample: &Sample) -> Vec<String> {
    let moves = |(key, value): &(&String, &String)| {
        is_among(&folded(key), OFFSETS)
            && !is_among(&folded(value), NO_OFFSETS)
            && value.trim().parse() != Ok(0.0)
    };
    let offset = schema.metadata.iter().find(moves).map(|(key, value)| {
        format!(
            "its {key} = {} is not applied; its times must be whole dates, at the telescope",
            excerpt(value)
        )
    });
    // In 32 bits an MJD is a multiple of 1/256, which nobody picks.
    let is_single = |&&(_, column): &&(Role, usize)| {
        sample.numbers(column).all(|day| f64::from(day as f32) == day)
            && sample.numbers(column).any(|day| (32.0 * day).fract() != 0.0)
    };
    let single = columns.roles.iter().find(is_single).map(|&(_, column)| {
        format!(
            "`{}` seems to have been held in 32 bits, which resolve only 6 minutes of an MJD",
            columns.headings[column].text
        )
    });
    offset.into_iter().chain(single).collect()
}

impl VisitTable {
    /// From a table in memory.
    pub fn of_batch(batch: Batch, has_pointings: bool) -> Result<Self> {
        Self::new(
            InputTable::of_batches(Box::new([batch.check()].into_iter()), ExpectedRows::Visits)?,
            has_pointings,
        )
    }

    /// Dates are in UTC unless they say otherwise.
    pub(in crate::io) fn new(mut table: InputTable, has_pointings: bool) -> Result<Self> {
        let mut headings = TimeColumns::headings(&table, Some(Units::SOLAR))?;
        let sample = Sample::new(&table.sample);
        settle_times(&mut headings, &sample);
        let (site, id) = (titled(&headings, SITES), titled(&headings, IDS));
        let pointings =
            has_pointings.then(|| PointingColumns::new(&table.schema, &headings, &sample)).transpose()?;
        let names_scale =
            |column: usize| sample.first(column).is_some_and(|name| TimeScale::named(&name).is_some());
        let has_scale = titled(&headings, "scale").is_some_and(names_scale);
        let mut columns = ColumnRoles::of_times(headings);
        // An exposure's number is no member's name.
        columns.names.retain(|&column| !is_among(&folded(&columns.headings[column].title), IDS));
        let id = id.or(columns.names.first().copied()).filter(|_| has_pointings);
        columns.names.retain(|_| !has_pointings);
        columns.parameters.extend(pointings.iter().flat_map(PointingColumns::columns));
        let warnings: Vec<String> = review_hours(&columns, &sample)?
            .into_iter()
            .chain(doubts(&table.schema, &columns, &sample))
            .collect();

        let usual = usual_scale(&table.schema)?;
        let mut of_times = TimeColumns::new(&mut table, columns, Some(Units::SOLAR), Some(usual))?;
        of_times.review_scales(&|title| is_among(title, SCALE_KEYS) || has_scale && title == "scale");
        let mut found = Self::default();
        found.times = of_times.read(table, |row, clocks| {
            found.mjds.push(clocks.mjd_utc(row));
            found.sites.extend(site.map(|column| {
                if row.cell(column).is_missing() {
                    String::new()
                } else {
                    unguarded(&row.text(column)).to_owned()
                }
            }));
            found.ids.extend(id.map(|column| match row.cell(column) {
                // A data frame's whole numbers turn into floats beside a missing one.
                Cell::Number(number) => number.to_string(),
                other => unguarded(&other.text()).to_owned(),
            }));
            found.fields.extend(pointings.as_ref().map(|columns| columns.read(row)).transpose()?);
            Ok(())
        })?;
        found.times.warnings.extend(
            warnings
                .into_iter()
                .chain(pointings.and_then(|columns| columns.doubt(&found.fields)).map(str::to_owned)),
        );
        require!(
            found.times.has_dates,
            "its times are no dates; write them as 2027-03-01T03:15, or call their column mjd_utc or jd"
        );
        Ok(found)
    }
}
