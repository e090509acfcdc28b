//! Finds a table's titles, and the labels that stand above or below them.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::dialect::{Cells, DELIMITERS, PREAMBLE_LINES, Spacing, is_blank_or_comment, split, split_header};
use super::expected::ExpectedRows;
use super::titles::{Heading, Role, SCALE_KEYS, folded, is_among};
use crate::error::{Result, bad_input, require};
use crate::io::batch::{BatchRow, ColumnTitle, Schema};
use crate::io::ecsv;
use crate::io::scalar::{excerpt, try_number};
use crate::io::source::Lines;
use crate::units::{TimeScale, Unit};

const LONGEST_ECSV_HEADER: usize = 100_000;

/// The `format` in the metadata of JPL's ELEMENTS files, whose clocks have no labels.
pub(in crate::io) const JPL_ELEMENTS: &str = "JPL ELEMENTS";

const MEAN_ELEMENTS: &str = "these are SGP4's mean elements (a TLE or an OMM), which are kilometres off if taken for \
    osculating ones; turn them into states with an SGP4 library, such as Python's sgp4, and give those with --mu earth";

#[derive(Default)]
pub(super) struct TableHeader {
    headings: Vec<Heading>,
    metadata: BTreeMap<String, String>,
    pub delimiter: char,
    pub spacing: Spacing,
    /// Its own index, and that of the first line below all its parts.
    pub lines: (usize, usize),
    /// Its lines as they are written, which joined files repeat.
    pub text: Vec<String>,
    pub warnings: Vec<String>,
}

/// Whether it is a row of dashes.
fn is_rule(line: &str) -> bool {
    line.contains("--") && !line.contains(char::is_alphanumeric)
}

/// Puts together what spaces have parted, as in `x [km]` and `t[MJD, days]`.
fn with_their_labels(words: Cells) -> Cells {
    let mut titles = Cells::new();
    for word in words {
        let is_open = |title: &str| title.matches(['[', '(']).count() > title.matches([']', ')']).count();
        match titles.last_mut() {
            Some(title) if is_open(title) || word.starts_with(['[', '(']) && !title.ends_with([']', ')']) => {
                *title = format!("{title} {word}").into()
            }
            _ => titles.push(word),
        }
    }
    titles
}

fn without_brackets(cell: &str) -> &str {
    let inner = cell.strip_prefix(['[', '(']).and_then(|rest| rest.strip_suffix([']', ')']));
    inner.unwrap_or(cell).trim()
}

/// Whether a line names units, and has no numbers.
pub(super) fn is_units_row(cells: &Cells) -> bool {
    let labels = || {
        cells.iter().map(|cell| without_brackets(cell)).filter(|label| label.contains(char::is_alphanumeric))
    };
    let is_label = |label: &&str| {
        Unit::parse(label).is_some()
            || label.split_once('/').is_some_and(|(_, below)| Unit::parse(below).is_some())
            || TimeScale::named(label).is_some()
            || ["jd", "mjd"].contains(&&*folded(label))
    };
    // A speed is sign enough by itself.
    let count: usize = labels().filter(is_label).map(|label| 1 + usize::from(label.contains('/'))).sum();
    (count >= 2 || count == 1 && cells.len() > 1 && labels().count() == 1 && !labels().eq(["y"]))
        && 2 * count >= labels().count()
        && labels().all(|label| label == "1" || try_number(label, false).is_none())
}

impl TableHeader {
    /// Leaves enough lines peeked at for a sample of the rows.
    pub fn find(lines: &mut Lines, expected: ExpectedRows) -> Result<Self> {
        let mut start = 0;
        if lines.peek(1)?.first().is_some_and(|line| ecsv::detect(line)) {
            while start < LONGEST_ECSV_HEADER
                && lines.peek(start + 1)?.get(start).is_some_and(|line| line.starts_with('#'))
            {
                start += 1;
            }
        }
        let preamble = lines.peek(start + PREAMBLE_LINES)?;
        let mut header = Self::of_titles(preamble, start, expected)?;
        let declared = if start > 0 { ecsv::read(&preamble[..start])? } else { Schema::default() };
        header.metadata.extend(declared.metadata);
        for title in declared.columns {
            for heading in header.headings.iter_mut().filter(|heading| title.describes(&heading.text)) {
                heading.is_single |= title.is_single;
                heading.declare(&title.unit)?;
            }
        }
        header.text.extend_from_slice(&preamble[..start]);
        header.close_gaps(preamble, expected);
        header.read_above(&preamble[start..header.lines.0])?;
        header.read_below(preamble)?;
        Ok(header)
    }

