//! A device must show that it computes correctly before its first run. Compilers that rewrite
//! arithmetic can cost half the digits, and give no error.

use std::sync::Arc;

use super::samples::{FieldSample, KeplerSample, Place};
use crate::backend::gpu::Device;
use crate::backend::{Precision, Schedule};
use crate::error::{Error, Result};
use crate::model::largest;
use crate::problem::Orbit;

fn failure(device: &Device, finding: &str) -> Error {
    Error::Device(format!(
        "{} failed its self-test in {}: {finding}; try another precision or driver, or the cpu back end",
        device.adapter, device.precision
    ))
}

/// `run` gives results that are all of about one size.
fn compare(device: &Arc<Device>, run: impl Fn(Place) -> Result<Vec<f64>>) -> Result<()> {
    let (found, expected) = (run(Some(device))?, run(None)?);
    let error = largest(found.iter().zip(&expected).map(|(found, expected)| found - expected));
    let allowed = match device.precision {
        Precision::F64 => 1e-13,
        Precision::F32 => 1e-4,
        Precision::F32x2 => 1e-11,
    };
    if error <= allowed {
        return Ok(());
    }
    Err(failure(device, &format!("it differs from the CPU by {error:.1e}, where {allowed:.0e} is allowed")))
}

/// Steps that are each far too short to change a value add up only in its carry.
fn check_compensation(device: &Device, sample: &KeplerSample) -> Result<()> {
    let (step, steps) = (device.precision.epsilon() / 1024.0, 16);
    let state = sample.run(&[Orbit::new([1.0, 0.0, 0.0], [1.0, 0.0, 0.0])], step, steps)?;
    let moved = ((state[0] - 1.0) + state[state.len() / 2]) / (step * f64::from(steps));
    if (moved - 1.0).abs() < 0.01 {
        Ok(())
    } else {
        Err(failure(device, "its compiler undoes compensated sums"))
    }
}

/// The least number that a device in f32 does not take for zero.
fn underflow(sample: &KeplerSample) -> Result<f64> {
    let (least, least_normal) = (f64::from(f32::from_bits(1)), f64::from(f32::MIN_POSITIVE));
    let state = sample.run(&[Orbit::new([1.0, least_normal / 16.0, 0.0], [0.0; 3])], 1e-3, 1)?;
    Ok(if state[1] == 0.0 { least_normal } else { least })
}

/// With the job's own dimensions and schedule, most Kepler jobs then run the very pipeline tested.
pub(super) fn orbits(device: &Arc<Device>, dimensions: usize, schedule: Schedule) -> Result<()> {
    if device.underflow.get().is_some() {
        return Ok(());
    }
    let sample = |place: Place| KeplerSample::new(place, "t1", dimensions, schedule);
    compare(device, |place| {
        sample(place)?.run(&[0.0, 0.1, 0.3, 0.5].map(Orbit::at_pericentre), 1.0 / 16.0, 16)
    })?;
    // Under its own schedule, the host does the sums.
    let own = if schedule == Schedule::Host { Schedule::Rows } else { schedule };
    let sample = KeplerSample::new(Some(device), "t1", dimensions, own)?;
    check_compensation(device, &sample)?;
    _ = device.underflow.set(if device.precision == Precision::F64 { 0.0 } else { underflow(&sample)? });
    Ok(())
}

pub(super) fn fields(device: &Arc<Device>) -> Result<()> {
    if device.trusted_with_fields.get().is_none() {
        compare(device, |place| FieldSample::new(place, &[24])?.run(1, 0.015, 2))?;
        _ = device.trusted_with_fields.set(());
    }
    Ok(())
}
