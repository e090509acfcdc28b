//! What a job says of its statistics beside their tables.

use serde::{Deserialize, Serialize};

use super::distribution::Percentiles;
use crate::job::cases::Cases;
use crate::job::report::{Concern, Warning};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Remarks {
    undefined: Cases,
    coarse: Cases,
    lost: Cases,
    unfinished: Cases,
}

impl Remarks {
    pub fn note_undefined(&mut self, name: &str, title: &str) {
        self.undefined.add(|| format!("`{title}` of `{name}`"));
    }

    pub fn note_lost(&mut self, name: &str, lost: u64, clones: u64) {
        self.lost.add(|| format!("`{name}`, with {lost} of {clones}"));
    }

    pub fn note_unfinished(&mut self, name: &str, body: &str, count: u64) {
        self.unfinished.add(|| format!("`{name}`, where {count} clone(s) are closing in on {body}"));
    }

    /// Takes note if they are coarse.
    pub fn checked(&mut self, percentiles: Percentiles, name: &str, title: &str) -> [f64; 3] {
        if percentiles.is_coarse {
            self.coarse.add(|| format!("`{title}` of `{name}`"));
        }
        percentiles.values
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let all = [
            (&self.undefined, "set(s) of percentiles leave out clones whose value is NaN", ""),
            (
                &self.coarse,
                "set(s) of percentiles may be off by over 1% of their range",
                "; most clones crowd into a small part of the range of all, so take fewer, or work from the members",
            ),
            (
                &self.lost,
                "row(s) have clones that failed or start inside a body",
                "; those count as misses in the probability and as impacts in its upper bound",
            ),
            (
                &self.unfinished,
                "row(s) end in the middle of an encounter",
                "; what comes after the end is in no probability and no distance, so run for longer",
            ),
        ];
        let seen = all.into_iter().filter(|(cases, ..)| cases.count > 0);
        seen.map(|(Cases { count, first }, what, advice)| {
            Warning::new(Concern::Statistics, format!("{count} {what}, first {first}{advice}"))
        })
        .collect()
    }
}
