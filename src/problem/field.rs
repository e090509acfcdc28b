//! Values on a grid, as users give them.

use std::sync::Arc;

use rayon::prelude::*;

use super::parameters::Parameters;
use crate::error::{Result, require};
use crate::formula::Formula;
use crate::model::fields::Grid;
use crate::tasks::share;

const AXES: [&str; 3] = ["x", "y", "z"];
/// The fewest points whose formula repays a task of its own.
const POINTS_PER_TASK: usize = 1 << 12;

/// A term of a [`ParabolicProblem`](crate::ParabolicProblem), or the start of a species, made from a number, a [`Formula`], or a `Vec` of values.
///
/// Values are one grid's, which all members share, or each member's grid in turn.
#[derive(Clone, Debug)]
pub struct Field(pub(super) Contents);

#[derive(Clone, Debug)]
pub(super) enum Contents {
    Constant(f64),
    Formula(Formula),
    Values(Arc<[f64]>),
    Members(Vec<Arc<[f64]>>),
}

impl From<f64> for Field {
    fn from(value: f64) -> Self {
        Self(Contents::Constant(value))
    }
}

impl From<Formula> for Field {
    fn from(formula: Formula) -> Self {
        // Knowing that W is 0 lets a problem run as a linear one.
        Self(formula.evaluate(&[]).map_or(Contents::Formula(formula), Contents::Constant))
    }
}

impl From<Vec<f64>> for Field {
    fn from(values: Vec<f64>) -> Self {
        Self(Contents::Values(values.into()))
    }
}

impl Field {
    /// If it has values for several `members`, of this `size` each, they must be as many as the rest has.
    pub(super) fn count_members(
        &self,
        name: &str,
        size: usize,
        grid: &Grid,
        members: &mut Option<usize>,
    ) -> Result<()> {
        let length = match &self.0 {
            Contents::Values(values) => values.len(),
            Contents::Members(members) => members.len() * size,
            Contents::Constant(_) | Contents::Formula(_) => return Ok(()),
        };
        require!(length % size == 0, "{name} has {length} values, which does not match a {grid} grid");
        let count = length / size;
        if count != 1 {
            let expected = *members.get_or_insert(count);
            require!(
                count == expected,
                "{name} has {count} members, but the rest of the problem has {expected}"
            );
        }
        Ok(())
    }

    /// `size` values for each member. Members that have the same share them.
    pub(super) fn sample(
        &self,
        grid: &Grid,
        parameters: &Parameters,
        size: usize,
        members: usize,
    ) -> Result<Vec<Arc<[f64]>>> {
        let distinct: Vec<Arc<[f64]>> = match &self.0 {
            Contents::Constant(value) => vec![vec![*value; size].into()],
            Contents::Values(values) if values.len() == size => vec![Arc::clone(values)],
            Contents::Values(values) => values.chunks(size).map(Arc::from).collect(),
            Contents::Members(members) => members.clone(),
            Contents::Formula(formula) => {
                let axes = if size == 1 { 0 } else { grid.shape().len() };
                let names = parameters.names();
                require!(
                    !formula.uses("t") || names.contains(&"t"),
                    "it cannot depend on time here: u starts at t = 0, and V, W and d are constant in time"
                );
                let bound = formula.bind(&[&AXES[..axes], &names].concat())?;
                let varies = names
                    .iter()
                    .enumerate()
                    .any(|(index, name)| formula.uses(name) && parameters.varies(index));
                let sample = |member: usize| {
                    let own = (0..names.len()).map(|index| parameters.value(index, member));
                    let variables: Vec<f64> = std::iter::repeat_n(0.0, axes).chain(own).collect();
                    let value = |(variables, stack): &mut (Vec<f64>, Vec<f64>), point: usize| {
                        variables[..axes].copy_from_slice(&grid.coordinates(point)[..axes]);
                        bound.evaluate(variables, stack)
                    };
                    let points = (0..size).into_par_iter().with_min_len(POINTS_PER_TASK);
                    points.map_init(|| (variables.clone(), Vec::new()), value).collect()
                };
                share(0..if varies { members } else { members.min(1) }, sample)
            }
        };
        let distinct = distinct.into_iter().map(|values| grid.finite(values)).collect::<Result<Vec<_>>>()?;
        Ok(distinct.iter().cycle().take(members).cloned().collect())
    }
}
