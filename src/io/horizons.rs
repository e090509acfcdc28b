//! The vector and element tables of JPL Horizons, labelled, unlabelled or CSV.
//!
//! Each record is one member, converted to the run's units, to TT, and to the frame of the first.

use super::catalogue::{Catalogue, CatalogueRow, ReadOptions};
use super::scalar::{number, try_number};
use super::source::Lines;
use crate::error::{Result, bad_input, require};
use crate::problem::{Brightness, Elements, Law, MAGNITUDES, OUTGASSING, Orbit};
use crate::units::{Dimension, Frame, GM_SUN, TimeScale, Unit, Units};

const LINES_FOR_OUTGASSING: usize = 50_000;

pub(super) fn detect(lines: &[String]) -> bool {
    lines.iter().any(|line| line.trim() == "$$SOE")
}

/// Whether a body near the top of the file has non-gravitational parameters.
pub(super) fn has_outgassing(lines: &mut Lines) -> Result<bool> {
    Ok(lines
        .peek(LINES_FOR_OUTGASSING)?
        .iter()
        .any(|line| assignments(line).any(|(name, _)| name == OUTGASSING[0])))
}

/// The numbers in a line such as `A1= 4.9E-10  A2= 1.6E-10`.
fn assignments(line: &str) -> impl Iterator<Item = (&str, f64)> {
    line.split('=').zip(line.split('=').skip(1)).filter_map(|(before, after)| {
        Some((before.split_whitespace().next_back()?, try_number(after.split_whitespace().next()?, false)?))
    })
}

/// What the text above a table says about it.
#[derive(Clone, Default)]
struct Preface {
    target: String,
    centre: String,
    site: String,
    /// `Reference frame`, and the `Coordinate systm` of older output.
    axes: [String; 2],
    units: Option<Units>,
    stated_mu: Option<f64>,
    /// The target's, in au and days.
    outgassing: [Option<f64>; OUTGASSING.len()],
    magnitudes: [Option<f64>; MAGNITUDES.len()],
    feels_radiation: bool,
    is_comet: bool,
    scale: TimeScale,
    has_light_time: bool,
    is_observer_table: bool,
    labels: Vec<String>,
    in_labels: bool,
}

impl Preface {
    fn note(&mut self, line: &str) {
        let first_word = line.split([' ', ',']).next().unwrap_or(line);
        if let Some(scale) =
            first_word.strip_prefix("JD").and_then(|name| TimeScale::named(&name.replace("CT", "TDB")))
        {
            (self.labels, self.in_labels, self.scale) = (Vec::new(), true, scale);
        }
        self.is_observer_table |= first_word.starts_with("Date__");
        self.in_labels &= !line.starts_with('*');
        if self.in_labels {
            let delimiter = if line.contains(',') { ',' } else { ' ' };
            self.labels.extend(
                line.trim_end_matches(',')
                    .split(delimiter)
                    .map(str::trim)
                    .filter(|label| delimiter == ',' || !label.is_empty())
                    .map(str::to_owned),
            );
        }
        self.is_comet |= line.starts_with("Comet ");
        for (name, value) in assignments(line) {
            self.feels_radiation |= name == "AMRAT" && value != 0.0;
            if let Some(place) = OUTGASSING.iter().position(|known| *known == name) {
                self.outgassing[place] = Some(value);
            }
            // It writes `k1`.
            if let Some(place) = MAGNITUDES.iter().position(|known| *known == name.replace('k', "K")) {
                self.magnitudes[place] = Some(value);
            }
        }
        let Some((key, value)) = line.split_once(':') else { return };
        let value = value.split('{').next().unwrap_or(value).trim();
        match key.trim() {
            "Target body name" => {
                (self.target, self.stated_mu, self.outgassing) = (value.to_owned(), None, Default::default());
                (self.feels_radiation, self.is_comet, self.magnitudes) = Default::default();
            }
            "Center body name" => {
                *self = Self {
                    centre: value.to_owned(),
                    site: String::new(),
                    axes: Default::default(),
                    ..self.clone()
                }
            }
            "Center-site name" => self.site = value.to_owned(),
            "Reference frame" => self.axes[0] = value.to_owned(),
            "Coordinate systm" => self.axes[1] = value.to_owned(),
            "Output type" => self.has_light_time = !value.starts_with("GEOMETRIC"),
            "Output units" => {
                self.units =
                    value.split([',', ' ']).next().and_then(|pair| pair.replace('-', ",").parse().ok())
            }
            "Keplerian GM" => {
                let stated = value.split_once(' ').unwrap_or((value, ""));
                let unit = Unit::parse_as(stated.1, Dimension::GRAVITY)
                    .unwrap_or(Units::SOLAR.of(Dimension::GRAVITY));
                self.stated_mu =
                    number(stated.0, "GM", false).ok().map(|mu| Units::SOLAR.convert(unit).apply(mu));
            }
            _ => {}
        }
    }

