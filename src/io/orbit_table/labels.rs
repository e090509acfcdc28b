//! The units that a table's columns declare.

use super::columns::ColumnRoles;
use crate::error::{Result, require};
use crate::io::table::titles::Role;
use crate::units::{Dimension, Unit, Units};

/// The unit of each column that has one.
pub(super) struct Labels<'a> {
    pub columns: &'a ColumnRoles,
    pub units: Vec<Option<Unit>>,
    /// Those whose label is not a unit of their kind.
    pub strange: Vec<usize>,
}

impl<'a> Labels<'a> {
    pub fn new(columns: &'a ColumnRoles, implied: Option<Units>) -> Result<Self> {
        let mut labels = Self { columns, units: vec![None; columns.headings.len()], strange: Vec::new() };
        for dimension in [Dimension::LENGTH, Dimension::SPEED, Dimension::GRAVITY, Dimension::ANGLE] {
            for column in labels.of_kind(dimension) {
                let heading = &columns.headings[column];
                match Unit::parse_as(heading.unit_text(), dimension) {
                    Ok(unit) => labels.units[column] = Some(unit),
                    Err(_) if heading.unit_text() == "SI" => {
                        labels.units[column] =
                            Some(Units::SI.of(dimension)).filter(|_| dimension != Dimension::ANGLE)
                    }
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
        let eccentricity = columns.column(Role::Eccentricity).map(|column| &columns.headings[column]);
        require!(
            eccentricity.is_none_or(|heading| !heading.label.contains('%')),
            "give the eccentricity as a plain number, not in %"
        );
        Ok(labels)
    }

    pub fn of_kind(&self, dimension: Dimension) -> Vec<usize> {
        self.columns
            .roles
            .iter()
            .filter(|known| known.0.dimension() == Some(dimension))
            .map(|known| known.1)
            .collect()
    }

    pub fn first(&self, dimension: Dimension) -> Option<Unit> {
        self.of_kind(dimension).into_iter().find_map(|column| self.units[column])
    }

    /// What stands on a position and on a velocity alike, such as `J2000`, is not the unit of both.
    pub fn is_remark(&self, column: usize) -> bool {
        let has_it = |role: Role| {
            self.columns.column(role).is_some_and(|other| {
                self.columns.headings[other].label == self.columns.headings[column].label
            })
        };
        has_it(Role::Position(0)) && has_it(Role::Velocity(0))
    }

    pub fn system(&self) -> Option<Units> {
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
