//! Orbits under way: the host's share in stepping them, and their outcomes.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;

use super::dynamics::{Conditions, Dynamics, Phase, Scales};
use super::launch::Origin;
use super::observers::{
    INVARIANT, extreme, jacobian, lacks_turning_point, measures, number_names, start_events,
};
use super::second_run::SecondRun;
use crate::backend::reference::increment;
use crate::backend::{OrbitEngine, OrbitSystem, Watch};
use crate::driver::prepared::{Ensemble, Findings, MEMBERS_PER_TASK, NOTE, Sighting, Viewer, Visitor};
use crate::driver::{OrbitOutcome, require_memory};
use crate::error::Result;
use crate::problem::planets::table::TIME_ZERO;
use crate::problem::{Caveat, Crossing, Measure, Orbit, Status};
use crate::stepping::events::SHARED_NOTES;
use crate::stepping::perturbers::{Encounter, Perturbers, Stride, unmodelled_reach};
use crate::stepping::{Activity, Clock, Control, Member, Members, Waypoint};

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
    pub measures: Vec<Measure>,
    pub has_jacobian: bool,
    /// Only if extremes are measured.
    pub starts: Vec<Phase>,
}

pub(super) struct Orbits {
    pub fixed: Arc<Fixed>,
    pub states: Vec<f64>,
    pub findings: Findings,
    /// A fork has none.
    pub second_run: Option<SecondRun>,
}

fn needs_the_host(clock: &Clock) -> bool {
    matches!(clock.activity(), Activity::NearEvent | Activity::Failed(Status::StepTooSmall))
}

impl Fixed {
    /// Moves the member to an impact in its next step, or lets it take that step. Returns the approaches on the way.
    fn look_for_encounters(&self, perturbers: &Perturbers, index: usize, member: &mut Member) -> Vec<f64> {
        let (elapsed, step) = (member.clock.elapsed, member.clock.next_step(&self.conditions.control).0);
        let change = |share: f64| increment(&self.system, member, share * step).change;
        let found = perturbers.search(
            &Stride { start: member.values, coefficients: member.coefficients, elapsed, step },
            &change,
        );
        let is_listed = |encounter: &&Encounter| match encounter.stop {
            Some(status) => perturbers.within > 0.0 && status == Status::Impact,
            None => encounter.relative.distance < perturbers.within,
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
            member.clock.set(Activity::Stopped(status));
        } else {
            member.clock.clear_next_step();
        }
        if found.iter().any(|encounter| encounter.relative.distance < unmodelled_reach(encounter.body)) {
            member.notes[self.system.note_count() - 1] = 1.0;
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
                    // Its log has been emptied.
                    (Activity::NearEvent, None) => member.clock.set(Activity::Running),
                    _ => self.dynamics.rescue(member, &self.system, &self.conditions),
                }
            });
            (member.clock.activity() == Activity::Paused, found)
        });
        let (paused, found): (Vec<bool>, Vec<Vec<f64>>) = attended.unzip();
        approaches.extend(found.into_iter().flatten());
        paused.contains(&true)
    }

    /// Empties the members' logs. The crossings' times count from their members' starts.
    fn collect_crossings(&self, members: &mut Members, crossings: &mut Vec<Crossing>) -> Result<()> {
        let most = members.clocks.len() * self.system.events.log_capacity;
        if crossings.len() + most > crossings.capacity() {
            require_memory(
                2 * (crossings.len() + most) * size_of::<Crossing>(),
                "write the crossings to a file",
            )?;
            crossings.reserve(most);
        }
        for (member, Member { notes, coefficients, .. }) in members.iter().enumerate() {
            crossings.extend(self.system.events.take_log(notes).map(|entry| {
                let at = Phase::new(&entry[2..], entry[0] + entry[1]);
                Crossing {
                    member,
                    orbit: self.orbit(member, coefficients, &at, at.time * self.origins[member].units.time),
                }
            }));
        }
        Ok(())
    }

    /// Until all have stopped, or the run is cancelled, or the findings must be passed on.
    fn advance(
        &self,
        members: &mut Members,
        control: &Control,
        findings: &mut Findings,
        watch: &Watch,
    ) -> Result<()> {
        loop {
            self.engine.advance(members, control, watch)?;
            if self.system.events.log_capacity > 0 {
                self.collect_crossings(members, &mut findings.crossings)?;
            }
            if watch.is_cancelled() {
                return Ok(());
            }
            self.attend(members, &mut findings.approaches, watch);
            if !members.clocks.iter().any(Clock::is_running) || findings.is_full() {
                return Ok(());
            }
        }
    }

    /// In the user's units and frame.
    fn orbit(&self, member: usize, coefficients: &[f64], at: &Phase, time: f64) -> Orbit {
        let Origin { units: Scales { length, time: unit }, mu, .. } = self.origins[member];
        let [q, v] = self.dynamics.leave(coefficients, at);
        let [position, velocity] = [(q, length), (v, length / unit)].map(|(vector, unit)| {
            from_fn(|axis| if axis < self.dimensions { vector[axis] * unit } else { 0.0 })
        });
        Orbit { position, velocity, time, mu }
    }

    fn outcome(
        &self,
        states: &[f64],
        &Sighting { member, clock, time, status, error_estimate }: &Sighting,
    ) -> OrbitOutcome {
        let Fixed { system, dynamics, conditions, dimensions, coefficients, origins, .. } = self;
        let (layout, Origin { units, outset, .. }) = (system.layout(), &origins[member]);
        let coefficients = &coefficients[member * layout.coefficients..][..layout.coefficients];
        let (values, rest) = states[member * layout.stride()..][..layout.stride()].split_at(layout.width);
        let (carries, notes) = rest.split_at(layout.width);
        let sums: [f64; 6] = from_fn(|index| values.get(index).map_or(0.0, |value| value + carries[index]));
        let end = Phase::new(&sums[..2 * system.dimensions], clock.elapsed);
        let energy_error = outset.energy_error(&end, dynamics.conserved_potential(coefficients, &end));
        let status = match status {
            // A device may have missed it.
            Status::Ok if !sums.iter().chain(values).all(|sum| sum.is_finite()) => Status::NonFinite,
            Status::Ok if dynamics.underflows(coefficients, &end, clock, conditions) => Status::Underflow,
            Status::Ok if energy_error > 1.0 && conditions.control.adaptive => Status::Inaccurate,
            Status::Ok if energy_error > 1.0 => Status::StepTooLarge,
            other => other,
        };
        let (mut orbit, is_outside) =
            (self.orbit(member, coefficients, &end, time), status == Status::OutsideSpan);
        if is_outside {
            orbit.position[..*dimensions].fill(f64::NAN);
            orbit.velocity[..*dimensions].fill(f64::NAN);
        }
        let length = if is_outside { f64::NAN } else { units.length };
        let has_met_a_giant = !system.force.note_names().is_empty()
            && (notes[system.note_count() - 1] != 0.0 || dynamics.is_near_a_giant(coefficients, &end));
        let lacks_turn = self.starts.get(member).filter(|_| status == Status::Ok).is_some_and(|start| {
            let pull = |at: &Phase| dynamics.pull(coefficients, at);
            lacks_turning_point(
                &self.measures,
                [start, &end],
                |measure| extreme(system, notes, measure),
                pull,
            )
        });
        OrbitOutcome {
            orbit,
            caveats: outset
                .caveats
                .with(Caveat::NearGiantPlanet, has_met_a_giant)
                .with(Caveat::NoTurningPoint, lacks_turn),
            body: dynamics.body(coefficients).map(|body| body as u8),
            measures: measures(system, &self.measures, notes, clock.elapsed, length),
            status: dynamics.cause(status, coefficients, &end, outset, conditions),
            energy_error: if is_outside { f64::NAN } else { energy_error },
            error_estimate,
            steps: clock.steps.into(),
            rejected: clock.rejected.into(),
        }
    }
}

