//! Events across the lanes of a pack. Most steps plainly hold none, and the other lanes are reviewed one by one.

use fearless_simd::prelude::*;

use super::force::Start;
use super::interpreter::Interpreter;
use super::lookout::Lookout;
use super::vector::Vector;
use super::{Column, LaneSet, Lanes, Mask, PACK, first_lanes, lane_count, vectorized};
use crate::model::orbits::Events;
use crate::model::orbits::events::{COVERED, EVENT_NOTES, GOAL, MARK, OUTPUTS};
use crate::stepping::events::{Attempt, attempt};
use crate::stepping::finding::{Accuracy, Reading, is_plain};
use crate::stepping::{Activity, Clock, Member, Real, Verdict};

/// The attempts that a pack has just made.
pub(super) struct Attempts<'a, S: Simd> {
    pub start: &'a Start<S>,
    pub change: &'a [Column<S>],
    pub carries: &'a [Column<S>],
    pub clocks: &'a [Clock<Vector<S>>; PACK],
    /// No more than the least squared distance of a stage from a perturber.
    pub margins: &'a Column<S>,
}

/// What one vector's lanes do in place of taking their step.
#[derive(Clone, Copy)]
pub(super) struct Rulings<S: Simd> {
    pub held: Mask<S>,
    /// Those that take their attempt, and end there.
    pub stops: Mask<S>,
    pub activity: Vector<S>,
}

pub(super) struct EventLanes<'a, S: Simd> {
    simd: S,
    events: &'a Events,
    interpreter: Interpreter<S, false>,
    /// The steps that are being looked at, and the lanes whose attempts are probes.
    steps: Column<S>,
    probes: [Mask<S>; PACK],
    far: Vec<[Reading<Vector<S>>; PACK]>,
    one_lane: Vec<Reading>,
    /// The squares of the perturbers' gates, and of the distance that is sheltered.
    gates: Option<([f64; 2], f64)>,
    lookout: Option<Lookout<'a, S>>,
}

impl<'a, S: Simd> EventLanes<'a, S> {
    pub fn new(simd: S, events: &'a Events) -> Self {
        let (zero, count) = (Vector::<S>(Lanes::<S>::splat(simd, 0.0)), events.actions.len());
        Self {
            simd,
            events,
            interpreter: Interpreter::new(simd, &events.tape),
            steps: [zero.0; PACK],
            probes: [zero.never(); PACK],
            far: vec![[[zero; EVENT_NOTES.len()]; PACK]; count],
            one_lane: vec![Reading::default(); count],
            lookout: events.perturbers.as_ref().map(|all| Lookout::new(simd, all)),
            gates: events
                .perturbers
                .as_ref()
                .map(|all| (all.gates().map(|gate| gate * gate), all.sheltered.powi(2))),
        }
    }

    /// Shortens the steps of the lanes that have a probe to make.
    #[inline(never)]
    pub fn aim(&mut self, lengths: &mut [Lanes<S>], notes: &[Column<S>]) {
        let goals = &notes[self.events.first_note + GOAL];
        vectorized!(self.simd, {
            for (k, length) in lengths.iter_mut().enumerate().take(PACK) {
                self.steps[k] = *length;
                (Vector(*length), self.probes[k]) = attempt(Vector::<S>(goals[k]), Vector(*length));
            }
        })
    }

    /// A probe is not judged, so its verdict is made a pass.
    #[inline(never)]
    pub fn review(
        &mut self,
        attempts: &Attempts<S>,
        verdicts: &mut [Verdict<Vector<S>>; PACK],
        notes: &mut [Column<S>],
        members: &mut [Member],
        accuracy: &Accuracy,
    ) -> [Rulings<S>; PACK] {
        let (lanes, zero) = (lane_count(self.simd), Vector::<S>(Lanes::<S>::splat(self.simd, 0.0)));
        let vectors = members.len().div_ceil(lanes).min(PACK);
        let mut left = vectorized!(self.simd, {
            if !self.far.is_empty() {
                self.read(attempts, members, vectors);
            }
            self.pass_plain_lanes(attempts, &mut verdicts[..vectors], notes, accuracy)
        });
        left &= first_lanes(members.len());
        let (mut codes, mut stops) = ([zero.splat(-1.0).0; PACK], [zero.0; PACK]);
        while let Some(place) = left.checked_ilog2() {
            left ^= 1 << place;
            let (k, lane) = (place as usize / lanes, place as usize % lanes);
            if let Some(ruling) =
                self.review_lane(attempts, [k, lane], notes, &mut members[place as usize], accuracy)
            {
                (codes[k][lane], stops[k][lane]) =
                    (ruling.code().into(), matches!(ruling, Activity::Stopped(_)).into());
            }
        }
        vectorized!(self.simd, {
            let mut rulings = [Rulings { held: zero.never(), stops: zero.never(), activity: zero }; PACK];
            for k in 0..vectors {
                rulings[k] = Rulings {
                    held: codes[k].simd_ge(0.0),
                    stops: stops[k].simd_gt(0.0),
                    activity: Vector(codes[k]),
                };
            }
            rulings
        })
    }

