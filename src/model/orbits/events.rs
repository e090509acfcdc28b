//! What is watched for along an orbit, and where a member keeps track of it.

use std::sync::Arc;

use super::perturbers::Perturbers;
use crate::choice::named_choice;
use crate::formula::Tape;
use crate::model::Status;

/// The notes that all events share. The first three are lengths of time from the start of the step: how
/// much is covered, where the next probe ends, and how long a piece may be. Zero is none.
pub(crate) const SHARED_NOTES: [&str; 5] = ["covered", "goal", "reach", "probes", "listed"];
pub(crate) const COVERED: usize = 0;
pub(crate) const GOAL: usize = 1;
pub(crate) const LISTED: usize = 4;
/// Each event's notes: the tape's outputs where the covered part ends, and its mark. That is the side of
/// zero that its formula is on, which is 0 until it has left zero, or else its greatest value so far.
pub(crate) const EVENT_NOTES: [&str; 5] = ["value", "rate", "bend", "size", "mark"];
pub(crate) const OUTPUTS: usize = 4;
pub(crate) const MARK: usize = 4;
/// Among perturbers: the state where the covered part ends, and 1 once the member has come within one's `caution`.
/// Checkpoints fix the last name.
pub(crate) const ENCOUNTER_NOTES: [&str; 7] =
    ["covered_x", "covered_y", "covered_z", "covered_vx", "covered_vy", "covered_vz", "near_giant"];
pub(crate) const CAUTIONED: usize = 6;

/// An entry in the log starts with a time, in two parts, and its labels. The state follows.
pub(crate) const ENTRY_HEAD: usize = 3;
/// A label is a bit that says why the entry is there: this one, or a [`perturber_label`].
pub(crate) const SECTION_LABEL: u32 = 1;

pub(crate) fn perturber_label(body: usize) -> u32 {
    2 << body
}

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// Ends the member's run where the formula turns negative, or at its start if it already is.
    Confine(Status),
    /// Ends it where the formula changes sign.
    Stop,
    /// Lists its state where the formula changes sign.
    List(Direction),
    /// Keeps the formula's greatest value.
    Peak,
    /// Only ends a piece of the step where the formula changes sign, since another may have a feature there.
    Landmark,
}

impl Action {
    /// How it ends a run, if it does.
    pub fn status(self) -> Option<Status> {
        match self {
            Self::Confine(status) => Some(status),
            Self::Stop => Some(Status::Stopped),
            Self::List(_) | Self::Peak | Self::Landmark => None,
        }
    }

    /// That of its entries in the log; 0 if it makes none.
    pub fn label(self) -> u32 {
        if let Self::List(_) = self { SECTION_LABEL } else { 0 }
    }

    /// Whether its formula comes from a user. The built-in ones are no rougher than the orbit.
    pub fn may_be_rough(self) -> bool {
        matches!(self, Self::Stop | Self::List(_) | Self::Landmark)
    }

    /// Whether a crossing that goes up in time matters, and one that goes down.
    pub fn directions(self) -> [bool; 2] {
        [Direction::Down, Direction::Up].map(|other| self != Self::List(other))
    }
}

/// The events of an ensemble whose state starts with positions and then velocities.
#[derive(Debug, Default)]
pub(crate) struct Events {
    /// It has [`OUTPUTS`] for each action: a formula g, g′ and g″ along the orbit, and the size of g's terms. Its inputs are
    /// the state. Among perturbers they are the member's [`Kinematics`](super::paths::Kinematics), and then the centre's.
    pub tape: Tape,
    pub actions: Vec<Action>,
    /// Each brings two more events, with d the position from it: contact where d·d falls to its barrier's square,
    /// and a closest approach where d·d′ rises through zero.
    pub perturbers: Option<Arc<Perturbers>>,
    pub dimensions: usize,
    /// Where their notes start among a member's. Its log follows them.
    pub first_note: usize,
    /// The entries that a log holds before the host must empty it.
    pub log_capacity: usize,
}

impl Events {
    pub fn is_empty(&self) -> bool {
        self.actions.is_empty() && self.perturbers.is_none()
    }

    pub fn has_section(&self) -> bool {
        self.actions.iter().any(|action| action.label() != 0)
    }

    /// In order, and without the log.
    pub fn note_names(&self) -> impl Iterator<Item = String> {
        let shared = SHARED_NOTES.into_iter().filter(|_| !self.is_empty()).map(String::from);
        let own = (0..self.actions.len()).flat_map(|event| EVENT_NOTES.map(|name| format!("{name}{event}")));
        shared.chain(own).chain(self.perturbers.iter().flat_map(|_| ENCOUNTER_NOTES.map(String::from)))
    }

    /// Without the log.
    pub fn note_count(&self) -> usize {
        let of_encounters = if self.perturbers.is_some() { ENCOUNTER_NOTES.len() } else { 0 };
        if self.is_empty() { 0 } else { self.notes_of(self.actions.len()) - self.first_note + of_encounters }
    }

    pub fn entry_width(&self) -> usize {
        ENTRY_HEAD + 2 * self.dimensions
    }

    /// Where an event's notes start among a member's.
    pub fn notes_of(&self, event: usize) -> usize {
        self.first_note + SHARED_NOTES.len() + EVENT_NOTES.len() * event
    }

    /// Whether a member has come within a perturber's `caution`.
    pub fn is_cautioned(&self, notes: &[f64]) -> bool {
        self.perturbers.is_some() && notes[self.notes_of(self.actions.len()) + CAUTIONED] != 0.0
    }

    /// Empties a member's log.
    pub fn take_log<'a>(&self, notes: &'a mut [f64]) -> impl Iterator<Item = &'a [f64]> + use<'a> {
        let listed = std::mem::take(&mut notes[self.first_note + LISTED]) as usize;
        notes[self.first_note + self.note_count()..].chunks(self.entry_width()).take(listed)
    }
}
