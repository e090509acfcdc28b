//! What a job gathers for its plot as it goes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::io::plot::{Curve, HeatMap};
use crate::sorting::sort_by;

/// Members that a plot shows.
pub(super) const PLOTTED: usize = 10;
/// The points on a plot's curves, unless snapshots are asked for.
pub(super) const PLOT_SNAPSHOTS: usize = 1500;
/// An ensemble of up to so many is run with those snapshots. It would cost a larger one too much.
pub(super) const TRACED: usize = 200;
/// The most members that are drawn as points.
const ENDS: usize = 20_000;
/// The most crossings that are drawn.
const CROSSINGS: usize = 50_000;
/// The most rows in a map of space and time.
const FRAMES: usize = 600;

/// Where a member of an ensemble of orbits ended.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct EndPoint {
    pub member: usize,
    /// In one dimension, x and vx. With `--axes`, those two columns.
    pub place: [f64; 3],
    /// 0 where there is no energy to keep.
    pub energy_error: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Sketch {
    panels: Vec<Vec<Curve>>,
    /// Older checkpoints have their one map here.
    pub map: Option<HeatMap>,
    #[serde(default)]
    pub maps: Vec<HeatMap>,
    /// A time, and each species along a line then.
    #[serde(default)]
    pub frames: Vec<(f64, Vec<Vec<f64>>)>,
    #[serde(default)]
    frames_offered: usize,
    /// Whole curves that have been offered.
    offered: usize,
    #[serde(default)]
    pub ends: Vec<EndPoint>,
    /// How often they have been thinned to half.
    #[serde(default)]
    halvings: u32,
    /// If the plot is of a section, or of the matches in pointings.
    #[serde(default)]
    pub section: Option<SectionSketch>,
    /// If it is of pointings: the earliest that has a match.
    #[serde(default)]
    pub pointing: Option<PointingSketch>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct PointingSketch {
    pub visit: usize,
    /// How many bodies it holds, and the name, right ascension and declination of the first of them.
    pub count: usize,
    pub bodies: Vec<(String, (f64, f64))>,
}

/// A fair sample of a section's crossings, which does not depend on the order in which they come.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SectionSketch {
    /// Each one's member, the halvings that it outlasts, and its place.
    dots: Vec<(usize, u32, (f64, f64))>,
    halvings: u32,
    /// Of the first members, for a legend.
    names: BTreeMap<usize, String>,
    /// How many there are in all.
    pub count: u64,
}

impl SectionSketch {
    pub fn add(
        &mut self,
        member: usize,
        time: f64,
        name: impl FnOnce() -> String,
        place: impl FnOnce() -> (f64, f64),
    ) {
        self.count += 1;
        let key = [member as u64, time.to_bits()].map(u64::to_le_bytes);
        let rank = golden_rank(crc32fast::hash(key.as_flattened()).into());
        if member < PLOTTED {
            self.names.entry(member).or_insert_with(name);
        }
        let place = (rank >= self.halvings).then(place).filter(|(x, y)| x.is_finite() && y.is_finite());
        self.dots.extend(place.map(|place| (member, rank, place)));
        while self.dots.len() > CROSSINGS {
            self.halvings += 1;
            self.dots.retain(|dot| dot.1 >= self.halvings);
        }
    }

    /// Members take the colours in turn, and have a legend if no two share one.
    pub fn curves(&self) -> Vec<Curve> {
        let has_legend = self.dots.iter().all(|dot| dot.0 < PLOTTED);
        let curve = |colour: usize| {
            let mut points: Vec<_> =
                self.dots.iter().filter(|dot| dot.0 % PLOTTED == colour).map(|dot| dot.2).collect();
            sort_by(&mut points, |one, other| one.0.total_cmp(&other.0).then(one.1.total_cmp(&other.1)));
            Curve::dots(
                self.names.get(&colour).filter(|_| has_legend).map_or("", String::as_str),
                points,
                colour,
            )
        };
        (0..PLOTTED).map(curve).collect()
    }
}

