//! The host's part of `shaders/orbits/events.wgsl` and `tangents.wgsl`.

use super::shader::{Shader, wgsl};
use super::tape;
use crate::backend::Precision;
use crate::problem::Action;
use crate::stepping::events::{Accuracy, BEYOND, MOST_PROBES, SHARED_NOTES, SIMPLE_SHARE};
use crate::stepping::piece::{DOUBT, FAINT, ROOT_DIGITS, ROOT_ITERATIONS, ROUGH, WARINESS};
use crate::stepping::tangents::{LARGEST_SQUARE, SHRINK};
use crate::stepping::{Events, Tangents};

/// For a shader whose attempts are all whole steps.
pub(super) const NO_PROBES: &str = "fn is_probing(member: u32, step: Real) -> bool { return false; }
fn attempt(member: u32, step: Real) -> Real { return step; }";

/// Gives a shader `is_probing`, `attempt` and `review`.
pub(super) fn add_events(shader: &mut Shader, events: &Events, precision: Precision) {
    if events.is_empty() {
        shader
            .add(NO_PROBES)
            .add("fn review(member: u32, state: State, clock: Clock, step: Step) -> u32 { return TAKE; }");
        return;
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
        let ruling = match action.status() {
            Some(status) => status.as_str().to_uppercase(),
            None => if matches!(action, Action::List(_)) { "RUNNING" } else { "TAKE" }.to_owned(),
        };
        let ([up, down], is_peak) = (action.directions(), matches!(action, Action::Peak(_)));
        format!("Kind({is_peak}, {}, {up}, {down}, {ruling})", action.may_be_rough())
    };
    shader.add(&format!(
        "const KINDS = array({});",
        events.actions.iter().map(kind).collect::<Vec<_>>().join(", ")
    ));
    shader.count("EVENTS", events.actions.len()).count("LOG_CAPACITY", events.log_capacity);
    shader
        .count("ROOT_ITERATIONS", ROOT_ITERATIONS)
        .real("RESOLUTION", Accuracy::resolution(precision.epsilon()));
    shader.add(&tape::readings(&events.tape)).add(wgsl!("orbits/piece")).add(wgsl!("orbits/events"));
}

/// Gives a shader `tangents_error`, `restored` and `follow_growth`.
pub(super) fn add_tangents(shader: &mut Shader, tangents: &Tangents, dimensions: usize) {
    let &Tangents { count, weight, megno, ref restoration } = tangents;
    shader.count("TANGENTS", count).real("TANGENT_WEIGHT", weight);
    shader.flag("RESTORES", restoration.is_some()).count("FIRST_INVARIANT", tangents.invariants().start);
    shader.add(&tape::restoration(restoration.as_ref().map(|tapes| &tapes.changes), dimensions));
    shader.flag("HAS_MEGNO", megno.is_some()).count("MEGNO_TIME", megno.unwrap_or(0));
    shader.real("LARGEST_SQUARE", LARGEST_SQUARE).real("SHRINK", SHRINK).add(wgsl!("orbits/tangents"));
}

/// The turns of their loops in one attempt.
pub(super) fn iterations(events: &Events, tangents: &Tangents) -> usize {
    events.actions.len() * (ROOT_ITERATIONS + 4) + tangents.count + 6
}
