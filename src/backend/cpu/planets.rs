//! The solar system's force on a pack of vectors.
//!
//! Members may be at any times, so for the point masses the lanes are the bodies, one member after another.
//! Their places at each time are remembered, and steps on a ladder make those times the same for many members.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::elementary::splat;
use super::force::{ForceKernel, Start};
use super::interpreter::Interpreter;
use super::number::{Number, PendingPower};
use super::places::{Memo, Places, Slots, load};
use super::vector::Vector;
use super::{Column, Lanes, PACK, lane_count, vectorized};
use crate::backend::PlanetaryForce;
use crate::problem::planets::bodies::{BODIES, EARTH, MAJOR_BODIES, SUN};
use crate::problem::planets::table::{EARTH_POLE, SUN_VELOCITY};
use crate::stepping::perturbers::{SOFTENING, closing_speed};

const MOST_LANES: usize = 8;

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
    corrections: Interpreter<S, COMPLEX>,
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
            pull: [zero; 3],
        };
        let corrections = Interpreter::new(simd, &force.corrections);
        Self {
            simd,
            force,
            masses: masses.collect(),
            memo: Memo::new(),
            vectors: [vector; PACK],
            powers: [[PendingPower::new(zero); _]; _],
            corrections,
        }
    }

    /// Kept out of line, so that a row has one copy of it. Each pass is short, so that the processor overlaps
    /// many members' waits for memory and for roots.
    #[inline(never)]
    fn attract(&mut self, margins: &mut [Lanes<S>]) {
        let Self {
            simd,
            force: PlanetaryForce { perturbers, .. },
            masses,
            memo,
            vectors,
            powers,
            corrections,
        } = self;
        let (simd, lanes, mut entries) = (*simd, lane_count(*simd), [[None; MOST_LANES]; PACK]);
        memo.make_room(PACK * lanes);
        vectorized!(simd, {
            for (vector, entries) in vectors.iter().zip(&mut entries).take(margins.len()) {
                for lane in 0..lane_count(simd) {
                    // An empty lane has NaN.
                    if !vector.q[0].re[lane].is_nan() {
                        entries[lane] = Some(memo.entry(
                            simd,
                            &perturbers.table,
                            vector.base[lane],
                            vector.offset.lane(lane),
                        ) as u32);
                    }
                }
            }
            for (k, (vector, margin)) in vectors.iter_mut().zip(margins).enumerate() {
                let (mut nearest, mut marks) = (*margin, [[vector.offset; 3]; 4]);
                for lane in 0..lane_count(simd) {
                    if let Some(entry) = entries[k][lane] {
                        let softening = &masses[vector.own_body[lane]][1];
                        nearest[lane] = begin_powers(
                            simd,
                            &vector.q,
                            lane,
                            memo.places(entry as usize),
                            softening,
                            &mut powers[lane],
                        );
                    }
                }
                for lane in 0..lane_count(simd) {
                    if entries[k][lane].is_some() {
                        take_roots(simd, &masses[vector.own_body[lane]][0], &mut powers[lane]);
                    }
                }
                for lane in 0..lane_count(simd) {
                    let Some(entry) = entries[k][lane] else { continue };
                    let places = memo.places(entry as usize);
                    let pull = sum_pulls(simd, &vector.q, lane, places, &powers[lane]);
                    for axis in 0..3 {
                        put(&mut vector.pull[axis], lane, pull[axis]);
                        for (mark, slot) in marks.iter_mut().zip([SUN, SUN_VELOCITY, EARTH, EARTH_POLE]) {
                            let im = if COMPLEX { places[3 + axis].0[slot] } else { 0.0 };
                            put(&mut mark[axis], lane, Complex64::new(places[axis].0[slot], im));
                        }
                    }
                }
                *margin = margin.min(nearest - vector.clearance_squared);
                let ([sun, sun_velocity, earth, pole], inputs) = (&marks, &mut corrections.registers[1..13]);
                let lead = vector.lead.scale(vector.h);
                for axis in 0..3 {
                    let gained = lead.mul_add(vector.pull[axis], vector.du[axis].scale(vector.per_step));
                    inputs[axis][k].set(vector.q[axis] - sun[axis]);
                    inputs[3 + axis][k].set(gained.offset(vector.velocity[axis]) - sun_velocity[axis]);
                    inputs[6 + axis][k].set(vector.q[axis] - earth[axis]);
                    inputs[9 + axis][k].set(pole[axis]);
                }
            }
        });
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
    let exact = if is_rough { MAJOR_BODIES.div_ceil(lane_count(simd)) } else { body_vectors(simd).end };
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

/// factor·x^(−3/2) to ten digits, which is plenty for an asteroid's pull. It keeps off the divider, which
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
    fn evaluate(&mut self, coefficients: &[Column<S>], margins: &mut [Lanes<S>]) {
        self.attract(margins);
        self.corrections.run(coefficients, margins);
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
        let weight = weight.scale(vector.h * vector.h);
        for axis in 0..3 {
            sum[axis].set(weight.mul_add(vector.pull[axis] + self.corrections.output(axis, k), sum[axis]));
        }
    }
}
