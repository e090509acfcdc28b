//! The perturbers' force on a pack of vectors.
//!
//! Members may be at any times, so for the point masses the lanes are the perturbers, one member after another.
//! Their positions at each time are remembered, and steps on a ladder make those times the same for many members.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::elementary::splat;
use super::force::{ForceKernel, Ports, Start};
use super::interpreter::Interpreter;
use super::number::{Number, PendingPower};
use super::positions::{Memo, Positions, Slots, load};
use super::vector::Vector;
use super::{Column, Lanes, Mask, PACK, lane_count, vectorized};
use crate::model::orbits::PerturberForce;
use crate::model::orbits::paths::SLOTS;
use crate::model::orbits::perturbers::{MOST_PERTURBERS, SOFTENING, STRONG_PERTURBERS};

const MOST_LANES: usize = 8;

type Position<S, const COMPLEX: bool> = [Number<S, COMPLEX>; 3];
/// One member's distances from the perturbers, on their way to the power −3. A vector has at least two lanes.
type Powers<S, const COMPLEX: bool> = [PendingPower<S, COMPLEX>; MOST_PERTURBERS.div_ceil(2)];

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
    /// For each lane of one vector.
    powers: [Powers<S, COMPLEX>; MOST_LANES],
    /// The corrections, in full and far from the perturbers.
    near: Interpreter<S, COMPLEX>,
    far: Interpreter<S, COMPLEX>,
}

