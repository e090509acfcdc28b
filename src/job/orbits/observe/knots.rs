//! The states of a tile's members at their knots. Those on each grid have a run of their own.

use std::sync::Arc;

use super::programme::Programme;
use crate::backend::Monitor;
use crate::driver::{Integrator, OrbitOutcome, Recording, RunInfo, SavedRun, Snapshots};
use crate::error::{Error, Result};
use crate::problem::OrbitProblem;

pub(super) struct Knots {
    /// Never none.
    runs: Vec<Recording>,
    /// Each member's run, and its place there.
    seats: Vec<[usize; 2]>,
}

/// What the names of a run's numbers start with in a checkpoint.
fn prefix(run: usize) -> String {
    format!("knots{run}_")
}

impl Knots {
    /// With a programme for each member.
    pub fn start(problem: &OrbitProblem, programmes: &[&Programme], integrator: &Integrator) -> Result<Self> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        let seat = |member: usize| {
            let run = groups
                .iter()
                .take_while(|group| programmes[group[0]].grid != programmes[member].grid)
                .count();
            groups.resize(groups.len().max(run + 1), Vec::new());
            groups[run].push(member);
            [run, groups[run].len() - 1]
        };
        let (seats, mut runs) = ((0..programmes.len()).map(seat).collect(), Vec::<Recording>::new());
        groups.resize(groups.len().max(1), Vec::new());
        for members in groups {
            let integrator = runs
                .first()
                .map_or_else(|| integrator.clone(), |first| integrator.following(first.run.info()));
            let lists = members.iter().map(|&member| Arc::clone(&programmes[member].knots)).collect();
            let run = integrator
                .start_members(&problem.picked(&members), &Snapshots::of_ascending(lists, 1))
                .map_err(|fault| match fault {
                    Error::Member { index, name, cause } => {
                        Error::Member { index: members[index], name, cause }
                    }
                    other => other,
                })?;
            runs.push(Recording::new(run, members.len()));
        }
        Ok(Self { runs, seats })
    }

    /// Between these `shares` of the job. Returns false if the monitor stops it first, which loses no work.
    pub fn complete(&mut self, monitor: &Monitor, (from, to): (f64, f64)) -> Result<bool> {
        let at = |members: usize| from + (to - from) * members as f64 / self.seats.len().max(1) as f64;
        let mut before = 0;
        for recording in &mut self.runs {
            let after = before + recording.members;
            if !recording.run.is_over() {
                monitor.cover(at(before), at(after));
                if !recording.complete(monitor.clone())? {
                    return Ok(false);
                }
            }
            before = after;
        }
        Ok(true)
    }

    /// A member at a knot of its programme.
    pub fn at(&self, member: usize, knot: usize) -> &OrbitOutcome {
        let [run, place] = self.seats[member];
        &self.runs[run].snapshots[knot][place]
    }

    /// What sums a member up, once they are complete.
    pub fn end(&mut self, member: usize) -> &mut OrbitOutcome {
        let [run, place] = self.seats[member];
        let Recording { snapshots, run, .. } = &mut self.runs[run];
        &mut snapshots[run.snapshot_count() - 1][place]
    }

    /// With the work of all runs.
    pub fn info(&self) -> RunInfo {
        self.runs[1..]
            .iter()
            .fold(self.runs[0].run.info().clone(), |all, other| all.with_work_of(other.run.info()))
    }

    pub fn save(&mut self, saved: &mut SavedRun) -> Result<()> {
        self.runs
            .iter_mut()
            .enumerate()
            .try_for_each(|(run, recording)| recording.save(&prefix(run), &mut saved.fields))
    }

    pub fn restore(&mut self, saved: &SavedRun) -> Result<()> {
        self.runs
            .iter_mut()
            .enumerate()
            .try_for_each(|(run, recording)| recording.restore(&prefix(run), &saved.fields))
    }
}
