//! What a problem is compiled to, and all that a back end knows of it: tapes, tables and sizes, with no names.

pub(crate) mod fields;
mod layout;
pub(crate) mod orbits;
mod status;
mod vector;

pub(crate) use layout::Layout;
pub use status::Status;
pub(crate) use vector::{angle_between, arctangent, cross, dot, largest, moved, norm};
