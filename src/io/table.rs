//! Delimited text: cells, and the dialect that a file is written in.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::io::{self, Read};

use super::scalar::{number, try_number};
use super::source::Lines;
use crate::error::{Result, require};

/// A space stands for any run of white space.
pub(super) const DELIMITERS: [char; 5] = [',', ';', '\t', '|', ' '];
/// The header must be among this many lines.
pub(super) const PREAMBLE_LINES: usize = 300;

/// What a spreadsheet leaves for a formula that failed. A row that starts so is no comment.
const FAILED_CELLS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

pub(super) type Cells<'a> = Vec<Cow<'a, str>>;

/// Trimmed and unquoted; `None` if a quote is still open at the end.
pub(super) fn split(line: &str, delimiter: char) -> Option<Cells<'_>> {
    let ends = |letter: char| letter == delimiter || (delimiter == ' ' && letter.is_whitespace());
    let is_padding = |letter: char| letter.is_whitespace() && (letter != delimiter || delimiter == ' ');
    let mut cells: Cells = Vec::with_capacity(16);
    let mut rest = line.trim_end_matches(is_padding);
    loop {
        rest = rest.trim_start_matches(is_padding);
        let mut quoted = 0;
        while rest[quoted..].starts_with('"') {
            quoted += 2 + rest[quoted + 1..].find('"')?;
        }
        let end = rest[quoted..].find(ends).map_or(rest.len(), |length| quoted + length);
        let cell = rest[..end].trim_end();
        cells.push(match quoted > 0 && cell.len() == quoted {
            true if cell[1..quoted - 1].contains('"') => {
                cell[1..quoted - 1].trim().replace("\"\"", "\"").into()
            }
            true => cell[1..quoted - 1].trim().into(),
            false => cell.into(),
        });
        match rest[end..].chars().next() {
            Some(found) => rest = &rest[end + found.len_utf8()..],
            None => return Some(cells),
        }
    }
}

/// A header may stand behind `#`, as NumPy writes it.
pub(super) fn split_header(line: &str, delimiter: char) -> Option<Cells<'_>> {
    split(line.trim_start_matches(['#', '%', ' ']), delimiter)
}

pub(super) fn is_blank_or_comment(line: &str) -> bool {
    let content = line.trim_start_matches(|letter: char| {
        letter.is_whitespace() || letter == '"' || DELIMITERS.contains(&letter)
    });
    let line = line.trim_start();
    content.is_empty() || line.starts_with('#') && !FAILED_CELLS.iter().any(|cell| line.starts_with(cell))
}

/// Whether a spreadsheet would evaluate this text, once any guarding apostrophes were gone.
pub(crate) fn reads_as_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// Undoes the apostrophe that keeps a name from being taken for a formula.
pub(super) fn unguarded(name: &str) -> &str {
    name.strip_prefix('\'').filter(|rest| reads_as_formula(rest)).unwrap_or(name)
}

#[derive(Clone, Debug)]
pub(super) struct Dialect {
    pub delimiter: char,
    pub decimal_comma: bool,
    /// Cells in a row.
    pub width: usize,
    pub spacing: Spacing,
}

/// How a table is lined up for the eye.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Spacing {
    /// Each delimiter ends a cell.
    #[default]
    Plain,
    /// A run of delimiters counts as one.
    Runs,
    /// The cells start at these characters, as a row of dashes shows.
    Ruled(Vec<usize>),
}

impl Spacing {
    /// From a line such as `----- --- ------`.
    pub fn of_ruler(line: &str) -> Option<Self> {
        let bytes = line.trim_end().as_bytes();
        let starts = (0..bytes.len()).filter(|&at| bytes[at] != b' ' && (at == 0 || bytes[at - 1] == b' '));
        let starts: Vec<usize> = starts.collect();
        (starts.len() > 1 && bytes.iter().all(|byte| b"-= ".contains(byte))).then_some(Self::Ruled(starts))
    }

    /// `None` if a quote is still open at the end.
    pub fn split<'a>(&self, line: &'a str, delimiter: char) -> Option<Cells<'a>> {
        let Self::Ruled(starts) = self else {
            let mut cells = split(line, delimiter)?;
            cells.retain(|cell| *self == Self::Plain || !cell.is_empty());
            return Some(cells);
        };
        let mut cuts = vec![0];
        for &start in &starts[1..] {
            let at = line.char_indices().nth(start).map_or(line.len(), |(byte, _)| byte);
            // A word that lies across a gap goes where most of it is.
            let before = line[..at].rfind(' ').map_or(0, |space| space + 1);
            let after = line[at..].find(' ').map_or(line.len(), |space| at + space);
            cuts.push(cuts[cuts.len() - 1].max(if at - before < after - at { before } else { after }));
        }
        cuts.push(line.len());
        let cells = cuts.windows(2).map(|cut| line[cut[0]..cut[1]].trim().into()).collect();
        Some(cells)
    }
}

