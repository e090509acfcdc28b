//! Feeds a tile's outcomes to the statistics of its groups of clones, and passes on the rows that come of them.

use rayon::prelude::*;

use super::report::Results;
use super::statistics::{GroupPart, Risk, Snapshot, Statistics, StatisticsPlan, Summary};
use super::subject::Subject;
use super::table::Table;
use super::tile_run::Rows;
use super::tiles::Tile;
use super::writer::Writer;
use crate::error::Result;
use crate::model::Status;
use crate::sorting::sort_by_key;

/// The fewest members whose values repay a task.
const MEMBERS_PER_TASK: usize = 256;

/// The rows that a job keeps for its report, each with its group's number and name.
#[derive(Default)]
pub(super) struct KeptRows {
    pub summaries: Vec<(usize, String, Summary)>,
    pub risks: Vec<(usize, String, Risk)>,
}

impl KeptRows {
    pub fn into_results<R>(
        mut self,
        plan: &StatisticsPlan<R>,
        statistics: &Statistics,
        results: &mut Results,
    ) {
        // They came time by time.
        sort_by_key(&mut self.summaries, |row| row.0);
        let summaries = self.summaries.iter().map(|(_, name, row)| (name.as_str(), row));
        results.summary = plan.summary.as_ref().map(|wanted| wanted.table.gather(summaries));
        let risks = self.risks.iter().map(|(_, name, row)| (name.as_str(), row));
        results.risk = plan.risk.as_ref().map(|wanted| wanted.table.gather(risks));
        (results.b_plane, results.part) = (statistics.views(), statistics.part(plan));
    }
}

/// A tile at one of its snapshots.
pub(super) struct Groups<'a, S: Subject> {
    subject: &'a S,
    plan: &'a StatisticsPlan<S::Record>,
    tile: &'a Tile<S>,
    outcomes: &'a [S::Outcome],
    /// The members in earlier tiles.
    before: usize,
    parts: Vec<GroupPart>,
}

impl<'a, S: Subject> Groups<'a, S> {
    /// `None` if the job makes no statistics.
    pub fn new(subject: &'a S, tile: &'a Tile<S>, outcomes: &'a [S::Outcome], before: usize) -> Option<Self> {
        let plan = subject.tables().statistics.as_ref()?;
        let parts = plan.parts(before, tile.count, |member| subject.group_name(&tile.members, member));
        Some(Self { subject, plan, tile, outcomes, before, parts })
    }

    /// For the run's snapshot `taken`, which is the written one of this `index`.
    pub fn summarise(
        &self,
        statistics: &mut Statistics,
        [taken, index]: [usize; 2],
        writer: Option<&mut Writer>,
        kept: Option<&mut Vec<(usize, String, Summary)>>,
    ) -> Result<()> {
        let Self { subject, plan, tile, outcomes, .. } = *self;
        let Some(wanted) = &plan.summary else { return Ok(()) };
        let mut values = vec![0.0; outcomes.len() * plan.columns.len()];
        let rows = values.par_chunks_mut(plan.columns.len()).enumerate().with_min_len(MEMBERS_PER_TASK);
        rows.for_each(|(member, row)| {
            subject.with_record(&tile.members, member, &outcomes[member], |record| {
                row.iter_mut().zip(&plan.columns).for_each(|(value, column)| *value = column.value(record));
            });
        });
        let snapshot = Snapshot {
            index,
            // A tile's own count can depend on its other members.
            count: subject.own_snapshots().map_or(tile.rows(), |snapshots| snapshots.count() - 1),
            is_last: index + 1 == tile.rows(),
            time: &|member| subject.time(&tile.members, member, &tile.marks, taken),
            status: &|member| S::observe(&outcomes[member]).status,
            values: &values,
        };
        let rows = statistics.summarise(plan, &self.parts, &snapshot);
        deliver(
            &self.parts,
            &wanted.table,
            rows,
            writer.map(|writer| (writer, index + 1 == tile.rows())),
            kept,
        )
    }

    /// At the tile's end.
    pub fn assess(
        &self,
        statistics: &mut Statistics,
        writer: Option<&mut Writer>,
        kept: Option<&mut Vec<(usize, String, Risk)>>,
    ) -> Result<()> {
        if !self.plan.has_encounters() {
            return Ok(());
        }
        let status = |member: usize| S::observe(&self.outcomes[member]).status;
        let closing = self.subject.closing(&self.tile.members, self.outcomes)?;
        let rows = statistics.assess(self.plan, self.before, &self.parts, &status, &closing);
        let Some(wanted) = &self.plan.risk else { return Ok(()) };
        deliver(&self.parts, &wanted.table, rows, writer.map(|writer| (writer, true)), kept)
    }
}

/// For `rows` that come member by member, and make these `parts`.
pub(super) fn summarise_rows<R>(
    plan: &StatisticsPlan<R>,
    parts: &[GroupPart],
    rows: &Rows<R>,
    statistics: &mut Statistics,
    writer: Option<&mut Writer>,
    kept: Option<&mut Vec<(usize, String, Summary)>>,
) -> Result<()> {
    let Some(wanted) = &plan.summary else { return Ok(()) };
    let (mut summaries, mut values) = (vec![Vec::new(); parts.len()], Vec::new());
    for index in 0..rows.by_member.iter().map(Vec::len).max().unwrap_or(0) {
        let stamp = |member: usize| rows.by_member[member].get(index).map(rows.stamp);
        values.clear();
        for own in &rows.by_member {
            values.extend(
                plan.columns.iter().map(|column| own.get(index).map_or(f64::NAN, |row| column.value(row))),
            );
        }
        let snapshot = Snapshot {
            index,
            count: rows.longest,
            is_last: index + 1 == rows.longest,
            time: &|member| stamp(member).map_or(f64::NAN, |stamp| stamp.time),
            status: &|member| stamp(member).map_or(Status::OutsideSpan, |stamp| stamp.status),
            values: &values,
        };
        for ((all, part), closed) in
            summaries.iter_mut().zip(parts).zip(statistics.summarise(plan, parts, &snapshot))
        {
            all.extend(
                closed
                    .into_iter()
                    .zip(stamp(part.members.start))
                    .map(|(row, stamp)| row.at_visit(stamp.visit)),
            );
        }
    }
    deliver(parts, &wanted.table, summaries, writer.map(|writer| (writer, true)), kept)
}

/// Writes and keeps the `rows` of each part. The writer comes with whether they end the tile.
fn deliver<T: Clone + Sync>(
    parts: &[GroupPart],
    table: &Table<T>,
    rows: Vec<Vec<T>>,
    writer: Option<(&mut Writer, bool)>,
    kept: Option<&mut Vec<(usize, String, T)>>,
) -> Result<()> {
    let name = |place: usize| parts[place].name.as_deref().unwrap_or_default();
    if let Some((writer, ends_tile)) = writer {
        let encoding = writer.destination.encoding;
        writer.add(parts.len(), ends_tile, &|place, out| {
            table.push_rows(encoding, name(place), &rows[place], out)
        })?;
    }
    if let Some(kept) = kept {
        for (place, rows) in rows.into_iter().enumerate() {
            kept.extend(rows.into_iter().map(|row| (parts[place].group, name(place).to_owned(), row)));
        }
    }
    Ok(())
}
