//! The Small-Body Database's answer for one body.

use serde_json::Value;

use super::{Covariance, FittedOrbit, days_after, items, magnitude, modelled, number, six};
use crate::error::{Result, bad_input, require};
use crate::problem::uncertainty::{Centre, Parametrisation};
use crate::problem::{Brightness, Law, MAGNITUDES};

/// In the order of [`Parametrisation::COMETARY`].
const LABELS: [&str; 6] = ["q", "e", "i", "node", "peri", "tp"];

pub(in crate::io) fn detect(answer: &Value) -> bool {
    answer["orbit"]["elements"].is_array() && answer["object"].is_object()
}

fn element<'a>(elements: &'a Value, label: &str) -> &'a Value {
    items(elements)
        .iter()
        .find(|element| element["label"] == label)
        .map_or(&Value::Null, |element| &element["value"])
}

fn centre(elements: &Value, epoch: f64) -> Result<Centre> {
    let value = |label: &str| match label {
        "tp" => days_after(epoch, element(elements, label), label),
        _ => number(element(elements, label), label),
    };
    Ok(Centre { form: Parametrisation::COMETARY, values: six(LABELS, value)?, epoch })
}

/// What a 1 in the last place of a numeral is worth.
fn last_place(value: &Value) -> f64 {
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned).to_lowercase();
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let decimals = digits.split_once('.').map_or(0, |parts| parts.1.len());
    10.0_f64.powf(exponent.parse().unwrap_or(0.0) - decimals as f64)
}

fn covariance(orbit: &Value, own: &Centre) -> Result<Covariance> {
    let given = &orbit["covariance"];
    let rows = items(&given["data"]);
    require!(
        rows.first().is_some_and(Value::is_array),
        "it has no covariance matrix; ask the Small-Body Database for cov=mat"
    );
    let numbers = |row: &Value| items(row).iter().map(|entry| number(entry, "covariance")).collect();
    let entries: Vec<Vec<f64>> = rows.iter().map(numbers).collect::<Result<_>>()?;
    let labels: Vec<&str> =
        items(&given["labels"]).iter().map(|label| label.as_str().unwrap_or_default()).collect();
    require!(
        labels.len() == entries.len(),
        "its covariance has {} labels for {} rows",
        labels.len(),
        entries.len()
    );
    let row = |label: &str| {
        labels
            .iter()
            .position(|own| *own == label)
            .ok_or_else(|| bad_input!("its covariance has no `{label}`"))
    };
    let (rows, epoch) = (six(LABELS, row)?, number(&given["epoch"], "the covariance's epoch")?);

    let has_own_elements = given["elements"].is_array();
    require!(
        has_own_elements || epoch == own.epoch,
        "its covariance is of another epoch than its elements, and has none of its own"
    );
    let elements = if has_own_elements { &given["elements"] } else { &orbit["elements"] };
    let is_rounded = |&(label, row): &(&str, usize)| {
        entries[row].get(row).is_some_and(|variance| last_place(element(elements, label)) > variance.sqrt())
    };
    // One or two may end early by chance.
    require!(
        LABELS.into_iter().zip(rows).filter(is_rounded).count() < 3,
        "its elements are rounded by more than their errors; ask the Small-Body Database for full-prec=true"
    );
    let parameters =
        labels.iter().enumerate().filter_map(|(row, label)| Some((modelled(label)?, row, 1.0))).collect();
    Ok(Covariance { centre: centre(elements, epoch)?, entries, rows, parameters })
}

pub(in crate::io) fn read(answer: &Value) -> Result<FittedOrbit> {
    let (object, orbit) = (&answer["object"], &answer["orbit"]);
    require!(
        orbit["equinox"].is_null() || orbit["equinox"] == "J2000",
        "its equinox is {}, not J2000",
        orbit["equinox"]
    );
    let name = object["fullname"]
        .as_str()
        .or(object["des"].as_str())
        .ok_or_else(|| bad_input!("its object has no name"))?;
    let mut fitted = FittedOrbit::new(
        name.trim().to_owned(),
        centre(&orbit["elements"], number(&orbit["epoch"], "epoch")?)?,
    );
    fitted.is_comet |= object["kind"].as_str().is_some_and(|kind| kind.starts_with('c'));
    let physical = |name: &str| items(&answer["phys_par"]).iter().find(|parameter| parameter["name"] == name);
    fitted.brightness = Brightness(
        MAGNITUDES.map(|name| physical(name).map_or(f64::NAN, |found| magnitude(&found["value"]))),
    );

    // JPL's law is that of water ice, for an asteroid too, unless the answer sets its constants.
    let Law(mut law) = Law::COMET;
    for parameter in items(&orbit["model_pars"]) {
        let name = parameter["name"].as_str().unwrap_or("a parameter with no name");
        match modelled(name) {
            Some(place) => law[place] = number(&parameter["value"], name)?,
            None => fitted.unmodelled.push(name.to_owned()),
        }
    }
    fitted.outgassing = Law(law).tidied();
    fitted.covariance = covariance(orbit, &fitted.orbit);
    if !fitted.outgasses() {
        fitted.outgassing = Law::usual(fitted.is_comet);
    }
    Ok(fitted)
}
