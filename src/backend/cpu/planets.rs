//! The solar system's force on a pack of vectors.
//!
//! Members may be at any times, so for the point masses the lanes are the bodies, one member after another.
//! Their places at each time are remembered, and steps on a ladder make those times the same for many members.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::force::{ForceKernel, Start};
use super::interpreter::Interpreter;
use super::number::{Number, PendingPower};
use super::{Column, Lanes, PACK, lane_count, vectorized};
use crate::backend::PlanetaryForce;
use crate::problem::planets::bodies::{BODIES, EARTH, SUN};
use crate::problem::planets::table::{EARTH_POLE, FAST, Group, SLOTS, SLOW, SUN_VELOCITY, TERMS, Table};
use crate::stepping::perturbers::{SOFTENING, closing_speed};

/// Times that are remembered, as a power of two. Their places about fill a core's own cache.
const MEMO_BITS: u32 = 10;

/// One number for each slot of the table.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Slots([f64; SLOTS]);

/// The real parts along each axis, and then any imaginary ones.
type Places = [Slots];

/// The places at the times that were last asked for. It changes no result, only the time that it takes.
struct Memo<const COMPLEX: bool> {
    times: Vec<[u64; 3]>,
    places: Vec<Slots>,
}

impl<const COMPLEX: bool> Memo<COMPLEX> {
    const PARTS: usize = if COMPLEX { 6 } else { 3 };

    fn new() -> Self {
        Self {
            times: vec![[u64::MAX; 3]; 1 << MEMO_BITS],
            places: vec![Slots([0.0; SLOTS]); Self::PARTS << MEMO_BITS],
        }
    }

    #[inline(always)]
    fn places(&mut self, table: &Table, base: f64, offset: Complex64) -> &Places {
        let time = [base.to_bits(), offset.re.to_bits(), if COMPLEX { offset.im.to_bits() } else { 0 }];
        let mixed = time[0].rotate_right(29) ^ time[1] ^ time[1] >> 40 ^ time[2].rotate_right(7);
        let entry = (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - MEMO_BITS)) as usize;
        let places = &mut self.places[entry * Self::PARTS..][..Self::PARTS];
        if std::mem::replace(&mut self.times[entry], time) != time {
            Self::evaluate::<{ FAST.width() }>(table, &FAST, base, offset, places);
            Self::evaluate::<{ SLOW.width() }>(table, &SLOW, base, offset, places);
        }
        places
    }

    /// The compiler vectorises this across the group's slots.
    #[inline(always)]
    fn evaluate<const WIDTH: usize>(
        table: &Table,
        group: &Group,
        base: f64,
        offset: Complex64,
        places: &mut Places,
    ) {
        let (record, from_middle) = table.record(group, base, offset.re);
        let (time, mut powers) = ((offset + from_middle) * (2.0 / group.days()), [Complex64::ONE; TERMS]);
        powers[1] = time;
        for power in 2..TERMS {
            let (one, other) = (powers[power / 2], powers[power - power / 2]);
            powers[power] = if COMPLEX { one * other } else { (one.re * other.re).into() };
        }
        for (part, out) in places.iter_mut().enumerate() {
            let (terms, mut sums) =
                (&record.as_chunks::<WIDTH>().0[part % 3 * TERMS..][..TERMS], [0.0; WIDTH]);
            for power in (0..TERMS).rev() {
                let factor = if part < 3 { powers[power].re } else { powers[power].im };
                for slot in 0..WIDTH {
                    sums[slot] += terms[power][slot] * factor;
                }
            }
            out.0[group.slots.clone()].copy_from_slice(&sums);
        }
    }
}

