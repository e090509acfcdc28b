//! Tests that need the inside of the GPU back end. Those in `tests/` run it as users do.

mod advice;
mod arithmetic;
mod limits;
mod stepping;
mod translation;

use std::sync::Arc;

pub(crate) use super::defects::Defects;
use super::{Device, adapters, choose_adapter};
use crate::backend::Precision;
use crate::formula::{CompiledMotion, Motion, Scope};
use crate::method::Discount;
use crate::model::orbits::events::OUTPUTS;
use crate::model::orbits::tangents::Restoration;
use crate::model::orbits::{Action, Direction, Events, Force, OrbitSystem, Tangents};
use crate::{Error, Formula, Method};
pub(crate) use translation::entry_points;

pub(crate) const PRECISIONS: [Precision; 3] = [Precision::F64, Precision::F32, Precision::F32x2];

pub(crate) fn adapter_or_skip(precision: Precision) -> Option<usize> {
    use std::io::Write;
    let chosen = choose_adapter(&adapters(), None, precision);
    let skip = |cause: &Error| {
        assert!(std::env::var_os("SYMCONJ_REQUIRE_GPU").is_none(), "{cause}");
        // The harness would swallow eprintln.
        writeln!(std::io::stderr(), "SKIPPED {}: {cause}", std::thread::current().name().unwrap()).unwrap();
    };
    chosen.inspect_err(skip).ok()
}

pub(crate) fn device_with(precision: Precision, defects: Defects) -> Option<Arc<Device>> {
    let mut device = Device::open(adapter_or_skip(precision)?, precision).unwrap();
    device.defects = defects;
    Some(Arc::new(device))
}

/// A device whose compiler makes these changes to every shader.
pub(crate) fn miscompiling(
    precision: Precision,
    changes: &[(&'static str, &'static str)],
) -> Option<Arc<Device>> {
    device_with(precision, Defects { miscompile: changes.to_vec(), ..Defects::default() })
}

/// A device without 64-bit integers, and with limits of the test's choosing.
pub(crate) fn lesser_device(
    precision: Precision,
    lower: impl FnOnce(&mut wgpu::Limits),
) -> Option<Arc<Device>> {
    let (index, mut limits) = (adapter_or_skip(precision)?, wgpu::Limits::default());
    limits.max_storage_buffers_per_shader_stage = 9;
    lower(&mut limits);
    Some(Arc::new(Device::open_within(index, precision, limits, wgpu::Features::empty()).unwrap()))
}

/// With a formula come a tangent, and events that read every input.
fn system(method: &str, dimensions: usize, potential: Option<&str>) -> OrbitSystem {
    let scheme = Method::named(method).unwrap().orbit_scheme(None, Discount::Usual);
    let Some(text) = potential else { return OrbitSystem::kepler(scheme, dimensions) };
    let names: &[&str] = &[&["x", "y", "z"][..dimensions], &["vx", "vy", "vz"][..dimensions]].concat();
    let [potential, event] =
        [text, &format!("floor(t) + abs({})", names.join("*"))].map(|text| Formula::parse(text).unwrap());
    let motion = Motion {
        potential: (&potential).into(),
        events: &[&event, &event],
        tangents: 1,
        largest_drift: Some(1e-6),
        first_slot: 0,
    };
    let CompiledMotion { events: tape, force, restoration, .. } =
        motion.compile(&Scope { inputs: names, parameters: &[], shared: &[] }).unwrap();
    let restoration = Restoration::new(&restoration, 1).map(Arc::new);
    let tangents = Tangents { count: 1, weight: 1.0, megno: Some(tape.slots), restoration };
    let mut actions = vec![Action::List(Direction::Up), Action::Peak];
    actions.resize(tape.outputs.len() / OUTPUTS, Action::Landmark);
    let events = Arc::new(Events {
        tape,
        actions,
        perturbers: None,
        dimensions,
        first_note: tangents.note_count(),
        log_capacity: 2,
    });
    OrbitSystem { scheme, dimensions, force: Force::Tape(Arc::new(force)), events, tangents }
}
