//! The picture of a summary: each row's medians, with bars from the 16th percentile to the 84th.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::io::plot::{self, Chart, Curve, Scale};
use crate::job::sketch::{PLOTTED, golden_rank};
use crate::sorting::sort_by;

/// The most points in a panel.
const DRAWN: usize = 2000;
/// An axis is logarithmic if its values are positive and the largest is so many times the least.
const WIDE_RANGE: f64 = 100.0;

/// What one axis shows of a row.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::job) enum Plotted {
    /// By its place among those that have percentiles.
    Column(usize),
    /// In units of so much. Every snapshot is then drawn, and otherwise only the last.
    Time(f64),
    RowNumber,
}

/// Its two axes, with their labels.
pub(in crate::job) type BarPanel = [(Plotted, String); 2];

#[derive(Clone, Serialize, Deserialize)]
struct Cross {
    group: usize,
    /// The halvings of the sample that it outlasts.
    rank: u32,
    panel: usize,
    /// The three percentiles along each axis.
    place: [[f64; 3]; 2],
}

/// A fair sample, which does not depend on the order in which the rows come.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Bars {
    crosses: Vec<Cross>,
    halvings: u32,
    groups: usize,
    /// Of the first groups, for a legend.
    names: Vec<String>,
}

impl Bars {
    /// The row of a `group` at one of its snapshots, with its `percentiles` at that `time`.
    pub fn add(
        &mut self,
        panels: &[BarPanel],
        (group, name): (usize, &str),
        (snapshot, is_last): (usize, bool),
        time: f64,
        percentiles: &[[f64; 3]],
    ) {
        self.groups = self.groups.max(group + 1);
        if group < PLOTTED {
            self.names.resize(self.names.len().max(group + 1), String::new());
            name.clone_into(&mut self.names[group]);
        }
        for (panel, axes) in panels.iter().enumerate() {
            let has_time = axes.iter().any(|axis| matches!(axis.0, Plotted::Time(_)));
            let place = axes.each_ref().map(|axis| match axis.0 {
                Plotted::Column(column) => percentiles[column],
                Plotted::Time(unit) => [time / unit; 3],
                Plotted::RowNumber => [group as f64; 3],
            });
            let key = [group as u64, if has_time { snapshot as u64 } else { 0 }].map(u64::to_le_bytes);
            let rank = golden_rank(crc32fast::hash(key.as_flattened()).into());
            if (has_time || is_last)
                && rank >= self.halvings
                && place.as_flattened().iter().all(|value| value.is_finite())
            {
                self.crosses.push(Cross { group, rank, panel, place });
            }
        }
        while self.crosses.len() > DRAWN * panels.len() {
            self.halvings += 1;
            self.crosses.retain(|cross| cross.rank >= self.halvings);
        }
    }

    /// As SVG.
    pub fn draw(&self, panels: &[BarPanel]) -> Result<String> {
        let title = format!(
            "{}edians, with bars from 16% to 84%",
            if self.halvings > 0 { "A sample of m" } else { "M" }
        );
        let colour = |group: usize| if self.groups <= PLOTTED { group } else { 0 };
        let chart = |(panel, axes): (usize, &'_ BarPanel)| {
            let mut crosses: Vec<&Cross> = self.crosses.iter().filter(|cross| cross.panel == panel).collect();
            sort_by(&mut crosses, |one, other| {
                one.group.cmp(&other.group).then(one.place[0][1].total_cmp(&other.place[0][1]))
            });
            let scales = [0, 1].map(|axis| {
                let values = crosses.iter().flat_map(|cross| cross.place[axis]);
                let (least, most) = values
                    .fold((f64::INFINITY, 0.0), |(least, most), value| (value.min(least), value.max(most)));
                let is_wide =
                    least > 0.0 && most > WIDE_RANGE * least && matches!(axes[axis].0, Plotted::Column(_));
                if is_wide { Scale::Log } else { Scale::Linear }
            });
            let bars =
                crosses.iter().map(|&&Cross { group, place: [[left, x, right], [low, y, high]], .. }| {
                    Curve::new(
                        "",
                        vec![(left, y), (right, y), (x, y), (x, low), (x, high)],
                        colour(group),
                        false,
                    )
                });
            let medians = (0..=colour(self.groups.saturating_sub(1))).map(|own| {
                let places = crosses
                    .iter()
                    .filter(|cross| colour(cross.group) == own)
                    .map(|cross| (cross.place[0][1], cross.place[1][1]));
                let name = self.names.get(own).filter(|_| self.groups <= PLOTTED);
                Curve::dots(name.cloned().unwrap_or_default(), places.collect(), own)
            });
            (scales, bars.chain(medians).collect::<Vec<Curve>>())
        };
        let charts = panels.iter().enumerate().map(chart).zip(panels);
        let charts = charts.map(|((scales, curves), [x, y])| {
            Chart::new(&title, (&x.1, scales[0]), (&y.1, scales[1]), curves)
        });
        plot::charts(&charts.collect::<Vec<Chart>>())
    }
}
