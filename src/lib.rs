//! Batched high-order splitting integrators in complex arithmetic, on the GPU and the CPU.
//!
//! Describe an ensemble as an [`OrbitProblem`], a [`PdeProblem`] or a [`ParabolicProblem`], and hand it to an
//! [`Integrator`]. Or run a whole [`job`] from file to file, as the command line does.
//!
//! ```
//! use symconj::{Integrator, Method, Orbit, OrbitProblem, Status};
//!
//! let orbits = (0..100).map(|index| Orbit::at_pericentre(0.009 * f64::from(index)));
//! let problem = OrbitProblem::new(2, orbits).duration(20.0);
//! let solution = Integrator::new().method(Method::named("t3")?).tolerance(1e-13).orbits(&problem)?;
//!
//! for (start, end) in problem.members().iter().zip(&solution.members) {
//!     assert_eq!(end.status, Status::Ok);
//!     assert!(end.orbit.position_error(&start.exact_after(20.0)) < 1e-9);
//! }
//! # Ok::<(), symconj::Error>(())
//! ```

// Each module imports only from those above it.
mod error;

mod choice;

mod tasks;

mod buffers;

mod sorting;

mod simd;

mod method;

mod formula;

mod units;

mod model;

mod stepping;

mod backend;

mod problem;

mod driver;

mod io;

pub mod job;

pub use backend::gpu::{Adapter, adapters, choose_adapter};
pub use backend::reference::Flows;
pub use backend::{Backend, Monitor, Precision, Schedule};
pub use driver::{FieldOutcome, FlowOutcome, Integrator, OrbitOutcome, Run, RunInfo, Snapshots, Solution};
pub use error::{Error, Result};
pub use formula::{Formula, NamedPotential, potentials};
pub use io::{Batch, Catalogue, CatalogueReader, Cell, plot};
pub use method::{Method, RowCoefficients};
pub use model::Status;
pub use model::fields::{Grid, Walls};
pub use model::orbits::Direction;
/// Coefficients and the states inside a step are complex.
pub use num_complex::Complex64;
pub use problem::{
    Approach, BPlane, Caveat, Crossing, Effect, Elements, Field, Galactocentric, Measure, Orbit,
    OrbitProblem, ParabolicProblem, PdeProblem, Planets, SkyFrame, Star,
};
pub use simd::instruction_set;
pub use units::{Frame, GM_EARTH, GM_SUN, Origin, Units};

/// For this package's own command, benchmarks and Python module. Not part of the API: it may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::backend::cpu::fma_rate;
    pub use crate::backend::gpu::{advice_on_hidden_gpu, advice_on_no_adapter};
    pub use crate::driver::{Check, Timing, Workload};
    pub use crate::io::{goes_by_position, has_coordinates};
    pub use crate::job::orbits::{OrbitPlan, gravity};
    pub use crate::job::statistics::merge as merge_statistics;
    pub use crate::simd::instruction_set;

    /// Each row's, as the option `uncertainties` takes them. There are none if the file says nothing of them.
    pub fn uncertainties(catalogue: &crate::Catalogue) -> Vec<String> {
        catalogue.uncertainties.iter().map(|row| serde_json::json!(row).to_string()).collect()
    }

    /// The closest encounter's rank and its picture as JSON, and what a job with `first_clone` has gathered.
    pub fn b_plane_and_part(results: &crate::job::Results) -> (String, Option<&str>) {
        (serde_json::json!(results.b_plane).to_string(), results.part.as_deref())
    }

    /// A column of a table in memory.
    pub enum Cells {
        /// One for each row.
        Numbers(Vec<f64>),
        /// Some texts, and each row's place among them.
        Texts(Vec<String>, Vec<usize>),
    }

    /// With their titles, and without a copy.
    pub fn columns(table: crate::job::ResultTable) -> impl Iterator<Item = (String, Cells)> {
        table.0.into_iter().map(|(title, cells)| match cells {
            crate::job::ColumnCells::Numbers(numbers) => (title, Cells::Numbers(numbers)),
            crate::job::ColumnCells::Words(words) => (title, Cells::Texts(words.texts, words.places)),
        })
    }

    /// Those that all these GMs tell, as a job finds them.
    pub fn units_of_gravities(mus: &[f64]) -> Option<crate::Units> {
        crate::Units::of_gravities(mus.iter().copied())
    }

    /// The statuses of members that have failed.
    pub const FAILURES: &[crate::Status] = &crate::Status::FAILURES;
}

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
