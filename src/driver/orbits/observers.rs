//! Events and tangents on the host: their tapes, their start, and what they come to.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::sync::Arc;

use super::dynamics::{Conditions, Phase, Scales};
use super::names::{Names, OWN_MU, Sources};
use crate::backend::{Force, OrbitSystem};
use crate::driver::prepared::NOTE;
use crate::driver::solution::Measures;
use crate::error::{Result, require};
use crate::formula::{CompiledMotion, Formula, Motion, Potential, Recipe};
use crate::problem::{Action, Measure, OrbitProblem, Status, dot, norm, state_names};
use crate::stepping::events::{Accuracy, EVENT_NOTES, MARK, OUTPUTS, SHARED_NOTES};
use crate::stepping::tangents::{MEGNO_NOTES, Restoration, megno};
use crate::stepping::{Activity, Events, Member, Tangents};

/// The crossings that all logs hold together, unless that leaves each with too few or too many.
const LOGGED: usize = 1 << 16;
const LOG_CAPACITY: (usize, usize) = (16, 256);
/// A larger change in a tangent's invariant, beside its terms, is no error of one step.
const DRIFT_IN_TOLERANCES: f64 = 1e4;
const LARGEST_DRIFT: f64 = 0.1;
/// Starts the names of the invariants' notes.
pub(super) const INVARIANT: &str = "invariant";
/// MEGNO's tangent starts along the energy's gradient, which soon shows any shear between periods. This
/// position and velocity are added, which no symmetry holds.
const ASKEW: [[f64; 3]; 2] = [[0.26, 0.17, 0.21], [-0.14, 0.23, 0.19]];

/// An extreme that is within this share of the value at an end, as f32 has it, is that value. It is a turning point
/// all the same if the second is more than the share of the velocity that leads away from it.
const SAME_EXTREME: f64 = 1e-6;
const AT_REST: f64 = 2e-3;

pub(super) struct Observatory {
    recipe: Recipe,
    sources: Sources,
}

impl Observatory {
    /// Adds the problem's events and tangents to the system, if it has any.
    pub fn new(
        problem: &OrbitProblem,
        system: &mut OrbitSystem,
        tolerance: Option<f64>,
    ) -> Result<Option<Self>> {
        let (events, observers) = (problem.events(), &problem.observers);
        let count =
            usize::from(observers.has_megno()) + if observers.jacobian { 2 * problem.dimensions } else { 0 };
        if events.is_empty() && count == 0 {
            return Ok(None);
        }
        let (kepler, names) = (Formula::parse(&format!("-{OWN_MU}/r"))?, Names::of(problem));
        // MEGNO needs only the tangent's size, and so fewer of its digits.
        let weight = tolerance.filter(|_| !observers.jacobian).map_or(1.0, f64::cbrt);
        let motion = Motion {
            potential: problem.formula_of_force().unwrap_or(Potential::from(&kepler)),
            events: &events.iter().map(|event| &event.formula).collect::<Vec<_>>(),
            tangents: count,
            // Tangents in fixed steps are the derivative of those very steps, and stay so.
            largest_drift: tolerance
                .map(|tolerance| (DRIFT_IN_TOLERANCES * tolerance / weight).min(LARGEST_DRIFT)),
            first_slot: system.force.slots(),
        };
        let CompiledMotion { events: tape, force, restoration, recipe } =
            motion.compile(&names.scope(state_names(system.dimensions)))?;
        let restoration = Restoration::new(&restoration, count).map(Arc::new);
        system.tangents =
            Tangents { count, weight, megno: observers.has_megno().then_some(tape.slots), restoration };
        if count > 0 {
            system.force = Force::Tape(Arc::new(force));
        }
        let log_capacity =
            (LOGGED / problem.members.len().max(1)).next_power_of_two().clamp(LOG_CAPACITY.0, LOG_CAPACITY.1);
        let actions = events.iter().map(|event| event.action).chain(std::iter::repeat(Action::Landmark));
        system.events = Arc::new(Events {
            actions: actions.take(tape.outputs.len() / OUTPUTS).collect(),
            tape,
            first_note: system.tangents.note_count(),
            log_capacity: if observers.section.is_some() { log_capacity } else { 0 },
        });
        Ok(Some(Self { sources: names.sources(&recipe), recipe }))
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
        self.recipe.coefficients(&self.sources.values(problem, member, units), epoch, coefficients);
        require!(
            coefficients.iter().all(|value| value.is_finite()),
            "its parameters make an event's formula infinite or NaN"
        );
        Ok(())
    }
}

