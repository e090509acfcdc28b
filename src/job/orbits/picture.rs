//! What `--plot` shows of orbits: the paths of a few members, and the ends of all as points.

use super::Orbits;
use crate::driver::OrbitOutcome;
use crate::error::Result;
use crate::io::plot::{self, CROWD, Chart, Curve, Scale};
use crate::job::sketch::{End, PLOTTED, Sketch, TRACED};
use crate::problem::{Orbit, Status};

/// A path that turns by more than this angle at a point is not resolved there.
const SHARP_TURN: f64 = 0.45;
/// With more than this share of such points, none is joined to the next.
const SHARE_OF_SHARP_TURNS: f64 = 0.25;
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

/// A path as lines where its points resolve it, and as dots where lines would be chords.
fn without_chords(path: Curve) -> Vec<Curve> {
    let Curve { label, mut points, colour, .. } = path;
    // A member that has stopped stays where it is.
    points.dedup();
    let turns_sharply = |&[a, b, c]: &[Point; 3]| {
        let (before, after) = ((b.0 - a.0, b.1 - a.1), (c.0 - b.0, c.1 - b.1));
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

/// A few far members must not shrink the rest to a dot.
fn in_view(ends: &[End]) -> Vec<End> {
    fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
        let mut values: Vec<f64> = values.collect();
        let rank = (share * values.len() as f64) as usize;
        *values.select_nth_unstable_by(rank, f64::total_cmp).1
    }
    if ends.len() <= TRACED {
        return ends.to_vec();
    }
    let middle = [0, 1, 2].map(|axis| quantile(ends.iter().map(|end| end.place[axis]), 0.5));
    let distance = |end: &End| (0..3).fold(0.0, |sum: f64, axis| sum.hypot(end.place[axis] - middle[axis]));
    let reach = VIEW * quantile(ends.iter().map(distance), 0.9);
    ends.iter().copied().filter(|end| distance(end) <= reach).collect()
}

fn leaves_zero(curves: &[Curve]) -> bool {
    curves.iter().flat_map(|curve| &curve.points).any(|point| point.1 != 0.0)
}

impl Orbits {
    fn place(&self, Orbit { position, velocity, .. }: &Orbit) -> [f64; 3] {
        if self.source.dimensions() == 1 { [position[0], velocity[0], 0.0] } else { *position }
    }

    pub(super) fn add_to(&self, sketch: &mut Sketch, colour: usize, name: &str, outcome: &OrbitOutcome) {
        if outcome.status != Status::OutsideSpan {
            let [x, y, z] = self.place(&outcome.orbit);
            sketch.add(FROM_ABOVE, colour, name, (x, y));
            sketch.add(ENERGY, colour, name, (outcome.orbit.time, outcome.energy_error));
            if self.source.dimensions() == 3 {
                sketch.add(FROM_THE_SIDE, colour, name, (x, z));
            }
        }
    }

    pub(super) fn end_to_show(&self, member: usize, outcome: &OrbitOutcome) -> Option<End> {
        let (place, error) = (self.place(&outcome.orbit), outcome.energy_error);
        let is_good = !outcome.status.is_failure() && place.iter().all(|value| value.is_finite());
        is_good.then_some(End { member, place, energy_error: if error.is_finite() { error } else { 0.0 } })
    }

    pub(super) fn picture(&self, sketch: &Sketch) -> Result<String> {
        let has_paths = sketch.panel(FROM_ABOVE).iter().any(|path| path.points.len() > 1);
        let ends = if has_paths && sketch.ends.len() <= PLOTTED { Vec::new() } else { in_view(&sketch.ends) };
        let cloud = |ends: &[End], point: fn(&End) -> Point| {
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
        let is_line = self.source.dimensions() == 1;
        let units = self.source.units.map(|units| units.to_string());
        let pair = units.as_ref().and_then(|units| units.split_once(','));
        let length = pair.map(|(length, _)| length);
        let time = match pair {
            _ if self.source.has_dates => "Julian date".to_owned(),
            Some((length, speed)) if speed.contains('/') => format!("t ({length} per {speed})"),
            Some((_, time)) => format!("t ({time})"),
            None => "t".to_owned(),
        };
        let [x, y, z] =
            ["x", "y", "z"].map(|axis| length.map_or(axis.to_owned(), |unit| format!("{axis} ({unit})")));
        let view = |panel: usize, point: fn(&End) -> Point| -> Vec<Curve> {
            let paths = sketch.panel(panel).into_iter().filter(|_| has_paths).flat_map(without_chords);
            let mut curves: Vec<Curve> = paths.collect();
            // A few ends would be lost under the paths, and many would hide them.
            curves.insert(if ends.len() <= TRACED { curves.len() } else { 0 }, cloud(&ends, point));
            curves.extend(
                self.options.has_planets().then(|| Curve::new("Sun", vec![(0.0, 0.0)], ORANGE, false)),
            );
            curves
        };
        let (curves, up) =
            (view(FROM_ABOVE, |end| (end.place[0], end.place[1])), if is_line { "vx" } else { &y });
        let mut panels = vec![Chart::new(&title, (&x, Scale::Linear), (up, Scale::Linear), curves)];
        panels[0].to_scale = !is_line;
        let side = view(FROM_THE_SIDE, |end| (end.place[0], end.place[2]));
        let side_title = match self.options.is_solar() {
            true => format!("From the side, in the {} frame", self.setting.reference.frame),
            false => "From the side".to_owned(),
        };
        if leaves_zero(&side) {
            panels.push(Chart::new(&side_title, (&x, Scale::Linear), (&z, Scale::Linear), side).to_scale());
        }
        let (across, errors) = match has_paths {
            true => (&time[..], sketch.panel(ENERGY)),
            false => ("member", vec![cloud(&sketch.ends, |end| (end.member as f64, end.energy_error))]),
        };
        // A potential that depends on time has no energy to keep.
        if leaves_zero(&errors) {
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

#[cfg(test)]
mod tests {
    use super::*;

    fn circle(angles: impl Iterator<Item = f64>) -> Vec<Curve> {
        without_chords(Curve::new("one", angles.map(f64::sin_cos).collect(), 0, false))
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
