//! What a job gathers for its plot as it goes.

use serde::{Deserialize, Serialize};

use crate::io::plot::{Curve, HeatMap};

/// Members that a plot shows.
pub(super) const PLOTTED: usize = 10;
/// The points on a plot's curves, unless snapshots are asked for.
pub(super) const PLOT_SNAPSHOTS: usize = 1500;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Sketch {
    panels: [Vec<Curve>; 2],
    pub map: Option<HeatMap>,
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

    pub fn panel(&self, panel: usize) -> Vec<Curve> {
        self.panels[panel].clone()
    }
}
