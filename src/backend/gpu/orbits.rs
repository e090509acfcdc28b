//! Orbits on the GPU, under the three schedules.

use std::array::from_fn;
use std::sync::Arc;

use num_complex::Complex64;

use super::device::{Device, Program};
use super::ensemble::{
    Dispatch, Ensemble, GROUP, Job, LOOP_BUDGET, MOST_DISPATCHES, MOST_MEMBERS, TableauBuffers, attempts_left,
};
use super::shader::{Shader, wgsl};
use super::tape;
use crate::backend::control::Control;
use crate::backend::walker::{Increment, MOTION_FIELDS, State, Walker};
use crate::backend::{OrbitEngine, OrbitSystem, Precision, Schedule, Watch};
use crate::error::Result;

/// Kepler stages in one step of one tile: under a quarter of a second on the slowest adapters.
const STEP_BUDGET: usize = 1 << 25;

pub(crate) struct GpuOrbits {
    device: Arc<Device>,
    system: OrbitSystem,
    schedule: Schedule,
    program: Arc<Program>,
    tableau: TableauBuffers,
    /// The most steps in one fused dispatch.
    fused_steps: usize,
}

pub(super) fn source(system: &OrbitSystem, precision: Precision, uniform_bytes: Option<usize>) -> String {
    let tableau = &system.scheme.tableau;
    let mut shader = Shader::ensemble(precision, !tableau.is_real(), uniform_bytes);
    shader.count("DIMENSIONS", system.dimensions);
    shader.flag("RESCALES", system.potential.is_none() && precision != Precision::F64);
    shader
        .flag("OPENS_WITH_KICK", tableau.opens_with_kick())
        .flag("CLOSES_WITH_KICK", tableau.closes_with_kick());
    match &system.potential {
        None => shader.add(wgsl!("orbits/kepler")),
        Some(potential) => shader.add(&tape::force(&potential.force, potential.coefficient_count())),
    };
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
        let program = device.program(
            source(&system, device.precision, TableauBuffers::uniform_bytes(&device, &system.scheme.tableau)),
            entry_points.collect(),
        )?;
        let rows = &system.scheme.tableau;
        let fused_steps = (LOOP_BUDGET / (rows.drift_count() + 4 * rows.rows.len() + 4)).max(1);
        Ok(Self {
            tableau: TableauBuffers::new(&device, rows)?,
            device,
            system,
            schedule,
            program,
            fused_steps,
        })
    }

    /// Real numbers in the rows' shares of one member's step.
    fn share_count(&self) -> usize {
        let rows = if self.schedule == Schedule::Fused { 0 } else { self.system.scheme.tableau.rows.len() };
        rows * 4 * self.system.dimensions
    }

    /// As many members as fit one binding and one dispatch, and step well within a watchdog's patience.
    fn tile_size(&self) -> usize {
        let precision = self.device.precision;
        let reals = self.share_count().max(MOTION_FIELDS + self.system.coefficient_count());
        let force = self.system.potential.as_ref().map_or(1, |potential| tape::cost(&potential.force));
        let work = self.system.scheme.kicks * force * if precision == Precision::F32x2 { 8 } else { 1 };
        (self.device.binding_bytes() / (4 * precision.words() * reals) / GROUP * GROUP)
            .min(STEP_BUDGET / work)
            .clamp(1, MOST_MEMBERS)
    }

    fn advance_tile(
        &self,
        walkers: &mut [Walker],
        coefficients: &[f64],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        let (device, members, rows) = (&*self.device, walkers.len(), self.system.scheme.tableau.rows.len());
        let share_words = self.share_count() * members.next_multiple_of(GROUP) * device.precision.words();
        let shares = device.storage(4 * share_words);
        let ensemble = Ensemble::new(
            device,
            &self.program,
            &self.tableau,
            members,
            self.system.coefficient_count(),
            control,
            &[&shares],
        );
        let probed = self.system.scheme.tableau.rows.iter().rposition(|row| row.probe != Complex64::ZERO);
        let job =
            Job { rows: rows as u32, probed_rows: probed.map_or(0, |last| last as u32 + 1), ..ensemble.job };
        let dispatch = |entry_point: &'static str, running: usize, rows: usize, steps: usize| Dispatch {
            entry_point,
            groups: [running.div_ceil(GROUP), rows, 1],
            job: Job { steps: steps as u32, ..job },
        };
        if self.schedule == Schedule::Host {
            while !watch.is_cancelled() && attempts_left(walkers) > 0 {
                let running = ensemble.upload(walkers, coefficients);
                let mut once = vec![dispatch("row", running.len(), rows, 1)];
                ensemble.pump(running.len(), 1, |_| {}, |_, _| std::mem::take(&mut once))?;
                let shares = device.fetch(&shares, share_words);
                let (near_cut, shares) = (ensemble.near_cut()?, shares.wait()?);
                for (slot, member) in running.into_iter().enumerate() {
                    let walker = &mut walkers[member];
                    let sum = self.combine(&shares, slot, walker.next_step(control).0, near_cut[member]);
                    watch.step(walker, |walker| walker.conclude(&sum, control));
                }
            }
            return Ok(());
        }
        ensemble.upload(walkers, coefficients);
        let (mut left, fused) = (attempts_left(walkers), self.schedule == Schedule::Fused);
        let most_steps = if fused { self.fused_steps } else { MOST_DISPATCHES / 2 };
        ensemble.run(walkers, most_steps, watch, |effort, running| {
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
    fn combine(&self, shares: &[u32], slot: usize, step: f64, near_cut: bool) -> Increment<f64> {
        let (dimensions, rows) = (self.system.dimensions, self.system.scheme.tableau.rows.len());
        let over_rows = |quantity: usize| {
            (0..rows).map(move |row| {
                self.device.precision.get(
                    shares,
                    ((slot / GROUP * rows + row) * 4 * dimensions + quantity) * GROUP + slot % GROUP,
                )
            })
        };
        let point = |part: usize, unit: f64| {
            from_fn(|axis| {
                if axis < dimensions { over_rows(part * dimensions + axis).sum::<f64>() / unit } else { 0.0 }
            })
        };
        Increment {
            q: point(0, 1.0),
            v: point(1, step),
            q_error: point(2, 1.0),
            v_error: point(3, step),
            margin: if near_cut { 0.0 } else { 1.0 },
        }
    }
}

impl OrbitEngine for GpuOrbits {
    fn advance(
        &self,
        walkers: &mut [Walker],
        coefficients: &[f64],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        let size = self.tile_size();
        for (walkers, coefficients) in
            walkers.chunks_mut(size).zip(coefficients.chunks(size * self.system.coefficient_count()))
        {
            if !watch.is_cancelled() && walkers.iter().any(|walker| walker.state == State::Running) {
                self.device.guarded(|| self.advance_tile(walkers, coefficients, control, watch))?;
            }
        }
        Ok(())
    }
}
