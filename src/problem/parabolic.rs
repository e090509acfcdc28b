//! Ensembles of reaction–diffusion problems.

use std::sync::Arc;

use rayon::prelude::*;

use super::Grid;
use super::parameters::{Parameters, Values};
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;

const AXES: [&str; 3] = ["x", "y", "z"];
const MAX_POWER: u32 = 16;
/// The fewest points whose formula repays a task of its own.
const POINTS_PER_TASK: usize = 1 << 12;

/// A term of a [`ParabolicProblem`], made from a number, a [`Formula`], or a `Vec` of values.
///
/// Values are one grid's, which all members share, or each member's grid in turn.
#[derive(Clone, Debug)]
pub struct Field(Source);

#[derive(Clone, Debug)]
enum Source {
    Constant(f64),
    Formula(Formula),
    Values(Arc<[f64]>),
}

impl From<f64> for Field {
    fn from(value: f64) -> Self {
        Self(Source::Constant(value))
    }
}

impl From<Formula> for Field {
    fn from(formula: Formula) -> Self {
        // Knowing that W is 0 lets a problem run as a linear one.
        Self(formula.evaluate(&[]).map_or(Source::Formula(formula), Source::Constant))
    }
}

impl From<Vec<f64>> for Field {
    fn from(values: Vec<f64>) -> Self {
        Self(Source::Values(values.into()))
    }
}

/// One member, with every term worked out on the grid.
#[derive(Clone, Debug)]
pub(crate) struct FieldMember {
    pub values: Vec<f64>,
    pub potential: Arc<[f64]>,
    pub nonlinear: Arc<[f64]>,
    pub diffusion: f64,
}

/// An ensemble of problems uₜ = d·Δu + V·u + W·uᵖ on a periodic grid.
///
/// It has as many members as its per-member values have, and else one.
#[derive(Clone, Debug)]
#[must_use]
pub struct ParabolicProblem {
    pub(crate) grid: Grid,
    initial: Field,
    potential: Field,
    nonlinear: Field,
    power: u32,
    diffusion: Field,
    duration: Option<f64>,
    pub(crate) parameters: Parameters,
}

impl ParabolicProblem {
    /// The heat equation with d = 1. Add a [`duration`](Self::duration).
    pub fn new(grid: Grid, initial: impl Into<Field>) -> Self {
        Self {
            grid,
            initial: initial.into(),
            potential: 0.0.into(),
            nonlinear: 0.0.into(),
            power: 2,
            diffusion: 1.0.into(),
            duration: None,
            parameters: Parameters::default(),
        }
    }

    /// The paper's problem: uₜ = uₓₓ + (8 + 4 sin 2πx)·u from u = sin 2πx, on 128 points, to t = 1.
    pub fn paper() -> Self {
        let formula = |text: &str| Formula::parse(text).expect("a valid formula");
        let grid = Grid::new(&[128]).expect("a valid grid");
        Self::new(grid, formula("sin(2*pi*x)")).potential(formula("8 + 4*sin(2*pi*x)")).duration(1.0)
    }

    /// V, the linear rate of growth.
    pub fn potential(self, potential: impl Into<Field>) -> Self {
        Self { potential: potential.into(), ..self }
    }

    /// W and p, from 2 to 16. With V = 1 and W = −1, p = 2 is Fisher–KPP and p = 3 Allen–Cahn.
    pub fn nonlinear(self, strength: impl Into<Field>, power: u32) -> Self {
        Self { nonlinear: strength.into(), power, ..self }
    }

    /// d: a number, a formula over the parameters, or one value for each member.
    pub fn diffusion(self, diffusion: impl Into<Field>) -> Self {
        Self { diffusion: diffusion.into(), ..self }
    }

    /// How long to run, from time 0.
    pub fn duration(self, duration: f64) -> Self {
        Self { duration: Some(duration), ..self }
    }

    /// Gives a name in the formulas one value for all members.
    pub fn parameter(mut self, name: &str, value: f64) -> Self {
        self.parameters.set(name, Values::Shared(value));
        self
    }

