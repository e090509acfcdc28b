//! Keeps a second run from the checkpoint of one that is under way.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::output::set_disposable;
use super::paths::sibling;
use crate::error::{Result, require};

/// A checkpoint is replaced at each save, so the lock is on a file beside it. The system frees the lock however the
/// run ends, so a file that a kill leaves is harmless.
pub(super) struct Lock {
    path: PathBuf,
    _file: File,
}

#[cfg(unix)]
fn is_still_there(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    file.metadata().ok().zip(path.metadata().ok()).is_some_and(|(held, named)| held.ino() == named.ino())
}

#[cfg(not(unix))]
fn is_still_there(_: &File, path: &Path) -> bool {
    path.exists()
}

impl Lock {
    /// `None` where no file can be made, and so no checkpoint written either.
    pub fn take(checkpoint: &Path) -> Result<Option<Self>> {
        let path = sibling(checkpoint, "lock");
        let Ok(file) = File::options().append(true).create(true).open(&path) else { return Ok(None) };
        // A run that has just ended may have removed the file that was opened.
        require!(
            !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) && is_still_there(&file, &path),
            "another run is using the checkpoint {}; wait for it, or choose another name",
            checkpoint.display()
        );
        set_disposable(&path, true);
        Ok(Some(Self { path, _file: file }))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // One that holds anything is the user's own.
        if self.path.metadata().is_ok_and(|metadata| metadata.len() == 0) {
            _ = fs::remove_file(&self.path);
        }
        set_disposable(&self.path, false);
    }
}
