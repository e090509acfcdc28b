//! How a device is told that it has failed.

use crate::backend::gpu::Device;
use crate::error::{Error, Result};

/// Over what `validate` allows, since a self-test that is failed stops a run.
pub(super) const LENIENCY: f64 = 10.0;

pub(super) fn failure(device: &Device, subject: &str, finding: &str) -> Error {
    let without_fma = if device.findings.fuses() { "SYMCONJ_FMA=off, " } else { "" };
    Error::Device(format!(
        "{} failed its self-test of {subject} in {}: {finding}; try {without_fma}another precision or driver, or the cpu back end",
        device.adapter, device.precision
    ))
}

/// The device's own faults in a test are failures of that test.
pub(super) fn within<T>(device: &Device, subject: &str, outcome: Result<T>) -> Result<T> {
    outcome.map_err(|cause| match cause {
        Error::Device(cause) => failure(device, subject, device.cause_in(&cause)),
        other => other,
    })
}

pub(super) fn require_within(device: &Device, subject: &str, difference: f64, allowed: f64) -> Result<()> {
    if difference <= allowed {
        return Ok(());
    }
    Err(failure(
        device,
        subject,
        &format!("it differs from the CPU by {difference:.1e}, where {allowed:.0e} is allowed"),
    ))
}
