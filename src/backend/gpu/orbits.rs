//! Orbits on the GPU, under the three schedules.

use std::sync::Arc;

use num_complex::Complex64;

use super::device::{Device, Pipelines};
use super::ensemble::{
    DeviceEnsemble, Dispatch, GROUP, LOOP_BUDGET, MOST_DISPATCHES, MOST_MEMBERS, Settings, TableauBuffers,
    attempts_left, real_count,
};
use super::shader::{Shader, wgsl};
use super::tape;
use crate::backend::{Force, Increment, OrbitEngine, OrbitSystem, Precision, Schedule, Watch};
use crate::error::Result;
use crate::stepping::{Control, Members};

/// Kepler stages in one step of one batch: under a quarter of a second on the slowest adapters.
const STEP_BUDGET: usize = 1 << 25;

pub(crate) struct GpuOrbits {
    device: Arc<Device>,
    system: OrbitSystem,
    schedule: Schedule,
    pipelines: Arc<Pipelines>,
    tableau: TableauBuffers,
    /// The most steps in one fused dispatch.
    fused_steps: usize,
}

pub(super) fn source(system: &OrbitSystem, precision: Precision, uniform_bytes: Option<usize>) -> String {
    let tableau = &system.scheme.tableau;
    let mut shader = Shader::ensemble(precision, !tableau.is_real(), system.layout(), uniform_bytes);
    shader.count("DIMENSIONS", system.dimensions);
    shader
        .flag("OPENS_WITH_KICK", tableau.opens_with_kick())
        .flag("CLOSES_WITH_KICK", tableau.closes_with_kick());
    match &system.force {
        Force::Kepler => shader.flag("RESCALES", precision != Precision::F64).add(wgsl!("orbits/kepler")),
        Force::Tape(tape) => shader.flag("RESCALES", false).add(&tape::force(tape)),
    };
    tape::add_events(&mut shader, &system.events);
    shader
        .add(wgsl!("orbits/vector"))
        .add(wgsl!("orbits/row"))
        .add(wgsl!("orbits/conclude"))
        .add(wgsl!("orbits/schedules"));
    shader.text
}

impl GpuOrbits {
    /// `schedule` must not be `Auto`.
    pub fn new(device: Arc<Device>, system: OrbitSystem, schedule: Schedule) -> Result<Self> {
        let own: &[&str] = match schedule {
            Schedule::Host => &["row"],
            Schedule::Rows => &["row", "combine"],
            Schedule::Fused | Schedule::Auto => &["fused"],
        };
        let entry_points = own.iter().chain(&["compact", "close_round"]).map(|&name| name.to_owned());
        let pipelines = device.pipelines(
            source(&system, device.precision, TableauBuffers::uniform_bytes(&device, &system.scheme.tableau)),
            entry_points.collect(),
        )?;
        let rows = &system.scheme.tableau;
        let fused_steps =
            (LOOP_BUDGET / (rows.drift_count() + 4 * rows.rows.len() + system.events.kinds.len() + 6)).max(1);
        Ok(Self {
            tableau: TableauBuffers::new(&device, rows)?,
            device,
            system,
            schedule,
            pipelines,
            fused_steps,
        })
    }

    /// Real numbers in the rows' shares of one member's step.
    fn share_count(&self) -> usize {
        let rows = if self.schedule == Schedule::Fused { 0 } else { self.system.scheme.tableau.rows.len() };
        rows * 4 * self.system.dimensions
    }

    /// As many members as fit one binding and one dispatch, and step well within a watchdog's patience.
    fn batch_size(&self) -> usize {
        let precision = self.device.precision;
        let reals = self.share_count().max(real_count(self.system.layout()));
        let force = if let Force::Tape(tape) = &self.system.force { tape::cost(tape) } else { 1 };
        let work = self.system.scheme.kicks * force * if precision == Precision::F32x2 { 8 } else { 1 };
        (self.device.binding_bytes() / (4 * precision.words() * reals) / GROUP * GROUP)
            .min(STEP_BUDGET / work)
            .clamp(1, MOST_MEMBERS)
    }

