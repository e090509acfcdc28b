//! Turns a problem and the user's choices into a run on one of the back ends.

mod automatic;
mod checks;
mod choice;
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
mod self_test;
mod snapshots;
mod solution;
mod target;
#[cfg(test)]
mod tests;
mod timings;
mod workload;

pub(crate) use automatic::TOLERANCE_AMONG_PLANETS;
pub use checks::Check;
pub(crate) use choice::Choice;
pub use integrator::Integrator;
pub(crate) use integrator::KeptMethod;
pub(crate) use memory::{available_memory, require_memory};
pub(crate) use orbits::Recording;
pub use run::Run;
pub(crate) use run::{Advance, SavedRun};
pub use snapshots::Snapshots;
pub use solution::{FieldOutcome, FlowOutcome, OrbitOutcome, RunInfo, Solution};
pub(crate) use target::Pool;
pub use workload::{Timing, Workload};
