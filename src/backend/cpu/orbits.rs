//! Keeps every lane of every core busy: when a member stops, the next in the queue takes its lane.

use std::sync::Mutex;

use fearless_simd::Level;
use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::batch::Batch;
use super::force::TILE;
use super::rows::{spread_width, stepper};
use super::tile::Start;
use super::{Lanes, lane_count, vectorized, with_simd};
use crate::backend::control::Control;
use crate::backend::walker::{Increment, State, Walker};
use crate::backend::{OrbitEngine, OrbitSystem, Watch};
use crate::error::Result;

/// Stages between two looks at the monitor: a few milliseconds of work.
const STAGES_PER_LOOK: usize = 20_000;
/// Fewer stages than this are done before another core would wake.
const STAGES_TO_SHARE: f64 = 50_000.0;

pub(crate) struct CpuOrbits {
    system: OrbitSystem,
    level: Level,
}

type Member<'a> = (&'a mut Walker, &'a [f64]);

impl CpuOrbits {
    pub fn new(system: OrbitSystem) -> Self {
        Self { system, level: Level::new() }
    }

    fn run<S: Simd>(
        &self,
        simd: S,
        walkers: &mut [Walker],
        coefficients: &[f64],
        control: &Control,
        watch: &Watch,
    ) {
        let running = walkers.iter().filter(|walker| walker.state == State::Running).count();
        // A second core helps only once the first has more than one vector to work on.
        let lanes_needed = running * spread_width(simd, &self.system.scheme.tableau).unwrap_or(1);
        let stages =
            walkers.iter().map(|walker| walker.steps_ahead(control) * self.system.scheme.kicks as f64);
        let threads = if stages.sum::<f64>() < STAGES_TO_SHARE { 1 } else { rayon::current_num_threads() };
        let workers = lanes_needed.div_ceil(2 * lane_count(simd)).min(running).min(threads);
        let members = walkers.iter_mut().zip(coefficients.chunks(self.system.coefficient_count()));
        let queue = Mutex::new(members.filter(|(walker, _)| walker.state == State::Running));
        let work = || {
            let quota = running.div_ceil(workers).min(TILE * lane_count(simd));
            self.work(simd, quota, &|| queue.lock().ok()?.next(), control, watch);
        };
        match workers {
            0 => {}
            1 => work(),
            _ => (0..workers).into_par_iter().for_each(|_| work()),
        }
    }

    /// Steps up to `quota` members at a time, until the queue is empty.
    fn work<'a, S: Simd>(
        &self,
        simd: S,
        quota: usize,
        next: &dyn Fn() -> Option<Member<'a>>,
        control: &Control,
        watch: &Watch,
    ) {
        let mut crew = Crew::new(simd, self.system.coefficient_count());
        let mut stepper = stepper(simd, &self.system);
        std::iter::from_fn(next).take(quota).for_each(|member| crew.push(member));
        let zero = Lanes::<S>::splat(simd, 0.0);
        let (mut starts, mut increments) = ([Start::filled(zero); TILE], [Increment::new(zero, zero); TILE]);
        let steps_per_look = (STAGES_PER_LOOK / self.system.scheme.kicks).max(1);
        while !crew.members.is_empty() && !watch.is_cancelled() {
            for _ in 0..steps_per_look {
                let members = crew.members.len();
                let batches = &mut crew.batches[..members.div_ceil(lane_count(simd))];
                vectorized!(simd, {
                    for (start, batch) in starts.iter_mut().zip(&*batches) {
                        *start = batch.start(control);
                    }
                });
                stepper.step(members, &starts, &crew.coefficients, &mut increments);
                let stopped = vectorized!(simd, conclude(simd, batches, &increments, control));
                if stopped & (u64::MAX >> (64 - members)) != 0 {
                    crew.replace_stopped(next);
                    if crew.members.is_empty() {
                        break;
                    }
                }
            }
            watch.report(crew.take_progress());
        }
        while !crew.members.is_empty() {
            crew.pop();
        }
    }
}

/// Returns a bit for each lane of the tile that has stopped. Separate passes overlap better.
#[inline(always)]
fn conclude<S: Simd>(
    simd: S,
    batches: &mut [Batch<S>],
    increments: &[Increment<Lanes<S>>; TILE],
    control: &Control,
) -> u64 {
    let mut errors = [Lanes::<S>::splat(simd, 0.0); TILE];
    let mut growths = errors;
    for ((error, batch), increment) in errors.iter_mut().zip(&*batches).zip(increments) {
        *error = batch.error(increment, control);
    }
    if control.adaptive {
        for (growth, &error) in growths.iter_mut().zip(&errors[..batches.len()]) {
            *growth = Batch::<S>::growth(error, control);
        }
    }
    let mut stopped = 0;
    for (k, batch) in batches.iter_mut().enumerate() {
        stopped |= batch.conclude(&increments[k], errors[k], growths[k], control) << (k * lane_count(simd));
    }
    stopped
}

