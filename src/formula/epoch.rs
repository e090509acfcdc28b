//! Keeps a member's epoch apart from the time since it.
//!
//! A formula's `t` is the epoch plus the kernel's time. Adding them in the kernel would round away
//! the time within a step. So the epoch is carried through sums and scalings on the host, where it
//! cancels against dates in the formula, and is reduced to a phase inside a sine or cosine.

use super::Unary;
use super::graph::{Graph, Id, Node};

/// The highest power of time that is multiplied out in a phase. Elsewhere none is, since (t − t₀)²
/// would then cancel near t₀.
const HIGHEST_CHIRP: usize = 8;

/// A value as a polynomial in the time since the epoch, plus the rest.
#[derive(Clone)]
struct Split {
    /// The fixed coefficient of each power, from the zeroth.
    powers: Vec<Id>,
    rest: Option<Id>,
}

impl Split {
    fn polynomial(powers: Vec<Id>) -> Self {
        Self { powers, rest: None }
    }

    fn opaque(id: Id) -> Self {
        Self { powers: Vec::new(), rest: Some(id) }
    }

    /// `None` unless it is a polynomial and nothing else.
    fn degree(&self) -> Option<usize> {
        self.rest.is_none().then(|| self.powers.len() - 1)
    }
}

impl Graph {
    /// The same function as `root`, with [`Node::Time`] counting from [`Node::Epoch`], in this `unit` if any.
    pub fn counted_from_epoch(&mut self, root: Id, unit: Option<Id>) -> Id {
        let timed = self.dependents(|node| node == Node::Time);
        let (mut plain, mut as_phase): (Vec<Split>, Vec<Split>) = (Vec::new(), Vec::new());
        for id in 0..=root {
            let both = |split: Split| (split.clone(), split);
            let (split, in_phase) = match self.nodes[id] {
                _ if !self.varying[id] => both(Split::polynomial(vec![id])),
                _ if !timed[id] => both(Split::opaque(id)),
                Node::Time => {
                    let (epoch, one) = (self.insert(Node::Epoch), self.constant(1.0));
                    both(Split::polynomial(vec![epoch, unit.unwrap_or(one)]))
                }
                Node::Apply(wave @ (Unary::Sin | Unary::Cos), angle) => {
                    let mut angle = as_phase[angle].clone();
                    if let Some(offset) = angle.powers.first_mut() {
                        *offset = self.insert(Node::Phase(*offset));
                    }
                    let angle = self.joined(&angle);
                    both(Split::opaque(self.apply(wave, angle)))
                }
                node => {
                    let split = self.expanded(node, &plain, 1).unwrap_or_else(|| self.rebuilt(node, &plain));
                    (split.clone(), self.expanded(node, &as_phase, HIGHEST_CHIRP).unwrap_or(split))
                }
            };
            plain.push(split);
            as_phase.push(in_phase);
        }
        self.joined(&plain[root])
    }

    fn joined(&mut self, split: &Split) -> Id {
        let (zero, time) = (self.constant(0.0), self.insert(Node::Time));
        let moving = split.powers.iter().skip(1).rev().fold(zero, |sum, &coefficient| {
            let sum = self.add(sum, coefficient);
            self.multiply(sum, time)
        });
        let varying = self.add(moving, split.rest.unwrap_or(zero));
        self.add(*split.powers.first().unwrap_or(&zero), varying)
    }

    /// A node from the splits of its operands, if their polynomials carry through it within that degree.
    fn expanded(&mut self, node: Node, splits: &[Split], highest: usize) -> Option<Split> {
        match node {
            Node::Add(a, b) => {
                let (a, b, zero) = (&splits[a], &splits[b], self.constant(0.0));
                let powers = (0..a.powers.len().max(b.powers.len())).map(|power| {
                    let [a, b] = [a, b].map(|split| *split.powers.get(power).unwrap_or(&zero));
                    self.add(a, b)
                });
                let powers = powers.collect();
                Some(Split { powers, rest: a.rest.into_iter().chain(b.rest).reduce(|a, b| self.add(a, b)) })
            }
            Node::Multiply(factor, b) if !self.varying[factor] => Some(Split {
                powers: self.convolved(&[factor], &splits[b].powers),
                rest: splits[b].rest.map(|rest| self.multiply(factor, rest)),
            }),
            Node::Multiply(a, b) if splits[a].degree()? + splits[b].degree()? <= highest => {
                Some(Split::polynomial(self.convolved(&splits[a].powers, &splits[b].powers)))
            }
            Node::Power(base, exponent) => {
                let (base, exponent) = (&splits[base], exponent.get());
                let factors = (2..=highest / base.degree()?).find(|&count| count as f64 == exponent)?;
                let powers = (1..factors)
                    .fold(base.powers.clone(), |product, _| self.convolved(&product, &base.powers));
                Some(Split::polynomial(powers))
            }
            _ => None,
        }
    }

    /// The product of two polynomials.
    pub fn convolved(&mut self, a: &[Id], b: &[Id]) -> Vec<Id> {
        let mut product = vec![self.constant(0.0); a.len() + b.len() - 1];
        for (i, &first) in a.iter().enumerate() {
            for (j, &second) in b.iter().enumerate() {
                let term = self.multiply(first, second);
                product[i + j] = self.add(product[i + j], term);
            }
        }
        product
    }

    /// The same node over its operands as wholes.
    fn rebuilt(&mut self, node: Node, splits: &[Split]) -> Split {
        let operands: Vec<Id> = node.operands().map(|operand| self.joined(&splits[operand])).collect();
        Split::opaque(match node {
            Node::Multiply(..) => self.multiply(operands[0], operands[1]),
            Node::Power(_, exponent) => self.power(operands[0], exponent.get()),
            Node::MemberPower(..) => self.general_power(operands[0], operands[1]),
            Node::LogRatio(_) => self.insert(Node::LogRatio(operands[0])),
            Node::Special(function, ..) => self.special(function, operands[0]),
            Node::Apply(function, _) => self.apply(function, operands[0]),
            _ => unreachable!("no other node depends on time"),
        })
    }
}
