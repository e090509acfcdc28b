//! A row's uncertainty, from its errors and correlations or from its covariance.

use std::sync::Arc;

use super::clocks::Clocks;
use super::columns::ColumnRoles;
use super::error_titles::ErrorTitle;
use super::outgassing::OutgassingColumns;
use super::row::{OrbitRow, is_near_parabola};
use super::scales::ColumnScales;
use super::stars::is_unobserved;
use crate::error::{Result, bad_input, require};
use crate::io::catalogue::ReadOptions;
use crate::io::omissions::Omission;
use crate::io::table::observables::Observable;
use crate::io::table::titles::{Heading, Role, TimeFormat, TimeRole};
use crate::problem::Orbit;
use crate::problem::uncertainty::{
    Anomaly, Apse, Centre, GRAVITY, Parametrisation, Size, Uncertainty, VARIABLES,
};
use crate::sorting::sort;
use crate::units::{Dimension, Unit, Units};

const PASSAGE: Role = Role::Time(TimeRole::Passage, TimeFormat::Plain);
/// Within 0.2″ of a pole, an error in longitude would spin the directions of the proper motion.
const LEAST_COSINE: f64 = 1e-6;
/// The roles that each of two variables can have, with the better for an ellipse first.
const SIZES: [(Role, Size); 2] = [(Role::Axis, Size::Axis), (Role::Pericentre, Size::Pericentre)];
const ANOMALIES: [(Role, Anomaly); 4] = [
    (Role::MeanAnomaly, Anomaly::Mean),
    (Role::TrueAnomaly, Anomaly::True),
    (Role::MeanLongitude, Anomaly::MeanLongitude),
    (PASSAGE, Anomaly::Passage),
];

#[derive(Clone, Debug, PartialEq)]
enum Variable {
    OfOrbit(Role),
    Parameter(String),
}

/// A column that can be drawn.
struct Drawable {
    column: usize,
    variable: Variable,
    /// From its numbers into the run's unit.
    factor: f64,
    /// The run's unit for it, if that is known.
    unit: Option<Unit>,
}

struct ErrorColumn {
    column: usize,
    variable: Variable,
    /// Into the run's unit.
    factor: f64,
}

#[derive(Default)]
pub(super) struct ErrorColumns {
    drawables: Vec<Drawable>,
    errors: Vec<ErrorColumn>,
    correlations: Vec<(usize, [Variable; 2])>,
    covariances: Vec<(usize, [usize; 2])>,
    /// Those that have errors, by name.
    parameters: Arc<[String]>,
    /// What spoils every row's uncertainty, and what puts it in doubt.
    fault: Option<String>,
    doubt: Option<Arc<str>>,
}

fn drawables(
    columns: &ColumnRoles,
    scales: &ColumnScales,
    clocks: &Clocks,
    outgassing: &OutgassingColumns,
) -> Vec<Drawable> {
    let of_role = |&(role, column): &(Role, usize)| {
        let (variable, factor) = match role {
            Role::Time(TimeRole::Epoch, _) => return None,
            Role::Time(..) => (Variable::OfOrbit(PASSAGE), clocks.passage_unit()),
            Role::Mu => (Variable::Parameter(GRAVITY.to_owned()), scales.factors[column].apply(1.0)),
            _ => (Variable::OfOrbit(role), scales.factors[column].apply(1.0)),
        };
        let unit = role.dimension().and_then(|dimension| match dimension {
            _ if let Role::Observed(observable) = role => Some(observable.unit()),
            Dimension::ANGLE => Some(Unit::DEGREE),
            _ => scales.system.map(|units| units.of(dimension)),
        });
        Some(Drawable { column, variable, factor, unit })
    };
    let of_parameter = |&column: &usize| Drawable {
        column,
        variable: Variable::Parameter(columns.headings[column].title.clone()),
        factor: scales.factors[column].apply(1.0),
        unit: None,
    };
    let of_outgassing = outgassing.modelled().map(|(name, column, factor, dimension)| Drawable {
        column,
        variable: Variable::Parameter(name.to_owned()),
        factor,
        unit: dimension.map(|dimension| Units::SOLAR.of(dimension)),
    });
    columns
        .roles
        .iter()
        .filter_map(of_role)
        .chain(columns.parameters.iter().map(of_parameter))
        .chain(of_outgassing)
        .collect()
}

