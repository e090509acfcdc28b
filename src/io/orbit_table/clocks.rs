//! How a table's times are read: as dates on some clock, or as the run's own time.

use std::ops::Range;

use super::columns::ColumnRoles;
use super::sample::{Sample, median};
use crate::error::{Result, bad_input, require};
use crate::io::batch::{BatchRow, Cell};
use crate::io::catalogue::Catalogue;
use crate::io::table::titles::{Role, TimeFormat, TimeRole, folded, is_among};
use crate::io::times::parse_packed_date;
use crate::sorting::sort;
use crate::units::{
    Dimension, Factor, J2000, JULIAN_DATES, MJD_ZERO, MODIFIED_DATES, SPACE_AGE, TimeScale, Timeline, Unit,
    Units, julian_date,
};

/// From the year 1000 to 2999, as yyyymmdd.
const CALENDAR_NUMBERS: Range<f64> = 1e7..3e7;
const YEARS: Range<f64> = 1500.0..2500.0;
/// In years, and a little more.
const AGE_OF_THE_UNIVERSE: f64 = 2e10;
/// Of this century, in seconds and in milliseconds.
const UNIX_TIMES: [Range<f64>; 2] = [9e8..4e9, 9e11..4e12];
/// In days. An epoch and a pericentre passage that are typically further apart are on different clocks.
const NEAR: f64 = 5e4;
/// astropy's formats of a date that are not read.
const OTHER_FORMATS: &str = "unix cxcsec jyear byear decimalyear yday ymdhms plot";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Notation {
    /// No date: a time, and the factor into the run's unit.
    Count(Factor),
    /// Or a date in words.
    Julian,
    /// With the column of what is to be added to it.
    TwoPart(usize),
    Modified,
    /// Julian years, such as 2016.0.
    Years,
    Calendar,
    Packed,
    /// A year, with the columns of its month and its day.
    Split(usize, usize),
}

#[derive(Clone, Debug)]
pub(super) struct TimeColumn {
    column: usize,
    title: String,
    notation: Notation,
    scale: TimeScale,
    /// What a label says a count is in.
    unit: Option<Unit>,
    /// Whether only the size of its numbers says that they are dates.
    is_guessed: bool,
}

impl TimeColumn {
    fn is_date(&self) -> bool {
        !matches!(self.notation, Notation::Count(_))
    }

    /// `None` if the cell is empty.
    fn read(&self, row: BatchRow) -> Option<Result<f64>> {
        let cell = Some(row.cell(self.column)).filter(|cell| !cell.is_missing())?;
        let number = |column: usize| row.number(column, &self.title);
        let date = |parsed: Result<f64>| parsed.map_err(|fault| fault.at(&self.title));
        let on_scale = |day: f64, fraction: f64| date(self.scale.to_tt(day, fraction));
        Some(match self.notation {
            Notation::Count(factor) => number(self.column).map(|time| factor.apply(time)),
            Notation::Julian if let Cell::Date(_) = cell => date(cell.date(self.scale)),
            Notation::Julian | Notation::Modified => match number(self.column) {
                Err(_) if is_in_words(cell) => date(cell.date(self.scale)),
                day if self.notation == Notation::Julian => day.and_then(|day| on_scale(day, 0.0)),
                days => days.and_then(|days| on_scale(MJD_ZERO, days)),
            },
            Notation::TwoPart(rest) => number(self.column).and_then(|day| on_scale(day, number(rest)?)),
            Notation::Years => number(self.column).and_then(|year| on_scale(J2000, (year - 2000.0) * 365.25)),
            Notation::Calendar => date(cell.date(self.scale)),
            Notation::Packed => parse_packed_date(&cell.text()),
            Notation::Split(month, day) => (|| {
                let (year, month) = (number(self.column)?, number(month)?);
                require!(
                    year.fract() == 0.0 && month.fract() == 0.0,
                    "{year} and {month} are not a year and a month"
                );
                on_scale(date(julian_date(year as i64, month as i64, number(day)?))?, 0.0)
            })(),
        })
    }

