//! The acceleration of an orbit, and of its tangents.

use std::sync::Arc;

use super::perturbers::Perturbers;
use crate::formula::Tape;

#[derive(Clone, Debug)]
pub(crate) enum Force {
    /// −μ·q/r³, for which each back end has a tuned kernel. Its one coefficient is μ, and it has no tangents.
    Kepler,
    /// From the position and each tangent's, with an output for each of those inputs.
    Tape(Arc<Tape>),
    Perturbers(Arc<PerturberForce>),
}

/// −Σ μ·d/|d|³ + C(q, v), where d is the position from each perturber. A tangent's is
/// Σ μ·(3d·(d·δq)/|d|² − δq)/|d|³ + ∂C/∂q·δq + ∂C/∂v·δv.
///
/// C is small. Its velocity is taken before a row's opening kick, after its closing one, and in the middle of the
/// others, which keeps a symmetric method symmetric.
#[derive(Debug)]
pub(crate) struct PerturberForce {
    pub perturbers: Arc<Perturbers>,
    /// The slots of the four vectors a, b, c and d among the paths. The first is the centre.
    pub sources: [usize; 4],
    /// C, from q − a, v − b, q − c and d, and then each tangent's δq and δv. It has an output for each axis of the
    /// orbit and of each tangent.
    pub corrections: Tape,
    /// The same without c and d, which will do further than `short_range` from c.
    pub far_corrections: Tape,
    pub short_range: f64,
}

impl PerturberForce {
    /// The inputs of the corrections that belong to the orbit.
    pub const INPUTS: usize = 12;
    /// The part of a tangent's δq and δv by which each of the first inputs moves.
    pub const MOVED_BY: [usize; 9] = [0, 1, 2, 3, 4, 5, 0, 1, 2];

    /// From a tape that has the outputs of `both` the corrections in turn, for the orbit and then each tangent.
    pub fn new(perturbers: Perturbers, sources: [usize; 4], both: &Tape, short_range: f64) -> Self {
        let [corrections, far_corrections] = [0, 1]
            .map(|half| both.with_outputs((0..both.outputs.len()).filter(|output| output / 3 % 2 == half)));
        Self { perturbers: Arc::new(perturbers), sources, corrections, far_corrections, short_range }
    }
}

impl Force {
    pub fn slots(&self) -> usize {
        match self {
            Self::Kepler => 1,
            Self::Tape(tape) => tape.slots,
            Self::Perturbers(force) => force.perturbers.slot + 2,
        }
    }

    pub fn perturbers(&self) -> Option<&Arc<Perturbers>> {
        if let Self::Perturbers(force) = self { Some(&force.perturbers) } else { None }
    }
}
