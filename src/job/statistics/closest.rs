//! The encounter that matters most among all rows: the likeliest impact, or else the nearest miss.

use serde::{Deserialize, Serialize};

use super::cloud::Cloud;
use super::risk::Risk;
use crate::job::report::View;
use crate::problem::planets::bodies::{BODIES, KM_PER_AU};
use crate::units::calendar_day;

#[derive(Serialize, Deserialize)]
pub(super) struct Closest {
    /// The probability, and minus the least distance. The greater comes first.
    pub rank: (f64, f64),
    body: usize,
    /// Who meets what, and when.
    title: String,
    /// In few words, and in full.
    outcome: String,
    details: String,
    cloud: Cloud,
}

/// To three digits.
pub(super) fn percent(share: f64) -> String {
    let decimals = if share > 0.0 { -share.log10().floor() } else { 0.0 };
    format!("{:.*}%", decimals.max(0.0) as usize, 100.0 * share)
}

impl Closest {
    /// Puts an encounter of the row of this `name` in the place of the `known` one, if it matters more.
    pub fn offer(known: &mut Option<Self>, name: &str, risk: &Risk, cloud: Cloud) {
        let (rank, body) = ((risk.probability(), -risk.nearest), risk.body);
        if known.as_ref().is_some_and(|known| known.rank >= rank) {
            return;
        }
        let title = format!("{name} and {}, {}", BODIES[body].in_words(), calendar_day(risk.time));
        let ([low, high], Risk { impacts, clones, .. }) = (risk.interval.map(percent), risk);
        let (outcome, details) = match impacts {
            0 => (
                format!("nearest {:.0} km from its centre", risk.nearest * KM_PER_AU),
                format!("none of {clones} hits, so the probability is below {high}"),
            ),
            _ => (format!("{impacts} of {clones} hit"), format!("{} ({low} to {high})", percent(rank.0))),
        };
        *known = Some(Self { rank, body, title, outcome, details, cloud });
    }

    pub fn describe(&self) -> String {
        format!("{}: {}; {}", self.title, self.outcome, self.details)
    }

    pub fn views(&self) -> [View; 2] {
        self.cloud.views(&BODIES[self.body], self.title.clone(), format!("Close by: {}", self.outcome))
    }
}
