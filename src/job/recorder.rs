//! Takes in each tile's snapshots: tallies them, gathers them, and writes them out in order.

use std::path::PathBuf;

use rayon::prelude::*;

use super::listing::Listing;
use super::output::{Encoding, Output};
use super::report::Results;
use super::sketch::{PLOT_SNAPSHOTS, spread};
use super::spill::Spill;
use super::stored::Progress;
use super::subject::Subject;
use super::tiles::{PENDING_BYTES, Tile};
use crate::driver::{Run, RunInfo, require_memory};
use crate::error::Result;
use crate::io::{push_number, push_text};
use crate::problem::{Approach, Crossing, Status};

/// A number in CSV is at least `0.0,`, and later rows are taken to be at least this share of the first.
const LEAST_CSV_BYTES: usize = 4;
const SURE_SHARE: f64 = 0.8;

pub(super) struct Recorder {
    pub progress: Progress,
    pub output: Option<Output>,
    pub listing: Option<Listing>,
    pub results: Option<Results>,
    pub spill: Option<Spill>,
    pub checkpoint: Option<PathBuf>,
    pub plots: bool,
    /// Whether a tile has begun and not ended.
    pub is_in_tile: bool,
}

impl Recorder {
    /// Makes room for the tile, unless it has begun already.
    pub fn begin<S: Subject>(&mut self, subject: &S, tile: &Tile<S>) -> Result<()> {
        if std::mem::replace(&mut self.is_in_tile, true) {
            return Ok(());
        }
        self.progress.position.tile = tile.count;
        let (records, values) =
            (if tile.traced { 1 } else { tile.snapshots }, subject.shape().iter().product());
        if let Some(results) = &mut self.results {
            make_room(results, tile.count.saturating_mul(records), values)?;
        }
        let Some(output) = &self.output else { return Ok(()) };
        self.progress.pending.resize(tile.count, Vec::new());
        let bytes = values * if output.encoding == Encoding::Npy { 8 } else { LEAST_CSV_BYTES };
        self.require_room(tile, records, bytes as f64)
    }

    /// Checks the disk against an output with this many `records` a member, of this many `bytes` each.
    fn require_room<S: Subject>(&self, tile: &Tile<S>, records: usize, bytes: f64) -> Result<()> {
        let members = tile.ensemble(self.progress.position.members_done);
        let mut outputs = self.output.iter().filter(|_| members > 0.0);
        outputs.try_for_each(|output| output.require_room(members * records as f64 * bytes))
    }

    /// Takes the tile's next snapshot, and returns whether it was the last.
    pub fn record<S: Subject>(
        &mut self,
        subject: &S,
        tile: &Tile<S>,
        outcomes: &[S::Outcome],
        info: &RunInfo,
    ) -> Result<bool> {
        let (position, members) = (&mut self.progress.position, &tile.members);
        let (first, index, count) = (position.members_done, position.snapshots_taken, tile.snapshots);
        let last = index + 1 == count;
        position.snapshots_taken += 1;
        // A plot has no use for more points than this.
        if self.plots && (last || index.is_multiple_of(count.div_ceil(4 * PLOT_SNAPSHOTS))) {
            let all = if tile.traced { tile.count } else { tile.ensemble(first).round() as usize };
            let shown = spread(all, subject.plotted()).enumerate();
            for (place, member) in shown.filter(|(_, member)| (first..first + tile.count).contains(member)) {
                let name = subject.name(members, member - first);
                subject.sketch(&mut position.sketch, place, &name, &outcomes[member - first], last);
            }
            let ends = (first..).zip(outcomes).filter(|_| last);
            ends.filter_map(|(member, outcome)| subject.end(member, outcome))
                .for_each(|end| position.sketch.add_end(end));
        }
        if tile.traced && !last {
            return Ok(false);
        }
        for (member, observation) in outcomes.iter().map(S::observe).enumerate() {
            match last {
                true => position.tally.count(observation, info, || subject.name(members, member)),
                false => position.tally.glance(observation, || subject.name(members, member)),
            }
        }
        let (index, count) = if tile.traced { (0, 1) } else { (index, count) };
        if let Some(results) = &mut self.results {
            for (member, outcome) in outcomes.iter().enumerate() {
                gather(subject, results, (first + member) * count + index, outcome);
            }
        }
        self.encode(subject, tile, outcomes);
        self.write(tile, index + 1, count)?;
        if last {
            let position = &mut self.progress.position;
            (position.members_done, position.snapshots_taken, self.is_in_tile) =
                (first + tile.count, 0, false);
        }
        Ok(last)
    }

    /// Before the tile's last snapshot is recorded.
    pub fn record_approaches<S: Subject>(&mut self, subject: &S, tile: &Tile<S>, approaches: Vec<[f64; 5]>) {
        let position = &mut self.progress.position;
        for mut numbers in approaches {
            let name = subject.name(&tile.members, numbers[0] as usize);
            numbers[0] += position.members_done as f64;
            position.approaches.push((name, numbers));
        }
    }

