//! Values on a grid as colours, alone on axes or as a sheet of many.

use std::ops::Range;

use base64::prelude::*;
use plotters::prelude::*;
use serde::{Deserialize, Serialize};

use super::axes::{Area, Drawn, FONT, FRAME, LETTER, Scale, axes, number, picture, printable, rounded};
use crate::error::{Error, Result, require};

/// From dark blue through green to yellow, rising steadily in lightness.
const HEAT: [[f64; 3]; 5] =
    [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];
/// The palette's last colour, white, is for cells with no value.
const SHADES: u8 = 255;
/// In pixels: the longer side of a map on its own and on a sheet, and the room for the colour bar.
const SIDE: f64 = 512.0;
const SMALL_SIDE: f64 = 128.0;
const BAR_ROOM: u32 = 110;

/// Values over a rectangle.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HeatMap {
    pub(crate) title: String,
    lengths: [f64; 2],
    #[serde(default)]
    origin: [f64; 2],
    columns: Vec<Vec<f64>>,
    /// Unless they are x and y, which are drawn to scale.
    #[serde(default)]
    labels: Option<[String; 2]>,
    /// A failed member's values must not set the colours of a whole sheet.
    #[serde(default)]
    pub(crate) has_failed: bool,
}

impl HeatMap {
    /// Each of the `columns` runs upwards. A value that is not finite is left blank.
    pub fn new(title: impl Into<String>, x: Range<f64>, y: Range<f64>, columns: Vec<Vec<f64>>) -> Self {
        let (lengths, origin) = ([x.end - x.start, y.end - y.start], [x.start, y.start]);
        Self { title: title.into(), lengths, origin, columns, labels: None, has_failed: false }
    }

    /// For axes that are not the x and y of one space.
    #[must_use]
    pub fn with_axes(self, x: &str, y: &str) -> Self {
        Self { labels: Some([x, y].map(str::to_owned)), ..self }
    }

    /// In pixels, with the longer side as given.
    fn size(&self, side: f64) -> (u32, u32) {
        let aspect =
            if self.labels.is_some() { 1.0 } else { (self.lengths[0] / self.lengths[1]).clamp(0.06, 16.0) };
        ((side * aspect.min(1.0)) as u32, (side / aspect.max(1.0)) as u32)
    }

    /// An SVG element that fills these pixels.
    fn image(
        &self,
        scale: &Range<f64>,
        (left, top): (i32, i32),
        (width, height): (u32, u32),
    ) -> Result<String> {
        let rows = self.columns.first().map_or(0, Vec::len);
        require!(
            rows > 0 && self.columns.iter().all(|column| column.len() == rows),
            "a heat map needs columns of one length"
        );
        let shade = |value: f64| match (value - scale.start) / (scale.end - scale.start) {
            share if share.is_finite() => (share * f64::from(SHADES)).min(f64::from(SHADES - 1)) as u8,
            _ => SHADES,
        };
        let cells: Vec<u8> =
            (0..rows).rev().flat_map(|y| self.columns.iter().map(move |column| shade(column[y]))).collect();
        let palette = (0..SHADES).flat_map(|shade| heat(f64::from(shade) / f64::from(SHADES - 1)));
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.columns.len() as u32, rows as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(palette.chain([255; 3]).collect::<Vec<u8>>());
        let written = encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(&cells).and_then(|()| writer.finish()));
        written.map_err(|cause| Error::writing("the plot")(std::io::Error::other(cause)))?;
        Ok(format!(
            "<image x=\"{left}\" y=\"{top}\" width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\" href=\"data:image/png;base64,{}\"/>\n",
            BASE64_STANDARD.encode(bytes)
        ))
    }
}

fn heat(share: f64) -> [u8; 3] {
    let place = share.clamp(0.0, 1.0) * (HEAT.len() - 1) as f64;
    let below = (place as usize).min(HEAT.len() - 2);
    [0, 1, 2].map(|part| {
        (HEAT[below][part] + (HEAT[below + 1][part] - HEAT[below][part]) * (place - below as f64)) as u8
    })
}

fn scale_of(maps: &[HeatMap]) -> Range<f64> {
    let all_failed = maps.iter().all(|map| map.has_failed);
    let sound = maps.iter().filter(|map| all_failed || !map.has_failed);
    let values = sound.flat_map(|map| map.columns.iter().flatten()).filter(|value| value.is_finite());
    let (low, high) =
        values.fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
    if low > high { 0.0..1.0 } else { low..high.max(low + 1e-9 * low.abs() + 1e-290) }
}

