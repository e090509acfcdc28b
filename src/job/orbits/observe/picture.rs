//! What `--plot` shows of places: tracks on the sky, or the matches in their fields.

use super::coverage::Field;
use super::survey::Prediction;
use super::visits::Visits;
use crate::error::Result;
use crate::io::plot::{self, CROWD, Chart, Curve, Scale};
use crate::job::sketch::{EndPoint, PLOT_SNAPSHOTS, PLOTTED, PointingSketch, SectionSketch, Sketch};
use crate::model::{Status, dot, moved};
use crate::problem::planets::place::{direction, east_and_north, ra_and_dec};
use crate::sorting::sort_numbers;

/// The sketch's panels.
const TRACKS: usize = 0;
const MAGNITUDES: usize = 1;
/// The most fields that are outlined, and the most bodies that are drawn in one.
const OUTLINES: usize = 2000;
const IN_A_FIELD: usize = 5000;
/// In degrees. A line between two places that are further apart would not be the way between them.
const LONGEST_SEGMENT: f64 = 30.0;

const RA: (&str, Scale) = ("right ascension [deg]", Scale::RightAscension);
const DEC: (&str, Scale) = ("declination [deg]", Scale::Linear);

/// Adds the rows of a `member` of the job. Only those that have a `colour` get a track.
pub(super) fn add(
    sketch: &mut Sketch,
    visits: &Visits,
    member: usize,
    colour: Option<usize>,
    name: &dyn Fn() -> String,
    rows: &[Prediction],
) {
    if !visits.fields.is_empty() {
        return rows.iter().for_each(|row| add_match(sketch, member, name, row));
    }
    let seen = || rows.iter().filter(|row| row.status == Status::Ok);
    if let Some((colour, name)) = colour.filter(|&colour| colour < PLOTTED).map(|colour| (colour, name())) {
        for Prediction { date, place, magnitude, .. } in
            seen().step_by(rows.len().div_ceil(PLOT_SNAPSHOTS).max(1))
        {
            sketch.add(TRACKS, colour, &name, (place.ra, place.dec));
            sketch.add(MAGNITUDES, colour, &name, (date - visits.range[0], *magnitude));
        }
    }
    if let Some(Prediction { place, .. }) =
        seen().next_back().filter(|row| row.date == visits.range[1] || !visits.by_name.is_empty())
    {
        sketch.add_end(EndPoint { member, place: [place.ra, place.dec, 0.0], energy_error: 0.0 });
    }
}

fn add_match(sketch: &mut Sketch, member: usize, name: &dyn Fn() -> String, row: &Prediction) {
    let place = (row.place.ra, row.place.dec);
    sketch.section.get_or_insert_default().add(member, row.date, String::new, || place);
    sketch.pointing.take_if(|field| row.visit < field.visit);
    let field =
        sketch.pointing.get_or_insert_with(|| PointingSketch { visit: row.visit, ..Default::default() });
    if field.visit == row.visit {
        field.count += 1;
        field.bodies.extend((field.count <= IN_A_FIELD).then(|| (name(), place)));
    }
}

/// Makes right ascension run on across 0h, with its break where the curves leave the widest gap.
fn unwrapped(mut curves: Vec<Curve>) -> Vec<Curve> {
    let mut all: Vec<f64> = curves.iter().flat_map(|curve| &curve.points).map(|point| point.0).collect();
    sort_numbers(&mut all);
    let gaps = all.iter().zip(&all[all.len().min(1)..]).map(|(before, after)| (after - before, *after));
    let across_zero = all.first().zip(all.last()).map_or(0.0, |(first, last)| first + 360.0 - last);
    let start = gaps
        .filter(|gap| gap.0 > across_zero.max(LONGEST_SEGMENT))
        .max_by(|one, other| one.0.total_cmp(&other.0))
        .map_or(0.0, |gap| gap.1);
    for point in curves.iter_mut().flat_map(|curve| &mut curve.points).filter(|point| point.0 < start) {
        point.0 += 360.0;
    }
    curves.into_iter().flat_map(without_leaps).collect()
}

fn without_leaps(curve: Curve) -> Vec<Curve> {
    if curve.dotted {
        return vec![curve];
    }
    let stretches =
        curve.points.chunk_by(|from, to| (to.0 - from.0).hypot(to.1 - from.1) < LONGEST_SEGMENT).enumerate();
    stretches
        .map(|(place, points)| {
            Curve::new(if place == 0 { &curve.label[..] } else { "" }, points.to_vec(), curve.colour, false)
        })
        .collect()
}

