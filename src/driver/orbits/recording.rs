//! A run whose snapshots are all kept, in memory and in checkpoints.

use super::stored::{load_all, store_all};
use crate::backend::Monitor;
use crate::driver::prepared::SavedFields;
use crate::driver::{Advance, OrbitOutcome, Run, SavedRun};
use crate::error::{Result, bad_input};

const OUTCOMES: &str = "outcomes";

pub(crate) struct Recording {
    pub run: Run<OrbitOutcome>,
    /// Those so far. The last of all is its end.
    pub snapshots: Vec<Vec<OrbitOutcome>>,
    pub members: usize,
}

impl Recording {
    pub fn new(run: Run<OrbitOutcome>, members: usize) -> Self {
        Self { run, snapshots: Vec::new(), members }
    }

    /// Returns false if the monitor stops it before its end, which loses no work.
    pub fn complete(&mut self, monitor: Monitor) -> Result<bool> {
        self.run.set_monitor(monitor);
        while !self.run.is_over() {
            let Advance::Snapshots(snapshots) = self.run.advance()? else { return Ok(false) };
            self.snapshots.extend(snapshots);
        }
        Ok(true)
    }

    /// Under names that start with the `prefix`.
    pub fn save(&mut self, prefix: &str, fields: &mut SavedFields) -> Result<()> {
        let outcomes = (OUTCOMES.to_owned(), store_all(self.snapshots.iter().flatten()));
        let own = self.run.save()?.fields.into_iter().chain([outcomes]);
        fields.extend(own.map(|(name, numbers)| (format!("{prefix}{name}"), numbers)));
        Ok(())
    }

    pub fn restore(&mut self, prefix: &str, fields: &SavedFields) -> Result<()> {
        let own = |(name, numbers): (&String, &Vec<f64>)| {
            Some((name.strip_prefix(prefix)?.to_owned(), numbers.clone()))
        };
        let fields: SavedFields = fields.iter().filter_map(own).collect();
        let outcomes: Vec<OrbitOutcome> = fields
            .get(OUTCOMES)
            .and_then(|numbers| load_all(numbers, self.members))
            .filter(|all| all.len().is_multiple_of(self.members))
            .ok_or_else(|| bad_input!("the saved snapshots do not match their problem"))?;
        self.snapshots = outcomes.chunks(self.members.max(1)).map(Vec::from).collect();
        self.run.restore(&SavedRun { snapshots_taken: self.snapshots.len(), fields, ..SavedRun::default() })
    }
}
