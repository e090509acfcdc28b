//! Forms in words, for the summary.

use super::form::{Atom, Form, Forms, Leaf, Pair, Part};
use super::reader::{AXES, Vocabulary};
use crate::formula::function::Special;
use crate::formula::graph::{Id, Node};

/// Longer text is cut short, since a graph that shares its parts can be exponentially long written out.
const LONGEST: usize = 200;

pub(super) struct Printer<'a> {
    pub forms: &'a Forms,
    pub vocabulary: &'a Vocabulary<'a>,
    /// For each channel.
    pub names: &'a [String],
}

fn sum(terms: impl IntoIterator<Item = String>) -> String {
    let join = |sum: String, term: String| match term.strip_prefix('-') {
        Some(rest) => format!("{sum} - {rest}"),
        None => format!("{sum} + {term}"),
    };
    terms.into_iter().reduce(join).unwrap_or_else(|| "0".to_owned())
}

/// In brackets if, outside its own brackets, it has one of these operators.
fn bracketed(text: &str, operators: &str) -> String {
    let mut depth = 0;
    let is_open = text.chars().any(|letter| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        depth == 0 && operators.contains(letter)
    });
    if is_open { format!("({text})") } else { text.to_owned() }
}

fn product(a: &str, b: &str) -> String {
    match (a, b) {
        ("1", _) => b.to_owned(),
        (_, "1") => a.to_owned(),
        ("-1", _) => format!("-{}", bracketed(b, " ")),
        _ if b.starts_with('-') && !b.contains(' ') => product("-1", &product(a, &b[1..])).replace("--", ""),
        _ => format!("{}*{}", bracketed(a, " "), bracketed(b, " ")),
    }
}

fn shortened(text: String) -> String {
    if text.chars().count() > LONGEST { text.chars().take(LONGEST).chain(['…']).collect() } else { text }
}

impl Printer<'_> {
    pub fn form(&self, form: &Form) -> String {
        let (dimensions, mut left, mut terms) =
            (self.vocabulary.domain.lengths.len(), form.0.clone(), Vec::new());
        while let Some(&first) = left.first() {
            let is_like = |part: &&Part| (part.atom, part.coefficient) == (first.atom, first.coefficient);
            let is_second = |part: &&Part| part.orders.contains(&2) && part.orders.iter().sum::<u8>() == 2;
            let is_laplacian =
                is_second(&&first) && left.iter().filter(is_like).filter(is_second).count() == dimensions;
            let atom = match first.atom {
                Atom::One => "1".to_owned(),
                Atom::Channel(channel) => self.names[channel].clone(),
                Atom::Node(node) => self.node(node),
            };
            let axes = (0..3).flat_map(|axis| std::iter::repeat_n(AXES[axis], first.orders[axis].into()));
            let derivative = if is_laplacian {
                format!("lap({atom})")
            } else {
                axes.fold(atom, |text, axis| format!("d{axis}({text})"))
            };
            terms.push(product(&self.pair(first.coefficient), &derivative));
            left.retain(|part| *part != first && !(is_laplacian && is_like(&part) && is_second(&part)));
        }
        shortened(sum(terms))
    }

    fn pair(&self, [re, im]: Pair) -> String {
        let parts = [(re, "1"), (im, "i")].into_iter().filter(|&(id, _)| !self.forms.is_zero(id));
        sum(parts.map(|(id, unit)| product(&self.node(id), unit)))
    }

    fn node(&self, root: Id) -> String {
        let graph = &self.forms.graph;
        let mut texts = vec![String::new(); root + 1];
        for id in graph.needed_by(&[root]) {
            let raised = |base: Id, exponent: &str| {
                format!("{}^{}", bracketed(&texts[base], " *^-"), bracketed(exponent, " *"))
            };
            texts[id] = shortened(match graph.nodes[id] {
                Node::Constant(value) => {
                    format!("{:?}", value.get() as f32).trim_end_matches(".0").to_owned()
                }
                Node::Parameter(index) => graph.parameters[index].clone(),
                Node::Input(index) => self.leaf(&self.forms.leaves[index]),
                Node::Time => "t".to_owned(),
                Node::Add(a, b) => sum([a, b].map(|id| texts[id].clone())),
                Node::Multiply(a, b) => product(&texts[a], &texts[b]),
                Node::Power(base, exponent) => raised(base, &exponent.get().to_string()),
                Node::MemberPower(base, exponent) => raised(base, &texts[exponent]),
                Node::LogRatio(x) => format!("log(1 + {0})/({0})", texts[x]),
                Node::Apply(function, x) => {
                    format!("{}({})", format!("{function:?}").to_lowercase(), texts[x])
                }
                Node::Special(Special::Erf, x, _) => format!("erf({})", texts[x]),
                Node::Special(Special::Asinh, x, _) => format!("asinh({})", texts[x]),
                node => format!("f({})", node.operands().next().map_or("", |x| &texts[x])),
            });
        }
        texts.swap_remove(root)
    }

    fn leaf(&self, leaf: &Leaf) -> String {
        match leaf {
            Leaf::Coordinate(axis) => AXES[*axis].to_owned(),
            Leaf::Noise(seed) => format!("noise({})", self.node(*seed)),
            Leaf::Given(field) => self.vocabulary.fields[*field].to_owned(),
            Leaf::Field(Form(parts))
                if let [first @ Part { atom: Atom::Channel(own), .. }, _] = parts[..]
                    && self.forms.conjugates[own] != own
                    && !first.is_derivative() =>
            {
                format!(
                    "{}({})",
                    if self.forms.is_zero(first.coefficient[1]) { "re" } else { "im" },
                    self.names[own]
                )
            }
            Leaf::Field(form) => self.form(form),
        }
    }
}
