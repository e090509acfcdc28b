//! The exponential Adams method on the GPU: its buffers, and the dispatches of a step.

use std::sync::Arc;

use super::adams_source::{PlaneLayout, source};
use super::device::Device;
use super::ensemble::{DeviceEnsemble, GROUP, Program, Spares, attempts_left};
use super::fft::{FftPlan, WIDE_GROUP};
use super::field_step::{Feed, Kernel};
use super::submission::Settings;
use super::tableau::TableauBuffers;
use crate::backend::Watch;
use crate::backend::adams::{AdamsEngine, AdamsMember};
use crate::error::{Error, Result};
use crate::method::Method;
use crate::model::Layout;
use crate::model::fields::{Grid, PdeSystem};
use crate::stepping::adams::{CHANNEL_NOTES, SHARED_NOTES};
use crate::stepping::{Clock, Control, Members};

/// Tables hold indices as real numbers, and f32 has whole ones up to here.
const MOST_MODES: usize = 1 << 24;
/// In all the members that run together: far more than fill any device.
const MODES_TOGETHER: usize = 1 << 22;

pub(crate) struct GpuAdams {
    program: Program,
    system: Arc<PdeSystem>,
    places: PlaneLayout,
    /// Each entry point of an attempt, with its workgroups and its rows for one member, and the members in a
    /// workgroup. The last is its first lane of the transforms.
    attempt: Vec<(String, [usize; 4])>,
    tables: Vec<u32>,
    twiddles: wgpu::Buffer,
    batch_size: usize,
    spares: Spares,
}

