//! Fields on the GPU, under the `rows` and `host` schedules.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use num_complex::Complex64;

use super::columns::Flag;
use super::device::{Device, Dialect};
use super::ensemble::{DeviceEnsemble, GROUP, Program, Spares, attempts_expected, attempts_left};
use super::fft::{FftPlan, WIDE_GROUP};
use super::field_step::{Feed, Kernel};
use super::memo::Memo;
use super::multipliers::{self, LEAST_SHARERS};
use super::shader::{Shader, wgsl};
use super::submission::{LOOP_BUDGET, Settings};
use super::tableau::{TableauBuffers, TableauNumbers};
use crate::backend::splitting::{Combination, SplittingEngine};
use crate::backend::{Meter, Schedule, Watch};
use crate::error::{Error, Result};
use crate::model::Layout;
use crate::model::fields::{ParabolicMember, ParabolicSystem};
use crate::stepping::{Clock, Control, Members};

const PLANES: [&str; 5] = ["FIELD", "POTENTIAL", "NONLINEAR", "MEAN", "ERROR"];
/// A field's values lie in planes of their own, which leaves its diffusion, and the numbers of its d and V among those that are shared.
const LAYOUT: Layout = Layout { width: 0, notes: 0, coefficients: 3 };
/// Points in all the rows that run together: far more than fill any device.
const MOST_POINTS: usize = 1 << 23;

pub(crate) struct GpuSplitting {
    program: Program,
    system: ParabolicSystem,
    schedule: Schedule,
    transform: FftPlan,
    /// Whether a workgroup carries a whole row.
    resident: bool,
    /// Otherwise, the entry points of one stage, each of which is a pass over memory. Each has its
    /// workgroups for one row of one member, and the members in a workgroup.
    pub(super) stage: Vec<(String, usize, usize)>,
    /// Rows that run together, and members.
    wave: usize,
    batch_size: usize,
    spectrum: wgpu::Buffer,
    memo: Memo,
    spares: Spares,
}

pub(super) fn source(
    transform: &FftPlan,
    power: u32,
    dialect: Dialect,
    uniform_bytes: Option<usize>,
) -> String {
    let mut shader = Shader::ensemble(dialect, true, LAYOUT, uniform_bytes);
    for (index, name) in PLANES.iter().enumerate() {
        shader.count(name, index);
    }
    transform.write(shader.count("POWER", power as usize));
    for (index, pass) in transform.global.iter().enumerate() {
        for direction in ["forward", "inverse"] {
            shader.add(&format!(
                "@compute @workgroup_size(WIDE_GROUP)\n\
                 fn {direction}_{index}(@builtin(global_invocation_id) id: vec3<u32>) {{\n\
                 take_settings();\n\
                 let member = running_member(settings.first_slot + id.z);\n\
                 if member == NOBODY || own_point(id) >= POINTS / {}u || !has_stage(id.y) {{ return; }}\n\
                 {direction}_pass_{index}(work_index(member, id.y), own_point(id));\n}}",
                pass.radix
            ));
        }
    }
    shader.memo().add(wgsl!("fields/multipliers"));
    shader.add(wgsl!("fields/flows")).add(wgsl!("fields/rows")).add(wgsl!("fields/conclude"));
    shader.text
}

fn stage(transform: &FftPlan, points: usize) -> Vec<(String, usize, usize)> {
    let butterflies = |radix: usize| (points / radix).div_ceil(WIDE_GROUP);
    let inner = |direction: &'static str| {
        let passes = transform.global.iter().enumerate().skip(1);
        passes.map(move |(index, pass)| (format!("{direction}_{index}"), butterflies(pass.radix), 1))
    };
    let diffuse = ("diffuse".to_owned(), points / transform.block, transform.fields);
    let kick = ("kick_pass".to_owned(), butterflies(transform.outer_radix()), 1);
    inner("forward").chain([diffuse]).chain(inner("inverse").rev()).chain([kick]).collect()
}

