//! A method, and what can be asked of it.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use super::runge_kutta::{Discount, RungeKutta};
use super::scheme::{OrbitScheme, Recursion, Scheme};
use super::tableau::Tableau;
use crate::error::{Result, bad_input};

/// With fixed steps, a pair's estimate is calibrated for about the error at which they draw a warning.
const COARSE_ERROR: f64 = 1e-6;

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
    pub form: Form,
    /// Whether the single row reads the same backwards, as a base method must.
    pub palindromic: bool,
    pub recursion: Option<Recursion>,
}

#[derive(Debug)]
pub(super) enum Form {
    Rows(Arc<Tableau>),
    Stages(RungeKutta),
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

    /// The order for any two flows: less than [`order`](Self::order) for Nyström splittings, and zero for a
    /// method that cannot run on them.
    pub fn general_order(&self) -> u32 {
        self.0.general_order
    }

    /// The order to which a step is time-symmetric and symplectic; `None` if it is exactly so.
    pub fn symmetry_order(&self) -> Option<u32> {
        self.0.symmetry_order
    }

    /// Compositions that run side by side in a step.
    pub fn rows(&self) -> usize {
        self.tableau().filter(|_| !self.is_recursive()).map_or(1, |tableau| tableau.rows.len())
    }

    /// Kicks in a step, over all rows, or the forces that a Runge–Kutta method takes: its work.
    pub fn stages(&self) -> usize {
        match (&self.0.recursion, &self.0.form) {
            (Some(recursion), _) => self.0.maps * recursion.base.kick_count(),
            (None, Form::Rows(tableau)) => tableau.kick_count(),
            (None, Form::Stages(method)) => method.nodes.len(),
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
        self.tableau().is_none_or(Tableau::is_real)
    }

    /// Whether every drift goes forwards in time, as diffusion needs.
    pub fn is_safe_for_diffusion(&self) -> bool {
        self.tableau().is_some_and(|tableau| tableau.least_drift() > 0.0)
    }

    /// Whether a step estimates its own error. Others take step doubling to meet a tolerance.
    pub fn has_error_estimate(&self) -> bool {
        self.tableau().is_none_or(|tableau| tableau.estimate_order.is_some()) || self.is_adams()
    }

    /// The rows in full. A recursive R-method gives the rows that it equals on linear problems.
    /// A method that is no splitting has none.
    pub fn coefficients(&self) -> Vec<RowCoefficients> {
        let rows =
            self.tableau().filter(|_| !self.is_adams()).into_iter().flat_map(|tableau| &tableau.rows).map(
                |row| RowCoefficients {
                    weight: row.weight,
                    kicks: row.flows.kicks().collect(),
                    drifts: row.flows.drifts().collect(),
                },
            );
        rows.collect()
    }

    pub(crate) fn is_recursive(&self) -> bool {
        self.0.recursion.is_some()
    }

    pub(crate) fn is_pair(&self) -> bool {
        self.tableau().is_none()
    }

    pub(super) fn tableau(&self) -> Option<&Tableau> {
        if let Form::Rows(tableau) = &self.0.form { Some(tableau) } else { None }
    }

    /// What a back end runs on orbits, to this tolerance or else in fixed steps.
    pub(crate) fn orbit_scheme(&self, tolerance: Option<f64>, discount: Discount) -> OrbitScheme {
        match &self.0.form {
            Form::Rows(own) => {
                let own = own.estimating_from_all_rows().map_or_else(|| Arc::clone(own), Arc::new);
                OrbitScheme::Rows(self.scheme_of_order(&own, tolerance.is_some(), self.0.order))
            }
            Form::Stages(own) => {
                OrbitScheme::Stages(Arc::new(own.calibrated(tolerance.unwrap_or(COARSE_ERROR), discount)))
            }
        }
    }

    /// The same for fields and other flows, on which a Nyström splitting has a lower order.
    pub(crate) fn general_scheme(&self, adaptive: bool) -> Result<Scheme> {
        match &self.0.form {
            Form::Rows(own) => Ok(self.scheme_of_order(own, adaptive, self.0.general_order)),
            Form::Stages(_) => Err(bad_input!(
                "`{self}` is a Runge–Kutta–Nyström pair, for orbits alone; choose a splitting method, or auto"
            )),
        }
    }

    /// The rows themselves, or with step doubling if they must give an estimate. Their own sees no error below
    /// the order that they were built for.
    fn scheme_of_order(&self, own: &Arc<Tableau>, adaptive: bool, order: u32) -> Scheme {
        if adaptive && (own.estimate_order.is_none() || order < self.0.order) {
            let doubled = own.doubled(order);
            return Scheme { kicks: doubled.kick_count(), tableau: Arc::new(doubled), recursion: None };
        }
        Scheme { tableau: Arc::clone(own), recursion: self.0.recursion.clone(), kicks: self.stages() }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.base() {
            Some(base) => write!(out, "{} over {base}", self.name()),
            None => out.write_str(self.name()),
        }
    }
}
