//! `symconj resume`

use std::path::{Path, PathBuf};

use clap::{Args, Parser};

use crate::failure::{Ending, Failure, Result};
use crate::job::Checkpoint;
use crate::options::{Common, Placement};
use crate::{Cli, Command, orbits, parabolic};

#[derive(Args)]
pub struct Arguments {
    /// The checkpoint. The run keeps its own options, except those given here
    file: PathBuf,
    /// Write the output here instead
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the report here instead
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Seconds between checkpoints
    #[arg(long, value_name = "SECONDS")]
    checkpoint_every: Option<f64>,
    /// Print no progress and no summary
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    placement: Placement,
}

pub fn run(arguments: &Arguments) -> Result<Ending> {
    let context = Checkpoint::load(&arguments.file)?;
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
            arguments.amend(&mut original.common, checkpoint);
            orbits::run(&original, context)
        }
        Some(Command::Parabolic(mut original)) => {
            arguments.amend(&mut original.common, checkpoint);
            parabolic::run(&original, context)
        }
        _ => Err(foreign()),
    }
}

impl Arguments {
    fn amend(&self, common: &mut Common, checkpoint: &Checkpoint) {
        // Files that lay in the checkpoint's folder have moved with it.
        let (then, now) = (checkpoint.invocation.checkpoint.parent(), checkpoint.path().parent());
        let relocate = |path: &Path| {
            let absolute = checkpoint.invocation.directory.join(path);
            match then.and_then(|folder| absolute.strip_prefix(folder).ok()).zip(now) {
                _ if path == Path::new("-") => path.to_owned(),
                Some((inside, folder)) if !inside.starts_with("..") => folder.join(inside),
                _ => absolute,
            }
        };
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
    }
}
