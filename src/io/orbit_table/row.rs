//! The orbit in one row of a table.

use super::clocks::Clocks;
use super::columns::ColumnRoles;
use super::scales::ColumnScales;
use super::stars::StarColumns;
use crate::error::{Result, bad_input, require};
use crate::io::batch::{BatchRow, Cell};
use crate::io::table::titles::{Role, TimeRole};
use crate::problem::{Elements, Orbit};

/// Columns that say the same thing disagree if they differ by more than rounding can: this share of a, or these degrees.
const SIZES_APART: f64 = 0.02;
const ANOMALIES_APART: f64 = 2.0;

pub(super) struct OrbitRow<'a> {
    pub columns: &'a ColumnRoles,
    pub scales: &'a ColumnScales,
    pub clocks: &'a Clocks,
    pub stars: Option<&'a StarColumns>,
    pub record: BatchRow<'a>,
}

impl OrbitRow<'_> {
    /// As the table has it.
    pub fn cell_number(&self, column: usize) -> Result<f64> {
        self.record.number(column, &self.columns.headings[column].text)
    }

    /// An error or a correlation. Gaia's are floats of 32 bits, which text only comes near, so a star's are rounded to those. Every
    /// format then gives the same clones.
    pub fn statistic(&self, column: usize) -> Result<f64> {
        self.cell_number(column)
            .map(|number| if self.stars.is_some() { (number as f32).into() } else { number })
    }

    /// In the run's units.
    pub fn number(&self, column: usize) -> Result<f64> {
        Ok(self.scales.factors[column].apply(self.cell_number(column)?))
    }

    /// `None` if the column is missing or the cell empty.
    fn optional(&self, role: Role) -> Result<Option<f64>> {
        let column = self.columns.column(role).filter(|&column| !self.record.cell(column).is_missing());
        column.map(|column| self.number(column)).transpose()
    }

    pub fn required(&self, role: Role) -> Result<f64> {
        match self.columns.column(role).filter(|&column| self.record.cell(column) != Cell::Missing) {
            Some(column) => self.number(column),
            None => Err(bad_input!("`{}` is empty", role.name())),
        }
    }

    fn mu(&self) -> Result<f64> {
        if self.columns.has(Role::Mu) { self.required(Role::Mu) } else { Ok(self.scales.mu) }
    }

    /// A warning, if it gives the size of its orbit or its place there twice, and differently.
    pub fn contradiction(&self) -> Option<String> {
        let conic = self.shape().ok().filter(|conic| !is_near_parabola(conic.eccentricity))?;
        let title = |role: Role| self.columns.column(role).map(|column| &self.columns.headings[column].title);
        let disagreement = |used: &str, other: &str| {
            Some(format!(
                "its `{used}` and its `{other}` disagree, and `{used}` is used; if one means something else, rename it"
            ))
        };
        let slack = SIZES_APART * conic.semi_major_axis().abs();
        if self.optional(Role::Pericentre).ok()?.is_some_and(|q| (q - conic.pericentre).abs() > slack) {
            return disagreement(title(Role::Axis)?, title(Role::Pericentre)?);
        }
        let time = |moment: TimeRole| self.clocks.read(moment, self.record).ok()?;
        let (mu, since_pericentre) =
            (self.mu().ok()?, self.clocks.timeline.between(time(TimeRole::Passage)?, time(TimeRole::Epoch)?));
        let [by_angle, by_time] = [self.placed(conic, mu).ok()??, Elements { since_pericentre, ..conic }]
            .map(|placed| placed.mean_anomaly(mu));
        let angle =
            [Role::TrueAnomaly, Role::MeanLongitude, Role::MeanAnomaly].into_iter().find_map(title)?;
        let apart = (by_angle - by_time + 180.0).rem_euclid(360.0) - 180.0;
        disagreement(angle, "tp").filter(|_| apart.abs() > ANOMALIES_APART)
    }

    pub fn orbit(&self) -> Result<Orbit> {
        let mu = self.mu()?;
        let epoch = self.clocks.read(TimeRole::Epoch, self.record)?;
        let Some(dimensions) = self.columns.state_dimensions else { return self.conic(mu, epoch) };
        require!(epoch.is_some() || self.clocks.is_empty(), "the time is empty");
        if let Some(stars) = self.stars {
            return stars.centre(self.columns, self.record, epoch.unwrap_or(0.0))?.orbit(mu);
        }
        let mut orbit = Orbit::new([0.0; 3], [0.0; 3]).with_mu(mu).with_time(epoch.unwrap_or(0.0));
        for axis in 0..dimensions {
            (orbit.position[axis], orbit.velocity[axis]) =
                (self.required(Role::Position(axis))?, self.required(Role::Velocity(axis))?);
        }
        Ok(orbit)
    }

    /// ω = ϖ − Ω, or M = λ − ϖ: a longitude, less the angles `before` its last.
    fn within_plane(&self, longitude: Role, inclination: f64, before: f64) -> Result<f64> {
        require!(
            inclination <= 90.0,
            "programs differ on what `{}` means for a retrograde orbit; give `w` and `ma` instead",
            longitude.name()
        );
        Ok(self.required(longitude)? - before)
    }

    /// With the body at its pericentre.
    fn shape(&self) -> Result<Elements> {
        let e = self.required(Role::Eccentricity)?;
        let pericentre = match (self.optional(Role::Axis)?, self.optional(Role::Pericentre)?) {
            (Some(axis), q) if q.is_none() || !is_near_parabola(e) => {
                require!(
                    e != 1.0 && (e > 1.0 || axis > 0.0),
                    "a = {axis} and e = {e} do not make an orbit; a parabola needs q"
                );
                (axis * (1.0 - e)).abs()
            }
            (_, q) => q.ok_or_else(|| bad_input!("both `a` and `q` are empty"))?,
        };
        let (inclination, node) = (self.required(Role::Inclination)?, self.required(Role::Node)?);
        let argument = match self.columns.has(Role::Longitude) {
            true => self.within_plane(Role::Longitude, inclination, node)?,
            false => self.required(Role::Argument)?,
        };
        Ok(Elements::new(pericentre, e).oriented(inclination, node, argument))
    }

    /// With the body where an angle puts it, if one does.
    fn placed(&self, conic: Elements, mu: f64) -> Result<Option<Elements>> {
        if let Some(anomaly) = self.optional(Role::TrueAnomaly)? {
            return conic.at_true_anomaly(anomaly, mu).map(Some);
        }
        let anomaly = match self.columns.has(Role::MeanLongitude) {
            true => Some(self.within_plane(
                Role::MeanLongitude,
                conic.inclination,
                conic.node + conic.argument,
            )?),
            false => self.optional(Role::MeanAnomaly)?,
        };
        Ok(anomaly.filter(|_| conic.eccentricity != 1.0).map(|anomaly| conic.at_mean_anomaly(anomaly, mu)))
    }

    fn conic(&self, mu: f64, epoch: Option<f64>) -> Result<Orbit> {
        let conic = self.shape()?;
        let passage = self.clocks.read(TimeRole::Passage, self.record)?;
        let (elements, time) = match (self.placed(conic, mu)?, epoch, passage) {
            (Some(placed), Some(epoch), _) if passage.is_none() || !is_near_parabola(conic.eccentricity) => {
                (placed, epoch)
            }
            (_, Some(epoch), Some(passage)) => {
                (Elements { since_pericentre: self.clocks.timeline.between(passage, epoch), ..conic }, epoch)
            }
            (_, None, Some(passage)) => (conic, passage),
            (Some(placed), None, None) if self.clocks.is_empty() => (placed, 0.0),
            (Some(_), ..) => return Err(bad_input!("the epoch is empty")),
            (None, ..) => {
                return Err(bad_input!(
                    "the place on the orbit is missing: give `tp`, `f`, or `ma` unless it is a parabola"
                ));
            }
        };
        Ok(elements.to_orbit(mu)?.with_time(time))
    }
}

/// As e → 1, a = q/(1 − e) and the mean anomaly lose their digits, and q and tp keep them.
pub(super) fn is_near_parabola(eccentricity: f64) -> bool {
    (eccentricity - 1.0).abs() < 0.01
}