/// Gives a new member its tangents. Those of a Jacobian are the axes of the problem's `dimensions`.
pub(super) fn start_tangents(
    system: &OrbitSystem,
    dimensions: usize,
    span: f64,
    values: &mut [f64],
    coefficients: &mut [f64],
) {
    let (axes, (orbit, tangents)) = (system.dimensions, values.split_at_mut(2 * system.dimensions));
    let mut tangents = tangents.chunks_mut(2 * axes);
    if let (Some(slot), Force::Tape(force)) = (system.tangents.megno, &system.force) {
        let (first, direction) = (tangents.next().expect("MEGNO has a tangent"), &ASKEW[0][..dimensions]);
        let mut inputs = vec![0.0; force.inputs];
        inputs[..axes].copy_from_slice(&orbit[..axes]);
        inputs[axes..][..dimensions].copy_from_slice(direction);
        let terms = force.run_real(&inputs, 0.0, coefficients);
        let stiffness: f64 = force.outputs[axes..2 * axes].iter().map(|&output| terms[output].powi(2)).sum();
        // The time in which the tide moves a neighbour by its own distance, so that no unit matters.
        let tidal = (direction.iter().map(|part| part * part).sum::<f64>() / stiffness).powf(0.25);
        coefficients[slot] = [tidal, span.abs()].into_iter().find(|time| time.is_normal()).unwrap_or(1.0);
        let time = coefficients[slot];
        let gradient = |axis: usize| [-terms[force.outputs[axis]] * time, orbit[axes + axis]];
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

/// Those that were `asked` for, after this much time and with this unit of length.
pub(super) fn measures(
    system: &OrbitSystem,
    asked: &[Measure],
    notes: &[f64],
    elapsed: f64,
    length: f64,
) -> Measures {
    let extreme = |measure: Measure| length * extreme(system, notes, measure);
    let value = |measure: Measure| match measure {
        _ if length.is_nan() => f64::NAN,
        Measure::Eccentricity => {
            let (least, greatest) = (extreme(Measure::Pericentre), extreme(Measure::Apocentre));
            (greatest - least) / (greatest + least).max(f64::MIN_POSITIVE)
        }
        Measure::Megno => megno(notes, elapsed),
        _ => extreme(measure),
    };
    asked.iter().fold(Measures::NONE, |measures, &measure| measures.with(measure, value(measure)))
}

/// Whether one of the extremes that were `asked` for is only the value at an end of a run that had no turning point.
pub(super) fn lacks_turning_point(
    asked: &[Measure],
    [start, end]: [&Phase; 2],
    extreme: impl Fn(Measure) -> f64,
    pull: impl Fn(&Phase) -> [f64; 3],
) -> bool {
    let lacks = |&measure: &Measure| {
        let own = |vector: [f64; 3]| if measure == Measure::Zmax { [0.0, 0.0, vector[2]] } else { vector };
        let is_passing = |at: &&Phase| {
            let (q, size) = (own(at.q), norm(own(at.q)));
            (size - extreme(measure)).abs() <= SAME_EXTREME * size
                && dot(q, at.v).abs() > AT_REST * size * norm(at.v)
        };
        // No orbit takes longer from one turning point to the next of its kind than a circle at its outer end.
        let has_had_time = || {
            let outer = if norm(own(start.q)) > norm(own(end.q)) { start } else { end };
            let (q, inward) = (own(outer.q), -dot(own(outer.q), pull(outer)));
            end.time.powi(2) * inward > TAU.powi(2) * dot(q, q)
        };
        [start, end].iter().any(is_passing) && !has_had_time()
    };
    asked.iter().flat_map(|measure| measure.extremes()).any(lacks)
}

/// The least or the greatest distance so far, in the member's own unit.
pub(super) fn extreme(system: &OrbitSystem, notes: &[f64], measure: Measure) -> f64 {
    let event = system.events.actions.iter().position(|&action| action == Action::Peak(measure));
    let peak = event.map_or(0.0, |event| notes[system.events.notes_of(event) + MARK]);
    if measure == Measure::Pericentre { -peak } else { peak }.max(0.0).sqrt()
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
    let of_events =
        (0..system.events.actions.len()).flat_map(|event| EVENT_NOTES.map(|name| format!("{name}{event}")));
    let shared = SHARED_NOTES.iter().filter(|_| !system.events.is_empty());
    let (invariants, owned) = (system.tangents.invariants(), |name: &&str| (*name).to_owned());
    let of_tangents = MEGNO_NOTES[..invariants.start].iter().map(owned);
    let of_tangents =
        of_tangents.chain((1..=invariants.len()).map(|tangent| format!("{INVARIANT}{tangent}")));
    let notes = of_tangents
        .chain(shared.map(owned))
        .chain(of_events)
        .chain(system.force.note_names().iter().map(owned));
    let notes = notes.map(|name| format!("{NOTE}{name}"));
    values.clone().chain(values.map(|name| format!("{name}_carry"))).chain(notes).collect()
}
