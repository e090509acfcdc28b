//! The times at which members are looked at.

use crate::error::{Result, require};
use crate::problem::Span;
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

    pub(super) fn checked(&self, span: Span) -> Result<Self> {
        let mut checked = self.clone();
        if let Marks::Listed(times) = &mut checked.0 {
            require!(times.iter().all(|time| time.is_finite()), "a snapshot's time is not finite");
            times.sort_by(f64::total_cmp);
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
        }
    }

    /// The time since its start, and the time itself, of a member's snapshot.
    pub(super) fn mark(&self, index: usize, span: Span, start: f64, timeline: Timeline) -> (f64, f64) {
        let (length, end) = span.length_and_end(start, timeline);
        let after = |elapsed: f64| (elapsed, timeline.after(start, elapsed));
        match &self.0 {
            _ if index + 1 == self.count() => (length, end),
            Marks::Even(count) => after(length * index as f64 / (count - 1) as f64),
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
