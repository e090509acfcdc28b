//! What the back ends share for the exponential Adams method.

use std::any::Any;
use std::borrow::Cow;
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
    /// Channel by channel, and then block by block. Empty while it is `away`.
    pub history: Vec<[Modes; ROWS]>,
    pub away: Option<Arc<Away>>,
    pub notes: Vec<f64>,
    pub given: Arc<PdeMember>,
}

/// A history that a device holds. It never changes, so copies of a member share it.
pub(crate) struct Away {
    /// Its first row.
    pub state: Vec<[Modes; 1]>,
    /// Only the engine knows what these mean.
    pub shelf: Arc<dyn Any + Send + Sync>,
    pub place: usize,
}

impl AdamsMember {
    /// The first row of its history, wherever that is.
    pub fn state(&self) -> Cow<'_, [[Modes; 1]]> {
        match &self.away {
            Some(away) => Cow::Borrowed(&away.state),
            None => self.history.iter().map(|rows| [rows[0]]).collect(),
        }
    }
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

    /// Fetches the histories that it has left away.
    fn bring_back(&self, _members: &mut [AdamsMember]) -> Result<()> {
        Ok(())
    }

    /// What tells its compiled shaders from others, if it has any.
    fn kernels(&self) -> Option<u64> {
        None
    }
}
