//! The arithmetic of one step, which is all that a back end knows of a method.

use std::sync::Arc;

use num_complex::Complex64;

use super::runge_kutta::RungeKutta;
use super::tableau::{Splitting, Tableau};

/// An R-method in its recursive form, which averages complex states at every level.
#[derive(Clone, Debug)]
pub(crate) struct Recursion {
    pub base: Splitting,
    /// Innermost level first.
    pub gammas: Vec<Complex64>,
}

/// Rows of kicks and drifts, which serve any two flows.
#[derive(Clone, Debug)]
pub(crate) struct Scheme {
    pub tableau: Arc<Tableau>,
    /// Replaces the rows. Only the reference back end runs it.
    pub recursion: Option<Recursion>,
    pub kicks: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum OrbitScheme {
    Rows(Scheme),
    Stages(Arc<RungeKutta>),
}

impl OrbitScheme {
    /// The forces in a step.
    pub fn kicks(&self) -> usize {
        match self {
            Self::Rows(scheme) => scheme.kicks,
            Self::Stages(method) => method.nodes.len(),
        }
    }

    /// The parts of a step that can run side by side.
    pub fn rows(&self) -> usize {
        if let Self::Rows(scheme) = self { scheme.tableau.rows.len() } else { 1 }
    }

    pub fn is_real(&self) -> bool {
        if let Self::Rows(scheme) = self { scheme.tableau.is_real() } else { true }
    }

    /// The estimate is O(h^this), if there is one.
    pub fn estimate_order(&self) -> Option<u32> {
        match self {
            Self::Rows(scheme) => scheme.tableau.estimate_order,
            Self::Stages(method) => Some(method.estimate_order),
        }
    }

    /// The most by which the square of an estimate is raised again where the force is not smooth, since the higher
    /// order then gains nothing. The factor is 1 + gain·(error of v / change in v)², which at a jump in the force is
    /// large, and elsewhere about 1.
    pub fn most_surcharge(&self) -> f64 {
        if let Self::Stages(method) = self { method.discount.powi(2) } else { 1.0 }
    }

    /// The real parts of the shares of a step at which it takes a force, in no order.
    pub fn nodes(&self) -> Vec<f64> {
        match self {
            Self::Rows(Scheme { tableau, .. }) => {
                let stages =
                    tableau.rows.iter().flat_map(|row| row.flows.stages.iter().zip(row.flows.nodes()));
                let kicked =
                    stages.filter(|(stage, _)| stage.kick != Complex64::ZERO).map(|(_, node)| node.re);
                kicked.chain(tableau.opens_with_kick().then_some(0.0)).collect()
            }
            Self::Stages(method) => method.nodes.clone(),
        }
    }
}
