//! Expressions as a graph that stores each subexpression once and simplifies as it grows.
//!
//! A node is *varying* if it depends on an input or on time. The others are worked out once
//! per member, so products keep their fixed factor outermost, where it merges with the next.

use std::collections::HashMap;

use super::function::Special;
use super::wide::{Bits, Wide};
use super::{Function, Unary};

/// A node's position. Operands always come before the nodes that use them.
pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Constant(Wide),
    Parameter(usize),
    /// The time at which a member starts.
    Epoch,
    /// A fixed angle without its whole turns.
    Phase(Id),
    Input(usize),
    Time,
    Add(Id, Id),
    /// If only one factor varies, it is the second.
    Multiply(Id, Id),
    Power(Id, Bits),
    /// A varying base, and an exponent that is fixed but may differ between members.
    MemberPower(Id, Id),
    /// log(1 + x)/x, which is smooth at zero.
    LogRatio(Id),
    Apply(Unary, Id),
    /// Its argument, and the expansion that gives its value.
    Special(Special, Id, Id),
    /// An index into `Graph::real_functions`, and arguments that do not vary.
    RealCall(usize, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (operands, count) = match self {
            Self::Constant(_) | Self::Parameter(_) | Self::Epoch | Self::Input(_) | Self::Time => ([0; 2], 0),
            Self::Phase(a) | Self::Power(a, _) | Self::LogRatio(a) | Self::Apply(_, a) => ([a; 2], 1),
            Self::Add(a, b)
            | Self::Multiply(a, b)
            | Self::MemberPower(a, b)
            | Self::Special(_, a, b)
            | Self::RealCall(_, a, b) => ([a, b], 2),
        };
        operands.into_iter().take(count)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub varying: Vec<bool>,
    /// The parameters that the formula uses.
    pub parameters: Vec<String>,
    real_functions: Vec<Function>,
    known: HashMap<Node, Id>,
}

