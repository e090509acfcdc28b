//! A tile of members on the device, and the submissions that step them.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::device::{Device, Program, Receipt};
use crate::backend::control::Control;
use crate::backend::walker::{CHANGING_FIELDS, MOTION_FIELDS, State, Walker};
use crate::backend::{Precision, Watch};
use crate::error::Result;
use crate::method::Tableau;

/// Invocations in a workgroup where each takes one member.
pub(super) const GROUP: usize = 64;
pub(super) const PROGRESS_PARTS: usize = 2048;
/// Keeps the sum of progress within 32 bits.
pub(super) const MOST_MEMBERS: usize = 1 << 20;
/// Whole numbers that each member has, by their names in the shaders.
pub(super) const COUNTERS: [&str; 7] =
    ["STEPS", "REJECTED", "STATE", "LIMIT", "CLEARED", "NEAR_CUT", "ACCEPTED"];
const NEAR_CUT: usize = 5;
/// Mesa's software driver silently ends an invocation's loops after 65,535 iterations in all.
/// Leaving a loop counts as up to two more.
pub(super) const LOOP_BUDGET: usize = 60_000;
pub(super) const MOST_DISPATCHES: usize = 512;
/// Submissions grow until they take this long. Watchdogs bite at about two seconds.
const SUBMISSION_TIME: Duration = Duration::from_millis(40);
/// One submission runs while the next waits behind it.
const IN_FLIGHT: usize = 2;
/// The largest alignment that a device may demand of a binding's offset.
const JOB_STRIDE: usize = 256;

/// Twin of `Job` in `shaders/job.wgsl`.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Job {
    pub zero: u32,
    pub members: u32,
    pub adaptive: u32,
    pub radii: u32,
    pub gain: f32,
    pub exponent: f32,
    pub least_step: f32,
    pub longest_step: f32,
    pub steps: u32,
    pub first_row: u32,
    pub rows: u32,
    pub stage: u32,
    pub ladder: u32,
    pub probed_rows: u32,
}

/// Twin of the start of `Roster` in `shaders/ensemble.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Roster {
    pub running: u32,
    pub rounds: u32,
    pub faults: u32,
    pub progress: u32,
    pub list: u32,
}

const ROSTER_WORDS: usize = size_of::<Roster>() / 4;

#[derive(Clone, Copy)]
pub(super) struct Dispatch<'a> {
    pub entry_point: &'a str,
    pub groups: [usize; 3],
    pub job: Job,
}

/// A tableau as `stages` and `rows` in `shaders/ensemble.wgsl`.
pub(super) struct TableauBuffers([wgpu::Buffer; 2]);

impl TableauBuffers {
    pub fn new(device: &Device, tableau: &Tableau) -> Result<Self> {
        let (mut stages, mut rows): (Vec<f64>, Vec<f64>) = (Vec::new(), Vec::new());
        let mut first = 0.0;
        for row in &tableau.rows {
            for (stage, node) in row.flows.stages.iter().zip(row.flows.nodes()) {
                stages
                    .extend([stage.drift, stage.kick, node].iter().flat_map(|number| [number.re, number.im]));
            }
            let (opening, end) = (row.flows.opening_kick, first + row.flows.stages.len() as f64);
            rows.extend([opening.re, opening.im, row.probe.re, row.probe.im, row.weight, first, end]);
            first = end;
        }
        // A coefficient takes 16 bytes in every precision.
        let mut stages =
            if device.precision == Precision::F64 { Precision::F64 } else { Precision::F32x2 }.encode(stages);
        stages.resize(stages.len().max(device.uniform_bytes() / 4), 0);
        device.guarded(|| {
            Ok(Self([stages, device.precision.encode(rows)].map(|words| device.storage_with(&words))))
        })
    }

    /// The bytes of the uniform that holds the stages, if they fit one.
    pub fn uniform_bytes(device: &Device, tableau: &Tableau) -> Option<usize> {
        Some(device.uniform_bytes()).filter(|&bytes| 3 * 16 * tableau.drift_count() <= bytes)
    }
}

pub(super) struct Ensemble<'a> {
    device: &'a Device,
    program: &'a Program,
    /// The job with nothing chosen that varies between dispatches.
    pub job: Job,
    jobs: wgpu::Buffer,
    reals: wgpu::Buffer,
    roster: wgpu::Buffer,
    bindings: wgpu::BindGroup,
}

