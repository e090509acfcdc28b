//! What the self-test has found out about a device.

use std::collections::HashSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};

use super::lock::lock;
use crate::error::Result;

#[derive(Default)]
pub(crate) struct Findings {
    /// The least number that the orbit kernels do not take for zero.
    pub underflow: OnceLock<f64>,
    /// Whether `fma` is fused and in use, once that has been tried.
    pub fuses: OnceLock<AtomicBool>,
    /// Whether multipliers from a table differ in their last bits from those worked out in place.
    pub tables_differ: AtomicBool,
    /// The members that it takes to fill the device.
    pub capacity: OnceLock<usize>,
    /// The names of the tests that it has passed.
    passed: Mutex<HashSet<String>>,
}

impl Findings {
    pub fn fuses(&self) -> bool {
        self.fuses.get().is_some_and(|fuses| fuses.load(Relaxed))
    }

    #[cfg(test)]
    pub fn forget_tests(&self) {
        lock(&self.passed).clear();
    }

    /// Runs a test that has not been passed yet. It returns false if it could not tell.
    pub fn test_once(&self, name: &str, test: impl FnOnce() -> Result<bool>) -> Result<()> {
        let name = format!("{name}, fused: {}", self.fuses());
        if !lock(&self.passed).contains(&name) && test()? {
            lock(&self.passed).insert(name);
        }
        Ok(())
    }
}
