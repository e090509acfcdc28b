//! Dates and spans of time as people write them.

use super::scalar::{excerpt, parse_constant, try_number};
use crate::error::{Result, bad_input, require};
use crate::units::{Dimension, MJD_ZERO, SECONDS_PER_DAY, TimeScale, Unit, Units, julian_date};

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// The Julian date in TT of `2030-01-01`, `2030-01-01.25`, `A.D. 2030-Jan-01 06:00:00`, `20300101.25`,
/// `JD2462502.5` or `MJD62502`. It is on `scale`, unless it ends in its own, such as `UTC`, `Z` or `+02:00`.
pub(crate) fn parse_date(text: &str, scale: TimeScale) -> Result<f64> {
    let (date, scale, ahead) = without_scale(text.trim(), scale);
    if let Some((zero, days)) = numbered_day(date) {
        return scale.to_tt(zero, days);
    }
    // A leap second is read as the second before it, and then added.
    let before_leap = date
        .rsplit_once(":60")
        .filter(|(clock, _)| clock.contains(':'))
        .map(|(clock, rest)| format!("{clock}:59{rest}"));
    let date = before_leap.as_deref().unwrap_or(date);
    let (year, month, day, fraction) = calendar_parts(date.strip_prefix("A.D. ").unwrap_or(date))
        .ok_or_else(|| bad_input!("`{}` is not a date like 2030-01-01", excerpt(text)))?;
    let (day, fraction, second) = (julian_date(year, month, day)?, fraction - ahead, SECONDS_PER_DAY.recip());
    if before_leap.is_none() {
        return scale.to_tt(day, fraction);
    }
    require!(
        fraction.ceil() - fraction < 1.5 * second && scale.leaps_before(day + fraction.ceil()),
        "`{}` is no leap second of UTC",
        excerpt(text)
    );
    Ok(scale.to_tt(day, fraction)? + second)
}

/// The date, its scale, and the days by which its time zone is ahead.
fn without_scale(text: &str, usual: TimeScale) -> (&str, TimeScale, f64) {
    let date = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
    let named = match &text[date.len()..] {
        "Z" | "z" => Some(TimeScale::Utc),
        name => TimeScale::named(name),
    };
    let zone = || {
        let start = text.find(':').and_then(|clock| Some(clock + text[clock..].find(['+', '-'])?))?;
        let digits = text[start + 1..].replace(':', "");
        let hours = day_fraction(&format!("{}:0{}", digits.get(..2)?, digits.get(2..)?))?;
        Some((&text[..start], TimeScale::Utc, if text[start..].starts_with('-') { -hours } else { hours }))
    };
    named.map(|scale| (date.trim_end(), scale, 0.0)).or_else(zone).unwrap_or((text, usual, 0.0))
}

/// The Julian date that a count of days starts from, and the count.
fn numbered_day(text: &str) -> Option<(f64, f64)> {
    [("JD", 0.0), ("MJD", MJD_ZERO)].into_iter().find_map(|(prefix, zero)| {
        let (_, count) =
            text.split_at_checked(prefix.len()).filter(|parts| parts.0.eq_ignore_ascii_case(prefix))?;
        Some((zero, try_number(count, false).filter(|days| days.is_finite())?))
    })
}

fn day_fraction(clock: &str) -> Option<f64> {
    clock.split(':').enumerate().try_fold(0.0, |fraction, (index, part)| {
        let (limit, per_day) = *[(24.0, 24.0), (60.0, 1440.0), (60.0, SECONDS_PER_DAY)].get(index)?;
        Some(fraction + try_number(part, false).filter(|value| (0.0..limit).contains(value))? / per_day)
    })
}

/// The year, the month, the day and the time of day.
fn calendar_parts(text: &str) -> Option<(i64, i64, f64, f64)> {
    let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let is_break =
        |&(at, mark): &(usize, &str)| mark == " " || text[..at].ends_with(|last: char| last.is_ascii_digit());
    let (date, clock) = text
        .match_indices(['T', ' '])
        .find(is_break)
        .map_or((text, "0"), |(at, _)| (&text[..at], &text[at + 1..]));
    let [year, month, day] = match date.split(['-', '/']).collect::<Vec<_>>()[..] {
        [year, month, day] if year.len() > 2 || sign < 0 => [year, month, day],
        [packed] => {
            let digits = packed.find(['.', ',']).unwrap_or(packed.len()).checked_sub(4)?;
            [packed.get(..digits)?, packed.get(digits..digits + 2)?, &packed[digits + 2..]]
        }
        _ => return None,
    };
    let named = MONTHS.iter().position(|name| name.eq_ignore_ascii_case(month)).map(|index| index as i64 + 1);
    Some((
        sign * i64::from(year.parse::<u32>().ok()?),
        named.or_else(|| month.parse().ok())?,
        try_number(day, day.contains(','))?,
        day_fraction(clock)?,
    ))
}

/// The Minor Planet Center's `K2669` is 9 June 2026.
pub(super) fn parse_packed_date(text: &str) -> Result<f64> {
    let digits: Option<Vec<u32>> = text.chars().map(|letter| letter.to_digit(36)).collect();
    match digits.as_deref() {
        Some(&[century @ 10..36, decade @ 0..10, year @ 0..10, month, day]) => {
            julian_date((100 * century + 10 * decade + year).into(), month.into(), day.into())
        }
        _ => Err(bad_input!("the epoch `{text}` is not a packed date like K2669")),
    }
}

