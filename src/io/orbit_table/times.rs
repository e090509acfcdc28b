//! A table of the times at which orbits are wanted. Its column of times is read as a column of epochs is.

use super::clocks::Clocks;
use super::columns::ColumnRoles;
use super::masks::Masks;
use super::sample::Sample;
use super::{frames, settle_decimal_mark};
use crate::error::{Result, bad_input, require};
use crate::io::batch::{BatchRow, Cell};
use crate::io::catalogue::Catalogue;
use crate::io::scalar::unguarded;
use crate::io::table::titles::{Heading, TimeRole, folded};
use crate::io::table::{ExpectedRows, InputTable};
use crate::units::{JULIAN_DATES, MJD_ZERO, MODIFIED_DATES, Units};

#[derive(Default)]
pub(crate) struct TimeTable {
    /// One for each time. Empty if the table has no column of names.
    pub names: Vec<String>,
    pub times: Vec<f64>,
    /// Whether those are Julian dates.
    pub has_dates: bool,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// Says which columns are read, and warns of the others that may have been meant to be.
fn report(columns: &ColumnRoles, also_used: &[usize], about: &mut Catalogue) {
    let (mut times, mut unused): (Vec<&str>, Vec<&Heading>) = Default::default();
    for (column, heading) in
        columns.headings.iter().enumerate().filter(|(_, heading)| !heading.text.is_empty())
    {
        if columns.roles.iter().any(|known| known.1 == column) {
            times.push(&heading.text);
        } else if !columns.names.iter().chain(also_used).any(|&used| used == column) {
            unused.push(heading);
        }
    }
    let whose = columns
        .names
        .first()
        .map_or("all members".to_owned(), |&column| format!("each `{}`", columns.headings[column].text));
    about.notes.insert(0, format!("`{}`, for {whose}", times.join("` or `")));
    if let Some(heading) = unused.iter().find(|heading| folded(&heading.title).contains("scale")) {
        about.warn(format!(
            "`{}` is not read as a time scale; call it `time_scale`, and fill it with such as UTC or TT",
            heading.text
        ));
    } else if let Some(heading) = unused.first().filter(|_| columns.names.is_empty()) {
        about.warn(format!(
            "all members share all its times; if `{}` says whose they are, call it `name`",
            heading.text
        ));
    }
}

/// What to say if no column of times can be read.
fn why_unread(columns: &ColumnRoles, sample: &Sample) -> String {
    let Some(&(_, column)) = columns.roles.first() else { return ExpectedRows::Times.no_header().to_owned() };
    let title = &columns.headings[column].text;
    sample.filled(column).next().map_or(format!("`{title}` has no rows"), |row| {
        format!(
            "`{title}` begins with `{}`; write dates as 2024-01-31, or give numbers a unit or a clock in brackets",
            row.text(column)
        )
    })
}

impl TimeTable {
    /// For times in these `units`.
    pub(in crate::io) fn new(mut table: InputTable, units: Option<Units>) -> Result<Self> {
        let mut about = Catalogue { warnings: std::mem::take(&mut table.warnings), ..Catalogue::default() };
        let mut headings: Vec<Heading> =
            table.schema.columns.iter().map(Heading::of).collect::<Result<_>>()?;
        // `epoch [MJD]` of an orbit stays an MJD, for want of anything to compare it with. These must meet the epochs.
        for heading in
            headings.iter_mut().filter(|heading| units.is_some() && folded(&heading.label).contains("mjd"))
        {
            heading.is_usual = false;
        }
        let mut columns = ColumnRoles::of_times(headings, &mut about);
        let decimal_comma = settle_decimal_mark(&mut table, &columns)?;
        let sample = Sample::new(&table.sample);
        let scale = frames::time_scale(&mut columns, &sample);
        let cause = why_unread(&columns, &sample);
        let (masks, clocks) = (Masks::new(&columns), Clocks::new(&mut columns, &sample, units, &mut about)?);
        require!(!clocks.is_empty(), "{cause}");
        let others: Vec<usize> =
            masks.columns().chain(clocks.parts()).chain(scale.iter().map(|found| found.0)).collect();
        report(&columns, &others, &mut about);

        let mut found = Self { has_dates: about.has_dates, ..Self::default() };
        let mut add = |row: BatchRow| -> Result<()> {
            row.check()?;
            if let Some((column, first)) = &scale {
                let is_alike =
                    row.cell(*column) == Cell::Missing || row.text(*column).eq_ignore_ascii_case(first);
                require!(is_alike, "its time scale is not the first row's {first}; put all times on one");
            }
            let time = clocks.read(TimeRole::Epoch, row)?.ok_or_else(|| bad_input!("its time is missing"))?;
            let name = columns.names.iter().map(|&column| row.text(column)).find(|name| !name.is_empty());
            require!(name.is_some() || columns.names.is_empty(), "its name is missing");
            found.times.push(time);
            found.names.extend(name.map(|name| unguarded(&name).to_owned()));
            Ok(())
        };
        for batch in (table.select)((0..columns.headings.len()).collect()) {
            let mut batch = batch?;
            about.warnings.append(&mut batch.warnings);
            batch.decimal_comma = decimal_comma;
            masks.apply(&mut batch);
            for row in batch.rows() {
                add(row).map_err(|fault| {
                    fault.at(row.line().map_or("a row".to_owned(), |line| format!("line {line}")))
                })?;
            }
        }
        require!(!found.times.is_empty(), "it has no rows");
        let is_mistaken =
            |time: &f64| MODIFIED_DATES.contains(time) || JULIAN_DATES.contains(&(time - MJD_ZERO));
        if let Some(time) = found.times.iter().copied().find(is_mistaken).filter(|_| found.has_dates) {
            about.warn(format!("one of its times comes to JD {time}, as if MJDs and Julian dates were mixed up; put them all on one clock"));
        }
        Ok(Self { notes: about.notes, warnings: about.warnings, ..found })
    }
}
