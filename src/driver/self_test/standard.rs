//! One of the standard problems, as a part of the self-test.

use super::verdict::{LENIENCY, require_within, within};
use crate::backend::gpu::Device;
use crate::backend::{Backend, Schedule};
use crate::driver::Integrator;
use crate::driver::checks::Check;
use crate::error::Result;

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
