//! Dates, their time scales, and their relation to a run's time.

use std::fmt;
use std::ops::Range;

use hifitime::leap_seconds::LatestLeapSeconds;

use super::unit::SECONDS_PER_DAY;
use crate::error::{Result, bad_input, require};

pub(crate) const MJD_ZERO: f64 = 2_400_000.5;
pub(crate) const J2000: f64 = 2_451_545.0;
/// The table of leap seconds counts from here.
const YEAR_1900: f64 = 2_415_020.5;
const MILLISECONDS_PER_DAY: f64 = 1e3 * SECONDS_PER_DAY;
const TT_AFTER_TAI: f64 = 32.184;
const TAI_AFTER_GPS: f64 = 19.0;

/// In 1976 BC. In days, a smaller time is an MJD or a time of the user's own.
pub(crate) const LEAST_JULIAN_DATE: f64 = 1e6;
/// From 1585 to 2406: where a bare number looks like a Julian date.
pub(crate) const JULIAN_DATES: Range<f64> = 2.3e6..2.6e6;
/// From 1957 to 2100. The same for a run in seconds, in which these numbers are also about four weeks.
pub(crate) const SPACE_AGE: Range<f64> = 2_436_116.0..2_488_070.0;
/// From 1900 to 2132: where a bare number looks like an MJD.
pub(crate) const MODIFIED_DATES: Range<f64> = 15_020.0..1e5;

/// Dates before 15 October 1582 are in the Julian calendar, as JPL and the MPC have them.
pub(crate) fn julian_date(year: i64, month: i64, day: f64) -> Result<f64> {
    require!(
        (1..=12).contains(&month) && year.unsigned_abs() < 1_000_000,
        "there is no month {month} of the year {year}"
    );
    let gregorian = (year, month, day) >= (1582, 10, 15.0);
    let first_of = |months: i64| {
        // Years that start in March put the leap day last.
        let (year, month) = ((months - 3).div_euclid(12), (months - 3).rem_euclid(12));
        let dropped = if gregorian { year.div_euclid(100) - year.div_euclid(400) - 2 } else { 0 };
        (365 * year + year.div_euclid(4) - dropped + (153 * month + 2) / 5) as f64 + 1_721_117.5
    };
    let (first, next) = (first_of(12 * year + month), first_of(12 * year + month + 1));
    require!(day >= 1.0 && day - 1.0 < next - first, "month {month} of {year} has no day {day}");
    Ok(first + (day - 1.0))
}

/// The Gregorian day of a Julian date, such as `2032-12-22`.
pub(crate) fn calendar_day(date: f64) -> String {
    // A scale with no leap seconds keeps the day as it is.
    let (year, month, day, ..) = hifitime::Epoch::from_jde_tai(date).to_gregorian_tai();
    format!("{year}-{month:02}-{day:02}")
}

/// The MJD in UTC of a Julian date in TT. That resolves 40 µs, so if it can stand for a whole millisecond, it does.
pub(crate) fn mjd_utc(date: f64) -> Result<f64> {
    // Rounding must not put the midnight after a leap second before it.
    let days = date - YEAR_1900 + 1e-9;
    let lead = tt_after_utc(days - tt_after_utc(days)? / SECONDS_PER_DAY)?;
    let day = (date - MJD_ZERO).floor();
    let milliseconds = 1e3 * (((date - MJD_ZERO) - day) * SECONDS_PER_DAY - lead);
    let is_whole = (milliseconds - milliseconds.round()).abs() < 0.045;
    Ok(day + if is_whole { milliseconds.round() } else { milliseconds } / MILLISECONDS_PER_DAY)
}

/// A Julian `date` in TT and its `mjd` in UTC, to the millisecond, such as `2027-03-01T03:15:00.000`.
pub(crate) fn iso_utc(date: f64, mjd: f64) -> String {
    // An MJD cannot tell a leap second from the second after it.
    let seconds = mjd.fract() * SECONDS_PER_DAY;
    if seconds < 1.0
        && TimeScale::Utc.to_tt(MJD_ZERO, mjd).is_ok_and(|later| (later - date) * SECONDS_PER_DAY > 0.5)
    {
        return format!("{}T23:59:{:06.3}", calendar_day(MJD_ZERO + mjd - 0.5), 60.0 + seconds);
    }
    let (all, per_day) = ((mjd * MILLISECONDS_PER_DAY).round() as i64, MILLISECONDS_PER_DAY as i64);
    let (noon, rest) = (all.div_euclid(per_day) as f64 + MJD_ZERO + 0.5, all.rem_euclid(per_day));
    format!(
        "{}T{:02}:{:02}:{:02}.{:03}",
        calendar_day(noon),
        rest / 3_600_000,
        rest / 60_000 % 60,
        rest / 1000 % 60,
        rest % 1000
    )
}