/// The dispatches that evaluate N.
fn evaluation(system: &PdeSystem, transform: &FftPlan) -> Vec<(String, [usize; 4])> {
    let (pairs, mut passes) = (system.spectrum.whole.points() / 2, Vec::new());
    let (blocks, inputs) = (pairs / transform.block, system.equations.inputs.len());
    let global = |direction: &'static str, rows: usize, first: usize| {
        let passes = transform.global.iter().enumerate();
        passes.map(move |(index, pass)| {
            (format!("{direction}_{index}"), [(pairs / pass.radix).div_ceil(WIDE_GROUP), rows, 1, first])
        })
    };
    for (index, round) in system.equations.rounds.iter().enumerate() {
        passes.push((
            "inverse_blocks".to_owned(),
            [blocks, round.inputs.len(), transform.fields, round.inputs.start],
        ));
        passes.extend(global("inverse", round.inputs.len(), round.inputs.start).rev());
        passes.push((format!("react_{index}"), [(2 * pairs).div_ceil(WIDE_GROUP), 1, 1, 0]));
        passes.extend(global("forward", round.outputs.len(), inputs + round.outputs.start));
        passes.push((
            "forward_blocks".to_owned(),
            [blocks, round.outputs.len(), transform.fields, inputs + round.outputs.start],
        ));
    }
    passes.retain(|(_, [_, rows, ..])| *rows > 0);
    passes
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
        let capacity = device.limits.max_compute_workgroup_storage_size as usize / (2 * real_bytes);
        let transform = paired_transform(&spectrum.whole, capacity).ok_or_else(|| {
            Error::Unavailable(format!(
                "on a GPU each size of the grid, less one between walls, must be a product of 2, 3 and 5, and the last \
                 even and over 2 if it is periodic, which {} is not; the cpu back end takes any",
                spectrum.grid
            ))
        })?;
        let (places, room) = (PlaneLayout::new(&system), device.binding_bytes() / real_bytes);
        let work = (system.equations.transforms() * spectrum.whole.points()).max(1);
        let fitting = (room.saturating_sub(places.tables) / places.stride).min(room / work);
        if fitting == 0 || spectrum.count >= MOST_MODES {
            return Err(Error::Unavailable(format!(
                "a {} grid is too large for {}; use the cpu back end",
                spectrum.grid, device.adapter
            )));
        }
        let over_modes =
            |name: &str, groups: usize| vec![(name.to_owned(), [groups, system.equations.channels(), 1, 0])];
        let (over_members, groups) =
            (|name: &str| vec![(name.to_owned(), [1, 1, GROUP, 0])], spectrum.count.div_ceil(WIDE_GROUP));
        let attempt = [
            over_members("plan"),
            over_modes("predict", groups),
            evaluation(&system, &transform),
            over_modes("take_rates", groups),
            over_modes("correct", places.summing_groups),
            evaluation(&system, &transform),
            over_members("judge"),
            over_modes("revise", groups),
            over_members("conclude"),
        ]
        .concat();
        let mut entry_points: Vec<String> = attempt
            .iter()
            .map(|pass| pass.0.clone())
            .chain(["compact", "close_round"].map(String::from))
            .collect();
        entry_points.sort_unstable();
        entry_points.dedup();
        let notes = SHARED_NOTES + CHANNEL_NOTES.len() * system.equations.channels();
        let layout = Layout { width: 0, notes, coefficients: system.equations.slots.max(1) };
        let pipelines =
            device.pipelines(source(&system, &transform, &places, device.dialect(), layout), entry_points)?;
        // It has no rows, but every program has those bindings.
        let tableau =
            Arc::new(TableauBuffers::new(&device, &*Method::adams().general_scheme(false)?.tableau)?);
        let twiddles = device.guarded(|| {
            Ok(device.storage_with(&device.precision.encode(transform.spectrum.iter().copied())))
        })?;
        let tables = device.precision.encode(places.table_values(&system));
        let batch_size = fitting.min(MODES_TOGETHER.div_ceil(spectrum.count)).min(device.most_groups());
        let (program, spares) = (Program { device, pipelines, tableau, layout }, Spares::default());
        Ok(Self { program, system, places, attempt, tables, twiddles, batch_size, spares })
    }

    fn kernels(&self, settings: Settings) -> Vec<Kernel<'_>> {
        let kernels = self.attempt.iter().map(|(name, [groups, rows, members, first])| Kernel {
            entry_point: name,
            groups: *groups,
            rows: *rows,
            members: *members,
            // A step that has been applied must also be counted, whenever the run stops.
            effort: if ["revise", "conclude"].contains(&&**name) {
                0
            } else {
                rows * self.system.spectrum.count
            },
            settings: Settings { first_row: *first as u32, ..settings },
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
        let (Program { device, layout, .. }, PlaneLayout { tables, stride, fixed_fields, .. }) =
            (&self.program, self.places);
        let (precision, words) = (device.precision, device.precision.words());
        let mut ensemble = self.spares.take(members.len(), || {
            let work =
                self.system.equations.transforms() * self.system.spectrum.whole.points() * members.len();
            let (work, planes) = (
                device.storage(4 * words * work),
                device.storage(4 * words * (tables + stride * members.len())),
            );
            device.write(&planes, 0, &self.tables);
            DeviceEnsemble::new(&self.program, members.len(), vec![work, planes, self.twiddles.clone()])
        });
        let running: Vec<usize> = (0..members.len()).filter(|&member| clocks[member].is_running()).collect();
        let first = |member: usize| words * (tables + stride * member);
        for &member in &running {
            let AdamsMember { history, given, .. } = &members[member];
            let fixed = precision.encode(given.fixed_fields.iter().flat_map(|field| field.iter().copied()));
            device.write(
                &ensemble.own[1],
                first(member),
                &precision.encode(bytemuck::cast_slice(history).iter().copied()),
            );
            device.write(&ensemble.own[1], first(member) + words * fixed_fields, &fixed);
        }
        let mut notes: Vec<f64> = members.iter().flat_map(|member| &member.notes).copied().collect();
        let own = members
            .iter()
            .flat_map(|member| member.given.coefficients.iter().chain(&[0.0]).take(layout.coefficients));
        let coefficients: Vec<f64> = own.copied().collect();
        let clocked =
            &mut Members { layout: *layout, clocks, states: &mut notes, coefficients: &coefficients };
        ensemble.upload(clocked, control);
        let kernels = self.kernels(ensemble.settings);
        let mut feed = Feed::new(device, &kernels, attempts_left(clocked.clocks));
        ensemble.run(clocked, watch, |effort, running| feed.next(effort, running))?;
        let length = self.places.history;
        let parts: Vec<_> = running
            .iter()
            .map(|&member| (&ensemble.own[1], first(member)..first(member) + words * length))
            .collect();
        let histories = ensemble.reader.fetch(&parts, watch.meter())?;
        for (slot, &member) in running.iter().enumerate() {
            members[member].notes.copy_from_slice(&notes[member * layout.notes..][..layout.notes]);
            for (index, value) in
                bytemuck::cast_slice_mut(&mut members[member].history).iter_mut().enumerate()
            {
                *value = precision.get(&histories, slot * length + index);
            }
        }
        drop(histories);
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
}
