//! Readers of users' files, and writers of ours.

mod catalogue;
mod columns;
mod encode;
mod field_file;
mod horizons;
mod minor_planets;
mod npy;
pub mod plot;
mod scalar;
mod source;
mod table;

pub(crate) use catalogue::CatalogueStream;
pub use catalogue::{Catalogue, CatalogueReader};
pub(crate) use encode::{NPY_HEADER, npy_header, push_number, push_text};
pub(crate) use field_file::FieldFile;
pub(crate) use scalar::{LEAST_JULIAN_DATE, parse_constant, parse_count, parse_time, units_per_day};
pub(crate) use source::Source;
