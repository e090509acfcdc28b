//! The library and the command line, used as users use them. One binary, so that it links once.

#[cfg(feature = "cli")]
mod approaches;
mod batches;
mod cancellation;
#[cfg(feature = "cli")]
mod checkpoints;
#[cfg(feature = "cli")]
mod clones;
#[cfg(feature = "cli")]
mod columns;
#[cfg(feature = "cli")]
mod command_line;
mod common;
#[cfg(feature = "cli")]
mod declarations;
#[cfg(feature = "cli")]
mod desk;
#[cfg(feature = "cli")]
mod devices;
mod dynamics;
mod epochs;
mod equations;
mod events;
#[cfg(feature = "cli")]
mod field_tables;
mod fields;
#[cfg(feature = "cli")]
mod fitted_orbits;
#[cfg(feature = "cli")]
mod forcing;
#[cfg(feature = "cli")]
mod growth;
mod imports;
mod jobs;
mod kepler;
#[cfg(feature = "cli")]
mod laws;
#[cfg(feature = "cli")]
mod limits;
#[cfg(feature = "cli")]
mod meanings;
mod methods;
#[cfg(feature = "cli")]
mod observe;
#[cfg(feature = "cli")]
mod options;
#[cfg(feature = "cli")]
mod own_times;
mod pair;
mod parquet;
mod planet_observers;
mod planets;
#[cfg(feature = "cli")]
mod pointings;
mod potentials;
mod radii;
mod readers;
mod real_catalogues;
mod review;
#[cfg(feature = "cli")]
mod risk;
mod round_off;
mod spk;
mod stars;
mod step_control;
#[cfg(feature = "cli")]
mod tangents;
#[cfg(feature = "cli")]
mod tiles;
mod units;
mod verdicts;
