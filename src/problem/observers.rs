//! What is asked of orbits beside their states: events, measures and Jacobians.

use super::{Action, Direction, Event, Measure, OrbitProblem};
use crate::formula::Formula;

#[derive(Clone, Debug, Default)]
pub(crate) struct Observers {
    pub stops: Vec<Formula>,
    pub section: Option<(Formula, Direction)>,
    /// In the order asked for, each once.
    pub measures: Vec<Measure>,
    pub jacobian: bool,
}

impl Observers {
    pub fn is_empty(&self) -> bool {
        self.formulas().next().is_none() && self.measures.is_empty() && !self.jacobian
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.stops.iter().chain(self.section.iter().map(|(formula, _)| formula))
    }

    pub fn has_megno(&self) -> bool {
        self.measures.contains(&Measure::Megno)
    }
}

impl OrbitProblem {
    /// Stops a member where this formula of x, y, z, vx, vy, vz, r, t and the parameters changes sign. A start
    /// on zero is no change. Each call adds another.
    pub fn stop_at(mut self, formula: Formula) -> Self {
        self.observers.stops.push(formula);
        self
    }

    /// Lists each member's state wherever such a formula changes sign in this direction, in
    /// [`Solution::crossings`](crate::Solution::crossings).
    pub fn section(mut self, formula: Formula, direction: Direction) -> Self {
        self.observers.section = Some((formula, direction));
        self
    }

    /// Asks for this as well, which [`OrbitOutcome::measure`](crate::OrbitOutcome::measure) then gives.
    pub fn measure(mut self, measure: Measure) -> Self {
        if !self.observers.measures.contains(&measure) {
            self.observers.measures.push(measure);
        }
        self
    }

    /// Asks for [`Solution::jacobians`](crate::Solution::jacobians).
    pub fn jacobian(mut self) -> Self {
        self.observers.jacobian = true;
        self
    }

    /// Among the planets, the radii are the Sun's, which moves, and are found like its surface.
    pub(crate) fn events(&self) -> Vec<Event> {
        if self.planets.is_some() {
            return Vec::new();
        }
        let Observers { stops, section, measures, .. } = &self.observers;
        let radii = self
            .inner_radius
            .map(Event::inner_radius)
            .into_iter()
            .chain(self.outer_radius.map(Event::outer_radius));
        let stops = stops.iter().map(|formula| (formula, Action::Stop));
        let section = section.iter().map(|(formula, direction)| (formula, Action::List(*direction)));
        let given = stops.chain(section).map(|(formula, action)| Event { formula: formula.clone(), action });
        let is_needed =
            |extreme: &Measure| measures.iter().any(|measure| measure.extremes().contains(extreme));
        let extremes = &[Measure::Pericentre, Measure::Apocentre, Measure::Zmax][..self.dimensions.max(2)];
        radii.chain(given).chain(extremes.iter().copied().filter(is_needed).map(Event::extreme)).collect()
    }
}
