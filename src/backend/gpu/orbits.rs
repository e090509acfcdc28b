//! The orbit shader, and what is submitted to it under each of the three schedules.

use std::sync::Arc;

use super::columns::real_count;
use super::components::expand;
use super::device::{Device, Dialect};
use super::ensemble::{DeviceEnsemble, GROUP, MOST_MEMBERS, Program, Spares};
use super::memo::Memo;
use super::shader::{Shader, wgsl};
use super::submission::{Dispatch, LOOP_BUDGET, MOST_DISPATCHES, Settings, Submission};
use super::tableau::{TableauBuffers, TableauNumbers};
use super::{events, perturbers, tape};
use crate::backend::{Precision, Schedule};
use crate::buffers::Buffers;
use crate::error::{Error, Result};
use crate::method::{OrbitScheme, Scheme};
use crate::model::orbits::{Force, OrbitSystem};
use crate::stepping::{DETOUR_STEPS, least_detour};

/// Kepler stages that take under a quarter of a second on the slowest adapters. A dispatch has more only
/// once the device has shown that it is faster.
const SAFE_STAGES: usize = 1 << 25;
/// The most shares in one dispatch: several times what fills any device.
const MOST_SHARES: usize = 1 << 19;

pub(crate) struct GpuOrbits {
    program: Program,
    pub(super) system: OrbitSystem,
    pub(super) schedule: Schedule,
    ephemeris: Option<wgpu::Buffer>,
    nodes: usize,
    pub(super) spares: Spares,
    host_buffers: Buffers,
}

/// A stretch of stepping between two visits to the host.
#[derive(Clone, Copy)]
pub(super) struct Leg {
    /// The entry point that first sets members going.
    pub opening: Option<&'static str>,
    /// The most that any member makes.
    pub attempts: usize,
    /// The snapshots to take on the way, and about the steps between two of them.
    pub snapshots: usize,
    pub lap: usize,
}

impl Leg {
    pub fn plain(attempts: usize) -> Self {
        Self { opening: None, attempts, snapshots: 0, lap: usize::MAX }
    }
}

pub(super) fn source(system: &OrbitSystem, dialect: Dialect, uniform_bytes: Option<usize>) -> String {
    let precision = dialect.precision;
    let mut shader = Shader::ensemble(dialect, !system.scheme.is_real(), system.layout(), uniform_bytes);
    shader.count("DIMENSIONS", system.dimensions).count("DETOUR_STEPS", DETOUR_STEPS as usize);
    shader.real("SURE_DETOUR", 4.0 * least_detour(precision.epsilon()));
    shader.flag("HAS_SURCHARGE", matches!(system.scheme, OrbitScheme::Stages(_)));
    shader.flag("RESCALES", matches!(system.force, Force::Kepler) && precision != Precision::F64);
    match &system.force {
        Force::Kepler => shader.add(wgsl!("orbits/kepler")),
        Force::Tape(tape) => shader.add(&tape::force(tape, system.dimensions)),
        Force::Perturbers(force) => perturbers::add(&mut shader, force, system.tangents.count),
    };
    if system.force.perturbers().is_none() {
        shader.add("fn ready_member(slot: u32) -> u32 { return running_member(slot); }");
    }
    events::add_events(&mut shader, &system.events, precision);
    events::add_tangents(&mut shader, &system.tangents, system.dimensions);
    shader
        .count("WIDTH", system.layout().width)
        .count("KEPT_NOTES", system.note_count())
        .add(&expand(wgsl!("orbits/vector"), system.dimensions, system.tangents.count))
        .add(wgsl!("orbits/step"));
    match &system.scheme {
        OrbitScheme::Rows(Scheme { tableau, .. }) => shader
            .flag("OPENS_WITH_KICK", tableau.opens_with_kick())
            .flag("CLOSES_WITH_KICK", tableau.closes_with_kick())
            .add(wgsl!("orbits/row")),
        OrbitScheme::Stages(method) => shader.count("STAGES", method.nodes.len()).add(wgsl!("orbits/stages")),
    };
    shader.add(wgsl!("orbits/conclude")).add(wgsl!("orbits/snapshots")).add(wgsl!("orbits/schedules"));
    shader.text
}

/// In Kepler forces.
fn cost(force: &Force) -> usize {
    match force {
        Force::Kepler => 1,
        Force::Tape(tape) => tape::cost(tape),
        Force::Perturbers(force) => 4 * force.perturbers.bodies.len() + tape::cost(&force.corrections),
    }
}

