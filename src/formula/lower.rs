//! Lowers the varying nodes of a graph to a tape's operations, and the rest to coefficient slots.

use std::collections::HashMap;

use super::Function;
use super::graph::{Graph, Id, Node};
use super::tape::{Op, Slot, Unary, Value};

/// Larger exponents go through exp and log.
const MAX_WHOLE_EXPONENT: f64 = 1e6;
/// The binary digits of a whole exponent that differs between members. Larger ones go the same way.
const EXPONENT_BITS: i32 = 8;

pub(super) struct Lowering<'a> {
    graph: &'a mut Graph,
    slots: &'a mut Vec<Id>,
    ops: Vec<Op>,
    emitted: HashMap<Op, Value>,
    values: HashMap<Id, Value>,
    /// Every base that is raised to an odd number of halves, with that exponent.
    roots: Vec<(Id, f64)>,
    /// Whether a root may be taken of zero, and so cannot come from its inverse.
    meets_zero: bool,
}

impl Lowering<'_> {
    pub fn run(
        graph: &mut Graph,
        slots: &mut Vec<Id>,
        outputs: &[Id],
        meets_zero: bool,
    ) -> (Vec<Op>, Vec<Value>) {
        let needed = graph.needed_by(outputs);
        let root = |&id: &Id| match graph.nodes[id] {
            Node::Power(base, exponent) if exponent.get().fract().abs() == 0.5 => {
                Some((base, exponent.get()))
            }
            _ => None,
        };
        let roots = needed.iter().filter_map(root).collect();
        let mut lowering = Lowering {
            graph,
            slots,
            ops: Vec::new(),
            emitted: HashMap::new(),
            values: HashMap::new(),
            roots,
            meets_zero,
        };
        for id in needed {
            if lowering.graph.varying[id] {
                let value = lowering.lower(id);
                lowering.values.insert(id, value);
            }
        }
        let output = |&id: &Id| match lowering.values.get(&id) {
            Some(&value) => value,
            None => {
                let slot = lowering.slot(id);
                lowering.emit(Op::Coefficient(slot))
            }
        };
        let outputs = outputs.iter().map(output).collect();
        (lowering.ops, outputs)
    }

    fn emit(&mut self, op: Op) -> Value {
        *self.emitted.entry(op).or_insert_with(|| {
            self.ops.push(op);
            self.ops.len() - 1
        })
    }

    fn slot(&mut self, id: Id) -> Slot {
        self.slots.iter().position(|&known| known == id).unwrap_or_else(|| {
            self.slots.push(id);
            self.slots.len() - 1
        })
    }

    fn lower(&mut self, id: Id) -> Value {
        let op = match self.graph.nodes[id] {
            Node::Input(axis) => Op::Input(axis),
            Node::Time => Op::Time,
            Node::Add(a, b) if !self.graph.varying[a] => Op::Offset(self.values[&b], self.slot(a)),
            Node::Add(a, b) if !self.graph.varying[b] => Op::Offset(self.values[&a], self.slot(b)),
            Node::Add(a, b) => self.sum(self.values[&a], self.values[&b]),
            Node::Multiply(a, b) if !self.graph.varying[a] => Op::Scale(self.values[&b], self.slot(a)),
            Node::Multiply(a, b) => Op::Multiply(self.values[&a], self.values[&b]),
            Node::Power(base, exponent) => return self.power(base, exponent.get()),
            Node::MemberPower(base, exponent) => return self.member_power(self.values[&base], exponent),
            Node::LogRatio(a) => return self.log_ratio(self.values[&a]),
            Node::Special(_, _, expansion) => return self.values[&expansion],
            Node::Apply(function, a) => Op::Apply(function, self.values[&a]),
            _ => unreachable!("only varying nodes are lowered"),
        };
        self.emit(op)
    }

    /// A sum, fused with a term's last operation where that is no more work.
    fn sum(&self, a: Value, b: Value) -> Op {
        let fuse = |term: Value, other: Value| match self.ops[term] {
            Op::Scale(x, slot) if self.graph.value(self.slots[slot]) == Some(-1.0) => {
                Some(Op::Subtract(other, x))
            }
            Op::Scale(x, slot) => Some(Op::ScaleAdd(x, slot, other)),
            Op::Apply(Unary::Square, x) => Some(Op::SquareAdd(x, other)),
            _ => None,
        };
        fuse(b, a).or_else(|| fuse(a, b)).unwrap_or(Op::Add(a, b))
    }

    /// All negative whole and half powers of one base share one inverse root, if it has any.
    fn power(&mut self, base: Id, exponent: f64) -> Value {
        let x = self.values[&base];
        let roots = || self.roots.iter().filter(|root| root.0 == base).map(|root| root.1);
        let (shared, has_negative_root) = (roots().any(|p| p != -1.5), roots().any(|p| p < 0.0));
        if (2.0 * exponent).fract() != 0.0 || !(0.0..MAX_WHOLE_EXPONENT).contains(&exponent.abs()) {
            let logarithm = self.emit(Op::Apply(Unary::Log, x));
            let exponent = self.graph.constant(exponent);
            let slot = self.slot(exponent);
            let product = self.emit(Op::Scale(logarithm, slot));
            return self.emit(Op::Apply(Unary::Exp, product));
        }
        let whole = exponent.fract() == 0.0;
        if exponent == -1.5 && !shared {
            self.emit(Op::Apply(Unary::InverseRootCubed, x))
        } else if exponent > 0.0 && whole {
            self.whole_power(x, exponent as u32)
        } else if exponent > 0.0 {
            if has_negative_root && !self.meets_zero {
                let (root, above) = (
                    self.emit(Op::Apply(Unary::InverseRoot, x)),
                    self.whole_power(x, exponent.ceil() as u32),
                );
                return self.emit(Op::Multiply(above, root));
            }
            let root = self.emit(Op::Apply(Unary::Root, x));
            self.whole_power(root, (2.0 * exponent) as u32)
        } else if whole && !shared {
            let inverse = self.emit(Op::Apply(Unary::Inverse, x));
            self.whole_power(inverse, -exponent as u32)
        } else {
            let root = self.emit(Op::Apply(Unary::InverseRoot, x));
            self.whole_power(root, (-2.0 * exponent) as u32)
        }
    }

    /// x·HaloPull(x) + 1/(1 + x)
    fn log_ratio(&mut self, x: Value) -> Value {
        let one = self.graph.constant(1.0);
        let one = self.slot(one);
        let (pull, sum) = (self.emit(Op::Apply(Unary::HaloPull, x)), self.emit(Op::Offset(x, one)));
        let (first, second) = (self.emit(Op::Multiply(x, pull)), self.emit(Op::Apply(Unary::Inverse, sum)));
        self.emit(Op::Add(first, second))
    }

    /// One tape serves members whose exponents are whole and those whose are not. The first square
    /// and multiply, which holds for any x; the second take a logarithm. Each factor that a member
    /// does not need has x replaced by 1.
    fn member_power(&mut self, x: Value, exponent: Id) -> Value {
        fn is_whole(exponent: f64) -> bool {
            exponent.fract() == 0.0 && exponent.abs() < f64::from(1 << EXPONENT_BITS)
        }
        let [for_logarithm, for_inverse, direct]: [fn(f64, f64) -> f64; 3] = [
            |exponent, _| f64::from(!is_whole(exponent)),
            |exponent, _| f64::from(is_whole(exponent) && exponent < 0.0),
            |exponent, _| f64::from(exponent >= 0.0),
        ];
        let below = self.or_one(x, for_inverse, exponent, 0);
        let inverse = self.emit(Op::Apply(Unary::Inverse, below));
        let above = self.or_one(x, direct, exponent, 0);
        let base = self.emit(Op::Multiply(above, inverse));
        let digit = |exponent: f64, place: f64| {
            if is_whole(exponent) { (exponent.abs() / place.exp2()).floor() % 2.0 } else { 0.0 }
        };
        let mut whole = self.or_one(base, digit, exponent, EXPONENT_BITS - 1);
        for place in (0..EXPONENT_BITS - 1).rev() {
            let (square, factor) = (self.whole_power(whole, 2), self.or_one(base, digit, exponent, place));
            whole = self.emit(Op::Multiply(square, factor));
        }
        let argument = self.or_one(x, for_logarithm, exponent, 0);
        let (logarithm, slot) = (self.emit(Op::Apply(Unary::Log, argument)), self.slot(exponent));
        let product = self.emit(Op::Scale(logarithm, slot));
        let fractional = self.emit(Op::Apply(Unary::Exp, product));
        self.emit(Op::Multiply(whole, fractional))
    }

    /// x for members whose `chosen(exponent, place)` is 1, and 1 for those whose is 0.
    fn or_one(&mut self, x: Value, chosen: fn(f64, f64) -> f64, exponent: Id, place: i32) -> Value {
        let place = self.graph.constant(f64::from(place));
        let on = self.graph.real_call(Function::RealBinary(chosen), exponent, place);
        let off = self.graph.real_call(Function::RealUnary(|on| 1.0 - on), on, on);
        let (on, off) = (self.slot(on), self.slot(off));
        let scaled = self.emit(Op::Scale(x, on));
        self.emit(Op::Offset(scaled, off))
    }

    fn whole_power(&mut self, x: Value, exponent: u32) -> Value {
        if exponent == 1 {
            return x;
        }
        let op = match exponent % 2 {
            0 => Op::Apply(Unary::Square, self.whole_power(x, exponent / 2)),
            // Multipoles need x³, x⁵, x⁷, …, each one product from the last.
            _ if exponent < 16 => Op::Multiply(self.whole_power(x, exponent - 2), self.whole_power(x, 2)),
            _ => Op::Multiply(self.whole_power(x, exponent - 1), x),
        };
        self.emit(op)
    }
}