impl Drawable {
    /// For its error under this `heading`. With no label, that is in the unit of the column itself, or for a star's place in mas.
    fn factor_of(&self, heading: &Heading, own: &Heading) -> Result<f64> {
        if heading.label.is_empty()
            && matches!(self.variable, Variable::OfOrbit(Role::Observed(Observable::Place(..))))
        {
            return Ok(Unit::MAS.to(Unit::DEGREE).apply(1.0));
        }
        if heading.label.is_empty() || heading.label == own.label {
            return Ok(self.factor);
        }
        let into = |unit: Unit| {
            Some(Unit::parse_as(heading.unit_text(), unit.dimension()).ok()?.to(unit).apply(1.0))
        };
        let factor =
            self.unit.and_then(into).or_else(|| Some(into(Unit::parse(own.unit_text())?)? * self.factor));
        factor.ok_or_else(|| {
            bad_input!("`{}` cannot be converted to the unit of `{}`", heading.shown(), own.shown())
        })
    }
}

impl ErrorColumns {
    /// `None` if no title speaks of an uncertainty.
    pub fn new(
        columns: &ColumnRoles,
        scales: &ColumnScales,
        clocks: &Clocks,
        outgassing: &OutgassingColumns,
        given: &ReadOptions,
    ) -> Option<Self> {
        let mut found = Self { drawables: drawables(columns, scales, clocks, outgassing), ..Self::default() };
        let mut unread: Vec<&str> = Vec::new();
        for (column, heading) in
            columns.headings.iter().enumerate().filter(|(_, heading)| heading.role.is_none())
        {
            let Some(title) = ErrorTitle::new(columns, &heading.title, &|name| given.moves_by(name)) else {
                continue;
            };
            match found.add(columns, column, title) {
                Ok(true) => {}
                Ok(false) => unread.push(&heading.text),
                Err(fault) => found.fault = Some(fault.to_string()),
            }
        }
        let mut parameters: Vec<String> = found
            .errors
            .iter()
            .filter_map(|error| match &error.variable {
                Variable::Parameter(name) => Some(name.clone()),
                Variable::OfOrbit(_) => None,
            })
            .collect();
        // So that the order of the columns changes no draw.
        sort(&mut parameters);
        found.parameters = parameters.into();
        let has_error = |variable: &Variable| {
            found.error_of(variable).is_some()
                || matches!(variable, Variable::OfOrbit(_)) && !found.covariances.is_empty()
        };
        if let Some((column, _)) = found.correlations.iter().find(|(_, pair)| !pair.iter().all(has_error)) {
            found.fault = Some(format!(
                "`{}` needs a column for the error of each of its two",
                columns.headings[*column].text
            ));
        }
        if !found.covariances.is_empty() {
            let is_of_orbit = |variable: &Variable| matches!(variable, Variable::OfOrbit(_));
            let errors =
                found.errors.iter().filter(|error| is_of_orbit(&error.variable)).map(|error| error.column);
            let pairs = found
                .correlations
                .iter()
                .filter(|(_, pair)| pair.iter().all(is_of_orbit))
                .map(|known| known.0);
            unread.extend(errors.chain(pairs).map(|column| columns.headings[column].text.as_str()));
        }
        let is_empty = found.errors.is_empty() && found.covariances.is_empty();
        if let Some(first) = unread.first() {
            let doubt = format!(
                "`{first}`{} looks like an uncertainty, but is not used; the clones take columns such as x_error and x_y_corr, \
                 for the variables that the orbit is made from and for parameters, or cov_0_0 to cov_5_5",
                if unread.len() > 1 { format!(" (and {} more)", unread.len() - 1) } else { String::new() }
            );
            if is_empty { _ = found.fault.get_or_insert(doubt) } else { found.doubt = Some(doubt.into()) }
        } else if !found.covariances.is_empty() && columns.state_dimensions.is_none() {
            let doubt = "cov_i_j are taken in the order a or q, e, i, om, w, and ma or tp, and in the units of those columns; \
                         programs differ in both, and errors and correlations by name leave no doubt";
            found.doubt = Some(doubt.into());
        }
        let is_exact =
            |one: &&Observable| found.error_of(&Variable::OfOrbit(Role::Observed(**one))).is_none();
        let exact: Vec<&str> = columns
            .observables
            .iter()
            .flat_map(|six| &six[2..])
            .filter(is_exact)
            .map(|one| one.name())
            .collect();
        if let Some(first) = exact.first() {
            let doubt = format!(
                "the clones take {} as exact, for want of a column such as `{first}_error`",
                exact.join(", ")
            );
            found.doubt = Some(found.doubt.map_or(doubt.clone(), |other| format!("{doubt}; {other}")).into());
        }
        (!is_empty || found.fault.is_some()).then_some(found)
    }

