//! A thread that watches a job: it draws progress, and calls a break for a signal or a checkpoint.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use symconj::Monitor;

use crate::abandon::abandon;
use crate::failure::{Failure, Result};
use crate::options::Common;

const TICK: Duration = Duration::from_millis(10);
/// A job that has not answered a signal by then is blocked on a pipe or a driver.
const PATIENCE: Duration = Duration::from_millis(700);
const BAR_STEPS: f64 = 10_000.0;

#[derive(Default)]
struct Shared {
    /// The shares of the whole job that lie before and after the current tile.
    covering: (f64, f64),
    next_checkpoint: Option<Instant>,
    saving: bool,
    done: bool,
}

pub(super) struct Supervisor {
    monitor: Monitor,
    signal: Arc<AtomicUsize>,
    shared: Arc<Mutex<Shared>>,
    interval: Option<Duration>,
    /// How much work was done at the last break.
    work: (usize, usize, u64),
    thread: Option<JoinHandle<()>>,
}

fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Supervisor {
    pub fn start(common: &Common) -> Result<Self> {
        let failed = |cause: std::io::Error| Failure::Failed(format!("cannot watch for signals: {cause}"));
        let signal: Arc<AtomicUsize> = Arc::default();
        for number in [SIGINT, SIGTERM] {
            signal_hook::flag::register_usize(number, Arc::clone(&signal), number as usize)
                .map_err(failed)?;
        }
        // A file-size limit should be an error like a full disk, and not a kill.
        #[cfg(unix)]
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::new(AtomicBool::new(false)))
            .map_err(failed)?;
        let interval =
            common.checkpoint.as_ref().map(|_| Duration::from_secs_f64(common.checkpoint_every.min(1e9)));
        let shared = Arc::new(Mutex::new(Shared {
            next_checkpoint: interval.map(|wait| Instant::now() + wait),
            ..Shared::default()
        }));
        let (monitor, quiet) = (Monitor::new(), common.quiet);
        let thread = thread::Builder::new().spawn({
            let (monitor, signal, shared) = (monitor.clone(), Arc::clone(&signal), Arc::clone(&shared));
            move || watch(&monitor, &signal, &shared, quiet)
        });
        Ok(Self { monitor, signal, shared, interval, work: (0, 0, 0), thread: Some(thread.map_err(failed)?) })
    }

    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    pub fn covering(&self, before: f64, after: f64) {
        lock(&self.shared).covering = (before, after);
    }

    pub fn wants_a_break(&self) -> bool {
        self.monitor.is_cancelled()
    }

    /// Runs work that a signal must wait for.
    pub fn undisturbed<T>(&self, work: impl FnOnce() -> T) -> T {
        lock(&self.shared).saving = true;
        let result = work();
        lock(&self.shared).saving = false;
        result
    }

    /// Returns the signal, if one asks the job to end. Otherwise sets the next break: late enough
    /// that saving takes a small share of the time, and that a long step gets done.
    pub fn end_break(&mut self, took: Duration, work: (usize, usize, u64)) -> Option<u8> {
        let stalled = std::mem::replace(&mut self.work, work) == work;
        self.interval = self.interval.map(|interval| if stalled { 2 * interval.max(TICK) } else { interval });
        let mut shared = lock(&self.shared);
        shared.next_checkpoint = self.interval.map(|interval| Instant::now() + interval.max(4 * took));
        self.monitor.reset();
        let signal = self.signal.load(SeqCst) as u8;
        shared.done = signal != 0;
        shared.done.then_some(signal)
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        lock(&self.shared).done = true;
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            _ = thread.join();
        }
    }
}

fn watch(monitor: &Monitor, signal: &AtomicUsize, shared: &Mutex<Shared>, quiet: bool) {
    let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(BAR_STEPS as u64) };
    bar.set_style(
        ProgressStyle::with_template("{wide_bar} {percent:>3}%  {elapsed}, {eta} to go")
            .unwrap_or(ProgressStyle::default_bar()),
    );
    let mut signalled: Option<Instant> = None;
    loop {
        thread::park_timeout(TICK);
        let shared = lock(shared);
        if shared.done {
            return bar.finish_and_clear();
        }
        let signal = signal.load(SeqCst);
        if signal != 0 || shared.next_checkpoint.is_some_and(|due| Instant::now() >= due) {
            monitor.cancel();
        }
        if shared.saving {
            signalled = None;
        } else if signal != 0 && signalled.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            bar.finish_and_clear();
            abandon(128 + signal as i32, format_args!("interrupted"));
        }
        // A short run stays silent.
        if bar.elapsed() > Duration::from_millis(300) {
            let (before, after) = shared.covering;
            bar.set_position((BAR_STEPS * (before + (after - before) * monitor.progress())) as u64);
        }
    }
}
