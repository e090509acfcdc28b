//! What follows from a potential along an orbit: the rates of other formulas, and the force on tangents.

use super::compile::{AddedPotential, Outputs, Potential, Recipe};
use super::function::Special;
use super::graph::{Graph, Id, Node};
use super::resolve::{Binding, Scope};
use super::{Formula, Tape, Unary};
use crate::error::{Result, require};
use crate::sorting::sort;

/// The names of a member's own units of length and of time, in those of the formulas.
pub(crate) const MEMBER_UNITS: [&str; 2] = ["_length", "_time"];
/// Both tapes hold the force several times over.
const MAX_OPS: usize = 8000;
/// ∇H·δ is restored only where ∇H is at least this share of what it would be without the turning.
const LEAST_GRADIENT: f64 = 0.1;

/// What is to be compiled. The scope's inputs are positions and then velocities, in the member's own units.
pub(crate) struct Motion<'a> {
    pub potential: Potential<'a>,
    pub events: &'a [&'a Formula],
    pub tangents: usize,
    /// The largest share of its terms by which a step can change ∇H·δ. `None` if that is not to be restored.
    pub largest_drift: Option<f64>,
    /// The coefficients before this one belong to other tapes.
    pub first_slot: usize,
}

pub(crate) struct CompiledMotion {
    /// From the state. For each event, and then each landmark: its formula, the first two derivatives of that in time, and the size
    /// of the terms whose round-off it has.
    pub events: Tape,
    /// From the position and each tangent's, to the acceleration of each. Empty with no tangents.
    pub force: Tape,
    /// From the state with its tangents, and then each tangent's ∇H·δ at the start. First comes what restores that to
    /// each value of each tangent, and then each ∇H·δ as it is. Empty if there is no integral H.
    pub restoration: Tape,
    pub recipe: Recipe,
}

impl Motion<'_> {
    pub fn compile(&self, scope: &Scope) -> Result<CompiledMotion> {
        let (mut graph, dimensions) = (Graph::default(), scope.inputs.len() / 2);
        let units @ [length, time] = MEMBER_UNITS.map(|name| graph.parameter(name));
        let of_state = Binding { units: Some(units), is_real: true, ..Binding::new(scope) };
        let positions = Scope { inputs: &scope.inputs[..dimensions], ..*scope };
        let AddedPotential { value: potential, pattern_speed, angle } =
            self.potential.add(&mut graph, &Binding { scope: positions, is_real: false, ..of_state })?;
        let of_state = Binding { named_angle: angle, ..of_state };
        let slowness = graph.divide(time, length);
        let factor = graph.power(slowness, 2.0);
        let potential = graph.multiply(factor, potential);
        let pull = graph.force(potential, dimensions);

        let inputs = |graph: &mut Graph, vector: usize| -> Vec<Id> {
            (0..dimensions).map(|axis| graph.insert(Node::Input(vector * dimensions + axis))).collect()
        };
        let flow = [inputs(&mut graph, 1), pull.clone()].concat();
        let mut add = |formula: &&Formula| {
            let value = graph.build(formula, &of_state, &[])?;
            Ok(graph.counted_from_epoch(value, Some(time)))
        };
        let watched = self.events.iter().map(&mut add).collect::<Result<Vec<Id>>>()?;
        let events = graph.readings(watched, &flow);
        let mut force: Vec<Id> = if self.tangents == 0 { Vec::new() } else { pull.clone() };
        for tangent in 1..=self.tangents {
            let offset = inputs(&mut graph, tangent);
            force.extend(graph.derivatives(&pull, &offset, None));
        }
        let has_integral = self.tangents > 0 && self.potential.is_rigid(&positions)?;
        let restoration = self.largest_drift.filter(|_| has_integral).map_or(Vec::new(), |largest_drift| {
            let turning = graph.multiply(pattern_speed, time);
            graph.restoration(&pull, turning, self.tangents, largest_drift)
        });
        CompiledMotion::new(graph, self.first_slot, 2 * dimensions, [events, force, restoration])
    }
}

/// The same for an orbit about a centre, where the tape is given the acceleration. Its inputs are the position,
/// velocity, acceleration and jerk in three dimensions, and then the centre's.
pub(crate) struct GivenMotion<'a> {
    /// Each formula, and whether its state counts from the centre.
    pub events: &'a [(&'a Formula, bool)],
    /// The formulas' x, y and z axes.
    pub axes: [[f64; 3]; 3],
    pub first_slot: usize,
}

