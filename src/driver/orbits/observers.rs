//! Adds events and tangents to a force, and gives each member their start.

use std::array::from_fn;
use std::sync::Arc;

use super::dynamics::{Baseline, Conditions, Dynamics};
use super::names::{Bindings, Names, OWN_MU};
use super::phase::Scales;
use crate::driver::prepared::NOTE;
use crate::error::{Result, require};
use crate::formula::{CompiledMotion, Formula, GivenMotion, Motion, Potential, Recipe};
use crate::model::Status;
use crate::model::orbits::events::OUTPUTS;
use crate::model::orbits::tangents::{MEGNO_NOTES, MEGNO_START, Restoration};
use crate::model::orbits::{Action, Events, Force, OrbitSystem, Tangents};
use crate::problem::{Event, OrbitProblem, state_names};
use crate::stepping::finding::Accuracy;
use crate::stepping::{Activity, Clock, Member};
use crate::units::Origin;

/// The entries that all logs hold together, unless that leaves each with too few or too many.
const LOGGED: usize = 1 << 16;
const LOG_OF_CROSSINGS: (usize, usize) = (16, 256);
const LOG_OF_APPROACHES: (usize, usize) = (4, 16);
/// A larger change in a tangent's invariant, beside its terms, is no error of one step.
const DRIFT_IN_TOLERANCES: f64 = 1e4;
const LARGEST_DRIFT: f64 = 0.1;
/// Starts the names of the invariants' notes.
pub(super) const INVARIANT: &str = "invariant";
/// MEGNO's tangent starts along the energy's gradient, which soon shows any shear between periods. This
/// position and velocity are added, which no symmetry holds.
const ASKEW: [[f64; 3]; 2] = [[0.26, 0.17, 0.21], [-0.14, 0.23, 0.19]];

/// For the coefficients of the tapes that observers add.
pub(super) struct ObserverRecipe {
    recipe: Recipe,
    bindings: Bindings,
}

impl ObserverRecipe {
    /// Adds the problem's events and tangents to the system, if it has any.
    pub fn new(
        problem: &OrbitProblem,
        dynamics: &dyn Dynamics,
        system: &mut OrbitSystem,
        tolerance: Option<f64>,
    ) -> Result<Option<Self>> {
        let (events, observers, count) = (problem.events(), &problem.observers, problem.tangent_count());
        if events.is_empty() && count == 0 && system.events.is_empty() {
            return Ok(None);
        }
        let (names, first_slot) = (Names::of(problem), system.force.slots());
        let scope = names.scope(state_names(system.dimensions));
        // MEGNO needs only the tangent's size, and so fewer of its digits.
        let weight = tolerance.filter(|_| !observers.jacobian).map_or(1.0, f64::cbrt);
        let CompiledMotion { events: tape, force, restoration, recipe } = match dynamics.surroundings() {
            // That force has its tangents already. Radii and extremes count from the Sun, whatever the origin.
            Some(surroundings) => {
                let is_from_sun =
                    |event: &Event| surroundings.reference.origin == Origin::Sun || event.is_built_in();
                let events: Vec<_> =
                    events.iter().map(|event| (&event.formula, is_from_sun(event))).collect();
                GivenMotion { events: &events, axes: surroundings.axes(), first_slot }.compile(&scope)?
            }
            None => Motion {
                potential: problem
                    .formula_of_force()
                    .unwrap_or(Potential::from(&Formula::parse(&format!("-{OWN_MU}/r"))?)),
                events: &events.iter().map(|event| &event.formula).collect::<Vec<_>>(),
                tangents: count,
                // Tangents in fixed steps are the derivative of those very steps, and stay so.
                largest_drift: tolerance
                    .map(|tolerance| (DRIFT_IN_TOLERANCES * tolerance / weight).min(LARGEST_DRIFT)),
                first_slot,
            }
            .compile(&scope)?,
        };
        // The same potential's, with the force on each tangent.
        if !force.outputs.is_empty() {
            system.force = Force::Tape(Arc::new(force));
        }
        let restoration = Restoration::new(&restoration, count).map(Arc::new);
        system.tangents =
            Tangents { count, weight, megno: observers.has_megno().then_some(tape.slots), restoration };
        let perturbers = system.force.perturbers().cloned();
        let (least, most) = match &perturbers {
            _ if observers.section.is_some() => LOG_OF_CROSSINGS,
            Some(perturbers) if perturbers.within > 0.0 => LOG_OF_APPROACHES,
            _ => (0, 0),
        };
        let actions = events.iter().map(|event| event.action).chain(std::iter::repeat(Action::Landmark));
        system.events = Arc::new(Events {
            actions: actions.take(tape.outputs.len() / OUTPUTS).collect(),
            tape,
            perturbers,
            dimensions: system.dimensions,
            first_note: system.tangents.note_count(),
            log_capacity: (LOGGED / problem.members.len().max(1)).next_power_of_two().clamp(least, most),
        });
        Ok(Some(Self { bindings: names.bindings(&recipe), recipe }))
    }

    /// Works out a member's coefficients, in its `units` and from its `epoch`.
    pub fn fit(
        &self,
        problem: &OrbitProblem,
        member: usize,
        units: Scales,
        epoch: f64,
        coefficients: &mut [f64],
    ) -> Result<()> {
        self.recipe.coefficients(&self.bindings.values(problem, member, units), epoch, coefficients);
        require!(
            coefficients.iter().all(|value| value.is_finite()),
            "its parameters make an event's formula infinite or NaN"
        );
        Ok(())
    }
}

