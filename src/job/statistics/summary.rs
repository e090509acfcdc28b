//! `--summary`: what became of a row's clones at one time.

use serde::{Deserialize, Serialize};

use super::distribution::{Distribution, Flanks, PERCENTILES};
use super::remarks::Remarks;
use crate::job::table::{Column, Table};
use crate::model::Status;

/// Those that have a column. Checkpoints count them in this order, so a new one goes last.
const STATUSES: [Status; 13] = {
    use Status::*;
    [
        Ok,
        Impact,
        Stopped,
        InnerRadius,
        OuterRadius,
        OutsideSpan,
        Collision,
        StepTooSmall,
        StepTooLarge,
        Inaccurate,
        TooManySteps,
        NonFinite,
        Underflow,
    ]
};
/// The bins of all the columns and times of a row, unless that leaves each with too few or too many.
const ALL_BINS: usize = 1 << 21;
const BINS: (usize, usize) = (1 << 12, 1 << 16);

/// Those of a row's clones that have been seen at one time.
#[derive(Serialize, Deserialize)]
pub(super) struct Census {
    time: f64,
    statuses: Vec<u64>,
    values: Vec<Distribution>,
    /// For each column, the clones that are sound but have no number there.
    undefined: Vec<u64>,
}

/// A row of the table.
#[derive(Clone)]
pub(in crate::job) struct Summary {
    pub(super) time: f64,
    /// Of places on the sky: which of the job's visits it is of.
    pub visit: usize,
    statuses: Vec<u64>,
    pub(super) percentiles: Vec<[f64; 3]>,
}

impl Census {
    /// For one of so many `snapshots`.
    pub fn new<R>(time: f64, columns: &[Column<R>], snapshots: usize) -> Self {
        let bins = (ALL_BINS / (snapshots * columns.len()).max(1)).clamp(BINS.0, BINS.1);
        let values = columns.iter().map(|column| Distribution::new(bins, column.is_angle)).collect();
        Self { time, statuses: vec![0; STATUSES.len()], values, undefined: vec![0; columns.len()] }
    }

    /// A clone that was stopped has its values where that was. One that failed has none.
    pub fn add(&mut self, status: Status, values: &[f64]) {
        let counts = self.statuses.iter_mut().zip(STATUSES);
        counts.filter(|(_, known)| *known == status).for_each(|(count, _)| *count += 1);
        if status.is_failure() || status == Status::OutsideSpan {
            return;
        }
        for ((distribution, undefined), &value) in self.values.iter_mut().zip(&mut self.undefined).zip(values)
        {
            if value.is_nan() { *undefined += 1 } else { distribution.add(value) }
        }
    }

    pub fn merge(&mut self, other: Self) {
        let counts = self.statuses.iter_mut().chain(&mut self.undefined);
        counts.zip(other.statuses.iter().chain(&other.undefined)).for_each(|(count, more)| *count += more);
        self.values.iter_mut().zip(other.values).for_each(|(values, more)| values.merge(more));
    }

    /// For the row of this `name`, whose columns have these `titles`.
    pub fn close(self, name: &str, titles: &[String], remarks: &mut Remarks) -> Summary {
        let column = |((values, undefined), title): ((Distribution, u64), &String)| {
            // Percentiles of nothing are NaN, which speaks for itself.
            if undefined > 0 && values.count() > 0 {
                remarks.note_undefined(name, title);
            }
            remarks.checked(values.percentiles(Flanks::default()), name, title)
        };
        let percentiles = self.values.into_iter().zip(self.undefined).zip(titles).map(column).collect();
        Summary { time: self.time, visit: 0, statuses: self.statuses, percentiles }
    }
}

impl Summary {
    pub fn at_visit(self, visit: usize) -> Self {
        Self { visit, ..self }
    }

    fn clones(&self) -> u64 {
        self.statuses.iter().sum()
    }

    /// For columns with these `titles`. Any `units` are those of the time, and then theirs.
    pub fn table(titles: &[String], units: &[Option<String>]) -> Table<Self> {
        let unit = |place: usize| units.get(place).cloned().flatten();
        let mut columns = vec![
            Column::name("name"),
            Column::number("t", |row: &Self| row.time).in_unit(unit(0)),
            Column::count("clones", Self::clones),
        ];
        columns.extend(STATUSES.iter().enumerate().map(|(place, status)| {
            Column::number(&format!("share_{status}"), move |row: &Self| {
                row.statuses[place] as f64 / row.clones() as f64
            })
        }));
        for (column, title) in titles.iter().enumerate() {
            columns.extend(PERCENTILES.iter().enumerate().map(|(place, percent)| {
                Column::number(&format!("{title}_p{percent}"), move |row: &Self| {
                    row.percentiles[column][place]
                })
                .in_unit(unit(1 + column))
            }));
        }
        Table::new(columns)
    }
}