impl Graph {
    pub fn insert(&mut self, node: Node) -> Id {
        if let Some(&id) = self.known.get(&node) {
            return id;
        }
        let is_input = matches!(node, Node::Input(_) | Node::Time);
        self.varying.push(is_input || node.operands().any(|operand| self.varying[operand]));
        self.nodes.push(node);
        self.known.insert(node, self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    /// From now on, asking for this input gives that node.
    pub fn substitute(&mut self, input: usize, id: Id) {
        self.known.insert(Node::Input(input), id);
    }

    /// For each node, whether it is or depends on one of the `chosen`.
    pub fn dependents(&self, chosen: impl Fn(Node) -> bool) -> Vec<bool> {
        let mut depends: Vec<bool> = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            depends.push(chosen(node) || node.operands().any(|operand| depends[operand]));
        }
        depends
    }

    /// These nodes and all that they depend on, in order.
    pub fn needed_by(&self, outputs: &[Id]) -> Vec<Id> {
        let mut needed = vec![false; self.nodes.len()];
        outputs.iter().for_each(|&id| needed[id] = true);
        for id in (0..needed.len()).rev() {
            if needed[id] {
                self.nodes[id].operands().for_each(|operand| needed[operand] = true);
            }
        }
        (0..needed.len()).filter(|&id| needed[id]).collect()
    }

    pub fn constant(&mut self, value: impl Into<Wide>) -> Id {
        self.insert(Node::Constant(value.into()))
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.nodes[id] {
            Node::Constant(value) => Some(value.get()),
            _ => None,
        }
    }

    /// Splits a node into a fixed factor and a varying one; `None` stands for 1.
    pub fn factors(&self, id: Id) -> (Option<Id>, Option<Id>) {
        match self.nodes[id] {
            _ if !self.varying[id] => (Some(id), None),
            Node::Multiply(fixed, varying) if !self.varying[fixed] => (Some(fixed), Some(varying)),
            _ => (None, Some(id)),
        }
    }

    fn base_and_exponent(&self, id: Id) -> (Id, f64) {
        match self.nodes[id] {
            Node::Power(base, exponent) => (base, exponent.get()),
            _ => (id, 1.0),
        }
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        if let (Node::Constant(a), Node::Constant(b)) = (self.nodes[a], self.nodes[b]) {
            return self.constant(a + b);
        }
        match (self.value(a), self.value(b)) {
            (Some(0.0), _) => return b,
            (_, Some(0.0)) => return a,
            _ => {}
        }
        let one = self.constant(1.0);
        match (self.factors(a), self.factors(b)) {
            // c·x + d·x = (c + d)·x
            ((c, Some(x)), (d, Some(y))) if x == y => {
                let sum = self.add(c.unwrap_or(one), d.unwrap_or(one));
                self.multiply(sum, x)
            }
            // c·x + c·y = c·(x + y)
            ((Some(c), Some(x)), (Some(d), Some(y))) if c == d => {
                let sum = self.insert(Node::Add(x.min(y), x.max(y)));
                self.multiply(c, sum)
            }
            _ => self.insert(Node::Add(a.min(b), a.max(b))),
        }
    }

    pub fn subtract(&mut self, a: Id, b: Id) -> Id {
        let negated = self.scale(-1.0, b);
        self.add(a, negated)
    }

    pub fn offset(&mut self, shift: f64, id: Id) -> Id {
        let shift = self.constant(shift);
        self.add(shift, id)
    }

    pub fn scale(&mut self, factor: f64, id: Id) -> Id {
        let factor = self.constant(factor);
        self.multiply(factor, id)
    }

    pub fn multiply(&mut self, a: Id, b: Id) -> Id {
        let ((fixed_a, varying_a), (fixed_b, varying_b)) = (self.factors(a), self.factors(b));
        let fixed = match (fixed_a, fixed_b) {
            (Some(a), Some(b)) => Some(self.plain_product(a, b)),
            (a, b) => a.or(b),
        };
        let varying = match (varying_a, varying_b) {
            (Some(a), Some(b))
                if let Some((scale, ratio)) =
                    self.as_smooth_ratio(a, b).or_else(|| self.as_smooth_ratio(b, a)) =>
            {
                let factor = [fixed, scale].into_iter().flatten().reduce(|c, d| self.plain_product(c, d));
                return factor.map_or(ratio, |factor| self.multiply(factor, ratio));
            }
            (Some(a), Some(b)) => Some(match (self.base_and_exponent(a), self.base_and_exponent(b)) {
                ((x, p), (y, q)) if x == y => self.power(x, p + q),
                _ => self.insert(Node::Multiply(a.min(b), a.max(b))),
            }),
            (a, b) => a.or(b),
        };
        let one = self.constant(1.0);
        self.plain_product(fixed.unwrap_or(one), varying.unwrap_or(one))
    }

    /// c and f(c·v)/(c·v), if the factors are f(c·v) and 1/v, and written out they would cancel near zero.
    /// With log(1 + x) for f that is an NFW halo, however it is typed, and with erf a Gaussian cloud.
    fn as_smooth_ratio(&mut self, function: Id, inverse: Id) -> Option<(Option<Id>, Id)> {
        let x = match self.nodes[function] {
            Node::Special(Special::Erf, x, _) => x,
            Node::Apply(Unary::Log, sum) if let Node::Add(a, b) = self.nodes[sum] => {
                [(a, b), (b, a)].into_iter().find(|&(one, _)| self.value(one) == Some(1.0))?.1
            }
            _ => return None,
        };
        let (scale, v) = self.factors(x);
        let ((base, exponent), divisor) = (self.base_and_exponent(v?), self.base_and_exponent(inverse));
        let is_erf = matches!(self.nodes[function], Node::Special(..));
        (divisor == (base, -exponent))
            .then(|| (scale, if is_erf { self.erf_ratio(x) } else { self.insert(Node::LogRatio(x)) }))
    }

    fn plain_product(&mut self, a: Id, b: Id) -> Id {
        if let (Node::Constant(a), Node::Constant(b)) = (self.nodes[a], self.nodes[b]) {
            return self.constant(a * b);
        }
        match (self.value(a), self.value(b)) {
            (Some(0.0), _) | (_, Some(1.0)) => a,
            (_, Some(0.0)) | (Some(1.0), _) => b,
            _ if self.varying[b] => self.insert(Node::Multiply(a, b)),
            _ => self.insert(Node::Multiply(a.min(b), a.max(b))),
        }
    }

    pub fn power(&mut self, base: Id, exponent: f64) -> Id {
        let whole = exponent.fract() == 0.0;
        match (self.nodes[base], self.factors(base)) {
            _ if exponent == 0.0 => self.constant(1.0),
            _ if exponent == 1.0 => base,
            (Node::Constant(value), _) => self.constant(value.power(exponent)),
            // (x^p)^q = x^(pq) on the principal branch if q is whole or x^p is a root.
            (Node::Power(inner, first), _) if whole || first.get().abs() < 1.0 => {
                self.power(inner, first.get() * exponent)
            }
            (_, (Some(fixed), Some(varying))) if whole => {
                let (fixed, varying) = (self.power(fixed, exponent), self.power(varying, exponent));
                self.multiply(fixed, varying)
            }
            _ => self.insert(Node::Power(base, exponent.into())),
        }
    }

    pub fn apply(&mut self, function: Unary, argument: Id) -> Id {
        match (function, self.value(argument)) {
            (Unary::Root, _) => self.power(argument, 0.5),
            (_, Some(value)) => self.constant(function.real()(value)),
            _ => self.insert(Node::Apply(function, argument)),
        }
    }

    pub fn general_power(&mut self, base: Id, exponent: Id) -> Id {
        match self.value(exponent) {
            Some(exponent) => self.power(base, exponent),
            None if !self.varying[base] && !self.varying[exponent] => {
                self.real_call(Function::RealBinary(f64::powf), base, exponent)
            }
            None if !self.varying[exponent] => match self.nodes[base] {
                // So rⁿ needs no root when n is even.
                Node::Power(inner, root) if root.get().abs() < 1.0 => {
                    let exponent = self.scale(root.get(), exponent);
                    self.general_power(inner, exponent)
                }
                _ => self.insert(Node::MemberPower(base, exponent)),
            },
            None => {
                let logarithm = self.apply(Unary::Log, base);
                let product = self.multiply(exponent, logarithm);
                self.apply(Unary::Exp, product)
            }
        }
    }

    pub fn real_call(&mut self, function: Function, a: Id, b: Id) -> Id {
        self.real_functions.push(function);
        self.insert(Node::RealCall(self.real_functions.len() - 1, a, b))
    }

    pub fn divide(&mut self, a: Id, b: Id) -> Id {
        let inverse = self.power(b, -1.0);
        self.multiply(a, inverse)
    }

    /// The values of the `wanted` nodes, which are fixed and include their operands. The rest are NaN.
    pub fn evaluate_fixed(&self, wanted: &[Id], parameters: &[f64], epoch: f64) -> Vec<Wide> {
        let mut values = vec![Wide::from(f64::NAN); self.nodes.len()];
        for &id in wanted {
            values[id] = match self.nodes[id] {
                Node::Constant(value) => value,
                Node::Parameter(index) => parameters[index].into(),
                Node::Epoch => epoch.into(),
                Node::Phase(angle) => values[angle].reduced(),
                Node::Add(a, b) => values[a] + values[b],
                Node::Multiply(a, b) => values[a] * values[b],
                Node::Power(a, exponent) => values[a].power(exponent.get()),
                Node::Apply(function, a) => function.real()(values[a].get()).into(),
                Node::RealCall(index, a, b) => match self.real_functions[index] {
                    Function::RealUnary(function) => function(values[a].get()).into(),
                    Function::RealBinary(function) => function(values[a].get(), values[b].get()).into(),
                    _ => unreachable!("only real functions are stored"),
                },
                _ => unreachable!("the other nodes vary"),
            };
        }
        values
    }
}
