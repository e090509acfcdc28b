//! Ensembles of reaction–diffusion problems.

use super::field::{Contents, Field};
use super::parameters::{Parameters, Values};
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::model::fields::{Grid, ParabolicMember, Walls};

const MAX_POWER: u32 = 16;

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
        if matches!(self.nonlinear.0, Contents::Constant(0.0)) { 1 } else { self.power }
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
        require!(
            self.grid.walls() == Walls::Periodic,
            "a parabolic problem is periodic; for walls, give its equation to a `PdeProblem`"
        );
        require!(duration.is_finite(), "the duration is not finite");
        require!(duration >= 0.0, "the duration is negative, and diffusion cannot run backwards");
        require!(
            (2..=MAX_POWER).contains(&self.power),
            "the power must be from 2 to {MAX_POWER}, not {}",
            self.power
        );
        let mut members = self.parameters.members();
        for (field, name, size) in self.terms() {
            field.count_members(name, size, &self.grid, &mut members)?;
        }
        let members = members.unwrap_or(1);
        self.parameters.check(members, &["x", "y", "z", "pi"])?;
        Ok((members, duration))
    }

    pub(crate) fn sample(&self, members: usize) -> Result<Vec<ParabolicMember>> {
        let [initial, potential, nonlinear, diffusion] = self.terms().map(|(field, name, size)| {
            field.sample(&self.grid, &self.parameters, size, members).map_err(|fault| fault.at(name))
        });
        let terms = initial?.into_iter().zip(potential?).zip(nonlinear?).zip(diffusion?);
        let member = terms.map(|(((values, potential), nonlinear), diffusion)| {
            require!(
                diffusion[0] >= 0.0,
                "the diffusion is {}, and a negative one has no stable solution",
                diffusion[0]
            );
            Ok(ParabolicMember {
                values: values.to_vec(),
                potential,
                nonlinear,
                diffusion: diffusion[0],
                notes: Default::default(),
            })
        });
        member.collect()
    }
}
