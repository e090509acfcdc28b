//! Fields from npy arrays and from CSV.

use std::collections::VecDeque;
use std::path::PathBuf;

use super::npy::Array;
use super::scalar::try_number;
use super::source::{Lines, Source};
use super::table::{Cells, DELIMITERS, Dialect, is_blank_or_comment, split, split_header};
use crate::error::{Result, bad_input, require};
use crate::problem::Grid;

const LONGEST_LINE: usize = 1 << 24;
const PREAMBLE_LINES: usize = 64;
const VALUE_TITLES: [&str; 5] = ["u", "u0", "v", "w", "value"];

enum Values {
    Npy(Array),
    Held(VecDeque<f64>),
}

/// One or more members' values on a grid.
pub(crate) struct FieldFile {
    /// The grid's.
    pub shape: Vec<usize>,
    /// The box, if the file gives coordinates.
    pub lengths: Option<Vec<f64>>,
    /// How many the file holds.
    pub members: usize,
    path: PathBuf,
    values: Values,
}

impl FieldFile {
    /// Without a `grid`, the first of several axes counts the members, unless titles say more.
    pub fn new(source: Source, encoding: Option<&str>, grid: Option<&[usize]>) -> Result<Self> {
        let path = source.path.clone();
        Self::read(source, encoding, grid).map_err(|fault| fault.at(path.display()))
    }

    /// `name` is for messages.
    pub fn of_values(name: &str, members: usize, shape: &[usize], values: &[f64]) -> Self {
        Self {
            shape: shape.to_vec(),
            lengths: None,
            members,
            path: name.into(),
            values: Values::Held(values.to_vec().into()),
        }
    }

    fn read(source: Source, encoding: Option<&str>, grid: Option<&[usize]>) -> Result<Self> {
        let path = source.path.clone();
        let (stored, lengths, values) = if source.is_npy() {
            let array = Array::new(source)?;
            (array.shape.clone(), None, Values::Npy(array))
        } else {
            let Text { shape, lengths, values } = read_text(source.into_lines(encoding, LONGEST_LINE)?)?;
            (shape, lengths, Values::Held(values.into()))
        };
        let (members, shape) = match (grid, &stored[..]) {
            (Some(grid), _) if stored == grid => (1, grid),
            (Some(grid), [members, rest @ ..])
                if rest == grid || rest == [grid.iter().product::<usize>()] =>
            {
                (*members, grid)
            }
            (Some(grid), _) => {
                return Err(bad_input!(
                    "its shape {stored:?} does not match the grid {grid:?}, with or without members first"
                ));
            }
            (None, [] | [_]) => (1, &stored[..]),
            (None, [first, second]) if first == second && lengths.is_none() => {
                return Err(bad_input!(
                    "its shape {stored:?} could be one field or {first} members; give the grid as {first}x{first} or as {first}"
                ));
            }
            (None, [members, rest @ ..]) => (*members, rest),
        };
        Ok(Self { shape: Grid::new(shape)?.shape().to_vec(), lengths, members, path, values })
    }

    /// Up to `count` more members, each in C order.
    pub fn next_members(&mut self, count: usize) -> Result<Vec<f64>> {
        let count = count.saturating_mul(self.shape.iter().product());
        let values = match &mut self.values {
            Values::Npy(array) => array.read(count).map_err(|fault| fault.at(self.path.display()))?,
            Values::Held(values) => values.drain(..count.min(values.len())).collect(),
        };
        require!(
            values.iter().all(|value| value.is_finite()),
            "{} holds a value that is not finite",
            self.path.display()
        );
        Ok(values)
    }
}

struct Text {
    shape: Vec<usize>,
    lengths: Option<Vec<f64>>,
    values: Vec<f64>,
}