    /// Returns false if the `column` seems to bear on the orbit, and will not be used.
    fn add(&mut self, columns: &ColumnRoles, column: usize, title: ErrorTitle) -> Result<bool> {
        let drawable = |of: usize| self.drawables.iter().find(|drawable| drawable.column == of);
        let is_aside = |of: usize| {
            drawable(of).is_none() && (columns.headings[of].role.is_none() || columns.observables.is_some())
        };
        let heading = &columns.headings[column];
        let twice = |other: usize| {
            bad_input!("`{}` and `{}` mean the same; remove one", columns.headings[other].text, heading.text)
        };
        match title {
            ErrorTitle::Error(of) => {
                let Some(drawable) = drawable(of) else { return Ok(is_aside(of)) };
                let (variable, factor) =
                    (drawable.variable.clone(), drawable.factor_of(heading, &columns.headings[of])?);
                self.error_of(&variable).map_or(Ok(()), |other| Err(twice(other.column)))?;
                self.errors.push(ErrorColumn { column, variable, factor });
            }
            ErrorTitle::Correlation(one, other) => {
                let (Some(first), Some(second)) = (drawable(one), drawable(other)) else {
                    return Ok(is_aside(one) || is_aside(other));
                };
                let pair = [first.variable.clone(), second.variable.clone()];
                self.correlations.extend((pair[0] != pair[1]).then_some((column, pair)));
            }
            ErrorTitle::Covariance(one, other)
                if one.max(other) < 2 * columns.state_dimensions.unwrap_or(3)
                    && columns.observables.is_none() =>
            {
                require!(
                    heading.label.is_empty(),
                    "`{}` has a label; give it in the units of its two columns",
                    heading.shown()
                );
                // A planar state has no z between its position and its velocity.
                let dimensions = columns.state_dimensions.unwrap_or(3);
                self.covariances
                    .push((column, [one, other].map(|index| index / dimensions * 3 + index % dimensions)));
            }
            ErrorTitle::Covariance(..) | ErrorTitle::Unclear => return Ok(false),
        }
        Ok(true)
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        let pairs =
            self.correlations.iter().map(|known| known.0).chain(self.covariances.iter().map(|known| known.0));
        self.errors.iter().map(|error| error.column).chain(pairs)
    }

    /// For a star whose error is empty. Its place is too well known for that to matter.
    pub fn omission(&self, row: &OrbitRow) -> Option<Omission> {
        let is_empty = |&one: &Observable| {
            self.error_of(&Variable::OfOrbit(Role::Observed(one)))
                .is_some_and(|error| is_unobserved(row.record, error.column))
        };
        row.columns.observables?.into_iter().skip(2).find(is_empty).map(Omission::NoError)
    }

