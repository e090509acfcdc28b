//! What the clones of each row show together.
//!
//! A row's clones are consecutive members, a **group**. Each statistic is gathered until the group's last member has been seen, and is then
//! closed into rows of a table. None depends on the order of the clones, so tiles, checkpoints and workers change no bit.

mod bars;
mod binomial;
mod closest;
mod cloud;
mod distribution;
mod remarks;
mod risk;
mod summary;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::report::{Report, View, Warning};
use super::table::{Column, Table};
use crate::error::{Result, bad_input};
use crate::model::Status;
use crate::problem::Approach;
use bars::Bars;
pub(super) use bars::{BarPanel, Plotted};
use closest::Closest;
use remarks::Remarks;
pub(super) use risk::Risk;
use risk::{Encounters, OpenPassages};
use summary::Census;
pub(super) use summary::Summary;

/// A table of statistics that a job makes, and its file if it has one.
pub(super) struct Wanted<T> {
    pub path: Option<PathBuf>,
    pub table: Table<T>,
}

/// Which statistics a job makes, of records `R`.
pub(super) struct StatisticsPlan<R> {
    /// The members in a group.
    pub size: usize,
    /// If they are only some of their row's clones, the number of the first. Such a group is left open.
    pub first_clone: Option<u64>,
    pub summary: Option<Wanted<Summary>>,
    /// Those that have percentiles there.
    pub columns: Vec<Column<R>>,
    pub risk: Option<Wanted<Risk>>,
    /// Whether the closest encounter is to be drawn.
    pub draws: bool,
    /// Those in which the summary is to be drawn, if it is.
    pub panels: Vec<BarPanel>,
}

/// The part of a group that lies in a tile.
pub(super) struct GroupPart {
    /// Among all groups.
    pub group: usize,
    /// Within the tile.
    pub members: Range<usize>,
    /// The group's name, if it ends here.
    pub name: Option<String>,
}

impl<R> StatisticsPlan<R> {
    pub fn titles(&self) -> Vec<String> {
        self.columns.iter().map(|column| column.title.clone()).collect()
    }

    /// Whether the picture is of statistics, and not of the members.
    pub fn has_picture(&self) -> bool {
        self.draws || !self.panels.is_empty()
    }

    pub fn has_encounters(&self) -> bool {
        self.risk.is_some() || self.draws
    }

    /// The encounters of all of a tile's groups are open at once.
    pub fn largest_tile(&self) -> usize {
        const GROUPS: usize = 1 << 14;
        if self.has_encounters() { self.size.saturating_mul(GROUPS) } else { usize::MAX }
    }

    /// Those of a tile of `count` members with so many `before` it. `name` gives that of a member's group.
    pub fn parts(&self, before: usize, count: usize, name: impl Fn(usize) -> String) -> Vec<GroupPart> {
        let part = |group: usize| {
            let [start, end] = [group, group + 1].map(|bound| (bound * self.size).saturating_sub(before));
            let ends_here = end <= count && self.first_clone.is_none();
            GroupPart { group, members: start..end.min(count), name: ends_here.then(|| name(start)) }
        };
        (before / self.size..(before + count).div_ceil(self.size)).take(count).map(part).collect()
    }

    /// For the picture, of a member among all.
    fn clone_number(&self, member: usize) -> Option<u64> {
        self.draws.then(|| self.first_clone.unwrap_or(1) + (member % self.size) as u64)
    }
}

/// All that is open. It is stored as JSON, so a new field needs a default.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Statistics {
    /// Of the group that a tile left open, by snapshot.
    censuses: BTreeMap<usize, Census>,
    passages: OpenPassages,
    /// By group.
    encounters: BTreeMap<usize, Encounters>,
    /// Of all, and of those that have a b-plane.
    closest: Option<Closest>,
    drawn: Option<Closest>,
    /// The encounters that have impacts.
    threats: u64,
    remarks: Remarks,
    #[serde(default)]
    bars: Bars,
}

/// One of a tile's snapshots, as a summary needs it.
pub(super) struct Snapshot<'a> {
    /// Its place among so many.
    pub index: usize,
    pub count: usize,
    pub is_last: bool,
    /// A member's time there, whether or not it arrives. NaN if its list of times is shorter.
    pub time: &'a dyn Fn(usize) -> f64,
    pub status: &'a dyn Fn(usize) -> Status,
    /// Those of the plan's columns, member by member.
    pub values: &'a [f64],
}

impl Statistics {
    /// Returns the row of each part, if it has one.
    pub fn summarise<R>(
        &mut self,
        plan: &StatisticsPlan<R>,
        parts: &[GroupPart],
        snapshot: &Snapshot,
    ) -> Vec<Vec<Summary>> {
        let (titles, width) = (plan.titles(), plan.columns.len());
        let row = |GroupPart { group, members, name }: &GroupPart| {
            let time = Some((snapshot.time)(members.start)).filter(|time| time.is_finite())?;
            let mut census = self
                .censuses
                .remove(&snapshot.index)
                .unwrap_or_else(|| Census::new(time, &plan.columns, snapshot.count));
            for member in members.clone() {
                census.add((snapshot.status)(member), &snapshot.values[member * width..][..width]);
            }
            let Some(name) = name else {
                self.censuses.insert(snapshot.index, census);
                return None;
            };
            let row = census.close(name, &titles, &mut self.remarks);
            if !plan.panels.is_empty() {
                self.bars.add(
                    &plan.panels,
                    (*group, name),
                    (snapshot.index, snapshot.is_last),
                    row.time,
                    &row.percentiles,
                );
            }
            Some(row)
        };
        parts.iter().map(row).map(Vec::from_iter).collect()
    }

