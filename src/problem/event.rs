//! What may happen to a member on its way, and what is measured along it.

use super::Status;
use crate::choice::named_choice;
use crate::formula::{Formula, MEMBER_UNITS};

named_choice! {
    /// The crossings of a section that are listed, by how its formula changes as time increases.
    Direction, "direction" {
        /// From negative to positive.
        #[default]
        Up = "up",
        /// From positive to negative.
        Down = "down",
        /// Either way.
        Both = "both",
    }
}

named_choice! {
    /// A number that sums up a member's run, both ends included.
    Measure, "measure" {
        /// The least distance from the centre.
        #[default]
        Pericentre = "pericentre",
        /// The greatest distance from the centre.
        Apocentre = "apocentre",
        /// The greatest |z|.
        Zmax = "zmax",
        /// (apocentre − pericentre)/(apocentre + pericentre)
        Eccentricity = "eccentricity",
        /// The mean exponential growth factor of nearby orbits, ⟨Y⟩. It tends to 2 on a regular orbit, or to 0
        /// if its neighbours have the same period, and grows as λt/2 on a chaotic one.
        Megno = "megno",
    }
}

impl Measure {
    /// The extremes that it is made of.
    pub(crate) fn extremes(self) -> &'static [Self] {
        match self {
            Self::Pericentre => &[Self::Pericentre],
            Self::Apocentre => &[Self::Apocentre],
            Self::Zmax => &[Self::Zmax],
            Self::Eccentricity => &[Self::Pericentre, Self::Apocentre],
            Self::Megno => &[],
        }
    }
}

/// A member on its section.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Crossing {
    /// Its position among the members.
    pub member: usize,
    /// Its state and time there.
    pub orbit: super::Orbit,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// Ends the member's run where the formula turns negative, or at its start if it already is.
    Confine(Status),
    /// Ends it where the formula changes sign.
    Stop,
    /// Lists its state where the formula changes sign.
    List(Direction),
    /// Keeps the formula's greatest value, which is plus or minus the square of this extreme.
    Peak(Measure),
    /// Only ends a piece of the step where the formula changes sign, since another may have a feature there.
    Landmark,
}

impl Action {
    /// How it ends a run, if it does.
    pub fn status(self) -> Option<Status> {
        match self {
            Self::Confine(status) => Some(status),
            Self::Stop => Some(Status::Stopped),
            Self::List(_) | Self::Peak(_) | Self::Landmark => None,
        }
    }
}

/// A formula of the state and of time, and what is done about it.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub formula: Formula,
    pub action: Action,
}

impl Event {
    /// In the member's own unit of length, in which squares stay within the range of f32.
    fn built_in(text: &str, action: Action) -> Self {
        let formula = Formula::parse(&text.replace('L', MEMBER_UNITS[0])).expect("it is well formed");
        Self { formula, action }
    }

    pub fn inner_radius(radius: f64) -> Self {
        Self::built_in(&format!("(r/L)^2 - ({radius:e}/L)^2"), Action::Confine(Status::InnerRadius))
    }

    pub fn outer_radius(radius: f64) -> Self {
        Self::built_in(&format!("1 - (r/{radius:e})^2"), Action::Confine(Status::OuterRadius))
    }

    pub fn extreme(measure: Measure) -> Self {
        let text = match measure {
            Measure::Pericentre => "-(r/L)^2",
            Measure::Zmax => "(z/L)^2",
            _ => "(r/L)^2",
        };
        Self::built_in(text, Action::Peak(measure))
    }
}
