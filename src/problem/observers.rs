//! How a problem asks for events, measures and Jacobians.

use super::event::Observers;
use super::{Event, Measure, OrbitProblem};
use crate::formula::Formula;
use crate::model::orbits::{Action, Direction};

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

    /// MEGNO's, and then one for each column of a Jacobian.
    pub(crate) fn tangent_count(&self) -> usize {
        usize::from(self.observers.has_megno())
            + if self.observers.jacobian { 2 * self.dimensions } else { 0 }
    }

    /// Those that its measures are made of.
    pub(crate) fn extremes(&self) -> Vec<Measure> {
        let is_needed = |extreme: &Measure| {
            self.observers.measures.iter().any(|measure| measure.extremes().contains(extreme))
        };
        [Measure::Pericentre, Measure::Apocentre, Measure::Zmax]
            .into_iter()
            .take(self.dimensions.max(2))
            .filter(is_needed)
            .collect()
    }

    /// The peaks among them are those of the [`extremes`](Self::extremes), in order. Among the planets, the inner
    /// radius is found like the Sun's surface.
    pub(crate) fn events(&self) -> Vec<Event> {
        let Observers { stops, section, .. } = &self.observers;
        let inner = self.inner_radius.filter(|_| self.planets.is_none()).map(Event::inner_radius);
        let radii = inner.into_iter().chain(self.outer_radius.map(Event::outer_radius));
        let stops = stops.iter().map(|formula| (formula, Action::Stop));
        let section = section.iter().map(|(formula, direction)| (formula, Action::List(*direction)));
        let given = stops.chain(section).map(|(formula, action)| Event { formula: formula.clone(), action });
        radii.chain(given).chain(self.extremes().into_iter().map(Event::extreme)).collect()
    }
}
