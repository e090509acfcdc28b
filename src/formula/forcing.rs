//! The parts of a formula that are known in advance as functions of time, and how fast they can change.
//!
//! Sums and products hide nothing that their operands do not. So only functions are watched, each by its argument g.

use std::collections::BinaryHeap;
use std::f64::consts::FRAC_2_SQRT_PI;

use super::function::Special;
use super::graph::{Graph, Id, Node};
use super::interval::{Enclosure, Interval};
use super::{Slot, Unary};
use crate::sorting::sort;

/// By this much a step may change an angle, or another argument where its function bends.
const KNEE: f64 = 2.0;
/// A wave that is waived still bounds the steps up to this angle, since first steps may be whole numbers of its period.
const SEEN_ANGLE: f64 = 2048.0;
/// Higher powers of a wave are pulses.
const GENTLE_POWER: f64 = 4.0;
/// An exponential this many e-foldings below its peak is lost in round-off.
const FADED: f64 = 42.0;
/// Where a function weighs a known part against a field, only the tip of that part may show. It gets so many times the steps.
const AT_A_THRESHOLD: f64 = 16.0;
/// The search for a peak ends within this many e-foldings of it, or after so many bisections.
const PEAK_SLACK: f64 = 0.25;
const PEAK_BISECTIONS: usize = 4096;

/// Operands are earlier positions in the list of terms.
#[derive(Clone, Copy, Debug)]
enum Term {
    Time,
    Coefficient(Slot),
    /// One of the values that depend on the place alone.
    Local(usize),
    /// It depends on the state, and not on time. It stands as zero, which only shifts a sum.
    State,
    Add(usize, usize),
    Multiply(usize, usize),
    Power(usize, f64),
    MemberPower(usize, Slot),
    Apply(Unary, usize),
    Special(Special, usize),
    LogRatio(usize),
}

/// How much of a term is known in advance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Knowledge {
    All,
    /// It is a known function of time plus one of the state.
    Change,
    Nothing,
}

#[derive(Debug, Default)]
pub(crate) struct Forcing {
    terms: Vec<Term>,
    knowledge: Vec<Knowledge>,
    outputs: Vec<usize>,
    /// The local values that stand beside time inside a function.
    locals: Vec<usize>,
    /// Whether each term is weighed against the state inside a sharp function, as the wave in max(0, sin(t) − u) is.
    meets_threshold: Vec<bool>,
    /// Whether the state decides when a sharp function of time acts, as in exp(−(t − u)²). Nothing bounds that in advance.
    pub is_unforeseeable: bool,
    is_of_fields: bool,
}

impl Term {
    fn operands(self) -> impl Iterator<Item = usize> {
        let operands = match self {
            Self::Time | Self::Coefficient(_) | Self::Local(_) | Self::State => [None; 2],
            Self::Add(a, b) | Self::Multiply(a, b) => [Some(a), Some(b)],
            Self::Power(x, _)
            | Self::MemberPower(x, _)
            | Self::Apply(_, x)
            | Self::Special(_, x)
            | Self::LogRatio(x) => [Some(x), None],
        };
        operands.into_iter().flatten()
    }

    /// Whether it can be flat to round-off on both sides of something.
    fn is_sharp(self) -> bool {
        use Unary::{Abs, Cosh, Exp, Floor, Step, Tanh};
        matches!(
            self,
            Self::Apply(Step | Abs | Floor | Exp | Tanh | Cosh, _) | Self::Special(Special::Erf, _)
        )
    }
}

