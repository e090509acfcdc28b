//! Reads checkpoints of version 1. Their layout is frozen, and so are the flags that they may hold.
//!
//! After the header come the current tile's state and its pending output. The state is the snapshots
//! taken and the nanoseconds spent, as u64; each member's [`REALS`] as f64 and [`COUNTS`] as u32; and
//! then the fields' values.

use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use super::inputs::Entry;
use super::spec::StoredSpec;
use super::stored::{Invocation, Position, Progress, Stored, read_array, read_pieces, read_section};
use super::value::Value;
use crate::driver::{Choice, SavedRun};

#[rustfmt::skip]
const REALS: [&str; 22] = [
    "x", "y", "z", "vx", "vy", "vz", "x_carry", "y_carry", "z_carry", "vx_carry", "vy_carry", "vz_carry",
    "elapsed", "elapsed_carry", "estimate", "ideal", "step", "span", "pause",
    "approach", "inner_squared", "outer_squared",
];
const COUNTS: [&str; 5] = ["steps", "rejected", "limit", "cleared", "activity"];
/// The flags that take no value.
const SWITCHES: [&str; 3] = ["elements", "skip-bad-rows", "quiet"];

#[derive(Deserialize)]
struct CommandLine {
    arguments: Vec<String>,
    directory: PathBuf,
    checkpoint: PathBuf,
}

#[derive(Deserialize)]
struct Header {
    invocation: CommandLine,
    inputs: Vec<Entry>,
    position: Position,
    pending: Vec<usize>,
}

/// `None` if the file is damaged.
pub(super) fn read(header: &[u8], file: &mut impl Read) -> Option<Stored> {
    let Header { invocation: CommandLine { arguments, directory, checkpoint }, inputs, position, pending } =
        serde_json::from_slice(header).ok()?;
    let (state, pending) = (read_section(file)?, read_pieces(file, &pending)?);
    let run = if position.finished { None } else { Some(run(&state, position.tile)?) };
    // Its `auto` took any GPU that would do.
    let position = Position {
        choice: Some(Choice { on_gpu: true, reason: String::new() }),
        is_version_1: true,
        ..position
    };
    let invocation = Invocation { spec: spec(&arguments)?, directory, checkpoint };
    Some(Stored { invocation, inputs, progress: Progress { position, run, pending, approaches: Vec::new() } })
}

fn run(mut bytes: &[u8], members: usize) -> Option<SavedRun> {
    let bytes = &mut bytes;
    let (taken, nanoseconds) =
        (u64::from_le_bytes(read_array(bytes)?), u64::from_le_bytes(read_array(bytes)?));
    let mut columns = vec![Vec::new(); REALS.len() + COUNTS.len()];
    for _ in 0..members {
        for (index, column) in columns.iter_mut().enumerate() {
            column.push(if index < REALS.len() {
                f64::from_le_bytes(read_array(bytes)?)
            } else {
                u32::from_le_bytes(read_array(bytes)?).into()
            });
        }
    }
    columns.push(std::iter::from_fn(|| read_array(bytes).map(f64::from_le_bytes)).collect());
    let fields = REALS.into_iter().chain(COUNTS).chain(["u"]).map(str::to_owned).zip(columns).collect();
    Some(SavedRun { snapshots_taken: taken as usize, integrating: Duration::from_nanos(nanoseconds), fields })
}

/// The command line was valid when it was stored.
fn spec(arguments: &[String]) -> Option<StoredSpec> {
    let mut words = arguments.iter().map(String::as_str);
    let (command, mut options) = (words.next()?.to_owned(), Vec::new());
    let mut set = |name: &str, value: Value| options.push((name.to_owned(), value));
    while let Some(word) = words.next() {
        if word == "--" {
            words.by_ref().for_each(|file| set("file", file.into()));
        } else if let Some(flag) = word.strip_prefix("--") {
            match flag.split_once('=') {
                Some((name, value)) => set(name, value.into()),
                None if SWITCHES.contains(&flag) => set(flag, true.into()),
                None => set(flag, words.next()?.into()),
            }
        } else if let Some(letters) = word.strip_prefix('-').filter(|letters| !letters.is_empty()) {
            if letters.starts_with('q') {
                set("quiet", true.into());
            }
            match letters.trim_start_matches('q').strip_prefix('o') {
                Some("") => set("output", words.next()?.into()),
                Some(name) => set("output", name.strip_prefix('=').unwrap_or(name).into()),
                None => {}
            }
        } else {
            set("file", word.into());
        }
    }
    Some(StoredSpec { command, options })
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_spelling_of_a_flag_is_read() {
        let line =
            "orbits --tol=1e-9 --duration -3 -qo a.csv --elements -ob.csv -o=c.csv - --param=k=1 -q -- --d";
        let given = super::spec(&line.split(' ').map(String::from).collect::<Vec<_>>()).unwrap();
        assert_eq!(
            serde_json::to_string(&given.options).unwrap().replace(['"', '['], ""),
            "tol,1e-9],duration,-3],quiet,true],output,a.csv],elements,true],output,b.csv],output,c.csv],file,-],\
             param,k=1],quiet,true],file,--d]]"
        );
    }
}
