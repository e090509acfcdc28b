//! What `--plot` shows of orbits: the paths of a few members and the ends of all, or the crossings of a section.

use super::quantities::{Quantities, Record};
use crate::choice::american;
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::io::plot::{self, CROWD, Chart, Curve, Scale};
use crate::job::sketch::{EndPoint, PLOTTED, SectionSketch, Sketch, TRACED};
use crate::job::spec::OrbitOptions;
use crate::job::table::{Column, Table};
use crate::model::Status;
use crate::problem::{OrbitProblem, state_names};

/// A path that turns by more than this angle at a point is not resolved there.
const SHARP_TURN: f64 = 0.45;
/// With more than this share of such points, none is joined to the next.
const SHARE_OF_SHARP_TURNS: f64 = 0.25;
/// Points closer than this share of the axes' extents are one.
const SAME_PLACE: f64 = 1e-4;
/// The view of a cloud reaches this many times as far as nine tenths of its points.
const VIEW: f64 = 2.0;
/// Places in the palette.
const BLUE: usize = 0;
const ORANGE: usize = 1;

/// The sketch's panels.
const FROM_ABOVE: usize = 0;
const ENERGY: usize = 1;
const FROM_THE_SIDE: usize = 2;

type Point = (f64, f64);

/// A path as lines where its points resolve it, and as dots where lines would be chords. Its angles are measured
/// in these `units` of the axes, if those differ in kind.
fn without_chords(path: Curve, units: Option<Point>) -> Vec<Curve> {
    let Curve { label, mut points, colour, .. } = path;
    // A member that has stopped stays where it is, and so does an integral but for its error.
    points.dedup_by(|next, last| match units {
        Some((across, up)) => ((next.0 - last.0) / across).hypot((next.1 - last.1) / up) < SAME_PLACE,
        None => next == last,
    });
    let units = units.unwrap_or((1.0, 1.0));
    let turns_sharply = |&[a, b, c]: &[Point; 3]| {
        let [before, after] =
            [(a, b), (b, c)].map(|(from, to)| ((to.0 - from.0) / units.0, (to.1 - from.1) / units.1));
        (before.0 * after.1 - before.1 * after.0).abs().atan2(before.0 * after.0 + before.1 * after.1)
            > SHARP_TURN
    };
    let turns: Vec<bool> = points.array_windows().map(turns_sharply).collect();
    if turns.iter().filter(|&&is_sharp| is_sharp).count() as f64 >= SHARE_OF_SHARP_TURNS * turns.len() as f64
    {
        return vec![Curve::dots(label, points, colour)];
    }
    // A segment is left out if the path turns sharply at both its ends.
    let mut stretches = vec![Curve::new(label, points[..2].to_vec(), colour, false)];
    for (segment, &point) in points[2..].iter().enumerate() {
        match (turns[segment] && turns.get(segment + 1) == Some(&true), stretches.last_mut()) {
            (false, Some(stretch)) => stretch.points.push(point),
            _ => stretches.push(Curve::new("", vec![point], colour, false)),
        }
    }
    stretches.retain(|stretch| stretch.points.len() > 1);
    stretches
}

/// NaN if there are no values.
fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let rank = (share * values.len() as f64) as usize;
    if values.is_empty() { f64::NAN } else { *values.select_nth_unstable_by(rank, f64::total_cmp).1 }
}

/// The width of the middle nine tenths of the values, but no less than an axis ever shows.
fn extent(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let (low, high) = (quantile(values.clone(), 0.05), quantile(values, 0.95));
    // Values that are all zero count for nothing.
    Some((high - low).max(1e-6 * high.abs())).filter(|&width| width > 0.0).unwrap_or(f64::INFINITY)
}

/// A few far members must not shrink the rest to a dot. Distances are in these `units` of the first two axes.
fn in_view(ends: &[EndPoint], units: Option<Point>) -> Vec<EndPoint> {
    if ends.len() <= TRACED {
        return ends.to_vec();
    }
    let (middle, units) = (
        [0, 1, 2].map(|axis| quantile(ends.iter().map(|end| end.place[axis]), 0.5)),
        units.map_or([1.0; 3], |(across, up)| [across, up, 1.0]),
    );
    let distance = |end: &EndPoint| {
        (0..3).fold(0.0, |sum: f64, axis| sum.hypot((end.place[axis] - middle[axis]) / units[axis]))
    };
    let reach = VIEW * quantile(ends.iter().map(distance), 0.9);
    ends.iter().copied().filter(|end| distance(end) <= reach).collect()
}

