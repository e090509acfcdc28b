//! An event's formula over a piece of a step, as the quintic that has its value and two derivatives at both
//! ends. `shaders/orbits/piece.wgsl` mirrors it.

use super::Real;

/// The quintic may be off by this share of what it adds to the cubic, spread over its two middle points.
pub(crate) const DOUBT: f64 = 0.2;
/// A quintic that adds more than this share of the formula's own change has not caught its shape.
pub(crate) const ROUGH: f64 = 0.25;
/// A user's formula that has not been caught may do anything within this many times what the quintic adds.
pub(crate) const WARINESS: f64 = 1000.0;
/// What it adds is only the error of the steps while under this share of the size of the formula's terms.
pub(crate) const FAINT: f64 = 1e-5;
pub(crate) const ROOT_ITERATIONS: usize = 12;
/// Newton's method has doubled these digits by the time that it knows.
pub(crate) const ROOT_DIGITS: f64 = 1e-6;

/// The value and its first two derivatives at each end, against the share of the piece.
#[derive(Clone, Copy)]
pub(crate) struct Piece<T = f64>(pub [[T; 3]; 2]);

impl<T: Real> Piece<T> {
    /// Of `sign` times the formula less `level`, from its derivatives in time and a signed length.
    #[inline(always)]
    pub fn new(near: [T; 3], far: [T; 3], length: T, sign: T, level: T) -> Self {
        let (first, second) = (sign * length, sign * length * length);
        Self([
            [sign * near[0] - level, first * near[1], second * near[2]],
            [sign * far[0] - level, first * far[1], second * far[2]],
        ])
    }

    /// Its Bézier points. It stays between them, and has no more zeros than they change sign.
    #[inline(always)]
    pub fn points(&self) -> [T; 6] {
        let [[y0, d0, c0], [y1, d1, c1]] = self.0;
        [y0, y0 + d0 * 0.2, y0 + d0 * 0.4 + c0 * 0.05, y1 - d1 * 0.4 + c1 * 0.05, y1 - d1 * 0.2, y1]
    }

    /// How far the two middle points may be from those of the formula itself. A user's formula has a `size`.
    #[inline(always)]
    pub fn doubt(&self, size: Option<T>) -> T {
        let [[y0, d0, c0], [y1, d1, c1]] = self.0;
        let rise = (y1 - y0) * 3.0;
        let added = (c0 * 0.5 - rise + d0 * 2.0 + d1).abs().max((c1 * 0.5 + rise - d0 - d1 * 2.0).abs());
        let Some(size) = size else { return added * DOUBT };
        let change = d0.abs() + d1.abs() + (c0.abs() + c1.abs()) * 0.5;
        T::select((change * ROUGH).max(size * FAINT).below(added), added * WARINESS, added * DOUBT)
    }

    /// Whether it stays above `floor` between its ends.
    #[inline(always)]
    pub fn stays_above(&self, floor: T, doubt: T) -> T::Mask {
        let [_, first, second, third, fourth, _] = self.points();
        floor.at_most(first)
            & floor.at_most(second - doubt)
            & floor.at_most(third - doubt)
            & floor.at_most(fourth)
    }
}

/// A place in a piece, as a share from the nearer end, where it has all its digits.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub share: f64,
    pub is_from_far: bool,
}

impl Piece {
    /// Whether it has at most one zero, where it falls.
    pub fn falls_at_most_once(&self, floor: f64, doubt: f64) -> bool {
        never_recovers(self.points(), [0.0, 0.0, doubt, doubt, 0.0, 0.0], floor)
    }

    /// Whether it turns at most once, at a trough.
    pub fn dips_at_most_once(&self, doubt: f64) -> bool {
        let [a, b, c, d, e, f] = self.points();
        never_recovers([a - b, b - c, c - d, d - e, e - f, e - f], [0.0, doubt, doubt, doubt, 0.0, 0.0], 0.0)
    }

    /// The zero of one that falls through it.
    pub fn zero(&self) -> Place {
        let is_from_far = self.0[1][0].abs() < self.0[0][0].abs();
        let terms = self.terms(is_from_far).map(|term| if is_from_far { -term } else { term });
        Place { share: root(terms), is_from_far }
    }

    /// The trough of one that falls and then rises, and how far that is below the nearer end.
    pub fn trough(&self) -> (Place, f64) {
        let is_from_far = self.0[1][1].abs() < self.0[0][1].abs();
        let [_, a, b, c, d, e] = self.terms(is_from_far);
        let share = root([-a, -2.0 * b, -3.0 * c, -4.0 * d, -5.0 * e, 0.0]);
        (Place { share, is_from_far }, -horner([0.0, a, b, c, d, e], share).0)
    }

    /// In powers of the share from one end.
    pub fn terms(&self, is_from_far: bool) -> [f64; 6] {
        let [near, far] = self.0;
        let [[y0, d0, c0], [y1, d1, c1]] =
            if is_from_far { [far, near].map(|[y, d, c]| [y, -d, c]) } else { [near, far] };
        let (y, d, c) = (y1 - y0 - d0 - 0.5 * c0, d1 - d0 - c0, 0.5 * (c1 - c0));
        [y0, d0, 0.5 * c0, 10.0 * y - 4.0 * d + c, 7.0 * d - 15.0 * y - 2.0 * c, 6.0 * y - 3.0 * d + c]
    }
}

/// Whether no number that may be clearly positive follows one that may be clearly negative.
fn never_recovers(numbers: [f64; 6], doubts: [f64; 6], floor: f64) -> bool {
    let (mut has_fallen, mut recovers) = (false, false);
    for (number, doubt) in numbers.into_iter().zip(doubts) {
        recovers |= has_fallen & (number + doubt > floor);
        has_fallen |= number - doubt < -floor;
    }
    !recovers
}

/// The value and the slope.
fn horner(terms: [f64; 6], x: f64) -> (f64, f64) {
    terms[..5]
        .iter()
        .rev()
        .fold((terms[5], 0.0), |(value, slope), term| (value * x + term, slope * x + value))
}

/// Where a polynomial falls through zero between 0 and 1, by Newton's method within a bracket.
fn root(terms: [f64; 6]) -> f64 {
    let (mut low, mut high) = (0.0, 1.0);
    let secant = terms[0] / -terms[1..].iter().sum::<f64>();
    let mut x = if secant > 0.0 { secant.min(0.5) } else { 0.0 };
    for _ in 0..ROOT_ITERATIONS {
        let (value, slope) = horner(terms, x);
        *(if value >= 0.0 { &mut low } else { &mut high }) = x;
        let newton = x - value / slope;
        let next = if slope < 0.0 && (low..=high).contains(&newton) { newton } else { 0.5 * (low + high) };
        if (next - std::mem::replace(&mut x, next)).abs() <= ROOT_DIGITS * next {
            break;
        }
    }
    x
}
