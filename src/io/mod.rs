//! Readers of users' files.

mod catalogue;
mod columns;
mod field_file;
mod horizons;
mod minor_planets;
mod npy;
mod scalar;
mod source;
mod table;

pub use catalogue::{Catalogue, CatalogueReader};

pub mod internal {
    pub use super::catalogue::CatalogueStream;
    pub use super::field_file::FieldFile;
    pub use super::scalar::{LEAST_JULIAN_DATE, parse_constant, parse_count, parse_time, units_per_day};
    pub use super::source::Source;
    pub use super::table::reads_as_formula;
}
