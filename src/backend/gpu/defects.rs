//! What other devices and drivers do, for tests to stage.

use std::collections::BTreeSet;
use std::sync::Mutex;

use super::lock::lock;

#[derive(Default)]
pub(crate) struct Defects {
    /// Text to replace in every shader.
    pub miscompile: Vec<(&'static str, &'static str)>,
    /// A submission that sends back more words than this does not run.
    pub loses_copies_over: Option<usize>,
    /// This entry point does nothing.
    pub idle_kernel: Mutex<Option<String>>,
    /// All that have been asked for.
    pub dispatched: Mutex<BTreeSet<String>>,
}

impl Defects {
    /// Takes note of it. Those that the host writes count as one, whatever their numbers.
    pub(super) fn skips(&self, entry_point: &str) -> bool {
        let name = entry_point.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '_');
        lock(&self.dispatched).insert(name.to_owned());
        lock(&self.idle_kernel).as_deref() == Some(name)
    }
}
