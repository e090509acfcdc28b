//! A member under way, and what one step does to it.
//!
//! [`Walker::conclude`] is the plain statement of the rules. `cpu/batch.rs` and
//! the shaders follow it across lanes and invocations. A field's walker only keeps its time.

use std::array::from_fn;

use super::control::{
    BEND_WEIGHT, Control, LEAST_GROWTH, LEAST_TREND, MOST_TREND, SAFETY, STRETCH, Verdict, add_compensated,
    rung_below,
};
use crate::problem::{Status, dot};

/// A member's real numbers, in its scaled units: `T` is a number or a vector of lanes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Motion<T> {
    pub q: [T; 3],
    pub v: [T; 3],
    pub q_carry: [T; 3],
    pub v_carry: [T; 3],
    pub elapsed: T,
    pub elapsed_carry: T,
    /// The largest squared and gained error estimate of an accepted step.
    pub estimate: T,
    /// The step that would have just met the tolerance last time; zero at first.
    pub ideal: T,
    /// The next step, signed.
    pub step: T,
    /// The signed length of the run.
    pub span: T,
    /// An adaptive member waits before a step that would take |elapsed| beyond this.
    pub pause: T,
    pub inner_squared: T,
    pub outer_squared: T,
}

/// The names of [`Motion`]'s fields in the shaders, with their widths, in order.
#[rustfmt::skip]
pub(crate) const MOTION_LAYOUT: [(&str, usize); 13] = [
    ("Q", 3), ("V", 3), ("Q_CARRY", 3), ("V_CARRY", 3), ("ELAPSED", 1), ("ELAPSED_CARRY", 1),
    ("ESTIMATE", 1), ("IDEAL", 1), ("STEP", 1), ("SPAN", 1), ("PAUSE", 1),
    ("INNER_SQUARED", 1), ("OUTER_SQUARED", 1),
];
pub(crate) const MOTION_FIELDS: usize = 21;
/// The fields up to `step` are those that stepping changes.
pub(crate) const CHANGING_FIELDS: usize = 17;

impl<T: Copy> Motion<T> {
    #[inline(always)]
    pub fn from_fields(f: [T; MOTION_FIELDS]) -> Self {
        Self {
            q: [f[0], f[1], f[2]],
            v: [f[3], f[4], f[5]],
            q_carry: [f[6], f[7], f[8]],
            v_carry: [f[9], f[10], f[11]],
            elapsed: f[12],
            elapsed_carry: f[13],
            estimate: f[14],
            ideal: f[15],
            step: f[16],
            span: f[17],
            pause: f[18],
            inner_squared: f[19],
            outer_squared: f[20],
        }
    }

    #[inline(always)]
    #[rustfmt::skip]
    pub fn fields_mut(&mut self) -> [&mut T; MOTION_FIELDS] {
        let Self {
            q: [qx, qy, qz], v: [vx, vy, vz], q_carry: [cx, cy, cz], v_carry: [dx, dy, dz],
            elapsed, elapsed_carry, estimate, ideal, step,
            span, pause, inner_squared, outer_squared,
        } = self;
        [
            qx, qy, qz, vx, vy, vz, cx, cy, cz, dx, dy, dz,
            elapsed, elapsed_carry, estimate, ideal, step,
            span, pause, inner_squared, outer_squared,
        ]
    }

    #[inline(always)]
    pub fn fields(mut self) -> [T; MOTION_FIELDS] {
        self.fields_mut().map(|field| *field)
    }
}

/// Why a member is not stepping. Checkpoints store these numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Running = 0,
    /// At its pause, or at its limit of fixed steps.
    Paused = 1,
    Finished = 2,
    /// The next step may cross a radius, and the driver must look.
    NearRadius = 3,
    StepTooSmall = 4,
    StepTooLarge = 5,
    TooManySteps = 6,
    NonFinite = 7,
    InnerRadius = 8,
    OuterRadius = 9,
}

