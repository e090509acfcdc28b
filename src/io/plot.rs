//! The SVG charts that jobs draw.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

const PANEL: (u32, u32) = (560, 480);
const LEGEND_WIDTH: u32 = 170;
const FONT: &str = "sans-serif";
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
    RGBColor(150, 150, 150),
];
/// From dark blue through green to yellow, rising steadily in lightness.
const HEAT: [[f64; 3]; 5] =
    [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// A line through points.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Curve {
    /// Its entry in the legend.
    pub label: String,
    /// (x, y) in the order in which they are joined.
    pub points: Vec<(f64, f64)>,
    pub(crate) colour: usize,
    dashed: bool,
}

impl Curve {
    /// `colour` is a position in the palette.
    pub fn new(label: impl Into<String>, points: Vec<(f64, f64)>, colour: usize, dashed: bool) -> Self {
        Self { label: label.into(), points, colour, dashed }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct HeatMap {
    pub title: String,
    pub lengths: [f64; 2],
    #[serde(default)]
    pub origin: [f64; 2],
    pub columns: Vec<Vec<f64>>,
}

/// How an axis is divided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// Evenly.
    Linear,
    /// In powers of ten.
    Log,
}

impl Scale {
    /// `None` for what cannot be drawn.
    fn place(self, value: f64) -> Option<f64> {
        Some(if self == Self::Log { value.log10() } else { value }).filter(|place| place.abs() < 1e300)
    }

    fn range(self, places: impl Iterator<Item = f64>) -> Range<f64> {
        let (low, high) =
            places.fold((f64::MAX, f64::MIN), |(low, high), place| (low.min(place), high.max(place)));
        match self {
            _ if low > high => 0.0..1.0,
            Self::Log => low.floor()..high.ceil().max(low.floor() + 1.0),
            Self::Linear => {
                let room =
                    (0.03 * (high - low)).max(1e-9 * high.abs()).max(if low == high { 0.5 } else { 1e-290 });
                low - room..high + room
            }
        }
    }

    /// Few enough that a logarithmic axis has them at whole powers.
    fn ticks(self, range: &Range<f64>) -> usize {
        if self == Self::Log { ((range.end - range.start) as usize + 1).min(10) } else { 7 }
    }

    fn label(self, place: f64) -> String {
        match self {
            Self::Log => format!("1e{place:.0}"),
            Self::Linear if place == 0.0 || (1e-4..1e7).contains(&place.abs()) => {
                format!("{}", place as f32 + 0.0)
            }
            Self::Linear => format!("{:e}", place as f32),
        }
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
    /// Whether a unit is as long on both axes.
    pub(crate) to_scale: bool,
    markers: bool,
}

impl<'a> Chart<'a> {
    /// With plain lines.
    pub fn new(title: &'a str, x: (&'a str, Scale), y: (&'a str, Scale), curves: Vec<Curve>) -> Self {
        Self { title, x, y, curves, to_scale: false, markers: false }
    }

    /// Marks each point too.
    #[must_use]
    pub fn with_markers(self) -> Self {
        Self { markers: true, ..self }
    }

    fn draw(&self, area: &Area) -> Drawn {
        let placed = |curve: &Curve| {
            curve.points.iter().filter_map(|&(x, y)| self.x.1.place(x).zip(self.y.1.place(y))).collect()
        };
        let lines: Vec<Vec<(f64, f64)>> = self.curves.iter().map(placed).collect();
        let mut x = self.x.1.range(lines.iter().flatten().map(|point| point.0));
        let mut y = self.y.1.range(lines.iter().flatten().map(|point| point.1));
        if self.to_scale {
            let (width, height) = (f64::from(PANEL.0 - 100), f64::from(PANEL.1 - 100));
            let per_pixel = ((x.end - x.start) / width).max((y.end - y.start) / height);
            let around = |range: Range<f64>, pixels: f64| {
                (range.start + range.end - per_pixel * pixels) / 2.0
                    ..(range.start + range.end + per_pixel * pixels) / 2.0
            };
            (x, y) = (around(x, width), around(y, height));
        }
        let mut chart = axes(area, self.title, (self.x.0, self.x.1, x), (self.y.0, self.y.1, y))?;
        for (curve, line) in self.curves.iter().zip(lines) {
            let style = style(curve, if self.markers { 2 } else { 1 });
            if self.markers || line.len() == 1 {
                chart.draw_series(line.iter().map(|&point| Circle::new(point, 3, style.filled())))?;
            }
            match curve.dashed {
                true => chart.draw_series(DashedLineSeries::new(line, 7, 5, style))?,
                false => chart.draw_series(LineSeries::new(line, style))?,
            };
        }
        Ok(())
    }
}

fn style(curve: &Curve, width: u32) -> ShapeStyle {
    COLOURS[curve.colour % COLOURS.len()].stroke_width(width)
}

/// The back end escapes markup, but XML cannot hold control characters at all.
fn printable(text: &str, length: usize) -> String {
    text.chars()
        .filter(|letter| !letter.is_control() && !('\u{fffe}'..='\u{ffff}').contains(letter))
        .take(length)
        .collect()
}

/// Cuts swept values such as `s=3.181818181818182` down to what a legend has room for.
fn rounded(label: &str) -> String {
    let word = |word: &str| {
        let (name, value) = word.split_once('=')?;
        let value: f64 = format!("{:.3e}", value.parse::<f64>().ok()?).parse().ok()?;
        Some(format!("{name}={value}"))
    };
    label.split(' ').map(|own| word(own).unwrap_or_else(|| own.to_owned())).collect::<Vec<_>>().join(" ")
}

type Axis<'a> = (&'a str, Scale, Range<f64>);
type Plane<'a, 'b> = ChartContext<
    'a,
    SVGBackend<'b>,
    Cartesian2d<plotters::coord::types::RangedCoordf64, plotters::coord::types::RangedCoordf64>,
>;

fn axes<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    x: Axis,
    y: Axis,
) -> Result<Plane<'a, 'b>, DrawingAreaErrorKind<std::io::Error>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(printable(title, 80), (FONT, 20))
        .margin(12)
        .margin_right(18)
        .x_label_area_size(48)
        .y_label_area_size(70);
    let mut chart = builder.build_cartesian_2d(x.2.clone(), y.2.clone())?;
    (chart.configure_mesh().max_light_lines(0).bold_line_style(RGBColor(225, 225, 225)))
        .x_labels(x.1.ticks(&x.2))
        .y_labels(y.1.ticks(&y.2))
        .x_label_formatter(&|&place| x.1.label(place))
        .y_label_formatter(&|&place| y.1.label(place))
        .x_desc(x.0)
        .y_desc(y.0)
        .label_style((FONT, 16))
        .draw()?;
    Ok(chart)
}