    /// Gives a name in the formulas a value for each member.
    pub fn parameter_per_member(mut self, name: &str, values: impl Into<Vec<f64>>) -> Self {
        self.parameters.set(name, Values::PerMember(values.into()));
        self
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// p, or 1 if there is no nonlinear term.
    pub(crate) fn power(&self) -> u32 {
        if matches!(self.nonlinear.0, Source::Constant(0.0)) { 1 } else { self.power }
    }

    /// Each term with its name and the values that one member has of it.
    fn terms(&self) -> [(&Field, &'static str, usize); 4] {
        let points = self.grid.points();
        [
            (&self.initial, "the initial field", points),
            (&self.potential, "the potential", points),
            (&self.nonlinear, "the nonlinear term", points),
            (&self.diffusion, "the diffusion", 1),
        ]
    }

    /// Returns the number of members and the duration.
    pub(crate) fn check(&self) -> Result<(usize, f64)> {
        let duration = self.duration.ok_or_else(|| bad_input!("give a duration"))?;
        require!(duration.is_finite(), "the duration is not finite");
        require!(duration >= 0.0, "the duration is negative, and diffusion cannot run backwards");
        require!(
            (2..=MAX_POWER).contains(&self.power),
            "the power must be from 2 to {MAX_POWER}, not {}",
            self.power
        );
        let mut members = self.parameters.members();
        for (field, name, size) in self.terms() {
            let Source::Values(values) = &field.0 else { continue };
            let (length, count) = (values.len(), values.len() / size);
            require!(
                length % size == 0,
                "{name} has {length} values, which does not match a {} grid",
                self.grid
            );
            if count != 1 {
                let expected = *members.get_or_insert(count);
                require!(
                    count == expected,
                    "{name} has {count} members, but the rest of the problem has {expected}"
                );
            }
        }
        let members = members.unwrap_or(1);
        self.parameters.check(members, &["x", "y", "z", "pi"])?;
        Ok((members, duration))
    }

    pub(crate) fn sample(&self, members: usize) -> Result<Vec<FieldMember>> {
        let [initial, potential, nonlinear, diffusion] = self.terms().map(|(field, name, size)| {
            self.sample_term(field, size, members).map_err(|fault| fault.at(name))
        });
        let terms = initial?.into_iter().zip(potential?).zip(nonlinear?).zip(diffusion?);
        let member = terms.map(|(((values, potential), nonlinear), diffusion)| {
            require!(
                diffusion[0] >= 0.0,
                "the diffusion is {}, and a negative one has no stable solution",
                diffusion[0]
            );
            Ok(FieldMember { values: values.to_vec(), potential, nonlinear, diffusion: diffusion[0] })
        });
        member.collect()
    }

    /// `size` values for each member. Members that have the same share them.
    fn sample_term(&self, field: &Field, size: usize, members: usize) -> Result<Vec<Arc<[f64]>>> {
        let distinct: Vec<Arc<[f64]>> = match &field.0 {
            Source::Constant(value) => vec![vec![*value; size].into()],
            Source::Values(values) if values.len() == size => vec![Arc::clone(values)],
            Source::Values(values) => values.chunks(size).map(Arc::from).collect(),
            Source::Formula(formula) => {
                let axes = if size == 1 { 0 } else { self.grid.shape().len() };
                let names = self.parameters.names();
                require!(
                    !formula.uses("t") || names.contains(&"t"),
                    "it cannot depend on time here: u starts at t = 0, and V, W and d are constant in time"
                );
                let bound = formula.bind(&[&AXES[..axes], &names].concat())?;
                let varies = names
                    .iter()
                    .enumerate()
                    .any(|(index, name)| formula.uses(name) && self.parameters.varies(index));
                let sample = |member: usize| {
                    let parameters = (0..names.len()).map(|index| self.parameters.value(index, member));
                    let variables: Vec<f64> = std::iter::repeat_n(0.0, axes).chain(parameters).collect();
                    let value = |(variables, stack): &mut (Vec<f64>, Vec<f64>), point: usize| {
                        variables[..axes].copy_from_slice(&self.grid.coordinates(point)[..axes]);
                        bound.evaluate(variables, stack)
                    };
                    let points = (0..size).into_par_iter().with_min_len(POINTS_PER_TASK);
                    points.map_init(|| (variables.clone(), Vec::new()), value).collect()
                };
                (0..if varies { members } else { members.min(1) }).into_par_iter().map(sample).collect()
            }
        };
        for values in &distinct {
            if let Some(point) = values.iter().position(|value| !value.is_finite()) {
                let place = &self.grid.coordinates(point)[..self.grid.shape().len()];
                return Err(if size == 1 {
                    bad_input!("it is not finite")
                } else {
                    bad_input!("it is {} at the point {place:?}", values[point])
                });
            }
        }
        Ok(distinct.iter().cycle().take(members).cloned().collect())
    }
}
