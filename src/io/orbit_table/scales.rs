//! A table's system of units, its μ, and the factor that brings each column into that system.

use super::columns::ColumnRoles;
use super::frames::FrameColumns;
use super::labels::Labels;
use super::sample::Sample;
use super::stars::StarColumns;
use crate::error::{Result, require};
use crate::io::catalogue::{Catalogue, ReadOptions, describe_gravity};
use crate::io::table::titles::Role;
use crate::units::{Dimension, Factor, Origin, Unit, Units};

/// In au/day.
const SPEED_OF_LIGHT: f64 = 173.144_632_7;
/// In au. A catalogue of orbits smaller than this is around a planet.
const LEAST_SOLAR_ORBIT: f64 = 0.02;
/// A μ this near the Sun's or the Earth's is that, with fewer digits.
const SURELY_FAMILIAR: f64 = 2e-4;

pub(super) struct ColumnScales {
    /// Declared, or told by μ.
    pub system: Option<Units>,
    /// For rows that have none of their own.
    pub mu: f64,
    /// For each column.
    pub factors: Vec<Factor>,
}

/// These programs' tables are in au and days, and do not say so.
fn is_from_jpl_or_the_mpc(columns: &ColumnRoles) -> bool {
    let titles = ["full_name", "spkid", "pdes", "Principal_desig", "Designation_and_name", "Ref"];
    columns.state_dimensions.is_none() && titles.iter().any(|title| columns.titled(title).is_some())
}

fn is_from_astroquery(columns: &ColumnRoles, sample: &Sample, lengths: &[usize]) -> bool {
    let is_in_au = || {
        let light_time = sample.typical_length(&[columns.titled("lighttime")?])?;
        Some((sample.typical_length(lengths)? / light_time / SPEED_OF_LIGHT - 1.0).abs() < 1e-3)
    };
    columns.titled("datetime_jd").and(columns.titled("datetime_str")).is_some()
        && (columns.state_dimensions.is_none() || is_in_au() == Some(true))
}

/// The units that μ tells, unless it is only roughly a familiar one and the labels say otherwise.
fn units_of_mu(mus: &[f64], labelled: Option<Units>, about: &mut Catalogue) -> Option<Units> {
    let told = Units::of_gravities(mus.iter().copied())?;
    let miss =
        [told.sun(), told.earth()].map(|known| (mus[0] / known - 1.0).abs()).into_iter().fold(1.0, f64::min);
    let Some(labelled) = labelled.filter(|&labelled| labelled != told && miss > 0.0) else {
        return Some(told);
    };
    let [taken, other] = if miss < SURELY_FAMILIAR { [told, labelled] } else { [labelled, told] };
    about.warn(format!(
        "mu = {} is taken to be in {}; if it is in {}, give --units {other}",
        mus[0],
        taken.in_words(),
        other.in_words()
    ));
    Some(taken)
}

/// For a table that is taken to be around the Sun only because nothing says otherwise.
fn check_size(labels: &Labels, sample: &Sample, units: Units, about: &mut Catalogue) -> Result<()> {
    let lengths = labels.of_kind(Dimension::LENGTH);
    let columns = if labels.columns.state_dimensions.is_some() {
        lengths
    } else {
        Vec::from_iter(labels.columns.column(Role::Axis))
    };
    let unit = labels.first(Dimension::LENGTH).unwrap_or(units.of(Dimension::LENGTH));
    let size = sample
        .typical_length(&columns)
        .filter(|_| !columns.is_empty())
        .map_or(1.0, |size| unit.to(Unit::AU).apply(size));
    let cause = "its orbits are too small to be around the Sun; give the centre's GM, as in --mu earth";
    require!(
        size > LEAST_SOLAR_ORBIT || unit == Unit::AU && labels.columns.titled("datetime_jd").is_none(),
        "{cause}"
    );
    if size < LEAST_SOLAR_ORBIT / 4.0 {
        about.warn(cause);
    }
    Ok(())
}