    /// A warning, if what is taken for a plain start time may be something else.
    fn other_meaning(&self, columns: &ColumnRoles, sample: &Sample, system: Option<Units>) -> Option<String> {
        let (title, is_bare) = (&self.title, !self.is_date() && self.unit.is_none() && !columns.is_own());
        let time = self.typical(sample).filter(|&time| is_bare && time != 0.0)?;
        let in_years = system.map(|units| units.of(Dimension::TIME).to(Unit::YEAR).apply(time));
        let is_among_small_letters = columns.titled("x").is_some();
        let meaning = match title.as_str() {
            "T" if is_among_small_letters
                || in_years.is_some_and(|years| years.abs() > AGE_OF_THE_UNIVERSE) =>
            {
                "a temperature"
            }
            _ if folded(title).contains("epoch") && YEARS.contains(&time) && in_years != Some(time) => {
                "a year"
            }
            _ if in_years.is_some_and(|years| years.abs() > AGE_OF_THE_UNIVERSE) => "in another unit",
            _ => return None,
        };
        let unit = system.map_or(String::new(), |units| format!(" in {}", units.in_words()));
        Some(format!(
            "`{title}` is taken for the start time{unit}, such as t = {time}; if it is {meaning}, rename it or give its unit in brackets"
        ))
    }

    fn typical(&self, sample: &Sample) -> Option<f64> {
        median(sample.rows.iter().filter_map(|&row| self.read(row)?.ok()))
    }
}

/// Whether it is a date, and no bare number of days.
fn is_in_words(cell: Cell) -> bool {
    match cell {
        Cell::Text(text) => text.matches(['-', '/']).count() > 1 || text.to_ascii_uppercase().contains("JD"),
        other => matches!(other, Cell::Date(_)),
    }
}

/// What a label such as `MJD, UTC` or `s` says.
#[derive(Default)]
struct Label {
    clock: Option<TimeFormat>,
    scale: Option<TimeScale>,
    unit: Option<Unit>,
    is_strange: bool,
}

impl Label {
    fn new(text: &str) -> Result<Self> {
        // As the time of galactic units is, in `kpc s/km`.
        let is_length =
            |word: &str| Unit::named(word).is_some_and(|unit| unit.dimension() == Dimension::LENGTH);
        if text.contains('/')
            && text.split(|mark: char| !mark.is_alphabetic()).filter(|word| is_length(word)).count() > 1
        {
            return Ok(Self { unit: Some(Unit::parse_as(text, Dimension::TIME)?), ..Self::default() });
        }
        let mut label = Self::default();
        for word in text.split([' ', ',', ';', '_', '(', ')']).map(folded).filter(|word| !word.is_empty()) {
            let unit = Unit::named(&word).filter(|unit| unit.dimension() == Dimension::TIME);
            require!(
                !is_among(&word, OTHER_FORMATS),
                "dates in the format `{word}` are not read; write them as jd, mjd or iso"
            );
            match word.as_str() {
                "mjd" | "modified" => label.clock = Some(TimeFormat::Modified),
                "jd" | "julian" => label.clock = label.clock.or(Some(TimeFormat::Julian)),
                _ if word.starts_with("yyyy") || is_among(&word, "cal iso isot fits datetime64") => {
                    label.clock = Some(TimeFormat::Calendar)
                }
                _ if unit.is_some() => label.unit = unit,
                _ if let Some(scale) = TimeScale::named(&word) => label.scale = Some(scale),
                _ => label.is_strange |= word != "date",
            }
        }
        // A Julian year is a unit.
        label.clock = label.clock.filter(|_| label.unit.is_none_or(|unit| unit == Unit::DAY));
        Ok(label)
    }
}

/// Each moment's columns. A row takes the first that is not empty.
pub(super) struct Clocks {
    epochs: Vec<TimeColumn>,
    passages: Vec<TimeColumn>,
    pub timeline: Timeline,
}

/// Works out the notation of each column of times, from its title, its label and its first values.
struct Guesser<'a> {
    columns: &'a ColumnRoles,
    sample: &'a Sample<'a>,
    system: Option<Units>,
}

