//! How long a member's steps may be at each time, so that none passes over its forcing unseen.
//!
//! An error estimate knows only what a step's stages sample. While nothing happens steps grow without end, and
//! a pulse would fit between two stages.

use crate::formula::{Forcing, Signal};
use crate::sorting::{sort_by, sort_numbers};

/// Bisection ends at this share of the run. What still changes there is a jump.
const FINEST: f64 = 1.0 / (1_u64 << 44) as f64;
/// No limit is under this many roundings of the run's length, which a clock could not add.
const LEAST_ROUNDINGS: f64 = 16.0;
/// After so many ranges, the rest of the run is taken to be no gentler, and to need the second number of steps.
const MOST_RANGES: usize = 1 << 21;
const UNSEEN_STEPS: f64 = 1024.0;
/// A range is not divided if the rate at these shares of it is within this factor of its bound.
const SAMPLES: [f64; 2] = [0.309, 0.727];
const EVEN: f64 = 4.0;
/// Each change of the limit takes the host, which is worth about so many steps.
const VISIT: f64 = 16.0;
/// The way to a stretch takes at least so many steps.
const APPROACH: f64 = 8.0;
/// The times between kinks that are noted, and the strictest stretches.
const NOTED: usize = 8;
/// The fewest steps where the forcing cannot be foreseen.
const BLIND_STEPS: f64 = 256.0;
/// A wave that asks for more steps may be waived, with a warning, since its force may be negligible where the orbit is.
const AFFORDABLE_STEPS: f64 = 131_072.0;

/// No step that overlaps it may be longer than its `limit`.
#[derive(Clone, Copy, Debug)]
struct Stretch {
    start: f64,
    end: f64,
    limit: f64,
}

impl Stretch {
    fn steps(&self) -> f64 {
        ((self.end - self.start) / self.limit).max(1.0)
    }
}

/// Times count from the member's start, and are positive in either direction.
#[derive(Debug, Default)]
pub(crate) struct Timetable {
    /// In order, and apart.
    stretches: Vec<Stretch>,
    length: f64,
    /// Some times at which the forcing may be strong.
    pub busy_times: Vec<f64>,
    /// The longest step that would follow a wave that it leaves to the error estimate. That estimate can be deceived, above all
    /// in complex time, where a wave that the step does not resolve is an exponential.
    pub waived: Option<f64>,
}

impl Timetable {
    /// For a run of this signed `span`, in arithmetic of this `epsilon`. Each of the `places` has its constants.
    pub fn new(forcing: &Forcing, places: &[Vec<f64>], span: f64, epsilon: f64) -> Self {
        let strict = Self::survey(forcing, places, span, epsilon, false);
        if strict.steps() > AFFORDABLE_STEPS
            && let lenient = Self::survey(forcing, places, span, epsilon, true)
            && lenient.steps() < 0.5 * strict.steps()
        {
            return Self { waived: Some(strict.strictest()), ..lenient };
        }
        strict
    }

    fn steps(&self) -> f64 {
        self.stretches.iter().map(Stretch::steps).sum()
    }

    fn survey(forcing: &Forcing, places: &[Vec<f64>], span: f64, epsilon: f64, waives_waves: bool) -> Self {
        let mut table = Self { length: span.abs(), ..Self::default() };
        if span == 0.0 {
            return table;
        }
        let mut found: Vec<Stretch> = Vec::new();
        for constants in places {
            let mut signal = Signal::new(forcing, constants, span, waives_waves);
            table.scan(&mut signal, &mut found);
            table.busy_times.append(&mut signal.peak_times);
        }
        sort_by(&mut found, |one, other| one.limit.total_cmp(&other.limit));
        table.busy_times.extend(found.iter().take(NOTED).map(|stretch| stretch.start.midpoint(stretch.end)));
        let blind = Stretch { start: 0.0, end: table.length, limit: table.length / BLIND_STEPS };
        found.extend(forcing.is_unforeseeable.then_some(blind));
        sort_by(&mut found, |one, other| one.start.total_cmp(&other.start));
        table.join(&found, FINEST.max(LEAST_ROUNDINGS * epsilon) * table.length);
        table
    }