    fn advance_batch(&self, members: &mut Members, control: &Control, watch: &Watch) -> Result<()> {
        let (device, count, rows) =
            (&*self.device, members.clocks.len(), self.system.scheme.tableau.rows.len());
        let share_words = self.share_count() * count.next_multiple_of(GROUP) * device.precision.words();
        let shares = device.storage(4 * share_words);
        let ensemble = DeviceEnsemble::new(
            device,
            &self.pipelines,
            &self.tableau,
            count,
            members.layout,
            control,
            &[&shares],
        );
        let estimating =
            self.system.scheme.tableau.rows.iter().rposition(|row| row.error_weight != Complex64::ZERO);
        let settings = Settings {
            rows: rows as u32,
            estimating_rows: estimating.map_or(0, |last| last as u32 + 1),
            ..ensemble.settings
        };
        let dispatch = |entry_point: &'static str, running: usize, rows: usize, steps: usize| Dispatch {
            entry_point,
            groups: [running.div_ceil(GROUP), rows, 1],
            settings: Settings { steps: steps as u32, ..settings },
        };
        if self.schedule == Schedule::Host {
            while !watch.is_cancelled() && attempts_left(members.clocks) > 0 {
                let running = ensemble.upload(members);
                let mut once = vec![dispatch("row", running.len(), rows, 1)];
                ensemble.pump(running.len(), 1, |_| {}, |_, _| std::mem::take(&mut once))?;
                let shares = device.fetch(&shares, share_words);
                let (near_cut, shares) = (ensemble.near_cut()?, shares.wait()?);
                for (slot, member) in running.into_iter().enumerate() {
                    let sum = self.combine(
                        &shares,
                        slot,
                        members.clocks[member].next_step(control).0,
                        near_cut[member],
                    );
                    watch.step_member(&mut members.get(member), |member| {
                        self.system.conclude(member, &sum, control)
                    });
                }
            }
            return Ok(());
        }
        ensemble.upload(members);
        let (mut left, fused) = (attempts_left(members.clocks), self.schedule == Schedule::Fused);
        let most_steps = if fused { self.fused_steps } else { MOST_DISPATCHES / 2 };
        ensemble.run(members, most_steps, watch, |effort, running| {
            let steps = effort.min(left);
            left -= steps;
            match fused && steps > 0 {
                true => vec![dispatch("fused", running, 1, steps)],
                false => {
                    [dispatch("row", running, rows, 1), dispatch("combine", running, 1, 1)].repeat(steps)
                }
            }
        })
    }

    /// The host's part of its schedule: sums the real parts of one member's rows, in f64.
    fn combine(&self, shares: &[u32], slot: usize, step: f64, near_cut: bool) -> Increment {
        let (dimensions, rows) = (self.system.dimensions, self.system.scheme.tableau.rows.len());
        let over_rows = |quantity: usize| {
            (0..rows).map(move |row| {
                self.device.precision.get(
                    shares,
                    ((slot / GROUP * rows + row) * 4 * dimensions + quantity) * GROUP + slot % GROUP,
                )
            })
        };
        // The device has h·v in place of v.
        let total =
            |quantity: usize| over_rows(quantity).sum::<f64>() / [1.0, step][quantity / dimensions % 2];
        let [change, error] =
            [0, 2 * dimensions].map(|first| (first..first + 2 * dimensions).map(total).collect());
        Increment { change, error, near_cut }
    }
}

impl OrbitEngine for GpuOrbits {
    fn advance(&self, members: &mut Members, control: &Control, watch: &Watch) -> Result<()> {
        for mut batch in members.chunks(self.batch_size()) {
            if !watch.is_cancelled() && batch.clocks.iter().any(|clock| clock.is_running()) {
                self.device.guarded(|| self.advance_batch(&mut batch, control, watch))?;
            }
        }
        Ok(())
    }
}
