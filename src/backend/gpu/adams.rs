//! The exponential Adams method on the GPU: its buffers, and the dispatches of a step.

use std::ops::Range;
use std::sync::Arc;

use super::adams_history::Histories;
use super::adams_layout::{Geometry, PlaneLayout, REDUCTION_BYTES};
use super::adams_source::{lanes_of, source};
use super::device::Device;
use super::ensemble::{DeviceEnsemble, Program, Spares, attempts_expected, attempts_left};
use super::fft::{FftPlan, WIDE_GROUP};
use super::field_step::{Feed, Kernel};
use super::memo::Memo;
use super::submission::{Dispatch, Settings};
use super::tableau::TableauBuffers;
use crate::backend::Watch;
use crate::backend::adams::{AdamsEngine, AdamsMember};
use crate::error::{Error, Result};
use crate::method::Method;
use crate::model::Layout;
use crate::model::fields::{Grid, PdeSystem};
use crate::sorting::sort;
use crate::stepping::adams::{CHANNEL_NOTES, SHARED_NOTES};
use crate::stepping::{Clock, Control, Members};

/// Tables hold indices as real numbers, and f32 has whole ones up to here.
const MOST_MODES: usize = 1 << 24;
/// In all the members that run together: far more than fill any device.
const MODES_TOGETHER: usize = 1 << 22;

const CONCLUDE: &str = "conclude_step";

pub(crate) struct GpuAdams {
    program: Program,
    system: Arc<PdeSystem>,
    places: PlaneLayout,
    /// The attempts in one dispatch, if a workgroup takes them whole.
    resident_steps: Option<usize>,
    /// The dispatches of those, or else of one attempt.
    pub(super) passes: Vec<Pass>,
    tables: Vec<u32>,
    twiddles: wgpu::Buffer,
    batch_size: usize,
    spares: Spares,
}

/// An entry point, with its workgroups across one field.
pub(super) struct Pass {
    entry_point: String,
    groups: usize,
    /// The channels, or the lanes of the transforms, that it takes.
    lanes: Range<usize>,
    /// Those in a workgroup.
    members: usize,
}

fn passes(system: &PdeSystem, transform: &FftPlan, geometry: &Geometry) -> Vec<Pass> {
    let pass = |name: &str, groups: usize, lanes: Range<usize>, members: usize| Pass {
        entry_point: name.to_owned(),
        groups,
        lanes,
        members,
    };
    if geometry.resident_steps.is_some() {
        return vec![pass("resident_steps", 1, 0..1, transform.fields)];
    }
    let PdeSystem { equations, spectrum, .. } = system;
    let blocks = spectrum.whole.points() / 2 / transform.block;
    let evaluation = || {
        equations.rounds.iter().enumerate().flat_map(|(index, round)| {
            let [inputs, outputs] = lanes_of(round, system);
            [
                pass("inverse_blocks", blocks, inputs, transform.fields),
                pass(&format!("react_{index}"), transform.block.div_ceil(geometry.columns), 0..1, 1),
                pass("forward_blocks", blocks, outputs, transform.fields),
            ]
        })
    };
    let over_modes = |name: &str| pass(name, spectrum.count.div_ceil(WIDE_GROUP), 0..equations.channels(), 1);
    let all = [over_modes("predict")].into_iter().chain(evaluation());
    let all = all.chain([pass("correct", geometry.summing_groups, 0..1, 1)]).chain(evaluation());
    all.chain([pass(CONCLUDE, 1, 0..1, 1), over_modes("revise")])
        .filter(|pass| !pass.lanes.is_empty())
        .collect()
}

/// For a real field's neighbouring points along its last axis, as the two parts of complex ones.
pub(super) fn paired_transform(whole: &Grid, capacity: usize) -> Option<FftPlan> {
    let mut shape = whole.shape().to_vec();
    let last = shape.last_mut().filter(|last| last.is_multiple_of(2))?;
    *last /= 2;
    FftPlan::new(&Grid::new(&shape).ok()?, capacity)
}

impl GpuAdams {
    pub fn new(device: Arc<Device>, system: Arc<PdeSystem>) -> Result<Self> {
        let (spectrum, real_bytes) = (&system.spectrum, 4 * device.precision.words());
        let capacity =
            (device.limits.max_compute_workgroup_storage_size as usize - REDUCTION_BYTES) / (2 * real_bytes);
        let transform = paired_transform(&spectrum.whole, capacity).ok_or_else(|| {
            Error::Unavailable(format!(
                "on a GPU each size of the grid, less one between walls, must be a product of 2, 3 and 5, and the last \
                 even and over 2 if it is periodic, which {} is not; the cpu back end takes any",
                spectrum.grid
            ))
        })?;
        let geometry = Geometry::new(&system, &transform);
        let (places, room) = (PlaneLayout::new(&system, &geometry), device.binding_bytes() / real_bytes);
        let work = (system.equations.transforms() * spectrum.whole.points()).max(1);
        let fitting = (room.saturating_sub(places.tables) / (places.kept + places.stride)).min(room / work);
        if fitting == 0 || spectrum.count >= MOST_MODES {
            return Err(Error::Unavailable(format!(
                "a {} grid is too large for {}; use the cpu back end",
                spectrum.grid, device.adapter
            )));
        }
        let passes = passes(&system, &transform, &geometry);
        let mut entry_points: Vec<String> = passes
            .iter()
            .map(|pass| pass.entry_point.clone())
            .chain(["compact", "close_round"].map(String::from))
            .collect();
        sort(&mut entry_points);
        entry_points.dedup();
        let notes = SHARED_NOTES + CHANNEL_NOTES.len() * system.equations.channels();
        let layout = Layout { width: 0, notes, coefficients: system.equations.slots.max(1) };
        let pipelines = device.pipelines(
            source(&system, &transform, &geometry, &places, device.dialect(), layout),
            entry_points,
        )?;
        // It has no rows, but every program has those bindings.
        let tableau =
            Arc::new(TableauBuffers::new(&device, &*Method::adams().general_scheme(false)?.tableau)?);
        let twiddles = device.guarded(|| {
            Ok(device.storage_with(&device.precision.encode(transform.spectrum.iter().copied())))
        })?;
        let tables = device.precision.encode(places.table_values(&system));
        let batch_size = fitting.min(MODES_TOGETHER.div_ceil(spectrum.count)).min(device.most_groups());
        let (program, spares) = (Program { device, pipelines, tableau, layout }, Spares::default());
        let resident_steps = geometry.resident_steps;
        Ok(Self { program, system, places, resident_steps, passes, tables, twiddles, batch_size, spares })
    }

