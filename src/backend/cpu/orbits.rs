//! Keeps every lane of every core busy: when a member stops, the next in the queue takes its lane.

use std::sync::Mutex;

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::pack::Pack;
use super::rows::spread_width;
use super::{LaneSet, lane_count, pack_length, with_simd};
use crate::backend::{OrbitEngine, Watch};
use crate::error::Result;
use crate::method::OrbitScheme;
use crate::model::orbits::OrbitSystem;
use crate::stepping::control::TOP_RUNG;
use crate::stepping::{Activity, Clock, Control, Member, Members};
use crate::tasks::share;

/// Stages between two looks at the monitor: a few milliseconds of work.
const STAGES_PER_LOOK: usize = 20_000;
/// Fewer stages than this are done before another core would wake.
const STAGES_TO_SHARE: f64 = 50_000.0;

pub(crate) struct CpuOrbits {
    system: OrbitSystem,
    level: Level,
}

impl CpuOrbits {
    pub fn new(system: OrbitSystem) -> Self {
        Self { system, level: crate::simd::level() }
    }

    /// How far on a member is, if it is running, in the direction of its run and on a scale that all share.
    fn reach(&self, member: &Member) -> Option<f64> {
        let perturbers = self.system.force.perturbers();
        let time =
            perturbers.map_or(0.0, |perturbers| perturbers.epoch(member.coefficients) + member.clock.elapsed);
        member.clock.is_running().then_some(time * member.clock.span.signum())
    }

    /// Members that share the perturbers' positions go through one stretch of time after another, so that
    /// those stay in the cache.
    fn next_horizon(&self, members: &mut Members) -> Option<f64> {
        if self.system.force.perturbers().is_none() {
            return members.clocks.iter().any(Clock::is_running).then_some(f64::INFINITY);
        }
        let last = members.iter().filter_map(|member| self.reach(&member)).reduce(f64::min)?;
        Some(((last / TOP_RUNG).floor() + 1.0) * TOP_RUNG)
    }

    /// Takes each running member to its stop, or to the `horizon` of its [`reach`](Self::reach).
    fn run<S: Simd>(&self, simd: S, members: &mut Members, horizon: f64, control: &Control, watch: &Watch) {
        let is_due = |member: &Member| match horizon {
            f64::INFINITY => member.clock.is_running(),
            _ => self.reach(member).is_some_and(|reach| reach < horizon),
        };
        let scheme = &self.system.scheme;
        let spread =
            if let OrbitScheme::Rows(rows) = scheme { spread_width(simd, &rows.tableau) } else { None };
        let running = match horizon {
            f64::INFINITY => members.clocks.iter().filter(|clock| clock.is_running()).count(),
            _ => members.iter().filter(is_due).count(),
        };
        // A second core helps only once the first has more than one vector to work on.
        let lanes_needed = running * spread.unwrap_or(1);
        let mut stages = members.clocks.iter().scan(0.0, |sum, clock| {
            *sum += clock.steps_ahead(control) * scheme.kicks() as f64;
            Some(*sum)
        });
        let threads = if stages.all(|sum| sum < STAGES_TO_SHARE) { 1 } else { rayon::current_num_threads() };
        let workers = lanes_needed.div_ceil(2 * lane_count(simd)).min(running).min(threads);
        let queue = Mutex::new(members.iter().filter(is_due));
        let work = || {
            let quota = running.div_ceil(workers).min(pack_length(!scheme.is_real()) * lane_count(simd));
            let mut worker = Worker {
                members: Vec::new(),
                successors: Vec::new(),
                pack: Pack::new(simd, &self.system, horizon),
                progress_offset: 0.0,
            };
            let steps_per_look = (STAGES_PER_LOOK / scheme.kicks()).max(1);
            let take = |count: usize, list: &mut Vec<_>| {
                queue.lock().into_iter().for_each(|mut queue| list.extend(queue.by_ref().take(count)))
            };
            worker.work(quota, steps_per_look, &take, control, watch);
        };
        share(0..workers, |_| work());
    }
}

/// One core's members. They always fill the first lanes of its pack, with no gaps.
struct Worker<'a, 'b, S: Simd> {
    members: Vec<Member<'a>>,
    /// Those that are about to take a lane.
    successors: Vec<Member<'a>>,
    pack: Pack<'b, S>,
    /// Progress not yet reported, less that of the members in the lanes.
    progress_offset: f64,
}

