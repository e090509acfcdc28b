//! Products, powers and functions of complex forms.

use super::form::{Atom, Form, Forms, Pair, Part};
use crate::formula::graph::Id;
use crate::formula::{Function, Unary};

/// A higher whole power of a sum keeps its linear term inside, and a higher one of a complex number takes
/// its logarithm.
const MOST_FACTORS: f64 = 16.0;

impl Forms {
    /// Its constant, and the rest.
    fn constant_and_rest(&mut self, form: &Form) -> (Option<Pair>, Form) {
        let (constant, rest) = form.parted(|part| part.atom == Atom::One);
        (constant.0.first().map(|part| part.coefficient), rest)
    }

    /// It is multiplied out only where that brings a linear term to light, as in u·(1 − u).
    pub fn product(&mut self, a: &Form, b: &Form) -> Form {
        let [(of_a, rest_a), (of_b, rest_b)] = [a, b].map(|form| self.constant_and_rest(form));
        let crossed = [(of_a, &rest_b), (of_b, &rest_a)];
        let is_revealing =
            crossed.iter().any(|(constant, rest)| constant.is_some() && rest.0.iter().any(Part::is_channel));
        if !is_revealing && !rest_a.0.is_empty() && !rest_b.0.is_empty() {
            return self.on_grid(a, b);
        }
        let mut sum = if rest_a.0.is_empty() || rest_b.0.is_empty() {
            Form::default()
        } else {
            self.on_grid(&rest_a, &rest_b)
        };
        for (constant, form) in [(of_a, b), (of_b, &rest_a)] {
            let scaled = constant.map_or(Form::default(), |constant| self.scaled(constant, form));
            sum = self.add(&sum, &scaled);
        }
        sum
    }

    fn on_grid(&mut self, a: &Form, b: &Form) -> Form {
        let [a, b] = [a, b].map(|form| self.nodes(form));
        let product = self.times(a, b);
        self.of_nodes(product)
    }

    pub fn inverse(&mut self, form: &Form) -> Form {
        let value = self.nodes(form);
        let inverse = self.inverse_nodes(value);
        self.of_nodes(inverse)
    }

    fn inverse_nodes(&mut self, value @ [re, im]: Pair) -> Pair {
        if self.is_zero(im) {
            return [self.graph.power(re, -1.0), im];
        }
        let (square, mirrored) = (self.square_size(value), self.graph.scale(-1.0, im));
        [re, mirrored].map(|part| self.graph.divide(part, square))
    }

    fn square_size(&mut self, value: Pair) -> Id {
        let [first, second] = value.map(|part| self.graph.power(part, 2.0));
        self.graph.add(first, second)
    }

    /// `known` is the exponent, if it is a real number that all members share.
    pub fn power(&mut self, base: &Form, exponent: &Form, known: Option<f64>) -> Form {
        let whole = known.filter(|known| known.fract() == 0.0 && (1.0..=MOST_FACTORS).contains(&known.abs()));
        let (value, exponent) = (self.nodes(base), self.nodes(exponent));
        let has_linear_term =
            base.0.iter().any(Part::is_channel) && base.0.iter().any(|part| part.atom == Atom::One);
        let is_real = self.is_zero(value[1]) && self.is_zero(exponent[1]);
        let nodes = match whole {
            Some(1.0) => return base.clone(),
            Some(count) if !is_real || (has_linear_term && (2.0..=4.0).contains(&count)) => {
                let product =
                    (1..count.abs() as u32).fold(base.clone(), |product, _| self.product(&product, base));
                return if count < 0.0 { self.inverse(&product) } else { product };
            }
            _ if is_real && let Some(known) = known => [self.graph.power(value[0], known), value[1]],
            _ if is_real => [self.graph.general_power(value[0], exponent[0]), value[1]],
            _ => {
                let logarithm = self.holomorphic(Unary::Log, value).expect("it is among them");
                let product = self.times(exponent, logarithm);
                self.holomorphic(Unary::Exp, product).expect("it is among them")
            }
        };
        self.of_nodes(nodes)
    }

    /// One of the table's functions. `None` if it takes no complex arguments.
    pub fn function(&mut self, name: &str, function: Function, a: Pair, b: Pair) -> Option<Pair> {
        let is_real = self.is_zero(a[1]) && self.is_zero(b[1]);
        let real = match function {
            Function::Tan => return self.quotient([Unary::Sin, Unary::Cos], a),
            Function::Holomorphic(function) if !is_real => return self.holomorphic(function, a),
            _ if !is_real && name == "abs" => {
                let square = self.square_size(a);
                self.graph.power(square, 0.5)
            }
            _ if !is_real => return None,
            Function::Holomorphic(function) => self.graph.apply(function, a[0]),
            Function::Special(function) => self.graph.special(function, a[0]),
            real => self.real_function(name, real, a[0], b[0]),
        };
        Some([real, self.graph.constant(0.0)])
    }

    fn real_function(&mut self, name: &str, function: Function, a: Id, b: Id) -> Id {
        match self.graph.varying[a] || self.graph.varying[b] {
            true => self.graph.piecewise(name, a, b),
            false => self.graph.real_call(function, a, b),
        }
    }

    fn quotient(&mut self, functions: [Unary; 2], value: Pair) -> Option<Pair> {
        let [above, below] = functions.map(|function| self.holomorphic(function, value));
        let inverse = self.inverse_nodes(below?);
        Some(self.times(above?, inverse))
    }

    fn holomorphic(&mut self, function: Unary, value @ [x, y]: Pair) -> Option<Pair> {
        // f(x + iy) = f(x)·even(y) + i·sign·slope(x)·odd(y)
        let (slope, sign, [even, odd]) = match function {
            Unary::Exp => (Unary::Exp, 1.0, [Unary::Cos, Unary::Sin]),
            Unary::Sinh => (Unary::Cosh, 1.0, [Unary::Cos, Unary::Sin]),
            Unary::Cosh => (Unary::Sinh, 1.0, [Unary::Cos, Unary::Sin]),
            Unary::Sin => (Unary::Cos, 1.0, [Unary::Cosh, Unary::Sinh]),
            Unary::Cos => (Unary::Sin, -1.0, [Unary::Cosh, Unary::Sinh]),
            Unary::Tanh => return self.quotient([Unary::Sinh, Unary::Cosh], value),
            Unary::Log => {
                let square = self.square_size(value);
                let logarithm = self.graph.apply(Unary::Log, square);
                let angle = self.real_function("atan2", Function::RealBinary(f64::atan2), y, x);
                return Some([self.graph.scale(0.5, logarithm), angle]);
            }
            Unary::Root => {
                let halved = self.holomorphic(Unary::Log, value)?.map(|part| self.graph.scale(0.5, part));
                return self.holomorphic(Unary::Exp, halved);
            }
            _ => return None,
        };
        let [along, slope, even, odd] =
            [(function, x), (slope, x), (even, y), (odd, y)].map(|(f, at)| self.graph.apply(f, at));
        let across = self.graph.multiply(slope, odd);
        Some([self.graph.multiply(along, even), self.graph.scale(sign, across)])
    }
}
