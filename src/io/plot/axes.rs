//! Axes, their ticks, and the text on a picture.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::error::{Error, Result};

pub(super) const FONT: &str = "sans-serif";
/// Beside the plotted area of a chart: the margins and the labels, across and down.
pub(super) const FRAME: (u32, u32) = (112, 108);
/// A letter of a label is about this many pixels wide.
pub(super) const LETTER: u32 = 8;

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;
pub(super) type Axis<'a> = (&'a str, Scale, Range<f64>);
pub(super) type Plane<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// How an axis is divided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// Evenly.
    Linear,
    /// In powers of ten.
    Log,
    /// In degrees that grow to the left, as right ascension does on the sky. Their labels wrap at 360.
    RightAscension,
}

impl Scale {
    /// `None` for what cannot be drawn.
    pub(super) fn place(self, value: f64) -> Option<f64> {
        let place = match self {
            Self::Linear => value,
            Self::Log => value.log10(),
            Self::RightAscension => -value,
        };
        Some(place).filter(|place| place.abs() < 1e300)
    }

    pub(super) fn range(self, places: impl Iterator<Item = f64>) -> Range<f64> {
        let (low, high) =
            places.fold((f64::MAX, f64::MIN), |(low, high), place| (low.min(place), high.max(place)));
        match self {
            _ if low > high => 0.0..1.0,
            Self::Log => low.floor()..high.ceil().max(low.floor() + 1.0),
            Self::Linear | Self::RightAscension => {
                let room =
                    (0.03 * (high - low)).max(1e-6 * high.abs()).max(if low == high { 0.5 } else { 1e-290 });
                low - room..high + room
            }
        }
    }

    /// Few enough that a logarithmic axis has them at whole powers, and that their labels fit so many pixels.
    fn ticks(self, range: &Range<f64>, pixels: u32, is_across: bool) -> usize {
        let letters = [0.31, 0.77]
            .map(|share| self.label(range.start + share * (range.end - range.start), range).chars().count());
        let each = if is_across { LETTER * (letters[0].max(letters[1]) as u32 + 3) } else { 44 };
        let most = if self == Self::Log { ((range.end - range.start) as usize + 1).min(10) } else { 8 };
        most.min((pixels / each).max(2) as usize)
    }

    fn label(self, place: f64, range: &Range<f64>) -> String {
        let resolution = 0.02 * (range.end - range.start);
        match self {
            Self::Linear => number(place, resolution),
            Self::Log => power_of_ten(place.round() as i32),
            Self::RightAscension => number((-place).rem_euclid(360.0), resolution),
        }
    }
}

fn power_of_ten(exponent: i32) -> String {
    let raised =
        |digit: char| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit.to_digit(10).unwrap_or(10) as usize).unwrap_or('⁻');
    match exponent {
        0 => "1".to_owned(),
        1 => "10".to_owned(),
        _ => "10".chars().chain(exponent.to_string().chars().map(raised)).collect(),
    }
}

/// As 0.996, −12 or 2.5×10⁻⁸, with no digit that is finer than `resolution`.
pub(super) fn number(value: f64, resolution: f64) -> String {
    let last = resolution.max(1e-15 * value.abs()).max(1e-300).log10().floor() as i32;
    let shown = |value: f64, decimals: i32| {
        let text = format!("{value:.*}", decimals.max(0) as usize);
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
    };
    let (size, sign) = (value.abs(), if value < 0.0 { "−" } else { "" });
    let exponent = (size * (1.0 + 1e-9)).max(1e-300).log10().floor() as i32;
    match shown(size / 10_f64.powi(exponent), exponent - last) {
        _ if size < 0.5 * 10_f64.powi(last) => "0".to_owned(),
        _ if (-3..5).contains(&exponent) || (exponent > 0 && exponent - last > 4) => {
            format!("{sign}{}", shown(size, -last))
        }
        digits if digits == "1" => format!("{sign}{}", power_of_ten(exponent)),
        digits => format!("{sign}{digits}×{}", power_of_ten(exponent)),
    }
}

/// The back end escapes markup, but XML cannot hold control characters at all.
pub(super) fn printable(text: &str, length: usize) -> String {
    let letters =
        text.chars().filter(|letter| !letter.is_control() && !('\u{fffe}'..='\u{ffff}').contains(letter));
    if letters.clone().count() > length {
        letters.take(length - 1).chain(['…']).collect()
    } else {
        letters.collect()
    }
}

/// Cuts swept values such as `s=3.181818181818182` down to what a label has room for.
pub(super) fn rounded(label: &str) -> String {
    let word = |word: &str| {
        let (name, value) = word.split_once('=')?;
        let value: f64 = value.parse().ok()?;
        Some(format!("{name}={}", number(value, 1e-3 * value.abs())))
    };
    label.split(' ').map(|own| word(own).unwrap_or_else(|| own.to_owned())).collect::<Vec<_>>().join(" ")
}

pub(super) fn axes<'a, 'b>(area: &'a Area<'b>, title: &str, x: Axis, y: Axis) -> Drawn<Plane<'a, 'b>> {
    let (width, height) = area.dim_in_pixel();
    let centred = (FONT, 20).into_text_style(area).pos(plotters::style::text_anchor::Pos::new(
        plotters::style::text_anchor::HPos::Center,
        plotters::style::text_anchor::VPos::Top,
    ));
    area.draw_text(
        &printable(&rounded(title), (width / 9) as usize),
        &centred,
        ((width / 2 + 30) as i32, 16),
    )?;
    let mut builder = ChartBuilder::on(area);
    builder
        .margin_top(48)
        .margin_bottom(12)
        .margin_left(6)
        .margin_right(20)
        .x_label_area_size(48)
        .y_label_area_size(86);
    let mut chart = builder.build_cartesian_2d(x.2.clone(), y.2.clone())?;
    (chart.configure_mesh().max_light_lines(0).bold_line_style(RGBColor(232, 232, 232)))
        .x_labels(x.1.ticks(&x.2, width - FRAME.0, true))
        .y_labels(y.1.ticks(&y.2, height - FRAME.1, false))
        .x_label_formatter(&|&place| x.1.label(place, &x.2))
        .y_label_formatter(&|&place| y.1.label(place, &y.2))
        .x_desc(x.0)
        .y_desc(y.0)
        .label_style((FONT, 16))
        .draw()?;
    Ok(chart)
}

/// An SVG of this size, on white.
pub(super) fn picture(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<String> {
    let mut svg = String::new();
    let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    let drawn = root.fill(&WHITE).and_then(|()| draw(&root)).and_then(|()| root.present());
    drop(root);
    drawn.map(|()| svg).map_err(|cause| Error::writing("the plot")(std::io::Error::other(cause.to_string())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_read_as_they_are_printed_in_books() {
        let ticks = [
            (0.9959999, 1e-4),
            (-12.0, 0.3),
            (2.5e-8, 1e-9),
            (1e-17, 0.02),
            (2460000.5, 0.1),
            (3e7, 1e6),
            (1e-5, 1e-6),
        ];
        let expected = ["0.996", "−12", "2.5×10⁻⁸", "0", "2460000.5", "3×10⁷", "10⁻⁵"];
        assert_eq!(ticks.map(|(value, resolution)| number(value, resolution)), expected);
        assert_eq!(
            [-8.0, 0.0, 12.0].map(|place| Scale::Log.label(place, &(0.0..1.0))),
            ["10⁻⁸", "1", "10¹²"]
        );
    }
}
