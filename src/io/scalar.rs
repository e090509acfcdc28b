//! Numbers and dates as people write them.

use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::problem::{GM_EARTH, GM_SUN};

pub(super) const MJD_ZERO: f64 = 2_400_000.5;
/// In 1976 BC. A smaller epoch is taken for an MJD, or for a time of the user's own.
pub(crate) const LEAST_JULIAN_DATE: f64 = 1e6;
pub(super) const KM_PER_AU: f64 = 149_597_870.7;
pub(super) const SECONDS_PER_DAY: f64 = 86_400.0;

/// Takes Fortran's 1.0D-3 and the typographic minus too. May give NaN or infinity.
pub(super) fn try_number(text: &str, decimal_comma: bool) -> Option<f64> {
    let text = text.trim();
    if decimal_comma && text.contains('.') {
        return None;
    }
    fast_float2::parse(text).ok().or_else(|| {
        let plain = text.chars().map(|letter| match letter {
            'D' | 'd' => 'e',
            '−' => '-',
            ',' if decimal_comma => '.',
            other => other,
        });
        fast_float2::parse(plain.collect::<String>()).ok()
    })
}

/// A finite number. `what` names it in messages.
pub(super) fn number(text: &str, what: &str, decimal_comma: bool) -> Result<f64> {
    match try_number(text, decimal_comma) {
        Some(value) if value.is_finite() => Ok(value),
        _ if text.trim().is_empty() => Err(bad_input!("`{what}` is empty")),
        _ => {
            let mixed = text.contains(if decimal_comma { '.' } else { ',' });
            let advice =
                if mixed { "; use one decimal mark throughout, and no thousands separators" } else { "" };
            Err(bad_input!("`{what}` is `{}`, which is not a finite number{advice}", excerpt(text)))
        }
    }
}

/// Enough of a user's text to recognise it by.
pub(super) fn excerpt(text: &str) -> String {
    text.trim().chars().take(60).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}

