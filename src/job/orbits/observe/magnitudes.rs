//! What a job says of the members that it has no magnitude for.

use crate::job::cases::Cases;
use crate::job::report::{Concern, Listener};
use crate::problem::Brightness;

#[derive(Default)]
pub(super) struct MagnitudeNotes {
    missing: Cases,
    unsound: Cases,
    /// The parameter of the first of those.
    culprit: Option<&'static str>,
    are_any_known: bool,
}

impl MagnitudeNotes {
    pub fn add(&mut self, brightness: Brightness, name: impl FnOnce() -> String) {
        self.are_any_known |= !brightness.is_blank();
        match brightness.unsound() {
            Some(parameter) => {
                self.culprit.get_or_insert(parameter);
                self.unsound.add_member(name);
            }
            None if brightness.is_given() => {}
            None => self.missing.add_member(name),
        }
    }

    /// Once all members have been loaded. `has_limit` with `--brighter-than`.
    pub fn review(&self, listener: &Listener, has_limit: bool) {
        let kept = if has_limit { ", and --brighter-than keeps them" } else { "" };
        // A table of bare states has no magnitudes, which speaks for itself.
        if self.missing.count > 0 && (has_limit || self.are_any_known) {
            listener.warn(
                Concern::Input,
                format!("there is no H, or M1 and K1, for {}; their magnitude is NaN{kept}", self.missing),
            );
        }
        if let Some(parameter) = self.culprit {
            let warning = format!(
                "a value such as `{parameter}` is unreadable or out of range for {}; their magnitude is NaN{kept}",
                self.unsound
            );
            listener.warn(Concern::Input, warning);
        }
    }
}
