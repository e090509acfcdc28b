//! The dates that the options ask for. They are in UTC unless they say otherwise.

use std::path::Path;

use crate::error::{Result, bad_input, require};
use crate::io::{Batch, CatalogueReader, Cell, Timing, VisitTable, parse_date};
use crate::job::orbits::times;
use crate::job::report::Concern;
use crate::job::spec::{Common, ObserveOptions};
use crate::job::subject::Context;
use crate::job::value::Value;
use crate::problem::planets::Ephemeris;
use crate::units::{JULIAN_DATES, MJD_ZERO, MODIFIED_DATES, SECONDS_PER_DAY, TimeScale, Units, mjd_utc};

const MOST_STEPS: f64 = 1e6;
/// In days. A Julian date resolves a twenty-fifth of it.
const MILLISECOND: f64 = 1e-3 / SECONDS_PER_DAY;
/// The start of 1800, in TT.
const FIRST_UT: f64 = 2_378_496.5 + 0.5;

/// For a Julian date in TT.
fn check(date: f64, ephemeris: &Ephemeris) -> Result<()> {
    ephemeris.require_date(date)?;
    require!(
        date >= FIRST_UT,
        "the Earth's rotation is not known here before 1800-01-02; `orbits --sky` needs none"
    );
    Ok(())
}

/// As a Julian date in TT, and as it was given if that was an MJD in UTC.
fn date(value: &Value, ephemeris: &Ephemeris) -> Result<(f64, Option<f64>)> {
    let number =
        if let Value::Number(number) = value { Some(*number) } else { value.text()?.trim().parse().ok() };
    let mjd = number.filter(|number| MODIFIED_DATES.contains(number));
    if let Some(days) = mjd.or(number.filter(|number| JULIAN_DATES.contains(number) && *number >= FIRST_UT)) {
        let date = TimeScale::Utc.to_tt(if mjd.is_some() { MJD_ZERO } else { 0.0 }, days)?;
        return check(date, ephemeris).map(|()| (date, mjd));
    }
    let text = [
        if number.is_some_and(|number| JULIAN_DATES.contains(&number)) { "JD" } else { "" },
        value.text()?.trim(),
    ]
    .concat();
    // Whatever its scale, a date far outside the ephemeris should be told so.
    if let Ok(rough) = parse_date(&text, TimeScale::Tt)
        && rough < FIRST_UT
    {
        check(rough, ephemeris)?;
    }
    let date = parse_date(&text, TimeScale::Utc)?;
    check(date, ephemeris).map(|()| (date, None))
}

fn of_dates(dates: Vec<(f64, Option<f64>)>) -> VisitTable {
    let mut table = VisitTable::default();
    (table.times.times, table.mjds) = dates.into_iter().unzip();
    table
}

/// Even steps on the clock of UTC, which a leap second does not shift.
fn stepped(options: &ObserveOptions, ends: [&Value; 2], ephemeris: &Ephemeris) -> Result<VisitTable> {
    let end = |value: &Value, flag: &str| {
        date(value, ephemeris).and_then(|(date, _)| mjd_utc(date)).map_err(|fault| fault.at(flag))
    };
    let (from, until) = (end(ends[0], "--from")?, end(ends[1], "--until")?);
    let step =
        options.every.as_ref().map_or(Ok(1.0), |every| every.time(Timing::in_units(Some(Units::SOLAR))));
    let step =
        step.map_err(|_| bad_input!("--every takes a length of time, such as 30s, 10min, 6h or 1d"))?;
    require!(
        step.is_finite() && step >= MILLISECOND,
        "--every must be a millisecond or more, such as 10min, 6h or 1d"
    );
    let steps = (((until - from).abs() + 0.1 * MILLISECOND) / step).floor();
    require!(
        steps < MOST_STEPS,
        "that is {} dates, and the limit is a million; take a longer --every",
        steps + 1.0
    );
    let date = |index: u32| {
        let days = from.fract() + f64::from(index) * step.copysign(until - from);
        Ok((TimeScale::Utc.to_tt(MJD_ZERO + from.trunc() + days.floor(), days - days.floor())?, None))
    };
    (0..=steps as u32).map(date).collect::<Result<_>>().map(of_dates)
}

