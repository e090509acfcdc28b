//! The self-test before fields are split. Their shaders depend on the grid and the power alone, so it can try the very
//! ones of the run on a field of its own.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::verdict::{LENIENCY, failure, require_within, within};
use crate::backend::cpu::CpuSplitting;
use crate::backend::gpu::{Device, GpuSplitting};
use crate::backend::splitting::SplittingEngine;
use crate::backend::{Schedule, Watch};
use crate::driver::checks::round_off_allowed;
use crate::error::Result;
use crate::formula::equation::noise;
use crate::method::Method;
use crate::model::fields::{ParabolicMember, ParabolicSystem};
use crate::model::largest;
use crate::stepping::{Clock, Control, Ladder};

const SUBJECT: &str = "fields";
/// It is on the ladder of sizes.
const STEP: f64 = 1.0 / 16.0;
/// Points times stages that take a CPU about a second. A costlier step is tried with a method of fewer stages.
const MOST_EFFORT: usize = 1 << 25;
/// Error estimates are compared as logarithms of few digits.
const ESTIMATE_ALLOWED: f64 = 1e-3;

/// Every mode is in it, and the fastest decays by about 1/e in a step.
fn rough_field(ParabolicSystem { grid, .. }: &ParabolicSystem) -> ParabolicMember {
    let field = |seed: f64, mean: f64, spread: f64| {
        (0..grid.points()).map(move |point| mean + spread * noise(seed, point))
    };
    let fastest: f64 =
        grid.shape().iter().enumerate().map(|(axis, size)| -grid.curvature(axis, size / 2)).sum();
    ParabolicMember {
        values: field(1.0, 0.5, 0.3).collect(),
        potential: field(2.0, 0.0, 1.0).collect(),
        nonlinear: field(3.0, -1.0, 0.5).collect(),
        diffusion: if fastest > 0.0 { (STEP * fastest).recip() } else { 1.0 },
        notes: Default::default(),
    }
}

/// The last of so many copies of that field after two steps, and their largest error estimate.
fn stepped(engine: &dyn SplittingEngine, system: &ParabolicSystem, copies: usize) -> Result<(Vec<f64>, f64)> {
    let control = match system.scheme.tableau.estimate_order {
        Some(order) => Control { ladder: Ladder::Sizes, ..Control::adaptive(1e3, order, 0.0) },
        None => Control::FIXED,
    };
    let clock = Clock { step: STEP, longest: STEP, limit: 2, ..Clock::new(2.0 * STEP) };
    let (clocks, mut members) = (&mut vec![clock; copies], vec![rough_field(system); copies]);
    engine.advance(clocks, &mut members, &control, &Watch::default())?;
    Ok((members.swap_remove(copies - 1).values, clocks[copies - 1].estimate.sqrt() / control.gain))
}

pub(in crate::driver) fn splitting(
    device: &Arc<Device>,
    engine: &GpuSplitting,
    system: &ParabolicSystem,
    schedule: Schedule,
) -> Result<()> {
    let is_costly = system.grid.points().saturating_mul(system.scheme.kicks) > MOST_EFFORT;
    let cheaper =
        ParabolicSystem { scheme: Method::named("strang")?.general_scheme(true)?, ..system.clone() };
    let system = if is_costly { &cheaper } else { system };
    let estimates = system.scheme.tableau.estimate_order.is_some();
    device.findings.test_once(&format!("{SUBJECT}, {}, {estimates}", engine.fingerprint()), || {
        let other =
            is_costly.then(|| GpuSplitting::new(Arc::clone(device), system.clone(), schedule)).transpose()?;
        let (engine, tableau) = (other.as_ref().unwrap_or(engine), &system.scheme.tableau);
        let (expected, estimate) = stepped(&CpuSplitting::new(system.clone()), system, 1)?;
        // Round-off grows with a method's weights, and with the length of its rows.
        let weights: f64 = tableau.rows.iter().map(|row| row.weight.abs() + row.error_weight.norm()).sum();
        let allowed = LENIENCY
            * round_off_allowed(device.precision)
            * (weights * tableau.longest_row() as f64 / 100.0).max(1.0);
        let tried = |copies: usize| {
            let (found, own_estimate) = within(device, SUBJECT, stepped(engine, system, copies))?;
            let in_estimate = ((own_estimate - estimate).abs() - ESTIMATE_ALLOWED * estimate).max(0.0);
            let differences = found.iter().zip(&expected).map(|(found, expected)| found - expected);
            require_within(device, SUBJECT, largest(differences.chain([in_estimate])), allowed)
                .map(|()| found)
        };
        let alone = tried(1)?;
        if let Some(sharers) = engine.least_sharers() {
            // A member's bits must not depend on whether it has company.
            device.findings.tables_differ.fetch_or(tried(sharers)? != alone, Relaxed);
            if !engine.has_tabulated()? {
                return Err(failure(device, SUBJECT, "it left its table of multipliers empty"));
            }
        }
        Ok(true)
    })
}