    /// The header is the line of the highest rank, and the nearest to the data among equals.
    fn of_titles(preamble: &[String], start: usize, expected: ExpectedRows) -> Result<Self> {
        let above_data =
            preamble.iter().enumerate().skip(start).take_while(|(_, line)| !expected.is_data(line));
        let readings = above_data.flat_map(|(index, line)| {
            let reading = move |delimiter: char| {
                let cells = split_header(line, delimiter)?;
                let cells = if delimiter == ' ' { with_their_labels(cells) } else { cells };
                Some((expected.rank(&cells, index, is_blank_or_comment(line))?, index, delimiter, cells))
            };
            DELIMITERS.into_iter().rev().filter_map(reading)
        });
        let is_tle = |line: &String| {
            line.starts_with("2 ") && line.trim_end().len() == 69 || line.contains("CCSDS_OMM_VERS")
        };
        let Some((_, index, delimiter, mut titles)) = readings.max_by_key(|reading| reading.0) else {
            require!(!preamble.iter().any(is_tle), "{MEAN_ELEMENTS}");
            return Err(bad_input!("{}", expected.no_header()));
        };
        // JPL's ELEMENTS files have names with spaces in them, under a row of dashes.
        let ruled = preamble.get(index + 1).and_then(|line| Spacing::of_ruler(line));
        let ruled = ruled.and_then(|spacing| Some((spacing.split(&preamble[index], ' ')?, spacing)));
        let mut spacing = Spacing::Plain;
        if let Some(ruled) = ruled.filter(|(cells, _)| expected.known(cells) >= expected.known(&titles)) {
            (titles, spacing) = ruled;
        }
        while titles.pop_if(|title| title.is_empty()).is_some() {}
        let headings: Vec<Heading> = titles.iter().map(|title| Heading::new(title)).collect();
        let mut header = Self { headings, delimiter, spacing, lines: (index, index + 1), ..Self::default() };
        if header.spacing != Spacing::Plain && header.has("ref") {
            header.metadata.insert("format".to_owned(), JPL_ELEMENTS.to_owned());
        }
        header.checked()
    }