impl ColumnScales {
    pub fn new(
        columns: &ColumnRoles,
        sample: &Sample,
        frames: &FrameColumns,
        given: &ReadOptions,
        about: &mut Catalogue,
    ) -> Result<Self> {
        let lengths = Labels::new(columns, None)?.of_kind(Dimension::LENGTH);
        let is_in_au = frames.format.is_some()
            || is_from_astroquery(columns, sample, &lengths)
            || given.units.is_some() && is_from_jpl_or_the_mpc(columns);
        let (labels, mu_column) =
            (Labels::new(columns, is_in_au.then_some(Units::SOLAR))?, columns.column(Role::Mu));
        require!(
            mu_column.and(given.mu).is_none(),
            "it has a `mu` column and mu was given too; drop one of them"
        );

        let has_mu = mu_column.is_some() || given.mu.is_some();
        let bare_mus = mu_column
            .filter(|&column| labels.units[column].is_none())
            .into_iter()
            .flat_map(|column| sample.numbers(column));
        let bare_mus: Vec<f64> = bare_mus.chain(given.mu).collect();
        let is_solar = !has_mu
            && (columns.state_dimensions.is_none()
                || is_in_au
                || labels.system().is_none()
                    && (columns.has_elements || columns.titled("datetime_jd").is_some()));
        let system = given.units.or_else(|| units_of_mu(&bare_mus, labels.system(), about));
        let system = system.or(is_solar.then_some(Units::SOLAR)).or(labels.system());
        let (has_elements, origin) = (columns.state_dimensions.is_none(), frames.origin);
        let usual_mu = system.and_then(|units| match is_solar {
            true if has_elements || frames.format.is_some() => Some(units.gravity_at(origin)),
            true => Some(units.sun()),
            false => units.usual_gravity(),
        });
        let mu = given.mu.or(usual_mu).unwrap_or(1.0);
        about.has_solar_elements = has_elements && !has_mu && origin == Origin::Sun;
        if has_elements && origin == Origin::Barycentre && system.is_some_and(|units| mu == units.sun()) {
            about.warn("its elements are barycentric, but mu is the Sun's alone; leave mu out to take the planets' too, as JPL does");
        }
        if let Some(centre) = about.origin.clone().filter(|centre| centre.parse::<Origin>().is_err())
            && !has_mu
            && given.potential.is_none()
            && system.is_some_and(|units| mu == units.sun())
        {
            about.warn(format!("its centre is `{centre}`, but no GM was given, so the Sun's is used; give --mu or a column `mu`"));
        }
        let mut scales = Self { system, mu, factors: vec![Factor::ONE; columns.headings.len()] };
        scales.convert(&labels, about)?;
        scales.convert_parameters(columns, sample, given, about);

        let is_declared = given.units.is_some()
            || labels.first(Dimension::LENGTH).or(labels.first(Dimension::SPEED)).is_some();
        about.units = system.filter(|_| is_declared || about.is_interpreted);
        about.description = match (mu_column, system) {
            (Some(_), Some(units)) => format!("in {} with mu from its column", units.in_words()),
            (Some(_), None) => "with mu from its column".to_owned(),
            (None, _) => describe_gravity(system, mu, given),
        };
        about.is_interpreted |=
            !has_mu && usual_mu.is_some() && !(columns.has_elements && mu == Units::SOLAR.sun());
        match system {
            Some(units) if is_solar => check_size(&labels, sample, units, about)?,
            _ if is_declared && !has_mu && usual_mu.is_none() && given.potential.is_none() => {
                about.warn("its states have units, but no GM was given, so mu is 1; give --mu, such as sun or earth, or a --potential");
            }
            _ => {}
        }
        warn_of_radians(&labels, sample, about);
        Ok(scales)
    }

    pub fn of_stars(
        columns: &ColumnRoles,
        stars: &StarColumns,
        sample: &Sample,
        given: &ReadOptions,
        about: &mut Catalogue,
    ) -> Self {
        let (system, mu) = (given.units.unwrap_or_else(Units::galactic), given.mu.unwrap_or(1.0));
        let mut scales =
            Self { system: Some(system), mu, factors: vec![Factor::ONE; columns.headings.len()] };
        stars.factors().into_iter().for_each(|(column, factor)| scales.factors[column] = factor);
        scales.convert_parameters(columns, sample, given, about);
        (about.units, about.description) = (Some(system), describe_gravity(Some(system), mu, given));
        scales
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
        if let Some(column) = labels
            .columns
            .column(Role::Position(0))
            .filter(|&column| labels.is_remark(column) && labels.units[column].is_none())
            && !headings[column].label.is_empty()
        {
            about.warn(format!("the label of `{}` is no unit, and is passed over", headings[column].shown()));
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

    fn convert_parameters(
        &mut self,
        columns: &ColumnRoles,
        sample: &Sample,
        given: &ReadOptions,
        about: &mut Catalogue,
    ) {
        for &column in &columns.parameters {
            let heading = &columns.headings[column];
            let constants = self.system.map_or(Vec::new(), Units::constants);
            if let Some((name, constant)) = constants.into_iter().find(|known| known.0 == heading.title) {
                about.warn(format!(
                    "its column `{name}`, which starts with {}, replaces the built-in constant {name} = {constant:.6e}; \
                     if it means something else, such as a magnitude, rename it",
                    sample.first(column).as_deref().unwrap_or("nothing")
                ));
            }
            let user = if given.moves_by(&heading.title) { "the potential" } else { "--column" };
            let is_pattern_speed =
                given.pattern_speed.as_ref().is_some_and(|speed| speed.is_just(&heading.title));
            match (Unit::parse(heading.unit_text()), self.system) {
                (Some(unit), Some(units))
                    if is_pattern_speed && unit.dimension() == Dimension::ANGULAR_SPEED =>
                {
                    self.set(columns, &[column], unit, Unit::RADIAN / units.of(Dimension::TIME), about);
                }
                (Some(unit), Some(units)) if units.suits_parameter(unit) => {
                    let own = units.of(unit.dimension());
                    self.set(columns, &[column], unit, own, about);
                    if own != unit {
                        about.warn(format!(
                            "`{}` enters {user} in {own}, so the formula must not convert it too",
                            heading.shown()
                        ));
                    }
                }
                _ if heading.label.is_empty() => {}
                _ => {
                    about.warn(format!("`{}` is not converted, and enters {user} as it is", heading.shown()))
                }
            }
        }
    }

    fn set(&mut self, columns: &ColumnRoles, which: &[usize], from: Unit, to: Unit, about: &mut Catalogue) {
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