/// Adds up to so many members to a list.
type Queue<'a, 'b> = &'b dyn Fn(usize, &mut Vec<Member<'a>>);

impl<'a, S: Simd> Worker<'a, '_, S> {
    /// Steps up to `quota` members at a time, until the queue is empty.
    fn work(
        &mut self,
        quota: usize,
        steps_per_look: usize,
        take: Queue<'a, '_>,
        control: &Control,
        watch: &Watch,
    ) {
        take(quota, &mut self.members);
        (0..self.members.len()).for_each(|place| self.load(place));
        while !self.members.is_empty() && !watch.is_cancelled() {
            for _ in 0..steps_per_look {
                let stopped = self.pack.step(&mut self.members, control);
                self.replace(stopped, take);
                if self.members.is_empty() {
                    break;
                }
            }
            let in_lanes: f64 = (0..self.members.len()).map(|place| self.pack.progress(place)).sum();
            watch.report(std::mem::replace(&mut self.progress_offset, -in_lanes) + in_lanes);
        }
        while !self.members.is_empty() {
            self.pop();
        }
    }

    fn load(&mut self, place: usize) {
        self.pack.load(place, &mut self.members[place]);
        self.progress_offset -= self.members[place].clock.progress();
    }

    fn unload(&mut self, place: usize) {
        self.pack.unload(place, &mut self.members[place]);
        self.progress_offset += self.members[place].clock.progress();
    }

    fn pop(&mut self) -> Option<Member<'a>> {
        self.unload(self.members.len() - 1);
        self.members.pop()
    }

    /// Fills each lane that has a bit in `stopped` from the queue, or else from the last lane.
    fn replace(&mut self, mut stopped: LaneSet, take: Queue<'a, '_>) {
        if stopped != 0 {
            take(stopped.count_ones() as usize, &mut self.successors);
        }
        while let Some(place) = stopped.checked_ilog2() {
            stopped ^= 1 << place;
            let (place, successor) = (place as usize, self.successors.pop().or_else(|| self.pop()));
            if let Some(successor) = successor.filter(|_| place < self.members.len()) {
                self.unload(place);
                self.members[place] = successor;
                self.load(place);
            }
        }
    }
}

impl OrbitEngine for CpuOrbits {
    fn advance(&self, members: &mut Members, control: &Control, watch: &Watch) -> Result<()> {
        while let Some(horizon) = self.next_horizon(members).filter(|_| !watch.is_cancelled()) {
            with_simd!(self.level, simd => self.run(simd, members, horizon, control, watch));
            // A member that waited for its log until the others had ended would have no one to share with.
            if horizon.is_infinite()
                || members.clocks.iter().any(|clock| clock.activity() == Activity::LogFull)
            {
                break;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::cpu::PACK;
    use crate::backend::reference::ReferenceOrbits;
    use crate::method::{Discount, Method};

    /// The baseline staggers its roots on every machine, and does so by the number of vectors.
    #[test]
    fn packs_of_every_size_agree_with_the_reference() {
        for name in ["s4", "t1", "x6", "rkn12"] {
            let system =
                OrbitSystem::kepler(Method::named(name).unwrap().orbit_scheme(None, Discount::Usual), 2);
            let run = |engine: &dyn OrbitEngine, count: usize| {
                let clocks = &mut vec![Clock { step: 0.25, limit: 2, ..Clock::new(0.5) }; count];
                let start = |index: usize| [1.0 + 0.01 * index as f64, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0];
                let (mut states, coefficients): (Vec<f64>, _) =
                    ((0..count).flat_map(start).collect(), &vec![1.0; count]);
                let mut members =
                    Members { layout: system.layout(), clocks, states: &mut states, coefficients };
                engine.advance(&mut members, &Control::FIXED, &Watch::default()).unwrap();
                assert!(clocks.iter().all(|clock| clock.steps == 2 && !clock.is_running()));
                states
            };
            let expected = run(&ReferenceOrbits(system.clone()), 8 * PACK);
            for level in [Level::new(), Level::baseline()] {
                let engine = CpuOrbits { system: system.clone(), level };
                for count in 1..=8 * PACK {
                    let agree = run(&engine, count)
                        .iter()
                        .zip(&expected)
                        .all(|(found, expected)| (found - expected).abs() < 1e-14);
                    assert!(agree, "{count} under {name} on {level:?}");
                }
            }
        }
    }
}
