//! Orbits under way: the host's share in stepping them, and their outcomes.

use std::sync::Arc;

use rayon::prelude::*;

use super::dynamics::{Conditions, Dynamics};
use super::earlier::Earlier;
use super::kepler::Kepler;
use super::launch::Departure;
use super::measures::{MeasurePlan, has_faint_height};
use super::observers::{INVARIANT, jacobian, number_names, start_events};
use super::phase::{Phase, Scales};
use super::second_run::SecondRun;
use super::surroundings::Surroundings;
use crate::backend::{OrbitEngine, Watch};
use crate::buffers::Buffers;
use crate::driver::plan::StepPlan;
use crate::driver::prepared::{
    AtSnapshot, Ensemble, Findings, Headway, MEMBERS_PER_TASK, Moment, NOTE, SavedFields, Viewer, Visitor,
};
use crate::driver::{OrbitOutcome, require_memory};
use crate::error::Result;
use crate::model::orbits::OrbitSystem;
use crate::model::orbits::events::{ENTRY_HEAD, SECTION_LABEL, SHARED_NOTES};
use crate::model::{Layout, Status};
use crate::problem::{Caveat, Crossing, Orbit};
use crate::stepping::{Activity, Clock, Control, Member, Members, Waypoint};
use crate::units::Timeline;

/// What does not change during a run.
pub(super) struct Fixed {
    pub engine: Box<dyn OrbitEngine>,
    pub system: OrbitSystem,
    /// The system's.
    pub layout: Layout,
    pub dynamics: Box<dyn Dynamics>,
    pub conditions: Conditions,
    /// The problem's, which may be fewer than the system's.
    pub dimensions: usize,
    pub coefficients: Vec<f64>,
    pub departures: Vec<Departure>,
    pub measures: MeasurePlan,
    pub has_jacobian: bool,
    /// Only if extremes are measured.
    pub starts: Vec<Phase>,
    /// Only if there is a section.
    pub plans: Vec<StepPlan>,
    pub timeline: Timeline,
    pub buffers: Buffers,
}

pub(super) struct Orbits {
    pub fixed: Arc<Fixed>,
    pub states: Vec<f64>,
    pub findings: Findings,
    /// A fork has neither.
    pub second_run: Option<SecondRun>,
    pub earlier: Option<Earlier>,
}

fn needs_the_host(clock: &Clock) -> bool {
    matches!(clock.activity(), Activity::LogFull | Activity::Failed(Status::StepTooSmall))
}

