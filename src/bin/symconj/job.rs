//! `symconj orbits`, `parabolic` and `resume`: a job, with its progress, its signals and its messages.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use symconj::job::{self, Concern, Job, Spec, Warning};
use symconj::{Error, Monitor};

use crate::failure::{Ending, Failure, Result};
use crate::options::{Flags, ResumeFlags};

const TICK: Duration = Duration::from_millis(10);
/// A job that has not answered a signal by then is blocked on a pipe or a driver.
const PATIENCE: Duration = Duration::from_millis(700);
/// Compiling that takes longer than this is mentioned.
const LONG_COMPILE: Duration = Duration::from_secs(2);
const BAR_STEPS: f64 = 10_000.0;

pub fn start<const COMMAND: usize>(spec: Spec, flags: Flags<COMMAND>) -> Result<Ending> {
    flags.start_threads()?;
    run(Job::new(flags.into_spec(spec)?, tell)?)
}

pub fn resume(checkpoint: &Path, flags: ResumeFlags) -> Result<Ending> {
    flags.start_threads()?;
    run(Job::resume(checkpoint, flags.0, tell)?)
}

fn tell(warning: Warning) {
    match warning.concern() {
        Concern::SkippedRow => say!("skipped {warning}"),
        Concern::Resumption => say!("note: {warning}"),
        _ => say!("warning: {warning}"),
    }
}

fn run(mut job: Job) -> Result<Ending> {
    let failed = |cause: std::io::Error| Failure::Failed(format!("cannot watch for signals: {cause}"));
    let signal: Arc<AtomicUsize> = Arc::default();
    for number in [SIGINT, SIGTERM] {
        signal_hook::flag::register_usize(number, Arc::clone(&signal), number as usize).map_err(failed)?;
    }
    // A file-size limit should be an error like a full disk, and not a kill.
    #[cfg(unix)]
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).map_err(failed)?;
    let (monitor, quiet, (running, until_done)) = (job.monitor().clone(), job.is_quiet(), mpsc::channel());
    let outcome = std::thread::scope(|scope| {
        std::thread::Builder::new().spawn_scoped(scope, || watch(&monitor, &signal, until_done, quiet))?;
        let _running = running;
        Ok(job.run())
    });
    let report = outcome.map_err(failed)?.map_err(|fault| match fault {
        Error::Cancelled => Failure::Interrupted {
            signal: signal.load(SeqCst) as u8,
            message: match job.checkpoint() {
                Some(path) => format!("interrupted; go on with `symconj resume {}`", path.display()),
                None => "interrupted, with no checkpoint to go on from".to_owned(),
            },
        },
        fault => fault.into(),
    })?;
    report.summary.iter().for_each(|summary| say!("{summary}"));
    report.warnings.into_iter().for_each(tell);
    Ok(if report.failed == 0 { Ending::Clean } else { Ending::SomeFailed })
}

/// Draws progress and passes a signal on, until the other end of the channel is dropped.
fn watch(monitor: &Monitor, signal: &AtomicUsize, until_done: Receiver<()>, quiet: bool) {
    let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(BAR_STEPS as u64) };
    bar.set_style(
        ProgressStyle::with_template("{wide_bar} {percent:>3}%  {elapsed}, {eta} to go")
            .unwrap_or(ProgressStyle::default_bar()),
    );
    let (mut signalled, mut not_compiling, mut told): (Option<Instant>, _, _) = (None, Instant::now(), quiet);
    while until_done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
        if let signal @ 1.. = signal.load(SeqCst) {
            monitor.cancel();
            if signalled.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                if job::abandon() {
                    bar.finish_and_clear();
                    say!("symconj: interrupted");
                    std::process::exit(128 + signal as i32);
                }
                signalled = None;
            }
        }
        if !monitor.is_compiling() {
            not_compiling = Instant::now();
        } else if not_compiling.elapsed() > LONG_COMPILE && !std::mem::replace(&mut told, true) {
            bar.suspend(|| say!("compiling shaders, which can take a minute on some drivers"));
        }
        // A short run stays silent.
        if bar.elapsed() > Duration::from_millis(300) {
            bar.set_position((BAR_STEPS * monitor.progress()) as u64);
        }
    }
    bar.finish_and_clear();
}
