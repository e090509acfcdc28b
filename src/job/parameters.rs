//! The values of `--param` and `--sweep`. Each row of the input makes a member for each swept value.

use std::ops::Range;
use std::sync::Arc;

use super::spec::Common;
use super::subject::Context;
use super::value::{Assignment, FromValue, Value};
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::problem::{Parameters, Values};
use crate::units::Units;

const MAX_SWEPT: usize = 1 << 40;

/// `count` values from `low` to `high`, both included.
#[derive(Clone, Copy)]
pub(super) struct Spread {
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

#[derive(Default)]
pub(super) struct Assignments {
    shared: Parameters,
    /// With a value for each row.
    listed: Vec<(String, Arc<[f64]>)>,
    sweeps: Vec<(String, Spread)>,
    /// The numbers of each row's clones, if it has any.
    clones: Option<Range<u64>>,
    /// The members of a row: each combination of swept values, where the last sweep varies fastest, and within that each clone.
    pub combinations: usize,
}

impl Assignments {
    pub fn new(
        common: &Common,
        formulas: &[&Formula],
        units: Option<Units>,
        context: &Context,
    ) -> Result<Self> {
        let mut all = Self { combinations: 1, ..Self::default() };
        for (flag, list) in [("--param", &common.param), ("--sweep", &common.sweep)] {
            for Assignment(name, value) in list {
                if !formulas.iter().any(|formula| formula.uses(name)) {
                    context.doubt(format!("{flag}: no formula uses `{name}`"))?;
                }
                require!(!all.defines(name), "{flag}: `{name}` is given twice");
                let added = if flag == "--param" {
                    all.add(name, value, units)
                } else {
                    all.sweep(name, value, units)
                };
                added.map_err(|fault| fault.at(flag))?;
            }
        }
        Ok(all)
    }

    /// Repeats each member for so many clones, whose numbers start at `first`.
    pub fn add_clones(&mut self, first: u64, count: usize) -> Result<()> {
        self.combinations = self.combinations.saturating_mul(count);
        require!(
            self.combinations <= MAX_SWEPT && first <= MAX_SWEPT as u64,
            "--clones, with any sweeps, must make at most 2^40 members of a row"
        );
        self.clones = Some(first..first + count as u64);
        Ok(())
    }

    /// `None` without clones.
    pub fn clone_number(&self, member: usize) -> Option<u64> {
        self.clones.as_ref().map(|numbers| numbers.start + member as u64 % (numbers.end - numbers.start))
    }

    /// Whether it was given a value for each row.
    pub fn is_listed(&self, name: &str) -> bool {
        self.listed.iter().any(|known| known.0 == name)
    }

    fn add(&mut self, name: &str, value: &Value, units: Option<Units>) -> Result<()> {
        match value {
            Value::Array { shape, values } => {
                require!(
                    shape.len() <= 1,
                    "{name} needs one value, or one for each member, but has the shape {shape:?}"
                );
                self.listed.push((name.to_owned(), Arc::clone(values)));
            }
            _ => self.shared.set(name, Values::Shared(value.number_in(units)?)),
        }
        Ok(())
    }

    fn sweep(&mut self, name: &str, range: &Value, units: Option<Units>) -> Result<()> {
        let [low, high, count] = &range.items(&[':'])[..] else {
            return Err(bad_input!("write {name}=LO:HI:N"));
        };
        let count = usize::from_value(count).unwrap_or(0);
        self.combinations = self.combinations.saturating_mul(count);
        require!(
            (1..=MAX_SWEPT).contains(&self.combinations),
            "a sweep is a low value, a high value and a count; the count must be a whole number from 1 up, and all sweeps \
             together at most 2^40"
        );
        self.sweeps.push((
            name.to_owned(),
            Spread { low: low.number_in(units)?, high: high.number_in(units)?, count },
        ));
        Ok(())
    }

    pub fn defines(&self, name: &str) -> bool {
        let mut varied =
            self.listed.iter().map(|known| &known.0).chain(self.sweeps.iter().map(|known| &known.0));
        self.shared.names().contains(&name) || varied.any(|known| known == name)
    }

    /// Each listed parameter's name and number of values.
    pub fn counts(&self) -> impl Iterator<Item = (String, usize)> {
        self.listed.iter().map(|(name, values)| (format!("parameter `{name}`"), values.len()))
    }

    fn swept(&self, members: Range<usize>) -> impl Iterator<Item = (&String, Vec<f64>)> {
        self.sweeps.iter().scan(self.combinations, move |period, (name, spread)| {
            *period /= spread.count;
            Some((
                name,
                members.clone().map(|member| spread.value(member / *period % spread.count)).collect(),
            ))
        })
    }

    /// All of them, for these members.
    pub fn of(&self, members: Range<usize>) -> Parameters {
        let listed = self.listed.iter().map(|(name, values)| {
            (name, members.clone().map(|member| values[member / self.combinations % values.len()]).collect())
        });
        let mut parameters = self.shared.clone();
        listed
            .chain(self.swept(members.clone()))
            .for_each(|(name, values)| parameters.set(name, Values::PerMember(values)));
        parameters
    }

    pub fn swept_values(&self) -> Vec<(String, Vec<f64>)> {
        let values = |spread: &Spread| (0..spread.count).map(|index| spread.value(index)).collect();
        self.sweeps.iter().map(|(name, spread)| (name.clone(), values(spread))).collect()
    }

    /// With several sweeps, the values of the last.
    pub fn row_length(&self) -> Option<usize> {
        self.sweeps[..].split_last().filter(|(_, earlier)| !earlier.is_empty()).map(|(last, _)| last.1.count)
    }

    /// What follows the name of a member's row, such as `#7 s=3.5`.
    pub fn label(&self, member: usize) -> String {
        let swept = self.label_of_sweeps(member);
        if let Some(clone) = self.clone_number(member) { format!("#{clone}{swept}") } else { swept }
    }

    /// Such as ` s=3.5`; empty without sweeps.
    pub fn label_of_sweeps(&self, member: usize) -> String {
        if self.sweeps.is_empty() {
            return String::new();
        }
        self.swept(member..member + 1).map(|(name, value)| format!(" {name}={}", value[0])).collect()
    }
}

/// Checks that each named list has one value for all rows, or one for each.
pub(super) fn require_rows(rows: usize, mut counts: impl Iterator<Item = (String, usize)>) -> Result<()> {
    match counts.find(|(_, count)| ![1, rows].contains(count)) {
        Some((name, count)) => {
            Err(bad_input!("{name} needs one value or {rows}, one for each member, but has {count}"))
        }
        None => Ok(()),
    }
}
