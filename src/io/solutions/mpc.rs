//! The Minor Planet Center's JSON: `mpc_orb`, and the records of its web service, which is where it has comets' forces.

use serde_json::Value;

use super::{Covariance, FittedOrbit, YARKOVSKY_UNIT, days_after, items, magnitude, modelled, number, six};
use crate::error::{Result, bad_input, require};
use crate::problem::uncertainty::{Centre, Parametrisation};
use crate::problem::{Brightness, Law};
use crate::units::{MJD_ZERO, TimeScale};

/// The sets of variables in `mpc_orb`. A Gaussian in elements follows the curve of the orbit, so those come first.
const FORMS: [(&str, Parametrisation, [&str; 6]); 2] = [
    ("COM", Parametrisation::COMETARY, ["q", "e", "i", "node", "argperi", "peri_time"]),
    ("CAR", Parametrisation::State, ["x", "y", "z", "vx", "vy", "vz"]),
];
/// In au/day². That of the web service's accelerations.
const MARSDENS_UNIT: f64 = 1e-8;

pub(in crate::io) fn is_mpc_orb(record: &Value) -> bool {
    record["epoch_data"].is_object() && FORMS.iter().any(|form| record[form.0].is_object())
}

/// The first of these that has a text.
fn name(record: &Value, keys: &[&str]) -> Result<String> {
    let text = |key: &&str| Some(record[key].as_str()?.trim().to_owned()).filter(|name| !name.is_empty());
    keys.iter().find_map(text).ok_or_else(|| bad_input!("it has no designation"))
}

fn brightness(record: &Value, [absolute, slope]: [&str; 2]) -> Brightness {
    Brightness::of_asteroid(magnitude(&record[absolute]), magnitude(&record[slope]))
}

fn matrix(covariance: &Value, size: usize) -> Result<Vec<Vec<f64>>> {
    require!(!covariance["cov00"].is_null(), "it has no covariance");
    let entry = |row: usize, column: usize| {
        let key = format!("cov{}{}", row.min(column), row.max(column));
        number(&covariance[&key], &key)
    };
    (0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect()
}

pub(in crate::io) fn read_mpc_orb(record: &Value) -> Result<FittedOrbit> {
    let is_given = |form: &&(&str, Parametrisation, [&str; 6])| {
        record[form.0]["coefficient_values"].get(0).is_some_and(|first| !first.is_null())
    };
    let &(key, form, labels) = FORMS
        .iter()
        .filter(is_given)
        .min_by_key(|form| record[form.0]["covariance"]["cov00"].is_null())
        .ok_or_else(|| bad_input!("it has no values under COM or CAR"))?;
    let names: Vec<&str> = items(&record[key]["coefficient_names"])
        .iter()
        .map(|name| name.as_str().unwrap_or_default())
        .collect();
    let row = |label: &str| {
        names.iter().position(|name| *name == label).ok_or_else(|| bad_input!("its {key} has no `{label}`"))
    };
    let value = |row: usize| number(&record[key]["coefficient_values"][row], names[row]);

    let clock = &record["epoch_data"];
    let zero = match clock["timeform"].as_str() {
        Some("MJD") => MJD_ZERO,
        Some("JD") => 0.0,
        _ => return Err(bad_input!("its `timeform` is {}, not MJD or JD", clock["timeform"])),
    };
    let scale = clock["timesystem"].as_str().and_then(TimeScale::named);
    require!(scale == Some(TimeScale::Tt), "its `timesystem` is {}, not TDT or TDB", clock["timesystem"]);
    let epoch = number(&clock["epoch"], "epoch")?;
    let values =
        six(labels, |label| Ok(value(row(label)?)? - if label == "peri_time" { epoch } else { 0.0 }))?;
    let centre = Centre { form, values, epoch: zero + epoch };

    let designations = ["permid", "unpacked_primary_provisional_designation", "orbfit_name"];
    let mut fitted = FittedOrbit::new(name(&record["designation_data"], &designations)?, centre);
    fitted.frame = record["system_data"]["refsys"].as_str().unwrap_or("ecliptic").parse()?;
    fitted.brightness = brightness(&record["magnitude_data"], ["H", "G"]);
    let (mut parameters, model) = (Vec::new(), &record["non_grav_booleans"]["non_grav_model"]);
    for (row, &name) in names.iter().enumerate().filter(|(_, name)| !labels.contains(name)) {
        let (place, unit, law) = match modelled(name) {
            _ if name.starts_with("yarkovsk") => (1, YARKOVSKY_UNIT, Law::ASTEROID),
            Some(place) if model["yabushita"] != true => (place, 1.0, Law::COMET),
            _ => {
                fitted.unmodelled.push(name.to_owned());
                continue;
            }
        };
        fitted.outgassing.0[Law::CONSTANTS].copy_from_slice(&law.0[Law::CONSTANTS]);
        fitted.outgassing.0[place] = value(row)? * unit;
        parameters.push((place, row, unit));
    }
    let rows = six(labels, row)?;
    fitted.covariance = matrix(&record[key]["covariance"], names.len()).map(|entries| Covariance {
        centre,
        entries,
        rows,
        parameters,
    });
    Ok(fitted)
}

pub(in crate::io) fn is_of_web_service(record: &Value) -> bool {
    ["perihelion_date_jd", "non_grav_style", "epoch_jd"].iter().all(|key| record.get(key).is_some())
}

/// A comet with no epoch starts at its perihelion.
pub(in crate::io) fn read_of_web_service(record: &Value) -> Result<FittedOrbit> {
    const PASSAGE: &str = "perihelion_date_jd";
    let start = if record["epoch_jd"].is_null() { PASSAGE } else { "epoch_jd" };
    let epoch = number(&record[start], start)?;
    let keys = [
        "perihelion_distance",
        "eccentricity",
        "inclination",
        "ascending_node",
        "argument_of_perihelion",
        PASSAGE,
    ];
    let values = six(keys, |key| {
        if key == PASSAGE { days_after(epoch, &record[key], key) } else { number(&record[key], key) }
    })?;
    let name = name(record, &["designation", "name", "packed_designation"])?;
    let mut fitted = FittedOrbit::new(name, Centre { form: Parametrisation::COMETARY, values, epoch });
    // `M` marks a minor planet.
    fitted.is_comet |= record["object_type"].as_str().is_some_and(|kind| kind != "M");
    fitted.brightness = brightness(record, ["absolute_magnitude", "phase_slope"]);
    fitted.outgassing = Law::usual(fitted.is_comet || !record["non_grav_style"].is_null());
    for (place, key) in ["non_grav_a1", "non_grav_a2", "non_grav_a3"]
        .into_iter()
        .enumerate()
        .filter(|(_, key)| !record[key].is_null())
    {
        // Marsden's style II is the law of water ice.
        match number(&record["non_grav_style"], "").ok() {
            Some(2.0) => fitted.outgassing.0[place] = number(&record[key], key)? * MARSDENS_UNIT,
            _ => fitted.unmodelled.push(format!("{key} of style {}", record["non_grav_style"])),
        }
    }
    Ok(fitted)
}
