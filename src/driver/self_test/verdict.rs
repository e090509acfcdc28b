//! How a device is told that it has failed.

use crate::backend::gpu::Device;
use crate::backend::{Backend, Schedule};
use crate::driver::Integrator;
use crate::driver::checks::Check;
use crate::error::{Error, Result};

/// Over what `validate` allows, since a self-test that is failed stops a run.
pub(super) const LENIENCY: f64 = 10.0;

pub(super) fn failure(device: &Device, subject: &str, finding: &str) -> Error {
    Error::Device(format!(
        "{} failed its self-test of {subject} in {}: {finding}; try another precision or driver, or the cpu back end",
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

/// On the `device` that this integrator takes. `variant` tells the check from others with its title and method.
pub(super) fn pass(
    integrator: &Integrator,
    device: &Device,
    schedule: Schedule,
    check: Check,
    variant: impl std::fmt::Debug,
) -> Result<()> {
    device.findings.test_once(&format!("{}, {}, {schedule}, {variant:?}", check.title, check.method), || {
        let expected = check.expected(Backend::Cpu, device.precision)?;
        let difference =
            within(device, check.title, check.difference(&integrator.clone().schedule(schedule), &expected))?;
        require_within(device, check.title, difference, LENIENCY * check.allowed(device.precision))
            .map(|()| true)
    })
}