fn leaves_zero(curves: &[Curve]) -> bool {
    curves.iter().flat_map(|curve| &curve.points).any(|point| point.1 != 0.0)
}

type Axes = [Column<Record>; 2];

/// The number in the output that has this title.
fn find(output: &Table<Record>, title: &str) -> Result<Column<Record>> {
    let numbers = || output.columns().iter().filter(|column| column.is_number());
    let exact = numbers().find(|column| column.title == title);
    exact.or_else(|| numbers().find(|column| american(&column.title) == title)).cloned().ok_or_else(|| {
        let titles: Vec<&str> = numbers().map(|column| column.title.as_str()).collect();
        bad_input!(
            "--axes: the output has no number `{title}`; choose from {}, or add it with --column",
            titles.join(", ")
        )
    })
}

/// The first coordinate that the section leaves free, and its velocity.
fn axes_of_section(section: &Formula, of: &Quantities) -> Axes {
    let (state, dimensions) = (of.state(|record: &Record| &record.orbit), of.dimensions);
    let is_free = |index: usize| !section.uses(&state[index].title);
    match (0..dimensions).find(|&axis| is_free(axis) && is_free(dimensions + axis)) {
        Some(axis) => [state[axis].clone(), state[dimensions + axis].clone()],
        None if dimensions == 1 && (is_free(0) || is_free(1)) => {
            [of.time("t", |record: &Record| &record.orbit), state[usize::from(is_free(1))].clone()]
        }
        None => [state[0].clone(), state[1].clone()],
    }
}

/// What the values of a `column` are divided by on an axis, and its label.
fn on_axis(column: &Column<Record>, of: &Quantities) -> (f64, String) {
    if ["t", "epoch"].contains(&column.title.as_str()) && column.unit.is_some() && of.is_galactic() {
        of.plotted_time()
    } else {
        (1.0, column.label.clone())
    }
}

/// In units of these.
fn rescaled(mut curves: Vec<Curve>, [across, up]: [f64; 2]) -> Vec<Curve> {
    curves
        .iter_mut()
        .flat_map(|curve| &mut curve.points)
        .for_each(|point| *point = (point.0 / across, point.1 / up));
    curves
}

/// Paths in R and z, from those in x and y and in x and z.
fn in_meridional_plane(from_above: &[Curve], mut from_the_side: Vec<Curve>) -> Vec<Curve> {
    for (side, above) in from_the_side.iter_mut().zip(from_above) {
        side.points.iter_mut().zip(&above.points).for_each(|(point, (x, y))| point.0 = x.hypot(*y));
    }
    from_the_side
}

/// Whether a unit is to be as long on both.
fn are_positions(axes: &Axes) -> bool {
    axes.iter().all(|axis| state_names(3)[..3].contains(&axis.title.as_str()))
}

