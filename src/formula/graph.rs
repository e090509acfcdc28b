//! Expressions as a graph that stores each subexpression once and simplifies as it grows.
//!
//! A node is *varying* if it depends on a coordinate or on time. The others are worked out once
//! per member, so products keep their fixed factor outermost, where it merges with the next.

use std::collections::HashMap;

use super::{Function, Unary};

/// A node's position. Operands always come before the nodes that use them.
pub(super) type Id = usize;

/// An f64 compared by its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Bits(u64);

impl Bits {
    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Constant(Bits),
    Parameter(usize),
    Coordinate(usize),
    Time,
    Add(Id, Id),
    /// If only one factor varies, it is the second.
    Multiply(Id, Id),
    Power(Id, Bits),
    Apply(Unary, Id),
    /// An index into `Graph::real_functions`, and arguments that do not vary.
    RealCall(usize, Id, Id),
}

#[derive(Debug, Default)]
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
        self.varying.push(match node {
            Node::Constant(_) | Node::Parameter(_) | Node::RealCall(..) => false,
            Node::Coordinate(_) | Node::Time => true,
            Node::Add(a, b) | Node::Multiply(a, b) => self.varying[a] || self.varying[b],
            Node::Power(a, _) | Node::Apply(_, a) => self.varying[a],
        });
        self.nodes.push(node);
        self.known.insert(node, self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::Constant(Bits(value.to_bits())))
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
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => return self.constant(a + b),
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
            (Some(a), Some(b)) => Some(match (self.base_and_exponent(a), self.base_and_exponent(b)) {
                ((x, p), (y, q)) if x == y => self.power(x, p + q),
                _ => self.insert(Node::Multiply(a.min(b), a.max(b))),
            }),
            (a, b) => a.or(b),
        };
        let one = self.constant(1.0);
        self.plain_product(fixed.unwrap_or(one), varying.unwrap_or(one))
    }

    fn plain_product(&mut self, a: Id, b: Id) -> Id {
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => self.constant(a * b),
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
            (Node::Constant(value), _) => self.constant(value.get().powf(exponent)),
            // (x^p)^q = x^(pq) on the principal branch if q is whole or x^p is a root.
            (Node::Power(inner, first), _) if whole || first.get().abs() < 1.0 => {
                self.power(inner, first.get() * exponent)
            }
            (_, (Some(fixed), Some(varying))) if whole => {
                let (fixed, varying) = (self.power(fixed, exponent), self.power(varying, exponent));
                self.multiply(fixed, varying)
            }
            _ => self.insert(Node::Power(base, Bits(exponent.to_bits()))),
        }
    }

    pub fn apply(&mut self, function: Unary, argument: Id) -> Id {
        match (function, self.value(argument)) {
            (_, Some(value)) => self.constant(function.real()(value)),
            (Unary::Root, _) => self.power(argument, 0.5),
            _ => self.insert(Node::Apply(function, argument)),
        }
    }

    pub fn general_power(&mut self, base: Id, exponent: Id) -> Id {
        match self.value(exponent) {
            Some(exponent) => self.power(base, exponent),
            None if !self.varying[base] && !self.varying[exponent] => {
                self.real_call(Function::RealBinary(f64::powf), base, exponent)
            }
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

    /// Fills `values` with every node that does not vary; the others become NaN.
    pub fn evaluate_fixed(&self, parameters: &[f64], values: &mut Vec<f64>) {
        values.clear();
        for (&node, &varying) in self.nodes.iter().zip(&self.varying) {
            values.push(match node {
                Node::Constant(value) => value.get(),
                Node::Parameter(index) => parameters[index],
                Node::Add(a, b) if !varying => values[a] + values[b],
                Node::Multiply(a, b) if !varying => values[a] * values[b],
                Node::Power(a, exponent) if !varying => values[a].powf(exponent.get()),
                Node::Apply(function, a) if !varying => function.real()(values[a]),
                Node::RealCall(index, a, b) => match self.real_functions[index] {
                    Function::RealUnary(function) => function(values[a]),
                    Function::RealBinary(function) => function(values[a], values[b]),
                    _ => unreachable!("only real functions are stored"),
                },
                _ => f64::NAN,
            });
        }
    }
}
