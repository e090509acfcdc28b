//! The members in one core's lanes, and [`OrbitSystem::conclude`] across them.

use fearless_simd::prelude::*;

use super::events::{Attempts, EventLanes};
use super::force::Start;
use super::kernels::kernel;
use super::step::{StepKernel, Sums};
use super::tangents::{Steps, TangentLanes};
use super::vector::Vector;
use super::{Column, LaneSet, Lanes, PACK, first_lanes, lane_count, vectorized};
use crate::model::orbits::OrbitSystem;
use crate::model::orbits::Perturbers;
use crate::stepping::finding::Accuracy;
use crate::stepping::{Clock, Control, Member, Real, Verdict, add_compensated};

pub(super) struct Pack<'a, S: Simd> {
    simd: S,
    system: &'a OrbitSystem,
    /// A member among perturbers leaves its lane once the paths' time, signed like its run, is this.
    horizon: f64,
    kernel: Box<dyn StepKernel<S> + 'a>,
    clocks: [Clock<Vector<S>>; PACK],
    /// Its values are the members' present states.
    start: Start<S>,
    carries: Vec<Column<S>>,
    sums: Sums<S>,
    /// Without the logs of events, which stay with the members.
    notes: Vec<Column<S>>,
    events: Option<EventLanes<'a, S>>,
    tangents: Option<TangentLanes<'a, S>>,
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
            notes: vec![[zero; PACK]; system.note_count()],
            events: (!system.events.is_empty()).then(|| EventLanes::new(simd, &system.events)),
            tangents: (system.tangents.count > 0).then(|| TangentLanes::new(simd, system)),
        }
    }

    /// The vector and the lane.
    #[inline(always)]
    fn locate(&self, place: usize) -> (usize, usize) {
        (place / lane_count(self.simd) % PACK, place % lane_count(self.simd))
    }

    /// Runs `copy(in the lane, in the member)` on each number that stepping may change.
    #[inline(always)]
    fn pair_up(&mut self, place: usize, member: &mut Member, copy: impl Fn(&mut f64, &mut f64)) {
        let (k, lane) = self.locate(place);
        for ((_, vector), (_, value)) in self.clocks[k].reals().into_iter().zip(member.clock.reals()) {
            copy(&mut vector.0[lane], value);
        }
        for ((_, vector), (_, count)) in self.clocks[k].counts().into_iter().zip(member.clock.counts()) {
            let mut value = f64::from(*count);
            copy(&mut vector.0[lane], &mut value);
            // The low bits of this sum are the count.
            *count = (value + 2.0_f64.powi(52)).to_bits() as u32;
        }
        let tracked = self.start.values.iter_mut().zip(&mut self.carries);
        for ((values, carries), (value, carry)) in
            tracked.zip(member.values.iter_mut().zip(&mut *member.carries))
        {
            copy(&mut values[k][lane], value);
            copy(&mut carries[k][lane], carry);
        }
        for (notes, note) in self.notes.iter_mut().zip(&mut *member.notes) {
            copy(&mut notes[k][lane], note);
        }
    }

    pub fn load(&mut self, place: usize, member: &mut Member) {
        self.pair_up(place, member, |in_lane, value| *in_lane = *value);
        let (k, lane) = self.locate(place);
        for (column, &value) in self.start.coefficients.iter_mut().zip(member.coefficients) {
            column[k][lane] = value;
        }
    }

    /// Copies a lane out, and leaves NaN in it, which cannot decay into slow subnormals.
    pub fn unload(&mut self, place: usize, member: &mut Member) {
        self.pair_up(place, member, |in_lane, value| *value = *in_lane);
        let (k, lane) = self.locate(place);
        self.start.values[0][k][lane] = f64::NAN;
    }

    pub fn progress(&self, place: usize) -> f64 {
        let (k, lane) = self.locate(place);
        self.clocks[k].elapsed.0[lane] / self.clocks[k].span.0[lane]
    }

    /// Makes an attempt for the `members`, which fill the first lanes. Returns a bit for each that has stopped.
    pub fn step(&mut self, members: &mut [Member], control: &Control) -> LaneSet {
        let (count, perturbers) = (members.len(), self.system.force.perturbers());
        let vectors = count.div_ceil(lane_count(self.simd)).min(PACK);
        vectorized!(self.simd, {
            for (k, clock) in self.clocks[..vectors].iter().enumerate() {
                (self.start.time[k], self.start.h[k]) = (clock.elapsed.0, clock.next_step(control).0.0);
            }
        });
        if let Some(events) = &mut self.events {
            events.aim(&mut self.start.h[..vectors], &self.notes);
        }
        self.kernel.step(count, &self.start, control.gain, &mut self.sums);
        let stopped = vectorized!(self.simd, self.conclude(members, control));
        let beyond = perturbers.map_or(0, |perturbers| self.beyond_horizon(perturbers, count));
        (stopped | beyond) & first_lanes(count)
    }

    fn beyond_horizon(&self, perturbers: &Perturbers, members: usize) -> LaneSet {
        let (lanes, epochs) = (lane_count(self.simd), &self.start.coefficients[perturbers.slot]);
        let is_beyond = |k: usize, lane: usize| {
            (epochs[k][lane] + self.clocks[k].elapsed.0[lane]) * self.clocks[k].span.0[lane].signum()
                >= self.horizon
        };
        (0..members).map(|member| LaneSet::from(is_beyond(member / lanes, member % lanes)) << member).sum()
    }

    /// Separate passes overlap better.
    #[inline(always)]
    fn conclude(&mut self, members: &mut [Member], control: &Control) -> LaneSet {
        let (vectors, never) =
            (members.len().div_ceil(lane_count(self.simd)).min(PACK), Vector::<S>(self.start.h[0]).never());
        let mut verdicts: [Verdict<Vector<S>>; PACK] =
            [Control::FIXED.judge(Vector::<S>(self.start.h[0]), never, never); PACK];
        for k in 0..vectors {
            let error = self.sums.error[k];
            verdicts[k] =
                control.judge(Vector(error), error.simd_lt(f64::INFINITY), self.sums.margin[k].simd_le(0.0));
        }
        let rulings = self.events.as_mut().map(|events| {
            let attempts = Attempts {
                start: &self.start,
                change: &self.sums.change,
                carries: &self.carries,
                clocks: &self.clocks,
                margins: &self.sums.margin,
            };
            events.review(
                &attempts,
                &mut verdicts,
                &mut self.notes,
                members,
                &Accuracy::new(control, f64::EPSILON),
            )
        });
        let (mut accepted, mut stopped) = ([never; PACK], 0);
        for (k, clock) in self.clocks[..vectors].iter_mut().enumerate() {
            let held = rulings.as_ref().map_or(never, |rulings| rulings[k].held);
            accepted[k] = verdicts[k].passes & !held;
            clock.move_on(verdicts[k], held, control);
            if let Some(rulings) = &rulings {
                accepted[k] |= rulings[k].stops;
                clock.tick(rulings[k].stops, Vector(self.start.h[k]));
                clock.activity = Vector::select(held, rulings[k].activity, clock.activity);
            }
            stopped |=
                LaneSet::from(clock.activity.0.simd_ne(0.0).to_bitmask()) << (k * lane_count(self.simd));
        }
        if let Some(tangents) = &mut self.tangents {
            let Self { start, carries, sums, notes, .. } = self;
            tangents.amend(Steps {
                start,
                carries,
                change: &mut sums.change,
                notes,
                accepted: &accepted[..vectors],
            });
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
}
