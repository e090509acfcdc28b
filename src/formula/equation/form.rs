//! An expression as a sum of derivatives with constant coefficients, of species and of values on the grid.

use std::convert::identity;

use crate::formula::Unary;
use crate::formula::graph::{Graph, Id, Node};

pub(super) const HIGHEST_ORDER: u8 = 12;
/// Nested derivatives and powers grow exponentially, so they are stopped as they are read.
const MAX_NODES: usize = 30_000;

/// How often a derivative is taken along each axis.
pub(crate) type Orders = [u8; 3];
/// The real and the imaginary part.
pub(super) type Pair = [Id; 2];

/// What a part is a derivative of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Atom {
    One,
    Channel(usize),
    /// A real node that varies, and has no fixed factor.
    Node(Id),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Part {
    pub atom: Atom,
    pub orders: Orders,
    /// Fixed.
    pub coefficient: Pair,
}

/// No two parts have the same atom and orders, and none is known to be zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Form(pub Vec<Part>);

/// What an input of the graph stands for.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Leaf {
    Coordinate(usize),
    /// With its seed.
    Noise(Id),
    /// One of the fields that come as arrays.
    Given(usize),
    /// A real sum that is taken from Fourier space.
    Field(Form),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Forms {
    pub graph: Graph,
    pub leaves: Vec<Leaf>,
    /// For each channel, that of its conjugate.
    pub conjugates: Vec<usize>,
    /// Between walls, a field may only be a sum of parts that have one parity.
    pub has_walls: bool,
}

impl Part {
    pub fn is_channel(&self) -> bool {
        matches!(self.atom, Atom::Channel(_))
    }

    pub fn is_derivative(&self) -> bool {
        self.orders != [0; 3]
    }
}

impl Form {
    /// The parts that are `chosen`, and the others.
    pub fn parted(&self, chosen: impl Fn(&Part) -> bool) -> (Self, Self) {
        let (chosen, others) = self.0.iter().partition(|part| chosen(part));
        (Self(chosen), Self(others))
    }
}

impl Forms {
    /// An error is the cause, for the reader to show at its place.
    pub fn require_room(&self) -> Result<(), String> {
        match self.graph.nodes.len() > MAX_NODES {
            true => {
                Err(format!("multiplied out, this has more terms than the limit of {MAX_NODES}; simplify it"))
            }
            false => Ok(()),
        }
    }

    pub fn leaf(&mut self, leaf: Leaf) -> Id {
        let index = self.leaves.iter().position(|known| *known == leaf).unwrap_or_else(|| {
            self.leaves.push(leaf);
            self.leaves.len() - 1
        });
        self.graph.insert(Node::Input(index))
    }

    /// For each node, whether it depends on a leaf that is `chosen`, or on time if that is asked for.
    pub fn depending(&self, on_time: bool, chosen: impl Fn(&Leaf) -> bool) -> Vec<bool> {
        self.graph.dependents(|node| match node {
            Node::Input(index) => chosen(&self.leaves[index]),
            node => on_time && node == Node::Time,
        })
    }

    /// Whether a form inherits a property from the species of this `channel`. A node does if `of_node` says so from the
    /// nodes before it, and a sum if `all` of its parts do, or else if any does.
    fn inherits(&self, form: &Form, channel: usize, all: bool, of_node: fn(Node, &[bool]) -> bool) -> bool {
        let of_form = |form: &Form, nodes: &[bool]| {
            let mut parts = form.0.iter().map(|part| match part.atom {
                Atom::One => false,
                Atom::Channel(own) => own == channel || own == self.conjugates[channel],
                Atom::Node(node) => nodes[node],
            });
            if all { parts.all(identity) } else { parts.any(identity) }
        };
        let mut nodes: Vec<bool> = Vec::with_capacity(self.graph.nodes.len());
        for &node in &self.graph.nodes {
            nodes.push(match node {
                Node::Input(leaf) => matches!(&self.leaves[leaf], Leaf::Field(form) if of_form(form, &nodes)),
                _ => of_node(node, &nodes),
            });
        }
        of_form(form, &nodes)
    }

    /// Whether a form depends on the species of this `channel`.
    pub fn involves(&self, form: &Form, channel: usize) -> bool {
        self.inherits(form, channel, false, |node, nodes| node.operands().any(|operand| nodes[operand]))
    }

    /// Whether every term of a form has the species of this `channel` as a factor.
    pub fn vanishes_with(&self, form: &Form, channel: usize) -> bool {
        self.inherits(form, channel, true, |node, nodes| match node {
            Node::Add(a, b) => nodes[a] && nodes[b],
            Node::Multiply(a, b) => nodes[a] || nodes[b],
            Node::Power(base, exponent) => nodes[base] && exponent.get() > 0.0,
            Node::Apply(Unary::Abs | Unary::Sin, x) => nodes[x],
            _ => false,
        })
    }

    pub fn number(&mut self, re: f64, im: f64) -> Pair {
        [re, im].map(|part| self.graph.constant(part))
    }

    pub fn is_zero(&self, id: Id) -> bool {
        self.graph.value(id) == Some(0.0)
    }

    pub fn times(&mut self, [a, b]: Pair, [c, d]: Pair) -> Pair {
        let [ac, bd, ad, bc] = [(a, c), (b, d), (a, d), (b, c)].map(|(x, y)| self.graph.multiply(x, y));
        [self.graph.subtract(ac, bd), self.graph.add(ad, bc)]
    }

