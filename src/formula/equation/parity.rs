//! How a value goes on beyond a wall, where each species is its own mirror image, or minus that.
//!
//! It is found by trying the value on both sides of the walls, with the species given arbitrary values.

use super::form::{Atom, Forms, Leaf, Part};
use super::reader::Vocabulary;
use super::sampler::{Sampler, noise};
use crate::formula::graph::Id;

/// Whether it changes sign across the walls of each axis.
pub(super) type Odd = [bool; 3];

pub(super) struct Parities<'a> {
    vocabulary: &'a Vocabulary<'a>,
    known: Vec<(Id, [Option<bool>; 3], Odd)>,
}

impl<'a> Parities<'a> {
    pub fn new(vocabulary: &'a Vocabulary<'a>) -> Self {
        Self { vocabulary, known: Vec::new() }
    }

    pub fn of_species(&self) -> Odd {
        std::array::from_fn(|axis| {
            axis < self.vocabulary.domain.lengths.len() && self.vocabulary.domain.is_odd == Some(true)
        })
    }

    pub fn of_part(&mut self, forms: &Forms, part: &Part) -> Odd {
        let own = match part.atom {
            _ if self.vocabulary.domain.is_odd.is_none() => return [false; 3],
            Atom::One => [false; 3],
            Atom::Channel(_) => self.of_species(),
            Atom::Node(node) => self.of_node(forms, node).1,
        };
        std::array::from_fn(|axis| own[axis] ^ (part.orders[axis] % 2 == 1))
    }

    /// Its true parity, where it has one, and the one that it is given. That is the same, or else what it
    /// would be if the coefficients were mirrored too, or else even.
    pub fn of_node(&mut self, forms: &Forms, node: Id) -> ([Option<bool>; 3], Odd) {
        if let Some(&(_, exact, given)) = self.known.iter().find(|known| known.0 == node) {
            return (exact, given);
        }
        let (sampler, dimensions) = (Sampler::new(forms, vec![node]), self.vocabulary.domain.lengths.len());
        let of_leaf = |leaf: &Leaf| match leaf {
            Leaf::Field(form) if sampler.needs_leaf(|needed| needed == leaf) => {
                self.of_part(forms, &form.0[0])
            }
            _ => [false; 3],
        };
        let leaves: Vec<Odd> = forms.leaves.iter().map(of_leaf).collect();
        let [exact, mirrored] = [false, true].map(|mirrors_place| {
            [0, 1, 2].map(|axis| match self.vocabulary.domain.is_odd {
                Some(_) if axis < dimensions => self.tried(&sampler, node, &leaves, axis, mirrors_place),
                _ => Some(false),
            })
        });
        let given = [0, 1, 2].map(|axis| exact[axis].or(mirrored[axis]).unwrap_or(false));
        self.known.push((node, exact, given));
        (exact, given)
    }

    fn tried(
        &self,
        sampler: &Sampler,
        node: Id,
        leaves: &[Odd],
        axis: usize,
        mirrors_place: bool,
    ) -> Option<bool> {
        let (Vocabulary { domain, shared, .. }, arbitrary) =
            (self.vocabulary, |seed: usize, index: usize| 0.5 + 0.3 * noise(seed as f64, index));
        let value = |(index, name): (usize, &String)| {
            shared.iter().find(|(known, _)| known == name).map_or(arbitrary(9, index), |known| known.1)
        };
        let mut values =
            sampler.prepared(&sampler.parameters().iter().enumerate().map(value).collect::<Vec<f64>>());
        let (mut is_even, mut is_odd) = (true, true);
        for (trial, (wall, depth)) in
            [(0.0, 0.013), (1.0, -0.017), (0.0, 0.11), (1.0, -0.13)].into_iter().enumerate()
        {
            let [inside, outside] = [1.0, -1.0].map(|side| {
                let share = wall + depth * if mirrors_place { 1.0 } else { side };
                sampler.at(&mut values, arbitrary(8, trial), |index, leaf, _| match *leaf {
                    Leaf::Coordinate(own) => {
                        domain.origin[own]
                            + domain.lengths[own] * if own == axis { share } else { arbitrary(trial, index) }
                    }
                    _ => arbitrary(trial, index) * if leaves[index][axis] { side } else { 1.0 },
                });
                values[node]
            });
            let noise = 1e-9 * inside.abs().max(outside.abs()) + 1e-14;
            (is_even, is_odd) =
                (is_even && (inside - outside).abs() <= noise, is_odd && (inside + outside).abs() <= noise);
        }
        // What vanishes near both walls suits either.
        if is_even && is_odd { self.vocabulary.domain.is_odd } else { (is_even || is_odd).then_some(is_odd) }
    }
}