/// Whether a Runge–Kutta pair beats an extrapolation here. It takes fewer forces, but keeps them in memory and sums
/// them at each stage. docs/performance.md has the counts.
pub(crate) fn suits_stages(force: &Force, tangents: usize, precision: Precision) -> bool {
    const LEAST_COST: usize = 4;
    cost(force) >= LEAST_COST && tangents == 0 && precision != Precision::F32
}

/// The turns of all loops over a step's stages.
fn step_iterations(scheme: &OrbitScheme) -> usize {
    match scheme {
        OrbitScheme::Rows(Scheme { tableau, .. }) => tableau.drift_count(),
        OrbitScheme::Stages(method) => method.nodes.len() * (method.nodes.len() + 7) / 2,
    }
}

/// What is dispatched for each attempt at a step. If nothing, one dispatch of `fused` takes many.
fn attempt(system: &OrbitSystem, schedule: Schedule) -> Vec<&'static str> {
    let of_memo = system.force.perturbers().map_or(&[][..], |_| &["claim_positions", "tabulate_positions"]);
    let own: &[&str] = match schedule {
        Schedule::Host => &["row"],
        Schedule::Fused | Schedule::Auto if of_memo.is_empty() => &[],
        _ => &["row", "combine"],
    };
    [of_memo, own].concat()
}

impl GpuOrbits {
    /// `schedule` must not be `Auto`.
    pub fn new(device: Arc<Device>, system: OrbitSystem, schedule: Schedule) -> Result<Self> {
        let attempt = attempt(&system, schedule);
        let besides: &[&str] = match schedule {
            Schedule::Host => &[],
            _ if attempt.is_empty() => &["fused", "aim", "list_copies"],
            _ => &["aim", "list_copies"],
        };
        let entry_points = attempt.iter().chain(besides).chain(&["compact", "close_round"]);
        let tableau = TableauNumbers::from(&system.scheme);
        let nodes = tableau.nodes;
        let pipelines = device.pipelines(
            source(&system, device.dialect(), tableau.uniform_bytes(&device)),
            entry_points.map(|&name| name.to_owned()).collect(),
        )?;
        let tableau = Arc::new(TableauBuffers::new(&device, tableau)?);
        let ephemeris = system
            .force
            .perturbers()
            .map(|perturbers| perturbers::buffer(&device, perturbers))
            .transpose()?;
        let program = Program { device, pipelines, tableau, layout: system.layout() };
        let engine = Self {
            program,
            system,
            schedule,
            ephemeris,
            nodes,
            spares: Spares::default(),
            host_buffers: Buffers::default(),
        };
        if engine.ephemeris.is_some() && engine.memo(1).entries == 0 {
            let adapter = &engine.device().adapter;
            return Err(Error::Unavailable(format!(
                "this method has too many stages to run among the planets on {adapter}"
            )));
        }
        Ok(engine)
    }

    fn memo(&self, members: usize) -> Memo {
        let Self { system, nodes, .. } = self;
        let of = |force: &Arc<_>| perturbers::memo(self.device(), force, &system.scheme, *nodes, members);
        system.force.perturbers().map(of).unwrap_or_default()
    }

    pub(super) fn fingerprint(&self) -> u64 {
        self.program.pipelines.fingerprint
    }

    /// Encodes its members in these.
    pub fn reusing(self, buffers: &Buffers) -> Self {
        Self { host_buffers: buffers.clone(), ..self }
    }

    pub(super) fn device(&self) -> &Device {
        &self.program.device
    }

    /// A bound on attempts that these tries at a step come to. No clock counts the probes for events.
    pub(super) fn with_probes(&self, tries: usize) -> usize {
        if self.system.events.is_empty() { tries } else { usize::MAX }
    }

    /// The parts of a step that run side by side, and are then added up. None if `fused` does it all.
    fn shares(&self) -> usize {
        match self.schedule {
            Schedule::Fused | Schedule::Auto => self.ephemeris.iter().len(),
            Schedule::Rows | Schedule::Host => self.system.scheme.rows(),
        }
    }

    /// Real numbers in the shares of one member's step.
    pub(super) fn share_count(&self) -> usize {
        self.shares() * 2 * self.program.layout.width
    }

    /// The members that fit one binding and one dispatch, with this many real numbers each.
    fn fitting(&self, reals: usize) -> usize {
        let device = self.device();
        let groups = device.binding_bytes() / (4 * device.precision.words() * reals.max(1) * GROUP);
        (groups.clamp(1, device.most_groups()) * GROUP).min(MOST_MEMBERS)
    }

