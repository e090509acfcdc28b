//! A table's system of units, its μ, and the factor that brings each column into that system.

use super::columns::Columns;
use super::sample::Sample;
use super::titles::Role;
use crate::error::{Result, require};
use crate::io::catalogue::{Catalogue, Given, describe_gravity};
use crate::units::{Dimension, Factor, GM_SOLAR_SYSTEM, Unit, Units};

/// In au/day.
const SPEED_OF_LIGHT: f64 = 173.144_632_7;
/// In au. A catalogue of orbits smaller than this is around a planet.
const LEAST_SOLAR_ORBIT: f64 = 0.02;
/// Sorcha's forms of an orbit. A leading B makes each barycentric.
const SORCHA_FORMATS: [&str; 3] = ["KEP", "COM", "CART"];

pub(super) struct Scales {
    /// Declared, or told by μ.
    pub system: Option<Units>,
    /// For rows that have none of their own.
    pub mu: f64,
    /// For each column.
    pub factors: Vec<Factor>,
    /// Sorcha's `FORMAT` column, and whether its rows are barycentric.
    pub format: Option<(usize, bool)>,
}

/// The unit of each column that has one.
struct Labels<'a> {
    columns: &'a Columns,
    units: Vec<Option<Unit>>,
    /// Those whose label is not a unit of their kind.
    strange: Vec<usize>,
}

impl<'a> Labels<'a> {
    fn new(columns: &'a Columns, implied: Option<Units>) -> Result<Self> {
        let mut labels = Self { columns, units: vec![None; columns.headings.len()], strange: Vec::new() };
        for dimension in [Dimension::LENGTH, Dimension::SPEED, Dimension::GRAVITY, Dimension::ANGLE] {
            for column in labels.of_kind(dimension) {
                let heading = &columns.headings[column];
                match Unit::parse_as(heading.unit_text(), dimension) {
                    Ok(unit) => labels.units[column] = Some(unit),
                    Err(_) if heading.label.is_empty() || labels.is_remark(column) => {}
                    Err(fault) if columns.state_dimensions.is_none() => {
                        return Err(fault.at(format_args!("`{}`", heading.title)));
                    }
                    Err(_) => labels.strange.push(column),
                }
            }
            let usual = labels
                .first(dimension)
                .or(implied.map(|units| units.of(dimension)).filter(|_| dimension != Dimension::GRAVITY));
            for column in labels.of_kind(dimension) {
                require!(
                    labels.units[column].is_some()
                        || dimension != Dimension::ANGLE
                        || usual.is_none_or(|unit| unit == Unit::DEGREE),
                    "`{}` has no unit, beside angles that are not in degrees; label every angle",
                    columns.headings[column].text
                );
                labels.units[column] = labels.units[column].or(usual);
            }
        }
        Ok(labels)
    }

    fn of_kind(&self, dimension: Dimension) -> Vec<usize> {
        self.columns
            .roles
            .iter()
            .filter(|known| known.0.dimension() == Some(dimension))
            .map(|known| known.1)
            .collect()
    }

    fn first(&self, dimension: Dimension) -> Option<Unit> {
        self.of_kind(dimension).into_iter().find_map(|column| self.units[column])
    }

    /// What stands on a position and on a velocity alike, such as `J2000`, is not the unit of both.
    fn is_remark(&self, column: usize) -> bool {
        let has_it = |role: Role| {
            self.columns.column(role).is_some_and(|other| {
                self.columns.headings[other].label == self.columns.headings[column].label
            })
        };
        has_it(Role::Position(0)) && has_it(Role::Velocity(0))
    }

    fn system(&self) -> Option<Units> {
        let (length, gravity) = (self.first(Dimension::LENGTH), self.first(Dimension::GRAVITY));
        let of_state =
            length.zip(self.first(Dimension::SPEED)).map(|(length, speed)| Units::of_state(length, speed));
        // A GM that goes with km or m is per second squared.
        let of_size = length.filter(|length| {
            self.columns.state_dimensions.is_none() && [Unit::KM, Unit::METRE].contains(length)
        });
        of_state
            .or(gravity.and_then(Units::of_gravity_unit))
            .or(of_size.map(|length| Units::new(length, Unit::SECOND)))
    }
}

