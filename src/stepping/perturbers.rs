//! The bodies that a member moves among, and its encounters with them. `shaders/orbits/planets.wgsl` has
//! the twin of the test of a step.

use std::array::from_fn;

use super::Real;
use crate::problem::planets::bodies::{BODIES, EARTH, GIANTS, MOON, SUN};
use crate::problem::planets::table::Table;
use crate::problem::{Status, dot, norm};

/// In days. In a longer step, the distance from the Earth or the Moon could turn twice.
pub(crate) const LONGEST_SIMPLE_STEP: f64 = 4.0;
/// A path is no longer than this times the step and the greater of its speeds at the ends.
pub(crate) const PATH_ALLOWANCE: f64 = 1.2;
/// Added to the square of a member's distance from the body that it is, whose mass it takes for zero.
pub(crate) const SOFTENING: f64 = 1e6;
/// Within this many of its radii, a giant planet's figure and moons move a member by hundreds of km a year.
const GIANTS_REACH: f64 = 100.0;
/// In au from the barycentre. No step that starts nearer comes within that reach.
pub(crate) const GIANTS_REALM: f64 = 3.8;
/// The share of a step to which encounters are located. Beyond it, the search wanders in round-off.
const RESOLUTION: f64 = 1e-10;

#[derive(Debug)]
pub(crate) struct Perturbers {
    pub table: Table,
    /// How many of the bodies there are.
    pub count: usize,
    /// Where a member's coefficients have the table's time at its clock's zero. The next is the body that
    /// it is, or `count`.
    pub slot: usize,
    /// Times the step and [`closing_speed`], the distance that each stage must keep from every body. The
    /// path between stages then comes no nearer than half of the least distance that they see.
    pub clearance: f64,
    /// Approaches nearer than this are listed. Zero if none are.
    pub within: f64,
    /// From the Sun. Zero and infinity if there are none.
    pub inner_radius: f64,
    pub outer_radius: f64,
}

/// A bound on the speed at which a member at this barycentric `radius` meets a body there.
#[inline(always)]
pub(crate) fn closing_speed<T: Real>(radius: T, speed: T) -> T {
    speed + (radius.splat(2.0 * BODIES[SUN].mu) / radius.max(radius.splat(BODIES[SUN].radius))).sqrt()
}

/// The distance within which a body is no point mass.
pub(crate) fn unmodelled_reach(body: usize) -> f64 {
    if GIANTS.contains(&body) { GIANTS_REACH * BODIES[body].radius } else { 0.0 }
}

/// A member as seen from a body.
#[derive(Clone, Copy)]
pub(crate) struct Relative {
    pub distance: f64,
    pub speed: f64,
    /// Of half the distance squared, with time.
    rate: f64,
}

/// A point of a step at which something happens.
pub(crate) struct Encounter {
    pub share: f64,
    pub body: usize,
    pub relative: Relative,
    /// `None` for a closest approach.
    pub stop: Option<Status>,
}

/// A step from `start`, after this much time has `elapsed`.
pub(crate) struct Stride<'a> {
    pub start: &'a [f64],
    pub coefficients: &'a [f64],
    pub elapsed: f64,
    pub step: f64,
}

impl Perturbers {
    /// The distance at which a body stops a member, and how.
    pub fn surface(&self, body: usize) -> (f64, Status) {
        match BODIES[body].radius {
            radius if body == SUN && self.inner_radius > radius => (self.inner_radius, Status::InnerRadius),
            radius => (radius, Status::Impact),
        }
    }

    /// The distance within which an approach to a body is looked for.
    pub fn reach(&self, body: usize) -> f64 {
        self.within.max(self.surface(body).0).max(unmodelled_reach(body))
    }

    /// No step whose stages all stay further than the first from the bodies meets one, or than the second
    /// among the giants.
    pub fn gates(&self) -> [f64; 2] {
        [SUN, GIANTS.start].map(|body| 2.0 * self.reach(body))
    }

    /// Those that pull on a member.
    pub fn others(&self, coefficients: &[f64]) -> impl DoubleEndedIterator<Item = usize> + use<> {
        let own = coefficients[self.slot + 1] as usize;
        (0..self.count).filter(move |&body| body != own)
    }

    /// After a `share` of the step, which has added `change`.
    pub fn relative(&self, body: usize, stride: &Stride, share: f64, change: &[f64]) -> Relative {
        let own =
            self.table.state(body, stride.coefficients[self.slot] + stride.elapsed, share * stride.step);
        let [q, v] = from_fn(|part| {
            from_fn(|axis| (stride.start[3 * part + axis] - own[part][axis]) + change[3 * part + axis])
        });
        Relative { distance: norm(q), speed: norm(v), rate: dot(q, v) * stride.step.signum() }
    }

