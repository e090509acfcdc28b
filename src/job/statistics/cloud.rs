//! Samples of the clones on one encounter's b-plane, and their picture.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::io::plot::{self, Chart, Curve, Scale};
use crate::job::report::View;
use crate::problem::planets::bodies::{Body, KM_PER_AU};
use crate::sorting::{sort_by, sort_numbers};

/// The most clones in a sample.
const SAMPLED: usize = 4000;
/// In capture radii: how far the view of the disc reaches.
const SURROUNDINGS: f64 = 3.0;
/// Places in the palette.
const BLUE: usize = 0;
const RED: usize = 3;
const BLACK: usize = 6;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Dot {
    clone: u64,
    /// ξ, ζ and v∞.
    place: [f64; 3],
    is_impact: bool,
}

/// The clones of the lowest numbers, which are as fair a sample as any.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Dots(Vec<Dot>);

impl Dots {
    fn extend(&mut self, dots: impl IntoIterator<Item = Dot>) {
        self.0.extend(dots);
        if self.0.len() >= 2 * SAMPLED {
            self.0 = self.dots();
        }
    }

    fn dots(&self) -> Vec<Dot> {
        let mut dots = self.0.clone();
        sort_by(&mut dots, |one, other| {
            one.clone.cmp(&other.clone).then(one.place[0].total_cmp(&other.place[0]))
        });
        dots.truncate(SAMPLED);
        dots
    }
}

/// One sample of all clones, and one of those near the disc, where a rare impact shows.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Cloud {
    all: Dots,
    near: Dots,
}

impl Cloud {
    pub fn add(
        &mut self,
        body: &Body,
        clone: u64,
        place @ [xi, zeta, v_infinity]: [f64; 3],
        is_impact: bool,
    ) {
        let dot = Dot { clone, place, is_impact };
        self.all.extend([dot]);
        self.near.extend((xi.hypot(zeta) < SURROUNDINGS * body.capture_radius(v_infinity)).then_some(dot));
    }

    pub fn merge(&mut self, other: Self) {
        self.all.extend(other.all.0);
        self.near.extend(other.near.0);
    }

    pub fn is_empty(&self) -> bool {
        self.all.0.is_empty()
    }

    /// The whole under this `title`, and then the disc or else the clones from close by.
    pub fn views(&self, body: &Body, title: String, outcome: String) -> [View; 2] {
        let (all, near) = (self.all.dots(), self.near.dots());
        let mut speeds: Vec<f64> =
            if near.is_empty() { &all } else { &near }.iter().map(|dot| dot.place[2]).collect();
        sort_numbers(&mut speeds);
        let radius =
            speeds.get(speeds.len() / 2).map_or(body.radius, |&speed| body.capture_radius(speed)) * KM_PER_AU;
        let rim = (0..=120)
            .map(|step| (TAU * f64::from(step) / 120.0).sin_cos())
            .map(|(y, x)| (radius * x, radius * y));
        let view = |title: String, dots: &[Dot], has_disc: bool| {
            let places = |is_impact: bool| {
                let own = dots.iter().filter(|dot| dot.is_impact == is_impact);
                own.map(|dot| (dot.place[0] * KM_PER_AU, dot.place[1] * KM_PER_AU)).collect()
            };
            View { title, points: [places(false), places(true), rim.clone().filter(|_| has_disc).collect()] }
        };
        [view(title, &all, true), view(outcome, if near.is_empty() { &all } else { &near }, !near.is_empty())]
    }
}

/// Side by side, as SVG.
pub(in crate::job) fn draw(views: &[View]) -> Result<String> {
    let charts = views.iter().map(|View { title, points }| {
        let ([misses, impacts, rim], has_disc) = (points.clone(), !points[2].is_empty());
        let curves = [
            Curve::dots("miss", misses, BLUE),
            Curve::dots("impact", impacts, RED),
            Curve::new("capture disc", rim, BLACK, false),
        ];
        let is_seen = |&(kind, _): &(usize, &Curve)| views.iter().any(|view| !view.points[kind].is_empty());
        let curves = curves.iter().enumerate().filter(is_seen).map(|(_, curve)| curve.clone()).collect();
        let chart = Chart::new(title, ("ξ (km)", Scale::Linear), ("ζ (km)", Scale::Linear), curves);
        if has_disc { chart.to_scale() } else { chart }
    });
    plot::charts(&charts.collect::<Vec<Chart>>())
}
