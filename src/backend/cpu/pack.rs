//! The members in one core's lanes, and [`OrbitSystem::conclude`] across them.

use fearless_simd::prelude::*;

use super::force::Start;
use super::interpreter::Interpreter;
use super::step::{StepKernel, Sums, kernel};
use super::vector::Vector;
use super::{Column, Lanes, Mask, PACK, lane_count, vectorized};
use crate::backend::OrbitSystem;
use crate::formula::Op;
use crate::stepping::events::{Leg, SAMPLES, may_cross, turning};
use crate::stepping::perturbers::{Perturbers, Stride};
use crate::stepping::{Clock, Control, Member, Real, add_compensated};

pub(super) struct Pack<'a, S: Simd> {
    simd: S,
    system: &'a OrbitSystem,
    /// A member among the planets leaves its lane once the table's time, signed like its run, is this.
    horizon: f64,
    kernel: Box<dyn StepKernel<S> + 'a>,
    clocks: [Clock<Vector<S>>; PACK],
    /// Its values are the members' present states.
    start: Start<S>,
    carries: Vec<Column<S>>,
    sums: Sums<S>,
    events: Interpreter<S, false>,
    /// Whether they read a velocity, which costs a division to sample.
    needs_velocity: bool,
    legs: [[Leg<Vector<S>>; 3]; PACK],
    /// Each event's overshoot at each sample of a step.
    overshoots: Vec<[[Vector<S>; SAMPLES.len()]; PACK]>,
}

impl<'a, S: Simd> Pack<'a, S> {
    pub fn new(simd: S, system: &'a OrbitSystem, horizon: f64) -> Self {
        let (layout, zero) = (system.layout(), Lanes::<S>::splat(simd, 0.0));
        let zeros = vec![[zero; PACK]; layout.width];
        let mut start = Start::new(simd, layout.width, layout.coefficients);
        // As in a lane that has been unloaded.
        start.values[0] = [Lanes::<S>::splat(simd, f64::NAN); PACK];
        Self {
            simd,
            system,
            horizon,
            kernel: kernel(simd, system),
            clocks: [Clock::new(Vector(zero)); PACK],
            start,
            carries: zeros.clone(),
            sums: Sums { change: zeros, error: [zero; PACK], margin: [zero; PACK] },
            events: Interpreter::new(simd, &system.events.tape),
            needs_velocity: (system.dimensions..layout.width)
                .any(|index| system.events.tape.ops.contains(&Op::Input(index))),
            legs: [[Leg::new([Vector(zero); 2], [Vector(zero); 2], Vector(zero)); 3]; PACK],
            overshoots: vec![[[Vector(zero); SAMPLES.len()]; PACK]; system.events.kinds.len()],
        }
    }

    /// Runs `copy(in the lane, in the member)` on each number that stepping may change.
    fn pair_up(&mut self, place: usize, member: &mut Member, copy: impl Fn(&mut f64, &mut f64)) {
        let (k, lane) = (place / lane_count(self.simd), place % lane_count(self.simd));
        for ((_, vector), (_, value)) in self.clocks[k].reals().into_iter().zip(member.clock.reals()) {
            copy(&mut vector.0[lane], value);
        }
        for ((_, vector), (_, count)) in self.clocks[k].counts().into_iter().zip(member.clock.counts()) {
            let mut value = f64::from(*count);
            copy(&mut vector.0[lane], &mut value);
            *count = value as u32;
        }
        for (columns, values) in
            [(&mut self.start.values, &mut member.values), (&mut self.carries, &mut member.carries)]
        {
            columns
                .iter_mut()
                .zip(values.iter_mut())
                .for_each(|(column, value)| copy(&mut column[k][lane], value));
        }
    }

    pub fn load(&mut self, place: usize, member: &mut Member) {
        self.pair_up(place, member, |in_lane, value| *in_lane = *value);
        let lanes = lane_count(self.simd);
        for (column, &value) in self.start.coefficients.iter_mut().zip(member.coefficients) {
            column[place / lanes][place % lanes] = value;
        }
    }

    /// Copies a lane out, and leaves NaN in it, which cannot decay into slow subnormals.
    pub fn unload(&mut self, place: usize, member: &mut Member) {
        self.pair_up(place, member, |in_lane, value| *value = *in_lane);
        self.start.values[0][place / lane_count(self.simd)][place % lane_count(self.simd)] = f64::NAN;
    }

    pub fn progress(&self, place: usize) -> f64 {
        let (clock, lane) = (&self.clocks[place / lane_count(self.simd)], place % lane_count(self.simd));
        clock.elapsed.0[lane] / clock.span.0[lane]
    }

    /// Tries a step in the first `members` lanes, and returns a bit for each of them that has stopped.
    pub fn step(&mut self, members: usize, control: &Control) -> u64 {
        let vectors = members.div_ceil(lane_count(self.simd)).min(PACK);
        vectorized!(self.simd, {
            for (k, clock) in self.clocks[..vectors].iter().enumerate() {
                (self.start.time[k], self.start.h[k]) = (clock.elapsed.0, clock.next_step(control).0.0);
            }
        });
        self.kernel.step(members, &self.start, control.gain, &mut self.sums);
        let suspects = match self.system.force.perturbers() {
            Some(perturbers) => Some(self.near_a_body(perturbers, members)),
            None => (!self.system.events.is_empty()).then(|| self.suspects(vectors)),
        };
        let stopped = vectorized!(self.simd, self.conclude(vectors, suspects.as_ref(), control));
        let beyond =
            self.system.force.perturbers().map_or(0, |perturbers| self.beyond_horizon(perturbers, members));
        (stopped | beyond) & (u64::MAX >> (64 - members))
    }

