//! The numbers of a field's table, and what stands above them.

use crate::error::{Error, Result, bad_input, require};
use crate::io::batch::{Batches, ColumnTitle, require_width};
use crate::io::scalar::{has_decimal_commas, number, try_number};
use crate::io::source::Lines;
use crate::io::table::dialect::{
    Cells, CsvDialect, DELIMITERS, Spacing, is_blank_or_comment, split, split_header,
};
use crate::units::{Dimension, Unit};

const PREAMBLE_LINES: usize = 64;
const VALUE_TITLES: [&str; 5] = ["u", "u0", "v", "w", "value"];
/// Columns that are neither a coordinate nor the field.
const OTHER_TITLES: [&str; 7] = ["", "member", "t", "time", "status", "index", "Unnamed: 0"];
const MISSING: [&str; 4] = ["na", "n/a", "null", "none"];

pub(super) enum Head {
    /// Each row has a point's coordinates, and then its value.
    Titled,
    /// Each row starts with a data frame's index. Labels that are words are NaN.
    Indexed { columns: Vec<f64> },
    Bare {
        /// Whether the first row is 0, 1, 2 and so on, with no decimal points.
        counts_columns: bool,
        /// Whether all later numbers have a decimal point or an exponent.
        has_points: bool,
        has_point_zero: bool,
    },
}

pub(super) struct Numbers {
    pub head: Head,
    /// From a column `member`.
    pub names: Vec<String>,
    pub values: Vec<f64>,
    pub width: usize,
    /// Of the coordinates.
    pub unit: Option<Unit>,
    pub is_interpreted: bool,
    pub warnings: Vec<String>,
}

/// A title in lower case without its unit, and that unit.
fn title_and_unit(cell: &str) -> (String, Option<Unit>) {
    let length = |text: &str| Unit::parse_as(text.trim_end_matches([')', ']']), Dimension::LENGTH).ok();
    let parts =
        cell.split_once(['(', '[']).or(cell.split_once('_').filter(|parts| length(parts.1).is_some()));
    let (title, label) = parts.unwrap_or((cell, ""));
    (title.trim().to_lowercase(), length(label))
}

fn titled(cells: &Cells, title: &str) -> Option<usize> {
    cells.iter().position(|cell| title_and_unit(cell).0 == title)
}

/// Whether a table with these titles says where its values are.
pub fn has_coordinates(titles: &[String]) -> bool {
    titles.iter().any(|title| title_and_unit(title).0 == "x")
}

fn is_number(cell: &str) -> bool {
    try_number(cell, cell.contains(',')).is_some()
}

fn has_usual_titles(cells: &Cells) -> bool {
    let has = |title: &str| cells.iter().any(|cell| cell.eq_ignore_ascii_case(title));
    VALUE_TITLES.into_iter().any(has) && (cells.len() == 1 || has("x"))
}

/// The columns of the coordinates, and then that of the field.
fn titled_columns(cells: &Cells) -> Result<Vec<usize>> {
    let mut columns: Vec<usize> =
        ["x", "y", "z"].into_iter().filter_map(|title| titled(cells, title)).collect();
    let units: Vec<Unit> = columns.iter().filter_map(|&column| title_and_unit(&cells[column]).1).collect();
    if let Some([one, other]) = units.windows(2).find(|pair| pair[0] != pair[1]) {
        return Err(bad_input!("its coordinates are in {one} and in {other}; give them all in one unit"));
    }
    let is_free = |column: &usize| !columns.contains(column) && !OTHER_TITLES.contains(&&*cells[*column]);
    let free: Vec<usize> = (0..cells.len()).filter(is_free).collect();
    match (VALUE_TITLES.into_iter().find_map(|title| titled(cells, title)), &free[..]) {
        (Some(column), _) | (None, &[column]) => columns.push(column),
        // As in `x,t` or `x,y`.
        (None, []) if columns.len() == 1 => columns.extend(titled(cells, "t")),
        (None, []) => {}
        (None, &[one, other, ..]) => {
            return Err(bad_input!(
                "either `{}` or `{}` could be the field; call one of them `u`, or if they are members, \
                 give each a row of a matrix",
                cells[one],
                cells[other]
            ));
        }
    }
    Ok(columns)
}

