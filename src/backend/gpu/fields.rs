//! Fields on the GPU, under the `rows` and `host` schedules.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use super::device::{Device, Pipelines};
use super::ensemble::{
    DeviceEnsemble, Dispatch, GROUP, LOOP_BUDGET, MOST_DISPATCHES, Settings, TableauBuffers, attempts_left,
};
use super::fft::{FftPlan, WIDE_GROUP};
use super::shader::{Shader, wgsl};
use crate::backend::fields::{Combination, FieldEngine, FieldSystem};
use crate::backend::{Precision, Schedule, Watch};
use crate::error::{Error, Result};
use crate::problem::FieldMember;
use crate::stepping::{Clock, Control, Layout, Members};

const PLANES: [&str; 5] = ["FIELD", "POTENTIAL", "NONLINEAR", "MEAN", "ERROR"];
/// A field's values lie in planes of their own, which leaves its diffusion.
const LAYOUT: Layout = Layout { width: 0, coefficients: 1 };
const MOST_GROUPS: usize = 65_535;
/// Points times stages in one dispatch: under a quarter of a second on the slowest adapters.
const DISPATCH_BUDGET: usize = 1 << 21;

pub(crate) struct GpuFields {
    device: Arc<Device>,
    system: FieldSystem,
    schedule: Schedule,
    transform: FftPlan,
    /// Whether a workgroup carries a whole row.
    resident: bool,
    /// The entry points of one stage otherwise, with their workgroups for one row of one member.
    stage: Vec<(String, usize)>,
    /// Rows that run together, and members.
    wave: usize,
    batch_size: usize,
    pipelines: Arc<Pipelines>,
    tableau: TableauBuffers,
    spectrum: wgpu::Buffer,
}

pub(super) fn source(
    transform: &FftPlan,
    power: u32,
    precision: Precision,
    uniform_bytes: Option<usize>,
) -> String {
    let mut shader = Shader::ensemble(precision, true, LAYOUT, uniform_bytes);
    for (index, name) in PLANES.iter().enumerate() {
        shader.count(name, index);
    }
    transform.write(shader.count("POWER", power as usize));
    shader.add(wgsl!("fields/flows")).add(wgsl!("fields/rows")).add(wgsl!("fields/conclude"));
    shader.text
}

impl GpuFields {
    /// `schedule` is `Rows` or `Host`.
    pub fn new(device: Arc<Device>, system: FieldSystem, schedule: Schedule) -> Result<Self> {
        let (grid, tableau) = (&system.grid, &system.scheme.tableau);
        let (points, real_bytes) = (grid.points(), 4 * device.precision.words());
        let capacity = device.limits.max_compute_workgroup_storage_size as usize / (2 * real_bytes);
        let transform = FftPlan::new(grid, capacity).ok_or_else(|| {
            Error::Unavailable(format!("on a GPU each size of the grid must be a product of 2, 3 and 5, which {grid} is not; the cpu back end takes any"))
        })?;
        let fitting = device.binding_bytes() / (points * real_bytes);
        if fitting < PLANES.len() || points / transform.block.min(WIDE_GROUP) > MOST_GROUPS {
            return Err(Error::Unavailable(format!(
                "a {grid} grid is too large for {}; use the cpu back end",
                device.adapter
            )));
        }
        let resident = transform.global.is_empty()
            && (tableau.longest_row() + 2) * transform.iterations(system.power) < LOOP_BUDGET;
        let global = |direction: &'static str| {
            let passes = transform.global.iter().enumerate();
            passes.map(move |(index, pass)| {
                (format!("{direction}_{index}"), (points / pass.radix).div_ceil(WIDE_GROUP))
            })
        };
        let stage: Vec<(String, usize)> = (global("forward")
            .chain([("diffuse".to_owned(), points / transform.block)]))
        .chain(global("inverse").rev())
        .chain([("close".to_owned(), points.div_ceil(WIDE_GROUP))])
        .collect();

