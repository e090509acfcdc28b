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
use crate::units::{JULIAN_DATES, MJD_ZERO, MODIFIED_DATES, TimeScale, Units};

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

/// How a table's times and names are read.
pub(super) struct TimeColumns {
    columns: ColumnRoles,
    clocks: Clocks,
    masks: Masks,
    /// The column of a time scale, and what its first row says.
    scale: Option<(usize, String)>,
    decimal_comma: bool,
    about: Catalogue,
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
        let columns = ColumnRoles::of_times(TimeColumns::headings(&table, units)?);
        let mut of_times = TimeColumns::new(&mut table, columns, units, None)?;
        of_times.review_unused();
        of_times.read(table, |_, _| Ok(()))
    }
}

impl TimeColumns {
    pub fn headings(table: &InputTable, units: Option<Units>) -> Result<Vec<Heading>> {
        let mut headings: Vec<Heading> = table
            .schema
            .columns
            .iter()
            .map(|title| Heading::of(title).map(Heading::among_times))
            .collect::<Result<_>>()?;
        // `epoch [MJD]` of an orbit stays an MJD, for want of anything to compare it with. These must meet the epochs.
        for heading in
            headings.iter_mut().filter(|heading| units.is_some() && folded(&heading.label).contains("mjd"))
        {
            heading.is_usual = false;
        }
        Ok(headings)
    }

    /// Dates that name no time scale are on the `usual` one, or else in TT.
    pub fn new(
        table: &mut InputTable,
        mut columns: ColumnRoles,
        units: Option<Units>,
        usual: Option<TimeScale>,
    ) -> Result<Self> {
        let mut about = Catalogue { warnings: std::mem::take(&mut table.warnings), ..Catalogue::default() };
        let decimal_comma = settle_decimal_mark(table, &columns)?;
        let sample = Sample::new(&table.sample);
        let scale = frames::time_scale(&mut columns, &sample);
        columns.headings.iter_mut().for_each(|heading| heading.scale = heading.scale.or(usual));
        let cause = why_unread(&columns, &sample);
        let (masks, clocks) = (Masks::new(&columns), Clocks::new(&mut columns, &sample, units, &mut about)?);
        require!(!clocks.is_empty(), "{cause}");
        let title = |column: usize| columns.headings[column].text.as_str();
        let times: Vec<&str> = (0..columns.headings.len())
            .filter(|&column| columns.roles.iter().any(|known| known.1 == column))
            .map(title)
            .collect();
        let whose = columns
            .names
            .first()
            .map_or("all members".to_owned(), |&column| format!("each `{}`", title(column)));
        about.notes.insert(0, format!("`{}`, for {whose}", times.join("` or `")));
        Ok(Self { columns, clocks, masks, scale, decimal_comma, about })
    }

    fn unused(&self) -> impl Iterator<Item = &Heading> {
        let Self { columns, clocks, masks, scale, .. } = self;
        let own = columns.roles.iter().map(|known| known.1).chain(columns.names.iter().copied());
        let used: Vec<usize> = own
            .chain(masks.columns())
            .chain(clocks.parts())
            .chain(scale.iter().map(|found| found.0))
            .collect();
        let headings = columns.headings.iter().enumerate();
        headings
            .filter(move |(column, heading)| !used.contains(column) && !heading.text.is_empty())
            .map(|found| found.1)
    }

    /// Warns of a column that `is_scale` by its folded title and is not read. Returns whether there is one.
    pub fn review_scales(&mut self, is_scale: &dyn Fn(&str) -> bool) -> bool {
        let Some(text) = self
            .unused()
            .find(|heading| is_scale(&folded(&heading.title)))
            .map(|heading| heading.text.clone())
        else {
            return false;
        };
        self.about.warn(format!(
            "`{text}` is not read as a time scale; call it `time_scale`, and fill it with such as UTC or TT"
        ));
        true
    }

    /// Warns of a column that may have been meant to be read.
    fn review_unused(&mut self) {
        let first = self.unused().next().map(|heading| heading.text.clone());
        if !self.review_scales(&|title| title.contains("scale"))
            && let Some(text) = first.filter(|_| self.columns.names.is_empty())
        {
            self.about.warn(format!(
                "all members share all its times; if `{text}` says whose they are, call it `name`"
            ));
        }
    }

    /// Also shows each row to `more`.
    pub fn read(
        self,
        table: InputTable,
        mut more: impl FnMut(BatchRow, &Clocks) -> Result<()>,
    ) -> Result<TimeTable> {
        let Self { columns, clocks, masks, scale, decimal_comma, mut about } = self;
        let mut found = TimeTable { has_dates: about.has_dates, ..TimeTable::default() };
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
            more(row, &clocks)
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
        Ok(TimeTable { notes: about.notes, warnings: about.warnings, ..found })
    }
}