impl GpuSplitting {
    /// `schedule` is `Rows` or `Host`.
    pub fn new(device: Arc<Device>, system: ParabolicSystem, schedule: Schedule) -> Result<Self> {
        let (grid, tableau) = (&system.grid, &*system.scheme.tableau);
        let (points, real_bytes) = (grid.points(), 4 * device.precision.words());
        let capacity = device.limits.max_compute_workgroup_storage_size as usize / (2 * real_bytes);
        let transform = FftPlan::new(grid, capacity).ok_or_else(|| {
            Error::Unavailable(format!("on a GPU each size of the grid must be a product of 2, 3 and 5, which {grid} is not; the cpu back end takes any"))
        })?;
        let fitting = device.binding_bytes() / (points * real_bytes);
        if fitting < PLANES.len() {
            return Err(Error::Unavailable(format!(
                "a {grid} grid is too large for {}; use the cpu back end",
                device.adapter
            )));
        }
        let resident = transform.global.is_empty()
            && (tableau.longest_row() + 2) * transform.iterations(system.power) < LOOP_BUDGET;
        let stage = stage(&transform, points);
        let mut entry_points: Vec<&str> =
            vec!["compact", "close_round", if resident { "resident" } else { "open" }];
        if !resident {
            entry_points.extend(stage.iter().map(|(name, ..)| name.as_str()));
        } else {
            entry_points.extend(["claim_multipliers", "tabulate_multipliers"]);
        }
        if schedule != Schedule::Host {
            entry_points.extend(["accumulate", "conclude", "commit"]);
        }
        let entry_points = entry_points.into_iter().map(str::to_owned).collect();
        let pipelines = device.pipelines(
            source(
                &transform,
                system.power,
                device.dialect(),
                TableauNumbers::from(tableau).uniform_bytes(&device),
            ),
            entry_points,
        )?;

        let memo = if resident { multipliers::memo(&device, &system) } else { Memo::default() };
        let fitting = fitting - (4 * memo.words()).div_ceil(points * real_bytes);
        let rows_at_once = (fitting / 2).min(MOST_POINTS / points).max(1);
        let wave = tableau.rows.len().min(rows_at_once).min(device.most_groups());
        let batch_size = (rows_at_once / wave).min(fitting / PLANES.len()).min(device.most_groups());
        let spectrum = device.guarded(|| {
            Ok(device.storage_with(&device.precision.encode(transform.spectrum.iter().copied())))
        })?;
        let tableau = Arc::new(TableauBuffers::new(&device, tableau)?);
        let (program, spares) = (Program { device, pipelines, tableau, layout: LAYOUT }, Spares::default());
        Ok(Self {
            program,
            system,
            schedule,
            transform,
            resident,
            stage,
            wave,
            batch_size,
            spectrum,
            memo,
            spares,
        })
    }

    /// What tells its compiled shaders from others.
    pub fn fingerprint(&self) -> u64 {
        self.program.pipelines.fingerprint
    }

    /// The members that it takes for their multipliers to be tabulated, if they ever are.
    pub fn least_sharers(&self) -> Option<usize> {
        (self.memo.entries > 0 && !self.program.device.findings.tables_differ.load(Relaxed))
            .then_some(LEAST_SHARERS)
    }

    /// Whether its latest batch had any multipliers in the memo.
    pub fn has_tabulated(&self) -> Result<bool> {
        let Some(ensemble) = self.spares.latest() else { return Ok(false) };
        let keys = (&ensemble.own[1], 0..self.memo.key_words());
        self.program
            .device
            .guarded(|| Ok(ensemble.reader.fetch(&[keys], &Meter::default())?.iter().any(|&word| word != 0)))
    }

    fn waves(&self) -> impl Iterator<Item = Range<usize>> {
        let rows = self.system.scheme.tableau.rows.len();
        (0..rows).step_by(self.wave).map(move |first| first..rows.min(first + self.wave))
    }