/// How many halvings of a sample this key outlasts: half of all keys outlast one, and so on. It goes by multiples of the
/// golden ratio, since every other member would be only half of a sweep's values.
pub(super) fn golden_rank(key: u64) -> u32 {
    key.wrapping_mul(0x9e37_79b9_7f4a_7c15).leading_zeros()
}

/// The members that a plot shows, spread from the first to the last.
pub(super) fn spread(members: usize, most: usize) -> impl Iterator<Item = usize> {
    let shown = members.min(most);
    (0..shown).map(move |place| place * (members - 1) / (shown - 1).max(1))
}

/// Counts one more of a series of unknown length, and says whether to keep it. Those `kept` stay evenly
/// spaced, and about `most` at most.
fn is_kept<T>(kept: &mut Vec<T>, offered: &mut usize, most: usize) -> bool {
    let spacing = |offered: usize| (offered / most + 1).next_power_of_two();
    if spacing(*offered + 1) > spacing(*offered) {
        *kept = std::mem::take(kept).into_iter().step_by(2).collect();
    }
    *offered += 1;
    (*offered - 1).is_multiple_of(spacing(*offered))
}

fn curves_of(panels: &mut Vec<Vec<Curve>>, panel: usize) -> &mut Vec<Curve> {
    panels.resize(panels.len().max(panel + 1), Vec::new());
    &mut panels[panel]
}

impl Sketch {
    pub fn add(&mut self, panel: usize, colour: usize, label: &str, point: (f64, f64)) {
        let curves = curves_of(&mut self.panels, panel);
        let own = curves.iter().position(|curve| curve.colour == colour && curve.label == label);
        let own = own.unwrap_or_else(|| {
            curves.push(Curve::new(label, Vec::new(), colour, false));
            curves.len() - 1
        });
        if point.0.is_finite() && point.1.is_finite() {
            curves[own].points.push(point);
        }
    }

    /// Keeps an evenly spaced few of any number of curves, and those that are `essential`.
    pub fn add_curve(&mut self, label: &str, points: impl Iterator<Item = (f64, f64)>, essential: bool) {
        let curves = curves_of(&mut self.panels, 0);
        if essential || is_kept(curves, &mut self.offered, PLOTTED) {
            curves.push(Curve::new(label, points.collect(), 0, false));
            curves.iter_mut().enumerate().for_each(|(index, curve)| curve.colour = index);
        }
    }

    /// The same for frames.
    pub fn add_frame(&mut self, time: f64, lines: Vec<Vec<f64>>, essential: bool) {
        let is_due = essential || is_kept(&mut self.frames, &mut self.frames_offered, FRAMES);
        if is_due && lines.iter().flatten().all(|value| value.is_finite()) {
            self.frames.push((time, lines));
        }
    }

    /// Keeps a fair sample.
    pub fn add_end(&mut self, end: EndPoint) {
        let is_chosen = |end: &EndPoint, halvings: u32| golden_rank(end.member as u64) >= halvings;
        if is_chosen(&end, self.halvings) {
            self.ends.push(end);
        }
        if self.ends.len() > ENDS {
            self.halvings += 1;
            self.ends.retain(|end| is_chosen(end, self.halvings));
        }
    }

    pub fn is_thinned(&self) -> bool {
        self.halvings > 0
    }

    pub fn panel(&self, panel: usize) -> Vec<Curve> {
        self.panels.get(panel).cloned().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_of_ends_has_every_value_of_a_sweep() {
        let mut sketch = Sketch::default();
        (0..64_000)
            .for_each(|member| sketch.add_end(EndPoint { member, place: [0.0; 3], energy_error: 0.0 }));
        for value in 0..8 {
            let count = sketch.ends.iter().filter(|end| end.member % 8 == value).count();
            assert!((1950..2050).contains(&count), "{count} of {value}");
        }
    }
}
