//! What a submission holds, and how much.

use std::time::Duration;

use bytemuck::{Pod, Zeroable};

use crate::stepping::Control;

/// Mesa's software driver silently ends an invocation's loops after 65,535 iterations in all.
/// Leaving a loop counts as up to two more.
pub(super) const LOOP_BUDGET: usize = 60_000;
/// In one submission, beside a few that must go with them.
pub(super) const MOST_DISPATCHES: usize = 512;
/// Submissions grow until they take this long. Watchdogs bite at about two seconds.
const SUBMISSION_TIME: Duration = Duration::from_millis(40);
const MOST_GROWTH: f64 = 4.0;

/// Twin of `Settings` in `shaders/settings.wgsl`.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Settings {
    pub zero: u32,
    pub capacity: u32,
    pub members: u32,
    pub adaptive: u32,
    pub gain: f32,
    pub exponent: f32,
    pub least_step: f32,
    pub steps: u32,
    pub first_row: u32,
    pub rows: u32,
    pub stage: u32,
    pub ladder: u32,
    pub shares: u32,
    pub first_slot: u32,
    pub first_group: u32,
    pub snapshots: u32,
    pub laps: u32,
    pub entries: u32,
    pub nodes: u32,
    pub most_surcharge: f32,
}

impl Settings {
    pub fn new(capacity: usize, members: usize, control: &Control) -> Self {
        Self {
            capacity: capacity as u32,
            members: members as u32,
            adaptive: control.adaptive.into(),
            ladder: control.ladder as u32,
            gain: control.gain as f32,
            exponent: control.exponent as f32,
            least_step: control.least_step as f32,
            ..Self::zeroed()
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Dispatch<'a> {
    pub entry_point: &'a str,
    pub groups: [usize; 3],
    pub settings: Settings,
}

#[derive(Default)]
pub(super) struct Submission<'a> {
    pub dispatches: Vec<Dispatch<'a>>,
    /// Its work, in a unit of the problem's choosing.
    pub effort: usize,
    /// Whether all members may well have stopped after it, so that no other should wait behind it.
    pub may_be_last: bool,
}

/// The effort that fills a submission's time, as measured with so many members running.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    effort: f64,
    running: usize,
}

impl Pace {
    pub const UNKNOWN: Self = Self { effort: 1.0, running: 1 };

    pub fn measured(effort: usize, running: usize, took: Duration) -> Self {
        Self { effort: effort as f64 * SUBMISSION_TIME.div_duration_f64(took).min(MOST_GROWTH), running }
    }

    /// Fewer members may take just as long, on a device that they do not fill.
    pub fn effort(self, running: usize) -> usize {
        (self.effort * (running as f64 / self.running as f64).min(1.0)).max(1.0) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn effort_follows_the_time_taken_and_never_deepens_as_members_leave() {
        let after = |milliseconds| Pace::measured(8000, 1000, Duration::from_millis(milliseconds));
        assert_eq!([0, 20, 40, 160].map(|time| after(time).effort(1000)), [32_000, 16_000, 8000, 2000]);
        assert_eq!([10, 5000].map(|running| after(40).effort(running)), [80, 8000]);
    }
}
