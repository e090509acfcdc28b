//! What the two ways of stepping fields have in common.

use std::ops::Range;
use std::sync::Arc;

use crate::backend::{Precision, Watch};
use crate::driver::plan::StepPlan;
use crate::driver::prepared::Visitor;
use crate::driver::{Integrator, RunInfo};
use crate::error::{Result, require};
use crate::model::fields::Grid;
use crate::problem::Caveats;
use crate::stepping::{Clock, Control, Timetable};

/// The sizes of a field that f32 holds with all its digits, and those of its lower half too.
pub(super) const F32_RANGE: Range<f64> = 1e-20..1e30;

/// A method with its engine. It steps members and measures them, and leaves every verdict to the review.
pub(super) trait Stepper: Send + Sync + 'static {
    type Member: Clone + Send + Sync;

    fn setup(&self) -> &Setup;
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [Self::Member],
        control: &Control,
        watch: &Watch,
    ) -> Result<()>;
    /// The same, keeping track of the members' spectral tails even if the engine does not.
    fn advance_tracking_tails(
        &self,
        clocks: &mut [Clock],
        members: &mut [Self::Member],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        self.advance(clocks, members, control, watch)
    }
    fn measure(&self, member: &Self::Member, clock: &Clock) -> Measured;
    /// What the summary should say of a run that starts with this member.
    fn remarks(&self, _first: Option<&Self::Member>) -> Vec<String> {
        Vec::new()
    }
    /// Fetches what the engine has left of these members on a device.
    fn bring_back(&self, _members: &mut [Self::Member]) -> Result<()> {
        Ok(())
    }
    fn visit_states(&self, members: &mut [Self::Member], visitor: Visitor);
    /// Makes the notes fit a state that was saved without them.
    fn renew_notes(&self, _member: &mut Self::Member) {}
}

/// What is the same for all members of a run.
#[derive(Clone)]
pub(super) struct Setup {
    pub integrator: Integrator,
    pub control: Control,
    pub info: RunInfo,
    pub duration: f64,
    /// The stages in one attempt at a step.
    pub kicks: usize,
    /// The fewest members whose bookkeeping repays a task of its own.
    pub grain: usize,
    /// The true error of a step, as a share of the method's estimate.
    pub estimate_discount: f64,
    /// About how many roundings of the field its noisiest step may leave in it.
    pub step_noise: f64,
}

pub(super) fn members_per_task(grid: &Grid) -> usize {
    8192_usize.div_ceil(grid.points())
}

impl Setup {
    pub fn require_range(&self, size: f64) -> Result<()> {
        let precision = self.info.precision;
        require!(
            precision == Precision::F64 || size == 0.0 || F32_RANGE.contains(&size),
            "a field of size {size:.1e} is beyond the range of {precision}; rescale it, or use f64"
        );
        Ok(())
    }

    /// Gives a new clock its first step.
    pub fn plan(&self, clock: &mut Clock, time_scale: f64, default_max_steps: u32) -> Result<StepPlan> {
        self.integrator.launch(clock, &self.control, time_scale, 0.0, 1.0, default_max_steps.into())
    }
}

/// A member that is ready for its first step.
pub(super) struct NewMember<Member> {
    pub member: Member,
    pub clock: Clock,
    pub plan: StepPlan,
    /// Only under forcing.
    pub timetable: Option<Arc<Timetable>>,
    /// The size that growth is counted from.
    pub first_size: f64,
}

/// A member's state on the grid, and what the review needs to know of its way there.
pub(super) struct Measured {
    pub values: Vec<f64>,
    pub imaginary: Vec<f64>,
    pub tail: Tail,
    /// The least size of a species that has decayed and could have grown back. Infinite if there is none.
    pub decayed_to: f64,
    pub phases: PhaseRoundOff,
    /// Those that only this stepper can incur.
    pub caveats: Caveats,
}

/// What the rounding of its modes' frequencies has left in a field.
#[derive(Clone, Copy, Default)]
pub(super) struct PhaseRoundOff {
    /// An upper estimate, relative to the field.
    pub error: f64,
    /// Whether nothing of the result would survive a large one.
    pub is_fatal: bool,
}

/// The top fifth of a field's spectrum, relative to the field.
#[derive(Clone, Copy)]
pub(super) struct Tail {
    pub now: f64,
    /// The most that it has grown to on the way. What a rough start has, and then loses, does not count.
    pub grown: f64,
    /// The steps whose errors may have added up in it.
    pub noisy_steps: f64,
}
