//! What `--plot` shows of fields.

use crate::driver::FieldOutcome;
use crate::error::Result;
use crate::io::plot::{self, Chart, HeatMap, Scale};
use crate::job::parameters::Assignments;
use crate::job::sketch::{PLOTTED, Sketch};
use crate::model::fields::Grid;

/// A plot shows at most this many points along an axis.
const CURVE_POINTS: usize = 1024;
const MAP_POINTS: usize = 512;
const SHEET_POINTS: usize = 128;
/// The most maps on a sheet.
const SHEET_MAPS: usize = 144;
/// With this many snapshots, a line's history is a map of space and time.
const MAP_FRAMES: usize = 24;

fn spaced(size: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    (0..size).step_by(size.div_ceil(most))
}

/// A complex species shows its modulus.
fn label((name, is_complex): &(String, bool)) -> String {
    if *is_complex { format!("|{name}|") } else { name.clone() }
}

pub(super) struct FieldPicture<'a> {
    pub grid: &'a Grid,
    /// Each one's name, and whether it is complex.
    pub species: &'a [(String, bool)],
    pub duration: f64,
    pub assignments: &'a Assignments,
    pub members: usize,
}

impl FieldPicture<'_> {
    pub fn members_shown(&self) -> usize {
        if self.grid.shape().len() == 1 { PLOTTED } else { SHEET_MAPS }
    }

    /// Each species' label, and its value at a point.
    fn shown<'a>(
        &'a self,
        outcome: &'a FieldOutcome,
    ) -> impl Iterator<Item = (String, impl Fn(usize) -> f64)> {
        self.species.iter().enumerate().map(move |(index, species @ (_, is_complex))| {
            let value = move |point: usize| {
                let at = index * self.grid.points() + point;
                if *is_complex { outcome.values[at].hypot(outcome.imaginary[at]) } else { outcome.values[at] }
            };
            (label(species), value)
        })
    }

    fn extent(&self, axis: usize) -> std::ops::Range<f64> {
        self.grid.origin()[axis]..self.grid.origin()[axis] + self.grid.lengths()[axis]
    }

    /// In 1D, the ends of several members or the history of one. Else each member's end.
    pub fn add_to(&self, sketch: &mut Sketch, name: &str, outcome: &FieldOutcome, last: bool) {
        let state =
            if outcome.status.is_failure() { format!(" ({})", outcome.status) } else { String::new() };
        let (is_alone, time) = (self.members == 1, outcome.time as f32);
        match *self.grid.shape() {
            [size] if last || is_alone => {
                let label = if is_alone { format!("t = {time}{state}") } else { format!("{name}{state}") };
                for (species, value) in
                    self.shown(outcome).take(if is_alone && last { usize::MAX } else { 1 })
                {
                    let label =
                        if self.species.len() > 1 { format!("{species}, {label}") } else { label.clone() };
                    let points =
                        spaced(size, CURVE_POINTS).map(|at| (self.grid.coordinates(at)[0], value(at)));
                    sketch.add_curve(&label, points, last);
                }
                if is_alone {
                    let lines =
                        self.shown(outcome).map(|(_, value)| spaced(size, MAP_POINTS).map(value).collect());
                    sketch.add_frame(outcome.time, lines.collect(), last);
                }
            }
            [width, height, ref depth @ ..] if last => {
                let layers = depth.first().copied().unwrap_or(1);
                let most = if is_alone { MAP_POINTS } else { SHEET_POINTS };
                for (species, value) in self.shown(outcome).take(if is_alone { usize::MAX } else { 1 }) {
                    let column = |x: usize| {
                        spaced(height, most).map(|y| value((x * height + y) * layers + layers / 2)).collect()
                    };
                    let title = match name.split_once(' ') {
                        _ if is_alone => {
                            format!("{species} of member {name} at t = {time}{}{state}", self.slice())
                        }
                        Some((_, swept)) if self.members == self.assignments.combinations => {
                            format!("{swept}{state}")
                        }
                        _ => format!("{name}{state}"),
                    };
                    let columns = spaced(width, most).map(column).collect();
                    let mut map = HeatMap::new(title, self.extent(0), self.extent(1), columns);
                    map.has_failed = outcome.status.is_failure();
                    sketch.maps.push(map);
                }
            }
            _ => {}
        }
    }

    /// In 3D, a map is of the middle layer.
    fn slice(&self) -> String {
        let depth = self.grid.shape().get(2);
        depth.map_or(String::new(), |layers| format!(", z = {}", self.grid.coordinates(layers / 2)[2] as f32))
    }

    pub fn draw(&self, sketch: &Sketch) -> Result<String> {
        let (maps, frames) = ([sketch.map.as_slice(), &sketch.maps].concat(), &sketch.frames);
        if maps.len() > 1 && self.members > 1 {
            let title = format!("{} at t = {}{}", label(&self.species[0]), self.duration, self.slice());
            let sweep = self.assignments.row_length().filter(|_| maps.len() == self.members);
            // Whole runs of the last sweep keep its values in columns.
            let side = (maps.len() as f64).sqrt().ceil() as usize;
            let across = sweep.map_or(side, |length| length * (side / length).max(1));
            return plot::sheet(&title, &maps, across);
        }
        if !maps.is_empty() {
            return plot::heat_maps(&maps);
        }
        if let [(first, _), .., (last, _)] = frames[..]
            && frames.len() >= MAP_FRAMES
        {
            // Snapshots may be uneven, and a map's rows are not.
            let row = |row: usize| {
                let time = first + (last - first) * (row as f64 + 0.5) / frames.len() as f64;
                &frames[frames.partition_point(|frame| frame.0 < time).min(frames.len() - 1)].1
            };
            let history = |(index, species): (usize, &(String, bool))| {
                let column = |at: usize| (0..frames.len()).map(|own| row(own)[index][at]).collect();
                let columns = (0..row(0)[index].len()).map(column).collect();
                HeatMap::new(label(species), self.extent(0), first..last, columns).with_axes("x", "t")
            };
            return plot::heat_maps(&self.species.iter().enumerate().map(history).collect::<Vec<_>>());
        }
        let up = if let [only] = self.species { label(only) } else { String::new() };
        plot::charts(&[Chart::new("Solution", ("x", Scale::Linear), (&up, Scale::Linear), sketch.panel(0))])
    }
}