    fn beyond_horizon(&self, perturbers: &Perturbers, members: usize) -> u64 {
        let (lanes, epochs) = (lane_count(self.simd), &self.start.coefficients[perturbers.slot]);
        let is_beyond = |k: usize, lane: usize| {
            (epochs[k][lane] + self.clocks[k].elapsed.0[lane]) * self.clocks[k].span.0[lane].signum()
                >= self.horizon
        };
        (0..members).map(|member| u64::from(is_beyond(member / lanes, member % lanes)) << member).sum()
    }

    /// Separate passes overlap better.
    #[inline(always)]
    fn conclude(&mut self, vectors: usize, suspects: Option<&[Mask<S>; PACK]>, control: &Control) -> u64 {
        let (vectors, never) = (vectors.min(PACK), Vector::<S>(self.start.h[0]).never());
        let mut verdicts = [Control::FIXED.judge(Vector::<S>(self.start.h[0]), never, never); PACK];
        for k in 0..vectors {
            let error = self.sums.error[k];
            verdicts[k] =
                control.judge(Vector(error), error.simd_lt(f64::INFINITY), self.sums.margin[k].simd_le(0.0));
        }
        let (mut accepted, mut stopped) = ([never; PACK], 0);
        for (k, clock) in self.clocks[..vectors].iter_mut().enumerate() {
            let held = match suspects {
                Some(suspects) => verdicts[k].passes & suspects[k] & clock.cleared.at_most(clock.steps),
                None => never,
            };
            accepted[k] = verdicts[k].passes & !held;
            clock.move_on(verdicts[k], held, control);
            stopped |= clock.activity.0.simd_ne(0.0).to_bitmask() << (k * lane_count(self.simd));
        }
        for ((values, carries), change) in
            self.start.values.iter_mut().zip(&mut self.carries).zip(&self.sums.change)
        {
            for k in 0..vectors {
                let (mut value, mut carry) = (Vector::<S>(values[k]), Vector(carries[k]));
                add_compensated(accepted[k], &mut value, &mut carry, Vector(change[k]));
                (values[k], carries[k]) = (value.0, carry.0);
            }
        }
        stopped
    }

    /// The lanes whose step may meet a body. The margin rules most of them out, since it is no more than the
    /// least squared distance of a stage from one.
    #[inline(never)]
    fn near_a_body(&self, perturbers: &Perturbers, members: usize) -> [Mask<S>; PACK] {
        let (Self { start, sums, .. }, lanes) = (self, lane_count(self.simd));
        let (mut flags, gate) = ([Lanes::<S>::splat(self.simd, 0.0); PACK], perturbers.gate().powi(2));
        for (k, lane) in (0..members).map(|member| (member / lanes, member % lanes)) {
            let margin = sums.margin[k][lane];
            if margin > 0.0 && (margin <= gate || perturbers.outer_radius.is_finite()) {
                let [values, change, coefficients] = [&start.values, &sums.change, &start.coefficients]
                    .map(|columns| columns.iter().map(|column| column[k][lane]).collect::<Vec<f64>>());
                let stride = Stride {
                    start: &values,
                    coefficients: &coefficients,
                    elapsed: start.time[k][lane],
                    step: start.h[k][lane],
                };
                flags[k][lane] = f64::from(perturbers.suspects(&stride, &change).next().is_some());
            }
        }
        flags.map(|flag| flag.simd_gt(0.0))
    }

    /// The lanes whose step may hold an event. Out of line, so that a run with none pays nothing.
    #[inline(never)]
    fn suspects(&mut self, vectors: usize) -> [Mask<S>; PACK] {
        let Self { system: OrbitSystem { dimensions, events, .. }, start, sums, legs, .. } = self;
        let (dimensions, vectors) = ((*dimensions).min(3), vectors.min(PACK));
        vectorized!(self.simd, {
            let any = Vector::<S>(start.h[0]);
            for axis in 0..dimensions {
                let (values, change, pace) = (&start.values, &sums.change, dimensions + axis);
                for k in 0..vectors {
                    let before = [Vector(values[axis][k]), Vector(values[pace][k])];
                    legs[k][axis] = Leg::new(
                        before,
                        [Vector(change[axis][k]), Vector(change[pace][k])],
                        Vector(start.h[k]),
                    );
                }
            }
            for (index, sample) in SAMPLES.iter().enumerate() {
                let inputs = &mut self.events.registers;
                for k in 0..vectors {
                    inputs[0][k].re = start.h[k].mul_add(sample.share, start.time[k]);
                }
                for axis in 0..dimensions {
                    for k in 0..vectors {
                        inputs[1 + axis][k].re = legs[k][axis].position(sample).0;
                    }
                    for k in 0..if self.needs_velocity { vectors } else { 0 } {
                        inputs[1 + dimensions + axis][k].re =
                            legs[k][axis].velocity(sample, Vector(start.h[k])).0;
                    }
                }
                self.events.run(&start.coefficients[events.first_slot..], &mut [any.0; PACK][..vectors]);
                for (event, (overshoots, kind)) in self.overshoots.iter_mut().zip(&events.kinds).enumerate() {
                    for k in 0..vectors {
                        overshoots[k][index] = Vector(self.events.output(event, k).re * kind.0.sign());
                    }
                }
            }
            let mut suspects = [any.never(); PACK];
            for k in 0..vectors {
                let turning = turning(&legs[k][..dimensions]);
                for overshoots in &self.overshoots {
                    suspects[k] |= may_cross(overshoots[k], turning);
                }
            }
            suspects
        })
    }
}
