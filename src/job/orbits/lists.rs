//! Which list of times each member has.

use std::collections::HashMap;

use super::members::{Loader, OrbitTile};
use crate::error::{Result, require};
use crate::job::report::{Concern, Listener};

pub(super) enum Lists<L> {
    Shared(L),
    ByRow(Vec<L>),
    ByName {
        /// With whether a member of that name has been met.
        lists: HashMap<String, (L, bool)>,
        /// How many members have had none, and the first of them.
        without: Option<(usize, String)>,
    },
}

impl<L: Clone + Default> Lists<L> {
    pub fn by_name(lists: impl Iterator<Item = (String, L)>) -> Self {
        Self::ByName { lists: lists.map(|(name, list)| (name, (list, false))).collect(), without: None }
    }

    pub fn all(&self) -> Vec<&L> {
        match self {
            Self::Shared(list) => vec![list],
            Self::ByRow(lists) => lists.iter().collect(),
            Self::ByName { lists, .. } => lists.values().map(|named| &named.0).collect(),
        }
    }

    /// Each member's. One whose name has none gets the default.
    pub fn of_tile(&mut self, loader: &Loader, tile: &OrbitTile) -> Vec<L> {
        let list = |member: usize| match self {
            Self::Shared(list) => list.clone(),
            Self::ByRow(lists) => lists[loader.row(tile, member)].clone(),
            Self::ByName { lists, without } => {
                let name = loader.row_name(tile, member);
                let Some((list, is_met)) = lists.get_mut(&name) else {
                    without.get_or_insert((0, name)).0 += 1;
                    return L::default();
                };
                *is_met = true;
                list.clone()
            }
        };
        (0..tile.orbits.len()).map(list).collect()
    }

    /// Once all members have been loaded: warns of the names that only one of the two tables has. Those of a job
    /// that `is_part` of a larger one may belong to another part.
    pub fn review(&self, listener: &Listener, is_part: bool) -> Result<()> {
        let Self::ByName { lists, without } = self else { return Ok(()) };
        if let Some((count, first)) = without {
            require!(
                is_part || lists.values().any(|named| named.1),
                "no name in --times belongs to a member; it has such as `{}`, and the first member is `{first}`",
                lists.keys().min().map_or("", String::as_str)
            );
            listener.warn(Concern::Input, format!("{count} member(s) have no row in --times, and so none in the output; the first is `{first}`"));
        }
        let unmet = lists.iter().filter(|(_, (_, is_met))| !is_met && !is_part).map(|(name, _)| name);
        if let Some(first) = unmet.clone().min() {
            listener.warn(
                Concern::Input,
                format!("{} name(s) in --times belong to no member, such as `{first}`", unmet.count()),
            );
        }
        Ok(())
    }
}
