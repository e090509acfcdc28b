//! One run of a feature in a folder of its own, and what it leaves there.

use std::collections::BTreeMap;
use std::process::Command;

use symconj::job::{Spec, Value};

use super::features::{Case, Options, Setting};
use crate::desk::{Desk, Ran};

pub struct Trial {
    pub desk: Desk,
    command: String,
    options: Options,
}

impl Trial {
    pub fn new(case: &Case, input: impl AsRef<[u8]>) -> Self {
        let desk = Desk::new();
        desk.write("in.csv", input);
        case.feature.pointings.iter().for_each(|table| desk.write("pointings.txt", table));
        let trial =
            Self { desk, command: case.feature.command.clone(), options: case.feature.options.clone() };
        trial.set("backend", "cpu").set("output", "@/out.csv")
    }

    /// With the case's own members.
    pub fn of(case: &Case) -> Self {
        Self::new(case, case.csv(&case.members))
    }

    pub fn set(self, name: &str, value: &str) -> Self {
        self.with(&super::features::options([(name, value)]))
    }

    /// Members with times of their own have their snapshots already.
    pub fn snapshots(self, count: &str) -> Self {
        if self.options.contains_key("times") || self.command == "observe" {
            self
        } else {
            self.set("snapshots", count)
        }
    }

    pub fn with(mut self, options: &Options) -> Self {
        self.options.extend(options.clone());
        self
    }

    pub fn without(mut self, name: &str) -> Self {
        self.options.remove(name);
        self
    }

    pub fn path(&self, text: &str) -> String {
        text.replace("@/", &format!("{}/", self.desk.0.path().display()))
    }

    /// A flag has no value.
    fn settings(&self) -> Vec<(&str, Option<String>)> {
        let values = |setting: &Setting| match setting {
            Setting::Flag(on) => vec![None; usize::from(*on)],
            Setting::One(value) => vec![Some(self.path(value))],
            Setting::Many(values) => values.iter().map(|value| Some(self.path(value))).collect(),
        };
        self.options
            .iter()
            .flat_map(|(name, setting)| values(setting).into_iter().map(move |value| (&**name, value)))
            .collect()
    }

    pub fn arguments(&self) -> Vec<String> {
        let argument = |setting| match setting {
            ("file", Some(path)) => path,
            (name, Some(value)) => format!("--{name}={value}"),
            (name, None) => format!("--{name}"),
        };
        [self.command.clone(), "-q".to_owned()]
            .into_iter()
            .chain(self.settings().into_iter().map(argument))
            .collect()
    }

    pub fn command(&self) -> Command {
        let mut command = self.desk.command("");
        command.args(self.arguments());
        command
    }

    pub fn spec(&self) -> Spec {
        let spec = match &*self.command {
            "orbits" => Spec::orbits(),
            "observe" => Spec::observe(),
            "parabolic" => Spec::parabolic(),
            _ => Spec::pde(),
        };
        let set = |spec: Spec, (name, value): (&str, Option<String>)| {
            spec.set(name, value.map_or(Value::Flag(true), Value::Text))
        };
        self.settings().into_iter().try_fold(spec, set).unwrap()
    }

    pub fn run(&self) -> Outcome {
        self.outcome(Desk::finish(self.command()))
    }

    pub fn outcome(&self, ran: Ran) -> Outcome {
        let err = ran.err.replace(&self.path("@/"), "");
        Outcome { ran: Ran { err, ..ran }, files: self.files() }
    }

    /// Those that hold results.
    pub fn files(&self) -> Files {
        let names = self.desk.files().into_iter();
        let results =
            names.filter(|name| name != "in.csv" && (name.ends_with(".csv") || name.ends_with(".svg")));
        Files(results.map(|name| (name.clone(), self.desk.text(&name))).collect())
    }
}

pub struct Outcome {
    pub ran: Ran,
    pub files: Files,
}

