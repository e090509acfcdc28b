//! The library and the command line, used as users use them. One binary, so that it links once.

mod cancellation;
#[cfg(feature = "cli")]
mod checkpoints;
#[cfg(feature = "cli")]
mod command_line;
mod common;
mod fields;
mod kepler;
mod methods;
mod potentials;
mod readers;
mod real_catalogues;
mod step_control;