/// Whether a time is meant as a date. `2030-01-01` is never a subtraction, nor `1/2/2030` a division.
fn has_date_shape(text: &str, is_constant: bool) -> bool {
    let is_whole = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let parts = |mark: char| text.trim_start_matches('-').split(mark).collect::<Vec<_>>();
    let after_year = text.split_once('-').filter(|(year, _)| year.len() == 4 && is_whole(year));
    if !is_constant {
        let has_three_parts = ['-', '/', '.'].into_iter().any(|mark| parts(mark).len() == 3);
        return after_year.is_some() || (has_three_parts && !text.contains(['(', '*', '+', 'π']));
    }
    let is_numeral = |part: &str| part.split('.').all(is_whole);
    after_year.is_some_and(|(_, month)| month.parse().is_ok_and(|month: u8| month <= 12))
        || ['-', '/'].into_iter().any(|mark| {
            matches!(parts(mark)[..], [year, month, day] if is_whole(year) && is_whole(month) && is_numeral(day))
        })
}

/// The text of a constant, its value, and the unit of time after it.
fn with_unit(text: &str) -> Option<(&str, f64, Unit)> {
    let letters = text.trim_end_matches(|letter: char| letter.is_ascii_alphabetic()).len();
    (letters..text.len()).find_map(|start| {
        let unit = Unit::named(&text[start..]).filter(|unit| unit.dimension() == Dimension::TIME)?;
        let amount = text[..start].trim();
        Some((amount, parse_constant(amount, None).ok()?, unit))
    })
}

pub(crate) fn is_date(text: &str) -> bool {
    let text = text.trim();
    numbered_day(without_scale(text, TimeScale::Tt).0).is_some()
        || match with_unit(text) {
            Some((amount, ..)) => has_date_shape(amount, true),
            None => has_date_shape(text, parse_constant(text, None).is_ok()),
        }
}

/// What a time in an option can be.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Timing {
    pub units: Option<Units>,
    /// Whether it may be a date.
    pub dates: bool,
}

impl Timing {
    /// For a length of time.
    pub fn in_units(units: Option<Units>) -> Self {
        Self { units, dates: false }
    }

    /// A constant, which may have a unit, or a date.
    pub fn parse(self, text: &str) -> Result<f64> {
        let text = text.trim();
        if is_date(text) {
            require!(
                self.dates && self.units.is_some(),
                "a date can only be an end time or a snapshot's, for orbits whose epochs are dates and whose units \
                 are known, from their labels, --mu sun, --mu earth or --units"
            );
            return parse_date(text, TimeScale::Tt);
        }
        match (with_unit(text), self.units) {
            (None, units) => parse_constant(text, units),
            (Some((_, count, unit)), Some(units)) => Ok(units.convert(unit).apply(count)),
            (Some(_), None) => Err(bad_input!(
                "`{text}` has a unit, but the problem's own units are not known, or its members have different units; \
                 give a plain number, or for orbits set --units, or mu to sun (au and days) or earth (km and seconds) for all members"
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From chapter 7 of Meeus, Astronomical Algorithms.
    #[test]
    fn dates_match_the_almanac() {
        let known = [
            ("2000-01-01T12:00", 2_451_545.0),
            ("1957-10-04.81", 2_436_116.31),
            ("19571004.81", 2_436_116.31),
            ("1988-Jun-19 12:00:00", 2_447_332.0),
            ("1600-12-31", 2_305_812.5),
            ("837-04-10.3", 2_026_871.8),
            ("-1000-02-29", 1_355_866.5),
            ("-4712-01-01.5", 0.0),
        ];
        for (text, expected) in known {
            assert!((parse_date(text, TimeScale::Tt).unwrap() - expected).abs() < 1e-9, "{text}");
        }
        for text in [
            "2030-02-29",
            "2030-13-01",
            "01/02/2030",
            "2030-01-01T25:00",
            "2015-12-31T23:59:60Z",
            "2016-12-31T23:58:60Z",
            "soon",
        ] {
            assert!(parse_date(text, TimeScale::Tt).is_err(), "{text}");
        }
    }

    /// TAI − UTC was 32 s in 2000, and went from 36 s to 37 s as 2017 began (IERS Bulletin C).
    #[test]
    fn time_scales_and_zones_become_tt() {
        for (text, day, seconds) in [
            ("2000-01-01T12:00:00Z", 2_451_545.0, 64.184),
            ("A.D. 2000-OCT-01 12:00:00.0000 TDB", 2_451_819.0, 0.0),
            ("2016-12-31 23:59:59 UTC", 2_457_754.5, 67.184),
            ("2016-12-31T23:59:60Z", 2_457_754.5, 68.184),
            ("2017-01-01T05:29:60.5+05:30", 2_457_754.5, 68.684),
            ("2017-01-01 00:00:00+00:00", 2_457_754.5, 69.184),
            ("2017-01-01T05:30+0530", 2_457_754.5, 69.184),
            ("2016-12-31T16:00-08", 2_457_754.5, 69.184),
            ("1950-01-01 UT", 2_433_282.5, 29.2),
            ("MJD 57754 TAI", 2_457_754.5, 32.184),
            ("jd2457754.5 gps", 2_457_754.5, 51.184),
        ] {
            let found = parse_date(text, TimeScale::Tt).unwrap();
            assert!(((found - day) * SECONDS_PER_DAY - seconds).abs() < 1e-3, "{text}");
        }
        assert!(parse_date("1760-01-01", TimeScale::Utc).unwrap_err().to_string().contains("before 1800"));
    }
}
