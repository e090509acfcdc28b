//! Fitted orbits as JPL, the MPC and OrbFit's users publish them, each perhaps with its covariance. All are heliocentric, in au, days
//! and degrees.

pub(super) mod mpc;
pub(super) mod oef;
pub(super) mod sbdb;

use serde_json::Value;

use super::catalogue::{Catalogue, CatalogueRow, Need};
use super::comets::is_comet_name;
use super::scalar;
use crate::error::{Result, bad_input, require};
use crate::problem::uncertainty::{Centre, Uncertainty, VARIABLES};
use crate::problem::{Brightness, Law, OUTGASSING};
use crate::sorting::sort_by_key;
use crate::units::{Frame, Units};

/// Those of the [`OUTGASSING`] parameters that move a member, which is all but the delay.
const MODELLED: usize = Law::CONSTANTS.end;
/// In au/day². OrbFit's unit for the Yarkovsky effect's A2.
const YARKOVSKY_UNIT: f64 = 1e-10;

/// One body's.
pub(super) struct FittedOrbit {
    name: String,
    is_comet: bool,
    frame: Frame,
    orbit: Centre,
    outgassing: Law,
    brightness: Brightness,
    /// The names of the parameters that were part of its model, and are none of ours.
    unmodelled: Vec<String>,
    /// Or why it has none.
    covariance: Result<Covariance>,
}

/// A matrix as its file has it.
struct Covariance {
    centre: Centre,
    /// By rows.
    entries: Vec<Vec<f64>>,
    /// The row of each of the centre's variables.
    rows: [usize; VARIABLES],
    /// For each parameter that is modelled: its place among the [`OUTGASSING`] ones, its row, and its unit there.
    parameters: Vec<(usize, usize, f64)>,
}

/// All of a file's, each with its line if it has one.
pub(super) struct FittedOrbits {
    /// In words.
    pub format: &'static str,
    pub records: Vec<(Option<usize>, Result<FittedOrbit>)>,
}

/// JSON's numbers, which JPL and the MPC often quote.
fn number(value: &Value, what: &str) -> Result<f64> {
    match value {
        Value::String(text) => scalar::number(text, what, false),
        _ => value.as_f64().ok_or_else(|| bad_input!("`{what}` is missing, or is not a number")),
    }
}