impl Forcing {
    /// Of these `outputs`. `locals` are the nodes whose values are known at each place, and the fixed nodes that
    /// it needs join the `slots`.
    pub(super) fn new(graph: &Graph, outputs: &[Id], locals: &[Id], slots: &mut Vec<Id>) -> Self {
        let (timed, mut forcing) = (graph.dependents(|node| node == Node::Time), Self::default());
        let operands = |id: Id| {
            let node = graph.nodes[id];
            node.operands().take(if matches!(node, Node::Special(..)) { 1 } else { 2 })
        };
        let mut is_needed = vec![false; timed.len()];
        outputs.iter().for_each(|&id| is_needed[id] = timed[id]);
        for id in (0..timed.len()).rev() {
            if is_needed[id] && timed[id] {
                operands(id).for_each(|operand| is_needed[operand] = true);
            }
        }
        let mut slot = |id: Id| {
            slots.iter().position(|&known| known == id).unwrap_or_else(|| {
                slots.push(id);
                slots.len() - 1
            })
        };
        let (mut at, mut inside) = (vec![0; timed.len()], Vec::<Vec<usize>>::new());
        for id in (0..timed.len()).filter(|&id| is_needed[id]) {
            let term = match graph.nodes[id] {
                _ if !graph.varying[id] => Term::Coefficient(slot(id)),
                _ if !timed[id] => {
                    locals.iter().position(|&local| local == id).map_or(Term::State, Term::Local)
                }
                Node::Time => Term::Time,
                Node::Add(a, b) => Term::Add(at[a], at[b]),
                Node::Multiply(a, b) => Term::Multiply(at[a], at[b]),
                Node::Power(base, exponent) => Term::Power(at[base], exponent.get()),
                Node::MemberPower(base, exponent) => Term::MemberPower(at[base], slot(exponent)),
                Node::Apply(function, x) => Term::Apply(function, at[x]),
                Node::Special(function, x, _) => Term::Special(function, at[x]),
                Node::LogRatio(x) => Term::LogRatio(at[x]),
                _ => unreachable!("no other node depends on time"),
            };
            let mut own: Vec<usize> = match term {
                Term::Local(local) => vec![local],
                _ => operands(id)
                    .filter(|_| timed[id])
                    .flat_map(|operand| inside[at[operand]].clone())
                    .collect(),
            };
            sort(&mut own);
            own.dedup();
            if forcing.watched_argument(term).is_some() {
                forcing.locals.extend(&own);
            }
            at[id] = forcing.terms.len();
            inside.push(own);
            forcing.knowledge.push(forcing.knowledge_of(term));
            forcing.terms.push(term);
        }
        sort(&mut forcing.locals);
        forcing.locals.dedup();
        forcing.outputs = outputs.iter().filter(|&&id| timed[id]).map(|&id| at[id]).collect();
        forcing.find_thresholds();
        forcing.is_unforeseeable = forcing.has_bare_sharp_term();
        forcing
    }

    /// A field may rest while time moves, so its own changes do not keep steps short as an orbit's do. Its steps also
    /// keep to a ladder of round lengths, on which a wave can look steady.
    pub(super) fn of_fields(self) -> Self {
        Self { is_of_fields: true, ..self }
    }

    fn find_thresholds(&mut self) {
        self.meets_threshold = vec![false; self.terms.len()];
        for (index, &term) in self.terms.iter().enumerate().rev() {
            let is_sharp = term.is_sharp() || matches!(term, Term::Power(_, power) if power > GENTLE_POWER);
            let is_met = self.meets_threshold[index] || is_sharp && self.watched_argument(term).is_none();
            term.operands().for_each(|operand| self.meets_threshold[operand] |= is_met);
        }
    }

    /// Whether time reaches a sharp function through nothing that is watched.
    fn has_bare_sharp_term(&self) -> bool {
        let mut is_bare: Vec<bool> = Vec::with_capacity(self.terms.len());
        for &term in &self.terms {
            let is_reached = matches!(term, Term::Time) || term.operands().any(|operand| is_bare[operand]);
            is_bare.push(is_reached && self.watched_argument(term).is_none());
        }
        self.terms.iter().zip(is_bare).any(|(term, is_bare)| is_bare && term.is_sharp())
    }

    fn knowledge_of(&self, term: Term) -> Knowledge {
        let all_or_nothing =
            |known: Knowledge| if known == Knowledge::All { known } else { Knowledge::Nothing };
        match term {
            Term::Time | Term::Coefficient(_) | Term::Local(_) => Knowledge::All,
            Term::State => Knowledge::Change,
            Term::Add(a, b) => self.knowledge[a].max(self.knowledge[b]),
            Term::Multiply(a, b) if matches!(self.terms[a], Term::Coefficient(_)) => self.knowledge[b],
            Term::Multiply(a, b) => all_or_nothing(self.knowledge[a].max(self.knowledge[b])),
            Term::Power(x, _)
            | Term::MemberPower(x, _)
            | Term::Apply(_, x)
            | Term::Special(_, x)
            | Term::LogRatio(x) => all_or_nothing(self.knowledge[x]),
        }
    }

    /// If the term is a function that can hide something, and enough is known of its argument.
    fn watched_argument(&self, term: Term) -> Option<usize> {
        let (x, needed) = match term {
            // A shift is only a phase to these, or a factor.
            Term::Apply(Unary::Sin | Unary::Cos | Unary::Exp, x) => (x, Knowledge::Change),
            Term::Power(_, 0.0..=GENTLE_POWER) | Term::Apply(Unary::Log, _) => return None,
            Term::Power(x, _) | Term::MemberPower(x, _) | Term::Apply(_, x) | Term::Special(_, x) => {
                (x, Knowledge::All)
            }
            _ => return None,
        };
        (self.knowledge[x] <= needed).then_some(x)
    }

    /// Whether it has nothing that a step could pass over.
    pub fn is_empty(&self) -> bool {
        self.terms.iter().all(|&term| self.watched_argument(term).is_none()) && !self.is_unforeseeable
    }

