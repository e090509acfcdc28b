//! The library and the command line, used as users use them. One binary, so that it links once.

mod cancellation;
#[cfg(feature = "cli")]
mod checkpoints;
#[cfg(feature = "cli")]
mod command_line;
mod common;
#[cfg(feature = "cli")]
mod declarations;
mod devices;
mod dynamics;
mod epochs;
mod equations;
mod events;
mod field_tables;
mod fields;
mod jobs;
mod kepler;
mod methods;
#[cfg(feature = "cli")]
mod options;
mod planets;
mod potentials;
mod radii;
mod readers;
mod real_catalogues;
mod round_off;
mod spk;
mod step_control;
mod units;
mod verdicts;
