//! Turns a problem and the user's choices into a run on one of the back ends.

mod automatic;
mod fields;
mod flows;
mod integrator;
mod machine;
mod memory;
mod orbits;
mod pacing;
mod plan;
mod prepared;
mod race;
mod run;
mod samples;
mod self_test;
mod snapshots;
mod solution;
mod target;
#[cfg(test)]
mod tests;

pub use integrator::Integrator;
pub(crate) use integrator::KeptMethod;
pub(crate) use memory::require_memory;
pub(crate) use race::Choice;
pub use run::Run;
pub(crate) use run::{Advance, SavedRun};
pub use snapshots::Snapshots;
pub use solution::{FieldOutcome, FlowOutcome, OrbitOutcome, RunInfo, Solution};
pub(crate) use target::Pool;
