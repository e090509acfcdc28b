//! Small standard problems that run straight on an engine, to test a device or to time it.

use std::sync::Arc;

use crate::backend::cpu::{CpuOrbits, CpuSplitting};
use crate::backend::gpu::{Device, GpuOrbits, GpuSplitting};
use crate::backend::splitting::SplittingEngine;
use crate::backend::{OrbitEngine, Schedule, Watch};
use crate::error::Result;
use crate::formula::Formula;
use crate::method::{Discount, Method};
use crate::model::fields::{Grid, ParabolicMember, ParabolicSystem};
use crate::model::orbits::OrbitSystem;
use crate::problem::{Orbit, ParabolicProblem};
use crate::stepping::{Clock, Control, Members};

/// `None` is the CPU.
pub(super) type Place<'a> = Option<&'a Arc<Device>>;

fn in_steps(step: f64, steps: u32) -> Clock {
    Clock { step, limit: steps, ..Clock::new(step * f64::from(steps)) }
}

pub(super) struct KeplerSample {
    engine: Box<dyn OrbitEngine>,
    system: OrbitSystem,
}

impl KeplerSample {
    pub fn new(place: Place, method: &str, dimensions: usize, schedule: Schedule) -> Result<Self> {
        let system =
            OrbitSystem::kepler(Method::named(method)?.orbit_scheme(None, Discount::Usual), dimensions);
        let engine: Box<dyn OrbitEngine> = match place {
            Some(device) => Box::new(GpuOrbits::new(Arc::clone(device), system.clone(), schedule)?),
            None => Box::new(CpuOrbits::new(system.clone())),
        };
        Ok(Self { engine, system })
    }

    /// Each member's values and then their carries, after these steps.
    pub fn run(&self, starts: &[Orbit], step: f64, steps: u32) -> Result<Vec<f64>> {
        let (layout, dimensions) = (self.system.layout(), self.system.dimensions);
        let mut states: Vec<f64> = Vec::new();
        for Orbit { position, velocity, .. } in starts {
            states.extend(
                position[..dimensions].iter().chain(&velocity[..dimensions]).chain(&[0.0; 6][..layout.width]),
            );
        }
        let (clocks, coefficients) =
            (&mut vec![in_steps(step, steps); starts.len()], &vec![1.0; starts.len()]);
        let members = &mut Members { layout, clocks, states: &mut states, coefficients };
        self.engine.advance(members, &Control::FIXED, &Watch::default())?;
        Ok(states)
    }
}

pub(super) struct FieldSample {
    engine: Box<dyn SplittingEngine>,
    start: ParabolicMember,
}

impl FieldSample {
    pub fn new(place: Place, shape: &[usize]) -> Result<Self> {
        let grid = Grid::new(shape)?;
        let problem = ParabolicProblem::new(grid.clone(), Formula::parse("sin(2*pi*x)")?)
            .potential(Formula::parse("3*cos(2*pi*x)")?);
        let system = ParabolicSystem { scheme: Method::named("t1")?.general_scheme(false)?, grid, power: 1 };
        let engine: Box<dyn SplittingEngine> = match place {
            Some(device) => Box::new(GpuSplitting::new(Arc::clone(device), system, Schedule::Rows)?),
            None => Box::new(CpuSplitting::new(system)),
        };
        Ok(Self { engine, start: problem.sample(1)?.swap_remove(0) })
    }

    /// The first of this many equal members, after these steps.
    pub fn run(&self, members: usize, step: f64, steps: u32) -> Result<Vec<f64>> {
        let (clocks, mut members) =
            (&mut vec![in_steps(step, steps); members], vec![self.start.clone(); members]);
        self.engine.advance(clocks, &mut members, &Control::FIXED, &Watch::default())?;
        Ok(members.swap_remove(0).values)
    }
}
