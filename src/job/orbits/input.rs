//! What an orbit job's options say of its input: how a file is to be read, or the rows of an array of states.

use std::sync::Arc;

use super::{clones, formulas};
use crate::error::{Result, bad_input, require};
use crate::io::{Catalogue, CatalogueReader, Need, Timing, is_comet_name};
use crate::job::parameters::require_rows;
use crate::job::spec::{Common, OrbitOptions};
use crate::job::value::{Assignment, Value};
use crate::problem::{Brightness, MAGNITUDES, OUTGASSING, Orbit, OrbitProblem, Reference};
use crate::units::Units;

/// The centre's GM that the option `mu` gives, or else the default for orbits that come from no file.
pub fn gravity(mu: Option<&Value>, units: Option<Units>) -> Result<f64> {
    let Some(mu) = mu else { return Ok(units.and_then(Units::usual_gravity).unwrap_or(1.0)) };
    match mu.text().unwrap_or_default().to_ascii_lowercase().as_str() {
        "sun" => Ok(units.unwrap_or(Units::SOLAR).sun()),
        "earth" => Ok(units.unwrap_or(Units::TERRESTRIAL).earth()),
        _ => mu.number_in(units).map_err(|fault| fault.at("--mu (a number, sun or earth)")),
    }
}

/// It reads the columns that the formulas of the `setting` and of `--column` name.
pub(super) fn reader(
    options: &OrbitOptions,
    common: &Common,
    setting: &OrbitProblem,
) -> Result<CatalogueReader> {
    let mut reader = CatalogueReader::new().skip_bad_rows(options.skip_bad_rows);
    reader = reader.uncertainty(if options.clones.is_some() { Need::Always } else { Need::Nothing });
    if options.mu.is_some() {
        reader = reader.mu(gravity(options.mu.as_ref(), options.units)?);
    }
    if options.is_solar() {
        reader = reader.frame(Reference::named(options.frame.as_deref(), None).frame);
        reader = options.origin.into_iter().fold(reader, CatalogueReader::origin);
    }
    reader = options.sun.into_iter().fold(reader, CatalogueReader::sun);
    if options.sky {
        reader = reader.sky(options.leaves_units_open());
    }
    reader = options.implied_units().into_iter().fold(reader, CatalogueReader::units);
    reader = setting.potential.iter().fold(reader, CatalogueReader::potential);
    reader = setting.observers.formulas().fold(reader, CatalogueReader::formula);
    reader = formulas::of_columns(options).iter().fold(reader, CatalogueReader::output);
    reader = setting.pattern_speed.iter().fold(reader, CatalogueReader::pattern_speed);
    Ok(common.encoding.iter().fold(reader, CatalogueReader::encoding))
}

/// A value for each row, or the `usual` one for all, or what `one` makes of the option.
fn list(value: Option<&Value>, usual: f64, one: &dyn Fn(&Value) -> Result<f64>) -> Result<Arc<[f64]>> {
    match value {
        Some(Value::Array { shape, values }) if shape.len() <= 1 => Ok(Arc::clone(values)),
        _ => value.map_or(Ok(usual), one).map(|value| Arc::from([value])),
    }
}

fn column(name: &str, value: &Value, rows: usize) -> Result<Vec<f64>> {
    let values = list(Some(value), 0.0, &Value::number)?;
    require_rows(rows, [(name.to_owned(), values.len())].into_iter())?;
    Ok(values.iter().copied().cycle().take(rows).collect())
}

/// Those of so many `rows` of states. Empty if none is `given`.
pub(super) fn magnitudes(given: &[Assignment], rows: usize) -> Result<Vec<[f64; 4]>> {
    let has = |name: &str| given.iter().any(|known| known.0 == name);
    require!(has("M1") == has("K1") || has("H"), "a comet's magnitude needs both M1 and K1");
    let mut all = vec![Brightness::UNKNOWN.0; if given.is_empty() { 0 } else { rows }];
    for Assignment(name, values) in given {
        let place = MAGNITUDES.iter().position(|known| known == name);
        let place = place.ok_or_else(|| {
            bad_input!("`{name}` is no parameter of a magnitude, which are {}", MAGNITUDES.join(", "))
        })?;
        all.iter_mut().zip(column(name, values, rows)?).for_each(|(own, value)| own[place] = value);
    }
    Ok(all)
}

/// The members that the option `states` and its companions give.
pub(super) fn given(states: &Value, options: &OrbitOptions) -> Result<Catalogue> {
    let (rows, width, states) = match states {
        Value::Array { shape, values } if let [rows, width @ (2 | 4 | 6)] = shape[..] => {
            (rows, width, values)
        }
        _ => return Err(bad_input!("states need the shape (members, 4) or (members, 6)")),
    };
    let mus =
        list(options.mu.as_ref(), gravity(None, options.units)?, &|mu| gravity(Some(mu), options.units))?;
    let units = options.units.or_else(|| Units::of_gravities(mus.iter().copied()));
    let times = list(options.t.as_ref(), 0.0, &|t| {
        t.time(Timing { units, dates: true }).map_err(|fault| fault.at("t"))
    })?;
    let has_dates = options.dated || options.t.as_ref().is_some_and(Value::is_date);
    let names = options.names.clone().unwrap_or_default();
    require!(names.is_empty() || names.len() == rows, "there are {} names for {rows} members", names.len());
    require_rows(rows, [("t".to_owned(), times.len()), ("mu".to_owned(), mus.len())].into_iter())?;
    let orbit = |(row, state): (usize, &[f64])| {
        Orbit::from_state(state)
            .with_time(times[row.min(times.len() - 1)])
            .with_mu(mus[row.min(mus.len() - 1)])
    };
    let orbits: Vec<Orbit> = states.chunks(width).enumerate().map(orbit).collect();
    let comets = match &options.comets {
        Some(comets) => column("comets", comets, rows)?.into_iter().map(|is_comet| is_comet != 0.0).collect(),
        None => names.iter().map(|name| is_comet_name(name)).collect(),
    };
    let parameter = |Assignment(name, values): &Assignment| {
        require!(
            OUTGASSING.contains(&&**name),
            "`{name}` is no parameter of outgassing, which are {}",
            OUTGASSING.join(", ")
        );
        Ok((name.clone(), column(name, values, rows)?))
    };
    Ok(Catalogue {
        names,
        comets,
        outgassing: options.outgassing.iter().map(parameter).collect::<Result<_>>()?,
        uncertainties: clones::uncertainties(options, &orbits, width)?,
        orbits,
        dimensions: width / 2,
        has_epochs: true,
        has_dates,
        units,
        has_stars: options.observed,
        ..Catalogue::default()
    })
}