impl GivenMotion<'_> {
    /// The scope's inputs name the formulas' positions and velocities.
    pub fn compile(&self, scope: &Scope) -> Result<CompiledMotion> {
        const EACH: usize = 12;
        let mut graph = Graph::default();
        let given: Vec<Id> = (0..2 * EACH).map(|index| graph.insert(Node::Input(index))).collect();
        let (axes, zero) = (self.axes.map(|axis| axis.map(|part| graph.constant(part))), graph.constant(0.0));
        let flow: Vec<Id> = given.chunks(EACH).flat_map(|own| [&own[3..], &[zero; 3]].concat()).collect();
        let from_centre: Vec<Id> =
            (0..6).map(|index| graph.subtract(given[index], given[EACH + index])).collect();
        // The state's names stand for further inputs, which are substituted away.
        let names = [&["_"; 2 * EACH], scope.inputs].concat();
        let of_state = Binding { is_real: true, ..Binding::new(&Scope { inputs: &names, ..*scope }) };
        let mut add = |&(formula, is_from_centre): &(&Formula, bool)| {
            let state = if is_from_centre { &from_centre } else { &given };
            for index in 0..6 {
                let turned = graph.dot(&axes[index % 3], &state[index / 3 * 3..]);
                graph.substitute(2 * EACH + index, turned);
            }
            let value = graph.build(formula, &of_state, &[])?;
            Ok(graph.counted_from_epoch(value, None))
        };
        let watched = self.events.iter().map(&mut add).collect::<Result<Vec<Id>>>()?;
        let events = graph.readings(watched, &flow);
        CompiledMotion::new(graph, self.first_slot, 2 * EACH, [events, Vec::new(), Vec::new()])
    }
}

impl CompiledMotion {
    /// From each tape's outputs, where the events have this many `inputs`.
    fn new(
        graph: Graph,
        first_slot: usize,
        inputs: usize,
        [events, force, restoration]: [Vec<Id>; 3],
    ) -> Result<Self> {
        let outputs = [
            Outputs { meets_zero: true, ..Outputs::new(inputs, &events) },
            Outputs::new(force.len(), &force),
            Outputs { meets_zero: true, ..Outputs::new(inputs + restoration.len(), &restoration) },
        ];
        let ([events, force, restoration], recipe) = Recipe::with_tapes(graph, first_slot, outputs);
        let longest = events.ops.len().max(force.ops.len());
        require!(
            longest <= MAX_OPS,
            "the events or the tangents take {longest} operations and the limit is {MAX_OPS}; simplify the formulas"
        );
        Ok(Self { events, force, restoration, recipe })
    }
}

impl Graph {
    /// The outputs of [`CompiledMotion::events`], where `flow` is the rate of each input.
    fn readings(&mut self, mut watched: Vec<Id>, flow: &[Id]) -> Vec<Id> {
        let one = self.constant(1.0);
        watched.extend(self.landmarks(&watched, flow));
        let reading = |value: Id| {
            let rate = self.derivatives(&[value], flow, Some(one))[0];
            let bend = self.derivatives(&[rate], flow, Some(one))[0];
            [value, rate, bend, self.size_of_terms(value, flow.len())]
        };
        watched.into_iter().flat_map(reading).collect()
    }

    fn dot(&mut self, a: &[Id], b: &[Id]) -> Id {
        let zero = self.constant(0.0);
        a.iter().zip(b).fold(zero, |sum, (&a, &b)| {
            let product = self.multiply(a, b);
            self.add(sum, product)
        })
    }

