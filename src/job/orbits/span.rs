//! How long the orbits run. An end that is a date also settles the clock of epochs that are bare numbers.

use super::members::Source;
use crate::error::{Result, require};
use crate::io::Timing;
use crate::job::report::Concern;
use crate::job::spec::OrbitOptions;
use crate::job::subject::Context;
use crate::job::value::Value;
use crate::problem::Span;
use crate::units::{JULIAN_DATES, LEAST_JULIAN_DATE, MJD_ZERO, MODIFIED_DATES, SPACE_AGE};

pub(super) fn of(options: &OrbitOptions, source: &mut Source, context: &Context) -> Result<Span> {
    if let Some(epoch) =
        source.first_orbit.map(|orbit| orbit.time).filter(|_| options.is_solar() && !source.has_dates)
    {
        require!(
            epoch > LEAST_JULIAN_DATE || MODIFIED_DATES.contains(&epoch),
            "the planets' places depend on the date, but the orbits have no epochs that are dates; give them as JD, MJD or 2030-01-01"
        );
        source.has_dates = true;
        if epoch < LEAST_JULIAN_DATE {
            take_for_mjds(epoch, source, context);
        }
    }
    let Some(until) = &options.until else {
        let is_built_in = options.file.is_none() && options.states.is_none();
        require!(options.duration.is_some() || is_built_in, "give --duration or --until");
        let duration =
            options.duration.as_ref().unwrap_or(&"20pi".into()).time(Timing::in_units(source.units));
        return duration.map(Span::Duration).map_err(|fault| fault.at("--duration"));
    };
    let day = source.units.map(|units| units.day());
    require!(
        source.has_epochs() || day != Some(1.0),
        "the file gives no epochs, so --until has no start to count from; use --duration"
    );
    if !source.has_dates && day.is_some() {
        settle_clock(until, day == Some(1.0), source, context);
    }
    let end = until
        .time(Timing { units: source.units, dates: source.has_dates })
        .map_err(|fault| fault.at("--until"))?;
    if !source.has_dates || day.is_none() || until.is_date() {
        return Ok(Span::Until(end));
    }
    if end <= LEAST_JULIAN_DATE {
        context.doubt(format!(
            "the epochs are Julian dates, but --until {end} looks like a year or an MJD; write a date such as 2030-01-01 or MJD62502"
        ))?;
    } else if day != Some(1.0) && !SPACE_AGE.contains(&end) {
        let advice = format!(
            "the epochs are dates, so --until {end} is taken for a Julian date; for a length of time, use --duration"
        );
        context.listener.warn(Concern::Option, advice);
    }
    Ok(Span::Until(end))
}

fn take_for_mjds(epoch: f64, source: &mut Source, context: &Context) {
    (source.has_dates, source.shift) = (true, MJD_ZERO);
    context.listener.warn(
        Concern::Input,
        format!("epochs such as {epoch} are taken for MJDs, and written as Julian dates"),
    );
}

fn settle_clock(until: &Value, counts_days: bool, source: &mut Source, context: &Context) {
    let Some(epoch) = source.first_orbit.map(|orbit| orbit.time) else {
        source.has_dates = until.is_date();
        return;
    };
    let end = until.number().ok().filter(|_| !until.is_date());
    let looks_julian = end.is_some_and(|end| JULIAN_DATES.contains(&end));
    if MODIFIED_DATES.contains(&epoch) && (until.is_date() || looks_julian && counts_days) {
        take_for_mjds(epoch, source, context);
    } else if counts_days || until.is_date() {
        source.has_dates =
            if counts_days { epoch > LEAST_JULIAN_DATE } else { JULIAN_DATES.contains(&epoch) };
    } else if looks_julian && JULIAN_DATES.contains(&epoch) {
        let advice = "the epochs and --until look like Julian dates, but are taken for the run's own time; if they are dates, \
            write the end as one, such as JD2462502.5";
        context.listener.warn(Concern::Option, advice);
    }
}
