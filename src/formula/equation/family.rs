//! Recognises uₜ = d·Δu + V·u + W·uᵖ, however it is typed.

use super::compiled::ParabolicTerms;
use super::form::{Atom, Form, Forms, Leaf, Part};
use super::sampler::Sampler;
use crate::formula::graph::{Id, Node};

const HIGHEST_POWER: usize = 16;

impl Forms {
    /// For the right-hand side of one real species.
    pub fn family(&mut self, rate: &Form, dimensions: usize) -> Option<ParabolicTerms> {
        let (derivatives, reaction) = rate.parted(Part::is_derivative);
        let diffusion = derivatives.0.first().map_or(self.number(0.0, 0.0), |part| part.coefficient);
        let is_curvature = |part: &Part| {
            let is_second = part.orders.contains(&2) && part.orders.iter().sum::<u8>() == 2;
            is_second && (part.atom, part.coefficient) == (Atom::Channel(0), diffusion)
        };
        if !derivatives.0.iter().all(is_curvature) || ![0, dimensions].contains(&derivatives.0.len()) {
            return None;
        }
        let (species, reaction) = (self.of_channel(0), self.nodes(&reaction)[0]);
        let u = self.nodes(&species)[0];
        let mut powers = self.polynomial(reaction, u)?;
        powers.resize(powers.len().max(2), self.graph.constant(0.0));
        let higher: Vec<usize> = (2..powers.len()).filter(|&power| !self.is_zero(powers[power])).collect();
        let power = higher.first().copied().unwrap_or(1);
        let terms = vec![powers[1], powers[power], diffusion[0]];
        (self.is_zero(powers[0]) && higher.len() <= 1)
            .then(|| ParabolicTerms { terms: Sampler::new(self, terms), power: power as u32 })
    }

    /// The coefficient of each power of `u`, if they depend on the place alone.
    fn polynomial(&mut self, root: Id, u: Id) -> Option<Vec<Id>> {
        let changes = self.depending(true, |leaf| matches!(leaf, Leaf::Field(_)));
        let mut found: Vec<Vec<Id>> = vec![Vec::new(); changes.len()];
        let [zero, one] = self.number(0.0, 1.0);
        for id in self.graph.needed_by(&[root]) {
            found[id] = match self.graph.nodes[id] {
                _ if !changes[id] => vec![id],
                _ if id == u => vec![zero, one],
                Node::Add(a, b) => {
                    let term = |id: Id, power: usize| found[id].get(power).copied().unwrap_or(zero);
                    (0..found[a].len().max(found[b].len()))
                        .map(|power| self.graph.add(term(a, power), term(b, power)))
                        .collect()
                }
                Node::Multiply(a, b) => self.graph.convolved(&found[a], &found[b]),
                Node::Power(base, exponent) => {
                    let count = (2..=HIGHEST_POWER / (found[base].len() - 1))
                        .find(|&count| count as f64 == exponent.get())?;
                    (1..count)
                        .fold(found[base].clone(), |product, _| self.graph.convolved(&product, &found[base]))
                }
                _ => return None,
            };
            if found[id].len() > HIGHEST_POWER + 1 {
                return None;
            }
        }
        Some(found.swap_remove(root))
    }
}
