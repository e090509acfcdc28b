//! What each back end does for orbits.

use super::Watch;
use crate::error::Result;
use crate::stepping::{Control, Members, Waypoint};

/// Integrates orbits. A member's result must not depend on the others, nor on interruptions.
pub(crate) trait OrbitEngine: Send + Sync {
    /// Steps every running member until it stops. It may return early, with all of them intact, once `watch` is
    /// cancelled or a log is full.
    fn advance(&self, members: &mut Members, control: &Control, watch: &Watch) -> Result<()>;

    /// What tells its compiled shaders from others, if it has any.
    fn kernels(&self) -> Option<u64> {
        None
    }

    /// The most snapshots in a series of this many members. Only a device has a use for one.
    fn longest_series(&self, _members: usize) -> usize {
        0
    }

    /// `waypoints` has one for each of the `members`, snapshot by snapshot.
    fn series<'a>(
        &'a self,
        _members: usize,
        _waypoints: &'a [Waypoint],
        _control: &Control,
    ) -> Option<Box<dyn SnapshotSeries + 'a>> {
        None
    }
}

/// Takes members through several snapshots without handing them back at each. The results
/// are the same to the bit as from one snapshot after another.
pub(crate) trait SnapshotSeries {
    /// Steps every member until it has passed the last snapshot, or stops for another reason.
    fn advance(&mut self, members: &mut Members, watch: &Watch) -> Result<()>;

    /// Once the `members` have got that far, shows `see` their copies at each snapshot. Some may still be
    /// running, or need the host.
    fn finish_copies(
        self: Box<Self>,
        members: &Members,
        watch: &Watch,
        see: &mut dyn FnMut(&mut Members) -> Result<()>,
    ) -> Result<()>;
}
