//! Every option of a job. A field's name is its flag's, and its type says what it takes.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::value::{Assignment, Degrees, Delivery, FromValue, NamedFormula, Seconds, Seed, TwoNames, Value};
use crate::backend::{Backend, Precision, Schedule};
use crate::error::{Error, Result, bad_input, require};
use crate::model::fields::Walls;
use crate::model::orbits::Direction;
use crate::problem::Galactocentric;
use crate::problem::planets::site::Site;
use crate::units::{Origin, Units};

macro_rules! options {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $field:ident: $kind:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default)]
        pub(super) struct $name {
            $($(#[$about])* pub $field: $kind,)*
        }

        impl $name {
            fn field(&mut self, name: &str) -> Option<&mut dyn OptionField> {
                match name {
                    $(stringify!($field) => Some(&mut self.$field),)*
                    _ => None,
                }
            }
        }
    };
}

options! {
    /// A time stays a [`Value`] until the problem's units are known.
    Common {
        steps: Option<u64>,
        step: Option<Value>,
        tol: Option<f64>,
        max_steps: Option<u64>,
        longest_step: Option<Value>,
        method: Option<String>,
        base: Option<String>,
        param: Vec<Assignment>,
        sweep: Vec<Assignment>,
        snapshots: Option<Value>,
        output: Option<PathBuf>,
        report: Option<PathBuf>,
        plot: Option<PathBuf>,
        checkpoint: Option<PathBuf>,
        checkpoint_every: Option<Seconds>,
        encoding: Option<String>,
        quiet: bool,
        /// Warns of an option that is likely a slip, instead of refusing it.
        lenient: bool,
        backend: Option<Backend>,
        adapter: Option<String>,
        precision: Option<Precision>,
        schedule: Option<Schedule>,
        threads: Option<usize>,
        ensemble_size: Option<usize>,
    }
}

options! {
    /// The members come from a `file`, from an array of `states`, or else from the paper.
    OrbitOptions {
        file: Option<PathBuf>,
        skip_bad_rows: bool,
        states: Option<Value>,
        t: Option<Value>,
        dated: bool,
        names: Option<Vec<String>>,
        comets: Option<Value>,
        outgassing: Vec<Assignment>,
        members: Option<usize>,
        eccentricity: Option<Value>,
        mu: Option<Value>,
        units: Option<Units>,
        duration: Option<Value>,
        until: Option<Value>,
        times: Option<Value>,
        potential: Option<String>,
        pattern_speed: Option<String>,
        measure: Vec<Value>,
        jacobian: bool,
        stop_at: Vec<String>,
        section: Option<String>,
        direction: Option<Direction>,
        crossings: Option<PathBuf>,
        inner_radius: Option<f64>,
        outer_radius: Option<f64>,
        elements: bool,
        column: Vec<NamedFormula>,
        axes: Option<TwoNames>,
        planets: bool,
        ephemeris: Vec<PathBuf>,
        without: Vec<Value>,
        /// As it is named, which may imply an origin.
        frame: Option<String>,
        origin: Option<Origin>,
        approaches: Option<PathBuf>,
        within: Option<f64>,
        sky: bool,
        sun: Option<Galactocentric>,
        /// Whether a reader made the `states` from stars, with that `sun`.
        observed: bool,
        clones: Option<usize>,
        seed: Option<Seed>,
        /// For one of several jobs that share out a row's clones.
        first_clone: Option<u64>,
        covariance: Option<Value>,
        /// Those of the `states`, as a reader found them.
        uncertainties: Option<Vec<String>>,
        summary: Option<Delivery>,
        risk: Option<Delivery>,
        b_plane: bool,
    }
}

options! {
    /// Beside the [`OBSERVED`] ones of orbits.
    ObserveOptions {
        site: Option<Site>,
        from: Option<Value>,
        until: Option<Value>,
        every: Option<Value>,
        times: Option<Value>,
        pointings: Option<Value>,
        radius: Option<Degrees>,
        brighter_than: Option<f64>,
        /// Those of the `states`.
        magnitudes: Vec<Assignment>,
    }
}

/// The options of orbits that `observe` has too, and the common ones that it lacks.
const OBSERVED: &str = "file skip_bad_rows states t dated names comets outgassing mu units ephemeris without frame origin \
                        clones seed covariance uncertainties summary";
const UNOBSERVED: [&str; 3] = ["steps", "step", "snapshots"];

options! {
    DomainOptions {
        duration: Option<Value>,
        grid: Option<Value>,
        length: Option<Value>,
        origin: Option<Value>,
    }
}

options! {
    EquationOptions {
        file: Option<PathBuf>,
        equation: Vec<String>,
        initial: Vec<Value>,
        walls: Option<Walls>,
        dealias: bool,
    }
}

options! {
    ParabolicOptions {
        file: Option<PathBuf>,
        initial: Option<Value>,
        diffusion: Option<Value>,
        potential: Option<Value>,
        nonlinear: Option<Value>,
        power: Option<u32>,
    }
}

