//! Named numbers for formulas, shared or different for each member.

use crate::error::{Result, require};

#[derive(Clone, Debug, Default)]
pub(crate) struct Parameters(Vec<(String, Values)>);

#[derive(Clone, Debug)]
pub(crate) enum Values {
    Shared(f64),
    PerMember(Vec<f64>),
}

impl Parameters {
    pub fn set(&mut self, name: &str, values: Values) {
        self.0.retain(|(known, _)| known != name);
        self.0.push((name.to_owned(), values));
    }

    /// Adds an offset to each member's value, if each has its own.
    pub fn shift(&mut self, name: &str, offsets: &[f64]) {
        if let Some((_, Values::PerMember(values))) = self.0.iter_mut().find(|known| known.0 == name) {
            values.iter_mut().zip(offsets).for_each(|(value, offset)| *value += offset);
        }
    }

    /// Those of some of the members.
    pub fn picked(&self, members: &[usize]) -> Self {
        let pick = |values: &Values| match values {
            Values::Shared(value) => Values::Shared(*value),
            Values::PerMember(values) => {
                Values::PerMember(members.iter().map(|&member| values[member]).collect())
            }
        };
        Self(self.0.iter().map(|(name, values)| (name.clone(), pick(values))).collect())
    }

    pub fn names(&self) -> Vec<&str> {
        self.0.iter().map(|(name, _)| name.as_str()).collect()
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|(known, _)| known == name)
    }

    pub fn value(&self, index: usize, member: usize) -> f64 {
        match &self.0[index].1 {
            Values::Shared(value) => *value,
            Values::PerMember(values) => values[member],
        }
    }

    /// A member's, for these names.
    pub fn values(&self, names: &[String], member: usize) -> Vec<f64> {
        names.iter().filter_map(|name| self.position(name)).map(|index| self.value(index, member)).collect()
    }

    /// Those that have one value for all members.
    pub fn shared(&self) -> Vec<(&str, f64)> {
        let shared = self.0.iter().filter_map(|(name, values)| match values {
            Values::Shared(value) => Some((name.as_str(), *value)),
            Values::PerMember(_) => None,
        });
        shared.collect()
    }

    pub fn varies(&self, index: usize) -> bool {
        matches!(self.0[index].1, Values::PerMember(_))
    }

    /// The number of members that the parameters are given for, if any is per member.
    pub fn members(&self) -> Option<usize> {
        self.0.iter().find_map(|(_, values)| match values {
            Values::Shared(_) => None,
            Values::PerMember(values) => Some(values.len()),
        })
    }

    pub fn check(&self, members: usize, reserved: &[&str]) -> Result<()> {
        for (name, values) in &self.0 {
            require!(
                !reserved.contains(&name.as_str()),
                "`{name}` already has a meaning in formulas; give the parameter another name"
            );
            let values = match values {
                Values::Shared(value) => std::slice::from_ref(value),
                Values::PerMember(values) => {
                    let count = values.len();
                    require!(count == members, "parameter `{name}` has {count} values for {members} members");
                    values
                }
            };
            require!(values.iter().all(|value| value.is_finite()), "parameter `{name}` is not finite");
        }
        Ok(())
    }
}
