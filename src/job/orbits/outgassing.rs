//! What a job says of its members' outgassing.

use std::sync::Once;

use crate::job::report::{Concern, Listener};
use crate::problem::{Effect, Law, OUTGASSING, OrbitProblem, Planets};

/// Only a job among the planets has one.
pub(super) struct Outgassing {
    listener: Listener,
    /// Whether the output is a table that could start another run, and the input's own accelerations are not in it.
    loses_accelerations: bool,
    /// The members that outgas under the law of ice, under r⁻², and under constants of their own.
    counts: [usize; 3],
    delay_warning: Once,
    loss_warning: Once,
}

impl Outgassing {
    /// `None` if there is none. `is_option` tells the parameters that were given as options.
    pub fn new(
        planets: Option<&Planets>,
        is_option: impl Fn(&str) -> bool,
        loses_accelerations: bool,
        listener: &Listener,
    ) -> Option<Self> {
        if !planets?.has(Effect::Outgassing) {
            for name in OUTGASSING.into_iter().filter(|name| is_option(name)) {
                listener.warn(Concern::Option, format!("`{name}` means nothing with --without outgassing"));
            }
            return None;
        }
        let (delay_warning, loss_warning) = (Once::new(), Once::new());
        Some(Self {
            listener: listener.clone(),
            loses_accelerations,
            counts: [0; 3],
            delay_warning,
            loss_warning,
        })
    }

    /// Takes note of a tile's members.
    pub fn count(&mut self, problem: &OrbitProblem) {
        let value = |place: usize, member: usize| {
            problem.outgassing(OUTGASSING[place], Some(member)).unwrap_or(Law::ASTEROID.0[place])
        };
        let outgasses = |&member: &usize| (0..Law::CONSTANTS.start).any(|place| value(place, member) != 0.0);
        for member in (0..problem.members.len()).filter(outgasses) {
            let obeys = |law: &Law| {
                Law::CONSTANTS.into_iter().all(|place| (value(place, member) - law.0[place]).abs() < 1e-9)
            };
            self.counts[[Law::COMET, Law::ASTEROID].iter().position(obeys).unwrap_or(2)] += 1;
            if value(Law::CONSTANTS.end, member) != 0.0 {
                let warning = "some rows delay their outgassing by `DT`, which is not modelled; such a comet can be 1e5 km off in ten years";
                self.delay_warning.call_once(|| self.listener.warn(Concern::Input, warning));
            }
            if self.loses_accelerations {
                let warning = "the output has no columns A1, A2 and A3, so a run that starts from it has no outgassing; start from the input again";
                self.loss_warning.call_once(|| self.listener.warn(Concern::Input, warning));
            }
        }
    }

    pub fn describe(&self) -> Option<String> {
        let laws = ["a comet's law, of water ice", "an asteroid's law, r^-2", "constants of their own"];
        let counted = self.counts.iter().zip(laws).filter(|(count, _)| **count > 0);
        let counted: Vec<String> =
            counted.map(|(count, law)| format!("{count} member(s) under {law}")).collect();
        (!counted.is_empty()).then(|| format!("outgassing: {}", counted.join("; ")))
    }
}
