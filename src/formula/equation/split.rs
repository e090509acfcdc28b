//! Splits right-hand sides into their linear parts and the rest, and plans the transforms that the rest needs.

use super::compiled::{Equations, Operand, Round, Term};
use super::form::{Atom, Form, Forms, Leaf, Part};
use super::parity::{Odd, Parities};
use super::reader::Vocabulary;
use super::sampler::Sampler;
use super::text::Printer;
use crate::error::{Result, require};
use crate::formula::graph::{Id, Node};
use crate::formula::lower::Lowering;
use crate::formula::{Forcing, Formula, Recipe, Tape};
use crate::sorting::{sort, sort_by_key};

const MAX_OPS: usize = 4000;
const MAX_TRANSFORMS: usize = 128;

/// A formula for a species' start: its real part, and its imaginary part if it has one.
pub(crate) fn compile_start(formula: &Formula, vocabulary: &Vocabulary) -> Result<Sampler> {
    let mut forms = Forms::default();
    let form = forms.read(formula, vocabulary, None)?;
    let [re, im] = forms.nodes(&form);
    let sampler = Sampler::new(&forms, if forms.is_zero(im) { vec![re] } else { vec![re, im] });
    require!(
        !sampler.needs_leaf(|leaf| matches!(leaf, Leaf::Field(_))),
        "a start cannot have a derivative of noise"
    );
    Ok(sampler)
}

/// `species` says which are known to be complex. So is any whose rate turns out to be.
pub(crate) fn compile_equations(
    rates: &[&Formula],
    mut species: Vec<bool>,
    vocabulary: &Vocabulary,
) -> Result<Equations> {
    loop {
        let mut forms = Forms { has_walls: vocabulary.domain.is_odd.is_some(), ..Forms::default() };
        let (mut firsts, mut names): (Vec<usize>, Vec<String>) = (Vec::new(), Vec::new());
        for (name, &is_complex) in vocabulary.species.iter().zip(&species) {
            let first = names.len();
            firsts.push(first);
            forms.conjugates.extend(if is_complex { vec![first + 1, first] } else { vec![first] });
            names.extend([name.to_string()].into_iter().chain(is_complex.then(|| format!("conj({name})"))));
        }
        let read = |formula: &&Formula| forms.read(formula, vocabulary, Some(&firsts));
        let rates = rates.iter().map(read).collect::<Result<Vec<Form>>>()?;
        match (0..rates.len()).find(|&own| !species[own] && !forms.imaginary_part(&rates[own]).0.is_empty()) {
            Some(own) => species[own] = true,
            None => {
                return Planner {
                    forms,
                    parities: Parities::new(vocabulary),
                    fields: Vec::new(),
                    outputs: Vec::new(),
                }
                .plan(&rates, species, &firsts, &names, vocabulary);
            }
        }
    }
}

struct Planner<'a> {
    forms: Forms,
    parities: Parities<'a>,
    /// The leaves that are taken to the grid, and the nodes that are taken back, each with its round.
    fields: Vec<(usize, usize)>,
    outputs: Vec<(usize, Id, Odd)>,
}