    /// The same for columns that are apart already, whose names are line 0. Also returns the words of each of the header's rows.
    pub fn among_rows<'a>(
        schema: &'a Schema,
        rows: impl Iterator<Item = BatchRow<'a>>,
        expected: ExpectedRows,
    ) -> Result<(Self, Vec<Vec<String>>)> {
        let is_worded = |cells: &Cells| {
            cells.iter().all(|cell| cell == "1" || try_number(cell, cell.contains(',')).is_none())
        };
        let rows = rows
            .take(PREAMBLE_LINES)
            .map(|row| row.cells().map(|cell| cell.text()).collect())
            .take_while(is_worded);
        let names: Cells = schema.columns.iter().map(|column| column.name.as_str().into()).collect();
        let rows: Vec<Cells> = std::iter::once(names).chain(rows).collect();
        let ranked = (0..rows.len())
            .rev()
            .filter_map(|index| Some((expected.rank(&rows[index], index, false)?, index)));
        let (_, index) =
            ranked.max_by_key(|row| row.0).ok_or_else(|| bad_input!("{}", expected.no_header()))?;
        let headings = match index {
            0 => schema.columns.iter().map(Heading::of).collect::<Result<_>>()?,
            _ => rows[index].iter().map(|title| Heading::new(title)).collect(),
        };
        let mut header = Self {
            headings,
            metadata: schema.metadata.clone(),
            lines: (index, index + 1),
            ..Self::default()
        };
        let is_rule = |cells: &Cells| is_rule(&cells.concat());
        let below = rows[index + 1..].iter().take_while(|cells| is_units_row(cells) || is_rule(cells));
        let mut repeated = vec![&rows[index]];
        for cells in rows[..index].iter().filter(|cells| is_units_row(cells)).chain(below) {
            header.declare(cells.clone())?;
            repeated.push(cells);
        }
        let words = |cells: &Cells| cells.iter().map(|cell| cell.to_string()).collect();
        Ok((header.checked()?, repeated.into_iter().map(words).collect()))
    }

    pub fn schema(&self) -> Arc<Schema> {
        let title = |heading: &Heading| ColumnTitle {
            name: heading.text.clone(),
            unit: heading.label.clone(),
            is_single: heading.is_single,
        };
        Arc::new(Schema {
            columns: self.headings.iter().map(title).collect(),
            metadata: self.metadata.clone(),
        })
    }

    fn checked(self) -> Result<Self> {
        require!(!(self.has("meanmotion") && self.has("raofascnode")), "{MEAN_ELEMENTS}");
        Ok(self)
    }

    fn has(&self, title: &str) -> bool {
        self.headings.iter().any(|heading| folded(&heading.title) == title)
    }

    /// Finds out whether runs of tabs only line the columns up.
    fn close_gaps(&mut self, preamble: &[String], expected: ExpectedRows) {
        let rows = || {
            preamble[self.lines.1..]
                .iter()
                .filter(|row| expected.is_data(row))
                .filter_map(|row| split(row, '\t'))
        };
        let is_named = |heading: &Heading| !heading.text.is_empty();
        let named = self.headings.iter().filter(|heading| is_named(heading)).count();
        let is_under_titles = |cells: Cells| {
            cells.len() >= self.headings.len()
                && self
                    .headings
                    .iter()
                    .zip(&cells)
                    .all(|(heading, cell)| is_named(heading) != cell.is_empty())
        };
        if (self.delimiter, &self.spacing) == ('\t', &Spacing::Plain)
            && rows().all(|cells| cells.iter().filter(|cell| !cell.is_empty()).count() == named)
            && !rows().all(is_under_titles)
        {
            self.headings.retain(is_named);
            self.spacing = Spacing::Runs;
        }
    }

    /// Takes in a row of units, and warns of a comment that seems to give some.
    fn read_above(&mut self, lines: &[String]) -> Result<()> {
        for line in lines {
            if let Some((key, rest)) = line.split_once(['=', ':'])
                && is_among(&folded(key), SCALE_KEYS)
                && let Some(scale) =
                    rest.split(|mark: char| !mark.is_alphanumeric()).find(|word| !word.is_empty())
            {
                self.metadata.insert("TIMESYS".to_owned(), scale.to_owned());
            }
            let names_unit = |word: &str| word != "y" && Unit::named(word).is_some();
            match split_header(line, self.delimiter)
                .filter(|cells| cells.len() == self.headings.len() && is_units_row(cells))
                // A list such as `units: au, day` need not follow the columns.
                .filter(|_| !line.contains(':'))
            {
                Some(cells) => {
                    self.declare(cells)?;
                    self.text.push(line.clone());
                }
                None if line.to_lowercase().contains("unit")
                    && line.split(|mark: char| !mark.is_alphabetic()).any(names_unit) =>
                {
                    self.warnings.push(format!("the units in `{}` are not read; to have them converted, label the columns, as in `x [km]`", excerpt(line)));
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Takes in rows of dashes and of units.
    fn read_below(&mut self, preamble: &[String]) -> Result<()> {
        for (index, line) in preamble.iter().enumerate().skip(self.lines.1) {
            let bare =
                if self.spacing == Spacing::Plain { line.trim_start_matches(['#', '%', ' ']) } else { line };
            let readings = [self.delimiter]
                .into_iter()
                .chain(DELIMITERS)
                .filter_map(|delimiter| self.spacing.split(bare, delimiter));
            match { readings }.find(is_units_row) {
                Some(cells) => {
                    self.declare(cells).map_err(|fault| fault.at(format_args!("line {}", index + 1)))?
                }
                None if is_blank_or_comment(line) => continue,
                None if is_rule(line) => {}
                None => break,
            }
            self.text.push(line.clone());
            self.lines.1 = index + 1;
        }
        Ok(())
    }

    fn declare(&mut self, mut labels: Cells) -> Result<()> {
        let width = self.headings.len();
        while labels.len() > width && labels.pop_if(|label| label.is_empty()).is_some() {}
        // Between spaces, a column with no unit can have no cell.
        let has_cell = |heading: &&mut Heading| {
            labels.len() == width || heading.role.and_then(Role::dimension).is_some()
        };
        let mut labelled: Vec<&mut Heading> = self.headings.iter_mut().filter(has_cell).collect();
        require!(
            labelled.len() == labels.len(),
            "there are {} units for {width} columns; write `-` for a column that has none",
            labels.len()
        );
        let labels = labels.iter().map(|label| without_brackets(label));
        let mut given = labelled
            .iter_mut()
            .zip(labels)
            .filter(|(_, label)| label.contains(|mark: char| mark.is_alphabetic() || mark == '°'));
        given.try_for_each(|(heading, label)| heading.declare(label))
    }
}