/// One vector of members in a step.
#[derive(Clone, Copy)]
struct Visitors<S: Simd, const COMPLEX: bool> {
    h: Lanes<S>,
    velocity: [Lanes<S>; 3],
    /// The table's time at the start of the step.
    base: Lanes<S>,
    clearance_squared: Lanes<S>,
    own_body: Lanes<S>,
    /// At the coming kick: the position, the time since the start, what the row has added to h·v, and the weight.
    q: [Number<S, COMPLEX>; 3],
    offset: Number<S, COMPLEX>,
    du: [Number<S, COMPLEX>; 3],
    weight: Number<S, COMPLEX>,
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
            velocity: [real; 3],
            base: real,
            clearance_squared: real,
            own_body: real,
            q: [zero; 3],
            offset: zero,
            du: [zero; 3],
            weight: zero,
            pull: [zero; 3],
        };
        let corrections = Interpreter::new(simd, &force.corrections);
        Self {
            simd,
            force,
            masses: masses.collect(),
            memo: Memo::new(),
            vectors: [vector; PACK],
            corrections,
        }
    }

    /// Kept out of line, so that a row has one copy of it.
    #[inline(never)]
    fn attract(&mut self, margins: &mut [Lanes<S>]) {
        let Self { simd, force: PlanetaryForce { perturbers, .. }, masses, memo, vectors, corrections } =
            self;
        vectorized!(*simd, {
            for (k, (vector, margin)) in vectors.iter_mut().zip(margins).enumerate() {
                let (mut nearest, mut marks) = (*margin, [vector.q; 4]);
                // An empty lane has NaN.
                for lane in (0..lane_count(*simd)).filter(|&lane| !vector.q[0].re[lane].is_nan()) {
                    let places = memo.places(&perturbers.table, vector.base[lane], vector.offset.lane(lane));
                    let masses = &masses[(vector.own_body[lane] as usize).min(perturbers.count)];
                    let q = [vector.q[0].lane(lane), vector.q[1].lane(lane), vector.q[2].lane(lane)];
                    let (pull, least) =
                        point_masses::<S, COMPLEX>(*simd, q, places, masses, perturbers.count);
                    nearest[lane] = least;
                    for axis in 0..3 {
                        put(&mut vector.pull[axis], lane, pull[axis]);
                        for (mark, slot) in marks.iter_mut().zip([SUN, SUN_VELOCITY, EARTH, EARTH_POLE]) {
                            let im = if COMPLEX { places[3 + axis].0[slot] } else { 0.0 };
                            put(&mut mark[axis], lane, Complex64::new(places[axis].0[slot], im));
                        }
                    }
                }
                *margin = margin.min(nearest - vector.clearance_squared);
                let ([sun, sun_velocity, earth, pole], inputs) = (marks, &mut corrections.registers[1..13]);
                let (half_kick, per_step) = (vector.weight.scale(vector.h * 0.5), vector.h.recip());
                for axis in 0..3 {
                    // In the middle of the kick, which keeps a symmetric method symmetric.
                    let velocity = half_kick
                        .mul_add(vector.pull[axis], vector.du[axis].scale(per_step))
                        .offset(vector.velocity[axis]);
                    inputs[axis][k].set(vector.q[axis] - sun[axis]);
                    inputs[3 + axis][k].set(velocity - sun_velocity[axis]);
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

/// The acceleration at `q`, and the least real part of a squared distance.
#[inline(always)]
fn point_masses<S: Simd, const COMPLEX: bool>(
    simd: S,
    q: [Complex64; 3],
    places: &Places,
    [masses, softening]: &[Slots; 2],
    count: usize,
) -> ([Complex64; 3], f64) {
    let (lanes, zero) = (lane_count(simd), Number::<S, COMPLEX>::splat(simd, Complex64::ZERO));
    let (mut sums, mut least) = ([zero; 3], Lanes::<S>::splat(simd, SOFTENING));
    // The Sun comes last, so that its size costs the others no digits.
    for vector in (0..count.min(SLOTS).div_ceil(lanes)).rev() {
        let mut apart = [zero; 3];
        for axis in 0..3 {
            apart[axis].re = load(simd, &places[axis], vector) - q[axis].re;
            if COMPLEX {
                apart[axis].im = load(simd, &places[3 + axis], vector) - q[axis].im;
            }
        }
        let square = Number::sum_of_squares(&apart).offset(load(simd, softening, vector));
        let mut power = PendingPower::new(square);
        power.first_root();
        power.second_root(load(simd, masses, vector));
        least = least.min(square.re);
        for axis in 0..3 {
            sums[axis] = power.finish().mul_add(apart[axis], sums[axis]);
        }
    }
    let mut pull = [Complex64::ZERO; 3];
    for axis in 0..3 {
        pull[axis] = Complex64::new(
            sums[axis].re.reduce_sum(),
            if COMPLEX { sums[axis].im.reduce_sum() } else { 0.0 },
        );
    }
    (pull, least.reduce_min())
}

#[inline(always)]
fn load<S: Simd>(simd: S, slots: &Slots, vector: usize) -> Lanes<S> {
    Lanes::<S>::from_slice(simd, &slots.0[vector * lane_count(simd)..][..lane_count(simd)])
}

impl<S: Simd, const COMPLEX: bool> ForceKernel<S, 3, COMPLEX> for PlanetsKernel<'_, S, COMPLEX> {
    const TIMED: bool = false;
    const NEEDS_VELOCITY: bool = true;

    #[inline(always)]
    fn begin(&mut self, k: usize, start: &Start<S>) {
        let (perturbers, values, vector) = (&self.force.perturbers, &start.values[..6], &mut self.vectors[k]);
        (vector.h, vector.velocity) = (start.h[k], [values[3][k], values[4][k], values[5][k]]);
        vector.base = start.coefficients[perturbers.slot][k] + start.time[k];
        vector.own_body = start.coefficients[perturbers.slot + 1][k];
        let [q, v] = [&values[..3], &values[3..]].map(
            #[inline(always)]
            |part| (part[0][k] * part[0][k] + part[1][k] * part[1][k] + part[2][k] * part[2][k]).sqrt(),
        );
        let clearance = Lanes::<S>::from_fn(self.simd, |lane| closing_speed(q[lane], v[lane]))
            * vector.h
            * perturbers.clearance;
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
    fn prepare_velocity(&mut self, k: usize, du: &[Number<S, COMPLEX>; 3], weight: Number<S, COMPLEX>) {
        self.vectors[k].weight.set(weight);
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
