//! The SVG pictures that jobs draw.

mod axes;
mod chart;
mod heat_map;

pub use axes::Scale;
pub(crate) use chart::CROWD;
pub use chart::{Chart, Curve, charts};
pub(crate) use heat_map::sheet;
pub use heat_map::{HeatMap, heat_maps};
