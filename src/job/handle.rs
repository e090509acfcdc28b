//! A job, from its spec or from its checkpoint.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::checkpoint::Checkpoint;
use super::destination::TableKind;
use super::encoding::Encoding;
use super::fields::FieldSubject;
use super::inputs::Inputs;
use super::orbits::{OrbitSubject, PlaceSubject};
use super::paths::draft_path;
use super::report::{Concern, Listener, Report, Warning};
use super::runner::{Beginning, Runner, Work};
use super::spec::{CommandOptions, Spec};
use super::stored::Progress;
use super::subject::Context;
use super::value::Value;
use crate::backend::Monitor;
use crate::driver::{KeptMethod, Pool};
use crate::error::{Error, Result, bad_input, require};

/// The options that a resumed job may change.
const CHANGEABLE: [&str; 10] = [
    "output",
    "report",
    "checkpoint_every",
    "skip_bad_rows",
    "quiet",
    "backend",
    "adapter",
    "precision",
    "schedule",
    "threads",
];

/// A [`Spec`] under way. Its listener is given warnings about the input and the options as they arise.
pub struct Job {
    /// `None` once it has finished or failed.
    work: Option<Box<dyn Work>>,
    pool: Pool,
    monitor: Monitor,
    quiet: bool,
    checkpoint: Option<PathBuf>,
}

impl std::fmt::Debug for Job {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Job").field("progress", &self.monitor.progress()).finish_non_exhaustive()
    }
}

impl Job {
    /// A job that writes its results to `output`, or else to standard output.
    pub fn new(spec: Spec, listener: impl Fn(Warning) + Send + Sync + 'static) -> Result<Self> {
        Self::fresh(spec, Listener(Arc::new(listener)), false)
    }

    /// A job that keeps its results for its [`Report`], and writes them only to an `output` that it has.
    pub fn gathering(spec: Spec, listener: impl Fn(Warning) + Send + Sync + 'static) -> Result<Self> {
        Self::fresh(spec, Listener(Arc::new(listener)), true)
    }

    fn fresh(spec: Spec, listener: Listener, gathers: bool) -> Result<Self> {
        let path = spec.common.checkpoint.as_deref();
        let context = Context::new(Inputs::new(path), listener, spec.common.lenient, gathers);
        spec.check()?.into_iter().try_for_each(|doubt| context.doubt(doubt))?;
        spec.idle_options().into_iter().for_each(|warning| context.listener.warn(Concern::Option, warning));
        let checkpoint = path.map(|path| Checkpoint::create(path, &spec)).transpose()?;
        let (progress, kept_method) = (Progress::default(), KeptMethod::None);
        Self::start(spec, Beginning { context, checkpoint, progress, earlier_draft: None, kept_method })
    }

