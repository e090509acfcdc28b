//! What a device's compiler makes of exact sums and products, and of the smallest numbers.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::verdict::{failure, within};
use crate::backend::gpu::{Device, GpuOrbits, has_fused_fma};
use crate::backend::{OrbitEngine, Precision, Schedule, Watch};
use crate::error::{Result, bad_input};
use crate::method::{Discount, Method};
use crate::model::orbits::OrbitSystem;
use crate::stepping::{Clock, Control, Members};

const FMA_VARIABLE: &str = "SYMCONJ_FMA";
const SUBJECT: &str = "arithmetic";

/// Whether the environment says to use `fma`, or not to.
fn fma_setting() -> Result<Option<bool>> {
    match &*std::env::var_os(FMA_VARIABLE).unwrap_or_default().to_string_lossy().to_lowercase() {
        "" | "auto" => Ok(None),
        setting @ ("on" | "off") => Ok(Some(setting == "on")),
        other => Err(bad_input!("{FMA_VARIABLE} must be on, off or auto, not `{other}`")),
    }
}

/// Pairs of f32 use `fma` where it is fused. This must be settled before their first shader is written.
pub(in crate::driver) fn try_fma(device: &Arc<Device>) -> Result<()> {
    if device.precision == Precision::F32x2 && device.findings.fuses.get().is_none() {
        let fuses = fma_setting()?.map_or_else(|| has_fused_fma(device), Ok)?;
        _ = device.findings.fuses.set(fuses.into());
    }
    Ok(())
}

/// A compiler may fuse in a small shader and not in a large one. Returns whether there is now something else to try.
pub(in crate::driver) fn give_up_fma(device: &Device) -> bool {
    matches!(fma_setting(), Ok(None))
        && device.findings.fuses.get().is_some_and(|fuses| fuses.swap(false, Relaxed))
}

/// Checks that compensated sums survive, and finds the least number that is not taken for zero.
pub(super) fn sums_and_underflow(
    device: &Arc<Device>,
    method: &str,
    dimensions: usize,
    schedule: Schedule,
) -> Result<()> {
    // Under its own schedule, the host does the sums.
    let schedule = if schedule == Schedule::Host { Schedule::Rows } else { schedule };
    device.findings.test_once(&format!("{SUBJECT}, {method}, {dimensions}, {schedule}"), || {
        let system =
            OrbitSystem::kepler(Method::named(method)?.orbit_scheme(None, Discount::Usual), dimensions);
        let (layout, along_v) = (system.layout(), system.dimensions);
        let engine = GpuOrbits::new(Arc::clone(device), system, schedule)?;
        // The values and then the carries of an orbit that starts at x = 1, with this y and vx.
        let run = |y: f64, speed: f64, step: f64, steps: u32| {
            let mut state = vec![0.0; layout.stride()];
            (state[0], state[1], state[along_v]) = (1.0, y, speed);
            let clocks = &mut [Clock { step, limit: steps, ..Clock::new(step * f64::from(steps)) }];
            let members = &mut Members { layout, clocks, states: &mut state, coefficients: &[1.0] };
            within(device, SUBJECT, engine.advance(members, &Control::FIXED, &Watch::default()))
                .map(|()| state)
        };
        // Steps that are each far too short to change a value add up only in its carry.
        let (step, steps) = (device.precision.epsilon() / 1024.0, 16);
        let state = run(0.0, 1.0, step, steps)?;
        let moved = ((state[0] - 1.0) + state[layout.width]) / (step * f64::from(steps));
        if !(0.99..1.01).contains(&moved) {
            return Err(failure(device, SUBJECT, "its compiler undoes compensated sums"));
        }
        let (least, least_normal) = (f64::from(f32::from_bits(1)), f64::from(f32::MIN_POSITIVE));
        _ = device.findings.underflow.set(match device.precision {
            Precision::F64 => 0.0,
            _ if run(least_normal / 16.0, 0.0, 1e-3, 1)?[1] == 0.0 => least_normal,
            _ => least,
        });
        Ok(true)
    })
}