    fn error_of(&self, variable: &Variable) -> Option<&ErrorColumn> {
        self.errors.iter().find(|error| error.variable == *variable)
    }

    fn drawable(&self, variable: &Variable) -> Option<&Drawable> {
        self.drawables.iter().find(|drawable| drawable.variable == *variable)
    }

    /// Of the roles that one variable can have, the one that the row says most about.
    fn choose<T: Copy>(
        &self,
        row: &OrbitRow,
        choices: &[(Role, T)],
        is_parabolic: bool,
    ) -> Result<(Role, T)> {
        let is_filled = |column: usize| !row.record.cell(column).is_missing();
        let given = choices.iter().filter(|choice| self.drawable(&Variable::OfOrbit(choice.0)).is_some());
        if let [one, other, ..] = given.clone().collect::<Vec<_>>()[..]
            && !self.covariances.is_empty()
        {
            return Err(bad_input!(
                "its covariance may be of `{}` or of `{}`; remove the other column",
                one.0.name(),
                other.0.name()
            ));
        }
        let merit = |&(place, &(role, _)): &(usize, &(Role, T))| {
            let variable = Variable::OfOrbit(role);
            (
                self.drawable(&variable)
                    .is_some_and(|drawable| role == PASSAGE || is_filled(drawable.column)),
                self.correlations.iter().any(|(_, pair)| pair.contains(&variable)),
                self.error_of(&variable).is_some_and(|error| is_filled(error.column)),
                if is_parabolic { place } else { choices.len() - place },
            )
        };
        let best =
            *given.enumerate().max_by_key(merit).ok_or_else(|| bad_input!("its elements are incomplete"))?.1;
        let is_rival = |variable: &Variable| {
            choices.iter().any(|choice| choice.0 != best.0 && *variable == Variable::OfOrbit(choice.0))
        };
        if let Some((column, _)) = self.correlations.iter().find(|(_, pair)| pair.iter().any(is_rival)) {
            let title = &row.columns.headings[*column].text;
            return Err(bad_input!(
                "`{title}` cannot be used, since the clones are drawn in `{}`",
                best.0.name()
            ));
        }
        Ok(best)
    }

    /// The row's own variables, and their values.
    fn centre(&self, row: &OrbitRow, orbit: &Orbit) -> Result<([Role; VARIABLES], Centre)> {
        if let Some(stars) = row.stars {
            return Ok((
                stars.observables.map(Role::Observed),
                stars.centre(row.columns, row.record, orbit.time)?,
            ));
        }
        if row.columns.state_dimensions.is_some() {
            let roles = std::array::from_fn(|index| [Role::Position, Role::Velocity][index / 3](index % 3));
            return Ok((roles, Centre::of_state(orbit)));
        }
        let is_parabolic = is_near_parabola(row.required(Role::Eccentricity)?);
        let (size, anomaly) =
            (self.choose(row, &SIZES, is_parabolic)?, self.choose(row, &ANOMALIES, is_parabolic)?);
        let apse = if row.columns.has(Role::Longitude) {
            (Role::Longitude, Apse::Longitude)
        } else {
            (Role::Argument, Apse::Argument)
        };
        let roles = [size.0, Role::Eccentricity, Role::Inclination, Role::Node, apse.0, anomaly.0];
        let mut values = [0.0; VARIABLES];
        for (value, role) in values.iter_mut().zip(roles) {
            *value = match role {
                PASSAGE => {
                    let passage = row
                        .clocks
                        .read(TimeRole::Passage, row.record)?
                        .ok_or_else(|| bad_input!("`tp` is empty"))?;
                    row.clocks.timeline.between(orbit.time, passage)
                }
                _ => row.required(role)?,
            };
        }
        Ok((
            roles,
            Centre { form: Parametrisation::Conic(size.1, apse.1, anomaly.1), values, epoch: orbit.time },
        ))
    }

