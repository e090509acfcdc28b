//! The solar system's force on a pack of vectors.
//!
//! Members may be at any times, so for the point masses the lanes are the bodies, one member after another.
//! Their places at each time are remembered, and steps on a ladder make those times the same for many members.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::elementary::splat;
use super::force::{ForceKernel, Ports, Start};
use super::interpreter::Interpreter;
use super::number::{Number, PendingPower};
use super::places::{Memo, Places, Slots, load};
use super::vector::Vector;
use super::{Column, Lanes, PACK, lane_count, vectorized};
use crate::backend::PlanetaryForce;
use crate::problem::planets::bodies::{BODIES, EARTH, SUN};
use crate::problem::planets::table::{EARTH_POLE, SUN_VELOCITY};
use crate::stepping::perturbers::{SOFTENING, closing_speed};

const MOST_LANES: usize = 8;
/// In au. Further from the Earth, its figure is under 1e-13 of the Sun's pull.
const NEAR: f64 = 0.1;
/// The slots of the Sun and of the planets out to Saturn, whose pulls need all their digits.
const STRONG_SLOTS: usize = 8;

type Position<S, const COMPLEX: bool> = [Number<S, COMPLEX>; 3];
/// One member's distances from the bodies, on their way to the power −3. A vector has at least two lanes.
type Powers<S, const COMPLEX: bool> = [PendingPower<S, COMPLEX>; BODIES.len().div_ceil(2)];

/// One vector of members in a step.
#[derive(Clone, Copy)]
struct Visitors<S: Simd, const COMPLEX: bool> {
    h: Lanes<S>,
    per_step: Lanes<S>,
    velocity: [Lanes<S>; 3],
    /// The table's time at the start of the step.
    base: Lanes<S>,
    clearance_squared: Lanes<S>,
    own_body: [usize; MOST_LANES],
    /// At the coming kick: the position, the time since the start, what the row has added to h·v, and the lead.
    q: [Number<S, COMPLEX>; 3],
    offset: Number<S, COMPLEX>,
    du: [Number<S, COMPLEX>; 3],
    lead: Number<S, COMPLEX>,
    /// Where the memo has each lane's time, and the least real part of a squared distance from a body.
    entries: [Option<u32>; MOST_LANES],
    nearest: Lanes<S>,
    /// Of the point masses.
    pull: [Number<S, COMPLEX>; 3],
}

pub(super) struct PlanetsKernel<'a, S: Simd, const COMPLEX: bool> {
    simd: S,
    force: &'a PlanetaryForce,
    /// For a member that is each of the bodies, or none: the masses, and what is added to squared distances.
    masses: Vec<[Slots; 2]>,
    memo: Memo<COMPLEX>,
    vectors: [Visitors<S, COMPLEX>; PACK],
    /// For each lane of one vector.
    powers: [Powers<S, COMPLEX>; MOST_LANES],
    /// The corrections, in full and far from the Earth.
    near: Interpreter<S, COMPLEX>,
    far: Interpreter<S, COMPLEX>,
}

