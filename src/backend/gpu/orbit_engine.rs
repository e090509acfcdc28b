//! Takes orbits to the GPU and back, and does the host's part of the `host` schedule.

use super::columns::Flag;
use super::ensemble::{DeviceEnsemble, GROUP, attempts_left};
use super::orbits::{GpuOrbits, Leg};
use super::snapshots::GpuSeries;
use crate::backend::{OrbitEngine, Schedule, SnapshotSeries, Watch};
use crate::error::Result;
use crate::stepping::orbits::Increment;
use crate::stepping::{Activity, Clock, Control, Members, Waypoint};

/// The most snapshots in a series, and the most copies in all of them unless it has few snapshots.
const MOST_SNAPSHOTS: usize = 128;
const MOST_COPIES: usize = 1 << 18;
const FEW_SNAPSHOTS: usize = 4;

impl GpuOrbits {
    fn advance_batch(&self, members: &mut Members, control: &Control, watch: &Watch) -> Result<()> {
        let mut ensemble = self.ensemble(members.clocks.len());
        if self.schedule == Schedule::Host {
            while !watch.is_cancelled() && attempts_left(members.clocks) > 0 {
                self.step_on_host(&mut ensemble, members, control, watch)?;
            }
        } else {
            ensemble.upload(members, control);
            let leg = Leg {
                opening: control.adaptive.then_some("aim"),
                ..Leg::plain(self.with_probes(attempts_left(members.clocks)))
            };
            let submissions = self.submissions(&ensemble, leg);
            ensemble.run(members, watch, submissions)?;
        }
        self.spares.put_back(ensemble);
        Ok(())
    }

    fn step_on_host(
        &self,
        ensemble: &mut DeviceEnsemble,
        members: &mut Members,
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        let running = ensemble.upload(members, control);
        let submissions = self.submissions(ensemble, Leg::plain(1));
        ensemble.pump(running.len(), watch, |_| {}, submissions)?;
        if watch.is_cancelled() {
            return Ok(());
        }
        let near_cut = ensemble.fetch_flag(Flag::NearCut, watch)?;
        let waiting = match ensemble.memo.entries {
            0 => vec![0; near_cut.len()],
            _ => ensemble.fetch_flag(Flag::Waiting, watch)?,
        };
        let words =
            self.share_count() * running.len().next_multiple_of(GROUP) * self.device().precision.words();
        let shares = ensemble.reader.fetch(&[(&ensemble.own[0], 0..words)], watch.meter())?;
        let stepped = running.into_iter().map(|member| member as usize).enumerate();
        for (slot, member) in stepped.filter(|&(_, member)| waiting[member] == 0) {
            let (length, epsilon) =
                (self.system.attempt(&members.get(member), control), self.device().precision.epsilon());
            let sum = self.combine(&shares, slot, length, near_cut[member] != 0);
            watch.step_member(&mut members.get(member), |member| {
                self.system.conclude(member, &sum, control, epsilon)
            });
        }
        Ok(())
    }

    /// Whether the host has paused it by no more than the device's round-off.
    fn has_barely_paused(&self, clock: &Clock, control: &Control) -> bool {
        let reach = (clock.elapsed + clock.next_step(control).0).abs();
        clock.activity() == Activity::Paused
            && (reach - clock.pause).abs() <= 4.0 * self.device().precision.epsilon() * reach
    }

    /// The host's part of its schedule: sums the real parts of one member's rows, in f64.
    fn combine(&self, shares: &[u32], slot: usize, step: f64, near_cut: bool) -> Increment {
        let (dimensions, rows) = (self.system.dimensions, self.system.scheme.rows());
        let width = self.system.layout().width;
        let over_rows = |quantity: usize| {
            (0..rows).map(move |row| {
                self.device()
                    .precision
                    .get(shares, ((slot / GROUP * rows + row) * 2 * width + quantity) * GROUP + slot % GROUP)
            })
        };
        // The device has h·v in place of v.
        let total =
            |quantity: usize| over_rows(quantity).sum::<f64>() / [1.0, step][quantity / dimensions % 2];
        let [change, error] = [0, width].map(|first| (first..first + width).map(total).collect());
        Increment { change, error, near_cut }
    }
}

impl OrbitEngine for GpuOrbits {
    fn advance(&self, members: &mut Members, control: &Control, watch: &Watch) -> Result<()> {
        if control.adaptive && self.schedule != Schedule::Host {
            let doubtful = members.clocks.iter_mut().filter(|clock| self.has_barely_paused(clock, control));
            doubtful.for_each(|clock| clock.set(Activity::Running));
        }
        for mut batch in members.chunks(self.batch_size()) {
            if !watch.is_cancelled() && batch.clocks.iter().any(|clock| clock.is_running()) {
                self.device().guarded(|| self.advance_batch(&mut batch, control, watch))?;
            }
        }
        Ok(())
    }

    fn kernels(&self) -> Option<u64> {
        Some(self.fingerprint())
    }

    fn longest_series(&self, members: usize) -> usize {
        // Each copy has a log of its own, and a section's is long.
        if self.schedule == Schedule::Host || members == 0 || self.system.events.has_section() {
            return 0;
        }
        (MOST_COPIES / members)
            .clamp(FEW_SNAPSHOTS, MOST_SNAPSHOTS)
            .min((self.batch_size() / members).saturating_sub(1))
    }

    fn series<'a>(
        &'a self,
        members: usize,
        waypoints: &'a [Waypoint],
        control: &Control,
    ) -> Option<Box<dyn SnapshotSeries + 'a>> {
        let capacity = members * (1 + self.longest_series(members));
        // A fault shows again at the next use of the device.
        let ensemble = self.device().guarded(|| Ok(self.ensemble(capacity))).ok()?;
        let (passed, starts) = (Vec::new(), Vec::new());
        Some(Box::new(GpuSeries { engine: self, ensemble, waypoints, control: *control, passed, starts }))
    }
}
