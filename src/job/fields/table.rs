//! The columns of the table of fields.

use crate::driver::FieldOutcome;
use crate::job::subject::Tables;
use crate::job::table::{Column, Table};
use crate::model::fields::Grid;

/// Each species has its name, and whether it is complex. An array may have an axis for them.
pub(super) fn tables(
    grid: &Grid,
    species: &[(String, bool)],
    has_species_axis: bool,
) -> Tables<FieldOutcome> {
    let (points, is_complex) = (grid.points(), species.iter().any(|(_, is_complex)| *is_complex));
    let time = Column::number("t", |outcome: &FieldOutcome| outcome.time).gathered_as("times");
    let mut columns = vec![Column::name("member"), time];
    for (axis, title) in ["x", "y", "z"].into_iter().enumerate().take(grid.shape().len()) {
        let (stride, coordinates) = (grid.stride(axis), coordinates(grid, axis));
        columns.push(Column::coordinate(title, move |point| coordinates[point / stride % coordinates.len()]));
    }
    for (start, (name, has_imaginary)) in (0..).step_by(points).zip(species) {
        let title = if *has_imaginary { format!("re({name})") } else { name.clone() };
        columns.push(Column::field(&title, move |outcome: &FieldOutcome| &outcome.values[start..][..points]));
        if is_complex {
            let imaginary = Column::field(&format!("im({name})"), move |outcome: &FieldOutcome| {
                &outcome.imaginary[start..][..points]
            });
            columns.push(imaginary.in_csv(*has_imaginary));
        }
    }
    columns.push(Column::word("status", |outcome: &FieldOutcome| outcome.status.as_str()));
    let gathered = |name: &'static str, get: fn(&FieldOutcome) -> f64| {
        Column::number(name, get).gathered_as(name).in_csv(false)
    };
    columns.extend([
        gathered("steps", |outcome| outcome.steps as f64),
        gathered("error_estimate", |outcome| outcome.error_estimate),
        gathered("spectral_tail", |outcome| outcome.spectral_tail),
        gathered("round_off", |outcome| outcome.round_off.unwrap_or(0.0)),
    ]);
    let shape = [
        has_species_axis.then_some(species.len()).as_slice(),
        grid.shape(),
        is_complex.then_some(2).as_slice(),
    ]
    .concat();
    Tables {
        states: Table::new(columns).on_grid(points, shape, is_complex),
        crossings: None,
        approaches: None,
        statistics: None,
    }
}

/// Those of the points along one axis.
pub(super) fn coordinates(grid: &Grid, axis: usize) -> Vec<f64> {
    (0..grid.shape()[axis]).map(|at| grid.coordinates(at * grid.stride(axis))[axis]).collect()
}
