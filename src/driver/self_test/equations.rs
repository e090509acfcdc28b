//! The self-test before a run of the Adams method.

use super::standard::pass;
use super::verdict::{LENIENCY, require_within, within};
use crate::backend::adams::{AdamsEngine, AdamsMember};
use crate::backend::gpu::{Device, GpuAdams};
use crate::backend::{Schedule, Watch};
use crate::driver::Integrator;
use crate::driver::checks::{Check, round_off_allowed};
use crate::error::Result;
use crate::model::fields::{Grid, Walls};
use crate::model::largest;
use crate::stepping::{Activity, Clock, Control};

/// A rehearsal is as long as this many first steps.
const STEPS: f64 = 4.0;
/// The attempts that the CPU gets, and the device. A wrong N first shows as steps that are rejected.
const CPU_ATTEMPTS: u32 = 12;
const DEVICE_ATTEMPTS: u32 = 100;

pub(in crate::driver) fn equations(
    integrator: &Integrator,
    device: &Device,
    engine: &GpuAdams,
    grid: &Grid,
) -> Result<()> {
    if integrator.is_check {
        return Ok(());
    }
    let (walls, large) = (grid.walls() != Walls::Periodic, !engine.is_resident());
    pass(integrator, device, Schedule::Rows, Check::equations("equations", walls, large)?, (walls, large))
}

/// Takes a member that has just been launched a few steps on the run's engine, and on the `cpu`. They may choose other
/// orders, and so differ by about the tolerance of its `size`, and by the `phase_round_off` of a time.
pub(in crate::driver) fn rehearse_equations(
    device: &Device,
    [engine, cpu]: [&dyn AdamsEngine; 2],
    (member, clock, size): (&AdamsMember, &Clock, f64),
    control: &Control,
    phase_round_off: impl Fn(f64) -> f64,
) -> Result<()> {
    const SUBJECT: &str = "this run's own equations";
    device.findings.test_once(&format!("{SUBJECT}, {:?}", engine.kernels()), || {
        let span = clock.span.min(STEPS * clock.step);
        let state_under = |engine: &dyn AdamsEngine, limit: u32| -> Result<Option<Vec<f64>>> {
            let (mut clocks, mut members) =
                ([Clock { span, longest: clock.step, limit, ..*clock }], [member.clone()]);
            engine.advance(&mut clocks, &mut members, control, &Watch::default())?;
            Ok((clocks[0].activity() == Activity::Finished)
                .then(|| bytemuck::cast_slice(&members[0].state()).to_vec()))
        };
        let Some((found, expected)) = within(device, SUBJECT, state_under(engine, DEVICE_ATTEMPTS))?
            .zip(state_under(cpu, CPU_ATTEMPTS)?)
        else {
            return Ok(false);
        };
        let size = largest(expected.iter().copied()).max(size) + f64::MIN_POSITIVE;
        let difference =
            largest(found.iter().zip(&expected).map(|(found, expected)| found - expected)) / size;
        let allowed =
            LENIENCY * (control.gain.recip() + round_off_allowed(device.precision) + phase_round_off(span));
        require_within(device, SUBJECT, difference, allowed).map(|()| true)
    })
}