    /// The most members that one dispatch steps.
    fn widest(&self) -> usize {
        match self.shares() {
            0 => MOST_MEMBERS,
            shares => self.fitting(self.share_count()).min(MOST_SHARES / shares),
        }
    }

    /// As many as any device steps well within a watchdog's patience.
    fn safe_width(&self) -> usize {
        let pairs = if self.device().precision == Precision::F32x2 { 8 } else { 1 };
        (SAFE_STAGES / (self.system.scheme.kicks() * cost(&self.system.force) * pairs)).max(1)
    }

    pub(super) fn batch_size(&self) -> usize {
        let fitting = self.fitting(real_count(self.program.layout));
        if self.schedule == Schedule::Host {
            fitting.min(self.widest()).min(self.safe_width())
        } else {
            fitting
        }
    }

    pub(super) fn ensemble(&self, capacity: usize) -> DeviceEnsemble {
        self.spares.take(capacity, || {
            let shares = self.share_count() * capacity.min(self.widest()).next_multiple_of(GROUP);
            let shares = self.device().storage(4 * self.device().precision.words() * shares);
            let memo = self.memo(capacity);
            let table = self.device().storage(4 * memo.words());
            let own = [shares, table].into_iter().chain(self.ephemeris.clone()).collect();
            let mut ensemble = DeviceEnsemble::new(&self.program, capacity, memo, own);
            ensemble.host_buffers = self.host_buffers.clone();
            ensemble
        })
    }

    /// What to submit next to an ensemble that has its members. Effort counts steps of one member.
    pub(super) fn submissions(
        &self,
        ensemble: &DeviceEnsemble,
        mut leg: Leg,
    ) -> impl FnMut(usize, usize) -> Submission<'static> + use<> {
        let (scheme, schedule) = (&self.system.scheme, self.schedule);
        let (rows, shares, widths) = (scheme.rows(), self.shares(), (self.safe_width(), self.widest()));
        let settings = Settings {
            rows: rows as u32,
            shares: shares as u32,
            most_surcharge: scheme.most_surcharge() as f32,
            snapshots: leg.snapshots as u32,
            ..ensemble.settings
        };
        let iterations = step_iterations(scheme)
            + 4 * rows
            + events::iterations(&self.system.events, &self.system.tangents)
            + self.system.note_count()
            + 28;
        let across_entry =
            self.system.force.perturbers().map(|force| perturbers::tabulating_groups(force, ensemble.memo));
        let mut attempt = attempt(&self.system, schedule);
        attempt.extend((leg.snapshots > 0 && !attempt.is_empty()).then_some("aim"));
        let most_steps = match attempt.len() {
            0 => LOOP_BUDGET / iterations,
            _ if schedule == Schedule::Host => 1,
            dispatches => MOST_DISPATCHES / dispatches.max(3),
        };
        move |effort, running| {
            let width = effort.max(widths.0).min(widths.1).min(running);
            let depth = (effort / width).min(most_steps).max(1).min(leg.attempts);
            let steps = depth.min(leg.lap).max(1);
            let laps = depth / steps;
            let settings = Settings { steps: steps as u32, laps: laps as u32, ..settings };
            let over = |members: usize, entry_point: &'static str| {
                let groups = members.div_ceil(GROUP);
                let groups = match (entry_point, across_entry) {
                    ("row", _) => [groups, shares, 1],
                    ("tabulate_positions", Some(across)) => [across, groups, 1],
                    _ => [groups, 1, 1],
                };
                Dispatch { entry_point, groups, settings }
            };
            let mut dispatches = Vec::from_iter(leg.opening.take().map(|opening| over(running, opening)));
            // The copies are not in the active list until this submission has closed.
            if dispatches.first().is_some_and(|first| first.entry_point == "list_copies") {
                return Submission { dispatches, effort, may_be_last: false };
            }
            match attempt.len() {
                0 => dispatches.extend((depth > 0).then(|| over(width, "fused"))),
                count => dispatches
                    .extend(attempt.iter().cycle().take(count * steps * laps).map(|name| over(width, name))),
            }
            // A lap of `fused` can end early.
            if width == running && (leg.snapshots == 0 || !attempt.is_empty()) {
                leg.attempts -= steps * laps;
            }
            Submission { dispatches, effort: width * steps * laps, may_be_last: false }
        }
    }
}
