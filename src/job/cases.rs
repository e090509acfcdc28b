//! What a warning needs of something that can happen many times.

use serde::{Deserialize, Serialize};

/// How often something was seen, and where first.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Cases {
    pub count: u64,
    pub first: String,
}

impl Cases {
    pub fn add(&mut self, place: impl FnOnce() -> String) {
        if self.count == 0 {
            self.first = place();
        }
        self.count += 1;
    }

    /// Where the place is a member, whose name may hold anything.
    pub fn add_member(&mut self, name: impl FnOnce() -> String) {
        self.add(|| name().escape_debug().to_string().replace("\\'", "'"));
    }
}

/// For cases that are members.
impl std::fmt::Display for Cases {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} member(s), first `{}`", self.count, self.first)
    }
}