impl Dialect {
    /// Looks at the first rows, in the columns that hold numbers. Their delimiter need not be the
    /// header's, which NumPy leaves to the user.
    pub fn detect(
        rows: &[String],
        header_delimiter: char,
        width: usize,
        spacing: Spacing,
        is_numeric: impl Fn(usize) -> bool,
    ) -> Result<Self> {
        let rows = || rows.iter().filter(|row| !is_blank_or_comment(row));
        let fits = |&delimiter: &char| {
            rows().any(|row| spacing.split(row, delimiter).is_some_and(|cells| cells.len() == width))
        };
        let delimiter =
            [header_delimiter].into_iter().chain(DELIMITERS).find(fits).unwrap_or(header_delimiter);
        let cells = rows()
            .filter_map(|row| spacing.split(row, delimiter))
            .flat_map(|cells| cells.into_iter().enumerate());
        let numbers: Vec<Cow<str>> =
            cells.filter(|(column, _)| is_numeric(*column)).map(|(_, cell)| cell).collect();
        let with_comma: Vec<&Cow<str>> =
            numbers.iter().filter(|cell| cell.contains(',') && try_number(cell, true).is_some()).collect();
        let has_point = numbers.iter().any(|cell| cell.contains('.'));
        let could_be_thousands = |cell: &str| {
            cell.trim_start_matches('-')
                .split_once(',')
                .is_some_and(|(whole, rest)| whole.len() <= 3 && !whole.starts_with('0') && rest.len() == 3)
        };
        if let Some(first) = with_comma.first().filter(|_| delimiter != ';') {
            require!(
                !with_comma.iter().all(|cell| could_be_thousands(cell)),
                "the comma in `{first}` could mark decimals or thousands; write numbers with a decimal point and no separators"
            );
        }
        Ok(Self {
            delimiter,
            decimal_comma: !has_point && (!with_comma.is_empty() || delimiter == ';' && numbers.is_empty()),
            width,
            spacing,
        })
    }

    /// Appends the next row that holds data, which spans lines while a quote is open. `check` sees
    /// the comments on the way.
    pub fn append_row(
        &self,
        lines: &mut Lines,
        text: &mut String,
        check: impl Fn(&str) -> Result<()>,
    ) -> Result<Option<usize>> {
        let start = text.len();
        let first = loop {
            text.truncate(start);
            match lines.append_to(text)? {
                Some(number) if is_blank_or_comment(&text[start..]) => {
                    check(&text[start..]).map_err(|fault| fault.at(format_args!("line {number}")))?
                }
                Some(number) => break number,
                None => return Ok(None),
            }
        };
        let mut quotes = memchr::memchr_iter(b'"', &text.as_bytes()[start..]).count();
        while quotes % 2 == 1 && split(&text[start..], self.delimiter).is_none() {
            text.push('\n');
            let (end, more) = (text.len(), lines.append_to(text)?.is_some());
            require!(more && text.len() - start <= lines.longest(), "line {first}: a quote is never closed");
            quotes += memchr::memchr_iter(b'"', &text.as_bytes()[end..]).count();
        }
        Ok(Some(first))
    }

    pub fn cells<'a>(&self, row: &'a str) -> Result<Cells<'a>> {
        let mut cells = self.spacing.split(row, self.delimiter).unwrap_or_default();
        while cells.len() > self.width && cells.pop_if(|cell| cell.is_empty()).is_some() {}
        require!(
            cells.len() == self.width,
            "there are {} values where {} are expected; fill in any that are missing, and quote text that holds the delimiter",
            cells.len(),
            self.width
        );
        Ok(cells)
    }

    pub fn number(&self, cell: &str, what: &str) -> Result<f64> {
        number(cell, what, self.decimal_comma)
    }
}

/// Lets rows that are not text, or not CSV, go through the reader of tables.
pub(super) struct RowsAsCsv<I> {
    rows: I,
    line: VecDeque<u8>,
}

impl<I> RowsAsCsv<I> {
    pub fn new(rows: I) -> Self {
        Self { rows, line: VecDeque::new() }
    }
}

impl<I: Iterator<Item = Result<Vec<String>>>> Read for RowsAsCsv<I> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.is_empty()
            && let Some(row) = self.rows.next()
        {
            for cell in row.map_err(io::Error::other)? {
                let mut text = cell.replace(char::is_control, " ");
                if text.contains(['"', ',', '#']) {
                    text = format!("\"{}\"", text.replace('"', "\"\""));
                }
                self.line.extend(text.bytes().chain([b',']));
            }
            // A row with no values would pass for a blank line, and be left out without a word.
            if self.line.iter().all(|&byte| byte == b',') {
                self.line.push_front(b'?');
            }
            self.line.pop_back();
            self.line.push_back(b'\n');
        }
        self.line.read(buffer)
    }
}
