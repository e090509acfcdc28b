//! One member's force at real points, for the host's checks before and after a run.

use std::array::from_fn;

use crate::backend::reference::{evaluate_real, round_off};
use crate::backend::walker::Motion;
use crate::backend::{OrbitSystem, Precision};
use crate::error::{Result, require};
use crate::formula::{CompiledPotential, Op};
use crate::problem::{dot, norm};

/// Complex arithmetic squares its operands. f32 ends at 1e38, and f64 at 1e308.
const F32_REACH: f64 = 1e18;
const F64_REACH: f64 = 1e150;
/// The shares of a run at which the round-off of a force's terms in time is looked at.
const SAMPLE_TIMES: [f64; 4] = [1.0, 0.83, 0.57, 0.13];
/// No axis or plane of symmetry holds this direction.
const ASKEW: [f64; 3] = [0.37, 0.23, 0.29];

/// Times count from the member's start, and all is in its scaled units.
#[derive(Clone, Copy)]
pub(super) struct Force<'a> {
    /// `None` is the Kepler force.
    pub formula: Option<&'a CompiledPotential>,
    pub coefficients: &'a [f64],
}

/// a + factor·b
pub(super) fn moved(a: [f64; 3], factor: f64, b: [f64; 3]) -> [f64; 3] {
    from_fn(|axis| a[axis] + factor * b[axis])
}

impl<'a> Force<'a> {
    pub fn new(system: &'a OrbitSystem, coefficients: &'a [f64]) -> Self {
        Self { formula: system.potential.as_deref(), coefficients }
    }

    pub fn at(self, q: [f64; 3], time: f64) -> [f64; 3] {
        let Some(formula) = self.formula else {
            return moved([0.0; 3], -self.coefficients[0] / (dot(q, q) * norm(q)), q);
        };
        outputs(formula, &evaluate_real(&formula.force, &q, time, self.coefficients))
    }

    /// The length of [`at`](Self::at).
    pub fn strength(self, q: [f64; 3], time: f64) -> f64 {
        if self.formula.is_some() { norm(self.at(q, time)) } else { self.coefficients[0] / dot(q, q) }
    }

    pub fn potential(self, q: [f64; 3], time: f64) -> f64 {
        let Some(formula) = self.formula else { return -self.coefficients[0] / norm(q) };
        evaluate_real(&formula.energy, &q, time, self.coefficients)[formula.energy.outputs[0]]
    }

    /// A bound on the round-off in [`potential`](Self::potential) at the start.
    pub fn potential_round_off(self, q: [f64; 3]) -> f64 {
        let Some(formula) = self.formula else { return 0.0 };
        let values = evaluate_real(&formula.energy, &q, 0.0, self.coefficients);
        f64::EPSILON
            * round_off(&formula.energy, &values, self.coefficients, false)[formula.energy.outputs[0]]
    }

    pub fn conserves_energy(self) -> bool {
        self.formula.is_none_or(CompiledPotential::conserves_energy)
    }

    /// Whether the argument of a root or a logarithm changes markedly on a very short way.
    pub fn is_near_a_branch_point(self, from: &Motion<f64>, to: [f64; 3], time: f64) -> bool {
        let Some(formula) = self.formula else { return false };
        let [before, after] = [(from.q, from.elapsed), (to, time)]
            .map(|(q, time)| evaluate_real(&formula.force, &q, time, self.coefficients));
        formula.force.ops.iter().any(|op| {
            matches!(*op, Op::Apply(function, argument) if function.needs_right_half_plane()
                && (after[argument] - before[argument]).abs() > 0.1 * before[argument].abs())
        })
    }

    /// Whether the state, or a term of the force there, is too large for the precision.
    pub fn overflows(self, motion: &Motion<f64>, precision: Precision) -> bool {
        let reach = if precision == Precision::F64 { F64_REACH } else { F32_REACH };
        let terms = match self.formula {
            Some(formula) => evaluate_real(&formula.force, &motion.q, motion.elapsed, self.coefficients),
            // In f32, Kepler's force is taken in units near the distance.
            None if precision == Precision::F64 => vec![dot(motion.q, motion.q)],
            None => motion.q.to_vec(),
        };
        terms
            .iter()
            .chain(self.coefficients)
            .chain(&motion.v)
            .any(|value| value.is_finite() && value.abs() > reach)
    }

    /// Refuses a formula that the precision cannot do justice to, in the run that starts so.
    pub fn check(self, start: &Motion<f64>, precision: Precision, tolerance: Option<f64>) -> Result<()> {
        let Some(formula) = self.formula else { return Ok(()) };
        if precision != Precision::F64 {
            let size = dot(start.q, start.q) + dot(start.v, start.v);
            require!(
                !self.overflows(start, precision) && !(f64::MIN_POSITIVE..1.0 / F32_REACH).contains(&size),
                "the force has terms beyond the range of {precision}; use units in which they are nearer 1, or f64"
            );
        }
        if formula.conserves_energy() || start.span == 0.0 {
            return Ok(());
        }
        let noise = precision.epsilon() * self.noise_from_time(formula, start);
        let (allowed, way_out) = match precision {
            Precision::F32 => (1e-2, "use f32x2 or f64"),
            Precision::F32x2 => (1e-4, "use f64"),
            Precision::F64 => (1e-4, "write the formula in the time since a nearby date, as (t - 2460000)"),
        };
        require!(
            noise <= tolerance.unwrap_or(0.0).max(allowed),
            "{precision} cannot follow this force in time: round-off in its terms in t could reach {noise:.0e} \
             of the force; {way_out}, or take a shorter run"
        );
        Ok(())
    }

    /// The round-off that time brings into the force, in units of ε. It is relative to the force,
    /// or to the least force that would matter in the run if that is more.
    fn noise_from_time(self, formula: &CompiledPotential, start: &Motion<f64>) -> f64 {
        let (radius, speed, length) = (norm(start.q), norm(start.v), start.span.abs());
        // The terms in time may vanish at the very start, as those of a pumped swing do at its centre.
        let nearby = moved(start.q, if radius > 0.0 { radius } else { 1e-3 * speed * length }, ASKEW);
        let (mut noise, mut scale) = (0.0, (radius / length).min(speed) / length);
        for (share, q) in SAMPLE_TIMES.into_iter().zip([start.q, nearby].into_iter().cycle()) {
            let values = evaluate_real(&formula.force, &q, share * start.span, self.coefficients);
            let bounds = round_off(&formula.force, &values, self.coefficients, true);
            let [size, bound] = [values, bounds].map(|values| norm(outputs(formula, &values)));
            if (size + bound).is_finite() {
                (noise, scale) = (bound.max(noise), size.max(scale));
            }
        }
        noise / (scale + f64::MIN_POSITIVE)
    }
}

fn outputs(formula: &CompiledPotential, values: &[f64]) -> [f64; 3] {
    from_fn(|axis| formula.force.outputs.get(axis).map_or(0.0, |&output| values[output]))
}