impl<'a, S: Simd, const COMPLEX: bool> PerturberKernel<'a, S, COMPLEX> {
    pub fn new(simd: S, force: &'a PerturberForce) -> Self {
        let count = force.perturbers.bodies.len();
        let masses = (0..=count).map(|own| {
            let pulls = |slot: usize| slot < count && slot != own;
            let mass = |slot: usize| {
                if pulls(slot) {
                    force.perturbers.bodies[slot].mu * PendingPower::<S, COMPLEX>::NORMALISER
                } else {
                    0.0
                }
            };
            [
                Slots(std::array::from_fn(mass)),
                Slots(std::array::from_fn(|slot| if pulls(slot) { 0.0 } else { SOFTENING })),
            ]
        });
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
        };
        let kick = KickLanes { first_velocity: [real; 3], q: [zero; 3], du: [zero; 3], pull: [zero; 3] };
        let [near, far] =
            [&force.corrections, &force.far_corrections].map(|tape| Interpreter::new(simd, tape));
        Self {
            simd,
            force,
            masses: masses.collect(),
            memo: Memo::new(),
            vectors: [vector; PACK],
            kicks: vec![[kick; PACK]; force.corrections.outputs.len() / 3],
            powers: [[PendingPower::new(zero); _]; _],
            near,
            far,
        }
    }

    /// The point masses' pull, and the inputs of the far corrections. Returns whether any member is near a body.
    ///
    /// It is kept out of line, so that a row has one copy of it. Each pass is short, so that the processor
    /// overlaps many members' waits for memory and for roots.
    #[inline(never)]
    fn attract(&mut self, margins: &mut [Lanes<S>]) -> bool {
        let Self { simd, force, masses, memo, vectors, kicks, powers, far, .. } = self;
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
            for (k, ((vector, orbit), margin)) in vectors.iter_mut().zip(orbits).zip(margins).enumerate() {
                vector.nearest = Lanes::<S>::splat(simd, SOFTENING);
                for lane in 0..lane_count(simd) {
                    let Some(entry) = vector.entries[lane] else { continue };
                    let (positions, softening) =
                        (memo.positions(entry as usize), &masses[vector.own_body[lane]][1]);
                    vector.nearest[lane] =
                        begin_powers(simd, &orbit.q, lane, positions, softening, &mut powers[lane]);
                }
                for lane in 0..lane_count(simd) {
                    if vector.entries[lane].is_some() {
                        take_roots(simd, &masses[vector.own_body[lane]][0], &mut powers[lane]);
                    }
                }
                for lane in 0..lane_count(simd) {
                    let Some(entry) = vector.entries[lane] else { continue };
                    let pull = sum_pulls(simd, &orbit.q, lane, memo.positions(entry as usize), &powers[lane]);
                    for axis in 0..3 {
                        put(&mut orbit.pull[axis], lane, pull[axis]);
                    }
                }
                *margin = margin.min(vector.nearest - vector.clearance_squared);
                any_is_near |= vector.is_near(force).any_true();
                let [centre, centre_velocity] = vector.gather(memo, [force.sources[0], force.sources[1]]);
                for axis in 0..3 {
                    far.registers[1 + axis][k].set(orbit.q[axis] - centre[axis]);
                    far.registers[4 + axis][k].set(vector.velocity(orbit, axis) - centre_velocity[axis]);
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
                        inputs[axis][k].set(tangent.q[axis]);
                        inputs[3 + axis][k].set(vector.velocity(tangent, axis));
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
                    inputs[shared][k].set(self.far.registers[shared][k]);
                }
                for axis in 0..3 {
                    inputs[7 + axis][k].set(self.kicks[0][k].q[axis] - body[axis]);
                    inputs[10 + axis][k].set(plain[axis]);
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
    fn gather(&self, memo: &Memo<COMPLEX>, slots: [usize; 2]) -> [Position<S, COMPLEX>; 2] {
        let mut found = [[self.offset; 3]; 2];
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

    /// The lanes that need the corrections in full.
    #[inline(always)]
    fn is_near(&self, force: &PerturberForce) -> Mask<S> {
        self.nearest.simd_lt(force.short_range * force.short_range)
    }
}

#[inline(always)]
fn put<S: Simd, const COMPLEX: bool>(number: &mut Number<S, COMPLEX>, lane: usize, value: Complex64) {
    number.re[lane] = value.re;
    if COMPLEX {
        number.im[lane] = value.im;
    }
}

/// The vectors that the perturbers fill.
#[inline(always)]
fn body_vectors<S: Simd>(simd: S) -> std::ops::Range<usize> {
    0..MOST_PERTURBERS.div_ceil(lane_count(simd))
}

/// From one lane's member to one vector of the perturbers.
#[inline(always)]
fn apart<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: &Position<S, COMPLEX>,
    lane: usize,
    positions: &Positions,
    vector: usize,
) -> Position<S, COMPLEX> {
    let mut apart = *q;
    for axis in 0..3 {
        apart[axis].re = load(simd, &positions[axis], vector) - q[axis].re[lane];
        if COMPLEX {
            apart[axis].im = load(simd, &positions[3 + axis], vector) - q[axis].im[lane];
        }
    }
    apart
}

/// Returns the least real part of a squared distance.
#[inline(always)]
fn begin_powers<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: &Position<S, COMPLEX>,
    lane: usize,
    positions: &Positions,
    softening: &Slots,
    powers: &mut Powers<S, COMPLEX>,
) -> f64 {
    let mut least = Lanes::<S>::splat(simd, SOFTENING);
    for vector in body_vectors(simd) {
        let mut square = Number::real(load(simd, softening, vector));
        for part in apart(simd, q, lane, positions, vector) {
            square = part.square_add(square);
        }
        least = least.min(square.re);
        powers[vector].begin(square);
    }
    least.reduce_min()
}

#[inline(always)]
fn take_roots<S: Simd, const COMPLEX: bool>(simd: S, masses: &Slots, powers: &mut Powers<S, COMPLEX>) {
    let is_rough = !COMPLEX && !powers[0].by_estimate();
    let exact = if is_rough { STRONG_PERTURBERS.div_ceil(lane_count(simd)) } else { body_vectors(simd).end };
    for vector in 0..exact {
        powers[vector].first_root();
    }
    for vector in 0..exact {
        powers[vector].second_root(load(simd, masses, vector));
    }
    for vector in exact..body_vectors(simd).end {
        powers[vector]
            .settle(rough_power::<S>(powers[vector].real_part_of_base(), load(simd, masses, vector)));
    }
}

#[inline(always)]
fn sum_pulls<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: &Position<S, COMPLEX>,
    lane: usize,
    positions: &Positions,
    powers: &Powers<S, COMPLEX>,
) -> [Complex64; 3] {
    let mut sums = [Number::<S, COMPLEX>::splat(simd, Complex64::ZERO); 3];
    // The centre comes last, so that its size costs the others no digits.
    for vector in body_vectors(simd).rev() {
        let (factor, apart) = (powers[vector].finish(), apart(simd, q, lane, positions, vector));
        for axis in 0..3 {
            sums[axis] = factor.mul_add(apart[axis], sums[axis]);
        }
    }
    [total(sums[0]), total(sums[1]), total(sums[2])]
}