        let mut entry_points: Vec<&str> =
            vec!["compact", "close_round", if resident { "resident" } else { "open" }];
        if !resident {
            entry_points.extend(stage.iter().map(|(name, _)| name.as_str()));
        }
        if schedule != Schedule::Host {
            entry_points.extend(["accumulate", "conclude", "commit"]);
        }
        let entry_points = entry_points.into_iter().map(str::to_owned).collect();
        let pipelines = device.pipelines(
            source(
                &transform,
                system.power,
                device.precision,
                TableauBuffers::uniform_bytes(&device, tableau),
            ),
            entry_points,
        )?;

        let row_work = points
            * if resident { tableau.longest_row() } else { 1 }
            * if device.precision == Precision::F32x2 { 8 } else { 1 };
        let rows_at_once = (fitting / 2)
            .min(DISPATCH_BUDGET * if device.adapter.software { 1 } else { 8 } / row_work)
            .max(1);
        let wave = tableau.rows.len().min(rows_at_once);
        let batch_size = (rows_at_once / wave).min(fitting / PLANES.len()).min(MOST_GROUPS);
        let spectrum = device.guarded(|| {
            Ok(device.storage_with(&device.precision.encode(transform.spectrum.iter().copied())))
        })?;
        let tableau = TableauBuffers::new(&device, tableau)?;
        Ok(Self {
            device,
            system,
            schedule,
            transform,
            resident,
            stage,
            wave,
            batch_size,
            pipelines,
            tableau,
            spectrum,
        })
    }

    fn waves(&self) -> impl Iterator<Item = Range<usize>> {
        let rows = self.system.scheme.tableau.rows.len();
        (0..rows).step_by(self.wave).map(move |first| first..rows.min(first + self.wave))
    }

    /// The dispatches that take these rows of one member from their start to their end.
    fn run_rows(&self, rows: &Range<usize>, settings: Settings) -> Vec<Dispatch<'_>> {
        let settings = Settings { first_row: rows.start as u32, ..settings };
        let dispatch = |entry_point, groups: usize, stage: usize| Dispatch {
            entry_point,
            groups: [groups, rows.len(), 1],
            settings: Settings { stage: stage as u32, ..settings },
        };
        if self.resident {
            return vec![dispatch("resident", self.system.grid.points() / self.transform.block, 0)];
        }
        let stages = (0..self.system.scheme.tableau.longest_row())
            .flat_map(|stage| self.stage.iter().map(move |(name, groups)| (name.as_str(), *groups, stage)));
        let opening = ("open", self.system.grid.points().div_ceil(WIDE_GROUP), 0);
        [opening]
            .into_iter()
            .chain(stages)
            .map(|(name, groups, stage)| dispatch(name, groups, stage))
            .collect()
    }

    /// The dispatches of one step of one member.
    fn step(&self, settings: Settings) -> Vec<Dispatch<'_>> {
        let groups = [self.system.grid.points().div_ceil(WIDE_GROUP), 1, 1];
        let mut step: Vec<Dispatch> = Vec::new();
        for rows in self.waves() {
            step.extend(self.run_rows(&rows, settings));
            let steps = (rows.end == self.system.scheme.tableau.rows.len()).into();
            step.push(Dispatch {
                entry_point: "accumulate",
                groups,
                settings: Settings {
                    first_row: rows.start as u32,
                    stage: rows.len() as u32,
                    steps,
                    ..settings
                },
            });
        }
        step.extend(["conclude", "commit"].map(|entry_point| Dispatch { entry_point, groups, settings }));
        step
    }

    fn advance_batch(
        &self,
        clocks: &mut [Clock],
        members: &mut [FieldMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        let (device, precision, points) = (&*self.device, self.device.precision, self.system.grid.points());
        let plane_words = members.len() * points * precision.words();
        let (work, planes) =
            (device.storage(8 * self.wave * plane_words), device.storage(4 * PLANES.len() * plane_words));
        let ensemble = DeviceEnsemble::new(
            device,
            &self.pipelines,
            &self.tableau,
            members.len(),
            LAYOUT,
            control,
            &[&work, &planes, &self.spectrum],
        );
        let settings = Settings { rows: self.wave as u32, ..ensemble.settings };
        let diffusions: Vec<f64> = members.iter().map(|member| member.diffusion).collect();
        let terms = members
            .iter()
            .map(|member| &*member.potential)
            .chain(members.iter().map(|member| &*member.nonlinear));
        let all = members.iter().map(|member| &member.values[..]).chain(terms);
        device.write(&planes, &precision.encode(all.flatten().copied()));
        let clocked = &mut Members { layout: LAYOUT, clocks, states: &mut [], coefficients: &diffusions };

        if self.schedule == Schedule::Host {
            while !watch.is_cancelled() && attempts_left(clocked.clocks) > 0 {
                device.write(
                    &planes,
                    &precision.encode(members.iter().flat_map(|member| &member.values).copied()),
                );
                self.step_on_host(&ensemble, &work, clocked, members, control, watch)?;
            }
            return Ok(());
        }
        let running = ensemble.upload(clocked);
        let step = self.step(settings);
        let mut queue =
            step.iter().cycle().take(attempts_left(clocked.clocks).saturating_mul(step.len())).peekable();
        ensemble.run(clocked, MOST_DISPATCHES - 1, watch, |effort, running| {
            let mut dispatches: Vec<&Dispatch> = queue.by_ref().take(effort).collect();
            // A step that has been counted must also be applied, whenever the run stops.
            dispatches.extend(queue.next_if(|next| next.entry_point == "commit"));
            dispatches.into_iter().map(|dispatch| for_members(dispatch, running)).collect()
        })?;
        let fields = device.fetch(&planes, plane_words).wait()?;
        for member in running.into_iter().filter(|&member| clocked.clocks[member].steps > 0) {
            for (point, value) in members[member].values.iter_mut().enumerate() {
                *value = precision.get(&fields, member * points + point);
            }
        }
        Ok(())
    }

    /// Runs the rows of one step, and combines their real parts here, in f64.
    fn step_on_host(
        &self,
        ensemble: &DeviceEnsemble,
        work: &wgpu::Buffer,
        clocked: &mut Members,
        members: &mut [FieldMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        let (precision, points) = (self.device.precision, self.system.grid.points());
        let mut sums: Vec<(Combination, bool)> =
            members.iter().map(|_| (Combination::new(points), false)).collect();
        let mut running: Vec<usize> = Vec::new();
        for rows in self.waves() {
            running = ensemble.upload(clocked);
            let dispatches = self.run_rows(&rows, Settings { rows: self.wave as u32, ..ensemble.settings });
            let mut queue = dispatches.iter().take_while(|_| !watch.is_cancelled());
            ensemble.pump(
                running.len(),
                MOST_DISPATCHES,
                |_| {},
                |effort, running| {
                    queue.by_ref().take(effort).map(|dispatch| for_members(dispatch, running)).collect()
                },
            )?;
            if watch.is_cancelled() {
                return Ok(());
            }
            let ends =
                self.device.fetch(work, 2 * self.wave * members.len() * points * precision.words()).wait()?;
            let near_cut = ensemble.near_cut()?;
            for &member in &running {
                sums[member].1 |= near_cut[member];
                for (lane, row) in self.system.scheme.tableau.rows[rows.clone()].iter().enumerate() {
                    let first = (member * self.wave + lane) * points;
                    sums[member].0.include(row, |point| {
                        let index = 2 * (first + point);
                        Complex64::new(precision.get(&ends, index), precision.get(&ends, index + 1))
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

/// Widens a dispatch for one member to many.
fn for_members<'a>(dispatch: &Dispatch<'a>, members: usize) -> Dispatch<'a> {
    let [x, y, _] = dispatch.groups;
    let groups =
        if dispatch.entry_point == "conclude" { [members.div_ceil(GROUP), 1, 1] } else { [x, y, members] };
    Dispatch { groups, ..*dispatch }
}

impl FieldEngine for GpuFields {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [FieldMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        for (clocks, members) in clocks.chunks_mut(self.batch_size).zip(members.chunks_mut(self.batch_size)) {
            if !watch.is_cancelled() && attempts_left(clocks) > 0 {
                self.device.guarded(|| self.advance_batch(clocks, members, control, watch))?;
            }
        }
        Ok(())
    }
}