    /// The kernels that take these rows from their start to their end. With `tabulates`, some members share multipliers.
    fn run_rows(&self, rows: &Range<usize>, settings: Settings, tabulates: bool) -> Vec<Kernel<'_>> {
        let (points, stages) = (self.system.grid.points(), self.system.scheme.tableau.longest_row());
        let settings = Settings { first_row: rows.start as u32, rows: self.wave as u32, ..settings };
        let kernel = |entry_point, groups: usize, members: usize, stage: usize| Kernel {
            entry_point,
            groups,
            rows: rows.len(),
            members,
            effort: rows.len() * points * if self.resident { stages } else { 1 },
            settings: Settings { stage: stage as u32, ..settings },
        };
        if self.resident {
            let resident = kernel("resident", 1, self.transform.fields, 0);
            // A row for each kind of key.
            let claim =
                Kernel { entry_point: "claim_multipliers", rows: 2, members: GROUP, effort: 1, ..resident };
            // One layer serves all members.
            let (groups, members) = ((self.memo.nodes * points).div_ceil(WIDE_GROUP), usize::MAX);
            let tabulate = Kernel { entry_point: "tabulate_multipliers", groups, rows: 1, members, ..claim };
            return if tabulates { vec![claim, tabulate, resident] } else { vec![resident] };
        }
        let opening = kernel("open", (points / self.transform.outer_radix()).div_ceil(WIDE_GROUP), 1, 0);
        let passes = (0..stages).flat_map(|stage| {
            self.stage.iter().map(move |(name, groups, members)| kernel(name, *groups, *members, stage))
        });
        [opening].into_iter().chain(passes).collect()
    }

    fn step(&self, settings: Settings, tabulates: bool) -> Vec<Kernel<'_>> {
        let (points, settings) = (self.system.grid.points(), Settings { rows: self.wave as u32, ..settings });
        let commit = Kernel {
            entry_point: "commit",
            groups: points.div_ceil(WIDE_GROUP),
            rows: 1,
            members: 1,
            effort: 0,
            settings,
        };
        let mut step: Vec<Kernel> = Vec::new();
        for rows in self.waves() {
            step.extend(self.run_rows(&rows, settings, tabulates));
            let steps = (rows.end == self.system.scheme.tableau.rows.len()).into();
            let settings =
                Settings { first_row: rows.start as u32, stage: rows.len() as u32, steps, ..settings };
            step.push(Kernel { entry_point: "accumulate", effort: points, settings, ..commit });
        }
        // A step that has been counted must also be applied, whenever the run stops.
        step.extend([Kernel { entry_point: "conclude", groups: 1, members: GROUP, ..commit }, commit]);
        step
    }

    /// Words in one member's plane.
    fn plane_words(&self) -> usize {
        self.system.grid.points() * self.program.device.precision.words()
    }

    fn write_plane(&self, ensemble: &DeviceEnsemble, plane: usize, members: &[ParabolicMember]) {
        let (device, first) =
            (&self.program.device, self.memo.words() + plane * ensemble.capacity * self.plane_words());
        let values = members
            .iter()
            .flat_map(|member| [&member.values[..], &member.potential, &member.nonlinear][plane]);
        device.write(&ensemble.own[1], first, &device.precision.encode(values.copied()));
    }

    fn advance_batch(
        &self,
        clocks: &mut [Clock],
        members: &mut [ParabolicMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        let (device, words) = (&*self.program.device, members.len() * self.plane_words());
        let mut ensemble = self.spares.take(members.len(), || {
            let (work, planes) = (
                device.storage(8 * self.wave * words),
                device.storage(4 * (self.memo.words() + PLANES.len() * words)),
            );
            DeviceEnsemble::new(
                &self.program,
                members.len(),
                self.memo,
                vec![work, planes, self.spectrum.clone()],
            )
        });
        // The keys of another batch would mean other values.
        device.write(&ensemble.own[1], 0, &vec![0; self.memo.key_words()]);
        let (coefficients, tabulates) = multipliers::coefficients(members, self.least_sharers().is_some());
        let clocked = &mut Members { layout: LAYOUT, clocks, states: &mut [], coefficients: &coefficients };
        (1..=1 + usize::from(self.system.power > 1))
            .for_each(|plane| self.write_plane(&ensemble, plane, members));
        if self.schedule == Schedule::Host {
            while !watch.is_cancelled() && attempts_left(clocked.clocks) > 0 {
                self.step_on_host(&mut ensemble, clocked, members, control, tabulates, watch)?;
            }
        } else {
            self.step_on_device(&mut ensemble, clocked, members, control, tabulates, watch)?;
        }
        self.spares.put_back(ensemble);
        Ok(())
    }

    fn step_on_device(
        &self,
        ensemble: &mut DeviceEnsemble,
        clocked: &mut Members,
        members: &mut [ParabolicMember],
        control: &Control,
        tabulates: bool,
        watch: &Watch,
    ) -> Result<()> {
        let (precision, points) = (self.program.device.precision, self.system.grid.points());
        self.write_plane(ensemble, 0, members);
        let (running, step) = (ensemble.upload(clocked, control), self.step(ensemble.settings, tabulates));
        let mut feed = Feed::new(&self.program.device, &step, attempts_left(clocked.clocks))
            .expecting(attempts_expected(clocked.clocks, control));
        ensemble.run(clocked, watch, |effort, running| feed.next(effort, running))?;
        let fields = ensemble.reader.fetch(
            &[(&ensemble.own[1], self.memo.words()..self.memo.words() + members.len() * self.plane_words())],
            watch.meter(),
        )?;
        for member in running
            .into_iter()
            .map(|member| member as usize)
            .filter(|&member| clocked.clocks[member].steps > 0)
        {
            for (point, value) in members[member].values.iter_mut().enumerate() {
                *value = precision.get(&fields, member * points + point);
            }
        }
        Ok(())
    }

    /// Runs the rows of one step, and combines their real parts here, in f64.
    fn step_on_host(
        &self,
        ensemble: &mut DeviceEnsemble,
        clocked: &mut Members,
        members: &mut [ParabolicMember],
        control: &Control,
        tabulates: bool,
        watch: &Watch,
    ) -> Result<()> {
        let (precision, points) = (self.program.device.precision, self.system.grid.points());
        let mut sums: Vec<(Combination, bool)> =
            members.iter().map(|_| (Combination::new(points), false)).collect();
        let mut running: Vec<usize> = Vec::new();
        self.write_plane(ensemble, 0, members);
        for rows in self.waves() {
            running = ensemble.upload(clocked, control).into_iter().map(|member| member as usize).collect();
            let kernels = self.run_rows(&rows, ensemble.settings, tabulates);
            let mut feed = Feed::new(&self.program.device, &kernels, 1);
            ensemble.pump(running.len(), watch, |_| {}, |effort, running| feed.next(effort, running))?;
            if watch.is_cancelled() {
                return Ok(());
            }
            let near_cut = ensemble.fetch_flag(Flag::NearCut, watch)?;
            let words = 2 * self.wave * members.len() * self.plane_words();
            let ends: &[u32] = &ensemble.reader.fetch(&[(&ensemble.own[0], 0..words)], watch.meter())?;
            for &member in &running {
                sums[member].1 |= near_cut[member] != 0;
                for (lane, row) in self.system.scheme.tableau.rows[rows.clone()].iter().enumerate() {
                    let first = (member * self.wave + lane) * points;
                    sums[member].0.include(row, |point| {
                        let index = 2 * (first + point);
                        Complex64::new(precision.get(ends, index), precision.get(ends, index + 1))
                    });
                }
            }
        }
        for member in running {
            let ((sum, near_cut), clock) = (&mut sums[member], &mut clocked.clocks[member]);
            watch.step(clock, |clock| sum.conclude(&mut members[member].values, clock, *near_cut, control));
        }
        Ok(())
    }
}

impl SplittingEngine for GpuSplitting {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [ParabolicMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        self.program.in_batches(self.batch_size, clocks, members, watch, |clocks, members| {
            self.advance_batch(clocks, members, control, watch)
        })
    }
}
