//! How much of its time a device has work.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Clones share their state.
#[derive(Clone, Debug, Default)]
pub(crate) struct Meter(Arc<Mutex<Readings>>);

#[derive(Debug, Default)]
struct Readings {
    submissions: u64,
    dispatches: usize,
    busy: Duration,
    outstanding: usize,
    busy_since: Option<Instant>,
}

/// The device counts as busy until every one of these is dropped.
pub(crate) struct Outstanding(Meter);

impl Meter {
    fn readings(&self) -> MutexGuard<'_, Readings> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn submitted(&self) -> Outstanding {
        let mut readings = self.readings();
        readings.submissions += 1;
        readings.outstanding += 1;
        readings.busy_since.get_or_insert_with(Instant::now);
        Outstanding(self.clone())
    }

    pub fn dispatched(&self, count: usize) {
        self.readings().dispatches += count;
    }

    pub fn dispatches(&self) -> usize {
        self.readings().dispatches
    }

    /// The submissions, and the time in which at least one was under way.
    pub fn read(&self) -> (u64, Duration) {
        let readings = self.readings();
        (readings.submissions, readings.busy)
    }
}

impl Drop for Outstanding {
    fn drop(&mut self) {
        let mut readings = self.0.readings();
        readings.outstanding -= 1;
        if readings.outstanding == 0
            && let Some(since) = readings.busy_since.take()
        {
            readings.busy += since.elapsed();
        }
    }
}
