//! A batch of members on the device, and the submissions that step them.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};

use super::device::{Device, Pipelines, Receipt};
use crate::backend::{Precision, Watch};
use crate::error::Result;
use crate::method::Tableau;
use crate::stepping::{CLOCK_COUNTS, CLOCK_REALS, Clock, Control, Layout, Members};

/// Invocations in a workgroup where each takes one member.
pub(super) const GROUP: usize = 64;
pub(super) const PROGRESS_PARTS: usize = 2048;
/// Keeps the sum of progress within 32 bits.
pub(super) const MOST_MEMBERS: usize = 1 << 20;
/// After its clock's counts, each member has these whole numbers, by their names in the shaders.
pub(super) const FLAGS: [&str; 2] = ["NEAR_CUT", "ACCEPTED"];
pub(super) const WORDS: usize = CLOCK_COUNTS + FLAGS.len();
/// Mesa's software driver silently ends an invocation's loops after 65,535 iterations in all.
/// Leaving a loop counts as up to two more.
pub(super) const LOOP_BUDGET: usize = 60_000;
pub(super) const MOST_DISPATCHES: usize = 512;
/// Submissions grow until they take this long. Watchdogs bite at about two seconds.
const SUBMISSION_TIME: Duration = Duration::from_millis(40);
/// One submission runs while the next waits behind it.
const IN_FLIGHT: usize = 2;
/// The largest alignment that a device may demand of a binding's offset.
const SETTINGS_STRIDE: usize = 256;

/// Twin of `Settings` in `shaders/settings.wgsl`.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Settings {
    pub zero: u32,
    pub members: u32,
    pub adaptive: u32,
    pub gain: f32,
    pub exponent: f32,
    pub least_step: f32,
    pub longest_step: f32,
    pub steps: u32,
    pub first_row: u32,
    pub rows: u32,
    pub stage: u32,
    pub ladder: u32,
    pub estimating_rows: u32,
}

/// Twin of the start of `ActiveList` in `shaders/ensemble.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ActiveList {
    pub running: u32,
    pub rounds: u32,
    pub faults: u32,
    pub progress: u32,
    pub list: u32,
}

const HEADER_WORDS: usize = size_of::<ActiveList>() / 4;

/// After its clock's, each member has these runs of real numbers, by their names in the shaders.
pub(super) fn parts(layout: Layout) -> [(&'static str, usize); 3] {
    [("VALUES", layout.width), ("CARRIES", layout.width), ("COEFFICIENTS", layout.coefficients)]
}

pub(super) fn real_count(layout: Layout) -> usize {
    CLOCK_REALS + parts(layout).iter().map(|part| part.1).sum::<usize>()
}

#[derive(Clone, Copy)]
pub(super) struct Dispatch<'a> {
    pub entry_point: &'a str,
    pub groups: [usize; 3],
    pub settings: Settings,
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
            rows.extend([
                opening.re,
                opening.im,
                row.error_weight.re,
                row.error_weight.im,
                row.weight,
                first,
                end,
            ]);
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

pub(super) struct DeviceEnsemble<'a> {
    device: &'a Device,
    pipelines: &'a Pipelines,
    /// The settings with nothing chosen that varies between dispatches.
    pub settings: Settings,
    all_settings: wgpu::Buffer,
    reals: wgpu::Buffer,
    active_list: wgpu::Buffer,
    bindings: wgpu::BindGroup,
}

impl<'a> DeviceEnsemble<'a> {
    /// `extra` are the problem's own buffers, from binding 6 on.
    pub fn new(
        device: &'a Device,
        pipelines: &'a Pipelines,
        tableau: &TableauBuffers,
        members: usize,
        layout: Layout,
        control: &Control,
        extra: &[&wgpu::Buffer],
    ) -> Self {
        let all_settings = device.storage((MOST_DISPATCHES + 4) * SETTINGS_STRIDE);
        let reals = device.storage(4 * device.precision.words() * real_count(layout) * members);
        let active_list = device.storage(4 * (HEADER_WORDS + (WORDS + 2) * members));
        let atomics = device.storage(8 * (1 + members));
        let own = [&tableau.0[0], &tableau.0[1], &reals, &active_list, &atomics];
        let bindings = device.bind(&all_settings, size_of::<Settings>(), &[&own, extra].concat());
        let settings = Settings {
            members: members as u32,
            adaptive: control.adaptive.into(),
            ladder: control.ladder.into(),
            gain: control.gain as f32,
            exponent: control.exponent as f32,
            least_step: control.least_step as f32,
            longest_step: (control.longest_step as f32).min(f32::MAX),
            ..Settings::zeroed()
        };
        Self { device, pipelines, settings, all_settings, reals, active_list, bindings }
    }

    /// Returns the running members, in the order of their slots.
    pub fn upload(&self, members: &mut Members) -> Vec<usize> {
        let (count, precision) = (members.clocks.len(), self.device.precision);
        let width = precision.words();
        let mut reals: Vec<u32> = vec![0; real_count(members.layout) * count * width];
        let mut words: Vec<u32> = vec![0; HEADER_WORDS + WORDS * count];
        let running: Vec<usize> = (0..count).filter(|&index| members.clocks[index].is_running()).collect();
        for index in 0..count {
            let member = members.get(index);
            let clock = member.clock.reals().map(|(_, value)| *value);
            let lists = [&clock, &*member.values, &*member.carries, member.coefficients];
            for (quantity, &value) in lists.into_iter().flatten().enumerate() {
                precision.put(value, &mut reals[(quantity * count + index) * width..][..width]);
            }
            for (counter, (_, value)) in member.clock.counts().into_iter().enumerate() {
                words[HEADER_WORDS + counter * count + index] = *value;
            }
        }
        let header = ActiveList { running: running.len() as u32, ..ActiveList::zeroed() };
        words[..HEADER_WORDS].copy_from_slice(bytemuck::cast_slice(&[header]));
        words.extend(running.iter().map(|&member| member as u32));
        self.device.write(&self.reals, &reals);
        self.device.write(&self.active_list, &words);
        running
    }