/// A list of columns, each of which is a title and its cells. A key and a text are metadata.
fn in_memory(columns: &[Value]) -> Result<Batch> {
    fn cell(value: &Value) -> Cell<'_> {
        match value {
            Value::Number(number) => Cell::Number(*number),
            Value::Text(text) => Cell::Text(text),
            _ => Cell::Missing,
        }
    }
    columns.iter().try_fold(Batch::new(), |batch, column| match &column.items(&[])[..] {
        [Value::Text(title), Value::Array { values, .. }] => Ok(batch.column(title, "", values.iter().copied().map(Cell::Number))),
        [Value::Text(key), Value::Text(value)] => Ok(batch.metadata(key, value)),
        [Value::Text(title), Value::List(cells)] => Ok(batch.column(title, "", cells.iter().map(cell))),
        _ => Err(bad_input!("it takes a list of dates, or a table; for each member's own dates, give a table with a column `name`")),
    })
}

fn of_file(path: &Path, are_pointings: bool, common: &Common, context: &mut Context) -> Result<VisitTable> {
    let reader = common.encoding.iter().fold(CatalogueReader::new(), CatalogueReader::encoding);
    reader.visits(context.inputs.open(path)?.0, are_pointings)
}

fn listed(
    value: &Value,
    are_pointings: bool,
    common: &Common,
    ephemeris: &Ephemeris,
    context: &mut Context,
) -> Result<VisitTable> {
    let dates = match value {
        Value::List(columns) if columns.iter().any(|column| matches!(column, Value::List(_))) => {
            return VisitTable::of_batch(in_memory(columns)?, are_pointings);
        }
        Value::Text(path) if are_pointings => return of_file(Path::new(path), true, common, context),
        _ if let Some(path) = times::file(value, context) => {
            return of_file(&path, are_pointings, common, context);
        }
        _ if are_pointings => return Err(bad_input!("it takes a table with a date, ra and dec")),
        Value::Array { shape, values } => {
            require!(
                shape.len() <= 1,
                "it takes one list of dates; for each member's own, give a table with a column `name`"
            );
            values.iter().map(|&number| number.into()).collect()
        }
        _ => value.items(&[',']),
    };
    require!(!dates.is_empty(), "it lists no date");
    dates.iter().map(|value| date(value, ephemeris)).collect::<Result<_>>().map(of_dates)
}

impl ObserveOptions {
    /// The option that has a list or a table.
    pub(super) fn list(&self) -> Option<(&'static str, &Value)> {
        self.pointings
            .as_ref()
            .map(|value| ("--pointings", value))
            .or(self.times.as_ref().map(|value| ("--times", value)))
    }
}

pub(super) fn read(
    options: &ObserveOptions,
    common: &Common,
    ephemeris: &Ephemeris,
    context: &mut Context,
) -> Result<VisitTable> {
    let Some((flag, value)) = options.list() else {
        let ends = options.from.as_ref().zip(options.until.as_ref());
        let (from, until) = ends.ok_or_else(|| {
            bad_input!("give the dates with both --from and --until, with --times, or with --pointings")
        })?;
        return stepped(options, [from, until], ephemeris);
    };
    let table = listed(value, options.pointings.is_some(), common, ephemeris, context);
    let mut table = table.map_err(|fault| fault.at(flag))?;
    table.times.times.iter().try_for_each(|&date| check(date, ephemeris)).map_err(|fault| fault.at(flag))?;
    for warning in &table.times.warnings {
        context.listener.warn(Concern::Input, format!("{flag}: {warning}"));
    }
    let of_table =
        |note: &mut String| *note = format!("{flag}: {}", note.trim_end_matches(", for all members"));
    table.times.notes.iter_mut().for_each(of_table);
    Ok(table)
}
