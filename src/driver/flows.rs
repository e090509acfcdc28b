//! A user's own two flows.

use super::target::Pool;
use super::{FlowOutcome, Integrator};
use crate::backend::Backend;
use crate::backend::reference::{Flows, step};
use crate::backend::splitting::verdict;
use crate::error::{Error, Result, require};
use crate::model::{Status, largest};
use crate::stepping::Clock;
use crate::tasks::share;

const DEFAULT_MAX_STEPS: u64 = 10_000_000;

impl Integrator {
    /// Integrates your own [`Flows`] from each of `starts`, on the CPU, with any splitting method.
    ///
    /// A tolerance bounds a step's largest error, relative to the state's largest component.
    pub fn flows<F: Flows + Sync>(
        &self,
        flows: &F,
        starts: &[Vec<f64>],
        duration: f64,
    ) -> Result<Vec<FlowOutcome>> {
        require!(self.backend != Backend::Gpu, "flows written in Rust run on the CPU only");
        require!(duration.is_finite(), "the duration is not finite");
        require!(starts.iter().flatten().all(|value| value.is_finite()), "a starting state is not finite");
        let scheme = self.method_for_fields()?.general_scheme(self.tolerance_in_force().is_some())?;
        let (control, watch) =
            (self.control(scheme.tableau.estimate_order)?, self.monitor.watch(0.0, starts.len()));
        let run = |start: &Vec<f64>| {
            let (mut state, mut clock) = (start.clone(), Clock::new(duration));
            let plan = self.launch(&mut clock, &control, duration.abs(), 0.0, 1.0, DEFAULT_MAX_STEPS)?;
            while clock.is_running() {
                if watch.is_cancelled() {
                    return Err(Error::Cancelled);
                }
                let (end, error) = step(&scheme, flows, &state, clock.next_step(&control).0);
                let verdict =
                    verdict(largest(error.into_iter()), largest(end.iter().copied()), false, &control);
                if verdict.passes {
                    state = end;
                }
                watch.step(&mut clock, |clock| clock.move_on(verdict, false, &control));
            }
            let status = clock.activity().status();
            let time =
                if status == Status::Ok { duration } else { plan.start + plan.elapsed(&clock, &control) };
            Ok(FlowOutcome { state, time, status, steps: clock.steps.into() })
        };
        Pool::new(self.threads)?.install(|| share(starts, run).into_iter().collect())
    }
}