/// The time in which the tide moves a neighbour by its own distance, so that no unit matters, and the acceleration.
fn tidal_time_and_pull(
    force: &Force,
    baseline: &Baseline,
    q: &[f64],
    direction: &[f64],
    coefficients: &[f64],
) -> (f64, Vec<f64>) {
    let Force::Tape(force) = force else {
        // The centre's will do.
        let pull = q.iter().map(|part| -part * baseline.pull / baseline.radius);
        return ((baseline.radius / baseline.pull).sqrt(), pull.collect());
    };
    let mut inputs = vec![0.0; force.inputs];
    inputs[..q.len()].copy_from_slice(q);
    inputs[q.len()..][..direction.len()].copy_from_slice(direction);
    let terms = force.run_real(&inputs, 0.0, coefficients);
    let stiffness: f64 =
        force.outputs[q.len()..2 * q.len()].iter().map(|&output| terms[output].powi(2)).sum();
    let time = (direction.iter().map(|part| part * part).sum::<f64>() / stiffness).powf(0.25);
    (time, force.outputs[..q.len()].iter().map(|&output| terms[output]).collect())
}

/// Gives a new member its tangents. Those of a Jacobian are the axes of the problem's `dimensions`.
pub(super) fn start_tangents(
    system: &OrbitSystem,
    dimensions: usize,
    (clock, baseline): (&Clock, &Baseline),
    state: &mut [f64],
    coefficients: &mut [f64],
) {
    let (axes, width) = (system.dimensions, system.layout().width);
    let (values, rest) = state.split_at_mut(width);
    let (orbit, tangents) = values.split_at_mut(2 * axes);
    let mut tangents = tangents.chunks_mut(2 * axes);
    if let Some(slot) = system.tangents.megno {
        let (first, direction) = (tangents.next().expect("MEGNO has a tangent"), &ASKEW[0][..dimensions]);
        let (tidal, pull) =
            tidal_time_and_pull(&system.force, baseline, &orbit[..axes], direction, coefficients);
        let time = [tidal, clock.span.abs()].into_iter().find(|time| time.is_normal()).unwrap_or(1.0);
        (coefficients[slot], rest[width + MEGNO_START]) = (time, clock.elapsed);
        let gradient = |axis: usize| [-pull[axis] * time, orbit[axes + axis]];
        let size = (0..dimensions).flat_map(gradient).fold(f64::MIN_POSITIVE, f64::hypot);
        for axis in 0..dimensions {
            let [q, v] = [0, 1].map(|part| gradient(axis)[part] / size + ASKEW[part][axis]);
            (first[axis], first[axes + axis]) = (q, v / time);
        }
    }
    for (column, tangent) in tangents.enumerate() {
        tangent[column / dimensions * axes + column % dimensions] = 1.0;
    }
}

/// Fills in a member's notes for its present state, and ends its run if they say so.
pub(super) fn start_events(system: &OrbitSystem, member: &mut Member, conditions: &Conditions) {
    let accuracy = Accuracy::new(&conditions.control, conditions.precision.epsilon());
    let obstacle = system.events.begin(member, &accuracy);
    // One at rest on a cusp takes no steps, and so has no tangents and sees no time pass.
    let needs_steps = system.tangents.count > 0 || system.events.tape.has_time();
    let is_stuck = member.clock.activity() == Activity::Finished && needs_steps;
    if let Some(activity) = obstacle.or(is_stuck.then_some(Activity::Failed(Status::NonFinite))) {
        member.clock.set(activity);
    }
}

/// From a member's values, for the problem's `dimensions` and in its units.
pub(super) fn jacobian(
    system: &OrbitSystem,
    dimensions: usize,
    values: &[f64],
    units: Scales,
) -> [[f64; 6]; 6] {
    let axes = system.dimensions;
    let columns = &values[values.len() - 4 * axes * dimensions..];
    let entry = |row: usize, column: usize| {
        let ([of, row_axis], [by, column_axis]) = ([row / 3, row % 3], [column / 3, column % 3]);
        if row_axis.max(column_axis) >= dimensions {
            return 0.0;
        }
        columns[(by * dimensions + column_axis) * 2 * axes + of * axes + row_axis]
            * units.time.powi(by as i32 - of as i32)
    };
    from_fn(|row| from_fn(|column| entry(row, column)))
}

/// The names of the numbers in a member's state, as checkpoints have them. The log has none.
pub(super) fn number_names(system: &OrbitSystem) -> Vec<String> {
    let of_tangent = |tangent: usize| {
        let suffix = if tangent == 0 { String::new() } else { format!("_tangent{tangent}") };
        state_names(system.dimensions).iter().map(move |name| format!("{name}{suffix}"))
    };
    let values = (0..=system.tangents.count).flat_map(of_tangent);
    let (invariants, owned) = (system.tangents.invariants(), |name: &&str| (*name).to_owned());
    let of_tangents = MEGNO_NOTES[..invariants.start].iter().map(owned);
    let of_tangents =
        of_tangents.chain((1..=invariants.len()).map(|tangent| format!("{INVARIANT}{tangent}")));
    let notes = of_tangents.chain(system.events.note_names()).map(|name| format!("{NOTE}{name}"));
    values.clone().chain(values.map(|name| format!("{name}_carry"))).chain(notes).collect()
}