impl Planner<'_> {
    /// With as few nodes to transform as there can be. Also returns whether a part breaks the walls' parity.
    /// Such a part is worked out on the grid, and goes on beyond the walls as the species do.
    fn gathered(&mut self, rate: &Form) -> (Form, bool) {
        let (required, has_walls) = (self.parities.of_species(), self.forms.has_walls);
        let mut kept: Vec<Part> = Vec::new();
        let mut groups: Vec<([u8; 3], Vec<Part>)> = Vec::new();
        for &part in &rate.0 {
            let (is_node, fits) =
                (matches!(part.atom, Atom::Node(_)), self.parities.of_part(&self.forms, &part) == required);
            let (orders, part) = match is_node && (!has_walls || !part.is_derivative()) {
                true => (part.orders, Part { orders: [0; 3], ..part }),
                false if fits => {
                    kept.push(part);
                    continue;
                }
                false => ([0; 3], part),
            };
            match groups.iter_mut().find(|group| group.0 == orders) {
                Some(group) => group.1.push(part),
                None => groups.push((orders, vec![part])),
            }
        }
        for (orders, parts) in groups {
            let nodes = self.forms.nodes(&Form(parts));
            kept.extend(self.forms.of_nodes(nodes).0.into_iter().map(|part| Part { orders, ..part }));
        }
        // Under Dirichlet's condition even a constant must go by the grid.
        if required[0]
            && let Some(part) = kept.iter_mut().find(|part| part.atom == Atom::One)
        {
            let (place, zero) = (self.forms.leaf(Leaf::Coordinate(0)), self.forms.graph.constant(0.0));
            let nothing = self.forms.graph.insert(Node::Multiply(zero, place));
            part.atom = Atom::Node(self.forms.graph.offset(1.0, nothing));
        }
        let breaks = kept.iter().any(|part| match part.atom {
            Atom::Node(node) if has_walls => {
                let exact = self.parities.of_node(&self.forms, node).0;
                exact.contains(&None) || (!part.is_derivative() && exact != required.map(Some))
            }
            _ => false,
        });
        (self.forms.sum(kept), breaks)
    }

    /// The output that a part needs, if any.
    fn output_of(&mut self, part: &Part) -> Option<(Id, Odd)> {
        let Atom::Node(node) = part.atom else { return None };
        Some((
            node,
            if part.is_derivative() {
                self.parities.of_node(&self.forms, node).1
            } else {
                self.parities.of_species()
            },
        ))
    }

    /// Lists all that a sum needs, and returns the rounds after which it is known.
    fn schedule(&mut self, form: &Form) -> usize {
        let outputs: Vec<(Id, Odd)> = form.0.iter().filter_map(|part| self.output_of(part)).collect();
        let mut rounds = 0;
        for (node, odd) in outputs {
            if self.outputs.iter().all(|known| (known.1, known.2) != (node, odd)) {
                let round = self
                    .forms
                    .graph
                    .needed_by(&[node])
                    .into_iter()
                    .filter_map(|id| self.schedule_leaf(id))
                    .max();
                self.outputs.push((round.unwrap_or(0), node, odd));
            }
            rounds = self
                .outputs
                .iter()
                .filter(|known| known.1 == node)
                .fold(rounds, |rounds, known| rounds.max(known.0 + 1));
        }
        rounds
    }

    /// The round of a node, if it is a field.
    fn schedule_leaf(&mut self, id: Id) -> Option<usize> {
        let Node::Input(leaf) = self.forms.graph.nodes[id] else { return None };
        let Leaf::Field(form) = self.forms.leaves[leaf].clone() else { return None };
        if self.fields.iter().all(|known| known.1 != leaf) {
            let round = self.schedule(&form);
            self.fields.push((round, leaf));
        }
        self.fields.iter().find(|known| known.1 == leaf).map(|known| known.0)
    }

    fn terms(&mut self, form: &Form, goes_to_grid: bool, slots: &mut Vec<Id>) -> Vec<Term> {
        let term = |part: &Part| {
            let (output, unit) = (self.output_of(part), self.forms.number(0.0, 1.0));
            let turns = part.orders.iter().sum::<u8>() % 4;
            slots.extend(
                (0..turns).fold(part.coefficient, |coefficient, _| self.forms.times(unit, coefficient)),
            );
            let operand =
                match (part.atom, self.outputs.iter().position(|known| Some((known.1, known.2)) == output)) {
                    (_, Some(output)) => Operand::Output(output),
                    (Atom::Channel(channel), _) => Operand::Channel(channel),
                    _ => Operand::One,
                };
            Term {
                operand,
                orders: part.orders,
                slot: slots.len() - 2,
                meets_grid: goes_to_grid || output.is_some(),
            }
        };
        form.0.iter().map(term).collect()
    }

    /// The largest nodes that depend on the place alone, which need working out only once.
    fn fixed_fields(&self) -> Vec<Id> {
        let (graph, changes) =
            (&self.forms.graph, self.forms.depending(true, |leaf| matches!(leaf, Leaf::Field(_))));
        let outputs: Vec<Id> = self.outputs.iter().map(|output| output.1).collect();
        let users = graph.needed_by(&outputs).into_iter().filter(|&id| changes[id]);
        let mut fixed: Vec<Id> = users.flat_map(|id| graph.nodes[id].operands()).chain(outputs).collect();
        fixed.retain(|&id| graph.varying[id] && !changes[id]);
        sort(&mut fixed);
        fixed.dedup();
        fixed
    }

    /// Numbers the graph's inputs as the tapes have them, after which its forms mean nothing.
    fn rounds(&mut self, fixed: &[Id], slots: &mut Vec<Id>) -> Vec<Round> {
        let Self { forms: Forms { graph, .. }, fields, outputs, .. } = self;
        for node in &mut graph.nodes {
            if let Node::Input(leaf) = node {
                *leaf = fields.iter().position(|known| known.1 == *leaf).unwrap_or(usize::MAX);
            }
        }
        (fields.len()..).zip(fixed).for_each(|(input, &id)| graph.nodes[id] = Node::Input(input));
        let round = |round: usize| {
            let inputs = fields.partition_point(|field| field.0 < round)
                ..fields.partition_point(|field| field.0 <= round);
            let own = outputs.partition_point(|output| output.0 < round)
                ..outputs.partition_point(|output| output.0 <= round);
            let nodes: Vec<Id> = outputs[own.clone()].iter().map(|output| output.1).collect();
            let (ops, outputs) = Lowering::run(graph, slots, &nodes, true);
            let tape = Tape { inputs: fields.len() + fixed.len(), slots: slots.len(), ops, outputs };
            Round { inputs, outputs: own, tape: tape.without_dead_ops() }
        };
        (0..outputs.last().map_or(0, |last| last.0 + 1)).map(round).collect()
    }

    fn plan(
        mut self,
        rates: &[Form],
        species: Vec<bool>,
        firsts: &[usize],
        names: &[String],
        vocabulary: &Vocabulary,
    ) -> Result<Equations> {
        let is_plain = species == [false] && !self.forms.has_walls;
        let family =
            is_plain.then(|| self.forms.family(&rates[0], vocabulary.domain.lengths.len())).flatten();
        let (mut channels, mut splits): (Vec<(Form, Form)>, _) = (Vec::new(), Vec::new());
        for ((rate, &first), &is_complex) in rates.iter().zip(firsts).zip(&species) {
            let (gathered, breaks) = self.gathered(rate);
            let (linear, rest) = gathered.parted(|part| part.atom == Atom::Channel(first));
            let printer = Printer { forms: &self.forms, vocabulary, names };
            let is_linear =
                |part: &Part| linear.0.iter().any(|own| (own.atom, own.orders) == (part.atom, part.orders));
            // A complex product has been multiplied out in its parts, which nobody would recognise.
            let words = Some(printer.form(&rate.parted(is_linear).1)).filter(|words| !words.contains("im("));
            splits.push((
                printer.form(&linear),
                words.unwrap_or_else(|| "its other terms".to_owned()),
                breaks,
            ));
            let mirrored = is_complex.then(|| (self.forms.conjugate(&linear), self.forms.conjugate(&rest)));
            channels.extend([(linear, rest)].into_iter().chain(mirrored));
        }
        channels.iter().for_each(|(_, rest)| _ = self.schedule(rest));
        sort_by_key(&mut self.fields, |field| field.0);
        sort_by_key(&mut self.outputs, |output| output.0);
        let transforms = self.fields.len() + self.outputs.len();
        require!(
            transforms <= MAX_TRANSFORMS,
            "the equations take {transforms} transforms and the limit is {MAX_TRANSFORMS}"
        );

        let mut slots: Vec<Id> = Vec::new();
        let (linear, rest): (Vec<Vec<Term>>, _) = channels
            .iter()
            .map(|(linear, rest)| {
                (self.terms(linear, false, &mut slots), self.terms(rest, false, &mut slots))
            })
            .unzip();
        let fields = self.fields.clone();
        let input = |(_, leaf): (usize, usize)| match self.forms.leaves[leaf].clone() {
            Leaf::Field(form) => self.terms(&form, true, &mut slots),
            _ => unreachable!("only fields are scheduled"),
        };
        let inputs = fields.into_iter().map(input).collect();
        let has_complex_symbol =
            linear.iter().flatten().any(|term| !self.forms.is_zero(slots[term.slot + 1]));
        let fixed = self.fixed_fields();
        let fixed_fields = Sampler::new(&self.forms, fixed.clone());
        let outputs: Vec<Id> = self.outputs.iter().map(|output| output.1).collect();
        let forcing = Forcing::new(&self.forms.graph, &outputs, &fixed, &mut slots).of_fields();
        let is_proportional =
            firsts.iter().map(|&first| self.forms.vanishes_with(&channels[first].1, first)).collect();
        let involves = |first: usize, other: usize| self.forms.involves(&channels[first].1, other);
        let is_fed_by = firsts
            .iter()
            .map(|&first| firsts.iter().map(|&other| involves(first, other)).collect())
            .collect();
        let (odd, rounds) =
            (self.outputs.iter().map(|output| output.2).collect(), self.rounds(&fixed, &mut slots));
        let ops: usize = rounds.iter().map(|round| round.tape.ops.len()).sum();
        require!(
            ops <= MAX_OPS,
            "the equations take {ops} operations and the limit is {MAX_OPS}; simplify them"
        );
        let (count, recipe) = (slots.len(), Recipe::new(self.forms.graph, slots, 0));
        Ok(Equations {
            names: vocabulary.species.iter().map(|&name| name.to_owned()).collect(),
            species,
            linear,
            rest,
            has_complex_symbol,
            inputs,
            odd,
            rounds,
            fixed_fields,
            forcing,
            is_proportional,
            is_fed_by,
            recipe,
            slots: count,
            family,
            splits,
        })
    }
}
