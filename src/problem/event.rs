//! What may happen to a member on its way, and what is measured along it.

use crate::choice::named_choice;
use crate::formula::{Formula, MEMBER_UNITS};
use crate::model::Status;
use crate::model::orbits::{Action, Direction};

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

    pub fn is_built_in(&self) -> bool {
        !self.action.may_be_rough()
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
        Self::built_in(text, Action::Peak)
    }
}

/// What is asked of orbits beside their states.
#[derive(Clone, Debug, Default)]
pub(crate) struct Observers {
    pub stops: Vec<Formula>,
    pub section: Option<(Formula, Direction)>,
    /// In the order asked for, each once.
    pub measures: Vec<Measure>,
    pub jacobian: bool,
}

impl Observers {
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.stops.iter().chain(self.section.iter().map(|(formula, _)| formula))
    }

    pub fn has_megno(&self) -> bool {
        self.measures.contains(&Measure::Megno)
    }
}
