//! Where a run's files go, and the checks that none takes another's place.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::destination::{Destination, TableKind, spill_stem};
use super::spec::Common;
use crate::error::{Error, Result, require};

pub(super) fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(super) fn sibling(path: &Path, suffix: &str) -> PathBuf {
    path.with_added_extension(suffix)
}

pub(super) fn spill_path(stem: &Path, side: usize) -> PathBuf {
    sibling(stem, &format!("waiting{side}"))
}

/// Where a file is written before it takes its name, if no checkpoint counts on it.
pub(super) fn passing_draft(path: &Path) -> PathBuf {
    sibling(path, &format!("{}.partial", std::process::id()))
}

/// Where a run with a checkpoint keeps a table so far. One for a stream is named after the `stem`.
pub(super) fn draft_path(output: Option<&Path>, stem: &Path) -> PathBuf {
    let destination = output.and_then(|path| match check_writable(path) {
        Ok(resolved) => resolved,
        // A full disk is the usual reason to look.
        Err(_) => Some(path.to_owned()),
    });
    sibling(destination.as_deref().unwrap_or(stem), "partial")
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
    let trial = passing_draft(&resolved);
    File::create(&trial).and_then(|_| fs::remove_file(&trial)).map_err(unwritable)?;
    Ok(Some(resolved))
}

/// Adds a file to those that are `taken`, unless it is among them.
pub(super) fn claim(taken: &mut Vec<PathBuf>, role: &str, path: &Path) -> Result<()> {
    let Some(resolved) = check_writable(path)? else { return Ok(()) };
    require!(
        !taken.contains(&resolved),
        "{role} would overwrite {}, which this run also uses; choose another name",
        path.display()
    );
    taken.push(resolved);
    Ok(())
}

/// Finds now what would otherwise fail at the end, or destroy a file that the run reads or writes. With a
/// checkpoint, it also names each table's draft.
pub(super) fn check(
    common: &Common,
    tables: &mut [Destination],
    inputs: impl Iterator<Item = PathBuf>,
) -> Result<()> {
    let mut taken: Vec<PathBuf> = inputs.filter_map(|path| path.canonicalize().ok()).collect();
    let options = [("-o", &common.output), ("--report", &common.report), ("--plot", &common.plot)];
    let options = options.into_iter().filter_map(|(flag, path)| Some((flag, path.as_ref()?)));
    let listings = tables.iter().filter(|table| table.kind != TableKind::STATES);
    for (flag, path) in options.chain(listings.map(|table| (table.kind.flag, &table.path))) {
        claim(&mut taken, flag, path)?;
    }
    if let Some(checkpoint) = &common.checkpoint {
        claim(&mut taken, "--checkpoint", checkpoint)?;
        claim(&mut taken, "the checkpoint's draft", &sibling(checkpoint, "new"))?;
        claim(&mut taken, "the checkpoint's lock", &sibling(checkpoint, "lock"))?;
        for Destination { kind, path, draft, .. } in tables {
            let stem = spill_stem(checkpoint, kind.name);
            (0..2).try_for_each(|side| claim(&mut taken, "the waiting output", &spill_path(&stem, side)))?;
            let draft = draft.insert(draft_path(Some(path), &stem));
            while kind.is_lenient && taken.contains(draft) {
                *draft = sibling(draft, "partial");
            }
            let owner =
                if *kind == TableKind::STATES { "output's".to_owned() } else { format!("{}'", kind.name) };
            claim(&mut taken, &format!("the {owner} draft"), draft)?;
        }
    }
    let is_svg =
        |path: &Path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    require!(common.plot.as_deref().is_none_or(is_svg), "--plot writes SVG, so its name must end in .svg");
    Ok(())
}
