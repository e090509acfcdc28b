//! Lines and points on axes.

use std::ops::Range;

use plotters::prelude::*;
use serde::{Deserialize, Serialize};

use super::axes::{Area, Drawn, FONT, FRAME, LETTER, Scale, axes, picture, printable, rounded};
use crate::error::Result;

const PANEL: (u32, u32) = (560, 500);
const LEGEND_LETTERS: usize = 40;
/// Okabe and Ito's colours, which colour-blind readers can tell apart, and three more.
const COLOURS: [RGBColor; 10] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(130, 80, 200),
    RGBColor(140, 86, 75),
    RGBColor(170, 170, 30),
];
/// In place of a position in the palette, for points that go with no entry in the legend.
pub(crate) const CROWD: usize = usize::MAX;
const CROWD_COLOUR: RGBColor = RGBColor(125, 125, 125);
const GUIDE: RGBColor = RGBColor(110, 110, 110);

/// A line through points, or the points alone.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Curve {
    /// Its entry in the legend; none if it is empty.
    pub label: String,
    /// (x, y) in the order in which they are joined.
    pub points: Vec<(f64, f64)>,
    pub(crate) colour: usize,
    dashed: bool,
    #[serde(default)]
    pub(crate) dotted: bool,
}

impl Curve {
    /// `colour` is a position in the palette.
    pub fn new(label: impl Into<String>, points: Vec<(f64, f64)>, colour: usize, dashed: bool) -> Self {
        Self { label: label.into(), points, colour, dashed, dotted: false }
    }

    /// Points that are not joined.
    pub fn dots(label: impl Into<String>, points: Vec<(f64, f64)>, colour: usize) -> Self {
        Self { dotted: true, ..Self::new(label, points, colour, false) }
    }

    fn rgb(&self) -> RGBColor {
        if self.colour == CROWD { CROWD_COLOUR } else { COLOURS[self.colour % COLOURS.len()] }
    }

    fn style(&self, width: u32) -> ShapeStyle {
        self.rgb().stroke_width(width)
    }
}