/// Options that rule each other out.
const EXCLUSIVE: [&[&str]; 11] = [
    &["steps", "step", "tol"],
    &["duration", "until", "times", "pointings"],
    &["from", "times", "pointings"],
    &["every", "times", "pointings"],
    &["snapshots", "times"],
    &["jacobian", "times"],
    &["file", "states", "members"],
    &["file", "states", "eccentricity"],
    &["file", "initial"],
    &["planets", "potential"],
    &["ephemeris", "potential"],
];
/// An option that means nothing without another.
const DEPENDENT: [(&str, &str); 17] = [
    ("axes", "plot"),
    ("direction", "section"),
    ("checkpoint_every", "checkpoint"),
    ("power", "nonlinear"),
    ("t", "states"),
    ("dated", "states"),
    ("names", "states"),
    ("comets", "states"),
    ("observed", "states"),
    ("outgassing", "states"),
    ("magnitudes", "states"),
    ("radius", "pointings"),
    ("seed", "clones"),
    ("first_clone", "clones"),
    ("covariance", "clones"),
    ("covariance", "states"),
    ("uncertainties", "states"),
];

trait OptionField {
    fn accept(&mut self, value: &Value) -> Result<()>;

    /// Whether a later value joins the earlier ones.
    fn is_list(&self) -> bool {
        false
    }
}

impl<T: FromValue> OptionField for Option<T> {
    fn accept(&mut self, value: &Value) -> Result<()> {
        T::from_value(value).map(|value| *self = Some(value))
    }
}

impl<T: FromValue> OptionField for Vec<T> {
    fn accept(&mut self, value: &Value) -> Result<()> {
        T::from_value(value).map(|value| self.push(value))
    }

    fn is_list(&self) -> bool {
        true
    }
}

impl OptionField for bool {
    fn accept(&mut self, value: &Value) -> Result<()> {
        *self = match value {
            Value::Flag(on) => *on,
            Value::Number(number @ (0.0 | 1.0)) => *number == 1.0,
            _ => return Err(bad_input!("it takes true or false")),
        };
        Ok(())
    }
}

#[derive(Clone, Debug)]
pub(super) enum CommandOptions {
    Orbits(Box<OrbitOptions>),
    Observe(Box<(OrbitOptions, ObserveOptions)>),
    Parabolic(Box<(ParabolicOptions, DomainOptions)>),
    Equations(Box<(EquationOptions, DomainOptions)>),
}

impl CommandOptions {
    /// If its members are orbits.
    pub fn of_orbits(&mut self) -> Option<&mut OrbitOptions> {
        match self {
            Self::Orbits(options) => Some(options),
            Self::Observe(options) => Some(&mut options.0),
            Self::Parabolic(_) | Self::Equations(_) => None,
        }
    }
}

/// A spec as it was given, which is how it is stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredSpec {
    pub command: String,
    pub options: Vec<(String, Value)>,
}

/// All that says what a job is: a command, and options under the command line's names and defaults.
///
/// Beside those, orbits take an array of `states` with their `t`, which is `dated` if it holds Julian
/// dates, their `names`, and a [`Catalogue`](crate::Catalogue)'s `comets` and `outgassing`; `mu`, a `param` and a
/// field's terms take arrays too; and `ensemble_size` is [`Integrator::ensemble_size`](crate::Integrator::ensemble_size).
/// `covariance` is one matrix for the `clones` of all those states, or one for each.
/// For `observe` they also take `magnitudes` such as `H`, in the way of `outgassing`, and its `times` or `pointings` can be a list
/// of columns, each of which is a list of a title and its cells.
/// A [gathering](super::Job::gathering) job can ask for each member's `jacobian`, and set `summary` and `risk` to `true` in place of a file.
/// With `lenient`, an option that is likely a slip, such as an unused parameter, only draws a warning.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "StoredSpec", try_from = "StoredSpec")]
#[must_use]
pub struct Spec {
    given: StoredSpec,
    pub(super) common: Common,
    pub(super) problem: CommandOptions,
    /// The options whose earlier values were replaced by others.
    replaced: Vec<String>,
}

fn flag(name: &str) -> String {
    match name {
        "file" => "a file".to_owned(),
        _ => format!("--{}", name.replace('_', "-")),
    }
}

impl Spec {
    fn new(command: &str, problem: CommandOptions) -> Self {
        Self {
            given: StoredSpec { command: command.to_owned(), options: Vec::new() },
            common: Common::default(),
            problem,
            replaced: Vec::new(),
        }
    }

    /// `symconj orbits`
    pub fn orbits() -> Self {
        Self::new("orbits", CommandOptions::Orbits(Box::default()))
    }

    /// `symconj observe`
    pub fn observe() -> Self {
        Self::new("observe", CommandOptions::Observe(Box::default()))
    }

    /// `symconj parabolic`
    pub fn parabolic() -> Self {
        Self::new("parabolic", CommandOptions::Parabolic(Box::default()))
    }

    /// `symconj pde`
    pub fn pde() -> Self {
        Self::new("pde", CommandOptions::Equations(Box::default()))
    }

