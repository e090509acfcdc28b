//! Functions that are built from a tape's own operations, so that no back end has to know them.

use std::f64::consts::{FRAC_2_SQRT_PI, PI};

use super::Unary;
use super::function::Special;
use super::graph::{Graph, Id, Node};

/// The incomplete gamma function is a Taylor series up to here, and a continued fraction beyond.
const GAMMA_SEAM: f64 = 8.0;
/// With these, both are within 1e-16 at the seam.
const TAYLOR_TERMS: u32 = 29;
const FRACTION_DEPTH: u32 = 11;
/// (3 − α)/2, for the bulge's density r^−α·exp(−r²) with α = 1.8.
const BULGE: f64 = 0.6;

impl Graph {
    pub fn special(&mut self, function: Special, x: Id) -> Id {
        let expansion = match function {
            Special::Erf => {
                let ratio = self.erf_ratio(x);
                self.multiply(x, ratio)
            }
            Special::Asinh => self.asinh_expansion(x),
            Special::Gamma(a) => self.gamma_expansion(a.get(), x),
            Special::Bulge => {
                let [outer, inner] = [BULGE - 0.5, BULGE].map(|a| self.gamma_expansion(a, x));
                let (difference, power) = (self.subtract(outer, inner), self.power(x, BULGE - 0.5));
                let rise = self.multiply(power, difference);
                self.offset(-libm::tgamma(BULGE - 0.5), rise)
            }
        };
        if self.varying[x] { self.insert(Node::Special(function, x, expansion)) } else { expansion }
    }

    /// erf(x)/x
    pub fn erf_ratio(&mut self, x: Id) -> Id {
        let square = self.power(x, 2.0);
        let gamma = self.special(Special::Gamma(0.5.into()), square);
        self.scale(0.5 * FRAC_2_SQRT_PI, gamma)
    }

    pub fn special_slope(&mut self, function: Special, x: Id) -> Id {
        match function {
            Special::Erf => {
                let square = self.power(x, 2.0);
                let decay = self.decay(square);
                self.scale(FRAC_2_SQRT_PI, decay)
            }
            Special::Asinh => {
                let square = self.power(x, 2.0);
                let sum = self.offset(1.0, square);
                self.power(sum, -0.5)
            }
            Special::Gamma(a) => {
                let next = self.special(Special::Gamma((a.get() + 1.0).into()), x);
                self.scale(-1.0, next)
            }
            Special::Bulge => {
                let (mass, power) =
                    (self.special(Special::Gamma(BULGE.into()), x), self.power(x, BULGE - 1.5));
                let product = self.multiply(mass, power);
                self.scale(0.5, product)
            }
        }
    }

    /// One of the functions that have kinks or jumps, of arguments that vary but stay real.
    pub fn piecewise(&mut self, name: &str, a: Id, b: Id) -> Id {
        let negated = self.scale(-1.0, a);
        match name {
            "abs" => self.apply(Unary::Abs, a),
            "floor" => self.apply(Unary::Floor, a),
            "ceil" => {
                let floor = self.apply(Unary::Floor, negated);
                self.scale(-1.0, floor)
            }
            "sign" => {
                let [up, down] = [a, negated].map(|x| self.apply(Unary::Step, x));
                self.subtract(up, down)
            }
            "min" | "max" => {
                let (gap, [then, otherwise]) =
                    (self.add(b, negated), if name == "min" { [a, b] } else { [b, a] });
                self.choose(gap, then, otherwise)
            }
            "atan2" => self.atan2(a, b),
            _ => unreachable!("every real function is listed"),
        }
    }

    /// Twice the half angle from the nearer side of the x axis.
    fn atan2(&mut self, y: Id, x: Id) -> Id {
        let [first, second] = [x, y].map(|part| self.power(part, 2.0));
        let sum = self.add(first, second);
        let (radius, along) = (self.power(sum, 0.5), self.apply(Unary::Abs, x));
        let below = self.add(radius, along);
        let tangent = self.divide(y, below);
        let (half, side) = (self.apply(Unary::Atan, tangent), self.side(y));
        let (right, half_turn) = (self.scale(2.0, half), self.scale(PI, side));
        let left = self.subtract(half_turn, right);
        self.choose(x, right, left)
    }