fn colour_bar(root: &Area, scale: &Range<f64>, (left, top): (i32, i32), height: u32) -> Drawn {
    const BANDS: i32 = 64;
    let at = |band: i32| top + height as i32 - band * height as i32 / BANDS;
    for band in 0..BANDS {
        let [red, green, blue] = heat(f64::from(band) / f64::from(BANDS - 1));
        root.draw(&Rectangle::new(
            [(left, at(band + 1) - 1), (left + 18, at(band))],
            RGBColor(red, green, blue).filled(),
        ))?;
    }
    let range = scale.end - scale.start;
    (0..=4).try_for_each(|quarter| {
        let label = number(scale.start + range * f64::from(quarter) / 4.0, 0.02 * range);
        root.draw(&Text::new(label, (left + 24, at(quarter * BANDS / 4) - 6), (FONT, 16)))
    })
}

/// Maps side by side as SVG, each with its axes and its own colour bar.
pub fn heat_maps(maps: &[HeatMap]) -> Result<String> {
    let sizes: Vec<(u32, u32)> = maps.iter().map(|map| map.size(SIDE)).collect();
    let room = |&(width, _): &(u32, u32)| (width + FRAME.0).max(360) + BAR_ROOM;
    let height = sizes.iter().map(|size| size.1).max().unwrap_or(0).max(160) + FRAME.1;
    let mut corners: Vec<(i32, i32)> = Vec::new();
    let svg = picture((sizes.iter().map(room).sum::<u32>().max(1), height), |root| {
        maps.iter()
            .zip(&sizes)
            .try_fold(0, |left, (map, size)| {
                let area = root.clone().shrink(
                    (left + room(size) - BAR_ROOM - size.0 - FRAME.0, 0),
                    (size.0 + FRAME.0, size.1 + FRAME.1),
                );
                let axis = |axis: usize| {
                    let label = map.labels.as_ref().map_or(["x", "y"][axis], |labels| &labels[axis]);
                    (label, Scale::Linear, map.origin[axis]..map.origin[axis] + map.lengths[axis].max(1e-290))
                };
                let (across, up) =
                    axes(&area, &map.title, axis(0), axis(1))?.plotting_area().get_pixel_range();
                corners.push((across.start, up.start));
                colour_bar(
                    root,
                    &scale_of(std::slice::from_ref(map)),
                    (across.end + 18, up.start),
                    size.1.max(160),
                )?;
                Ok(left + room(size))
            })
            .map(drop)
    })?;
    let images = maps.iter().zip(corners).zip(sizes);
    let images =
        images.map(|((map, corner), size)| map.image(&scale_of(std::slice::from_ref(map)), corner, size));
    Ok(svg.replace("</svg>", &(images.collect::<Result<String>>()? + "</svg>")))
}

/// Small maps under their titles, so many `across`, with one colour bar.
pub(crate) fn sheet(title: &str, maps: &[HeatMap], across: usize) -> Result<String> {
    let across = across.clamp(1, maps.len().max(1));
    let side = SMALL_SIDE * (8.0 / across as f64).clamp(1.0, 2.0);
    let (size, scale) = (maps.first().map_or((1, 1), |map| map.size(side)), scale_of(maps));
    let labels: Vec<String> = maps.iter().map(|map| printable(&rounded(&map.title), 40)).collect();
    let widest = labels.iter().map(|label| label.chars().count() as u32).max().unwrap_or(0);
    let cell = (size.0.max((LETTER - 2) * widest) + 8, size.1 + 24);
    let corner = |index: usize| {
        (12 + (index % across) as i32 * cell.0 as i32, 62 + (index / across) as i32 * cell.1 as i32)
    };
    let (width, height) =
        ((across as u32 * cell.0 + 12).max(360), (maps.len().div_ceil(across) as u32 * cell.1).max(184));
    let svg = picture((width + BAR_ROOM, height + 52), |root| {
        root.draw(&Text::new(printable(title, (width / 9) as usize), (12, 14), (FONT, 20)))?;
        for (index, label) in labels.iter().enumerate() {
            root.draw(&Text::new(&label[..], (corner(index).0, corner(index).1 - 13), (FONT, 13)))?;
        }
        colour_bar(root, &scale, (width as i32 + 8, 62), (height - 24).min(400))
    })?;
    let images = maps.iter().enumerate().map(|(index, map)| map.image(&scale, corner(index), size));
    Ok(svg.replace("</svg>", &(images.collect::<Result<String>>()? + "</svg>")))
}
