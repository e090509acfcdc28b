//! The command line.

/// Prints a line to standard error, which may be closed.
macro_rules! say {
    ($($message:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stderr(), $($message)*);
    }};
}

/// Prints a line to standard output, and returns from the function if that fails.
macro_rules! show {
    ($($message:tt)*) => {{
        use std::io::Write;
        writeln!(std::io::stdout(), $($message)*).map_err($crate::failure::Failure::writing("standard output"))?
    }};
}

mod allocator;
mod bench;
mod demo;
mod device_report;
mod devices;
mod failure;
mod job;
mod methods;
mod options;
mod paper;
mod potentials;
mod validate;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use symconj::job::Spec;

use failure::{Ending, Failure, Result};
use options::{EquationFlags, FieldFlags, ObserveFlags, OrbitFlags, ResumeFlags};

/// Integrates ensembles of orbits and parabolic PDEs with high-order splitting methods.
///
/// With no command, runs a short demonstration.
/// Exit codes: 0 done, 1 failure, 2 bad input, 3 done but some members failed.
#[derive(Parser)]
#[command(name = "symconj", version, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Integrate orbits from a file, or the paper's built-in ones
    Orbits(OrbitFlags),
    /// Say where asteroids and comets are seen from a telescope, or which are in its images
    Observe(ObserveFlags),
    /// Solve u_t = d Δu + V u + W u^p on a periodic grid
    Parabolic(FieldFlags),
    /// Solve systems of evolution equations that you type
    Pde(EquationFlags),
    /// Go on from a checkpoint
    Resume {
        /// The checkpoint. The run keeps its own options, except those given here
        file: PathBuf,
        #[command(flatten)]
        flags: ResumeFlags,
    },
    /// List the CPU and the GPU adapters
    Devices,
    /// List the methods, or print one's coefficients
    Methods(methods::Arguments),
    /// List the named potentials
    Potentials,
    /// Check every GPU kernel, precision and schedule against the reference
    Validate(validate::Arguments),
    /// Regenerate the paper's figures and tables
    Paper(paper::Arguments),
    /// Time the CPU against the GPU on this machine
    Bench(bench::Arguments),
}

fn run(command: Option<Command>) -> Result<Ending> {
    match command {
        None => demo::run(),
        Some(Command::Orbits(flags)) => job::start(Spec::orbits(), flags),
        Some(Command::Observe(flags)) => job::start(Spec::observe(), flags),
        Some(Command::Parabolic(flags)) => job::start(Spec::parabolic(), flags),
        Some(Command::Pde(flags)) => job::start(Spec::pde(), flags),
        Some(Command::Resume { file, flags }) => job::resume(&file, flags),
        Some(Command::Devices) => devices::run(),
        Some(Command::Methods(arguments)) => methods::run(&arguments),
        Some(Command::Potentials) => potentials::run(),
        Some(Command::Validate(arguments)) => validate::run(&arguments),
        Some(Command::Paper(arguments)) => paper::run(arguments),
        Some(Command::Bench(arguments)) => bench::run(&arguments),
    }
}

fn main() -> ExitCode {
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // Without a session, Mesa prints an "error" while it looks for a display that we do not need.
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", "/nonexistent") };
    }
    ExitCode::from(match run(Cli::parse().command) {
        Ok(Ending::Clean) | Err(Failure::ClosedPipe) => 0,
        Ok(Ending::SomeFailed) => 3,
        Err(failure) => {
            say!("symconj: {failure}");
            failure.exit_code()
        }
    })
}
