//! How long the orbits run. An end that is a date also settles the clock of epochs that are bare numbers.

use super::members::Loader;
use crate::error::{Result, require};
use crate::io::Timing;
use crate::job::report::Concern;
use crate::job::spec::OrbitOptions;
use crate::job::subject::Context;
use crate::job::value::Value;
use crate::problem::Span;
use crate::units::{JULIAN_DATES, LEAST_JULIAN_DATE, MJD_ZERO, MODIFIED_DATES, SPACE_AGE};

/// The planets and the sky need epochs that are dates.
pub(super) fn require_dates(options: &OrbitOptions, loader: &mut Loader, context: &Context) -> Result<()> {
    if let Some(epoch) =
        loader.first_orbit.map(|orbit| orbit.time).filter(|_| options.is_solar() && !loader.has_dates)
    {
        require!(
            epoch > LEAST_JULIAN_DATE || MODIFIED_DATES.contains(&epoch),
            "the planets' places depend on the date, but the orbits have no epochs that are dates; give them as JD, MJD or 2030-01-01"
        );
        loader.has_dates = true;
        if epoch < LEAST_JULIAN_DATE {
            take_for_mjds(epoch, loader, context);
        }
    }
    Ok(())
}

pub(super) fn of(options: &OrbitOptions, loader: &mut Loader, context: &Context) -> Result<Span> {
    let Some(until) = &options.until else {
        let is_built_in = options.file.is_none() && options.states.is_none();
        require!(options.duration.is_some() || is_built_in, "give --duration or --until");
        let duration =
            options.duration.as_ref().unwrap_or(&"20pi".into()).time(Timing::in_units(loader.units));
        return duration.map(Span::Duration).map_err(|fault| fault.at("--duration"));
    };
    absolute("--until", until, loader, context).map(Span::Until)
}

/// A time that this `flag` gives on the epochs' clock.
pub(super) fn absolute(flag: &str, until: &Value, loader: &mut Loader, context: &Context) -> Result<f64> {
    let day = loader.units.map(|units| units.day());
    require!(
        loader.has_epochs() || day != Some(1.0),
        "the file gives no epochs, so {flag} has no start to count from; use --duration"
    );
    if !loader.has_dates && day.is_some() {
        settle_clock(flag, until, day == Some(1.0), loader, context);
    }
    let end = until
        .time(Timing { units: loader.units, dates: loader.has_dates })
        .map_err(|fault| fault.at(flag))?;
    if !loader.has_dates || day.is_none() || until.is_date() {
        return Ok(end);
    }
    if end <= LEAST_JULIAN_DATE {
        context.doubt(format!(
            "the epochs are Julian dates, but {flag} {end} looks like a year or an MJD; write a date such as 2030-01-01 or MJD62502"
        ))?;
    } else if let Some(date) = with_dashes(end) {
        let advice = format!("{flag} {end} is taken for a Julian date; for the calendar's, write {date}");
        context.listener.warn(Concern::Option, advice);
    } else if day != Some(1.0) && !SPACE_AGE.contains(&end) {
        let advice = format!(
            "the epochs are dates, so {flag} {end} is taken for a Julian date; for a length of time, use --duration"
        );
        context.listener.warn(Concern::Option, advice);
    }
    Ok(end)
}

/// The date that a number such as 20300101 may have been meant for.
fn with_dashes(number: f64) -> Option<String> {
    let (year, month, day) = (number as u32 / 10_000, number as u32 / 100 % 100, number as u32 % 100);
    let is_a_date = (1500..3000).contains(&year) && (1..=12).contains(&month) && (1..=31).contains(&day);
    is_a_date.then(|| format!("{year}-{month:02}-{day:02}"))
}

fn take_for_mjds(epoch: f64, loader: &mut Loader, context: &Context) {
    (loader.has_dates, loader.shift) = (true, MJD_ZERO);
    context.listener.warn(
        Concern::Input,
        format!("epochs such as {epoch} are taken for MJDs, and written as Julian dates"),
    );
}

fn settle_clock(flag: &str, until: &Value, counts_days: bool, loader: &mut Loader, context: &Context) {
    let Some(epoch) = loader.first_orbit.map(|orbit| orbit.time) else {
        loader.has_dates = until.is_date();
        return;
    };
    let end = until.number().ok().filter(|_| !until.is_date());
    let looks_julian = end.is_some_and(|end| JULIAN_DATES.contains(&end));
    if MODIFIED_DATES.contains(&epoch) && (until.is_date() || looks_julian && counts_days) {
        take_for_mjds(epoch, loader, context);
    } else if counts_days || until.is_date() {
        loader.has_dates =
            if counts_days { epoch > LEAST_JULIAN_DATE } else { JULIAN_DATES.contains(&epoch) };
    } else if looks_julian && JULIAN_DATES.contains(&epoch) {
        let advice = format!(
            "the epochs and {flag} look like Julian dates, but are taken for the run's own time; if they are dates, \
            write the end as one, such as JD2462502.5"
        );
        context.listener.warn(Concern::Option, advice);
    }
}
