//! Whether the `auto` back end should take a GPU: a short timing against the CPU.

use std::time::Duration;

use super::Integrator;
use super::choice::Choice;
use super::timings::{Age, known_or_measured};
use super::workload::Workload;
use crate::backend::Backend;
use crate::backend::gpu::Adapter;
use crate::error::Result;
use crate::method::Method;
use crate::simd::instruction_set;

/// Fewer orbits, or points of fields, leave most of any GPU idle.
const FEW_ORBITS: usize = 1 << 12;
const FEW_POINTS: usize = 1 << 16;
/// A CPU has done this many stages, of a Kepler orbit or a point, by the time that a GPU is open and tested.
const FEW_STAGES: f64 = 5e8;
/// A stage among the planets costs about this many of those.
const COST_OF_THE_PLANETS: f64 = 16.0;
/// Each side's steps are doubled until they add this much time.
const TRIAL_TIME: Duration = Duration::from_millis(40);
const SMALL_GRID: &[usize] = &[128];
const LARGE_GRID: &[usize] = &[256, 256];

/// What a job's members are. A field has so many points.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Orbits,
    Planets,
    Splitting(usize),
    Adams(usize),
}

/// The size of a whole job.
#[derive(Clone, Copy)]
pub(super) struct Load {
    pub kind: Kind,
    pub members: usize,
    /// Of one member, if they are known beforehand.
    pub stages: Option<f64>,
}

impl Load {
    fn width(self) -> usize {
        match self.kind {
            Kind::Orbits | Kind::Planets => self.members,
            Kind::Splitting(points) | Kind::Adams(points) => self.members.saturating_mul(points),
        }
    }

    pub fn is_small(self) -> bool {
        let (few, cost) = match self.kind {
            Kind::Orbits => (FEW_ORBITS, 1.0),
            Kind::Planets => (FEW_ORBITS, COST_OF_THE_PLANETS),
            Kind::Splitting(_) | Kind::Adams(_) => (FEW_POINTS, 1.0),
        };
        self.width() < few
            || self.stages.is_some_and(|stages| cost * stages * (self.width() as f64) < FEW_STAGES)
    }

    /// A standard problem of its kind and about its size, so that one timing serves many jobs.
    fn trial(self) -> (Workload, usize) {
        let at_most = |most: usize| 1 << (self.width().clamp(1, most).ilog2() / 2 * 2);
        let fields = |workload: fn(&'static [usize]) -> Workload, points: usize| {
            let shape = if points <= 1024 { SMALL_GRID } else { LARGE_GRID };
            (workload(shape), usize::div_ceil(at_most(1 << 20), shape.iter().product()))
        };
        match self.kind {
            Kind::Orbits => (Workload::Kepler, at_most(1 << 18)),
            Kind::Planets => (Workload::Planets, at_most(1 << 16)),
            Kind::Splitting(points) => fields(Workload::Parabolic, points),
            Kind::Adams(points) => fields(Workload::Equations, points),
        }
    }
}

/// For the adapter at this `position`, which is opened only if there is no timing of it.
pub(super) fn choose(
    integrator: &Integrator,
    adapter: &Adapter,
    position: usize,
    load: Load,
) -> Result<Choice> {
    let (&Integrator { precision, machine, .. }, (workload, members)) = (integrator, load.trial());
    let what = format!(
        "a stage against {} thread(s) of {}, for {members} of {workload:?}",
        rayon::current_num_threads(),
        instruction_set()
    );
    let (ratio, age) = known_or_measured(machine.timings.as_deref(), (adapter, precision), &what, || {
        let plain = Integrator { precision, machine, ..Integrator::new() };
        // Even one step of `t2` would take a CPU long over such fields.
        let plain = if matches!(workload, Workload::Parabolic(_)) {
            plain.method(Method::named("t1")?)
        } else {
            plain
        };
        let on_gpu = workload.time(
            &plain.clone().backend(Backend::Gpu).adapter(position.to_string()),
            members,
            1,
            TRIAL_TIME,
        )?;
        Ok(workload.time(&plain.backend(Backend::Cpu), members, 1, TRIAL_TIME)?.seconds_a_stage
            / on_gpu.seconds_a_stage)
    })?;
    let timing = match age {
        Age::Remembered => "an earlier timing",
        Age::New => "a short timing",
        Age::Unsaved => "a short timing, which could not be saved,",
    };
    let reason = match ratio > 1.0 {
        true => format!("in {timing} it was {ratio:.1} times as fast as the CPU"),
        false => format!("in {timing} it was {:.1} times as fast as {}", ratio.recip(), adapter.name),
    };
    Ok(Choice { on_gpu: ratio > 1.0, reason })
}
