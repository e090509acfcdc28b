//! A vector of walkers, and [`Walker::conclude`] across its lanes.

use fearless_simd::prelude::*;

use super::elementary::{exp, log, splat};
use super::tile::Start;
use super::{Lanes, Mask};
use crate::backend::control::{
    BEND_WEIGHT, Control, LEAST_GROWTH, LEAST_TREND, MOST_GROWTH, MOST_TREND, SAFETY, STRETCH,
};
use crate::backend::walker::{CHANGING_FIELDS, Increment, MOTION_FIELDS, Motion, State, Walker};

#[derive(Clone, Copy)]
pub(super) struct Batch<S: Simd> {
    motion: Motion<Lanes<S>>,
    steps: Lanes<S>,
    rejected: Lanes<S>,
    limit: Lanes<S>,
    cleared: Lanes<S>,
    /// A [`State`]'s code.
    state: Lanes<S>,
}

#[inline(always)]
fn dot<S: Simd>(a: &[Lanes<S>; 3], b: &[Lanes<S>; 3]) -> Lanes<S> {
    a[2].mul_add(b[2], a[1].mul_add(b[1], a[0] * b[0]))
}

#[inline(always)]
fn add_compensated<S: Simd>(when: Mask<S>, sum: &mut Lanes<S>, carry: &mut Lanes<S>, increment: Lanes<S>) {
    let addend = increment + *carry;
    let rounded = *sum + addend;
    *carry = when.select(addend - (rounded - *sum), *carry);
    *sum = when.select(rounded, *sum);
}

impl<S: Simd> Batch<S> {
    pub fn new(simd: S) -> Self {
        let zero = Lanes::<S>::splat(simd, 0.0);
        let motion = Motion::from_fields([zero; MOTION_FIELDS]);
        Self { motion, steps: zero, rejected: zero, limit: zero, cleared: zero, state: zero }
    }

    pub fn load(&mut self, lane: usize, walker: &Walker) {
        for (field, value) in self.motion.fields_mut().into_iter().zip(walker.motion.fields()) {
            field[lane] = value;
        }
        self.steps[lane] = walker.steps.into();
        self.rejected[lane] = walker.rejected.into();
        self.limit[lane] = walker.limit.into();
        self.cleared[lane] = walker.cleared.into();
        self.state[lane] = 0.0;
    }

    /// Copies a lane out, and leaves NaN in it, which cannot decay into slow subnormals.
    pub fn unload(&mut self, lane: usize, walker: &mut Walker) {
        let fields = walker.motion.fields_mut().into_iter().zip(self.motion.fields_mut());
        fields.take(CHANGING_FIELDS).for_each(|(value, field)| *value = field[lane]);
        walker.steps = self.steps[lane] as u32;
        walker.rejected = self.rejected[lane] as u32;
        walker.state = State::ALL[self.state[lane] as usize];
        self.motion.q[0][lane] = f64::NAN;
    }

    pub fn has_stopped(&self, lane: usize) -> bool {
        self.state[lane] != 0.0
    }

    pub fn progress(&self, lane: usize) -> f64 {
        self.motion.elapsed[lane] / self.motion.span[lane]
    }

    #[inline(always)]
    fn next_step(&self, control: &Control) -> (Lanes<S>, Mask<S>) {
        let motion = &self.motion;
        if !control.adaptive {
            return (motion.step, Mask::<S>::splat(motion.step.token(), false));
        }
        let left = (motion.span - motion.elapsed) - motion.elapsed_carry;
        let last = (motion.step.abs() * STRETCH).simd_ge(left.abs());
        (last.select(left, motion.step), last)
    }

    #[inline(always)]
    pub fn start(&self, control: &Control) -> Start<S> {
        let Motion { q, v, elapsed, .. } = self.motion;
        Start { q, v, time: elapsed, h: self.next_step(control).0 }
    }

    /// The squared and gained error estimate; NaN where the step is not finite.
    #[inline(always)]
    pub fn error(&self, increment: &Increment<Lanes<S>>, control: &Control) -> Lanes<S> {
        let Motion { q, v, .. } = &self.motion;
        let q_size = dot::<S>(q, q) + dot::<S>(&increment.q, &increment.q) + f64::MIN_POSITIVE;
        let v_size = dot::<S>(v, v) + dot::<S>(&increment.v, &increment.v) + f64::MIN_POSITIVE;
        let error = dot::<S>(&increment.q_error, &increment.q_error) / q_size
            + dot::<S>(&increment.v_error, &increment.v_error) / v_size;
        error.mul_add(control.gain * control.gain, (q_size + v_size + error) * 0.0)
    }