/// The members in one core's lanes. They always fill the first lanes, with no gaps.
struct Crew<'a, S: Simd> {
    lanes: usize,
    members: Vec<Member<'a>>,
    batches: [Batch<S>; TILE],
    coefficients: Vec<[Lanes<S>; TILE]>,
    /// Progress not yet reported, less that of the members in the lanes.
    progress_offset: f64,
}

impl<'a, S: Simd> Crew<'a, S> {
    fn new(simd: S, coefficient_count: usize) -> Self {
        Self {
            lanes: lane_count(simd),
            members: Vec::new(),
            batches: [Batch::new(simd); TILE],
            coefficients: vec![[Lanes::<S>::splat(simd, 0.0); TILE]; coefficient_count],
            progress_offset: 0.0,
        }
    }

    fn load(&mut self, place: usize) {
        let (walker, coefficients) = &self.members[place];
        self.batches[place / self.lanes].load(place % self.lanes, walker);
        for (row, &value) in self.coefficients.iter_mut().zip(*coefficients) {
            row[place / self.lanes][place % self.lanes] = value;
        }
        self.progress_offset -= walker.progress();
    }

    fn unload(&mut self, place: usize) {
        let walker = &mut *self.members[place].0;
        self.batches[place / self.lanes].unload(place % self.lanes, walker);
        self.progress_offset += walker.progress();
    }

    fn push(&mut self, member: Member<'a>) {
        self.members.push(member);
        self.load(self.members.len() - 1);
    }

    fn pop(&mut self) -> Option<Member<'a>> {
        self.unload(self.members.len() - 1);
        self.members.pop()
    }

    /// Fills each stopped lane from the queue, or else from the last lane.
    fn replace_stopped(&mut self, next: &dyn Fn() -> Option<Member<'a>>) {
        for place in (0..self.members.len()).rev() {
            if !self.batches[place / self.lanes].has_stopped(place % self.lanes) {
                continue;
            }
            let Some(successor) = next().or_else(|| self.pop()) else { continue };
            if place < self.members.len() {
                self.unload(place);
                self.members[place] = successor;
                self.load(place);
            }
        }
    }

    fn take_progress(&mut self) -> f64 {
        let lanes = (0..self.members.len())
            .map(|place| self.batches[place / self.lanes].progress(place % self.lanes));
        let in_lanes: f64 = lanes.sum();
        std::mem::replace(&mut self.progress_offset, -in_lanes) + in_lanes
    }
}

impl OrbitEngine for CpuOrbits {
    fn advance(
        &self,
        walkers: &mut [Walker],
        coefficients: &[f64],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        with_simd!(self.level, simd => self.run(simd, walkers, coefficients, control, watch));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Method;
    use crate::backend::reference::ReferenceOrbits;

    /// The baseline staggers its roots on every machine, and does so by the number of vectors.
    #[test]
    fn tiles_of_every_size_agree_with_the_reference() {
        let run = |engine: &dyn OrbitEngine, members: usize| {
            let mut walkers = vec![Walker::new(0.5); members];
            for (index, walker) in walkers.iter_mut().enumerate() {
                (walker.motion.q[0], walker.motion.v[1]) = (1.0 + 0.01 * index as f64, 1.0);
                (walker.motion.step, walker.limit) = (0.25, 2);
            }
            engine.advance(&mut walkers, &vec![1.0; members], &Control::FIXED, &Watch::default()).unwrap();
            walkers
        };
        for name in ["s4", "t1"] {
            let scheme = Method::named(name).unwrap().scheme(false);
            let system = OrbitSystem { scheme, dimensions: 2, potential: None };
            let expected = run(&ReferenceOrbits(system.clone()), 8 * TILE);
            for level in [Level::new(), Level::baseline()] {
                let engine = CpuOrbits { system: system.clone(), level };
                for members in 1..=expected.len() {
                    for (found, expected) in run(&engine, members).iter().zip(&expected) {
                        let gap = |axis: usize| found.motion.q[axis] - expected.motion.q[axis];
                        assert!(gap(0).hypot(gap(1)) < 1e-14, "{members} under {name} on {level:?}");
                        assert_eq!(found.state, expected.state);
                    }
                }
            }
        }
    }
}
