//! Closest approaches to perturbers and contact with them, as events. `shaders/orbits/encounters.wgsl` mirrors it.
//!
//! A piece of a step can be long beside a perturber's own wobbles, so it is cut into segments no longer than that one's
//! records. Between the ends of the piece the member's path is a quintic, which only says where to probe: contact
//! lies at the end of an attempt, and a closest approach so little before it that one step of Newton's method leads back.

use std::array::from_fn;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x4};

use super::finding::{Extent, Finding, Outlook, Reading, floor, piece};
use super::piece::{Piece, Place};
use super::{Member, Real};
use crate::model::orbits::Perturbers;
use crate::model::orbits::events::{MARK, perturber_label};
use crate::model::orbits::paths::{Group, Kinematics, SLOTS, horner};
use crate::model::orbits::perturbers::CENTRE;
use crate::model::{Status, dot, norm};

/// A path is no longer than this times the piece and the greater of its speeds at the ends.
pub(crate) const PATH_ALLOWANCE: f64 = 1.2;
/// A piece that would have more is halved.
pub(crate) const MOST_SEGMENTS: usize = 16;
/// In days. An attempt may end so long after a closest approach, and then the first probe for a near one is mostly the last. The way
/// back leaves out the corrections, which in this time are lost in rounding.
pub(crate) const OVERSHOOT: f64 = 1e-7;
/// Keeps 0/0 from a member that is one of the perturbers.
const NEAREST: f64 = 1e-50;

/// A bound on a member's distance from the origin, over a piece of this `length` with these states at its `ends`.
#[inline(always)]
pub(crate) fn farthest(ends: &[[f64; 6]; 2], length: f64) -> f64 {
    let greater = |first: usize| {
        let square = |end: &[f64; 6]| end[first..][..3].iter().map(|part| part * part).sum::<f64>();
        square(&ends[0]).max(square(&ends[1])).sqrt()
    };
    greater(0) + 0.5 * PATH_ALLOWANCE * length.abs() * greater(3)
}

/// A member among the perturbers, at one time.
struct Survey {
    /// From each of them, and relative to it.
    distances: [f64; SLOTS],
    speeds: [f64; SLOTS],
    /// With a = −Σ μ·d/|d|³ and its rate. The corrections are left out, since these two only guide the search.
    member: Kinematics,
}

/// With s = d·d for the position d from a perturber: the readings of s, and of s′.
fn readings(member: &Kinematics, body: &Kinematics) -> [Reading; 2] {
    let [d, w, a, j]: Kinematics = from_fn(|order| from_fn(|axis| member[order][axis] - body[order][axis]));
    let size = |one: [f64; 3], other: [f64; 3]| 2.0 * dot(one.map(f64::abs), other.map(f64::abs));
    let (rate, bend) = (2.0 * dot(d, w), 2.0 * (dot(w, w) + dot(d, a)));
    [
        [dot(d, d), rate, bend, size(d, member[0]), 1.0],
        [rate, bend, 2.0 * (3.0 * dot(w, a) + dot(d, j)), size(d, member[1]) + size(w, member[0]), 0.0],
    ]
}

/// A member over a piece of a step.
struct Path {
    ends: [Kinematics; 2],
    /// The perturbers' time at the start of the step, and each end's from there.
    base: f64,
    offsets: [f64; 2],
    /// Along each axis, in powers of the share of the piece.
    quintics: [[f64; 6]; 3],
}

impl Path {
    fn new(ends: [Kinematics; 2], base: f64, offsets: [f64; 2]) -> Self {
        let quintic = |axis: usize| {
            let [near, far] = ends.map(|end| from_fn(|order| end[order][axis]));
            Piece::new(near, far, offsets[1] - offsets[0], 1.0, 0.0).terms(false)
        };
        Self { ends, base, offsets, quintics: from_fn(quintic) }
    }

    /// The member and its offset in time, after this many of `count` segments.
    fn after(&self, segments: usize, count: usize) -> (Kinematics, f64) {
        if segments.is_multiple_of(count) {
            return (self.ends[segments / count], self.offsets[segments / count]);
        }
        let (share, length) = (segments as f64 / count as f64, self.offsets[1] - self.offsets[0]);
        let [x, y, z] = &self.quintics;
        let terms = (0..6).rev().map(|power| [x[power], y[power], z[power]]);
        (horner(terms, share, length.recip()), self.offsets[0] + share * length)
    }
}