/// TDB counts as TT, from which it differs by under 2 ms, and UT as UTC, by under 0.9 s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum TimeScale {
    #[default]
    Tt,
    Utc,
    Tai,
    Gps,
    /// TCB or TCG, whose seconds have another length.
    Coordinate,
}

impl TimeScale {
    /// In lower case, and longer names before their own beginnings.
    pub const NAMES: [(&str, Self); 10] = [
        ("tdb", Self::Tt),
        ("tdt", Self::Tt),
        ("tt", Self::Tt),
        ("utc", Self::Utc),
        ("ut1", Self::Utc),
        ("ut", Self::Utc),
        ("tai", Self::Tai),
        ("gps", Self::Gps),
        ("tcb", Self::Coordinate),
        ("tcg", Self::Coordinate),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, scale)| scale)
    }

    /// Whether its day that ends at this Julian date has a 61st second in its last minute.
    pub fn leaps_before(self, midnight: f64) -> bool {
        let lead = |shift: f64| tt_after_utc(midnight - YEAR_1900 + shift).unwrap_or(0.0);
        self == Self::Utc && (lead(1e-6) - lead(-1e-6) - 1.0).abs() < 1e-9
    }

    /// The Julian date in TT of `day + fraction` on this scale, with one rounding.
    pub fn to_tt(self, day: f64, fraction: f64) -> Result<f64> {
        let seconds = match self {
            Self::Tt => 0.0,
            Self::Tai => TT_AFTER_TAI,
            Self::Gps => TT_AFTER_TAI + TAI_AFTER_GPS,
            Self::Utc => tt_after_utc((day - YEAR_1900) + fraction)?,
            Self::Coordinate => {
                return Err(bad_input!("times in TCB or TCG are not converted; give them in TT or TDB"));
            }
        };
        Ok(day + (fraction + seconds / SECONDS_PER_DAY))
    }
}

impl fmt::Display for TimeScale {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(["TT", "UTC", "TAI", "GPS time", "TCB or TCG"][*self as usize])
    }
}

/// TT − UT in seconds at the start of each decade from 1800 to 1980, from Meeus, Astronomical Algorithms,
/// table 10.A. Between them it is good to about 2 s.
const DELTA_T: [f64; 19] = [
    13.7, 12.5, 12.0, 7.5, 5.7, 7.1, 7.9, 1.6, -5.4, -5.9, -2.7, 10.5, 21.2, 24.0, 24.3, 29.2, 33.2, 40.2,
    50.5,
];

/// TT − UTC, so many days after 1900 began. Before leap seconds began in 1972, UTC stands for UT.
fn tt_after_utc(days: f64) -> Result<f64> {
    let mut leaps = LatestLeapSeconds::default().rev().filter(|leap| leap.announced_by_iers);
    if let Some(leap) = leaps.find(|leap| leap.timestamp_tai_s <= days * SECONDS_PER_DAY) {
        return Ok(TT_AFTER_TAI + leap.delta_at);
    }
    let decades = days / 3652.425 + 10.0;
    require!(
        !MODIFIED_DATES.contains(&(days + YEAR_1900).round()),
        "as a Julian date it is before 1800, when UT is not converted; if it is an MJD, say so"
    );
    require!(decades >= 0.0, "UT before 1800 is not converted; give the time in TT or TDB");
    let (before, after) = (DELTA_T[decades as usize], DELTA_T[decades as usize + 1]);
    Ok(before + (after - before) * decades.fract())
}

/// How the times that users see relate to the time that a run counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Timeline {
    /// They are the same.
    #[default]
    Own,
    /// Users see Julian dates, and the run counts this many units a day from J2000.
    Dates { day: f64 },
}

impl Timeline {
    /// For times that are Julian dates. In days, they are the run's own time.
    pub fn of_dates(day: f64) -> Self {
        if day == 1.0 { Self::Own } else { Self::Dates { day } }
    }

    /// The run's time.
    pub fn own(self, time: f64) -> f64 {
        let Self::Dates { day } = self else { return time };
        // A Julian date resolves 40 µs. If it can stand for a whole millisecond, it does.
        let seconds = ((time - J2000) * SECONDS_PER_DAY * 1e3).round() / 1e3;
        let is_whole = J2000 + seconds / SECONDS_PER_DAY == time;
        if is_whole { seconds * (day / SECONDS_PER_DAY) } else { (time - J2000) * day }
    }

    pub fn between(self, start: f64, end: f64) -> f64 {
        self.own(end) - self.own(start)
    }

    pub fn after(self, start: f64, elapsed: f64) -> f64 {
        match self {
            Self::Dates { day } if elapsed != 0.0 => J2000 + (self.own(start) + elapsed) / day,
            _ => start + elapsed,
        }
    }
}