    /// Sets an option such as `max_steps`, or `file` for the input. `param`, `sweep`, `measure`, `column`,
    /// `stop_at`, `ephemeris`, `without`, and `pde`'s `equation` and `initial` add to their earlier values, and any
    /// other replaces its own, with a warning.
    pub fn set(mut self, name: &str, value: impl Into<Value>) -> Result<Self> {
        let (name, mut value) = (name.replace('-', "_"), value.into());
        let is_lacking = matches!(self.problem, CommandOptions::Observe(_)) && UNOBSERVED.contains(&&*name);
        let field = self.common.field(&name).filter(|_| !is_lacking).or_else(|| match &mut self.problem {
            CommandOptions::Orbits(options) => options.field(&name),
            CommandOptions::Observe(options) => match OBSERVED.split(' ').any(|known| known == name) {
                true => options.0.field(&name),
                false => options.1.field(&name),
            },
            CommandOptions::Parabolic(options) => options.0.field(&name).or_else(|| options.1.field(&name)),
            CommandOptions::Equations(options) => options.0.field(&name).or_else(|| options.1.field(&name)),
        });
        let field =
            field.ok_or_else(|| bad_input!("`{}` has no option {}", self.given.command, flag(&name)))?;
        for (shape, values) in value.arrays() {
            let size = shape.iter().try_fold(1_usize, |size, &along| size.checked_mul(along));
            require!(
                size == Some(values.len()),
                "{}: {} values do not fill the shape {shape:?}",
                flag(&name),
                values.len()
            );
        }
        field.accept(&value).map_err(|fault| fault.at(flag(&name)))?;
        let differs = |(given, earlier): &(String, Value)| *given == name && *earlier != value;
        if !field.is_list() && self.given.options.iter().any(differs) && !self.replaced.contains(&name) {
            self.replaced.push(name.clone());
        }
        self.given.options.push((name, value));
        Ok(self)
    }

    /// Warnings about what was given and has no effect, although a job may run.
    pub(super) fn idle_options(&self) -> Vec<String> {
        let Common { backend, adapter, schedule, precision, .. } = &self.common;
        let is_off_the_gpu = matches!(backend, Some(Backend::Cpu | Backend::Reference));
        let of_gpu =
            [("adapter", adapter.is_some()), ("schedule", schedule.is_some_and(|it| it != Schedule::Auto))];
        let of_gpu = of_gpu.into_iter().filter(|(_, is_given)| is_off_the_gpu && *is_given);
        let replaced = self
            .replaced
            .iter()
            .map(|name| format!("{} is given more than once, and only the last counts", flag(name)));
        let is_one_time = |text: &str| {
            text.contains(['e', 'E'])
                && !text.contains('.')
                && text.parse().is_ok_and(|time: f64| time >= 2.0)
        };
        let snapshots = self.common.snapshots.iter().filter_map(|value| match value {
            Value::Text(text) if is_one_time(text) => Some(format!(
                "--snapshots {text} is one time; for that many snapshots, write the number in digits"
            )),
            _ => None,
        });
        let precision = precision.filter(|&it| is_off_the_gpu && it != Precision::F64).map(|precision| {
            format!("the CPU computes in f64, so --precision {precision} sets at most the default tolerance")
        });
        replaced
            .chain(snapshots)
            .chain(precision)
            .chain(of_gpu.map(|(name, _)| format!("{} means nothing off the GPU", flag(name))))
            .collect()
    }

    /// Refuses options that rule each other out, and returns what is merely doubtful.
    pub(super) fn check(&self) -> Result<Vec<String>> {
        let latest = |name: &str| self.given.options.iter().rfind(|(given, _)| given == name);
        let is_on = |name: &&str| latest(name).is_some_and(|(_, value)| !matches!(value, Value::Flag(false)));
        let has = |name: &&str| latest(name).is_some();
        for group in EXCLUSIVE {
            if let [one, other, ..] = group.iter().copied().filter(is_on).collect::<Vec<_>>()[..] {
                return Err(bad_input!("give only one of {} and {}", flag(one), flag(other)));
            }
        }
        let idle = DEPENDENT.iter().filter(|(option, needed)| has(option) && !has(needed));
        let mut doubts: Vec<String> = idle
            .map(|(option, needed)| format!("{} means nothing without {}", flag(option), flag(needed)))
            .collect();
        if has(&"max_steps") && ["steps", "step"].iter().any(has) {
            doubts.push("--max-steps goes with a tolerance, not with fixed steps".to_owned());
        }
        Ok(doubts)
    }
}

impl From<Spec> for StoredSpec {
    fn from(spec: Spec) -> Self {
        spec.given
    }
}

impl TryFrom<StoredSpec> for Spec {
    type Error = Error;

    fn try_from(StoredSpec { command, options }: StoredSpec) -> Result<Self> {
        let spec = [Self::orbits(), Self::observe(), Self::parabolic(), Self::pde()]
            .into_iter()
            .find(|spec| spec.given.command == command);
        let spec = spec.ok_or_else(|| bad_input!("there is no command `{command}`"))?;
        options.into_iter().try_fold(spec, |spec, (name, value)| spec.set(&name, value))
    }
}
