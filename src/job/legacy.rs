//! The tables of checkpoints before version 3, whose headers had a place of its own for each.

use serde::Deserialize;

use super::destination::TableKind;
use super::stored::Progress;
use super::writer::SavedTable;
use crate::problem::Approach;

#[derive(Deserialize)]
struct OldHeader {
    position: OldPosition,
}

#[derive(Deserialize)]
struct OldPosition {
    #[serde(flatten)]
    states: SavedTable,
    #[serde(default)]
    crossings: SavedTable,
    /// Those of the tiles that are done, each with its member's name.
    #[serde(default)]
    approaches: Vec<(String, [f64; 5])>,
}

/// `None` if the file is damaged.
pub(super) fn read_tables(header: &[u8], progress: &mut Progress) -> Option<()> {
    let OldHeader { position: OldPosition { states, crossings, approaches } } =
        serde_json::from_slice(header).ok()?;
    let tables = [(TableKind::STATES, states), (TableKind::CROSSINGS, crossings)];
    progress.position.tables = tables.map(|(kind, saved)| (kind.name.to_owned(), saved)).into();
    progress.approaches =
        approaches.into_iter().map(|(name, numbers)| (name, Approach::from_numbers(numbers))).collect();
    Some(())
}