    /// Those of a tile with so many members `before` it. Each member's come in the order of time, or all in reverse.
    pub fn add_approaches<R>(&mut self, plan: &StatisticsPlan<R>, before: usize, approaches: &[Approach]) {
        for approach in approaches.iter().filter(|approach| (approach.time + approach.distance).is_finite()) {
            let member = before + approach.member;
            for passage in self.passages.add(approach) {
                self.encounters
                    .entry(member / plan.size)
                    .or_default()
                    .add(passage, plan.clone_number(member));
            }
        }
    }

    /// At the end of that tile, where its members have this `status`, and may be `closing` in on a body. Returns the rows of each part.
    pub fn assess<R>(
        &mut self,
        plan: &StatisticsPlan<R>,
        before: usize,
        parts: &[GroupPart],
        status: &dyn Fn(usize) -> Status,
        closing: &[Option<usize>],
    ) -> Vec<Vec<Risk>> {
        let rows = |GroupPart { group, members, name }: &GroupPart| {
            let encounters = self.encounters.entry(*group).or_default();
            for member in members.clone() {
                let (passages, status) = (self.passages.take(member), status(member));
                let starts_inside =
                    status == Status::Impact && passages.iter().all(|passage| !passage.is_impact);
                encounters.clones += 1;
                closing[member]
                    .into_iter()
                    .for_each(|body| *encounters.closing.entry(body).or_default() += 1);
                encounters.lost += u64::from(status.is_failure() || starts_inside);
                passages
                    .into_iter()
                    .for_each(|passage| encounters.add(passage, plan.clone_number(before + member)));
            }
            name.as_ref().map_or(Vec::new(), |name| self.close_encounters(*group, name, plan.risk.is_some()))
        };
        parts.iter().map(rows).collect()
    }

    fn close_encounters(&mut self, group: usize, name: &str, has_table: bool) -> Vec<Risk> {
        let (encounters, mut unheard) =
            (self.encounters.remove(&group).unwrap_or_default(), Remarks::default());
        let remarks = if has_table { &mut self.remarks } else { &mut unheard };
        let row = |(risk, cloud): (Risk, cloud::Cloud)| {
            Closest::offer(&mut self.closest, name, &risk, Default::default());
            self.threats += u64::from(risk.impacts > 0);
            if !cloud.is_empty() {
                Closest::offer(&mut self.drawn, name, &risk, cloud);
            }
            risk
        };
        encounters.close(name, remarks).into_iter().map(row).collect()
    }

    /// A line for the summary of a job that makes the table of risks.
    pub fn describe<R>(&self, plan: &StatisticsPlan<R>) -> Option<String> {
        let others = match self.threats {
            0 | 1 => String::new(),
            threats => format!("; {} other encounter(s) have impacts too", threats - 1),
        };
        let nothing = || {
            let bound = closest::percent(binomial::upper_bound(0, plan.size as u64));
            format!(
                "no clone has an approach; where none failed, the probability of an impact during the run is below {bound}"
            )
        };
        (plan.risk.is_some() && plan.first_clone.is_none())
            .then(|| self.closest.as_ref().map_or_else(nothing, |closest| closest.describe() + &others))
    }

    pub fn warnings(&self) -> Vec<Warning> {
        self.remarks.warnings()
    }

    /// The closest encounter's rank and its picture, if any has a b-plane.
    pub fn views(&self) -> Option<((f64, f64), [View; 2])> {
        self.drawn.as_ref().map(|closest| (closest.rank, closest.views()))
    }

    /// As SVG.
    pub fn draw<R>(&self, plan: &StatisticsPlan<R>) -> Result<String> {
        if !plan.draws {
            return self.bars.draw(&plan.panels);
        }
        let nothing = [View { title: "No approach has a b-plane".to_owned(), points: Default::default() }];
        cloud::draw(self.views().as_ref().map_or(&nothing[..], |found| &found.1))
    }

    /// For a job that ran some of the clones of one group, all that [`merge`] needs.
    pub fn part<R>(&self, plan: &StatisticsPlan<R>) -> Option<String> {
        let titles = plan.summary.as_ref().map(|_| plan.titles());
        serde_json::to_string(&(titles, plan.risk.is_some(), plan.first_clone.map(|_| self)?)).ok()
    }
}

/// The tables, the picture and the warnings of the row of this `name`, from the `parts` of jobs that shared out its clones.
pub fn merge(name: &str, parts: &[String]) -> Result<Report> {
    let (mut whole, mut titles, mut has_risk) = (Statistics::default(), None::<Vec<String>>, false);
    for part in parts {
        let found: Statistics;
        (titles, has_risk, found) = serde_json::from_slice(part.as_bytes())
            .map_err(|cause| bad_input!("a worker's statistics are damaged: {cause}"))?;
        for (index, mut census) in found.censuses {
            whole.censuses.remove(&index).into_iter().for_each(|known| census.merge(known));
            whole.censuses.insert(index, census);
        }
        found
            .encounters
            .into_values()
            .for_each(|encounters| whole.encounters.entry(0).or_default().merge(encounters));
    }
    let (mut report, risks) = (Report::default(), whole.close_encounters(0, name, has_risk));
    report.results.risk = has_risk.then(|| Risk::table().gather(risks.iter().map(|risk| (name, risk))));
    report.results.summary = titles.map(|titles| {
        let close = |census: Census| census.close(name, &titles, &mut whole.remarks);
        let rows: Vec<Summary> = std::mem::take(&mut whole.censuses).into_values().map(close).collect();
        Summary::table(&titles, &[]).gather(rows.iter().map(|row| (name, row)))
    });
    (report.results.b_plane, report.warnings) = (whole.views(), whole.warnings());
    Ok(report)
}
