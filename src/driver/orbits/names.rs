//! The names that an orbit's formulas may use, and where each member gets their values.

use super::dynamics::Scales;
use crate::formula::{MEMBER_UNITS, Recipe, Scope};
use crate::problem::OrbitProblem;

/// The member's own GM, even if a parameter is called `mu`.
pub(super) const OWN_MU: &str = "_mu";

#[derive(Clone, Copy)]
enum Source {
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
    sources: Vec<Source>,
    shared: Vec<(&'a str, f64)>,
}

impl<'a> Names<'a> {
    pub fn of(problem: &'a OrbitProblem) -> Self {
        let own = [(OWN_MU, Source::Mu), (MEMBER_UNITS[0], Source::Length), (MEMBER_UNITS[1], Source::Time)];
        let given = problem.parameters.names().into_iter().zip((0..).map(Source::Parameter));
        let constants = problem.constants();
        let of_units = constants.iter().map(|&(name, value)| (name, Source::Constant(value)));
        let (names, sources) = given.chain([("mu", Source::Mu)]).chain(of_units).chain(own).unzip();
        Self { names, sources, shared: [problem.parameters.shared(), constants].concat() }
    }

    pub fn scope(&'a self, inputs: &'a [&'a str]) -> Scope<'a> {
        Scope { inputs, parameters: &self.names, shared: &self.shared }
    }

    /// For a recipe that was compiled in that scope.
    pub fn sources(&self, recipe: &Recipe) -> Sources {
        let position = |name: &String| self.names.iter().position(|known| known == name);
        Sources(recipe.parameters().iter().filter_map(position).map(|index| self.sources[index]).collect())
    }
}

/// Those of a recipe's parameters, in order.
pub(super) struct Sources(Vec<Source>);

impl Sources {
    pub fn values(&self, problem: &OrbitProblem, member: usize, units: Scales) -> Vec<f64> {
        let value = |source: &Source| match *source {
            Source::Parameter(index) => problem.parameters.value(index, member),
            Source::Constant(value) => value,
            Source::Mu => problem.members[member].mu,
            Source::Length => units.length,
            Source::Time => units.time,
        };
        self.0.iter().map(value).collect()
    }
}
