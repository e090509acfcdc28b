//! A potential's formula as two tapes, and the coefficients that each member gives them.

use super::Formula;
use super::graph::{Graph, Id};
use super::lower::Lowering;
use super::resolve::Scope;
use super::tape::{Op, Tape};
use crate::error::{Result, require};

/// The most operations in a force. Longer shaders take drivers minutes to compile.
const MAX_OPS: usize = 2000;

/// A potential for orbits of a known dimension, ready to run. Its time counts from a member's start.
#[derive(Debug)]
pub(crate) struct CompiledPotential {
    pub force: Tape,
    pub energy: Tape,
    graph: Graph,
    /// The node behind each coefficient slot.
    slots: Vec<Id>,
    /// Those nodes and all that they need, in order.
    fixed: Vec<Id>,
}

impl CompiledPotential {
    /// `shared` has the values of those `parameters` that are the same for all members.
    pub fn new(
        formula: &Formula,
        dimensions: usize,
        parameters: &[&str],
        shared: &[(&str, f64)],
    ) -> Result<Self> {
        let mut graph = Graph::default();
        let potential = graph.build(formula, &Scope { dimensions, parameters, shared }, &[])?;
        let potential = graph.counted_from_epoch(potential);
        let force = graph.force(potential, dimensions);
        let mut slots = Vec::new();
        let force = Lowering::run(&mut graph, &mut slots, &force);
        let energy = Lowering::run(&mut graph, &mut slots, &[potential]);
        require!(
            force.ops.len() <= MAX_OPS,
            "the force takes {} operations and the limit is {MAX_OPS}; simplify the potential",
            force.ops.len()
        );
        Ok(Self { force, energy, fixed: graph.needed_by(&slots), graph, slots })
    }

    /// The parameters that [`coefficients`](Self::coefficients) takes, in order.
    pub fn parameters(&self) -> &[String] {
        &self.graph.parameters
    }

    pub fn coefficient_count(&self) -> usize {
        self.slots.len()
    }

    /// Works out everything that does not vary along the orbit of a member that starts at `epoch`.
    pub fn coefficients(&self, parameters: &[f64], epoch: f64, out: &mut [f64]) {
        let values = self.graph.evaluate_fixed(&self.fixed, parameters, epoch);
        for (coefficient, &id) in out.iter_mut().zip(&self.slots) {
            *coefficient = values[id].get();
        }
    }

    pub fn conserves_energy(&self) -> bool {
        !self.energy.ops.contains(&Op::Time)
    }
}
