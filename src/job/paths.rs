//! Where a run's files go, and the checks that none takes another's place.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::spec::Common;
use crate::error::{Error, Result, require};

pub(super) fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(super) fn sibling(path: &Path, suffix: &str) -> PathBuf {
    path.with_added_extension(suffix)
}

pub(super) fn spill_path(checkpoint: &Path, side: usize) -> PathBuf {
    sibling(checkpoint, &format!("waiting{side}"))
}

/// What the crossings that wait beside a checkpoint are named after.
pub(super) fn crossings_stem(checkpoint: &Path) -> PathBuf {
    sibling(checkpoint, "crossings")
}

/// Where a run with a checkpoint keeps its output so far.
pub(super) fn draft_path(output: Option<&Path>, checkpoint: &Path) -> PathBuf {
    let destination = output.and_then(|path| match check_writable(path) {
        Ok(resolved) => resolved,
        // A full disk is the usual reason to look.
        Err(_) => Some(path.to_owned()),
    });
    sibling(destination.as_deref().unwrap_or(checkpoint), "partial")
}

/// The file's true place; `None` for `-`, a pipe or a device, which cannot be replaced.
pub(super) fn check_writable(path: &Path) -> Result<Option<PathBuf>> {
    let name = path.display();
    let unwritable = |cause: io::Error| Error::Input(format!("cannot write {name}: {}", cause.kind()));
    require!(
        !path.is_dir() && !path.to_string_lossy().ends_with(std::path::is_separator),
        "cannot write {name}: it is a directory"
    );
    if path == Path::new("-")
        || path.starts_with("/dev") && !path.starts_with("/dev/shm")
        || path.metadata().is_ok_and(|metadata| !metadata.is_file())
    {
        return Ok(None);
    }
    let in_directory = |_| {
        Ok(directory_of(path).canonicalize()?.join(path.file_name().ok_or(io::ErrorKind::InvalidFilename)?))
    };
    let resolved: PathBuf = path.canonicalize().or_else(in_directory).map_err(unwritable)?;
    let trial = sibling(&resolved, &format!("{}.partial", std::process::id()));
    File::create(&trial).and_then(|_| fs::remove_file(&trial)).map_err(unwritable)?;
    Ok(Some(resolved))
}

/// Finds now what would otherwise fail at the end, or destroy a file that the run reads or writes.
pub(super) fn check(
    common: &Common,
    [approaches, crossings]: [Option<&Path>; 2],
    inputs: impl Iterator<Item = PathBuf>,
) -> Result<()> {
    let checkpoint = common.checkpoint.as_deref();
    let mut taken: Vec<PathBuf> = inputs.filter_map(|path| path.canonicalize().ok()).collect();
    let files = [
        ("-o", common.output.clone()),
        ("--report", common.report.clone()),
        ("--plot", common.plot.clone()),
        ("--approaches", approaches.map(Path::to_owned)),
        ("--crossings", crossings.map(Path::to_owned)),
        ("--checkpoint", common.checkpoint.clone()),
        ("the checkpoint's draft", checkpoint.map(|checkpoint| sibling(checkpoint, "new"))),
        ("the checkpoint's lock", checkpoint.map(|checkpoint| sibling(checkpoint, "lock"))),
        ("the waiting output", checkpoint.map(|checkpoint| spill_path(checkpoint, 0))),
        ("the waiting output", checkpoint.map(|checkpoint| spill_path(checkpoint, 1))),
        ("the output's draft", checkpoint.map(|checkpoint| draft_path(common.output.as_deref(), checkpoint))),
        ("the crossings' draft", checkpoint.and(crossings).map(|path| sibling(path, "partial"))),
    ];
    for (role, path) in files.into_iter().filter_map(|(role, path)| Some((role, path?))) {
        let Some(resolved) = check_writable(&path)? else { continue };
        require!(
            !taken.contains(&resolved),
            "{role} would overwrite {}, which this run also uses; choose another name",
            path.display()
        );
        taken.push(resolved);
    }
    let is_svg =
        |path: &Path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    require!(common.plot.as_deref().is_none_or(is_svg), "--plot writes SVG, so its name must end in .svg");
    Ok(())
}
