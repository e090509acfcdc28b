//! The perturbers' force on a pack of vectors: their point masses, and the tapes of corrections.
//!
//! Their positions at each time are remembered, and steps on a ladder make those times the same for many members.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::force::{ForceKernel, Ports, Start};
use super::interpreter::Interpreter;
use super::number::{Number, PendingPower};
use super::point_masses::{Attraction, MOST_LANES, Position, Sources, put, put_gradient};
use super::positions::{Memo, Slots};
use super::register::Register;
use super::vector::Vector;
use super::{Column, Lanes, Mask, PACK, abreast, lane_count, vectorized};
use crate::model::orbits::PerturberForce;
use crate::model::orbits::paths::SLOTS;
use crate::model::orbits::perturbers::SOFTENING;

/// One vector of members in a step.
#[derive(Clone, Copy)]
struct MemberLanes<S: Simd, const COMPLEX: bool> {
    h: Lanes<S>,
    per_step: Lanes<S>,
    /// The paths' time at the start of the step.
    base: Lanes<S>,
    clearance_squared: Lanes<S>,
    own_body: [usize; MOST_LANES],
    /// At the coming kick: the time since the start, and the lead.
    offset: Number<S, COMPLEX>,
    lead: Number<S, COMPLEX>,
    /// Where the memo has each lane's time, and the least real part of a squared distance from a perturber.
    entries: [Option<u32>; MOST_LANES],
    nearest: Lanes<S>,
    /// The lanes that need the corrections in full.
    is_near: Mask<S>,
}

/// The orbits of such a vector, or one of their tangents, at the coming kick.
#[derive(Clone, Copy)]
struct KickLanes<S: Simd, const COMPLEX: bool> {
    first_velocity: [Lanes<S>; 3],
    q: Position<S, COMPLEX>,
    /// What the row has added to h·v.
    du: Position<S, COMPLEX>,
    /// Of the point masses.
    pull: Position<S, COMPLEX>,
}

pub(super) struct PerturberKernel<'a, S: Simd, const COMPLEX: bool> {
    simd: S,
    force: &'a PerturberForce,
    /// For a member that is each of the perturbers, or none: the masses, and what is added to squared distances.
    masses: Vec<[Slots; 2]>,
    memo: Memo<COMPLEX>,
    vectors: [MemberLanes<S, COMPLEX>; PACK],
    /// The orbits', and then each tangent's.
    kicks: Vec<[KickLanes<S, COMPLEX>; PACK]>,
    attraction: Attraction<S, COMPLEX>,
    /// The corrections, in full and far from the source c.
    near: Interpreter<S, COMPLEX>,
    far: Interpreter<S, COMPLEX>,
}

/// For a member that is each of the bodies, and then for one that is none: the masses that pull it, times the
/// `normaliser`, and a softening for the other slots. Inlined, its loops would be unrolled for each instruction set.
#[inline(never)]
fn masses(force: &PerturberForce, normaliser: f64) -> Vec<[Slots; 2]> {
    let bodies = &force.perturbers.bodies;
    let mut all = vec![[Slots([0.0; SLOTS]), Slots([SOFTENING; SLOTS])]; bodies.len() + 1];
    for (own, [masses, softening]) in all.iter_mut().enumerate() {
        for (slot, body) in bodies.iter().enumerate().filter(|&(slot, _)| slot != own) {
            (masses.0[slot], softening.0[slot]) = (body.mu * normaliser, 0.0);
        }
    }
    all
}