/// Curves on one pair of axes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Chart<'a> {
    /// Above the axes.
    pub title: &'a str,
    /// The horizontal axis, with its label.
    pub x: (&'a str, Scale),
    /// The vertical one.
    pub y: (&'a str, Scale),
    /// In the order of the legend.
    pub curves: Vec<Curve>,
    pub(crate) to_scale: bool,
    markers: bool,
    slopes: Vec<i32>,
}

impl<'a> Chart<'a> {
    /// With plain lines.
    pub fn new(title: &'a str, x: (&'a str, Scale), y: (&'a str, Scale), curves: Vec<Curve>) -> Self {
        Self { title, x, y, curves, to_scale: false, markers: false, slopes: Vec::new() }
    }

    /// Marks each point too.
    #[must_use]
    pub fn with_markers(self) -> Self {
        Self { markers: true, ..self }
    }

    /// Makes a unit as long on both axes.
    #[must_use]
    pub fn to_scale(self) -> Self {
        Self { to_scale: true, ..self }
    }

    /// Adds a fan of short lines with these slopes, all of one sign, to read orders by on logarithmic axes.
    #[must_use]
    pub fn with_slopes(self, slopes: impl Into<Vec<i32>>) -> Self {
        Self { slopes: slopes.into(), ..self }
    }

    /// Returns SVG elements to add: thousands of dots are far smaller as one path.
    fn draw(&self, area: &Area) -> Drawn<String> {
        let placed = |curve: &Curve| {
            curve.points.iter().filter_map(|&(x, y)| self.x.1.place(x).zip(self.y.1.place(y))).collect()
        };
        let lines: Vec<Vec<(f64, f64)>> = self.curves.iter().map(placed).collect();
        let mut x = self.x.1.range(lines.iter().flatten().map(|point| point.0));
        let mut y = self.y.1.range(lines.iter().flatten().map(|point| point.1));
        let (width, height) = (f64::from(PANEL.0 - FRAME.0), f64::from(PANEL.1 - FRAME.1));
        if self.to_scale {
            let per_pixel = ((x.end - x.start) / width).max((y.end - y.start) / height);
            let around = |range: Range<f64>, pixels: f64| {
                (range.start + range.end - per_pixel * pixels) / 2.0
                    ..(range.start + range.end + per_pixel * pixels) / 2.0
            };
            (x, y) = (around(x, width), around(y, height));
        }
        let mut chart =
            axes(area, self.title, (self.x.0, self.x.1, x.clone()), (self.y.0, self.y.1, y.clone()))?;
        let (across, up) = chart.plotting_area().get_pixel_range();
        let pixel = |(first, second): (f64, f64)| {
            let share = |value: f64, range: &Range<f64>| (value - range.start) / (range.end - range.start);
            (
                f64::from(across.start) + share(first, &x) * (width - 1.0),
                f64::from(up.end - 1) - share(second, &y) * (height - 1.0),
            )
        };
        let dots: usize =
            self.curves.iter().filter(|curve| curve.dotted).map(|curve| curve.points.len()).sum();
        let (diameter, mut paths) = ((150.0 / (dots as f64).sqrt()).clamp(1.2, 6.0), String::new());
        for (curve, line) in self.curves.iter().zip(lines) {
            let RGBColor(red, green, blue) = curve.rgb();
            let is_lone = line.len() == 1;
            let path = |data: String, width: f64, rest: &str| {
                format!(
                    "<path d=\"{data}\" fill=\"none\" stroke=\"rgb({red},{green},{blue})\" stroke-width=\"{width:.1}\" stroke-linejoin=\"round\" {rest}/>\n"
                )
            };
            let places = || line.iter().map(|&point| pixel(point)).map(|(x, y)| format!("{x:.1} {y:.1}"));
            if curve.dotted || self.markers || is_lone {
                let data = places().map(|place| format!("M{place}h0")).collect();
                paths += &path(data, if curve.dotted { diameter } else { 7.0 }, "stroke-linecap=\"round\"");
            }
            if !curve.dotted && line.len() > 1 {
                let data = format!("M{}", places().collect::<Vec<_>>().join(" "));
                paths += &path(
                    data,
                    if self.markers { 2.0 } else { 1.2 },
                    if curve.dashed { "stroke-dasharray=\"7 5\"" } else { "" },
                );
            }
        }
        // In a corner that curves of such slopes leave empty.
        let steepest = f64::from(self.slopes.iter().map(|slope| slope.abs()).max().unwrap_or(1));
        let (span, rise) = (x.end - x.start, y.end - y.start);
        let run = (0.3 * rise / steepest).min(0.2 * span);
        for &slope in &self.slopes {
            let from = (x.start + 0.04 * span, y.start + rise * if slope < 0 { 0.35 } else { 0.65 });
            let to = (from.0 + run, from.1 + f64::from(slope) * run);
            let label = EmptyElement::at(to)
                + Text::new(slope.abs().to_string(), (4, -5), (FONT, 15).into_font().color(&GUIDE));
            chart.draw_series([PathElement::new([from, to], GUIDE)])?;
            chart.draw_series([label])?;
        }
        Ok(paths)
    }
}

/// Charts side by side as SVG, with the legend of the first.
pub fn charts(charts: &[Chart]) -> Result<String> {
    let curves =
        charts.iter().take(1).flat_map(|chart| &chart.curves).filter(|curve| !curve.label.is_empty());
    let legend: Vec<(String, &Curve)> =
        curves.map(|curve| (printable(&rounded(&curve.label), LEGEND_LETTERS), curve)).collect();
    let side = legend.iter().map(|(label, _)| 44 + LETTER * label.chars().count() as u32).max().unwrap_or(0);
    let (body, mut paths) = (charts.len().max(1) as u32 * PANEL.0, String::new());
    let svg = picture((body + side, PANEL.1.max(60 + 21 * legend.len() as u32)), |root| {
        for (place, chart) in (0..).zip(charts) {
            paths += &chart.draw(&root.clone().shrink((place * PANEL.0, 0), PANEL))?;
        }
        for (line, (label, curve)) in (0..).zip(&legend) {
            let (x, y) = (body as i32, 56 + 21 * line);
            let strokes: &[(i32, i32)] =
                if curve.dashed { &[(0, 7), (11, 18), (22, 28)] } else { &[(0, 28)] };
            match curve.dotted {
                true => root.draw(&Circle::new((x + 14, y), 4, curve.style(1).filled()))?,
                false => strokes.iter().try_for_each(|&(from, to)| {
                    root.draw(&PathElement::new([(x + from, y), (x + to, y)], curve.style(2)))
                })?,
            }
            root.draw(&Text::new(&label[..], (x + 34, y - 6), (FONT, 16)))?;
        }
        Ok(())
    })?;
    Ok(svg.replace("</svg>", &(paths + "</svg>")))
}