    fn frame(&self) -> Option<Frame> {
        let [frame, plane] = &self.axes;
        match plane.as_str() {
            _ if !frame.contains("ICRF") && !frame.contains("J2000") => None,
            _ if frame.starts_with("Ecliptic") || plane.starts_with("Ecliptic") => Some(Frame::Ecliptic),
            _ if plane.is_empty() || plane.starts_with("Earth Mean Equator") => Some(Frame::Equatorial),
            _ => None,
        }
    }

    fn frame_name(&self) -> String {
        let stated = self.axes.join(" ").trim().to_owned();
        self.frame().map_or(if stated.is_empty() { "not stated".to_owned() } else { stated }, |frame| {
            frame.in_words().to_owned()
        })
    }

    /// The centre's number tells it, where it has one, since the spelling of names has varied.
    fn centre_key(&self) -> &str {
        self.centre.rsplit('(').next().unwrap_or(&self.centre)
    }

    /// In au³/day².
    fn centre_mu(&self) -> Result<f64> {
        let known =
            [("Sun", GM_SUN), ("Solar System Barycenter", GM_SUN), ("Earth (399)", Units::SOLAR.earth())];
        let by_name = known.into_iter().find(|(name, _)| self.centre.starts_with(name)).map(|(_, mu)| mu);
        self.stated_mu.or(by_name).ok_or_else(|| {
            bad_input!(
                "the GM of the centre `{}` is not known; give mu, in au³/day² unless --units says otherwise",
                self.centre
            )
        })
    }

    /// For what no record of the table can be used.
    fn check(&self) -> Result<()> {
        require!(
            !self.is_observer_table,
            "this is an observer table, of places on the sky; ask Horizons for a vector table or for osculating elements"
        );
        require!(
            ["", "BODY CENTER", "GEOCENTRIC"].contains(&self.site.as_str()),
            "its states are relative to the site `{}`, which turns with its body; ask Horizons for the body's centre",
            self.site
        );
        Ok(())
    }

    /// In au and days.
    fn orbit(&self, record: &str, mu: f64) -> Result<Orbit> {
        let units = self
            .units
            .ok_or_else(|| bad_input!("the `Output units` line is missing; keep the text above $$SOE"))?;
        let (first_line, rest) = record.split_once('\n').unwrap_or((record, ""));
        let spaced = rest.replace('=', " ");
        let words: Vec<&str> = spaced.split_whitespace().collect();
        let labels = self.labels.iter().map(String::as_str);
        let values: Vec<(&str, &str)> = match (first_line.contains(','), rest.contains('=')) {
            (true, _) => labels.zip(first_line.split(',')).collect(),
            (false, true) => words.as_chunks::<2>().0.iter().map(|&[label, value]| (label, value)).collect(),
            (false, false) => labels.skip(1).filter(|label| *label != "delta-T").zip(words).collect(),
        };
        let value = |label: &str| match values.iter().find(|(known, _)| *known == label) {
            Some((_, text)) => number(text, label, false),
            None => Err(bad_input!("`{label}` is missing; ask Horizons for state vectors or for elements")),
        };
        let date = number(first_line.split([',', '=']).next().unwrap_or(""), "the Julian date", false)?;
        let orbit = if values.iter().any(|(label, _)| *label == "EC") {
            let pericentre = Units::SOLAR.convert(units.of(Dimension::LENGTH)).apply(value("QR")?);
            let conic =
                Elements::new(pericentre, value("EC")?).oriented(value("IN")?, value("OM")?, value("W")?);
            match (conic.eccentricity - 1.0).abs() < 0.01 {
                // Horizons gives Tp as a Julian date, or on request relative to the epoch.
                true => Elements {
                    since_pericentre: value("Tp").map(|tp| if tp.abs() < 1e6 { -tp } else { date - tp })?,
                    ..conic
                },
                false => conic.at_mean_anomaly(value("MA")?, mu),
            }
            .to_orbit(mu)?
        } else {
            let (position, velocity) =
                ([value("X")?, value("Y")?, value("Z")?], [value("VX")?, value("VY")?, value("VZ")?]);
            Orbit::new(position, velocity).converted(units, Units::SOLAR).with_mu(mu)
        };
        Ok(orbit.with_time(self.scale.to_tt(date, 0.0)?))
    }
}

pub(super) struct Horizons {
    /// Replaces the centre's, in au³/day².
    mu: Option<f64>,
    /// The run's.
    units: Units,
    preface: Preface,
    first: Option<Preface>,
    in_table: bool,
    outgasses: bool,
}

fn starts_record(line: &str) -> bool {
    line.contains("A.D.") || line.contains("B.C.") || line.contains(',') || line.trim() == "$$EOE"
}