impl Finding {
    /// For a closest approach in a `segment` with this reading at its `far` end: takes one within the [`OVERSHOOT`], and else aims
    /// for the middle of that.
    fn overshooting(self, far: &Reading, segment: &Extent) -> Self {
        let Self::Expected(Place { share, is_from_far }) = self else { return self };
        if (0.0..=OVERSHOOT).contains(&(far[0] / (far[1] * segment.step.signum()))) {
            return Self::Covered { mark: far[0].signum(), is_crossing: true, ahead: f64::INFINITY };
        }
        let on = 0.5 * (OVERSHOOT / segment.length.abs()).min(if is_from_far { share } else { 1.0 - share });
        Self::Expected(Place { share: if is_from_far { share - on } else { share + on }, is_from_far })
    }

    /// What the finding of one of `count` segments says of the whole piece. `None` if nothing.
    fn of_piece(self, segment: usize, count: usize) -> Option<Self> {
        let expected = |Place { share, is_from_far }: Place| {
            let whole = if is_from_far { count - 1 - segment } else { segment };
            Self::Expected(Place { share: (whole as f64 + share) / count as f64, is_from_far })
        };
        match self {
            Self::Expected(place) => Some(expected(place)),
            Self::Covered { is_crossing, .. } if segment + 1 < count => {
                is_crossing.then(|| expected(Place { share: 0.0, is_from_far: true }))
            }
            _ => Some(self),
        }
    }
}

impl Perturbers {
    /// A bound on the speed at which a member at this `radius` from the origin meets a perturber there: its own, and
    /// that of escape from the centre.
    #[inline(always)]
    pub fn closing_speed<T: Real>(&self, radius: T, speed: T) -> T {
        let centre = &self.bodies[CENTRE];
        speed + (radius.splat(2.0 * centre.mu) / radius.max(radius.splat(centre.radius))).sqrt()
    }

    /// Of the first `count` perturbers, at `offset` from the time `elapsed`.
    fn survey(&self, count: usize, state: &[f64], elapsed: f64, offset: f64, coefficients: &[f64]) -> Survey {
        let (q, v): ([f64; 3], [f64; 3]) = (from_fn(|axis| state[axis]), from_fn(|axis| state[3 + axis]));
        let (base, mut masses) = (self.epoch(coefficients) + elapsed, [0.0; SLOTS]);
        self.others(coefficients).for_each(|body| masses[body] = self.bodies[body].mu);
        let mut survey =
            Survey { distances: [0.0; SLOTS], speeds: [0.0; SLOTS], member: [q, v, [0.0; 3], [0.0; 3]] };
        dispatch!(crate::simd::level(), simd => {
            let mut sums = [f64x4::splat(simd, 0.0); 6];
            for first in (0..count).step_by(4) {
                // Both point from the member, which the signs below allow for.
                let [mut d, mut w] = self.paths.four_states(simd, first, base, offset);
                for axis in 0..3 {
                    (d[axis], w[axis]) = (d[axis] - q[axis], w[axis] - v[axis]);
                }
                let distance = (d[0] * d[0] + d[1] * d[1] + d[2] * d[2]).sqrt();
                distance.store_slice(&mut survey.distances[first..][..4]);
                (w[0] * w[0] + w[1] * w[1] + w[2] * w[2]).sqrt().store_slice(&mut survey.speeds[first..][..4]);
                let inverse = f64x4::splat(simd, 1.0) / (distance + NEAREST);
                let pull = f64x4::from_slice(simd, &masses[first..][..4]) * inverse * inverse * inverse;
                let stretch = (d[0] * w[0] + d[1] * w[1] + d[2] * w[2]) * inverse * inverse * 3.0;
                for axis in 0..3 {
                    sums[axis] += pull * d[axis];
                    sums[3 + axis] += pull * (w[axis] - stretch * d[axis]);
                }
            }
            for (part, sum) in survey.member[2..].as_flattened_mut().iter_mut().zip(sums) {
                *part = (sum[0] + sum[1]) + (sum[2] + sum[3]);
            }
        });
        survey
    }

    /// How a member that is within a barrier stops.
    pub fn contact(&self, Member { clock, values, coefficients, .. }: &Member) -> Option<Status> {
        let distances = self.survey(self.bodies.len(), values, clock.elapsed, 0.0, coefficients).distances;
        let inside = self.others(coefficients).find(|&body| distances[body] < self.bodies[body].barrier.0);
        inside.map(|body| self.bodies[body].barrier.1)
    }

