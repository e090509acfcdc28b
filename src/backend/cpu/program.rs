//! A tape as the interpreter runs it. Each instruction is a pass through memory, so chains of
//! products and sums become one, and registers are reused to stay in the first-level cache.

use crate::formula::{Op, Slot, Tape, Unary};

const MOST_FACTORS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Addend {
    Nothing,
    Coefficient(Slot),
    Value(usize),
    /// Only for a product that has a scale too.
    Scaled(usize, Slot),
}

/// The product of the factors and the scale, plus the addend.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Product {
    pub factors: Vec<usize>,
    pub scale: Option<Slot>,
    pub addend: Addend,
}

impl Product {
    fn plain(factors: Vec<usize>) -> Self {
        Self { factors, scale: None, addend: Addend::Nothing }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Instruction {
    Coefficient(Slot),
    Product(Product),
    Subtract(usize, usize),
    /// a² + b, which in complex arithmetic costs less than a product.
    SquareAdd(usize, usize),
    /// The sum of two or three squares, which nearly every potential begins with.
    Squares(Vec<usize>),
    Apply(Unary, usize),
}

impl Instruction {
    fn operands(&mut self) -> Vec<&mut usize> {
        match self {
            Self::Coefficient(_) => Vec::new(),
            Self::Product(Product { factors, addend: Addend::Value(b) | Addend::Scaled(b, _), .. }) => {
                factors.iter_mut().chain([b]).collect()
            }
            Self::Product(Product { factors, .. }) | Self::Squares(factors) => factors.iter_mut().collect(),
            Self::Subtract(a, b) | Self::SquareAdd(a, b) => vec![a, b],
            Self::Apply(_, a) => vec![a],
        }
    }
}

pub(super) struct Program {
    /// Each with the register for its result.
    pub instructions: Vec<(Instruction, usize)>,
    pub outputs: Vec<usize>,
    pub registers: usize,
    /// Those before it hold the time and the inputs, and none of them is an output.
    pub first_result: usize,
}

/// An instruction for each value of the tape, but for inputs and what has been fused into another.
struct Fusion {
    instructions: Vec<Option<Instruction>>,
    uses: Vec<usize>,
}

impl Fusion {
    fn of(tape: &Tape) -> Vec<Option<Instruction>> {
        let mut fusion = Self { instructions: Vec::new(), uses: vec![0; tape.ops.len()] };
        let mut count = |value: usize| {
            fusion.uses[value] += 1;
            value
        };
        tape.ops.iter().for_each(|op| _ = op.map_values(&mut count));
        tape.outputs.iter().for_each(|&value| _ = count(value));
        for &op in &tape.ops {
            let instruction = fusion.instruction(op);
            fusion.instructions.push(instruction);
        }
        fusion.instructions
    }

    fn instruction(&mut self, op: Op) -> Option<Instruction> {
        let unscaled = |product: &Product| product.scale.is_none();
        Some(Instruction::Product(match op {
            Op::Input(_) | Op::Time => return None,
            Op::Coefficient(slot) => return Some(Instruction::Coefficient(slot)),
            Op::Subtract(a, b) => return Some(Instruction::Subtract(a, b)),
            Op::SquareAdd(a, b) => return Some(self.square_add(a, b)),
            Op::Apply(function, a) => return Some(Instruction::Apply(function, a)),
            Op::Multiply(a, b) => {
                let mut product = self.product(a, |product| product.factors.len() < MOST_FACTORS);
                let room = MOST_FACTORS - product.factors.len();
                let other = self.product(b, |other| other.factors.len() <= room && unscaled(other));
                product.factors.extend(other.factors);
                product
            }
            Op::Scale(a, slot) => Product { scale: Some(slot), ..self.product(a, unscaled) },
            Op::ScaleAdd(a, slot, b) => {
                let addend = match self.product(b, |other| other.factors.len() == 1) {
                    Product { factors, scale: Some(own), .. } => Addend::Scaled(factors[0], own),
                    Product { factors, .. } => Addend::Value(factors[0]),
                };
                Product { scale: Some(slot), addend, ..self.product(a, unscaled) }
            }
            Op::Offset(a, slot) => Product { addend: Addend::Coefficient(slot), ..self.product(a, |_| true) },
            Op::Add(a, b) => Product { addend: Addend::Value(a), ..self.product(b, |_| true) },
        }))
    }

    fn square_add(&mut self, base: usize, addend: usize) -> Instruction {
        let terms = match &self.instructions[addend] {
            _ if self.uses[addend] > 1 => None,
            Some(Instruction::Apply(Unary::Square, a)) => Some(vec![*a, base]),
            Some(Instruction::Squares(terms)) if terms.len() == 2 => Some([&terms[..], &[base]].concat()),
            _ => None,
        };
        terms
            .inspect(|_| self.instructions[addend] = None)
            .map_or(Instruction::SquareAdd(base, addend), Instruction::Squares)
    }

    /// A value as a product with no addend: its own instruction if that fits and has no other use.
    fn product(&mut self, value: usize, fits: impl Fn(&Product) -> bool) -> Product {
        let own = match &self.instructions[value] {
            Some(Instruction::Product(product)) if product.addend == Addend::Nothing => Some(product.clone()),
            Some(Instruction::Apply(Unary::Square, a)) => Some(Product::plain(vec![*a, *a])),
            _ => None,
        };
        own.filter(|product| self.uses[value] == 1 && fits(product))
            .inspect(|_| self.instructions[value] = None)
            .unwrap_or_else(|| Product::plain(vec![value]))
    }
}

impl Program {
    pub fn new(tape: &Tape) -> Self {
        let mut fused = Fusion::of(tape);
        let mut last_use: Vec<usize> = vec![0; tape.ops.len()];
        for (index, instruction) in fused.iter_mut().enumerate() {
            instruction.iter_mut().flat_map(Instruction::operands).for_each(|value| last_use[*value] = index);
        }
        tape.outputs.iter().for_each(|&value| last_use[value] = usize::MAX);

        let input = |op: &Op| if let Op::Input(index) = *op { 1 + index } else { 0 };
        let mut homes: Vec<usize> = tape.ops.iter().map(input).collect();
        let mut busy_until: Vec<usize> = vec![usize::MAX; 1 + tape.inputs];
        let mut instructions: Vec<(Instruction, usize)> = Vec::new();
        for (index, instruction) in fused.into_iter().enumerate() {
            let Some(mut instruction) = instruction else { continue };
            instruction.operands().into_iter().for_each(|value| *value = homes[*value]);
            let free = busy_until.iter().position(|&until| until <= index).unwrap_or(busy_until.len());
            busy_until.resize(busy_until.len().max(free + 1), 0);
            (busy_until[free], homes[index]) = (last_use[index], free);
            instructions.push((instruction, free));
        }
        let (first_result, mut registers) = (1 + tape.inputs, busy_until.len());
        for &value in &tape.outputs {
            if homes[value] < first_result {
                instructions.push((Instruction::Product(Product::plain(vec![homes[value]])), registers));
                (homes[value], registers) = (registers, registers + 1);
            }
        }
        let outputs = tape.outputs.iter().map(|&value| homes[value]).collect();
        Self { instructions, outputs, registers, first_result }
    }
}
