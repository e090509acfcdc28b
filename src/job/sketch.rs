//! What a job gathers for its plot as it goes.

use serde::{Deserialize, Serialize};

use crate::io::plot::{Curve, HeatMap};

/// Members that a plot shows.
pub(super) const PLOTTED: usize = 10;
/// The points on a plot's curves, unless snapshots are asked for.
pub(super) const PLOT_SNAPSHOTS: usize = 1500;
/// The most rows in a map of space and time.
const FRAMES: usize = 600;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Sketch {
    panels: [Vec<Curve>; 2],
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
}

impl Sketch {
    pub fn add(&mut self, panel: usize, curve: usize, label: &str, point: (f64, f64)) {
        let curves = &mut self.panels[panel];
        curves.resize(curves.len().max(curve + 1), Curve::default());
        (curves[curve].label, curves[curve].colour) = (label.to_owned(), curve);
        if point.0.is_finite() && point.1.is_finite() {
            curves[curve].points.push(point);
        }
    }

    /// Keeps an evenly spaced few of any number of curves, and those that are `essential`.
    pub fn add_curve(&mut self, label: &str, points: impl Iterator<Item = (f64, f64)>, essential: bool) {
        let (curves, spacing) =
            (&mut self.panels[0], |offered: usize| (offered / PLOTTED + 1).next_power_of_two());
        if spacing(self.offered + 1) > spacing(self.offered) && !essential {
            *curves = curves.iter().step_by(2).cloned().collect();
        }
        if essential || self.offered.is_multiple_of(spacing(self.offered + 1)) {
            curves.push(Curve::new(label, points.collect(), 0, false));
            curves.iter_mut().enumerate().for_each(|(index, curve)| curve.colour = index);
        }
        self.offered += 1;
    }

    /// The same for frames.
    pub fn add_frame(&mut self, time: f64, lines: Vec<Vec<f64>>, essential: bool) {
        let spacing = |offered: usize| (offered / FRAMES + 1).next_power_of_two();
        if spacing(self.frames_offered + 1) > spacing(self.frames_offered) {
            self.frames = std::mem::take(&mut self.frames).into_iter().step_by(2).collect();
        }
        let is_due = essential || self.frames_offered.is_multiple_of(spacing(self.frames_offered + 1));
        if is_due && lines.iter().flatten().all(|value| value.is_finite()) {
            self.frames.push((time, lines));
        }
        self.frames_offered += 1;
    }

    pub fn panel(&self, panel: usize) -> Vec<Curve> {
        self.panels[panel].clone()
    }
}
