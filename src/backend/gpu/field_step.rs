//! The dispatches of a step of fields, cut into pieces that suit the device's limits and its pace.

use std::collections::VecDeque;

use super::device::Device;
use super::submission::{Dispatch, MOST_DISPATCHES, Settings, Submission};
use crate::backend::Precision;

/// Points times stages that take under a quarter of a second on the slowest adapters. A dispatch has
/// more only once the device has shown that it is faster.
const SAFE_EFFORT: usize = 1 << 21;
/// Members that need this many more than was expected may need any number.
const FEW_REPEATS: usize = 4;

/// One entry point's part in a step, for any number of members.
#[derive(Clone, Copy)]
pub(super) struct Kernel<'a> {
    pub entry_point: &'a str,
    /// Workgroups across one field, the rows that run together, and the members in a workgroup.
    pub groups: usize,
    pub rows: usize,
    pub members: usize,
    /// Points times stages for each member. Zero if it must go in the submission of the one before.
    pub effort: usize,
    pub settings: Settings,
}

/// A part of a kernel, with `members` in each of its layers.
struct Piece<'a> {
    dispatch: Dispatch<'a>,
    members: usize,
    effort: usize,
}

impl Piece<'_> {
    /// Without the layers beyond the `running` members. It may have been cut before some were known to have stopped.
    fn trim(&mut self, running: usize) -> bool {
        let Dispatch { groups: [.., layers], settings, .. } = &mut self.dispatch;
        let needed = running.saturating_sub(settings.first_slot as usize).div_ceil(self.members).min(*layers);
        (self.effort, *layers) = ((self.effort * needed).div_ceil(*layers), needed);
        needed > 0
    }
}

/// Feeds kernels to the device, `repeats` times over.
///
/// A submission ends by listing the running members anew, which would move them between the pieces of
/// a dispatch. But the list changes only when a step is concluded, and that always ends a submission.
pub(super) struct Feed<'a> {
    kernels: &'a [Kernel<'a>],
    repeats: usize,
    /// Those that are likely to be needed, and those that have been given.
    expected: usize,
    given: usize,
    /// What goes before the first.
    opening: Vec<Dispatch<'a>>,
    /// Along each dimension of a dispatch.
    most_groups: usize,
    /// A piece of this effort is safe on any device.
    safe_effort: usize,
    waiting: VecDeque<Piece<'a>>,
}

impl<'a> Feed<'a> {
    pub fn new(device: &Device, kernels: &'a [Kernel<'a>], repeats: usize) -> Self {
        let safe_effort = SAFE_EFFORT / if device.precision == Precision::F32x2 { 8 } else { 1 };
        let (most_groups, opening, waiting) = (device.most_groups(), Vec::new(), VecDeque::new());
        Self { kernels, repeats, expected: repeats, given: 0, opening, most_groups, safe_effort, waiting }
    }

    /// Beyond these repeats, submissions start small again. Most would find that their members have paused.
    pub fn expecting(self, expected: usize) -> Self {
        Self { expected, ..self }
    }

    pub fn opening_with(self, opening: Dispatch<'a>) -> Self {
        Self { opening: vec![opening], ..self }
    }

    fn cut(&mut self, kernel: &Kernel<'a>, running: usize, effort: usize) {
        let layers = running.div_ceil(kernel.members);
        let layer_effort = kernel.effort * kernel.members.min(running);
        let share = effort as f64 / layer_effort as f64;
        let depth = (share as usize).clamp(1, self.most_groups);
        let width = ((share * kernel.groups as f64) as usize).clamp(1, self.most_groups);
        for first_layer in (0..layers).step_by(depth) {
            for first_group in (0..kernel.groups).step_by(width) {
                let groups =
                    [width.min(kernel.groups - first_group), kernel.rows, depth.min(layers - first_layer)];
                let (first_slot, first_group) = ((first_layer * kernel.members) as u32, first_group as u32);
                let settings = Settings { first_slot, first_group, ..kernel.settings };
                let effort = (layer_effort * groups[0]).div_ceil(kernel.groups) * groups[2];
                let dispatch = Dispatch { entry_point: kernel.entry_point, groups, settings };
                self.waiting.push_back(Piece { dispatch, members: kernel.members, effort });
            }
        }
    }

    pub fn next(&mut self, effort: usize, running: usize) -> Submission<'a> {
        let mut submission = self.steps(effort, running);
        submission.dispatches.splice(..0, self.opening.drain(..));
        let is_about_done = (self.expected..self.expected.saturating_add(FEW_REPEATS)).contains(&self.given);
        Submission { may_be_last: is_about_done && self.waiting.is_empty(), ..submission }
    }

    fn steps(&mut self, effort: usize, running: usize) -> Submission<'a> {
        self.waiting.retain_mut(|piece| piece.trim(running));
        if self.waiting.is_empty() && self.repeats > 0 {
            for kernel in self.kernels {
                self.cut(kernel, running, effort.max(self.safe_effort));
            }
            let whole: usize = self.waiting.iter().map(|piece| piece.effort).sum();
            let likely = self.expected.abs_diff(self.given).max(1);
            let repeats =
                (effort / whole).min(MOST_DISPATCHES / self.waiting.len()).min(self.repeats).min(likely);
            self.repeats -= repeats.max(1);
            self.given += repeats.max(1);
            if repeats > 0 {
                let once: Vec<Dispatch> = self.waiting.drain(..).map(|piece| piece.dispatch).collect();
                return Submission {
                    dispatches: once.repeat(repeats),
                    effort: whole * repeats,
                    may_be_last: false,
                };
            }
        }
        let mut submission = Submission::default();
        while let Some(piece) = self.waiting.pop_front_if(|piece| {
            piece.effort == 0 || (submission.effort < effort && submission.dispatches.len() < MOST_DISPATCHES)
        }) {
            submission.dispatches.push(piece.dispatch);
            submission.effort += piece.effort;
        }
        submission
    }
}