impl<'a, S: Simd, const COMPLEX: bool> PerturberKernel<'a, S, COMPLEX> {
    pub fn new(simd: S, force: &'a PerturberForce) -> Self {
        let (zero, real) = (Number::splat(simd, Complex64::ZERO), Lanes::<S>::splat(simd, 0.0));
        let vector = MemberLanes {
            h: real,
            per_step: real,
            base: real,
            clearance_squared: real,
            own_body: [0; MOST_LANES],
            offset: zero,
            lead: zero,
            entries: [None; MOST_LANES],
            nearest: real,
            is_near: real.simd_lt(0.0),
        };
        let kick = KickLanes { first_velocity: [real; 3], q: [zero; 3], du: [zero; 3], pull: [zero; 3] };
        let [near, far] =
            [&force.corrections, &force.far_corrections].map(|tape| Interpreter::new(simd, tape));
        Self {
            simd,
            force,
            masses: masses(force, PendingPower::<S, COMPLEX>::NORMALISER),
            memo: Memo::new(),
            vectors: [vector; PACK],
            kicks: vec![[kick; PACK]; force.corrections.outputs.len() / 3],
            attraction: Attraction::new(simd),
            near,
            far,
        }
    }

    /// The point masses' pull, and the inputs of the far corrections. Returns whether any member needs the others.
    ///
    /// It is kept out of line, so that a row has one copy of it.
    #[inline(never)]
    fn attract(&mut self, margins: &mut [Lanes<S>]) -> bool {
        let Self { simd, force, masses, memo, vectors, kicks, attraction, far, .. } = self;
        let (simd, orbits, mut any_is_near) = (*simd, &mut kicks[0], false);
        memo.make_room(PACK * lane_count(simd));
        vectorized!(simd, {
            for (vector, orbit) in vectors.iter_mut().zip(&*orbits).take(margins.len()) {
                for lane in 0..lane_count(simd) {
                    // An empty lane has NaN.
                    vector.entries[lane] = match orbit.q[0].re[lane].is_nan() {
                        true => None,
                        false => Some(memo.entry(
                            simd,
                            &force.perturbers.paths,
                            vector.base[lane],
                            vector.offset.lane(lane),
                        ) as u32),
                    };
                }
            }
            let (count, inputs) = (margins.len().min(PACK), &mut far.registers[1..7]);
            for (k, vector) in vectors[..count].iter_mut().enumerate() {
                let sources = Sources { memo, masses, entries: &vector.entries, own_body: &vector.own_body };
                attraction.measure(simd, &sources, &orbits[k].q);
                // Each sum over lanes comes a pass late, so that it need not wait for its terms.
                if k > 0 {
                    orbits[k - 1].pull = attraction.pull();
                }
                attraction.take_roots(simd, &sources);
                vector.nearest = attraction.nearest();
                attraction.add_up(simd, &sources, &orbits[k].q);
                let [centre, centre_velocity] = vector.gather(memo, [force.sources[0], force.sources[1]]);
                for axis in 0..3 {
                    inputs[axis].set(k, orbits[k].q[axis] - centre[axis]);
                    inputs[3 + axis].set(k, centre_velocity[axis]);
                }
            }
            orbits[count.saturating_sub(1)].pull = attraction.pull();
            let range = force.short_range * force.short_range;
            for (k, ((vector, orbit), margin)) in vectors.iter_mut().zip(orbits).zip(margins).enumerate() {
                *margin = margin.min(vector.nearest - vector.clearance_squared);
                vector.is_near = vector.nearest.simd_lt(range);
                if vector.is_near.any_true() {
                    let [source] = vector.gather(memo, [force.sources[2]]);
                    let apart = abreast!(source, |axis| orbit.q[axis] - source[axis]);
                    vector.is_near &= Number::sum_of_squares(&apart).re.simd_lt(range);
                    any_is_near |= vector.is_near.any_true();
                }
                for (axis, input) in inputs[3..].iter_mut().enumerate() {
                    input.set(k, vector.velocity(orbit, axis) - input.get(k));
                }
            }
        });
        any_is_near
    }