impl<'a, S: Simd, const COMPLEX: bool> PlanetsKernel<'a, S, COMPLEX> {
    pub fn new(simd: S, force: &'a PlanetaryForce) -> Self {
        let count = force.perturbers.count;
        let masses = (0..=count).map(|own| {
            let pulls = |slot: usize| slot < count && slot != own;
            let mass = |slot: usize| {
                if pulls(slot) { BODIES[slot].mu * PendingPower::<S, COMPLEX>::NORMALISER } else { 0.0 }
            };
            [
                Slots(std::array::from_fn(mass)),
                Slots(std::array::from_fn(|slot| if pulls(slot) { 0.0 } else { SOFTENING })),
            ]
        });
        let (zero, real) = (Number::splat(simd, Complex64::ZERO), Lanes::<S>::splat(simd, 0.0));
        let vector = Visitors {
            h: real,
            per_step: real,
            velocity: [real; 3],
            base: real,
            clearance_squared: real,
            own_body: [0; MOST_LANES],
            q: [zero; 3],
            offset: zero,
            du: [zero; 3],
            lead: zero,
            entries: [None; MOST_LANES],
            nearest: real,
            pull: [zero; 3],
        };
        let [near, far] =
            [&force.corrections, &force.far_corrections].map(|tape| Interpreter::new(simd, tape));
        Self {
            simd,
            force,
            masses: masses.collect(),
            memo: Memo::new(),
            vectors: [vector; PACK],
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
        let Self {
            simd, force: PlanetaryForce { perturbers, .. }, masses, memo, vectors, powers, far, ..
        } = self;
        let (simd, mut any_is_near) = (*simd, false);
        memo.make_room(PACK * lane_count(simd));
        vectorized!(simd, {
            for vector in vectors.iter_mut().take(margins.len()) {
                for lane in 0..lane_count(simd) {
                    // An empty lane has NaN.
                    vector.entries[lane] = match vector.q[0].re[lane].is_nan() {
                        true => None,
                        false => Some(memo.entry(
                            simd,
                            &perturbers.table,
                            vector.base[lane],
                            vector.offset.lane(lane),
                        ) as u32),
                    };
                }
            }
            for (k, (vector, margin)) in vectors.iter_mut().zip(margins).enumerate() {
                vector.nearest = Lanes::<S>::splat(simd, SOFTENING);
                for lane in 0..lane_count(simd) {
                    let Some(entry) = vector.entries[lane] else { continue };
                    let (places, softening) =
                        (memo.places(entry as usize), &masses[vector.own_body[lane]][1]);
                    vector.nearest[lane] =
                        begin_powers(simd, &vector.q, lane, places, softening, &mut powers[lane]);
                }
                for lane in 0..lane_count(simd) {
                    if vector.entries[lane].is_some() {
                        take_roots(simd, &masses[vector.own_body[lane]][0], &mut powers[lane]);
                    }
                }
                for lane in 0..lane_count(simd) {
                    let Some(entry) = vector.entries[lane] else { continue };
                    let pull = sum_pulls(simd, &vector.q, lane, memo.places(entry as usize), &powers[lane]);
                    for axis in 0..3 {
                        put(&mut vector.pull[axis], lane, pull[axis]);
                    }
                }
                *margin = margin.min(vector.nearest - vector.clearance_squared);
                any_is_near |= vector.nearest.simd_lt(NEAR * NEAR).any_true();
                let ([sun, sun_velocity], lead) =
                    (vector.gather(memo, [SUN, SUN_VELOCITY]), vector.lead.scale(vector.h));
                for axis in 0..3 {
                    let gained = lead.mul_add(vector.pull[axis], vector.du[axis].scale(vector.per_step));
                    far.registers[1 + axis][k].set(vector.q[axis] - sun[axis]);
                    far.registers[4 + axis][k].set(gained.offset(vector.velocity[axis]) - sun_velocity[axis]);
                }
            }
        });
        any_is_near
    }

    /// Runs the corrections in full. It must come before the far ones, which may overwrite their inputs.
    #[inline(never)]
    fn correct_near(&mut self, coefficients: &[Column<S>], vectors: usize) {
        vectorized!(self.simd, {
            for (k, vector) in self.vectors.iter().enumerate().take(vectors) {
                let ([earth, pole], inputs) =
                    (vector.gather(&self.memo, [EARTH, EARTH_POLE]), &mut self.near.registers[1..13]);
                for axis in 0..3 {
                    inputs[axis][k].set(self.far.registers[1 + axis][k]);
                    inputs[3 + axis][k].set(self.far.registers[4 + axis][k]);
                    inputs[6 + axis][k].set(vector.q[axis] - earth[axis]);
                    inputs[9 + axis][k].set(pole[axis]);
                }
            }
        });
        // The point masses and the far corrections have all the margins that these have.
        self.near.run(coefficients, &mut [self.vectors[0].h; PACK][..vectors.min(PACK)]);
    }
}

impl<S: Simd, const COMPLEX: bool> Visitors<S, COMPLEX> {
    /// These slots of the table, each at its own lane's time.
    #[inline(always)]
    fn gather(&self, memo: &Memo<COMPLEX>, slots: [usize; 2]) -> [Position<S, COMPLEX>; 2] {
        let mut found = [[self.offset; 3]; 2];
        for lane in 0..lane_count(self.h.token()) {
            let Some(entry) = self.entries[lane] else { continue };
            let places = memo.places(entry as usize);
            for (vector, slot) in found.iter_mut().zip(slots) {
                for axis in 0..3 {
                    let im = if COMPLEX { places[3 + axis].0[slot] } else { 0.0 };
                    put(&mut vector[axis], lane, Complex64::new(places[axis].0[slot], im));
                }
            }
        }
        found
    }
}

#[inline(always)]
fn put<S: Simd, const COMPLEX: bool>(number: &mut Number<S, COMPLEX>, lane: usize, value: Complex64) {
    number.re[lane] = value.re;
    if COMPLEX {
        number.im[lane] = value.im;
    }
}

/// The vectors that the bodies fill.
#[inline(always)]
fn body_vectors<S: Simd>(simd: S) -> std::ops::Range<usize> {
    0..BODIES.len().div_ceil(lane_count(simd))
}

/// From one lane's member to one vector of the bodies.
#[inline(always)]
fn apart<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: &Position<S, COMPLEX>,
    lane: usize,
    places: &Places,
    vector: usize,
) -> Position<S, COMPLEX> {
    let mut apart = *q;
    for axis in 0..3 {
        apart[axis].re = load(simd, &places[axis], vector) - q[axis].re[lane];
        if COMPLEX {
            apart[axis].im = load(simd, &places[3 + axis], vector) - q[axis].im[lane];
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
    places: &Places,
    softening: &Slots,
    powers: &mut Powers<S, COMPLEX>,
) -> f64 {
    let mut least = Lanes::<S>::splat(simd, SOFTENING);
    for vector in body_vectors(simd) {
        let mut square = Number::real(load(simd, softening, vector));
        for part in apart(simd, q, lane, places, vector) {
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
    let exact = if is_rough { STRONG_SLOTS.div_ceil(lane_count(simd)) } else { body_vectors(simd).end };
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
    places: &Places,
    powers: &Powers<S, COMPLEX>,
) -> [Complex64; 3] {
    let (mut sums, mut pull) =
        ([Number::<S, COMPLEX>::splat(simd, Complex64::ZERO); 3], [Complex64::ZERO; 3]);
    // The Sun comes last, so that its size costs the others no digits.
    for vector in body_vectors(simd).rev() {
        let (factor, apart) = (powers[vector].finish(), apart(simd, q, lane, places, vector));
        for axis in 0..3 {
            sums[axis] = factor.mul_add(apart[axis], sums[axis]);
        }
    }
    for axis in 0..3 {
        pull[axis] = Complex64::new(
            sums[axis].re.reduce_sum(),
            if COMPLEX { sums[axis].im.reduce_sum() } else { 0.0 },
        );
    }
    pull
}

/// factor·x^(−3/2) to ten digits, which is plenty for a weak pull. It keeps off the divider, which
/// the planets' roots keep busy.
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

impl<S: Simd, const COMPLEX: bool> ForceKernel<S, 3, COMPLEX> for PlanetsKernel<'_, S, COMPLEX> {
    const TIMED: bool = false;
    const NEEDS_VELOCITY: bool = true;

    #[inline(always)]
    fn begin(&mut self, k: usize, start: &Start<S>) {
        let (perturbers, values, vector) = (&self.force.perturbers, &start.values[..6], &mut self.vectors[k]);
        (vector.h, vector.velocity) = (start.h[k], [values[3][k], values[4][k], values[5][k]]);
        vector.base = start.coefficients[perturbers.slot][k] + start.time[k];
        vector.per_step = vector.h.recip();
        for lane in 0..lane_count(self.simd) {
            vector.own_body[lane] =
                (start.coefficients[perturbers.slot + 1][k][lane] as usize).min(perturbers.count);
        }
        let mut squares = [Lanes::<S>::splat(self.simd, 0.0); 2];
        for value in 0..6 {
            squares[value / 3] = values[value][k].mul_add(values[value][k], squares[value / 3]);
        }
        let speed = closing_speed(Vector::<S>(squares[0].sqrt()), Vector(squares[1].sqrt())).0;
        let clearance = speed * vector.h * perturbers.clearance;
        vector.clearance_squared = clearance * clearance;
    }

    #[inline(always)]
    fn evaluate(&mut self, coefficients: &[Column<S>], margins: &mut [Lanes<S>]) {
        if self.attract(margins) {
            self.correct_near(coefficients, margins.len());
        }
        self.far.run(coefficients, margins);
    }

    #[inline(always)]
    fn ports(&mut self, _: usize) -> impl Ports<S, 3, COMPLEX> {
        self
    }
}

impl<S: Simd, const COMPLEX: bool> Ports<S, 3, COMPLEX> for &mut PlanetsKernel<'_, S, COMPLEX> {
    #[inline(always)]
    fn prepare(&mut self, k: usize, q: &[Number<S, COMPLEX>; 3], node: Number<S, COMPLEX>) {
        let vector = &mut self.vectors[k];
        vector.offset.set(node.scale(vector.h));
        for axis in 0..3 {
            vector.q[axis].set(q[axis]);
        }
    }

    #[inline(always)]
    fn prepare_velocity(&mut self, k: usize, du: &[Number<S, COMPLEX>; 3], lead: Number<S, COMPLEX>) {
        self.vectors[k].lead.set(lead);
        for axis in 0..3 {
            self.vectors[k].du[axis].set(du[axis]);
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
        let (weight, is_near) = (weight.scale(vector.h * vector.h), vector.nearest.simd_lt(NEAR * NEAR));
        for axis in 0..3 {
            let (near, far) = (self.near.output(axis, k), self.far.output(axis, k));
            let correction =
                Number { re: is_near.select(near.re, far.re), im: is_near.select(near.im, far.im) };
            sum[axis].set(weight.mul_add(vector.pull[axis] + correction, sum[axis]));
        }
    }
}