/// Sorcha's and astroquery's tables are in au and days, and do not say so.
fn is_from_astroquery(columns: &Columns, sample: &Sample, lengths: &[usize]) -> bool {
    let is_in_au = || {
        let light_time = sample.typical_length(&[columns.titled("lighttime")?])?;
        Some((sample.typical_length(lengths)? / light_time / SPEED_OF_LIGHT - 1.0).abs() < 1e-3)
    };
    columns.titled("datetime_jd").and(columns.titled("datetime_str")).is_some()
        && (columns.state_dimensions.is_none() || is_in_au() == Some(true))
}

fn sorcha_format(columns: &Columns, sample: &Sample) -> Option<(usize, bool)> {
    let column = columns.titled("FORMAT")?;
    let format = sample.cells(column).next()?;
    SORCHA_FORMATS.contains(&format.trim_start_matches('B')).then_some((column, format.starts_with('B')))
}

impl Scales {
    pub fn new(columns: &Columns, sample: &Sample, given: &Given, about: &mut Catalogue) -> Result<Self> {
        let lengths: Vec<usize> = Labels::new(columns, None)?.of_kind(Dimension::LENGTH);
        let format = sorcha_format(columns, sample);
        let implied =
            (format.is_some() || is_from_astroquery(columns, sample, &lengths)).then_some(Units::SOLAR);
        let labels = Labels::new(columns, implied)?;
        let mu_column = columns.column(Role::Mu);
        require!(
            mu_column.and(given.mu).is_none(),
            "it has a `mu` column and mu was given too; drop one of them"
        );

        let of_mu = match mu_column {
            Some(column) => {
                Units::of_gravities(sample.numbers(column)).filter(|_| labels.units[column].is_none())
            }
            None => given.mu.and_then(Units::of_gravity),
        };
        let has_mu = mu_column.is_some() || given.mu.is_some();
        let is_solar = !has_mu
            && (columns.state_dimensions.is_none()
                || labels.system().is_none()
                    && (columns.has_elements || columns.titled("datetime_jd").is_some()));
        let system = given.units.or(of_mu).or(is_solar.then_some(Units::SOLAR)).or(labels.system());
        let usual_mu = match format {
            Some((_, true)) => {
                system.map(|units| units.convert(Units::SOLAR.of(Dimension::GRAVITY)).apply(GM_SOLAR_SYSTEM))
            }
            _ if is_solar || implied.is_some() => system.map(Units::sun),
            _ => system.and_then(Units::usual_gravity),
        };
        let mu = given.mu.or(usual_mu).unwrap_or(1.0);
        let mut scales = Self { system, mu, factors: vec![Factor::ONE; columns.headings.len()], format };
        scales.convert(&labels, about)?;
        scales.convert_parameters(columns, about);

        let is_labelled = labels.first(Dimension::LENGTH).or(labels.first(Dimension::SPEED)).is_some();
        about.units = system.filter(|_| given.units.is_some() || is_labelled || about.is_interpreted);
        about.description = match (mu_column, system) {
            (Some(_), Some(units)) => format!("in {} with mu from its column", units.in_words()),
            (Some(_), None) => "with mu from its column".to_owned(),
            (None, _) => describe_gravity(system, mu),
        };
        about.is_interpreted |=
            !has_mu && usual_mu.is_some() && !(columns.has_elements && mu == Units::SOLAR.sun());
        about.notes.extend(
            format
                .filter(|format| format.1)
                .map(|_| "the centre is the solar system's barycentre".to_owned()),
        );
        if let Some(units) = system.filter(|_| is_solar && (is_labelled || given.units.is_some())) {
            let unit = labels.first(Dimension::LENGTH).unwrap_or(units.of(Dimension::LENGTH));
            require!(
                unit == Unit::AU
                    || sample
                        .typical_length(&lengths[..1])
                        .is_none_or(|size| unit.to(Unit::AU).apply(size) > LEAST_SOLAR_ORBIT),
                "its orbits are too small to be around the Sun; give the centre's GM, as in --mu earth"
            );
        }
        if !has_mu
            && usual_mu.is_none()
            && given.potential.is_none()
            && (is_labelled || given.units.is_some())
        {
            about.warn("its states have units, but no GM was given, so mu is 1; give --mu, such as sun or earth, or a --potential");
        }
        if let (Some(mu), Some(told), Some(labelled)) = (given.mu, of_mu, labels.system())
            && given.units.is_none()
            && told != labelled
            && ![told.sun(), told.earth()].contains(&mu)
        {
            about.warn(format!(
                "mu = {mu} is taken to be in {}; if it is in {}, give --units {labelled}",
                told.in_words(),
                labelled.in_words()
            ));
        }
        warn_of_radians(&labels, sample, about);
        Ok(scales)
    }