    /// The same for the tangents, through the gradient of that pull.
    #[inline(never)]
    fn attract_tangents(&mut self, vectors: usize) {
        let Self { simd, masses, memo, kicks, far, .. } = self;
        let (simd, (orbits, tangents)) = (*simd, kicks.split_at_mut(1));
        vectorized!(simd, {
            for (k, vector) in self.vectors.iter().enumerate().take(vectors) {
                let zero = Number::splat(simd, Complex64::ZERO);
                let mut gradient = [[zero; 3]; 3];
                for lane in 0..lane_count(simd) {
                    let Some(entry) = vector.entries[lane] else { continue };
                    let (positions, masses) =
                        (memo.positions(entry as usize), &masses[vector.own_body[lane]]);
                    put_gradient(simd, &orbits[0][k].q, lane, positions, masses, &mut gradient);
                }
                let inputs = far.registers[1 + PerturberForce::INPUTS..].chunks_mut(6);
                for (tangent, inputs) in tangents.iter_mut().map(|tangent| &mut tangent[k]).zip(inputs) {
                    for axis in 0..3 {
                        let mut pull = zero;
                        for other in 0..3 {
                            pull = gradient[axis.max(other)][axis.min(other)].mul_add(tangent.q[other], pull);
                        }
                        tangent.pull[axis] = pull;
                        inputs[axis].set(k, tangent.q[axis]);
                        inputs[3 + axis].set(k, vector.velocity(tangent, axis));
                    }
                }
            }
        })
    }

    /// Runs the corrections in full. It must come before the far ones, which may overwrite their inputs.
    #[inline(never)]
    fn correct_near(&mut self, coefficients: &[Column<S>], vectors: usize) {
        let (sources, last) = (self.force.sources, self.force.corrections.inputs);
        vectorized!(self.simd, {
            for (k, vector) in self.vectors.iter().enumerate().take(vectors) {
                let ([body, plain], inputs) =
                    (vector.gather(&self.memo, [sources[2], sources[3]]), &mut self.near.registers);
                for shared in (1..7).chain(1 + PerturberForce::INPUTS..=last) {
                    inputs[shared].set(k, self.far.registers[shared].get(k));
                }
                for axis in 0..3 {
                    inputs[7 + axis].set(k, self.kicks[0][k].q[axis] - body[axis]);
                    inputs[10 + axis].set(k, plain[axis]);
                }
            }
        });
        // The point masses and the far corrections have all the margins that these have.
        self.near.run(coefficients, &mut [self.vectors[0].h; PACK][..vectors.min(PACK)]);
    }
}

impl<S: Simd, const COMPLEX: bool> MemberLanes<S, COMPLEX> {
    /// These slots of the paths, each at its own lane's time.
    #[inline(always)]
    fn gather<const N: usize>(&self, memo: &Memo<COMPLEX>, slots: [usize; N]) -> [Position<S, COMPLEX>; N] {
        let mut found = [[self.offset; 3]; N];
        for lane in 0..lane_count(self.h.token()) {
            let Some(entry) = self.entries[lane] else { continue };
            let positions = memo.positions(entry as usize);
            for (vector, slot) in found.iter_mut().zip(slots) {
                for axis in 0..3 {
                    let im = if COMPLEX { positions[3 + axis].0[slot % SLOTS] } else { 0.0 };
                    put(&mut vector[axis], lane, Complex64::new(positions[axis].0[slot % SLOTS], im));
                }
            }
        }
        found
    }

    /// v + du/h + lead·h·pull
    #[inline(always)]
    fn velocity(&self, kick: &KickLanes<S, COMPLEX>, axis: usize) -> Number<S, COMPLEX> {
        let gained = self.lead.scale(self.h).mul_add(kick.pull[axis], kick.du[axis].scale(self.per_step));
        gained.offset(kick.first_velocity[axis])
    }
}

