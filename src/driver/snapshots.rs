//! The times at which members are looked at.

use std::sync::Arc;

use crate::error::{Result, bad_input, require};
use crate::problem::Span;
use crate::sorting::sort_numbers;
use crate::units::Timeline;

const MAX_SNAPSHOTS: usize = 1_000_000;

/// The times at which a [`Run`](crate::Run) gives its members' states. The last is always the
/// end, which is the only one by default. Snapshots do not change the trajectory.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshots(Marks);

#[derive(Clone, Debug, PartialEq)]
enum Marks {
    Even(usize),
    /// Ascending, once checked, and without the end.
    Listed(Vec<f64>),
    Own(OwnTimes),
}

/// Each member's own times, ascending. Members may share a list.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OwnTimes {
    lists: Arc<[Arc<[f64]>]>,
    /// No list is longer.
    longest: usize,
    /// Whether the run goes back through those before each start, and not on through the rest.
    is_backwards: bool,
}

impl OwnTimes {
    /// How many of a member's lie before its `start`, and how many it has in all.
    pub(super) fn counts(&self, member: usize, start: f64) -> (usize, usize) {
        (self.lists[member].partition_point(|&time| time < start), self.lists[member].len())
    }

    /// The snapshots of a run back through the earlier times of members with these `starts`, if any has such.
    pub(super) fn backwards(&self, starts: impl Iterator<Item = f64>) -> Option<Snapshots> {
        let longest = starts.enumerate().map(|(member, start)| self.counts(member, start).0).max()?;
        (longest > 0 && !self.is_backwards).then(|| {
            Snapshots(Marks::Own(Self { lists: Arc::clone(&self.lists), longest, is_backwards: true }))
        })
    }

    fn end(&self, member: usize, start: f64) -> f64 {
        let list = &self.lists[member];
        if self.is_backwards {
            list.first().map_or(start, |time| time.min(start))
        } else {
            list.last().map_or(start, |time| time.max(start))
        }
    }

    /// NaN if the member has no more.
    fn time(&self, index: usize, member: usize, start: f64) -> f64 {
        let place =
            if self.is_backwards { self.counts(member, start).0.checked_sub(index + 1) } else { Some(index) };
        place.and_then(|place| self.lists[member].get(place).copied()).unwrap_or(f64::NAN)
    }
}

impl Default for Snapshots {
    fn default() -> Self {
        Self::evenly(1)
    }
}

impl Snapshots {
    /// This many times from the start to the end, both included. At most a million.
    pub fn evenly(count: usize) -> Self {
        Self(Marks::Even(count))
    }

    /// These times and the end, in the order in which each member meets them. They count from the
    /// member's start if the run has a duration, and are absolute if it has an end time.
    pub fn at(times: impl Into<Vec<f64>>) -> Self {
        Self(Marks::Listed(times.into()))
    }

    /// For orbits: a list of absolute times for each member, in any order and on both sides of its start. They take
    /// the place of the problem's duration or end time.
    ///
    /// The run gives each member's times from the earliest on, and [`Status::OutsideSpan`](crate::Status::OutsideSpan)
    /// once it has no more. The end then sums each member up: it has the state at the latest time, or where the member
    /// failed on its way to an earlier one, with the steps, errors and caveats of both ways.
    pub fn per_member(lists: impl IntoIterator<Item = impl Into<Vec<f64>>>) -> Self {
        Self::of_ascending(lists.into_iter().map(|list| Self::ascending(list.into())).collect(), 0)
    }

    pub(crate) fn ascending(mut times: Vec<f64>) -> Arc<[f64]> {
        sort_numbers(&mut times);
        times.into()
    }

    /// From each member's [`ascending`](Self::ascending) list, with room for lists of at least this length.
    pub(crate) fn of_ascending(lists: Arc<[Arc<[f64]>]>, room: usize) -> Self {
        let longest = lists.iter().map(|list| list.len()).fold(room, usize::max);
        Self(Marks::Own(OwnTimes { lists, longest, is_backwards: false }))
    }

    pub(super) fn own_times(&self) -> Option<&OwnTimes> {
        if let Marks::Own(times) = &self.0 { Some(times) } else { None }
    }

    pub(super) fn shared(&self) -> Result<&Self> {
        require!(self.own_times().is_none(), "only orbits can have times of their own; give fields one list");
        Ok(self)
    }

    /// That of a run of so many `members`, from their problem's. With their own times it means nothing.
    pub(super) fn common_span(&self, span: Option<Span>, members: usize) -> Result<Span> {
        let Marks::Own(OwnTimes { lists, .. }) = &self.0 else {
            return span.ok_or_else(|| bad_input!("give a duration or an end time"));
        };
        require!(span.is_none(), "give either the members' own times, or a duration or an end time");
        require!(lists.len() == members, "there are {} lists of times for {members} members", lists.len());
        // In that order, one that is not finite is first or last.
        let mut ends = lists.iter().flat_map(|list| list.first().into_iter().chain(list.last()));
        require!(ends.all(|time| time.is_finite()), "a snapshot's time is not finite");
        Ok(Span::Duration(0.0))
    }

    /// That of one member, where the others have the `common` one.
    #[inline]
    pub(super) fn span(&self, common: Span, member: usize, start: f64) -> Span {
        self.own_times().map_or(common, |times| Span::Until(times.end(member, start)))
    }

    pub(super) fn checked(&self, span: Span) -> Result<Self> {
        let mut checked = self.clone();
        if let Marks::Listed(times) = &mut checked.0 {
            require!(times.iter().all(|time| time.is_finite()), "a snapshot's time is not finite");
            sort_numbers(times);
            times.dedup();
            times.retain(|&time| time != span.value());
            if let Span::Duration(length) = span {
                for time in times {
                    require!(
                        (length.min(0.0)..=length.max(0.0)).contains(time),
                        "the snapshot at {time} lies outside the duration {length}"
                    );
                }
            }
        }
        require!(
            (1..=MAX_SNAPSHOTS).contains(&checked.count()),
            "the number of snapshots must be from 1 to {MAX_SNAPSHOTS}"
        );
        Ok(checked)
    }

    pub(crate) fn count(&self) -> usize {
        match &self.0 {
            Marks::Even(count) => *count,
            Marks::Listed(times) => times.len() + 1,
            Marks::Own(times) => times.longest + 1,
        }
    }

    /// The time of a member's snapshot, whether or not it gets there, where the others have the `common` span.
    pub(crate) fn time(
        &self,
        index: usize,
        member: usize,
        common: Span,
        start: f64,
        timeline: Timeline,
    ) -> f64 {
        let span = self.span(common, member, start);
        match index + 1 == self.count() {
            true => span.length_and_end(start, timeline).1,
            false => self.mark(index, member, span, start, timeline).1,
        }
    }

    /// The time since its start, and the time itself, of a member's snapshot before the end.
    pub(super) fn mark(
        &self,
        index: usize,
        member: usize,
        span: Span,
        start: f64,
        timeline: Timeline,
    ) -> (f64, f64) {
        let (length, _) = span.length_and_end(start, timeline);
        let after = |elapsed: f64| (elapsed, timeline.after(start, elapsed));
        match &self.0 {
            Marks::Even(count) => after(length * index as f64 / (count - 1) as f64),
            Marks::Own(times) => {
                let time = times.time(index, member, start);
                (timeline.between(start, time), time)
            }
            Marks::Listed(times) => {
                let time = times[if length < 0.0 { times.len() - 1 - index } else { index }];
                if matches!(span, Span::Duration(_)) {
                    after(time)
                } else {
                    (timeline.between(start, time), time)
                }
            }
        }
    }
}