    /// Goes on from a checkpoint. The `changes` may set the device, `output`, `report`,
    /// `checkpoint_every`, `skip_bad_rows` and `quiet`.
    pub fn resume<'a>(
        path: impl AsRef<Path>,
        changes: impl IntoIterator<Item = (&'a str, Value)>,
        listener: impl Fn(Warning) + Send + Sync + 'static,
    ) -> Result<Self> {
        let (checkpoint, inputs, mut progress) = Checkpoint::load(path.as_ref())?;
        let mut spec = Spec::try_from(checkpoint.invocation.spec.clone()).map_err(|fault| {
            bad_input!(
                "{} holds a job that this symconj does not know; use a newer one ({fault})",
                path.as_ref().display()
            )
        })?;
        for file in
            [&mut spec.common.output, &mut spec.common.report, &mut spec.common.plot].into_iter().flatten()
        {
            *file = checkpoint.relocate(file);
        }
        if let Some(options) = spec.problem.of_orbits() {
            options
                .ephemeris
                .iter_mut()
                .chain(&mut options.approaches)
                .chain(&mut options.crossings)
                .chain(
                    [&mut options.summary, &mut options.risk]
                        .into_iter()
                        .flatten()
                        .flat_map(|delivery| &mut delivery.0),
                )
                .for_each(|file| *file = checkpoint.relocate(file));
        }
        let (earlier, mut moved) = (spec.common.output.clone(), false);
        for (name, value) in changes {
            let name = name.replace('-', "_");
            require!(CHANGEABLE.contains(&&*name), "a resumed job cannot change `{name}`");
            moved |= name == "output";
            progress.position.choice.take_if(|_| ["backend", "adapter", "precision"].contains(&&*name));
            if name != "skip_bad_rows" || spec.problem.of_orbits().is_some() {
                spec = spec.set(&name, value)?;
            }
        }
        require!(
            !moved
                || earlier.is_some()
                || spec.problem.of_orbits().is_none_or(|options| !options.writes_statistics()),
            "this run has not been writing its members, so it cannot take an -o now"
        );
        spec.common.checkpoint = Some(checkpoint.path.clone());
        let (position, encoding) = (&mut progress.position, Encoding::of(spec.common.output.as_deref()));
        let written = &mut position.tables.entry(TableKind::STATES.name.to_owned()).or_default().written;
        if moved && encoding != written.encoding.unwrap_or(Encoding::of(earlier.as_deref()).before_parquet())
        {
            require!(
                position.members_done + position.snapshots_taken + position.members_listed == 0,
                "-o must keep to the run's format, CSV, npy or Parquet, since part of the output is already written"
            );
            *written = Default::default();
        }
        let earlier_draft = moved.then(|| draft_path(earlier.as_deref(), &checkpoint.path));
        let kept_method = position.method.clone().map_or(KeptMethod::FromBeforePairs, KeptMethod::Named);
        let context = Context::new(inputs, Listener(Arc::new(listener)), true, false);
        Self::start(
            spec,
            Beginning { context, checkpoint: Some(checkpoint), progress, earlier_draft, kept_method },
        )
    }

    fn start(Spec { common, problem, .. }: Spec, mut beginning: Beginning) -> Result<Self> {
        let (pool, monitor) = (Pool::new(common.threads)?, Monitor::new());
        let (quiet, checkpoint) = (common.quiet, common.checkpoint.clone());
        let work = pool.install(|| match problem {
            CommandOptions::Orbits(options) => Runner::boxed(
                OrbitSubject::new(*options, &common, &mut beginning.context)?,
                common,
                beginning,
                &monitor,
            ),
            CommandOptions::Observe(options) => {
                let places = PlaceSubject::new(options.0, &options.1, &common, &mut beginning.context)?;
                Runner::boxed(places, common, beginning, &monitor)
            }
            CommandOptions::Parabolic(options) => {
                let fields =
                    FieldSubject::parabolic(&options.0, &options.1, &common, &mut beginning.context)?;
                Runner::boxed(fields, common, beginning, &monitor)
            }
            CommandOptions::Equations(options) => {
                let fields = FieldSubject::typed(&options.0, &options.1, &common, &mut beginning.context)?;
                Runner::boxed(fields, common, beginning, &monitor)
            }
        })?;
        Ok(Self { work: Some(work), pool, monitor, quiet, checkpoint })
    }

    /// Follows the whole job's progress, or cancels it.
    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// Whether it was asked to show no progress and no summary.
    pub fn is_quiet(&self) -> bool {
        self.quiet
    }

    /// The file that it can be resumed from.
    pub fn checkpoint(&self) -> Option<&Path> {
        self.checkpoint.as_deref()
    }

    /// Runs to the end. If the monitor is cancelled, it saves its checkpoint and returns
    /// [`Error::Cancelled`]; reset the monitor to go on. Any other error ends the job.
    pub fn run(&mut self) -> Result<Report> {
        self.run_until(None)?.ok_or(Error::Cancelled)
    }

    /// The same, but returns `None` once it has run for this long. The steps under way then are lost.
    pub fn run_for(&mut self, time: Duration) -> Result<Option<Report>> {
        self.run_until(Instant::now().checked_add(time))
    }

    fn run_until(&mut self, deadline: Option<Instant>) -> Result<Option<Report>> {
        let work = self.work.as_mut().ok_or_else(|| bad_input!("this job has ended"))?;
        let outcome = self.pool.install(|| work.proceed(deadline));
        if !matches!(outcome, Ok(None) | Err(Error::Cancelled)) {
            self.work = None;
        }
        outcome
    }
}