fn chart<'a>(title: &'a str, [x, y]: [&'a str; 2], curves: Vec<Curve>, to_scale: bool) -> Chart<'a> {
    let chart = Chart::new(title, (x, Scale::Linear), (y, Scale::Linear), curves);
    if to_scale { chart.to_scale() } else { chart }
}

pub(super) struct OrbitPicture {
    /// Those of the first panel: x and y, or x and vx in one dimension, or the two that were chosen.
    axes: Axes,
    is_chosen: bool,
    /// In three dimensions, z and the title of the view from the side.
    side: Option<(Column<Record>, String)>,
    /// For stars that view has R across it, and this is its label.
    radius_label: Option<String>,
    /// What the values on the first panel's axes are divided by, and their labels. The same for the time.
    scales: [(f64, String); 2],
    time_scale: (f64, String),
    /// The section's formula, and the axes of its crossings.
    section: Option<(String, Axes)>,
    shows_sun: bool,
}

impl OrbitPicture {
    pub fn new(
        options: &OrbitOptions,
        setting: &OrbitProblem,
        of: &Quantities,
        output: &Table<Record>,
        plots: bool,
    ) -> Result<Self> {
        let chosen = match &options.axes {
            Some(titles) => Some([find(output, &titles.0[0])?, find(output, &titles.0[1])?]),
            None => None,
        };
        let section = setting.observers.section.as_ref().filter(|_| plots).map(|(formula, _)| {
            (formula.text().trim().to_owned(), chosen.clone().unwrap_or_else(|| axes_of_section(formula, of)))
        });
        for Column { title, is_cumulative, .. } in section.iter().flat_map(|(_, axes)| axes) {
            require!(
                !is_cumulative,
                "--axes: --plot draws the section, whose crossings have no `{title}`, since that sums up a run"
            );
        }
        let (state, is_chosen) = (of.state(|record: &Record| &record.orbit), chosen.is_some());
        let side_title = match options.is_solar() {
            true => format!("From the side, in the {} frame", setting.reference.frame),
            false if of.is_galactic() => "In the meridional plane".to_owned(),
            false => "From the side".to_owned(),
        };
        let axes = chosen.unwrap_or_else(|| [state[0].clone(), state[1].clone()]);
        Ok(Self {
            shows_sun: options.has_planets() && are_positions(&axes),
            radius_label: of.is_galactic().then(|| state[0].label.replacen('x', "R", 1)),
            scales: section.as_ref().map_or(&axes, |(_, axes)| axes).each_ref().map(|axis| on_axis(axis, of)),
            axes,
            is_chosen,
            side: (of.dimensions == 3 && !is_chosen).then(|| (state[2].clone(), side_title)),
            time_scale: of.plotted_time(),
            section,
        })
    }

    fn place(&self, record: &Record) -> [f64; 3] {
        let [x, y] = self.axes.each_ref().map(|axis| axis.value(record));
        [x, y, self.side.as_ref().map_or(0.0, |(z, _)| z.value(record))]
    }

    pub fn add_to(&self, sketch: &mut Sketch, colour: usize, name: &str, record: &Record) {
        if record.status() != Status::OutsideSpan {
            let [x, y, z] = self.place(record);
            sketch.add(FROM_ABOVE, colour, name, (x, y));
            sketch.add(ENERGY, colour, name, (record.orbit.time, record.energy_error()));
            if self.side.is_some() {
                sketch.add(FROM_THE_SIDE, colour, name, (x, z));
            }
        }
    }

    pub fn end(&self, member: usize, record: &Record) -> Option<EndPoint> {
        let (place, error) = (self.place(record), record.energy_error());
        let is_good = !record.status().is_failure() && place.iter().all(|value| value.is_finite());
        is_good.then_some(EndPoint {
            member,
            place,
            energy_error: if error.is_finite() { error } else { 0.0 },
        })
    }

    pub fn has_section(&self) -> bool {
        self.section.is_some()
    }

    pub fn on_section(&self, record: &Record) -> Point {
        self.section.as_ref().map_or((f64::NAN, f64::NAN), |(_, [x, y])| (x.value(record), y.value(record)))
    }

    pub fn draw(&self, sketch: &Sketch) -> Result<String> {
        match self.section.as_ref().zip(sketch.section.as_ref()) {
            Some(((formula, axes), crossings)) => draw_section(formula, axes, &self.scales, crossings),
            None => self.draw_orbits(sketch),
        }
    }

    fn draw_orbits(&self, sketch: &Sketch) -> Result<String> {
        let (paths, to_scale) = (sketch.panel(FROM_ABOVE), are_positions(&self.axes));
        let has_paths = paths.iter().any(|path| path.points.len() > 1);
        // Angles and distances between columns of different kinds mean something only on the page.
        let units = |points: Vec<Point>| {
            let (across, up) = (points.iter().map(|point| point.0), points.iter().map(|point| point.1));
            (self.is_chosen && !to_scale).then(|| (extent(across), extent(up)))
        };
        let path_units = units(paths.iter().flat_map(|path| path.points.clone()).collect());
        let ends = match has_paths && sketch.ends.len() <= PLOTTED {
            true => Vec::new(),
            false => in_view(
                &sketch.ends,
                units(sketch.ends.iter().map(|end| (end.place[0], end.place[1])).collect()),
            ),
        };
        let cloud = |ends: &[EndPoint], point: fn(&EndPoint) -> Point| {
            Curve::dots("", ends.iter().map(point).collect(), if has_paths { CROWD } else { BLUE })
        };
        let title = match (ends.len(), sketch.ends.len() - ends.len()) {
            (0, _) => "Orbits".to_owned(),
            (shown, beyond) => format!(
                "{}{shown} members at the end{}",
                if sketch.is_thinned() { "A sample of " } else { "" },
                if beyond > 0 { format!(", and {beyond} further out") } else { String::new() }
            ),
        };
        let view = |paths: Vec<Curve>, point: fn(&EndPoint) -> Point| -> Vec<Curve> {
            let paths = paths.into_iter().filter(|_| has_paths);
            let mut curves: Vec<Curve> = paths.flat_map(|path| without_chords(path, path_units)).collect();
            // A few ends would be lost under the paths, and many would hide them, as any hides a path that is a point.
            let are_points = self.is_chosen && curves.iter().all(|path| path.points.len() == 1);
            curves.insert(
                if ends.len() <= TRACED && !are_points { curves.len() } else { 0 },
                cloud(&ends, point),
            );
            curves.extend(self.shows_sun.then(|| Curve::new("Sun", vec![(0.0, 0.0)], ORANGE, false)));
            curves
        };
        let [(across, x), (up, y)] = &self.scales;
        let from_above = rescaled(view(paths.clone(), |end| (end.place[0], end.place[1])), [*across, *up]);
        let mut panels = vec![chart(&title, [x, y], from_above, to_scale)];
        let side = match self.radius_label {
            Some(_) => view(
                in_meridional_plane(&paths, sketch.panel(FROM_THE_SIDE)),
                |&EndPoint { place: [x, y, z], .. }| (x.hypot(y), z),
            ),
            None => view(sketch.panel(FROM_THE_SIDE), |end| (end.place[0], end.place[2])),
        };
        if let Some((z, title)) = self.side.as_ref().filter(|_| leaves_zero(&side)) {
            panels.push(chart(title, [self.radius_label.as_ref().unwrap_or(x), &z.label], side, true));
        }
        let (across, errors) = match has_paths {
            true => (&self.time_scale.1[..], rescaled(sketch.panel(ENERGY), [self.time_scale.0, 1.0])),
            false => ("member", vec![cloud(&sketch.ends, |end| (end.member as f64, end.energy_error))]),
        };
        // A potential that depends on time has no energy to keep.
        if leaves_zero(&errors) && !self.is_chosen {
            panels.push(Chart::new(
                "Energy error",
                (across, Scale::Linear),
                ("relative error", Scale::Log),
                errors,
            ));
        }
        plot::charts(&panels)
    }
}

fn draw_section(
    formula: &str,
    axes: &Axes,
    [(across, x), (up, y)]: &[(f64, String); 2],
    crossings: &SectionSketch,
) -> Result<String> {
    let (curves, count) = (crossings.curves(), crossings.count);
    let shown: usize = curves.iter().map(|curve| curve.points.len()).sum();
    let share = if shown as u64 == count { String::new() } else { format!("{shown} of ") };
    let title = format!("{share}{count} crossing{} of {formula} = 0", if count == 1 { "" } else { "s" });
    plot::charts(&[chart(&title, [x, y], rescaled(curves, [*across, *up]), are_positions(axes))])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn circle(angles: impl Iterator<Item = f64>) -> Vec<Curve> {
        without_chords(Curve::new("one", angles.map(f64::sin_cos).collect(), 0, false), None)
    }

    #[test]
    fn no_line_is_a_chord() {
        let fine = circle((0..500).map(|point| 0.05 * f64::from(point)));
        assert!(matches!(&fine[..], [only] if !only.dotted && only.points.len() == 500));
        let coarse = circle((0..500).map(|point| 2.0 * f64::from(point)));
        assert!(matches!(&coarse[..], [only] if only.dotted && only.points.len() == 500));
        let leaping = circle((0..500).map(|point| 0.05 * f64::from(point) + 2.0 * f64::from(point / 100)));
        assert!(leaping.len() == 5 && leaping.iter().all(|stretch| stretch.points.len() == 100));
    }
}
