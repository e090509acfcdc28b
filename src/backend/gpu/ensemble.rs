//! Members on the device, and the submissions that step them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::columns::{self, Columns, Flag, MEMBERS_PER_TASK, WORDS, real_count};
use super::device::{Device, Pipelines};
use super::lock::lock;
use super::memo::Memo;
use super::read_back::{Part, Reader, Receipt};
use super::submission::{Dispatch, MOST_DISPATCHES, Pace, Settings, Submission};
use super::tableau::TableauBuffers;
use crate::backend::Watch;
use crate::buffers::Buffers;
use crate::error::Result;
use crate::model::Layout;
use crate::stepping::{Clock, Control, Members};

/// Invocations in a workgroup where each takes one member.
pub(super) const GROUP: usize = 64;
pub(super) const PROGRESS_PARTS: usize = 2048;
/// Keeps the sum of progress within 32 bits.
pub(super) const MOST_MEMBERS: usize = 1 << 20;
/// One submission runs while the next waits behind it.
const IN_FLIGHT: usize = 2;
/// The largest alignment that a device may demand of a binding's offset.
const SETTINGS_STRIDE: usize = 256;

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

/// What is the same for every ensemble of one engine.
#[derive(Clone)]
pub(super) struct Program {
    pub device: Arc<Device>,
    pub pipelines: Arc<Pipelines>,
    pub tableau: Arc<TableauBuffers>,
    pub layout: Layout,
}

impl Program {
    /// Runs `advance` on each batch of this `size` that has steps left, until the run is cancelled.
    pub fn in_batches<Member>(
        &self,
        size: usize,
        clocks: &mut [Clock],
        members: &mut [Member],
        watch: &Watch,
        advance: impl Fn(&mut [Clock], &mut [Member]) -> Result<()>,
    ) -> Result<()> {
        for (clocks, members) in clocks.chunks_mut(size).zip(members.chunks_mut(size)) {
            if !watch.is_cancelled() && attempts_left(clocks) > 0 {
                self.device.guarded(|| advance(clocks, members))?;
            }
        }
        Ok(())
    }
}

/// Buffers with room for `capacity` members, which serve one upload after another.
pub(super) struct DeviceEnsemble {
    program: Program,
    pub capacity: usize,
    pub memo: Memo,
    /// Those of the latest upload, with nothing chosen that varies between dispatches.
    pub settings: Settings,
    /// The problem's own buffers, from binding 6 on.
    pub own: Vec<wgpu::Buffer>,
    pub reader: Reader,
    /// What members are encoded in.
    pub host_buffers: Buffers,
    all_settings: wgpu::Buffer,
    reals: wgpu::Buffer,
    active_list: wgpu::Buffer,
    atomics: wgpu::Buffer,
    bindings: wgpu::BindGroup,
    /// Submissions since the upload.
    rounds: u32,
    /// As measured while most members kept running. Others may be quick only because they end early.
    proven: Pace,
}

/// Ensembles that are not in use, so that buffers stay alive from one snapshot to the next.
#[derive(Default)]
pub(super) struct Spares(Mutex<Vec<DeviceEnsemble>>);

impl Spares {
    pub fn latest(&self) -> Option<DeviceEnsemble> {
        lock(&self.0).pop()
    }

    pub fn take(&self, capacity: usize, make: impl FnOnce() -> DeviceEnsemble) -> DeviceEnsemble {
        match self.latest() {
            Some(spare) if spare.capacity >= capacity => spare,
            spare => DeviceEnsemble { proven: spare.map_or(Pace::UNKNOWN, |spare| spare.proven), ..make() },
        }
    }

    pub fn put_back(&self, ensemble: DeviceEnsemble) {
        lock(&self.0).push(ensemble);
    }
}

impl DeviceEnsemble {
    pub fn new(program: &Program, capacity: usize, memo: Memo, own: Vec<wgpu::Buffer>) -> Self {
        let Program { device, tableau, layout, .. } = program;
        let all_settings = device.storage(2 * MOST_DISPATCHES * SETTINGS_STRIDE);
        let reals = device.storage(4 * device.precision.words() * real_count(*layout) * capacity);
        let active_list = device.storage(4 * (HEADER_WORDS + (WORDS + 2) * capacity));
        // Orbits have no peaks.
        let atomics =
            device.storage(4 * (3 + 2 * (memo.entries + if layout.width == 0 { capacity } else { 0 })));
        let buffers: Vec<&wgpu::Buffer> = [&tableau.stages, &tableau.rows, &reals, &active_list, &atomics]
            .into_iter()
            .chain(&own)
            .collect();
        let bindings = device.bind(&all_settings, size_of::<Settings>(), &buffers);
        Self {
            program: program.clone(),
            capacity,
            memo,
            settings: Settings::zeroed(),
            own,
            reader: Reader::new(device),
            host_buffers: Buffers::default(),
            all_settings,
            reals,
            active_list,
            atomics,
            bindings,
            rounds: 0,
            proven: Pace::UNKNOWN,
        }
    }

