//! The host's part of `shaders/orbits/events.wgsl` and `tangents.wgsl`.

use super::shader::{Shader, wgsl};
use super::tape;
use crate::backend::Precision;
use crate::model::orbits::events::{CAUTIONED, ENTRY_HEAD, SHARED_NOTES};
use crate::model::orbits::tangents::{LARGEST_SQUARE, MEGNO_START, SHRINK};
use crate::model::orbits::{Action, Events, Tangents};
use crate::stepping::events::MOST_PROBES;
use crate::stepping::finding::{Accuracy, BEYOND, SIMPLE_SHARE};
use crate::stepping::piece::{DOUBT, FAINT, ROOT_DIGITS, ROOT_ITERATIONS, ROUGH, WARINESS};

const NO_EVENTS: &str = "fn is_probing(member: u32, step: Real) -> bool { return false; }
fn attempt(member: u32, step: Real) -> Real { return step; }
fn review(member: u32, state: State, clock: Clock, step: Step) -> u32 { return TAKE; }";
const NO_PERTURBERS: &str =
    "fn look_at_perturbers(member: u32, step: Step, extent: Extent, outlook: ptr<function, Outlook>) {}
fn note_encounters(member: u32, outlook: Outlook) {}";

/// Gives a shader `is_probing`, `attempt` and `review`.
pub(super) fn add_events(shader: &mut Shader, events: &Events, precision: Precision) {
    if events.is_empty() {
        shader.add(NO_EVENTS);
        return;
    }
    if events.perturbers.is_none() {
        shader.add(NO_PERTURBERS);
    }
    let (encounters, log) = (events.notes_of(events.actions.len()), events.first_note + events.note_count());
    for (name, place) in
        [("ENCOUNTER_NOTES", encounters), ("CAUTIONED", encounters + CAUTIONED), ("LOG", log)]
    {
        shader.add(&format!("const {name} = NOTES + {place}u;"));
    }
    for (index, name) in SHARED_NOTES.into_iter().chain(["event_notes"]).enumerate() {
        shader.add(&format!("const {} = NOTES + {}u;", name.to_uppercase(), events.first_note + index));
    }
    let rough_epsilon = if precision == Precision::F64 { f64::EPSILON } else { f32::EPSILON.into() };
    for (name, value) in [
        ("DOUBT", DOUBT),
        ("ROUGH", ROUGH),
        ("FAINT", FAINT),
        ("BEYOND", BEYOND),
        ("WARINESS", WARINESS),
        ("ROOT_DIGITS", ROOT_DIGITS),
        ("SIMPLE_SHARE", SIMPLE_SHARE),
        ("MOST_PROBES", MOST_PROBES),
        ("ROUGH_EPSILON", rough_epsilon),
    ] {
        shader.add(&format!("const {name} = {value:e};"));
    }
    let kind = |&action: &Action| {
        let ruling = action.status().map_or("take", |status| status.as_str()).to_uppercase();
        let ([up, down], is_peak, label) = (action.directions(), action == Action::Peak, action.label());
        format!("Kind({is_peak}, {}, {up}, {down}, {ruling}, {label}u), ", action.may_be_rough())
    };
    // An array cannot be empty.
    let kinds = if events.actions.is_empty() { &[Action::Landmark] } else { &events.actions[..] };
    shader.add(&format!("const KINDS = array({});", kinds.iter().map(kind).collect::<String>()));
    shader.count("ENTRY_HEAD", ENTRY_HEAD);
    shader.count("EVENTS", events.actions.len()).count("LOG_CAPACITY", events.log_capacity);
    shader
        .count("ROOT_ITERATIONS", ROOT_ITERATIONS)
        .real("RESOLUTION", Accuracy::resolution(precision.epsilon()));
    shader
        .add(&tape::readings(events))
        .add(wgsl!("orbits/piece"))
        .add(wgsl!("orbits/finding"))
        .add(wgsl!("orbits/events"));
}

/// Gives a shader `tangents_error`, `restored` and `follow_growth`.
pub(super) fn add_tangents(shader: &mut Shader, tangents: &Tangents, dimensions: usize) {
    let &Tangents { count, weight, megno, ref restoration } = tangents;
    // The weight goes with the tolerance, and should not make a new shader where it is not used.
    shader.count("TANGENTS", count).real("TANGENT_WEIGHT", if count > 0 { weight } else { 0.0 });
    shader.flag("RESTORES", restoration.is_some()).count("FIRST_INVARIANT", tangents.invariants().start);
    shader.add(&tape::restoration(restoration.as_ref().map(|tapes| &tapes.changes), dimensions));
    shader
        .flag("HAS_MEGNO", megno.is_some())
        .count("MEGNO_START", MEGNO_START)
        .count("MEGNO_TIME", megno.unwrap_or(0));
    shader.real("LARGEST_SQUARE", LARGEST_SQUARE).real("SHRINK", SHRINK).add(wgsl!("orbits/tangents"));
}

/// The turns of their loops in one attempt of `fused`, which has no perturbers.
pub(super) fn iterations(events: &Events, tangents: &Tangents) -> usize {
    events.actions.len() * (ROOT_ITERATIONS + 4) + tangents.count + 6
}