impl Ensemble<OrbitOutcome> for Orbits {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()> {
        self.fixed.advance(
            &mut self.fixed.members(clocks, &mut self.states),
            control,
            &mut self.findings,
            watch,
        )
    }

    fn review(&mut self, outcomes: &mut [OrbitOutcome], is_end: bool, watch: &Watch) -> Result<()> {
        let (fixed, Some(second_run)) = (&*self.fixed, self.second_run.as_mut().filter(|_| is_end)) else {
            return Ok(());
        };
        second_run.review(outcomes, &fixed.system, &self.states, watch, |clocks, states, control| {
            fixed.advance(&mut fixed.members(clocks, states), control, &mut Findings::default(), watch)
        })
    }

    fn fork(&self) -> Box<dyn Ensemble<OrbitOutcome>> {
        let findings = Findings { approaches: self.findings.approaches.clone(), ..Findings::default() };
        Box::new(Self {
            fixed: Arc::clone(&self.fixed),
            states: self.states.clone(),
            findings,
            second_run: None,
        })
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
                || fixed.attend(members, &mut self.findings.approaches, watch)
            {
                return Ok(false);
            }
            if !members.clocks.iter().any(Clock::is_running) {
                break;
            }
        }
        film.develop(members, aside, &mut |copies| {
            if copies.clocks.iter().any(|clock| clock.is_running() || needs_the_host(clock)) {
                fixed.advance(copies, &fixed.conditions.control, &mut Findings::default(), aside)?;
            }
            see(copies.clocks, &|sighting| fixed.outcome(copies.states, sighting));
            Ok(())
        })?;
        Ok(!aside.is_cancelled())
    }

    fn findings(&mut self) -> Option<&mut Findings> {
        Some(&mut self.findings)
    }

    fn grain(&self) -> usize {
        MEMBERS_PER_TASK
    }

    fn jacobian(&self, member: usize) -> Option<[[f64; 6]; 6]> {
        let Fixed { system, dimensions, origins, has_jacobian, .. } = &*self.fixed;
        let values = &self.states[member * system.layout().stride()..][..system.layout().width];
        has_jacobian.then(|| jacobian(system, *dimensions, values, origins[member].units))
    }

    fn visit_states(&mut self, visitor: Visitor) {
        let stride = self.fixed.system.layout().stride();
        for (index, name) in number_names(&self.fixed.system).iter().enumerate() {
            visitor(name, &mut self.states.iter_mut().skip(index).step_by(stride));
        }
    }

    fn renew_notes(&mut self, clocks: &mut [Clock], missing: &[String]) {
        let lacks = |kind: &str| missing.iter().any(|name| name.starts_with(&format!("{NOTE}{kind}")));
        let (lacks_invariants, lacks_events) = (lacks(INVARIANT), lacks(SHARED_NOTES[0]));
        let (fixed, mut members) = (&*self.fixed, self.fixed.members(clocks, &mut self.states));
        for mut member in members.iter().filter(|member| member.clock.activity().is_under_way()) {
            if lacks_invariants {
                fixed.system.tangents.note_invariants(&mut member);
            }
            if lacks_events {
                start_events(&fixed.system, &mut member, &fixed.conditions);
            }
        }
    }
}
