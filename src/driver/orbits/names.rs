//! The names that an orbit's formulas may use, and where each member gets their values.

use super::phase::Scales;
use crate::formula::{MEMBER_UNITS, Recipe, Scope};
use crate::problem::OrbitProblem;

/// The member's own GM, even if a parameter is called `mu`.
pub(super) const OWN_MU: &str = "_mu";

#[derive(Clone, Copy)]
enum Meaning {
    /// At this position among the problem's.
    Parameter(usize),
    Constant(f64),
    Mu,
    Length,
    Time,
}

pub(super) struct Names<'a> {
    /// An earlier one hides a later one.
    names: Vec<&'a str>,
    bindings: Vec<Meaning>,
    shared: Vec<(&'a str, f64)>,
}

impl<'a> Names<'a> {
    pub fn of(problem: &'a OrbitProblem) -> Self {
        let own =
            [(OWN_MU, Meaning::Mu), (MEMBER_UNITS[0], Meaning::Length), (MEMBER_UNITS[1], Meaning::Time)];
        let given = problem.parameters.names().into_iter().zip((0..).map(Meaning::Parameter));
        let constants = problem.constants();
        let of_units = constants.iter().map(|&(name, value)| (name, Meaning::Constant(value)));
        let (names, bindings) = given.chain([("mu", Meaning::Mu)]).chain(of_units).chain(own).unzip();
        Self { names, bindings, shared: [problem.parameters.shared(), constants].concat() }
    }

    pub fn scope(&'a self, inputs: &'a [&'a str]) -> Scope<'a> {
        Scope { inputs, parameters: &self.names, shared: &self.shared }
    }

    /// For a recipe that was compiled in that scope.
    pub fn bindings(&self, recipe: &Recipe) -> Bindings {
        let position = |name: &String| self.names.iter().position(|known| known == name);
        Bindings(recipe.parameters().iter().filter_map(position).map(|index| self.bindings[index]).collect())
    }
}

/// Those of a recipe's parameters, in order.
pub(super) struct Bindings(Vec<Meaning>);

impl Bindings {
    pub fn values(&self, problem: &OrbitProblem, member: usize, units: Scales) -> Vec<f64> {
        let value = |binding: &Meaning| match *binding {
            Meaning::Parameter(index) => problem.parameters.value(index, member),
            Meaning::Constant(value) => value,
            Meaning::Mu => problem.members[member].mu,
            Meaning::Length => units.length,
            Meaning::Time => units.time,
        };
        self.0.iter().map(value).collect()
    }
}
