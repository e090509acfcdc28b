//! Orbits under way: the host's share in stepping them, and their outcomes.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;

use super::dynamics::{Conditions, Dynamics, Phase, Scales};
use super::launch::Origin;
use crate::backend::reference::increment;
use crate::backend::{OrbitEngine, OrbitSystem, Watch};
use crate::driver::OrbitOutcome;
use crate::driver::prepared::{Ensemble, MEMBERS_PER_TASK, Sighting, Viewer, Visitor};
use crate::error::Result;
use crate::problem::planets::table::TIME_ZERO;
use crate::problem::{Action, Orbit, Status, state_names};
use crate::stepping::perturbers::{Encounter, Perturbers, Stride};
use crate::stepping::{Activity, Clock, Control, Member, Members, Search, Waypoint};

/// What does not change during a run.
pub(super) struct Fixed {
    pub engine: Box<dyn OrbitEngine>,
    pub system: OrbitSystem,
    pub dynamics: Box<dyn Dynamics>,
    pub conditions: Conditions,
    /// The problem's, which may be fewer than the system's.
    pub dimensions: usize,
    pub coefficients: Vec<f64>,
    pub origins: Vec<Origin>,
}

#[derive(Clone)]
pub(super) struct Orbits {
    pub fixed: Arc<Fixed>,
    pub states: Vec<f64>,
    /// Five numbers for each, as [`Approach`](crate::Approach) stores them.
    pub approaches: Vec<f64>,
}

fn needs_the_host(clock: &Clock) -> bool {
    matches!(clock.activity(), Activity::NearEvent | Activity::Failed(Status::StepTooSmall))
}

impl Fixed {
    /// Moves the member to the first event in its next step, or lets it take that step.
    fn look_for_event(&self, member: &mut Member) {
        let change = |length: f64| increment(&self.system, member, length).change;
        let search = Search {
            events: &self.system.events,
            coefficients: member.coefficients,
            start: member.values,
            time: member.clock.elapsed,
            step: member.clock.next_step(&self.conditions.control).0,
            change: &change,
            epsilon: self.conditions.precision.epsilon(),
        };
        let Some((reach, action)) = search.first_event() else {
            return member.clock.clear_next_step();
        };
        member.displace(&change(reach));
        member.clock.tick(true, reach);
        member.clock.act(action);
    }

    /// The same for an encounter with a body. Returns the approaches on the way.
    fn look_for_encounters(&self, perturbers: &Perturbers, index: usize, member: &mut Member) -> Vec<f64> {
        let (elapsed, step) = (member.clock.elapsed, member.clock.next_step(&self.conditions.control).0);
        let change = |share: f64| increment(&self.system, member, share * step).change;
        let found = perturbers.search(
            &Stride { start: member.values, coefficients: member.coefficients, elapsed, step },
            &change,
        );
        let is_listed = |encounter: &&Encounter| {
            perturbers.within > 0.0 && encounter.stop.is_none_or(|status| status == Status::Impact)
        };
        let numbers =
            found.iter().filter(is_listed).flat_map(|Encounter { share, body, relative, .. }| {
                let date = TIME_ZERO + (member.coefficients[perturbers.slot] + elapsed + share * step);
                [index as f64, *body as f64, date, relative.distance, relative.speed]
            });
        let numbers: Vec<f64> = numbers.collect();
        if let Some(&Encounter { share, stop: Some(status), .. }) = found.last() {
            member.displace(&change(share));
            member.clock.tick(true, share * step);
            member.clock.act(Action::Stop(status));
        } else {
            member.clock.clear_next_step();
        }
        numbers
    }