impl State {
    pub const ALL: [Self; 10] = [
        Self::Running,
        Self::Paused,
        Self::Finished,
        Self::NearRadius,
        Self::StepTooSmall,
        Self::StepTooLarge,
        Self::TooManySteps,
        Self::NonFinite,
        Self::InnerRadius,
        Self::OuterRadius,
    ];

    /// What the state means once the member has been taken as far as it will go.
    pub fn status(self) -> Status {
        match self {
            Self::Paused | Self::Finished => Status::Ok,
            Self::StepTooSmall => Status::StepTooSmall,
            Self::StepTooLarge => Status::StepTooLarge,
            Self::TooManySteps | Self::Running | Self::NearRadius => Status::TooManySteps,
            Self::NonFinite => Status::NonFinite,
            Self::InnerRadius => Status::InnerRadius,
            Self::OuterRadius => Status::OuterRadius,
        }
    }

    pub fn from_code(code: u32) -> Option<Self> {
        Self::ALL.get(code as usize).copied()
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Walker {
    pub motion: Motion<f64>,
    pub steps: u32,
    pub rejected: u32,
    /// The fixed steps to pause after, or the most attempts of an adaptive member.
    pub limit: u32,
    /// Steps before this one are known to cross no radius.
    pub cleared: u32,
    pub state: State,
}

/// What the rows of one step come to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Increment<T> {
    pub q: [T; 3],
    pub v: [T; 3],
    pub q_error: [T; 3],
    pub v_error: [T; 3],
    /// Not positive if some argument came near a branch cut.
    pub margin: T,
}

impl<T: Copy> Increment<T> {
    #[inline(always)]
    pub fn new(zero: T, margin: T) -> Self {
        Self { q: [zero; 3], v: [zero; 3], q_error: [zero; 3], v_error: [zero; 3], margin }
    }
}

impl Motion<f64> {
    pub fn displace(&mut self, increment: &Increment<f64>) {
        for axis in 0..3 {
            add_compensated(&mut self.q[axis], &mut self.q_carry[axis], increment.q[axis]);
            add_compensated(&mut self.v[axis], &mut self.v_carry[axis], increment.v[axis]);
        }
    }

    /// Whether a step that adds `dq` and `dv` may cross a radius, at its end or on the way.
    ///
    /// r² stays between its values at the ends while its slopes there differ from the chord's by less
    /// than the chord itself, and strays by less than the excess otherwise. Slopes cannot show two
    /// turning points that undo each other, so a path that bends far from a line adds to the excess.
    pub fn may_cross(&self, dq: [f64; 3], dv: [f64; 3], step: f64) -> bool {
        let (q, u, du) = (self.q, self.v.map(|v| step * v), dv.map(|dv| step * dv));
        let end_q: [f64; 3] = from_fn(|axis| q[axis] + dq[axis]);
        let end_u: [f64; 3] = from_fn(|axis| u[axis] + du[axis]);
        let twist: [f64; 3] = from_fn(|axis| 2.0 * (u[axis] + end_u[axis] - 2.0 * dq[axis]));
        let (start, end, chord) = (dot(q, q), dot(end_q, end_q), dot(dq, q) + dot(dq, end_q));
        let bend = dot(du, du) + dot(twist, twist);
        let unseen = BEND_WEIGHT * bend * (bend / (start + end + f64::MIN_POSITIVE)).min(1.0);
        let tilt = (2.0 * dot(q, u) - chord).abs() + (2.0 * dot(end_q, end_u) - chord).abs();
        let excess = (tilt + unseen - chord.abs()).max(0.0);
        (start.min(end) - excess).max(0.0) <= self.inner_squared
            || start.max(end) + excess >= self.outer_squared
    }
}

impl Walker {
    /// At the origin, with a run of length `span` ahead and no steps yet to take it in.
    pub fn new(span: f64) -> Self {
        let still = Motion::from_fields([0.0; MOTION_FIELDS]);
        let motion =
            Motion { span, pause: f64::INFINITY, inner_squared: -1.0, outer_squared: f64::INFINITY, ..still };
        Self { motion, steps: 0, rejected: 0, limit: 0, cleared: 0, state: State::Running }
    }

