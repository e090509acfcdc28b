//! What the `auto` back end has chosen.

use serde::{Deserialize, Serialize};

/// A job keeps it for all its tiles, and in its checkpoint.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Choice {
    pub on_gpu: bool,
    pub reason: String,
}
