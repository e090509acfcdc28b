//! The options that several commands share.

use std::path::{Path, PathBuf};

use clap::Args;
use symconj::{Backend, Formula, Integrator, Method, Precision, Schedule, Snapshots};

use crate::failure::{Failure, Result, require};
use crate::job::Inputs;
use crate::values::{self, number, time};

const MAX_SWEPT: usize = 1 << 40;

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Where to run")]
pub struct Placement {
    /// auto (a hardware GPU, else the CPU), gpu, cpu or reference [default: auto]
    #[arg(long)]
    pub backend: Option<Backend>,
    /// The GPU: its number in `symconj devices`, its API, or part of its name
    #[arg(long, value_name = "NAME")]
    pub adapter: Option<String>,
    /// On a GPU: f64, f32x2 (about 13 digits without f64) or f32 [default: f64]
    #[arg(long)]
    pub precision: Option<Precision>,
    /// On a GPU: auto, host, rows or fused [default: auto]
    #[arg(long)]
    pub schedule: Option<Schedule>,
    /// CPU threads [default: all]
    #[arg(long, value_name = "N", value_parser = values::count::<usize>)]
    pub threads: Option<usize>,
}

/// Sizes the one pool that integrates, reads and writes. It must come before all of those.
pub fn start_threads(threads: Option<usize>) -> Result<()> {
    require!(threads.is_none_or(|threads| (1..=4096).contains(&threads)), "--threads must be from 1 to 4096");
    // As one of the pool, this thread need not sleep and be woken around each parallel loop.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).use_current_thread();
    pool.build_global().map_err(|cause| Failure::Failed(format!("cannot start the threads: {cause}")))
}

impl Placement {
    pub fn integrator(&self) -> Integrator {
        let integrator = Integrator::new()
            .backend(self.backend.unwrap_or_default())
            .precision(self.precision.unwrap_or_default())
            .schedule(self.schedule.unwrap_or_default());
        self.adapter.iter().fold(integrator, Integrator::adapter)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Steps")]
pub struct Common {
    /// Take this many equal steps
    #[arg(long, value_name = "N", value_parser = values::count::<u64>, conflicts_with_all = ["step", "tol"], allow_hyphen_values = true)]
    pub steps: Option<u64>,
    /// Take the fewest equal steps that are no longer than this
    #[arg(long, value_name = "H", conflicts_with = "tol", allow_hyphen_values = true)]
    pub step: Option<String>,
    /// Let each member keep the relative error of a step below this [default: 1e-12, or 1e-6 in f32]
    #[arg(long, value_name = "E", value_parser = values::real, allow_hyphen_values = true)]
    pub tol: Option<f64>,
    /// Under a tolerance, give up on a member after this many attempts [default: 1e7 for orbits, 1e5 for fields]
    #[arg(long, value_name = "N", value_parser = values::count::<u64>, conflicts_with_all = ["steps", "step"])]
    pub max_steps: Option<u64>,
    /// Under a tolerance, take no longer step, so that none passes over a small or brief feature
    #[arg(long, value_name = "H", allow_hyphen_values = true, help_heading = "Steps")]
    longest_step: Option<String>,
    /// One of `symconj methods`, a TOML file, or auto for the fastest
    #[arg(long, default_value = "t2")]
    pub method: String,
    /// The base of a T-method, R-method or triple jump: a name or a TOML file [default: s4]
    #[arg(long)]
    pub base: Option<String>,

    /// Give a name in the formulas a value
    #[arg(long = "param", value_name = "NAME=V", help_heading = "Parameters")]
    pub parameters: Vec<String>,
    /// Repeat every member for N values from LO to HI; several sweeps multiply
    #[arg(long = "sweep", value_name = "NAME=LO:HI:N", help_heading = "Parameters")]
    pub sweeps: Vec<String>,

    /// Write CSV, or npy if the name ends in .npy [default: CSV to standard output]
    #[arg(short, long, value_name = "FILE", help_heading = "Files")]
    pub output: Option<PathBuf>,
    /// Write N states from start to end, or those at listed times (such as 0.5,2pi) and the end
    #[arg(long, value_name = "N|LIST", help_heading = "Files", allow_hyphen_values = true)]
    pub snapshots: Option<String>,
    /// Write a summary as JSON
    #[arg(long, value_name = "FILE", help_heading = "Files")]
    pub report: Option<PathBuf>,
    /// Draw the first members as SVG
    #[arg(long, value_name = "FILE", help_heading = "Files")]
    pub plot: Option<PathBuf>,
    /// Keep a file that `symconj resume` can go on from
    #[arg(long, value_name = "FILE", help_heading = "Files")]
    pub checkpoint: Option<PathBuf>,
    /// Seconds between checkpoints
    #[arg(
        long,
        value_name = "SECONDS",
        value_parser = values::seconds,
        default_value_t = 60.0,
        requires = "checkpoint",
        help_heading = "Files"
    )]
    pub checkpoint_every: f64,
    /// The code page of input that is not Unicode [default: cp1252]
    #[arg(long, value_name = "NAME", help_heading = "Files")]
    pub encoding: Option<String>,
    /// Print no progress and no summary, only warnings and errors
    #[arg(short, long, help_heading = "Files")]
    pub quiet: bool,

    #[command(flatten)]
    pub placement: Placement,
}

