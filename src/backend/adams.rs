//! What the back ends share for the exponential Adams method.

use std::sync::Arc;

use super::Watch;
use crate::error::Result;
use crate::model::fields::{Modes, PdeMember};
use crate::stepping::adams::MOST_ORDER;
use crate::stepping::{Clock, Control};

/// The state, and then the powers of the polynomial of N.
pub(crate) const ROWS: usize = 1 + MOST_ORDER;

/// One member under way.
#[derive(Clone)]
pub(crate) struct AdamsMember {
    /// Channel by channel, and then block by block.
    pub history: Vec<[Modes; ROWS]>,
    pub notes: Vec<f64>,
    pub given: Arc<PdeMember>,
}

/// Integrates systems of equations, under the same contract as [`OrbitEngine`](super::OrbitEngine).
pub(crate) trait AdamsEngine: Send + Sync {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [AdamsMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()>;
}
