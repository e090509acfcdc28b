//! How members move through time, whatever their equation and back end.

pub(crate) mod adams;
mod clock;
pub(crate) mod control;
pub(crate) mod encounters;
pub(crate) mod events;
pub(crate) mod finding;
mod members;
pub(crate) mod orbits;
pub(crate) mod piece;
mod real;
pub(crate) mod tangents;
mod timetable;
mod waypoint;

pub(crate) use clock::{Activity, CLOCK_COUNTS, CLOCK_REALS, Clock};
pub(crate) use control::{Control, Ladder, Verdict};
pub(crate) use members::{Member, Members};
pub(crate) use real::{Real, add_compensated};
pub(crate) use timetable::Timetable;
pub(crate) use waypoint::{DETOUR_STEPS, Waypoint, least_detour};