impl Horizons {
    /// Only `units` changes the run's from au and days. A familiar μ in others is converted.
    pub fn new(&ReadOptions { mu, units, .. }: &ReadOptions, outgasses: bool, about: &mut Catalogue) -> Self {
        let of_mu = units.or(mu.and_then(Units::of_gravity)).unwrap_or(Units::SOLAR).of(Dimension::GRAVITY);
        let (mu, units) = (mu.map(|mu| Units::SOLAR.convert(of_mu).apply(mu)), units.unwrap_or(Units::SOLAR));
        let gravity = mu.map_or("the centre's mu".to_owned(), |mu| {
            format!("mu = {:e}", units.convert(Units::SOLAR.of(Dimension::GRAVITY)).apply(mu))
        });
        about.description = format!("Horizons output converted to {}, with {gravity}", units.in_words());
        about.units = Some(units);
        about
            .outgassing
            .extend(OUTGASSING.iter().filter(|_| outgasses).map(|&name| (name.to_owned(), Vec::new())));
        Self { mu, units, preface: Preface::default(), first: None, in_table: false, outgasses }
    }

    fn member(&self, orbit: Orbit) -> CatalogueRow {
        let mut member = CatalogueRow::new(Some(self.preface.target.clone()), orbit);
        member.is_comet |= self.preface.is_comet;
        member.brightness = Brightness(self.preface.magnitudes.map(|stated| stated.unwrap_or(f64::NAN)));
        let parameters = self.preface.outgassing.iter().zip(Law::usual(member.is_comet).0);
        member
            .parameters
            .extend(parameters.filter(|_| self.outgasses).map(|(stated, usual)| stated.unwrap_or(usual)));
        member
    }

    /// The line that a record starts on, and what it holds.
    pub fn next_record(
        &mut self,
        lines: &mut Lines,
        about: &mut Catalogue,
    ) -> Result<Option<(usize, Result<CatalogueRow>)>> {
        let mut text = String::new();
        loop {
            text.clear();
            let Some(line) = lines.append_to(&mut text)? else {
                require!(!self.in_table, "the file ends before $$EOE, so it has been cut short");
                return Ok(None);
            };
            match text.trim() {
                "" => {}
                "$$SOE" => self.begin_table(about)?,
                "$$EOE" => self.in_table = false,
                preface if !self.in_table => self.preface.note(preface),
                _ => {
                    while text.len() < lines.longest()
                        && lines.peek(1)?.first().is_some_and(|next| !starts_record(next))
                    {
                        text.push('\n');
                        lines.append_to(&mut text)?;
                    }
                    let orbit = match self.change_of_frame() {
                        Ok(frames) => {
                            self.orbit(&text, self.mu.map_or_else(|| self.preface.centre_mu(), Ok)?, frames)
                        }
                        Err(fault) => Err(fault),
                    };
                    return Ok(Some((line, orbit.map(|orbit| self.member(orbit)))));
                }
            }
        }
    }

    fn begin_table(&mut self, about: &mut Catalogue) -> Result<()> {
        let preface = &self.preface;
        preface.check()?;
        self.first.get_or_insert_with(|| {
            about.notes.push(format!(
                "the centre is {}, and the frame is {}",
                preface.centre,
                preface.frame_name()
            ));
            about.frame = Some(preface.frame_name()).filter(|_| !preface.axes[0].is_empty());
            about.origin = Some(preface.centre.clone());
            preface.clone()
        });
        if let Ok(Some((from, to))) = self.change_of_frame() {
            about.note_conversion(format!(
                "records in {} were turned into {}",
                from.in_words(),
                to.in_words()
            ));
        }
        if preface.scale != TimeScale::Tt {
            about.note_conversion(format!("times were converted from {} to TT", preface.scale));
        }
        if preface.outgassing[0].is_some() && !self.outgasses {
            about.warn(format!(
                "the A1, A2 and A3 of {} come too late in the file to be read; put it first",
                preface.target
            ));
        }
        if preface.feels_radiation {
            about.warn("JPL's solution has the pressure of sunlight, AMRAT, which is not modelled");
        }
        if preface.has_light_time {
            about.warn("its states are corrected for light time, so they do not hold at their dates; ask Horizons for geometric ones");
        }
        self.in_table = true;
        Ok(())
    }

    /// What brings the present table into the frame of the first, if they differ.
    fn change_of_frame(&self) -> Result<Option<(Frame, Frame)>> {
        let (own, first) = (&self.preface, self.first.as_ref().unwrap_or(&self.preface));
        require!(
            own.centre_key() == first.centre_key(),
            "the centre of {} is {}, but that of {} is {}; ask Horizons for one centre, or run them apart",
            own.target,
            own.centre,
            first.target,
            first.centre
        );
        let frames = own.frame().zip(first.frame());
        require!(
            frames.is_some() || own.axes == first.axes,
            "the frame of {} is {}, but that of {} is {}; ask Horizons for one frame",
            own.target,
            own.frame_name(),
            first.target,
            first.frame_name()
        );
        Ok(frames.filter(|(from, to)| from != to))
    }

    fn orbit(&self, record: &str, mu: f64, frames: Option<(Frame, Frame)>) -> Result<Orbit> {
        let mut orbit = self.preface.orbit(record, mu)?.converted(Units::SOLAR, self.units);
        if let Some((from, to)) = frames {
            (orbit.position, orbit.velocity) =
                (from.rotate(to, orbit.position), from.rotate(to, orbit.velocity));
        }
        Ok(orbit)
    }
}
