//! Formulas of the place, which the host works out on the grid once for each member.

use super::form::{Forms, Leaf};
use crate::formula::graph::{Graph, Id, Node};
use crate::formula::wide::Wide;
use crate::tasks::share;

/// The fewest points whose formulas repay a task of their own.
const POINTS_PER_TASK: usize = 1 << 12;

#[derive(Debug)]
pub(crate) struct Sampler {
    graph: Graph,
    leaves: Vec<Leaf>,
    outputs: Vec<Id>,
    /// The nodes that they need, in order.
    fixed: Vec<Id>,
    varying: Vec<Id>,
}

/// Uniform in [−1, 1), from a counter and SplitMix64's mixing.
pub(crate) fn noise(seed: f64, point: usize) -> f64 {
    let mix = |bits: u64| {
        let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ bits >> 31
    };
    let bits =
        mix(mix((seed + 0.0).to_bits())
            .wrapping_add(0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(point as u64 + 1)));
    (bits >> 11) as f64 * f64::EPSILON - 1.0
}

impl Sampler {
    pub(super) fn new(forms: &Forms, outputs: Vec<Id>) -> Self {
        let (graph, leaves) = (forms.graph.clone(), forms.leaves.clone());
        let (varying, fixed): (Vec<Id>, Vec<Id>) =
            graph.needed_by(&outputs).iter().partition(|&&id| graph.varying[id]);
        let seeds = varying.iter().filter_map(|&id| match graph.nodes[id] {
            Node::Input(index) if let Leaf::Noise(seed) = leaves[index] => Some(seed),
            _ => None,
        });
        let fixed = graph.needed_by(&seeds.chain(fixed).collect::<Vec<Id>>());
        Self { graph, leaves, outputs, fixed, varying }
    }

    pub fn len(&self) -> usize {
        self.outputs.len()
    }

    /// The parameters that [`sample`](Self::sample) takes, in order.
    pub fn parameters(&self) -> &[String] {
        &self.graph.parameters
    }

    /// Whether its values depend on the parameter at this position.
    pub fn needs(&self, parameter: usize) -> bool {
        self.fixed.iter().any(|&id| self.graph.nodes[id] == Node::Parameter(parameter))
    }

    pub(super) fn needs_leaf(&self, chosen: impl Fn(&Leaf) -> bool) -> bool {
        self.varying
            .iter()
            .any(|&id| matches!(self.graph.nodes[id], Node::Input(index) if chosen(&self.leaves[index])))
    }

    /// A value for each node, with the fixed ones filled in.
    pub(super) fn prepared(&self, parameters: &[f64]) -> Vec<f64> {
        self.graph.evaluate_fixed(&self.fixed, parameters, 0.0).into_iter().map(Wide::get).collect()
    }

    /// Fills in the others, given the value of each leaf by its position and by what it is.
    pub(super) fn at(&self, values: &mut [f64], time: f64, leaf: impl Fn(usize, &Leaf, &[f64]) -> f64) {
        for &id in &self.varying {
            values[id] = match self.graph.nodes[id] {
                Node::Input(index) => leaf(index, &self.leaves[index], values),
                Node::Time => time,
                Node::Add(a, b) => values[a] + values[b],
                Node::Multiply(a, b) => values[a] * values[b],
                Node::Power(a, exponent) if exponent.get() == 2.0 => values[a] * values[a],
                Node::Power(a, exponent) => values[a].powf(exponent.get()),
                Node::MemberPower(a, b) => values[a].powf(values[b]),
                Node::LogRatio(a) => {
                    if values[a] == 0.0 {
                        1.0
                    } else {
                        values[a].ln_1p() / values[a]
                    }
                }
                Node::Apply(function, a) => function.real()(values[a]),
                Node::Special(_, _, expansion) => values[expansion],
                _ => unreachable!("the other nodes are fixed"),
            };
        }
    }

    /// Each output at each of so many `points`.
    pub fn sample(
        &self,
        parameters: &[f64],
        given: &[&[f64]],
        points: usize,
        place: impl Fn(usize) -> [f64; 3] + Sync,
    ) -> Vec<Vec<f64>> {
        let (prepared, width) = (self.prepared(parameters), self.outputs.len());
        let mut rows = vec![0.0; points * width];
        share(rows.chunks_mut(POINTS_PER_TASK * width.max(1)).enumerate(), |(task, rows)| {
            let mut values = prepared.clone();
            for (point, row) in (task * POINTS_PER_TASK..).zip(rows.chunks_mut(width)) {
                let place = place(point);
                self.at(&mut values, 0.0, |_, leaf, values| match *leaf {
                    Leaf::Coordinate(axis) => place[axis],
                    Leaf::Noise(seed) => noise(values[seed], point),
                    Leaf::Given(field) => given[field][point],
                    Leaf::Field(_) => unreachable!("what needs a species is not sampled"),
                });
                row.iter_mut().zip(&self.outputs).for_each(|(value, &id)| *value = values[id]);
            }
        });
        (0..width).map(|output| rows.iter().skip(output).step_by(width).copied().collect()).collect()
    }
}