/// Either a table with a row for each point, or a plain matrix of numbers.
fn read_text(mut lines: Lines) -> Result<Text> {
    let preamble = lines.peek(PREAMBLE_LINES)?;
    let titled = |cells: &Cells, titles: &[&str]| {
        titles.iter().find_map(|title| cells.iter().position(|cell| cell.eq_ignore_ascii_case(title)))
    };
    let is_header = |cells: &Cells| {
        titled(cells, &VALUE_TITLES).is_some() && (cells.len() == 1 || titled(cells, &["x"]).is_some())
    };
    let is_numbers = |cells: &Cells| {
        cells.iter().all(|cell| cell.is_empty() || try_number(cell, cell.contains(',')).is_some())
    };
    let reading = |(index, line): (usize, &String)| {
        // Commas come last, since beside another delimiter they are decimal marks.
        let by_delimiter = |delimiter: char| {
            let header = split_header(line, delimiter).filter(is_header);
            let numbers =
                split(line, delimiter).filter(|cells| !is_blank_or_comment(line) && is_numbers(cells));
            let cells = header.as_ref().or(numbers.as_ref())?;
            let columns = header.as_ref().map(|cells| {
                [&["member"][..], &["x"], &["y"], &["z"], &VALUE_TITLES].map(|titles| titled(cells, titles))
            });
            Some((index, delimiter, cells.iter().rposition(|cell| !cell.is_empty())? + 1, columns))
        };
        let commas_last = DELIMITERS[1..].iter().chain(&DELIMITERS[..1]).copied();
        commas_last
            .filter(|&delimiter| line.trim().contains(delimiter) || delimiter == ',')
            .find_map(by_delimiter)
    };
    let Some((index, delimiter, width, columns)) = preamble.iter().enumerate().find_map(reading) else {
        return Err(bad_input!(
            "no field was found; give columns such as x,u or x,y,u, or plain rows of numbers"
        ));
    };
    let first_row = index + usize::from(columns.is_some());
    let used: Vec<usize> =
        columns.map_or((0..width).collect(), |columns| columns[1..].iter().flatten().copied().collect());
    let dialect = Dialect::detect(&preamble[first_row..], delimiter, width, |column| {
        columns.is_none() || used.contains(&column)
    })?;
    // A first row with a bad number in it must not pass for a title.
    let looks_like_data = |line: &String| {
        let text = line.trim();
        let has_number = |cells: Cells| cells.iter().any(|cell| dialect.number(cell, "").is_ok());
        !is_blank_or_comment(line)
            && (text.starts_with(|first: char| first.is_numeric() || "+-.#".contains(first))
                || ["na", "n/a", "null", "none"].iter().any(|missing| text.eq_ignore_ascii_case(missing))
                || dialect.cells(line).is_ok_and(has_number))
    };
    let first_row =
        preamble[..index].iter().position(looks_like_data).filter(|_| columns.is_none()).unwrap_or(first_row);
    lines.skip(first_row);

    let titles: Vec<String> = (1..=width).map(|column| format!("column {column}")).collect();
    let (mut numbers, mut members, mut row): (Vec<f64>, Vec<String>, String) = Default::default();
    while let Some(line) = dialect.append_row(&mut lines, &mut row)? {
        let located = |fault: crate::Error| fault.at(format_args!("line {line}"));
        let cells = dialect.cells(&row).map_err(located)?;
        for &column in &used {
            numbers.push(dialect.number(&cells[column], &titles[column]).map_err(located)?);
        }
        if let Some([Some(column), ..]) = columns
            && members.last().is_none_or(|last| *last != cells[column])
        {
            members.push(cells[column].to_string());
        }
        row.clear();
    }
    let rows = numbers.len() / used.len();
    require!(rows > 0, "it has no rows");
    match (columns, used.len()) {
        (Some(_), 2..) => on_grid(&numbers, used.len() - 1, members.len().max(1)),
        _ => Ok(Text {
            shape: [rows, used.len()].into_iter().filter(|&size| size > 1).collect(),
            lengths: None,
            values: numbers,
        }),
    }
}

/// Places rows of coordinates and a value, member after member, in any order within a member.
fn on_grid(numbers: &[f64], axes: usize, members: usize) -> Result<Text> {
    let rows = || numbers.chunks(axes + 1);
    let ticks = |axis: usize| {
        let mut ticks: Vec<f64> = rows().map(|row| row[axis]).collect();
        ticks.sort_by(f64::total_cmp);
        ticks.dedup();
        let spacing = (ticks[ticks.len() - 1] - ticks[0]) / (ticks.len() - 1) as f64;
        let even = ticks
            .iter()
            .enumerate()
            .all(|(index, tick)| (tick - spacing * index as f64).abs() <= 0.01 * spacing);
        require!(
            even,
            "its `{}` must start at 0 and be evenly spaced, without the point that repeats 0",
            ["x", "y", "z"][axis]
        );
        Ok((ticks.len(), spacing))
    };
    let (shape, spacings): (Vec<usize>, Vec<f64>) = (0..axes).map(ticks).collect::<Result<_>>()?;
    let points = Grid::new(&shape)?.points();
    require!(
        rows().len() == members * points,
        "it has {} rows, but {members} member(s) on a grid of {shape:?} need {}; give one time only",
        rows().len(),
        members * points
    );
    let mut values: Vec<f64> = vec![f64::NAN; members * points];
    for (index, row) in rows().enumerate() {
        let point = (0..axes)
            .fold(0, |point, axis| point * shape[axis] + (row[axis] / spacings[axis]).round() as usize);
        values[index / points * points + point] = row[axes];
    }
    require!(
        values.iter().all(|value| !value.is_nan()),
        "some point of the grid is given twice and another not at all"
    );
    // Fifteen digits undo the round-off in coordinates that were written in full.
    let length = |(&size, spacing): (&usize, f64)| {
        try_number(&format!("{:.14e}", size as f64 * spacing), false).unwrap_or(f64::NAN)
    };
    let lengths = Some(shape.iter().zip(spacings).map(length).collect());
    Ok(Text { shape: [&[members], &shape[..]].concat(), lengths, values })
}
