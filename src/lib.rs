//! Batched high-order splitting integrators in complex arithmetic, on the GPU and the CPU.
//!
//! Describe an ensemble as an [`OrbitProblem`] or a [`ParabolicProblem`], and hand it to an
//! [`Integrator`].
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

mod method;

mod formula;

mod problem;

mod stepping;

mod backend;

mod driver;

mod io;

pub use backend::gpu::{Adapter, adapters};
pub use backend::reference::Flows;
pub use backend::{Backend, Monitor, Precision, Schedule};
pub use driver::{FieldOutcome, FlowOutcome, Integrator, OrbitOutcome, Run, RunInfo, Snapshots, Solution};
pub use error::{Error, Result};
pub use formula::Formula;
pub use io::{Catalogue, CatalogueReader};
pub use method::{Method, RowCoefficients};
/// Coefficients and the states inside a step are complex.
pub use num_complex::Complex64;
pub use problem::{Elements, Field, GM_EARTH, GM_SUN, Grid, Orbit, OrbitProblem, ParabolicProblem, Status};

/// What this package's own binary, benchmarks and Python module share. Not part of the API: it
/// may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::backend::cpu::{fma_rate, instruction_set};
    pub use crate::backend::gpu::choose_adapter;
    pub use crate::io::internal::*;

    pub fn coarse_limits(precision: crate::Precision) -> (f64, f64) {
        precision.coarse_limits()
    }

    /// Cancels the run after this long.
    pub fn limit_time<T: Send>(run: &mut crate::Run<T>, limit: std::time::Duration) {
        run.set_monitor(crate::Monitor::expiring(limit));
    }

    pub fn set_monitor<T: Send>(run: &mut crate::Run<T>, monitor: &crate::Monitor) {
        run.set_monitor(monitor.clone());
    }

    const REALS: &str = "x y z vx vy vz x_carry y_carry z_carry vx_carry vy_carry vz_carry elapsed elapsed_carry \
                         estimate ideal step span pause - - -";
    const COUNTS: [&str; 5] = ["steps", "rejected", "limit", "cleared", "activity"];

    pub fn save<T: Send>(run: &mut crate::Run<T>) -> Vec<u8> {
        let saved = run.save();
        let get = |name: &str, member: usize| saved.fields.get(name).map_or(0.0, |values| values[member]);
        let mut bytes = [saved.snapshots_taken as u64, saved.integrating.as_nanos() as u64]
            .map(u64::to_le_bytes)
            .concat();
        for member in 0..saved.fields["steps"].len() {
            bytes.extend(REALS.split(' ').flat_map(|name| get(name, member).to_le_bytes()));
            bytes.extend(COUNTS.iter().flat_map(|name| (get(name, member) as u32).to_le_bytes()));
        }
        bytes.extend(saved.fields.get("u").into_iter().flatten().flat_map(|value| value.to_le_bytes()));
        bytes
    }

    pub fn restore<T: Send>(run: &mut crate::Run<T>, mut bytes: &[u8]) -> crate::Result<()> {
        let members = run.save().fields["steps"].len();
        let mut word = |size: usize| {
            bytes
                .split_off(..size)
                .map(|word| word.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
        };
        let (snapshots_taken, nanoseconds) = (word(8).unwrap_or(0) as usize, word(8).unwrap_or(0));
        let integrating = std::time::Duration::from_nanos(nanoseconds);
        let mut saved = crate::driver::SavedRun { snapshots_taken, integrating, ..Default::default() };
        for _ in 0..members {
            REALS.split(' ').for_each(|name| {
                saved.fields.entry(name.into()).or_default().extend(word(8).map(f64::from_bits))
            });
            COUNTS.iter().for_each(|&name| {
                saved.fields.entry(name.into()).or_default().extend(word(4).map(|count| count as f64))
            });
        }
        saved.fields.insert("u".into(), std::iter::from_fn(|| word(8).map(f64::from_bits)).collect());
        run.restore(&saved)
    }
}

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