enum FirstLine<'a> {
    Titles(Cells<'a>),
    Labels(Cells<'a>),
    Row,
}

/// What a line is, if it is where the table starts, and the table's width.
fn start<'a>(line: &'a str, next: Option<&String>, delimiter: char) -> Option<(FirstLine<'a>, usize)> {
    let width_of = |cells: &Cells| Some(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
    let mut cells = split_header(line, delimiter)?;
    let width = width_of(&cells)?;
    cells.truncate(width);
    let is_row = |cells: Cells| width_of(&cells) == Some(width) && cells.iter().any(|cell| is_number(cell));
    let heads_rows = width > 1
        && next.is_some_and(|next| DELIMITERS.into_iter().filter_map(|mark| split(next, mark)).any(is_row));
    let is_worded = !is_number(&cells[0]) && !cells.iter().any(|cell| cell.contains(','));
    if has_usual_titles(&cells) || heads_rows && is_worded && titled(&cells, "x").is_some() {
        return Some((FirstLine::Titles(cells), width));
    }
    let (corner, labels) = cells.split_first().filter(|_| !is_blank_or_comment(line))?;
    let names_index = corner.chars().all(|letter| letter.is_alphabetic() || letter == '_')
        && !is_number(corner)
        && !MISSING.contains(&&*corner.to_lowercase())
        && (width > 4 || labels.first().is_some_and(|label| label == "0"))
        && labels.iter().all(|label| is_number(label));
    let has_index = next.and_then(|next| split(next, delimiter)).is_some_and(|row| !row[0].is_empty());
    if heads_rows && has_index && (corner.is_empty() || names_index) {
        return Some((FirstLine::Labels(cells), width));
    }
    split(line, delimiter)?
        .iter()
        .all(|cell| cell.is_empty() || is_number(cell))
        .then_some((FirstLine::Row, width))
}

/// A first row with a bad number in it must not pass for a title.
fn looks_like_data(line: &str, dialect: &CsvDialect, decimal_comma: bool) -> bool {
    let text = line.trim();
    let has_number = |cells: Cells| {
        cells.len() == dialect.width && cells.iter().any(|cell| number(cell, "", decimal_comma).is_ok())
    };
    !is_blank_or_comment(line)
        && (text.starts_with(|first: char| first.is_numeric() || "+-.#".contains(first))
            || MISSING.iter().any(|missing| text.eq_ignore_ascii_case(missing))
            || has_number(dialect.split(line)))
}

impl Numbers {
    pub fn read(mut lines: Lines) -> Result<Self> {
        let preamble = lines.peek(PREAMBLE_LINES)?;
        let reading = |index: usize| {
            let (line, next) =
                (&preamble[index], preamble[index + 1..].iter().find(|line| !is_blank_or_comment(line)));
            // Commas come last, since beside another delimiter they are decimal marks.
            let commas_last = DELIMITERS[1..].iter().chain(&DELIMITERS[..1]).copied();
            let mut delimiters = commas_last.filter(|&delimiter| {
                line.trim_end().trim_start_matches(' ').contains(delimiter) || delimiter == ','
            });
            delimiters.find_map(|delimiter| Some((index, delimiter, start(line, next, delimiter)?)))
        };
        // A comment may mention x too, above the true header.
        let is_firm = |reading: &(usize, char, (FirstLine, usize))| !matches!(&reading.2.0, FirstLine::Titles(cells) if !has_usual_titles(cells));
        let mut readings = (0..preamble.len()).filter_map(reading);
        let mut found = readings.next().ok_or_else(|| {
            bad_input!("no field was found; give columns such as x,u or x,y,u, or plain rows of numbers")
        })?;
        while !is_firm(&found)
            && let Some(later) = readings.next().filter(|later| !matches!(later.2.0, FirstLine::Row))
        {
            found = later;
        }
        let (is_firm, (index, delimiter, (start, width))) = (is_firm(&found), found);
        let (head, used, member) = match &start {
            FirstLine::Titles(cells) => (Head::Titled, titled_columns(cells)?, titled(cells, "member")),
            FirstLine::Labels(cells) => {
                let columns =
                    cells[1..].iter().map(|cell| try_number(cell, cell.contains(',')).unwrap_or(f64::NAN));
                (Head::Indexed { columns: columns.collect() }, (0..width).collect(), None)
            }
            FirstLine::Row => (
                Head::Bare { counts_columns: false, has_points: true, has_point_zero: false },
                (0..width).collect(),
                None,
            ),
        };
        let unit =
            if let FirstLine::Titles(cells) = &start { title_and_unit(&cells[used[0]]).1 } else { None };
        let is_bare = matches!(start, FirstLine::Row);
        let below = index + usize::from(!is_bare);
        let dialect = CsvDialect::detect(&preamble[below..], delimiter, width, Spacing::Plain);
        let rows = preamble[below..].iter().filter(|row| !is_blank_or_comment(row));
        let cells = rows
            .filter_map(|row| split(row, dialect.delimiter))
            .flat_map(|cells| cells.into_iter().enumerate());
        let numerals: Cells =
            cells.filter(|(column, _)| is_bare || used.contains(column)).map(|(_, cell)| cell).collect();
        let decimal_comma = has_decimal_commas(&numerals, dialect.delimiter == ';')?;
        let first_row = preamble[..index]
            .iter()
            .position(|line| is_bare && looks_like_data(line, &dialect, decimal_comma))
            .unwrap_or(below);
        let is_interpreted = !is_firm || matches!(head, Head::Indexed { .. });
        lines.skip(first_row);
        let mut numbers = Self {
            head,
            names: Vec::new(),
            values: Vec::new(),
            width: used.len(),
            unit,
            is_interpreted,
            warnings: Vec::new(),
        };
        numbers.read_rows(&mut lines, &dialect, decimal_comma, &used, member)?;
        require!(!numbers.values.is_empty(), "it has no rows");
        Ok(numbers)
    }

    pub fn of_batches(batches: Batches) -> Result<Self> {
        let (names, values) = (Vec::new(), Vec::new());
        let mut numbers = Self {
            head: Head::Titled,
            names,
            values,
            width: 1,
            unit: None,
            is_interpreted: true,
            warnings: Vec::new(),
        };
        for batch in batches {
            let batch = batch?;
            let title = |ColumnTitle { name, unit, .. }: &ColumnTitle| {
                if unit.is_empty() { name.clone() } else { format!("{name} [{unit}]") }.into()
            };
            let titles: Cells = batch.schema.columns.iter().map(title).collect();
            numbers.warnings.extend_from_slice(&batch.warnings);
            let (used, member) = (titled_columns(&titles)?, titled(&titles, "member"));
            let first = used
                .first()
                .ok_or_else(|| bad_input!("no field was found; give columns such as x,u or x,y,u"))?;
            (numbers.width, numbers.unit) = (used.len(), title_and_unit(&titles[*first]).1);
            for row in batch.rows() {
                let index = numbers.values.len() / used.len();
                member.into_iter().for_each(|column| numbers.note_member(&row.text(column)));
                for &column in &used {
                    let value = row.number(column, &titles[column]);
                    numbers.values.push(value.map_err(|fault| fault.at(format_args!("row {index}")))?);
                }
            }
        }
        require!(!numbers.values.is_empty(), "it has no rows");
        Ok(numbers)
    }

    /// A member's rows are together.
    fn note_member(&mut self, name: &str) {
        if self.names.last().is_none_or(|latest| latest != name) {
            self.names.push(name.to_owned());
        }
    }

    fn read_rows(
        &mut self,
        lines: &mut Lines,
        dialect: &CsvDialect,
        decimal_comma: bool,
        used: &[usize],
        member: Option<usize>,
    ) -> Result<()> {
        let titles: Vec<String> = (1..=dialect.width).map(|column| format!("column {column}")).collect();
        let mut row = String::new();
        while let Some(line) = dialect.append_row(lines, &mut row, |_| Ok(()))? {
            let located = |fault: Error| fault.at(format_args!("line {line}"));
            let cells = dialect.split(&row);
            require_width(cells.len(), dialect.width).map_err(located)?;
            match &mut self.head {
                Head::Titled if let Some(column) = member => self.note_member(&cells[column]),
                Head::Bare { counts_columns, .. } if self.values.is_empty() => {
                    *counts_columns =
                        cells.iter().zip(0_usize..).all(|(cell, column)| *cell == column.to_string());
                }
                Head::Bare { counts_columns: true, has_points, has_point_zero } => {
                    *has_points &= cells.iter().all(|cell| cell.contains(['.', ',', 'e']));
                    *has_point_zero |= cells.iter().any(|cell| cell.ends_with(".0") || cell.ends_with(",0"));
                }
                _ => {}
            }
            for &column in used {
                self.values.push(match number(&cells[column], &titles[column], decimal_comma) {
                    Err(_) if column == 0 && matches!(self.head, Head::Indexed { .. }) => f64::NAN,
                    number => number.map_err(located)?,
                });
            }
            row.clear();
        }
        Ok(())
    }
}