    pub fn sum(&mut self, parts: impl IntoIterator<Item = Part>) -> Form {
        let mut sum: Vec<Part> = Vec::new();
        for part in parts {
            match sum.iter_mut().find(|known| (known.atom, known.orders) == (part.atom, part.orders)) {
                Some(known) => {
                    known.coefficient =
                        [0, 1].map(|at| self.graph.add(known.coefficient[at], part.coefficient[at]))
                }
                None => sum.push(part),
            }
        }
        sum.retain(|part| !part.coefficient.iter().all(|&id| self.is_zero(id)));
        Form(sum)
    }

    pub fn add(&mut self, a: &Form, b: &Form) -> Form {
        self.sum(a.0.iter().chain(&b.0).copied())
    }

    pub fn scaled(&mut self, factor: Pair, form: &Form) -> Form {
        let scale = |&part: &Part| Part { coefficient: self.times(factor, part.coefficient), ..part };
        let parts: Vec<Part> = form.0.iter().map(scale).collect();
        self.sum(parts)
    }

    pub fn of_channel(&mut self, channel: usize) -> Form {
        Form(vec![Part { atom: Atom::Channel(channel), orders: [0; 3], coefficient: self.number(1.0, 0.0) }])
    }

    pub fn of_nodes(&mut self, nodes: Pair) -> Form {
        let [one, zero] = self.number(1.0, 0.0);
        let parts = [0, 1].map(|at| {
            let (fixed, varying) = self.graph.factors(nodes[at]);
            let coefficient = [0, 1].map(|part| if part == at { fixed.unwrap_or(one) } else { zero });
            Part { atom: varying.map_or(Atom::One, Atom::Node), orders: [0; 3], coefficient }
        });
        self.sum(parts)
    }

    pub fn of_real(&mut self, node: Id) -> Form {
        let zero = self.graph.constant(0.0);
        self.of_nodes([node, zero])
    }

    pub fn conjugate(&mut self, form: &Form) -> Form {
        let conjugate = |&Part { atom, orders, coefficient: [re, im] }: &Part| Part {
            atom: if let Atom::Channel(channel) = atom {
                Atom::Channel(self.conjugates[channel])
            } else {
                atom
            },
            orders,
            coefficient: [re, self.graph.scale(-1.0, im)],
        };
        Form(form.0.iter().map(conjugate).collect())
    }

    pub fn real_part(&mut self, form: &Form) -> Form {
        let (paired, mut real) =
            form.parted(|part| matches!(part.atom, Atom::Channel(own) if self.conjugates[own] != own));
        let half @ [_, zero] = self.number(0.5, 0.0);
        real.0.iter_mut().for_each(|part| part.coefficient[1] = zero);
        let paired = self.scaled(half, &paired);
        let mirrored = self.conjugate(&paired);
        self.sum([real.0, paired.0, mirrored.0].concat())
    }

    pub fn imaginary_part(&mut self, form: &Form) -> Form {
        let minus_i = self.number(0.0, -1.0);
        let turned = self.scaled(minus_i, form);
        self.real_part(&turned)
    }

    /// Its value on the grid.
    pub fn nodes(&mut self, form: &Form) -> Pair {
        let (derivatives, plain) = form.parted(Part::is_derivative);
        // Each field costs a transform, so derivatives go together, and the species are kept for all to share.
        let mut groups: Vec<Form> = plain.0.iter().map(|&part| Form(vec![part])).collect();
        let parity = |part: &Part| {
            self.has_walls.then(|| (part.orders.map(|order| order % 2), part.is_channel(), part.atom))
        };
        let mut left = derivatives;
        while let Some(key) = left.0.first().map(parity) {
            let (group, others) = left.parted(|part| parity(part) == key);
            groups.push(group);
            left = others;
        }
        let zero = self.number(0.0, 0.0);
        groups.iter().fold(zero, |sum, group| {
            let value = self.group_nodes(group);
            [0, 1].map(|at| self.graph.add(sum[at], value[at]))
        })
    }

    fn group_nodes(&mut self, group: &Form) -> Pair {
        let (first, one) = (group.0[0], self.number(1.0, 0.0));
        let is_uniform = group.0.iter().all(|part| part.coefficient == first.coefficient);
        let factor = if is_uniform { first.coefficient } else { one };
        let bare = Form(
            group
                .0
                .iter()
                .map(|&part| if is_uniform { Part { coefficient: one, ..part } } else { part })
                .collect(),
        );
        let value = match first.atom {
            Atom::One => one,
            Atom::Node(node) if !first.is_derivative() => [node, one[1]],
            _ => [self.real_part(&bare), self.imaginary_part(&bare)]
                .map(|real| if real.0.is_empty() { one[1] } else { self.leaf(Leaf::Field(real)) }),
        };
        self.times(factor, value)
    }

    /// What depends on the place and the time alone is differentiated exactly, and the rest in Fourier space.
    pub fn derivative(&mut self, form: &Form, axis: usize) -> Result<Form, String> {
        self.require_room()?;
        let is_sampled = self.depending(false, |leaf| !matches!(leaf, Leaf::Coordinate(_)));
        let mut parts: Vec<Part> = Vec::new();
        for &(mut part) in &form.0 {
            match part.atom {
                Atom::One => {}
                Atom::Node(node) if !is_sampled[node] => {
                    let rate = |leaf: &Leaf| self.graph.constant(f64::from(*leaf == Leaf::Coordinate(axis)));
                    let rates: Vec<Id> = self.leaves.iter().map(rate).collect();
                    let slope = self.graph.derivatives(&[node], &rates, None)[0];
                    let slope = self.of_real(slope);
                    parts.extend(self.scaled(part.coefficient, &slope).0);
                }
                _ if part.orders[axis] == HIGHEST_ORDER => {
                    return Err(format!("a derivative can be of order {HIGHEST_ORDER} at most"));
                }
                _ => {
                    part.orders[axis] += 1;
                    parts.push(part);
                }
            }
        }
        Ok(self.sum(parts))
    }
}
