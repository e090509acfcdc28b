//! Takes in what each tile's run gives: tallies it, sketches it, gathers it, and hands it to the tables' writers.

use std::path::Path;
use std::slice;

use super::destination::{Destination, TableKind};
use super::encoding::Encoding;
use super::grouping::{self, Groups, KeptRows};
use super::report::Results;
use super::sketch::{PLOT_SNAPSHOTS, spread};
use super::stored::Progress;
use super::subject::{Listing, Subject};
use super::table::Table;
use super::tile_run::{Found, Rows};
use super::tiles::Tile;
use super::writer::Writer;
use crate::driver::{RunInfo, require_memory};
use crate::error::Result;
use crate::model::Status;
use crate::problem::{Approach, Crossing};

/// A number in CSV is at least `0.0,`, and later rows are taken to be at least this share of the first.
const LEAST_CSV_BYTES: usize = 4;
const SURE_SHARE: f64 = 0.8;
/// With room to grow.
const GATHERED_CELL_BYTES: usize = 16;

pub(super) struct Recorder {
    pub progress: Progress,
    pub writers: Vec<Writer>,
    pub results: Option<Results>,
    pub kept_rows: KeptRows,
    plots: bool,
    /// Whether a tile has begun and not ended.
    is_in_tile: bool,
}

/// Something that a member meets on its way.
trait Listed: Clone + Sync {
    const KIND: TableKind;
    fn member(&self) -> usize;
}

impl Listed for Crossing {
    const KIND: TableKind = TableKind::CROSSINGS;
    fn member(&self) -> usize {
        self.member
    }
}

impl Listed for Approach {
    const KIND: TableKind = TableKind::APPROACHES;
    fn member(&self) -> usize {
        self.member
    }
}

impl Recorder {
    pub fn new<R: Clone>(progress: Progress, states: &Table<R>, gathers: bool, plots: bool) -> Self {
        let results = gathers.then(|| Results {
            shape: states.shape.clone(),
            is_complex: states.is_complex,
            value_names: states.value_names(),
            columns: states.gathered().iter().map(|&(name, _)| (name, Vec::new())).collect(),
            ..Results::default()
        });
        Self {
            progress,
            writers: Vec::new(),
            results,
            kept_rows: KeptRows::default(),
            plots,
            is_in_tile: false,
        }
    }

    pub fn writer(&mut self, kind: TableKind) -> Option<&mut Writer> {
        find(&mut self.writers, kind)
    }

    /// `is_all` if the job writes nothing but its tables.
    pub fn open(&mut self, tables: Vec<Destination>, is_all: bool, checkpoint: Option<&Path>) -> Result<()> {
        let is_all = is_all && tables.len() == 1 && self.results.is_none();
        self.writers =
            tables.into_iter().map(|table| Writer::open(table, is_all, checkpoint)).collect::<Result<_>>()?;
        Ok(())
    }

    /// Takes each table back to where the progress has it, and says whether all of them are intact.
    pub fn rewind(&mut self, approaches: Option<&Listing<Approach>>) -> Result<bool> {
        for writer in &mut self.writers {
            let saved = self.progress.position.tables.get(writer.destination.kind.name);
            if !writer.go_on_from(saved.cloned().unwrap_or_default())? {
                return Ok(false);
            }
        }
        let pending = std::mem::take(&mut self.progress.pending);
        if let Some(states) = self.writer(TableKind::STATES) {
            states.pending = pending;
        }
        let inherited = std::mem::take(&mut self.progress.approaches);
        if let Some((writer, Listing { table, .. })) = self.writer(TableKind::APPROACHES).zip(approaches)
            && !inherited.is_empty()
        {
            writer.begin()?;
            let encoding = writer.destination.encoding;
            writer.add(1, true, &|_, out| {
                inherited.iter().for_each(|(name, approach)| {
                    table.push_rows(encoding, name, slice::from_ref(approach), out)
                })
            })?;
        }
        Ok(true)
    }

    /// Whether the plot is of the snapshots.
    pub fn sketches_states(&self) -> bool {
        self.plots && self.progress.position.sketch.section.is_none()
    }

