//! Members' own times that lie before their starts.
//!
//! A run goes one way, so a second one goes back through those. It meets them in the reverse of the order in which they
//! are given, so its outcomes and findings wait in memory, and in checkpoints.

use super::stored::{Stored, load_all, store_all};
use crate::backend::Watch;
use crate::driver::prepared::{Findings, Moment, SavedFields};
use crate::driver::{Advance, OrbitOutcome, Run, SavedRun};
use crate::error::{Error, Result, bad_input};

/// Starts the names of its fields in a checkpoint: those of its run, and then these.
const PREFIX: &str = "earlier_";
const OUTCOMES: &str = "outcomes";
const CROSSINGS: &str = "crossings";
const APPROACHES: &str = "approaches_placed";
/// In their stead, earlier checkpoints have five numbers for each.
const BARE_APPROACHES: &str = "approaches_met";

pub(super) struct Earlier {
    run: Run<OrbitOutcome>,
    /// Its snapshots so far. The last of all is its end.
    snapshots: Vec<Vec<OrbitOutcome>>,
    /// Until it is over.
    found: Findings,
    /// How many of each member's times lie before its start, and how many it has in all.
    counts: Vec<(usize, usize)>,
}

impl Earlier {
    pub fn new(run: Run<OrbitOutcome>, counts: Vec<(usize, usize)>) -> Self {
        Self { run, snapshots: Vec::new(), found: Findings::default(), counts }
    }

    pub fn is_ready(&self) -> bool {
        self.run.is_over()
    }

    pub fn stages(&self) -> u64 {
        self.run.info().stages
    }

    pub fn save(&mut self, fields: &mut SavedFields) -> Result<()> {
        let results = [
            (OUTCOMES, store_all(self.snapshots.iter().flatten())),
            (CROSSINGS, store_all(&self.found.crossings)),
            (APPROACHES, store_all(&self.found.approaches)),
        ];
        let own = self
            .run
            .save()?
            .fields
            .into_iter()
            .chain(results.map(|(name, numbers)| (name.to_owned(), numbers)));
        fields.extend(own.map(|(name, numbers)| (format!("{PREFIX}{name}"), numbers)));
        Ok(())
    }

    pub fn restore(&mut self, fields: &SavedFields) -> Result<()> {
        let own = |(name, numbers): (&String, &Vec<f64>)| {
            Some((name.strip_prefix(PREFIX)?.to_owned(), numbers.clone()))
        };
        let (fields, members): (SavedFields, _) =
            (fields.iter().filter_map(own).collect(), self.counts.len());
        let load = || {
            let outcomes =
                load_all(fields.get(OUTCOMES)?, members).filter(|all| all.len().is_multiple_of(members))?;
            let crossings = load_all(fields.get(CROSSINGS)?, members)?;
            let approaches = match fields.get(BARE_APPROACHES) {
                Some(bare) => bare.chunks(5).map(|numbers| Stored::load(numbers, members)).collect(),
                None => load_all(fields.get(APPROACHES)?, members),
            }?;
            Some((
                outcomes.chunks(members).map(Vec::from).collect(),
                Findings { crossings, approaches, is_streamed: false },
            ))
        };
        (self.snapshots, self.found) =
            load().ok_or_else(|| bad_input!("the saved way back does not match its problem"))?;
        self.run.restore(&SavedRun { snapshots_taken: self.snapshots.len(), fields, ..SavedRun::default() })
    }

    /// Fills in the forward run's `outcomes`, and puts its own findings before that one's. A cancelled call loses no work.
    pub fn review(
        &mut self,
        outcomes: &mut [OrbitOutcome],
        moment: Moment,
        findings: &mut Findings,
        watch: &Watch,
    ) -> Result<()> {
        self.run.set_monitor(watch.aside());
        while !self.run.is_over() {
            let advance = self.run.advance()?;
            self.found.crossings.append(&mut self.run.take_crossings());
            self.found.approaches.append(&mut self.run.take_approaches());
            let Advance::Snapshots(snapshots) = advance else { return Err(Error::Cancelled) };
            self.snapshots.extend(snapshots);
        }
        findings.crossings.splice(..0, std::mem::take(&mut self.found.crossings).into_iter().rev());
        findings.approaches.splice(..0, std::mem::take(&mut self.found.approaches).into_iter().rev());
        for (member, (outcome, &(before, all))) in outcomes.iter_mut().zip(&self.counts).enumerate() {
            let at = |index: usize| self.snapshots[index][member];
            if moment.index < before {
                *outcome = at(before - 1 - moment.index);
            } else if moment.is_end() && before > 0 {
                let ends = [at(self.snapshots.len() - 1), *outcome];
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
