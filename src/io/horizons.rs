//! The vector and element tables of JPL Horizons, labelled, unlabelled or CSV.
//!
//! Each record is one member, converted to au and days.

use super::scalar::{GM_EARTH_IN_AU, KM_PER_AU, SECONDS_PER_DAY, number};
use super::source::Lines;
use crate::error::{Result, bad_input, require};
use crate::problem::{Elements, GM_SUN, Orbit};

pub(super) fn detect(lines: &[String]) -> bool {
    lines.iter().any(|line| line.trim() == "$$SOE")
}

/// What the text above a table says about it.
#[derive(Default)]
pub(super) struct Reader {
    target: String,
    centre: String,
    /// The au in a unit of length, and the units of time in a day.
    units: Option<(f64, f64)>,
    stated_mu: Option<f64>,
    labels: Vec<String>,
    in_labels: bool,
    in_table: bool,
}

/// The line that a record starts on, and what it holds.
pub(super) type Record = (usize, Result<(String, Orbit)>);

fn starts_record(line: &str) -> bool {
    line.contains("A.D.") || line.contains("B.C.") || line.contains(',') || line.trim() == "$$EOE"
}

impl Reader {
    /// `mu` replaces the centre's, in au³/day².
    pub fn next_record(&mut self, lines: &mut Lines, mu: Option<f64>) -> Result<Option<Record>> {
        let mut text = String::new();
        loop {
            text.clear();
            let Some(line) = lines.append_to(&mut text)? else {
                require!(!self.in_table, "the file ends before $$EOE, so it has been cut short");
                return Ok(None);
            };
            match text.trim() {
                "" => {}
                marker @ ("$$SOE" | "$$EOE") => self.in_table = marker == "$$SOE",
                heading if !self.in_table => self.note(heading),
                _ => {
                    while text.len() < lines.longest()
                        && lines.peek(1)?.first().is_some_and(|next| !starts_record(next))
                    {
                        text.push('\n');
                        lines.append_to(&mut text)?;
                    }
                    let mu = mu.map_or_else(|| self.centre_mu(), Ok)?;
                    return Ok(Some((line, self.orbit(&text, mu).map(|orbit| (self.target.clone(), orbit)))));
                }
            }
        }
    }

    fn note(&mut self, line: &str) {
        if line.starts_with("JDTDB") {
            (self.labels, self.in_labels) = (Vec::new(), true);
        }
        self.in_labels &= !line.starts_with('*');
        if self.in_labels {
            let delimiter = if line.contains(',') { ',' } else { ' ' };
            self.labels.extend(
                line.split(delimiter).map(str::trim).filter(|label| !label.is_empty()).map(str::to_owned),
            );
        }
        let Some((key, value)) = line.split_once(':') else { return };
        let value = value.split('{').next().unwrap_or(value).trim();
        match key.trim() {
            "Target body name" => (self.target, self.stated_mu) = (value.to_owned(), None),
            "Center body name" => self.centre = value.to_owned(),
            "Output units" => {
                let known = [
                    ("AU-D", 1.0, 1.0),
                    ("KM-D", 1.0 / KM_PER_AU, 1.0),
                    ("KM-S", 1.0 / KM_PER_AU, SECONDS_PER_DAY),
                ];
                self.units = known
                    .into_iter()
                    .find(|known| value.starts_with(known.0))
                    .map(|(_, length, time)| (length, time));
            }
            "Keplerian GM" => {
                let length = if value.contains("km^3") { 1.0 / KM_PER_AU } else { 1.0 };
                let time = if value.contains("s^2") { SECONDS_PER_DAY } else { 1.0 };
                let stated = value.split_whitespace().next().and_then(|text| number(text, "GM", false).ok());
                self.stated_mu = stated.map(|mu| mu * length.powi(3) * time * time);
            }
            _ => {}
        }
    }

    fn centre_mu(&self) -> Result<f64> {
        let known = [("Sun", GM_SUN), ("Solar System Barycenter", GM_SUN), ("Earth (399)", GM_EARTH_IN_AU)];
        let by_name = known.into_iter().find(|(name, _)| self.centre.starts_with(name)).map(|(_, mu)| mu);
        self.stated_mu.or(by_name).ok_or_else(|| {
            bad_input!("the GM of the centre `{}` is not known; give mu, in au³/day²", self.centre)
        })
    }

    fn orbit(&self, record: &str, mu: f64) -> Result<Orbit> {
        let (length, time) = self
            .units
            .ok_or_else(|| bad_input!("the `Output units` line is missing; keep the text above $$SOE"))?;
        let (first_line, rest) = record.split_once('\n').unwrap_or((record, ""));
        let spaced = rest.replace('=', " ");
        let words: Vec<&str> = spaced.split_whitespace().collect();
        let labels = self.labels.iter().map(String::as_str);
        let values: Vec<(&str, &str)> = match (first_line.contains(','), rest.contains('=')) {
            (true, _) => labels.zip(first_line.split(',')).collect(),
            (false, true) => words.as_chunks::<2>().0.iter().map(|&[label, value]| (label, value)).collect(),
            (false, false) => labels.skip(1).zip(words).collect(),
        };
        let value = |label: &str| {
            let found = values.iter().find(|(known, _)| *known == label);
            number(
                found
                    .ok_or_else(|| {
                        bad_input!("`{label}` is missing; ask Horizons for state vectors or for elements")
                    })?
                    .1,
                label,
                false,
            )
        };
        let epoch = number(first_line.split([',', '=']).next().unwrap_or(""), "JDTDB", false)?;
        let orbit = if values.iter().any(|(label, _)| *label == "EC") {
            let conic = Elements::new(value("QR")? * length, value("EC")?).oriented(
                value("IN")?,
                value("OM")?,
                value("W")?,
            );
            match (conic.eccentricity - 1.0).abs() < 0.01 {
                // Horizons gives Tp as a Julian date, or on request relative to the epoch.
                true => Elements {
                    since_pericentre: value("Tp").map(|tp| if tp.abs() < 1e6 { -tp } else { epoch - tp })?,
                    ..conic
                },
                false => conic.at_mean_anomaly(value("MA")?, mu),
            }
            .to_orbit(mu)?
        } else {
            let (position, velocity) =
                ([value("X")?, value("Y")?, value("Z")?], [value("VX")?, value("VY")?, value("VZ")?]);
            Orbit::new(position.map(|q| q * length), velocity.map(|v| v * length * time)).with_mu(mu)
        };
        Ok(orbit.with_time(epoch))
    }
}