    /// Makes room for the tile, unless it has begun already.
    pub fn begin<S: Subject>(&mut self, subject: &S, tile: &Tile<S>) -> Result<()> {
        if std::mem::replace(&mut self.is_in_tile, true) {
            return Ok(());
        }
        self.progress.position.tile = tile.count;
        let (records, width) = (tile.rows(), subject.tables().states.width());
        if let Some(results) = &mut self.results {
            make_room(results, tile.count.saturating_mul(records), width)?;
            for (name, mut values) in subject.drawn(&tile.members) {
                match results.drawn.iter_mut().find(|known| known.0 == name) {
                    Some(known) => known.1.append(&mut values),
                    None => results.drawn.push((name, values)),
                }
            }
        }
        let members = tile.ensemble(self.progress.position.members_done);
        let Some(writer) = self.writer(TableKind::STATES).filter(|_| members > 0.0) else { return Ok(()) };
        let bytes = match writer.destination.encoding {
            // The longest list says nothing of the others.
            Encoding::Csv | Encoding::Parquet if tile.has_own_times => 0,
            Encoding::Csv => LEAST_CSV_BYTES,
            Encoding::Npy | Encoding::Parquet => 8,
        };
        writer.output.require_room(members * records as f64 * (width * bytes) as f64)
    }

    /// Takes the tile's next snapshot, and returns whether it was the last.
    pub fn record<S: Subject>(
        &mut self,
        subject: &S,
        tile: &Tile<S>,
        outcomes: &[S::Outcome],
        info: &RunInfo,
    ) -> Result<bool> {
        let (index, count) = (self.progress.position.snapshots_taken, tile.marks.count());
        let last = index + 1 == count;
        // A plot has no use for more points than this.
        let is_drawn =
            last || index + 1 == tile.rows() || index.is_multiple_of(count.div_ceil(4 * PLOT_SNAPSHOTS));
        if self.sketches_states() && is_drawn && tile.rows() > 0 {
            self.sketch(subject, tile, outcomes, last);
        }
        let (position, members) = (&mut self.progress.position, &tile.members);
        position.snapshots_taken += 1;
        if tile.traced && !last {
            return Ok(false);
        }
        let (observations, name) =
            (outcomes.iter().map(S::observe), |member| subject.name(members, member).into_owned());
        match last {
            true => position.tally.count(observations, info, name),
            false => (0..)
                .zip(observations)
                .for_each(|(member, it)| position.tally.count_snapshot(it, || name(member))),
        }
        let (taken, index, count) = (index, if tile.traced { 0 } else { index }, tile.rows());
        if let Some(results) = self.results.as_mut().filter(|_| index < count) {
            let table = &subject.tables().states;
            for (member, outcome) in outcomes.iter().enumerate() {
                let place = (position.members_done + member) * count + index;
                results.statuses[place] = S::observe(outcome).status;
                subject.with_record(members, member, outcome, |record| gather(table, record, results, place));
            }
        }
        if index < count {
            self.write(subject, tile, outcomes, index + 1, count)?;
        }
        if let Some(groups) = Groups::new(subject, tile, outcomes, self.progress.position.members_done) {
            let (statistics, gathers) = (&mut self.progress.position.statistics, self.results.is_some());
            let KeptRows { summaries, risks } = &mut self.kept_rows;
            if index < count {
                let writer = find(&mut self.writers, TableKind::SUMMARY);
                groups.summarise(statistics, [taken, index], writer, gathers.then_some(summaries))?;
            }
            if last {
                groups.assess(
                    statistics,
                    find(&mut self.writers, TableKind::RISK),
                    gathers.then_some(risks),
                )?;
            }
        }
        if last {
            let position = &mut self.progress.position;
            position.members_done += tile.count;
            (position.snapshots_taken, position.members_listed, self.is_in_tile) = (0, 0, false);
        }
        Ok(last)
    }

