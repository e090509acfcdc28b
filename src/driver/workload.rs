//! Standard jobs of any size, by which `auto` and `bench` time a back end.

use std::time::Duration;

use super::{Integrator, RunInfo};
use crate::error::Result;
use crate::formula::Formula;
use crate::model::fields::Grid;
use crate::problem::{Elements, Orbit, OrbitProblem, ParabolicProblem, PdeProblem, Planets};
use crate::units::GM_SUN;

/// The Julian date of J2000, and about the days in a step of the asteroids.
const EPOCH: f64 = 2_451_545.0;
const ASTEROID_STEP: f64 = 32.0;
/// The last doubling can end at nearly twice this, 179 years on, and the asteroids must stay within the ephemeris.
const MOST_STEPS: u64 = 1 << 10;

/// A kind of job.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Workload {
    /// Planar orbits, in fixed steps.
    Kepler,
    /// Asteroids of the main belt, to a tolerance.
    Planets,
    /// The paper's problem on a grid of this shape, in fixed steps.
    Parabolic(&'static [usize]),
    /// Gray–Scott patterns on a grid of this shape, under the Adams method.
    Equations(&'static [usize]),
}

/// How long a workload takes.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// For the first count of steps, with the transfers.
    pub seconds: f64,
    /// For each further stage of one member.
    pub seconds_a_stage: f64,
}

impl Workload {
    /// Each member takes about this many steps.
    fn run(self, integrator: &Integrator, members: usize, steps: u64) -> Result<RunInfo> {
        let (shares, count) = ((0..members).map(|index| index as f64 / members as f64), steps as f64);
        let (fixed, between) = (integrator.clone().steps(steps), |low: f64, high: f64| {
            shares.clone().map(|share| low + (high - low) * share).collect::<Vec<f64>>()
        });
        Ok(match self {
            Self::Kepler => {
                let orbits = between(0.0, 0.6).into_iter().map(Orbit::at_pericentre);
                fixed.orbits(&OrbitProblem::new(2, orbits).duration(count / 16.0))?.info
            }
            Self::Planets => {
                let asteroid = |share: f64| {
                    let elements =
                        Elements::new(1.8 + share, 0.15).oriented(10.0, 997.0 * share, 7919.0 * share);
                    Ok(elements.to_orbit(GM_SUN)?.with_time(EPOCH))
                };
                let problem =
                    OrbitProblem::new(3, shares.clone().map(asteroid).collect::<Result<Vec<Orbit>>>()?);
                integrator.orbits(&problem.planets(Planets::new()).duration(count * ASTEROID_STEP))?.info
            }
            Self::Parabolic(shape) => {
                let problem = ParabolicProblem::new(Grid::new(shape)?, Formula::parse("sin(2*pi*x)")?);
                let problem = problem
                    .potential(Formula::parse("8 + s*sin(2*pi*x)")?)
                    .parameter_per_member("s", between(3.0, 5.0));
                fixed.parabolic(&problem.duration(1.0))?.info
            }
            Self::Equations(shape) => {
                let problem = PdeProblem::new(Grid::new(shape)?)
                    .equation("u_t = 2e-5*lap(u) - u*v^2 + F*(1 - u)")?
                    .equation("v_t = 1e-5*lap(v) + u*v^2 - (F + 0.06)*v")?
                    .initial("u", 1.0)
                    .initial("v", Formula::parse("0.3*sin(pi*x)^8")?);
                // Too short a time for round-off to grow, which would have each member run twice.
                let (problem, duration) = (problem.parameter_per_member("F", between(0.028, 0.036)), 1.0);
                integrator
                    .clone()
                    .tolerance(1e-4)
                    .longest_step(duration / count)
                    .pde(&problem.duration(duration))?
                    .info
            }
        })
    }

    /// Doubles the `steps` until the run takes `longer` more. Only that difference counts for a stage, so that neither
    /// setting up nor the transfers do.
    pub fn time(
        self,
        integrator: &Integrator,
        members: usize,
        steps: u64,
        longer: Duration,
    ) -> Result<Timing> {
        let most = if self == Self::Planets { MOST_STEPS } else { MOST_STEPS << 6 };
        let run =
            |steps: u64| self.run(integrator, members, steps).map(|info| (info.stages, info.integrating));
        time_difference(run, steps..most, longer)
    }
}

/// `run` gives the stages in so many steps, and their time.
fn time_difference(
    run: impl Fn(u64) -> Result<(u64, Duration)>,
    steps: std::ops::Range<u64>,
    longer: Duration,
) -> Result<Timing> {
    // A driver finishes compiling on first use, and other work on the machine only ever adds time.
    let (first_stages, first_time) = run(steps.start)?.min(run(steps.start)?);
    // The time to set up varies too, and must not pass for that of the steps.
    let (enough, mut count) = (first_time + longer.max(first_time / 2), steps.start);
    loop {
        count *= 2;
        let (stages, mut time) = run(count)?;
        if time >= enough {
            time = time.min(run(count)?.1);
        }
        if (time >= enough && stages > first_stages) || count >= steps.end {
            let more = time.saturating_sub(first_time).max(time / 100).as_secs_f64();
            let seconds_a_stage = more / stages.saturating_sub(first_stages).max(1) as f64;
            return Ok(Timing { seconds: first_time.as_secs_f64(), seconds_a_stage });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn a_fast_machine_keeps_the_asteroids_within_the_ephemeris() {
        let on_cpu = Integrator::new().backend(crate::Backend::Cpu);
        assert!(
            Workload::Planets.time(&on_cpu, 1, MOST_STEPS - 1, Duration::from_secs(3600)).unwrap().seconds
                > 0.0
        );
    }

    #[test]
    fn neither_setting_up_nor_one_slow_run_counts() {
        // A fast device behind slow transfers. Its first run compiles, and its fifth meets other work.
        let runs = Cell::new(0);
        let run = |steps: u64| {
            let hitch = if [0, 4].contains(&runs.replace(runs.get() + 1)) { 900 } else { 0 };
            Ok((64 * steps, Duration::from_millis(60 + hitch) + Duration::from_micros(16 * steps)))
        };
        let timing = time_difference(run, 1..1 << 16, Duration::from_millis(40)).unwrap();
        assert!((timing.seconds_a_stage / 0.25e-6 - 1.0).abs() < 1e-9, "{timing:?}");
        assert!((timing.seconds - 0.060_016).abs() < 1e-9);
    }
}