    /// Brings back what stepping has changed in the members that were running.
    pub fn download(&self, members: &mut Members) -> Result<()> {
        let (count, precision) = (members.clocks.len(), self.device.precision);
        let changing = real_count(members.layout) - members.layout.coefficients;
        let reals = self.device.fetch(&self.reals, changing * count * precision.words());
        let words = self.device.fetch(&self.active_list, HEADER_WORDS + CLOCK_COUNTS * count);
        let (reals, words) = (reals.wait()?, words.wait()?);
        for index in 0..count {
            let member = members.get(index);
            if !member.clock.is_running() {
                continue;
            }
            let Clock { span, pause, step, .. } = *member.clock;
            let clock = member.clock.reals().map(|(_, value)| value);
            for (quantity, value) in clock.into_iter().chain(member.values).chain(member.carries).enumerate()
            {
                *value = precision.get(&reals, quantity * count + index);
            }
            for (counter, (_, value)) in member.clock.counts().into_iter().enumerate() {
                *value = words[HEADER_WORDS + counter * count + index];
            }
            // What the device only reads stays as the host has it, with all its digits.
            let step = if self.settings.adaptive == 0 { step } else { member.clock.step };
            *member.clock = Clock { span, pause, step, ..*member.clock };
            if !member.clock.is_valid() {
                return Err(self.device.failure("it returned nonsense"));
            }
        }
        Ok(())
    }

    /// Which members have come near a branch cut since the upload.
    pub fn near_cut(&self) -> Result<Vec<bool>> {
        let members = self.settings.members as usize;
        let words =
            self.device.fetch(&self.active_list, HEADER_WORDS + (CLOCK_COUNTS + 1) * members).wait()?;
        Ok(words[words.len() - members..].iter().map(|&flag| flag != 0).collect())
    }

    /// Submits dispatches for at most `running` members, and the two that close a round.
    fn submit(&self, dispatches: &[Dispatch], running: usize) -> Receipt<'a> {
        let closing = [("compact", running.div_ceil(GROUP)), ("close_round", 1)];
        let closing = closing.map(|(entry_point, groups)| Dispatch {
            entry_point,
            groups: [groups, 1, 1],
            settings: self.settings,
        });
        let mut all_settings: Vec<u32> = Vec::new();
        let mut commands = self.device.commands();
        let mut pass = commands.begin_compute_pass(&Default::default());
        let mut bound: Option<Settings> = None;
        for dispatch in dispatches.iter().chain(&closing) {
            if bound.replace(dispatch.settings) != Some(dispatch.settings) {
                all_settings.resize(all_settings.len().next_multiple_of(SETTINGS_STRIDE / 4), 0);
                pass.set_bind_group(0, &self.bindings, &[4 * all_settings.len() as u32]);
                all_settings.extend_from_slice(bytemuck::cast_slice(&[dispatch.settings]));
            }
            let [x, y, z] = dispatch.groups.map(|groups| groups as u32);
            pass.set_pipeline(&self.pipelines[dispatch.entry_point]);
            pass.dispatch_workgroups(x, y, z);
        }
        drop(pass);
        self.device.write(&self.all_settings, &all_settings);
        self.device.submit(commands, &self.active_list, HEADER_WORDS)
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
            let active_list: ActiveList =
                bytemuck::pod_read_unaligned(bytemuck::cast_slice(&receipt.wait()?));
            rounds += 1;
            if active_list.rounds != rounds
                || active_list.faults != 0
                || active_list.running as usize > running
            {
                return Err(self.device.failure("its driver cut a job short"));
            }
            running = active_list.running as usize;
            let stopped = f64::from(self.settings.members - active_list.running);
            observe(stopped + f64::from(active_list.progress) / PROGRESS_PARTS as f64);
            let took = std::mem::replace(&mut last_done, Instant::now()).elapsed();
            let fitting = spent as f64 * SUBMISSION_TIME.div_duration_f64(took);
            effort = (fitting as usize).clamp(1, most_effort.min(4 * spent));
        }
    }

    /// [`pump`](Self::pump) until every clock has stopped or the run is cancelled, with progress.
    pub fn run<'d>(
        &self,
        members: &mut Members,
        most_effort: usize,
        watch: &Watch,
        mut next: impl FnMut(usize, usize) -> Vec<Dispatch<'d>>,
    ) -> Result<()> {
        let running = members.clocks.iter().filter(|clock| clock.is_running()).count();
        let progress = |clocks: &[Clock]| clocks.iter().map(Clock::progress).sum::<f64>();
        let mut reported = progress(members.clocks);
        let mut report = |now: f64| watch.report(now - std::mem::replace(&mut reported, now));
        self.pump(running, most_effort, &mut report, |effort, running| {
            if watch.is_cancelled() { Vec::new() } else { next(effort, running) }
        })?;
        self.download(members)?;
        report(progress(members.clocks));
        if !watch.is_cancelled() && members.clocks.iter().any(|clock| clock.is_running()) {
            return Err(self.device.failure("it took fewer steps than it was given"));
        }
        Ok(())
    }
}

/// The most attempts that any running clock can still make.
pub(super) fn attempts_left(clocks: &[Clock]) -> usize {
    let running = clocks.iter().filter(|clock| clock.is_running());
    running.map(|clock| clock.limit.saturating_sub(clock.steps + clock.rejected) as usize).max().unwrap_or(0)
}