/// Puts Σ μ·(3d·dᵀ/|d|² − 1)/|d|³ into one lane of the lower triangle.
#[inline(always)]
fn put_gradient<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: &Position<S, COMPLEX>,
    lane: usize,
    positions: &Positions,
    [masses, softening]: &[Slots; 2],
    gradient: &mut [Position<S, COMPLEX>; 3],
) {
    let mut sums = [[Number::<S, COMPLEX>::splat(simd, Complex64::ZERO); 3]; 3];
    for vector in body_vectors(simd).rev() {
        let apart = apart(simd, q, lane, positions, vector);
        let root = Number::sum_of_squares(&apart).offset(load(simd, softening, vector)).inverse_root();
        let (inverse, mass) =
            (root * root, load(simd, masses, vector) / PendingPower::<S, COMPLEX>::NORMALISER);
        let factor = (inverse * root).scale(mass);
        let stretch = (factor * inverse).scale(Lanes::<S>::splat(simd, 3.0));
        for axis in 0..3 {
            let row = stretch * apart[axis];
            for other in 0..=axis {
                sums[axis][other] = row.mul_add(apart[other], sums[axis][other]);
            }
            sums[axis][axis] = sums[axis][axis] - factor;
        }
    }
    for axis in 0..3 {
        for other in 0..=axis {
            put(&mut gradient[axis][other], lane, total(sums[axis][other]));
        }
    }
}

/// Over all lanes.
#[inline(always)]
fn total<S: Simd, const COMPLEX: bool>(number: Number<S, COMPLEX>) -> Complex64 {
    Complex64::new(number.re.reduce_sum(), if COMPLEX { number.im.reduce_sum() } else { 0.0 })
}

/// factor·x^(−3/2) to ten digits, which is plenty for a weak pull. It keeps off the divider, which
/// the strong ones' roots keep busy.
#[inline(always)]
fn rough_power<S: Simd>(x: Lanes<S>, factor: Lanes<S>) -> Lanes<S> {
    // Halving the exponent's bits gives 1/√x to within 3.5%.
    let guess = Lanes::<S>::from_bits(
        splat::<S>(x, f64::from_bits(0x5fe6_eb50_c7b5_37a9)).to_bits() - (x.to_bits() >> 1),
    );
    let excess = (x * guess).mul_sub(guess, 1.0);
    let root = (guess * excess).mul_add(excess.mul_sub(0.375, 0.5), guess);
    let square = root * root;
    let (excess, power) = (x.mul_sub(square, 1.0), square * (root * factor));
    (power * excess).mul_add(excess.mul_sub(1.875, 1.5), power)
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
        self.far.run(coefficients, margins);
    }

    #[inline(always)]
    fn ports(&mut self, tangent: usize) -> impl Ports<S, 3, COMPLEX> {
        let Self { force, vectors, kicks, near, far, .. } = self;
        let corrections = [near.outputs(3 * tangent), far.outputs(3 * tangent)];
        PerturberPorts { force, vectors, kicks: &mut kicks[tangent], corrections }
    }
}

struct PerturberPorts<'a, S: Simd, const COMPLEX: bool> {
    force: &'a PerturberForce,
    vectors: &'a mut [MemberLanes<S, COMPLEX>; PACK],
    kicks: &'a mut [KickLanes<S, COMPLEX>; PACK],
    /// In full, and far from the perturbers.
    corrections: [[&'a [Number<S, COMPLEX>; PACK]; 3]; 2],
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
        let (weight, is_near) = (weight.scale(vector.h * vector.h), vector.is_near(self.force));
        for axis in 0..3 {
            let (near, far) = (self.corrections[0][axis][k], self.corrections[1][axis][k]);
            let correction =
                Number { re: is_near.select(near.re, far.re), im: is_near.select(near.im, far.im) };
            sum[axis].set(weight.mul_add(self.kicks[k].pull[axis] + correction, sum[axis]));
        }
    }
}
