//! The host's part of `shaders/orbits/planets.wgsl`.

use super::device::Device;
use super::events::NO_PROBES;
use super::shader::{Shader, wgsl};
use super::tape;
use crate::backend::PlanetaryForce;
use crate::error::{Error, Result};
use crate::problem::planets::bodies::{BODIES, EARTH, MOON, SUN};
use crate::problem::planets::table::{EARTH_POLE, FAST, PERIOD, PERIOD_SIZE, SLOW, SUN_VELOCITY, TERMS};
use crate::stepping::perturbers::{LONGEST_SIMPLE_STEP, PATH_ALLOWANCE, Perturbers, SOFTENING};

/// What comes before the periods in the buffer, by its name in the shader.
fn preamble(perturbers: &Perturbers) -> [(&'static str, Vec<f64>); 8] {
    let table = &perturbers.table;
    [
        ("FIRST_PERIOD", vec![table.first as f64]),
        ("END_PERIOD", vec![table.first as f64 + table.periods.len() as f64]),
        ("CLEARANCE", vec![perturbers.clearance]),
        ("REACHES", (0..BODIES.len()).map(|body| perturbers.reach(body)).collect()),
        ("FARTHEST", vec![perturbers.outer_radius]),
        ("MASSES", BODIES.iter().map(|body| body.mu).collect()),
        ("SURFACES", (0..BODIES.len()).map(|body| perturbers.surface(body).0).collect()),
        ("PERIODS", Vec::new()),
    ]
}

pub(super) fn buffer(device: &Device, perturbers: &Perturbers) -> Result<wgpu::Buffer> {
    let periods = perturbers.table.periods.iter().flat_map(|period| period.iter().copied());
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

pub(super) fn add(shader: &mut Shader, PlanetaryForce { perturbers, corrections, .. }: &PlanetaryForce) {
    preamble(perturbers).iter().fold(0, |place, (name, numbers)| {
        shader.count(name, place);
        place + numbers.len()
    });
    for (name, value) in [
        ("BODIES", perturbers.count),
        ("EPOCH", perturbers.slot),
        ("SUN", SUN),
        ("EARTH", EARTH),
        ("MOON", MOON),
        ("EARTH_POLE", EARTH_POLE),
        ("SUN_VELOCITY", SUN_VELOCITY),
        ("TERMS", TERMS),
        ("FAST_WIDTH", FAST.width()),
        ("SLOW_WIDTH", SLOW.width()),
        ("SLOW_START", SLOW.start),
        ("PERIOD_SIZE", PERIOD_SIZE),
    ] {
        shader.count(name, value);
    }
    for (name, value) in [
        ("PERIOD", PERIOD),
        ("SUN_RADIUS", BODIES[SUN].radius),
        ("PATH_ALLOWANCE", PATH_ALLOWANCE),
        ("LONGEST_SIMPLE_STEP", LONGEST_SIMPLE_STEP),
    ] {
        shader.add(&format!("const {name}: f32 = {value:e};"));
    }
    shader.add(&format!("const FAST_RECORDS: i32 = {};", FAST.records)).real("SOFTENING", SOFTENING);
    // Written out, since some drivers limit the turns of all loops together.
    let term = |power: usize| format!("ephemeris[record.first + (axis * TERMS + {power}u) * record.width]");
    let steps =
        |from: usize, step: &dyn Fn(usize) -> String| (from..TERMS).rev().map(step).collect::<String>();
    let value = steps(0, &|power| format!("sum = c_mul_add(sum, record.time, c_real({}));\n", term(power)));
    let slope = steps(1, &|power| {
        format!("sum = mul_add(sum, record.time.re, mul({}, widen({power}.0)));\n", term(power))
    });
    shader.add(&format!(
        "fn horner(record: Record, axis: u32) -> Number {{ var sum = Number();\n{value}return sum; }}"
    ));
    shader.add(&format!(
        "fn slope(record: Record, axis: u32) -> Real {{ var sum = ZERO;\n{slope}return sum; }}"
    ));
    shader.add(NO_PROBES).add(&tape::corrections(corrections)).add(wgsl!("orbits/planets"));
}
