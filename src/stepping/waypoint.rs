//! How a member gets to a snapshot. `shaders/orbits/snapshots.wgsl` is its twin.

use super::{Activity, Clock, Control};

/// Attempts allowed for the short way from a member's last step to a snapshot.
pub(crate) const DETOUR_STEPS: u32 = 10_000;

/// Where a member pauses for a snapshot, and what is then left for a copy of it to do.
#[derive(Clone, Copy, Default)]
pub(crate) struct Waypoint {
    /// For an adaptive member's clock.
    pub pause: f64,
    /// For that of a member with fixed steps.
    pub limit: u32,
    /// The copy's span, or else its one fixed step. Zero if it stays where it is.
    pub rest: f64,
}

/// A way that is a smaller share of the time covered is no more than round-off in this `epsilon`.
pub(crate) fn least_detour(epsilon: f64) -> f64 {
    epsilon.max(8.0 * f64::EPSILON)
}

impl Clock {
    /// Lets a member go on with its own steps, up to the last that does not pass the waypoint.
    pub fn aim(&mut self, waypoint: &Waypoint, control: &Control) {
        if self.is_under_way() {
            self.head_for(waypoint, control);
            self.get_ready(control);
        }
    }

    pub fn head_for(&mut self, waypoint: &Waypoint, control: &Control) {
        if control.adaptive { self.pause = waypoint.pause } else { self.limit = waypoint.limit }
    }

    /// Sets the copy of a clock that has paused short of the waypoint going, in this `epsilon`.
    pub fn start_detour(&mut self, waypoint: &Waypoint, control: &Control, epsilon: f64) {
        let left = (waypoint.rest - self.elapsed) - self.elapsed_carry;
        let is_there = control.adaptive && left.abs() <= least_detour(epsilon) * waypoint.rest.abs();
        if self.activity() == Activity::Paused && waypoint.rest != 0.0 && !is_there {
            self.limit = self.steps + if control.adaptive { self.rejected + DETOUR_STEPS } else { 1 };
            self.follow_detour(waypoint, control);
            self.set(Activity::Running);
        }
    }

    /// The times of a copy that is on its way.
    pub fn follow_detour(&mut self, waypoint: &Waypoint, control: &Control) {
        match control.adaptive {
            true => (self.span, self.pause) = (waypoint.rest, f64::INFINITY),
            false => self.step = waypoint.rest,
        }
    }
}
