//! What may happen to a member on its way.

use super::Status;
use crate::formula::Formula;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Direction {
    Rising,
    Falling,
}

impl Direction {
    /// The sign of the formula once the event has happened.
    pub fn sign(self) -> f64 {
        match self {
            Self::Rising => 1.0,
            Self::Falling => -1.0,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Action {
    /// Ends the member's run there, or at its start if that is already beyond.
    Stop(Status),
}

/// A formula of the state and of time passes through zero.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub formula: Formula,
    /// A length that the formula names. Each member takes it in its own units.
    pub length: (&'static str, f64),
    pub direction: Direction,
    pub action: Action,
}

impl Event {
    /// Stops a member on a sphere around the centre.
    pub fn radius(radius: f64, direction: Direction, status: Status) -> Self {
        let formula = Formula::parse(&format!("r^2 - {status}^2")).expect("a status is a valid name");
        Self { formula, length: (status.as_str(), radius), direction, action: Action::Stop(status) }
    }
}
