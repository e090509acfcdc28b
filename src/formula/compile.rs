//! Formulas as tapes, and the recipe for the coefficients that each member gives them.

use std::sync::OnceLock;

use super::Formula;
use super::forcing::Forcing;
use super::graph::{Graph, Id, Node};
use super::lower::Lowering;
use super::resolve::{Binding, Scope};
use super::tape::Tape;
use crate::error::{Result, require};

/// The most operations in a tape. Longer shaders take drivers minutes to compile.
const MAX_OPS: usize = 2000;

/// How to work out all that stays fixed along one member's run.
#[derive(Debug)]
pub(crate) struct Recipe {
    graph: Graph,
    /// The node behind each of its coefficient slots, from the first on.
    slots: Vec<Id>,
    first_slot: usize,
    /// Those nodes and all that they need, in order.
    fixed: Vec<Id>,
    /// The first that were asked for. Most ensembles have the same for all members.
    first: OnceLock<Worked>,
}

#[derive(Debug)]
struct Worked {
    parameters: Vec<f64>,
    epoch: f64,
    coefficients: Vec<f64>,
}

/// What a tape is to give, and from how many inputs.
pub(super) struct Outputs<'a> {
    pub inputs: usize,
    pub nodes: &'a [Id],
    /// Whether it must have a value where the argument of a root is zero.
    pub meets_zero: bool,
}

impl<'a> Outputs<'a> {
    pub fn new(inputs: usize, nodes: &'a [Id]) -> Self {
        Self { inputs, nodes, meets_zero: false }
    }
}

impl Recipe {
    /// A tape for each list of outputs. They share their coefficients.
    pub(super) fn with_tapes<const N: usize>(
        graph: Graph,
        first_slot: usize,
        outputs: [Outputs; N],
    ) -> ([Tape; N], Self) {
        Self::extending(graph, vec![Id::MAX; first_slot], first_slot, outputs)
    }

    /// The same, where some `slots` are already in use.
    fn extending<const N: usize>(
        mut graph: Graph,
        mut slots: Vec<Id>,
        first_slot: usize,
        outputs: [Outputs; N],
    ) -> ([Tape; N], Self) {
        let lowered = outputs.map(|Outputs { inputs, nodes, meets_zero }| {
            (inputs, Lowering::run(&mut graph, &mut slots, nodes, meets_zero))
        });
        let tapes = lowered.map(|(inputs, (ops, outputs))| {
            Tape { inputs, slots: slots.len(), ops, outputs }.without_dead_ops()
        });
        (tapes, Self::new(graph, slots.split_off(first_slot), first_slot))
    }

    pub(super) fn new(graph: Graph, slots: Vec<Id>, first_slot: usize) -> Self {
        Self { fixed: graph.needed_by(&slots), graph, slots, first_slot, first: OnceLock::new() }
    }

    /// The parameters that [`coefficients`](Self::coefficients) takes, in order.
    pub fn parameters(&self) -> &[String] {
        &self.graph.parameters
    }

    /// For a member that starts at `epoch`. Its tapes count their time from there.
    pub fn coefficients(&self, parameters: &[f64], epoch: f64, out: &mut [f64]) {
        let work_out = || {
            let values = self.graph.evaluate_fixed(&self.fixed, parameters, epoch);
            self.slots.iter().map(move |&id| values[id].get())
        };
        let first = self.first.get_or_init(|| Worked {
            parameters: parameters.to_vec(),
            epoch,
            coefficients: work_out().collect(),
        });
        let mut pairs = parameters.iter().zip(&first.parameters).chain([(&epoch, &first.epoch)]);
        let out = out[self.first_slot..].iter_mut();
        match pairs.all(|(own, known)| own.to_bits() == known.to_bits()) {
            true => out.zip(&first.coefficients).for_each(|(out, &value)| *out = value),
            false => out.zip(work_out()).for_each(|(out, value)| *out = value),
        }
    }
}

