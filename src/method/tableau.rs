//! A method as the back ends see it: weighted rows of kick and drift coefficients.

use num_complex::Complex64;

/// The share of a T-method's second half of rows in its estimate. An even share would cancel what both halves have,
/// and a small one is enough to see an explosion.
pub(crate) const SECOND_HALF: f64 = 1.0 / 256.0;

/// A drift and the kick after it, as fractions of the step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stage {
    pub drift: Complex64,
    pub kick: Complex64,
}

/// Alternating kicks and drifts. Either outer kick may be zero.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Splitting {
    pub opening_kick: Complex64,
    pub stages: Vec<Stage>,
}

impl Splitting {
    /// Interleaves two lists whose lengths differ by one; the longer starts and ends the step.
    pub fn interleave(drifts: &[Complex64], kicks: &[Complex64]) -> Self {
        let (opening_kick, later_kicks) = match kicks.split_first() {
            Some((&first, rest)) if kicks.len() > drifts.len() => (first, rest),
            _ => (Complex64::ZERO, kicks),
        };
        let kicks = later_kicks.iter().copied().chain([Complex64::ZERO]);
        let stages = drifts.iter().zip(kicks).map(|(&drift, kick)| Stage { drift, kick });
        Self { opening_kick, stages: stages.collect() }
    }

    /// S(α₁h), then S(α₂h), and so on, with neighbouring flows of one kind merged.
    pub fn compose(&self, fractions: &[Complex64]) -> Self {
        let mut whole = Self { opening_kick: Complex64::ZERO, stages: Vec::new() };
        for &fraction in fractions {
            whole.add_kick(fraction * self.opening_kick);
            for stage in &self.stages {
                whole.add_drift(fraction * stage.drift);
                whole.add_kick(fraction * stage.kick);
            }
        }
        whole
    }

    fn add_kick(&mut self, kick: Complex64) {
        match self.stages.last_mut() {
            Some(last) => last.kick += kick,
            None => self.opening_kick += kick,
        }
    }

    fn add_drift(&mut self, drift: Complex64) {
        match self.stages.last_mut() {
            Some(last) if last.kick == Complex64::ZERO => last.drift += drift,
            _ => self.stages.push(Stage { drift, kick: Complex64::ZERO }),
        }
    }

    pub fn drifts(&self) -> impl Iterator<Item = Complex64> {
        self.stages.iter().map(|stage| stage.drift)
    }

    /// One more than there are drifts, zeros included.
    pub fn kicks(&self) -> impl Iterator<Item = Complex64> {
        [self.opening_kick].into_iter().chain(self.stages.iter().map(|stage| stage.kick))
    }

    /// The complex time reached after each drift, as a fraction of the step.
    pub fn nodes(&self) -> impl Iterator<Item = Complex64> {
        self.drifts().scan(Complex64::ZERO, |node, drift| {
            *node += drift;
            Some(*node)
        })
    }

    pub fn kick_count(&self) -> usize {
        self.kicks().filter(|&kick| kick != Complex64::ZERO).count()
    }

    pub fn is_real(&self) -> bool {
        self.drifts().chain(self.kicks()).all(|coefficient| coefficient.im == 0.0)
    }
}

/// One composition and its share in the step.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    pub flows: Splitting,
    /// The step's increment is Σ weight · Re(row's increment).
    pub weight: f64,
    /// The error estimate is Σ Re(error_weight · row's increment).
    pub error_weight: Complex64,
}

/// Rows that all start from the same real state.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tableau {
    pub rows: Vec<Row>,
    /// The estimate is O(h^this), where the rows' error weights give one.
    pub estimate_order: Option<u32>,
}

impl Tableau {
    pub fn single(flows: Splitting) -> Self {
        Self { rows: vec![Row { flows, weight: 1.0, error_weight: Complex64::ZERO }], estimate_order: None }
    }

    /// Richardson's estimate for rows of this order: each takes two half steps beside a whole one.
    /// The estimated error is also subtracted, since that costs nothing more.
    pub fn doubled(&self, order: u32) -> Self {
        let rows = self.rows.iter().flat_map(|Row { flows, weight, .. }| {
            let excess = weight / (f64::from(order).exp2() - 1.0);
            [
                Row {
                    flows: flows.compose(&[0.5.into(); 2]),
                    weight: weight + excess,
                    error_weight: excess.into(),
                },
                Row { flows: flows.clone(), weight: -excess, error_weight: (-excess).into() },
            ]
        });
        Self { rows: rows.collect(), estimate_order: Some(order + 1) }
    }

    /// Where the estimate is the imaginary part of the first half of the rows, a force that explodes in the other half
    /// would go unseen. That half's part has the opposite leading term, so here it takes a share.
    pub fn estimating_from_all_rows(&self) -> Option<Self> {
        let (half, weight) = (self.rows.len() / 2, self.rows[0].error_weight);
        let is_blind = half > 0
            && weight.im != 0.0
            && self.rows[half..].iter().all(|row| row.error_weight == Complex64::ZERO);
        let shared = |(index, row): (usize, &Row)| Row {
            error_weight: weight * if index < half { 1.0 - SECOND_HALF } else { -SECOND_HALF },
            ..row.clone()
        };
        is_blind.then(|| Self { rows: self.rows.iter().enumerate().map(shared).collect(), ..*self })
    }

    pub fn is_real(&self) -> bool {
        self.rows.iter().all(|row| row.flows.is_real())
    }

    /// Kicks in a step, over all rows.
    pub fn kick_count(&self) -> usize {
        self.rows.iter().map(|row| row.flows.kick_count()).sum()
    }

    /// Drifts in a step, over all rows.
    pub fn drift_count(&self) -> usize {
        self.rows.iter().map(|row| row.flows.stages.len()).sum()
    }

    /// Drifts in the longest row.
    pub fn longest_row(&self) -> usize {
        self.rows.iter().map(|row| row.flows.stages.len()).max().unwrap_or(0)
    }

    /// All rows are built on one base method, so they open and close alike.
    pub fn opens_with_kick(&self) -> bool {
        self.rows[0].flows.opening_kick != Complex64::ZERO
    }

    pub fn closes_with_kick(&self) -> bool {
        self.rows[0].flows.kicks().last() != Some(Complex64::ZERO)
    }

    /// The drift coefficient with the least real part.
    pub fn least_drift(&self) -> f64 {
        let drifts = self.rows.iter().flat_map(|row| row.flows.drifts());
        drifts.map(|drift| drift.re).fold(f64::INFINITY, f64::min)
    }
}
