//! Formulas as tapes, and the recipe for the coefficients that each member gives them.

use super::Formula;
use super::graph::{Graph, Id};
use super::lower::Lowering;
use super::resolve::Scope;
use super::tape::{Op, Tape};
use crate::error::{Result, require};

/// The most operations in a tape. Longer shaders take drivers minutes to compile.
const MAX_OPS: usize = 2000;

/// How to work out all that stays fixed along one member's run.
#[derive(Debug)]
pub(crate) struct Recipe {
    graph: Graph,
    /// The node behind each coefficient slot.
    slots: Vec<Id>,
    /// Those nodes and all that they need, in order.
    fixed: Vec<Id>,
}

impl Recipe {
    /// A tape for each list of outputs. They share their coefficients.
    fn with_tapes<const N: usize>(mut graph: Graph, scope: &Scope, outputs: [&[Id]; N]) -> ([Tape; N], Self) {
        let mut slots = Vec::new();
        let tapes =
            outputs.map(|outputs| Lowering::run(&mut graph, &mut slots, outputs)).map(|(ops, outputs)| {
                Tape { inputs: scope.inputs.len(), slots: slots.len(), ops, outputs }.without_dead_ops()
            });
        (tapes, Self { fixed: graph.needed_by(&slots), graph, slots })
    }

    /// The parameters that [`coefficients`](Self::coefficients) takes, in order.
    pub fn parameters(&self) -> &[String] {
        &self.graph.parameters
    }

    /// For a member that starts at `epoch`. Its tapes count their time from there.
    pub fn coefficients(&self, parameters: &[f64], epoch: f64, out: &mut [f64]) {
        let values = self.graph.evaluate_fixed(&self.fixed, parameters, epoch);
        for (coefficient, &id) in out.iter_mut().zip(&self.slots) {
            *coefficient = values[id].get();
        }
    }
}

fn add(graph: &mut Graph, formula: &Formula, scope: &Scope) -> Result<Id> {
    let root = graph.build(formula, scope, &[])?;
    Ok(graph.counted_from_epoch(root))
}

/// One tape with an output for each formula. What they have in common is computed once.
pub(crate) fn compile<'a>(
    formulas: impl Iterator<Item = &'a Formula>,
    scope: &Scope,
) -> Result<(Tape, Recipe)> {
    let mut graph = Graph::default();
    let outputs = formulas.map(|formula| add(&mut graph, formula, scope)).collect::<Result<Vec<Id>>>()?;
    let ([tape], recipe) = Recipe::with_tapes(graph, scope, [&outputs]);
    Ok((tape, recipe))
}

/// A potential, and its force along each of the inputs.
#[derive(Debug)]
pub(crate) struct CompiledPotential {
    pub force: Tape,
    pub energy: Tape,
    pub recipe: Recipe,
}

impl CompiledPotential {
    pub fn new(formula: &Formula, scope: &Scope) -> Result<Self> {
        let mut graph = Graph::default();
        let potential = add(&mut graph, formula, scope)?;
        let force = graph.force(potential, scope.inputs.len());
        let ([force, energy], recipe) = Recipe::with_tapes(graph, scope, [&force, &[potential]]);
        require!(
            force.ops.len() <= MAX_OPS,
            "the force takes {} operations and the limit is {MAX_OPS}; simplify the potential",
            force.ops.len()
        );
        Ok(Self { force, energy, recipe })
    }

    pub fn conserves_energy(&self) -> bool {
        !self.energy.ops.contains(&Op::Time)
    }
}
