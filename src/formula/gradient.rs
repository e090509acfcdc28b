//! Symbolic differentiation. A gradient, or the derivatives of many nodes in one direction, takes a few
//! times the size of the formula.

use super::graph::{Graph, Id, Node};
use super::{Function, Unary};

impl Graph {
    /// −∂V/∂q along each axis.
    pub fn force(&mut self, potential: Id, dimensions: usize) -> Vec<Id> {
        let zero = self.constant(0.0);
        let spatial = self.dependents(|node| matches!(node, Node::Input(_)));
        let mut adjoints: Vec<Id> = vec![zero; potential + 1];
        let mut force = vec![zero; dimensions];
        adjoints[potential] = self.constant(-1.0);
        for id in (0..=potential).rev() {
            let adjoint = adjoints[id];
            if adjoint == zero || !spatial[id] {
                continue;
            }
            if let Node::Input(axis) = self.nodes[id] {
                force[axis] = adjoint;
            }
            for (operand, partial) in self.partials(id) {
                if spatial[operand] {
                    let share = self.multiply(adjoint, partial);
                    adjoints[operand] = self.add_factored(adjoints[operand], share);
                }
            }
        }
        force
    }

    /// The rate of each output, when the inputs and time have these rates. Any that are left out stand still.
    pub fn derivatives(&mut self, outputs: &[Id], of_inputs: &[Id], of_time: Option<Id>) -> Vec<Id> {
        let zero = self.constant(0.0);
        let mut rates: Vec<Id> = vec![zero; self.nodes.len()];
        for id in self.needed_by(outputs) {
            rates[id] = match self.nodes[id] {
                Node::Input(index) => of_inputs.get(index).copied().unwrap_or(zero),
                Node::Time => of_time.unwrap_or(zero),
                node if node.operands().all(|operand| rates[operand] == zero) => zero,
                _ => self.partials(id).into_iter().fold(zero, |sum, (operand, partial)| {
                    let share = self.multiply(partial, rates[operand]);
                    self.add_factored(sum, share)
                }),
            };
        }
        outputs.iter().map(|&id| rates[id]).collect()
    }

    /// Each operand of a node, with the node's derivative with respect to it.
    fn partials(&mut self, id: Id) -> Vec<(Id, Id)> {
        let one = self.constant(1.0);
        match self.nodes[id] {
            Node::Add(a, b) => vec![(a, one), (b, one)],
            Node::Multiply(a, b) => vec![(a, b), (b, a)],
            Node::Power(base, exponent) => {
                let lowered = self.power(base, exponent.get() - 1.0);
                vec![(base, self.scale(exponent.get(), lowered))]
            }
            Node::MemberPower(base, exponent) => {
                // The slope of x⁰ is 0·x⁰, since 0·x⁻¹ has no value at zero.
                let lower =
                    Function::RealUnary(|exponent| if exponent == 0.0 { 0.0 } else { exponent - 1.0 });
                let lower = self.real_call(lower, exponent, exponent);
                let lowered = self.insert(Node::MemberPower(base, lower));
                vec![(base, self.multiply(exponent, lowered))]
            }
            Node::LogRatio(argument) => {
                let pull = self.apply(Unary::HaloPull, argument);
                vec![(argument, self.scale(-1.0, pull))]
            }
            Node::Special(function, argument, _) => vec![(argument, self.special_slope(function, argument))],
            Node::Apply(function, argument) => vec![(argument, self.slope(function, argument, id))],
            _ => Vec::new(),
        }
    }

    fn slope(&mut self, function: Unary, argument: Id, value: Id) -> Id {
        let one = self.constant(1.0);
        match function {
            Unary::Exp => value,
            Unary::Log => self.power(argument, -1.0),
            Unary::Sin => self.apply(Unary::Cos, argument),
            Unary::Cos => {
                let sine = self.apply(Unary::Sin, argument);
                self.scale(-1.0, sine)
            }
            Unary::Sinh => self.apply(Unary::Cosh, argument),
            Unary::Cosh => self.apply(Unary::Sinh, argument),
            Unary::Tanh => {
                let square = self.power(value, 2.0);
                let negated = self.scale(-1.0, square);
                self.add(one, negated)
            }
            Unary::Atan => {
                let square = self.power(argument, 2.0);
                let sum = self.add(one, square);
                self.power(sum, -1.0)
            }
            // (1/(1 + x)² − 2·value)/x. It cancels near zero, where a halo's other terms dwarf it.
            Unary::HaloPull => {
                let sum = self.add(one, argument);
                let (square, doubled) = (self.power(sum, -2.0), self.scale(2.0, value));
                let difference = self.subtract(square, doubled);
                self.divide(difference, argument)
            }
            Unary::Abs => self.side(argument),
            Unary::Step | Unary::Floor => self.constant(0.0),
            _ => unreachable!("a graph has no other functions; the algebraic ones are powers"),
        }
    }

    /// a + b, with a factor common to both taken out: c·f·x + d·g·x = (c·f + d·g)·x.
    /// Potentials of several terms in x² meet this on every axis.
    fn add_factored(&mut self, a: Id, b: Id) -> Id {
        let one = self.constant(1.0);
        let product = |graph: &Self, id: Id| {
            let (fixed, varying) = graph.factors(id);
            match graph.nodes[varying?] {
                Node::Multiply(u, v) => Some((fixed.unwrap_or(one), [(u, v), (v, u)])),
                _ => None,
            }
        };
        if let (Some((c, left)), Some((d, right))) = (product(self, a), product(self, b)) {
            let mut pairs = left.into_iter().flat_map(|l| right.map(|r| (l, r)));
            if let Some(((common, f), (_, g))) = pairs.find(|(l, r)| l.0 == r.0) {
                let (first, second) = (self.multiply(c, f), self.multiply(d, g));
                let sum = self.add(first, second);
                return self.multiply(sum, common);
            }
        }
        self.add(a, b)
    }
}
