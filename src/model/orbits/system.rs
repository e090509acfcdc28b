//! What is the same for all members of an orbit ensemble.

use std::sync::Arc;

use super::{Events, Force, Tangents};
use crate::method::OrbitScheme;
use crate::model::Layout;

#[derive(Clone, Debug)]
pub(crate) struct OrbitSystem {
    pub scheme: OrbitScheme,
    /// At least 2 under Kepler's force.
    pub dimensions: usize,
    pub force: Force,
    pub events: Arc<Events>,
    pub tangents: Tangents,
}

impl OrbitSystem {
    /// With no events but those of meeting its perturbers.
    pub fn new(scheme: OrbitScheme, dimensions: usize, force: Force) -> Self {
        let events = Events { perturbers: force.perturbers().cloned(), dimensions, ..Events::default() };
        Self { scheme, dimensions, force, events: Arc::new(events), tangents: Tangents::default() }
    }

    pub fn kepler(scheme: OrbitScheme, dimensions: usize) -> Self {
        Self::new(scheme, dimensions.max(2), Force::Kepler)
    }

    /// The orbit's position and velocity, and then each tangent's.
    pub fn layout(&self) -> Layout {
        let of_tapes = self.force.slots().max(self.events.tape.slots);
        Layout {
            width: 2 * self.dimensions * (1 + self.tangents.count),
            notes: self.note_count() + self.events.log_capacity * self.events.entry_width(),
            coefficients: self.tangents.megno.map_or(of_tapes, |slot| slot + 1).max(1),
        }
    }

    /// Without the log of events.
    pub fn note_count(&self) -> usize {
        self.tangents.note_count() + self.events.note_count()
    }
}