    fn scan(&mut self, signal: &mut Signal, found: &mut Vec<Stretch>) {
        let (finest, first) = (FINEST * self.length, found.len());
        let (mut open, mut kinks) = (vec![(0.0, self.length)], vec![(0.0, 0.0)]);
        for _ in 0..MOST_RANGES {
            let Some((start, end)) = open.pop() else { break };
            let (change, width) = (signal.change(start, end), end - start);
            let mut is_even = || {
                let mut times = SAMPLES.into_iter().map(|share| start + share * width);
                change.rate.is_finite()
                    && times.all(|time| change.rate <= EVEN * signal.change(time, time).rate)
            };
            if width > finest && (change.has_kink || change.rate * width > 1.0 && !is_even()) {
                open.extend([(start + 0.5 * width, end), (start, start + 0.5 * width)]);
            } else if change.has_kink {
                match kinks.last_mut().filter(|last| start - last.1 < 2.0 * finest) {
                    Some(last) => last.1 = end,
                    None => kinks.push((start, end)),
                }
            } else if change.rate * self.length > 1.0 {
                found.push(Stretch { start, end, limit: change.rate.recip() });
            }
        }
        // A step that lands between each two kinks sees what they enclose.
        if kinks.last().is_some_and(|last| self.length - last.1 > 2.0 * finest) {
            kinks.push((self.length, self.length));
        }
        for (index, pair) in kinks.windows(2).enumerate().filter(|_| kinks.len() > 2) {
            let (start, end) = (pair[0].1, pair[1].0);
            found.push(Stretch { start, end, limit: 0.5 * (end - start) });
            self.busy_times.extend((index < NOTED).then_some(0.5 * (start + end)));
        }
        if let Some(&(start, _)) = open.last() {
            let limits = found[first..].iter().map(|stretch| stretch.limit);
            found.push(Stretch {
                start,
                end: self.length,
                limit: limits.fold(self.length / UNSEEN_STEPS, f64::min),
            });
        }
    }

    /// Keeps the strictest of those that overlap, and joins neighbours where that adds few steps.
    fn join(&mut self, found: &[Stretch], least: f64) {
        let mut cuts: Vec<f64> = found.iter().flat_map(|stretch| [stretch.start, stretch.end]).collect();
        sort_numbers(&mut cuts);
        cuts.dedup();
        let (mut waiting, mut begun) = (found.iter().peekable(), Vec::<&Stretch>::new());
        let mut needed = 0.0;
        for pair in cuts.windows(2) {
            begun.retain(|stretch| stretch.end > pair[0]);
            begun.extend(std::iter::from_fn(|| waiting.next_if(|stretch| stretch.start <= pair[0])));
            let Some(limit) = begun.iter().map(|stretch| stretch.limit).reduce(f64::min) else { continue };
            let next = Stretch { start: pair[0], end: pair[1], limit: limit.max(least) };
            needed += (next.end - next.start) / next.limit;
            match self.stretches.last_mut() {
                Some(last)
                    if let both =
                        (Stretch { start: last.start, end: next.end, limit: last.limit.min(next.limit) })
                        && both.steps() <= 2.0 * needed + VISIT =>
                {
                    *last = both
                }
                _ => {
                    needed = next.steps();
                    self.stretches.push(next);
                }
            }
        }
    }

    /// The longest step from this time on, and the time that no such step may pass. That leaves room for one.
    pub fn limit(&self, time: f64) -> (f64, f64) {
        let ahead = &self.stretches[self.stretches.partition_point(|stretch| stretch.end <= time)..];
        let (mut longest, mut horizon) = (f64::INFINITY, f64::INFINITY);
        for stretch in ahead {
            let on_the_way = (stretch.start - time) / APPROACH;
            if on_the_way >= longest {
                break;
            }
            if stretch.limit.max(on_the_way) < longest {
                longest = stretch.limit.max(on_the_way);
                horizon = stretch.end + 1.1 * longest;
            }
        }
        let stricter = ahead.iter().take_while(|stretch| stretch.start - longest < horizon);
        horizon =
            { stricter }.find(|stretch| stretch.limit < longest).map_or(horizon, |next| next.start - longest);
        (longest, if horizon < self.length { horizon } else { f64::INFINITY })
    }

    /// The shortest of its limits.
    pub fn strictest(&self) -> f64 {
        self.stretches.iter().map(|stretch| stretch.limit).fold(f64::INFINITY, f64::min)
    }
}