/// Dates before 15 October 1582 are in the Julian calendar, as JPL and the MPC have them.
pub(super) fn julian_date(year: i64, month: i64, day: f64) -> Result<f64> {
    require!(
        (1..=12).contains(&month) && year.abs() < 1_000_000,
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

/// The Julian date of `2030-01-01`, `2030-01-01.25`, `2030-Jan-01 06:00:00` or `20300101.25`.
pub(super) fn parse_date(text: &str) -> Result<f64> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let parts = || -> Option<(i64, i64, f64, f64)> {
        let text = text.trim();
        let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
        let (date, clock) = text.split_once(['T', ' ']).unwrap_or((text, "0"));
        let [year, month, day] = match date.split(['-', '/']).collect::<Vec<_>>()[..] {
            [year, month, day] if year.len() > 2 || sign < 0 => [year, month, day],
            [packed] => {
                let digits = packed.find(['.', ',']).unwrap_or(packed.len()).checked_sub(4)?;
                [packed.get(..digits)?, packed.get(digits..digits + 2)?, &packed[digits + 2..]]
            }
            _ => return None,
        };
        let named =
            MONTHS.iter().position(|name| name.eq_ignore_ascii_case(month)).map(|index| index as i64 + 1);
        let mut fraction = 0.0;
        for (index, part) in clock.split(':').enumerate() {
            let (limit, per_day) = *[(24.0, 24.0), (60.0, 1440.0), (60.0, SECONDS_PER_DAY)].get(index)?;
            fraction += try_number(part, false).filter(|value| (0.0..limit).contains(value))? / per_day;
        }
        Some((
            sign * i64::from(year.parse::<u32>().ok()?),
            named.or_else(|| month.parse().ok())?,
            try_number(day, day.contains(','))?,
            fraction,
        ))
    };
    let (year, month, day, fraction) =
        parts().ok_or_else(|| bad_input!("`{}` is not a date like 2030-01-01", excerpt(text)))?;
    Ok(julian_date(year, month, day)? + fraction)
}

/// A formula with no variables, in which `20pi` may stand for `20*pi`.
pub(crate) fn parse_constant(text: &str) -> Result<f64> {
    let mut spelled = String::new();
    for (index, letter) in text.char_indices() {
        if (text[index..].starts_with("pi") || letter == 'π')
            && spelled.ends_with(|last: char| last.is_ascii_digit())
        {
            spelled.push('*');
        }
        spelled.push(letter);
    }
    let value = Formula::parse(&spelled)?.evaluate(&[])?;
    require!(value.is_finite(), "`{text}` is not finite");
    Ok(value)
}

/// A whole number from 0 up, in any form that a constant may take.
pub(crate) fn parse_count(text: &str) -> Result<u64> {
    if let Ok(count) = text.trim().parse() {
        return Ok(count);
    }
    let value = parse_constant(text)?;
    require!(value >= 0.0 && value.fract() == 0.0, "`{text}` is not a whole number that is at least 1");
    Ok(value as u64)
}

/// Whether a time is meant as a date. `2030-01-01` is never a subtraction, nor `1/2/2030` a division.
fn is_date(text: &str, is_constant: bool) -> bool {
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

/// A constant, which may have a unit if `day` says how many of the problem's units make a day; or a
/// date, if the problem has `dates`.
pub(crate) fn parse_time(text: &str, day: Option<f64>, dates: bool) -> Result<f64> {
    const UNITS: [(&str, f64, f64); 6] = [
        ("yr", 365.25, 1.0),
        ("y", 365.25, 1.0),
        ("d", 1.0, 1.0),
        ("h", 1.0, 24.0),
        ("min", 1.0, 1440.0),
        ("s", 1.0, SECONDS_PER_DAY),
    ];
    let text = text.trim();
    let with_unit = UNITS.iter().find_map(|(unit, days, parts)| {
        let amount = text.strip_suffix(unit)?.trim();
        Some((amount, parse_constant(amount).ok()?, days, parts))
    });
    let plain = parse_constant(text);
    if with_unit.map_or_else(|| is_date(text, plain.is_ok()), |(amount, ..)| is_date(amount, true)) {
        require!(
            dates && day == Some(1.0),
            "a date can only be an end time or a snapshot's, for orbits in au and days whose epochs are Julian dates, \
             not MJD; a state table needs mu set to sun"
        );
        return parse_date(text);
    }
    match (with_unit, day) {
        (None, _) => plain,
        (Some((_, count, days, parts)), Some(day)) => Ok(count * days * day / parts),
        (Some(_), None) => Err(bad_input!(
            "`{text}` has a unit, but the problem's own units are not known, or its members have different units; give a plain number, \
             or for orbits set mu to sun (au and days) or earth (km and seconds) for all members"
        )),
    }
}

/// How many units of time make a day, if `mu` is the Sun's or the Earth's in familiar units.
pub(crate) fn units_per_day(mu: f64) -> Option<f64> {
    let sun_in_km = GM_SUN * KM_PER_AU.powi(3) / SECONDS_PER_DAY.powi(2);
    let in_days = [GM_SUN, GM_EARTH_IN_AU].map(|known| (known, 1.0));
    let in_seconds =
        [sun_in_km, 1e9 * sun_in_km, GM_EARTH, 1e9 * GM_EARTH].map(|known| (known, SECONDS_PER_DAY));
    // Wide enough for the Sun with its planets.
    in_days
        .into_iter()
        .chain(in_seconds)
        .find(|(known, _)| (mu / known - 1.0).abs() < 2e-3)
        .map(|(_, units)| units)
}

pub(super) const GM_EARTH_IN_AU: f64 =
    GM_EARTH * SECONDS_PER_DAY * SECONDS_PER_DAY / (KM_PER_AU * KM_PER_AU * KM_PER_AU);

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
            assert!((parse_date(text).unwrap() - expected).abs() < 1e-9, "{text}");
        }
        for text in ["2030-02-29", "2030-13-01", "01/02/2030", "2030-01-01T25:00", "soon"] {
            assert!(parse_date(text).is_err(), "{text}");
        }
    }
}
