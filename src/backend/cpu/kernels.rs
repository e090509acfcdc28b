//! The kernel for a system's scheme, dimension, force and kind of arithmetic.

use fearless_simd::prelude::*;

use super::force::{ForceKernel, Kepler};
use super::interpreter::TapeForce;
use super::perturbers::PerturberKernel;
use super::rows::Rows;
use super::stages::Stages;
use super::step::StepKernel;
use crate::method::{OrbitScheme, RungeKutta, Tableau};
use crate::model::orbits::{Force, OrbitSystem};

type Kernel<'a, S> = Box<dyn StepKernel<S> + 'a>;

/// A kind of tableau, which makes a kernel of any force.
trait Tabulated<const COMPLEX: bool> {
    fn kernel<'a, S: Simd, const D: usize>(
        &'a self,
        simd: S,
        system: &OrbitSystem,
        force: impl ForceKernel<S, D, COMPLEX> + 'a,
    ) -> Kernel<'a, S>;
}

impl<const COMPLEX: bool> Tabulated<COMPLEX> for Tableau {
    fn kernel<'a, S: Simd, const D: usize>(
        &'a self,
        simd: S,
        system: &OrbitSystem,
        force: impl ForceKernel<S, D, COMPLEX> + 'a,
    ) -> Kernel<'a, S> {
        Box::new(Rows::new(simd, system, self, force))
    }
}

impl Tabulated<false> for RungeKutta {
    fn kernel<'a, S: Simd, const D: usize>(
        &'a self,
        simd: S,
        system: &OrbitSystem,
        force: impl ForceKernel<S, D, false> + 'a,
    ) -> Kernel<'a, S> {
        Box::new(Stages::new(simd, system, self, force))
    }
}

fn under_its_force<'a, S: Simd, const COMPLEX: bool>(
    simd: S,
    system: &'a OrbitSystem,
    tableau: &'a impl Tabulated<COMPLEX>,
) -> Kernel<'a, S> {
    match (system.dimensions, &system.force) {
        (2, Force::Kepler) => tableau.kernel::<S, 2>(simd, system, Kepler::new(simd)),
        (_, Force::Kepler) => tableau.kernel::<S, 3>(simd, system, Kepler::new(simd)),
        (_, Force::Perturbers(force)) => {
            tableau.kernel::<S, 3>(simd, system, PerturberKernel::new(simd, force))
        }
        (1, Force::Tape(tape)) => tableau.kernel::<S, 1>(simd, system, TapeForce::new(simd, tape)),
        (2, Force::Tape(tape)) => tableau.kernel::<S, 2>(simd, system, TapeForce::new(simd, tape)),
        (_, Force::Tape(tape)) => tableau.kernel::<S, 3>(simd, system, TapeForce::new(simd, tape)),
    }
}

pub(super) fn kernel<S: Simd>(simd: S, system: &OrbitSystem) -> Kernel<'_, S> {
    match &system.scheme {
        OrbitScheme::Rows(rows) if rows.tableau.is_real() => {
            under_its_force::<S, false>(simd, system, &*rows.tableau)
        }
        OrbitScheme::Rows(rows) => under_its_force::<S, true>(simd, system, &*rows.tableau),
        OrbitScheme::Stages(method) => under_its_force(simd, system, &**method),
    }
}