    /// Runs the tape at the end of each attempt.
    #[inline(always)]
    fn read(&mut self, Attempts { start, change, .. }: &Attempts<S>, members: &[Member], vectors: usize) {
        let (inputs, vectors) =
            (&mut self.interpreter.registers[..=self.events.tape.inputs], vectors.min(PACK));
        for k in 0..vectors {
            inputs[0].re[k] = start.time[k] + start.h[k];
        }
        for ((input, values), change) in inputs[1..].iter_mut().zip(&start.values).zip(*change) {
            for k in 0..vectors {
                input.re[k] = values[k] + change[k];
            }
        }
        if let Some(perturbers) = &self.events.perturbers {
            let lanes = lane_count(self.simd);
            for (place, member) in members.iter().enumerate() {
                let (k, lane) = (place / lanes, place % lanes);
                let state: [f64; 6] = std::array::from_fn(|index| inputs[1 + index].re[k][lane]);
                let given = perturbers.tape_inputs(
                    &state,
                    start.time[k][lane],
                    start.h[k][lane],
                    member.coefficients,
                );
                let given = given.as_flattened().as_flattened();
                inputs[1..].iter_mut().zip(given).for_each(|(input, &value)| input.re[k][lane] = value);
            }
        }
        let (mut margins, nothing) =
            ([Lanes::<S>::splat(self.simd, 1.0); PACK], Lanes::<S>::splat(self.simd, f64::NAN));
        self.interpreter.run(&start.coefficients, &mut margins[..vectors]);
        for (event, far) in self.far.iter_mut().enumerate() {
            for k in 0..vectors {
                for part in 0..OUTPUTS {
                    far[k][part] = Vector(self.interpreter.output(OUTPUTS * event + part, k).re);
                }
                // The logarithm of a negative number looks like a number here.
                far[k][0].0 = margins[k].simd_lt(0.0).select(nothing, far[k][0].0);
            }
        }
    }

    /// Moves their notes on, and returns a bit for each lane that needs more.
    #[inline(always)]
    fn pass_plain_lanes(
        &mut self,
        Attempts { start, change, margins, .. }: &Attempts<S>,
        verdicts: &mut [Verdict<Vector<S>>],
        notes: &mut [Column<S>],
        accuracy: &Accuracy,
    ) -> LaneSet {
        let (events, mut left) = (self.events, 0);
        let (shared, own) = notes[events.first_note..].split_at_mut(events.notes_of(0) - events.first_note);
        let own: &mut [Reading<Column<S>>] = &mut own.as_chunks_mut().0[..events.actions.len()];
        for (k, verdict) in verdicts.iter_mut().enumerate().take(PACK) {
            let mut plain = verdict.passes & !self.probes[k] & shared[COVERED][k].simd_eq(0.0);
            if let Some(([sheltered_gate, gate], sheltered)) = self.gates {
                let (x, y, z) = (start.values[0][k], start.values[1][k], start.values[2][k]);
                let is_sheltered = (x * x + y * y + z * z).simd_le(sheltered);
                let is_far = margins[k].simd_gt(gate) | (is_sheltered & margins[k].simd_gt(sheltered_gate));
                let (mut near, mut cleared) =
                    ((plain & !is_far).to_bitmask(), Lanes::<S>::splat(self.simd, 0.0));
                while let Some((lane, lookout)) = near.checked_ilog2().zip(self.lookout.as_mut()) {
                    near ^= 1 << lane;
                    cleared[lane as usize] = lookout.is_uneventful(start, change, [k, lane as usize]).into();
                }
                plain &= is_far | cleared.simd_gt(0.0);
            }
            for ((&action, near), far) in events.actions.iter().zip(&*own).zip(&mut self.far) {
                let near = [
                    Vector(near[0][k]),
                    Vector(near[1][k]),
                    Vector(near[2][k]),
                    Vector(near[3][k]),
                    Vector(near[MARK][k]),
                ];
                let (is_plain, mark) = is_plain(action, [&near, &far[k]], Vector(self.steps[k]), accuracy);
                let [value, rate, bend, size, _] = far[k];
                (plain, far[k][MARK]) =
                    (plain & is_plain & (value + rate + bend + size).0.abs().simd_lt(f64::INFINITY), mark);
            }
            for (near, far) in own.iter_mut().zip(&self.far) {
                for (near, far) in near.iter_mut().zip(&far[k]) {
                    near[k] = plain.select(far.0, near[k]);
                }
            }
            *verdict = verdict.excused(self.probes[k]);
            left |= LaneSet::from((verdict.passes & !plain).to_bitmask()) << (k * lane_count(self.simd));
        }
        left
    }

    /// The member's own notes have its log, which the lanes do not.
    fn review_lane(
        &mut self,
        Attempts { start, change, carries, clocks, .. }: &Attempts<S>,
        [k, lane]: [usize; 2],
        notes: &mut [Column<S>],
        Member { notes: own, coefficients, .. }: &mut Member,
        accuracy: &Accuracy,
    ) -> Option<Activity> {
        for (reading, far) in self.one_lane.iter_mut().zip(&self.far) {
            reading.iter_mut().zip(&far[k]).for_each(|(part, far)| *part = far.0[lane]);
        }
        own.iter_mut().zip(&*notes).for_each(|(note, column)| *note = column[k][lane]);
        let attempt = Attempt {
            step: self.steps[k][lane],
            elapsed: [clocks[k].elapsed.0[lane], clocks[k].elapsed_carry.0[lane]],
            ahead: start.h[k][lane],
            part: &|index| {
                [&start.values[index], &carries[index], &change[index]].map(|column| column[k][lane])
            },
            coefficients,
        };
        let ruling = self.events.review(own, &mut self.one_lane, &attempt, accuracy);
        own.iter().zip(notes).for_each(|(note, column)| column[k][lane] = *note);
        ruling
    }
}