impl<'a> Ensemble<'a> {
    /// `extra` are the problem's own buffers, from binding 6 on.
    pub fn new(
        device: &'a Device,
        program: &'a Program,
        tableau: &TableauBuffers,
        members: usize,
        coefficient_count: usize,
        control: &Control,
        extra: &[&wgpu::Buffer],
    ) -> Self {
        let jobs = device.storage((MOST_DISPATCHES + 4) * JOB_STRIDE);
        let reals =
            device.storage(4 * device.precision.words() * (MOTION_FIELDS + coefficient_count) * members);
        let roster = device.storage(4 * (ROSTER_WORDS + (COUNTERS.len() + 2) * members));
        let tally = device.storage(8 * (1 + members));
        let own = [&tableau.0[0], &tableau.0[1], &reals, &roster, &tally];
        let bindings = device.bind(&jobs, size_of::<Job>(), &[&own, extra].concat());
        let job = Job {
            members: members as u32,
            adaptive: control.adaptive.into(),
            radii: control.radii.into(),
            ladder: control.ladder.into(),
            gain: control.gain as f32,
            exponent: control.exponent as f32,
            least_step: control.least_step as f32,
            longest_step: (control.longest_step as f32).min(f32::MAX),
            ..Job::zeroed()
        };
        Self { device, program, job, jobs, reals, roster, bindings }
    }

    /// Returns the running members, in the order of their slots.
    pub fn upload(&self, walkers: &[Walker], coefficients: &[f64]) -> Vec<usize> {
        let (members, precision) = (walkers.len(), self.device.precision);
        let (count, width) = (coefficients.len() / members, precision.words());
        let mut reals: Vec<u32> = vec![0; (MOTION_FIELDS + count) * members * width];
        for (member, (walker, coefficients)) in walkers.iter().zip(coefficients.chunks(count)).enumerate() {
            for (quantity, &value) in walker.motion.fields().iter().chain(coefficients).enumerate() {
                precision.put(value, &mut reals[(quantity * members + member) * width..][..width]);
            }
        }
        self.device.write(&self.reals, &reals);

        let running: Vec<usize> =
            (0..members).filter(|&member| walkers[member].state == State::Running).collect();
        let roster = Roster { running: running.len() as u32, ..Roster::zeroed() };
        let mut words: Vec<u32> = bytemuck::cast_slice(&[roster]).to_vec();
        let counters = |walker: &Walker| {
            [walker.steps, walker.rejected, walker.state as u32, walker.limit, walker.cleared, 0, 0]
        };
        for counter in 0..COUNTERS.len() {
            words.extend(walkers.iter().map(|walker| counters(walker)[counter]));
        }
        words.extend(running.iter().map(|&member| member as u32));
        self.device.write(&self.roster, &words);
        running
    }

    /// Brings back what stepping has changed in the walkers that were running.
    pub fn download(&self, walkers: &mut [Walker]) -> Result<()> {
        let (members, precision) = (walkers.len(), self.device.precision);
        let reals = self.device.fetch(&self.reals, CHANGING_FIELDS * members * precision.words());
        let counters = self.device.fetch(&self.roster, ROSTER_WORDS + 3 * members);
        let (reals, counters) = (reals.wait()?, counters.wait()?);
        // A fixed step, the last of them, stays as the host has it.
        let changed = CHANGING_FIELDS - usize::from(self.job.adaptive == 0);
        let running = walkers
            .par_iter_mut()
            .enumerate()
            .with_min_len(4096)
            .filter(|(_, walker)| walker.state == State::Running);
        running.try_for_each(|(member, walker)| {
            for (quantity, field) in walker.motion.fields_mut().into_iter().take(changed).enumerate() {
                *field = precision.get(&reals, quantity * members + member);
            }
            let [steps, rejected, state] =
                [0, 1, 2].map(|counter| counters[ROSTER_WORDS + counter * members + member]);
            let state = State::from_code(state).ok_or_else(|| self.device.failure("it returned nonsense"))?;
            (walker.steps, walker.rejected, walker.state) = (steps, rejected, state);
            Ok(())
        })
    }

    /// Which members have come near a branch cut since the upload.
    pub fn near_cut(&self) -> Result<Vec<bool>> {
        let members = self.job.members as usize;
        let words = self.device.fetch(&self.roster, ROSTER_WORDS + (NEAR_CUT + 1) * members).wait()?;
        Ok(words[words.len() - members..].iter().map(|&flag| flag != 0).collect())
    }