    fn convert(&mut self, labels: &Labels, about: &mut Catalogue) -> Result<()> {
        let headings = &labels.columns.headings;
        for &(role, column) in labels.columns.roles.iter().filter(|known| labels.strange.contains(&known.1)) {
            let Err(fault) =
                Unit::parse_as(headings[column].unit_text(), role.dimension().unwrap_or(Dimension::LENGTH))
            else {
                continue;
            };
            require!(
                self.system.is_none()
                    && labels.first(role.dimension().unwrap_or(Dimension::LENGTH)).is_none(),
                "`{}`: {fault}",
                headings[column].title
            );
            about.warn(format!("{fault}, so its columns are read as they are"));
        }
        let mut unlabelled: Vec<usize> = Vec::new();
        for dimension in [Dimension::LENGTH, Dimension::SPEED, Dimension::GRAVITY, Dimension::ANGLE] {
            let Some(first) = labels.first(dimension) else {
                unlabelled.extend(
                    labels
                        .of_kind(dimension)
                        .first()
                        .filter(|_| [Dimension::LENGTH, Dimension::SPEED].contains(&dimension)),
                );
                continue;
            };
            let target = self
                .system
                .map_or(if dimension == Dimension::ANGLE { Unit::DEGREE } else { first }, |units| {
                    units.of(dimension)
                });
            let own = |column: usize| (column, labels.units[column].unwrap_or(first));
            for group in labels
                .of_kind(dimension)
                .into_iter()
                .map(own)
                .collect::<Vec<_>>()
                .chunk_by(|one, other| one.1 == other.1)
            {
                let columns: Vec<usize> = group.iter().map(|known| known.0).collect();
                self.set(labels.columns, &columns, group[0].1, target, about);
            }
        }
        let is_converted = |dimension: Dimension| {
            labels.of_kind(dimension).iter().any(|&column| self.factors[column] != Factor::ONE)
        };
        if let (Some(&column), Some(units)) = (unlabelled.first(), self.system)
            && [Dimension::LENGTH, Dimension::SPEED].into_iter().any(is_converted)
        {
            about.warn(format!(
                "`{}` has no unit, unlike other columns, and is taken to be in {}",
                headings[column].text,
                units.in_words()
            ));
        }
        Ok(())
    }

    fn convert_parameters(&mut self, columns: &Columns, about: &mut Catalogue) {
        for &column in &columns.parameters {
            let heading = &columns.headings[column];
            if self.system.is_some_and(|units| units.constants().iter().any(|known| known.0 == heading.title))
            {
                about.warn(format!(
                    "its column `{}` replaces the built-in constant of that name",
                    heading.title
                ));
            }
            match (Unit::parse(heading.unit_text()), self.system) {
                (Some(unit), Some(units)) if units.suits_parameter(unit) => {
                    self.set(columns, &[column], unit, units.of(unit.dimension()), about);
                }
                _ if heading.label.is_empty() => {}
                _ => about.warn(format!(
                    "`{}` is not converted, and enters the potential as it is",
                    heading.shown()
                )),
            }
        }
    }

    fn set(&mut self, columns: &Columns, which: &[usize], from: Unit, to: Unit, about: &mut Catalogue) {
        which.iter().for_each(|&column| self.factors[column] = from.to(to));
        if from != to {
            let titles: Vec<&str> =
                which.iter().map(|&column| columns.headings[column].title.as_str()).collect();
            about.note_conversion(format!("{}: converted from {from} to {to}", titles.join(", ")));
        }
    }
}

/// REBOUND writes radians, and no label.
fn warn_of_radians(labels: &Labels, sample: &Sample, about: &mut Catalogue) {
    let angles = labels.of_kind(Dimension::ANGLE).into_iter().flat_map(|column| sample.numbers(column));
    let angles: Vec<f64> = angles.filter(|angle| angle.fract() != 0.0 || angle.abs() > 6.0).collect();
    if labels.first(Dimension::ANGLE).is_none()
        && angles.len() >= 4
        && angles.iter().all(|angle| angle.abs() < 6.3)
    {
        about.warn("its angles are read as degrees, but all are below 2π; if they are radians, label them, as in `inc [rad]`");
    }
}