impl Guesser<'_> {
    fn counts_days(&self) -> bool {
        self.system.is_none_or(|units| units.day() == 1.0)
    }

    fn count(&self, unit: Option<Unit>) -> Notation {
        Notation::Count(self.system.zip(unit).map_or(Factor::ONE, |(units, unit)| units.convert(unit)))
    }

    fn columns_of(&self, moment: TimeRole, about: &mut Catalogue) -> Result<Vec<TimeColumn>> {
        let clock = |&(role, column): &(Role, usize)| match role {
            Role::Time(own, clock) if own == moment && clock <= TimeFormat::Year => Some((clock, column)),
            _ => None,
        };
        let (mut clocks, mut found): (Vec<(TimeFormat, usize)>, Vec<TimeColumn>) =
            (self.columns.roles.iter().filter_map(clock).collect(), Vec::new());
        sort(&mut clocks);
        for (clock, column) in clocks {
            let heading = &self.columns.headings[column];
            let time = self
                .column(moment, clock, column, about)
                .map_err(|fault| fault.at(format_args!("`{}`", heading.title)))?;
            // A rarer title may be something else, unless its unit or its values bear it out.
            let is_time = |time: &TimeColumn| {
                let is_readable = |row: BatchRow| {
                    row.number(column, "").is_ok()
                        || row.cell(column).date(TimeScale::Tt).is_ok()
                        || time.notation == Notation::Packed
                };
                let says_so = self.system.is_some()
                    || ["epoch", "jd"].iter().any(|word| folded(&heading.title).contains(word));
                heading.is_usual
                    || (time.is_date() && says_so || time.unit.is_some())
                        && self.sample.filled(column).any(is_readable)
            };
            match time.filter(is_time) {
                Some(time) => found.push(time),
                None => about.warn(format!("`{}` looks like a time, but is not used; if it should be, give its unit or its clock in brackets", heading.shown())),
            }
        }
        let Some(first) = found.first().cloned() else { return Ok(found) };
        for other in &found[1..] {
            let gap = |&row: &BatchRow| {
                let [one, other] = [&first, other].map(|time| time.read(row)?.ok());
                Some((one? - other?).abs())
            };
            let is_apart = |gap: f64| gap >= 1.0 && (gap - MJD_ZERO).abs() >= 1.0;
            if median(self.sample.rows.iter().filter_map(gap)).is_some_and(is_apart) {
                about.warn(format!(
                    "`{}` and `{}` disagree, and the first is used; remove the other, or rename it",
                    first.title, other.title
                ));
            }
        }
        found.retain(|time| time.is_date() == first.is_date());
        Ok(found)
    }

    fn column(
        &self,
        moment: TimeRole,
        clock: TimeFormat,
        column: usize,
        about: &mut Catalogue,
    ) -> Result<Option<TimeColumn>> {
        let heading = &self.columns.headings[column];
        let label = Label::new(&heading.label)?;
        if label.is_strange {
            about.warn(format!("not all of the label of `{}` is understood; it may have a unit, JD, MJD, and a scale such as UTC", heading.shown()));
        }
        let (scale, unit) = (label.scale.or(heading.scale).unwrap_or_default(), label.unit);
        require!(
            clock == TimeFormat::Plain
                || clock > TimeFormat::Modified
                || unit.is_none_or(|unit| unit == Unit::DAY),
            "a Julian date counts days, not `{}`",
            heading.label
        );
        let part = |clock: TimeFormat| self.columns.column(Role::Time(moment, clock));
        let mut is_guessed = false;
        let notation = match label.clock.filter(|_| clock == TimeFormat::Plain).unwrap_or(clock) {
            TimeFormat::Julian if let Some(name) = heading.title.strip_suffix("jd1") => {
                let rest = self.columns.titled(&format!("{name}jd2"));
                Notation::TwoPart(rest.ok_or_else(|| bad_input!("the column `{name}jd2` is missing"))?)
            }
            TimeFormat::Julian => Notation::Julian,
            // In days, `epoch [MJD]` stays an MJD, like a bare one.
            TimeFormat::Modified
                if clock == TimeFormat::Plain
                    && heading.is_usual
                    && scale == TimeScale::Tt
                    && self.counts_days() =>
            {
                self.count(None)
            }
            TimeFormat::Modified => Notation::Modified,
            TimeFormat::Calendar => Notation::Calendar,
            TimeFormat::Packed => Notation::Packed,
            TimeFormat::Plain
                if self
                    .sample
                    .filled(column)
                    .any(|row| is_in_words(row.cell(column)) && row.number(column, "").is_err()) =>
            {
                Notation::Julian
            }
            TimeFormat::Plain => {
                is_guessed = scale == TimeScale::Tt;
                self.guess(column, unit, scale, about).unwrap_or(self.count(unit))
            }
            _ => match part(TimeFormat::Month).zip(part(TimeFormat::Day)) {
                Some((month, day)) => Notation::Split(month, day),
                None => return Ok(None),
            },
        };
        Ok(Some(TimeColumn { column, title: heading.title.clone(), notation, scale, unit, is_guessed }))
    }

    /// The clock that bare numbers are on, if they are dates.
    fn guess(
        &self,
        column: usize,
        unit: Option<Unit>,
        scale: TimeScale,
        about: &mut Catalogue,
    ) -> Option<Notation> {
        let (heading, is_own) = (&self.columns.headings[column], self.columns.is_own());
        let (typical, is_called_a_date) =
            (median(self.sample.numbers(column))?, !is_among(&folded(&heading.title), "t time t0"));
        if let Some(unit) = unit.filter(|&unit| unit != Unit::DAY) {
            let is_converted = self.system.is_some_and(|units| units.of(Dimension::TIME) != unit);
            return (unit == Unit::YEAR && is_called_a_date && is_converted && YEARS.contains(&typical))
                .then_some(Notation::Years);
        }
        if UNIX_TIMES.iter().any(|times| times.contains(&typical)) && is_called_a_date && !is_own {
            about.warn(format!(
                "`{}` looks like Unix time, but is read as a plain time; write it as an ISO date",
                heading.text
            ));
        }
        let is_said_to_be_one = scale != TimeScale::Tt || !heading.is_usual && unit.is_none();
        let is_in_days = unit.is_some()
            || is_said_to_be_one
            || self.counts_days() && (self.system.is_some() || is_called_a_date);
        let is_calendar = |row: &BatchRow| row.cell(column).date(TimeScale::Tt).is_ok();
        let notation = match typical {
            _ if JULIAN_DATES.contains(&typical) && is_in_days => Notation::Julian,
            _ if SPACE_AGE.contains(&typical) && self.system.is_some() && (is_called_a_date || is_own) => {
                Notation::Julian
            }
            _ if MODIFIED_DATES.contains(&typical)
                && (is_said_to_be_one || unit.is_some() && is_called_a_date && !self.counts_days()) =>
            {
                // A spreadsheet counts its dates from 1900, and so in the same range.
                if folded(&heading.title).starts_with("date") {
                    about.warn(format!(
                        "`{0}` is read as MJD, not as a spreadsheet's days; label it `{0} [MJD]`, or write ISO dates",
                        heading.title
                    ));
                }
                Notation::Modified
            }
            _ if CALENDAR_NUMBERS.contains(&typical)
                && is_called_a_date
                && !is_own
                && 2 * self.sample.filled(column).filter(is_calendar).count()
                    > self.sample.filled(column).count() =>
            {
                Notation::Calendar
            }
            _ => {
                let looks_like_one =
                    JULIAN_DATES.contains(&typical) || MODIFIED_DATES.contains(&typical) && is_called_a_date;
                if let Some(units) = self.system.filter(|_| looks_like_one && !is_in_days && !is_own) {
                    let unit = units.of(Dimension::TIME);
                    about.warn(format!(
                        "`{}` looks like a date, but is read in {unit}; if it is one, call it `jd` or `mjd`",
                        heading.text
                    ));
                }
                return None;
            }
        };
        if let Some(units) = self.system.filter(|_| !is_in_days) {
            let (title, unit) = (&heading.title, units.of(Dimension::TIME));
            about.warn(format!("`{title}` is read as a date; to say so, label it `{title} [JD]` or `{title} [cal]`, or else `{title} [{unit}]`"));
        }
        Some(notation)
    }

    /// Puts a count on the clock of a date. Returns false if that cannot be done.
    fn reconcile(&self, date: &mut TimeColumn, count: &mut TimeColumn) -> bool {
        let (Some(day), Some(number)) =
            (date.typical(self.sample), median(self.sample.numbers(count.column)))
        else {
            return true;
        };
        match count.unit {
            Some(unit) if unit != Unit::DAY => return false,
            _ if (number + MJD_ZERO - day).abs() < NEAR
                && number >= MODIFIED_DATES.start
                && !self.columns.is_own() =>
            {
                count.notation = Notation::Modified
            }
            _ if date.is_guessed
                && (self.columns.is_own() || !self.counts_days())
                && date.notation == Notation::Julian =>
            {
                date.notation = self.count(date.unit);
            }
            _ if number.abs() >= MODIFIED_DATES.end => count.notation = Notation::Julian,
            _ => return false,
        }
        true
    }
}