    fn sketch<S: Subject>(&mut self, subject: &S, tile: &Tile<S>, outcomes: &[S::Outcome], last: bool) {
        let (first, sketch) = (self.progress.position.members_done, &mut self.progress.position.sketch);
        let all = if tile.traced { tile.count } else { tile.ensemble(first).round() as usize };
        let shown = spread(all, subject.plotted()).enumerate().filter(|_| !(last && tile.has_own_times));
        for (place, member) in shown.filter_map(|(place, member)| Some((place, member.checked_sub(first)?))) {
            let Some(outcome) = outcomes.get(member) else { break };
            let name = subject.name(&tile.members, member);
            subject.with_record(&tile.members, member, outcome, |record| {
                subject.sketch(sketch, place, &name, record, last)
            });
        }
        for (member, outcome) in outcomes.iter().enumerate().take_while(|_| last) {
            let end = subject
                .with_record(&tile.members, member, outcome, |record| subject.end(first + member, record));
            end.into_iter().for_each(|end| sketch.add_end(end));
        }
    }

    /// Writes the states of a tile that has now `taken` so many of its `count` snapshots.
    fn write<S: Subject>(
        &mut self,
        subject: &S,
        tile: &Tile<S>,
        outcomes: &[S::Outcome],
        taken: usize,
        count: usize,
    ) -> Result<()> {
        let (table, first) = (&subject.tables().states, self.progress.position.members_done);
        let Some(writer) = self.writer(TableKind::STATES) else { return Ok(()) };
        let encoding = writer.destination.encoding;
        writer.add(tile.count, taken == count, &|member, out| {
            let outcome = &outcomes[member];
            subject.with_record(&tile.members, member, outcome, |record| match encoding {
                // An array has no room for a status, and a failed member must not pass for a result.
                Encoding::Npy if S::observe(outcome).status.is_failure() => {
                    out.extend(f64::NAN.to_le_bytes().repeat(table.width()))
                }
                Encoding::Npy => table.push_npy(record, out),
                // Its list is shorter than another's.
                _ if tile.has_own_times && S::observe(outcome).status == Status::OutsideSpan => {}
                _ => table.push_rows(
                    encoding,
                    &subject.name_in_csv(&tile.members, member),
                    slice::from_ref(record),
                    out,
                ),
            })
        })?;
        if encoding == Encoding::Npy || tile.has_own_times || !taken.is_power_of_two() || tile.count == 0 {
            return Ok(());
        }
        let share_done = (first * count + tile.count * taken) as f64 / (tile.ensemble(first) * count as f64);
        writer.output.require_room(SURE_SHARE * writer.length() as f64 / share_done)
    }

    /// Takes what the tile's run has found, which may be the last.
    pub fn record_findings<S: Subject>(
        &mut self,
        subject: &S,
        tile: &Tile<S>,
        Found { mut crossings, mut approaches, mut jacobians, rows }: Found<S::Record>,
        is_over: bool,
    ) -> Result<()> {
        if let Some(rows) = rows {
            return self.record_rows(subject, tile, &rows);
        }
        let (tables, first) = (subject.tables(), self.progress.position.members_done);
        if let Some(plan) = tables.statistics.as_ref().filter(|plan| plan.has_encounters()) {
            self.progress.position.statistics.add_approaches(plan, first, &approaches);
        }
        self.list(subject, tile, tables.crossings.as_ref(), &mut crossings, is_over)?;
        self.list(subject, tile, tables.approaches.as_ref(), &mut approaches, is_over)?;
        if let Some(section) = &mut self.progress.position.sketch.section {
            for crossing @ &Crossing { member, orbit } in &crossings {
                let name = || subject.name(&tile.members, member).into_owned();
                section.add(first + member, orbit.time, name, || subject.on_section(&tile.members, crossing));
            }
        }
        let Some(results) = &mut self.results else { return Ok(()) };
        if tables.crossings.is_none() {
            let crossings = crossings.into_iter().map(|one| Crossing { member: first + one.member, ..one });
            keep(&mut results.crossings, crossings, "write the crossings to a file")?;
        }
        let approaches = approaches.into_iter().map(|one| Approach { member: first + one.member, ..one });
        keep(&mut results.approaches, approaches, "ask for nearer approaches, or only write them to a file")?;
        results.jacobians.append(&mut jacobians);
        Ok(())
    }

