//! A table of the times at which a telescope looks, perhaps with its site and where it points.

use super::columns::ColumnRoles;
use super::sample::Sample;
use super::times::{TimeColumns, TimeTable};
use crate::error::{Result, bad_input, require};
use crate::io::batch::{Batch, BatchRow, Cell, Schema};
use crate::io::scalar::{excerpt, unguarded};
use crate::io::table::titles::{Heading, Role, TimeFormat, TimeRole, folded, is_among};
use crate::io::table::{ExpectedRows, InputTable};
use crate::units::{Dimension, Factor, TimeScale, Unit, Units};

/// Folded titles, the best first.
const SITES: &str = "site observatorycode obscode mpccode stn observatory";
const IDS: &str = "pointing pointingid id observationid ccdvisitid visitid visit exposureid pid expid obsid";
const ANGLES: [(&str, &str); 3] = [
    ("ra", "ra fieldra sra boresightra raj2000 raicrs"),
    ("dec", "dec decl fielddec sdec boresightdec dej2000 decj2000 deicrs"),
    ("radius", "radius fieldradius"),
];
const SCALES: &str = "timesys timescale timesystem scale";
/// Those of a time of day, which a table may keep apart from its dates.
const HOURS: &str = "time ut utc timeobs obstime uttime utctime";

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
    pub fields: Vec<(f64, f64, Option<f64>)>,
}

fn titled(headings: &[Heading], titles: &str) -> Option<usize> {
    titles.split(' ').find_map(|title| headings.iter().position(|heading| folded(&heading.title) == title))
}

/// The column of an angle with one of these `titles`, which may end in its unit, and its factor into degrees.
fn angle(headings: &[Heading], titles: &str) -> Result<Option<(usize, Factor)>> {
    let unit_of = |heading: &Heading, title: &str| {
        let ending = folded(&heading.title).strip_prefix(title)?.to_owned();
        let is_unit = Unit::named(&ending).is_some_and(|unit| unit.dimension() == Dimension::ANGLE);
        (ending.is_empty() || is_unit)
            .then(|| Some(heading.unit_text()).filter(|unit| !unit.is_empty()).map_or(ending, str::to_owned))
    };
    let found = titles.split(' ').find_map(|title| {
        (0..headings.len()).find_map(|column| Some((column, unit_of(&headings[column], title)?)))
    });
    let scaled = |(column, unit): (usize, String)| match unit.as_str() {
        "" => Ok((column, Factor::ONE)),
        _ => Unit::parse_as(&unit, Dimension::ANGLE)
            .map(|unit| (column, unit.to(Unit::DEGREE)))
            .map_err(|fault| fault.at(format_args!("`{}`", headings[column].title))),
    };
    found.map(scaled).transpose()
}

/// Gives the role of the time to one kind of column: a plain JD or MJD, or else a survey's, or else any other.
fn settle_times(headings: &mut [Heading]) {
    let counts_days = |heading: &Heading| {
        matches!(heading.role, Some(Role::Time(TimeRole::Epoch, TimeFormat::Julian | TimeFormat::Modified)))
    };
    let has_days =
        headings.iter().any(|heading| counts_days(heading) && !folded(&heading.title).contains("epoch"));
    let of_surveys =
        headings.iter().enumerate().filter_map(|(column, heading)| Some((heading.survey_time()?, column)));
    let best = of_surveys.min_by_key(|found| found.0.0).filter(|_| !has_days);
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
    let is_of_times = |key: &str| key.starts_with("time") && is_among(key, SCALES);
    match schema.metadata.iter().find(|(key, name)| is_of_times(&folded(key)) && !name.trim().is_empty()) {
        Some((key, name)) => TimeScale::named(name.trim())
            .ok_or_else(|| bad_input!("its {key} is `{}`, and none of UTC, TAI, TT and TDB", excerpt(name))),
        None => Ok(TimeScale::Utc),
    }
}

/// A date without its time of day would be taken for midnight.
fn refuse_hours_apart(columns: &ColumnRoles, sample: &Sample) -> Result<()> {
    let first = |column: usize| sample.first(column).unwrap_or_default();
    let is_hour = |&column: &usize| {
        is_among(&folded(&columns.headings[column].title), HOURS)
            && first(column).find(':').is_some_and(|at| at <= 2)
    };
    let has_own_hour = |&(_, column): &(Role, usize)| !is_hour(&column) && first(column).contains([':', '.']);
    match (0..columns.headings.len()).find(is_hour) {
        Some(column) if !columns.roles.iter().any(has_own_hour) => Err(bad_input!(
            "`{}` holds a time of day alone; join it to its date, as in 2027-03-01T03:15:00",
            columns.headings[column].text
        )),
        _ => Ok(()),
    }
}

fn field(row: BatchRow, angles: &[Option<(usize, Factor)>]) -> Result<(f64, f64, Option<f64>)> {
    let read = |place: usize| {
        let given = angles[place].filter(|&(column, _)| !row.cell(column).is_missing());
        given.map(|(column, factor)| Ok(factor.apply(row.number(column, ANGLES[place].0)?))).transpose()
    };
    let required = |place: usize| {
        read(place).and_then(|angle| angle.ok_or_else(|| bad_input!("its `{}` is missing", ANGLES[place].0)))
    };
    let (ra, dec) = (required(0)?, required(1)?);
    require!(
        ra.abs() <= 360.0 && dec.abs() <= 90.0,
        "ra = {ra} and dec = {dec} are no place on the sky, in degrees"
    );
    Ok((ra, dec, read(2)?))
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
        settle_times(&mut headings);
        let (site, id) = (titled(&headings, SITES), titled(&headings, IDS));
        let wanted = &ANGLES[..if has_pointings { ANGLES.len() } else { 0 }];
        let angles: Vec<_> = wanted.iter().map(|known| angle(&headings, known.1)).collect::<Result<_>>()?;
        if let Some(missing) = angles.iter().take(2).position(Option::is_none) {
            let titles: Vec<&str> = headings.iter().map(|heading| heading.text.as_str()).collect();
            return Err(bad_input!(
                "the column `{}` is missing from `{}`; pointings need a date, ra and dec, and may have id, radius and site",
                ANGLES[missing].0,
                excerpt(&titles.join(","))
            ));
        }
        let mut columns = ColumnRoles::of_times(headings);
        // An exposure's number is no member's name.
        columns.names.retain(|&column| !is_among(&folded(&columns.headings[column].title), IDS));
        let id = id.or(columns.names.first().copied()).filter(|_| has_pointings);
        columns.names.retain(|_| !has_pointings);
        columns.parameters.extend(angles.iter().flatten().map(|found| found.0));
        refuse_hours_apart(&columns, &Sample::new(&table.sample))?;

        let usual = usual_scale(&table.schema)?;
        let mut of_times = TimeColumns::new(&mut table, columns, Some(Units::SOLAR), Some(usual))?;
        of_times.review_scales(|title| is_among(title, SCALES));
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
            found.fields.extend(has_pointings.then(|| field(row, &angles)).transpose()?);
            Ok(())
        })?;
        require!(
            found.times.has_dates,
            "its times are no dates; write them as 2027-03-01T03:15, or call their column mjd_utc or jd"
        );
        Ok(found)
    }
}
