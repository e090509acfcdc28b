//! `--times`: the members' own times, on both sides of their epochs.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::lists::Lists;
use super::members::Loader;
use super::span;
use crate::driver::{OrbitOutcome, Snapshots};
use crate::error::{Result, bad_input, require};
use crate::io::{CatalogueReader, Timing};
use crate::job::report::Concern;
use crate::job::spec::Common;
use crate::job::subject::Context;
use crate::job::value::Value;
use crate::units::Units;

const FLAG: &str = "--times";
/// A tile's outcomes before the epochs wait in memory, and should fit this.
const WAITING_BYTES: usize = 256 << 20;

/// Ascending.
pub(super) type List = Arc<[f64]>;

pub(super) struct Times {
    pub lists: Lists<List>,
    pub longest: usize,
    /// The first and the last of all.
    pub range: [f64; 2],
    /// How its table was read.
    pub notes: Vec<String>,
}

/// Also returns the notes on it.
fn of_file(
    path: &Path,
    common: &Common,
    loader: &mut Loader,
    context: &mut Context,
) -> Result<(Lists<List>, Vec<String>)> {
    // Beside epochs that are dates, a bare number counts days, as it does in --until.
    let units = if loader.has_dates { Some(Units::SOLAR) } else { loader.units };
    let reader = units.into_iter().fold(CatalogueReader::new(), CatalogueReader::units);
    let table =
        common.encoding.iter().fold(reader, CatalogueReader::encoding).times(context.inputs.open(path)?.0)?;
    for warning in &table.warnings {
        context.listener.warn(Concern::Input, format!("{}: {warning}", path.display()));
    }
    let first = table.times.iter().copied().fold(f64::INFINITY, f64::min);
    span::absolute(
        FLAG,
        &if table.has_dates { format!("JD{first}").into() } else { first.into() },
        loader,
        context,
    )
    .map_err(|fault| fault.at(path.display()))?;
    let notes = table.notes.iter().map(|note| format!("{FLAG}: {note}")).collect();
    if table.names.is_empty() {
        return Ok((Lists::Shared(Snapshots::ascending(table.times)), notes));
    }
    let mut by_name: HashMap<String, Vec<f64>> = HashMap::new();
    table
        .names
        .into_iter()
        .zip(table.times)
        .for_each(|(name, time)| by_name.entry(name).or_default().push(time));
    let lists = by_name.into_iter().map(|(name, times)| (name, Snapshots::ascending(times)));
    Ok((Lists::by_name(lists), notes))
}

/// One list for all, or one for each row of the states. NaN fills up the shorter ones.
fn of_values(value: &Value, loader: &mut Loader, context: &Context) -> Result<(Lists<List>, usize)> {
    let numbers =
        |numbers: &[f64]| numbers.iter().filter(|time| !time.is_nan()).map(|&time| time.into()).collect();
    let is_given = |time: &Value| !matches!(time, Value::Number(time) if time.is_nan());
    let items = |list: &Value| match list {
        Value::Array { values, .. } => numbers(values),
        _ => list.items(&[',']).into_iter().filter(is_given).collect(),
    };
    let (rows, is_shared, width): (Vec<Vec<Value>>, bool, usize) = match value {
        Value::Array { shape, values }
            if let [_, width] = shape[..]
                && width > 0 =>
        {
            (values.chunks(width).map(numbers).collect(), false, width)
        }
        Value::Array { shape, .. } if shape.len() > 1 => {
            return Err(bad_input!("times need the shape (members, times) or (times,)"));
        }
        Value::List(lists)
            if lists.iter().any(|list| matches!(list, Value::List(_) | Value::Array { .. })) =>
        {
            (lists.iter().map(items).collect(), false, 0)
        }
        shared => (vec![items(shared)], true, 0),
    };
    // A date settles the clock, and the least number is the likeliest not to be on it.
    let all = || rows.iter().flatten();
    let number = |time: &Value| time.number().unwrap_or(f64::INFINITY);
    let plain =
        all().filter(|time| !time.is_date()).min_by(|one, other| number(one).total_cmp(&number(other)));
    for time in all().find(|time| time.is_date()).into_iter().chain(plain) {
        span::absolute(FLAG, time, loader, context)?;
    }
    let timing = Timing { units: loader.units, dates: loader.has_dates };
    let list = |row: &Vec<Value>| {
        row.iter().map(|time| time.time(timing)).collect::<Result<_>>().map(Snapshots::ascending)
    };
    let mut lists: Vec<List> =
        rows.iter().map(list).collect::<Result<_>>().map_err(|fault| fault.at(FLAG))?;
    if is_shared {
        require!(!lists[0].is_empty(), "{FLAG} lists no time");
        return Ok((Lists::Shared(lists.swap_remove(0)), width));
    }
    let given = loader
        .given_rows()
        .ok_or_else(|| bad_input!("a list of times for each member goes with an array of states"))?;
    require!(lists.len() == given, "there are {} lists of times for {given} members", lists.len());
    Ok((Lists::ByRow(lists), width))
}

/// The file that the option names, if it names one.
pub(super) fn file(value: &Value, context: &Context) -> Option<PathBuf> {
    match value {
        Value::Path(path) => Some(path.clone()),
        Value::Text(text) => {
            let (path, has_suffix) = (PathBuf::from(text), |suffix: &str| {
                suffix.chars().all(|letter| letter.is_ascii_alphabetic())
            });
            let looks_like_one = path
                .extension()
                .and_then(|suffix| suffix.to_str())
                .is_some_and(|suffix| suffix.len() > 2 && has_suffix(suffix));
            (text == "-" || looks_like_one || path.is_file() || context.inputs.holds(&path)).then_some(path)
        }
        _ => None,
    }
}

/// For the file of `orbits`, and the `list` that `flag` gives.
pub(super) fn require_one_pipe(
    orbits: Option<&Path>,
    flag: &str,
    list: &Value,
    context: &Context,
) -> Result<()> {
    let is_piped = |path: Option<&Path>| path == Some(Path::new("-"));
    require!(
        !(is_piped(orbits) && is_piped(file(list, context).as_deref())),
        "the orbits and {flag} cannot both come from standard input; give one of them a file"
    );
    Ok(())
}

impl Times {
    pub fn new(value: &Value, common: &Common, loader: &mut Loader, context: &mut Context) -> Result<Self> {
        let (lists, width, notes) = match file(value, context) {
            Some(path) => of_file(&path, common, loader, context).map(|(lists, notes)| (lists, 0, notes))?,
            None => of_values(value, loader, context).map(|(lists, width)| (lists, width, Vec::new()))?,
        };
        let all = lists.all();
        let times = || all.iter().flat_map(|list| list.iter().copied());
        require!(times().all(f64::is_finite), "{FLAG} has a time that is not finite");
        let range = [times().fold(f64::INFINITY, f64::min), times().fold(f64::NEG_INFINITY, f64::max)];
        let longest = all.iter().map(|list| list.len()).fold(width.max(1), usize::max);
        Ok(Self { lists, longest, range, notes })
    }

    pub fn largest_tile(&self) -> usize {
        (WAITING_BYTES / (self.longest * size_of::<OrbitOutcome>())).max(1)
    }
}