    /// For the end of an attempt that has just passed its closest approach to a `body`: the time from there to that, and the
    /// position and the velocity relative to the body then.
    pub fn closest_approach(
        &self,
        body: usize,
        state: &[f64],
        [elapsed, ahead]: [f64; 2],
        coefficients: &[f64],
    ) -> (f64, [[f64; 3]; 2]) {
        let count = self.within_reach(norm([state[0], state[1], state[2]]));
        let member = self.survey(count, state, elapsed, ahead, coefficients).member;
        let its = self.paths.derivatives(body, self.epoch(coefficients) + elapsed, ahead);
        let [rate, bend, ..] = readings(&member, &its)[1];
        let time = Some(-rate / bend).filter(|time| time.is_finite()).unwrap_or(0.0);
        let series = |first: usize, axis: usize| {
            let term = |order: usize| member[first + order][axis] - its[first + order][axis];
            term(0) + time * term(1)
        };
        (time, from_fn(|part| from_fn(|axis| series(part, axis))))
    }

    /// Those of the events' tape, at `ahead` of the time `elapsed`.
    pub fn tape_inputs(
        &self,
        state: &[f64],
        elapsed: f64,
        ahead: f64,
        coefficients: &[f64],
    ) -> [Kinematics; 2] {
        let centre = self.paths.derivatives(CENTRE, self.epoch(coefficients) + elapsed, ahead);
        [self.survey(self.bodies.len(), state, elapsed, ahead, coefficients).member, centre]
    }

    /// Adds the encounters in a piece with these states at its `ends`, of a step that starts at `elapsed`.
    pub(super) fn look(
        &self,
        ends: [[f64; 6]; 2],
        elapsed: f64,
        coefficients: &[f64],
        extent: &Extent,
        outlook: &mut Outlook,
    ) {
        let offsets = [outlook.covered, outlook.end].map(|length| length.copysign(extent.step));
        let count = self.within_reach(farthest(&ends, extent.length));
        let near = self.survey(count, &ends[0], elapsed, offsets[0], coefficients);
        let far = self.survey(count, &ends[1], elapsed, offsets[1], coefficients);
        let path = Path::new([near.member, far.member], self.epoch(coefficients) + elapsed, offsets);
        for body in self.others(coefficients).take_while(|&body| body < count) {
            let longest = PATH_ALLOWANCE * extent.length.abs() * near.speeds[body].max(far.speeds[body]);
            // A path of length L between the distances r₀ and r₁ comes no nearer than (r₀ + r₁ − L)/2.
            if near.distances[body] + far.distances[body] - longest < 2.0 * self.reach(body) {
                outlook.is_cautioned |= far.distances[body] < self.bodies[body].caution;
                self.look_at(body, &path, far.distances[body] < self.within, extent, outlook);
            }
        }
    }

    /// Goes through one perturber's segments, up to the first that needs a probe.
    fn look_at(&self, body: usize, path: &Path, ends_within: bool, extent: &Extent, outlook: &mut Outlook) {
        let count = (extent.length.abs() / Group::of(body).days()).ceil().max(1.0) as usize;
        if count > MOST_SEGMENTS {
            return outlook.add(Finding::InDoubt, None, 0);
        }
        let (segment, (barrier, status)) =
            (Extent { length: extent.length / count as f64, ..*extent }, self.bodies[body].barrier);
        let read = |segments: usize| {
            let (member, offset) = path.after(segments, count);
            let [mut gap, rate] = readings(&member, &self.paths.derivatives(body, path.base, offset));
            gap[0] -= barrier * barrier;
            [gap, rate]
        };
        let (mut far, level) = (read(0), self.reach(body).powi(2) - barrier * barrier);
        for index in 0..count {
            let [gap, mut rate] = std::mem::replace(&mut far, read(index + 1));
            let beyond_reach = piece(&gap, &far[0], segment.length, 1.0, level);
            if gap[0].min(far[0][0]) > level && beyond_reach.stays_above(0.0, beyond_reach.doubt(None)) {
                continue;
            }
            // A crossing lies beyond the floor, so one within it is still to come, unless the step starts there.
            rate[MARK] = match rate[0].abs() > floor(&rate, extent.step, extent.accuracy) {
                true => rate[0].signum(),
                false if index == 0 && outlook.covered == 0.0 => 0.0,
                false => -extent.step.signum(),
            };
            let events = [
                (
                    segment.crossing([true, true], false, &gap, &far[0]),
                    Some(status),
                    self.lists_contact(body),
                ),
                (
                    segment.crossing([true, false], false, &rate, &far[1]).overshooting(&far[1], &segment),
                    None,
                    ends_within,
                ),
            ];
            let mut needs_a_probe = false;
            for (finding, stop, is_listed) in events {
                let Some(finding) = finding.of_piece(index, count) else { continue };
                needs_a_probe |= !matches!(finding, Finding::Covered { .. });
                outlook.add(finding, stop, if is_listed { perturber_label(body) } else { 0 });
            }
            if needs_a_probe {
                return;
            }
        }
    }
}