impl<S: Simd, const COMPLEX: bool> ForceKernel<S, 3, COMPLEX> for PerturberKernel<'_, S, COMPLEX> {
    const TIMED: bool = false;
    const NEEDS_VELOCITY: bool = true;
    const CARRIES_TANGENTS: bool = true;

    #[inline(always)]
    fn begin(&mut self, k: usize, start: &Start<S>) {
        let (perturbers, values, vector) = (&self.force.perturbers, &start.values[..6], &mut self.vectors[k]);
        for (kicks, values) in self.kicks.iter_mut().zip(start.values.as_chunks::<6>().0) {
            kicks[k].first_velocity = [values[3][k], values[4][k], values[5][k]];
        }
        (vector.h, vector.per_step) = (start.h[k], start.h[k].recip());
        vector.base = start.coefficients[perturbers.slot][k] + start.time[k];
        for lane in 0..lane_count(self.simd) {
            vector.own_body[lane] =
                (start.coefficients[perturbers.slot + 1][k][lane] as usize).min(perturbers.bodies.len());
        }
        let mut squares = [Lanes::<S>::splat(self.simd, 0.0); 2];
        for value in 0..6 {
            squares[value / 3] = values[value][k].mul_add(values[value][k], squares[value / 3]);
        }
        let speed = perturbers.closing_speed(Vector::<S>(squares[0].sqrt()), Vector(squares[1].sqrt())).0;
        let clearance = speed * vector.h * perturbers.clearance;
        vector.clearance_squared = clearance * clearance;
    }

    #[inline(always)]
    fn evaluate(&mut self, coefficients: &[Column<S>], margins: &mut [Lanes<S>]) {
        let any_is_near = self.attract(margins);
        if self.kicks.len() > 1 {
            self.attract_tangents(margins.len());
        }
        if any_is_near {
            self.correct_near(coefficients, margins.len());
        }
        // A margin above zero also tells how near the perturbers are, which those of the corrections must not hide.
        let mut own = [Lanes::<S>::splat(self.simd, 1.0); PACK];
        self.far.run(coefficients, &mut own[..margins.len().min(PACK)]);
        for (margin, own) in margins.iter_mut().zip(own) {
            *margin = own.simd_le(0.0).select(own, *margin);
        }
    }

    #[inline(always)]
    fn ports(&mut self, tangent: usize) -> impl Ports<S, 3, COMPLEX> {
        let Self { vectors, kicks, near, far, .. } = self;
        let corrections = [near.outputs(3 * tangent), far.outputs(3 * tangent)];
        PerturberPorts { vectors, kicks: &mut kicks[tangent], corrections }
    }
}

struct PerturberPorts<'a, S: Simd, const COMPLEX: bool> {
    vectors: &'a mut [MemberLanes<S, COMPLEX>; PACK],
    kicks: &'a mut [KickLanes<S, COMPLEX>; PACK],
    /// In full, and far from the source c.
    corrections: [[&'a Register<S, COMPLEX>; 3]; 2],
}

impl<S: Simd, const COMPLEX: bool> Ports<S, 3, COMPLEX> for PerturberPorts<'_, S, COMPLEX> {
    #[inline(always)]
    fn prepare(&mut self, k: usize, q: &[Number<S, COMPLEX>; 3], node: Number<S, COMPLEX>) {
        let vector = &mut self.vectors[k];
        vector.offset.set(node.scale(vector.h));
        for axis in 0..3 {
            self.kicks[k].q[axis].set(q[axis]);
        }
    }

    #[inline(always)]
    fn prepare_velocity(&mut self, k: usize, du: &[Number<S, COMPLEX>; 3], lead: Number<S, COMPLEX>) {
        self.vectors[k].lead.set(lead);
        for axis in 0..3 {
            self.kicks[k].du[axis].set(du[axis]);
        }
    }

    #[inline(always)]
    fn kick(
        &mut self,
        k: usize,
        _: &[Number<S, COMPLEX>; 3],
        weight: Number<S, COMPLEX>,
        sum: &mut [Number<S, COMPLEX>; 3],
    ) {
        let vector = &self.vectors[k];
        let (weight, is_near) = (weight.scale(vector.h * vector.h), vector.is_near);
        for axis in 0..3 {
            let (near, far) = (self.corrections[0][axis].get(k), self.corrections[1][axis].get(k));
            let correction =
                Number { re: is_near.select(near.re, far.re), im: is_near.select(near.im, far.im) };
            sum[axis].set(weight.mul_add(self.kicks[k].pull[axis] + correction, sum[axis]));
        }
    }
}
