//! Several snapshots of orbits in one visit to the device. `shaders/orbits/snapshots.wgsl` takes them.

use rayon::prelude::*;

use super::columns::MEMBERS_PER_TASK;
use super::columns::{Flag, place};
use super::ensemble::{DeviceEnsemble, attempts_left};
use super::orbits::{GpuOrbits, Leg};
use crate::backend::{SnapshotSeries, Watch};
use crate::error::Result;
use crate::stepping::{Activity, Control, DETOUR_STEPS, Members, Waypoint};

pub(super) struct GpuSeries<'a> {
    pub engine: &'a GpuOrbits,
    pub ensemble: DeviceEnsemble,
    /// Snapshot by snapshot, and then member by member.
    pub waypoints: &'a [Waypoint],
    pub control: Control,
    /// The snapshots for which each member has left a copy. Empty until the first call.
    pub passed: Vec<u32>,
    /// The members' states at the first call.
    pub starts: Vec<f64>,
}

impl GpuSeries<'_> {
    /// Puts each waypoint into the clock of its copy, and heads the members for their first.
    fn lay_out(&mut self, members: &mut Members) {
        let Self { ensemble, waypoints, control, engine, .. } = self;
        let count = members.clocks.len();
        let write_reals = |field: &str, value: fn(&Waypoint) -> f64| {
            ensemble.write_reals(
                place(field),
                count,
                &engine.device().precision.encode(waypoints.iter().map(value)),
            );
        };
        if control.adaptive {
            write_reals("pause", |waypoint| waypoint.pause);
            write_reals("span", |waypoint| waypoint.rest);
        } else {
            write_reals("step", |waypoint| waypoint.rest);
            let limits: Vec<u32> = waypoints.iter().map(|waypoint| waypoint.limit).collect();
            ensemble.write_words(place("limit"), count, &limits);
        }
        (self.passed, self.starts) = (vec![0; count], members.states.to_vec());
        ensemble.write_words(Flag::Passed.counter(), 0, &self.passed);
        for (clock, waypoint) in members.clocks.iter_mut().zip(*waypoints) {
            if clock.is_under_way() {
                clock.head_for(waypoint, control);
                clock.set(Activity::Running);
            }
        }
    }

    /// What lies ahead of the members, as far as their clocks tell.
    fn leg(&self, members: &Members) -> Leg {
        let (count, clocks) = (members.clocks.len(), &*members.clocks);
        let snapshots = self.waypoints.len() / count;
        if !self.control.adaptive {
            let ahead = |snapshot: &[Waypoint]| {
                snapshot
                    .iter()
                    .zip(clocks)
                    .map(|(waypoint, clock)| waypoint.limit.saturating_sub(clock.steps))
                    .max()
            };
            let attempts = self.waypoints.chunks(count).filter_map(ahead).max().unwrap_or(0) as usize;
            let (attempts, lap) = (self.engine.with_probes(attempts), attempts.div_ceil(snapshots));
            return Leg { opening: Some("aim"), attempts, snapshots, lap };
        }
        let last = self.waypoints[(snapshots - 1) * count..]
            .iter()
            .zip(clocks)
            .filter(|(_, clock)| clock.is_running());
        let steps = last.map(|(waypoint, clock)| ((waypoint.rest - clock.elapsed) / clock.step).abs());
        let lap = (steps.sum::<f64>() / self.waypoints.len() as f64).ceil() as usize;
        Leg { opening: Some("aim"), attempts: self.engine.with_probes(attempts_left(clocks)), snapshots, lap }
    }

    fn step_members(&mut self, members: &mut Members, watch: &Watch) -> Result<()> {
        if self.passed.is_empty() {
            self.lay_out(members);
        }
        let (leg, count) = (self.leg(members), members.clocks.len());
        self.ensemble.upload(members, &self.control);
        let submissions = self.engine.submissions(&self.ensemble, leg);
        self.ensemble.run(members, watch, submissions)?;
        self.passed = self.ensemble.fetch_flag(Flag::Passed, watch)?;
        for (member, (clock, &passed)) in members.clocks.iter_mut().zip(&self.passed).enumerate() {
            let passed = passed as usize;
            if passed > leg.snapshots || (passed < leg.snapshots && clock.activity() == Activity::Paused) {
                return Err(self.engine.device().failure("its driver cut a job short"));
            }
            clock.head_for(&self.waypoints[passed.min(leg.snapshots - 1) * count + member], &self.control);
        }
        Ok(())
    }

    fn step_copies(&mut self, watch: &Watch) -> Result<()> {
        if self.waypoints.iter().all(|waypoint| waypoint.rest == 0.0) {
            return Ok(());
        }
        let attempts = if self.control.adaptive { DETOUR_STEPS as usize } else { 1 };
        let leg = Leg { opening: Some("list_copies"), ..Leg::plain(self.engine.with_probes(attempts)) };
        let submissions = self.engine.submissions(&self.ensemble, leg);
        self.ensemble.pump(self.waypoints.len(), watch, |_| {}, submissions)
    }

    fn show(
        &self,
        members: &Members,
        watch: &Watch,
        see: &mut dyn FnMut(&mut Members) -> Result<()>,
    ) -> Result<()> {
        let (count, stride, control) = (members.clocks.len(), members.layout.stride(), &self.control);
        let columns = self.ensemble.fetch(count..count + self.waypoints.len(), watch)?;
        let (mut clocks, mut states) = (members.clocks.to_vec(), members.states.to_vec());
        let (epsilon, is_cancelled) = (self.engine.device().precision.epsilon(), watch.is_cancelled());
        for (snapshot, waypoints) in self.waypoints.chunks(count).enumerate() {
            let copies = (&mut clocks, states.par_chunks_mut(stride), waypoints).into_par_iter().enumerate();
            let makes_sense =
                copies.with_min_len(MEMBERS_PER_TASK).all(|(member, (clock, state, waypoint))| {
                    *clock = members.clocks[member];
                    if snapshot >= self.passed[member] as usize {
                        state.copy_from_slice(&members.states[member * stride..][..stride]);
                        return true;
                    }
                    if !columns.read(snapshot * count + member, clock, state)
                        || (clock.is_running() && !is_cancelled)
                    {
                        return false;
                    }
                    if clock.steps == 0 {
                        state.copy_from_slice(&self.starts[member * stride..][..stride]);
                    }
                    if control.adaptive && clock.activity() == Activity::Paused {
                        clock.pause = waypoint.pause;
                        clock.start_detour(waypoint, control, epsilon);
                    } else if waypoint.rest != 0.0 {
                        clock.head_for(&Waypoint { limit: waypoint.limit + 1, ..*waypoint }, control);
                        clock.follow_detour(waypoint, control);
                    }
                    true
                });
            if !makes_sense {
                return Err(self.engine.device().failure("it returned nonsense"));
            }
            see(&mut Members { clocks: &mut clocks, states: &mut states, ..*members })?;
        }
        Ok(())
    }
}

impl SnapshotSeries for GpuSeries<'_> {
    fn advance(&mut self, members: &mut Members, watch: &Watch) -> Result<()> {
        self.engine.device().guarded(|| self.step_members(members, watch))
    }

    fn finish_copies(
        mut self: Box<Self>,
        members: &Members,
        watch: &Watch,
        see: &mut dyn FnMut(&mut Members) -> Result<()>,
    ) -> Result<()> {
        self.engine.device().guarded(|| {
            self.step_copies(watch)?;
            self.show(members, watch, see)
        })?;
        self.engine.spares.put_back(self.ensemble);
        Ok(())
    }
}