    /// The local values that decide when something happens at a place.
    pub fn locals(&self) -> &[usize] {
        &self.locals
    }

    /// All that it takes from a member's `coefficients` and from the `local` values at one place.
    pub fn constants(&self, coefficients: &[f64], local: impl Fn(usize) -> f64) -> Vec<f64> {
        let constant = |term: &Term| match *term {
            Term::Coefficient(slot) | Term::MemberPower(_, slot) => coefficients[slot],
            Term::Power(_, exponent) => exponent,
            Term::Local(index) if self.locals.contains(&index) => local(index),
            Term::Local(_) => 1.0,
            _ => 0.0,
        };
        self.terms.iter().map(constant).collect()
    }
}

/// What a range of times may hold.
#[derive(Clone, Copy, Default)]
pub(crate) struct Change {
    /// The inverse of the longest step that is sure to see it.
    pub rate: f64,
    /// Whether a part may jump there, or turn a corner.
    pub has_kink: bool,
}

/// The forcing at one place, over one member's run. Times count from its start, in its direction.
pub(crate) struct Signal<'a> {
    forcing: &'a Forcing,
    constants: &'a [f64],
    direction: f64,
    /// Whether an orbit's plain waves are left to the error estimate.
    waives_waves: bool,
    bounds: Vec<Enclosure>,
    /// For an exponential, or a power that is high or negative, the greatest [`height`](Self::height) in the run.
    peaks: Vec<f64>,
    is_faded: Vec<bool>,
    is_felt: Vec<bool>,
    /// When those peaks are.
    pub peak_times: Vec<f64>,
}

impl<'a> Signal<'a> {
    pub fn new(forcing: &'a Forcing, constants: &'a [f64], span: f64, waives_waves: bool) -> Self {
        let count = forcing.terms.len();
        let mut signal = Self {
            forcing,
            constants,
            direction: span.signum(),
            waives_waves: waives_waves && !forcing.is_of_fields,
            bounds: vec![Enclosure::constant(0.0); count],
            peaks: vec![0.0; count],
            is_faded: vec![false; count],
            is_felt: vec![false; count],
            peak_times: Vec::new(),
        };
        for index in 0..count {
            if signal.height(index).is_some() {
                signal.find_peak(index, span.abs());
            }
        }
        signal
    }

    fn enclose(&mut self, from: f64, to: f64) {
        for (index, &term) in self.forcing.terms.iter().enumerate() {
            let bounds = &self.bounds;
            self.bounds[index] = match term {
                Term::Time => Enclosure {
                    value: Interval::between(self.direction * from, self.direction * to),
                    slope: Interval::point(1.0),
                },
                _ if self.forcing.knowledge[index] == Knowledge::Nothing => continue,
                Term::Coefficient(_) | Term::Local(_) | Term::State => {
                    Enclosure::constant(self.constants[index])
                }
                Term::Add(a, b) => bounds[a] + bounds[b],
                Term::Multiply(a, b) => bounds[a] * bounds[b],
                Term::Power(x, _) | Term::MemberPower(x, _) => bounds[x].power(self.constants[index]),
                Term::Apply(function, x) => bounds[x].apply(function),
                Term::Special(Special::Erf, x) => {
                    bounds[x].through(libm::erf, |x| FRAC_2_SQRT_PI * (-x * x).exp())
                }
                Term::Special(Special::Asinh, x) => bounds[x].through(f64::asinh, |x| x.hypot(1.0).recip()),
                // The others fall smoothly from their value at zero, much as 1/(1 + x) does.
                Term::Special(_, x) | Term::LogRatio(x) => (bounds[x] + Enclosure::constant(1.0)).power(-1.0),
            };
        }
    }

    /// A bound on the logarithm of a term that is an exponential, or a power that is high or negative.
    fn height(&self, index: usize) -> Option<f64> {
        let term = self.forcing.terms[index];
        let g = self.bounds[self.forcing.watched_argument(term)?].value;
        match (term, self.constants[index]) {
            (Term::Apply(Unary::Exp, _), _) => Some(g.high),
            (Term::Power(..) | Term::MemberPower(..), p) if p > GENTLE_POWER => Some(p * g.magnitude().ln()),
            (Term::Power(..) | Term::MemberPower(..), p) if p < 0.0 => Some(p * g.mignitude().ln()),
            _ => None,
        }
    }