    /// Takes the crossings that the tile's run has found, and its Jacobians once it is over.
    pub fn record_findings<S: Subject>(
        &mut self,
        subject: &S,
        tile: &Tile<S>,
        run: &mut Run<S::Outcome>,
    ) -> Result<()> {
        let (mut crossings, position) = (run.take_crossings(), &self.progress.position);
        crossings.sort_by_key(|crossing| crossing.member);
        if let Some(listing) = &mut self.listing {
            listing.add(
                &crossings,
                tile.count,
                |member| subject.name(&tile.members, member),
                &position.crossings,
            )?;
            if run.is_over() {
                listing.end_tile()?;
            }
        }
        let Some(results) = &mut self.results else { return Ok(()) };
        if self.listing.is_none() && !crossings.is_empty() {
            require_memory(
                (results.crossings.len() + crossings.len()) * size_of::<Crossing>(),
                "write the crossings to a file",
            )?;
            crossings.iter_mut().for_each(|crossing| crossing.member += position.members_done);
            results.crossings.append(&mut crossings);
        }
        if run.is_over() {
            results.jacobians.append(&mut run.jacobians());
        }
        Ok(())
    }

    fn encode<S: Subject>(&mut self, subject: &S, tile: &Tile<S>, outcomes: &[S::Outcome]) {
        let Some(Output { encoding, .. }) = self.output else { return };
        let members = self.progress.pending.par_iter_mut().zip(outcomes).enumerate();
        members.with_min_len(64).for_each(|(member, (out, outcome))| match encoding {
            Encoding::Csv => subject.push_csv(&tile.members, member, outcome, out),
            // An array has no room for a status, and a failed member must not pass for a result.
            Encoding::Npy => subject.with_values(outcome, |values| {
                let failed = S::observe(outcome).status.is_failure();
                out.extend(
                    values.iter().flat_map(|&value| if failed { f64::NAN } else { value }.to_le_bytes()),
                );
            }),
        });
    }

    /// For a tile that has now `taken` so many of its `count` snapshots.
    fn write<S: Subject>(&mut self, tile: &Tile<S>, taken: usize, count: usize) -> Result<()> {
        let (Some(output), Progress { position, pending, .. }) = (&mut self.output, &mut self.progress)
        else {
            return Ok(());
        };
        if let Some(spill) = self.spill.take_if(|_| taken == count) {
            spill.pour(pending, output)?;
            pending.clear();
        }
        // Output goes member by member, so only the first of a tile can be written early.
        for out in pending.iter_mut().take(if taken == count { usize::MAX } else { 1 }) {
            output.write(out)?;
            out.clear();
        }
        let in_memory: usize = pending.iter().map(Vec::len).sum();
        let bytes = output.written().length + in_memory as u64 + self.spill.as_ref().map_or(0, Spill::length);
        if in_memory > PENDING_BYTES {
            let (checkpoint, saved) = (self.checkpoint.as_deref(), position.spilled.as_ref());
            Spill::begun(&mut self.spill, checkpoint, saved, &output.spill_folder)?.take(pending)?;
        }
        if output.encoding == Encoding::Npy || !taken.is_power_of_two() {
            return Ok(());
        }
        let done = position.members_done * count + tile.count * taken;
        self.require_room(tile, count, SURE_SHARE * bytes as f64 / done as f64)
    }
}

pub(super) fn approaches_csv(approaches: &[(String, [f64; 5])]) -> Vec<u8> {
    let mut out = b"name,body,t,distance,speed\n".to_vec();
    for (name, numbers) in approaches {
        let Approach { body, time, distance, speed, .. } = Approach::from_numbers(*numbers);
        push_text(&mut out, name);
        out.extend(format!(",{body}").bytes());
        for number in [time, distance, speed] {
            out.push(b',');
            push_number(&mut out, number);
        }
        out.push(b'\n');
    }
    out
}

/// For this many more records, of this many values each.
fn make_room(results: &mut Results, records: usize, values: usize) -> Result<()> {
    require_memory(records.saturating_mul(8 * (values + results.columns.len())), "ask for fewer snapshots")?;
    let all = results.statuses.len() + records;
    results.states.resize(all * values, 0.0);
    results.statuses.resize(all, Status::Ok);
    results.columns.iter_mut().for_each(|(_, column)| column.resize(all, 0.0));
    Ok(())
}

fn gather<S: Subject>(subject: &S, results: &mut Results, record: usize, outcome: &S::Outcome) {
    subject.with_values(outcome, |values| {
        results.states[record * values.len()..][..values.len()].copy_from_slice(values)
    });
    results.statuses[record] = S::observe(outcome).status;
    results
        .columns
        .iter_mut()
        .zip(S::COLUMNS)
        .for_each(|((_, column), (_, value))| column[record] = value(outcome));
}
