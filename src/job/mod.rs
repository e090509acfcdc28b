//! Whole jobs, from options to files: what the command line and Python both run.
//!
//! A [`Spec`] holds options under the command line's names. A [`Job`] runs it tile by tile, so that
//! memory does not grow with the input or the output, and keeps its checkpoint.
//!
//! ```
//! use symconj::job::{Job, Spec};
//!
//! let spec = Spec::orbits().set("potential", "-k/r")?.set("sweep", "k=1:2:5")?.set("duration", "2pi")?;
//! let report = Job::gathering(spec.set("tol", 1e-10)?, |warning| eprintln!("{warning}"))?.run()?;
//! assert_eq!((report.members, report.failed), (5, 0));
//! assert!((report.results.states[0] - 0.4).abs() < 1e-7);
//! # Ok::<(), symconj::Error>(())
//! ```

mod cases;
mod checkpoint;
mod destination;
mod encoding;
mod fields;
mod grouping;
mod handle;
mod inputs;
mod integrator;
mod legacy;
mod lock;
pub(crate) mod orbits;
mod output;
mod parameters;
mod paths;
mod recorder;
mod report;
mod runner;
mod sketch;
mod spec;
mod spill;
pub(crate) mod statistics;
mod stored;
mod subject;
mod table;
mod tally;
mod tile_run;
mod tiles;
mod value;
mod version_1;
mod writer;

pub use handle::Job;
pub use output::abandon;
pub(crate) use report::ColumnCells;
pub use report::{Concern, Report, ResultTable, Results, Warning};
pub use spec::Spec;
pub use value::Value;