    /// The outputs of [`CompiledMotion::restoration`], for H = v²/2 + V − W·(x·vy − y·vx) with W the rate of `turning`.
    ///
    /// A regular orbit shears its tangents, and a step's small error in ∇H·δ turns that shear into exponential
    /// growth. So δ moves along ∇H, with positions weighted by r² and velocities by v², until ∇H·δ is what it was.
    fn restoration(&mut self, pull: &[Id], turning: Id, tangents: usize, largest_drift: f64) -> Vec<Id> {
        let (dimensions, width) = (pull.len(), 2 * pull.len());
        let inputs: Vec<Id> =
            (0..width + tangents * (width + 1)).map(|index| self.insert(Node::Input(index))).collect();
        let ((q, v), (offsets, invariants)) =
            (inputs[..width].split_at(dimensions), inputs[width..].split_at(tangents * width));
        let mut gradient: Vec<Id> =
            pull.iter().map(|&part| self.scale(-1.0, part)).chain(v.iter().copied()).collect();
        let inertial = gradient.clone();
        if dimensions > 1 {
            for (index, sign, factor) in
                [(0, -1.0, v[1]), (1, 1.0, v[0]), (dimensions, 1.0, q[1]), (dimensions + 1, -1.0, q[0])]
            {
                let rate = self.scale(sign, turning);
                let term = self.multiply(rate, factor);
                gradient[index] = self.add(gradient[index], term);
            }
        }
        let weights = [self.dot(q, q), self.dot(v, v)];
        let direction: Vec<Id> =
            (0..width).map(|index| self.multiply(weights[index / dimensions], gradient[index])).collect();
        let (slope, zero) = (self.dot(&gradient, &direction), self.constant(0.0));
        // Near corotation ∇H is the small difference of large terms, and the orbit's own error would swamp it.
        let weighted: Vec<Id> =
            (0..width).map(|index| self.multiply(weights[index / dimensions], inertial[index])).collect();
        let terms = self.dot(&inertial, &weighted);
        let least = self.scale(LEAST_GRADIENT * LEAST_GRADIENT, terms);
        let clearance = self.subtract(slope, least);
        let is_clear = self.apply(Unary::Step, clearance);
        let (mut changes, mut products) = (Vec::new(), Vec::new());
        for (offset, &invariant) in offsets.chunks(width).zip(invariants) {
            let (product, size) =
                gradient.iter().zip(offset).fold((zero, zero), |(sum, size), (&g, &part)| {
                    let term = self.multiply(g, part);
                    let magnitude = self.apply(Unary::Abs, term);
                    (self.add(sum, term), self.add(size, magnitude))
                });
            // At an equilibrium ∇H is only round-off, and so is what it says.
            let drift = self.subtract(invariant, product);
            let (allowed, found) = (self.scale(largest_drift, size), self.apply(Unary::Abs, drift));
            let spare = self.subtract(allowed, found);
            let is_plausible = self.apply(Unary::Step, spare);
            let drift = self.multiply(is_plausible, drift);
            let drift = self.multiply(is_clear, drift);
            let length = self.divide(drift, slope);
            changes.extend(direction.iter().map(|&part| self.multiply(length, part)));
            products.push(product);
        }
        [changes, products].concat()
    }

    /// A formula with a jump, a kink or a bump can be flat on both sides of it. These change sign at each
    /// such place, so that a search can be made to look there.
    ///
    /// Seen from its ends, a piece with 3, 5, … half turns of sin x can pass for one arch. 2 + cos x is far from any
    /// quintic there, which cuts the piece, and it has no zeros to cost probes elsewhere.
    fn landmarks(&mut self, formulas: &[Id], flow: &[Id]) -> Vec<Id> {
        let (mut is_used, mut found, mut waves) = (vec![false; self.nodes.len()], Vec::new(), Vec::new());
        formulas.iter().for_each(|&id| is_used[id] = true);
        for id in (0..is_used.len()).rev() {
            if !is_used[id] || !self.varying[id] {
                continue;
            }
            let (node, one) = (self.nodes[id], self.constant(1.0));
            let operands = if matches!(node, Node::Special(..)) { 1 } else { 2 };
            node.operands().take(operands).for_each(|operand| is_used[operand] = true);
            let landmark = match node {
                Node::Apply(Unary::Step | Unary::Abs | Unary::Tanh | Unary::Cosh, x)
                | Node::Special(Special::Erf, x, _) => x,
                Node::Apply(Unary::Exp, x) => self.derivatives(&[x], flow, Some(one))[0],
                Node::Apply(Unary::Floor, x) => {
                    let angle = self.scale(std::f64::consts::PI, x);
                    waves.push((Unary::Cos, angle));
                    self.apply(Unary::Sin, angle)
                }
                Node::Apply(wave @ (Unary::Sin | Unary::Cos), x) => {
                    waves.push((if wave == Unary::Sin { Unary::Cos } else { Unary::Sin }, x));
                    continue;
                }
                _ => continue,
            };
            found.extend(self.factors(landmark).1);
        }
        sort(&mut found);
        found.dedup();
        // Last, since checkpoints number the others.
        for (quadrature, angle) in waves {
            let (wave, two) = (self.apply(quadrature, angle), self.constant(2.0));
            found.push(self.add(two, wave));
        }
        found
    }

    /// Σ |x·∂f/∂x| over the inputs and time: how far their relative errors move f.
    fn size_of_terms(&mut self, value: Id, inputs: usize) -> Id {
        let (zero, time) = (self.constant(0.0), self.insert(Node::Time));
        let mut terms = self.derivatives(&[value], &[], Some(time));
        for (index, slope) in self.force(value, inputs).into_iter().enumerate() {
            let input = self.insert(Node::Input(index));
            terms.push(self.multiply(slope, input));
        }
        terms.into_iter().fold(zero, |sum, term| {
            let size = self.apply(Unary::Abs, term);
            self.add(sum, size)
        })
    }
}