    /// The share of its run that is behind it; all of it, if it will not step again.
    pub fn progress(&self) -> f64 {
        match self.state {
            State::Running | State::Paused | State::NearRadius => self.motion.elapsed / self.motion.span,
            _ => 1.0,
        }
    }

    /// The steps before it pauses or ends, if they stay as long as the next.
    pub fn steps_ahead(&self, control: &Control) -> f64 {
        let Motion { span, pause, elapsed, step, .. } = self.motion;
        match self.state {
            State::Running if control.adaptive => (span.abs().min(pause) - elapsed.abs()) / step.abs(),
            State::Running => self.limit.saturating_sub(self.steps).into(),
            _ => 0.0,
        }
    }

    /// The next step, and whether it is cut or stretched to end the run.
    pub fn next_step(&self, control: &Control) -> (f64, bool) {
        let motion = &self.motion;
        let left = (motion.span - motion.elapsed) - motion.elapsed_carry;
        let last = control.adaptive && motion.step.abs() * STRETCH >= left.abs();
        (if last { left } else { motion.step }, last)
    }

    /// Whether a member that has not failed or finished may take its next step.
    pub fn readiness(&self, control: &Control) -> State {
        let motion = &self.motion;
        if !control.adaptive {
            if self.steps < self.limit { State::Running } else { State::Paused }
        } else if control.is_too_small(motion.step, motion.elapsed, motion.span) {
            State::StepTooSmall
        } else if self.steps + self.rejected >= self.limit {
            State::TooManySteps
        } else if (motion.elapsed + self.next_step(control).0).abs() > motion.pause {
            State::Paused
        } else {
            State::Running
        }
    }

    /// Accepts or rejects the orbit's step that gave `increment`, and chooses the next.
    pub fn conclude(&mut self, increment: &Increment<f64>, control: &Control) {
        let relative = |error: [f64; 3], value: [f64; 3], change: [f64; 3]| {
            let error = error.map(|part| part * control.gain);
            dot(error, error) / (dot(value, value) + dot(change, change) + f64::MIN_POSITIVE)
        };
        let error = relative(increment.q_error, self.motion.q, increment.q)
            + relative(increment.v_error, self.motion.v, increment.v);
        let finite = (error + dot(increment.q, increment.q) + dot(increment.v, increment.v)).is_finite();
        let verdict = Verdict { error, finite, near_cut: increment.margin <= 0.0 };
        if verdict.passes(control) {
            let step = self.next_step(control).0;
            if control.radii
                && self.steps >= self.cleared
                && self.motion.may_cross(increment.q, increment.v, step)
            {
                self.state = State::NearRadius;
                return;
            }
            self.motion.displace(increment);
        }
        self.move_on(verdict, control);
    }

    /// Counts the step that was just tried, and chooses the next.
    pub fn move_on(&mut self, verdict: Verdict, control: &Control) {
        let ((step, last), accepted) = (self.next_step(control), verdict.passes(control));
        if accepted {
            self.tick(step);
            self.motion.estimate = self.motion.estimate.max(verdict.error);
        } else if control.adaptive {
            self.rejected += 1;
        } else {
            self.state = if verdict.near_cut { State::StepTooLarge } else { State::NonFinite };
            return;
        }
        if control.adaptive {
            let motion = &mut self.motion;
            let ideal = step * if verdict.is_sound() { control.growth(verdict.error) } else { LEAST_GROWTH };
            let follow = accepted && motion.ideal != 0.0;
            let trend = if follow { (ideal / motion.ideal).clamp(LEAST_TREND, MOST_TREND) } else { 1.0 };
            let next = if control.ladder { rung_below(SAFETY * ideal) } else { SAFETY * ideal * trend };
            motion.step = next.clamp(-control.longest_step, control.longest_step);
            if accepted {
                motion.ideal = ideal;
            }
        }
        self.state = if accepted && last { State::Finished } else { self.readiness(control) };
    }

    pub fn tick(&mut self, step: f64) {
        add_compensated(&mut self.motion.elapsed, &mut self.motion.elapsed_carry, step);
        self.steps += 1;
    }
}
