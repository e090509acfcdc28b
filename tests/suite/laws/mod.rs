//! The six laws of docs/architecture.md, over `tests/data/features.toml`. `SYMCONJ_SEED` draws other members.

mod alone;
mod declared;
mod features;
mod one_answer;
mod pairs;
mod right;
mod trial;
mod whole_files;
