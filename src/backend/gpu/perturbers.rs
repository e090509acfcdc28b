//! The host's part of `shaders/orbits/positions.wgsl`, `perturbers.wgsl` and `encounters.wgsl`.

use super::components::expand;
use super::device::Device;
use super::ensemble::GROUP;
use super::memo::Memo;
use super::shader::{Shader, wgsl};
use super::tape;
use crate::error::{Error, Result};
use crate::method::OrbitScheme;
use crate::model::orbits::events::perturber_label;
use crate::model::orbits::paths::{FAST, PERIOD, PERIOD_SIZE, SLOW, TERMS};
use crate::model::orbits::perturbers::{CENTRE, SOFTENING};
use crate::model::orbits::{Perturber, PerturberForce, Perturbers};
use crate::stepping::Activity;
use crate::stepping::encounters::{MOST_SEGMENTS, OVERSHOOT, PATH_ALLOWANCE};

/// A memo has this many entries for each member, within these bounds. It then holds the steps that members will
/// come to again, and few in one round want the same entry.
const ENTRIES_A_MEMBER: usize = 4;
const LEAST_ENTRIES: usize = 64;
const MOST_MEMO_BYTES: usize = 256 << 20;

/// The positions in a row of an entry.
fn columns(perturbers: &Perturbers) -> usize {
    perturbers.bodies.len() + 2
}

/// For so many members, under a scheme that has these `nodes`.
pub(super) fn memo(
    device: &Device,
    perturbers: &Perturbers,
    scheme: &OrbitScheme,
    nodes: usize,
    members: usize,
) -> Memo {
    let entry_size = (nodes + 4) * columns(perturbers) * if scheme.is_real() { 2 } else { 3 };
    let entries = (ENTRIES_A_MEMBER * members).max(LEAST_ENTRIES);
    Memo { entries, nodes, entry_size, element_words: 4 }.within(MOST_MEMO_BYTES, device)
}

/// The workgroups across one entry.
pub(super) fn tabulating_groups(perturbers: &Perturbers, memo: Memo) -> usize {
    ((memo.nodes + 2) * columns(perturbers)).div_ceil(GROUP)
}

/// What comes before the periods in the buffer, by its name in the shader.
fn preamble(perturbers @ Perturbers { paths, bodies, .. }: &Perturbers) -> [(&'static str, Vec<f64>); 11] {
    let each = |value: &dyn Fn(usize, &Perturber) -> f64| {
        bodies.iter().enumerate().map(|(index, body)| value(index, body)).collect()
    };
    [
        ("FIRST_PERIOD", vec![paths.first as f64]),
        ("END_PERIOD", vec![paths.first as f64 + paths.periods.len() as f64]),
        ("CLEARANCE", vec![perturbers.clearance]),
        ("WITHIN", vec![perturbers.within]),
        ("MASSES", each(&|_, body| body.mu)),
        ("REACHES", each(&|index, _| perturbers.reach(index))),
        ("CAUTIONS", each(&|_, body| body.caution)),
        ("BARRIERS", each(&|_, body| body.barrier.0)),
        ("CONTACT_RULINGS", each(&|_, body| Activity::Stopped(body.barrier.1).code().into())),
        ("CONTACT_IS_LISTED", each(&|index, _| perturbers.lists_contact(index).into())),
        ("PERIODS", Vec::new()),
    ]
}

pub(super) fn buffer(device: &Device, perturbers: &Perturbers) -> Result<wgpu::Buffer> {
    let periods = perturbers.paths.periods.iter().flat_map(|period| period.iter().copied());
    let words =
        device.precision.encode(preamble(perturbers).into_iter().flat_map(|part| part.1).chain(periods));
    if 4 * words.len() > device.binding_bytes() {
        let cause = format!(
            "the ephemeris for this span takes {} MB, which is more than this GPU can bind",
            (4 * words.len()) >> 20
        );
        return Err(Error::Unavailable(cause));
    }
    device.guarded(|| Ok(device.storage_with(&words)))
}

/// Gives a shader its force, `ready_member`, and `look_at_perturbers` and `tape_inputs` for its events.
pub(super) fn add<'a>(shader: &'a mut Shader, force: &PerturberForce, tangents: usize) -> &'a mut Shader {
    let PerturberForce { perturbers, sources, corrections, .. } = force;
    preamble(perturbers).iter().fold(0, |place, (name, numbers)| {
        shader.count(name, place);
        place + numbers.len()
    });
    for (name, value) in [
        ("BODIES", perturbers.bodies.len()),
        ("EPOCH", perturbers.slot),
        ("CENTRE", CENTRE),
        ("SOURCE_B", sources[1]),
        ("SOURCE_C", sources[2]),
        ("SOURCE_D", sources[3]),
        ("TERMS", TERMS),
        ("FAST_WIDTH", FAST.width()),
        ("SLOW_WIDTH", SLOW.width()),
        ("SLOW_START", SLOW.start),
        ("PERIOD_SIZE", PERIOD_SIZE),
        ("MOST_SEGMENTS", MOST_SEGMENTS),
        ("FIRST_LABEL", perturber_label(0) as usize),
    ] {
        shader.count(name, value);
    }
    for (name, value) in [("PERIOD", PERIOD), ("CENTRE_RADIUS", perturbers.bodies[CENTRE].radius)] {
        shader.add(&format!("const {name}: f32 = {value:e};"));
    }
    shader.add(&format!("const PATH_ALLOWANCE = {PATH_ALLOWANCE:e};\nconst OVERSHOOT = {OVERSHOOT:e};"));
    shader.add(&format!("const FAST_RECORDS: i32 = {};", FAST.records)).real("SOFTENING", SOFTENING);
    // Written out, since some drivers limit the turns of all loops together.
    for (head, step) in [
        (
            "horner(record: Record, axis: u32) -> Horner { var sum = Horner();",
            "with_power(sum, record.time, #)",
        ),
        (
            "taylor(record: Record, axis: u32) -> Taylor { var sum = Taylor();",
            "with_term(sum, record.time.re, #)",
        ),
    ] {
        shader.add(&format!("fn {head}"));
        for power in (0..TERMS).rev() {
            let term = format!("ephemeris[record.first + (axis * TERMS + {power}u) * record.width]");
            shader.add(&format!("sum = {};", step.replace('#', &term)));
        }
        shader.add("return sum; }");
    }
    shader
        .memo()
        .add(wgsl!("orbits/positions"))
        .add(&tape::corrections(corrections))
        .add(&expand(wgsl!("orbits/perturbers"), 3, tangents))
        .add(wgsl!("orbits/encounters"))
}