    /// Writes one quantity of the members from `first` on, already encoded.
    pub fn write_reals(&self, quantity: usize, first: usize, words: &[u32]) {
        let device = &self.program.device;
        device.write(&self.reals, (quantity * self.capacity + first) * device.precision.words(), words);
    }

    pub fn write_words(&self, counter: usize, first: usize, words: &[u32]) {
        self.program.device.write(&self.active_list, HEADER_WORDS + counter * self.capacity + first, words);
    }

    /// Returns the running members, in the order of their slots.
    pub fn upload(&mut self, members: &mut Members, control: &Control) -> Vec<u32> {
        let (count, device) = (members.clocks.len(), &self.program.device);
        let [reals, words] = columns::encode(members, device.precision, &self.host_buffers);
        for (quantity, column) in reals.chunks(count * device.precision.words()).enumerate() {
            self.write_reals(quantity, 0, column);
        }
        words.chunks(count).enumerate().for_each(|(counter, column)| self.write_words(counter, 0, column));
        self.host_buffers.give_back(reals);
        self.host_buffers.give_back(words);
        let running: Vec<u32> = (0..)
            .zip(&*members.clocks)
            .filter_map(|(index, clock)| clock.is_running().then_some(index))
            .collect();
        let header = ActiveList { running: running.len() as u32, ..ActiveList::zeroed() };
        device.write(&self.active_list, 0, bytemuck::cast_slice(&[header]));
        self.write_words(WORDS, 0, &running);
        // A cancelled step may have left these behind.
        self.write_words(Flag::NearCut.counter(), 0, &vec![0; count]);
        device.write(&self.atomics, 0, &vec![0; self.atomics.size() as usize / 4]);
        let (entries, nodes) = (self.memo.entries as u32, self.memo.nodes as u32);
        (self.settings, self.rounds) =
            (Settings { entries, nodes, ..Settings::new(self.capacity, count, control) }, 0);
        running
    }