    /// Whether a workgroup takes whole steps.
    pub fn is_resident(&self) -> bool {
        self.resident_steps.is_some()
    }

    fn histories(&self) -> Histories<'_> {
        Histories { device: &self.program.device, system: &self.system, places: self.places }
    }

    /// Its passes as they are fed to the device, with so many attempts in each.
    fn fed(&self, settings: Settings, steps: usize) -> Vec<Kernel<'_>> {
        let PdeSystem { equations, spectrum, .. } = &*self.system;
        let kernels = self.passes.iter().map(|Pass { entry_point, groups, lanes, members }| Kernel {
            entry_point,
            groups: *groups,
            rows: lanes.len(),
            members: *members,
            effort: spectrum.count
                * match &**entry_point {
                    // A step that has been counted must also be applied, whenever the run stops.
                    CONCLUDE | "revise" => 0,
                    "resident_steps" => 4 * steps * (equations.channels() + equations.transforms()),
                    "correct" => equations.channels(),
                    name if name.starts_with("react") => equations.transforms(),
                    _ => lanes.len(),
                },
            settings: Settings { first_row: lanes.start as u32, steps: steps as u32, ..settings },
        });
        kernels.collect()
    }

    fn advance_batch(
        &self,
        clocks: &mut [Clock],
        members: &mut [AdamsMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        let (Program { device, layout, .. }, PlaneLayout { tables, kept, stride, .. }) =
            (&self.program, self.places);
        let mut ensemble = self.spares.take(members.len(), || {
            let work =
                self.system.equations.transforms() * self.system.spectrum.whole.points() * members.len();
            let [work, planes] = [work, tables + (kept + stride) * members.len()]
                .map(|reals| device.storage(4 * device.precision.words() * reals));
            device.write(&planes, 0, &self.tables);
            DeviceEnsemble::new(
                &self.program,
                members.len(),
                Memo::default(),
                vec![work, planes, self.twiddles.clone()],
            )
        });
        let running: Vec<usize> = (0..members.len()).filter(|&member| clocks[member].is_running()).collect();
        // Those that have stopped move on to the next shelf too, so that they do not keep the last one alive.
        let on_device: Vec<usize> = (0..members.len())
            .filter(|&member| clocks[member].is_running() || members[member].away.is_some())
            .collect();
        self.histories().put_in(&ensemble, members, &on_device);
        let mut notes: Vec<f64> = members.iter().flat_map(|member| &member.notes).copied().collect();
        let own = members
            .iter()
            .flat_map(|member| member.given.coefficients.iter().chain(&[0.0]).take(layout.coefficients));
        let coefficients: Vec<f64> = own.copied().collect();
        let clocked =
            &mut Members { layout: *layout, clocks, states: &mut notes, coefficients: &coefficients };
        ensemble.upload(clocked, control);
        let steps = self.resident_steps.unwrap_or(1);
        let (kernels, expected) =
            (self.fed(ensemble.settings, steps), attempts_expected(clocked.clocks, control));
        let mut feed = Feed::new(device, &kernels, attempts_left(clocked.clocks).div_ceil(steps))
            .expecting(expected.div_ceil(steps));
        if !self.is_resident() {
            feed = feed.opening_with(Dispatch {
                entry_point: CONCLUDE,
                groups: [1, 1, running.len()],
                settings: ensemble.settings,
            });
        }
        ensemble.run(clocked, watch, |effort, running| feed.next(effort, running))?;
        for member in running {
            members[member].notes.copy_from_slice(&notes[member * layout.notes..][..layout.notes]);
        }
        self.histories().take_out(&ensemble, members, &on_device, watch.meter())?;
        self.spares.put_back(ensemble);
        Ok(())
    }
}

impl AdamsEngine for GpuAdams {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [AdamsMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        self.program.in_batches(self.batch_size, clocks, members, watch, |clocks, members| {
            self.advance_batch(clocks, members, control, watch)
        })
    }

    fn bring_back(&self, members: &mut [AdamsMember]) -> Result<()> {
        let mut batches = members.chunks_mut(self.batch_size);
        self.program.device.guarded(|| batches.try_for_each(|batch| self.histories().bring_back(batch)))
    }

    fn kernels(&self) -> Option<u64> {
        Some(self.program.pipelines.fingerprint)
    }
}
