//! Whether the `auto` back end should take a GPU: a short timing against the CPU, remembered on disk.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::samples::{FieldSample, KeplerSample, Place};
use crate::backend::gpu::{Adapter, Device};
use crate::backend::{Precision, Schedule};
use crate::error::Result;
use crate::problem::Orbit;
use crate::simd::instruction_set;

/// Fewer orbits, or points of fields, leave most of any GPU idle.
const FEW_ORBITS: usize = 1 << 12;
const FEW_POINTS: usize = 1 << 16;
/// A CPU has done this many stages, of an orbit or a point, by the time that a GPU is open and tested.
const FEW_STAGES: f64 = 5e8;
/// Each side's steps are doubled until they take this long.
const TRIAL_TIME: Duration = Duration::from_millis(40);
const SMALL_GRID: &[usize] = &[128];
const LARGE_GRID: &[usize] = &[256, 256];

/// What `auto` has chosen. A job keeps it for all its tiles, and in its checkpoint.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Choice {
    pub on_gpu: bool,
    pub reason: String,
}

/// The size of a whole job.
#[derive(Clone, Copy)]
pub(super) struct Load {
    pub members: usize,
    /// Of one field; `None` for orbits.
    pub points: Option<usize>,
    /// Of one member, if they are known beforehand.
    pub stages: Option<f64>,
}

impl Load {
    fn width(self) -> usize {
        self.members.saturating_mul(self.points.unwrap_or(1))
    }

    pub fn is_small(self) -> bool {
        self.width() < if self.points.is_some() { FEW_POINTS } else { FEW_ORBITS }
            || self.stages.is_some_and(|stages| stages * (self.width() as f64) < FEW_STAGES)
    }

    /// A standard problem of about its size, so that one timing serves many jobs.
    fn trial(self) -> Trial {
        let at_most = |most: usize| 1 << (self.width().clamp(1, most).ilog2() / 2 * 2);
        let Some(points) = self.points else { return Trial::Orbits(at_most(1 << 16)) };
        let shape = if points <= 1024 { SMALL_GRID } else { LARGE_GRID };
        Trial::Fields(shape, usize::div_ceil(at_most(1 << 20), shape.iter().product()))
    }
}

#[derive(Clone, Copy, Debug)]
enum Trial {
    Orbits(usize),
    Fields(&'static [usize], usize),
}

impl Trial {
    fn steps_a_second(self, place: Place) -> Result<f64> {
        match self {
            Self::Orbits(members) => {
                let schedule = if members < 16_384 { Schedule::Rows } else { Schedule::Fused };
                let (sample, starts) =
                    (KeplerSample::new(place, "t2", 2, schedule)?, vec![Orbit::at_pericentre(0.3); members]);
                rate(|steps| sample.run(&starts, 0.05, steps))
            }
            Self::Fields(shape, members) => {
                let sample = FieldSample::new(place, shape)?;
                rate(|steps| sample.run(members, 1e-4, steps))
            }
        }
    }
}

fn rate(run: impl Fn(u32) -> Result<Vec<f64>>) -> Result<f64> {
    // Drivers finish compiling on first use.
    run(1)?;
    let mut steps = 1;
    loop {
        let began = Instant::now();
        run(steps)?;
        if began.elapsed() >= TRIAL_TIME || steps >= 1 << 20 {
            return Ok(f64::from(steps) / began.elapsed().as_secs_f64());
        }
        steps *= 2;
    }
}

/// The GPU's speed over the CPU's, by a description of both and of the trial.
type Timings = BTreeMap<String, f64>;

/// Where timings are remembered.
pub(super) fn timings_file() -> Option<PathBuf> {
    Some(dirs::cache_dir()?.join("symconj").join("timings.json"))
}

/// A file that is missing or damaged only costs another timing.
fn read(file: &Path) -> Timings {
    std::fs::read(file).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
}

fn remember(file: &Path, key: String, ratio: f64) -> std::io::Result<()> {
    let (mut timings, folder) = (read(file), file.parent().unwrap_or(file));
    timings.insert(key, ratio);
    std::fs::create_dir_all(folder)?;
    let draft = tempfile::NamedTempFile::new_in(folder)?;
    serde_json::to_writer_pretty(&draft, &timings)?;
    Ok(draft.persist(file).map(drop)?)
}

/// The device is opened only if there is no timing of it.
pub(super) fn choose(
    adapter: &Adapter,
    precision: Precision,
    load: Load,
    file: Option<&Path>,
    open: impl FnOnce() -> Result<Arc<Device>>,
) -> Result<Choice> {
    /// Those that could not be saved.
    static UNSAVED: Mutex<Timings> = Mutex::new(Timings::new());
    let (trial, threads) = (load.trial(), rayon::current_num_threads());
    let key = format!(
        "symconj {}: {adapter}, {}, in {precision}, against {threads} thread(s) of {}, on {trial:?}",
        env!("CARGO_PKG_VERSION"),
        adapter.driver,
        instruction_set(),
    );
    let unsaved = || UNSAVED.lock().unwrap_or_else(PoisonError::into_inner);
    let known = file.and_then(|file| read(file).remove(&key)).or_else(|| unsaved().get(&key).copied());
    let (ratio, timing) = match known.filter(|&ratio| ratio > 0.0) {
        Some(ratio) => (ratio, "an earlier timing"),
        None => {
            let ratio = trial.steps_a_second(Some(&open()?))? / trial.steps_a_second(None)?;
            if file.is_some_and(|file| remember(file, key.clone(), ratio).is_ok()) {
                (ratio, "a short timing")
            } else {
                unsaved().insert(key, ratio);
                (ratio, "a short timing, which could not be saved,")
            }
        }
    };
    let reason = match ratio > 1.0 {
        true => format!("in {timing} it was {ratio:.1} times as fast as the CPU"),
        false => format!("in {timing} it was {:.1} times as fast as {}", ratio.recip(), adapter.name),
    };
    Ok(Choice { on_gpu: ratio > 1.0, reason })
}