impl Clocks {
    /// Drops from `columns` the times that it will not read.
    pub fn new(
        columns: &mut ColumnRoles,
        sample: &Sample,
        system: Option<Units>,
        about: &mut Catalogue,
    ) -> Result<Self> {
        let guesser = Guesser { columns, sample, system };
        let (mut epochs, mut passages) =
            (guesser.columns_of(TimeRole::Epoch, about)?, guesser.columns_of(TimeRole::Passage, about)?);
        if let (Some(epoch), Some(passage)) = (epochs.first_mut(), passages.first_mut())
            && epoch.is_date() != passage.is_date()
            && !if epoch.is_date() {
                guesser.reconcile(epoch, passage)
            } else {
                guesser.reconcile(passage, epoch)
            }
        {
            let cause = format!(
                "`{}` and `{}` are on different clocks, of which only one is a date",
                epoch.title, passage.title
            );
            require!(
                columns.has(Role::MeanAnomaly),
                "{cause}; give both as JD or MJD, or both in one unit of time"
            );
            about.warn(format!("{cause}, so `{}` is not used", passage.title));
            passages.clear();
        }
        let has_dates = epochs.iter().chain(&passages).next().is_some_and(TimeColumn::is_date);
        for times in [&mut epochs, &mut passages] {
            times.retain(|time| time.is_date() == has_dates);
        }
        let used = || epochs.iter().chain(&passages);
        columns.roles.retain(|&(role, column)| {
            let is_part = |time: &TimeColumn| matches!(time.notation, Notation::Split(month, day) if [month, day].contains(&column));
            !matches!(role, Role::Time(..)) || used().any(|time| time.column == column || is_part(time))
        });
        let timeline =
            system.filter(|_| has_dates).map_or(Timeline::Own, |units| Timeline::of_dates(units.day()));
        (about.has_epochs, about.has_dates) = (used().next().is_some(), has_dates);
        about.is_interpreted |= timeline != Timeline::Own;
        if has_dates && system.is_none() {
            about.warn("its times are dates, but the unit of time is not known, and is taken to be the day; give --units, such as km,s or au,d");
        }
        about.warnings.extend(epochs.first().and_then(|epoch| epoch.other_meaning(columns, sample, system)));
        [&epochs, &passages]
            .into_iter()
            .filter_map(|times| times.first())
            .for_each(|time| describe(time, columns, system, about));
        Ok(Self { epochs, passages, timeline })
    }