    fn members<'a>(&'a self, clocks: &'a mut [Clock], states: &'a mut [f64]) -> Members<'a> {
        Members { layout: self.system.layout(), clocks, states, coefficients: &self.coefficients }
    }

    /// Does the host's part for those that need it. Returns whether any of them has paused.
    fn attend(&self, members: &mut Members, approaches: &mut Vec<f64>, watch: &Watch) -> bool {
        if !members.clocks.iter().any(needs_the_host) {
            return false;
        }
        let waiting = members.par_iter().enumerate().filter(|(_, member)| needs_the_host(member.clock));
        let attended = waiting.map(|(index, mut member)| {
            let mut found = Vec::new();
            watch.step_member(&mut member, |member| {
                match (member.clock.activity(), self.system.force.perturbers()) {
                    (Activity::NearEvent, Some(perturbers)) => {
                        found = self.look_for_encounters(perturbers, index, member)
                    }
                    (Activity::NearEvent, None) => self.look_for_event(member),
                    _ => self.dynamics.rescue(member, &self.system, &self.conditions),
                }
            });
            (member.clock.activity() == Activity::Paused, found)
        });
        let (paused, found): (Vec<bool>, Vec<Vec<f64>>) = attended.unzip();
        approaches.extend(found.into_iter().flatten());
        paused.contains(&true)
    }

    fn advance(&self, members: &mut Members, approaches: &mut Vec<f64>, watch: &Watch) -> Result<()> {
        loop {
            self.engine.advance(members, &self.conditions.control, watch)?;
            if watch.is_cancelled() {
                return Ok(());
            }
            self.attend(members, approaches, watch);
            if !members.clocks.iter().any(Clock::is_running) {
                return Ok(());
            }
        }
    }

    fn outcome(
        &self,
        states: &[f64],
        &Sighting { member, clock, time, status, error_estimate }: &Sighting,
    ) -> OrbitOutcome {
        let Fixed { system, dynamics, conditions, dimensions, coefficients, origins, .. } = self;
        let (layout, Origin { units, mu, outset }) = (system.layout(), &origins[member]);
        let coefficients = &coefficients[member * layout.coefficients..][..layout.coefficients];
        let (values, carries) =
            states[member * 2 * layout.width..][..2 * layout.width].split_at(layout.width);
        let sums: [f64; 6] = from_fn(|index| values.get(index).map_or(0.0, |value| value + carries[index]));
        let end = Phase::new(&sums[..layout.width], clock.elapsed);
        let energy_error = outset.energy_error(&end, dynamics.conserved_potential(coefficients, &end));
        let status = match status {
            // A device may have missed it.
            Status::Ok if !sums.iter().all(|sum| sum.is_finite()) => Status::NonFinite,
            Status::Ok if dynamics.underflows(coefficients, &end, clock, conditions) => Status::Underflow,
            Status::Ok if energy_error > 1.0 && conditions.control.adaptive => Status::Inaccurate,
            Status::Ok if energy_error > 1.0 => Status::StepTooLarge,
            other => other,
        };
        let Scales { length, time: unit } = *units;
        let length = if status == Status::OutsideSpan { f64::NAN } else { length };
        let [q, v] = dynamics.leave(coefficients, &end);
        let [position, velocity] = [(q, length), (v, length / unit)]
            .map(|(vector, unit)| from_fn(|axis| if axis < *dimensions { vector[axis] * unit } else { 0.0 }));
        OrbitOutcome {
            orbit: Orbit { position, velocity, time, mu: *mu },
            status: dynamics.cause(status, coefficients, &end, outset, conditions),
            energy_error: if status == Status::OutsideSpan { f64::NAN } else { energy_error },
            error_estimate,
            steps: clock.steps.into(),
            rejected: clock.rejected.into(),
        }
    }
}

impl Ensemble<OrbitOutcome> for Orbits {
    fn advance(&mut self, clocks: &mut [Clock], _: &Control, watch: &Watch) -> Result<()> {
        self.fixed.advance(&mut self.fixed.members(clocks, &mut self.states), &mut self.approaches, watch)
    }

    fn fork(&self) -> Box<dyn Ensemble<OrbitOutcome>> {
        Box::new(self.clone())
    }

    fn outcome(&self, sighting: &Sighting) -> OrbitOutcome {
        self.fixed.outcome(&self.states, sighting)
    }

    fn most_frames(&self) -> usize {
        self.fixed.engine.most_frames(self.fixed.origins.len())
    }

    fn film(
        &mut self,
        clocks: &mut [Clock],
        waypoints: &[Waypoint],
        [watch, aside]: [&Watch; 2],
        see: Viewer<OrbitOutcome>,
    ) -> Result<bool> {
        let fixed = &*self.fixed;
        let Some(mut film) = fixed.engine.film(clocks.len(), waypoints, &fixed.conditions.control) else {
            return Ok(false);
        };
        let members = &mut fixed.members(clocks, &mut self.states);
        loop {
            film.advance(members, watch)?;
            // One that the host pauses at a cusp would not be seen to pause on the device.
            if members.clocks.iter().any(Clock::is_running)
                || fixed.attend(members, &mut self.approaches, watch)
            {
                return Ok(false);
            }
            if !members.clocks.iter().any(Clock::is_running) {
                break;
            }
        }
        film.develop(members, aside, &mut |copies| {
            if copies.clocks.iter().any(|clock| clock.is_running() || needs_the_host(clock)) {
                fixed.advance(copies, &mut Vec::new(), aside)?;
            }
            see(copies.clocks, &|sighting| fixed.outcome(copies.states, sighting));
            Ok(())
        })?;
        Ok(!aside.is_cancelled())
    }

    fn approaches(&mut self) -> Option<&mut Vec<f64>> {
        Some(&mut self.approaches)
    }

    fn grain(&self) -> usize {
        MEMBERS_PER_TASK
    }

    fn visit_states(&mut self, visitor: Visitor) {
        let names = state_names(self.fixed.system.dimensions);
        let carries = names.iter().map(|name| format!("{name}_carry"));
        for (index, name) in names.iter().map(|&name| name.to_owned()).chain(carries).enumerate() {
            visitor(&name, &mut self.states.iter_mut().skip(index).step_by(2 * names.len()));
        }
    }
}
