//! The fields of the pointings between two knots, and which of them a body can be in.

use std::f64::consts::FRAC_PI_2;

use super::track::Track;
use crate::model::{dot, moved, norm};
use crate::problem::planets::bodies::SPEED_OF_LIGHT;
use crate::sorting::sort_by;

/// A sudden turn between the knots takes a body tens of times its track's error from the track.
const ERRORS: f64 = 200.0;
/// In radians, for round-off.
const SLACK: f64 = 1e-6;

/// A circle on the sky.
#[derive(Clone, Copy)]
pub(super) struct Field {
    pub centre: [f64; 3],
    /// In degrees.
    pub radius: f64,
}

struct Entry {
    centre: [f64; 3],
    /// Of its radius, with the slack.
    sine: f64,
    cosine: f64,
    visit: usize,
}

pub(super) struct Coverage {
    /// From south to north.
    entries: Vec<Entry>,
    /// In radians.
    widest: f64,
    /// The middle of their times, and half their span, in s.
    middle: f64,
    half_span: f64,
    /// An even motion that the sites stay `near`: its position at that middle, and its rate by s.
    observer: [[f64; 3]; 2],
    near: f64,
}

/// A pointing, at the time `s` of its interval.
pub(super) struct Exposure {
    pub visit: usize,
    pub s: f64,
    pub observer: [f64; 3],
    pub field: Field,
}

impl Coverage {
    /// For at least one, in the order of time. The Earth has about this `rate` by s.
    pub fn new(exposures: &[Exposure], rate: [f64; 3]) -> Self {
        let (first, last) = (&exposures[0], &exposures[exposures.len() - 1]);
        let middle = 0.5 * (first.s + last.s);
        let position = moved(first.observer, middle - first.s, rate);
        let astray = |one: &Exposure| norm(moved(one.observer, -1.0, moved(position, one.s - middle, rate)));
        let radius = |one: &Exposure| one.field.radius.to_radians() + SLACK;
        let entry = |one: &Exposure| {
            let (sine, cosine) = radius(one).sin_cos();
            Entry { centre: one.field.centre, sine, cosine, visit: one.visit }
        };
        let mut entries: Vec<Entry> = exposures.iter().map(entry).collect();
        sort_by(&mut entries, |one, other| one.centre[2].total_cmp(&other.centre[2]));
        Self {
            entries,
            widest: exposures.iter().map(radius).fold(0.0, f64::max),
            middle,
            half_span: last.s - middle,
            observer: [position, rate],
            near: exposures.iter().map(astray).fold(0.0, f64::max),
        }
    }

    /// Adds each visit whose field meets a cone that holds all lines of sight to a body on this track, in no order.
    pub fn add_candidates(&self, track: &Track, visits: &mut Vec<usize>) {
        let ([middle, half], [position, rate]) = (track.chord(), self.observer);
        let (line, astray) =
            (moved(moved(middle, self.middle, half), -1.0, position), track.sway() + ERRORS * track.error());
        let (distance, reach) =
            (norm(line), self.half_span * norm(moved(half, -1.0, rate)) + astray + self.near);
        // In the light time it moves by v/c of its distance, at a speed that may be twice what the track has.
        let reach =
            reach + 2.0 * (norm(half) + 2.0 * astray) * track.pace / SPEED_OF_LIGHT * (distance + reach);
        let (axis, sine) = (line.map(|part| part / distance), reach / distance);
        if sine.is_nan() || sine >= 1.0 {
            return visits.extend(self.entries.iter().map(|entry| entry.visit));
        }
        let (cosine, width) = ((1.0 - sine * sine).sqrt(), FRAC_PI_2 * sine + self.widest);
        let south = self.entries.partition_point(|entry| entry.centre[2] < axis[2] - width);
        let band = self.entries[south..].iter().take_while(|entry| entry.centre[2] <= axis[2] + width);
        // The cosine of a sum of angles rises again beyond half a turn.
        let meets = |entry: &&Entry| {
            entry.cosine < 0.0 || dot(entry.centre, axis) >= cosine * entry.cosine - sine * entry.sine
        };
        visits.extend(band.filter(meets).map(|entry| entry.visit));
    }
}