fn draw_tracks(sketch: &Sketch, visits: &Visits) -> Result<String> {
    let (tracks, magnitudes) = (sketch.panel(TRACKS), sketch.panel(MAGNITUDES));
    let first = visits
        .all
        .iter()
        .position(|visit| visit.date == visits.range[0])
        .map_or("", |visit| &visits.utc[visit]);
    let (has_crowd, is_one_date) = (sketch.ends.len() > tracks.len(), visits.range[0] == visits.range[1]);
    let crowd = format!(
        "{}{} members at their last date",
        if sketch.is_thinned() { "A sample of " } else { "" },
        sketch.ends.len()
    );
    let (days, mut panels) =
        (format!("days after {}", first.split('.').next().unwrap_or_default()), Vec::new());
    if !(has_crowd && is_one_date) {
        panels.push(Chart::new("Tracks on the sky", RA, DEC, unwrapped(tracks)));
    }
    if has_crowd {
        let ends = Curve::dots("", sketch.ends.iter().map(|end| (end.place[0], end.place[1])).collect(), 0);
        panels.push(Chart::new(&crowd, RA, DEC, unwrapped(vec![ends])));
    }
    if magnitudes.iter().any(|curve| curve.points.len() > 1) {
        panels.push(Chart::new(
            "Brightness",
            (&days, Scale::Linear),
            ("magnitude", Scale::Linear),
            magnitudes,
        ));
    }
    plot::charts(&panels)
}

/// As right ascensions and declinations.
fn outline(Field { centre, radius }: Field, corners: u32) -> impl Iterator<Item = (f64, f64)> {
    let ([east, north], (sine, cosine)) = (east_and_north(centre), radius.to_radians().sin_cos());
    (0..=corners).map(move |corner| {
        let (across, up) = (std::f64::consts::TAU * f64::from(corner) / f64::from(corners)).sin_cos();
        ra_and_dec(moved(moved(centre.map(|part| cosine * part), sine * across, east), sine * up, north))
            .into()
    })
}

/// Degrees to the west and to the north of a field's centre, with distances and directions from there kept true.
fn offsets(centre: [f64; 3], (ra, dec): (f64, f64)) -> (f64, f64) {
    let (line, [east, north]) = (direction(ra, dec), east_and_north(centre));
    let (across, up) = (-dot(line, east), dot(line, north));
    let scale =
        across.hypot(up).atan2(dot(line, centre)).to_degrees() / across.hypot(up).max(f64::MIN_POSITIVE);
    (scale * across, scale * up)
}

fn draw_matches(sketch: &Sketch, visits: &Visits) -> Result<String> {
    let outlines = visits.fields.iter().step_by(visits.fields.len().div_ceil(OUTLINES));
    let corners = if visits.fields.len() > 100 { 12 } else { 48 };
    let mut on_sky: Vec<Curve> =
        outlines.map(|&field| Curve::new("", outline(field, corners).collect(), CROWD, false)).collect();
    let matches: Vec<(f64, f64)> =
        sketch.section.iter().flat_map(SectionSketch::curves).flat_map(|curve| curve.points).collect();
    let count = sketch.section.as_ref().map_or(0, |all| all.count);
    let share = if matches.len() as u64 == count { String::new() } else { format!("{} of ", matches.len()) };
    let title = format!("{share}{count} match(es) in {} pointing(s)", visits.fields.len());
    on_sky.push(Curve::dots("", matches, 0));
    let whole = Chart::new(&title, RA, DEC, unwrapped(on_sky));
    let Some(first) = &sketch.pointing else { return plot::charts(&[whole]) };
    let (field, has_legend) = (visits.fields[first.visit], first.count <= PLOTTED);
    let mut curves = vec![Curve::new(
        "",
        outline(field, 96).map(|place| offsets(field.centre, place)).collect(),
        CROWD,
        false,
    )];
    let bodies = first.bodies.iter().map(|(name, place)| (name, offsets(field.centre, *place)));
    match has_legend {
        true => curves
            .extend(bodies.enumerate().map(|(colour, (name, place))| Curve::dots(name, vec![place], colour))),
        false => curves.push(Curve::dots("", bodies.map(|body| body.1).collect(), 0)),
    }
    let heading = format!("{} in pointing {}", first.count, visits.ids[first.visit]);
    let own = Chart::new(&heading, ("degrees west", Scale::Linear), ("degrees north", Scale::Linear), curves);
    plot::charts(&[own.to_scale(), whole])
}

pub(super) fn draw(sketch: &Sketch, visits: &Visits) -> Result<String> {
    if visits.fields.is_empty() { draw_tracks(sketch, visits) } else { draw_matches(sketch, visits) }
}