    /// Submits dispatches for at most `running` members, and the two that close a round.
    fn submit(&self, dispatches: &[Dispatch], running: usize) -> Receipt<'a> {
        let closing = [("compact", running.div_ceil(GROUP)), ("close_round", 1)];
        let closing = closing.map(|(entry_point, groups)| Dispatch {
            entry_point,
            groups: [groups, 1, 1],
            job: self.job,
        });
        let mut jobs: Vec<u32> = Vec::new();
        let mut commands = self.device.commands();
        let mut pass = commands.begin_compute_pass(&Default::default());
        let mut bound: Option<Job> = None;
        for dispatch in dispatches.iter().chain(&closing) {
            if bound.replace(dispatch.job) != Some(dispatch.job) {
                jobs.resize(jobs.len().next_multiple_of(JOB_STRIDE / 4), 0);
                pass.set_bind_group(0, &self.bindings, &[4 * jobs.len() as u32]);
                jobs.extend_from_slice(bytemuck::cast_slice(&[dispatch.job]));
            }
            let [x, y, z] = dispatch.groups.map(|groups| groups as u32);
            pass.set_pipeline(&self.program[dispatch.entry_point]);
            pass.dispatch_workgroups(x, y, z);
        }
        drop(pass);
        self.device.write(&self.jobs, &jobs);
        self.device.submit(commands, &self.roster, ROSTER_WORDS)
    }

    /// Keeps the device fed until nobody is running or `next` has nothing more to give.
    ///
    /// `next(effort, running)` gives a submission of about `effort` units of its own choosing.
    /// The effort starts at 1, and follows the time that submissions take up to `most_effort`.
    pub fn pump<'d>(
        &self,
        mut running: usize,
        most_effort: usize,
        mut observe: impl FnMut(f64),
        mut next: impl FnMut(usize, usize) -> Vec<Dispatch<'d>>,
    ) -> Result<()> {
        let mut in_flight: VecDeque<(Receipt, usize)> = VecDeque::new();
        let (mut effort, mut rounds, mut last_done) = (1, 0, Instant::now());
        loop {
            while in_flight.len() < IN_FLIGHT && running > 0 {
                let dispatches = next(effort, running);
                if dispatches.is_empty() {
                    break;
                }
                in_flight.push_back((self.submit(&dispatches, running), effort));
            }
            let Some((receipt, spent)) = in_flight.pop_front() else { return Ok(()) };
            let roster: Roster = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&receipt.wait()?));
            rounds += 1;
            if roster.rounds != rounds || roster.faults != 0 || roster.running as usize > running {
                return Err(self.device.failure("its driver cut a job short"));
            }
            running = roster.running as usize;
            let stopped = f64::from(self.job.members - roster.running);
            observe(stopped + f64::from(roster.progress) / PROGRESS_PARTS as f64);
            let took = std::mem::replace(&mut last_done, Instant::now()).elapsed();
            let fitting = spent as f64 * SUBMISSION_TIME.div_duration_f64(took);
            effort = (fitting as usize).clamp(1, most_effort.min(4 * spent));
        }
    }

    /// [`pump`](Self::pump) until every walker has stopped or the run is cancelled, with progress.
    pub fn run<'d>(
        &self,
        walkers: &mut [Walker],
        most_effort: usize,
        watch: &Watch,
        mut next: impl FnMut(usize, usize) -> Vec<Dispatch<'d>>,
    ) -> Result<()> {
        let running = walkers.iter().filter(|walker| walker.state == State::Running).count();
        let progress = |walkers: &[Walker]| walkers.iter().map(Walker::progress).sum::<f64>();
        let mut reported = progress(walkers);
        let mut report = |now: f64| watch.report(now - std::mem::replace(&mut reported, now));
        self.pump(running, most_effort, &mut report, |effort, running| {
            if watch.is_cancelled() { Vec::new() } else { next(effort, running) }
        })?;
        self.download(walkers)?;
        report(progress(walkers));
        if !watch.is_cancelled() && walkers.iter().any(|walker| walker.state == State::Running) {
            return Err(self.device.failure("it took fewer steps than it was given"));
        }
        Ok(())
    }
}

/// The most attempts that any running walker can still make.
pub(super) fn attempts_left(walkers: &[Walker]) -> usize {
    let running = walkers.iter().filter(|walker| walker.state == State::Running);
    running
        .map(|walker| walker.limit.saturating_sub(walker.steps + walker.rejected) as usize)
        .max()
        .unwrap_or(0)
}