/// A name in the catalogue or a TOML file, over an optional base.
pub fn method(name: &str, base: Option<&str>, inputs: &mut Inputs) -> Result<Method> {
    let mut one = |name: &str| match name.to_ascii_lowercase().ends_with(".toml") {
        true => Method::from_toml(&inputs.short_text(Path::new(name))?).map_err(Failure::within(name)),
        false => Ok(Method::named(name)?),
    };
    match base {
        None => one(name),
        Some(base) => {
            let (method, base) = (one(name)?, one(base)?);
            // `--method s4 --base s4` says one thing twice.
            Ok(if method.name() == base.name() && base.base().is_none() {
                base
            } else {
                Method::over(name, &base)?
            })
        }
    }
}

impl Common {
    /// `day` is as for [`time`].
    pub fn integrator(&self, inputs: &mut Inputs, day: Option<f64>) -> Result<Integrator> {
        let mut integrator = self.placement.integrator();
        integrator = if self.method.eq_ignore_ascii_case("auto") {
            require!(self.base.is_none(), "--method auto takes no --base");
            integrator.fastest_method()
        } else {
            integrator.method(method(&self.method, self.base.as_deref(), inputs)?)
        };
        let step = self.step.as_ref().map(|step| time(step, "--step", day)).transpose()?;
        integrator = self.steps.into_iter().fold(integrator, Integrator::steps);
        integrator = step.into_iter().fold(integrator, Integrator::step);
        let longest = self.longest_step.as_ref().map(|step| time(step, "--longest-step", day)).transpose()?;
        integrator = longest.into_iter().fold(integrator, Integrator::longest_step);
        integrator = self.tol.into_iter().fold(integrator, Integrator::tolerance);
        Ok(self.max_steps.into_iter().fold(integrator, Integrator::max_steps))
    }

    /// The snapshots, and at most how many they are.
    pub fn snapshots(&self, time: impl Fn(&str) -> Result<f64>) -> Result<Option<(Snapshots, usize)>> {
        let Some(text) = &self.snapshots else { return Ok(None) };
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            let count = text.parse().unwrap_or(usize::MAX);
            return Ok(Some((Snapshots::evenly(count), count)));
        }
        let times = values::items(text)
            .into_iter()
            .filter(|item| !item.trim().is_empty())
            .map(time)
            .collect::<Result<Vec<f64>>>()?;
        Ok(Some((Snapshots::at(&times[..]), times.len() + 1)))
    }
}

/// `count` values from `low` to `high`, both included.
#[derive(Clone, Copy)]
pub struct Spread {
    pub low: f64,
    pub high: f64,
    pub count: usize,
}

impl Spread {
    pub fn value(&self, index: usize) -> f64 {
        match index {
            0 => self.low,
            _ if index + 1 == self.count => self.high,
            _ => self.low + (self.high - self.low) * index as f64 / (self.count - 1) as f64,
        }
    }
}

/// The values of `--param` and `--sweep`.
pub struct Parameters {
    pub shared: Vec<(String, f64)>,
    sweeps: Vec<(String, Spread)>,
    /// Combinations of swept values. The last sweep varies fastest.
    pub combinations: usize,
}

impl Parameters {
    pub fn new(common: &Common, formulas: &[&Formula]) -> Result<Self> {
        let mut names: Vec<String> = Vec::new();
        let mut named = |text: &str, option: &str, form: &str| {
            let (name, value) = text
                .split_once('=')
                .ok_or_else(|| Failure::BadInput(format!("{option} takes {form}, not `{text}`")))?;
            let name = name.trim().to_owned();
            require!(
                formulas.iter().any(|formula| formula.uses(&name)),
                "{option}: no formula uses `{name}`"
            );
            require!(!names.contains(&name), "{option}: `{name}` is given twice");
            names.push(name.clone());
            Ok((name, value.to_owned()))
        };
        let mut parameters = Self { shared: Vec::new(), sweeps: Vec::new(), combinations: 1 };
        for text in &common.parameters {
            let (name, value) = named(text, "--param", "NAME=VALUE")?;
            parameters.shared.push((name, number(&value, "--param")?));
        }
        for text in &common.sweeps {
            let (name, range) = named(text, "--sweep", "NAME=LO:HI:N")?;
            let [low, high, count] = range.split(':').collect::<Vec<_>>()[..] else {
                return Err(Failure::BadInput(format!("--sweep takes NAME=LO:HI:N, not `{text}`")));
            };
            let count: usize = values::count(count).unwrap_or(0);
            parameters.combinations = parameters.combinations.saturating_mul(count);
            require!(
                (1..=MAX_SWEPT).contains(&parameters.combinations),
                "--sweep: N must be a whole number from 1 up, and all sweeps together at most 2^40"
            );
            parameters
                .sweeps
                .push((name, Spread { low: number(low, "--sweep")?, high: number(high, "--sweep")?, count }));
        }
        Ok(parameters)
    }

    pub fn defines(&self, name: &str) -> bool {
        self.shared.iter().any(|known| known.0 == name) || self.sweeps.iter().any(|known| known.0 == name)
    }

    /// Each swept name with its value for each of these members.
    pub fn swept(&self, members: std::ops::Range<usize>) -> Vec<(&str, Vec<f64>)> {
        let mut period = self.combinations;
        let values = self.sweeps.iter().map(|(name, spread)| {
            period /= spread.count;
            (
                name.as_str(),
                members.clone().map(|member| spread.value(member / period % spread.count)).collect(),
            )
        });
        values.collect()
    }

    /// Such as ` s=3.5`; empty without sweeps.
    pub fn label(&self, member: usize) -> String {
        self.swept(member..member + 1).iter().map(|(name, value)| format!(" {name}={}", value[0])).collect()
    }
}