    /// [`Control::growth`].
    #[inline(always)]
    pub fn growth(error: Lanes<S>, control: &Control) -> Lanes<S> {
        exp::<S>(log::<S>(error.max(f64::MIN_POSITIVE)) * -control.exponent)
            .max(LEAST_GROWTH)
            .min(MOST_GROWTH)
    }

    /// Returns a bit for each lane that has stopped.
    #[inline(always)]
    pub fn conclude(
        &mut self,
        increment: &Increment<Lanes<S>>,
        error: Lanes<S>,
        growth: Lanes<S>,
        control: &Control,
    ) -> u64 {
        let (step, last) = self.next_step(control);
        let (zero, one) = (splat::<S>(step, 0.0), splat::<S>(step, 1.0));
        let (finite, near_cut) = (error.simd_lt(f64::INFINITY), increment.margin.simd_le(0.0));
        let sound = finite & !near_cut;
        let passed = if control.adaptive { sound & error.simd_le(1.0) } else { sound };
        let mut near_radius = Mask::<S>::splat(step.token(), false);
        if control.radii {
            near_radius = passed & self.steps.simd_ge(self.cleared) & self.may_cross(increment, step);
        }
        let accepted = passed & !near_radius;

        let motion = &mut self.motion;
        for axis in 0..3 {
            add_compensated::<S>(accepted, &mut motion.q[axis], &mut motion.q_carry[axis], increment.q[axis]);
            add_compensated::<S>(accepted, &mut motion.v[axis], &mut motion.v_carry[axis], increment.v[axis]);
        }
        add_compensated::<S>(accepted, &mut motion.elapsed, &mut motion.elapsed_carry, step);
        motion.estimate = accepted.select(motion.estimate.max(error), motion.estimate);
        self.steps += accepted.select(one, zero);

        // Later causes take precedence.
        self.state = zero;
        if control.adaptive {
            self.rejected += passed.select(zero, one);
            let ideal = step * sound.select(growth, one * LEAST_GROWTH);
            let trend = (ideal / motion.ideal).max(LEAST_TREND).min(MOST_TREND);
            let trend = (accepted & motion.ideal.simd_ne(0.0)).select(trend, one);
            let next = (ideal * SAFETY * trend).max(-control.longest_step).min(control.longest_step);
            motion.step = near_radius.select(motion.step, next);
            motion.ideal = accepted.select(ideal, motion.ideal);
            let least = motion.elapsed.abs().max(motion.span.abs() * control.least_step) * control.least_step;
            let reach = (self.motion.elapsed + self.next_step(control).0).abs();
            self.stop(reach.simd_gt(self.motion.pause), State::Paused);
            self.stop((self.steps + self.rejected).simd_ge(self.limit), State::TooManySteps);
            self.stop(self.motion.step.abs().simd_lt(least), State::StepTooSmall);
            self.stop(accepted & last, State::Finished);
        } else {
            self.stop(self.steps.simd_ge(self.limit), State::Paused);
            self.stop(!finite, State::NonFinite);
            self.stop(near_cut, State::StepTooLarge);
        }
        self.stop(near_radius, State::NearRadius);
        self.state.simd_ne(0.0).to_bitmask()
    }

    #[inline(always)]
    fn stop(&mut self, when: Mask<S>, cause: State) {
        self.state = when.select(splat::<S>(self.state, f64::from(cause as u32)), self.state);
    }

    /// [`Motion::may_cross`].
    #[inline(always)]
    fn may_cross(&self, increment: &Increment<Lanes<S>>, step: Lanes<S>) -> Mask<S> {
        let Motion { q, v, inner_squared, outer_squared, .. } = self.motion;
        let (dq, mut u, mut du) = (increment.q, v, increment.v);
        let (mut end_q, mut end_u, mut twist) = (q, v, v);
        for axis in 0..3 {
            (u[axis], du[axis]) = (u[axis] * step, du[axis] * step);
            (end_q[axis], end_u[axis]) = (q[axis] + dq[axis], u[axis] + du[axis]);
            twist[axis] = dq[axis].mul_add(-2.0, u[axis] + end_u[axis]) * 2.0;
        }
        let (start, end) = (dot::<S>(&q, &q), dot::<S>(&end_q, &end_q));
        let chord = dot::<S>(&dq, &q) + dot::<S>(&dq, &end_q);
        let bend = dot::<S>(&du, &du) + dot::<S>(&twist, &twist);
        let unseen = bend * BEND_WEIGHT * (bend / (start + end + f64::MIN_POSITIVE)).min(1.0);
        let tilt =
            dot::<S>(&q, &u).mul_sub(2.0, chord).abs() + dot::<S>(&end_q, &end_u).mul_sub(2.0, chord).abs();
        let excess = (tilt + unseen - chord.abs()).max(0.0);
        (start.min(end) - excess).max(0.0).simd_le(inner_squared)
            | (start.max(end) + excess).simd_ge(outer_squared)
    }
}
