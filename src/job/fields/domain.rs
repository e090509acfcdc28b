//! Where the grid lies.

use super::terms::Term;
use crate::error::{Result, bad_input, require};
use crate::job::report::{Concern, Listener};
use crate::job::spec::DomainOptions;
use crate::job::value::Value;
use crate::model::fields::Grid;

/// The origin and the lengths, if the term is a file with coordinates.
fn own_box(term: &Term, grid: &Grid) -> Option<(Vec<f64>, Vec<f64>)> {
    let share = |axis: usize| grid.intervals(axis) as f64 / grid.shape()[axis] as f64;
    let axes = term.file()?.axes.as_ref()?.iter().enumerate();
    Some(axes.map(|(index, axis)| (axis.origin, axis.length() * share(index))).unzip())
}

fn numbers(value: &Option<Value>, flag: &str) -> Result<Option<Vec<f64>>> {
    let list =
        value.as_ref().map(|value| value.axes().iter().map(Value::number).collect::<Result<Vec<f64>>>());
    list.transpose().map_err(|fault| fault.at(flag))
}

/// Gives the grid the options' lengths and origin, or else those of the first file with coordinates.
pub(super) fn place(
    grid: Grid,
    options: &DomainOptions,
    terms: &[Term],
    listener: &Listener,
) -> Result<Grid> {
    let (origin, lengths) =
        terms.iter().find_map(|term| own_box(term, &grid)).unwrap_or((vec![0.0], vec![1.0]));
    let grid = grid
        .with_lengths(&numbers(&options.length, "--length")?.unwrap_or(lengths))?
        .with_origin(&numbers(&options.origin, "--origin")?.unwrap_or(origin))?;
    let units: Vec<_> = terms.iter().filter_map(|term| Some((term, term.file()?.unit?))).collect();
    if let Some([(one, unit), (other, other_unit)]) = units.windows(2).find(|pair| pair[0].1 != pair[1].1) {
        return Err(bad_input!(
            "the coordinates of {one} are in {unit}, and those of {other} in {other_unit}; give both in one unit"
        ));
    }
    let (start, period) = (grid.origin(), grid.lengths());
    for (term, (origin, lengths)) in terms.iter().filter_map(|term| Some((term, own_box(term, &grid)?))) {
        let agree = |own: &[f64], used: &[f64]| {
            own.iter()
                .zip(used)
                .zip(&lengths)
                .all(|((own, used), length)| (own - used).abs() <= 1e-4 * length)
        };
        require!(
            agree(&origin, start) || options.origin.is_some(),
            "{term} starts at {origin:?}, but an earlier file at {start:?}; put them on one grid"
        );
        if !agree(&origin, start) || !agree(&lengths, period) {
            let warning = format!(
                "{term}: its coordinates have the period {lengths:?} from {origin:?}, but {period:?} from {start:?} is used"
            );
            listener.warn(Concern::Input, warning);
        }
    }
    Ok(grid)
}