    /// In the run's unit. A parameter that has none was not fitted.
    fn error(&self, row: &OrbitRow, variable: &Variable) -> Result<f64> {
        let Some(&ErrorColumn { column, factor, .. }) = self.error_of(variable) else { return Ok(0.0) };
        let may_lack = matches!(
            variable,
            Variable::Parameter(_) | Variable::OfOrbit(Role::Observed(Observable::Place(..)))
        );
        if may_lack && row.record.cell(column).is_missing() {
            return Ok(0.0);
        }
        let (error, title) = (row.statistic(column)?, &row.columns.headings[column].text);
        require!(error >= 0.0, "`{title}` is negative");
        Ok(error * factor)
    }

    pub fn read(&self, row: &OrbitRow, orbit: &Orbit) -> Result<Uncertainty> {
        self.fault.iter().try_for_each(|fault| Err(bad_input!("{fault}")))?;
        let (roles, mut centre) = self.centre(row, orbit)?;
        // Some catalogues give a hyperbola's axis no sign.
        let is_unsigned = roles[0] == Role::Axis && centre.values[1] > 1.0 && centre.values[0] > 0.0;
        let sign = if is_unsigned { -1.0 } else { 1.0 };
        centre.values[0] *= sign;
        // The error of a star's longitude is an angle on the sky.
        let stretch = if row.stars.is_some() {
            centre.values[1].to_radians().cos().max(LEAST_COSINE).recip()
        } else {
            sign
        };

        let variables: Vec<Variable> = roles
            .map(Variable::OfOrbit)
            .into_iter()
            .chain(self.parameters.iter().cloned().map(Variable::Parameter))
            .collect();
        let in_matrix = |index: usize| {
            self.drawable(&variables[index]).filter(|_| index < VARIABLES && !self.covariances.is_empty())
        };
        let of_matrix = |one: usize, other: usize| {
            let (first, second) = in_matrix(one).zip(in_matrix(other))?;
            if one != other && self.covariances.iter().all(|(_, [row, column])| row == column) {
                return Some(Ok(0.0));
            }
            let titled = |pair: [usize; 2]| self.covariances.iter().find(|known| known.1 == pair);
            let cell = titled([one, other]).or(titled([other, one])).ok_or_else(|| {
                bad_input!(
                    "its covariance lacks the entry for `{}` and `{}`; they count from cov_0_0",
                    roles[one].name(),
                    roles[other].name()
                )
            });
            Some(
                cell.and_then(|known| row.cell_number(known.0))
                    .map(|entry| entry * first.factor * second.factor),
            )
        };
        let error = |index: usize| {
            of_matrix(index, index)
                .map_or_else(|| self.error(row, &variables[index]), |variance| variance.map(f64::sqrt))
        };
        let errors = (0..variables.len()).map(error).collect::<Result<Vec<f64>>>()?;
        let entry = |one: usize, other: usize| {
            let titled = |one: usize, other: usize| {
                self.correlations
                    .iter()
                    .find(|(_, pair)| pair[0] == variables[one] && pair[1] == variables[other])
            };
            let scale = errors[one] * errors[other];
            of_matrix(one, other).unwrap_or_else(|| match titled(one, other).or(titled(other, one)) {
                Some(known) if row.stars.is_some() && row.record.cell(known.0).is_missing() => Ok(0.0),
                Some(known) if scale != 0.0 => Ok(row.statistic(known.0)? * scale),
                _ => Ok(if one == other { scale } else { 0.0 }),
            })
        };
        let mut uncertainty =
            Uncertainty::of_covariance(centre, Arc::clone(&self.parameters), entry)?.scaled([stretch]);
        uncertainty.doubt.clone_from(&self.doubt);
        Ok(uncertainty.of(orbit))
    }
}
