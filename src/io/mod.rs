//! Readers of users' files, and writers of ours.

mod batch;
mod catalogue;
mod clones;
mod comets;
mod encode;
mod field_file;
mod field_table;
mod horizons;
mod json;
mod minor_planets;
mod npy;
mod orbit_table;
pub mod plot;
mod reader;
mod scalar;
mod solutions;
mod source;
mod table;
mod times;

pub use batch::{Batch, Cell};
pub use catalogue::Catalogue;
pub(crate) use catalogue::Need;
pub(crate) use clones::{DrawNotes, Draws, Order};
pub(crate) use comets::is_comet_name;
pub(crate) use encode::{NPY_HEADER, npy_header, push_number, push_text};
pub(crate) use field_file::{FieldFile, Layers};
pub use field_table::has_coordinates;
pub use orbit_table::goes_by_position;
pub use reader::CatalogueReader;
pub(crate) use reader::CatalogueStream;
pub(crate) use scalar::{parse_constant, parse_count};
pub(crate) use source::Source;
pub(crate) use times::{Timing, is_date, parse_date};