impl Fixed {
    fn members<'a>(&'a self, clocks: &'a mut [Clock], states: &'a mut [f64]) -> Members<'a> {
        Members { layout: self.layout, clocks, states, coefficients: &self.coefficients }
    }

    /// Does the host's part for those that need it, once their logs are empty. Returns whether any of them has paused.
    fn attend(&self, members: &mut Members, watch: &Watch) -> bool {
        if !members.clocks.iter().any(needs_the_host) {
            return false;
        }
        let attended = members.par_iter().filter(|member| needs_the_host(member.clock)).map(|mut member| {
            watch.step_member(&mut member, |member| match member.clock.activity() {
                Activity::LogFull => member.clock.set(Activity::Running),
                _ => self.dynamics.rescue(member, &self.system, &self.conditions),
            });
            member.clock.activity() == Activity::Paused
        });
        attended.reduce(|| false, |one, other| one | other)
    }

    fn empty_logs(
        &self,
        members: &mut Members,
        Findings { crossings, approaches, .. }: &mut Findings,
    ) -> Result<()> {
        let events = &self.system.events;
        if events.log_capacity == 0 {
            return Ok(());
        }
        let most = members.clocks.len() * events.log_capacity;
        if events.has_section() && crossings.len() + most > crossings.capacity() {
            require_memory(
                2 * (crossings.len() + most) * size_of::<Crossing>(),
                "write the crossings to a file",
            )?;
            crossings.reserve(most);
        }
        for (member, Member { clock, notes, coefficients, .. }) in members.iter().enumerate() {
            let mut entries = events.take_log(notes).peekable();
            while let Some(entry) = entries.next() {
                let (time, labels, state) = ([entry[0], entry[1]], entry[2] as u32, &entry[ENTRY_HEAD..]);
                if labels & SECTION_LABEL != 0 {
                    let at = Phase::new(state, time[0] + time[1]);
                    let orbit = self.orbit(
                        self.dynamics.surroundings(),
                        member,
                        coefficients,
                        &at,
                        self.plans[member].time(at.time, self.timeline),
                    );
                    crossings.push(Crossing { member, orbit });
                }
                if let Some(surroundings) = self.dynamics.surroundings() {
                    let is_impact = entries.peek().is_none() && clock.activity().status() == Status::Impact;
                    approaches.extend(surroundings.approaches(
                        member,
                        coefficients,
                        labels,
                        time,
                        state,
                        is_impact,
                    ));
                }
            }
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
            self.empty_logs(members, findings)?;
            if watch.is_cancelled() {
                return Ok(());
            }
            self.attend(members, watch);
            if !members.clocks.iter().any(Clock::is_running) || findings.is_full() {
                return Ok(());
            }
        }
    }

    /// In the user's units and axes.
    #[inline(always)]
    fn orbit(
        &self,
        surroundings: Option<&Surroundings>,
        member: usize,
        coefficients: &[f64],
        at: &Phase,
        time: f64,
    ) -> Orbit {
        let Departure { units: Scales { length, time: unit }, mu, .. } = self.departures[member];
        let [q, v] = surroundings.map_or([at.q, at.v], |surroundings| surroundings.leave(coefficients, at));
        let (mut position, mut velocity, speed) = ([0.0; 3], [0.0; 3], length / unit);
        for axis in (0..3).filter(|&axis| axis < self.dimensions) {
            (position[axis], velocity[axis]) = (q[axis] * length, v[axis] * speed);
        }
        Orbit { position, velocity, time, mu }
    }

    fn outcome(&self, states: &[f64], at: &AtSnapshot) -> OrbitOutcome {
        // As at their launch, Kepler's members have code of their own.
        match (Kepler::behind(&*self.dynamics), self.system.dimensions) {
            (Some(kepler), 2) => self.outcome_under(kepler, 2, states, at),
            (Some(kepler), _) => self.outcome_under(kepler, 3, states, at),
            (None, axes) => self.outcome_under(&*self.dynamics, axes, states, at),
        }
    }

    #[inline(always)]
    fn outcome_under(
        &self,
        dynamics: &(impl Dynamics + ?Sized),
        axes: usize,
        states: &[f64],
        &AtSnapshot { member, clock, time, status, error_estimate }: &AtSnapshot,
    ) -> OrbitOutcome {
        let Fixed { system, layout, conditions, dimensions, coefficients, departures, .. } = self;
        let (surroundings, Departure { units, baseline, .. }) =
            (dynamics.surroundings(), &departures[member]);
        let coefficients = &coefficients[member * layout.coefficients..][..layout.coefficients];
        let (values, rest) = states[member * layout.stride()..][..layout.stride()].split_at(layout.width);
        let (carries, notes) = rest.split_at(layout.width);
        let mut sums = [0.0; 6];
        (0..2 * axes).for_each(|index| sums[index] = values[index] + carries[index]);
        let end = Phase::new(&sums[..2 * axes], clock.elapsed);
        let is_finite =
            sums.iter().chain(&values[2 * axes..]).fold(true, |all, value| all & value.is_finite());
        let energy_error = baseline.energy_error(&end, dynamics.conserved_potential(coefficients, &end));
        let status = match status {
            // A device may have missed it.
            Status::Ok if !is_finite => Status::NonFinite,
            Status::Ok if dynamics.underflows(coefficients, &end, clock, conditions) => Status::Underflow,
            Status::Ok if energy_error > 1.0 && conditions.control.adaptive => Status::Inaccurate,
            Status::Ok if energy_error > 1.0 => Status::StepTooLarge,
            other => other,
        };
        let (mut orbit, is_outside) =
            (self.orbit(surroundings, member, coefficients, &end, time), status == Status::OutsideSpan);
        if is_outside {
            orbit.position[..*dimensions].fill(f64::NAN);
            orbit.velocity[..*dimensions].fill(f64::NAN);
        }
        let length = if is_outside { f64::NAN } else { units.length };
        let has_met_a_giant = system.events.is_cautioned(notes)
            || surroundings.is_some_and(|surroundings| surroundings.is_near_a_giant(coefficients, &end));
        let lacks_turn = self.starts.get(member).filter(|_| status == Status::Ok).is_some_and(|&start| {
            let ends =
                [start, end].map(|at| surroundings.map_or(at, |among| among.heliocentric(coefficients, &at)));
            self.measures.lacks_turning_point(notes, ends, |at| dynamics.pull(coefficients, at))
        });
        let outcome = OrbitOutcome {
            orbit,
            caveats: baseline
                .caveats
                .with(Caveat::NearGiantPlanet, has_met_a_giant)
                .with(Caveat::NoTurningPoint, lacks_turn),
            body: surroundings
                .and_then(|surroundings| surroundings.body(coefficients))
                .map(|body| body as u8),
            measures: self.measures.values(notes, clock.elapsed, length),
            status: dynamics.cause(status, coefficients, &end, baseline, conditions),
            energy_error: if is_outside { f64::NAN } else { energy_error },
            error_estimate,
            steps: clock.steps.into(),
            rejected: clock.rejected.into(),
        };
        OrbitOutcome {
            caveats: outcome.caveats.with(Caveat::FaintHeight, has_faint_height(&outcome)),
            ..outcome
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

    fn review(&mut self, outcomes: &mut [OrbitOutcome], moment: Moment, watch: &Watch) -> Result<()> {
        let fixed = &*self.fixed;
        if let Some(second_run) = self.second_run.as_mut().filter(|_| moment.is_end()) {
            second_run.review(outcomes, &fixed.system, &self.states, watch, |clocks, states, control| {
                fixed.advance(&mut fixed.members(clocks, states), control, &mut Findings::default(), watch)
            })?;
        }
        self.earlier
            .as_mut()
            .map_or(Ok(()), |earlier| earlier.review(outcomes, moment, &mut self.findings, watch))
    }

    fn fork(&self) -> Box<dyn Ensemble<OrbitOutcome>> {
        Box::new(Self {
            fixed: Arc::clone(&self.fixed),
            states: self.states.clone(),
            findings: Findings::default(),
            second_run: None,
            earlier: None,
        })
    }

    fn outcome(&self, at: &AtSnapshot) -> OrbitOutcome {
        self.fixed.outcome(&self.states, at)
    }

    fn longest_series(&self) -> usize {
        // The review of a series cannot be broken off.
        let is_ready = self.earlier.as_ref().is_none_or(Earlier::is_ready);
        if is_ready { self.fixed.engine.longest_series(self.fixed.departures.len()) } else { 0 }
    }

    fn series(
        &self,
        clocks: &mut [Clock],
        waypoints: &[Waypoint],
        [watch, aside]: [&Watch; 2],
        see: Viewer<OrbitOutcome>,
    ) -> Result<Option<Headway>> {
        let (fixed, mut states, mut findings) = (&*self.fixed, self.states.clone(), Findings::default());
        let Some(mut series) = fixed.engine.series(clocks.len(), waypoints, &fixed.conditions.control) else {
            return Ok(None);
        };
        let members = &mut fixed.members(clocks, &mut states);
        loop {
            series.advance(members, watch)?;
            fixed.empty_logs(members, &mut findings)?;
            // One that the host pauses at a cusp would not be seen to pause on the device.
            if members.clocks.iter().any(Clock::is_running) || fixed.attend(members, watch) {
                return Ok(None);
            }
            if !members.clocks.iter().any(Clock::is_running) {
                break;
            }
        }
        series.finish_copies(members, aside, &mut |copies| {
            if copies.clocks.iter().any(|clock| clock.is_running() || needs_the_host(clock)) {
                fixed.advance(copies, &fixed.conditions.control, &mut Findings::default(), aside)?;
            }
            see(copies.clocks, &|at| fixed.outcome(copies.states, at));
            Ok(())
        })?;
        Ok((!aside.is_cancelled()).then_some(Headway { states, findings }))
    }

    fn take_up(&mut self, Headway { states, mut findings }: Headway) {
        self.states = states;
        self.findings.append(&mut findings);
    }

    fn findings(&mut self) -> Option<&mut Findings> {
        Some(&mut self.findings)
    }

    fn recycle(self: Box<Self>, clocks: Vec<Clock>, plans: Vec<StepPlan>) {
        if let Some(Fixed { coefficients, departures, buffers, .. }) = Arc::into_inner(self.fixed) {
            buffers.give_back(clocks);
            buffers.give_back(plans);
            buffers.give_back(departures);
            buffers.give_back(self.states);
            buffers.give_back(coefficients);
        }
    }

    fn outcome_list(&self, room: usize) -> Vec<OrbitOutcome> {
        self.fixed.buffers.empty(room)
    }

    fn grain(&self) -> usize {
        MEMBERS_PER_TASK
    }

    fn jacobian(&self, member: usize) -> Option<[[f64; 6]; 6]> {
        let Fixed { system, dynamics, dimensions, departures, has_jacobian, .. } = &*self.fixed;
        let values = &self.states[member * system.layout().stride()..][..system.layout().width];
        let own = has_jacobian.then(|| jacobian(system, *dimensions, values, departures[member].units))?;
        Some(dynamics.surroundings().map_or(own, |surroundings| surroundings.jacobian(own)))
    }

    fn visit_states(&mut self, visitor: Visitor) {
        let stride = self.fixed.system.layout().stride();
        for (index, name) in number_names(&self.fixed.system).iter().enumerate() {
            visitor(name, &mut self.states.iter_mut().skip(index).step_by(stride));
        }
    }

    fn save_review(&mut self, fields: &mut SavedFields) -> Result<()> {
        self.earlier.iter_mut().try_for_each(|earlier| earlier.save(fields))
    }

    fn restore_review(&mut self, fields: &SavedFields) -> Result<()> {
        self.earlier.iter_mut().try_for_each(|earlier| earlier.restore(fields))
    }

    fn stages_of_review(&self) -> u64 {
        self.earlier.as_ref().map_or(0, Earlier::stages)
    }

    fn renew_notes(&mut self, clocks: &mut [Clock], missing: &[String]) {
        let lacks = |kind: &str| missing.iter().any(|name| name.starts_with(&format!("{NOTE}{kind}")));
        let (lacks_invariants, lacks_events) = (lacks(INVARIANT), lacks(SHARED_NOTES[0]));
        let (fixed, mut members) = (&*self.fixed, self.fixed.members(clocks, &mut self.states));
        for mut member in members.iter().filter(|member| member.clock.is_under_way()) {
            if lacks_invariants {
                fixed.system.tangents.note_invariants(&mut member);
            }
            if lacks_events {
                start_events(&fixed.system, &mut member, &fixed.conditions);
            }
        }
    }
}