impl Outcome {
    /// Its files, if no member failed.
    #[track_caller]
    pub fn sound(self) -> Files {
        assert!(self.ran.code == 0 && self.files.rows("out.csv").len() > 1, "{}", self.ran.err);
        self.files
    }

    /// Whether it was refused, or says something that `other` does not.
    pub fn objects(&self, other: &Self) -> bool {
        let earlier = other.ran.warnings();
        self.ran.code == 2 || self.ran.warnings().iter().any(|warning| !earlier.contains(warning))
    }
}

/// Each file's name and text.
#[derive(Clone, PartialEq)]
pub struct Files(pub BTreeMap<String, String>);

/// Each cell, by its title.
pub type Row<'a> = BTreeMap<&'a str, &'a str>;

pub fn member<'a>(row: &Row<'a>) -> &'a str {
    row.get("name").or(row.get("member")).unwrap()
}

impl Files {
    pub fn tables(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str).filter(|name| name.ends_with(".csv"))
    }

    pub fn rows(&self, name: &str) -> Vec<Row<'_>> {
        let mut lines = self.0.get(name).map_or("", String::as_str).lines().map(|line| line.split(','));
        let titles = lines.next();
        lines.map(|cells| titles.clone().unwrap().zip(cells).collect()).collect()
    }

    pub fn equal(&self, expected: &Self) -> Result<(), String> {
        if !self.0.keys().eq(expected.0.keys()) {
            return Err(format!("the files are {:?}, not {:?}", self.0.keys(), expected.0.keys()));
        }
        let mut changed =
            self.0.iter().zip(expected.0.values()).filter(|((_, found), expected)| found != expected);
        changed.next().map_or(Ok(()), |((name, found), expected)| {
            let first = found.lines().zip(expected.lines()).find(|(found, expected)| found != expected);
            Err(format!(
                "{name} has {} lines of {}, and differs at {first:?}",
                found.lines().count(),
                expected.lines().count()
            ))
        })
    }

    /// For each table and column, the largest gap from `expected` as a share of the column's range of size there.
    /// Words that differ are infinitely far apart.
    pub fn gaps(&self, expected: &Self) -> Result<BTreeMap<(String, String), f64>, String> {
        let mut gaps = BTreeMap::new();
        for name in expected.tables() {
            let (found, expected) = (self.rows(name), expected.rows(name));
            if found.len() != expected.len() {
                return Err(format!("{name} has {} rows, not {}", found.len(), expected.len()));
            }
            // The energy error measures the steps, and is no result.
            for &title in
                expected.iter().take(1).flat_map(Row::keys).filter(|&&title| title != "energy_error")
            {
                let number = |row: &Row| row.get(title).and_then(|cell| cell.parse::<f64>().ok());
                // A date is as exact as a count of days, and a coordinate that an event sets is 0 to rounding.
                let size = expected.iter().filter_map(number).fold(1e-3, |size, value| value.abs().max(size));
                let size = if title == "t" { size.min(1e3) } else { size };
                let apart = |(found, expected): (&Row, &Row)| match number(found).zip(number(expected)) {
                    _ if found.get(title) == expected.get(title) => 0.0,
                    Some((found, expected)) => (found - expected).abs() / size,
                    None => f64::INFINITY,
                };
                gaps.insert(
                    (name.to_owned(), title.to_owned()),
                    crate::common::worst(found.iter().zip(&expected).map(apart)),
                );
            }
        }
        Ok(gaps)
    }

    /// `allowed` gives the largest gap for a table's column.
    pub fn agree(&self, expected: &Self, allowed: impl Fn(&(String, String)) -> f64) -> Result<(), String> {
        let is_near = |(column, gap): &((String, String), f64)| *gap <= allowed(column);
        let far: Vec<_> = self.gaps(expected)?.into_iter().filter(|entry| !is_near(entry)).collect();
        if far.is_empty() { Ok(()) } else { Err(format!("these columns differ: {far:?}")) }
    }
}