/// One of a [`Brightness`].
fn magnitude(value: &Value) -> f64 {
    if value.is_null() { f64::NAN } else { number(value, "").unwrap_or(f64::INFINITY) }
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The first error, or all six.
fn six<T: Copy + Default>(
    names: [&str; VARIABLES],
    find: impl Fn(&str) -> Result<T>,
) -> Result<[T; VARIABLES]> {
    let mut found = [T::default(); VARIABLES];
    for (value, name) in found.iter_mut().zip(names) {
        *value = find(name)?;
    }
    Ok(found)
}

/// The days from an `epoch` to a Julian date. Its fraction is read apart, since the whole has more digits than a number holds.
fn days_after(epoch: f64, date: &Value, what: &str) -> Result<f64> {
    let all = number(date, what)?;
    let parts = date.as_str().and_then(|text| text.trim().split_once('.')).and_then(|(day, fraction)| {
        let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        (digits(day) && digits(fraction))
            .then_some((day.parse::<f64>().ok()?, format!("0.{fraction}0").parse::<f64>().ok()?))
    });
    Ok(parts.map_or(all - epoch, |(day, fraction)| (day - epoch) + fraction))
}

fn modelled(name: &str) -> Option<usize> {
    OUTGASSING[..MODELLED].iter().position(|known| *known == name)
}

impl Covariance {
    /// The rows of other parameters are left out, which leaves the rest as uncertain as the fit found them.
    fn uncertainty(mut self, mu: f64) -> Result<Uncertainty> {
        self.centre.orbit(mu)?;
        // As a table's are.
        sort_by_key(&mut self.parameters, |parameter| OUTGASSING[parameter.0]);
        let Self { centre, entries, rows, parameters } = self;
        let rows: Vec<usize> =
            rows.into_iter().chain(parameters.iter().map(|parameter| parameter.1)).collect();
        let size = entries.len();
        require!(
            entries.iter().all(|row| row.len() == size) && rows.iter().all(|&row| row < size),
            "its covariance is not a square matrix over its variables"
        );
        let names = parameters.iter().map(|parameter| OUTGASSING[parameter.0].to_owned()).collect();
        let units = [1.0; VARIABLES].into_iter().chain(parameters.iter().map(|parameter| parameter.2));
        Ok(Uncertainty::of_covariance(centre, names, |one, other| Ok(entries[rows[one]][rows[other]]))?
            .scaled(units))
    }
}

impl FittedOrbit {
    /// With no forces of its own, and no covariance.
    fn new(name: String, orbit: Centre) -> Self {
        let is_comet = is_comet_name(&name);
        Self {
            name,
            is_comet,
            frame: Frame::Ecliptic,
            orbit,
            outgassing: Law::usual(is_comet),
            brightness: Brightness::UNKNOWN,
            unmodelled: Vec::new(),
            covariance: Err(bad_input!("it has no covariance")),
        }
    }

    fn outgasses(&self) -> bool {
        self.outgassing.0[..Law::CONSTANTS.start].iter().any(|&value| value != 0.0)
            || self.covariance.as_ref().is_ok_and(|covariance| !covariance.parameters.is_empty())
    }

    /// `mu` is in au and days.
    fn row(self, mu: f64, units: Units, need: Need, about: &Catalogue) -> Result<CatalogueRow> {
        let orbit = self.orbit.orbit(mu)?.converted(Units::SOLAR, units);
        let uncertainty = (need != Need::Nothing)
            .then(|| Ok(self.covariance?.uncertainty(mu)?.converted(Units::SOLAR, units).of(&orbit)));
        Ok(CatalogueRow {
            parameters: self.outgassing.0[..about.outgassing.len()].to_vec(),
            is_comet: self.is_comet,
            brightness: self.brightness,
            is_in_other_frame: about.frame != Some(self.frame.to_string()),
            uncertainty: uncertainty.map(Box::new),
            ..CatalogueRow::new(Some(self.name), orbit)
        })
    }
}

impl FittedOrbits {
    fn good(&self) -> impl Iterator<Item = &FittedOrbit> {
        self.records.iter().filter_map(|(_, record)| record.as_ref().ok())
    }

    /// That of the first.
    pub fn frame(&self) -> Frame {
        self.good().next().map_or(Frame::Ecliptic, |first| first.frame)
    }

    /// Also says `about` them which forces they have. `mu` is in au and days.
    pub fn rows(
        self,
        mu: f64,
        units: Units,
        need: Need,
        about: &mut Catalogue,
    ) -> Vec<(Option<usize>, Result<CatalogueRow>)> {
        if self.good().any(FittedOrbit::outgasses) {
            about.outgassing =
                OUTGASSING[..MODELLED].iter().map(|&name| (name.to_owned(), Vec::new())).collect();
        }
        let incomplete: Vec<&FittedOrbit> =
            self.good().filter(|record| !record.unmodelled.is_empty()).collect();
        if let [FittedOrbit { name, unmodelled, .. }, others @ ..] = &incomplete[..] {
            let others =
                if others.is_empty() { String::new() } else { format!(" (and {} more)", others.len()) };
            about.warn(format!(
                "the orbit of `{name}`{others} was fitted with {}, which symconj does not model; that is held fixed in any clones \
                 and has no effect, so the body can stray beyond their spread",
                unmodelled.join(" and ")
            ));
        }
        self.records
            .into_iter()
            .map(|(line, record)| (line, record.and_then(|record| record.row(mu, units, need, about))))
            .collect()
    }
}