    fn words(&self, counter: usize, members: &Range<usize>) -> Part<'_> {
        let first = HEADER_WORDS + counter * self.capacity;
        (&self.active_list, first + members.start..first + members.end)
    }

    /// All that stepping changes in these members.
    pub fn fetch(&self, members: Range<usize>, watch: &Watch) -> Result<Columns<'_>> {
        let Program { device, layout, .. } = &self.program;
        let (changing, width) =
            (columns::Changing::new(*layout, self.settings.adaptive != 0), device.precision.words());
        let reals = changing.reals.iter().map(|quantity| {
            let first = quantity * self.capacity;
            (&self.reals, (first + members.start) * width..(first + members.end) * width)
        });
        let parts: Vec<Part> =
            reals.chain(changing.counts.iter().map(|&counter| self.words(counter, &members))).collect();
        Ok(Columns {
            words: self.reader.fetch(&parts, watch.meter())?,
            changing,
            members: members.len(),
            precision: device.precision,
        })
    }

    pub fn fetch_flag(&self, flag: Flag, watch: &Watch) -> Result<Vec<u32>> {
        let part = self.words(flag.counter(), &(0..self.settings.members as usize));
        Ok(self.reader.fetch(&[part], watch.meter())?.to_vec())
    }

    /// Brings back the members that were running.
    pub fn download(&self, members: &mut Members, watch: &Watch) -> Result<()> {
        let columns = self.fetch(0..members.clocks.len(), watch)?;
        let read = |index: usize, clock: &mut Clock, state: &mut [f64]| {
            !clock.is_running() || columns.read(index, clock, state)
        };
        let clocks = members.clocks.par_iter_mut().enumerate().with_min_len(MEMBERS_PER_TASK);
        let makes_sense = match members.layout.stride() {
            0 => clocks.all(|(index, clock)| read(index, clock, &mut [])),
            stride => clocks
                .zip(members.states.par_chunks_mut(stride))
                .all(|((index, clock), state)| read(index, clock, state)),
        };
        if makes_sense { Ok(()) } else { Err(self.program.device.failure("it returned nonsense")) }
    }

    /// Submits dispatches for at most `running` members, and the two that close a round.
    fn submit(&self, dispatches: &[Dispatch], running: usize, watch: &Watch) -> Receipt<'_> {
        let Program { device, pipelines, .. } = &self.program;
        let closing = [("compact", running.div_ceil(GROUP)), ("close_round", 1)];
        let closing = closing.map(|(entry_point, groups)| Dispatch {
            entry_point,
            groups: [groups, 1, 1],
            settings: self.settings,
        });
        let mut all_settings: Vec<u32> = Vec::new();
        let mut commands = device.commands();
        let mut pass = commands.begin_compute_pass(&Default::default());
        let mut bound: Option<Settings> = None;
        for dispatch in dispatches.iter().chain(&closing) {
            if bound.replace(dispatch.settings) != Some(dispatch.settings) {
                all_settings.resize(all_settings.len().next_multiple_of(SETTINGS_STRIDE / 4), 0);
                pass.set_bind_group(0, &self.bindings, &[4 * all_settings.len() as u32]);
                all_settings.extend_from_slice(bytemuck::cast_slice(&[dispatch.settings]));
            }
            #[cfg(test)]
            if device.defects.skips(dispatch.entry_point) {
                continue;
            }
            let [x, y, z] = dispatch.groups.map(|groups| groups as u32);
            pass.set_pipeline(&pipelines.by_name[dispatch.entry_point]);
            pass.dispatch_workgroups(x, y, z);
        }
        drop(pass);
        watch.meter().dispatched(dispatches.len() + closing.len());
        device.write(&self.all_settings, 0, &all_settings);
        self.reader.submit(commands, &[(&self.active_list, 0..HEADER_WORDS)], watch.meter())
    }

    /// Keeps the device fed until nobody is running, `next` has nothing more to give, or the run is
    /// cancelled. At most `running` members are at first.
    ///
    /// `next(effort, running)` gives a submission of about that effort, which follows the measured times.
    /// `observe` is given the members' worth of progress, with all that have stopped as done.
    pub fn pump<'d>(
        &mut self,
        mut running: usize,
        watch: &Watch,
        mut observe: impl FnMut(f64),
        mut next: impl FnMut(usize, usize) -> Submission<'d>,
    ) -> Result<()> {
        let mut in_flight: VecDeque<(Receipt, usize)> = VecDeque::new();
        // Whether the latest submission must end before another goes.
        let mut awaits = false;
        let (mut pace, mut proven, mut rounds, mut last_done) =
            (self.proven, self.proven, self.rounds, Instant::now());
        loop {
            while in_flight.len() < if awaits { 1 } else { IN_FLIGHT } && running > 0 && !watch.is_cancelled()
            {
                let Submission { dispatches, effort, may_be_last } = next(pace.effort(running), running);
                if dispatches.is_empty() {
                    break;
                }
                in_flight.push_back((self.submit(&dispatches, running, watch), effort));
                awaits = may_be_last;
            }
            let Some((receipt, effort)) = in_flight.pop_front() else { break };
            let list: ActiveList = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&receipt.wait()?));
            rounds += 1;
            if list.rounds != rounds || list.faults != 0 || list.running as usize > running {
                return Err(self.program.device.failure("its driver cut a job short"));
            }
            pace = Pace::measured(
                effort,
                running.max(1),
                std::mem::replace(&mut last_done, Instant::now()).elapsed(),
            );
            if 2 * list.running as usize > running {
                proven = pace;
            }
            running = list.running as usize;
            let stopped = f64::from(self.settings.members) - f64::from(list.running);
            observe(stopped + f64::from(list.progress) / PROGRESS_PARTS as f64);
        }
        drop(in_flight);
        (self.proven, self.rounds) = (proven, rounds);
        Ok(())
    }

    /// [`pump`](Self::pump) until every clock has stopped or the run is cancelled, with progress.
    pub fn run<'d>(
        &mut self,
        members: &mut Members,
        watch: &Watch,
        next: impl FnMut(usize, usize) -> Submission<'d>,
    ) -> Result<()> {
        let running = members.clocks.iter().filter(|clock| clock.is_running()).count();
        let progress = |clocks: &[Clock]| clocks.iter().map(Clock::progress).sum::<f64>();
        let mut reported = progress(members.clocks);
        // One that has only paused is not done, so some stay under way until the last submission.
        let (all, mut report) = (members.clocks.len() as f64, |now: f64| {
            watch.report(now - std::mem::replace(&mut reported, now))
        });
        self.pump(
            running,
            watch,
            |now| {
                if now < all {
                    report(now)
                }
            },
            next,
        )?;
        self.download(members, watch)?;
        report(progress(members.clocks));
        if !watch.is_cancelled() && members.clocks.iter().any(|clock| clock.is_running()) {
            return Err(self.program.device.failure("it took fewer steps than it was given"));
        }
        Ok(())
    }
}

/// The most attempts that any running clock can still make.
pub(super) fn attempts_left(clocks: &[Clock]) -> usize {
    let running = clocks.iter().filter(|clock| clock.is_running());
    running.map(|clock| clock.limit.saturating_sub(clock.steps + clock.rejected) as usize).max().unwrap_or(0)
}

/// About the attempts after which every running clock has stopped, if their steps stay as they are.
pub(super) fn attempts_expected(clocks: &[Clock], control: &Control) -> usize {
    clocks.iter().map(|clock| clock.steps_ahead(control)).fold(1.0, f64::max) as usize
}
