//! Members' own times that lie before their starts.
//!
//! A run goes one way, so a second one goes back through those. It meets them in the reverse of the order in which they
//! are given, so its outcomes and findings wait in memory, and in checkpoints.

use super::recording::Recording;
use super::stored::{Stored, load_all, store_all};
use crate::backend::Watch;
use crate::driver::prepared::{Findings, Moment, SavedFields};
use crate::driver::{OrbitOutcome, Run};
use crate::error::{Error, Result, bad_input};

/// The names of its fields in a checkpoint start with the first.
const PREFIX: &str = "earlier_";
const CROSSINGS: &str = "earlier_crossings";
const APPROACHES: &str = "earlier_approaches_placed";
/// In their stead, earlier checkpoints have five numbers for each.
const BARE_APPROACHES: &str = "earlier_approaches_met";

pub(super) struct Earlier {
    way_back: Recording,
    /// Until it is over.
    found: Findings,
    /// How many of each member's times lie before its start, and how many it has in all.
    counts: Vec<(usize, usize)>,
}

impl Earlier {
    pub fn new(run: Run<OrbitOutcome>, counts: Vec<(usize, usize)>) -> Self {
        Self { way_back: Recording::new(run, counts.len()), found: Findings::default(), counts }
    }

    pub fn is_ready(&self) -> bool {
        self.way_back.run.is_over()
    }

    pub fn stages(&self) -> u64 {
        self.way_back.run.info().stages
    }

    pub fn save(&mut self, fields: &mut SavedFields) -> Result<()> {
        fields.insert(CROSSINGS.to_owned(), store_all(&self.found.crossings));
        fields.insert(APPROACHES.to_owned(), store_all(&self.found.approaches));
        self.way_back.save(PREFIX, fields)
    }

    pub fn restore(&mut self, fields: &SavedFields) -> Result<()> {
        let members = self.counts.len();
        let load = || {
            let crossings = load_all(fields.get(CROSSINGS)?, members)?;
            let approaches = match fields.get(BARE_APPROACHES) {
                Some(bare) => bare.chunks(5).map(|numbers| Stored::load(numbers, members)).collect(),
                None => load_all(fields.get(APPROACHES)?, members),
            }?;
            Some(Findings { crossings, approaches, is_streamed: false })
        };
        self.found = load().ok_or_else(|| bad_input!("the saved way back does not match its problem"))?;
        self.way_back.restore(PREFIX, fields)
    }

    /// Fills in the forward run's `outcomes`, and puts its own findings before that one's. A cancelled call loses no work.
    pub fn review(
        &mut self,
        outcomes: &mut [OrbitOutcome],
        moment: Moment,
        findings: &mut Findings,
        watch: &Watch,
    ) -> Result<()> {
        let is_complete = self.way_back.complete(watch.aside())?;
        let Recording { run, snapshots, .. } = &mut self.way_back;
        self.found.crossings.append(&mut run.take_crossings());
        self.found.approaches.append(&mut run.take_approaches());
        if !is_complete {
            return Err(Error::Cancelled);
        }
        findings.crossings.splice(..0, std::mem::take(&mut self.found.crossings).into_iter().rev());
        findings.approaches.splice(..0, std::mem::take(&mut self.found.approaches).into_iter().rev());
        for (member, (outcome, &(before, all))) in outcomes.iter_mut().zip(&self.counts).enumerate() {
            let at = |index: usize| snapshots[index][member];
            if moment.index < before {
                *outcome = at(before - 1 - moment.index);
            } else if moment.is_end() && before > 0 {
                let ends = [at(snapshots.len() - 1), *outcome];
                let latest = if before == all { at(0) } else { *outcome };
                *outcome = summed_up(if ends[0].status.is_failure() { ends[0] } else { latest }, ends);
            }
        }
        Ok(())
    }
}

/// `shown`, with the work, the errors and the caveats of both ways.
fn summed_up(shown: OrbitOutcome, [back, on]: [OrbitOutcome; 2]) -> OrbitOutcome {
    OrbitOutcome {
        steps: back.steps + on.steps,
        rejected: back.rejected + on.rejected,
        energy_error: back.energy_error.max(on.energy_error),
        error_estimate: back.error_estimate.max(on.error_estimate),
        caveats: back.caveats.iter().fold(on.caveats, |all, caveat| all.with(caveat, true)),
        ..shown
    }
}