fn picture(panels: u32, draw: impl FnOnce(&Area, &Area) -> Drawn) -> Result<String> {
    let mut svg = String::new();
    let root =
        SVGBackend::with_string(&mut svg, (panels * PANEL.0 + LEGEND_WIDTH, PANEL.1)).into_drawing_area();
    let (body, side) = root.split_horizontally(panels * PANEL.0);
    let drawn = root.fill(&WHITE).and_then(|()| draw(&body, &side)).and_then(|()| root.present());
    drop((root, body, side));
    drawn.map(|()| svg).map_err(|cause| Error::writing("the plot")(std::io::Error::other(cause.to_string())))
}

/// Charts side by side as SVG, with the legend of the first.
pub fn charts(charts: &[Chart]) -> Result<String> {
    picture(charts.len() as u32, |body, side| {
        charts
            .iter()
            .zip(body.split_evenly((1, charts.len().max(1))))
            .try_for_each(|(chart, area)| chart.draw(&area))?;
        for (line, curve) in (0..).zip(charts.iter().take(1).flat_map(|chart| &chart.curves)) {
            let y = 52 + 21 * line;
            let strokes: &[(i32, i32)] =
                if curve.dashed { &[(0, 7), (11, 18), (22, 28)] } else { &[(0, 28)] };
            strokes.iter().try_for_each(|&(from, to)| {
                side.draw(&PathElement::new([(from, y), (to, y)], style(curve, 2)))
            })?;
            side.draw(&Text::new(printable(&rounded(&curve.label), 20), (34, y - 6), (FONT, 16)))?;
        }
        Ok(())
    })
}

fn heat(share: f64) -> RGBColor {
    let place = share.clamp(0.0, 1.0) * (HEAT.len() - 1) as f64;
    let below = (place as usize).min(HEAT.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        (HEAT[below][part] + (HEAT[below + 1][part] - HEAT[below][part]) * (place - below as f64)) as u8
    });
    RGBColor(red, green, blue)
}

pub(crate) fn heat_map(map: &HeatMap) -> Result<String> {
    let values = || map.columns.iter().flatten().copied();
    let (low, high) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
    let svg = picture(1, |body, side| {
        let ([width, height], [left, bottom]) = (map.lengths, map.origin);
        let mut chart = axes(
            body,
            &map.title,
            ("x", Scale::Linear, left..left + width),
            ("y", Scale::Linear, bottom..bottom + height),
        )?;
        for (x, column) in map.columns.iter().enumerate() {
            let corner = |x: usize, y: usize| {
                (
                    left + width * x as f64 / map.columns.len() as f64,
                    bottom + height * y as f64 / column.len() as f64,
                )
            };
            let cell = |(y, value): (usize, &f64)| {
                Rectangle::new(
                    [corner(x, y), corner(x + 1, y + 1)],
                    heat((value - low) / (high - low).max(f64::MIN_POSITIVE)).filled(),
                )
            };
            chart.draw_series(column.iter().enumerate().map(cell))?;
        }
        for band in 0..=60 {
            let (share, y) = (f64::from(band) / 60.0, 412 - 6 * band);
            side.draw(&Rectangle::new([(4, y), (28, y + 6)], heat(share).filled()))?;
            if band % 15 == 0 {
                side.draw(&Text::new(
                    format!("{:.3e}", low + share * (high - low)),
                    (36, y - 3),
                    (FONT, 16),
                ))?;
            }
        }
        Ok(())
    })?;
    // Smoothed edges would show as a grid between the cells.
    Ok(svg.replacen("<svg ", "<svg shape-rendering=\"crispEdges\" ", 1))
}
