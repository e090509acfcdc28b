//! A method, and what can be asked of it.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use super::tableau::{Splitting, Tableau};

/// An integration method: one of the catalogue, or your own.
///
/// ```
/// use symconj::Method;
///
/// let t2 = Method::named("t2")?;
/// assert_eq!((t2.order(), t2.rows()), (8, 4));
/// // Over a real base method, half the rows are conjugates of the others and need not run.
/// let over_rkn4 = Method::over("t2", &Method::named("rkn4")?)?;
/// assert_eq!((over_rkn4.order(), over_rkn4.rows()), (8, 2));
/// # Ok::<(), symconj::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Method(pub(super) Arc<Definition>);

#[derive(Debug)]
pub(super) struct Definition {
    pub name: String,
    pub base: Option<String>,
    pub order: u32,
    /// The order for any two flows, which is lower for methods tuned to q″ = g(q).
    pub general_order: u32,
    pub symmetry_order: Option<u32>,
    /// Base maps in the longest row, and in all rows.
    pub depth: usize,
    pub maps: usize,
    pub tableau: Arc<Tableau>,
    /// Whether the single row reads the same backwards, as a base method must.
    pub palindromic: bool,
    pub recursion: Option<Recursion>,
}

/// An R-method in its recursive form, which averages complex states at every level.
#[derive(Clone, Debug)]
pub(crate) struct Recursion {
    pub base: Splitting,
    /// Innermost level first.
    pub gammas: Vec<Complex64>,
}

/// The coefficients of one row of a [`Method`], as fractions of the step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RowCoefficients {
    /// The row's share in the step.
    pub weight: f64,
    /// `kicks[0]` comes first, then `drifts[0]`, then `kicks[1]`. An outer kick may be zero.
    pub kicks: Vec<Complex64>,
    /// One fewer than the kicks.
    pub drifts: Vec<Complex64>,
}

impl Method {
    /// The name, without the base method's.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The name of the base method that this one is built on, if any.
    pub fn base(&self) -> Option<&str> {
        self.0.base.as_deref()
    }

    /// The true order on orbits.
    pub fn order(&self) -> u32 {
        self.0.order
    }

    /// The order for any two flows: less than [`order`](Self::order) for Nyström methods.
    pub fn general_order(&self) -> u32 {
        self.0.general_order
    }

    /// The order to which a step is time-symmetric and symplectic; `None` if it is exactly so.
    pub fn symmetry_order(&self) -> Option<u32> {
        self.0.symmetry_order
    }

    /// Compositions that run side by side in a step.
    pub fn rows(&self) -> usize {
        if self.0.recursion.is_some() { 1 } else { self.0.tableau.rows.len() }
    }

    /// Kicks in a step, over all rows: its work.
    pub fn stages(&self) -> usize {
        match &self.0.recursion {
            Some(recursion) => self.0.maps * recursion.base.kick_count(),
            None => self.0.tableau.kick_count(),
        }
    }

    /// Applications of the base method in a step, over all rows.
    pub fn maps(&self) -> usize {
        self.0.maps
    }

    /// Applications of the base method in a step when all rows run at once.
    pub fn depth(&self) -> usize {
        self.0.depth
    }

    /// Whether the coefficients are real, so that the method runs in real arithmetic.
    pub fn is_real(&self) -> bool {
        self.0.tableau.is_real()
    }

    /// Whether every drift goes forwards in time, as diffusion needs.
    pub fn is_safe_for_diffusion(&self) -> bool {
        self.0.tableau.least_drift() > 0.0
    }

    /// Whether a step estimates its own error. Others take step doubling to meet a tolerance.
    pub fn has_error_estimate(&self) -> bool {
        self.0.tableau.estimate_order.is_some() || self.is_adams()
    }

    /// The rows in full. A recursive R-method gives the rows that it equals on linear problems.
    pub fn coefficients(&self) -> Vec<RowCoefficients> {
        let rows = self.0.tableau.rows.iter().filter(|_| !self.is_adams()).map(|row| RowCoefficients {
            weight: row.weight,
            kicks: row.flows.kicks().collect(),
            drifts: row.flows.drifts().collect(),
        });
        rows.collect()
    }

    pub(crate) fn is_recursive(&self) -> bool {
        self.0.recursion.is_some()
    }

    /// What a back end runs on orbits: the method itself, or with step doubling if it must give an
    /// estimate.
    pub(crate) fn scheme(&self, adaptive: bool) -> Scheme {
        self.scheme_of_order(adaptive, self.0.order)
    }

    /// The same for fields and other flows, on which a Nyström method has a lower order.
    pub(crate) fn general_scheme(&self, adaptive: bool) -> Scheme {
        self.scheme_of_order(adaptive, self.0.general_order)
    }

    /// The rows' own estimate sees no error below the order that they were built for.
    fn scheme_of_order(&self, adaptive: bool, order: u32) -> Scheme {
        let own = &self.0.tableau;
        if adaptive && (own.estimate_order.is_none() || order < self.0.order) {
            let doubled = own.doubled(order);
            return Scheme { kicks: doubled.kick_count(), tableau: Arc::new(doubled), recursion: None };
        }
        Scheme { tableau: Arc::clone(own), recursion: self.0.recursion.clone(), kicks: self.stages() }
    }
}

/// The arithmetic of one step.
#[derive(Clone, Debug)]
pub(crate) struct Scheme {
    pub tableau: Arc<Tableau>,
    /// Replaces the rows. Only the reference back end runs it.
    pub recursion: Option<Recursion>,
    pub kicks: usize,
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.base() {
            Some(base) => write!(out, "{} over {base}", self.name()),
            None => out.write_str(self.name()),
        }
    }
}
