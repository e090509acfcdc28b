//! Units, clocks and frames.

mod clock;
mod frame;
mod system;
mod unit;

pub(crate) use clock::{
    J2000, JULIAN_DATES, LEAST_JULIAN_DATE, MJD_ZERO, MODIFIED_DATES, SPACE_AGE, TimeScale, Timeline,
    calendar_day, iso_utc, julian_date, mjd_utc,
};
pub use frame::{Frame, Origin};
pub use system::{GM_EARTH, GM_SUN, Units};
pub(crate) use unit::{Dimension, Factor, SECONDS_PER_DAY, Unit};
