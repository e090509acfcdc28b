//! What the formats share.

use std::sync::Arc;

use crate::error::Result;
use crate::io::batch::{Batch, Batches, Cell, ROWS_PER_BATCH, Schema};

/// Stands for a value that is no single number or text. That does no harm until its column is used.
pub(super) const UNREAD_VALUE: Cell = Cell::Text("(an array, or of a type that is not read)");

pub(in crate::io) trait TypedTable: Send + Sync {
    fn schema(&self) -> Arc<Schema>;

    /// If the file says how many it has.
    fn rows(&self) -> Option<u64> {
        None
    }

    /// Gives an empty `batch` the next `count` rows, or all that are left, with cells in the `wanted` columns. Those are in
    /// ascending order, and among the ones of the call before.
    fn read(&mut self, count: usize, wanted: &[usize], batch: &mut Batch) -> Result<()>;
}

/// The rest of a `table`, under this `schema`. The last batch may have no rows.
pub(in crate::io) fn batches(
    mut table: Box<dyn TypedTable>,
    schema: Arc<Schema>,
    wanted: Vec<usize>,
) -> Batches {
    let mut is_over = false;
    Box::new(std::iter::from_fn(move || {
        let mut batch = (!is_over).then(|| Batch::with_schema(&schema))?;
        batch.reserve(ROWS_PER_BATCH, 0, &wanted);
        let outcome = table.read(ROWS_PER_BATCH, &wanted, &mut batch);
        is_over = outcome.is_err() || batch.len() < ROWS_PER_BATCH;
        Some(outcome.map(|()| batch))
    }))
}

/// Gaia's archive has written units as `Angle[mas]`, and astropy writes µas as `10**-6 arcsec` or `1e-06arcsec`.
pub(super) fn plain_unit(declared: &str) -> String {
    let inner = declared.trim().strip_suffix(']').and_then(|rest| rest.split_once('['));
    let unit = inner.filter(|(kind, _)| !kind.is_empty()).map_or(declared, |(_, unit)| unit).trim();
    let named =
        unit.split_once("arcsec").and_then(|(scale, rest)| match scale.trim_end_matches([' ', '.']) {
            "10**-6" | "10-6" | "1e-06" | "1e-6" => Some(format!("uas{rest}")),
            "10**-3" | "10-3" | "1e-03" | "1e-3" | "0.001" => Some(format!("mas{rest}")),
            _ => None,
        });
    named.unwrap_or_else(|| unit.to_owned())
}

pub(super) fn truth(is_true: bool) -> Cell<'static> {
    Cell::Text(if is_true { "True" } else { "False" })
}
