//! What has been measured of this machine's devices, remembered on disk.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::backend::Precision;
use crate::backend::gpu::Adapter;
use crate::error::Result;

/// Each figure, by a description of the device and of what was measured.
type Timings = BTreeMap<String, f64>;

/// How old a figure is.
#[derive(Clone, Copy)]
pub(super) enum Age {
    Remembered,
    New,
    /// And it could not be saved.
    Unsaved,
}

pub(super) fn timings_file() -> Option<PathBuf> {
    Some(dirs::cache_dir()?.join("symconj").join("timings.json"))
}

/// A file that is missing or damaged only costs another timing.
fn read(file: &Path) -> Timings {
    std::fs::read(file).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
}

fn remember(file: &Path, key: String, figure: f64) -> std::io::Result<()> {
    let (mut timings, folder) = (read(file), file.parent().unwrap_or(file));
    timings.insert(key, figure);
    std::fs::create_dir_all(folder)?;
    let draft = tempfile::NamedTempFile::new_in(folder)?;
    serde_json::to_writer_pretty(&draft, &timings)?;
    Ok(draft.persist(file).map(drop)?)
}

/// A positive figure of an adapter, which is measured only if it is not known.
pub(super) fn known_or_measured(
    file: Option<&Path>,
    (adapter, precision): (&Adapter, Precision),
    what: &str,
    measure: impl FnOnce() -> Result<f64>,
) -> Result<(f64, Age)> {
    static UNSAVED: Mutex<Timings> = Mutex::new(Timings::new());
    let key = format!(
        "symconj {}: {adapter}, {}, in {precision}, {what}",
        env!("CARGO_PKG_VERSION"),
        adapter.driver
    );
    let unsaved = || UNSAVED.lock().unwrap_or_else(PoisonError::into_inner);
    let known = file.and_then(|file| read(file).remove(&key)).or_else(|| unsaved().get(&key).copied());
    if let Some(figure) = known.filter(|&figure| figure > 0.0) {
        return Ok((figure, Age::Remembered));
    }
    let figure = measure()?;
    if file.is_some_and(|file| remember(file, key.clone(), figure).is_ok()) {
        return Ok((figure, Age::New));
    }
    unsaved().insert(key, figure);
    Ok((figure, Age::Unsaved))
}