/// One tape with an output for each formula. What they have in common is computed once.
/// Their derivatives follow, along each of the `tangents`, whose parts follow the scope's inputs.
/// The first inputs are `moved_by` these parts of a tangent, and the rest stand still.
pub(crate) fn compile<'a>(
    formulas: impl Iterator<Item = &'a Formula>,
    scope: &Scope,
    tangents: usize,
    moved_by: &[usize],
) -> Result<(Tape, Recipe)> {
    let mut graph = Graph::default();
    let mut add = |formula: &Formula| {
        let root = graph.build(formula, &Binding::new(scope), &[])?;
        Ok(graph.counted_from_epoch(root, None))
    };
    let values = formulas.map(&mut add).collect::<Result<Vec<Id>>>()?;
    let (mut outputs, mut inputs) = (values.clone(), scope.inputs.len());
    for _ in 0..tangents {
        let rates: Vec<Id> = moved_by.iter().map(|part| graph.insert(Node::Input(inputs + part))).collect();
        outputs.extend(graph.derivatives(&values, &rates, None));
        inputs += moved_by.iter().max().map_or(0, |last| last + 1);
    }
    let ([tape], recipe) = Recipe::with_tapes(graph, 0, [Outputs::new(inputs, &outputs)]);
    Ok((tape, recipe))
}

/// A potential, which may turn about z.
#[derive(Clone, Copy)]
pub(crate) struct Potential<'a> {
    pub formula: &'a Formula,
    pub pattern_speed: Option<&'a Formula>,
}

pub(super) struct AddedPotential {
    pub value: Id,
    pub pattern_speed: Id,
    /// By which it has turned, before time is counted from the epoch.
    pub angle: Option<Id>,
}

impl Potential<'_> {
    pub(super) fn add(&self, graph: &mut Graph, binding: &Binding) -> Result<AddedPotential> {
        let (mut binding, mut pattern_speed) = (*binding, graph.constant(0.0));
        if let Some(formula) = self.pattern_speed {
            pattern_speed =
                graph.build(formula, &binding, &[]).map_err(|fault| fault.at("the pattern speed"))?;
            require!(!graph.varying[pattern_speed], "the pattern speed cannot depend on position or time");
            let time = graph.insert(Node::Time);
            binding.angle = Some(graph.multiply(pattern_speed, time));
        }
        let root = graph.build(self.formula, &binding, &[])?;
        let value = graph.counted_from_epoch(root, binding.units.map(|[_, time]| time));
        Ok(AddedPotential { value, pattern_speed, angle: binding.angle })
    }

    /// Whether it changes only by turning.
    pub(super) fn is_rigid(&self, scope: &Scope) -> Result<bool> {
        let mut graph = Graph::default();
        let root = graph.build(self.formula, &Binding::new(scope), &[])?;
        Ok(!graph.dependents(|node| node == Node::Time)[root])
    }
}

/// A potential, and its force along each of the inputs.
#[derive(Debug)]
pub(crate) struct CompiledPotential {
    pub force: Tape,
    /// The potential, and the pattern speed if it has one.
    pub energy: Tape,
    pub recipe: Recipe,
    pub forcing: Forcing,
    /// Whether the energy is conserved, or with a pattern speed the Jacobi integral.
    pub has_integral: bool,
}

impl CompiledPotential {
    pub fn new(potential: Potential, scope: &Scope) -> Result<Self> {
        let (mut graph, inputs) = (Graph::default(), scope.inputs.len());
        let AddedPotential { value, pattern_speed, .. } = potential.add(&mut graph, &Binding::new(scope))?;
        let force = graph.force(value, inputs);
        let energy = &[value, pattern_speed][..1 + usize::from(potential.pattern_speed.is_some())];
        let mut slots = Vec::new();
        let forcing = Forcing::new(&graph, &[value], &[], &mut slots);
        let ([force, energy], recipe) =
            Recipe::extending(graph, slots, 0, [Outputs::new(inputs, &force), Outputs::new(inputs, energy)]);
        require!(
            force.ops.len() <= MAX_OPS,
            "the force takes {} operations and the limit is {MAX_OPS}; simplify the potential",
            force.ops.len()
        );
        Ok(Self { force, energy, recipe, forcing, has_integral: potential.is_rigid(scope)? })
    }

    pub fn is_steady(&self) -> bool {
        !self.energy.has_time()
    }
}

impl<'a> From<&'a Formula> for Potential<'a> {
    fn from(formula: &'a Formula) -> Self {
        Self { formula, pattern_speed: None }
    }
}
