//! Fields as a table with a row for each point, or as the text of a matrix.

mod cells;
mod lattice;

use super::batch::Batches;
use super::source::Lines;
use crate::error::{Result, bad_input};
pub use cells::has_coordinates;
use cells::{Head, Numbers};
pub(super) use lattice::FieldValues;
pub(crate) use lattice::GridAxis;
use lattice::{is_rounder, on_grid};

/// `grid` is the one that the user has asked for, which settles what the text leaves open.
pub(super) fn read(lines: Lines, grid: Option<&[usize]>) -> Result<FieldValues> {
    arranged(Numbers::read(lines)?, grid)
}

pub(super) fn of_batches(batches: Batches, grid: Option<&[usize]>) -> Result<FieldValues> {
    arranged(Numbers::of_batches(batches)?, grid)
}

fn arranged(numbers: Numbers, grid: Option<&[usize]>) -> Result<FieldValues> {
    let mut fields = match &numbers.head {
        Head::Titled if numbers.width > 1 => {
            on_grid(&numbers.values, numbers.width - 1, numbers.names.len().max(1))?
        }
        Head::Titled => FieldValues::matrix(numbers.values, 1),
        Head::Indexed { columns } => indexed(columns, &numbers, grid)?,
        &Head::Bare { counts_columns, has_points, has_point_zero } => {
            bare(&numbers.values, numbers.width, counts_columns.then_some((has_points, has_point_zero)), grid)
        }
    };
    (fields.is_interpreted, fields.unit) = (fields.is_interpreted | numbers.is_interpreted, numbers.unit);
    fields.names = numbers.names;
    fields.warnings.extend(numbers.warnings);
    fields.drop_repeated_ends(grid);
    Ok(fields)
}

/// The axis that a data frame's labels give, unless they are whole numbers, which only count.
fn labelled_axis(labels: &[f64]) -> Option<GridAxis> {
    GridAxis::through(labels).filter(|_| labels.iter().any(|label| label.fract() != 0.0))
}

/// The largest third difference, going round.
fn roughness(values: &[f64]) -> f64 {
    let at = |index: usize| values[index % values.len()];
    (0..values.len())
        .map(|k| (at(k) - 3.0 * at(k + 1) + 3.0 * at(k + 2) - at(k + 3)).abs())
        .fold(0.0, f64::max)
}

/// A data frame with its index, whose `columns` are NaN where they are words.
fn indexed(
    columns: &[f64],
    Numbers { values, width, .. }: &Numbers,
    grid: Option<&[usize]>,
) -> Result<FieldValues> {
    let index: Vec<f64> = values.iter().copied().step_by(*width).collect();
    let values: Vec<f64> = values.chunks(*width).flat_map(|row| &row[1..]).copied().collect();
    let mut fields = untitled(&values, width - 1, grid);
    if fields.axes.is_some() {
        return Ok(fields);
    }
    let is_one_field = grid.is_some_and(|grid| grid.len() == 2);
    let is_uneven = |labels: &[f64]| {
        labels.iter().any(|label| label.fract().abs() > 0.0) && GridAxis::through(labels).is_none()
    };
    fields.axes = match (labelled_axis(&index), labelled_axis(columns)) {
        _ if is_uneven(if *width == 2 { &index } else { columns }) => {
            return Err(bad_input!("its labels are numbers, but not an evenly spaced, rising coordinate"));
        }
        (rows, _) if *width == 2 => rows.map(|axis| vec![axis]),
        (Some(rows), Some(columns)) if is_one_field => Some(vec![rows, columns]),
        (rows, columns) => {
            if rows.is_some() && grid.is_none() {
                fields.warnings.push(format!(
                    "each row is taken for a member, although its index is evenly spaced; if that is a coordinate, \
                     give --grid {}x{} for one field, or transpose the table if the columns are members",
                    index.len(),
                    width - 1
                ));
            }
            columns.filter(|_| !is_one_field).map(|axis| vec![axis])
        }
    };
    Ok(fields)
}

/// Rows with no titles. If the first could be pandas' header, `decimals` says whether all other numbers
/// have a decimal point or an exponent, as pandas' have, and whether any ends in `.0`.
fn bare(values: &[f64], width: usize, decimals: Option<(bool, bool)>, grid: Option<&[usize]>) -> FieldValues {
    let (whole, rows) = (untitled(values, width, grid), values.len() / width);
    let Some((has_points, has_point_zero)) = decimals.filter(|_| rows > 1) else { return whole };
    let mut rest = untitled(&values[width..], width, grid);
    rest.is_interpreted = true;
    match grid.map(|grid| (whole.fits(grid), rest.fits(grid))) {
        Some((true, false)) => return whole,
        Some((false, true)) if has_points => return rest,
        _ => {}
    }
    let is_header = match width {
        _ if whole.axes.is_some() => has_points && has_point_zero,
        1 => {
            has_points
                && roughness(&values[1..]) <= 2.0 * roughness(values)
                && (is_rounder(rows - 1, rows) && values[rows - 1].abs() > 1e-12
                    || has_point_zero && !is_rounder(rows, rows - 1))
        }
        _ => has_points,
    };
    let (mut fields, reading, other) = match is_header {
        true => (rest, "pandas' header", "values, write it with decimal points"),
        false
            if has_points && whole.axes.is_none()
                || width > 2
                || width == 1 && is_rounder(rows - 1, rows) =>
        {
            (whole, "values", "pandas' header, put # before it, or save with header=False")
        }
        false => return whole,
    };
    fields.warnings.push(format!("its first row is taken for {reading}; if it is {other}"));
    fields
}

/// A matrix, unless its first columns are a grid's coordinates.
fn untitled(values: &[f64], width: usize, grid: Option<&[usize]>) -> FieldValues {
    let (mut matrix, rows) = (FieldValues::matrix(values.to_vec(), width), values.len() / width);
    if (2..=4).contains(&width)
        && rows > 2 * width
        && grid.is_none_or(|grid| !matrix.fits(grid))
        && let Ok(mut table) = on_grid(values, width - 1, 1)
    {
        let titles = ["x,u", "x,y,u", "x,y,z,u"][width - 2];
        let warning = format!(
            "its columns are taken for {titles}; if they are {rows} members of {width} points, give --grid {width}"
        );
        table.warnings.extend(grid.is_none().then_some(warning));
        table.is_interpreted = true;
        return table;
    }
    let mut axes = values.chunks(width).map(labelled_axis);
    if width > 4 && rows > 1 && axes.next().flatten().is_some() && axes.all(|axis| axis.is_none()) {
        let warning = "its first row is taken for values, although it is evenly spaced; if it is a header of coordinates, \
            save the table with its index, as to_csv does by default";
        matrix.warnings.push(warning.to_owned());
    }
    matrix
}
