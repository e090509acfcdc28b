//! `symconj resume`

use std::path::{Path, PathBuf};

use clap::{Args, Parser};

use crate::failure::{Ending, Failure, Result, require};
use crate::job::{Checkpoint, draft_path};
use crate::options::{Common, Placement};
use crate::{Cli, Command, orbits, parabolic, values};

#[derive(Args)]
pub struct Arguments {
    /// The checkpoint. The run keeps its own options, except those given here
    file: PathBuf,
    /// Write the output here instead, with a copy of what was written so far
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the report here instead
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Seconds between checkpoints
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    checkpoint_every: Option<f64>,
    /// List the rows that cannot be read, and go on without them
    #[arg(long)]
    skip_bad_rows: bool,
    /// Print no progress and no summary
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    placement: Placement,
}

pub fn run(arguments: &Arguments) -> Result<Ending> {
    let mut context = Checkpoint::load(&arguments.file)?;
    let foreign = || {
        Failure::BadInput(format!(
            "{} holds a command that this symconj does not know; use a newer one",
            arguments.file.display()
        ))
    };
    let checkpoint = context.checkpoint.as_ref().ok_or_else(foreign)?;
    let words = ["symconj"].into_iter().chain(checkpoint.invocation.arguments.iter().map(String::as_str));
    match Cli::try_parse_from(words).map_err(|_| foreign())?.command {
        Some(Command::Orbits(mut original)) => {
            context.earlier_draft = arguments.amend(&mut original.common, checkpoint)?;
            original.skip_bad_rows |= arguments.skip_bad_rows;
            orbits::run(&original, context)
        }
        Some(Command::Parabolic(mut original)) => {
            context.earlier_draft = arguments.amend(&mut original.common, checkpoint)?;
            parabolic::run(&original, context)
        }
        _ => Err(foreign()),
    }
}

impl Arguments {
    /// Returns where the output so far waits, if it is now to go elsewhere.
    fn amend(&self, common: &mut Common, checkpoint: &Checkpoint) -> Result<Option<PathBuf>> {
        let relocate = |path: &Path| checkpoint.relocate(path);
        let earlier = common.output.as_deref().map(relocate);
        let is_npy = |path: Option<&Path>| {
            path.and_then(Path::extension).is_some_and(|end| end.eq_ignore_ascii_case("npy"))
        };
        require!(
            self.output.is_none() || is_npy(self.output.as_deref()) == is_npy(earlier.as_deref()),
            "-o must keep to the run's format, CSV or npy, since part of the output is already written"
        );
        for (path, given) in [
            (&mut common.output, &self.output),
            (&mut common.report, &self.report),
            (&mut common.plot, &None),
        ] {
            *path = given.clone().or(path.as_deref().map(relocate));
        }
        common.checkpoint = Some(checkpoint.path().to_owned());
        common.checkpoint_every = self.checkpoint_every.unwrap_or(common.checkpoint_every);
        common.quiet |= self.quiet;
        let (given, original) = (self.placement.clone(), common.placement.clone());
        common.placement = Placement {
            backend: given.backend.or(original.backend),
            adapter: given.adapter.or(original.adapter),
            precision: given.precision.or(original.precision),
            schedule: given.schedule.or(original.schedule),
            threads: given.threads.or(original.threads),
        };
        Ok(self.output.as_ref().map(|_| draft_path(earlier.as_deref(), checkpoint.path())))
    }
}
