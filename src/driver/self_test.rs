//! A device must show that it computes correctly before its first run. Compilers that rewrite
//! arithmetic can cost half the digits, and give no error.

use std::sync::Arc;

use crate::backend::cpu::{CpuFields, CpuOrbits};
use crate::backend::fields::{FieldEngine, FieldSystem, largest};
use crate::backend::gpu::{Device, GpuFields, GpuOrbits};
use crate::backend::{OrbitEngine, OrbitSystem, Precision, Schedule, Watch};
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::method::Method;
use crate::problem::{Grid, Orbit, ParabolicProblem};
use crate::stepping::{Clock, Control, Members};

fn in_steps(span: f64, steps: u32) -> Clock {
    Clock { step: span / f64::from(steps), limit: steps, ..Clock::new(span) }
}

/// `run` gives the results of the device or of the CPU, all of about one size.
fn compare(device: &Device, kind: usize, run: impl Fn(bool) -> Result<Vec<f64>>) -> Result<()> {
    if device.trusted[kind].get().is_some() {
        return Ok(());
    }
    let (found, expected) = (run(true)?, run(false)?);
    let error = largest(found.iter().zip(&expected).map(|(found, expected)| found - expected));
    let allowed = match device.precision {
        Precision::F64 => 1e-13,
        Precision::F32 => 1e-4,
        Precision::F32x2 => 1e-11,
    };
    if error <= allowed {
        device.trusted[kind].get_or_init(|| ());
        return Ok(());
    }
    Err(Error::Device(format!(
        "{} failed its self-test in {}: it differs from the CPU by {error:.1e}, where {allowed:.0e} is allowed; \
         try another precision or driver, or the cpu back end",
        device.adapter, device.precision
    )))
}

/// With the job's own dimensions and schedule, a Kepler job then runs the very pipeline tested.
pub(super) fn orbits(device: &Arc<Device>, dimensions: usize, schedule: Schedule) -> Result<()> {
    compare(device, 0, |on_device| {
        let system = OrbitSystem::kepler(Method::named("t1")?.scheme(false), dimensions);
        let (layout, dimensions) = (system.layout(), system.dimensions);
        let state = |Orbit { position, velocity, .. }| {
            [&position[..dimensions], &velocity[..dimensions], &[0.0; 6][..layout.width]].concat()
        };
        let mut states = [0.0, 0.1, 0.3, 0.5].map(Orbit::at_pericentre).map(state).concat();
        let engine: Box<dyn OrbitEngine> = match on_device {
            true => Box::new(GpuOrbits::new(Arc::clone(device), system, schedule)?),
            false => Box::new(CpuOrbits::new(system)),
        };
        let members = &mut Members {
            layout,
            clocks: &mut [in_steps(1.0, 16); 4],
            states: &mut states,
            coefficients: &[1.0; 4],
        };
        engine.advance(members, &Control::FIXED, &Watch::default())?;
        Ok(states)
    })
}

pub(super) fn fields(device: &Arc<Device>) -> Result<()> {
    compare(device, 1, |on_device| {
        let grid = Grid::new(&[24])?;
        let problem = ParabolicProblem::new(grid.clone(), Formula::parse("sin(2*pi*x)")?)
            .potential(Formula::parse("3*cos(2*pi*x)")?);
        let (mut members, mut clocks) = (problem.sample(1)?, [in_steps(0.03, 2)]);
        let system = FieldSystem { scheme: Method::named("t1")?.scheme(false), grid, power: 1 };
        let engine: Box<dyn FieldEngine> = match on_device {
            true => Box::new(GpuFields::new(Arc::clone(device), system, Schedule::Rows)?),
            false => Box::new(CpuFields::new(system)),
        };
        engine.advance(&mut clocks, &mut members, &Control::FIXED, &Watch::default())?;
        Ok(members.swap_remove(0).values)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::gpu::tests::{adapter_or_skip, careless_device};
    use crate::driver::target::Makers;
    use crate::{Adapter, Backend, Integrator};

    #[test]
    fn a_device_that_folds_exact_sums_is_refused_and_auto_says_why() {
        let Some(index) = adapter_or_skip(Precision::F32x2) else { return };
        let device = Arc::new(careless_device(index, Precision::F32x2));
        assert!(fields(&device).unwrap_err().to_string().contains("self-test"));
        let makers = Makers {
            reference: &|| (),
            cpu: &|| (),
            gpu: &|device| Ok((orbits(&device, 2, Schedule::Fused)?, Schedule::Fused)),
        };
        let choose = |backend| {
            let as_hardware = || vec![Adapter { software: false, ..device.adapter.clone() }];
            let integrator = Integrator::new().backend(backend).precision(Precision::F32x2);
            integrator.engine_among(as_hardware, |_, _| Ok(Arc::clone(&device)), &Method::default(), &makers)
        };
        assert!(matches!(choose(Backend::Gpu), Err(Error::Device(cause)) if cause.contains("self-test")));
        let ((), info) = choose(Backend::Auto).unwrap();
        assert_eq!((info.backend, info.precision), (Backend::Cpu, Precision::F64));
        assert!(info.notes[0].contains("self-test"), "{:?}", info.notes);
    }
}