    /// Why a member cannot be where it is, if it cannot.
    pub fn bars(&self, body: usize, at: &Relative) -> Option<Status> {
        let (radius, status) = self.surface(body);
        (at.distance < radius)
            .then_some(status)
            .or((body == SUN && at.distance > self.outer_radius).then_some(Status::OuterRadius))
    }

    /// The bodies that a step which adds `change` may meet. It errs on the side of yes.
    pub fn suspects(&self, stride: &Stride, change: &[f64]) -> impl Iterator<Item = usize> {
        self.others(stride.coefficients).filter(move |&body| {
            let (from, to) =
                (self.relative(body, stride, 0.0, &[0.0; 6]), self.relative(body, stride, 1.0, change));
            let (mean, stray) = (
                0.5 * (from.distance + to.distance),
                0.5 * PATH_ALLOWANCE * stride.step.abs() * from.speed.max(to.speed),
            );
            let may_wobble = [EARTH, MOON].contains(&body) && stride.step.abs() > LONGEST_SIMPLE_STEP;
            self.bars(body, &to).is_some()
                || mean - stray < self.reach(body) && (from.rate < 0.0 && to.rate >= 0.0 || may_wobble)
                || body == SUN && mean + stray > self.outer_radius && from.rate > 0.0 && to.rate <= 0.0
        })
    }

    /// What happens in a step, in order, up to the first stop. `change` is what a share of it adds.
    pub fn search(&self, stride: &Stride, change: &dyn Fn(f64) -> Vec<f64>) -> Vec<Encounter> {
        let pieces = (stride.step.abs() / LONGEST_SIMPLE_STEP).ceil().max(1.0) as usize;
        let points: Vec<(f64, Vec<f64>)> = (0..=pieces)
            .map(|piece| piece as f64 / pieces as f64)
            .map(|share| (share, if share == 0.0 { vec![0.0; 6] } else { change(share) }))
            .collect();
        let mut found: Vec<Encounter> = Vec::new();
        for body in self.suspects(stride, &points[pieces].1) {
            let seen: Vec<(f64, Relative)> = points
                .iter()
                .map(|(share, change)| (*share, self.relative(body, stride, *share, change)))
                .collect();
            let at = |share: f64| (share, self.relative(body, stride, share, &change(share)));
            found.extend(seen.windows(2).filter_map(|ends| self.in_piece(body, ends[0], ends[1], &at)));
        }
        found.sort_by(|one, other| one.share.total_cmp(&other.share));
        found.truncate(
            found.iter().position(|encounter| encounter.stop.is_some()).map_or(found.len(), |stop| stop + 1),
        );
        found
    }

    /// Between points so close that the distance turns at most once.
    fn in_piece(&self, body: usize, from: Point, to: Point, at: &dyn Fn(f64) -> Point) -> Option<Encounter> {
        let root = |to: Point, value: &dyn Fn(&Relative) -> f64| {
            at(illinois((from.0, value(&from.1)), (to.0, value(&to.1)), |share| value(&at(share).1)))
        };
        let is_closest = from.1.rate < 0.0 && to.1.rate >= 0.0;
        let is_farthest =
            body == SUN && self.outer_radius.is_finite() && from.1.rate > 0.0 && to.1.rate <= 0.0;
        let turn = (is_closest || is_farthest).then(|| root(to, &|seen| -seen.rate * from.1.rate.signum()));
        let barred = turn.into_iter().chain([to]).find_map(|point| Some((point, self.bars(body, &point.1)?)));
        let ((share, relative), stop) = match barred {
            Some((beyond, Status::OuterRadius)) => {
                (root(beyond, &|seen| seen.distance - self.outer_radius), Some(Status::OuterRadius))
            }
            Some((beyond, status)) => {
                (root(beyond, &|seen| self.surface(body).0 - seen.distance), Some(status))
            }
            None => (turn.filter(|turn| is_closest && turn.1.distance < self.reach(body))?, None),
        };
        Some(Encounter { share, body, relative, stop })
    }
}

/// A share of a step, and the member then.
type Point = (f64, Relative);

/// Where a function of the share of a step rises through zero, between two shares with their values.
/// The first, if it already has. A move of less than [`RESOLUTION`] is the last.
fn illinois(from: (f64, f64), to: (f64, f64), function: impl Fn(f64) -> f64) -> f64 {
    let (mut old, mut new) = (from, to);
    if old.1 >= 0.0 {
        return from.0;
    }
    for _ in 0..100 {
        let width = new.0 - old.0;
        if new.1 == 0.0 || new.1 == old.1 || width.abs() <= f64::EPSILON {
            break;
        }
        let share = (new.0 - new.1 * width / (new.1 - old.1)).clamp(from.0, to.0);
        if (share - new.0).abs() < RESOLUTION {
            return share;
        }
        let value = function(share);
        old = if (value < 0.0) != (new.1 < 0.0) { new } else { (old.0, 0.5 * old.1) };
        new = (share, value);
    }
    new.0
}
