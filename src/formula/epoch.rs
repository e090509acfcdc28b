//! Keeps a member's epoch apart from the time since it.
//!
//! A formula's `t` is the epoch plus the kernel's time. Adding them in the kernel would round away
//! the time within a step. So the epoch is carried through sums and scalings on the host, where it
//! cancels against dates in the formula, and is reduced to a phase inside a sine or cosine.

use super::Unary;
use super::graph::{Graph, Id, Node};

/// The highest power of time that is multiplied out in a phase.
const HIGHEST_CHIRP: f64 = 8.0;

/// A value as a fixed offset that stems from the epoch, plus the rest.
#[derive(Clone, Copy)]
struct Split {
    offset: Option<Id>,
    rest: Id,
}

impl From<Id> for Split {
    fn from(rest: Id) -> Self {
        Self { offset: None, rest }
    }
}

impl Graph {
    /// The same function as `root`, with [`Node::Time`] counting from [`Node::Epoch`].
    pub fn counted_from_epoch(&mut self, root: Id) -> Id {
        let timed = self.dependents(|node| node == Node::Time);
        let spatial = self.dependents(|node| matches!(node, Node::Coordinate(_)));
        // Multiplying out (t − t₀)² would make it cancel near t₀, so only phases take that form.
        let (mut plain, mut as_phase): (Vec<Split>, Vec<Split>) = (Vec::new(), Vec::new());
        for id in 0..=root {
            let node = self.nodes[id];
            let split = match node {
                _ if !timed[id] => id.into(),
                Node::Apply(wave @ (Unary::Sin | Unary::Cos), angle) => {
                    let Split { offset, rest } = as_phase[angle];
                    let phase = offset.map(|offset| self.insert(Node::Phase(offset)));
                    let angle = self.joined(Split { offset: phase, rest });
                    self.apply(wave, angle).into()
                }
                _ => self.split(node, &plain),
            };
            let in_phase = match node {
                _ if !timed[id] => split,
                Node::Multiply(a, b) if self.varying[a] && !spatial[id] => {
                    self.multiplied_out(as_phase[a], as_phase[b])
                }
                Node::Power(base, exponent) if !spatial[id] && is_chirp(exponent.get()) => {
                    let factor = as_phase[base];
                    (1..exponent.get() as u32).fold(factor, |product, _| self.multiplied_out(product, factor))
                }
                Node::Add(..) | Node::Multiply(..) => self.split(node, &as_phase),
                _ => split,
            };
            plain.push(split);
            as_phase.push(in_phase);
        }
        self.joined(plain[root])
    }

    fn joined(&mut self, Split { offset, rest }: Split) -> Id {
        offset.map_or(rest, |offset| self.add(offset, rest))
    }

    /// A node that depends on time, from the splits of its operands.
    fn split(&mut self, node: Node, splits: &[Split]) -> Split {
        match node {
            Node::Time => Split { offset: Some(self.insert(Node::Epoch)), rest: self.insert(Node::Time) },
            Node::Add(a, b) => {
                let (a, b) = if self.varying[a] { (a, b) } else { (b, a) };
                let (first, second) = (splits[a], splits[b]);
                match (first.offset, second.offset) {
                    (Some(offset), _) if !self.varying[b] => {
                        Split { offset: Some(self.add(offset, b)), ..first }
                    }
                    (Some(one), Some(other)) => {
                        Split { offset: Some(self.add(one, other)), rest: self.add(first.rest, second.rest) }
                    }
                    (one, other) => Split { offset: one.or(other), rest: self.add(first.rest, second.rest) },
                }
            }
            Node::Multiply(factor, b) if !self.varying[factor] => Split {
                offset: splits[b].offset.map(|offset| self.multiply(factor, offset)),
                rest: self.multiply(factor, splits[b].rest),
            },
            Node::Multiply(a, b) => {
                let (a, b) = (self.joined(splits[a]), self.joined(splits[b]));
                self.multiply(a, b).into()
            }
            Node::Power(base, exponent) => {
                let base = self.joined(splits[base]);
                self.power(base, exponent.get()).into()
            }
            Node::MemberPower(base, exponent) => {
                let base = self.joined(splits[base]);
                self.general_power(base, exponent).into()
            }
            Node::LogRatio(argument) => {
                let argument = self.joined(splits[argument]);
                self.insert(Node::LogRatio(argument)).into()
            }
            Node::Apply(function, argument) => {
                let argument = self.joined(splits[argument]);
                self.apply(function, argument).into()
            }
            _ => unreachable!("no other node depends on time"),
        }
    }

    fn multiplied_out(&mut self, a: Split, b: Split) -> Split {
        let (Some(first), Some(second)) = (a.offset, b.offset) else {
            let (a, b) = (self.joined(a), self.joined(b));
            return self.multiply(a, b).into();
        };
        let terms = [(first, b.rest), (second, a.rest), (a.rest, b.rest)].map(|(x, y)| self.multiply(x, y));
        let linear = self.add(terms[0], terms[1]);
        Split { offset: Some(self.multiply(first, second)), rest: self.add(linear, terms[2]) }
    }
}

fn is_chirp(exponent: f64) -> bool {
    exponent.fract() == 0.0 && (2.0..=HIGHEST_CHIRP).contains(&exponent)
}
