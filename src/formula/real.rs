//! Formulas that the host evaluates at real states, as it does for the columns of an output.

use super::compile::{Outputs, Potential, Recipe};
use super::graph::{Graph, Id};
use super::parse::Token;
use super::resolve::{Binding, Scope};
use super::{Formula, Tape};
use crate::error::Result;

/// The scope's inputs start with the position. Time is the formula's own `t`, and counts from no epoch.
pub(crate) struct RealFormula {
    tape: Tape,
    recipe: Recipe,
}

impl RealFormula {
    /// As in an event, the axes stand still, and only named potentials turn with the `potential`.
    pub fn new(formula: &Formula, potential: Option<Potential>, scope: &Scope) -> Result<Self> {
        let mut graph = Graph::default();
        let named_angle = angle(&mut graph, potential, scope)?;
        let root =
            graph.build(formula, &Binding { named_angle, is_real: true, ..Binding::new(scope) }, &[])?;
        Ok(Self::lowered(graph, root, scope))
    }

    /// V itself, at inertial positions.
    pub fn of_potential(potential: Potential, scope: &Scope) -> Result<Self> {
        let mut graph = Graph::default();
        let angle = angle(&mut graph, Some(potential), scope)?;
        let root = graph.build(potential.formula, &Binding { angle, ..Binding::new(scope) }, &[])?;
        Ok(Self::lowered(graph, root, scope))
    }

    fn lowered(graph: Graph, root: Id, scope: &Scope) -> Self {
        let outputs = Outputs { inputs: scope.inputs.len(), nodes: &[root], meets_zero: true };
        let ([tape], recipe) = Recipe::with_tapes(graph, 0, [outputs]);
        Self { tape, recipe }
    }

    /// Those that [`push_coefficients`](Self::push_coefficients) takes, in order.
    pub fn parameters(&self) -> &[String] {
        self.recipe.parameters()
    }

    pub fn slots(&self) -> usize {
        self.tape.slots
    }

    /// Appends what stays fixed for a member with these parameters.
    pub fn push_coefficients(&self, parameters: &[f64], out: &mut Vec<f64>) {
        let start = out.len();
        out.resize(start + self.slots(), 0.0);
        self.recipe.coefficients(parameters, 0.0, &mut out[start..]);
    }

    /// NaN if any part of it is, which a step such as `sign` would hide.
    pub fn value(&self, inputs: &[f64], time: f64, coefficients: &[f64]) -> f64 {
        let values = self.tape.run_real(inputs, time, coefficients);
        if values.iter().any(|value| value.is_nan()) { f64::NAN } else { values[self.tape.outputs[0]] }
    }
}

/// W·t, if the potential turns.
fn angle(graph: &mut Graph, potential: Option<Potential>, scope: &Scope) -> Result<Option<Id>> {
    let Some(potential) = potential else { return Ok(None) };
    let axes = scope.inputs.iter().take_while(|name| ["x", "y", "z"].contains(name)).count();
    let positions = Scope { inputs: &scope.inputs[..axes], ..*scope };
    Ok(Potential { formula: &0.0.into(), ..potential }.add(graph, &Binding::new(&positions))?.angle)
}

impl Formula {
    /// The same with zeros for these names, so that it [`uses`](Self::uses) only the others.
    pub(crate) fn without(&self, names: &[&str]) -> Self {
        let mut rest = self.clone();
        for (token, _) in &mut rest.tokens {
            if matches!(token, Token::Name(name) if names.contains(&name.as_str())) {
                *token = Token::Number(0.0);
            }
        }
        rest
    }
}