    /// The columns with the second parts of Julian dates.
    pub fn parts(&self) -> impl Iterator<Item = usize> {
        self.epochs.iter().chain(&self.passages).filter_map(|time| match time.notation {
            Notation::TwoPart(rest) => Some(rest),
            _ => None,
        })
    }

    /// What one of the numbers in the column of pericentre passages is worth in the run's unit of time. Dates count days.
    pub fn passage_unit(&self) -> f64 {
        let day = if let Timeline::Dates { day } = self.timeline { day } else { 1.0 };
        match self.passages.first().map(|time| time.notation) {
            Some(Notation::Count(factor)) => factor.apply(1.0),
            Some(Notation::Years) => 365.25 * day,
            _ => day,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.epochs.is_empty() && self.passages.is_empty()
    }

    /// A row's epoch with all its digits, if that is an MJD in UTC.
    pub fn mjd_utc(&self, row: BatchRow) -> Option<f64> {
        let time = self.epochs.iter().find(|time| !row.cell(time.column).is_missing())?;
        row.number(time.column, "")
            .ok()
            .filter(|_| (time.notation, time.scale) == (Notation::Modified, TimeScale::Utc))
    }

    pub fn read(&self, moment: TimeRole, row: BatchRow) -> Result<Option<f64>> {
        let times = if moment == TimeRole::Epoch { &self.epochs } else { &self.passages };
        let mixed = |time: &TimeColumn| {
            bad_input!("`{}` is a date here, but a plain time in the first rows", time.title)
        };
        let read = |time: &TimeColumn| match time.read(row)? {
            Err(_) if !time.is_date() && row.cell(time.column).date(time.scale).is_ok() => {
                Some(Err(mixed(time)))
            }
            found => Some(found),
        };
        times.iter().find_map(read).transpose()
    }
}

fn describe(time: &TimeColumn, columns: &ColumnRoles, system: Option<Units>, about: &mut Catalogue) {
    let scale = if time.scale == TimeScale::Tt { String::new() } else { format!(" in {}", time.scale) };
    let title = &time.title;
    let note = match (time.notation, time.unit.zip(system)) {
        (Notation::Count(factor), Some((unit, units))) if factor != Factor::ONE => {
            about.units = system;
            return about
                .note_conversion(format!("{title}: converted from {unit} to {}", units.of(Dimension::TIME)));
        }
        (Notation::Count(_), _) if !scale.is_empty() => {
            return about
                .warn(format!("`{title}` is said to be{scale}, but holds no dates, and is read as it is"));
        }
        (Notation::Count(_), _) => return,
        (Notation::Julian | Notation::TwoPart(_), _) => format!("{title}: read as dates{scale}"),
        (Notation::Modified, _) => format!("{title}: converted from MJD{scale} to Julian dates"),
        (Notation::Years, _) => format!("{title}: converted from Julian years{scale} to Julian dates"),
        _ => format!("{title}: converted from calendar dates{scale} to Julian dates"),
    };
    let was_plain = matches!(columns.headings[time.column].role, Some(Role::Time(_, TimeFormat::Plain)));
    about.is_interpreted |= !scale.is_empty() || was_plain && time.notation != Notation::Julian;
    about.notes.push(if scale.is_empty() { note } else { format!("{note}, and brought to TT") });
}