    /// By branch and bound. It is a value that was met, so it errs low, which only shortens steps.
    fn find_peak(&mut self, index: usize, length: f64) {
        let mut height = |from: f64, to: f64| {
            self.enclose(from, to);
            self.height(index).unwrap_or(f64::NAN)
        };
        // Bits that are in the order of their numbers.
        let rank = |height: f64| (height.to_bits() as i64) ^ ((height.to_bits() as i64 >> 63) & i64::MAX);
        let mut best = (f64::NEG_INFINITY, 0.0);
        let mut open = BinaryHeap::from([(i64::MAX, [0.0, length].map(f64::to_bits))]);
        for _ in 0..PEAK_BISECTIONS {
            let Some((_, ends)) = open.pop().filter(|cell| cell.0 > rank(best.0 + PEAK_SLACK)) else { break };
            let [from, to] = ends.map(f64::from_bits);
            let middle = 0.5 * (from + to);
            let met = height(middle, middle);
            if met > best.0 && met.is_finite() {
                best = (met, middle);
            }
            for half in [[from, middle], [middle, to]].into_iter().filter(|_| from < middle && middle < to) {
                open.push((rank(height(half[0], half[1])), half.map(f64::to_bits)));
            }
        }
        self.peaks[index] = best.0;
        self.peak_times.push(best.1);
    }

    /// Finds the terms that reach an output through no factor that is zero, or has faded away.
    fn find_those_felt(&mut self) {
        let Forcing { terms, knowledge, outputs, .. } = self.forcing;
        for (index, &term) in terms.iter().enumerate() {
            self.is_faded[index] = match term {
                _ if let Some(height) = self.height(index) => height < self.peaks[index] - FADED,
                Term::Multiply(a, b) => self.is_faded[a] || self.is_faded[b],
                _ => knowledge[index] == Knowledge::All && self.bounds[index].value == Interval::ZERO,
            };
        }
        self.is_felt.fill(false);
        outputs.iter().for_each(|&output| self.is_felt[output] = true);
        for (index, &term) in terms.iter().enumerate().rev() {
            let is_felt = self.is_felt[index];
            let mut pass_on = |operand: usize, is_open: bool| self.is_felt[operand] |= is_felt && is_open;
            match term {
                Term::Multiply(a, b) => {
                    pass_on(a, !self.is_faded[b] || self.is_faded[a]);
                    pass_on(b, !self.is_faded[a] || self.is_faded[b]);
                }
                _ => term.operands().for_each(|operand| pass_on(operand, true)),
            }
        }
    }

    /// Each rate is |g′| over the distance of g from where its function bends. So steps shorten as a pulse nears.
    pub fn change(&mut self, from: f64, to: f64) -> Change {
        self.enclose(from, to);
        self.find_those_felt();
        let mut change = Change::default();
        for (index, &term) in self.forcing.terms.iter().enumerate() {
            let Some(x) = self.forcing.watched_argument(term) else { continue };
            let (Enclosure { value: g, slope }, peak) = (self.bounds[x], self.peaks[index]);
            let meets_threshold = self.forcing.meets_threshold[index];
            let is_waived = self.waives_waves && !meets_threshold && slope.mignitude() * from > SEEN_ANGLE;
            let room = match (term, self.constants[index]) {
                (Term::Apply(function @ (Unary::Step | Unary::Abs | Unary::Floor), _), _) => {
                    let side = if function == Unary::Floor { function } else { Unary::Step }.real();
                    change.has_kink |= side(g.low) != side(g.high);
                    continue;
                }
                (Term::Apply(Unary::Sin | Unary::Cos, _), _) if is_waived || !self.is_felt[index] => continue,
                (Term::Apply(Unary::Sin | Unary::Cos, _), _) => KNEE,
                // In 1/(1 + exp(g)) it bends at zero.
                (Term::Apply(Unary::Exp, _), _) if self.forcing.knowledge[x] == Knowledge::All => {
                    KNEE + (peak - g.high).clamp(0.0, g.mignitude())
                }
                (Term::Apply(Unary::Exp, _), _) => KNEE + (peak - g.high).max(0.0),
                (Term::Power(..) | Term::MemberPower(..), 0.0..=GENTLE_POWER) => continue,
                (Term::Power(..) | Term::MemberPower(..), ..0.0) if self.is_faded[index] => continue,
                (Term::Power(..) | Term::MemberPower(..), p @ ..0.0) => {
                    KNEE * g.mignitude() / (-p).max(1.0).sqrt()
                }
                (Term::Power(..) | Term::MemberPower(..), p) => {
                    let top = (peak / p).exp();
                    KNEE * top / p + (top - g.magnitude()).max(0.0)
                }
                _ => KNEE + g.mignitude(),
            };
            let care = if self.forcing.is_of_fields && meets_threshold { AT_A_THRESHOLD } else { 1.0 };
            // This passes over the NaN of a part that stands still at zero, or has no value.
            change.rate = change.rate.max(care * slope.magnitude() / room);
        }
        change
    }
}
