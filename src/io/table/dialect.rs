//! Delimited text: cells, and the dialect that a file is written in.

use std::borrow::Cow;

use crate::error::{Result, require};
use crate::io::source::Lines;

/// A space stands for any run of white space.
pub(in crate::io) const DELIMITERS: [char; 5] = [',', ';', '\t', '|', ' '];
/// The header must be among this many lines.
pub(in crate::io) const PREAMBLE_LINES: usize = 300;

/// What a spreadsheet leaves for a formula that failed. A row that starts so is no comment.
const FAILED_CELLS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

pub(in crate::io) type Cells<'a> = Vec<Cow<'a, str>>;

/// Trimmed and unquoted; `None` if a quote is still open at the end.
pub(in crate::io) fn split(line: &str, delimiter: char) -> Option<Cells<'_>> {
    let end_of = |text: &str| match delimiter {
        ' ' => text.find(char::is_whitespace),
        _ => text.bytes().position(|byte| char::from(byte) == delimiter),
    };
    let is_padding = |letter: char| letter.is_whitespace() && (letter != delimiter || delimiter == ' ');
    let is_plain = |byte: u8| byte.is_ascii_graphic() && byte != b'"' && char::from(byte) != delimiter;
    let mut cells: Cells = Vec::with_capacity(16);
    let mut rest = line.trim_end_matches(is_padding);
    loop {
        // Most cells are plain ASCII right up to their delimiter, and need no trimming.
        while delimiter != ' '
            && let Some(end) = rest.bytes().position(|byte| !is_plain(byte))
            && char::from(rest.as_bytes()[end]) == delimiter
        {
            cells.push(rest[..end].into());
            rest = &rest[end + 1..];
        }
        rest = rest.trim_start_matches(is_padding);
        let mut quoted = 0;
        while rest[quoted..].starts_with('"') {
            quoted += 2 + rest[quoted + 1..].find('"')?;
        }
        let end = end_of(&rest[quoted..]).map_or(rest.len(), |length| quoted + length);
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
pub(in crate::io) fn split_header(line: &str, delimiter: char) -> Option<Cells<'_>> {
    split(line.trim_start_matches(['#', '%', ' ']), delimiter)
}

pub(in crate::io) fn is_blank_or_comment(line: &str) -> bool {
    if line.starts_with(|first: char| first.is_ascii_alphanumeric()) {
        return false;
    }
    let content = line.trim_start_matches(|letter: char| {
        letter.is_whitespace() || letter == '"' || DELIMITERS.contains(&letter)
    });
    let line = line.trim_start();
    content.is_empty() || line.starts_with('#') && !FAILED_CELLS.iter().any(|cell| line.starts_with(cell))
}

#[derive(Clone, Debug)]
pub(in crate::io) struct CsvDialect {
    pub delimiter: char,
    /// Cells in a row.
    pub width: usize,
    pub spacing: Spacing,
}

/// How a table is lined up for the eye.
#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::io) enum Spacing {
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
            if *self == Self::Runs {
                cells.retain(|cell| !cell.is_empty());
            }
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

impl CsvDialect {
    /// Looks at the first rows. Their delimiter need not be the header's, which NumPy leaves to the user.
    pub fn detect(rows: &[String], header_delimiter: char, width: usize, spacing: Spacing) -> Self {
        let rows = || rows.iter().filter(|row| !is_blank_or_comment(row));
        let fits = |&delimiter: &char| {
            let is_whole =
                |cells: Cells| cells.get(width..).is_some_and(|rest| rest.iter().all(|cell| cell.is_empty()));
            rows().any(|row| spacing.split(row, delimiter).is_some_and(is_whole))
        };
        let delimiter =
            [header_delimiter].into_iter().chain(DELIMITERS).find(fits).unwrap_or(header_delimiter);
        Self { delimiter, width, spacing }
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

    /// The rows in some `lines` that are in hand, by the same rule.
    pub fn joined(&self, lines: &[String]) -> Vec<String> {
        let mut rows: Vec<String> = Vec::new();
        for line in lines {
            match rows
                .last_mut()
                .filter(|row| row.matches('"').count() % 2 == 1 && split(row, self.delimiter).is_none())
            {
                Some(open) => open.extend(["\n", line]),
                None => rows.extend((!is_blank_or_comment(line)).then(|| line.clone())),
            }
        }
        rows
    }

    /// Without the empty cells that trail beyond the table's width.
    pub fn split<'a>(&self, row: &'a str) -> Cells<'a> {
        let mut cells = self.spacing.split(row, self.delimiter).unwrap_or_default();
        while cells.len() > self.width && cells.pop_if(|cell| cell.is_empty()).is_some() {}
        cells
    }
}
