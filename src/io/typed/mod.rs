//! Tables whose files declare each column's type: FITS, VOTable and Parquet. They are read a part at a time, and only the
//! columns that are wanted are decoded.

mod big_endian;
mod fits;
mod parquet;
mod table;
mod votable;

use super::source::Source;
use crate::error::Result;
pub(super) use table::{TypedTable, batches};

pub(super) enum Opened {
    Typed(Box<dyn TypedTable>),
    Other(Source),
}

/// Goes by the content. The `encoding` is for a VOTable that does not name its own.
pub(super) fn open(source: Source, encoding: Option<&str>) -> Result<Opened> {
    Ok(Opened::Typed(match source.start() {
        start if fits::detect(start) => Box::new(fits::Fits::open(source)?),
        start if parquet::detect(start) => Box::new(parquet::Parquet::open(source)?),
        start if votable::detect(start) => Box::new(votable::VoTable::open(source, encoding)?),
        _ => return Ok(Opened::Other(source)),
    }))
}