    /// 1 or −1, by the real part.
    pub fn side(&mut self, x: Id) -> Id {
        let step = self.apply(Unary::Step, x);
        let doubled = self.scale(2.0, step);
        self.offset(-1.0, doubled)
    }

    /// `then` where the real part of `test` is not negative. Both must be finite.
    fn choose(&mut self, test: Id, then: Id, otherwise: Id) -> Id {
        let (on, one) = (self.apply(Unary::Step, test), self.constant(1.0));
        let off = self.subtract(one, on);
        let (first, second) = (self.multiply(on, then), self.multiply(off, otherwise));
        self.add(first, second)
    }

    /// exp(−x)
    fn decay(&mut self, x: Id) -> Id {
        let negated = self.scale(-1.0, x);
        self.apply(Unary::Exp, negated)
    }

    fn polynomial(&mut self, terms: &[f64], x: Id) -> Id {
        let zero = self.constant(0.0);
        terms.iter().rev().fold(zero, |sum, &term| {
            let product = self.multiply(sum, x);
            self.offset(term, product)
        })
    }

    /// ±log(1 + w + w²/(1 + √(1 + w²))) with w = ±x on the right, which never cancels.
    fn asinh_expansion(&mut self, x: Id) -> Id {
        if !self.varying[x] {
            return self.real_call(super::Function::RealUnary(f64::asinh), x, x);
        }
        let (side, square) = (self.side(x), self.power(x, 2.0));
        let (mirrored, sum) = (self.multiply(side, x), self.offset(1.0, square));
        let root = self.power(sum, 0.5);
        let below = self.offset(1.0, root);
        let bend = self.divide(square, below);
        let excess = self.add(mirrored, bend);
        let ratio = self.insert(Node::LogRatio(excess));
        let logarithm = self.multiply(excess, ratio);
        self.multiply(side, logarithm)
    }

    /// Both forms are worked out, each of an argument that is safe for it.
    fn gamma_expansion(&mut self, a: f64, u: Id) -> Id {
        let (beyond, seam) = (self.offset(-GAMMA_SEAM, u), self.constant(GAMMA_SEAM));
        let (near, far) = (self.choose(beyond, seam, u), self.choose(beyond, u, seam));
        let from_centre = self.offset(-0.5 * GAMMA_SEAM, near);
        let series = self.polynomial(&taylor_terms(a), from_centre);

        let (inverse, decay, power) = (self.power(far, -1.0), self.decay(far), self.power(far, -a));
        let [above, below] = convergent(a).map(|terms| self.polynomial(&terms, inverse));
        let fraction = self.divide(above, below);
        let (whole, tail) = (self.scale(libm::tgamma(a), power), self.multiply(decay, fraction));
        let outer = self.subtract(whole, tail);
        self.choose(beyond, outer, series)
    }
}

/// Of γ(a, u)/uᵃ about half the seam. Its derivative is minus the same for a + 1.
fn taylor_terms(a: f64) -> Vec<f64> {
    let centre = 0.5 * GAMMA_SEAM;
    let at_centre = |a: f64| {
        (-centre).exp() * (0..50).rev().fold(0.0, |sum, k| (1.0 + centre * sum) / (a + f64::from(k)))
    };
    let factor = |n: u32| (1..=n).fold(1.0, |factor, k| factor / -f64::from(k));
    (0..TAYLOR_TERMS).map(|n| factor(n) * at_centre(a + f64::from(n))).collect()
}

/// Legendre's continued fraction for Γ(a, u)·eᵘ/uᵃ, as two polynomials in 1/u.
fn convergent(a: f64) -> [Vec<f64>; 2] {
    [[vec![0.0], vec![0.0, 1.0]], [vec![1.0], vec![1.0, 1.0 - a]]].map(|[mut earlier, mut latest]| {
        for k in (1..FRACTION_DEPTH).map(f64::from) {
            let mut next = [&latest[..], &[0.0]].concat();
            next[1..].iter_mut().zip(&latest).for_each(|(sum, term)| *sum += (2.0 * k + 1.0 - a) * term);
            next[2..].iter_mut().zip(&earlier).for_each(|(sum, term)| *sum -= k * (k - a) * term);
            earlier = std::mem::replace(&mut latest, next);
        }
        latest
    })
}