    fn record_rows<S: Subject>(&mut self, subject: &S, tile: &Tile<S>, rows: &Rows<S::Record>) -> Result<()> {
        let (Rows { first, by_member, .. }, position, table) =
            (rows, &mut self.progress.position, &subject.tables().states);
        let (name, before) =
            (|place: usize| subject.name(&tile.members, first + place), position.members_done + first);
        let count: usize = by_member.iter().map(Vec::len).sum();
        position.members_listed += by_member.len();
        *position.rows.get_or_insert(0) += count as u64;
        for (place, own) in by_member.iter().enumerate().take_while(|_| self.plots) {
            subject.sketch_rows(&mut position.sketch, before + place, &|| name(place).into_owned(), own);
        }
        if let Some(results) = &mut self.results {
            let all = position.rows.unwrap_or(0) as usize;
            require_memory(
                all.saturating_mul(GATHERED_CELL_BYTES * table.columns().len()),
                "stream the rows to a file",
            )?;
            let places = results.places.get_or_insert_with(|| table.gathered_none());
            for (place, own) in by_member.iter().enumerate().filter(|(_, own)| !own.is_empty()) {
                table.gather_more(places, &name(place), own);
            }
        }
        if let Some(writer) = find(&mut self.writers, TableKind::STATES) {
            let encoding = writer.destination.encoding;
            writer.add_whole(by_member.len(), count, &|place, out| {
                if !by_member[place].is_empty() {
                    table.push_rows(encoding, &name(place), &by_member[place], out);
                }
            })?;
            if rows.are_alike {
                let share_done = (before + by_member.len()) as f64 / tile.ensemble(position.members_done);
                writer.output.require_room(SURE_SHARE * writer.length() as f64 / share_done)?;
            }
        }
        let Some(plan) = &subject.tables().statistics else { return Ok(()) };
        let parts =
            plan.parts(before, by_member.len(), |place| subject.group_name(&tile.members, first + place));
        let (writer, kept) = (
            find(&mut self.writers, TableKind::SUMMARY),
            self.results.is_some().then_some(&mut self.kept_rows.summaries),
        );
        grouping::summarise_rows(plan, &parts, rows, &mut position.statistics, writer, kept)
    }

    fn list<S: Subject, F: Listed>(
        &mut self,
        subject: &S,
        tile: &Tile<S>,
        listing: Option<&Listing<F>>,
        found: &mut [F],
        ends_tile: bool,
    ) -> Result<()> {
        let open = self.writer(F::KIND).zip(listing).filter(|_| ends_tile || !found.is_empty());
        let Some((writer, Listing { table, .. })) = open else { return Ok(()) };
        found.sort_by_key(F::member);
        let (found, encoding) = (&*found, writer.destination.encoding);
        writer.add(tile.count, ends_tile, &|member, out| {
            let [start, end] =
                [member, member + 1].map(|bound| found.partition_point(|one| one.member() < bound));
            if start < end {
                table.push_rows(
                    encoding,
                    &subject.name_in_csv(&tile.members, member),
                    &found[start..end],
                    out,
                );
            }
        })
    }
}

fn find(writers: &mut [Writer], kind: TableKind) -> Option<&mut Writer> {
    writers.iter_mut().find(|writer| writer.destination.kind == kind)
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

fn gather<R: Clone>(table: &Table<R>, record: &R, results: &mut Results, place: usize) {
    let mut at = place * table.width();
    table.with_array(record, |values| {
        results.states[at..][..values.len()].copy_from_slice(values);
        at += values.len();
    });
    for ((_, list), (_, column)) in results.columns.iter_mut().zip(table.gathered()) {
        list[place] = column.value(record);
    }
}

fn keep<F>(kept: &mut Vec<F>, found: impl ExactSizeIterator<Item = F>, remedy: &str) -> Result<()> {
    if found.len() > 0 {
        require_memory((kept.len() + found.len()) * size_of::<F>(), remedy)?;
        kept.extend(found);
    }
    Ok(())
}
