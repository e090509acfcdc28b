//! The table of features, and the members that are drawn for them.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde::Deserialize;

use crate::common::*;

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(untagged)]
pub enum Setting {
    Flag(bool),
    One(String),
    Many(Vec<String>),
}

pub type Options = BTreeMap<String, Setting>;

pub fn options<const N: usize>(pairs: [(&str, &str); N]) -> Options {
    pairs.map(|(name, value)| (name.to_owned(), Setting::One(value.to_owned()))).into()
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Kind {
    #[serde(default)]
    names: Vec<String>,
    pub columns: BTreeMap<String, [f64; 2]>,
    pub doomed: BTreeMap<String, f64>,
    #[serde(default)]
    pub relabel: BTreeMap<String, (String, f64)>,
    pub intervals: Option<u32>,
    #[serde(default)]
    walls: bool,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Feature {
    pub command: String,
    members: String,
    pub options: Options,
    #[serde(default)]
    pub gpu: bool,
    pub scale: Option<String>,
    pub pointings: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pairs {
    pub changes: Vec<Options>,
    pub watches: Vec<Options>,
    pub neutral: Vec<Options>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Features {
    members: BTreeMap<String, Kind>,
    features: BTreeMap<String, Feature>,
    pub pairs: BTreeMap<String, Pairs>,
}

pub fn features() -> Features {
    toml::from_str(&std::fs::read_to_string(data("features.toml")).unwrap()).unwrap()
}

#[derive(Clone, Debug)]
pub struct Member {
    pub name: String,
    pub values: BTreeMap<String, f64>,
}

/// Titles, and then rows.
pub type Table = Vec<Vec<String>>;

pub fn delimited(table: &Table, delimiter: &str) -> String {
    table.iter().map(|row| row.join(delimiter) + "\n").collect()
}

/// A feature, with its members and a source of further draws.
pub struct Case {
    pub name: String,
    pub feature: Feature,
    pub kind: Kind,
    pub members: Vec<Member>,
    draws: TestRunner,
    faults: Vec<String>,
}

impl Case {
    pub fn draw<S: Strategy>(&mut self, strategy: S) -> S::Value {
        strategy.new_tree(&mut self.draws).unwrap().current()
    }

    pub fn draw_members(&mut self, numbers: std::ops::Range<usize>) -> Vec<Member> {
        let Kind { names, columns, .. } = self.kind.clone();
        let member = |number: usize| Member {
            name: names.get(number).cloned().unwrap_or(number.to_string()),
            values: columns
                .iter()
                .map(|(title, &[low, high])| (title.clone(), low + (high - low) * self.draw(0.0..1.0)))
                .collect(),
        };
        numbers.map(member).collect()
    }

    pub fn table(&self, members: &[Member]) -> Table {
        let Some(intervals) = self.kind.intervals else {
            let titles =
                ["name"].into_iter().chain(self.kind.columns.keys().map(String::as_str)).map(str::to_owned);
            let row = |member: &Member| {
                [member.name.clone()]
                    .into_iter()
                    .chain(member.values.values().map(|value| format!("{value:e}")))
                    .collect()
            };
            return [titles.collect()].into_iter().chain(members.iter().map(row)).collect();
        };
        let mut table = vec![["member", "x", "u"].map(str::to_owned).to_vec()];
        for member in members {
            for x in (0..intervals + u32::from(self.kind.walls))
                .map(|point| f64::from(point) / f64::from(intervals))
            {
                let u: f64 = member
                    .values
                    .values()
                    .zip(0..)
                    .map(|(size, k)| size * (TAU * f64::from(k) * x).cos())
                    .sum();
                table.push(vec![member.name.clone(), x.to_string(), format!("{u:e}")]);
            }
        }
        table
    }

    pub fn csv(&self, members: &[Member]) -> String {
        delimited(&self.table(members), ",")
    }

    /// Notes a breach, and goes on, so that one run shows them all.
    pub fn require(&mut self, about: &str, finding: Result<(), String>) {
        self.faults.extend(finding.err().map(|fault| format!("{}, {about}: {fault}", self.name)));
    }
}

pub fn for_each_feature(law: impl Fn(&mut Case)) {
    let Features { members, features, .. } = features();
    let seed: u64 = std::env::var("SYMCONJ_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut faults = Vec::new();
    for (name, feature) in features {
        // By its name, so that a new feature leaves the others' members as they are.
        let rng_seed = RngSeed::Fixed(seed << 32 | u64::from(crc32fast::hash(name.as_bytes())));
        let draws = TestRunner::new(Config { rng_seed, ..seeded(1) });
        let kind = members[&feature.members].clone();
        let mut case = Case { name, feature, kind, members: Vec::new(), draws, faults: Vec::new() };
        case.members = case.draw_members(0..4);
        law(&mut case);
        faults.append(&mut case.faults);
    }
    assert!(faults.is_empty(), "{} breach(es) with the seed {seed}:\n{}", faults.len(), faults.join("\n"));
}
